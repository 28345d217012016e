//! 8- and 16-bit numbers in memory that the shader shares with the outside.

use crate::device::{Device, Feature};
use crate::rules::catalogue::{Citation, rules};
use crate::rules::{Claim, Judge, Shader};
use crate::spirv::{Capability, Constants, Id, Module, Op, Place, Specialization, StorageClass, Type, View};

rules! {
    BYTES: Error [
        "VUID-RuntimeSpirv-storageBuffer8BitAccess-06328", "VUID-RuntimeSpirv-uniformAndStorageBuffer8BitAccess-06329",
        "VUID-RuntimeSpirv-storagePushConstant8-06330",
    ]
        "8-bit integers need a feature: one for storage buffers, one for uniform buffers and one for push constants."
        "Enable the feature, or pack the bytes into 32-bit members.";
    HALVES: Error [
        "VUID-RuntimeSpirv-storageBuffer16BitAccess-11161",
        "VUID-RuntimeSpirv-uniformAndStorageBuffer16BitAccess-06332", "VUID-RuntimeSpirv-storagePushConstant16-06333",
        "VUID-RuntimeSpirv-storageInputOutput16-11162",
    ]
        "16-bit numbers need a feature: one each for storage buffers, uniform buffers, push constants, and inputs \
         and outputs."
        "Enable the feature, or pack the numbers into 32-bit members.";
    COPY_SIZE: Error ["VUID-RuntimeSpirv-Size-11165"]
        "OpCopyMemorySized copies whole words, unless both storage classes have narrower access enabled."
        "Copy a multiple of 4 bytes, or enable 8- or 16-bit access for both sides.";
}

/// In the order of the ids: the storage classes, and the features for 8 and for 16 bits.
const HOMES: [(&[StorageClass], Option<Feature>, Feature); 4] = [
    (
        &[StorageClass::StorageBuffer, StorageClass::ShaderRecordBufferKHR, StorageClass::PhysicalStorageBuffer],
        Some(Feature::StorageBuffer8BitAccess),
        Feature::StorageBuffer16BitAccess,
    ),
    (
        &[StorageClass::Uniform],
        Some(Feature::UniformAndStorageBuffer8BitAccess),
        Feature::UniformAndStorageBuffer16BitAccess,
    ),
    (&[StorageClass::PushConstant], Some(Feature::StoragePushConstant8), Feature::StoragePushConstant16),
    (&[StorageClass::Input, StorageClass::Output], None, Feature::StorageInputOutput16),
];

/// The variables of a class with their types. Memory behind addresses has none, so its pointer types stand in.
pub(in crate::rules) fn objects(module: &Module, class: StorageClass) -> Vec<(Id, Id)> {
    if class != StorageClass::PhysicalStorageBuffer {
        return module.variables_in(class).filter_map(|id| Some((id, module.variable(id)?.value_type))).collect();
    } else if !module.declares(Capability::PhysicalStorageBufferAddresses) {
        return Vec::new();
    }
    let pointers = module.preamble().filter(|pointer| pointer.is(Op::TypePointer) && pointer.word(2) == class as u32);
    pointers.map(|pointer| (pointer.word(3), pointer.word(3))).collect()
}

pub(in crate::rules) fn check_module(judge: &mut Judge, module: &Module) {
    if !module.has_scalars_of(8 | 16) {
        return;
    }
    for (nth, (classes, of_bytes, of_halves)) in HOMES.into_iter().enumerate() {
        if let Some(of_bytes) = of_bytes {
            check_accesses(judge, module, classes, [(BYTES.nth(nth), of_bytes), (HALVES.nth(nth), of_halves)]);
        }
        for (bits, rule, feature) in [(8, BYTES, of_bytes), (16, HALVES, Some(of_halves))] {
            let Some(feature) = feature.filter(|_| module.has_scalars_of(bits)) else { continue };
            let is_allowed = |device: &Device| {
                device.has(feature)
                    || of_bytes.is_some_and(|bytes| device.has(bytes) || may_access_words(device, module))
            };
            if !judge.any(|device| !is_allowed(device)) {
                continue;
            }
            let mut all = Vec::from_iter(classes.iter().flat_map(|&class| objects(module, class)));
            all.retain(|&(_, value_type)| {
                classes != [StorageClass::Uniform] || module.block_within(value_type).is_some()
            });
            if let Some(holder) = first_with(module, &all, |_, found| is_narrow(found, bits)) {
                let claim = || {
                    Claim::new(format!("{} holds {bits}-bit numbers", module.label(holder))).at(Place::global(holder))
                };
                judge.ask(rule.nth(nth), |device| device.lacks(feature).filter(|_| !is_allowed(device)), claim);
            }
        }
    }
}

pub(in crate::rules) fn is_narrow(found: Type, bits: u32) -> bool {
    matches!(found, Type::Int { width, .. } if width == bits) || (bits == 16 && found == Type::Float { width: 16 })
}

/// With untyped pointers, memory may hold narrow numbers without their feature. Then each access counts.
pub(in crate::rules) fn may_access_words(device: &Device, module: &Module) -> bool {
    device.has(Feature::ShaderUntypedPointers) && module.has_untyped_memory()
}

/// Looks for accesses that are no whole words. `needs` has the rule and the feature for 8 bits, and those for 16.
pub(in crate::rules) fn check_accesses(
    judge: &mut Judge,
    module: &Module,
    classes: &[StorageClass],
    needs: [(Citation, Feature); 2],
) {
    let [(_, of_bytes), (_, of_halves)] = needs;
    let constants = Constants::new(module, Specialization::NONE);
    let accesses = module.views().iter().filter(|view| view.is_access && classes.contains(&view.class));
    // An access of an odd size needs the most, and comes first.
    let mut partial = Vec::from_iter(
        accesses
            .filter_map(|view| Some((constants.size_in_memory(view.value_type).filter(|size| size % 4 != 0)?, view))),
    );
    partial.sort_by_key(|(size, _)| size % 2 == 0);
    for (bits, (rule, feature)) in [8, 16].into_iter().zip(needs) {
        let holds = |view: &View| module.types_within([view.value_type]).any(|(_, found)| is_narrow(found, bits));
        let Some(&(size, view)) = partial.iter().find(|(_, view)| holds(view)) else { continue };
        let is_allowed = |device: &Device| device.has(of_bytes) || (size % 2 == 0 && device.has(of_halves));
        judge.ask(
            rule,
            |device| device.lacks(feature).filter(|_| may_access_words(device, module) && !is_allowed(device)),
            || {
                let message =
                    format!("the shader accesses a {}, which is no whole word", constants.type_name(view.value_type));
                Claim::of(module.instruction(view.at), message).about("access")
            },
        );
    }
}

/// The first object with a type inside it that passes a test. It goes by halves, since all may share one large type.
pub(in crate::rules) fn first_with(
    module: &Module,
    mut objects: &[(Id, Id)],
    test: impl Fn(Id, Type) -> bool,
) -> Option<Id> {
    let holds = |objects: &[(Id, Id)]| {
        module.types_within(objects.iter().map(|object| object.1)).any(|(id, found)| test(id, found))
    };
    if objects.is_empty() || !holds(objects) {
        return None;
    }
    while objects.len() > 1 {
        let (first, second) = objects.split_at(objects.len() / 2);
        objects = if holds(first) { first } else { second };
    }
    Some(objects[0].0)
}

pub(in crate::rules) fn check_copies(judge: &mut Judge, shader: &Shader) {
    let copies = shader.operations().filter(|copy| copy.is(Op::CopyMemorySized));
    let copies =
        copies.filter_map(|copy| Some((copy, shader.constants.fixed(copy.word(3)).filter(|size| size % 4 != 0)?)));
    let types = shader.types_of(copies.clone().flat_map(|(copy, _)| [copy.word(1), copy.word(2)]).collect());
    for (copy, size) in copies {
        let home_of = |index| {
            let class = StorageClass::from_u32(shader.module.definition(*types.get(&copy.word(index))?)?.word(2))?;
            HOMES.into_iter().find(|home| home.0.contains(&class))
        };
        let objection = |device| {
            [1, 2].into_iter().filter_map(home_of).find_map(|(_, bytes, halves)| {
                let lacks_bytes = Device::lacks(device, bytes?)?;
                if size % 2 == 0 { device.lacks(halves) } else { Some(lacks_bytes) }
            })
        };
        judge.ask(COPY_SIZE, objection, || Claim::of(copy, format!("the shader copies {size} bytes")).about(size));
    }
}

//! Atomics on anything but 32-bit integers. Each storage class, type and kind of operation has a feature of its own.

use crate::device::{Device, Feature};
use crate::rules::catalogue::{Citation, rules};
use crate::rules::{Claim, Judge, Shader};
use crate::spirv::{Id, Instruction, Op, StorageClass, Type};

rules! {
    WIDE: Error ["VUID-RuntimeSpirv-None-06278", "VUID-RuntimeSpirv-None-06279", "VUID-RuntimeSpirv-None-06288"]
        "Atomics on 64-bit integers need a feature: one for buffers, one for workgroup memory and one for images."
        "Enable the feature, or use two 32-bit atomics. Many GPUs have them for buffers only.";
    FLOAT_IN: Error ["VUID-RuntimeSpirv-None-06284", "VUID-RuntimeSpirv-None-06285", "VUID-RuntimeSpirv-None-06286"]
        "An atomic on a float needs the feature for its storage class, its width and its kind: add, min and max, or \
         the rest."
        "Enable the feature. Where a device lacks it, loop over atomicCompSwap on the float's bits.";
    FLOAT_OF: Error ["VUID-RuntimeSpirv-None-06337", "VUID-RuntimeSpirv-None-06338", "VUID-RuntimeSpirv-None-06339"]
        "Atomics on floats of some width need at least one of that width's features. It is reported where the storage \
         class has float atomics of another width."
        "Enable the feature. Where a device lacks it, loop over atomicCompSwap on the float's bits.";
    HALF_VECTOR: Error ["VUID-RuntimeSpirv-shaderFloat16VectorAtomics-09581"]
        "Atomics on vectors of 16-bit floats need the shaderFloat16VectorAtomics feature."
        "Enable the feature, or loop over atomicCompSwap on the packed bits.";
}

/// For buffers, workgroup memory and images.
const OF_INTEGERS: [Feature; 3] =
    [Feature::ShaderBufferInt64Atomics, Feature::ShaderSharedInt64Atomics, Feature::ShaderImageInt64Atomics];

/// By width, then by storage as above, then for the plain operations, for adding, and for min and max.
#[rustfmt::skip]
const OF_FLOATS: [&[[Feature; 3]]; 3] = [
    &[
        [Feature::ShaderBufferFloat16Atomics, Feature::ShaderBufferFloat16AtomicAdd,
            Feature::ShaderBufferFloat16AtomicMinMax],
        [Feature::ShaderSharedFloat16Atomics, Feature::ShaderSharedFloat16AtomicAdd,
            Feature::ShaderSharedFloat16AtomicMinMax],
    ],
    &[
        [Feature::ShaderBufferFloat32Atomics, Feature::ShaderBufferFloat32AtomicAdd,
            Feature::ShaderBufferFloat32AtomicMinMax],
        [Feature::ShaderSharedFloat32Atomics, Feature::ShaderSharedFloat32AtomicAdd,
            Feature::ShaderSharedFloat32AtomicMinMax],
        [Feature::ShaderImageFloat32Atomics, Feature::ShaderImageFloat32AtomicAdd,
            Feature::ShaderImageFloat32AtomicMinMax],
    ],
    &[
        [Feature::ShaderBufferFloat64Atomics, Feature::ShaderBufferFloat64AtomicAdd,
            Feature::ShaderBufferFloat64AtomicMinMax],
        [Feature::ShaderSharedFloat64Atomics, Feature::ShaderSharedFloat64AtomicAdd,
            Feature::ShaderSharedFloat64AtomicMinMax],
    ],
];

pub(in crate::rules) fn check(judge: &mut Judge, shader: &Shader) {
    let module = shader.module;
    let is_plain = |atomic: &Instruction| {
        !atomic.is(Op::AtomicStore) && matches!(module.type_of(atomic.word(1)), Type::Int { width: 32, .. })
    };
    let atomics = shader
        .operations()
        .filter_map(|atomic| Some((atomic, atomic.word(atomic.atomic_pointer()?))))
        .filter(|(atomic, _)| !is_plain(atomic));
    let stored = atomics.clone().filter(|(atomic, _)| atomic.is(Op::AtomicStore)).map(|(store, _)| store.word(4));
    let types = shader.types_of(atomics.clone().map(|(_, pointer)| pointer).chain(stored).collect());
    let mut seen = Vec::new();
    for (atomic, pointer) in atomics {
        let storage = types.get(&pointer).and_then(|&id| StorageClass::from_u32(module.definition(id)?.word(2)));
        let value_type =
            if atomic.is(Op::AtomicStore) { types.get(&atomic.word(4)).copied() } else { Some(atomic.word(1)) };
        let home = match storage {
            Some(StorageClass::StorageBuffer | StorageClass::Uniform | StorageClass::PhysicalStorageBuffer) => 0,
            Some(StorageClass::Workgroup) => 1,
            Some(StorageClass::Image) => 2,
            _ => continue,
        };
        if let Some(value_type) = value_type {
            check_one(judge, shader, atomic, value_type, home, &mut seen);
        }
    }
}

/// `seen` has the features that have been asked for.
fn check_one(
    judge: &mut Judge,
    shader: &Shader,
    atomic: Instruction,
    value_type: Id,
    home: usize,
    seen: &mut Vec<Feature>,
) {
    let claim = |feature: Feature| {
        let place = ["a buffer", "workgroup memory", "an image"][home];
        let message =
            format!("the shader uses Op{:?} on {} in {place}", atomic.op(), shader.constants.type_name(value_type));
        Claim::of(atomic, message).about(feature.member())
    };
    let mut is_new = |feature| {
        let is_new = !seen.contains(&feature);
        seen.extend(is_new.then_some(feature));
        is_new
    };
    let mut need = |rule: Citation, feature| {
        if is_new(feature) {
            judge.need(rule, feature, || claim(feature));
        }
    };
    match shader.module.type_of(value_type) {
        Type::Int { width: 64, .. } => need(WIDE.nth(home), OF_INTEGERS[home]),
        Type::Vector { .. } => need(HALF_VECTOR.into(), Feature::ShaderFloat16VectorAtomics),
        Type::Float { width: width @ (16 | 32 | 64) } => {
            let size = (width / 32) as usize;
            let kind = match atomic.op() {
                Op::AtomicFAddEXT => 1,
                Op::AtomicFMinEXT | Op::AtomicFMaxEXT => 2,
                _ => 0,
            };
            let feature = OF_FLOATS[size].get(home).map(|features| features[kind]);
            let Some(feature) = feature.filter(|&feature| is_new(feature)) else { return };
            // One missing feature is one fault, so each device cites one of the two rules.
            let lacks_only_width = |device: &Device| {
                !OF_FLOATS[size].as_flattened().iter().any(|&any| device.has(any))
                    && OF_FLOATS.iter().filter_map(|homes| homes.get(home)).flatten().any(|&any| device.has(any))
            };
            for (rule, is_of_width) in [(FLOAT_IN.nth(home), false), (FLOAT_OF.nth(size), true)] {
                let objection =
                    |device| Device::lacks(device, feature).filter(|_| lacks_only_width(device) == is_of_width);
                judge.ask(rule, objection, || claim(feature));
            }
        }
        _ => {}
    }
}

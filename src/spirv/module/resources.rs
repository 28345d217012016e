//! The variables that stand for descriptors.

use crate::spirv::{Decoration, Id, Module, Op, StorageClass, Type};

const DIMENSION_BUFFER: u32 = 5;
const DIMENSION_SUBPASS: u32 = 6;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum ResourceKind {
    Sampler,
    CombinedImageSampler,
    /// Texel buffers count as images.
    SampledImage,
    StorageImage,
    UniformBuffer,
    StorageBuffer,
    InputAttachment,
}

#[derive(Clone, Copy)]
pub struct Resource {
    pub variable: Id,
    pub kind: ResourceKind,
    /// The image or the block, inside any arrays.
    pub element: Id,
    pub is_texel_buffer: bool,
}

impl Resource {
    /// Its set and its number, which other variables may have too.
    pub fn binding(&self, module: &Module) -> [Option<u32>; 2] {
        [Decoration::DescriptorSet, Decoration::Binding].map(|kind| module.decoration(self.variable, None, kind))
    }

    /// On the variable, or on every member of its block.
    pub fn has(&self, module: &Module, decoration: Decoration) -> bool {
        let on_members = |members: &[Id]| {
            (0..members.len() as u32).all(|member| module.has_decoration(self.element, Some(member), decoration))
        };
        module.has_decoration(self.variable, None, decoration)
            || matches!(module.type_of(self.element), Type::Struct { members } if on_members(members))
    }
}

impl Module {
    /// A variable's set and its number there.
    pub fn binding_of(&self, variable: Id) -> Option<[u32; 2]> {
        let [set, number] =
            [Decoration::DescriptorSet, Decoration::Binding].map(|kind| self.decoration(variable, None, kind));
        Some([set?, number?])
    }

    /// Whether or not any entry point uses them.
    pub fn resources(&self) -> impl Iterator<Item = Resource> {
        self.variables.iter().filter_map(|&(variable, _)| self.resource(variable))
    }

    pub fn resource(&self, variable: Id) -> Option<Resource> {
        let storage = self.definition(variable)?.word(3);
        let storage = StorageClass::from_u32(storage).filter(|class| {
            matches!(class, StorageClass::Uniform | StorageClass::StorageBuffer | StorageClass::UniformConstant)
        })?;
        let element = self.innermost_element(self.variable(variable)?.value_type).0;
        let declaration = self.definition(element)?;
        let kind = match declaration.op() {
            Op::TypeStruct
                if storage == StorageClass::Uniform && self.has_decoration(element, None, Decoration::Block) =>
            {
                ResourceKind::UniformBuffer
            }
            Op::TypeStruct if storage != StorageClass::UniformConstant => ResourceKind::StorageBuffer,
            Op::TypeSampler => ResourceKind::Sampler,
            Op::TypeSampledImage if self.definition(declaration.word(2))?.word(3) != DIMENSION_BUFFER => {
                ResourceKind::CombinedImageSampler
            }
            Op::TypeImage if declaration.word(3) == DIMENSION_SUBPASS => ResourceKind::InputAttachment,
            Op::TypeImage if storage == StorageClass::UniformConstant && declaration.word(7) == 2 => {
                ResourceKind::StorageImage
            }
            Op::TypeImage | Op::TypeSampledImage => ResourceKind::SampledImage,
            _ => return None,
        };
        let image =
            if declaration.is(Op::TypeSampledImage) { self.definition(declaration.word(2))? } else { declaration };
        Some(Resource {
            variable,
            kind,
            element,
            is_texel_buffer: image.is(Op::TypeImage) && image.word(3) == DIMENSION_BUFFER,
        })
    }
}

//! Memory whose type no variable declares. Through an untyped pointer, or a buffer from a descriptor heap, each
//! instruction says for itself what it takes the memory for.

use foldhash::HashMap;

use crate::spirv::{Capability, Id, Instruction, Module, Offset, Op, StorageClass};

/// One type that an instruction takes memory for.
#[derive(Clone, Copy)]
pub struct View {
    pub at: Offset,
    pub class: StorageClass,
    pub value_type: Id,
    /// The value is read or written whole. Otherwise its type only leads to an address.
    pub is_access: bool,
}

impl Instruction<'_> {
    /// The word of the pointer that an access chain starts from.
    pub fn chain_base(self) -> Option<usize> {
        match self.op() {
            Op::AccessChain | Op::InBoundsAccessChain | Op::PtrAccessChain | Op::InBoundsPtrAccessChain => Some(3),
            Op::UntypedAccessChainKHR
            | Op::UntypedInBoundsAccessChainKHR
            | Op::UntypedPtrAccessChainKHR
            | Op::UntypedInBoundsPtrAccessChainKHR => Some(4),
            _ => None,
        }
    }
}

impl Module {
    pub fn has_untyped_memory(&self) -> bool {
        self.declares(Capability::UntypedPointersKHR) || self.declares(Capability::DescriptorHeapEXT)
    }

    /// The first of each distinct view, in order. Only a module with untyped memory has any, and pays for the walk.
    pub fn views(&self) -> &[View] {
        self.views.get_or_init(|| if self.has_untyped_memory() { self.find_views() } else { Box::default() })
    }

    fn find_views(&self) -> Box<[View]> {
        let local_types: HashMap<Id, Id> =
            self.function_instructions().filter_map(|value| Some((value.word(2), value.result_type()?))).collect();
        let type_of = |value| local_types.get(&value).copied().or_else(|| self.definition(value)?.result_type());
        let view = |instruction: Instruction| {
            let (pointer, value_type, is_access) = match instruction.op() {
                Op::Load => (instruction.word(3), instruction.word(1), true),
                Op::Store => (instruction.word(1), type_of(instruction.word(2))?, true),
                Op::UntypedArrayLengthKHR => (instruction.word(4), instruction.word(3), false),
                Op::BufferPointerEXT => {
                    let typed = self.definition(instruction.word(1)).filter(|pointer| pointer.is(Op::TypePointer))?;
                    (instruction.word(2), typed.word(3), false)
                }
                _ if instruction.chain_base() == Some(4) => (instruction.word(4), instruction.word(3), false),
                _ => return None,
            };
            let class = StorageClass::from_u32(self.definition(type_of(pointer)?)?.word(2))?;
            Some(View { at: instruction.at, class, value_type, is_access })
        };
        let mut seen = foldhash::HashSet::default();
        let views = self.function_instructions().filter_map(view);
        views.filter(|view| seen.insert((view.class, view.value_type, view.is_access))).collect()
    }
}

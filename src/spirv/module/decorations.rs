//! Decorations by target, with decoration groups resolved.

use std::sync::OnceLock;

use crate::spirv::{Decoration, Id, Instruction, Malformed, Module, Offset, Op};

/// An id, or a member of a struct.
pub(in crate::spirv) type Target = (Id, Option<u32>);

/// More groups on one target than any compiler makes; the rest are ignored.
const MAX_GROUPS_PER_TARGET: usize = 64;

#[derive(Default)]
pub(in crate::spirv) struct Decorations {
    /// Sorted by target, then by kind.
    direct: Vec<Offset>,
    /// Likewise, the kinds that few modules are asked about. They are indexed then.
    rare: OnceLock<Vec<Offset>>,
    /// Each target with a group that is applied to it, sorted.
    groups: Vec<(Target, Id)>,
}

/// The target, the kind and the first operand.
fn parts(decorate: Instruction) -> (Target, u32, u32) {
    if decorate.is(Op::MemberDecorate) {
        ((decorate.word(1), Some(decorate.word(2))), decorate.word(3), decorate.word(4))
    } else {
        ((decorate.word(1), None), decorate.word(2), decorate.word(3))
    }
}

fn is_common(kind: u32) -> bool {
    use Decoration::*;
    matches!(
        Decoration::from_u32(kind),
        Some(SpecId | Block | RowMajor | ArrayStride | MatrixStride | BuiltIn | Patch | Volatile)
            | Some(Location | Component | Offset | PerPrimitiveEXT | PerViewNV | DescriptorSet | Binding)
    )
}

impl Decorations {
    pub fn add(&mut self, instruction: Instruction) {
        let group = instruction.word(1);
        let targets = instruction.words_from(2);
        if instruction.is(Op::GroupDecorate) {
            self.groups.extend(targets.iter().map(|&id| ((id, None), group)));
        } else if instruction.is(Op::GroupMemberDecorate) {
            self.groups.extend(targets.chunks_exact(2).map(|pair| ((pair[0], Some(pair[1])), group)));
        } else if is_common(parts(instruction).1) {
            self.direct.push(instruction.at);
        }
    }
}

impl Module {
    pub(in crate::spirv) fn index_decorations(&mut self, variables: &[(Id, u32)]) -> Result<(), Malformed> {
        let mut keyed: Vec<_> = self.decorations.direct.iter().map(|&at| (self.decoration_key(at), at)).collect();
        keyed.sort_unstable();
        self.decorations.direct = keyed.iter().map(|&(_, at)| at).collect();
        self.decorations.groups.sort_unstable();
        self.decorations.groups.dedup();

        self.spec_ids = self.decorated(Decoration::SpecId).map(|((constant, _), id)| (id, constant)).collect();
        self.spec_ids.sort_unstable();
        self.spec_ids.dedup();
        self.index_builtins(variables)
    }

    fn decoration_key(&self, at: Offset) -> (Target, u32) {
        let (target, kind, _) = parts(self.instruction(at));
        (target, kind)
    }

    fn rare_decorations(&self) -> &[Offset] {
        self.decorations.rare.get_or_init(|| {
            let all = self
                .preamble()
                .filter(|instruction| instruction.is(Op::Decorate) || instruction.is(Op::MemberDecorate));
            let mut rare =
                Vec::from_iter(all.filter(|&decorate| !is_common(parts(decorate).1)).map(|decorate| decorate.at));
            rare.sort_by_key(|&at| self.decoration_key(at));
            rare
        })
    }

    fn direct_decoration(&self, target: Target, kind: Decoration) -> Option<u32> {
        let direct = if is_common(kind as u32) { &self.decorations.direct } else { self.rare_decorations() };
        let index = direct.binary_search_by_key(&(target, kind as u32), |&at| self.decoration_key(at)).ok()?;
        Some(parts(self.instruction(direct[index])).2)
    }

    /// The decoration's first operand, or 0 if it takes none.
    pub fn decoration(&self, id: Id, member: Option<u32>, kind: Decoration) -> Option<u32> {
        self.direct_decoration((id, member), kind).or_else(|| {
            let groups = &self.decorations.groups;
            let first = groups.partition_point(|&(target, _)| target < (id, member));
            let applied = groups[first..].iter().take_while(|&&(target, _)| target == (id, member));
            applied.take(MAX_GROUPS_PER_TARGET).find_map(|&(_, group)| self.direct_decoration((group, None), kind))
        })
    }

    pub fn has_decoration(&self, id: Id, member: Option<u32>, kind: Decoration) -> bool {
        self.decoration(id, member, kind).is_some()
    }

    /// Everything that carries a decoration, with the operand. The groups themselves are among them.
    pub fn decorated(&self, kind: Decoration) -> impl Iterator<Item = (Target, u32)> {
        let direct = if is_common(kind as u32) { &self.decorations.direct } else { self.rare_decorations() };
        let direct = direct.iter().map(|&at| parts(self.instruction(at)));
        let grouped = self.decorations.groups.iter();
        direct.filter(move |&(_, found, _)| found == kind as u32).map(|(target, _, operand)| (target, operand)).chain(
            grouped.filter_map(move |&(target, group)| Some((target, self.direct_decoration((group, None), kind)?))),
        )
    }
}

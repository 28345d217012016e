//! Decorations by target, with decoration groups resolved.

use std::sync::OnceLock;

use crate::spirv::{Decoration, Id, Instruction, Malformed, Module, Op};

/// An id, or a member of a struct.
pub(in crate::spirv) type Target = (Id, Option<u32>);

/// More groups on one target than any compiler makes; the rest are ignored.
const MAX_GROUPS_PER_TARGET: usize = 64;

#[derive(Default)]
pub(in crate::spirv) struct Decorations {
    /// Sorted by target, then by kind.
    direct: Vec<Entry>,
    /// Likewise, the kinds that few modules are asked about. They are indexed then.
    rare: OnceLock<Vec<Entry>>,
    /// Each target with a group that is applied to it, sorted.
    groups: Vec<(Target, Id)>,
}

/// One decoration. A search reads only these, and not the words that they came from.
#[derive(Clone, Copy)]
#[repr(C, packed(4))]
struct Entry {
    key: u64,
    operand: u32,
}

/// Sorts by target, then by kind. No valid module has a member or a kind that is too large for its 16 bits.
fn key_of((id, member): Target, kind: u32) -> u64 {
    let member = member.map_or(0, |member| member.saturating_add(1).min(0xffff));
    u64::from(id) << 32 | u64::from(member << 16 | kind.min(0xffff))
}

impl Entry {
    fn of(decorate: Instruction) -> Self {
        let (target, kind, operand) = parts(decorate);
        Self { key: key_of(target, kind), operand }
    }

    fn target(self) -> Target {
        ((self.key >> 32) as Id, (self.key as u32 >> 16).checked_sub(1))
    }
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
            self.direct.push(Entry::of(instruction));
        }
    }
}

impl Module {
    pub(in crate::spirv) fn index_decorations(&mut self, variables: &[(Id, u32)]) -> Result<(), Malformed> {
        self.decorations.direct.sort_by_key(|entry| entry.key);
        self.decorations.direct.shrink_to_fit();
        self.decorations.groups.sort_unstable();
        self.decorations.groups.dedup();

        self.spec_ids = self.decorated(Decoration::SpecId).map(|((constant, _), id)| (id, constant)).collect();
        self.spec_ids.sort_unstable();
        self.spec_ids.dedup();
        self.index_builtins(variables)
    }

    fn entries_with(&self, kind: Decoration) -> &[Entry] {
        if is_common(kind as u32) {
            return &self.decorations.direct;
        }
        self.decorations.rare.get_or_init(|| {
            let all = self
                .preamble()
                .filter(|instruction| instruction.is(Op::Decorate) || instruction.is(Op::MemberDecorate));
            let mut rare = Vec::from_iter(all.filter(|&decorate| !is_common(parts(decorate).1)).map(Entry::of));
            rare.sort_by_key(|entry| entry.key);
            rare
        })
    }

    fn direct_decoration(&self, target: Target, kind: Decoration) -> Option<u32> {
        let entries = self.entries_with(kind);
        let index = entries.binary_search_by_key(&key_of(target, kind as u32), |entry| entry.key).ok()?;
        Some(entries[index].operand)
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
        let direct = self.entries_with(kind).iter().filter(move |entry| entry.key as u16 == kind as u16);
        let grouped = self.decorations.groups.iter();
        direct.map(|entry| (entry.target(), entry.operand)).chain(
            grouped.filter_map(move |&(target, group)| Some((target, self.direct_decoration((group, None), kind)?))),
        )
    }
}

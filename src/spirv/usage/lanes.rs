//! What a module assumes about the width of a subgroup, as far as its data flow shows.

use foldhash::{HashMap, HashSet};

use super::high_lanes;
use super::id_filter::IdFilter;
use crate::spirv::{BuiltIn, Constants, Id, Instruction, Module, Offset, Op, Specialization, SubgroupOperation};

#[derive(Default)]
pub struct Lanes {
    /// The first load of `SubgroupSize`, if anything is done with it.
    pub size_read: Option<Offset>,
    /// `SubgroupSize` is compared with a constant, or switched on.
    pub tests_size: bool,
    /// A specialization constant is named like the width of a subgroup.
    pub has_width_constant: bool,
    /// One has no name, and such a width as its default.
    pub may_have_width_constant: bool,
    /// Ballots of which the first word is used and no other, though a lane from 32 up may vote. Sorted.
    narrow_ballots: Vec<Id>,
}

impl Lanes {
    pub fn loses_votes(&self, operation: &SubgroupOperation) -> bool {
        self.narrow_ballots.binary_search(&operation.ballot).is_ok()
    }
}

impl Module {
    /// A second walk, made only for modules that a hazard has reason to ask about.
    pub fn lanes(&self) -> &Lanes {
        self.lanes.get_or_init(|| {
            let sizes = self.builtins.iter().filter(|builtin| builtin.is(BuiltIn::SubgroupSize));
            let roles: HashMap<Id, Role> = sizes.map(|builtin| (builtin.holder, Role::SizeVariable)).collect();
            let names = self
                .spec_ids
                .iter()
                .map(|&(_, id)| (self.name(id, None), self.definition(id).map(|constant| constant.word(3))));
            let mut flow = Flow {
                constants: Constants::new(self, Specialization::NONE),
                filter: IdFilter::of(roles.keys().copied()),
                roles,
                locals: HashSet::default(),
                words_used: HashMap::default(),
                merged: Vec::new(),
                is_size_used: false,
                passed_sizes: HashSet::default(),
                lanes: Lanes {
                    has_width_constant: names.clone().any(|(name, _)| name.is_some_and(|name| names_a_width(&name))),
                    may_have_width_constant: names
                        .clone()
                        .any(|(name, default)| name.is_none() && matches!(default, Some(32 | 64))),
                    ..Lanes::default()
                },
            };
            self.function_instructions().for_each(|instruction| flow.follow(instruction));
            flow.finish()
        })
    }
}

/// `WARP`, `kSubgroupSize` and `lane_count` do; `kPlaneCount`, `waveHeight` and `NUM_WARPS` do not.
fn names_a_width(name: &str) -> bool {
    const GROUPS: [&str; 6] = ["subgroup", "warp", "wave", "wavefront", "simd", "sg"];
    let snake = heck::ToSnakeCase::to_snake_case(name).replace("sub_group", "subgroup");
    let words: Vec<&str> = snake.split('_').map(|word| word.trim_end_matches(|c: char| c.is_ascii_digit())).collect();
    let is_size = |word: &str| ["size", "sz", "width", "lanes"].contains(&word);
    let is_joined = |word: &&str| GROUPS.iter().any(|group| word.strip_prefix(group).is_some_and(is_size));
    let is_pair = |pair: &[&str]| match *pair {
        ["lane", "count"] => true,
        [first, second] => GROUPS.contains(&first) && is_size(second),
        _ => false,
    };
    let is_bare = matches!(words[..], [only] | ["k" | "c", only] | ["threads" | "invocations", "per", only] if GROUPS.contains(&only));
    is_bare || words.contains(&"lanes") || words.iter().any(is_joined) || words.windows(2).any(is_pair)
}

#[derive(Clone, Copy)]
enum Role {
    SizeVariable,
    /// The size, something computed from it, or a variable that holds either.
    Size,
    /// A ballot's result, or a variable that holds it.
    Ballot(Id),
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum WordsUsed {
    None,
    First,
    /// Any other word, or a use that we cannot follow.
    More,
}

struct Flow<'m> {
    constants: Constants<'m>,
    roles: HashMap<Id, Role>,
    filter: IdFilter,
    /// Variables of functions. A ballot stored anywhere else is out of sight.
    locals: HashSet<Id>,
    words_used: HashMap<Id, WordsUsed>,
    /// Ballots that went into a variable which already held another, with that other.
    merged: Vec<(Id, Id)>,
    is_size_used: bool,
    /// The functions that are given the size, each with the position of that argument.
    passed_sizes: HashSet<(Id, usize)>,
    lanes: Lanes,
}

impl Flow<'_> {
    fn assign(&mut self, id: Id, role: Role) {
        self.roles.insert(id, role);
        self.filter.insert(id);
    }

    #[inline]
    fn follow(&mut self, instruction: Instruction) {
        if instruction.is(Op::Variable) {
            self.locals.insert(instruction.word(2));
        } else if instruction.is(Op::GroupNonUniformBallot) {
            self.assign(instruction.word(2), Role::Ballot(instruction.word(2)));
            self.words_used.insert(instruction.word(2), WordsUsed::None);
        } else if self.filter.may_contain_any(&instruction.words[1..])
            && !self.constants.module.is_non_semantic(instruction)
        {
            for operand in instruction.used_ids() {
                match self.roles.get(&operand) {
                    Some(&Role::Ballot(ballot)) => self.follow_ballot(instruction, operand, ballot),
                    Some(&role) => self.follow_size(instruction, operand, role),
                    None => {}
                }
            }
        }
    }

    fn follow_size(&mut self, instruction: Instruction, operand: Id, role: Role) {
        let has_constant_operand =
            || [3, 4].iter().any(|&index| self.constants.number(instruction.word(index)).is_some());
        match instruction.op() {
            Op::Load => {
                if let Role::SizeVariable = role {
                    self.lanes.size_read.get_or_insert(instruction.at);
                }
                self.assign(instruction.word(2), Role::Size);
            }
            Op::Store if operand == instruction.word(2) => {
                self.is_size_used |= !self.locals.contains(&instruction.word(1));
                self.assign(instruction.word(1), Role::Size)
            }
            Op::Store => {}
            Op::CopyObject | Op::Bitcast | Op::UConvert | Op::SConvert => self.assign(instruction.word(2), role),
            Op::FunctionCall => {
                let position = instruction.words_from(4).iter().position(|&argument| argument == operand);
                self.passed_sizes.extend(position.map(|position| (instruction.word(3), position)));
            }
            op => {
                self.is_size_used = true;
                let is_comparison = (Op::IEqual..=Op::SLessThanEqual).contains(&op);
                self.lanes.tests_size |= op == Op::Switch || (is_comparison && has_constant_operand());
            }
        }
    }

    /// Tint passes every built-in that the source declares to the body, which may ignore it.
    fn is_passed_size_used(&self) -> bool {
        let module = self.constants.module;
        let (mut function, mut position, mut parameters) = (0, 0, HashSet::default());
        module.function_instructions().any(|instruction| {
            match instruction.op() {
                Op::Function => (function, position) = (instruction.word(2), 0),
                Op::FunctionParameter => {
                    parameters.extend(self.passed_sizes.contains(&(function, position)).then(|| instruction.word(2)));
                    position += 1;
                }
                _ => {
                    return !module.is_non_semantic(instruction)
                        && instruction.used_ids().any(|id| parameters.contains(&id));
                }
            }
            false
        })
    }

    fn follow_ballot(&mut self, instruction: Instruction, operand: Id, ballot: Id) {
        let is_first = |is_first| if is_first { WordsUsed::First } else { WordsUsed::More };
        let used = match instruction.op() {
            Op::Load | Op::CopyObject => return self.assign(instruction.word(2), Role::Ballot(ballot)),
            Op::Store if operand == instruction.word(1) => return,
            Op::Store if self.locals.contains(&instruction.word(1)) => {
                return match self.roles.get(&instruction.word(1)) {
                    Some(&Role::Ballot(held)) => self.merged.push((ballot, held)),
                    _ => self.assign(instruction.word(1), Role::Ballot(ballot)),
                };
            }
            Op::CompositeExtract => is_first(instruction.word(4) == 0),
            Op::AccessChain | Op::InBoundsAccessChain => is_first(self.constants.fixed(instruction.word(4)) == Some(0)),
            _ => WordsUsed::More,
        };
        self.words_used.entry(ballot).and_modify(|known| *known = used.max(*known));
    }

    fn finish(mut self) -> Lanes {
        if !self.is_size_used && (self.passed_sizes.is_empty() || !self.is_passed_size_used()) {
            self.lanes.size_read = None;
        }
        // A phi may name a ballot that comes later in the words, where the walk did not yet know it.
        let phis = self.constants.module.function_instructions().filter(|instruction| instruction.is(Op::Phi));
        for id in phis.filter(|_| !self.roles.is_empty()).flat_map(|phi| phi.words_from(3)) {
            if let Some(Role::Ballot(ballot)) = self.roles.get(id) {
                self.words_used.insert(*ballot, WordsUsed::More);
            }
        }
        for (ballot, held) in self.merged {
            let shared = self.words_used.get(&held).copied().unwrap_or(WordsUsed::More);
            self.words_used.entry(ballot).and_modify(|known| *known = shared.max(*known));
        }
        let narrow = self.words_used.into_iter().filter(|&(_, used)| used == WordsUsed::First);
        self.lanes.narrow_ballots = narrow.map(|(ballot, _)| ballot).collect();
        if !self.lanes.narrow_ballots.is_empty()
            && let Some(voted) = high_lanes::ballots_with_votes(&self.constants)
        {
            self.lanes.narrow_ballots.retain(|ballot| voted.contains(ballot));
        }
        self.lanes.narrow_ballots.sort_unstable();
        self.lanes
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn only_whole_words_name_a_width() {
        for name in
            ["WARP", "kSubgroupSize", "SUB_GROUP_SIZE", "warpsize", "lane_count", "NUM_LANES", "simdWidth", "WAVE32"]
        {
            assert!(super::names_a_width(name), "{name}");
        }
        for name in [
            "kPlaneCount",
            "planes",
            "waveHeight",
            "WAVE_COUNT",
            "microwave",
            "NUM_WARPS",
            "warpStrength",
            "swarp_size",
        ] {
            assert!(!super::names_a_width(name), "{name}");
        }
    }
}

//! Conditions as reduced, ordered binary decision diagrams, and the budget of the whole analysis.
//!
//! Equal conditions are the same [`Condition`]. An atom is a node of the graph, and the newest is tested first, so
//! that entering and leaving a branch takes a few steps however long the path is. Once the budget is spent, every
//! operation returns at once, with a result that means nothing.
//!
//! No crate fits. OxiDD starts threads for each manager, which costs more than most stages do, and it limits nodes but
//! not work. biodivine-lib-bdd fixes its variables beforehand, and copies a whole diagram in each operation.

use foldhash::HashMap;

use super::graph::Node;
use crate::program::Undecodable;

/// Each unit is a few operations, and at most about 30 bytes.
const BUDGET: usize = 8_000_000;
/// The operations recurse once for each atom.
const MAX_DEPTH: u32 = 1500;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Condition(u32);

pub const NEVER: Condition = Condition(0);
pub const ALWAYS: Condition = Condition(1);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Fork {
    pub atom: Node,
    pub no: Condition,
    pub yes: Condition,
}

pub struct Logic {
    /// Each with its size as a tree.
    forks: Vec<(Fork, u32)>,
    known: HashMap<Fork, Condition>,
    chosen: HashMap<[Condition; 3], Condition>,
    simplified: HashMap<[Condition; 2], Condition>,
    spent: usize,
    depth: u32,
}

impl Logic {
    pub fn new() -> Self {
        let leaf = |own| (Fork { atom: Node::ABSENT, no: own, yes: own }, 0);
        Self {
            forks: vec![leaf(NEVER), leaf(ALWAYS)],
            known: HashMap::default(),
            chosen: HashMap::default(),
            simplified: HashMap::default(),
            spent: 0,
            depth: 0,
        }
    }

    /// Returns whether the work may go on.
    pub fn spend(&mut self, work: usize) -> bool {
        self.spent = self.spent.saturating_add(work);
        self.spent <= BUDGET
    }

    pub fn check_budget(&self) -> Result<(), Undecodable> {
        if self.spent <= BUDGET { Ok(()) } else { Err(Undecodable::Code) }
    }

    /// `None` for [`NEVER`] and [`ALWAYS`].
    pub fn fork(&self, condition: Condition) -> Option<Fork> {
        (condition > ALWAYS).then(|| self.forks[condition.0 as usize].0)
    }

    pub fn size(&self, condition: Condition) -> u32 {
        self.forks[condition.0 as usize].1
    }

    pub fn atom(&mut self, atom: Node) -> Condition {
        self.join(Fork { atom, no: NEVER, yes: ALWAYS })
    }

    fn join(&mut self, fork: Fork) -> Condition {
        if fork.no == fork.yes {
            return fork.no;
        }
        let size = self.size(fork.no).saturating_add(self.size(fork.yes)).saturating_add(1);
        *self.known.entry(fork).or_insert_with(|| {
            self.forks.push((fork, size));
            Condition(self.forks.len() as u32 - 1)
        })
    }

    fn top(&self, condition: Condition) -> Node {
        self.forks[condition.0 as usize].0.atom
    }

    /// What is left of a condition where an atom is false, and where it is true. It tests none that is newer.
    fn sides(&self, condition: Condition, atom: Node) -> [Condition; 2] {
        self.fork(condition).filter(|fork| fork.atom == atom).map_or([condition; 2], |fork| [fork.no, fork.yes])
    }

    fn deeper(&mut self, step: impl FnOnce(&mut Self) -> Condition) -> Condition {
        if !self.spend(if self.depth < MAX_DEPTH { 3 } else { BUDGET }) {
            return NEVER;
        }
        self.depth += 1;
        let result = step(self);
        self.depth -= 1;
        result
    }

    /// `test ? yes : no`.
    pub fn choose(&mut self, test: Condition, yes: Condition, no: Condition) -> Condition {
        let (yes, no) = (if yes == test { ALWAYS } else { yes }, if no == test { NEVER } else { no });
        match (test, yes, no) {
            (ALWAYS, ..) => return yes,
            (NEVER, ..) => return no,
            (_, ALWAYS, NEVER) => return test,
            _ if yes == no => return yes,
            _ => {}
        }
        let key = [test, yes, no];
        if let Some(&known) = self.chosen.get(&key) {
            return known;
        }
        self.deeper(|logic| {
            let atom = logic.top(test).max(logic.top(yes)).max(logic.top(no));
            let [test, yes, no] = key.map(|part| logic.sides(part, atom));
            let (no, yes) = (logic.choose(test[0], yes[0], no[0]), logic.choose(test[1], yes[1], no[1]));
            let result = logic.join(Fork { atom, no, yes });
            logic.chosen.insert(key, result);
            result
        })
    }

    pub fn not(&mut self, a: Condition) -> Condition {
        self.choose(a, NEVER, ALWAYS)
    }

    pub fn and(&mut self, a: Condition, b: Condition) -> Condition {
        self.choose(a, b, NEVER)
    }

    pub fn or(&mut self, a: Condition, b: Condition) -> Condition {
        self.choose(a, ALWAYS, b)
    }

    pub fn and_not(&mut self, a: Condition, b: Condition) -> Condition {
        if a == b { NEVER } else { self.choose(b, NEVER, a) }
    }

    pub fn implies(&mut self, a: Condition, b: Condition) -> bool {
        self.choose(a, b, ALWAYS) == ALWAYS
    }

    /// A condition that equals the first wherever `given` holds, and does not test what `given` settles.
    pub fn within(&mut self, condition: Condition, given: Condition) -> Condition {
        if condition <= ALWAYS || given <= ALWAYS {
            return condition;
        } else if condition == given {
            return ALWAYS;
        } else if let Some(&known) = self.simplified.get(&[condition, given]) {
            return known;
        }
        self.deeper(|logic| {
            let atom = logic.top(condition).max(logic.top(given));
            let result = match (logic.sides(condition, atom), logic.sides(given, atom)) {
                ([_, yes], [NEVER, given]) => logic.within(yes, given),
                ([no, _], [given, NEVER]) => logic.within(no, given),
                ([no, yes], given) if no == yes => {
                    let either = logic.or(given[0], given[1]);
                    logic.within(condition, either)
                }
                ([no, yes], given) => {
                    let (no, yes) = (logic.within(no, given[0]), logic.within(yes, given[1]));
                    logic.join(Fork { atom, no, yes })
                }
            };
            logic.simplified.insert([condition, given], result);
            result
        })
    }

    /// Those that it tests, the newest first.
    pub fn atoms(&mut self, condition: Condition) -> Vec<Node> {
        let (mut seen, mut stack, mut atoms) = (foldhash::HashSet::default(), vec![condition], Vec::new());
        while let Some(next) = stack.pop().filter(|_| self.spend(1)) {
            if let Some(fork) = self.fork(next).filter(|_| seen.insert(next)) {
                atoms.push(fork.atom);
                stack.extend([fork.no, fork.yes]);
            }
        }
        atoms.sort_unstable_by(|a, b| b.cmp(a));
        atoms.dedup();
        atoms
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Bit `n` is the condition's value where each of five atoms is the matching bit of `n`.
    fn table(logic: &Logic, condition: Condition) -> u32 {
        let holds = |row: u32| {
            let mut rest = condition;
            while let Some(Fork { atom, no, yes }) = logic.fork(rest) {
                rest = if row >> (atom.0 - 1) & 1 == 1 { yes } else { no };
            }
            rest == ALWAYS
        };
        (0..32).map(|row| u32::from(holds(row)) << row).sum()
    }

    #[test]
    fn diagrams_agree_with_truth_tables() {
        let mut logic = Logic::new();
        let mut all = Vec::from_iter((1..=5).map(|atom| logic.atom(Node(atom))).chain([NEVER, ALWAYS]));
        let mut by_table = HashMap::default();
        for round in 0..3000u64 {
            let pick = |nth: u64| crate::spirv::hash_of(&(round * 3 + nth).to_le_bytes()) as usize % all.len();
            let [a, b, c] = [0, 1, 2].map(|nth| all[pick(nth)]);
            let [x, y, z] = [a, b, c].map(|part| table(&logic, part));
            let (chosen, simplified, rest) = (logic.choose(a, b, c), logic.within(a, b), logic.and_not(a, b));
            assert_eq!(table(&logic, chosen), x & y | !x & z);
            assert_eq!(table(&logic, simplified) & y, x & y);
            assert_eq!(table(&logic, rest), x & !y);
            assert_eq!(logic.implies(a, b), x & !y == 0);
            for result in [chosen, rest] {
                let known = by_table.entry(table(&logic, result)).or_insert_with(|| {
                    all.push(result);
                    result
                });
                assert_eq!(*known, result);
            }
        }
        assert!(by_table.len() > 500 && logic.check_budget().is_ok());
    }

    #[test]
    fn a_diagram_that_explodes_spends_the_budget() {
        let mut logic = Logic::new();
        (1..=40).fold(NEVER, |any, atom| {
            let [a, b] = [atom, atom + 40].map(|atom| logic.atom(Node(atom)));
            let both = logic.and(a, b);
            logic.or(any, both)
        });
        assert!(logic.check_budget().is_err() && logic.forks.len() < BUDGET / 2);
    }
}

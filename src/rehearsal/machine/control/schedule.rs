//! Who runs next. The first block that any invocation waits at always does, which in structured order brings them
//! together again as early as they can be.

use crate::rehearsal::machine::column::Pool;
use crate::rehearsal::machine::group::Group;
use crate::rehearsal::machine::marks::Marks;
use crate::rehearsal::script::Horizon;

pub struct Schedule<'a> {
    pool: &'a Pool<'a>,
    /// By block, the first one last.
    waiting: Vec<(u32, Group)>,
    is_split_by_guess: bool,
}

impl<'a> Schedule<'a> {
    pub fn new(pool: &'a Pool<'a>) -> Self {
        Self { pool, waiting: vec![(0, Group::all(pool))], is_split_by_guess: false }
    }

    #[inline]
    pub fn take_next(&mut self) -> Option<(u32, Group)> {
        let (block, running) = self.waiting.pop()?;
        self.is_split_by_guess &= !running.is_all();
        Some((block, running))
    }

    /// Whether any invocation waits at a block up to this one.
    #[inline]
    pub fn has_waiting_within(&self, horizon: Horizon) -> bool {
        self.waiting.last().is_some_and(|&(block, _)| block <= horizon)
    }

    #[inline]
    pub fn has_waiting_at(&self, block: u32) -> bool {
        self.waiting.binary_search_by(|(other, _)| block.cmp(other)).is_ok()
    }

    pub fn send(&mut self, group: Group, block: u32) {
        match self.waiting.binary_search_by(|(other, _)| block.cmp(other)) {
            Ok(place) => {
                let company = &mut self.waiting[place].1;
                *company = company.with(self.pool, &group);
                self.pool.budget().spend(company.count());
            }
            Err(place) => self.waiting.insert(place, (block, group)),
        }
    }

    /// A condition with these marks has sent invocations different ways.
    pub fn note_split(&mut self, marks: Marks) {
        self.is_split_by_guess |= marks.has_any(Marks::UNSURE | Marks::SPLIT);
    }

    /// Whether a guess has sent invocations different ways, since all of them last ran together.
    pub fn is_split_by_guess(&self) -> bool {
        self.is_split_by_guess
    }

    /// What an assignment for only some invocations gains.
    pub fn split_mark(&self) -> Marks {
        Marks::SPLIT.only_if(self.is_split_by_guess)
    }
}

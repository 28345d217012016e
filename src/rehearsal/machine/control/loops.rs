//! Loops that never end, and loops that show nothing new.

use foldhash::HashMap;

use crate::program::Register;
use crate::rehearsal::machine::column::Pool;
use crate::rehearsal::machine::group::Group;
use crate::rehearsal::machine::registers::Registers;
use crate::rehearsal::machine::value::Value;

/// A loop's state is first remembered after this many turns, and again each time that their number has doubled.
const FIRST_SNAPSHOT: u32 = 64;
/// A run ends in a loop on a guess, once it has turned this often and done this much without reaching a new block.
const STALE_TURNS: u32 = 4;
const STALE_WORK: usize = 1_000_000;

#[derive(Clone, Copy, Default)]
struct Counts {
    is_visited: bool,
    /// Of a header.
    turns: u32,
    /// Of a block that tests a guess to leave a loop: how often it did, since the run had done this much work.
    stale: (u32, usize),
}

struct Snapshot {
    registers: Registers,
    running: Group,
    outside_reads: u64,
    /// The register that differed last time, and likely does again.
    suspect: Register,
}

/// A loop has come back to a state that it had.
pub enum Repeat {
    Endless,
    /// It waits for something from outside.
    Waiting,
}

pub struct Loops<'a> {
    pool: &'a Pool<'a>,
    blocks: Vec<Counts>,
    snapshots: HashMap<u32, Snapshot>,
    work_at_last_news: usize,
    outside_reads: u64,
}

impl<'a> Loops<'a> {
    pub fn new(pool: &'a Pool<'a>, blocks: usize) -> Self {
        let blocks = vec![Counts::default(); blocks];
        Self { pool, blocks, snapshots: HashMap::default(), work_at_last_news: 0, outside_reads: 0 }
    }

    pub fn has_visited(&self, block: usize) -> bool {
        self.blocks[block].is_visited
    }

    #[inline]
    pub fn note_visit(&mut self, block: u32) {
        if !std::mem::replace(&mut self.blocks[block as usize].is_visited, true) {
            self.work_at_last_news = self.pool.budget().work();
        }
    }

    /// A guess or another invocation's memory has had a say.
    pub fn note_outside_read(&mut self) {
        self.outside_reads += 1;
    }

    /// A block tests a guess to leave its loop. Returns whether the run has long shown nothing new.
    pub fn is_stale_at(&mut self, block: u32) -> bool {
        let since = self.work_at_last_news;
        let stale = &mut self.blocks[block as usize].stale;
        *stale = (if stale.1 == since { stale.0 + 1 } else { 1 }, since);
        stale.0 >= STALE_TURNS && self.pool.budget().work() - since > STALE_WORK
    }

    #[inline]
    pub fn reach_header(&mut self, header: u32, from: u32, running: &Group, registers: &Registers) -> Option<Repeat> {
        let turns = &mut self.blocks[header as usize].turns;
        // A loop that starts anew is another loop.
        if from < header && std::mem::take(turns) >= FIRST_SNAPSHOT {
            self.snapshots.remove(&header);
        }
        *turns += u32::from(from >= header);
        match *turns {
            ..FIRST_SNAPSHOT => None,
            turns if turns.is_power_of_two() => {
                self.remember(header, running, registers);
                None
            }
            _ => self.compare(header, running, registers),
        }
    }

    fn remember(&mut self, header: u32, running: &Group, registers: &Registers) {
        self.pool.budget().spend(2 * registers.count());
        let (outside_reads, running) = (self.outside_reads, running.clone());
        let room = self.snapshots.capacity();
        self.snapshots.insert(header, Snapshot { registers: registers.clone(), running, outside_reads, suspect: 0 });
        let more = self.snapshots.capacity().saturating_sub(room);
        self.pool.budget().hold(more * registers.count() * size_of::<Value>());
    }

    fn compare(&mut self, header: u32, running: &Group, registers: &Registers) -> Option<Repeat> {
        let snapshot = self.snapshots.get_mut(&header)?;
        let differs = |&register: &Register| {
            let held = &registers[register];
            self.pool.budget().spend(if held.as_same().is_some() { 1 } else { 1 + running.count() / 8 });
            !held.is_equal_in(self.pool, running, &snapshot.registers[register])
        };
        if differs(&snapshot.suspect) || !snapshot.running.equals(self.pool, running) {
            return None;
        }
        let Some(suspect) = (0..registers.count() as Register).find(differs) else {
            return Some(if snapshot.outside_reads == self.outside_reads { Repeat::Endless } else { Repeat::Waiting });
        };
        snapshot.suspect = suspect;
        None
    }
}

//! Operands that make an instruction undefined. Some are a fault at once, and others only if the result is used.

use super::budget::SLOW;
use super::column::Pool;
use super::findings::Findings;
use super::group::Group;
use super::marks::Marks;
use super::value::{Value, Wide, union};
use crate::program::{Access, Hazard};
use crate::rehearsal::{Fault, Party, Witness};
use crate::spirv::Offset;

pub struct Hazards<'a> {
    pool: &'a Pool<'a>,
    lanes: u32,
    /// By guard.
    is_reached: Vec<bool>,
    /// For each mark of an undefined value, what to report if it is used.
    undefined: Vec<(Marks, Witness)>,
}

impl<'a> Hazards<'a> {
    pub fn new(pool: &'a Pool<'a>, guards: usize, lanes: u32) -> Self {
        Self { pool, lanes, is_reached: vec![false; guards], undefined: Vec::new() }
    }

    #[inline]
    pub fn reach(&mut self, guard: u32) {
        self.is_reached[guard as usize] = true;
    }

    /// Takes the instruction of each guard.
    pub fn reached(&self, guards: &[Offset]) -> impl Iterator<Item = Offset> {
        guards.iter().zip(&self.is_reached).filter(|guard| *guard.1).map(|guard| *guard.0)
    }

    /// The instructions that gave an undefined value, used or not.
    pub fn undefined(&self) -> impl Iterator<Item = Offset> {
        self.undefined.iter().map(|(_, witness)| witness.party.at)
    }

    #[inline]
    pub fn has_undefined(&self) -> bool {
        !self.undefined.is_empty()
    }

    /// The least and the greatest operand that is defined.
    #[inline]
    fn fine(&self, hazard: Hazard) -> (u32, u32) {
        match hazard {
            Hazard::Index { length, .. } => (0, length - 1),
            Hazard::Divisor => (1, u32::MAX),
            Hazard::Shift { width } => (0, u32::from(width) - 1),
            Hazard::Lane => (0, self.lanes - 1),
            Hazard::Cluster => (0, self.lanes),
            Hazard::Remainder { width } => (0, (1 << (width - 1)) - 1),
        }
    }

    /// If not, there is no need to [`examine`](Self::examine) the operand.
    #[inline]
    pub fn is_suspect(&self, hazard: Hazard, operand: &Value, running: &Group) -> bool {
        let (least, greatest) = self.fine(hazard);
        let is_unsure = operand.marks.as_same().is_some_and(|marks| Marks::of_bits(marks).has_any(Marks::UNSURE));
        !is_unsure && !running.is_within(self.pool, &operand.bits, least, greatest)
    }

    /// Returns the operand's low half, marked where the result will be undefined.
    pub fn examine(
        &mut self,
        hazard: Hazard,
        at: Offset,
        [low, high]: Wide,
        running: &Group,
        findings: &mut Findings,
    ) -> Value {
        let pool = self.pool;
        pool.budget().spend(running.count() * SLOW);
        let is_fault_at_once = matches!(hazard, Hazard::Index { access: Access::Read | Access::Write, .. });
        if is_fault_at_once && findings.has_operand_of(at) {
            return low.clone();
        }
        let (least, greatest) = self.fine(hazard);
        let is_divisor = hazard == Hazard::Divisor;
        let is_faulty =
            pool.map([&low.bits, &high.bits, &union(pool, &low.marks, &high.marks)], |[low, high, marks]| {
                let is_fine = if high != 0 { is_divisor } else { low >= least && low <= greatest };
                (!is_fine && !Marks::of_bits(marks).has_any(Marks::UNSURE)).into()
            });
        let Some(faulty) = running.filter(pool, &is_faulty, |is_faulty| is_faulty != 0) else { return low.clone() };
        let (party, operand) = (Party::invocation(at, faulty.first()), low.bits.get(faulty.first()));
        let mark = match hazard {
            Hazard::Index { variable, length, is_outermost, access } => {
                let fault = Fault::IndexOutOfRange { variable, index: operand, length, is_outermost };
                if is_fault_at_once {
                    findings.add(fault, Party { writes: access == Access::Write, ..party });
                    return low.clone();
                }
                self.mark_for(fault, party, findings)
            }
            Hazard::Divisor => {
                findings.add(Fault::DivisionByZero { is_in_constant: false }, party);
                Marks::NONE
            }
            Hazard::Shift { width } => self.mark_for(Fault::ShiftTooFar { amount: operand, width }, party, findings),
            // Scans let the lanes at the edge read beyond it, and ignore what they get.
            Hazard::Lane if faulty.count() < running.count() => Marks::NONE,
            Hazard::Lane => self.mark_for(Fault::LaneBeyondSubgroup { operand }, party, findings),
            Hazard::Cluster => self.mark_for(Fault::ClusterBeyondSubgroup { size: operand }, party, findings),
            Hazard::Remainder { .. } => self.mark_for(Fault::NegativeRemainder, party, findings),
        };
        // Some devices define a negative remainder, so what follows from it is still evidence.
        let doubt = Marks::GUESSED.only_if(!matches!(hazard, Hazard::Remainder { .. }));
        let marks = union(pool, &low.marks, &is_faulty.times((doubt | mark).bits()));
        Value { bits: low.bits.clone(), marks }
    }

    fn mark_for(&mut self, fault: Fault, party: Party, findings: &Findings) -> Marks {
        if let Some(&(mark, _)) = self.undefined.iter().find(|(_, witness)| witness.party.at == party.at) {
            return mark;
        }
        let nth = self.undefined.len();
        let Some(mark) = Marks::undefined(nth).filter(|_| nth < Marks::OF_HAZARDS) else { return Marks::NONE };
        self.undefined.push((mark, findings.describe(fault, party, findings.has_followed_guess())));
        mark
    }

    /// At the end of a run, reports the reads out of range whose values were never used.
    pub fn note_dropped_reads(&self, findings: &mut Findings) {
        for (_, witness) in &self.undefined {
            if let Fault::IndexOutOfRange { variable, index, length, is_outermost } = witness.fault {
                // One that was used has its witness already, and a run keeps only that.
                let fault = Fault::DroppedRead { variable, index, length, is_outermost };
                findings.keep(Witness { fault, ..witness.clone() });
            }
        }
    }

    /// A value with these marks is used.
    #[inline]
    pub fn note_use(&self, marks: Marks, findings: &mut Findings) {
        for (_, witness) in self.undefined.iter().filter(|(mark, _)| marks.has_any(*mark)) {
            findings.keep(witness.clone());
        }
    }
}

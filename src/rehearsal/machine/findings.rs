//! The witnesses of one run.

use crate::rehearsal::inputs::{Inputs, Order};
use crate::rehearsal::{Choice, Fault, Guess, Party, Split, Witness};
use crate::spirv::Offset;

pub const MAX_WITNESSES: usize = 64;

pub struct Findings {
    guess: Guess,
    choices: Vec<Choice>,
    order: Order,
    workgroup: Option<[u32; 3]>,
    has_followed_guess: bool,
    witnesses: Vec<Witness>,
}

/// A run keeps one witness for each instruction and kind of fault.
fn key(witness: &Witness) -> (Offset, Offset, bool) {
    match witness.fault {
        Fault::Race { earlier, is_same_value, .. } => (witness.party.at, earlier.at, is_same_value),
        Fault::DivergentBarrier { split, .. } => (witness.party.at, 0, split == Split::ByGuess),
        _ => (witness.party.at, 0, false),
    }
}

impl Findings {
    pub fn new(inputs: &Inputs) -> Self {
        let workgroup = inputs.dispatch.map(|_| inputs.workgroup());
        Self {
            guess: inputs.guess,
            order: inputs.order,
            choices: inputs.choices.to_vec(),
            workgroup,
            has_followed_guess: false,
            witnesses: Vec::new(),
        }
    }

    /// From here on, witnesses name the guess.
    pub fn note_guessed_branch(&mut self) {
        self.has_followed_guess = true;
    }

    pub fn has_followed_guess(&self) -> bool {
        self.has_followed_guess
    }

    /// The parties come by position, and leave by local index.
    pub fn describe(&self, mut fault: Fault, mut party: Party, has_followed_guess: bool) -> Witness {
        let earlier = if let Fault::Race { earlier, .. } = &mut fault { Some(earlier) } else { None };
        for party in earlier.into_iter().chain([&mut party]).filter(|party| !party.is_subgroup) {
            party.index = self.order.local_index(party.index);
        }
        let (guess, inputs) =
            if has_followed_guess { (Some(self.guess), self.choices.clone()) } else { (None, vec![]) };
        Witness { guess, inputs, workgroup: self.workgroup, ..Witness::new(fault, party) }
    }

    /// Whether another fault in an instruction's operands would add nothing.
    pub fn has_operand_of(&self, at: Offset) -> bool {
        self.witnesses.iter().any(|known| key(known) == (at, 0, false))
    }

    #[cold]
    pub fn add(&mut self, fault: Fault, party: Party) {
        self.keep(self.describe(fault, party, self.has_followed_guess));
    }

    pub fn keep(&mut self, witness: Witness) {
        if self.witnesses.len() < MAX_WITNESSES && self.witnesses.iter().all(|known| key(known) != key(&witness)) {
            self.witnesses.push(witness);
        }
    }

    pub fn into_witnesses(self) -> Vec<Witness> {
        self.witnesses
    }
}

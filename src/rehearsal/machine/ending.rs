//! How a run ends.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    Finished,
    BudgetSpent,
    /// A loop on a guess, or one that waits for memory, showed nothing new.
    NothingNew,
    Endless,
    /// A value is undefined, and the script does not follow it to its uses.
    NeedsValues,
}

/// An error ends the run early.
pub type Progress = Result<(), Ending>;

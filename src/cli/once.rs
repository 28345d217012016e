//! Work that is done once in a process, however many threads ask for it. Builds often hold one module under several names.

use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};

use parking_lot::Mutex;
use serde::Serialize;
use xxhash_rust::xxh3::xxh3_128;

/// By the hash of their questions.
pub struct Answers<A>(Mutex<BTreeMap<u128, Arc<OnceLock<A>>>>);

impl<A: Clone> Answers<A> {
    pub const fn new() -> Self {
        Self(Mutex::new(BTreeMap::new()))
    }

    /// The answer of `work`, or of an earlier call with the same question. If that is still at work, this one waits.
    pub fn once(&self, question: &impl Serialize, work: impl FnOnce() -> A) -> A {
        let Ok(question) = serde_json::to_vec(question) else { return work() };
        let answer = self.0.lock().entry(xxh3_128(&question)).or_default().clone();
        answer.get_or_init(work).clone()
    }

    /// One for each question, with `None` where the work has not ended.
    pub fn all(&self) -> Vec<Option<A>> {
        self.0.lock().values().map(|answer| answer.get().cloned()).collect()
    }
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

    use super::*;

    #[test]
    fn each_question_is_worked_on_once() {
        let (answers, runs) = (Answers::new(), AtomicU32::new(0));
        let double = |number: u32| {
            runs.fetch_add(1, Relaxed);
            2 * number
        };
        let ask = || (0..20).for_each(|number| assert_eq!(answers.once(&number, || double(number)), 2 * number));
        std::thread::scope(|scope| (0..4).for_each(|_| _ = scope.spawn(ask)));
        assert_eq!((runs.into_inner(), answers.all().len()), (20, 20));
    }
}

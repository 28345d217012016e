//! The findings of a whole run, with repeats folded.

use foldhash::HashMap;

use super::Finding;

#[derive(Default)]
pub struct Collection {
    findings: Vec<Finding>,
    by_key: HashMap<u64, usize>,
}

impl Collection {
    /// Returns the finding's index, and whether it is the first of its kind.
    pub fn add(&mut self, finding: Finding) -> (usize, bool) {
        let index = *self.by_key.entry(finding.repeat_key()).or_insert(self.findings.len());
        let is_new = index == self.findings.len();
        if is_new {
            self.findings.push(finding);
        } else {
            self.add_repeats(index, finding.count);
        }
        (index, is_new)
    }

    pub fn add_repeats(&mut self, index: usize, repeats: u64) {
        self.findings[index].count = self.findings[index].count.saturating_add(repeats);
    }

    pub fn so_far(&self) -> &[Finding] {
        &self.findings
    }

    pub fn into_findings(self) -> Vec<Finding> {
        self.findings
    }
}

/// Leaves one finding of a compiler's fault, with the count of all. Baselines go first, as they know each module's.
pub fn fold_compiler_faults(findings: &mut Vec<Finding>) {
    let is_shared = |finding: &Finding| finding.is_of_compiler() && finding.excuse.is_none();
    let Some(first) = findings.iter().position(is_shared) else { return };
    let others = findings.extract_if(first + 1.., |finding| is_shared(finding));
    let repeats = others.map(|other| other.count).fold(0, u64::saturating_add);
    findings[first].count = findings[first].count.saturating_add(repeats);
}

//! For a person, each cause once: with its count and a few of its shaders, and the particular before the common.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::hash::BuildHasher;

use foldhash::quality::FixedState;
use foldhash::{HashMap, HashSet};

use super::annotation::replace_numbers;
use super::{Context, Finding, text as render};
use crate::rules::catalogue::number_of;
use crate::spirv::Capability;
use crate::text::{counted, escape, list, plain_path};

const NAMED_SHADERS: usize = 3;
/// Further causes of one rule get a line each, and those past twice as many only a count.
const CAUSES_IN_FULL: usize = 8;
const CAPABILITY: u32 = 8740;
const EXTENSION: u32 = 8742;

#[derive(Clone, Copy)]
pub struct Style {
    pub is_verbose: bool,
    /// Whether `--save-shaders` would help.
    pub has_saving: bool,
    pub has_colour: bool,
}

impl Style {
    fn group<'a>(self, findings: &[&'a Finding]) -> Vec<Vec<&'a Finding>> {
        if self.is_verbose { findings.iter().map(|&finding| vec![finding]).collect() } else { causes(findings) }
    }

    fn in_full(self, cause: &[&Finding]) -> String {
        let context = &cause[0].context;
        let is_nameless = context.shader.is_some() && context.name().is_none();
        let saving = (self.has_saving && is_nameless).then_some("--save-shaders DIR saves the shader under this hash");
        render::render_with(cause[0], self.has_colour, [("seen", also(cause).as_deref()), ("note", saving)]) + "\n\n"
    }

    /// What a finding is known again by: its fault, whatever names and witnesses come later, and its cause.
    fn marks(self, finding: &Finding) -> impl Iterator<Item = u64> + use<> {
        let Context { shader, entry_point, variant, .. } = &finding.context;
        let place = (!finding.is_of_compiler()).then_some((shader, entry_point, variant, &finding.subject));
        let fault = FixedState::default().hash_one((finding.severity, &finding.id, place, &finding.targets));
        [fault].into_iter().chain((!self.is_verbose).then(|| cause_of(finding)))
    }
}

/// The causes that were shown while a command ran. Each stands for one cause of the final text, at most.
#[derive(Default)]
pub struct Shown {
    /// Indices into `reminders`.
    by_mark: HashMap<u64, usize>,
    /// What [`reminder`] gave for each at the time.
    reminders: Vec<String>,
    per_rule: HashMap<String, usize>,
}

impl Shown {
    fn find(&self, cause: &[&Finding], style: Style) -> impl Iterator<Item = usize> {
        cause.iter().flat_map(move |finding| style.marks(finding)).filter_map(|mark| self.by_mark.get(&mark).copied())
    }

    /// The text of the causes that are new. A rule's causes past its first few are left for the end.
    pub fn add(&mut self, findings: &[&Finding], style: Style) -> String {
        let mut text = String::new();
        for cause in style.group(findings) {
            let is_known = self.find(&cause, style).next().is_some();
            let count = self.per_rule.entry(cause[0].id.clone()).or_default();
            if !is_known && (*count < CAUSES_IN_FULL || style.is_verbose) {
                *count += 1;
                let marks = cause.iter().flat_map(|finding| style.marks(finding));
                self.by_mark.extend(marks.map(|mark| (mark, self.reminders.len())));
                self.reminders.push(reminder(&cause));
                text += &style.in_full(&cause);
            }
        }
        text
    }

    /// How many of them only hidden findings have now.
    pub fn withdrawn(&self, reported: &[&Finding], hidden: &[&Finding], style: Style) -> usize {
        if self.reminders.is_empty() {
            return 0;
        }
        let [reported, hidden] = [reported, hidden].map(|findings| HashSet::from_iter(self.find(findings, style)));
        hidden.difference(&reported).count()
    }
}

fn also(cause: &[&Finding]) -> Option<String> {
    (cause.len() > 1).then(|| format!("{} times in all; also in {}", cause.len(), places(&cause[1..])))
}

/// What may change about a cause as a run goes on.
fn reminder(cause: &[&Finding]) -> String {
    let first = cause[0];
    let site = first.site.file.as_deref().map(render::file_name).zip(first.site.line);
    let site = site.map_or(String::new(), |(file, line)| format!(" at {}:{line}", escape(file)));
    let notes = [("in", Some(render::describe(&first.context))), ("seen", also(cause).or(render::repeats(first)))];
    let notes = notes.into_iter().filter_map(|(name, note)| Some((name, note.filter(|note| !note.is_empty())?)));
    let notes = String::from_iter(notes.map(|(name, note)| format!("  = {name}: {}\n", escape(&note))));
    format!("more on the {} above, {}{site}\n{notes}\n", first.severity, escape(&first.id))
}

/// Of a cause that was shown already, this gives only what has changed.
pub fn render(findings: &[&Finding], style: Style, shown: &Shown) -> String {
    let Style { is_verbose, has_colour, .. } = style;
    let causes = style.group(findings);
    let mut seen: BTreeMap<&str, usize> = shown.per_rule.iter().map(|(id, &count)| (&**id, count)).collect();
    let mut taken = HashSet::default();
    let mut text = String::new();
    for cause in &causes {
        if let Some(index) = shown.find(cause, style).find(|&index| taken.insert(index)) {
            text.extend(Some(reminder(cause)).filter(|now| *now != shown.reminders[index]));
            continue;
        }
        let nth = *seen.entry(&cause[0].id).and_modify(|count| *count += 1).or_insert(1);
        if nth <= CAUSES_IN_FULL || is_verbose {
            text += &style.in_full(cause);
        } else if nth <= 2 * CAUSES_IN_FULL {
            text += &format!("{}\n  = in: {}\n\n", render::headline(cause[0], has_colour), escape(&places(cause)));
        }
    }
    for (id, count) in seen.into_iter().filter(|&(_, count)| count > 2 * CAUSES_IN_FULL && !is_verbose) {
        let more = counted(count - 2 * CAUSES_IN_FULL, "more cause");
        text += &format!("{id} has {more}, which --verbose shows\n\n");
    }
    text
}

fn places(findings: &[&Finding]) -> String {
    let place = |finding: &&Finding| {
        let shader = finding.context.label().or(finding.context.call.clone()).unwrap_or("another call".into());
        finding.site.line.map_or(shader.clone(), |line| format!("{shader} (line {line})"))
    };
    let mut seen = HashSet::default();
    let mut places = findings.iter().map(place).filter(|place| seen.insert(place.clone()));
    let named = Vec::from_iter(places.by_ref().take(NAMED_SHADERS));
    let more = Some(places.count()).filter(|&more| more > 0).map(|more| format!("{more} more"));
    list(named.into_iter().chain(more), "and")
}

fn causes<'a>(findings: &[&'a Finding]) -> Vec<Vec<&'a Finding>> {
    let of_capabilities = findings.iter().filter(|finding| number_of(&finding.id) == Some(CAPABILITY));
    let mut capabilities: HashMap<_, Vec<&Finding>> = HashMap::default();
    of_capabilities.for_each(|finding| capabilities.entry(finding.context.shader).or_default().push(finding));
    let is_echo = |finding: &Finding| {
        number_of(&finding.id) == Some(EXTENSION)
            && capabilities
                .get(&finding.context.shader)
                .is_some_and(|all| all.iter().any(|other| brings(other, finding)))
    };
    let mut causes: Vec<Vec<&Finding>> = Vec::new();
    let mut indices = HashMap::default();
    for &finding in findings.iter().filter(|finding| !is_echo(finding)) {
        let index = *indices.entry(cause_of(finding)).or_insert(causes.len());
        causes.resize_with(causes.len().max(index + 1), Vec::new);
        causes[index].push(finding);
    }
    causes.sort_by_key(|cause| (Reverse(cause[0].severity), cause.len()));
    causes
}

/// Equal for findings of one cause.
fn cause_of(finding: &Finding) -> u64 {
    // One line of source may be compiled into many shaders, each with a witness of its own. A source without a name
    // is its shader's alone.
    let source = |file: &str| (plain_path(file), finding.context.shader.filter(|_| file.trim().is_empty()));
    let line =
        finding.site.file.as_deref().map(source).zip(finding.site.line).filter(|_| finding.id.starts_with("SPIRVET-"));
    let words = line.is_none().then(|| replace_numbers(without_disguise(finding), "%", |_| String::new()));
    let earlier = finding.earlier.as_ref().map(|site| site.line);
    FixedState::default().hash_one((finding.severity, &finding.id, line, earlier, words))
}

/// A dry run's message ends with the targets that it ran as, for which an application may build the shader anew.
fn without_disguise(finding: &Finding) -> &str {
    finding.message.strip_suffix(&format!(", as {}", list(&finding.targets, "and"))).unwrap_or(&finding.message)
}

/// Whether a missing capability comes with an extension, and is missing wherever that is.
fn brings(capability: &Finding, extension: &Finding) -> bool {
    let known = capability.subject.parse().ok().and_then(Capability::from_u32);
    known.is_some_and(|known| {
        rspirv::dr::Operand::Capability(known).required_extensions().contains(&&*extension.subject)
    }) && capability.severity >= extension.severity
        && extension.targets.iter().all(|target| capability.targets.contains(target))
}

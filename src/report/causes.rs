//! For a person, each cause once: with its count and a few of its shaders, and the particular before the common.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use foldhash::{HashMap, HashSet};

use super::annotation::replace_numbers;
use super::{Finding, text as render};
use crate::rules::catalogue::number_of;
use crate::spirv::Capability;
use crate::text::{counted, escape, list, plain_path};

const NAMED_SHADERS: usize = 3;
/// Further causes of one rule get a line each, and those past twice as many only a count.
const CAUSES_IN_FULL: usize = 8;
const CAPABILITY: u32 = 8740;
const EXTENSION: u32 = 8742;

/// `has_saving` is whether `--save-shaders` would help.
pub fn render(findings: &[&Finding], is_verbose: bool, has_saving: bool, has_colour: bool) -> String {
    let causes = if is_verbose { findings.iter().map(|&finding| vec![finding]).collect() } else { causes(findings) };
    let mut seen: BTreeMap<&str, usize> = BTreeMap::new();
    let mut text = String::new();
    for cause in &causes {
        let (first, context) = (cause[0], &cause[0].context);
        let nth = *seen.entry(&first.id).and_modify(|count| *count += 1).or_insert(1);
        if nth <= CAUSES_IN_FULL || is_verbose {
            let is_nameless = context.shader.is_some() && context.name().is_none();
            let saving = (has_saving && is_nameless).then_some("--save-shaders DIR saves the shader under this hash");
            let also =
                (cause.len() > 1).then(|| format!("{} times in all; also in {}", cause.len(), places(&cause[1..])));
            let notes = [("seen", also.as_deref()), ("note", saving)];
            text += &(render::render_with(first, has_colour, notes) + "\n\n");
        } else if nth <= 2 * CAUSES_IN_FULL {
            text += &format!("{}\n  = in: {}\n\n", render::headline(first, has_colour), escape(&places(cause)));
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
        // One line of source may be compiled into many shaders, each with a witness of its own.
        let line = finding
            .site
            .file
            .as_deref()
            .map(plain_path)
            .zip(finding.site.line)
            .filter(|_| finding.id.starts_with("SPIRVET-"));
        let words = line.is_none().then(|| replace_numbers(without_disguise(finding), "%", |_| String::new()));
        let earlier = finding.earlier.as_ref().map(|site| site.line);
        let index = *indices.entry((finding.severity, &finding.id, line, earlier, words)).or_insert(causes.len());
        causes.resize_with(causes.len().max(index + 1), Vec::new);
        causes[index].push(finding);
    }
    causes.sort_by_key(|cause| (Reverse(cause[0].severity), cause.len()));
    causes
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

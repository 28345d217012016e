//! A finding as a compiler would print it.

use std::fmt::Write;

use annotate_snippets::renderer::{AnsiColor, Style};
use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};

use super::finding::{Excerpt, Site};
use super::{Context, Finding};
use crate::rules::Severity;
use crate::text::{SPELT_HASH, escape, without_log_tags};

const DEBUG_INFO_HINT: &str = "for source lines, compile shaders with debug information: -g or -gVS for glslang, -g for glslc and Slang, -Zi for DXC";
const WGPU_HINT: &str = "for names and source lines in wgpu, give each shader module a `label`, and create the instance with \
    InstanceFlags::DEBUG; in Python, first call wgpu.backends.wgpu_native.extras.set_instance_extras(flags=[\"Debug\"])";
const LABEL_HINT: &str = "for a name in place of <unnamed>, give the shader module a `label` in wgpu";

/// How to get the source line or the name that a finding lacks.
pub fn debug_info_hint(finding: &Finding) -> Option<&'static str> {
    let is_unnamed = finding.site.file.as_deref().is_some_and(|file| file.trim().is_empty());
    match (finding.lacks_debug_info, finding.is_by_naga) {
        (true, true) => Some(WGPU_HINT),
        (true, false) => Some(DEBUG_INFO_HINT),
        (false, is_by_naga) => (is_by_naga && is_unnamed).then_some(LABEL_HINT),
    }
}

/// wgpu names a module's source after its label, which may be empty.
pub(super) fn file_name(file: &str) -> &str {
    if file.trim().is_empty() { "<unnamed>" } else { file }
}

/// `error[ID]: message`.
pub fn headline(finding: &Finding, has_colour: bool) -> String {
    let colour = match finding.severity {
        Severity::Error => AnsiColor::BrightRed,
        Severity::Warning => AnsiColor::Yellow,
        Severity::Info => AnsiColor::BrightBlue,
    };
    let (level, bold) = if has_colour { (colour.on_default().bold(), Style::new().bold()) } else { Default::default() };
    let mut text = String::with_capacity(finding.message.len() + 512);
    _ = write!(
        text,
        "{level}{}[{}]{level:#}{bold}: {}{bold:#}",
        finding.severity,
        escape(&finding.id),
        escape(&finding.message)
    );
    text
}

/// Several lines, without a line break at the end.
pub fn render(finding: &Finding, has_colour: bool) -> String {
    render_with(finding, has_colour, [("", None); 2])
}

/// With more notes, each under its name.
pub fn render_with(finding: &Finding, has_colour: bool, [first, second]: [(&str, Option<&str>); 2]) -> String {
    let mut text = headline(finding, has_colour);
    let mut sites = Vec::from_iter(finding.earlier.as_deref().into_iter().chain([&finding.site]));
    sites.dedup_by(|own, earlier| own.label.is_empty() && (&own.file, own.line) == (&earlier.file, earlier.line));
    let mut gutter = 1;
    match render_excerpts(finding.severity, &sites, has_colour) {
        Some(excerpts) => {
            gutter = sites.iter().filter_map(|site| site.line).max().unwrap_or(0).to_string().len();
            _ = write!(text, "\n{excerpts}");
        }
        None => {
            for (file, line, label) in
                sites.iter().filter_map(|site| Some((site.file.as_ref()?, site.line?, &site.label)))
            {
                _ = write!(text, "\n --> {}:{line}", escape(file_name(file)));
                if !label.is_empty() {
                    _ = write!(text, " ({})", escape(label));
                }
            }
        }
    }
    compiler_lines(finding).for_each(|line| text.extend(["\n  | ", &line]));
    let repeats = repeats(finding);
    let notes = [
        (
            if finding.is_race() { "after" } else { "from" },
            finding.earlier.as_ref().and_then(|earlier| earlier.instruction.as_deref()),
        ),
        ("at", finding.site.instruction.as_deref()),
        ("in", Some(&describe(&finding.context))),
        ("test", finding.context.test.as_deref()),
        ("seen", repeats.as_deref().filter(|_| first.1.is_none())),
        first,
        ("help", Some(&finding.help)),
        ("rule", finding.url.as_deref()),
        second,
    ];
    for (name, note) in notes.into_iter().filter_map(|(name, note)| Some((name, note.filter(|note| !note.is_empty())?)))
    {
        text.push('\n');
        text.extend(std::iter::repeat_n(" ", gutter).chain([" = ", name, ": ", &escape(note)]));
    }
    text
}

pub(super) fn repeats(finding: &Finding) -> Option<String> {
    match finding.pipelines {
        Some(pipelines) => Some(format!("in {pipelines} pipelines")),
        None => (finding.count > 1).then(|| format!("{} times", finding.count)),
    }
}

fn compiler_lines(finding: &Finding) -> impl Iterator<Item = String> {
    let lines = finding.compiler_output.iter().flat_map(|output| output.lines());
    lines.map(|line| Vec::from_iter(line.split('\t').map(escape)).join("\t"))
}

/// `None` unless every site has its line's text.
fn render_excerpts(severity: Severity, sites: &[&Site], has_colour: bool) -> Option<String> {
    let snippet = |site: &&Site| {
        let Excerpt { text, start, end } = site.excerpt.as_ref()?;
        let [before, marked, after] = [text.get(..*start)?, text.get(*start..*end)?, text.get(*end..)?]
            .map(|part| part.split('\t').map(escape).collect::<Vec<_>>().join("\t"));
        let label = Some(escape(&site.label).into_owned()).filter(|label| !label.is_empty());
        let mark = AnnotationKind::Primary.span(before.len()..before.len() + marked.len()).label(label);
        let path = escape(file_name(site.file.as_ref()?)).into_owned();
        Some(
            Snippet::source([before, marked, after].concat())
                .path(path)
                .line_start(site.line? as usize)
                .annotation(mark),
        )
    };
    let snippets: Vec<_> = sites.iter().map(snippet).collect::<Option<_>>()?;
    let level = match severity {
        Severity::Error => Level::ERROR,
        Severity::Warning => Level::WARNING,
        Severity::Info => Level::INFO,
    };
    let renderer = if has_colour { Renderer::styled() } else { Renderer::plain() };
    let excerpts = renderer.render(&[Group::with_level(level).elements(snippets)]);
    let excerpts = String::from_iter(excerpts.split_inclusive('\n').map(with_arrow));
    // A tag may lie across the start or the end of the mark.
    Some(without_log_tags(excerpts.into(), SPELT_HASH).into_owned())
}

/// The renderer starts a second place with `:::`, which GitHub would take for a command.
fn with_arrow(line: &str) -> String {
    match line.split_once(":::") {
        Some((gutter, place)) if !gutter.contains(['|', '>']) => format!("{gutter}-->{place}"),
        _ => line.into(),
    }
}

/// "vkCreateComputePipelines, shader `blur` 0123456789abcdef, compute entry point `main`". Not yet escaped.
pub fn describe(context: &Context) -> String {
    let Context {
        call,
        path,
        shader,
        shader_name,
        entry_point,
        stage,
        pipeline_name,
        source_file,
        debug_label,
        variant: _,
        test: _,
    } = context;
    let has_name = path.is_some() || shader_name.is_some() || pipeline_name.is_some();
    let shader = match (shader_name, shader) {
        (Some(name), Some(hash)) => Some(format!("shader `{name}` {hash}")),
        (Some(name), None) => Some(format!("shader `{name}`")),
        (None, hash) => hash.map(|hash| format!("shader {hash}")),
    };
    let entry = match (stage, entry_point) {
        (Some(stage), Some(name)) => Some(format!("{stage} entry point `{name}`")),
        (None, Some(name)) => Some(format!("entry point `{name}`")),
        (stage, None) => stage.as_ref().map(|stage| format!("{stage} stage")),
    };
    let pipeline = pipeline_name.as_ref().map(|name| format!("pipeline `{name}`"));
    let source = source_file.as_ref().filter(|_| !has_name).map(|file| format!("compiled from {file}"));
    let label = debug_label.as_ref().map(|label| format!("launched under the label `{label}`"));
    [call, path, &pipeline, &shader, &source, &entry, &label]
        .into_iter()
        .flatten()
        .map(String::as_str)
        .collect::<Vec<_>>()
        .join(", ")
}

/// For formats that show the id and the place themselves: the message, and a line for each note.
#[cfg(feature = "cli")]
pub fn body(finding: &Finding) -> String {
    let context = Some(describe(&finding.context)).filter(|context| !context.is_empty());
    let earlier = finding.earlier.as_ref().and_then(|site| {
        let place = format!("{}:{}", file_name(site.file.as_ref()?), site.line?);
        Some(if finding.is_race() {
            format!("The first access is at {place}.")
        } else {
            format!("See {place} ({}).", site.label)
        })
    });
    let notes = [
        earlier,
        context.map(|context| format!("In {context}.")),
        finding.context.test.as_ref().map(|test| format!("In the test {test}.")),
        finding.site.instruction.as_ref().map(|at| format!("At {at}.")),
    ];
    let lines = [finding.message.clone()]
        .into_iter()
        .chain(compiler_lines(finding))
        .chain(notes.into_iter().flatten())
        .chain([finding.help.clone()]);
    lines.chain(finding.url.clone()).map(|line| escape(&line).into_owned()).collect::<Vec<_>>().join("\n")
}

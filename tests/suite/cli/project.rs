//! `spirvet.toml`, and a report that stays short.

use std::process::Command;

use tempfile::TempDir;

use super::check::{folder_of, saved_every_way};
use crate::support::process::{App, Done, Finish, assert_has, ids, json_lines, spirvet};
use crate::support::shaders::{self, Code, glsl, glsl_source, glslang, local};
use crate::support::vulkan::{DRY, Gpu, Stage};

pub fn tiled() -> Code {
    glsl(
        "comp",
        "layout(constant_id = 5) const uint TILE = 1; layout(local_size_x_id = 0) in; shared uint tile[TILE]; void main() { tile[0] = 1; }",
    )
}

fn with_doubles(salt: u32) -> Code {
    glsl("comp", &format!("layout(binding = 0) buffer B {{ double d; }}; void main() {{ d = {salt}; }}"))
}

fn project(text: impl AsRef<[u8]>) -> TempDir {
    let folder =
        folder_of(&[("out/tiled.spv", tiled()), ("out/wide.spv", local(512)), ("out/double.spv", with_doubles(0))]);
    std::fs::write(folder.path().join("spirvet.toml"), text).unwrap();
    folder
}

fn check(text: impl AsRef<[u8]>, options: &str) -> Done {
    spirvet(&format!("check {options}")).current_dir(project(text).path().join("out")).finish()
}

const WHOLE: &str = r#"paths = ["out"]
targets = ["apple", "nvidia-gtx1650"]
ignore = ["workgroup-size-deprecated"]
optional = ["Float64"]  # é

[[shader]]
match = "out/wide*"
targets = ["vulkan-1.1"]
ignore = ["06429"]

[[shader]]
match = "tiled.spv"

[[shader.pipeline]]
spec = { TILE = 9000, 0 = 1 }

[[shader.pipeline]]
spec = { 5 = 8, 0 = 1 }

[[shader]]
match = "nothing"
"#;

#[test]
fn a_bare_check_does_what_the_file_says_however_it_was_saved() {
    for text in saved_every_way(WHOLE) {
        let done = check(text, "--format json");
        let found = json_lines(&done.stdout);
        let found = Vec::from_iter(
            found.iter().filter(|found| found["severity"] == "error").map(|found| [&found["id"], &found["target"]]),
        );
        assert_eq!(
            found,
            [["VUID-RuntimeSpirv-Workgroup-06530", "apple-m1"], ["VUID-RuntimeSpirv-x-06432", "vulkan-1.1"]]
        );
        assert_has(&done.stderr, &["line 21 of `../spirvet.toml`: `nothing` matches no shader", "rehearsed 4 stages"]);
        assert_has(
            &done.stderr.split_whitespace().collect::<Vec<_>>().join(" "),
            &["double.spv - ok -", "wide.spv - - FAIL"],
        );
    }
}

#[test]
fn flags_win_over_the_file() {
    assert_eq!(check(WHOLE, "--fail-on never").status, 0);
    assert_eq!(check(WHOLE, "--target nvidia").status, 0);
    assert_eq!(check(WHOLE, "tiled.spv --spec TILE=8").status, 0);
    assert_eq!(check(WHOLE, "double.spv --no-config --target apple").status, 1);
    assert_eq!(check(WHOLE, "double.spv --no-config --target apple --optional float64").status, 0);
}

#[test]
fn a_mistake_gets_its_line_and_the_nearest_right_word() {
    for (text, line, part) in [
        ("\nfail_on = 'error'", 2, "did you mean `fail-on`?"),
        ("fail-on = 'warn'", 1, "did you mean `warning`?"),
        ("[[shader]]\nmatch = 'a'\n[[shader.pipeline]]\nspecs = {}", 4, "did you mean `spec`?"),
        ("targets = [\n'destkop']", 2, "did you mean `desktop`?"),
        ("\n\nignore = ['workgroup-rice']", 3, "SPIRVET-workgroup-race"),
        ("optional = ['Flaot16']", 1, "did you mean `Float16`?"),
        ("targets =\u{a0}['desktop']", 1, "U+00A0"),
        ("paths = []\n<<<<<<< ours\n=======\n>>>>>>> theirs", 2, "merge conflict"),
        ("targets = 'desktop'", 1, "write a list"),
        ("[[shader]]\nmatch = '[a'", 2, "is no pattern"),
        ("[[shader]]\nmatch = 'a'\npipeline = [{ spec = { 0 = 'many' } }]", 3, "not a number"),
        ("\"\\u001b[2J\" = 1", 1, "\\u{1b}[2J"),
    ] {
        let done = check(text, ".");
        assert_eq!(done.status, 2);
        assert_has(&done.stderr, &[&format!("line {line} of `../spirvet.toml`"), part]);
    }
    assert_has(&check("", "").stderr, &["there is nothing to check"]);
}

#[test]
fn check_obeys_the_settings_that_run_does() {
    let folder = project("paths = ['out/double.spv']");
    let check = || spirvet("check").current_dir(&folder).env("SPIRVET_TARGETS", "apple").finish();
    assert_eq!(check().status, 1);
    let settings = "spirvet_shaders.message_id_filter = 08740\nspirvet_shaders.target = amd";
    std::fs::write(folder.path().join("vk_layer_settings.txt"), settings).unwrap();
    assert_has(&check().stdout, &["did you mean `targets`?", "0 errors and 1 warning"]);
}

#[test]
fn run_reads_the_file_too() {
    let app = App::new(|_| {
        let gpu = Gpu::open("quiet float64");
        gpu.module(&with_doubles(0));
        for (name, size) in [(c"desktop only", 512), (c"anywhere", 256)] {
            gpu.name(gpu.compute(Stage::compute(local(size)), Default::default()), name);
        }
        gpu.compute(
            Stage::compute(glslang(
                "-V -g",
                &[(
                    "a.comp",
                    "#version 460\nshared uint big[9000];\nvoid main() { big[0] = 1; } // spirvet: allow(06530)",
                )],
            )),
            DRY,
        );
    });
    let text = "targets = ['vulkan-1.1']\noptional = ['Float64']\nfail-on = 'warning'\n[[shader]]\nmatch = 'desktop*'\ntargets = ['amd']";
    let folder = project(text);
    let done = app.inside(spirvet("run --format json --output report --"), "").current_dir(&folder).ends_with(1);
    let found = json_lines(&std::fs::read_to_string(folder.path().join("report")).unwrap());
    let found = Vec::from_iter(found.into_iter().filter(|found| found["severity"] != "info"));
    assert_eq!(ids(&found), ["VUID-RuntimeSpirv-x-06429", "VUID-RuntimeSpirv-x-06432"]);
    assert!(found.iter().all(|found| found["pipeline_name"] == "anywhere"));
    assert_has(&done.stderr, &["comments in the source allow 1 more", "lacks an optional capability, for 1 shader"]);
    assert!(!app.under_layer("").succeeds().stderr.contains("06530"));
}

#[test]
fn text_says_each_cause_once_and_the_particular_first() {
    let rays = |salt| glsl("rgen", &format!("use EXT_ray_tracing; uint n = {salt};"));
    let names = Vec::from_iter((0..6).map(|salt| format!("ray{salt}.spv")));
    let mut modules = Vec::from_iter(names.iter().zip(0..).map(|(name, salt)| (&**name, rays(salt))));
    modules.push(("z.spv", glsl("comp", "layout(local_size_x = 64, local_size_y = 64) in;")));
    let folder = folder_of(&modules);
    let headlines = |options: &str| {
        let text = spirvet(&format!("check . --target apple {options}")).current_dir(&folder).ends_with(1).stdout;
        (
            Vec::from_iter(text.lines().filter_map(|line| {
                Some(line.strip_prefix("error[")?.split_once(']')?.0.rsplit('-').next()?.to_owned())
            })),
            text,
        )
    };
    let (short, text) = headlines("");
    assert_eq!(short[..2], ["06432", "08740"]);
    assert!(!short.contains(&"08742".into()));
    assert_has(&text, &["6 times in all; also in ./ray1.spv, ./ray2.spv, ./ray3.spv and 2 more"]);
    assert_eq!(headlines("--verbose").0.iter().filter(|number| *number == "08742").count(), 6);
}

#[test]
fn what_the_file_keeps_from_being_checked_never_shows_as_passed() {
    let shader = "paths = ['out']\n[[shader]]\ntargets = ['apple']\nmatch = ";
    let mistyped = check(format!("{shader}'tilde*'"), "").stdout;
    assert_has(&mistyped, &["checked 3 modules:", "rules that need a device were left out"]);
    assert_has(&check(format!("{shader}'wide*'"), "").stdout, &["no target is set for 2 shaders", "double.spv  -"]);

    let with = |keys: &str, options| check(format!("{shader}'tiled*'\n[[shader.pipeline]]\n{keys}"), options);
    assert_eq!(with("spec = { TILE = 8, 0 = 1 }", "--ignore 08740 --fail-on warning").status, 0);
    assert_eq!(with("spec = { TIEL = 8, 0 = 1 }", "tiled.spv --fail-on warning").status, 0);
    let mistyped = with("spec = { TIEL = 8, 0 = 1 }", "--ignore 08740 --fail-on warning");
    assert!(mistyped.status == 1 && mistyped.stdout.contains("constant TIEL that the project file sets"));
    assert_has(&with("spec = { TILE = 8, 5 = 9 }", "").stdout, &["constant 5 twice"]);
    assert_has(&with("entry = 'other'", "").stdout, &["has no pipeline for `main`"]);

    let folder = project(format!("{shader}'*'\n[[shader.pipeline]]\nspec = {{ TILE = 8 }}"));
    let source =
        glsl_source("layout(constant_id = 5) const uint TILE = 1; shared uint t[TILE]; void main() { t[0] = 1; }");
    shaders::write(&folder.path().join("out/bare.spv"), &glslang("-V -g0", &[("a.comp", &source)]));
    let report = spirvet("check").current_dir(&folder).finish().stdout;
    assert_has(&report, &["unknown for 1 shader: the module has no debug names, so TILE", "bare.spv    ?"]);
}

#[test]
fn a_pattern_does_not_match_the_folders_above_the_project() {
    let folder = tempfile::tempdir().unwrap();
    let root = folder.path().join("matmul_library");
    std::fs::create_dir(&root).unwrap();
    std::fs::write(
        root.join("spirvet.toml"),
        "targets = ['apple']\n[[shader]]\nmatch = 'matmul_*'\nignore = ['06530']",
    )
    .unwrap();
    for (name, status) in [("blur", 1), ("matmul_large", 0)] {
        let (source, module) = (root.join(format!("{name}.comp")), root.join("a.spv"));
        std::fs::write(&source, "#version 460\nshared uint big[10000];\nvoid main() { big[0] = 1; }").unwrap();
        Command::new("glslangValidator").args(["-V", "-g", "-o"]).args([&module, &source]).succeeds();
        spirvet("check").arg(module).current_dir(&root).ends_with(status);
    }
}

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

fn read(file: &str) -> (String, Vec<String>) {
    let (settings, problems) = Settings::from_sources(parse_file(file, "f"));
    (format!("{settings:?}"), problems)
}

#[test]
fn a_file_reads_the_same_however_it_is_typed() {
    let clean = read("spirvet_shaders.report_flags = error,info\nspirvet_shaders.log_filename = /a b/c\n");
    assert_ne!(clean.0, read("").0);
    for file in [
        "  SPIRVET_Shaders.Report_Flags\t=  Error , INFO  # why\n\n\u{a0}spirvet_shaders.log_filename=\"/a b/c\"",
        "spirvet_shaders.report_flags = \"error\", \"info\"\nspirvet_shaders.log_filename = '/a b/c' # it's here",
        "spirvet_shaders.report_flags = “error:info”\nkhronos_validation.typo = 1\nspirvet_shaders.log_filename = /a b/c",
        "spirvet_shaders.report_flags = warn\nspirvet_shaders.report_flags = error info,\nspirvet_shaders.log_filename = /a b/c",
    ] {
        assert_eq!(read(file), clean, "{file}");
    }
}

#[test]
fn a_hash_between_quotes_starts_no_comment() {
    assert!(read("spirvet_shaders.log_filename = \"/a#b\" # c").0.contains("\"/a#b\""));
}

#[test]
fn a_hash_inside_a_path_starts_no_comment() {
    for (line, value) in [
        ("log_filename = C#/a.log", "C#/a.log"),
        ("log_filename = C#/a#1.log # see d/e", "C#/a#1.log"),
        ("json_filename = C# projects/a", "C# projects/a"),
        ("shader_folder = C#", "C#"),
        ("targets = gpus.json#second,amd #why", "gpus.json#second,amd"),
        ("targets = C#/gpu.json", "C#/gpu.json"),
        ("log_filename = a.log# why", "a.log"),
        ("log_filename = 'a #1'#why", "'a #1'"),
        ("log_filename =#why", ""),
        ("targets = desktop#why", "desktop"),
        ("report_flags = error#why", "error"),
    ] {
        let stated = parse_file(&format!("spirvet_shaders.{line}"), "f").remove(0).unwrap();
        assert_eq!(stated.value.to_str().unwrap().trim(), value);
    }
}

#[test]
fn a_mistake_gets_one_message_with_the_nearest_right_word_and_changes_nothing() {
    for (file, nearest) in [
        ("spirvet_shaders.log_filname = x", "`log_filename`"),
        ("spirvet.log_filename = x", "`spirvet_shaders.log_filename`"),
        ("spirvat_shaders.log_filename = x", "`spirvet_shaders.log_filename`"),
        ("log_filename = x", "`spirvet_shaders.log_filename`"),
        ("spirvet_shaders.log_filename x", "no `=`"),
        ("spirvet_shaders.report_flags = eror", "`error`"),
        ("spirvet_shaders.debug_action = brake", "`break`"),
        ("spirvet_shaders.enable_message_limit = flase", "`false`"),
        ("spirvet_shaders.duplicate_message_limit = -1", "whole number"),
        ("spirvet_shaders.message_id_filter = VUID-RuntimeSpirv-y-06429", "`VUID-RuntimeSpirv-x-06429`"),
        ("spirvet_shaders.targets = desktp", "`desktop`"),
    ] {
        let (settings, problems) = read(file);
        assert!(matches!(&problems[..], [problem] if problem.contains(nearest)), "{file}: {problems:?}");
        assert_eq!(settings, read("").0, "{file}");
    }
}

#[test]
fn the_manifest_declares_every_setting_with_its_default() {
    let manifest: serde_json::Value =
        serde_json::from_str(include_str!("../../layer-manifest/VkLayer_spirvet.json")).unwrap();
    let declared = manifest["layer"]["features"]["settings"].as_array().unwrap();
    assert_eq!(Vec::from_iter(declared.iter().map(|setting| setting["key"].as_str().unwrap())), KEYS);
    for setting in declared.iter().filter(|setting| setting["key"] != "log_filename") {
        let line = format!("spirvet_shaders.{} = {}", setting["key"], setting["default"]).replace(['"', '[', ']'], "");
        assert_eq!(read(&line), read(""), "{line}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn other_layers_lines_change_nothing(value in "[ -~é“”]{0,30}", key in 0..KEYS.len()) {
        prop_assert_eq!(read(&format!("khronos_validation.{} = {value}", KEYS[key])), read(""));
    }
}

#[test]
fn a_drive_is_part_of_its_path() {
    let items = |list| Vec::from_iter(super::items(list));
    assert_eq!(items(r"C:\gpu.json"), [r"C:\gpu.json"]);
    assert_eq!(items(r"amd:d:/my gpu.json;C:\é.json:/a.json"), ["amd", "d:/my gpu.json", r"C:\é.json", "/a.json"]);
}

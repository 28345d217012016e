//! The layer's settings, by every route.

use std::path::Path;
use std::process::Command;
use std::ptr;

use ash::vk;

use crate::layer::loader::{TOO_MANY, TOO_WIDE, too_wide};
use crate::support::process::{App, Finish, assert_has, ids, json_lines};
use crate::support::shaders::{self, local, sized};
use crate::support::vulkan::{Gpu, PLAIN, Stage};

/// One faulty pipeline, one warning, and a faulty dispatch 100 times over. The mode is the device's words.
fn faulty_app() -> App {
    App::new(|words| {
        let gpu = Gpu::open(words);
        println!("created: {}", gpu.compute(too_wide(), PLAIN) != vk::Pipeline::null());
        gpu.compute(Stage::compute(sized()), PLAIN);
        let commands = gpu.bound(vk::PipelineBindPoint::COMPUTE, gpu.compute(Stage::compute(local(1)), PLAIN));
        (0..100).for_each(|frame| unsafe { gpu.device.cmd_dispatch(commands, 70_000 + frame, 1, 1) });
        println!("heard: {}", gpu.ear.take().len());
    })
}

const WARNING: &str = "SPIRVET-workgroup-size-not-specialized";

fn headlines(log: &str, id: &str) -> usize {
    log.matches(&format!("[{id}]: ")).count()
}

fn counts(log: &str) -> [usize; 3] {
    [TOO_WIDE, WARNING, TOO_MANY].map(|id| headlines(log, id))
}

#[test]
fn by_default_stderr_gets_what_nobody_hears_and_repeats_do_not_flood_it() {
    let app = faulty_app();
    let unheard = app.under_layer("quiet").succeeds();
    assert_eq!(counts(&unheard.stderr), [1, 1, 11]);
    assert_has(&unheard.stderr, &["this is the last copy", "(seen 100 times in all)"]);
    assert_eq!(unheard.stderr.matches("compile shaders with debug information").count(), 1);
    assert!(unheard.stdout.contains("created: true") && !unheard.stderr.contains('\x1b'));
    let heard = app.under_layer("").succeeds();
    assert_has(&heard.stdout, &["created: false", "heard: 12"]);
    assert_eq!(counts(&heard.stderr)[..2], [0, 0]);
}

#[test]
fn each_setting_does_what_its_name_says() {
    let app = faulty_app();
    let logged = |words, key: &str, value| {
        counts(&app.under_layer(words).env(format!("SPIRVET_{key}"), value).succeeds().stderr)
    };
    assert_eq!(logged("quiet", "REPORT_FLAGS", "warn"), [0, 1, 0]);
    assert_eq!(logged("quiet", "MESSAGE_ID_FILTER", "00386,SPIRVET-workgroup-size-not-specialized"), [1, 0, 0]);
    assert_eq!(logged("quiet", "DUPLICATE_MESSAGE_LIMIT", "1"), [1, 1, 2]);
    assert_eq!(logged("quiet", "DUPLICATE_MESSAGE_LIMIT", "0"), [1, 1, 100]);
    assert_eq!(logged("quiet", "ENABLE_MESSAGE_LIMIT", "off"), [1, 1, 100]);
    assert_eq!(logged("quiet", "DEBUG_ACTION", "VK_DBG_LAYER_ACTION_IGNORE"), [0, 0, 0]);
    assert_eq!(logged("", "DEBUG_ACTION", "log"), [1, 1, 11]);
    assert_eq!(counts(&app.under_layer("quiet").env("SPIRVET_LOG_FILENAME", "stdout").succeeds().stdout), [1, 1, 11]);
    assert_has(&app.under_layer("quiet").env("SPIRVET_DEBUG_ACTION", "fail").succeeds().stdout, &["created: false"]);
    assert_has(
        &app.under_layer("quiet").env("SPIRVET_DEBUG_ACTION", "log,break").ends_with(128 + libc::SIGTRAP).stderr,
        &[TOO_WIDE],
    );
    // The severities filter our own actions, and not the application's callbacks.
    assert_has(&app.under_layer("").env("SPIRVET_REPORT_FLAGS", "info").succeeds().stdout, &["heard: 12"]);
}

#[test]
fn files_receive_the_log_the_findings_and_the_shaders() {
    let (app, folder) = (faulty_app(), tempfile::tempdir().unwrap());
    let files = [
        ("SPIRVET_LOG_FILENAME", "a: b.log"),
        ("SPIRVET_JSON_FILENAME", "findings.jsonl"),
        ("SPIRVET_SHADER_FOLDER", "new/shaders"),
    ];
    assert_eq!(counts(&app.under_layer("").envs(files).current_dir(&folder).succeeds().stderr), [0; 3]);
    let read = |name| std::fs::read_to_string(folder.path().join(name)).unwrap();
    assert_eq!(counts(&read("a: b.log")), [1, 1, 11]);
    let findings = json_lines(&read("findings.jsonl"));
    assert_eq!(ids(&findings), [TOO_WIDE, WARNING, TOO_MANY, TOO_MANY]);
    assert_eq!((&findings[1]["severity"], &findings[3]["count"]), (&"warning".into(), &100.into()));
    assert_eq!(
        shaders::read(&folder.path().join(format!("new/shaders/{}.spv", findings[0]["shader"].as_str().unwrap()))),
        sized()
    );
}

#[test]
fn an_unwritable_log_falls_back_to_stderr_and_says_so_once() {
    let stderr = faulty_app().under_layer("quiet").env("SPIRVET_LOG_FILENAME", "/dev/null/log").succeeds().stderr;
    assert_eq!((counts(&stderr), headlines(&stderr, "SPIRVET-bad-setting")), ([1, 1, 11], 1));
    assert_has(&stderr, &["cannot write to `/dev/null/log`"]);
}

#[test]
fn a_wrong_key_gets_one_message_however_many_instances_there_are() {
    let app = App::new(|_| (0..3).for_each(|_| drop(Gpu::open("quiet"))));
    let stderr = app.under_layer("").env("SPIRVET_LOG_FILE", "x").env("SPIRVET_BIN", "not ours").succeeds().stderr;
    assert_eq!(headlines(&stderr, "SPIRVET-bad-setting"), 1, "{stderr}");
    assert_has(&stderr, &["SPIRVET_LOG_FILE", "did you mean `log_filename`?"]);
}

fn save(path: &Path, bytes: impl AsRef<[u8]>) {
    std::fs::create_dir_all(path.parent().unwrap()).unwrap();
    std::fs::write(path, bytes).unwrap();
}

#[test]
fn the_environment_beats_the_file_which_beats_the_application() {
    let app = App::new(|_| {
        let limit = vk::LayerSettingEXT {
            ty: vk::LayerSettingTypeEXT::UINT32,
            value_count: 1,
            p_values: ptr::from_ref(&2u32).cast(),
            ..Default::default()
        };
        let flags = [c"info".as_ptr(), c"error".as_ptr()];
        let flags = vk::LayerSettingEXT {
            ty: vk::LayerSettingTypeEXT::STRING,
            value_count: 2,
            p_values: flags.as_ptr().cast(),
            ..Default::default()
        };
        let settings = [limit.setting_name(c"duplicate_message_limit"), flags.setting_name(c"report_flags")];
        let settings = settings.map(|setting| setting.layer_name(c"VK_LAYER_SPIRVET_shaders"));
        let gpu = Gpu::open_with(
            "quiet",
            ptr::from_ref(&vk::LayerSettingsCreateInfoEXT::default().settings(&settings)).cast(),
            ptr::null(),
        );
        (0..20).for_each(|_| gpu.dispatch(Stage::compute(sized()), [70_000, 1, 1]));
        std::mem::forget(gpu);
    });
    let folder = tempfile::tempdir().unwrap();
    let (mut command, file) =
        (app.under_layer(""), |limit: u32| format!("spirvet_shaders.duplicate_message_limit = {limit}\n"));
    let limit = |command: &mut Command| {
        let [_, warnings, copies] = counts(&command.succeeds().stderr);
        assert_eq!(warnings, 0);
        copies
    };
    assert_eq!(limit(command.current_dir(&folder)), 2);
    save(&folder.path().join("vk_layer_settings.txt"), file(3));
    assert_eq!(limit(&mut command), 3);
    let utf16 = format!("\u{feff}{}", file(4).replace('\n', "\r\n"))
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect::<Vec<_>>();
    save(&folder.path().join("named/vk_layer_settings.txt"), utf16);
    assert_eq!(limit(command.env("VK_LAYER_SETTINGS_PATH", "named")), 4);
    save(&folder.path().join("data/vulkan/settings.d/vk_layer_settings.txt"), file(5));
    assert_eq!(limit(command.env("XDG_DATA_HOME", folder.path().join("data"))), 5);
    assert_eq!(limit(command.env("VK_SPIRVET_SHADERS_DUPLICATE_MESSAGE_LIMIT", "6")), 6);
    assert_eq!(limit(command.env("SPIRVET_DUPLICATE_MESSAGE_LIMIT", "")), 6);
    assert_eq!(limit(command.env("SPIRVET_DUPLICATE_MESSAGE_LIMIT", "7")), 7);
}

//! The command, and applications in processes of their own: drivers and layers are chosen by the environment.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

use ash::vk;
use serde_json::Value;

use super::shaders::installed;

pub const LAYER: &str = "VK_LAYER_SPIRVET_shaders";
pub const KHRONOS: &str = "VK_LAYER_KHRONOS_validation";

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Driver {
    /// Executes on the CPU, with subgroups of 8.
    Lavapipe,
    /// AMD's compiler and limits, with subgroups of 32 to 64. It executes nothing.
    Radv,
    /// The same for a later GPU, which has cooperative matrices.
    RadvWithMatrices,
}

impl Driver {
    pub fn environment(self) -> [(&'static str, OsString); 6] {
        let manifest = installed(if self == Self::Lavapipe {
            "drivers/icd.d/lvp_icd.json"
        } else {
            "drivers/icd.d/radeon_icd.json"
        });
        [
            ("VK_ICD_FILENAMES", manifest.clone().into()),
            ("VK_DRIVER_FILES", manifest.into()),
            ("RADV_FORCE_FAMILY", if self == Self::RadvWithMatrices { "navi31" } else { "navi21" }.into()),
            ("LP_NATIVE_VECTOR_WIDTH", "256".into()),
            ("NODEVICE_SELECT", "1".into()),
            ("MESA_SHADER_CACHE_DISABLE", "true".into()),
        ]
    }
}

/// On lavapipe, and free of the settings of whoever runs the tests.
pub fn isolated(program: impl AsRef<std::ffi::OsStr>) -> Command {
    let mut command = Command::new(program);
    for (name, _) in std::env::vars_os() {
        if name.to_str().is_some_and(|name| {
            ["VK_", "SPIRVET_", "NO_COLOR", "NEXTEST_", "PYTEST_"].iter().any(|prefix| name.starts_with(prefix))
        }) {
            command.env_remove(name);
        }
    }
    command.envs(Driver::Lavapipe.environment()).env("XDG_DATA_HOME", "/nonexistent");
    // Not even root can make a folder there.
    command.env("XDG_CACHE_HOME", "/dev/null");
    // Many cases break one rule with a module that is invalid in other ways too. `--validate` overrides this.
    command.env("SPIRVET_NO_VALIDATE", "1");
    command
}

/// The variables that pick the Khronos layer under `KHRONOS_PREFIX`, where scripts/common.sh has set that.
pub fn newest_khronos() -> Vec<(&'static str, OsString)> {
    let Some(prefix) = std::env::var_os("KHRONOS_PREFIX").map(PathBuf::from) else { return Vec::new() };
    vec![
        ("VK_LAYER_PATH", prefix.join("share/vulkan/explicit_layer.d").into()),
        // It needs its own C++ library, and a driver would load the system's first.
        ("LD_PRELOAD", prefix.join("lib/libstdc++.so.6").into()),
    ]
}

/// Of the Khronos layer that this process would load.
pub fn khronos_version() -> [u32; 3] {
    let layers = unsafe { ash::Entry::load().unwrap().enumerate_instance_layer_properties().unwrap() };
    let layer = layers.iter().find(|layer| layer.layer_name_as_c_str().unwrap().to_str() == Ok(KHRONOS));
    let version = layer.expect("the Khronos layer is installed").spec_version;
    [vk::api_version_major, vk::api_version_minor, vk::api_version_patch].map(|part| part(version))
}

pub const SPIRVET: &str = env!("CARGO_BIN_EXE_spirvet");

pub fn spirvet(arguments: &str) -> Command {
    let mut command = isolated(SPIRVET);
    command.args(arguments.split_whitespace());
    command
}

/// The folder of a manifest for the layer under test.
pub fn layer_folder() -> &'static Path {
    static FOLDER: LazyLock<PathBuf> = LazyLock::new(|| {
        let prefix = Path::new(env!("CARGO_TARGET_TMPDIR")).join(if cfg!(debug_assertions) {
            "debug-layer"
        } else {
            "release-layer"
        });
        spirvet("install --prefix").arg(&prefix).succeeds();
        prefix.join("share/vulkan/explicit_layer.d")
    });
    &FOLDER
}

#[derive(Debug)]
pub struct Done {
    /// As a shell would give it.
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
}

pub trait Finish {
    fn finish(&mut self) -> Done;

    #[track_caller]
    fn ends_with(&mut self, status: i32) -> Done {
        let done = self.finish();
        assert_eq!(done.status, status, "\n{}\n{}", done.stdout, done.stderr);
        done
    }

    #[track_caller]
    fn succeeds(&mut self) -> Done {
        self.ends_with(0)
    }
}

impl Finish for Command {
    fn finish(&mut self) -> Done {
        use std::os::unix::process::ExitStatusExt;

        let output = self.output().unwrap_or_else(|error| panic!("cannot start {:?}: {error}", self.get_program()));
        let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
        Done { status: output.status.code().unwrap_or_else(|| 128 + output.status.signal().unwrap()), stdout, stderr }
    }
}

pub fn json_lines(text: &str) -> Vec<Value> {
    text.lines().map(|line| serde_json::from_str(line).expect(line)).collect()
}

pub fn ids(findings: &[Value]) -> Vec<&str> {
    findings.iter().map(|finding| finding["id"].as_str().unwrap()).collect()
}

/// Fails with the whole text unless it has each part.
#[track_caller]
pub fn assert_has(text: &str, parts: &[&str]) {
    parts.iter().for_each(|part| assert!(text.contains(part), "no `{part}` in:\n{text}"));
}

/// The bytes that this process has allocated and not freed.
pub fn heap_in_use() -> usize {
    let heap = unsafe { libc::mallinfo2() };
    heap.uordblks + heap.hblkhd
}

/// The running test, started again to play an application.
pub struct App {
    words: Vec<OsString>,
}

const MODE: &str = "TEST_APP_MODE";

impl App {
    /// In the application's process this runs `main` with the mode, and never returns.
    pub fn new(main: impl FnOnce(&str)) -> Self {
        if let Ok(mode) = std::env::var(MODE) {
            main(&mode);
            std::process::exit(0);
        }
        Self::of_test(std::thread::current().name().expect("a test's thread has its name"))
    }

    /// The application of another test, by that test's full name.
    pub fn of_test(test: &str) -> Self {
        let program = std::env::current_exe().unwrap().into();
        Self { words: vec![program, "--exact".into(), test.into(), "--nocapture".into()] }
    }

    /// As the last arguments of another command.
    pub fn inside(&self, mut outer: Command, mode: &str) -> Command {
        outer.args(&self.words).env(MODE, mode);
        outer
    }

    pub fn under_layer(&self, mode: &str) -> Command {
        self.under_layer_inside(isolated("env"), mode)
    }

    pub fn under_layer_inside(&self, mut outer: Command, mode: &str) -> Command {
        outer.env("VK_ADD_LAYER_PATH", layer_folder()).env("VK_INSTANCE_LAYERS", LAYER);
        self.inside(outer, mode)
    }
}

/// For a test whose assertions are all in the application.
pub fn under_layer(driver: Driver, main: impl FnOnce()) {
    App::new(|_| main()).under_layer("").envs(driver.environment()).succeeds();
}

/// The variables that put some layers above one that makes the driver misbehave. See liar.c for the lies.
pub fn with_liar(above: &str, lie: &str) -> [(&'static str, OsString); 3] {
    static FOLDER: LazyLock<PathBuf> = LazyLock::new(|| {
        let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("liar/{}", std::process::id()));
        std::fs::create_dir_all(&folder).unwrap();
        let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/suite/support/liar.c");
        Command::new("cc")
            .args(["-shared", "-fPIC", "-Wall", "-Werror", "-o"])
            .arg(folder.join("liar.so"))
            .arg(source)
            .succeeds();
        let layer =
            r#""name": "VK_LAYER_TEST_liar", "type": "GLOBAL", "library_path": "./liar.so", "api_version": "1.4.0""#;
        let manifest = format!(
            r#"{{"file_format_version": "1.2.0", "layer": {{{layer}, "implementation_version": "1", "description": "lies"}}}}"#
        );
        std::fs::write(folder.join("liar.json"), manifest).unwrap();
        folder
    });
    let folders = std::env::join_paths([layer_folder(), &FOLDER]).unwrap();
    [
        ("VK_ADD_LAYER_PATH", folders),
        ("VK_INSTANCE_LAYERS", format!("{above}:VK_LAYER_TEST_liar").into()),
        ("LIE", lie.into()),
    ]
}

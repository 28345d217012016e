//! How the layer in each process talks to the `spirvet run` that started it: through files in a private folder.
//!
//! Findings are appended as they happen, and counters live in a shared mapping, so a crash loses neither.

#![forbid(unsafe_code)]

mod counters;
mod records;
mod replay;

use std::fs::{File, OpenOptions};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;
use std::sync::atomic::AtomicU64;

pub use counters::{Counter, Counters};
pub use records::{Orders, Record, StageRecord};
pub use replay::{PassedOver, ReplayOrders};

use crate::os::memory::SharedNumbers;
use crate::os::{current_test, files};
use crate::rehearsal::Contents;
use crate::report::{Context, Finding, Hash, json};
use crate::rules::Route;

pub const VARIABLE: &str = "SPIRVET_RUN_DIR";

pub struct Channel {
    folder: PathBuf,
    mapping: SharedNumbers,
}

/// The run that this process is part of, if any.
pub fn joined() -> Option<&'static Channel> {
    static JOINED: LazyLock<Option<Channel>> = LazyLock::new(|| {
        // The lock lasts as long as the mapping, and so tells the command that this process is still alive.
        let channel = Channel::open(Path::new(&std::env::var_os(VARIABLE)?), |file| _ = file.try_lock_shared()).ok()?;
        channel.counters().add(Counter::Processes);
        Some(channel)
    });
    JOINED.as_ref()
}

impl Channel {
    #[cfg(feature = "cli")]
    pub fn create(folder: &Path, orders: &Orders) -> io::Result<Self> {
        // Written in full: touching a hole in a mapping, on a full disk, would kill the application.
        std::fs::write(folder.join("counters"), vec![0; counters::NUMBERS * size_of::<AtomicU64>()])?;
        std::fs::write(folder.join("orders"), json::line(orders))?;
        std::fs::create_dir(folder.join("shaders"))?;
        files::create_private_folder(&folder.join(Contents::FOLDER))?;
        let channel = Self::open(folder, |_| {})?;
        std::fs::write(channel.findings_path(), "")?;
        Ok(channel)
    }

    /// Whether a process that loaded the layer is still running.
    #[cfg(feature = "cli")]
    pub fn is_in_use(&self) -> bool {
        File::open(self.folder.join("counters"))
            .is_ok_and(|file| matches!(file.try_lock(), Err(std::fs::TryLockError::WouldBlock)))
    }

    fn open(folder: &Path, prepare: impl FnOnce(&File)) -> io::Result<Self> {
        let file = OpenOptions::new().read(true).write(true).open(folder.join("counters"))?;
        prepare(&file);
        let mapping = SharedNumbers::map(&file)?;
        let is_ours = mapping.all().len() == counters::NUMBERS;
        if is_ours { Ok(Self { folder: folder.into(), mapping }) } else { Err(io::ErrorKind::InvalidData.into()) }
    }

    pub fn counters(&self) -> Counters<'_> {
        Counters(self.mapping.all())
    }

    #[cfg(feature = "cli")]
    pub fn folder(&self) -> &Path {
        &self.folder
    }

    pub fn findings_path(&self) -> PathBuf {
        self.folder.join("findings")
    }

    pub fn orders(&self) -> Orders {
        let orders = std::fs::read(self.folder.join("orders")).ok().and_then(|json| serde_json::from_slice(&json).ok());
        orders.unwrap_or_else(|| {
            self.counters().add(Counter::Lost);
            Orders::default()
        })
    }

    pub fn shader_path(&self, hash: Hash) -> PathBuf {
        self.folder.join(format!("shaders/{hash}.spv"))
    }

    #[cfg(feature = "cli")]
    pub fn shaders(&self) -> Vec<Hash> {
        let files = self.folder.join("shaders").read_dir().into_iter().flatten().flatten();
        let mut all = Vec::from_iter(
            files.filter_map(|file| file.file_name().to_str()?.strip_suffix(".spv")?.to_owned().try_into().ok()),
        );
        all.sort();
        all
    }

    pub fn send_shader(&self, hash: Hash, code: &[u8]) -> io::Result<()> {
        self.send_file(&self.shader_path(hash), code)
    }

    pub fn send_contents(&self, file: &str, bytes: &[u8]) -> io::Result<()> {
        self.send_file(&self.folder.join(Contents::FOLDER).join(file), bytes)
    }

    /// All or nothing, since the command may be reading another process's copy.
    fn send_file(&self, path: &Path, bytes: &[u8]) -> io::Result<()> {
        if path.exists() {
            return Ok(());
        }
        let draft = path.with_extension(self.counters().add(Counter::Drafts).to_string());
        self.counting_loss(files::write_harmlessly(|| {
            std::fs::write(&draft, bytes)
                .and_then(|()| std::fs::rename(&draft, path))
                .or_else(|error| if path.exists() { Ok(()) } else { Err(error) })
        }))
    }

    pub fn send_module(&self, context: Context, route: Route, code: &[u8]) {
        if context.shader.is_some_and(|hash| self.send_shader(hash, code).is_ok()) {
            let context = Context { test: current_test(), ..context };
            _ = self.send_record(&Record::Module(context.into(), route));
        }
    }

    pub fn send_record(&self, record: &Record) -> io::Result<()> {
        // The first line break ends whatever a killed process left half written.
        self.counting_loss(files::append(&self.findings_path(), &format!("\n{}", json::line(record))))
    }

    pub fn send_names(&self, names: Context) {
        if names.shader.is_some() {
            _ = self.send_record(&Record::Names(names.into()));
        }
    }

    /// Returns the counter for the finding's repeats, while there are any left.
    pub fn send(&self, finding: &Finding) -> io::Result<Option<&AtomicU64>> {
        let slot = self.counters().take_repeat_slot();
        self.send_record(&Record::Finding {
            finding: finding.clone().into(),
            slot: slot.map(|(index, _)| index),
            is_only_on_targets: finding.is_only_on_targets,
        })?;
        Ok(slot.map(|(_, counter)| counter))
    }

    fn counting_loss(&self, written: io::Result<()>) -> io::Result<()> {
        if written.is_err() {
            self.counters().add(Counter::Lost);
        }
        written
    }
}

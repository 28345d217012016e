//! Results that are slow to work out, kept in the user's cache folder.
//!
//! An answer is filed under a hash of its question, and the question must hold everything that the answer depends on.
//! This build of the command is part of every question. So an entry is never out of date, and never needs a lock: it
//! is renamed into place whole, and carries a checksum. Whatever goes wrong here, the work is simply done again.

use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, SystemTime};

use serde::Serialize;
use serde::de::DeserializeOwned;
use xxhash_rust::xxh3::{xxh3_128, xxh3_128_with_seed};

use crate::os;

/// Each is trimmed by itself, so that a small run need not list the whole cache.
const SHELVES: usize = 16;
const SHELF_BYTES: u64 = 16 << 20;
const MAX_ENTRY_MEBIBYTES: u64 = (SHELF_BYTES / 4) >> 20;
/// What the smallest file takes on a disk.
const BLOCK_BYTES: u64 = 4096;
/// A process trims a shelf when it first adds to it, and again after adding this much.
const TRIM_BYTES: u64 = 1 << 20;
/// How exactly an entry's time tells when it was last used.
const USE_GRAIN: Duration = Duration::from_secs(3600);

static CACHE: OnceLock<Cache> = OnceLock::new();

#[derive(clap::Args)]
#[group(id = "cache")]
pub struct Options {
    /// Do not read or keep compiled sources, spirv-val's verdicts and rehearsals in the user's cache folder
    #[arg(long)]
    no_cache: bool,
}

impl Options {
    pub fn apply(&self) {
        let build = std::env::current_exe().ok().and_then(|path| Stamp::of(&path));
        if let (false, Some(folder), Some(build)) = (self.no_cache, os::folders::user_cache(), build) {
            _ = CACHE.set(Cache::new(folder.join("spirvet"), build));
        }
    }
}

/// Changes when a program is replaced.
#[derive(Serialize)]
pub struct Stamp {
    bytes: u64,
    modified: SystemTime,
    /// Only of a small one, such as a script that stands for the real program.
    contents: Option<u128>,
}

impl Stamp {
    pub fn of(program: &Path) -> Option<Self> {
        let metadata = program.metadata().ok()?;
        let contents = if metadata.len() <= 1 << 20 { hash_of_file(program) } else { None };
        Some(Self { bytes: metadata.len(), modified: metadata.modified().ok()?, contents })
    }
}

/// `None` for a file that is unreadable, or too large to be worth it.
pub fn hash_of_file(path: &Path) -> Option<u128> {
    os::files::read_at_most(path, MAX_ENTRY_MEBIBYTES).ok().map(|bytes| xxh3_128(&bytes))
}

/// Where the answer to one question is kept.
#[derive(Clone, Copy, PartialEq)]
pub struct Key(u128);

impl Key {
    /// `None` where there is no cache, or no question. The first word of a question says what kind it is.
    pub fn of<Q: Serialize>(question: impl FnOnce() -> Option<Q>) -> Option<Self> {
        CACHE.get()?.key(&question()?)
    }

    pub fn read(self) -> Option<Vec<u8>> {
        CACHE.get()?.read(self)
    }

    pub fn write(self, answer: &[u8]) {
        _ = CACHE.get().map(|cache| cache.write(self, answer));
    }
}

/// The known answer, or else that of `work`, which is kept if it `will_hold`.
pub fn recall<Q: Serialize, A: Serialize + DeserializeOwned>(
    question: impl FnOnce() -> Option<Q>,
    work: impl FnOnce() -> A,
    will_hold: impl FnOnce(&A) -> bool,
) -> A {
    let Some(key) = Key::of(question) else { return work() };
    key.read().and_then(|bytes| serde_json::from_slice(&bytes).ok()).unwrap_or_else(|| {
        let answer = work();
        if will_hold(&answer)
            && let Ok(bytes) = serde_json::to_vec(&answer)
        {
            key.write(&bytes);
        }
        answer
    })
}

struct Cache {
    folder: PathBuf,
    build: Stamp,
    /// By this process, to each shelf.
    added: [AtomicU64; SHELVES],
}

/// It takes in the key, so an entry under another's name is damaged too.
fn checksum(key: Key, answer: &[u8]) -> [u8; 16] {
    xxh3_128_with_seed(answer, key.0 as u64).to_le_bytes()
}

impl Cache {
    fn new(folder: PathBuf, build: Stamp) -> Self {
        Self { folder, build, added: Default::default() }
    }

    fn key(&self, question: &impl Serialize) -> Option<Key> {
        Some(Key(xxh3_128(&serde_json::to_vec(&(env!("CARGO_PKG_VERSION"), &self.build, question)).ok()?)))
    }

    fn shelf(&self, key: Key) -> (PathBuf, &AtomicU64) {
        let index = key.0 as usize % SHELVES;
        (self.folder.join(format!("{index:x}")), &self.added[index])
    }

    fn path(&self, key: Key) -> PathBuf {
        self.shelf(key).0.join(format!("{:032x}", key.0))
    }

    fn read(&self, key: Key) -> Option<Vec<u8>> {
        let path = self.path(key);
        // Opening a pipe would block.
        let modified = path.metadata().ok().filter(|found| found.is_file())?.modified().ok()?;
        let mut answer = os::files::read_at_most(&path, MAX_ENTRY_MEBIBYTES).ok()?;
        let stated = answer.split_off(answer.len().checked_sub(size_of::<u128>())?);
        if modified.elapsed().is_ok_and(|age| age > USE_GRAIN) {
            _ = File::options().write(true).open(&path).and_then(|file| file.set_modified(SystemTime::now()));
        }
        (stated == checksum(key, &answer)).then_some(answer)
    }

    fn write(&self, key: Key, answer: &[u8]) -> std::io::Result<()> {
        let entry = [answer, &checksum(key, answer)].concat();
        let (bytes, (shelf, added)) = ((entry.len() as u64).next_multiple_of(BLOCK_BYTES), self.shelf(key));
        if bytes > MAX_ENTRY_MEBIBYTES << 20 {
            return Ok(());
        }
        os::files::write_harmlessly(|| {
            std::fs::create_dir_all(&shelf)?;
            let mut draft = tempfile::NamedTempFile::new_in(&shelf)?;
            draft.write_all(&entry)?;
            draft.persist(self.path(key)).map(drop).map_err(|failed| failed.error)
        })?;
        let before = added.fetch_add(bytes, Relaxed);
        if before == 0 || before / TRIM_BYTES != (before + bytes) / TRIM_BYTES {
            trim(&shelf, SHELF_BYTES - TRIM_BYTES)?;
        }
        Ok(())
    }
}

/// Keeps the entries that were used last. The drafts of killed processes grow old, and go too.
fn trim(shelf: &Path, room: u64) -> std::io::Result<()> {
    let describe = |entry: std::fs::DirEntry| {
        let metadata = entry.metadata().ok().filter(|found| found.is_file())?;
        Some((metadata.modified().ok()?, metadata.len().max(1).next_multiple_of(BLOCK_BYTES), entry.path()))
    };
    let mut entries = Vec::from_iter(shelf.read_dir()?.flatten().filter_map(describe));
    entries.sort_unstable_by(|a, b| b.cmp(a));
    let mut total = 0;
    for (_, bytes, path) in entries {
        total += bytes;
        if total > room {
            _ = std::fs::remove_file(path);
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn cache_in(folder: &Path, build: u64) -> Cache {
        Cache::new(folder.into(), Stamp { bytes: build, modified: SystemTime::UNIX_EPOCH, contents: None })
    }

    #[test]
    fn only_a_whole_entry_of_this_build_is_read() {
        let folder = tempfile::tempdir().unwrap();
        let cache = cache_in(folder.path(), 1);
        let [key, other] = ["one", "two"].map(|question| cache.key(&question).unwrap());
        cache.write(key, b"answer").unwrap();
        cache.write(other, b"another").unwrap();
        assert_eq!(cache.read(key).unwrap(), b"answer");
        assert!(cache_in(folder.path(), 2).key(&"one") != Some(key));

        let whole = std::fs::read(cache.path(key)).unwrap();
        let misfiled = std::fs::read(cache.path(other)).unwrap();
        for damaged in [&whole[..whole.len() - 1], &[b"A", &whole[1..]].concat(), &[], &misfiled] {
            std::fs::write(cache.path(key), damaged).unwrap();
            assert_eq!(cache.read(key), None);
        }
    }

    #[test]
    fn a_full_shelf_loses_its_oldest_entries() {
        let folder = tempfile::tempdir().unwrap();
        let cache = cache_in(folder.path(), 1);
        let keys = Vec::from_iter((0..24).map(|index| Key(index * SHELVES as u128)));
        for (second, &key) in (0..).zip(&keys) {
            cache.write(key, &vec![0; 1 << 20]).unwrap();
            let file = File::options().write(true).open(cache.path(key)).unwrap();
            file.set_modified(SystemTime::UNIX_EPOCH + Duration::from_secs(second)).unwrap();
        }
        let kept = Vec::from_iter(keys.iter().map(|&key| cache.path(key).exists()));
        assert!(kept.is_sorted() && kept[23], "{kept:?}");
        assert!((12..16).contains(&kept.iter().filter(|&&is_kept| is_kept).count()), "{kept:?}");
    }
}

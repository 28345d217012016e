//! `spirvet init`: a first project file, from what the working folder holds.

use std::collections::BTreeSet;
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

use walkdir::WalkDir;

use super::check::paths::{has_name_of_module, is_of_tools};
use super::project::file::NAME;
use super::sources::{Compilers, Source, is_source};
use super::{CLEAN, Status, cannot, print};
use crate::text::{self, counted};

const FURTHER_KEYS: &str = r#"
# The GPUs to judge the shaders against; `spirvet targets` lists them.
# targets = ["desktop"]

# Warnings fail the check too.
# fail-on = "warning"

# The findings that `spirvet check --write-baseline` has accepted.
# baseline = "spirvet-baseline.json"
"#;

const KEYS_FOR_SOURCES: &str = r#"
# Macros for every source, and sets of them for a shader's variants.
# defines = ["MAX_LIGHTS=8"]
# [[shader]]
# match = "blur.comp"
# variants = [["RADIUS=2"], ["RADIUS=8", "FAST"]]
"#;

pub fn init() -> Status {
    let entries = WalkDir::new(".").sort_by_file_name().into_iter().filter_entry(|entry| !is_of_tools(entry));
    let files = entries.flatten().filter_map(|entry| Some(entry.path().strip_prefix(".").ok()?.to_owned()));
    let files = Vec::from_iter(files.filter(|path| path.to_str().is_some() && path.is_file()));
    let modules = Vec::from_iter(files.iter().map(|path| &**path).filter(|path| has_name_of_module(path)));
    let sources =
        Vec::from_iter(files.iter().filter(|path| is_source(path)).filter_map(|path| Source::read(path).ok()));
    let included = BTreeSet::from_iter(sources.iter().flat_map(|source| source.includes(&[]).files));
    let is_included = |source: &Source| source.path.canonicalize().is_ok_and(|real| included.contains(&real));
    let shaders = Vec::from_iter(
        sources.iter().filter(|source| source.is_whole_shader() || source.may_be_shader() && !is_included(source)),
    );
    let shader_paths = Vec::from_iter(shaders.iter().map(|source| &*source.path));

    let mut contents = String::from("# What `spirvet check` checks: files, folders and patterns.\n");
    let mut said = Vec::new();
    // Where the build has compiled the sources, its modules have the right defines.
    if shaders.len() > modules.len() {
        contents += &format!("paths = {}\n", list(paths_of_sources(&shader_paths)));
        let folders = include_folders(&shaders, &files);
        contents += "\n# Where `#include` looks, after the folder of the file itself.\n";
        contents += &match folders.is_empty() {
            true => "# include = [\"shaders/common\"]\n".into(),
            false => format!("include = {}\n", list(folders.iter().map(|folder| spelled(folder)))),
        };
        contents += &[FURTHER_KEYS, KEYS_FOR_SOURCES].concat();
        said.push(format!("wrote {NAME}, for {}", counted(shaders.len(), "shader source")));
        let compilers = Compilers::default();
        let languages = BTreeSet::from_iter(shaders.iter().map(|source| source.language));
        let missing = languages.into_iter().filter(|&language| !compilers.has(language));
        said.extend(missing.map(|language| language.missing_compiler()));
    } else if modules.is_empty() {
        contents += &["# paths = [\"shaders\"]\n", FURTHER_KEYS].concat();
        said.push(format!("wrote {NAME}, but found no shader; set `paths` in it before `spirvet check`"));
    } else {
        contents += &format!("paths = {}\n", list([spelled(&common_folder(&modules))]));
        if !shaders.is_empty() {
            contents +=
                &format!("# Or the sources, with no build:\n# paths = {}\n", list(paths_of_sources(&shader_paths)));
        }
        contents += FURTHER_KEYS;
        said.push(format!("wrote {NAME}, for {}", counted(modules.len(), "compiled module")));
    }

    let mut file = std::fs::File::create_new(NAME).map_err(|error| match error.kind() {
        ErrorKind::AlreadyExists => format!("{NAME} is there already, and was left as it is"),
        _ => cannot("write", NAME.as_ref())(error),
    })?;
    file.write_all(contents.as_bytes())
        .map_err(cannot("write", NAME.as_ref()))
        .inspect_err(|_| _ = std::fs::remove_file(NAME))?;
    let said = String::from_iter(said.iter().map(|line| format!("spirvet: {}\n", text::escape(line))));
    print(&format!(
        "{said}\nNext, run one of these:
  spirvet check                    checks the shaders, with no GPU
  spirvet check --target desktop   also judges them against common GPUs
  spirvet run -- YOUR-PROGRAM      checks what a program really gives to Vulkan\n"
    ))?;
    Ok(CLEAN)
}

/// On one line, so that it can stand in a comment.
fn list(items: impl IntoIterator<Item = String>) -> String {
    let quoted = items.into_iter().map(|item| serde_json::Value::from(item).to_string().replace('\x7f', r"\u007f"));
    format!("[{}]", Vec::from_iter(quoted).join(", "))
}

fn spelled(folder: &Path) -> String {
    let parts = Vec::from_iter(folder.iter().map(|part| part.to_string_lossy()));
    if parts.is_empty() { ".".into() } else { parts.join("/") }
}

fn common_folder(files: &[&Path]) -> PathBuf {
    let mut folders = files[0].ancestors().skip(1);
    folders.find(|folder| files.iter().all(|file| file.starts_with(folder))).unwrap_or("".as_ref()).into()
}

/// A folder stands for its sources only while it holds no module at all.
fn paths_of_sources(sources: &[&Path]) -> Vec<String> {
    let folder = spelled(&common_folder(sources));
    let mut entries = WalkDir::new(&folder).follow_links(true).into_iter().flatten();
    if !entries.any(|entry| has_name_of_module(entry.path())) {
        return vec![folder];
    }
    let pattern = |source: &&Path| {
        let extension = source.extension().unwrap_or_default().to_string_lossy();
        // The working folder as a whole would take in the folders of tools.
        let top = source.iter().next().filter(|_| source.iter().count() > 1).map(|top| top.to_string_lossy());
        match if folder == "." { top.as_deref() } else { Some(&*folder) } {
            Some(start) => format!("{}/**/*.{extension}", glob::Pattern::escape(start)),
            None => format!("*.{extension}"),
        }
    };
    Vec::from_iter(BTreeSet::from_iter(sources.iter().map(pattern)))
}

/// Those in which the files are that the shaders include, and do not find by themselves.
fn include_folders(shaders: &[&Source], files: &[PathBuf]) -> Vec<PathBuf> {
    let mut folders = Vec::new();
    for shader in shaders {
        let shared_depth = |folder: &&Path| folder.iter().zip(&shader.path).take_while(|(a, b)| a == b).count();
        let folder_of = |name: &String| {
            let holders = files.iter().filter(|file| file.ends_with(name));
            holders.filter_map(|file| file.ancestors().nth(Path::new(name).iter().count())).max_by_key(shared_depth)
        };
        // A file that is found may include further ones.
        while let Some(folder) = shader
            .includes(&folders)
            .missing
            .iter()
            .filter_map(folder_of)
            .map(PathBuf::from)
            .find(|found| !folders.contains(found))
        {
            folders.push(folder);
        }
    }
    folders
}

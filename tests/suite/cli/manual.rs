//! Follows the pages that teach, as a reader would. In a page's code blocks:
//!
//! - `console` has commands after `$ `, each followed by all that it prints. A line `...` stands for any lines.
//! - `diff PATH` is a change to make to a file, and `LANGUAGE PATH` is a file to save.

use std::path::Path;
use std::process::Command;

use crate::support::process::{Finish, SPIRVET, isolated};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

/// Returns how many commands it ran.
fn follow(page: &str, folder: &Path) -> usize {
    let text = std::fs::read_to_string(Path::new(ROOT).join(page)).unwrap();
    let mut commands = 0;
    for block in text.split("\n```").skip(1).step_by(2) {
        let (header, body) = block.split_once('\n').unwrap();
        match header.split_once(' ') {
            Some(("diff", path)) => change(&folder.join(path), body),
            Some((_, path)) => {
                std::fs::create_dir_all(folder.join(path).parent().unwrap()).unwrap();
                std::fs::write(folder.join(path), format!("{body}\n")).unwrap();
            }
            None if header == "console" => commands += run_session(body, folder),
            None => {}
        }
    }
    commands
}

fn change(file: &Path, diff: &str) {
    let [old, new] = ['+', '-'].map(|other_side| {
        let lines = diff.lines().filter(|line| !line.starts_with(other_side));
        Vec::from_iter(lines.map(|line| line.get(1..).unwrap_or(""))).join("\n")
    });
    let text = std::fs::read_to_string(file).unwrap();
    assert_eq!(text.matches(&old).count(), 1, "this change does not fit:\n{diff}\n\nThe file:\n{text}");
    std::fs::write(file, text.replace(&old, &new)).unwrap();
}

fn run_session(session: &str, folder: &Path) -> usize {
    let mut path = vec![Path::new(SPIRVET).parent().unwrap().to_owned()];
    path.extend(std::env::split_paths(&std::env::var_os("PATH").unwrap()));
    let steps = Vec::from_iter(session.strip_prefix("$ ").unwrap().split("\n$ "));
    let mut status = 0;
    for step in &steps {
        let (command, shown) = step.split_once('\n').unwrap_or((step, ""));
        let mut shell = isolated("sh");
        shell.arg("-c").arg(format!("exec 2>&1; (exit {status}); {command}")).current_dir(folder);
        let done = shell.env("PATH", std::env::join_paths(&path).unwrap()).env_remove("SPIRVET_NO_VALIDATE").finish();
        assert!(
            agrees(shown, &done.stdout),
            "for `{command}`, the page shows:\n{shown}\n\nIt prints:\n{}",
            done.stdout
        );
        status = done.status;
    }
    steps.len()
}

fn agrees(shown: &str, printed: &str) -> bool {
    fn lines_agree(shown: &[&str], printed: &[&str]) -> bool {
        match (shown, printed) {
            (["...", rest @ ..], _) => (0..=printed.len()).any(|skipped| lines_agree(rest, &printed[skipped..])),
            ([line, shown @ ..], [other, printed @ ..]) => words(line).eq(words(other)) && lines_agree(shown, printed),
            _ => shown.is_empty() && printed.is_empty(),
        }
    }
    lines_agree(&Vec::from_iter(shown.lines()), &Vec::from_iter(printed.lines()))
}

/// A shader's hash depends on the compiler's release, so any hash will do.
fn words(line: &str) -> impl Iterator<Item = &str> {
    let is_hash = |word: &str| word.len() == 16 && word.bytes().all(|byte| byte.is_ascii_hexdigit());
    line.trim_end().split(' ').map(move |word| if is_hash(word.trim_end_matches(',')) { "HASH" } else { word })
}

#[test]
fn the_tutorial_prints_what_it_shows() {
    assert_eq!(follow("docs/tutorial.md", tempfile::tempdir().unwrap().path()), 9);
}

#[test]
fn the_pages_that_use_the_examples_print_what_they_show() {
    for page in ["README.md", "docs/wgpu.md", "docs/targets.md"] {
        let folder = tempfile::tempdir().unwrap();
        Command::new("cp").arg("-r").arg(Path::new(ROOT).join("examples")).arg(folder.path()).succeeds();
        assert_ne!(follow(page, folder.path()), 0, "{page} has no command");
    }
}

#[test]
fn only_hashes_and_marked_gaps_may_differ() {
    assert!(agrees("a 0123456789abcdef, b\n...\nz", "a fedcba9876543210, b\nx\ny\nz\n"));
    for printed in ["a\nb", "a\nc\nz", "a\nb\nz\nmore", "first\na\nb\nz", ""] {
        assert!(!agrees("a\nb\n...\nz", printed), "{printed}");
    }
}

#[test]
fn the_readme_counts_the_rules_as_their_list_does() {
    let [readme, rules] = ["README.md", "docs/rules.md"].map(|page| {
        let text = std::fs::read_to_string(Path::new(ROOT).join(page)).unwrap();
        Vec::from_iter(text.split_whitespace()).join(" ")
    });
    let count = rules.split_once("They cover ").unwrap().1.split_once(';').unwrap().0;
    assert!(readme.contains(count), "the README does not say: {count}");
}

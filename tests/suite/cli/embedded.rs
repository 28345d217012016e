//! Modules inside other files.

use std::path::Path;
use std::process::Command;

use super::check::{faulty, saved_every_way};
use crate::support::process::{Finish, assert_has, json_lines, spirvet};
use crate::support::shaders::local;

fn names_in(folder: &Path, file: &str) -> Vec<String> {
    let done = spirvet(&format!("check {file} --format json")).current_dir(folder).ends_with(1);
    json_lines(&done.stdout).iter().map(|found| found["shader_name"].as_str().unwrap().into()).collect()
}

fn words(spell: fn(u32) -> String) -> String {
    String::from_iter(faulty().into_iter().map(spell))
}

#[test]
fn arrays_in_source_code_go_by_their_names() {
    let folder = tempfile::tempdir().unwrap();
    let bytes =
        |spell: fn(u8) -> String| String::from_iter(faulty().iter().flat_map(|word| word.to_le_bytes()).map(spell));
    let hexadecimal = words(|word| format!("{word:#010x},"));
    for (source, name) in [
        (format!("// 1.3\n#pragma once\nconst uint32_t blur[] = {{\n{hexadecimal}\n}};"), "blur"),
        (format!("\n{{{hexadecimal}}}"), "line 2"),
        (hexadecimal.clone(), "line 1"),
        (
            format!(
                "unsigned char a_spv[] = {{ {} }};\nunsigned int a_spv_len = 3;",
                bytes(|byte| format!("{byte:#04x}, "))
            ),
            "a_spv",
        ),
        (
            format!(
                "int n[] = {{3, 2}}; std::array<char, 9> signs{{{}}};",
                bytes(|byte| format!("{},", byte.cast_signed()))
            ),
            "signs",
        ),
        (format!("char cast[] = {{{}}};", bytes(|byte| format!("(char){byte:#04x},"))), "cast"),
        (format!("pub static SKY: &[u32] = &[{}];", words(|word| format!("{word}_u32, /* 7 */ // 8\n"))), "SKY"),
    ] {
        for text in saved_every_way(&source).into_iter().filter(|text| text.contains(&b'\n') || !source.contains('\n'))
        {
            std::fs::write(folder.path().join("a.h"), text).unwrap();
            assert_eq!(names_in(folder.path(), "a.h"), [name]);
        }
    }
    assert_has(&spirvet("check .").current_dir(&folder).ends_with(2).stdout, &["holds no .spv file"]);
}

#[test]
fn modules_in_binaries_go_by_their_symbols_or_offsets() {
    let folder = tempfile::tempdir().unwrap();
    let source = format!(
        "const unsigned blur[] = {{{}}}; int main() {{ return blur[0] != 0x07230203; }}",
        words(|word| format!("{word}u,"))
    );
    std::fs::write(folder.path().join("a.c"), source).unwrap();
    let script =
        "cc a.c -o program && cc -shared a.c -s -o a.so && cc -c a.c && ar rc a.a a.o && cc a.c -s -o stripped";
    Command::new("sh").args(["-c", script]).current_dir(&folder).succeeds();
    for file in ["program", "a.so", "a.o", "a.a"] {
        assert_eq!(names_in(folder.path(), file), ["blur"], "{file}");
    }
    assert!(names_in(folder.path(), "stripped")[0].starts_with("offset 0x"));
}

#[test]
fn what_only_starts_a_module_hides_no_other_and_is_mentioned() {
    let folder = tempfile::tempdir().unwrap();
    let (fine, faulty) = (local(1), faulty());
    let [fine, faulty]: [&[u8]; 2] = [&fine, &faulty].map(|code| bytemuck::cast_slice(code));
    let check = |parts: &[&[u8]]| {
        std::fs::write(folder.path().join("pack"), parts.concat()).unwrap();
        spirvet("check pack").current_dir(&folder).finish()
    };
    let done = check(&[b"odd", &fine[..28].repeat(50_000), fine, faulty, b"\x05\0\x01\0 and more"]);
    assert_has(&done.stdout, &["checked 2 modules: 1 error", "only the start of 50000 modules"]);
    assert_has(&check(&[fine, faulty]).stdout, &["checked 2 modules: 1 error"]);
    assert_eq!(check(&[b"odd", &fine[..fine.len() - 4]]).status, 2);
    assert_has(&check(&[b"\x7fELF", &fine[..4], &[0; 99]]).stdout, &["holds no module that is stored plainly"]);
}

#[test]
fn bytes_characters_strings_and_wide_words_are_read_whole() {
    let folder = tempfile::tempdir().unwrap();
    let code = Vec::from_iter(faulty().iter().flat_map(|word| word.to_le_bytes()));
    let bytes = |spell: fn(u8) -> String| String::from_iter(code.iter().copied().map(spell));
    let lines = |spell: fn(&[u8]) -> String, length| String::from_iter(code.chunks(length).map(spell));
    let wide = |chunk: &[u8]| chunk.iter().rev().fold(0u64, |value, &byte| value << 8 | u64::from(byte));
    let in_list = [
        bytes(|byte| format!("std::byte{{{byte:#04x}}}, ")),
        bytes(|byte| format!("static_cast<std::byte>({byte}),\n")),
        bytes(|byte| format!("std::byte((unsigned char){byte}), ")),
        bytes(|byte| format!("{byte:#x}_b, ")),
        bytes(|byte| format!("0{byte:o}, ")),
        bytes(|byte| format!("{byte:03} as u8, ")),
        bytes(|byte| format!("'{}', ", byte.escape_ascii())),
        bytes(|byte| format!("'\\{byte:o}', ")),
        words(|word| format!("UINT32_C({word:#x}), ")),
        String::from_iter(code.chunks(2).map(|chunk| format!("{:#06x}, ", wide(chunk)))),
        String::from_iter(code.chunks(8).map(|chunk| format!("{:#018x}ULL, ", wide(chunk)))),
        String::from_iter(code.chunks(8).map(|chunk| format!("{}ll, ", wide(chunk).cast_signed()))),
    ];
    let in_string = [
        format!("const char blur[] = \"{}\";", bytes(|byte| format!("\\x{byte:02x}"))),
        format!("std::string_view blur{{\"{}\", 99}};", bytes(|byte| format!("\\{byte:03o}"))),
        format!("const char *blur =\n{};", lines(|line| format!("  \"{}\" // more\n", line.escape_ascii()), 3)),
        format!("static blur: &[u8] = b\"{}\";", code.escape_ascii().to_string().replace("\\x00", "\\0")),
    ];
    // With the hash, which shows that every byte is right.
    let found = |file: &str, contents: &[u8]| {
        std::fs::write(folder.path().join(file), contents).unwrap();
        json_lines(&spirvet(&format!("check {file} --format json")).current_dir(&folder).ends_with(1).stdout).remove(0)
    };
    let due = found("a.spv", &code);
    for source in in_list.map(|list| format!("const T blur[] = {{ {list} }};")).into_iter().chain(in_string) {
        let found = found("a.h", format!("// It's \"generated.\nint other[] = {{3, 2}};\n{source}").as_bytes());
        assert_eq!((&found["shader"], found["shader_name"].as_str()), (&due["shader"], Some("blur")), "{source}");
    }
}

#[test]
fn a_list_neither_swallows_the_next_nor_skips_what_it_cannot_read() {
    let folder = tempfile::tempdir().unwrap();
    let list = words(|word| format!("{word},"));
    let check = |source: String| {
        std::fs::write(folder.path().join("a.h"), source).unwrap();
        spirvet("check a.h").current_dir(&folder).finish().stdout
    };
    assert_has(&check(format!("S all[] = {{ {{3, {{{list}}}}}, {{3, 2, {list}}} }};")), &["checked 2 modules"]);
    for unread in ["MACRO,", "1 << 4,", "OP(1, 2),"] {
        let cut = list.replacen("131089,1,", &format!("131089,1,{unread}"), 1);
        assert_has(&check(format!("{{{list}}}; {{{cut}}}")), &["checked 1 module", "only the start of 1 module"]);
    }
}

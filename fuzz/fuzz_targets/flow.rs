#![no_main]

libfuzzer_sys::fuzz_target!(|code: &[u8]| {
    spirvet::fuzzing::follow_code(code);
});

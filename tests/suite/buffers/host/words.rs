//! The host's words, which are all `key=value`. The last one with a key counts.

#[derive(Clone, Copy)]
pub struct Words<'a>(pub &'a str);

impl<'a> Words<'a> {
    pub fn get(self, key: &str) -> Option<&'a str> {
        self.0.split(' ').rev().find_map(|word| word.strip_prefix(key)?.strip_prefix('='))
    }

    pub fn or(self, key: &str, default: &'a str) -> &'a str {
        self.get(key).unwrap_or(default)
    }

    pub fn numbers(self, key: &str, default: &'a str) -> Vec<u32> {
        self.or(key, default).split_terminator(',').map(|number| number.parse().unwrap()).collect()
    }

    pub fn size(self) -> u64 {
        self.numbers("size", "1024")[0].into()
    }
}

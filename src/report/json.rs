//! JSON Lines, and the escaping that all our JSON shares.

use serde::Serialize;

use crate::text::{is_disruptive, without_log_tags};

pub fn line(value: &impl Serialize) -> String {
    for_terminals(serde_json::to_string(value))
}

#[cfg(feature = "cli")]
pub fn document(value: &impl Serialize) -> String {
    for_terminals(serde_json::to_string_pretty(value))
}

/// JSON lets some characters through that a terminal or a CI service would act on.
fn for_terminals(json: serde_json::Result<String>) -> String {
    let json = json.expect("our types have only strings as keys");
    let mut safe = String::with_capacity(json.len() + 1);
    for c in json.chars() {
        if c != '\n' && is_disruptive(c) {
            safe += &format!("\\u{:04x}", u32::from(c));
        } else {
            safe.push(c);
        }
    }
    without_log_tags(safe.into(), r"\u0023").into_owned() + "\n"
}

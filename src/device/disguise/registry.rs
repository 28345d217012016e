//! Every struct of features or properties that Vulkan has, and not just those that rules read.

use std::sync::LazyLock;

use serde::Deserialize;
use serde::de::DeserializeOwned;

use super::answers::Scalar;

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Row {
    /// A struct's type, the versions and extensions that bring it, and its members.
    Features(i32, Vec<String>, Vec<String>),
    /// A struct's name, its type, its size behind the header, and the members that are not left alone.
    Properties(serde::de::IgnoredAny, i32, usize, Vec<Member>),
    /// A device with all of these versions, extensions and features has at least one of those features.
    Requires(Vec<String>, Vec<String>),
    /// An extension, and the sets of versions and extensions of which it needs one.
    Depends(String, Vec<Vec<String>>),
    /// An extension, and the version that took it in.
    Promoted(String, String),
    Enumerant(String, u32),
}

#[derive(Deserialize)]
pub(super) struct Member {
    pub name: String,
    pub offset: usize,
    pub scalar: Scalar,
    pub count: usize,
    pub role: Role,
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Role {
    /// A limit of which more is better.
    Most,
    /// A limit of which less is better.
    Least,
    /// A limit that is a set of bits.
    Mask,
    /// A property that only permits or advises something, so that it may be turned off.
    Feature,
    /// The driver works by this value, whatever the application is told.
    Dictated,
    /// It says which device this is.
    Identity,
    /// Applications file compiled shaders under it.
    CacheKey,
}

pub(super) fn rows_of<T: DeserializeOwned>(table: &str) -> impl Iterator<Item = T> {
    let rows = table.lines().filter(|line| !line.starts_with('#'));
    rows.map(|row| serde_json::from_str(row).expect("the table is generated and tested"))
}

/// Written by `scripts/generate_tables.py`.
pub(super) static REGISTRY: LazyLock<Vec<Row>> = LazyLock::new(|| rows_of(include_str!("registry.jsonl")).collect());

pub(super) fn members() -> impl Iterator<Item = &'static Member> {
    REGISTRY.iter().flat_map(|row| if let Row::Properties(.., members) = row { &members[..] } else { &[] })
}

pub(super) fn enumerant(name: &str) -> Option<u32> {
    REGISTRY.iter().find_map(|row| match row {
        Row::Enumerant(known, value)
            if known == name || known.rsplit_once("_TYPE_").is_some_and(|(_, short)| short == name) =>
        {
            Some(*value)
        }
        _ => None,
    })
}

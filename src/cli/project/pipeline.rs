//! A pipeline as flags or the project file describe it.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::rehearsal::{Dispatch, Resources};
use crate::rules::SubgroupSetup;
use crate::rules::fit::Surroundings;
use crate::spirv::{Constants, Decoration, Module, Specialization, Type};
use crate::text;

#[derive(Clone, Default, PartialEq, clap::Args, Serialize, Deserialize)]
#[command(next_help_heading = "Describing the pipeline")]
#[serde(default, rename_all = "kebab-case", deny_unknown_fields)]
pub struct Pipeline {
    /// Set a specialization constant, by its id or its name, to a number, true or false (repeatable)
    #[arg(long = "spec", value_name = "ID=VALUE", value_parser = parse_constant)]
    #[serde(skip)]
    spec_flags: Vec<(String, Value)>,
    #[arg(skip)]
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub spec: BTreeMap<String, Value>,
    /// Check only this entry point as a stage
    #[arg(long, value_name = "NAME")]
    pub entry: Option<String>,
    /// The stage sets ALLOW_VARYING_SUBGROUP_SIZE
    #[arg(long)]
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    allow_varying_subgroup_size: bool,
    /// The stage sets REQUIRE_FULL_SUBGROUPS
    #[arg(long)]
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    require_full_subgroups: bool,
    /// The stage requires this subgroup size
    #[arg(long, value_name = "SIZE")]
    required_subgroup_size: Option<u32>,
    /// The pipeline sets no constant and no flag but those given here, even if that is none
    #[arg(long = "exact-pipeline")]
    #[serde(skip)]
    pub is_exact: bool,
    #[arg(skip)]
    #[serde(rename = "dispatch", skip_serializing_if = "Vec::is_empty")]
    pub launches: Vec<Launch>,
    /// Its resources come from descriptor heaps.
    #[arg(skip)]
    #[serde(rename = "descriptor-heaps", skip_serializing_if = "std::ops::Not::not")]
    pub uses_heaps: bool,
    #[arg(skip)]
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub surroundings: Vec<Surroundings>,
}

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, rename_all = "kebab-case", deny_unknown_fields)]
pub struct Launch {
    /// Left out for an indirect one, unless a replay has copied them.
    groups: Option<[u32; 3]>,
    #[serde(rename = "indirect", skip_serializing_if = "std::ops::Not::not")]
    is_indirect: bool,
    base: Option<[u32; 3]>,
    /// Words from byte 0 on. A negative one was not pushed.
    push_constants: Vec<i64>,
    resources: Option<Resources>,
}

impl Launch {
    pub fn of(dispatch: &Dispatch) -> Self {
        let push_constants = dispatch.push_constants.iter().map(|word| word.map_or(-1, i64::from)).collect();
        Self {
            groups: dispatch.counts,
            base: Some(dispatch.base).filter(|&base| base != [0; 3]),
            push_constants,
            is_indirect: dispatch.is_indirect,
            resources: dispatch.resources.clone(),
        }
    }

    pub fn dispatch(&self) -> Dispatch {
        let push_constants = self.push_constants.iter().map(|&word| word.try_into().ok()).collect();
        Dispatch {
            push_constants,
            base: self.base.unwrap_or_default(),
            counts: self.groups,
            is_indirect: self.is_indirect,
            resources: self.resources.clone(),
        }
    }
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "toml::Value", into = "toml::Value")]
pub enum Value {
    Integer(i128),
    Float(f64),
}

const NO_VALUE: &str = "the value is not a number, true or false";

impl TryFrom<toml::Value> for Value {
    type Error = &'static str;

    fn try_from(value: toml::Value) -> Result<Self, Self::Error> {
        match value {
            toml::Value::Boolean(is_on) => Ok(Self::Integer(is_on.into())),
            toml::Value::Integer(number) => Ok(Self::Integer(number.into())),
            toml::Value::Float(number) => Ok(Self::Float(number)),
            toml::Value::String(text) => Self::parse(&text).ok_or(NO_VALUE),
            _ => Err(NO_VALUE),
        }
    }
}

impl From<Value> for toml::Value {
    fn from(value: Value) -> Self {
        match value {
            Value::Integer(number) => number.try_into().map_or(Self::String(number.to_string()), Self::Integer),
            Value::Float(number) => Self::Float(number),
        }
    }
}

fn parse_constant(text: &str) -> Result<(String, Value), String> {
    let (key, value) = text.split_once('=').ok_or("it has no `=`; write it as in 0=256 or TILE=16")?;
    let is_name = key.trim().starts_with(|c: char| c.is_alphabetic() || c == '_');
    let id = key.trim().parse::<u32>().map(|id| id.to_string()).ok().or(is_name.then(|| key.trim().into()));
    let id = id.ok_or_else(|| format!("`{}` is not the number or the name of a constant", text::escape(key)))?;
    Ok((id, Value::parse(value).ok_or(NO_VALUE)?))
}

impl Value {
    fn parse(text: &str) -> Option<Self> {
        match &*text.trim().to_lowercase() {
            "true" => Some(Self::Integer(1)),
            "false" => Some(Self::Integer(0)),
            text => match text.strip_prefix("0x") {
                Some(digits) => i128::from_str_radix(digits, 16).ok().map(Self::Integer),
                None => text.parse().map(Self::Integer).or(text.parse().map(Self::Float)).ok(),
            },
        }
    }

    pub fn to_float(self) -> f64 {
        match self {
            Self::Integer(number) => number as f64,
            Self::Float(number) => number,
        }
    }

    /// With a float as a double, whatever its type. `None` if the type cannot hold it.
    fn wide_bits(self, of_type: Type) -> Option<u64> {
        match (self, of_type) {
            (Self::Integer(value @ (0 | 1)), Type::Bool) => Some(value as u64),
            (Self::Integer(value), Type::Int { width: width @ 1..=64, signed }) => {
                (if signed { -1 << (width - 1) } else { 0 }..1 << width).contains(&value).then_some(value as u64)
            }
            (Self::Integer(value), Type::Float { .. }) => Some((value as f64).to_bits()),
            (Self::Float(value), Type::Float { .. }) => Some(value.to_bits()),
            _ => None,
        }
    }

    fn of_bits(bits: u64, of_type: Type) -> Self {
        match of_type {
            Type::Float { width: 16 } => Self::Float(half::f16::from_bits(bits as u16).into()),
            Type::Float { width: 32 } => Self::Float(f32::from_bits(bits as u32).into()),
            Type::Float { .. } => Self::Float(f64::from_bits(bits)),
            Type::Int { width: width @ 1..=64, signed: true } => {
                Self::Integer(((bits << (64 - width)).cast_signed() >> (64 - width)).into())
            }
            Type::Bool => Self::Integer((bits != 0).into()),
            _ => Self::Integer(bits.into()),
        }
    }
}

fn narrowed(wide_bits: u64, of_type: Type) -> u64 {
    match of_type {
        Type::Float { width: 16 } => half::f16::from_f64(f64::from_bits(wide_bits)).to_bits().into(),
        Type::Float { width: 32 } => (f64::from_bits(wide_bits) as f32).to_bits().into(),
        _ => wide_bits,
    }
}

fn type_of_constant(module: &Module, spec_id: u32) -> Option<u32> {
    module.constants_with_spec_id(spec_id).next().map(|constant| constant.word(1))
}

/// A key is an id, or a debug name.
fn spec_id(module: &Module, key: &str) -> Option<u32> {
    let is_named = |&((constant, _), _): &(_, _)| module.name(constant, None).as_deref() == Some(key);
    key.parse().ok().or_else(|| module.decorated(Decoration::SpecId).find(is_named).map(|(_, id)| id))
}

/// A pipeline's constants in one module.
pub struct Applied<'a> {
    pub values: Specialization,
    /// The same with wide floats, of which baselines have the hash.
    pub for_variant: Specialization,
    /// The keys that the module has a constant for.
    pub used: Vec<&'a String>,
}

impl Pipeline {
    /// What an application really created.
    pub fn of(module: &Module, entry: usize, constants: &Specialization, subgroups: SubgroupSetup) -> Self {
        let value = |&(id, bits): &(u32, Option<u64>)| {
            Some((id.to_string(), Value::of_bits(bits?, module.type_of(type_of_constant(module, id)?))))
        };
        Self {
            spec: constants.values().iter().filter_map(value).collect(),
            entry: (module.entry_points().len() > 1).then(|| module.entry_name(&module.entry_points()[entry])),
            allow_varying_subgroup_size: subgroups.allows_varying_size,
            require_full_subgroups: subgroups.requires_full,
            required_subgroup_size: subgroups.required_size,
            ..Self::default()
        }
    }

    /// These flags on top of a pipeline of the project file, which is exact.
    pub fn over(&self, described: Option<&Self>) -> Self {
        let mut both = described.cloned().unwrap_or_default();
        both.spec_flags.clone_from(&self.spec_flags);
        both.entry = self.entry.clone().or(both.entry);
        both.allow_varying_subgroup_size |= self.allow_varying_subgroup_size;
        both.require_full_subgroups |= self.require_full_subgroups;
        both.required_subgroup_size = self.required_subgroup_size.or(both.required_subgroup_size);
        both.is_exact = self.is_exact || described.is_some();
        both
    }

    pub fn subgroups(&self) -> SubgroupSetup {
        SubgroupSetup {
            allows_varying_size: self.allow_varying_subgroup_size,
            requires_full: self.require_full_subgroups,
            required_size: self.required_subgroup_size,
        }
    }

    /// Nobody described it.
    pub fn is_assumed(&self) -> bool {
        !self.is_exact && self.constants().next().is_none() && self.subgroups() == SubgroupSetup::default()
    }

    /// A later one wins.
    pub fn constants(&self) -> impl Iterator<Item = (&String, &Value)> {
        self.spec.iter().chain(self.spec_flags.iter().map(|(key, value)| (key, value)))
    }

    /// The names that may mean a constant of a module that has lost its debug names.
    pub fn unresolved_names(&self, module: &Module) -> Vec<&String> {
        let is_stripped = std::cell::LazyCell::new(|| {
            let mut constants = module.decorated(Decoration::SpecId).peekable();
            constants.peek().is_some() && constants.all(|((id, _), _)| module.name(id, None).is_none())
        });
        self.constants().map(|(key, _)| key).filter(|key| key.parse::<u32>().is_err() && *is_stripped).collect()
    }

    pub fn apply(&self, module: &Module) -> Result<Applied<'_>, String> {
        let (mut values, mut used) = (BTreeMap::new(), Vec::new());
        for (nth, (key, value)) in self.constants().enumerate() {
            let Some((id, type_id)) = spec_id(module, key).and_then(|id| Some((id, type_of_constant(module, id)?)))
            else {
                continue;
            };
            let misfit = || {
                let name = Constants::new(module, Specialization::NONE).type_name(type_id);
                format!("the value of the specialization constant {key} does not fit its type, {name}")
            };
            let of_type = module.type_of(type_id);
            // A flag may override, but the keys of a table have no order.
            if nth < self.spec.len() && values.contains_key(&id) {
                return Err(format!("a pipeline sets the specialization constant {id} twice, once as {key}"));
            }
            values.insert(id, (value.wide_bits(of_type).ok_or_else(misfit)?, of_type));
            used.push(key);
        }
        let with = |convert: fn(u64, Type) -> u64| {
            Specialization::new(
                values.iter().map(|(&id, &(bits, of_type))| (id, Some(convert(bits, of_type)))).collect(),
            )
        };
        Ok(Applied { values: with(narrowed), for_variant: with(|bits, _| bits), used })
    }
}

//! Some options by name, as flags and messages give them, to be laid over others.

use std::collections::BTreeMap;
use std::fmt;

use serde::de::{self, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::{OptionInfo, RenderOptions, ValueSyntax};
use crate::Invalid;

/// The options that a user has named. They are kept apart from the defaults, since some of those
/// are known only once the scene has been read.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct OptionOverrides {
    /// By [`OptionInfo::name`]. Every value has been read once, and is sound.
    values: BTreeMap<&'static str, String>,
}

impl OptionOverrides {
    /// The overrides that turn the default options into these.
    pub fn from_defaults_to(options: &RenderOptions) -> Self {
        let defaults = RenderOptions::default();
        let mut overrides = Self::default();
        for option in OptionInfo::ALL {
            let value = option.get(options);
            if value != option.get(&defaults) {
                overrides.values.insert(option.name, value);
            }
        }
        overrides
    }

    /// Adds or replaces an override. Fails as [`RenderOptions::set`] does.
    pub fn insert(&mut self, name: &str, value: &str) -> Result<(), Invalid> {
        let option = OptionInfo::named(name)?;
        let mut trial = RenderOptions::default();
        option
            .set(&mut trial, value)
            .map_err(|Invalid(reason)| Invalid(format!("{}: {reason}", option.name)))?;

        self.values.insert(option.name, value.into());
        Ok(())
    }

    /// Forgets an override, if there is one of this name.
    pub fn remove(&mut self, name: &str) {
        self.values.remove(name);
    }

    /// Lays the overrides over some options. The result still needs [`RenderOptions::check`].
    #[must_use]
    pub fn apply(&self, mut options: RenderOptions) -> RenderOptions {
        for (option, value) in self.in_table_order() {
            // This cannot fail: whether a value is sound does not depend on the other options.
            let _ = option.set(&mut options, value);
        }
        options
    }

    /// The arguments of `scanweave render` that give these overrides. Options that the table makes
    /// no flag for are left to the caller.
    pub fn to_arguments(&self) -> Vec<String> {
        let options = self.apply(RenderOptions::default());
        let mut arguments = Vec::new();
        for (option, _) in self.in_table_order() {
            if !option.generates_flag {
                continue;
            }

            let flag = format!("--{}", option.name);
            let value = option.get(&options);
            match option.syntax {
                ValueSyntax::Switch if value == "true" => arguments.push(flag),
                ValueSyntax::Switch => {}
                _ => arguments.extend([flag, value]),
            }
        }
        arguments
    }

    fn in_table_order(&self) -> impl Iterator<Item = (&'static OptionInfo, &str)> {
        OptionInfo::ALL.iter().filter_map(|option| {
            let value = self.values.get(option.name)?;
            Some((option, value.as_str()))
        })
    }
}

impl Serialize for OptionOverrides {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.values.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for OptionOverrides {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(OverridesVisitor)
    }
}

struct OverridesVisitor;

impl<'de> Visitor<'de> for OverridesVisitor {
    type Value = OptionOverrides;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("a map from options' names to their values")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Self::Value, A::Error> {
        let mut overrides = OptionOverrides::default();
        while let Some((name, FlagText(value))) = map.next_entry::<String, _>()? {
            let count_before = overrides.values.len();
            overrides.insert(&name, &value).map_err(de::Error::custom)?;
            if overrides.values.len() == count_before {
                return Err(de::Error::custom(format_args!("{name} is given twice")));
            }
        }
        Ok(overrides)
    }
}

/// A string, number, Boolean or list, as the text that a flag would take for it.
struct FlagText(String);

impl<'de> Deserialize<'de> for FlagText {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(FlagTextVisitor).map(Self)
    }
}

struct FlagTextVisitor;

impl<'de> Visitor<'de> for FlagTextVisitor {
    type Value = String;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("a string, a number, true, false or a list")
    }

    fn visit_str<E>(self, value: &str) -> Result<String, E> {
        Ok(value.into())
    }

    fn visit_bool<E>(self, value: bool) -> Result<String, E> {
        Ok(value.to_string())
    }

    fn visit_i64<E>(self, value: i64) -> Result<String, E> {
        Ok(value.to_string())
    }

    fn visit_u64<E>(self, value: u64) -> Result<String, E> {
        Ok(value.to_string())
    }

    fn visit_f64<E>(self, value: f64) -> Result<String, E> {
        Ok(value.to_string())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<String, A::Error> {
        let mut items = Vec::new();
        while let Some(FlagText(item)) = list.next_element()? {
            items.push(item);
        }
        Ok(items.join(","))
    }
}

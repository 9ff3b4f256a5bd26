//! Flags that take one of a few words, which help lists and shells complete.

use std::ffi::OsStr;

use clap::builder::{PossibleValue, TypedValueParser};
use scanweave_scene::{Antialiasing, Hse, Shading};
use scanweave_worker::Compression;

/// Reads a word in any letter case, and with spaces round it.
#[derive(Clone)]
pub(crate) struct Choices<T> {
    /// What the words are, in the plural.
    kind: &'static str,
    words: Vec<(&'static str, T)>,
}

pub(crate) fn hse() -> Choices<Hse> {
    Choices {
        kind: "hidden-surface algorithms",
        words: Hse::ALL.iter().map(|&it| (it.name(), it)).collect(),
    }
}

pub(crate) fn shading() -> Choices<Shading> {
    Choices {
        kind: "shading modes",
        words: Shading::ALL.map(|it| (it.name(), it)).into(),
    }
}

pub(crate) fn antialiasing() -> Choices<Antialiasing> {
    Choices {
        kind: "numbers of samples",
        words: vec![("1", Antialiasing::Off), ("4", Antialiasing::Four)],
    }
}

pub(crate) fn compression() -> Choices<Compression> {
    let words = vec![
        ("auto", Compression::Auto),
        ("always", Compression::Always),
        ("never", Compression::Never),
    ];
    Choices {
        kind: "choices",
        words,
    }
}

impl<T: Copy + Send + Sync + 'static> TypedValueParser for Choices<T> {
    type Value = T;

    fn parse_ref(
        &self,
        command: &clap::Command,
        flag: Option<&clap::Arg>,
        text: &OsStr,
    ) -> Result<T, clap::Error> {
        let Self { kind, words } = self.clone();
        let read = move |text: &str| {
            let found = words
                .iter()
                .find(|(word, _)| text.trim().eq_ignore_ascii_case(word));
            let all = || {
                words
                    .iter()
                    .map(|(word, _)| *word)
                    .collect::<Vec<_>>()
                    .join(", ")
            };
            found
                .map(|(_, value)| *value)
                .ok_or_else(|| format!("the {kind} are {}", all()))
        };
        read.parse_ref(command, flag, text)
    }

    fn possible_values(&self) -> Option<Box<dyn Iterator<Item = PossibleValue> + '_>> {
        Some(Box::new(
            self.words.iter().map(|(word, _)| PossibleValue::new(*word)),
        ))
    }
}

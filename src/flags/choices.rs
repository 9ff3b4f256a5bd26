//! Parsers for flags that may take one of a few words, which help lists and shells complete.
//!
//! Unlike clap's own, they read a word in any letter case, and with spaces round it.

use std::ffi::OsStr;

use clap::builder::{PossibleValue, TypedValueParser};
use scanweave_scene::{
    Antialiasing, Hse, Invalid, OptionInfo, RenderOptions, Shading, ValueSyntax,
};
use scanweave_worker::Compression;

/// Reads an option's value as the table of options says. It gives the default options with that one
/// set.
pub(super) fn option_parser(
    option: &'static OptionInfo,
) -> impl TypedValueParser<Value = RenderOptions> {
    let words = match option.syntax {
        ValueSyntax::Choice { words, .. } => words(),
        _ => Vec::new(),
    };
    let parser = move |text: &str| -> Result<RenderOptions, Invalid> {
        let mut options = RenderOptions::default();
        option.set(&mut options, text)?;
        Ok(options)
    };
    WithPossibleValues { parser, words }
}

/// The parser of an option, for a command that gives its flag a default or help of its own.
fn parser_named(name: &str) -> impl TypedValueParser<Value = RenderOptions> + use<> {
    option_parser(OptionInfo::named(name).expect("options are never renamed or removed"))
}

pub(crate) fn hse() -> impl TypedValueParser<Value = Hse> {
    parser_named("hse").map(|options| options.look().hse)
}

pub(crate) fn shading() -> impl TypedValueParser<Value = Shading> {
    parser_named("shading").map(|options| options.look().shading)
}

pub(crate) fn antialiasing() -> impl TypedValueParser<Value = Antialiasing> {
    parser_named("aa").map(|options| options.look().antialiasing)
}

pub(crate) fn compression() -> impl TypedValueParser<Value = Compression> {
    const WORDS: [&str; 3] = ["auto", "always", "never"];

    let parser = |text: &str| match text.trim().to_ascii_lowercase().as_str() {
        "auto" => Ok(Compression::Auto),
        "always" => Ok(Compression::Always),
        "never" => Ok(Compression::Never),
        _ => Err(format!("the choices are {}", WORDS.join(", "))),
    };
    WithPossibleValues {
        parser,
        words: WORDS.into(),
    }
}

/// Adds a list of words, for help and completions, to a parser that does all the checking itself.
#[derive(Clone)]
struct WithPossibleValues<Parser> {
    parser: Parser,
    /// Empty if the values cannot be listed.
    words: Vec<&'static str>,
}

impl<Parser: TypedValueParser> TypedValueParser for WithPossibleValues<Parser> {
    type Value = Parser::Value;

    fn parse_ref(
        &self,
        command: &clap::Command,
        flag: Option<&clap::Arg>,
        text: &OsStr,
    ) -> Result<Self::Value, clap::Error> {
        self.parser.parse_ref(command, flag, text)
    }

    fn possible_values(&self) -> Option<Box<dyn Iterator<Item = PossibleValue> + '_>> {
        if self.words.is_empty() {
            return None;
        }
        Some(Box::new(self.words.iter().map(PossibleValue::new)))
    }
}

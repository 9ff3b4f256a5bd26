//! The flags that say how a picture looks.
//!
//! Most are generated from [`OptionInfo::ALL`], so an option that is added to that table reaches
//! `render`, `bench` and `view` with no change here.

use clap::error::ErrorKind;
use clap::{Arg, ArgAction, ArgMatches, Command};
use scanweave_import::ImportOptions;
use scanweave_scene::{Contents, OptionInfo, OptionOverrides, RenderOptions, ValueSyntax};

use super::choices;
use crate::failure::Outcome;

#[derive(Clone, clap::Args)]
#[command(next_help_heading = "The look")]
pub(crate) struct LookFlags {
    #[command(flatten)]
    generated: GeneratedFlags,
    /// What colours a molecule's atoms
    #[arg(long, alias = "color-by", value_parser = ["element", "chain"], default_value = "element")]
    colour_by: String,
}

impl LookFlags {
    /// Lays the flags over some options, before the scene has been read.
    ///
    /// # Errors
    ///
    /// Fails if a number is out of its range, or if two options do not go together.
    pub fn apply(&self, defaults: RenderOptions) -> Outcome<RenderOptions> {
        let options = self.generated.overrides.apply(defaults);
        options.check()?;
        Ok(options)
    }

    /// Gives options the defaults that suit a scene, except where a flag says otherwise.
    pub fn suit_to_scene(&self, options: RenderOptions, contents: &Contents) -> RenderOptions {
        self.generated.overrides.apply(options.suited_to(contents))
    }

    /// The choices that are made as files are read, and not as they are drawn.
    pub fn import_options(&self) -> ImportOptions {
        ImportOptions::default().with_colour_by_chain(self.colour_by == "chain")
    }
}

/// A flag for each option in the table that generates one.
#[derive(Clone, Default)]
struct GeneratedFlags {
    /// Only the options whose flags were given.
    overrides: OptionOverrides,
}

fn options_with_flags() -> impl Iterator<Item = &'static OptionInfo> {
    OptionInfo::ALL
        .iter()
        .filter(|option| option.generates_flag)
}

/// Declares an option's flag. It has no default for clap, since some defaults depend on the scene.
fn flag_for(option: &'static OptionInfo) -> Arg {
    let flag = Arg::new(option.name).long(option.name).help(option.help);
    let flag = match option.syntax {
        ValueSyntax::Switch => return flag.action(ArgAction::SetTrue),
        ValueSyntax::Choice { placeholder, .. } => flag.value_name(placeholder),
        ValueSyntax::Number { placeholder } => {
            flag.value_name(placeholder).allow_negative_numbers(true)
        }
        ValueSyntax::Text { placeholder } => flag.value_name(placeholder).allow_hyphen_values(true),
    };
    flag.value_parser(choices::option_parser(option))
}

/// The value that an option's flag was given, as text that the option takes.
fn given_value(option: &OptionInfo, matches: &ArgMatches) -> Option<String> {
    if let ValueSyntax::Switch = option.syntax {
        return matches.get_flag(option.name).then(|| "true".into());
    }
    let parsed: &RenderOptions = matches.get_one(option.name)?;
    Some(option.get(parsed))
}

impl clap::Args for GeneratedFlags {
    fn augment_args(command: Command) -> Command {
        command.args(options_with_flags().map(flag_for))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl clap::FromArgMatches for GeneratedFlags {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let mut flags = Self::default();
        flags.update_from_arg_matches(matches)?;
        Ok(flags)
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        for option in options_with_flags() {
            if let Some(value) = given_value(option, matches) {
                self.overrides
                    .insert(option.name, &value)
                    .map_err(|reason| clap::Error::raw(ErrorKind::ValueValidation, reason))?;
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use clap::{Args, FromArgMatches};

    use super::*;

    fn parse(arguments: &[impl AsRef<str>]) -> Result<OptionOverrides, clap::Error> {
        let command = LookFlags::augment_args(Command::new("test").no_binary_name(true));
        let matches = command.try_get_matches_from(arguments.iter().map(AsRef::as_ref))?;
        Ok(LookFlags::from_arg_matches(&matches)?.generated.overrides)
    }

    /// Values to try. They are chosen by the option's syntax, so that a new option is tested too.
    fn sample_values(option: &OptionInfo) -> Vec<String> {
        let samples = match option.syntax {
            ValueSyntax::Switch => return vec!["true".into()],
            ValueSyntax::Choice { words, .. } => words(),
            ValueSyntax::Number { .. } => vec!["2", "-0.1"],
            ValueSyntax::Text { .. } => vec!["-1,2.5,0", "#336699", "transparent"],
        };

        let mut values = vec![option.get(&RenderOptions::default())];
        for sample in samples {
            if option.set(&mut RenderOptions::default(), sample).is_ok() {
                values.push(sample.into());
            }
        }
        values
    }

    #[test]
    fn every_generated_flag_reads_back_what_overrides_write() {
        let mut all_together = OptionOverrides::default();
        for option in options_with_flags() {
            for value in sample_values(option) {
                let mut alone = OptionOverrides::default();
                alone.insert(option.name, &value).unwrap();
                assert_eq!(parse(&alone.to_arguments()).unwrap(), alone);

                all_together.insert(option.name, &value).unwrap();
            }
        }
        assert_eq!(parse(&all_together.to_arguments()).unwrap(), all_together);
    }

    #[test]
    fn a_choice_may_be_in_any_letter_case() {
        let shouted = parse(&["--shading", " FLAT "]).unwrap();
        assert_eq!(shouted, parse(&["--shading", "flat"]).unwrap());
    }

    #[test]
    fn a_wrong_value_exits_with_2_and_names_the_flag_and_the_cause() {
        let cases = [
            ("--shading", "glossy", "the shading modes are"),
            ("--exposure", "bright", "give a number"),
            ("--light", "1,2", "three finite numbers"),
        ];
        for (flag, value, cause) in cases {
            let error = parse(&[flag, value]).unwrap_err();
            let message = error.to_string();
            assert_eq!(error.exit_code(), 2);
            assert!(message.contains(flag), "{message}");
            assert!(message.contains(cause), "{message}");
        }
    }
}

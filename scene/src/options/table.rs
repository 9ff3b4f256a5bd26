//! Each option's name, help and values, declared once for every way of setting it.

use super::RenderOptions;
use super::values::{self, AUTO, NONE};
use crate::{Hse, Invalid, Shading, Stereo};

/// Describes one of the [`RenderOptions`].
#[derive(Debug)]
pub struct OptionInfo {
    /// The name of its flag, without the dashes.
    pub name: &'static str,
    /// What `--help` says of it.
    pub help: &'static str,
    /// How its value is written.
    pub syntax: ValueSyntax,
    /// Whether the command line makes a flag from this entry. The others are filled from flags that
    /// do more: `--depth` names a file, and `--animation` looks a name up in the scene.
    pub generates_flag: bool,
    parse: fn(&mut RenderOptions, &str) -> Result<(), Invalid>,
    format: fn(&RenderOptions) -> String,
}

/// How an option's value is written on the command line.
#[derive(Clone, Copy, Debug)]
pub enum ValueSyntax {
    /// The flag stands alone, and means `true`.
    Switch,
    /// One of a few words.
    Choice {
        /// What stands for the value in `--help`.
        placeholder: &'static str,
        /// Lists the words.
        words: fn() -> Vec<&'static str>,
    },
    /// One number, which may be negative.
    Number {
        /// What stands for the value in `--help`.
        placeholder: &'static str,
    },
    /// Any other text, which may begin with a hyphen.
    Text {
        /// What stands for the value in `--help`.
        placeholder: &'static str,
    },
}

impl OptionInfo {
    /// Every option, in the order in which `--help` lists them and overrides are applied.
    pub const ALL: &[Self] = TABLE;

    /// Finds an option by its name, which may have underscores for its hyphens.
    pub fn named(name: &str) -> Result<&'static Self, Invalid> {
        let hyphenated = name.replace('_', "-");
        if let Some(option) = TABLE.iter().find(|option| option.name == hyphenated) {
            return Ok(option);
        }

        let names: Vec<_> = TABLE.iter().map(|option| option.name).collect();
        Err(Invalid(format!(
            "there is no option {name:?}: this release has {}",
            names.join(", ")
        )))
    }

    /// Sets this option from text. The error says what it takes, and does not name it.
    pub fn set(&self, options: &mut RenderOptions, text: &str) -> Result<(), Invalid> {
        (self.parse)(options, text)
    }

    /// This option's value, as text from which [`OptionInfo::set`] gets exactly the same value.
    pub fn get(&self, options: &RenderOptions) -> String {
        (self.format)(options)
    }
}

/// The names and the values are stored in job databases, so they never change their meaning.
const TABLE: &[OptionInfo] = &[
    OptionInfo {
        name: "size",
        help: "The picture's width and height",
        syntax: ValueSyntax::Text { placeholder: "WxH" },
        generates_flag: false,
        parse: |options, text| {
            options.look.size = values::parse_size(text)?;
            Ok(())
        },
        format: |options| values::format_size(options.look.size),
    },
    OptionInfo {
        name: "shading",
        help: "Where light is worked out: nowhere, for each face, each vertex or each pixel \
               [default: pbr for glTF, or else phong]",
        syntax: ValueSyntax::Choice {
            placeholder: "MODE",
            words: || Shading::ALL.map(Shading::name).into(),
        },
        generates_flag: true,
        parse: |options, text| {
            options.look.shading = text.parse()?;
            Ok(())
        },
        format: |options| options.look.shading.name().into(),
    },
    OptionInfo {
        name: "light",
        help: "Replace the default lights with one white light, in this direction from the model",
        syntax: ValueSyntax::Text {
            placeholder: "X,Y,Z",
        },
        generates_flag: true,
        parse: |options, text| {
            options.look.light = values::unless(AUTO, text, values::parse_vector)?;
            Ok(())
        },
        format: |options| match options.look.light {
            Some(direction) => values::format_vector(direction),
            None => AUTO.into(),
        },
    },
    OptionInfo {
        name: "exposure",
        help: "Make pbr brighter by this many stops, or darker [default: 0]",
        syntax: ValueSyntax::Number {
            placeholder: "STOPS",
        },
        generates_flag: true,
        parse: |options, text| {
            options.look.exposure = values::parse_number(text)?;
            Ok(())
        },
        format: |options| options.look.exposure.to_string(),
    },
    OptionInfo {
        name: "aa",
        help: "Samples in each pixel [default: 4]",
        syntax: ValueSyntax::Choice {
            placeholder: "N",
            words: || vec!["1", "4"],
        },
        generates_flag: true,
        parse: |options, text| {
            options.look.antialiasing = values::parse_antialiasing(text)?;
            Ok(())
        },
        format: |options| values::format_antialiasing(options.look.antialiasing),
    },
    OptionInfo {
        name: "background",
        help: "What shows where nothing is drawn: '#rrggbb' or transparent \
               [default: an NFF file's own, or #222730]",
        syntax: ValueSyntax::Text {
            placeholder: "COLOUR",
        },
        generates_flag: true,
        parse: |options, text| {
            options.look.background = values::parse_background(text)?;
            Ok(())
        },
        format: |options| values::format_background(options.look.background),
    },
    OptionInfo {
        name: "hse",
        help: "The hidden-surface algorithm. All but zbuffer draw only opaque polygons, in the \
               chain or frames layout; painter is wrong where polygons cross, and bsp where \
               objects do [default: zbuffer]",
        syntax: ValueSyntax::Choice {
            placeholder: "ALGORITHM",
            words: || Hse::ALL.iter().map(|hse| hse.name()).collect(),
        },
        generates_flag: true,
        parse: |options, text| {
            options.look.hse = text.parse()?;
            Ok(())
        },
        format: |options| options.look.hse.name().into(),
    },
    OptionInfo {
        name: "wireframe",
        help: "Show only the edges of faces, with hidden lines removed",
        syntax: ValueSyntax::Switch,
        generates_flag: true,
        parse: |options, text| {
            options.look.wireframe = values::parse_switch(text)?;
            Ok(())
        },
        format: |options| options.look.wireframe.to_string(),
    },
    OptionInfo {
        name: "line-width",
        help: "The width of lines and edges [default: 1.5]",
        syntax: ValueSyntax::Number {
            placeholder: "PIXELS",
        },
        generates_flag: true,
        parse: |options, text| {
            options.look.line_width = values::parse_number(text)?;
            Ok(())
        },
        format: |options| options.look.line_width.to_string(),
    },
    OptionInfo {
        name: "point-size",
        help: "The side of a point [default: from 1 to 4, by their number]",
        syntax: ValueSyntax::Number {
            placeholder: "PIXELS",
        },
        generates_flag: true,
        parse: |options, text| {
            options.look.point_size = values::parse_number(text)?;
            Ok(())
        },
        format: |options| options.look.point_size.to_string(),
    },
    OptionInfo {
        name: "stereo",
        help: "Put the left eye's picture beside the right eye's, each in half of the width",
        syntax: ValueSyntax::Switch,
        generates_flag: true,
        parse: |options, text| {
            if !values::parse_switch(text)? {
                options.look.stereo = Stereo::Off;
            } else if options.look.stereo == Stereo::Off {
                options.look.stereo = Stereo::Natural;
            }
            Ok(())
        },
        format: |options| (options.look.stereo != Stereo::Off).to_string(),
    },
    OptionInfo {
        name: "eye-distance",
        help: "Stereo, with the eyes this far apart; negative for crossed eyes \
               [default: a thirtieth of the way to the target]",
        syntax: ValueSyntax::Number {
            placeholder: "DISTANCE",
        },
        generates_flag: true,
        parse: |options, text| {
            if let Some(distance) = values::unless(NONE, text, values::parse_number)? {
                options.look.stereo = Stereo::Apart(distance);
            } else if options.look.stereo != Stereo::Off {
                options.look.stereo = Stereo::Natural;
            }
            Ok(())
        },
        format: |options| match options.look.stereo {
            Stereo::Apart(distance) => distance.to_string(),
            Stereo::Off | Stereo::Natural => NONE.into(),
        },
    },
    OptionInfo {
        name: "animation",
        help: "The index of the animation that plays, or none",
        syntax: ValueSyntax::Text { placeholder: "N" },
        generates_flag: false,
        parse: |options, text| {
            options.look.animation = values::parse_animation(text)?;
            Ok(())
        },
        format: |options| values::format_animation(options.look.animation),
    },
    OptionInfo {
        name: "arrays",
        help: "The arrays to make beside the picture: any of depth, normals, instances and faces",
        syntax: ValueSyntax::Text {
            placeholder: "NAME,…",
        },
        generates_flag: false,
        parse: |options, text| {
            options.look.data = values::parse_arrays(text)?;
            Ok(())
        },
        format: |options| values::format_arrays(options.look.data),
    },
];

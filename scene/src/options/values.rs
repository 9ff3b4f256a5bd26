//! Reads options' values as people type them, and writes them so that they read back exactly.

use std::str::FromStr;

use glam::DVec3;

use crate::{Antialiasing, Background, Channels, Invalid, Size};

/// The value that leaves a choice to Scanweave.
pub(super) const AUTO: &str = "auto";
/// The value of an option that is not given.
pub(super) const NONE: &str = "none";

/// Gives `None` if the text is `word`, and otherwise what `parse` makes of it.
pub(super) fn unless<T>(
    word: &str,
    text: &str,
    parse: fn(&str) -> Result<T, Invalid>,
) -> Result<Option<T>, Invalid> {
    if text.trim().eq_ignore_ascii_case(word) {
        return Ok(None);
    }
    parse(text).map(Some)
}

pub(super) fn parse_switch(text: &str) -> Result<bool, Invalid> {
    let word = text.trim().to_ascii_lowercase();
    word.parse()
        .map_err(|_| Invalid("give true or false".into()))
}

pub(super) fn parse_number<T: FromStr>(text: &str) -> Result<T, Invalid> {
    text.trim()
        .parse()
        .map_err(|_| Invalid("give a number, such as 1.5".into()))
}

/// Reads a width and a height, such as `1920x1080`, and checks their range.
pub fn parse_size(text: &str) -> Result<Size, Invalid> {
    let not_a_size = || {
        Invalid(format!(
            "give a width and height from 1 to {}, such as 1920x1080",
            Size::MAX_SIDE
        ))
    };
    let (width, height) = text
        .split_once(['x', 'X', '×', '*', ','])
        .ok_or_else(not_a_size)?;

    let size = Size {
        width: width.trim().parse().map_err(|_| not_a_size())?,
        height: height.trim().parse().map_err(|_| not_a_size())?,
    };
    size.check()?;
    Ok(size)
}

pub(super) fn format_size(size: Size) -> String {
    format!("{}x{}", size.width, size.height)
}

/// Reads three finite numbers with commas or spaces between them, in brackets or not.
pub fn parse_vector(text: &str) -> Result<DVec3, Invalid> {
    let bare = text
        .trim()
        .trim_start_matches(['(', '['])
        .trim_end_matches([')', ']']);
    let words: Vec<_> = if bare.contains(',') {
        bare.split(',').collect()
    } else {
        bare.split_whitespace().collect()
    };

    let numbers: Result<Vec<f64>, _> = words.iter().map(|word| word.trim().parse()).collect();
    match numbers.as_deref() {
        Ok(&[x, y, z]) if DVec3::new(x, y, z).is_finite() => Ok(DVec3::new(x, y, z)),
        _ => Err(Invalid(
            "give three finite numbers, such as 1,-2.5,0".into(),
        )),
    }
}

pub(super) fn format_vector(vector: DVec3) -> String {
    format!("{},{},{}", vector.x, vector.y, vector.z)
}

pub(super) fn parse_antialiasing(text: &str) -> Result<Antialiasing, Invalid> {
    match text.trim() {
        "1" => Ok(Antialiasing::Off),
        "4" => Ok(Antialiasing::Four),
        _ => Err(Invalid("the numbers of samples are 1, 4".into())),
    }
}

pub(super) fn format_antialiasing(antialiasing: Antialiasing) -> String {
    match antialiasing {
        Antialiasing::Off => "1".into(),
        Antialiasing::Four => "4".into(),
    }
}

pub(super) fn parse_background(text: &str) -> Result<Background, Invalid> {
    match text.trim().to_ascii_lowercase().as_str() {
        "transparent" => Ok(Background::Transparent),
        "black" => Ok(Background::Colour([0; 3])),
        "white" => Ok(Background::Colour([255; 3])),
        other => hex_colour(other).map(Background::Colour).ok_or_else(|| {
            Invalid("give a colour such as '#336699', in quotes, or transparent".into())
        }),
    }
}

/// Reads `#rgb` or `#rrggbb`. The `#` may be left out, since a shell takes it for a comment.
fn hex_colour(text: &str) -> Option<[u8; 3]> {
    let mut digits = Vec::new();
    for letter in text.trim_start_matches('#').chars() {
        digits.push(letter.to_digit(16)? as u8);
    }

    match digits[..] {
        [red, green, blue] => Some([red, green, blue].map(|digit| digit * 0x11)),
        [_, _, _, _, _, _] => Some([0, 2, 4].map(|high| digits[high] * 16 + digits[high + 1])),
        _ => None,
    }
}

pub(super) fn format_background(background: Background) -> String {
    match background {
        Background::Colour([red, green, blue]) => format!("#{red:02x}{green:02x}{blue:02x}"),
        Background::Transparent => "transparent".into(),
    }
}

pub(super) fn parse_animation(text: &str) -> Result<Option<u32>, Invalid> {
    if text.trim().eq_ignore_ascii_case(NONE) {
        return Ok(None);
    }
    match text.trim().parse() {
        Ok(index) => Ok(Some(index)),
        Err(_) => Err(Invalid("give an animation's index, or none".into())),
    }
}

pub(super) fn format_animation(index: Option<u32>) -> String {
    match index {
        Some(index) => index.to_string(),
        None => NONE.into(),
    }
}

pub(super) fn parse_arrays(text: &str) -> Result<Channels, Invalid> {
    let mut arrays = Channels::default();
    for name in text.to_ascii_lowercase().split(',') {
        match name.trim() {
            "depth" => arrays.depth = true,
            "normals" => arrays.normals = true,
            "instances" => arrays.instances = true,
            "faces" => arrays.faces = true,
            "" => {}
            _ => {
                return Err(Invalid(
                    "the arrays are depth, normals, instances, faces".into(),
                ));
            }
        }
    }
    Ok(arrays)
}

pub(super) fn format_arrays(arrays: Channels) -> String {
    let all = [
        ("depth", arrays.depth),
        ("normals", arrays.normals),
        ("instances", arrays.instances),
        ("faces", arrays.faces),
    ];
    let mut names = Vec::new();
    for (name, is_wanted) in all {
        if is_wanted {
            names.push(name);
        }
    }
    names.join(",")
}

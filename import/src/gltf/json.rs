//! Parses glTF's JSON, both as it should be and as scripts write it.

use scanweave_scene::Invalid;
use serde_json::Value;

use super::schema::{Document, Preamble};
use crate::text::{self, quote};

/// The most characters of the JSON parser's message that are shown.
const MAX_CAUSE_CHARS: usize = 200;
/// Numbers that scripts write, and JSON lacks.
const NON_FINITE_NUMBERS: [&str; 3] = ["NaN", "Infinity", "-Infinity"];

/// Parses a document strictly, and then leniently if that fails. An error is the strict parser's.
pub(super) fn parse(json: &[u8]) -> Result<Document, Invalid> {
    let error = match serde_json::from_slice(json) {
        Ok(document) => return Ok(document),
        Err(error) => error,
    };

    if let Ok(Preamble { asset }) = serde_json::from_slice(json)
        && !asset.version.starts_with('2')
    {
        return Err(Invalid(format!(
            "it is glTF version {}, and only version 2 is read",
            quote(asset.version)
        )));
    }
    parse_leniently(json).ok_or_else(|| describe_error(&error))
}

fn describe_error(error: &serde_json::Error) -> Invalid {
    let message = error.to_string();
    let without_position = match message.rsplit_once(" at line ") {
        Some((cause, _)) => cause,
        None => &message,
    };

    // The message may quote any amount of the file.
    let cause: String = without_position
        .chars()
        .filter(|character| !character.is_control())
        .take(MAX_CAUSE_CHARS)
        .collect();
    Invalid(format!(
        "it is not sound glTF: line {}, column {}: {cause}",
        error.line(),
        error.column()
    ))
}

/// Parses a document that may be in Latin-1, be padded with zeros, or have NaN, Infinity, null for
/// what is missing, or whole numbers written as 1.0.
fn parse_leniently(json: &[u8]) -> Option<Document> {
    let json = text::trimmed_string(json);
    let json = replace_non_finite_numbers(json.trim_end_matches(['\0', ' ', '\n']));

    let mut value = serde_json::from_str(&json).ok()?;
    normalize(&mut value);
    serde_json::from_value(value).ok()
}

/// Replaces each of [`NON_FINITE_NUMBERS`] with `null`, except inside strings.
fn replace_non_finite_numbers(json: &str) -> String {
    let mut output = String::with_capacity(json.len());
    let mut in_string = false;
    let mut is_escaped = false;
    let mut rest = json;

    while let Some(character) = rest.chars().next() {
        let mut numbers = NON_FINITE_NUMBERS.iter();
        if !in_string && let Some(after) = numbers.find_map(|number| rest.strip_prefix(number)) {
            output.push_str("null");
            rest = after;
        } else {
            output.push(character);
            rest = &rest[character.len_utf8()..];
        }

        if character == '"' && !is_escaped {
            in_string = !in_string;
        }
        is_escaped = character == '\\' && !is_escaped;
    }
    output
}

/// Removes members that are null, and turns whole numbers into integers. The JSON parser has
/// bounded the depth of the recursion.
fn normalize(value: &mut Value) {
    match value {
        Value::Object(members) => {
            members.retain(|_, member| !member.is_null());
            for member in members.values_mut() {
                normalize(member);
            }
        }
        Value::Array(items) => {
            for item in items {
                normalize(item);
            }
        }
        Value::Number(number) => {
            if let Some(float) = number.as_f64()
                && f64::from(float as u32) == float
            {
                *value = Value::from(float as u32);
            }
        }
        _ => {}
    }
}

//! glTF's JSON, as it should be and as scripts write it.

use scanweave_scene::Invalid;
use serde_json::Value;

use super::schema::{Document, Preamble};
use crate::text::{self, quote};

pub(super) fn parse(json: &[u8]) -> Result<Document, Invalid> {
    serde_json::from_slice(json).or_else(|error| match serde_json::from_slice(json) {
        Ok(Preamble { asset }) if !asset.version.starts_with('2') => Err(Invalid(format!(
            "it is glTF version {}, and only version 2 is read",
            quote(asset.version)
        ))),
        _ => forgivingly(json).ok_or_else(|| broken(&error)),
    })
}

fn broken(error: &serde_json::Error) -> Invalid {
    // The message may quote any amount of the file.
    let message = error.to_string();
    let cause = message
        .rsplit_once(" at line ")
        .map_or(&*message, |parts| parts.0);
    let cause: String = cause
        .chars()
        .filter(|letter| !letter.is_control())
        .take(200)
        .collect();
    Invalid(format!(
        "it is not sound glTF: line {}, column {}: {cause}",
        error.line(),
        error.column()
    ))
}

/// Allows Latin-1, padding with zeros, NaN and Infinity, null for what is missing, and whole numbers written as 1.0.
fn forgivingly(json: &[u8]) -> Option<Document> {
    let json = text::trimmed_string(json);
    let (mut plain, mut rest) = (
        String::with_capacity(json.len()),
        json.trim_end_matches(['\0', ' ', '\n']),
    );
    let (mut in_string, mut is_escaped) = (false, false);
    while let Some(letter) = rest.chars().next() {
        let odd = ["NaN", "Infinity", "-Infinity"]
            .into_iter()
            .find(|word| !in_string && rest.starts_with(word));
        let (own, after) = rest.split_at(odd.map_or(letter.len_utf8(), str::len));
        plain.push_str(if odd.is_some() { "null" } else { own });
        (in_string, is_escaped, rest) = (
            in_string != (letter == '"' && !is_escaped),
            letter == '\\' && !is_escaped,
            after,
        );
    }
    let mut value = serde_json::from_str(&plain).ok()?;
    tidy(&mut value);
    serde_json::from_value(value).ok()
}

/// The parser bounds the depth.
fn tidy(value: &mut Value) {
    match value {
        Value::Object(members) => {
            members.retain(|_, member| !member.is_null());
            members.values_mut().for_each(tidy);
        }
        Value::Array(items) => items.iter_mut().for_each(tidy),
        Value::Number(number) => {
            if let Some(whole) = number.as_f64().filter(|it| f64::from(*it as u32) == *it) {
                *value = (whole as u32).into();
            }
        }
        _ => {}
    }
}

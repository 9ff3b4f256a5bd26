//! The wire form of [`RenderOptions`], which is also their stored form.
//!
//! Options travel as a `Look` whenever that says it all, so the first release reads them, and the
//! bytes under a `--resume` stamp stay the same. Otherwise they travel as JSON, with no `Look`
//! beside it: a release that would not see the JSON then refuses the message, and cannot draw the
//! wrong picture.

use scanweave_scene::{Invalid, RenderOptions, require};

use super::look;
use crate::wire::{pb, required, sanitize};

/// The most bytes of JSON that are read.
const MAX_JSON_BYTES: usize = 1 << 16;

/// A message's two fields for options. Exactly one of them is filled.
pub struct WireOptions {
    pub look: Option<pb::Look>,
    pub json: String,
}

pub fn to_wire(options: &RenderOptions) -> WireOptions {
    if options.fits_in_look() {
        WireOptions {
            look: Some((*options.look()).into()),
            json: String::new(),
        }
    } else {
        WireOptions {
            look: None,
            json: to_json(options),
        }
    }
}

/// Reads and checks a message's `look` and `options` fields.
pub fn from_wire(wire_look: Option<pb::Look>, json: &str) -> Result<RenderOptions, Invalid> {
    if json.is_empty() {
        let look = look::from_wire(required(wire_look)?)?;
        return Ok(look.into());
    }
    require!(wire_look.is_none(), "give a look or options, and not both");
    from_json(json)
}

pub fn to_json(options: &RenderOptions) -> String {
    serde_json::json!(options).to_string()
}

pub fn from_json(json: &str) -> Result<RenderOptions, Invalid> {
    require!(
        json.len() <= MAX_JSON_BYTES,
        "the options take over {MAX_JSON_BYTES} bytes"
    );
    serde_json::from_str(json).map_err(|error| {
        let cause = sanitize(&error.to_string());
        Invalid(format!("the options cannot be read: {cause}"))
    })
}

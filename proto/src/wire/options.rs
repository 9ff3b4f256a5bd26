//! The wire form of [`RenderOptions`], which is also their stored form.
//!
//! Options travel as a `Look` whenever that says it all, so the first release reads them, and the
//! bytes under a `--resume` stamp stay the same. Otherwise they travel as JSON, with no `Look`
//! beside it: a release that would not see the JSON then refuses the message, and cannot draw the
//! wrong picture.

use scanweave_scene::{Invalid, RenderOptions, require};

use super::{parts, pb};

/// The most bytes of JSON that are read.
const MAX_JSON: usize = 1 << 16;

/// A message's two fields for options. Exactly one of them is filled.
pub(super) struct WireOptions {
    pub look: Option<pb::Look>,
    pub json: String,
}

impl From<&RenderOptions> for WireOptions {
    fn from(options: &RenderOptions) -> Self {
        if options.fits_in_look() {
            Self {
                look: Some((*options.look()).into()),
                json: String::new(),
            }
        } else {
            Self {
                look: None,
                json: to_json(options),
            }
        }
    }
}

/// Reads and checks a message's `look` and `options` fields.
pub(super) fn from_wire(look: Option<pb::Look>, json: &str) -> Result<RenderOptions, Invalid> {
    if json.is_empty() {
        return Ok(parts::look(look)?.into());
    }
    require!(look.is_none(), "give a look or options, and not both");
    from_json(json)
}

pub(super) fn to_json(options: &RenderOptions) -> String {
    serde_json::json!(options).to_string()
}

pub(super) fn from_json(json: &str) -> Result<RenderOptions, Invalid> {
    require!(
        json.len() <= MAX_JSON,
        "the options take over {MAX_JSON} bytes"
    );
    serde_json::from_str(json).map_err(|error| {
        let cause = parts::text(&error.to_string());
        Invalid(format!("the options cannot be read: {cause}"))
    })
}

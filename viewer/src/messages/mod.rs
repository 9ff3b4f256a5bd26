//! What the page and the viewer say to each other. `docs/viewer.md` describes it.

mod farm;
mod flags;
mod frame;
mod view;

use serde::Deserialize;
use serde_json::{Value, json};

use crate::uploads::{DEMOS, MAX_UPLOAD_BYTES};
pub(crate) use farm::farm;
pub(crate) use frame::FrameHeader;
pub(crate) use view::View;

/// A message from the page.
#[derive(Deserialize)]
#[serde(tag = "type", rename_all = "lowercase")]
pub(crate) enum Request {
    /// Draw this, in place of any view that is not yet drawn.
    View(View),
    /// Say what lies in this direction from the view's eye.
    Pick { direction: [f64; 3] },
    /// The page has dealt with `hello`, or with one more frame.
    Ack,
}

/// The first message to a page.
pub(crate) fn hello() -> Value {
    let demos = DEMOS
        .map(|demo| json!({ "name": demo.name, "title": demo.title, "about": demo.description }));
    json!({ "type": "hello", "uploadLimit": MAX_UPLOAD_BYTES, "demos": demos })
}

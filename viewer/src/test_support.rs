//! What the unit tests share.

use scanweave_proto::{Exhibit, ExhibitSpec};
use scanweave_scene::{RenderOptions, Viewpoint, demo};
use serde_json::{Value, json};

use crate::messages::{Request, View};

/// An exhibit of the cubes demo.
pub(crate) fn exhibit(options: RenderOptions) -> ExhibitSpec {
    let scene = demo::cubes().unwrap();
    let inputs = vec!["demo:cubes".into()];
    let exhibit = Exhibit::new(inputs, &scene, &Viewpoint::default(), *options.look()).unwrap();
    ExhibitSpec::new(exhibit, options)
}

/// Reads a `view` message of 64 by 48 pixels, to which some keys have been added.
pub(crate) fn read_view(extra_keys: Value) -> serde_json::Result<View> {
    let mut message = json!({
        "type": "view",
        "id": 1,
        "scene": "0123456789abcdef",
        "size": [64, 48],
        "eye": [0, 0, 9],
        "target": [0, 0, 0],
        "up": [0, 1, 0],
        "fov": 30,
        "shading": "flat",
    });
    for (key, value) in extra_keys.as_object().unwrap() {
        message[key] = value.clone();
    }

    match serde_json::from_str(&message.to_string())? {
        Request::View(view) => Ok(view),
        _ => panic!("the message is not a view"),
    }
}

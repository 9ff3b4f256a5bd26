//! The wire form of overlays.

use bytes::Bytes;
use scanweave_scene::{Invalid, Mark, Overlay, Region, Shape, require};

use super::pb::mark::{self, Line, Sprite, Text};
use super::{pb, present};

pub(super) fn to_wire(overlay: &Overlay) -> Vec<pb::Mark> {
    let bytes = Bytes::copy_from_slice;
    let write = |Mark { shape, window }: &Mark| pb::Mark {
        shape: match shape.clone() {
            Shape::Line {
                ends,
                width,
                colour,
            } => Some(mark::Shape::Line(Line {
                ends: ends.concat(),
                width,
                colour: bytes(&colour),
            })),
            Shape::Text {
                at: [left, top],
                text,
                scale,
                colour,
            } => Some(mark::Shape::Text(Text {
                left,
                top,
                text,
                scale,
                colour: bytes(&colour),
            })),
            Shape::Sprite {
                at: [left, top],
                width,
                pixels,
            } => Some(mark::Shape::Sprite(Sprite {
                left,
                top,
                width,
                pixels: pixels.into_flattened().into(),
            })),
            _ => None,
        },
        window: window
            .iter()
            .flat_map(|it| [it.columns.start, it.rows.start, it.columns.end, it.rows.end])
            .collect(),
    };
    overlay.0.iter().map(write).collect()
}

pub(super) fn from_wire(marks: Vec<pb::Mark>) -> Result<Overlay, Invalid> {
    let overlay = Overlay(
        marks
            .into_iter()
            .take(Overlay::MAX_MARKS + 1)
            .map(mark)
            .collect::<Result<_, _>>()?,
    );
    overlay.check().map(|()| overlay)
}

fn mark(wire: pb::Mark) -> Result<Mark, Invalid> {
    let shape = match present(wire.shape)? {
        mark::Shape::Line(Line {
            ends,
            width,
            colour,
        }) => {
            let [a, b, c, d] = four(&ends, "a line's ends")?;
            Shape::Line {
                ends: [[a, b], [c, d]],
                width,
                colour: four(&colour, "a colour")?,
            }
        }
        mark::Shape::Text(Text {
            left,
            top,
            text,
            scale,
            colour,
        }) => Shape::Text {
            at: [left, top],
            text,
            scale,
            colour: four(&colour, "a colour")?,
        },
        mark::Shape::Sprite(Sprite {
            left,
            top,
            width,
            pixels,
        }) => {
            require!(
                pixels.len().is_multiple_of(4),
                "a sprite's last pixel is cut short"
            );
            Shape::Sprite {
                at: [left, top],
                width,
                pixels: pixels.as_chunks().0.into(),
            }
        }
    };
    let edges = (!wire.window.is_empty())
        .then(|| four(&wire.window, "a window"))
        .transpose()?;
    Ok(Mark {
        shape,
        window: edges.map(|[left, top, right, bottom]| Region {
            columns: left..right,
            rows: top..bottom,
        }),
    })
}

fn four<T: Copy>(values: &[T], what: &str) -> Result<[T; 4], Invalid> {
    values
        .try_into()
        .map_err(|_| Invalid(format!("{what} must be four numbers")))
}

//! The wire form of overlays.

use bytes::Bytes;
use scanweave_scene::{Invalid, Mark, Overlay, Shape, require};

use super::region;
use crate::wire::pb::mark::{Line, Shape as WireShape, Sprite, Text};
use crate::wire::{pb, required};

pub fn to_wire(Overlay(marks): &Overlay) -> Vec<pb::Mark> {
    marks.iter().map(mark_to_wire).collect()
}

pub fn from_wire(wire: Vec<pb::Mark>) -> Result<Overlay, Invalid> {
    // One mark too many is enough for the check to refuse the overlay.
    let marks = wire.into_iter().take(Overlay::MAX_MARKS + 1);
    let overlay = Overlay(marks.map(mark_from_wire).collect::<Result<_, _>>()?);
    overlay.check()?;
    Ok(overlay)
}

fn mark_to_wire(mark: &Mark) -> pb::Mark {
    let window = match &mark.window {
        Some(window) => region::to_wire(window).to_vec(),
        None => Vec::new(),
    };
    pb::Mark {
        shape: shape_to_wire(&mark.shape),
        window,
    }
}

fn mark_from_wire(wire: pb::Mark) -> Result<Mark, Invalid> {
    let shape = shape_from_wire(required(wire.shape)?)?;
    let window = if wire.window.is_empty() {
        None
    } else {
        Some(region::from_wire(exactly_four(&wire.window, "a window")?))
    };
    Ok(Mark { shape, window })
}

/// Writes a shape, or gives `None` for one that the protocol lacks. The reader refuses that.
fn shape_to_wire(shape: &Shape) -> Option<WireShape> {
    match shape {
        Shape::Line {
            ends,
            width,
            colour,
        } => Some(WireShape::Line(Line {
            ends: ends.concat(),
            width: *width,
            colour: Bytes::copy_from_slice(colour),
        })),
        Shape::Text {
            at: [left, top],
            text,
            scale,
            colour,
        } => Some(WireShape::Text(Text {
            left: *left,
            top: *top,
            text: text.clone(),
            scale: *scale,
            colour: Bytes::copy_from_slice(colour),
        })),
        Shape::Sprite {
            at: [left, top],
            width,
            pixels,
        } => Some(WireShape::Sprite(Sprite {
            left: *left,
            top: *top,
            width: *width,
            pixels: Bytes::copy_from_slice(pixels.as_flattened()),
        })),
        _ => None,
    }
}

fn shape_from_wire(wire: WireShape) -> Result<Shape, Invalid> {
    match wire {
        WireShape::Line(line) => {
            let [x0, y0, x1, y1] = exactly_four(&line.ends, "a line's ends")?;
            Ok(Shape::Line {
                ends: [[x0, y0], [x1, y1]],
                width: line.width,
                colour: exactly_four(&line.colour, "a colour")?,
            })
        }
        WireShape::Text(text) => Ok(Shape::Text {
            at: [text.left, text.top],
            text: text.text,
            scale: text.scale,
            colour: exactly_four(&text.colour, "a colour")?,
        }),
        WireShape::Sprite(sprite) => {
            let (pixels, leftover) = sprite.pixels.as_chunks();
            require!(leftover.is_empty(), "a sprite's last pixel is cut short");
            Ok(Shape::Sprite {
                at: [sprite.left, sprite.top],
                width: sprite.width,
                pixels: pixels.to_vec(),
            })
        }
    }
}

/// The values of a field that must have four. `description` names the field in the error.
fn exactly_four<T: Copy>(values: &[T], description: &str) -> Result<[T; 4], Invalid> {
    values
        .try_into()
        .map_err(|_| Invalid(format!("{description} must be four numbers")))
}

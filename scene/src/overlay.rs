//! Flat marks that are laid over a finished frame.

use crate::{Invalid, Region, require};

/// The widest line, in pixels.
const MAX_LINE_WIDTH: f32 = 8.0;
/// The greatest magnification of text.
const MAX_TEXT_SCALE: u32 = 4;

/// Lines, text and sprites that are drawn over one frame, in order. They change only the picture,
/// and none of the frame's data arrays.
///
/// Positions are in pixels from the picture's top left corner, so the centre of the first pixel is
/// (0.5, 0.5).
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Overlay(pub Vec<Mark>);

/// One item of an [`Overlay`]: a shape, and where it may show.
#[derive(Clone, Debug, PartialEq)]
pub struct Mark {
    /// The shape that is drawn.
    pub shape: Shape,
    /// A rectangle to which the shape is clipped. It is always clipped to the picture too.
    pub window: Option<Region>,
}

/// What a [`Mark`] draws. Colours are sRGB, with straight alpha.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Shape {
    /// An anti-aliased line.
    Line {
        /// The x and y of the line's two ends, in pixels. They may lie far outside the picture.
        ends: [[f32; 2]; 2],
        /// The line's width, from 0 to 8 pixels.
        width: f32,
        /// The line's sRGB colour, with straight alpha.
        colour: [u8; 4],
    },
    /// One line of text.
    Text {
        /// The x and y of the text's top left corner, in pixels.
        at: [i32; 2],
        /// The characters to draw. Those that are not in Latin-1 show as `?`.
        text: String,
        /// The magnification, from 1 to 4: each letter takes this many times [`Overlay::LETTER`].
        scale: u32,
        /// The text's sRGB colour, with straight alpha.
        colour: [u8; 4],
    },
    /// A small picture, masked by its alpha.
    Sprite {
        /// The x and y of the sprite's top left corner, in pixels.
        at: [i32; 2],
        /// The number of pixels in each row.
        width: u32,
        /// The sprite's sRGB pixels with straight alpha, in whole rows from the top.
        pixels: Vec<[u8; 4]>,
    },
}

impl Shape {
    /// Checks the limits that apply to each shape alone.
    fn check(&self) -> Result<(), Invalid> {
        match self {
            Self::Line { ends, width, .. } => {
                require!(
                    ends.as_flattened().iter().all(|value| value.is_finite()),
                    "a line's ends must be finite"
                );
                require!(
                    (0.0..=MAX_LINE_WIDTH).contains(width),
                    "a line's width is {width}, and must be from 0 to {MAX_LINE_WIDTH}"
                );
            }
            Self::Text { scale, .. } => {
                require!(
                    (1..=MAX_TEXT_SCALE).contains(scale),
                    "a text's scale is {scale}, and must be from 1 to {MAX_TEXT_SCALE}"
                );
            }
            Self::Sprite { width, pixels, .. } => {
                require!(
                    *width > 0 && pixels.len().is_multiple_of(*width as usize),
                    "a sprite's {} pixels are not rows of {width}",
                    pixels.len()
                );
            }
        }
        Ok(())
    }
}

impl From<Shape> for Mark {
    fn from(shape: Shape) -> Self {
        Self {
            shape,
            window: None,
        }
    }
}

impl Overlay {
    /// The most marks in one overlay.
    pub const MAX_MARKS: usize = 1024;
    /// The most bytes of text in all of an overlay's marks together.
    pub const MAX_TEXT: usize = 8192;
    /// The most pixels in all of an overlay's sprites together.
    pub const MAX_PIXELS: usize = 1 << 16;
    /// The width and height of a letter at scale 1, in pixels.
    pub const LETTER: [u32; 2] = [7, 13];

    /// Checks that the overlay can be drawn.
    ///
    /// # Errors
    ///
    /// Fails if a number in a [`Shape`] is out of range, if a sprite's pixels are not whole rows,
    /// or if the overlay exceeds [`Overlay::MAX_MARKS`], [`Overlay::MAX_TEXT`] or
    /// [`Overlay::MAX_PIXELS`].
    pub fn check(&self) -> Result<(), Invalid> {
        let Self(marks) = self;
        require!(
            marks.len() <= Self::MAX_MARKS,
            "an overlay has over {} marks",
            Self::MAX_MARKS
        );

        let mut text_bytes = 0;
        let mut sprite_pixels = 0;
        for mark in marks {
            mark.shape.check()?;
            match &mark.shape {
                Shape::Line { .. } => {}
                Shape::Text { text, .. } => text_bytes += text.len(),
                Shape::Sprite { pixels, .. } => sprite_pixels += pixels.len(),
            }
        }

        require!(
            text_bytes <= Self::MAX_TEXT,
            "an overlay has over {} bytes of text",
            Self::MAX_TEXT
        );
        require!(
            sprite_pixels <= Self::MAX_PIXELS,
            "an overlay's sprites have over {} pixels",
            Self::MAX_PIXELS
        );
        Ok(())
    }
}

//! Flat marks that are laid over a finished frame.

use crate::{Invalid, Region, require};

/// Marks for one frame, laid on in order. They change only the picture, and none of its arrays.
///
/// Places are in pixels from the picture's top left corner, so the centre of the first pixel is (0.5, 0.5).
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Overlay(pub Vec<Mark>);

/// A shape, and where it may show.
#[derive(Clone, Debug, PartialEq)]
pub struct Mark {
    /// What is drawn.
    pub shape: Shape,
    /// It is clipped to this, as well as to the picture.
    pub window: Option<Region>,
}

/// Colours are sRGB, with straight alpha.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Shape {
    /// An anti-aliased line.
    Line {
        /// They may lie far outside the picture.
        ends: [[f32; 2]; 2],
        /// Up to 8 pixels.
        width: f32,
        /// Its colour.
        colour: [u8; 4],
    },
    /// One line of text. What is not in Latin-1 shows as `?`.
    Text {
        /// Its top left corner.
        at: [i32; 2],
        /// What it says.
        text: String,
        /// From 1 to 4: each letter takes this many times [`Overlay::LETTER`].
        scale: u32,
        /// Its colour.
        colour: [u8; 4],
    },
    /// A small picture, masked by its alpha.
    Sprite {
        /// Its top left corner.
        at: [i32; 2],
        /// The pixels in a row.
        width: u32,
        /// Whole rows, from the top.
        pixels: Vec<[u8; 4]>,
    },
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
    /// The most marks.
    pub const MAX_MARKS: usize = 1024;
    /// The most bytes of text in all of them.
    pub const MAX_TEXT: usize = 8192;
    /// The most pixels in all the sprites.
    pub const MAX_PIXELS: usize = 1 << 16;
    /// The width and height of a letter.
    pub const LETTER: [u32; 2] = [7, 13];

    /// Checks that every number is in range.
    pub fn check(&self) -> Result<(), Invalid> {
        require!(
            self.0.len() <= Self::MAX_MARKS,
            "an overlay has over {} marks",
            Self::MAX_MARKS
        );
        let (mut letters, mut area) = (0, 0);
        for mark in &self.0 {
            match &mark.shape {
                Shape::Line { ends, width, .. } => {
                    require!(
                        ends.as_flattened().iter().all(|it| it.is_finite()),
                        "a line's ends must be finite"
                    );
                    require!(
                        (0.0..=8.0).contains(width),
                        "a line's width is {width}, and must be from 0 to 8"
                    );
                }
                Shape::Text { text, scale, .. } => {
                    require!(
                        (1..=4).contains(scale),
                        "a text's scale is {scale}, and must be from 1 to 4"
                    );
                    letters += text.len();
                }
                Shape::Sprite { width, pixels, .. } => {
                    require!(
                        *width > 0 && pixels.len().is_multiple_of(*width as usize),
                        "a sprite's {} pixels are not rows of {width}",
                        pixels.len()
                    );
                    area += pixels.len();
                }
            }
        }
        require!(
            letters <= Self::MAX_TEXT,
            "an overlay has over {} bytes of text",
            Self::MAX_TEXT
        );
        require!(
            area <= Self::MAX_PIXELS,
            "an overlay's sprites have over {} pixels",
            Self::MAX_PIXELS
        );
        Ok(())
    }
}

//! Turns linear colours into RGBA pixels, with the background behind them. A pixel is a word with
//! red in its lowest byte.

use scanweave_scene::{Background, linear_from_srgb};

use super::srgb;
use crate::simd::lanes::*;

/// Where a pixel's alpha starts.
const ALPHA_SHIFT: u32 = 24;
/// The alpha of an opaque pixel.
const OPAQUE: i32 = 0xff << ALPHA_SHIFT;
/// A colour is divided by no less cover than this, which rounds to an alpha of zero anyway.
const MIN_COVER: f32 = 1e-3;

/// What shows through a pixel that is not wholly covered.
pub(super) struct Backdrop {
    /// The pixel where nothing is drawn.
    pixel: i32,
    /// The background's colour in linear light; `None` if it is transparent.
    linear: Option<[f32; 3]>,
}

impl Backdrop {
    pub fn new(background: Background) -> Self {
        match background {
            Background::Colour(bytes) => {
                let [red, green, blue] = bytes;
                Self {
                    pixel: i32::from_le_bytes([red, green, blue, 0xff]),
                    linear: Some(bytes.map(|byte| linear_from_srgb(f32::from(byte) / 255.0))),
                }
            }
            Background::Transparent => Self {
                pixel: 0,
                linear: None,
            },
        }
    }

    /// Pixels that are wholly of a colour where `is_covered` is set, and are background elsewhere.
    #[inline(always)]
    pub fn select<S: Simd>(&self, is_covered: Mask<S>, colour: Triple<S>) -> Ints<S> {
        let background = ints(is_covered.token(), self.pixel);
        is_covered.select(encode_rgb(colour) | OPAQUE, background)
    }

    /// Pixels that are partly covered, from colours that are already multiplied by their cover.
    #[inline(always)]
    pub fn composite<S: Simd>(&self, colour: Triple<S>, cover: Floats<S>) -> Ints<S> {
        match self.linear {
            Some(background) => {
                let uncovered = -cover + 1.0;
                let mixed = each!(k in [0, 1, 2] => fma(uncovered, background[k], colour[k]));
                encode_rgb(mixed) | OPAQUE
            }
            None => {
                // A pixel's colour is not multiplied by its alpha.
                let divisor = cover.max(MIN_COVER);
                let straight = each!(k in [0, 1, 2] => (colour[k] / divisor).min(1.0));
                encode_rgb(straight) | (to_int(cover * 255.0 + 0.5) << ALPHA_SHIFT)
            }
        }
    }
}

/// Linear colours from 0 to 1 as pixels with an alpha of zero.
#[inline(always)]
fn encode_rgb<S: Simd>([red, green, blue]: Triple<S>) -> Ints<S> {
    srgb::encode(red) | (srgb::encode(green) << 8) | (srgb::encode(blue) << 16)
}

//! Draws an overlay's marks over a finished frame.

use std::convert::Infallible;
use std::ops::Range;

use embedded_graphics::mono_font::MonoTextStyle;
use embedded_graphics::mono_font::iso_8859_1::FONT_7X13;
use embedded_graphics::pixelcolor::BinaryColor;
use embedded_graphics::prelude::{DrawTarget, Drawable, OriginDimensions, Pixel, Point, Size};
use embedded_graphics::text::{Baseline, Text};
use scanweave_scene::{Invalid, Mark, Overlay, Region, Shape};

use crate::FrameBuffer;

/// The indices of the two axes, in a point or a window.
const X: usize = 0;
const Y: usize = 1;

impl FrameBuffer {
    /// Checks an overlay, and draws it over a frame that has been [finished](Self::finish).
    pub fn draw_overlay(&mut self, overlay: &Overlay) -> Result<(), Invalid> {
        overlay.check()?;

        let picture = Region::all(self.look.size);
        for Mark { shape, window } in &overlay.0 {
            if let Some(window) = window.as_ref().unwrap_or(&picture).meet(&picture) {
                Pen::new(self, window).draw_shape(shape);
            }
        }
        Ok(())
    }
}

/// Blends colours into the part of a frame that one mark may touch.
struct Pen<'a> {
    frame: &'a mut FrameBuffer,
    /// The columns and the rows that may be drawn on. They lie within the picture.
    window: [Range<i64>; 2],
}

impl<'a> Pen<'a> {
    fn new(frame: &'a mut FrameBuffer, window: Region) -> Self {
        let widen = |side: Range<u32>| side.start.into()..side.end.into();
        Self {
            frame,
            window: [widen(window.columns), widen(window.rows)],
        }
    }

    fn draw_shape(mut self, shape: &Shape) {
        match shape {
            Shape::Line {
                ends,
                width,
                colour,
            } => {
                let [from, to] = ends.map(|end| end.map(f64::from));
                self.draw_line(from, to, f64::from(*width), *colour);
            }
            Shape::Text {
                at,
                text,
                scale,
                colour,
            } => {
                let target = TextTarget {
                    pen: self,
                    top_left: at.map(i64::from),
                    scale: i64::from(*scale),
                    colour: *colour,
                };
                target.draw_text(text);
            }
            Shape::Sprite { at, width, pixels } => {
                self.draw_sprite(at.map(i64::from), *width as usize, pixels);
            }
            _ => {}
        }
    }

    /// Blends a colour over the share `coverage` of a pixel, unless that is outside the window.
    fn blend(&mut self, [x, y]: [i64; 2], colour: [u8; 4], coverage: f64) {
        let alpha = f64::from(colour[3]) / 255.0 * coverage;
        if alpha <= 0.0 || !self.window[X].contains(&x) || !self.window[Y].contains(&y) {
            return;
        }

        let pixel = self.frame.pixel_mut(x as usize, y as usize);
        let old_alpha = pixel.get(3).map_or(1.0, |alpha| f64::from(*alpha) / 255.0);
        let old_weight = old_alpha * (1.0 - alpha);
        let new_alpha = alpha + old_weight;

        for (old, over) in pixel.iter_mut().zip(&colour[..3]) {
            let mixed = (f64::from(*over) * alpha + f64::from(*old) * old_weight) / new_alpha;
            *old = (mixed + 0.5) as u8;
        }
        if let Some(stored_alpha) = pixel.get_mut(3) {
            *stored_alpha = (new_alpha * 255.0 + 0.5) as u8;
        }
    }

    fn draw_sprite(&mut self, [left, top]: [i64; 2], width: usize, pixels: &[[u8; 4]]) {
        for (row, y) in pixels.chunks(width).zip(top..) {
            for (colour, x) in row.iter().zip(left..) {
                self.blend([x, y], *colour, 1.0);
            }
        }
    }

    /// Steps along the longer axis, within the window only, and shares each step's width among the
    /// pixels across it.
    fn draw_line(&mut self, from: [f64; 2], to: [f64; 2], width: f64, colour: [u8; 4]) {
        let is_steep = (to[Y] - from[Y]).abs() > (to[X] - from[X]).abs();
        let (along, across) = if is_steep { (Y, X) } else { (X, Y) };
        let first = from[along].min(to[along]);
        let last = from[along].max(to[along]);
        let slope = if first < last {
            (to[across] - from[across]) / (to[along] - from[along])
        } else {
            0.0
        };

        // Measured along an axis, a slanted line is thicker than its width.
        let half_thickness = width / 2.0 * (1.0 + slope * slope).sqrt();

        for (step, length) in covered_pixels(first..last, &self.window[along]) {
            let middle = from[across] + slope * (step as f64 + 0.5 - from[along]);
            let section = middle - half_thickness..middle + half_thickness;
            for (side, share) in covered_pixels(section, &self.window[across]) {
                let position = if is_steep { [side, step] } else { [step, side] };
                self.blend(position, colour, length * share);
            }
        }
    }
}

/// The pixels that an interval of one axis touches within a window, and how much of each it covers.
fn covered_pixels(
    interval: Range<f64>,
    window: &Range<i64>,
) -> impl Iterator<Item = (i64, f64)> + use<> {
    let first = (interval.start.floor() as i64).max(window.start);
    let end = (interval.end.ceil() as i64).min(window.end);
    (first..end).map(move |pixel| {
        let covered = interval.end.min(pixel as f64 + 1.0) - interval.start.max(pixel as f64);
        (pixel, covered)
    })
}

/// Takes a font's pixels from `embedded-graphics`, and draws each as a square.
struct TextTarget<'a> {
    pen: Pen<'a>,
    top_left: [i64; 2],
    /// The side of each square, in the picture's pixels.
    scale: i64,
    colour: [u8; 4],
}

impl TextTarget<'_> {
    fn draw_text(mut self, text: &str) {
        let one_line = text.replace(['\n', '\r'], "?");
        let style = MonoTextStyle::new(&FONT_7X13, BinaryColor::On);
        let text = Text::with_baseline(&one_line, Point::zero(), style, Baseline::Top);
        let Ok(_end) = text.draw(&mut self);
    }
}

impl OriginDimensions for TextTarget<'_> {
    fn size(&self) -> Size {
        let longest_text = Overlay::MAX_TEXT as u32 * Overlay::LETTER[X];
        Size::new(longest_text, Overlay::LETTER[Y])
    }
}

impl DrawTarget for TextTarget<'_> {
    type Color = BinaryColor;
    type Error = Infallible;

    fn draw_iter<I: IntoIterator<Item = Pixel<BinaryColor>>>(
        &mut self,
        font_pixels: I,
    ) -> Result<(), Infallible> {
        for Pixel(point, _) in font_pixels {
            let left = self.top_left[X] + i64::from(point.x) * self.scale;
            let top = self.top_left[Y] + i64::from(point.y) * self.scale;
            for y in top..top + self.scale {
                for x in left..left + self.scale {
                    self.pen.blend([x, y], self.colour, 1.0);
                }
            }
        }
        Ok(())
    }
}

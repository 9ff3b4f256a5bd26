//! Lays an overlay's marks over a frame.

use std::convert::Infallible;
use std::ops::Range;

use embedded_graphics::mono_font::MonoTextStyle;
use embedded_graphics::mono_font::iso_8859_1::FONT_7X13;
use embedded_graphics::pixelcolor::BinaryColor;
use embedded_graphics::prelude::{DrawTarget, Drawable, OriginDimensions, Pixel, Point, Size};
use embedded_graphics::text::{Baseline, Text};
use scanweave_scene::{Invalid, Mark, Overlay, Region, Shape};

use crate::FrameBuffer;

impl FrameBuffer {
    /// Lays marks over a frame that has been [finished](Self::finish).
    pub fn lay(&mut self, overlay: &Overlay) -> Result<(), Invalid> {
        overlay.check()?;
        let all = Region::all(self.look.size);
        for Mark { shape, window } in &overlay.0 {
            let Some(window) = window.as_ref().unwrap_or(&all).meet(&all) else {
                continue;
            };
            let window =
                [window.columns, window.rows].map(|side| side.start.into()..side.end.into());
            let mut pen = Pen {
                frame: self,
                window,
            };
            match shape {
                Shape::Line {
                    ends,
                    width,
                    colour,
                } => {
                    pen.line(ends.map(|end| end.map(f64::from)), (*width).into(), *colour);
                }
                Shape::Text {
                    at,
                    text,
                    scale,
                    colour,
                } => {
                    let mut page = Page {
                        pen,
                        at: at.map(i64::from),
                        scale: (*scale).into(),
                        colour: *colour,
                    };
                    let (text, style) = (
                        text.replace(['\n', '\r'], "?"),
                        MonoTextStyle::new(&FONT_7X13, BinaryColor::On),
                    );
                    let Ok(_) = Text::with_baseline(&text, Point::zero(), style, Baseline::Top)
                        .draw(&mut page);
                }
                Shape::Sprite { at, width, pixels } => {
                    for (row, y) in pixels.chunks(*width as usize).zip(i64::from(at[1])..) {
                        row.iter()
                            .zip(i64::from(at[0])..)
                            .for_each(|(colour, x)| pen.dot([x, y], *colour, 1.0));
                    }
                }
                _ => {}
            }
        }
        Ok(())
    }
}

struct Pen<'a> {
    frame: &'a mut FrameBuffer,
    /// Across and down.
    window: [Range<i64>; 2],
}

impl Pen<'_> {
    fn dot(&mut self, [x, y]: [i64; 2], colour: [u8; 4], coverage: f64) {
        let alpha = f64::from(colour[3]) / 255.0 * coverage;
        if alpha <= 0.0 || !self.window[0].contains(&x) || !self.window[1].contains(&y) {
            return;
        }
        let pixel = self.frame.touch(x as usize, y as usize);
        let under = pixel.get(3).map_or(1.0, |alpha| f64::from(*alpha) / 255.0) * (1.0 - alpha);
        for (value, over) in pixel.iter_mut().zip(&colour[..3]) {
            *value = ((f64::from(*over) * alpha + f64::from(*value) * under) / (alpha + under)
                + 0.5) as u8;
        }
        if let Some(value) = pixel.get_mut(3) {
            *value = ((alpha + under) * 255.0 + 0.5) as u8;
        }
    }

    /// Steps along the longer axis, within the window only, and shares each step's width among the pixels across it.
    fn line(&mut self, [from, to]: [[f64; 2]; 2], width: f64, colour: [u8; 4]) {
        let along = usize::from((to[1] - from[1]).abs() > (to[0] - from[0]).abs());
        let (across, [first, last]) = (
            1 - along,
            [from[along].min(to[along]), from[along].max(to[along])],
        );
        let slope = if first < last {
            (to[across] - from[across]) / (to[along] - from[along])
        } else {
            0.0
        };
        let half = width / 2.0 * (1.0 + slope * slope).sqrt();
        let cells = |low: f64, high: f64, within: &Range<i64>| {
            ((low.floor() as i64).max(within.start)..(high.ceil() as i64).min(within.end))
                .map(move |cell| (cell, high.min(cell as f64 + 1.0) - low.max(cell as f64)))
        };
        for (step, length) in cells(first, last, &self.window[along]) {
            let middle = from[across] + slope * (step as f64 + 0.5 - from[along]);
            for (cell, share) in cells(middle - half, middle + half, &self.window[across]) {
                self.dot(
                    if along == 0 {
                        [step, cell]
                    } else {
                        [cell, step]
                    },
                    colour,
                    length * share,
                );
            }
        }
    }
}

/// Takes a font's pixels, and draws each as a square.
struct Page<'a> {
    pen: Pen<'a>,
    at: [i64; 2],
    scale: i64,
    colour: [u8; 4],
}

impl OriginDimensions for Page<'_> {
    fn size(&self) -> Size {
        Size::new(
            Overlay::MAX_TEXT as u32 * Overlay::LETTER[0],
            Overlay::LETTER[1],
        )
    }
}

impl DrawTarget for Page<'_> {
    type Color = BinaryColor;
    type Error = Infallible;

    fn draw_iter<I: IntoIterator<Item = Pixel<BinaryColor>>>(
        &mut self,
        pixels: I,
    ) -> Result<(), Infallible> {
        let Self {
            pen,
            at: [left, top],
            scale,
            colour,
        } = self;
        for Pixel(Point { x, y }, _) in pixels {
            let [x, y] = [*left + i64::from(x) * *scale, *top + i64::from(y) * *scale];
            (0..*scale * *scale)
                .for_each(|at| pen.dot([x + at % *scale, y + at / *scale], *colour, 1.0));
        }
        Ok(())
    }
}

//! Makes an overlay's marks, scaled to suit a picture of any size.

use glam::{DVec2, dvec2};
use scanweave_scene::{Mark, Overlay, Region, Shape, Size};

/// Red, green, blue and alpha.
type Colour = [u8; 4];

/// The colour of the instruments.
pub(super) const GREEN: Colour = [190, 255, 150, 255];
/// The colour that sets the instruments off from the sky.
pub(super) const SHADOW: Colour = [0, 24, 12, 150];
const TRANSPARENT: Colour = [0; 4];

/// The size of picture in which a unit is one pixel.
const DESIGN_SIZE: DVec2 = dvec2(640.0, 480.0);
/// Letters cannot shrink, so there is no space for captions where a unit is fewer pixels than this.
const MIN_ZOOM_FOR_CAPTIONS: f64 = 0.75;
/// The widest line, in pixels.
const MAX_LINE_WIDTH: f64 = 8.0;
/// The most that letters are enlarged.
const MAX_TEXT_SCALE: f64 = 4.0;
/// The side of one of a sprite's dots, in units.
const SPRITE_DOT: f64 = 1.5;
/// The most that a sprite is enlarged.
const MAX_SPRITE_SCALE: f64 = 6.0;

#[derive(Clone, Copy)]
pub(super) enum TextSize {
    Small,
    Large,
}

/// Collects marks. Its units are the pixels of a picture of 640×480, from the picture's middle.
pub(super) struct Canvas {
    marks: Vec<Mark>,
    /// The picture's width and height, in pixels.
    size: DVec2,
    /// The pixels in a unit.
    zoom: f64,
    /// The pixels that new marks are confined to.
    window: Option<Region>,
}

impl Canvas {
    pub fn new(size: Size) -> Self {
        let size = dvec2(f64::from(size.width), f64::from(size.height));
        Self {
            marks: Vec::new(),
            size,
            zoom: (size / DESIGN_SIZE).min_element(),
            window: None,
        }
    }

    pub fn into_overlay(self) -> Overlay {
        Overlay(self.marks)
    }

    /// The picture's height, in units.
    pub fn height(&self) -> f64 {
        self.size.y / self.zoom
    }

    /// Confines the marks that follow to a rectangle.
    pub fn clip_to(&mut self, top_left: DVec2, bottom_right: DVec2) {
        let start = self.to_pixels(top_left).as_uvec2();
        let end = self.to_pixels(bottom_right).as_uvec2();
        self.window = Some(Region {
            columns: start.x..end.x,
            rows: start.y..end.y,
        });
    }

    pub fn stop_clipping(&mut self) {
        self.window = None;
    }

    pub fn line(&mut self, from: DVec2, to: DVec2, width: f64, colour: Colour) {
        self.add(Shape::Line {
            ends: [from, to].map(|end| self.to_pixels(end).as_vec2().to_array()),
            width: (width * self.zoom).min(MAX_LINE_WIDTH) as f32,
            colour,
        });
    }

    /// Adds small text that is left out of a small picture.
    pub fn caption(&mut self, centre: DVec2, text: &str) {
        if self.zoom >= MIN_ZOOM_FOR_CAPTIONS {
            self.text(centre, text, TextSize::Small);
        }
    }

    /// Adds green text, with a shadow that shows it against the sky. It is moved if need be, to
    /// stay within the picture.
    pub fn text(&mut self, centre: DVec2, text: &str, size: TextSize) {
        let design_scale = match size {
            TextSize::Small => 1.0,
            TextSize::Large => 2.0,
        };
        let scale = (design_scale * self.zoom).round();
        let scale = scale.clamp(1.0, MAX_TEXT_SCALE);

        let [letter_width, letter_height] = Overlay::LETTER.map(f64::from);
        let extent = dvec2(letter_width * text.chars().count() as f64, letter_height) * scale;
        let centred = self.to_pixels(centre) - extent / 2.0;
        let top_left = centred.min(self.size - extent).max(DVec2::ZERO).as_ivec2();

        for (corner, colour) in [(top_left + 1, SHADOW), (top_left, GREEN)] {
            self.add(Shape::Text {
                at: corner.to_array(),
                text: text.into(),
                scale: scale as u32,
                colour,
            });
        }
    }

    /// Adds a picture that has a dot for each `#` in some rows of equal length.
    pub fn sprite(&mut self, centre: DVec2, rows: &[&str], colour: Colour) {
        let scale = (SPRITE_DOT * self.zoom).round();
        let scale = scale.clamp(1.0, MAX_SPRITE_SCALE) as usize;
        let width = rows[0].len() * scale;
        let height = rows.len() * scale;

        let mut pixels = Vec::with_capacity(width * height);
        for y in 0..height {
            for x in 0..width {
                let is_set = rows[y / scale].as_bytes()[x / scale] == b'#';
                pixels.push(if is_set { colour } else { TRANSPARENT });
            }
        }

        let top_left = self.to_pixels(centre) - dvec2(width as f64, height as f64) / 2.0;
        self.add(Shape::Sprite {
            at: top_left.as_ivec2().to_array(),
            width: width as u32,
            pixels,
        });
    }

    /// A position in pixels from the picture's top left corner.
    fn to_pixels(&self, position: DVec2) -> DVec2 {
        self.size / 2.0 + position * self.zoom
    }

    fn add(&mut self, shape: Shape) {
        self.marks.push(Mark {
            shape,
            window: self.window.clone(),
        });
    }
}

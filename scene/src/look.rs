//! Everything about a picture except its scene and its camera.

use std::str::FromStr;

use glam::DVec3;

use crate::camera::is_direction;
use crate::{Hse, Invalid, MAX_COORDINATE, Span, require};

/// The smallest point size or line width, in pixels.
const MIN_THICKNESS: f32 = 0.25;
/// The largest point size or line width, in pixels.
const MAX_THICKNESS: f32 = 64.0;
/// The most stops by which the exposure may be raised or lowered.
const MAX_EXPOSURE: f32 = 20.0;
/// The most 32-bit words in the data arrays of one frame: 1 GiB.
const MAX_FRAME_DATA_WORDS: usize = 1 << 28;
/// The most 32-bit words of colour and data in one band: 4 MiB.
const MAX_BAND_WORDS: usize = 1 << 20;

/// A picture's size in pixels.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Size {
    /// The number of pixels in each row.
    pub width: u32,
    /// The number of rows.
    pub height: u32,
}

impl Size {
    /// The greatest width or height of a picture. The renderer's guard band and edge equations are
    /// sized for it.
    pub const MAX_SIDE: u32 = 16384;

    /// Checks that a picture of this size can be drawn.
    ///
    /// # Errors
    ///
    /// Fails if a side is 0 or over [`Size::MAX_SIDE`].
    pub fn check(self) -> Result<(), Invalid> {
        let Self { width, height } = self;
        let sides = 1..=Self::MAX_SIDE;
        require!(
            sides.contains(&width) && sides.contains(&height),
            "the size is {width}x{height}, and each side must be from 1 to {}",
            Self::MAX_SIDE
        );
        Ok(())
    }

    /// The number of pixels in a picture of this size.
    pub fn area(self) -> usize {
        self.width as usize * self.height as usize
    }
}

/// A shading mode: how and where lighting is computed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shading {
    /// There is no lighting: surfaces show their base colour.
    Unlit,
    /// Lighting is computed once for each face.
    Flat,
    /// Lighting is computed at each vertex, and interpolated across the face.
    Gouraud,
    /// Lighting is computed at each pixel.
    Phong,
    /// Lighting is computed at each pixel by glTF's physically based model, in a built-in studio.
    Pbr,
}

impl Shading {
    /// Every shading mode.
    pub const ALL: [Self; 5] = [
        Self::Unlit,
        Self::Flat,
        Self::Gouraud,
        Self::Phong,
        Self::Pbr,
    ];

    /// The mode's name on the command line, which [`str::parse`] accepts.
    pub fn name(self) -> &'static str {
        match self {
            Self::Unlit => "unlit",
            Self::Flat => "flat",
            Self::Gouraud => "gouraud",
            Self::Phong => "phong",
            Self::Pbr => "pbr",
        }
    }
}

impl FromStr for Shading {
    type Err = Invalid;

    fn from_str(name: &str) -> Result<Self, Invalid> {
        for mode in Self::ALL {
            if name.trim().eq_ignore_ascii_case(mode.name()) {
                return Ok(mode);
            }
        }

        let names = Self::ALL.map(Self::name).join(", ");
        Err(Invalid(format!("the shading modes are {names}")))
    }
}

/// How many samples are taken in each pixel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Antialiasing {
    /// One sample, at the pixel's centre.
    Off,
    /// Four samples, on a rotated grid.
    Four,
}

/// What shows where nothing is drawn.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Background {
    /// An opaque sRGB colour.
    Colour([u8; 3]),
    /// No background: the picture's pixels have straight alpha.
    Transparent,
}

impl Background {
    /// The bytes of a pixel that nothing covers: RGB, or RGBA when transparent.
    pub fn pixel(&self) -> &[u8] {
        match self {
            Self::Colour(rgb) => rgb,
            Self::Transparent => &[0; 4],
        }
    }
}

/// Which data is recorded for each pixel besides its colour.
///
/// The values are 32-bit words, in the order of these fields. They describe the pixel's nearest
/// sample.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Channels {
    /// Whether to record the distance along the view axis, as an `f32`. It is 0 where nothing is
    /// drawn.
    pub depth: bool,
    /// Whether to record the unit normal in world space, on the side that shows, as three `f32`.
    /// They are zeros where there is no normal.
    pub normals: bool,
    /// Whether to record the [`Instance::label`](crate::Instance::label), as an `i32`. It is −1
    /// where nothing is drawn.
    pub instances: bool,
    /// Whether to record the face's number in its file, as an `i32`. It is −1 where nothing is
    /// drawn.
    pub faces: bool,
}

impl Channels {
    /// The number of 32-bit words that depth, normals, instances and faces each take in a pixel. A
    /// channel that is not recorded takes none.
    pub fn widths(self) -> [usize; 4] {
        [
            usize::from(self.depth),
            3 * usize::from(self.normals),
            usize::from(self.instances),
            usize::from(self.faces),
        ]
    }

    /// The number of 32-bit words that all the recorded channels take in a pixel.
    pub fn words(self) -> usize {
        self.widths().iter().sum()
    }
}

/// Whether a picture is a stereo pair, side by side with the left eye's on the left.
///
/// The eyes look the same way, and their pictures agree at the distance of the camera's target.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Stereo {
    /// There is one picture, not a pair.
    Off,
    /// A pair whose eyes are apart by a thirtieth of the distance to the target.
    Natural,
    /// A pair whose eyes are apart by this length, in the scene's units.
    Apart(f64),
}

/// The basic settings of a picture. It can never gain a field, so later settings are found only in
/// [`RenderOptions`](crate::RenderOptions), which holds one of these.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Look {
    /// The picture's size in pixels. In stereo it is the size of both halves together.
    pub size: Size,
    /// How and where lighting is computed.
    pub shading: Shading,
    /// The direction towards one white light, in world space. `None` gives the default lights.
    pub light: Option<DVec3>,
    /// How many samples are taken in each pixel.
    pub antialiasing: Antialiasing,
    /// What shows where nothing is drawn.
    pub background: Background,
    /// Which data is recorded for each pixel besides its colour.
    pub data: Channels,
    /// Whether faces show only their edges. They still hide what is behind them.
    pub wireframe: bool,
    /// The side of the square that a point is drawn as, from 0.25 to 64 pixels.
    pub point_size: f32,
    /// The width of lines and of a wireframe's edges, from 0.25 to 64 pixels.
    pub line_width: f32,
    /// The stops by which [`Shading::Pbr`] is made brighter, from −20 to 20.
    pub exposure: f32,
    /// Whether there is a picture for each eye. If so, the width must be a multiple of 16.
    pub stereo: Stereo,
    /// The index in [`Rig::animations`](crate::Rig::animations) of the animation that plays.
    /// Without one the scene is at rest.
    pub animation: Option<u32>,
    /// The algorithm that eliminates hidden surfaces.
    pub hse: Hse,
}

impl Default for Look {
    fn default() -> Self {
        Self {
            size: Size {
                width: 1920,
                height: 1080,
            },
            shading: Shading::Phong,
            light: None,
            antialiasing: Antialiasing::Four,
            background: Background::Colour([0x22, 0x27, 0x30]),
            data: Channels::default(),
            wireframe: false,
            point_size: 1.0,
            line_width: 1.5,
            exposure: 0.0,
            stereo: Stereo::Off,
            animation: None,
            hse: Hse::ZBuffer,
        }
    }
}

impl Look {
    /// Checks that a picture with this look can be drawn.
    ///
    /// # Errors
    ///
    /// Fails if a number is out of the range that its field gives, if the light's direction is zero
    /// or not finite, or if the [`Look::data`] of one frame would take over 1 GiB.
    pub fn check(&self) -> Result<(), Invalid> {
        self.size.check()?;
        require!(
            self.light.is_none_or(is_direction),
            "the light's direction must be finite and have a length"
        );
        check_thickness("point size", self.point_size)?;
        check_thickness("line width", self.line_width)?;
        require!(
            (-MAX_EXPOSURE..=MAX_EXPOSURE).contains(&self.exposure),
            "the exposure is {}, and must be from -{MAX_EXPOSURE} to {MAX_EXPOSURE}",
            self.exposure
        );
        require!(
            self.size.area() * self.data.words() <= MAX_FRAME_DATA_WORDS,
            "the arrays of one frame would take over 1 GiB: \
             ask for fewer at a time, or for a smaller picture"
        );
        self.check_stereo()
    }

    fn check_stereo(&self) -> Result<(), Invalid> {
        if let Stereo::Apart(length) = self.stereo {
            require!(
                length.abs() <= MAX_COORDINATE,
                "the distance between the eyes must be finite"
            );
        }

        // The right eye's half must begin where a span may.
        let width = self.size.width;
        let step = 2 * Span::STEP;
        require!(
            self.stereo == Stereo::Off || width.is_multiple_of(step),
            "the width is {width}, and for stereo it must be a multiple of {step}"
        );
        Ok(())
    }

    /// The size of what one eye sees: half of the picture in stereo, and otherwise all of it.
    pub fn eye_size(&self) -> Size {
        match self.stereo {
            Stereo::Off => self.size,
            Stereo::Natural | Stereo::Apart(_) => Size {
                width: self.size.width / 2,
                height: self.size.height,
            },
        }
    }

    /// The most pixels that a worker sends to the display in one message, which bounds the message
    /// at about 4 MiB.
    pub fn band_pixels(&self) -> usize {
        // A pixel's colour takes one word.
        let words_per_pixel = 1 + self.data.words();
        MAX_BAND_WORDS / words_per_pixel.max(2)
    }

    /// The bytes of colour in each pixel: 3, or 4 with a transparent background.
    pub fn channels(&self) -> usize {
        self.background.pixel().len()
    }
}

/// Checks a point size or a line width. `name` says which, in the error.
fn check_thickness(name: &str, pixels: f32) -> Result<(), Invalid> {
    require!(
        (MIN_THICKNESS..=MAX_THICKNESS).contains(&pixels),
        "the {name} is {pixels}, and must be from {MIN_THICKNESS} to {MAX_THICKNESS} pixels"
    );
    Ok(())
}

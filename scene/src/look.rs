//! Everything about a picture except its scene and its camera.

use glam::DVec3;

use crate::{Hse, Invalid, MAX_COORDINATE, Span, in_range, require};

/// A picture's size in pixels.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Size {
    /// Pixels across.
    pub width: u32,
    /// Pixels down.
    pub height: u32,
}

impl Size {
    /// The longest side. The guard band and the edge equations are sized for it.
    pub const MAX_SIDE: u32 = 16384;

    /// Checks that both sides are from 1 to [`Size::MAX_SIDE`].
    pub fn check(self) -> Result<(), Invalid> {
        let Self { width, height } = self;
        require!(
            [width, height]
                .iter()
                .all(|side| (1..=Self::MAX_SIDE).contains(side)),
            "the size is {width}x{height}, and each side must be from 1 to {}",
            Self::MAX_SIDE
        );
        Ok(())
    }

    /// The number of pixels.
    pub fn area(self) -> usize {
        self.width as usize * self.height as usize
    }
}

/// Where the lighting formula is evaluated.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shading {
    /// Nowhere: the base colour is shown.
    Unlit,
    /// Once for each face.
    Flat,
    /// At each vertex.
    Gouraud,
    /// At each pixel.
    Phong,
    /// At each pixel, by glTF's physically based model, in a studio.
    Pbr,
}

impl Shading {
    /// Every mode.
    pub const ALL: [Self; 5] = [
        Self::Unlit,
        Self::Flat,
        Self::Gouraud,
        Self::Phong,
        Self::Pbr,
    ];

    /// The name that users know it by.
    pub fn name(self) -> &'static str {
        ["unlit", "flat", "gouraud", "phong", "pbr"][self as usize]
    }
}

impl std::str::FromStr for Shading {
    type Err = Invalid;

    fn from_str(name: &str) -> Result<Self, Invalid> {
        let found = Self::ALL
            .into_iter()
            .find(|mode| name.trim().eq_ignore_ascii_case(mode.name()));
        found.ok_or_else(|| {
            Invalid(format!(
                "the shading modes are {}",
                Self::ALL.map(Self::name).join(", ")
            ))
        })
    }
}

/// Samples in each pixel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Antialiasing {
    /// One, at the centre.
    Off,
    /// Four, on a rotated grid.
    Four,
}

/// What shows where nothing is drawn.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Background {
    /// An sRGB colour.
    Colour([u8; 3]),
    /// Nothing: pixels have straight alpha.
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

/// What bands carry for each pixel besides its colour, in this order. Each is of the pixel's nearest sample.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Channels {
    /// The distance along the view axis, as an `f32`; 0 where nothing is.
    pub depth: bool,
    /// The unit normal in world space, on the side that shows, as three `f32`; zeros where there is none.
    pub normals: bool,
    /// The [`Instance::label`](crate::Instance::label), as an `i32`; −1 where nothing is.
    pub instances: bool,
    /// The face's number in its file, likewise.
    pub faces: bool,
}

impl Channels {
    /// The words of each in a pixel.
    pub fn widths(self) -> [usize; 4] {
        [
            self.depth.into(),
            3 * usize::from(self.normals),
            self.instances.into(),
            self.faces.into(),
        ]
    }

    /// The words in a pixel.
    pub fn words(self) -> usize {
        self.widths().iter().sum()
    }
}

/// Whether a picture is two, side by side: the left eye's on the left. The eyes look the same way, and their
/// pictures agree at the target's distance.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Stereo {
    /// One picture.
    Off,
    /// The eyes are apart by a thirtieth of the distance to the target.
    Natural,
    /// They are apart by this length.
    Apart(f64),
}

/// Everything about a picture except its scene and its camera.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Look {
    /// The size in pixels.
    pub size: Size,
    /// The shading mode.
    pub shading: Shading,
    /// The direction towards one white light, in world space. `None` is the default rig.
    pub light: Option<DVec3>,
    /// Samples in each pixel.
    pub antialiasing: Antialiasing,
    /// What shows where nothing is drawn.
    pub background: Background,
    /// What bands carry as well as colour.
    pub data: Channels,
    /// Whether faces show only their edges. They still hide what is behind them.
    pub wireframe: bool,
    /// The side of a point, in pixels.
    pub point_size: f32,
    /// The width of lines and of a wireframe's edges, in pixels.
    pub line_width: f32,
    /// The stops by which [`Shading::Pbr`] is made brighter.
    pub exposure: f32,
    /// Whether there is a picture for each eye.
    pub stereo: Stereo,
    /// Which of the scene's [`Rig::animations`](crate::Rig::animations) plays. Without one the scene is at rest.
    pub animation: Option<u32>,
    /// How hidden surfaces are eliminated.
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
    /// Checks that every number is in range.
    pub fn check(&self) -> Result<(), Invalid> {
        self.size.check()?;
        require!(
            self.light
                .is_none_or(|light| in_range(light) && light.length() > 1e-30),
            "the light's direction must be finite and have a length"
        );
        for (name, value) in [
            ("point size", self.point_size),
            ("line width", self.line_width),
        ] {
            require!(
                (0.25..=64.0).contains(&value),
                "the {name} is {value}, and must be from 0.25 to 64 pixels"
            );
        }
        require!(
            (-20.0..=20.0).contains(&self.exposure),
            "the exposure is {}, and must be from -20 to 20",
            self.exposure
        );
        require!(
            self.size.area() * self.data.words() <= 1 << 28,
            "the arrays of one frame would take over 1 GiB: ask for fewer at a time, or for a smaller picture"
        );
        if let Stereo::Apart(length) = self.stereo {
            require!(
                length.abs() <= MAX_COORDINATE,
                "the distance between the eyes must be finite"
            );
        }
        require!(
            self.stereo == Stereo::Off || self.size.width.is_multiple_of(2 * Span::STEP),
            "the width is {}, and for stereo it must be a multiple of {}",
            self.size.width,
            2 * Span::STEP
        );
        Ok(())
    }

    /// The size of what one eye sees.
    pub fn eye_size(&self) -> Size {
        Size {
            width: self.size.width >> u32::from(self.stereo != Stereo::Off),
            ..self.size
        }
    }

    /// The most pixels in one [`Band`](crate::Band), which bounds its message at about 4 MiB.
    pub fn band_pixels(&self) -> usize {
        (1 << 20) / (1 + self.data.words()).max(2)
    }

    /// Bytes in each pixel: 3, or 4 with a transparent background.
    pub fn channels(&self) -> usize {
        self.background.pixel().len()
    }
}

//! Everything about a picture except its scene and its camera.

use glam::DVec3;

use crate::{Invalid, in_range, require};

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
            [width, height].iter().all(|side| (1..=Self::MAX_SIDE).contains(side)),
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
}

impl Shading {
    /// Every mode.
    pub const ALL: [Self; 4] = [Self::Unlit, Self::Flat, Self::Gouraud, Self::Phong];

    /// The name that users know it by.
    pub fn name(self) -> &'static str {
        ["unlit", "flat", "gouraud", "phong"][self as usize]
    }
}

impl std::str::FromStr for Shading {
    type Err = Invalid;

    fn from_str(name: &str) -> Result<Self, Invalid> {
        let found = Self::ALL.into_iter().find(|mode| name.trim().eq_ignore_ascii_case(mode.name()));
        found
            .ok_or_else(|| Invalid(format!("the shading modes are {}", Self::ALL.map(Self::name).join(", "))))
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
    /// Whether bands carry depth as well as colour.
    pub depth: bool,
}

impl Default for Look {
    fn default() -> Self {
        Self {
            size: Size { width: 1920, height: 1080 },
            shading: Shading::Phong,
            light: None,
            antialiasing: Antialiasing::Four,
            background: Background::Colour([0x22, 0x27, 0x30]),
            depth: false,
        }
    }
}

impl Look {
    /// Checks the size and the light.
    pub fn check(&self) -> Result<(), Invalid> {
        self.size.check()?;
        require!(
            self.light.is_none_or(|light| in_range(light) && light.length() > 1e-30),
            "the light's direction must be finite and have a length"
        );
        Ok(())
    }

    /// Bytes in each pixel: 3, or 4 with a transparent background.
    pub fn channels(&self) -> usize {
        self.background.pixel().len()
    }
}

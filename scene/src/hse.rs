//! The names of the hidden-surface algorithms.

use std::str::FromStr;

use crate::Invalid;

/// An algorithm for hidden-surface elimination. All but the Z-buffer draw only opaque polygons.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Hse {
    /// The Z-buffer: each sample keeps the nearest depth so far.
    #[default]
    ZBuffer,
    /// The painter's algorithm: polygons are sorted by distance, and painted from back to front.
    /// It is wrong where they cross.
    Painter,
    /// The scanline algorithm: the polygons' segments on each line are cut against each other.
    Scanline,
    /// The scanline algorithm, with tables of the polygons that begin and end at each line.
    ScanlineTables,
    /// Area subdivision: the picture is quartered until each part is simple. Workers that finish
    /// take over parts from the others.
    Subdivision,
    /// Area subdivision in which each worker keeps to its own region.
    SubdivisionFixed,
    /// Binary space partitioning: each object is painted in the order of its BSP tree. It is wrong
    /// where objects cross.
    Bsp,
}

impl Hse {
    /// Every hidden-surface algorithm.
    pub const ALL: &[Self] = &[
        Self::ZBuffer,
        Self::Painter,
        Self::Scanline,
        Self::ScanlineTables,
        Self::Subdivision,
        Self::SubdivisionFixed,
        Self::Bsp,
    ];

    /// The algorithm's name on the command line, which [`str::parse`] accepts.
    pub fn name(self) -> &'static str {
        match self {
            Self::ZBuffer => "zbuffer",
            Self::Painter => "painter",
            Self::Scanline => "scanline",
            Self::ScanlineTables => "scanline-tables",
            Self::Subdivision => "subdivision",
            Self::SubdivisionFixed => "subdivision-fixed",
            Self::Bsp => "bsp",
        }
    }
}

impl FromStr for Hse {
    type Err = Invalid;

    fn from_str(name: &str) -> Result<Self, Invalid> {
        for &algorithm in Self::ALL {
            if name.trim().eq_ignore_ascii_case(algorithm.name()) {
                return Ok(algorithm);
            }
        }

        let names: Vec<_> = Self::ALL.iter().copied().map(Self::name).collect();
        let names = names.join(", ");
        Err(Invalid(format!(
            "the hidden-surface algorithms are {names}"
        )))
    }
}

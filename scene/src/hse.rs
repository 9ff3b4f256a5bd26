//! The names of the hidden-surface algorithms.

use crate::Invalid;

/// How hidden surfaces are eliminated. All but the Z-buffer draw only opaque polygons.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Hse {
    /// Each sample keeps the nearest depth so far.
    #[default]
    ZBuffer,
    /// Polygons are sorted by distance, and painted from back to front. It is wrong where they cross.
    Painter,
    /// The segments on each line are cut against each other.
    Scanline,
    /// The same, with tables of the polygons that begin and end at each line.
    ScanlineTables,
    /// The picture is quartered until each part is simple. Workers that finish take over parts from the others.
    Subdivision,
    /// The same, but each worker keeps to its own region.
    SubdivisionFixed,
    /// Each object is painted in the order of its BSP tree. It is wrong where objects cross.
    Bsp,
}

impl Hse {
    /// Every algorithm.
    pub const ALL: &[Self] = &[
        Self::ZBuffer,
        Self::Painter,
        Self::Scanline,
        Self::ScanlineTables,
        Self::Subdivision,
        Self::SubdivisionFixed,
        Self::Bsp,
    ];

    /// The name that users know it by.
    pub fn name(self) -> &'static str {
        [
            "zbuffer",
            "painter",
            "scanline",
            "scanline-tables",
            "subdivision",
            "subdivision-fixed",
            "bsp",
        ][self as usize]
    }
}

impl std::str::FromStr for Hse {
    type Err = Invalid;

    fn from_str(name: &str) -> Result<Self, Invalid> {
        let found = Self::ALL
            .iter()
            .find(|it| name.trim().eq_ignore_ascii_case(it.name()));
        let names = || {
            Self::ALL
                .iter()
                .map(|it| it.name())
                .collect::<Vec<_>>()
                .join(", ")
        };
        found
            .copied()
            .ok_or_else(|| Invalid(format!("the hidden-surface algorithms are {}", names())))
    }
}

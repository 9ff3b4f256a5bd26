//! The chemical elements, as a space-filling model shows them.

use crate::linear_from_srgb;

const SYMBOLS: &str = "H He Li Be B C N O F Ne Na Mg Al Si P S Cl Ar K Ca Sc Ti V Cr Mn Fe Co Ni Cu Zn Ga Ge As Se \
    Br Kr Rb Sr Y Zr Nb Mo Tc Ru Rh Pd Ag Cd In Sn Sb Te I Xe Cs Ba La Ce Pr Nd Pm Sm Eu Gd Tb Dy Ho Er Tm Yb Lu Hf \
    Ta W Re Os Ir Pt Au Hg Tl Pb Bi Po At Rn Fr Ra Ac Th Pa U Np Pu Am Cm Bk Cf Es Fm Md No Lr Rf Db Sg Bh Hs Mt Ds \
    Rg Cn Nh Fl Mc Lv Ts Og";

/// Atomic number, van der Waals radius in ångströms, and sRGB colour. Radii are Bondi's (1964) and Mantina and
/// others' (2009), or 2 where they give none; colours are CPK's, in Jmol's shades.
#[rustfmt::skip]
const KNOWN: [(u8, f32, u32); 42] = [
    (1, 1.20, 0xffffff), (2, 1.40, 0xd9ffff), (3, 1.82, 0xcc80ff), (4, 1.53, 0xc2ff00), (5, 1.92, 0xffb5b5),
    (6, 1.70, 0x909090), (7, 1.55, 0x3050f8), (8, 1.52, 0xff0d0d), (9, 1.47, 0x90e050), (10, 1.54, 0xb3e3f5),
    (11, 2.27, 0xab5cf2), (12, 1.73, 0x8aff00), (13, 1.84, 0xbfa6a6), (14, 2.10, 0xf0c8a0), (15, 1.80, 0xff8000),
    (16, 1.80, 0xffff30), (17, 1.75, 0x1ff01f), (18, 1.88, 0x80d1e3), (19, 2.75, 0x8f40d4), (20, 2.31, 0x3dff00),
    (22, 2.00, 0xbfc2c7), (24, 2.00, 0x8a99c7), (25, 2.00, 0x9c7ac7), (26, 2.00, 0xe06633), (27, 2.00, 0xf090a0),
    (28, 1.63, 0x50d050), (29, 1.40, 0xc88033), (30, 1.39, 0x7d80b0), (31, 1.87, 0xc28f8f), (32, 2.11, 0x668f8f),
    (33, 1.85, 0xbd80e3), (34, 1.90, 0xffa100), (35, 1.85, 0xa62929), (36, 2.02, 0x5cb8d1), (47, 1.72, 0xc0c0c0),
    (48, 1.58, 0xffd98f), (53, 1.98, 0x940094), (54, 2.16, 0x429eb0), (78, 1.75, 0xd0d0e0), (79, 1.66, 0xffd123),
    (80, 1.55, 0xb8b8d0), (82, 2.02, 0x575961),
];
/// The rest are pink.
const OTHER: (u8, f32, u32) = (0, 2.0, 0xff69b4);

/// How to draw the atoms of one element.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Element {
    /// The van der Waals radius, in ångströms.
    pub radius: f32,
    /// The CPK colour, in linear light.
    pub colour: [f32; 3],
}

impl Element {
    /// The element with an atomic number. Any number will do: 0 stands for an unknown one.
    pub fn numbered(number: usize) -> Self {
        let (_, radius, colour) = KNOWN
            .into_iter()
            .find(|known| usize::from(known.0) == number)
            .unwrap_or(OTHER);
        Self {
            radius,
            colour: [16, 8, 0]
                .map(|shift| linear_from_srgb(f32::from((colour >> shift) as u8) / 255.0)),
        }
    }

    /// The element with a symbol, in any case. Deuterium is hydrogen.
    pub fn named(symbol: &[u8]) -> Option<Self> {
        let symbol = if symbol.eq_ignore_ascii_case(b"D") {
            b"H"
        } else {
            symbol
        };
        let place = SYMBOLS
            .split(' ')
            .position(|known| known.as_bytes().eq_ignore_ascii_case(symbol))?;
        Some(Self::numbered(place + 1))
    }
}

//! The chemical elements, as a space-filling model shows them.

use crate::linear_from_srgb;

/// The elements' symbols in order of atomic number, from 1.
const SYMBOLS: &str = "\
    H He Li Be B C N O F Ne Na Mg Al Si P S Cl Ar K Ca Sc Ti V Cr Mn Fe Co Ni Cu Zn Ga Ge As \
    Se Br Kr Rb Sr Y Zr Nb Mo Tc Ru Rh Pd Ag Cd In Sn Sb Te I Xe Cs Ba La Ce Pr Nd Pm Sm Eu \
    Gd Tb Dy Ho Er Tm Yb Lu Hf Ta W Re Os Ir Pt Au Hg Tl Pb Bi Po At Rn Fr Ra Ac Th Pa U Np \
    Pu Am Cm Bk Cf Es Fm Md No Lr Rf Db Sg Bh Hs Mt Ds Rg Cn Nh Fl Mc Lv Ts Og";

/// One element's entry in [`STYLES`].
struct Style {
    atomic_number: usize,
    /// The van der Waals radius, in ångströms.
    radius: f32,
    /// The sRGB colour, as `0xRRGGBB`.
    colour: u32,
}

impl Style {
    const fn new(atomic_number: usize, radius: f32, colour: u32) -> Self {
        Self {
            atomic_number,
            radius,
            colour,
        }
    }
}

/// Radii are Bondi's (1964) and Mantina and others' (2009), or 2 where they give none. Colours are
/// CPK's, in Jmol's shades.
#[rustfmt::skip]
const STYLES: [Style; 42] = [
    Style::new(1, 1.20, 0xffffff), // H
    Style::new(2, 1.40, 0xd9ffff), // He
    Style::new(3, 1.82, 0xcc80ff), // Li
    Style::new(4, 1.53, 0xc2ff00), // Be
    Style::new(5, 1.92, 0xffb5b5), // B
    Style::new(6, 1.70, 0x909090), // C
    Style::new(7, 1.55, 0x3050f8), // N
    Style::new(8, 1.52, 0xff0d0d), // O
    Style::new(9, 1.47, 0x90e050), // F
    Style::new(10, 1.54, 0xb3e3f5), // Ne
    Style::new(11, 2.27, 0xab5cf2), // Na
    Style::new(12, 1.73, 0x8aff00), // Mg
    Style::new(13, 1.84, 0xbfa6a6), // Al
    Style::new(14, 2.10, 0xf0c8a0), // Si
    Style::new(15, 1.80, 0xff8000), // P
    Style::new(16, 1.80, 0xffff30), // S
    Style::new(17, 1.75, 0x1ff01f), // Cl
    Style::new(18, 1.88, 0x80d1e3), // Ar
    Style::new(19, 2.75, 0x8f40d4), // K
    Style::new(20, 2.31, 0x3dff00), // Ca
    Style::new(22, 2.00, 0xbfc2c7), // Ti
    Style::new(24, 2.00, 0x8a99c7), // Cr
    Style::new(25, 2.00, 0x9c7ac7), // Mn
    Style::new(26, 2.00, 0xe06633), // Fe
    Style::new(27, 2.00, 0xf090a0), // Co
    Style::new(28, 1.63, 0x50d050), // Ni
    Style::new(29, 1.40, 0xc88033), // Cu
    Style::new(30, 1.39, 0x7d80b0), // Zn
    Style::new(31, 1.87, 0xc28f8f), // Ga
    Style::new(32, 2.11, 0x668f8f), // Ge
    Style::new(33, 1.85, 0xbd80e3), // As
    Style::new(34, 1.90, 0xffa100), // Se
    Style::new(35, 1.85, 0xa62929), // Br
    Style::new(36, 2.02, 0x5cb8d1), // Kr
    Style::new(47, 1.72, 0xc0c0c0), // Ag
    Style::new(48, 1.58, 0xffd98f), // Cd
    Style::new(53, 1.98, 0x940094), // I
    Style::new(54, 2.16, 0x429eb0), // Xe
    Style::new(78, 1.75, 0xd0d0e0), // Pt
    Style::new(79, 1.66, 0xffd123), // Au
    Style::new(80, 1.55, 0xb8b8d0), // Hg
    Style::new(82, 2.02, 0x575961), // Pb
];

/// The elements that [`STYLES`] leaves out are pink.
const DEFAULT_STYLE: Style = Style::new(0, 2.0, 0xff69b4);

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
        let style = STYLES.iter().find(|style| style.atomic_number == number);
        let style = style.unwrap_or(&DEFAULT_STYLE);

        let [_, red, green, blue] = style.colour.to_be_bytes();
        Self {
            radius: style.radius,
            colour: [red, green, blue].map(|byte| linear_from_srgb(f32::from(byte) / 255.0)),
        }
    }

    /// The element with a symbol, in upper or lower case. Deuterium, `D`, is hydrogen.
    pub fn named(symbol: &[u8]) -> Option<Self> {
        if symbol.eq_ignore_ascii_case(b"D") {
            return Self::named(b"H");
        }

        let index = SYMBOLS
            .split(' ')
            .position(|known| known.as_bytes().eq_ignore_ascii_case(symbol))?;
        Some(Self::numbered(index + 1))
    }
}

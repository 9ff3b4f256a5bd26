//! Binary STL, and the two conventions for its facets' colours.

use glam::Vec3;
use rayon::prelude::*;
use scanweave_scene::{Attribute, Invalid, Material, Surface, linear_from_srgb, require};

use crate::builder::ModelBuilder;

/// The size of the free text that starts a file. A `u32` count of facets follows it.
const HEADER_BYTES: usize = 80;
/// The offset of the first facet.
const FACETS_START: usize = HEADER_BYTES + 4;
/// The size of three `f32`s.
const VECTOR_BYTES: usize = 12;
/// The size of a facet: its normal, its three corners, and a `u16` that may be a colour.
const FACET_BYTES: usize = 4 * VECTOR_BYTES + 2;

/// The top bit of a facet's colour code, which says whether the other 15 bits are a colour.
const COLOUR_FLAG: u16 = 1 << 15;
/// The largest value of a colour code's five-bit channel.
const CHANNEL_MAX: u16 = 31;
/// What precedes the default colour in a header that Materialise's software wrote.
const DEFAULT_COLOUR_KEY: &[u8] = b"COLOR=";

type Facet = [u8; FACET_BYTES];

/// Whether a file has exactly the size that its count of facets would give a binary one.
pub(super) fn has_promised_size(bytes: &[u8]) -> bool {
    promised_facets(bytes).is_some_and(|count| FACETS_START + count * FACET_BYTES == bytes.len())
}

fn promised_facets(bytes: &[u8]) -> Option<usize> {
    let count = bytes.get(HEADER_BYTES..)?.first_chunk()?;
    Some(u32::from_le_bytes(*count) as usize)
}

/// Sets a surface's positions, three for each facet, and its colours.
pub(super) fn read(
    bytes: &[u8],
    surface: &mut Surface,
    model: &mut ModelBuilder,
) -> Result<(), Invalid> {
    let facets = find_facets(bytes, model)?;

    let position = |vertex: usize| {
        let facet = &facets[vertex / 3];
        let (numbers, _) = facet[VECTOR_BYTES + vertex % 3 * VECTOR_BYTES..].as_chunks();
        Vec3::from_array([0, 1, 2].map(|axis| f32::from_le_bytes(numbers[axis])))
    };
    let vertices = 0..facets.len() * 3;
    let positions: Vec<_> = vertices.into_par_iter().map(position).collect();
    surface.set_points(&positions)?;
    drop(positions);

    surface.colours = read_colours(&bytes[..HEADER_BYTES], facets);
    Ok(())
}

/// A file's facets. If the file ends exactly with a facet, its size is believed over its count.
fn find_facets<'a>(bytes: &'a [u8], model: &mut ModelBuilder) -> Result<&'a [Facet], Invalid> {
    let Some(promised) = promised_facets(bytes) else {
        return Err(Invalid("it is too short to be an STL file".into()));
    };
    let (facets, remainder) = bytes[FACETS_START..].as_chunks();
    let held = facets.len();

    if promised != held && remainder.is_empty() {
        model.warn(format!(
            "its header promises {promised} facets, and it holds {held}"
        ));
        return Ok(facets);
    }
    require!(
        promised <= held,
        "it is cut short, or is not STL: it promises {promised} facets, and holds {held}"
    );
    Ok(&facets[..promised])
}

/// How a facet's colour code is read.
struct ColourConvention {
    /// The code's [`COLOUR_FLAG`] bit if the facet has a colour of its own.
    flag_if_coloured: u16,
    /// The positions of red, green and blue in the code.
    shifts: [u16; 3],
}

/// With `COLOR=` in the header, a clear top bit marks a colour with red lowest.
const MATERIALISE: ColourConvention = ColourConvention {
    flag_if_coloured: 0,
    shifts: [0, 5, 10],
};
/// Without `COLOR=` in the header, a set top bit marks a colour with blue lowest.
const VISCAM: ColourConvention = ColourConvention {
    flag_if_coloured: COLOUR_FLAG,
    shifts: [10, 5, 0],
};

/// The facets' colours, as indices into a palette of every 15-bit colour and then the default one.
fn read_colours(header: &[u8], facets: &[Facet]) -> Attribute<[f32; 3]> {
    let codes = facets
        .iter()
        .map(|&[.., low, high]| u16::from_le_bytes([low, high]));
    let (convention, default_colour) = match find_default_colour(header) {
        Some(colour) => (MATERIALISE, colour),
        None if codes.clone().any(|code| code & COLOUR_FLAG != 0) => (VISCAM, Material::CLAY),
        None => return Attribute::default(),
    };

    let mut palette = convention.palette();
    let default_index = palette.len() as u32;
    palette.push(default_colour);

    // Some exporters leave every code zero, which would mean black.
    let all_zero = codes.clone().all(|code| code == 0);
    let palette_index = |code: u16| {
        if code & COLOUR_FLAG == convention.flag_if_coloured && !all_zero {
            u32::from(code & !COLOUR_FLAG)
        } else {
            default_index
        }
    };
    Attribute {
        values: palette,
        corners: codes.map(|code| [palette_index(code); 3]).collect(),
    }
}

/// The colour that follows [`DEFAULT_COLOUR_KEY`] in a header, in linear light.
fn find_default_colour(header: &[u8]) -> Option<[f32; 3]> {
    let key = memchr::memmem::find(header, DEFAULT_COLOUR_KEY)?;
    let bytes = header[key + DEFAULT_COLOUR_KEY.len()..].first_chunk::<3>()?;
    Some(bytes.map(|byte| linear_from_srgb(f32::from(byte) / 255.0)))
}

impl ColourConvention {
    /// The colour of every 15-bit code, in linear light.
    fn palette(&self) -> Vec<[f32; 3]> {
        let levels: [f32; CHANNEL_MAX as usize + 1] =
            std::array::from_fn(|level| linear_from_srgb(level as f32 / f32::from(CHANNEL_MAX)));
        let channel = |code: u16, shift: u16| levels[usize::from((code >> shift) & CHANNEL_MAX)];
        (0..COLOUR_FLAG)
            .map(|code| self.shifts.map(|shift| channel(code, shift)))
            .collect()
    }
}

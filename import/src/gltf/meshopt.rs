//! `EXT_meshopt_compression`: buffer views that are packed.

use bytemuck::cast_slice_mut;
use scanweave_scene::{Invalid, require};

use super::schema::Meshopt;
use crate::text::quote;

/// The decoder takes the stride from a type.
#[derive(Clone, Copy)]
struct Row<const WORDS: usize>([u32; WORDS]);

impl<const WORDS: usize> Default for Row<WORDS> {
    fn default() -> Self {
        Self([0; WORDS])
    }
}

fn vertices<const WORDS: usize>(packed: &[u8], count: usize) -> meshopt::Result<Vec<u32>> {
    Ok(meshopt::decode_vertex_buffer::<Row<WORDS>>(packed, count)?
        .into_iter()
        .flat_map(|row| row.0)
        .collect())
}

/// The caller has checked the size.
pub(super) fn decode(
    packed: &[u8],
    Meshopt {
        byte_stride: stride,
        count,
        mode,
        filter,
        ..
    }: &Meshopt,
) -> Result<Vec<u8>, Invalid> {
    macro_rules! by_words {
        ($($words:literal)+) => { [$(vertices::<$words> as fn(&[u8], usize) -> _),+] };
    }
    let decoders = by_words!(1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19 20 21 22 23 24 25 26 27 28 29 30 31 32 33 34 35 36 37 38 39 40 41 42 43 44 45 46 47 48 49 50 51 52 53 54 55 56 57 58 59 60 61 62 63 64);
    let (count, stride) = (*count, *stride);
    require!(count > 0, "it is empty");
    let words = match (mode.as_str(), stride) {
        ("ATTRIBUTES", 4..=256) if stride % 4 == 0 => decoders[stride / 4 - 1](packed, count),
        ("TRIANGLES", 2 | 4) if count % 3 == 0 => meshopt::decode_index_buffer(packed, count),
        ("INDICES", 2 | 4) => meshopt::decode_index_sequence(packed, count),
        _ => {
            return Err(Invalid(format!(
                "the mode {} cannot have {count} elements of {stride} bytes",
                quote(mode)
            )));
        }
    };
    let mut words =
        words.map_err(|_| Invalid("its meshopt data is cut short or damaged".into()))?;
    match (filter.as_str(), stride) {
        (_, 2) => {
            return Ok(words
                .into_iter()
                .flat_map(|index| (index as u16).to_le_bytes())
                .collect());
        }
        ("" | "NONE", _) => {}
        ("OCTAHEDRAL", 4) => meshopt::decode_filter_oct::<i8>(cast_slice_mut(&mut words)),
        ("OCTAHEDRAL", 8) => meshopt::decode_filter_oct::<i16>(cast_slice_mut(&mut words)),
        ("QUATERNION", 8) => meshopt::decode_filter_quat(cast_slice_mut(&mut words)),
        ("EXPONENTIAL", _) => meshopt::decode_filter_exp::<1>(cast_slice_mut(&mut words)),
        ("COLOR", 4) => meshopt::decode_filter_color::<u8>(cast_slice_mut(&mut words)),
        ("COLOR", 8) => meshopt::decode_filter_color::<u16>(cast_slice_mut(&mut words)),
        _ => {
            return Err(Invalid(format!(
                "the filter {} cannot have elements of {stride} bytes",
                quote(filter)
            )));
        }
    }
    Ok(bytemuck::cast_slice(&words).into())
}

//! `EXT_meshopt_compression`: buffer views that are compressed.

use bytemuck::cast_slice_mut;
use scanweave_scene::{Invalid, require};

use super::schema::Meshopt;
use crate::text::quote;

/// A vertex of `WORDS` four-byte words. The library's decoder takes its stride from a type.
#[derive(Clone, Copy)]
struct Vertex<const WORDS: usize>([u32; WORDS]);

impl<const WORDS: usize> Default for Vertex<WORDS> {
    fn default() -> Self {
        Self([0; WORDS])
    }
}

/// Decodes some compressed bytes into the words of a number of vertices.
type VertexDecoder = fn(&[u8], usize) -> meshopt::Result<Vec<u32>>;

fn decode_vertices<const WORDS: usize>(
    compressed: &[u8],
    count: usize,
) -> meshopt::Result<Vec<u32>> {
    let vertices = meshopt::decode_vertex_buffer::<Vertex<WORDS>>(compressed, count)?;
    let words = vertices.into_iter().flat_map(|Vertex(words)| words);
    Ok(words.collect())
}

macro_rules! vertex_decoders {
    ($($words:literal)+) => {
        [$(decode_vertices::<$words>),+]
    };
}

/// The decoder for each stride, from one word to the 64 that the extension allows.
const VERTEX_DECODERS: [VertexDecoder; 64] = vertex_decoders!(
     1  2  3  4  5  6  7  8  9 10 11 12 13 14 15 16
    17 18 19 20 21 22 23 24 25 26 27 28 29 30 31 32
    33 34 35 36 37 38 39 40 41 42 43 44 45 46 47 48
    49 50 51 52 53 54 55 56 57 58 59 60 61 62 63 64
);

/// Decodes a buffer view. The caller must have checked that its decoded size is acceptable.
pub(super) fn decode(compressed: &[u8], source: &Meshopt) -> Result<Vec<u8>, Invalid> {
    let mut words = decode_words(compressed, source)?;

    // Only indices can have a stride of two bytes, and the library has made a word of each.
    if source.byte_stride == 2 {
        let indices = words.into_iter().map(|index| index as u16);
        return Ok(indices.flat_map(u16::to_le_bytes).collect());
    }

    apply_filter(&mut words, source)?;
    Ok(bytemuck::cast_slice(&words).into())
}

fn decode_words(compressed: &[u8], source: &Meshopt) -> Result<Vec<u32>, Invalid> {
    let count = source.count;
    let stride = source.byte_stride;
    require!(count > 0, "it is empty");

    let words = match (source.mode.as_str(), stride) {
        ("ATTRIBUTES", 4..=256) if stride.is_multiple_of(4) => {
            VERTEX_DECODERS[stride / 4 - 1](compressed, count)
        }
        ("TRIANGLES", 2 | 4) if count.is_multiple_of(3) => {
            meshopt::decode_index_buffer(compressed, count)
        }
        ("INDICES", 2 | 4) => meshopt::decode_index_sequence(compressed, count),
        (mode, _) => {
            return Err(Invalid(format!(
                "the mode {} cannot have {count} elements of {stride} bytes",
                quote(mode)
            )));
        }
    };
    words.map_err(|_| Invalid("its meshopt data is cut short or damaged".into()))
}

/// Undoes the filter that the encoder applied to the elements before it compressed them.
fn apply_filter(words: &mut [u32], source: &Meshopt) -> Result<(), Invalid> {
    match (source.filter.as_str(), source.byte_stride) {
        ("" | "NONE", _) => {}
        ("OCTAHEDRAL", 4) => meshopt::decode_filter_oct::<i8>(cast_slice_mut(words)),
        ("OCTAHEDRAL", 8) => meshopt::decode_filter_oct::<i16>(cast_slice_mut(words)),
        ("QUATERNION", 8) => meshopt::decode_filter_quat(cast_slice_mut(words)),
        ("EXPONENTIAL", _) => meshopt::decode_filter_exp::<1>(cast_slice_mut(words)),
        ("COLOR", 4) => meshopt::decode_filter_color::<u8>(cast_slice_mut(words)),
        ("COLOR", 8) => meshopt::decode_filter_color::<u16>(cast_slice_mut(words)),
        (filter, stride) => {
            return Err(Invalid(format!(
                "the filter {} cannot have elements of {stride} bytes",
                quote(filter)
            )));
        }
    }
    Ok(())
}

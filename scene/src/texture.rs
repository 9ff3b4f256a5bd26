//! Colour textures and their mipmaps.

use std::ops::Range;

use rayon::prelude::*;

use crate::{Invalid, Size, linear_from_srgb, require};

/// The bits that each of red, green and blue takes in a texel.
const CHANNEL_BITS: usize = 10;

/// A colour texture with all its mipmap levels.
///
/// A texel holds the square roots of linear red, green and blue in 10 bits each, red lowest. That
/// keeps every 8-bit value apart, sRGB or linear, and a vector kernel decodes it with one
/// multiplication.
///
/// Each level is padded with a copy of its first column and of its first row, so that the four
/// texels around any point are two pairs in memory.
#[derive(Debug, PartialEq)]
pub struct Texture {
    texels: Vec<u32>,
    levels: Vec<MipLevel>,
}

/// Where one mipmap level lies in [`Texture::texels`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct MipLevel {
    /// The index of the level's top left texel.
    pub start: u32,
    /// The level's width in texels, without the padding.
    pub width: u32,
    /// The level's height in texels, without the padding.
    pub height: u32,
}

impl MipLevel {
    /// The number of texels from the start of one row to the start of the next.
    #[inline]
    pub fn stride(&self) -> u32 {
        self.width + 1
    }
}

impl Texture {
    /// The greatest width or height of a texture, in texels.
    pub const MAX_SIDE: u32 = 16384;
    /// The largest value of a texel's channel.
    pub const CHANNEL_MAX: u32 = 1023;

    /// Makes a texture from rows of sRGB triples, the top row first.
    ///
    /// # Errors
    ///
    /// Fails if a side is 0 or over [`Texture::MAX_SIDE`], or if `rgb` does not hold
    /// `width` × `height` triples.
    pub fn from_srgb(width: u32, height: u32, rgb: &[u8]) -> Result<Self, Invalid> {
        Self::from_bytes(width, height, rgb, linear_from_srgb)
    }

    /// Makes a texture of data that is not colour, such as a normal map, from rows of triples, the
    /// top row first. The bytes stand for the numbers from 0 to 1 in equal steps.
    ///
    /// # Errors
    ///
    /// Fails if a side is 0 or over [`Texture::MAX_SIDE`], or if `rgb` does not hold
    /// `width` × `height` triples.
    pub fn from_linear(width: u32, height: u32, rgb: &[u8]) -> Result<Self, Invalid> {
        Self::from_bytes(width, height, rgb, |value| value)
    }

    fn from_bytes(
        width: u32,
        height: u32,
        rgb: &[u8],
        to_linear: fn(f32) -> f32,
    ) -> Result<Self, Invalid> {
        let channel_of_byte: [u32; 256] =
            std::array::from_fn(|byte| encode_channel(to_linear(byte as f32 / 255.0)));

        let (triples, _) = rgb.as_chunks::<3>();
        let texels = triples
            .iter()
            .map(|triple| pack_texel(triple.map(|byte| channel_of_byte[usize::from(byte)])))
            .collect();
        Self::from_texels(width, height, texels)
    }

    /// Makes a texture and its mipmaps from the texels of its largest level.
    pub(crate) fn from_texels(
        width: u32,
        height: u32,
        mut unpadded: Vec<u32>,
    ) -> Result<Self, Invalid> {
        let sides = 1..=Self::MAX_SIDE;
        require!(
            sides.contains(&width) && sides.contains(&height),
            "a texture is {width}x{height}, and each side must be from 1 to {}",
            Self::MAX_SIDE
        );
        require!(
            unpadded.len() == (width * height) as usize,
            "a texture's data does not match its size"
        );

        let sizes = std::iter::successors(Some(Size { width, height }), next_level_size);
        let padded_area = |size: Size| (size.width + 1) * (size.height + 1);
        let texel_count: u32 = sizes.clone().map(padded_area).sum();

        let mut texels = Vec::with_capacity(texel_count as usize);
        let mut levels: Vec<MipLevel> = Vec::new();
        for Size { width, height } in sizes {
            let level = MipLevel {
                start: texels.len() as u32,
                width,
                height,
            };
            if let Some(&larger) = levels.last() {
                unpadded = downsample(&unpadded, larger, level);
            }
            append_padded(&mut texels, &unpadded, width as usize);
            levels.push(level);
        }
        Ok(Self { texels, levels })
    }

    /// The rows of the largest level, without the padding.
    pub(crate) fn rows(&self) -> impl Iterator<Item = &[u32]> {
        let largest = self.levels[0];
        self.texels
            .chunks(largest.stride() as usize)
            .take(largest.height as usize)
            .map(move |row| &row[..largest.width as usize])
    }

    /// The texels of every level, the largest level first.
    #[doc(hidden)]
    pub fn texels(&self) -> &[u32] {
        &self.texels
    }

    /// The mipmap levels, from the full size down to one texel.
    #[doc(hidden)]
    pub fn levels(&self) -> &[MipLevel] {
        &self.levels
    }
}

/// Encodes a linear value from 0 to 1 as one channel of a texel.
fn encode_channel(linear: f32) -> u32 {
    (linear.sqrt() * Texture::CHANNEL_MAX as f32 + 0.5) as u32
}

fn pack_texel([red, green, blue]: [u32; 3]) -> u32 {
    red | (green << CHANNEL_BITS) | (blue << (2 * CHANNEL_BITS))
}

/// The size of the next smaller mipmap level, or `None` after the level of one texel.
fn next_level_size(size: &Size) -> Option<Size> {
    if size.width == 1 && size.height == 1 {
        return None;
    }
    Some(Size {
        width: (size.width / 2).max(1),
        height: (size.height / 2).max(1),
    })
}

/// Appends a level to `texels`, with a copy of its first column and of its first row.
fn append_padded(texels: &mut Vec<u32>, unpadded: &[u32], width: usize) {
    let first_row = &unpadded[..width];
    for row in unpadded.chunks(width).chain([first_row]) {
        texels.extend_from_slice(row);
        texels.push(row[0]);
    }
}

/// Makes the unpadded texels of a level from those of the next larger one.
fn downsample(texels: &[u32], larger: MipLevel, smaller: MipLevel) -> Vec<u32> {
    let mut result = vec![0; (smaller.width * smaller.height) as usize];
    let result_rows = result.par_chunks_mut(smaller.width as usize);
    result_rows.enumerate().for_each(|(y, result_row)| {
        let rows = source_range(y as u32, smaller.height, larger.height);
        for (x, texel) in result_row.iter_mut().enumerate() {
            let columns = source_range(x as u32, smaller.width, larger.width);
            *texel = average(texels, larger.width, rows.clone(), columns);
        }
    });
    result
}

/// The rows or columns of a level that make row or column `index` of the next smaller one. There
/// are two, except that with an odd side the last takes in three.
#[inline]
fn source_range(index: u32, smaller_side: u32, larger_side: u32) -> Range<u32> {
    let start = index * 2;
    let is_last = index + 1 == smaller_side;
    let end = if is_last { larger_side } else { start + 2 };
    start..end
}

/// Averages a rectangle of texels in linear light, which is the square of what a channel holds.
#[inline(always)]
fn average(texels: &[u32], width: u32, rows: Range<u32>, columns: Range<u32>) -> u32 {
    let mut sums_of_squares = [0; 3];
    for y in rows.clone() {
        for x in columns.clone() {
            let texel = texels[(y * width + x) as usize];
            for (channel, sum) in sums_of_squares.iter_mut().enumerate() {
                let value = (texel >> (CHANNEL_BITS * channel)) & Texture::CHANNEL_MAX;
                *sum += value.pow(2);
            }
        }
    }

    let count = (rows.len() * columns.len()) as f32;
    pack_texel(sums_of_squares.map(|sum| ((sum as f32 / count).sqrt() + 0.5) as u32))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn first_texel_of_second_level(texture: &Texture) -> u32 {
        let level = texture.levels()[1];
        texture.texels()[level.start as usize]
    }

    fn grey(linear: f32) -> u32 {
        pack_texel([encode_channel(linear); 3])
    }

    #[test]
    fn mipmaps_average_in_linear_light() {
        let texture = Texture::from_srgb(2, 1, &[0, 0, 0, 255, 255, 255]).unwrap();
        assert_eq!(first_texel_of_second_level(&texture), grey(0.5));
    }

    #[test]
    fn odd_sides_lose_no_texel() {
        let texture = Texture::from_srgb(1, 3, &[0, 0, 0, 0, 0, 0, 255, 255, 255]).unwrap();
        assert_eq!(texture.levels().len(), 2);
        assert_eq!(first_texel_of_second_level(&texture), grey(1.0 / 3.0));
    }
}

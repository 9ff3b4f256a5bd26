//! Colour textures and their mipmaps.

use rayon::prelude::*;

use crate::{Invalid, linear_from_srgb, require};

/// A colour texture with all its mipmap levels.
///
/// A texel holds the square roots of linear red, green and blue in 10 bits each, red lowest. That
/// keeps every 8-bit value apart, sRGB or linear, and a vector kernel decodes it with one multiplication.
///
/// Each level ends with a copy of its first column and of its first row, so that the four texels around
/// any point are two pairs in memory.
#[derive(Debug, PartialEq)]
pub struct Texture {
    texels: Vec<u32>,
    levels: Vec<MipLevel>,
}

/// Where one mipmap level lies in [`Texture::texels`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct MipLevel {
    /// The index of its top left texel.
    pub start: u32,
    /// Texels across.
    pub width: u32,
    /// Texels down.
    pub height: u32,
}

impl MipLevel {
    /// The distance between rows.
    #[inline]
    pub fn stride(&self) -> u32 {
        self.width + 1
    }
}

impl Texture {
    /// The longest side.
    pub const MAX_SIDE: u32 = 16384;
    /// The largest value of a texel's channel.
    pub const CHANNEL_MAX: u32 = 1023;

    /// A texture from rows of sRGB triples, the top row first.
    pub fn from_srgb(width: u32, height: u32, rgb: &[u8]) -> Result<Self, Invalid> {
        Self::from_bytes(width, height, rgb, linear_from_srgb)
    }

    /// The same from bytes that are not colours, and stand for the numbers from 0 to 1 in equal steps.
    pub fn from_linear(width: u32, height: u32, rgb: &[u8]) -> Result<Self, Invalid> {
        Self::from_bytes(width, height, rgb, |value| value)
    }

    fn from_bytes(
        width: u32,
        height: u32,
        rgb: &[u8],
        decode: fn(f32) -> f32,
    ) -> Result<Self, Invalid> {
        let codes: [u32; 256] = std::array::from_fn(|byte| encode(decode(byte as f32 / 255.0)));
        let texels = rgb
            .as_chunks::<3>()
            .0
            .iter()
            .map(|texel| pack(texel.map(|byte| codes[usize::from(byte)])));
        Self::from_texels(width, height, texels.collect())
    }

    pub(crate) fn from_texels(
        width: u32,
        height: u32,
        mut plain: Vec<u32>,
    ) -> Result<Self, Invalid> {
        require!(
            [width, height]
                .iter()
                .all(|side| (1..=Self::MAX_SIDE).contains(side)),
            "a texture is {width}x{height}, and each side must be from 1 to {}",
            Self::MAX_SIDE
        );
        require!(
            plain.len() == (width * height) as usize,
            "a texture's data does not match its size"
        );
        let sizes = std::iter::successors(Some((width, height)), |&(width, height)| {
            (width > 1 || height > 1).then_some(((width / 2).max(1), (height / 2).max(1)))
        });
        let mut texels = Vec::with_capacity(
            sizes
                .clone()
                .map(|(width, height)| (width + 1) * (height + 1))
                .sum::<u32>() as usize,
        );
        let mut levels: Vec<MipLevel> = Vec::new();
        for (width, height) in sizes {
            let level = MipLevel {
                start: texels.len() as u32,
                width,
                height,
            };
            if let Some(larger) = levels.last() {
                plain = reduce(&plain, *larger, level);
            }
            for row in plain
                .chunks(width as usize)
                .chain([&plain[..width as usize]])
            {
                texels.extend_from_slice(row);
                texels.push(row[0]);
            }
            levels.push(level);
        }
        Ok(Self { texels, levels })
    }

    /// The rows of the largest level, without the copies.
    pub(crate) fn rows(&self) -> impl Iterator<Item = &[u32]> {
        let MipLevel { width, height, .. } = self.levels[0];
        self.texels
            .chunks(width as usize + 1)
            .take(height as usize)
            .map(move |row| &row[..width as usize])
    }

    /// The texels of every level, the largest level first.
    #[doc(hidden)]
    pub fn texels(&self) -> &[u32] {
        &self.texels
    }

    /// The levels, from the full size down to one texel.
    #[doc(hidden)]
    pub fn levels(&self) -> &[MipLevel] {
        &self.levels
    }
}

fn encode(linear: f32) -> u32 {
    (linear.sqrt() * Texture::CHANNEL_MAX as f32 + 0.5) as u32
}

fn pack([red, green, blue]: [u32; 3]) -> u32 {
    red | green << 10 | blue << 20
}

/// Averages in linear light. With an odd side, the last texel takes in three rows or columns.
fn reduce(texels: &[u32], from: MipLevel, to: MipLevel) -> Vec<u32> {
    let source =
        |at: u32, small: u32, large: u32| at * 2..if at + 1 == small { large } else { at * 2 + 2 };
    let mut reduced = vec![0; (to.width * to.height) as usize];
    reduced
        .par_chunks_mut(to.width as usize)
        .enumerate()
        .for_each(|(y, row)| {
            let rows = source(y as u32, to.height, from.height);
            for (x, out) in row.iter_mut().enumerate() {
                let columns = source(x as u32, to.width, from.width);
                let mut squares = [0; 3];
                for y in rows.clone() {
                    for x in columns.clone() {
                        let texel = texels[(y * from.width + x) as usize];
                        for (channel, sum) in squares.iter_mut().enumerate() {
                            *sum += (texel >> (10 * channel) & Texture::CHANNEL_MAX).pow(2);
                        }
                    }
                }
                let count = (rows.len() * columns.len()) as f32;
                *out = pack(squares.map(|sum| ((sum as f32 / count).sqrt() + 0.5) as u32));
            }
        });
    reduced
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn mipmaps_average_in_linear_light() {
        let texture = Texture::from_srgb(2, 1, &[0, 0, 0, 255, 255, 255]).unwrap();
        assert_eq!(
            texture.texels()[texture.levels()[1].start as usize],
            pack([encode(0.5); 3])
        );
    }

    #[test]
    fn odd_sides_lose_no_texel() {
        let texture = Texture::from_srgb(1, 3, &[0, 0, 0, 0, 0, 0, 255, 255, 255]).unwrap();
        assert_eq!(texture.levels().len(), 2);
        assert_eq!(
            texture.texels()[texture.levels()[1].start as usize],
            pack([encode(1.0 / 3.0); 3])
        );
    }
}

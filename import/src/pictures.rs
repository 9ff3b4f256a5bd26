//! Image files to textures.

use std::borrow::Cow;
use std::io::Cursor;
use std::sync::atomic::{AtomicU64, Ordering};

use image::{DynamicImage, ImageFormat, ImageReader};
use rayon::prelude::*;
use scanweave_scene::{Invalid, Texture, require};

use crate::draft::Draft;
use crate::text::quote;

/// The most texels in all of a model's textures: four of the largest.
const MAX_TEXELS: u64 = if cfg!(fuzzing) {
    1 << 16
} else {
    4 * (Texture::MAX_SIDE as u64).pow(2)
};

/// What a texture takes from a picture.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Reading {
    /// Its colours, in sRGB.
    Colour,
    /// Its red, green and blue, as plain numbers.
    Numbers,
    /// Its alpha. A picture that is wholly opaque gives no texture.
    Alpha,
    /// Its alpha; or, if it is wholly opaque, its brightness.
    Cover,
}

impl Draft {
    /// Adds colour textures, and returns their indices. See [`Draft::add_readings`].
    pub fn add_textures<Bytes: AsRef<[u8]>>(
        &mut self,
        names: &[String],
        read: impl Fn(usize) -> Result<Bytes, Invalid> + Sync,
    ) -> Result<Vec<Option<u32>>, Invalid> {
        let wanted: Vec<_> = (0..names.len()).map(|at| (at, Reading::Colour)).collect();
        self.add_readings(&wanted, |at| names[at].clone(), read)
    }

    /// Adds textures from numbered pictures, which are in order, decoding them on all cores. Returns their indices. One
    /// that cannot be had gives a warning under its name, and `None`.
    pub fn add_readings<Bytes: AsRef<[u8]>>(
        &mut self,
        wanted: &[(usize, Reading)],
        name: impl Fn(usize) -> String,
        read: impl Fn(usize) -> Result<Bytes, Invalid> + Sync,
    ) -> Result<Vec<Option<u32>>, Invalid> {
        let (texels, pictures) = (
            AtomicU64::new(0),
            wanted.chunk_by(|a, b| a.0 == b.0).collect::<Vec<_>>(),
        );
        let textures = |uses: &&[(usize, Reading)]| -> Result<Vec<_>, Invalid> {
            let picture = decode(read(uses[0].0)?.as_ref(), uses.len() as u64, &texels)?;
            uses.iter()
                .map(|(_, reading)| texture(&picture, *reading).transpose())
                .collect()
        };
        let decoded: Vec<_> = pictures.par_iter().map(textures).collect();
        require!(
            texels.into_inner() <= MAX_TEXELS,
            "its textures have over {MAX_TEXELS} texels in all"
        );
        let mut indices = Vec::new();
        for (uses, textures) in pictures.into_iter().zip(decoded) {
            match textures {
                Ok(textures) => indices.extend(
                    textures
                        .into_iter()
                        .map(|it| Some(self.scene.add_texture(it?))),
                ),
                Err(why) => {
                    self.warn(format!(
                        "the texture {} is left out: {why}",
                        quote(name(uses[0].0))
                    ));
                    indices.extend(uses.iter().map(|_| None));
                }
            }
        }
        Ok(indices)
    }
}

fn texture(picture: &DynamicImage, reading: Reading) -> Option<Result<Texture, Invalid>> {
    let (width, height) = (picture.width(), picture.height());
    let rgb = || {
        picture
            .as_rgb8()
            .map_or_else(|| Cow::Owned(picture.to_rgb8()), Cow::Borrowed)
    };
    match reading {
        Reading::Colour => Some(Texture::from_srgb(width, height, &rgb())),
        Reading::Numbers => Some(Texture::from_linear(width, height, &rgb())),
        Reading::Cover => {
            texture(picture, Reading::Alpha).or_else(|| texture(picture, Reading::Numbers))
        }
        Reading::Alpha => {
            let alphas: Vec<_> = picture
                .has_alpha()
                .then(|| picture.to_luma_alpha8())?
                .pixels()
                .flat_map(|it| [it[1]; 3])
                .collect();
            alphas
                .iter()
                .any(|alpha| *alpha < u8::MAX)
                .then(|| Texture::from_linear(width, height, &alphas))
        }
    }
}

fn decode(bytes: &[u8], uses: u64, texels: &AtomicU64) -> Result<DynamicImage, Invalid> {
    let broken = |error: image::ImageError| {
        Invalid(format!(
            "it is not a sound PNG, JPEG, WebP, TIFF, GIF, BMP or TGA image ({error})"
        ))
    };
    // TGA alone has no signature.
    let reader = || {
        ImageReader::with_format(
            Cursor::new(bytes),
            image::guess_format(bytes).unwrap_or(ImageFormat::Tga),
        )
    };
    let (width, height) = reader().into_dimensions().map_err(broken)?;
    require!(
        width.max(height) <= Texture::MAX_SIDE,
        "it is {width}x{height}, and a side may have {}",
        Texture::MAX_SIDE
    );
    let area = u64::from(width * height);
    require!(
        texels.fetch_add(area * uses, Ordering::Relaxed) + area * uses <= MAX_TEXELS,
        "there are too many texels"
    );
    let (mut reader, mut limits) = (reader(), image::Limits::default());
    limits.max_alloc = Some(16 * area + (64 << 20));
    reader.limits(limits);
    reader.decode().map_err(broken)
}

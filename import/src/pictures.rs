//! Image files to textures.

use std::io::Cursor;
use std::sync::atomic::{AtomicU64, Ordering};

use image::{ImageFormat, ImageReader};
use rayon::prelude::*;
use scanweave_scene::{Invalid, Texture, require};

use crate::draft::Draft;
use crate::text::quote;

/// The most texels in all of a model's textures: four of the largest.
const MAX_TEXELS: u64 = 4 * (Texture::MAX_SIDE as u64).pow(2);

impl Draft {
    /// Adds textures, decoding them on all cores, and returns their indices. One that cannot be had
    /// gives a warning under its name, and `None`.
    pub fn add_textures<Bytes: AsRef<[u8]>>(
        &mut self,
        names: &[String],
        read: impl Fn(usize) -> Result<Bytes, Invalid> + Sync,
    ) -> Result<Vec<Option<u32>>, Invalid> {
        let texels = AtomicU64::new(0);
        let decoded: Vec<_> =
            (0..names.len()).into_par_iter().map(|at| decode(read(at)?.as_ref(), &texels)).collect();
        require!(texels.into_inner() <= MAX_TEXELS, "its textures have over {MAX_TEXELS} texels in all");
        let add = |(name, texture): (&String, Result<Texture, Invalid>)| {
            let texture = texture
                .inspect_err(|why| self.warn(format!("the texture {} is left out: {why}", quote(name))));
            Some(self.scene.add_texture(texture.ok()?))
        };
        Ok(names.iter().zip(decoded).map(add).collect())
    }
}

fn decode(bytes: &[u8], texels: &AtomicU64) -> Result<Texture, Invalid> {
    let broken = |error: image::ImageError| {
        Invalid(format!("it is not a sound PNG, JPEG, BMP or TGA image ({error})"))
    };
    // TGA alone has no signature.
    let reader = || {
        ImageReader::with_format(Cursor::new(bytes), image::guess_format(bytes).unwrap_or(ImageFormat::Tga))
    };
    let (width, height) = reader().into_dimensions().map_err(broken)?;
    require!(
        width.max(height) <= Texture::MAX_SIDE,
        "it is {width}x{height}, and a side may have {}",
        Texture::MAX_SIDE
    );
    let area = u64::from(width * height);
    require!(texels.fetch_add(area, Ordering::Relaxed) + area <= MAX_TEXELS, "there are too many texels");
    let (mut reader, mut limits) = (reader(), image::Limits::default());
    limits.max_alloc = Some(16 * area + (64 << 20));
    reader.limits(limits);
    Texture::from_srgb(width, height, &reader.decode().map_err(broken)?.into_rgb8())
}

//! Decodes image files into textures.

use std::borrow::Cow;
use std::io::Cursor;
use std::sync::atomic::{AtomicU64, Ordering};

use image::{DynamicImage, ImageError, ImageFormat, ImageReader, RgbImage};
use rayon::prelude::*;
use scanweave_scene::{Invalid, Texture, require};

use crate::builder::ModelBuilder;
use crate::text::quote;

/// The most texels in all of a model's textures: four of the largest.
const MAX_TEXELS: u64 = if cfg!(fuzzing) {
    1 << 16
} else {
    4 * (Texture::MAX_SIDE as u64).pow(2)
};

/// What a decoder may allocate for each pixel: four channels of `f32`.
const DECODER_BYTES_PER_PIXEL: u64 = 16;
/// What a decoder may allocate beyond its pixels.
const DECODER_SPARE_BYTES: u64 = 64 << 20;

/// What a texture takes from an image.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Channels {
    /// Red, green and blue, as a colour in sRGB.
    Srgb,
    /// Red, green and blue, as plain numbers.
    Linear,
    /// Alpha. An image that is wholly opaque gives no texture.
    Alpha,
    /// Alpha; or, if the image is wholly opaque, its brightness.
    AlphaOrBrightness,
}

/// A texture that a model needs. Requests sort by their images.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct TextureRequest {
    /// The caller's number for the image.
    pub image: usize,
    pub channels: Channels,
}

impl ModelBuilder {
    /// Adds textures, decoding their images on all cores, and returns the scene's index for each
    /// request. The requests must be sorted, so that each image is decoded once.
    ///
    /// An image that cannot be read or decoded gives a warning under its name, and `None`. This
    /// fails only if the textures together have too many texels.
    pub fn add_textures<Bytes: AsRef<[u8]>>(
        &mut self,
        requests: &[TextureRequest],
        image_name: impl Fn(usize) -> String,
        read_image: impl Fn(usize) -> Result<Bytes, Invalid> + Sync,
    ) -> Result<Vec<Option<u32>>, Invalid> {
        let requests_by_image: Vec<_> = requests.chunk_by(|a, b| a.image == b.image).collect();
        let total_texels = AtomicU64::new(0);
        let make_textures = |requests: &&[TextureRequest]| -> Result<Vec<_>, Invalid> {
            let bytes = read_image(requests[0].image)?;
            let image = decode_image(bytes.as_ref(), requests.len() as u64, &total_texels)?;
            drop(bytes);
            requests
                .iter()
                .map(|request| make_texture(&image, request.channels))
                .collect()
        };
        let results: Vec<_> = requests_by_image.par_iter().map(make_textures).collect();
        require!(
            total_texels.into_inner() <= MAX_TEXELS,
            "its textures have over {MAX_TEXELS} texels in all"
        );

        let mut indices = Vec::new();
        for (requests, result) in requests_by_image.into_iter().zip(results) {
            match result {
                Ok(textures) => {
                    for texture in textures {
                        match texture {
                            Some(texture) => indices.push(Some(self.scene.add_texture(texture))),
                            None => indices.push(None),
                        }
                    }
                }
                Err(error) => {
                    let name = quote(image_name(requests[0].image));
                    self.warn(format!("the texture {name} is left out: {error}"));
                    indices.resize(indices.len() + requests.len(), None);
                }
            }
        }
        Ok(indices)
    }
}

/// The texture of some of an image's channels, or `None` for the alpha of an opaque image.
fn make_texture(image: &DynamicImage, channels: Channels) -> Result<Option<Texture>, Invalid> {
    let (width, height) = (image.width(), image.height());
    let texture = match channels {
        Channels::Srgb => Texture::from_srgb(width, height, &as_rgb(image))?,
        Channels::Linear => Texture::from_linear(width, height, &as_rgb(image))?,
        Channels::Alpha => match alpha_as_grey(image) {
            Some(grey) => Texture::from_linear(width, height, &grey)?,
            None => return Ok(None),
        },
        Channels::AlphaOrBrightness => match alpha_as_grey(image) {
            Some(grey) => Texture::from_linear(width, height, &grey)?,
            None => Texture::from_linear(width, height, &as_rgb(image))?,
        },
    };
    Ok(Some(texture))
}

fn as_rgb(image: &DynamicImage) -> Cow<'_, RgbImage> {
    match image.as_rgb8() {
        Some(rgb) => Cow::Borrowed(rgb),
        None => Cow::Owned(image.to_rgb8()),
    }
}

/// Each pixel's alpha as its red, green and blue; or `None` if the image is wholly opaque.
fn alpha_as_grey(image: &DynamicImage) -> Option<Vec<u8>> {
    if !image.has_alpha() {
        return None;
    }
    let grey: Vec<_> = image
        .to_luma_alpha8()
        .pixels()
        .flat_map(|&image::LumaA([_, alpha])| [alpha; 3])
        .collect();
    let is_translucent = grey.iter().any(|alpha| *alpha < u8::MAX);
    is_translucent.then_some(grey)
}

/// Decodes an image that `texture_count` textures will be made from. Their texels are added to
/// `total_texels`, and checked, before any memory is allocated for them.
fn decode_image(
    bytes: &[u8],
    texture_count: u64,
    total_texels: &AtomicU64,
) -> Result<DynamicImage, Invalid> {
    // TGA alone has no signature.
    let format = image::guess_format(bytes).unwrap_or(ImageFormat::Tga);
    let new_reader = || ImageReader::with_format(Cursor::new(bytes), format);

    let (width, height) = new_reader().into_dimensions().map_err(broken_image)?;
    require!(
        width.max(height) <= Texture::MAX_SIDE,
        "it is {width}x{height}, and a side may have {}",
        Texture::MAX_SIDE
    );
    let pixels = u64::from(width * height);
    let texels = pixels * texture_count;
    let texels_before = total_texels.fetch_add(texels, Ordering::Relaxed);
    require!(
        texels_before + texels <= MAX_TEXELS,
        "there are too many texels"
    );

    let mut limits = image::Limits::default();
    limits.max_alloc = Some(DECODER_BYTES_PER_PIXEL * pixels + DECODER_SPARE_BYTES);
    let mut reader = new_reader();
    reader.limits(limits);
    reader.decode().map_err(broken_image)
}

fn broken_image(error: ImageError) -> Invalid {
    Invalid(format!(
        "it is not a sound PNG, JPEG, WebP, TIFF, GIF, BMP or TGA image ({error})"
    ))
}

//! A finished picture, and its arrays.

use std::fmt;

use scanweave_encode::FrameBuffer;
use scanweave_scene::{Array, Size};

use crate::Error;

/// A picture, with the arrays that its options asked for. All are in rows from the top.
///
/// An array describes each pixel's nearest sample, and is never a blend. Each call for one makes a
/// copy of it.
pub struct Image {
    buffer: FrameBuffer,
}

impl Image {
    pub(crate) fn new(buffer: FrameBuffer) -> Self {
        Self { buffer }
    }

    /// The width and the height, in pixels.
    pub fn size(&self) -> Size {
        self.buffer.look().size
    }

    /// The bytes in each pixel: 3 for RGB, or 4 for RGBA if the background is transparent.
    pub fn channels(&self) -> usize {
        self.buffer.look().channels()
    }

    /// The sRGB pixels, of [`Image::channels`] bytes each. Alpha is straight, not premultiplied.
    pub fn pixels(&self) -> &[u8] {
        self.buffer.pixels()
    }

    /// Each pixel's distance along the view axis, or 0 where nothing is. `None` unless the options
    /// asked for depths.
    pub fn depth(&self) -> Option<Vec<f32>> {
        self.array(Array::Depth, |words| f32::from_le_bytes(words[0]))
    }

    /// Each pixel's unit normal in world space, on the side that shows, or zeros where there is
    /// none. `None` unless the options asked for normals.
    pub fn normals(&self) -> Option<Vec<[f32; 3]>> {
        self.array(Array::Normals, |words| {
            [words[0], words[1], words[2]].map(f32::from_le_bytes)
        })
    }

    /// The [label](scanweave_scene::Instance::label) of each pixel's instance, or −1 where nothing
    /// is. `None` unless the options asked for instances.
    pub fn instances(&self) -> Option<Vec<i32>> {
        self.array(Array::Instances, |words| i32::from_le_bytes(words[0]))
    }

    /// The number of each pixel's face, line, point or sphere in its mesh, or −1 where nothing is.
    /// `None` unless the options asked for faces.
    pub fn faces(&self) -> Option<Vec<i32>> {
        self.array(Array::Faces, |words| i32::from_le_bytes(words[0]))
    }

    /// The picture as a PNG file, with the same bytes as `scanweave render` writes.
    ///
    /// # Errors
    ///
    /// Fails with [`Error::Encode`] if the encoder does.
    pub fn to_png(&self) -> Result<Vec<u8>, Error> {
        self.buffer
            .to_png()
            .map_err(|error| Error::Encode(error.to_string()))
    }

    fn array<T>(&self, array: Array, read_pixel: impl Fn(&[[u8; 4]]) -> T) -> Option<Vec<T>> {
        let pixels = self.buffer.array_pixels(array)?;
        Some(pixels.map(read_pixel).collect())
    }
}

impl fmt::Debug for Image {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter
            .debug_struct("Image")
            .field("size", &self.size())
            .field("channels", &self.channels())
            .field("arrays", &self.buffer.look().data)
            .finish_non_exhaustive()
    }
}

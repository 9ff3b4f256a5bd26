//! Encodes depths as OpenEXR.

use std::io::Cursor;

use exr::prelude::{Encoding, Image, SpecificChannels, Vec2, WritableImage};

use crate::{EncodeError, FrameBuffer};

impl FrameBuffer {
    /// The depths, if the look asks for them, as one channel of 32-bit floats named Z.
    pub fn depth_to_exr(&self) -> Result<Option<Vec<u8>>, EncodeError> {
        if !self.look.data.depth {
            return Ok(None);
        }

        // The depth is the first word of each pixel's data.
        let width = self.look.size.width as usize;
        let height = self.look.size.height as usize;
        let words_per_pixel = self.look.data.words();
        let (words, _) = self.data.as_chunks();
        let depth_at = |Vec2(x, y): Vec2<usize>| {
            let word = words[(y * width + x) * words_per_pixel];
            (f32::from_le_bytes(word),)
        };

        let channels = SpecificChannels::build()
            .with_channel("Z")
            .with_pixel_fn(depth_at);
        let image =
            Image::from_encoded_channels((width, height), Encoding::SMALL_LOSSLESS, channels);

        let mut file = Vec::new();
        image
            .write()
            .non_parallel()
            .to_buffered(Cursor::new(&mut file))
            .map_err(EncodeError::new)?;
        Ok(Some(file))
    }
}

//! OpenEXR.

use std::io::Cursor;

use exr::prelude::{Encoding, Image, SpecificChannels, Vec2, WritableImage};

use crate::{EncodeError, FrameBuffer};

impl FrameBuffer {
    /// The depths, if the look asks for them, as one channel of 32-bit floats named Z.
    pub fn depth_to_exr(&self) -> Result<Option<Vec<u8>>, EncodeError> {
        if !self.look.data.depth {
            return Ok(None);
        }
        let (width, height) = (
            self.look.size.width as usize,
            self.look.size.height as usize,
        );
        let (words, step, mut file) = (self.data.as_chunks().0, self.look.data.words(), Vec::new());
        let depth = |Vec2(x, y): Vec2<usize>| (f32::from_le_bytes(words[(y * width + x) * step]),);
        let channels = SpecificChannels::build()
            .with_channel("Z")
            .with_pixel_fn(depth);
        let image =
            Image::from_encoded_channels((width, height), Encoding::SMALL_LOSSLESS, channels);
        let written = image
            .write()
            .non_parallel()
            .to_buffered(Cursor::new(&mut file));
        written
            .map(|()| Some(file))
            .map_err(|error| EncodeError(error.to_string()))
    }
}

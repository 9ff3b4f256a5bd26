//! JPEG.

use jpeg_encoder::{ColorType, Encoder};

use crate::{EncodeError, FrameBuffer};

impl FrameBuffer {
    /// The picture as a JPEG of a quality from 1 to 100. Alpha is dropped.
    pub fn to_jpeg(&self, quality: u8) -> Result<Vec<u8>, EncodeError> {
        let (mut file, size) = (Vec::new(), self.look.size);
        let colours = if self.look.channels() == 4 {
            ColorType::Rgba
        } else {
            ColorType::Rgb
        };
        let written = Encoder::new(&mut file, quality).encode(
            &self.pixels,
            size.width as u16,
            size.height as u16,
            colours,
        );
        written
            .map(|()| file)
            .map_err(|error| EncodeError(error.to_string()))
    }
}

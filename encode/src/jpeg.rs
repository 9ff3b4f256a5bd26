//! Encodes a picture as a JPEG.

use jpeg_encoder::{ColorType, Encoder};

use crate::{EncodeError, FrameBuffer};

impl FrameBuffer {
    /// The picture as a JPEG of a quality from 1 to 100. Alpha is dropped.
    pub fn to_jpeg(&self, quality: u8) -> Result<Vec<u8>, EncodeError> {
        let width = self.look.size.width as u16;
        let height = self.look.size.height as u16;
        let colour_type = if self.has_alpha() {
            ColorType::Rgba
        } else {
            ColorType::Rgb
        };

        let mut file = Vec::new();
        Encoder::new(&mut file, quality)
            .encode(&self.pixels, width, height, colour_type)
            .map_err(EncodeError::new)?;
        Ok(file)
    }
}

//! Encodes a picture as a PNG.

use crate::{EncodeError, FrameBuffer};

impl FrameBuffer {
    /// The picture as a PNG: RGB, or RGBA with straight alpha if the background is transparent.
    pub fn to_png(&self) -> Result<Vec<u8>, EncodeError> {
        let size = self.look.size;
        let colour_type = if self.has_alpha() {
            png::ColorType::Rgba
        } else {
            png::ColorType::Rgb
        };

        let mut file = Vec::new();
        let mut encoder = png::Encoder::new(&mut file, size.width, size.height);
        encoder.set_color(colour_type);
        encoder.set_source_srgb(png::SrgbRenderingIntent::Perceptual);
        encoder.set_compression(png::Compression::Fast);
        encoder.set_filter(png::Filter::Up);

        let mut writer = encoder.write_header().map_err(EncodeError::new)?;
        writer
            .write_image_data(&self.pixels)
            .map_err(EncodeError::new)?;
        writer.finish().map_err(EncodeError::new)?;
        Ok(file)
    }
}

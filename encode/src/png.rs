//! PNG.

use crate::{EncodeError, FrameBuffer};

impl FrameBuffer {
    /// The picture as a PNG: RGB, or RGBA with straight alpha if the background is transparent.
    pub fn to_png(&self) -> Result<Vec<u8>, EncodeError> {
        let mut file = Vec::new();
        let mut encoder = png::Encoder::new(&mut file, self.look.size.width, self.look.size.height);
        encoder.set_color(if self.look.channels() == 4 {
            png::ColorType::Rgba
        } else {
            png::ColorType::Rgb
        });
        encoder.set_source_srgb(png::SrgbRenderingIntent::Perceptual);
        encoder.set_compression(png::Compression::Fast);
        encoder.set_filter(png::Filter::Up);
        let written = encoder.write_header().and_then(|mut writer| {
            writer.write_image_data(&self.pixels)?;
            writer.finish()
        });
        written
            .map(|()| file)
            .map_err(|error| EncodeError(error.to_string()))
    }
}

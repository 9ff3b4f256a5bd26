//! Encodes depths as OpenEXR, whose blocks of rows are compressed apart from each other.

use std::io::Cursor;

use exr::block::writer::ChunksWriter;
use exr::block::{self, UncompressedBlock};
use exr::image::write::layers::{LayersWriter, WritableLayers};
use exr::prelude::{Encoding, Image, SpecificChannels, Vec2, WritableImage};

use crate::{EncodeError, FrameBuffer, stripes};

impl FrameBuffer {
    /// The depths, if the look asks for them, as one channel of 32-bit floats named Z.
    pub fn depth_to_exr(&self) -> Result<Option<Vec<u8>>, EncodeError> {
        if !self.look.data.depth {
            return Ok(None);
        }

        // The depth is the first word of each pixel's data.
        let size = self.look.size;
        let (width, height) = (size.width as usize, size.height as usize);
        let words_per_pixel = self.look.data.words();
        let (words, _) = self.data().as_chunks();
        let depth_at = |Vec2(x, y): Vec2<usize>| {
            let word = words[(y * width + x) * words_per_pixel];
            (f32::from_le_bytes(word),)
        };

        let channels = SpecificChannels::build()
            .with_channel("Z")
            .with_pixel_fn(depth_at);
        let image =
            Image::from_encoded_channels((width, height), Encoding::SMALL_LOSSLESS, channels);
        let headers = image.write().infer_meta_data();
        let layers = image.layer_data.create_writer(&headers);

        let blocks = block::enumerate_ordered_header_block_indices(&headers);
        let chunks = stripes::map_parts(size, blocks, |(place, index)| {
            let data = layers.extract_uncompressed_block(&headers, index);
            let chunk = UncompressedBlock { index, data }.compress_to_chunk(&headers);
            (place, chunk)
        });

        let mut file = Vec::new();
        let check_headers = true;
        block::write(Cursor::new(&mut file), headers, check_headers, |_, out| {
            for (place, chunk) in chunks {
                out.write_chunk(place, chunk?)?;
            }
            Ok(())
        })
        .map_err(EncodeError::new)?;
        Ok(Some(file))
    }
}

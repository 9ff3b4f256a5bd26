//! Encodes a picture as a PNG.
//!
//! One thread leaves it all to the `png` crate. Several threads filter and deflate a stripe each,
//! as that crate would, and their streams are joined into the very same bytes.

mod splice;

use std::io;
use std::ops::Range;

use fdeflate::{Compressor, StoredOnlyCompressor};
use png::{Compression, Filter};

use crate::{EncodeError, FrameBuffer, stripes};
use splice::DeflatedPart;

/// The bytes of the chunk that ends every file: its length, its name and its checksum.
const END_CHUNK_BYTES: usize = 12;
/// Begins a row whose bytes are differences from those above them.
const UP_FILTER: u8 = 2;

impl FrameBuffer {
    /// The picture as a PNG: RGB, or RGBA with straight alpha if the background is transparent.
    pub fn to_png(&self) -> Result<Vec<u8>, EncodeError> {
        if stripes::should_share(self.look.size) {
            self.png_in_stripes()
        } else {
            self.png_in_one_piece(Compression::Fast)
        }
    }

    fn png_in_one_piece(&self, compression: Compression) -> Result<Vec<u8>, EncodeError> {
        let mut file = Vec::new();
        let mut writer = self.begin_png(&mut file, compression)?;
        writer
            .write_image_data(self.pixels())
            .map_err(EncodeError::new)?;
        writer.finish().map_err(EncodeError::new)?;
        Ok(file)
    }

    /// Writes the signature, and the chunks that come before the pixels.
    fn begin_png<'a>(
        &self,
        file: &'a mut Vec<u8>,
        compression: Compression,
    ) -> Result<png::Writer<&'a mut Vec<u8>>, EncodeError> {
        let size = self.look.size;
        let colour_type = if self.has_alpha() {
            png::ColorType::Rgba
        } else {
            png::ColorType::Rgb
        };

        let mut encoder = png::Encoder::new(file, size.width, size.height);
        encoder.set_color(colour_type);
        encoder.set_source_srgb(png::SrgbRenderingIntent::Perceptual);
        encoder.set_compression(compression);
        encoder.set_filter(Filter::Up);
        encoder.write_header().map_err(EncodeError::new)
    }

    fn png_in_stripes(&self) -> Result<Vec<u8>, EncodeError> {
        let size = self.look.size;
        let height = size.height as usize;
        let stripe_rows = stripes::stripe_rows(size);
        let tops = (0..height).step_by(stripe_rows);
        let parts = stripes::map_parts(size, tops, |top| {
            self.deflate_rows(top..height.min(top + stripe_rows))
        });
        let parts: io::Result<Vec<_>> = parts.into_iter().collect();
        let parts = parts.map_err(EncodeError::new)?;

        // Noise grows when it is deflated, and is then stored as it is.
        let stream_bytes = splice::joined_bytes(&parts);
        let filtered_bytes = (self.row_bytes() + 1) * height;
        if stream_bytes > StoredOnlyCompressor::<()>::compressed_size(filtered_bytes) {
            drop(parts);
            return self.png_in_one_piece(Compression::NoCompression);
        }

        // The pixels' chunk goes before the end of a file that has none.
        let mut file = Vec::new();
        let writer = self.begin_png(&mut file, Compression::Fast)?;
        writer.finish().map_err(EncodeError::new)?;
        let end_chunk = file.split_off(file.len() - END_CHUNK_BYTES);

        file.reserve_exact(stream_bytes + 2 * END_CHUNK_BYTES);
        file.extend((stream_bytes as u32).to_be_bytes());
        let checked_start = file.len();
        file.extend(b"IDAT");
        splice::join(parts, &mut file);
        let checksum = crc32fast::hash(&file[checked_start..]);
        file.extend(checksum.to_be_bytes());
        file.extend(end_chunk);
        Ok(file)
    }

    /// Filters some rows, and deflates them as a stream of their own.
    fn deflate_rows(&self, rows: Range<usize>) -> io::Result<DeflatedPart> {
        let row_bytes = self.row_bytes();
        let row = |y: usize| &self.pixels()[y * row_bytes..][..row_bytes];
        let input_bytes = rows.len() * (row_bytes + 1);

        let mut compressor = Compressor::new(Vec::new())?;
        let mut filtered = vec![UP_FILTER; row_bytes + 1];
        for y in rows {
            if y == 0 {
                filtered[1..].copy_from_slice(row(y));
            } else {
                let pairs = row(y).iter().zip(row(y - 1));
                for (difference, (byte, above)) in filtered[1..].iter_mut().zip(pairs) {
                    *difference = byte.wrapping_sub(*above);
                }
            }
            compressor.write_data(&filtered)?;
        }
        Ok(DeflatedPart::new(compressor.finish()?, input_bytes))
    }
}

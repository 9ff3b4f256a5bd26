//! Encodes a picture as a JPEG.
//!
//! A large picture has a restart marker between its stripes, so that no stripe's codes depend on
//! another's. Several threads then encode a stripe each, and make the same bytes as one would.

use std::ops::Range;

use jpeg_encoder::{ColorType, Encoder, SamplingFactor};

use crate::{EncodeError, FrameBuffer, stripes};

/// Begins every marker. The byte after it says which marker it is.
const MARKER: u8 = 0xff;
const START_OF_FRAME: u8 = 0xc0;
const START_OF_SCAN: u8 = 0xda;
const END_OF_IMAGE: u8 = 0xd9;
/// The first of the restart markers, which are used in turn.
const FIRST_RESTART: u8 = 0xd0;
const RESTART_MARKERS: usize = 8;
const MARKER_BYTES: usize = 2;
/// Where the picture's height is in the frame's segment: after the marker, the segment's length and
/// the samples' precision.
const HEIGHT_OFFSET: usize = 5;

impl FrameBuffer {
    /// The picture as a JPEG of a quality from 1 to 100. Alpha is dropped.
    pub fn to_jpeg(&self, quality: u8) -> Result<Vec<u8>, EncodeError> {
        let size = self.look.size;
        if !stripes::should_share(size) {
            return self.rows_to_jpeg(self.pixels(), quality);
        }

        let stripe_bytes = stripes::stripe_rows(size) * self.row_bytes();
        let parts = self.pixels().chunks(stripe_bytes);
        let files = stripes::map_parts(size, parts, |rows| self.rows_to_jpeg(rows, quality));
        let files: Result<Vec<_>, _> = files.into_iter().collect();
        join_stripes(&files?, size.height as u16)
            .ok_or_else(|| EncodeError::new("a stripe's JPEG lacks a segment"))
    }

    /// A JPEG of some whole rows of the picture.
    fn rows_to_jpeg(&self, pixels: &[u8], quality: u8) -> Result<Vec<u8>, EncodeError> {
        let size = self.look.size;
        let height = pixels.len() / self.row_bytes();
        let colour_type = if self.has_alpha() {
            ColorType::Rgba
        } else {
            ColorType::Rgb
        };

        let mut file = Vec::new();
        let mut encoder = Encoder::new(&mut file, quality);
        if stripes::is_worth_sharing(size) {
            // The interval counts blocks, which are larger where colour is subsampled.
            let is_subsampled = encoder.sampling_factor() == SamplingFactor::F_2_2;
            let side = if is_subsampled { 16 } else { 8 };
            let blocks = (size.width as usize).div_ceil(side) * (stripes::stripe_rows(size) / side);
            encoder.set_restart_interval(blocks as u16);
        }
        encoder
            .encode(pixels, size.width as u16, height as u16, colour_type)
            .map_err(EncodeError::new)?;
        Ok(file)
    }
}

/// Makes one JPEG of those of a picture's stripes. They have the same header but for the height.
fn join_stripes(stripes: &[Vec<u8>], height: u16) -> Option<Vec<u8>> {
    let first = stripes.first()?;
    let header_bytes = find_segment(first, START_OF_SCAN)?.end;
    let height_start = find_segment(first, START_OF_FRAME)?.start + HEIGHT_OFFSET;

    let mut file = Vec::with_capacity(stripes.iter().map(Vec::len).sum());
    file.extend_from_slice(&first[..header_bytes]);
    file[height_start..][..size_of::<u16>()].copy_from_slice(&height.to_be_bytes());

    for (index, stripe) in stripes.iter().enumerate() {
        if index > 0 {
            let turn = (index - 1) % RESTART_MARKERS;
            file.extend([MARKER, FIRST_RESTART + turn as u8]);
        }
        file.extend_from_slice(&stripe[header_bytes..stripe.len() - MARKER_BYTES]);
    }
    file.extend([MARKER, END_OF_IMAGE]);
    Some(file)
}

/// Where a file's first segment of one kind lies, with its marker.
fn find_segment(file: &[u8], wanted: u8) -> Option<Range<usize>> {
    // The file's first marker has no segment.
    let mut start = MARKER_BYTES;
    loop {
        let &[_, kind, high, low] = file.get(start..)?.first_chunk()?;
        let end = start + MARKER_BYTES + usize::from(u16::from_be_bytes([high, low]));
        if kind == wanted {
            return Some(start..end);
        }
        start = end;
    }
}

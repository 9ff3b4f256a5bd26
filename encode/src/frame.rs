//! The frame buffer into which bands are woven.

use std::ops::Range;

use memmap2::MmapMut;
use scanweave_scene::{Array, Band, Channels, Encoding, Invalid, Look, Span};

use crate::EncodeError;

/// The pixels in a group. Spans are made of whole groups.
const GROUP_PIXELS: usize = Span::STEP as usize;
/// The groups that one [`Coverage`] has bits for.
const GROUPS_PER_MASK: usize = u64::BITS as usize;

/// One frame's pixels, and the data that its look asks for.
///
/// A buffer serves for frame after frame. Painting its background afresh would be most of the
/// display's work, so it clears only what the last frame covered and this one does not.
pub struct FrameBuffer {
    pub(crate) look: Look,
    /// Rows of sRGB pixels, the top row first.
    pub(crate) pixels: MmapMut,
    /// Rows of pixels' data, laid out as in [`Band::data`].
    pub(crate) data: Vec<u8>,
    /// The data of one pixel where nothing is drawn.
    blank_data: Vec<u8>,
    /// One row of pixels where nothing is drawn.
    background_row: Vec<u8>,
    /// What has been drawn on, row after row. Each row begins with a new mask.
    coverage: Vec<Coverage>,
}

/// A bit for each of 64 neighbouring groups of pixels, set if the group is not all background.
#[derive(Clone, Copy, Default)]
struct Coverage {
    /// Covered by the frame that was finished last.
    finished: u64,
    /// Covered by the bands that have been woven since.
    woven: u64,
}

impl FrameBuffer {
    /// A buffer that shows the background. It fails if there is no memory for the pixels.
    pub fn new(look: &Look) -> Result<Self, Invalid> {
        let width = look.size.width as usize;
        let height = look.size.height as usize;
        let background_row = look.background.pixel().repeat(width);

        let mut pixels = MmapMut::map_anon(background_row.len() * height)
            .map_err(|error| Invalid(format!("there is no room for a frame: {error}")))?;

        // Spans are short and each row has a page to itself, so with small pages most of them miss
        // the TLB. If the advice is refused, weaving is only slower.
        #[cfg(target_os = "linux")]
        let _ = pixels.advise(memmap2::Advice::HugePage);

        for row in pixels.chunks_exact_mut(background_row.len()) {
            row.copy_from_slice(&background_row);
        }

        let blank_data = blank_data(look.data);
        Ok(Self {
            look: *look,
            pixels,
            data: blank_data.repeat(look.size.area()),
            blank_data,
            background_row,
            coverage: vec![Coverage::default(); masks_per_row(width) * height],
        })
    }

    /// Checks a band, and adds its spans to the frame.
    pub fn weave(&mut self, band: &Band) -> Result<(), Invalid> {
        band.check(&self.look)?;

        let width = self.look.size.width as usize;
        let pixel_bytes = self.look.channels();
        let data_bytes = self.blank_data.len();
        let mut pixels_taken = 0;
        for span in &band.spans {
            let (x, y) = (usize::from(span.x), usize::from(span.y));
            let len = usize::from(span.len);
            let in_frame = y * width + x..y * width + x + len;
            let in_band = pixels_taken..pixels_taken + len;
            pixels_taken += len;

            self.pixels[byte_range(&in_frame, pixel_bytes)]
                .copy_from_slice(&band.pixels[byte_range(&in_band, pixel_bytes)]);
            if data_bytes > 0 {
                self.data[byte_range(&in_frame, data_bytes)]
                    .copy_from_slice(&band.data[byte_range(&in_band, data_bytes)]);
            }
            self.mark_woven(y, x..x + len);
        }
        Ok(())
    }

    /// Notes that the frame being woven covers some columns of a row.
    #[inline]
    fn mark_woven(&mut self, y: usize, columns: Range<usize>) {
        let row_start = y * masks_per_row(self.look.size.width as usize);
        let end = columns.end.div_ceil(GROUP_PIXELS);

        let mut group = columns.start / GROUP_PIXELS;
        while group < end {
            let first_bit = group % GROUPS_PER_MASK;
            let count = (end - group).min(GROUPS_PER_MASK - first_bit);
            self.coverage[row_start + group / GROUPS_PER_MASK].woven |= bit_run(first_bit, count);
            group += count;
        }
    }

    /// Ends a frame: whatever its bands did not cover becomes background.
    pub fn finish(&mut self) {
        let width = self.look.size.width as usize;
        let masks_per_row = masks_per_row(width);

        for index in 0..self.coverage.len() {
            let coverage = &mut self.coverage[index];
            let mut stale = coverage.finished & !coverage.woven;
            coverage.finished = coverage.woven;
            coverage.woven = 0;

            // Each run of set bits is a run of groups that still show the last frame.
            while stale != 0 {
                let first_bit = stale.trailing_zeros() as usize;
                let count = (stale >> first_bit).trailing_ones() as usize;
                stale &= !bit_run(first_bit, count);

                let row_start = index / masks_per_row * width;
                let left = (index % masks_per_row * GROUPS_PER_MASK + first_bit) * GROUP_PIXELS;
                let right = width.min(left + count * GROUP_PIXELS);
                self.clear(row_start + left..row_start + right);
            }
        }
    }

    /// Makes a run of pixels in one row show nothing.
    #[inline]
    fn clear(&mut self, run: Range<usize>) {
        let pixel_bytes = self.look.channels();
        self.pixels[byte_range(&run, pixel_bytes)]
            .copy_from_slice(&self.background_row[..run.len() * pixel_bytes]);

        let data_bytes = self.blank_data.len();
        if data_bytes > 0 {
            for pixel in self.data[byte_range(&run, data_bytes)].chunks_exact_mut(data_bytes) {
                pixel.copy_from_slice(&self.blank_data);
            }
        }
    }

    /// A pixel of a finished frame, to be written over. The next frame will clear it.
    pub(crate) fn pixel_mut(&mut self, x: usize, y: usize) -> &mut [u8] {
        let width = self.look.size.width as usize;
        let group = x / GROUP_PIXELS;
        let mask = y * masks_per_row(width) + group / GROUPS_PER_MASK;
        self.coverage[mask].finished |= 1 << (group % GROUPS_PER_MASK);

        let index = y * width + x;
        &mut self.pixels[byte_range(&(index..index + 1), self.look.channels())]
    }

    /// The look that the buffer was made for.
    pub fn look(&self) -> &Look {
        &self.look
    }

    /// The pixels, in rows from the top, of [`Look::channels`] bytes each.
    pub fn pixels(&self) -> &[u8] {
        &self.pixels
    }

    pub(crate) fn has_alpha(&self) -> bool {
        self.look.channels() == 4
    }

    /// Each pixel's little-endian words of one array, if the look asks for that array.
    pub fn array_pixels(&self, array: Array) -> Option<impl Iterator<Item = &[[u8; 4]]>> {
        let widths = self.look.data.widths();
        let start: usize = widths[..array as usize].iter().sum();
        let end = start + widths[array as usize];
        if start == end {
            return None;
        }

        let (words, _) = self.data.as_chunks();
        let pixels = words.chunks_exact(self.look.data.words());
        Some(pixels.map(move |pixel| &pixel[start..end]))
    }

    /// Makes one file of a finished frame. `None` if it is of an array that the look lacks.
    pub fn encode(&self, encoding: Encoding) -> Result<Option<Vec<u8>>, EncodeError> {
        match encoding {
            Encoding::Png => self.to_png().map(Some),
            Encoding::Jpeg { quality } => self.to_jpeg(quality).map(Some),
            Encoding::DepthExr => self.depth_to_exr(),
            Encoding::Npy(array) => Ok(self.to_npy(array)),
        }
    }
}

/// The data of a pixel where nothing is drawn: no depth, no normal, and −1 for each number.
fn blank_data(arrays: Channels) -> Vec<u8> {
    let blank_words: [i32; 4] = [0, 0, -1, -1];
    let mut bytes = Vec::new();
    for (word, count) in blank_words.into_iter().zip(arrays.widths()) {
        bytes.extend(word.to_le_bytes().repeat(count));
    }
    bytes
}

fn masks_per_row(width: usize) -> usize {
    width.div_ceil(GROUPS_PER_MASK * GROUP_PIXELS)
}

/// A mask with `count` bits set, from 1 to 64, of which the lowest is bit `first`.
fn bit_run(first: usize, count: usize) -> u64 {
    u64::MAX >> (GROUPS_PER_MASK - count) << first
}

fn byte_range(pixels: &Range<usize>, bytes_per_pixel: usize) -> Range<usize> {
    pixels.start * bytes_per_pixel..pixels.end * bytes_per_pixel
}

//! The frame buffer into which bands are woven.

use std::ops::Range;

use memmap2::MmapMut;
use scanweave_scene::{Array, Band, Encoding, Invalid, Look, Span};

use crate::EncodeError;

const STEP: usize = Span::STEP as usize;

/// One frame's pixels, and the data that its look asks for.
///
/// A buffer serves for frame after frame. Painting its background afresh would be most of the display's
/// work, so it clears only what the last frame covered and this one does not.
pub struct FrameBuffer {
    pub(crate) look: Look,
    /// Rows of sRGB pixels, the top row first.
    pub(crate) pixels: MmapMut,
    /// Rows of pixels' data, as bands have it.
    pub(crate) data: Vec<u8>,
    /// The data of a pixel where nothing is.
    blank: Vec<u8>,
    /// One row of the background.
    background: Vec<u8>,
    /// A bit for each group of pixels, in whole words for each row: covered by the last frame, and by this.
    covered: Vec<[u64; 2]>,
}

impl FrameBuffer {
    /// A buffer that shows the background.
    pub fn new(look: &Look) -> Result<Self, Invalid> {
        let (width, height) = (look.size.width as usize, look.size.height as usize);
        let background = look.background.pixel().repeat(width);
        let mapped = MmapMut::map_anon(background.len() * height);
        let mut pixels =
            mapped.map_err(|error| Invalid(format!("there is no room for a frame: {error}")))?;
        // Spans are short and each row has a page to itself, so with small pages most of them miss the TLB.
        #[cfg(target_os = "linux")]
        pixels.advise(memmap2::Advice::HugePage).ok();
        pixels
            .chunks_exact_mut(background.len())
            .for_each(|row| row.copy_from_slice(&background));
        let words = look
            .data
            .widths()
            .into_iter()
            .zip([0, 0, -1, -1])
            .flat_map(|(count, word)| std::iter::repeat_n(word, count));
        let blank: Vec<_> = words.flat_map(i32::to_le_bytes).collect();
        Ok(Self {
            look: *look,
            pixels,
            data: blank.repeat(look.size.area()),
            blank,
            background,
            covered: vec![[0; 2]; width.div_ceil(64 * STEP) * height],
        })
    }

    /// Checks a band, and adds its spans to the frame.
    pub fn weave(&mut self, band: &Band) -> Result<(), Invalid> {
        band.check(&self.look)?;
        let (width, channels, mut taken) = (self.look.size.width as usize, self.look.channels(), 0);
        let words = width.div_ceil(64 * STEP);
        for &Span { y, x, len } in &band.spans {
            let (y, x, len) = (usize::from(y), usize::from(x), usize::from(len));
            let (to, from) = (y * width + x..y * width + x + len, taken..taken + len);
            self.pixels[bytes(&to, channels)].copy_from_slice(&band.pixels[bytes(&from, channels)]);
            if !self.blank.is_empty() {
                self.data[bytes(&to, self.blank.len())]
                    .copy_from_slice(&band.data[bytes(&from, self.blank.len())]);
            }
            taken += len;
            let (mut group, end) = (x / STEP, (x + len).div_ceil(STEP));
            while group < end {
                let count = (end - group).min(64 - group % 64);
                self.covered[y * words + group / 64][1] |= u64::MAX >> (64 - count) << (group % 64);
                group += count;
            }
        }
        Ok(())
    }

    /// Ends a frame: whatever its bands did not cover becomes background.
    pub fn finish(&mut self) {
        let (width, channels) = (self.look.size.width as usize, self.look.channels());
        let words = width.div_ceil(64 * STEP);
        for (word, covered) in self.covered.iter_mut().enumerate() {
            let mut stale = covered[0] & !covered[1];
            *covered = [covered[1], 0];
            while stale != 0 {
                let first = stale.trailing_zeros();
                let count = (stale >> first).trailing_ones();
                stale &= !(u64::MAX >> (64 - count) << first);
                let (row, x) = (
                    word / words * width,
                    (word % words * 64 + first as usize) * STEP,
                );
                let run = row + x..row + width.min(x + count as usize * STEP);
                self.pixels[bytes(&run, channels)]
                    .copy_from_slice(&self.background[..run.len() * channels]);
                let stale = self.data[bytes(&run, self.blank.len())]
                    .chunks_exact_mut(self.blank.len().max(1));
                stale.for_each(|pixel| pixel.copy_from_slice(&self.blank));
            }
        }
    }

    /// A pixel of a finished frame, to be written over. The next frame will clear it.
    pub(crate) fn touch(&mut self, x: usize, y: usize) -> &mut [u8] {
        let (width, group) = (self.look.size.width as usize, x / STEP);
        self.covered[y * width.div_ceil(64 * STEP) + group / 64][0] |= 1 << (group % 64);
        &mut self.pixels[bytes(&(y * width + x..y * width + x + 1), self.look.channels())]
    }

    /// The look that it was made for.
    pub fn look(&self) -> &Look {
        &self.look
    }

    /// The pixels, in rows from the top, of [`Look::channels`] bytes each.
    pub fn pixels(&self) -> &[u8] {
        &self.pixels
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

fn bytes(pixels: &Range<usize>, size: usize) -> Range<usize> {
    pixels.start * size..pixels.end * size
}

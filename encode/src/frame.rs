//! The frame buffer into which bands are woven.

use std::ops::Range;

use memmap2::MmapMut;
use scanweave_scene::{Array, Band, Encoding, Invalid, Look};

use crate::rows::{BlankRow, Coverage, PendingSpans, RowLayout, Rows};
use crate::{EncodeError, stripes};

/// One frame's pixels, and the data that its look asks for.
///
/// A buffer serves for frame after frame. Painting its background afresh would be most of the
/// display's work, so it clears only what the last frame covered and this one does not.
pub struct FrameBuffer {
    pub(crate) look: Look,
    layout: RowLayout,
    /// Rows of pixels' data, laid out as in [`Band::data`]; and then rows of sRGB pixels. The top
    /// row is first in each.
    memory: MmapMut,
    coverage: Vec<Coverage>,
}

impl FrameBuffer {
    /// A buffer with nothing woven in. It shows the background once it is [finished](Self::finish),
    /// and costs little until then. It fails if there is no memory for the pixels.
    pub fn new(look: &Look) -> Result<Self, Invalid> {
        let layout = RowLayout::of(look);
        let memory = MmapMut::map_anon(Self::bytes_for(look))
            .map_err(|error| Invalid(format!("there is no room for a frame: {error}")))?;

        // Spans are short and each row has a page to itself, so with small pages most of them miss
        // the TLB. If the advice is refused, weaving is only slower.
        #[cfg(target_os = "linux")]
        let _ = memory.advise(memmap2::Advice::HugePage);

        let mut buffer = Self {
            look: *look,
            layout,
            memory,
            coverage: vec![Coverage::default(); layout.masks() * look.size.height as usize],
        };
        if !BlankRow::of(look).is_zeros() {
            buffer.rows_mut().mark_all_stale();
        }
        Ok(buffer)
    }

    /// The bytes of the pixels and the data of a frame with this look.
    pub fn bytes_for(look: &Look) -> usize {
        let layout = RowLayout::of(look);
        look.size.area() * (layout.pixel_bytes + layout.data_bytes)
    }

    /// Whether frames with another look take the same room, so that [`FrameBuffer::reuse_for`]
    /// accepts it.
    pub fn suits(&self, look: &Look) -> bool {
        self.look.size == look.size && self.layout == RowLayout::of(look)
    }

    /// Makes a finished buffer ready for frames with another look.
    ///
    /// # Panics
    ///
    /// Panics unless the buffer [suits](Self::suits) the look.
    pub fn reuse_for(&mut self, look: &Look) {
        assert!(self.suits(look), "the buffer has another shape");
        if self.look.background != look.background || self.look.data != look.data {
            self.rows_mut().mark_all_stale();
        }
        self.look = *look;
    }

    /// Checks a band, and adds its spans to the frame.
    pub fn weave(&mut self, band: &Band) -> Result<(), Invalid> {
        band.check(&self.look)?;
        self.rows_mut().weave(&mut PendingSpans::of(band));
        Ok(())
    }

    /// Ends a frame: whatever its bands did not cover becomes background.
    pub fn finish(&mut self) {
        let size = self.look.size;
        let blank = BlankRow::of(&self.look);
        let parts = self.rows_mut().into_stripes(stripes::stripe_rows(size));
        stripes::map_parts(size, parts, |mut rows| rows.finish(&blank));
    }

    /// All the rows, to be written on.
    pub(crate) fn rows_mut(&mut self) -> Rows<'_> {
        let data_bytes = self.data().len();
        let (data, pixels) = self.memory.split_at_mut(data_bytes);
        Rows {
            layout: self.layout,
            rows: 0..self.look.size.height as usize,
            pixels,
            data,
            coverage: &mut self.coverage,
        }
    }

    /// A pixel of a finished frame, to be written over. The next frame will clear it.
    pub(crate) fn pixel_mut(&mut self, x: usize, y: usize) -> &mut [u8] {
        self.rows_mut().into_pixel(x, y)
    }

    /// The look of the frames that the buffer holds.
    pub fn look(&self) -> &Look {
        &self.look
    }

    /// The pixels, in rows from the top, of [`Look::channels`] bytes each.
    pub fn pixels(&self) -> &[u8] {
        &self.memory[self.data().len()..]
    }

    /// The pixels' data, in rows from the top, laid out as in [`Band::data`].
    pub(crate) fn data(&self) -> &[u8] {
        &self.memory[..self.look.size.area() * self.layout.data_bytes]
    }

    /// The bytes in one row of [`FrameBuffer::pixels`].
    pub(crate) fn row_bytes(&self) -> usize {
        self.layout.width * self.layout.pixel_bytes
    }

    pub(crate) fn has_alpha(&self) -> bool {
        self.look.channels() == 4
    }

    /// Which of each pixel's words of data belong to one array, if the look asks for that array.
    pub(crate) fn array_words(&self, array: Array) -> Option<Range<usize>> {
        let widths = self.look.data.widths();
        let start: usize = widths[..array as usize].iter().sum();
        let words = start..start + widths[array as usize];
        (!words.is_empty()).then_some(words)
    }

    /// Each pixel's little-endian words of one array, if the look asks for that array.
    pub fn array_pixels(&self, array: Array) -> Option<impl Iterator<Item = &[[u8; 4]]>> {
        let wanted = self.array_words(array)?;
        let (words, _) = self.data().as_chunks();
        let pixels = words.chunks_exact(self.look.data.words());
        Some(pixels.map(move |pixel| &pixel[wanted.clone()]))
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

//! A stripe of a frame buffer, which one thread at a time writes on.

use std::ops::Range;

use scanweave_scene::{Band, Look, Span};

/// The pixels in a group. Spans are made of whole groups.
const GROUP_PIXELS: usize = Span::STEP as usize;
/// The groups that one [`Coverage`] has bits for.
const GROUPS_PER_MASK: usize = u64::BITS as usize;

/// A bit for each of 64 neighbouring groups of pixels, set if the group may not be all background.
#[derive(Clone, Copy, Default)]
pub(crate) struct Coverage {
    /// Left by earlier frames, or never painted.
    stale: u64,
    /// Covered by the bands of the frame that is being woven.
    woven: u64,
}

/// How the rows of a frame lie in memory.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct RowLayout {
    pub width: usize,
    /// The bytes of colour in one pixel.
    pub pixel_bytes: usize,
    /// The bytes of all the arrays in one pixel.
    pub data_bytes: usize,
}

impl RowLayout {
    pub fn of(look: &Look) -> Self {
        Self {
            width: look.size.width as usize,
            pixel_bytes: look.channels(),
            data_bytes: look.data.words() * size_of::<u32>(),
        }
    }

    /// The number of [`Coverage`] masks in a row.
    pub fn masks(self) -> usize {
        self.width.div_ceil(GROUPS_PER_MASK * GROUP_PIXELS)
    }
}

/// One row where nothing is drawn.
#[derive(PartialEq)]
pub(crate) struct BlankRow {
    pixels: Vec<u8>,
    data: Vec<u8>,
}

impl BlankRow {
    /// The background, with no depth, no normal, and −1 for each number.
    pub fn of(look: &Look) -> Self {
        let blank_words: [i32; 4] = [0, 0, -1, -1];
        let mut data = Vec::new();
        for (word, count) in blank_words.into_iter().zip(look.data.widths()) {
            data.extend(word.to_le_bytes().repeat(count));
        }

        let width = look.size.width as usize;
        Self {
            pixels: look.background.pixel().repeat(width),
            data: data.repeat(width),
        }
    }

    /// Whether fresh memory already looks like this row.
    pub fn is_zeros(&self) -> bool {
        self.pixels.iter().chain(&self.data).all(|&byte| byte == 0)
    }
}

/// The spans of a checked band that have not been woven yet, with their pixels and data.
pub(crate) struct PendingSpans<'a> {
    spans: &'a [Span],
    pixels: &'a [u8],
    data: &'a [u8],
}

impl<'a> PendingSpans<'a> {
    pub fn of(band: &'a Band) -> Self {
        Self {
            spans: &band.spans,
            pixels: &band.pixels,
            data: &band.data,
        }
    }

    /// The row of the next span, if any is left.
    pub fn next_row(&self) -> Option<usize> {
        self.spans.first().map(|span| span.y.into())
    }
}

/// Some whole rows of a frame.
pub(crate) struct Rows<'a> {
    pub layout: RowLayout,
    /// Which rows of the picture these are.
    pub rows: Range<usize>,
    pub pixels: &'a mut [u8],
    pub data: &'a mut [u8],
    /// Row after row. Each row begins with a new mask.
    pub coverage: &'a mut [Coverage],
}

impl<'a> Rows<'a> {
    /// Cuts the rows into stripes of one height, from the top. The last may be lower.
    pub fn into_stripes(mut self, height: usize) -> impl Iterator<Item = Self> {
        std::iter::from_fn(move || {
            let layout = self.layout;
            let count = height.min(self.rows.len());
            if count == 0 {
                return None;
            }

            let top = self.rows.start;
            self.rows.start += count;
            let area = count * layout.width;
            Some(Self {
                layout,
                rows: top..top + count,
                pixels: self.pixels.split_off_mut(..area * layout.pixel_bytes)?,
                data: self.data.split_off_mut(..area * layout.data_bytes)?,
                coverage: self.coverage.split_off_mut(..count * layout.masks())?,
            })
        })
    }

    /// Copies in the next spans of a band, up to the first that lies in other rows.
    pub fn weave(&mut self, pending: &mut PendingSpans) {
        let layout = self.layout;
        while let [span, later_spans @ ..] = pending.spans
            && self.rows.contains(&span.y.into())
        {
            let (x, y) = (usize::from(span.x), usize::from(span.y) - self.rows.start);
            let len = usize::from(span.len);
            let start = y * layout.width + x;

            let (pixels, later_pixels) = pending.pixels.split_at(len * layout.pixel_bytes);
            self.pixels[start * layout.pixel_bytes..][..pixels.len()].copy_from_slice(pixels);
            pending.pixels = later_pixels;

            if layout.data_bytes > 0 {
                let (data, later_data) = pending.data.split_at(len * layout.data_bytes);
                self.data[start * layout.data_bytes..][..data.len()].copy_from_slice(data);
                pending.data = later_data;
            }

            self.mark_woven(y, x..x + len);
            pending.spans = later_spans;
        }
    }

    /// Notes that the frame being woven covers some columns of a row, counted from the first here.
    #[inline]
    fn mark_woven(&mut self, y: usize, columns: Range<usize>) {
        let row_start = y * self.layout.masks();
        let end = columns.end.div_ceil(GROUP_PIXELS);

        let mut group = columns.start / GROUP_PIXELS;
        while group < end {
            let first_bit = group % GROUPS_PER_MASK;
            let count = (end - group).min(GROUPS_PER_MASK - first_bit);
            self.coverage[row_start + group / GROUPS_PER_MASK].woven |= bit_run(first_bit, count);
            group += count;
        }
    }

    /// Has the next [`Rows::finish`] paint all that its frame does not cover.
    pub fn mark_all_stale(&mut self) {
        let groups = self.layout.width.div_ceil(GROUP_PIXELS);
        for row in self.coverage.chunks_exact_mut(self.layout.masks()) {
            for (index, mask) in row.iter_mut().enumerate() {
                let count = (groups - index * GROUPS_PER_MASK).min(GROUPS_PER_MASK);
                mask.stale = bit_run(0, count);
            }
        }
    }

    /// Ends a frame: whatever its bands did not cover becomes background.
    pub fn finish(&mut self, blank: &BlankRow) {
        let width = self.layout.width;
        let masks = self.layout.masks();

        for index in 0..self.coverage.len() {
            let coverage = &mut self.coverage[index];
            let mut stale = coverage.stale & !coverage.woven;
            coverage.stale = coverage.woven;
            coverage.woven = 0;

            // Each run of set bits is a run of groups that still show an earlier frame.
            while stale != 0 {
                let first_bit = stale.trailing_zeros() as usize;
                let count = (stale >> first_bit).trailing_ones() as usize;
                stale &= !bit_run(first_bit, count);

                let left = (index % masks * GROUPS_PER_MASK + first_bit) * GROUP_PIXELS;
                let right = width.min(left + count * GROUP_PIXELS);
                self.clear(index / masks * width + left, right - left, blank);
            }
        }
    }

    /// Makes a run of pixels in one row show nothing.
    #[inline]
    fn clear(&mut self, start: usize, len: usize, blank: &BlankRow) {
        let pixels = &blank.pixels[..len * self.layout.pixel_bytes];
        self.pixels[start * self.layout.pixel_bytes..][..pixels.len()].copy_from_slice(pixels);

        if self.layout.data_bytes > 0 {
            let data = &blank.data[..len * self.layout.data_bytes];
            self.data[start * self.layout.data_bytes..][..data.len()].copy_from_slice(data);
        }
    }

    /// A pixel of a finished frame, to be written over. The next frame will clear it.
    pub fn into_pixel(self, x: usize, y: usize) -> &'a mut [u8] {
        let layout = self.layout;
        let y = y - self.rows.start;
        let group = x / GROUP_PIXELS;
        let mask = y * layout.masks() + group / GROUPS_PER_MASK;
        self.coverage[mask].stale |= 1 << (group % GROUPS_PER_MASK);

        &mut self.pixels[(y * layout.width + x) * layout.pixel_bytes..][..layout.pixel_bytes]
    }
}

/// A mask with `count` bits set, from 1 to 64, of which the lowest is bit `first`.
fn bit_run(first: usize, count: usize) -> u64 {
    u64::MAX >> (GROUPS_PER_MASK - count) << first
}

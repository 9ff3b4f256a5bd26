//! The frame buffer into which bands are woven.

use std::ops::Range;

use scanweave_scene::{Band, Invalid, Look};

/// One frame's pixels, and its depths if the look asks for them.
pub struct FrameBuffer {
    pub(crate) look: Look,
    /// Rows of sRGB pixels, the top row first.
    pub(crate) pixels: Vec<u8>,
    /// Rows of little-endian `f32`.
    pub(crate) depth: Vec<u8>,
    /// One row of the background.
    background: Vec<u8>,
    /// For each row, the columns outside which it is already background. A buffer is used again and again,
    /// and painting its margins afresh would be most of the display's work.
    painted: Vec<Range<usize>>,
}

impl FrameBuffer {
    /// A buffer whose rows are all yet to be written.
    pub fn new(look: &Look) -> Self {
        Self {
            look: *look,
            pixels: vec![0; look.size.area() * look.channels()],
            depth: vec![0; look.size.area() * 4 * usize::from(look.depth)],
            background: look.background.pixel().repeat(look.size.width as usize),
            painted: vec![0..look.size.width as usize; look.size.height as usize],
        }
    }

    /// Checks a band, and replaces its rows: with its spans, and the background between them.
    pub fn weave(&mut self, band: &Band) -> Result<(), Invalid> {
        band.check(&self.look)?;
        let painted = &mut self.painted[band.rows.start as usize..band.rows.end as usize];
        weave(&mut self.pixels, band, &band.pixels, &self.background, painted, self.look.channels());
        if self.look.depth {
            weave(
                &mut self.depth,
                band,
                &band.depth,
                &vec![0; self.look.size.width as usize * 4],
                painted,
                4,
            );
        }
        painted.fill(0..0);
        for span in &band.spans {
            let (row, x) =
                (&mut painted[usize::from(span.y) - band.rows.start as usize], usize::from(span.x));
            *row = if row.end == 0 { x } else { row.start }..x + usize::from(span.len);
        }
        Ok(())
    }

    /// The pixels, in rows from the top, of [`Look::channels`] bytes each.
    pub fn pixels(&self) -> &[u8] {
        &self.pixels
    }
}

fn weave(
    plane: &mut [u8],
    band: &Band,
    mut data: &[u8],
    blank: &[u8],
    painted: &[Range<usize>],
    size: usize,
) {
    let rows = plane[band.rows.start as usize * blank.len()..].chunks_exact_mut(blank.len());
    // Each row, and the bytes of it that still show an old frame.
    let mut rows: Vec<_> =
        rows.zip(painted).map(|(row, old)| (row, old.start * size..old.end * size)).collect();
    let clear = |row: &mut [u8], bytes: Range<usize>| {
        if !bytes.is_empty() {
            row[bytes.clone()].copy_from_slice(&blank[..bytes.len()]);
        }
    };
    for span in &band.spans {
        let (row, old) = &mut rows[usize::from(span.y) - band.rows.start as usize];
        let (start, (values, rest)) =
            (usize::from(span.x) * size, data.split_at(usize::from(span.len) * size));
        clear(row, old.start..old.end.min(start));
        row[start..][..values.len()].copy_from_slice(values);
        (old.start, data) = (old.start.max(start + values.len()), rest);
    }
    rows.into_iter().for_each(|(row, old)| clear(row, old));
}

//! The frame buffer into which bands are woven.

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
}

impl FrameBuffer {
    /// A buffer whose rows are all yet to be written.
    pub fn new(look: &Look) -> Self {
        Self {
            look: *look,
            pixels: vec![0; look.size.area() * look.channels()],
            depth: vec![0; look.size.area() * 4 * usize::from(look.depth)],
            background: look.background.pixel().repeat(look.size.width as usize),
        }
    }

    /// Checks a band, and writes every pixel of its rows: its spans, and the background between them.
    pub fn weave(&mut self, band: &Band) -> Result<(), Invalid> {
        band.check(&self.look)?;
        weave(&mut self.pixels, band, &band.pixels, &self.background, self.look.channels());
        if self.look.depth {
            weave(&mut self.depth, band, &band.depth, &vec![0; self.look.size.width as usize * 4], 4);
        }
        Ok(())
    }

    /// The pixels, in rows from the top, of [`Look::channels`] bytes each.
    pub fn pixels(&self) -> &[u8] {
        &self.pixels
    }
}

fn weave(plane: &mut [u8], band: &Band, mut data: &[u8], blank: &[u8], size: usize) {
    let rows = &mut plane[band.rows.start as usize * blank.len()..band.rows.end as usize * blank.len()];
    let mut rows: Vec<(&mut [u8], usize)> = rows.chunks_exact_mut(blank.len()).map(|row| (row, 0)).collect();
    for span in &band.spans {
        let (row, filled) = &mut rows[usize::from(span.y) - band.rows.start as usize];
        let (start, (values, rest)) =
            (usize::from(span.x) * size, data.split_at(usize::from(span.len) * size));
        row[*filled..start].copy_from_slice(&blank[..start - *filled]);
        row[start..][..values.len()].copy_from_slice(values);
        (*filled, data) = (start + values.len(), rest);
    }
    for (row, filled) in rows {
        row[filled..].copy_from_slice(&blank[filled..]);
    }
}

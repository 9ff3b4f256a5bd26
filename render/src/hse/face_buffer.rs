//! The lines of samples that a worker solves, and the face that shows at each sample.

use std::ops::Range;

use scanweave_scene::{Antialiasing, Look, Region};

use crate::grid::{Grid, PIXEL};

/// A row of samples, one in each pixel. With anti-aliasing, a row of pixels has four of these.
#[derive(Clone, Copy)]
pub(super) struct SampleLine {
    /// The x of its sample in column 0, in subpixels.
    pub x: i32,
    /// The y of all its samples, in subpixels.
    pub y: i32,
}

impl SampleLine {
    /// The x and y of its sample in a column.
    pub fn position(self, column: i32) -> [i32; 2] {
        [self.x + column * PIXEL, self.y]
    }
}

/// The first of some columns that is not left of a crossing, or their end if all are.
pub(super) fn first_column_from(crossing: f64, columns: &Range<i32>) -> i32 {
    let truncated = crossing as i32;
    let ceiling = truncated.saturating_add(i32::from(f64::from(truncated) < crossing));
    ceiling.max(columns.start).min(columns.end)
}

/// What a [`FaceBuffer`] holds for a sample where no face shows.
pub(super) const BACKGROUND: u32 = 0;

/// Some lines of equal length, and the face that shows at each of their samples.
pub(super) struct FaceBuffer {
    /// The lines, from the top down. They need not be neighbours in the picture.
    pub lines: Vec<SampleLine>,
    /// The columns of pixels that every line crosses.
    pub columns: Range<i32>,
    /// How many lines each row of pixels has.
    pub lines_per_row: usize,
    /// For each sample, line by line: its face's index plus one, or [`BACKGROUND`].
    shown: Vec<u32>,
}

impl FaceBuffer {
    /// An empty buffer for regions that have the same columns, and lie one below another.
    pub fn new(look: &Look, stripes: &[Region]) -> Self {
        let sample_positions = match look.antialiasing {
            Antialiasing::Off => vec![Grid::<1>::sample_position(0)],
            Antialiasing::Four => (0..4).map(Grid::<4>::sample_position).collect(),
        };

        let mut lines = Vec::new();
        for stripe in stripes {
            for row in stripe.rows.clone() {
                for &(x, y_in_pixel) in &sample_positions {
                    let y = row as i32 * PIXEL + y_in_pixel;
                    lines.push(SampleLine { x, y });
                }
            }
        }

        let columns = stripes[0].columns.start as i32..stripes[0].columns.end as i32;
        Self {
            shown: vec![BACKGROUND; lines.len() * columns.len()],
            lines,
            columns,
            lines_per_row: sample_positions.len(),
        }
    }

    /// The indices of the lines whose y, in subpixels, is in a range.
    pub fn lines_within(&self, ys: &Range<i32>) -> Range<usize> {
        let start = self.lines.partition_point(|line| line.y < ys.start);
        let end = self.lines.partition_point(|line| line.y < ys.end);
        start..end
    }

    /// Shows a face in a span of one line. The span may be empty, or reach beyond the buffer.
    pub fn fill(&mut self, line_index: usize, span: Range<i32>, face: u32) {
        let clamp = |column: i32| column.clamp(self.columns.start, self.columns.end);
        let start = self.offset(line_index, clamp(span.start));
        let end = self.offset(line_index, clamp(span.end));
        self.shown[start..end.max(start)].fill(face + 1);
    }

    /// For `width` samples of a line, from `first_column` on: the index plus one of the face that
    /// shows there, or [`BACKGROUND`].
    #[inline]
    pub fn shown(&self, line_index: usize, first_column: i32, width: usize) -> &[u32] {
        &self.shown[self.offset(line_index, first_column)..][..width]
    }

    #[inline]
    fn offset(&self, line_index: usize, column: i32) -> usize {
        line_index * self.columns.len() + (column - self.columns.start) as usize
    }
}

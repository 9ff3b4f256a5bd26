//! The lines that a worker solves, and their way to the shader.

use std::ops::Range;

use scanweave_scene::{Antialiasing, Look, Region};

use super::store::Sheet;
use crate::grid::{Grid, PIXEL};
use crate::simd::lanes::Simd;
use crate::{Frame, Renderer, bucket};

/// A row of samples, one in each pixel. With anti-aliasing, a row of pixels has four.
#[derive(Clone, Copy)]
pub(super) struct Line {
    /// The place of its sample in column 0, in subpixels.
    pub x: i32,
    pub y: i32,
}

impl Line {
    pub fn place(self, column: i32) -> [i32; 2] {
        [self.x + column * PIXEL, self.y]
    }
}

/// The first of some columns that is not left of a crossing, or their end.
pub(super) fn first_at(crossing: f64, columns: &Range<i32>) -> i32 {
    let whole = crossing as i32;
    whole
        .saturating_add((f64::from(whole) < crossing).into())
        .max(columns.start)
        .min(columns.end)
}

/// Some lines of equal length, from the top down, and the face that shows at each of their samples.
pub(super) struct Lines {
    pub all: Vec<Line>,
    pub columns: Range<i32>,
    /// The lines in a row of pixels.
    pub samples: usize,
    /// Faces count from 1 here, and 0 is the background.
    shown: Vec<u32>,
}

impl Lines {
    /// The lines of regions that lie one below another.
    pub fn new(look: &Look, stack: &[Region]) -> Self {
        let places = match look.antialiasing {
            Antialiasing::Off => vec![Grid::<1>::sample_position(0)],
            Antialiasing::Four => (0..4).map(Grid::<4>::sample_position).collect(),
        };
        let rows = stack.iter().flat_map(|region| region.rows.clone());
        let all: Vec<_> = rows
            .flat_map(|row| {
                places.iter().map(move |&(x, y)| Line {
                    x,
                    y: row as i32 * PIXEL + y,
                })
            })
            .collect();
        let columns = stack[0].columns.start as i32..stack[0].columns.end as i32;
        Self {
            shown: vec![0; all.len() * columns.len()],
            all,
            columns,
            samples: places.len(),
        }
    }

    /// The indices of the lines at some heights, in subpixels.
    pub fn within(&self, ys: &Range<i32>) -> Range<usize> {
        self.all.partition_point(|line| line.y < ys.start)
            ..self.all.partition_point(|line| line.y < ys.end)
    }

    /// Shows a face in a span of one line. The span may be empty.
    pub fn fill(&mut self, line: usize, span: Range<i32>, face: u32) {
        let start = line * self.columns.len();
        let [first, end] = [span.start, span.end].map(|at| {
            start + (at.clamp(self.columns.start, self.columns.end) - self.columns.start) as usize
        });
        self.shown[first..end.max(first)].fill(face + 1);
    }
}

impl Renderer {
    /// Puts what shows where the shader looks for it, a bucket at a time. A depth is worked out only if it is an output.
    pub(super) fn shade_lines<S: Simd, const N: usize>(
        &mut self,
        simd: S,
        frame: &Frame,
        sheet: &Sheet,
        stack: &[Region],
        lines: &Lines,
    ) {
        let (pipeline, has_data) = (&mut *self.pipeline, frame.look.data.words() > 0);
        let rows = stack
            .iter()
            .flat_map(|region| bucket::bucket_rows(region.rows.clone()));
        let (mut ids, mut recorded) = (vec![0; sheet.faces.len() + 1], Vec::new());
        for bucket in rows.flat_map(|rows| bucket::buckets(rows, stack[0].columns.clone())) {
            pipeline.begin_bucket::<N>(frame, bucket);
            pipeline.clock.stop();
            for (at, line) in lines
                .within(&(bucket.y * PIXEL..(bucket.y + bucket.height) * PIXEL))
                .enumerate()
            {
                let shown = &lines.shown
                    [line * lines.columns.len() + (bucket.x - lines.columns.start) as usize..]
                    [..bucket.width as usize];
                let start = (at / N) as i32 * pipeline.zbuffer.stride + (at % N) as i32;
                for (column, face) in (0..)
                    .zip(shown)
                    .filter(|(_, face)| **face != 0)
                    .map(|(column, face)| (column, *face as usize))
                {
                    if ids[face] == 0 {
                        ids[face] = pipeline.records.next_id;
                        pipeline
                            .records
                            .read(ids[face], sheet.facets.record(frame, face - 1));
                        pipeline.records.next_id += 1;
                        recorded.push(face);
                    }
                    let (depth, id) = pipeline.zbuffer.sample_mut(start + column * N as i32);
                    *id = ids[face];
                    if has_data {
                        *depth =
                            sheet.faces[face - 1].depth(lines.all[line].place(bucket.x + column));
                    }
                }
            }
            if !recorded.is_empty() {
                let all = bucket.rect();
                self.resolver
                    .resolve::<S, N>(simd, frame, pipeline, all, &mut self.canvas);
            }
            recorded.drain(..).for_each(|face| ids[face] = 0);
        }
    }
}

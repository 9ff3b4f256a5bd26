//! Draws bands, one tile after another.

use std::ops::Range;

use scanweave_scene::{Antialiasing, Band, Stage, StageTimes};

use crate::lanes::Simd;
use crate::level::dispatch;
use crate::pipeline::Pipeline;
use crate::shade::{Canvas, Resolver};
use crate::{Frame, SimdLevel, split};

/// One thread's buffers. They carry nothing from one band to the next but their capacity.
pub struct Renderer {
    level: SimdLevel,
    pipeline: Box<Pipeline>,
    resolver: Box<Resolver>,
    canvas: Canvas,
}

impl Renderer {
    /// A renderer that uses one instruction set.
    pub fn new(level: SimdLevel) -> Self {
        Self { level, pipeline: Box::default(), resolver: Box::default(), canvas: Canvas::default() }
    }

    /// Draws some rows, which lie within the bands that the frame was made for.
    pub fn draw(&mut self, frame: &Frame, rows: Range<u32>) -> Band {
        let rows = rows.start..rows.end.min(frame.look.size.height);
        self.canvas.reset(&frame.look, rows.len());
        match frame.look.antialiasing {
            Antialiasing::Off => {
                dispatch!(self.level, simd => self.draw_tiles::<_, 1>(simd, frame, rows.clone()))
            }
            Antialiasing::Four => {
                dispatch!(self.level, simd => self.draw_tiles::<_, 4>(simd, frame, rows.clone()))
            }
        }
        self.canvas.to_band(rows)
    }

    /// The time spent in each stage since the last call, on a sample of the tiles. Only the ratios mean anything.
    pub fn take_stage_samples(&mut self) -> StageTimes {
        std::mem::take(&mut self.pipeline.clock.times)
    }

    fn draw_tiles<S: Simd, const N: usize>(&mut self, simd: S, frame: &Frame, rows: Range<u32>) {
        let pipeline = &mut *self.pipeline;
        for rows in split::tile_rows(rows) {
            let overlaps = |rows_of: &Range<u16>| {
                u32::from(rows_of.start) < rows.end && u32::from(rows_of.end) > rows.start
            };
            let items: Vec<_> = frame.items.iter().filter(|item| overlaps(&item.rows)).collect();
            for tile in split::tiles(rows.clone(), frame.look.size.width) {
                let drawn = pipeline.draw::<S, N>(simd, frame, &items, tile);
                if !drawn.is_empty() {
                    self.resolver.resolve::<S, N>(simd, frame, pipeline, drawn, &mut self.canvas);
                    pipeline.clock.lap(Stage::Shade);
                }
            }
        }
    }
}

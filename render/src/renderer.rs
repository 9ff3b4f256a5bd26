//! Draws bands, one bucket after another.

use scanweave_scene::{Band, Hse, Region, Stage, StageTimes};

use crate::pipeline::Pipeline;
use crate::simd::lanes::Simd;
use crate::simd::level::dispatch_frame;
use crate::stages::shade::{Canvas, Resolver};
use crate::{Frame, SimdLevel, bucket};

/// One thread's buffers. They carry nothing from one band to the next but their capacity.
pub struct Renderer {
    pub(crate) level: SimdLevel,
    pub(crate) pipeline: Box<Pipeline>,
    pub(crate) resolver: Box<Resolver>,
    pub(crate) canvas: Canvas,
}

impl Renderer {
    /// A renderer that uses one instruction set.
    pub fn new(level: SimdLevel) -> Self {
        Self {
            level,
            pipeline: Box::default(),
            resolver: Box::default(),
            canvas: Canvas::default(),
        }
    }

    /// Draws some regions, whose rows lie within the bands that the frame was made for.
    pub fn draw(&mut self, frame: &Frame, regions: &[Region]) -> Band {
        let regions = frame.crop(regions);
        let area = regions.iter().map(Region::area).sum();
        self.canvas.reset(&frame.look, area);
        if frame.look.hse == Hse::ZBuffer {
            for region in regions {
                dispatch_frame!(self.level, frame, |simd, N| self
                    .draw_buckets::<_, N>(simd, frame, region));
            }
        } else {
            self.draw_with_algorithm(frame, &regions);
        }
        self.canvas.to_band(area as u32)
    }

    /// The time spent in each stage since the last call, on a sample of the buckets. Only the ratios mean anything.
    pub fn take_stage_samples(&mut self) -> StageTimes {
        std::mem::take(&mut self.pipeline.clock.times)
    }

    fn draw_buckets<S: Simd, const N: usize>(
        &mut self,
        simd: S,
        frame: &Frame,
        Region { rows, columns }: Region,
    ) {
        let pipeline = &mut *self.pipeline;
        for rows in bucket::bucket_rows(rows) {
            let items = frame.items_in(&rows, &columns);
            for bucket in bucket::buckets(rows.clone(), columns.clone()) {
                pipeline.begin_bucket::<N>(frame, bucket);
                let drawn = pipeline.draw_items::<S, N>(simd, frame, &items);
                if !drawn.is_empty() {
                    self.resolver
                        .resolve::<S, N>(simd, frame, pipeline, drawn, &mut self.canvas);
                    pipeline.clock.lap(Stage::Shade);
                }
            }
        }
    }
}

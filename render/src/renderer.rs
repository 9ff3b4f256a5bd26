//! Draws bands, one bucket after another.

use scanweave_scene::{Band, Hse, Region, Stage, StageTimes};

use crate::pipeline::Pipeline;
use crate::simd::lanes::Simd;
use crate::simd::level::dispatch_frame;
use crate::stages::cull::ItemFilter;
use crate::stages::shade::{Canvas, Resolver};
use crate::{Frame, SimdLevel, bucket};

/// One thread's buffers. They carry nothing from one band to the next but their capacity.
pub struct Renderer {
    pub(crate) level: SimdLevel,
    /// The stages as far as the Z-buffer.
    pub(crate) pipeline: Box<Pipeline>,
    /// The shade stage, which turns a bucket's Z-buffer into pixels.
    pub(crate) resolver: Box<Resolver>,
    /// The pixels of the band that is being drawn.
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

    /// Draws some regions of a frame.
    pub fn draw(&mut self, frame: &Frame, regions: &[Region]) -> Band {
        let regions = frame.crop(regions);
        let area = regions.iter().map(Region::area).sum();
        self.canvas.reset(&frame.look, area);

        if frame.look.hse == Hse::ZBuffer {
            for region in regions {
                dispatch_frame!(self.level, frame, |simd, N| {
                    self.draw_region::<_, N>(simd, frame, region)
                });
            }
        } else {
            self.draw_with_algorithm(frame, &regions);
        }

        self.canvas.to_band(area as u32)
    }

    /// The time spent in each stage since the last call, on a sample of the buckets. Only the
    /// ratios mean anything.
    pub fn take_stage_samples(&mut self) -> StageTimes {
        std::mem::take(&mut self.pipeline.clock.times)
    }

    /// Draws a region onto the canvas with the Z-buffer. `N` is the number of samples in a pixel.
    fn draw_region<S: Simd, const N: usize>(&mut self, simd: S, frame: &Frame, region: Region) {
        let pipeline = &mut *self.pipeline;
        for rows in bucket::bucket_rows(region.rows) {
            for bucket in bucket::buckets(rows, region.columns.clone()) {
                pipeline.begin_bucket::<N>(frame, bucket);
                let drawn = pipeline.draw_items::<S, N>(simd, frame, ItemFilter::All);
                if !drawn.is_empty() {
                    self.resolver
                        .resolve::<S, N>(simd, frame, pipeline, drawn, &mut self.canvas);
                    pipeline.clock.lap(Stage::Shade);
                }
            }
        }
    }
}

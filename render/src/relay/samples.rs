//! Z-buffers that are put aside, or passed from one worker to the next, before anything is shaded.
//!
//! Where a triangle is shaded in a pixel depends on which of its samples are left at the end. So
//! samples travel with their triangles' records, and not with colours. A message has one [`Layer`]
//! for each bucket of its regions.

use std::sync::Arc;

use scanweave_scene::{Band, Invalid, Region, Stage};

use super::CookedTriangles;
use super::cooked::CookedTriangle;
use super::extent::Extent;
use super::layer::Layer;
use super::message::{Reader, WORD_BYTES, as_words};
use super::scan::MAX_SCANNED;
use crate::bucket::{self, Bucket};
use crate::simd::lanes::*;
use crate::simd::level::dispatch_frame;
use crate::stages::cull::ItemFilter;
use crate::{Frame, Renderer};

/// What to draw over some samples.
#[derive(Clone, Copy)]
pub enum DrawInput<'a> {
    /// The frame's own scene, or shard.
    Scene,
    /// Triangles that were cooked elsewhere. [`Renderer::draw_and_shade`] adds the scene's lines,
    /// points and spheres.
    CookedTriangles(&'a [Arc<CookedTriangles>]),
}

/// What becomes of a bucket's samples once it has been drawn.
enum Output<'a> {
    /// They are appended to a message, to be drawn over again.
    Samples(&'a mut Vec<u32>),
    /// They are shaded onto the renderer's canvas.
    Canvas,
}

/// What may show in one row of buckets.
struct RowContents<'a> {
    /// What is drawn from the frame's own scene, if anything is.
    items: Option<ItemFilter>,
    triangles: Vec<CookedTriangle<'a>>,
}

impl<'a> RowContents<'a> {
    fn gather(frame: &Frame, row: &Region, input: DrawInput<'a>, output: &Output) -> Self {
        let mut items = Some(ItemFilter::All);
        let mut triangles = Vec::new();
        if let DrawInput::CookedTriangles(batches) = input {
            // Lines, points and spheres are not cooked. They are drawn once, just before shading.
            let has_uncooked = frame.scene.features().non_triangles;
            items = match output {
                Output::Canvas if has_uncooked => Some(ItemFilter::NonTriangles),
                _ => None,
            };
            for batch in batches {
                triangles.extend(batch.overlapping(row));
            }
        }
        Self { items, triangles }
    }
}

impl Renderer {
    /// Draws over some samples, and returns the result unshaded.
    ///
    /// `beneath` is empty, or the bytes of what an earlier call returned for the same regions.
    ///
    /// # Errors
    ///
    /// Fails if `beneath` is cut short, or is not valid for this frame and these regions.
    pub fn draw_to_samples(
        &mut self,
        frame: &Frame,
        regions: &[Region],
        input: DrawInput,
        beneath: &[u8],
    ) -> Result<Vec<u32>, Invalid> {
        let mut samples = Vec::with_capacity(beneath.len() / WORD_BYTES);
        let beneath = as_words(beneath)?;
        let output = Output::Samples(&mut samples);
        dispatch_frame!(self.level, frame, |simd, N| {
            self.draw_over::<_, N>(simd, frame, regions, input, &beneath, output)
        })?;
        Ok(samples)
    }

    /// Draws over some samples, and shades the result.
    ///
    /// `beneath` is empty, or the bytes of what [`Renderer::draw_to_samples`] returned for the same
    /// regions.
    ///
    /// # Errors
    ///
    /// Fails if `beneath` is cut short, or is not valid for this frame and these regions.
    pub fn draw_and_shade(
        &mut self,
        frame: &Frame,
        regions: &[Region],
        input: DrawInput,
        beneath: &[u8],
    ) -> Result<Band, Invalid> {
        let beneath = as_words(beneath)?;
        let area = frame.crop(regions).iter().map(Region::area).sum();
        self.canvas.reset(&frame.look, area);
        dispatch_frame!(self.level, frame, |simd, N| {
            self.draw_over::<_, N>(simd, frame, regions, input, &beneath, Output::Canvas)
        })?;
        Ok(self.canvas.to_band(area as u32))
    }

    /// Draws each bucket of some regions over its layer in `beneath`.
    fn draw_over<S: Simd, const N: usize>(
        &mut self,
        simd: S,
        frame: &Frame,
        regions: &[Region],
        input: DrawInput,
        beneath: &[u32],
        mut output: Output,
    ) -> Result<(), Invalid> {
        let mut reader = Reader::new(beneath);
        for region in frame.crop(regions) {
            for rows in bucket::bucket_rows(region.rows) {
                let columns = region.columns.clone();
                let row = Region { rows, columns };
                let contents = RowContents::gather(frame, &row, input, &output);

                for bucket in bucket::buckets(row.rows, row.columns) {
                    let layer = if beneath.is_empty() {
                        Layer::default()
                    } else {
                        Layer::read::<N>(&mut reader, frame, &bucket)?
                    };
                    self.draw_over_layer::<S, N>(
                        simd,
                        frame,
                        bucket,
                        &contents,
                        &layer,
                        &mut output,
                    );
                }
            }
        }
        Ok(())
    }

    /// Draws one bucket over its layer, and passes the result to `output`.
    fn draw_over_layer<S: Simd, const N: usize>(
        &mut self,
        simd: S,
        frame: &Frame,
        bucket: Bucket,
        contents: &RowContents,
        layer: &Layer,
        output: &mut Output,
    ) {
        let pipeline = &mut *self.pipeline;
        let region = bucket.region();
        pipeline.begin_bucket::<N>(frame, bucket);

        let bounds = Extent::from_region(&region);
        let mut opaque = Vec::new();
        let mut translucent = Vec::new();
        for &triangle in &contents.triangles {
            if !triangle.extent().overlaps(bounds) {
                continue;
            }
            if triangle.is_opaque(frame) {
                opaque.push(triangle);
            } else {
                translucent.push(triangle);
            }
        }
        pipeline.clock.lap(Stage::Split);

        // With nothing to add, the layer need not pass through the Z-buffer unless it is shaded.
        let eye = frame.eye_at(bucket.x);
        let has_items = |filter| eye.has_items_in(&region, filter);
        if opaque.is_empty() && translucent.is_empty() && !contents.items.is_some_and(has_items) {
            match output {
                Output::Samples(message) => {
                    layer.write(frame, message);
                    return;
                }
                Output::Canvas if layer.is_empty() => return,
                Output::Canvas => {}
            }
        }

        pipeline.load_layer(frame, layer);
        pipeline.clock.lap(Stage::Merge);
        if let Some(filter) = contents.items {
            pipeline.draw_items::<S, N>(simd, frame, filter);
        }
        for triangles in [&opaque, &translucent] {
            for group in triangles.chunks(MAX_SCANNED) {
                pipeline.scan_cooked::<S, N>(simd, frame, group);
            }
        }

        match output {
            Output::Samples(message) => {
                pipeline.save_layer::<N>(frame, message);
                pipeline.clock.lap(Stage::Merge);
            }
            Output::Canvas => {
                self.resolver.resolve::<S, N>(
                    simd,
                    frame,
                    pipeline,
                    bucket.rect(),
                    &mut self.canvas,
                );
                pipeline.clock.lap(Stage::Shade);
            }
        }
    }
}

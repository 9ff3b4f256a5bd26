//! Z-buffers that are put aside, or passed from one worker to the next, before anything is shaded.
//!
//! Where a triangle is shaded in a pixel depends on which of its samples are left at the end. So samples travel with
//! their triangles' records, and not with colours.

use std::sync::Arc;

use bytemuck::{Pod, Zeroable};
use scanweave_scene::{Band, Invalid, Primitive, Region, Stage, require};

use super::facets::AT_ONCE;
use super::{CookedTriangles, Reader, words};
use crate::bucket::{self, Bucket};
use crate::pipeline::Pipeline;
use crate::simd::lanes::*;
use crate::simd::level::dispatch_frame;
use crate::stages::cook::records::{MAX_SHOWN, Records, tag};
use crate::stages::zbuffer::translucency::TranslucentFragment;
use crate::{Frame, Renderer};

/// What to draw over some samples.
#[derive(Clone, Copy)]
pub enum DrawInput<'a> {
    /// The frame's own scene, or shard.
    Scene,
    /// Triangles that were cooked elsewhere. [`Renderer::finish`] adds the scene's other primitives.
    CookedTriangles(&'a [Arc<CookedTriangles>]),
}

/// Eight samples, of which some are drawn.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Vector {
    /// Its place in the Z-buffer, in eights.
    place: u32,
    depths: [i32; 8],
    /// Each one's record, counted from 1.
    ids: [u16; 8],
}

/// One bucket's Z-buffer. It travels as the three counts, the vectors, the translucent, and the records of the triangles that show.
#[derive(Default)]
struct Layer<'a> {
    vectors: &'a [Vector],
    /// Each one's offset, depth and record.
    translucent: &'a [[i32; 3]],
    records: &'a [u32],
}

pub(super) fn check_materials(frame: &Frame, records: &[u32]) -> Result<(), Invalid> {
    let (mut records, count) = (
        records.chunks_exact(frame.shader.plane_sets.record_words()),
        frame.scene.materials().len(),
    );
    let mask = if frame.shader.needs_general_path {
        tag::MATERIAL
    } else {
        u32::MAX
    };
    require!(
        records.all(|record| ((Records::tag_in(record) & mask) as usize) < count),
        "a polygon names a missing material"
    );
    Ok(())
}

impl<'a> Layer<'a> {
    fn read<const N: usize>(
        reader: &mut Reader<'a>,
        frame: &Frame,
        bucket: &Bucket,
    ) -> Result<Self, Invalid> {
        let [vectors, translucent, count] = reader.value::<[u32; 3]>()?.map(|count| count as usize);
        require!(
            count <= MAX_SHOWN,
            "a tile has more primitives than can show"
        );
        let layer = Self {
            vectors: reader.take(vectors)?,
            translucent: reader.take(translucent)?,
            records: reader.take(count * frame.shader.plane_sets.record_words())?,
        };
        let places = (bucket.stride() * bucket.height) as u32 * N as u32 / 8;
        let is_sound = |vector: &Vector| {
            vector.place < places && usize::from(vector.ids.into_iter().fold(0, u16::max)) <= count
        };
        let fragment_is_sound = |&[offset, depth, id]: &[i32; 3]| {
            (offset as u32) < places * 8 && depth > 0 && (1..=count as i32).contains(&id)
        };
        require!(
            layer.vectors.iter().all(is_sound) && layer.translucent.iter().all(fragment_is_sound),
            "a sample lies outside its tile, or names a missing triangle"
        );
        check_materials(frame, layer.records).map(|()| layer)
    }

    fn write(&self, frame: &Frame, out: &mut Vec<u32>) {
        out.extend(
            [
                self.vectors.len(),
                self.translucent.len(),
                self.records.len() / frame.shader.plane_sets.record_words(),
            ]
            .map(|count| count as u32),
        );
        out.extend_from_slice(bytemuck::cast_slice(self.vectors));
        out.extend_from_slice(bytemuck::cast_slice(self.translucent));
        out.extend_from_slice(self.records);
    }
}

impl Pipeline {
    fn load(&mut self, frame: &Frame, layer: &Layer) {
        for record in layer
            .records
            .chunks_exact(frame.shader.plane_sets.record_words())
        {
            self.records.read(self.records.next_id, record);
            self.records.next_id += 1;
        }
        layer.translucent.iter().for_each(|&[offset, depth, id]| {
            self.translucent
                .add(offset, TranslucentFragment { depth, id }, &self.records)
        });
        for Vector { place, depths, ids } in layer.vectors {
            for lane in 0..8 {
                let (depth, id) = self.zbuffer.sample_mut(*place as i32 * 8 + lane as i32);
                // A depth with no triangle would outlast the bucket.
                (*depth, *id) = (
                    if ids[lane] == 0 { 0 } else { depths[lane] },
                    ids[lane].into(),
                );
            }
        }
    }

    /// Leaves the Z-buffer empty.
    fn save<const N: usize>(&mut self, frame: &Frame, out: &mut Vec<u32>) {
        let (mut new_ids, mut count) = (vec![0; self.records.next_id as usize], 0);
        let (mut vectors, mut records, stride) = (Vec::new(), Vec::new(), self.zbuffer.stride);
        let mut renumber = |id: i32| {
            if id != 0 && new_ids[id as usize] == 0 {
                count += 1;
                new_ids[id as usize] = count;
                self.records.write(id, &mut records);
            }
            new_ids[id as usize]
        };
        let over = |offset| {
            self.translucent
                .visible_over(offset, self.zbuffer.depth(offset))
                .iter()
                .map(move |it| [offset, it.depth, it.id])
        };
        let mut translucent: Vec<_> = self.translucent.offsets().flat_map(over).collect();
        for offset in (0..stride * self.bucket.height).step_by(8) {
            let drawn = self
                .zbuffer
                .take_vector(offset)
                .filter(|_| offset % stride < stride - 8 * N as i32);
            if let Some([depths, ids]) = drawn {
                // The opaque are numbered first, and are no more than the samples.
                vectors.push(Vector {
                    place: offset as u32 / 8,
                    depths,
                    ids: ids.map(|id| renumber(id) as u16),
                });
            }
        }
        translucent
            .iter_mut()
            .for_each(|[.., id]| *id = renumber(*id));
        Layer {
            vectors: &vectors,
            translucent: &translucent,
            records: &records,
        }
        .write(frame, out);
    }
}

impl Renderer {
    /// Draws over the samples that an earlier call gave for the same regions, or over none, and returns the result.
    pub fn merge(
        &mut self,
        frame: &Frame,
        regions: &[Region],
        subject: DrawInput,
        beneath: &[u8],
    ) -> Result<Vec<u32>, Invalid> {
        let (beneath, mut kept) = (words(beneath)?, Vec::with_capacity(beneath.len() / 4));
        dispatch_frame!(self.level, frame, |simd, N| self.draw_over::<_, N>(
            simd,
            frame,
            regions,
            subject,
            &beneath,
            Some(&mut kept)
        ))?;
        Ok(kept)
    }

    /// The same, and then shades them.
    pub fn finish(
        &mut self,
        frame: &Frame,
        regions: &[Region],
        subject: DrawInput,
        beneath: &[u8],
    ) -> Result<Band, Invalid> {
        let (beneath, area) = (
            words(beneath)?,
            frame.crop(regions).iter().map(Region::area).sum(),
        );
        self.canvas.reset(&frame.look, area);
        dispatch_frame!(self.level, frame, |simd, N| self
            .draw_over::<_, N>(simd, frame, regions, subject, &beneath, None))?;
        Ok(self.canvas.to_band(area as u32))
    }

    fn draw_over<S: Simd, const N: usize>(
        &mut self,
        simd: S,
        frame: &Frame,
        regions: &[Region],
        subject: DrawInput,
        beneath: &[u32],
        mut kept: Option<&mut Vec<u32>>,
    ) -> Result<(), Invalid> {
        let (pipeline, mut reader) = (&mut *self.pipeline, Reader(beneath));
        let rows = |Region { rows, columns }| {
            bucket::bucket_rows(rows).map(move |rows| Region {
                rows,
                columns: columns.clone(),
            })
        };
        for row in frame.crop(regions).into_iter().flat_map(rows) {
            let (items, facets): (_, Vec<_>) = match subject {
                DrawInput::Scene => (frame.items_in(&row.rows, &row.columns), Vec::new()),
                DrawInput::CookedTriangles(all) => (
                    frame
                        .items_in(&row.rows, &row.columns)
                        .into_iter()
                        .filter(|item| kept.is_none() && item.primitive != Primitive::Triangles)
                        .collect(),
                    all.iter()
                        .flat_map(|facets| facets.meeting(&row).map(|index| (&**facets, index)))
                        .collect(),
                ),
            };
            for bucket in bucket::buckets(row.rows, row.columns) {
                let layer = if beneath.is_empty() {
                    Layer::default()
                } else {
                    Layer::read::<N>(&mut reader, frame, &bucket)?
                };
                let region = bucket.region();
                pipeline.begin_bucket::<N>(frame, bucket);
                let (facets, sheer): (Vec<_>, Vec<_>) = facets
                    .iter()
                    .copied()
                    .filter(|(facets, index)| facets.meets(*index, &region))
                    .partition(|(facets, index)| facets.is_opaque(frame, *index));
                pipeline.clock.lap(Stage::Split);
                if facets.is_empty()
                    && sheer.is_empty()
                    && items
                        .iter()
                        .all(|item| !item.meets(&region.rows, &region.columns))
                {
                    match &mut kept {
                        Some(kept) => {
                            layer.write(frame, kept);
                            continue;
                        }
                        None if layer.vectors.is_empty() && layer.translucent.is_empty() => {
                            continue;
                        }
                        None => {}
                    }
                }
                pipeline.load(frame, &layer);
                pipeline.clock.lap(Stage::Merge);
                pipeline.draw_items::<S, N>(simd, frame, &items);
                facets
                    .chunks(AT_ONCE)
                    .chain(sheer.chunks(AT_ONCE))
                    .for_each(|facets| pipeline.scan_facets::<S, N>(simd, frame, facets));
                if let Some(kept) = &mut kept {
                    pipeline.save::<N>(frame, kept);
                    pipeline.clock.lap(Stage::Merge);
                } else {
                    let all = bucket.rect();
                    self.resolver
                        .resolve::<S, N>(simd, frame, pipeline, all, &mut self.canvas);
                    pipeline.clock.lap(Stage::Shade);
                }
            }
        }
        Ok(())
    }
}

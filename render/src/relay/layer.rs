//! One bucket's samples as a message, with the records of the primitives that show in them.

use bytemuck::{Pod, Zeroable};
use scanweave_scene::{Invalid, require};

use super::message::{Reader, check_materials, record_words};
use crate::Frame;
use crate::bucket::Bucket;
use crate::pipeline::Pipeline;
use crate::stages::cook::records::{MAX_SHOWN, Records};
use crate::stages::zbuffer::translucency::TranslucentFragment;

/// Eight neighbouring samples of the Z-buffer, of which some are drawn. Messages hold it as it lies
/// in memory.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct SampleVector {
    /// The first sample's offset in the Z-buffer, divided by eight.
    index: u32,
    /// The bits of each sample's depth.
    depths: [i32; 8],
    /// Each sample's record in the layer, counted from 1. It is 0 where nothing is drawn.
    ids: [u16; 8],
}

/// A translucent fragment over one sample. Messages hold it as it lies in memory.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct TranslucentSample {
    /// The sample's offset in the Z-buffer.
    offset: i32,
    /// The bits of the fragment's depth.
    depth: i32,
    /// The fragment's record in the layer, counted from 1.
    id: i32,
}

/// All that has been drawn in one bucket. A message has the lists' counts, and then the lists.
#[derive(Default)]
pub(super) struct Layer<'a> {
    opaque: &'a [SampleVector],
    translucent: &'a [TranslucentSample],
    /// The records of the primitives that show, end to end.
    records: &'a [u32],
}

impl<'a> Layer<'a> {
    /// Reads a bucket's layer, with `N` samples in a pixel. Fails if it is cut short, or refers to
    /// a sample, a record or a material that is not there.
    pub fn read<const N: usize>(
        reader: &mut Reader<'a>,
        frame: &Frame,
        bucket: &Bucket,
    ) -> Result<Self, Invalid> {
        let [opaque_count, translucent_count, record_count]: [u32; 3] = reader.value()?;
        let record_count = record_count as usize;
        require!(
            record_count <= MAX_SHOWN,
            "a bucket has more primitives than can show"
        );
        let layer = Self {
            opaque: reader.slice(opaque_count as usize)?,
            translucent: reader.slice(translucent_count as usize)?,
            records: reader.slice(record_count * record_words(frame))?,
        };

        let bucket_vectors = (bucket.stride() * bucket.height) as u32 * N as u32 / 8;
        let opaque_is_valid = layer.opaque.iter().all(|vector| {
            let highest_id = vector.ids.into_iter().fold(0, u16::max);
            vector.index < bucket_vectors && usize::from(highest_id) <= record_count
        });
        let translucent_is_valid = layer.translucent.iter().all(|sample| {
            (sample.offset as u32) < bucket_vectors * 8
                && sample.depth > 0
                && (1..=record_count as i32).contains(&sample.id)
        });
        require!(
            opaque_is_valid && translucent_is_valid,
            "a sample lies outside its bucket, or names a missing triangle"
        );
        check_materials(frame, layer.records)?;
        Ok(layer)
    }

    /// Appends the layer to a message.
    pub fn write(&self, frame: &Frame, out: &mut Vec<u32>) {
        let record_count = self.records.len() / record_words(frame);
        out.extend([
            self.opaque.len() as u32,
            self.translucent.len() as u32,
            record_count as u32,
        ]);
        out.extend_from_slice(bytemuck::cast_slice(self.opaque));
        out.extend_from_slice(bytemuck::cast_slice(self.translucent));
        out.extend_from_slice(self.records);
    }

    /// Whether no sample is drawn.
    pub fn is_empty(&self) -> bool {
        self.opaque.is_empty() && self.translucent.is_empty()
    }
}

/// Gathers the records that a layer needs, and numbers them from 1 in the order in which they are
/// first asked for.
struct UsedRecords<'a> {
    all: &'a Records,
    /// For each of the bucket's ids, its id in the layer, or 0 if it has none yet.
    layer_ids: Vec<i32>,
    count: i32,
    /// The gathered records, end to end.
    words: Vec<u32>,
}

impl<'a> UsedRecords<'a> {
    fn new(all: &'a Records) -> Self {
        Self {
            all,
            layer_ids: vec![0; all.next_id as usize],
            count: 0,
            words: Vec::new(),
        }
    }

    /// The id in the layer for one of the bucket's ids. 0, which means nothing, stays 0.
    #[inline]
    fn layer_id(&mut self, id: i32) -> i32 {
        let layer_id = &mut self.layer_ids[id as usize];
        if id != 0 && *layer_id == 0 {
            self.count += 1;
            *layer_id = self.count;
            self.all.write(id, &mut self.words);
        }
        *layer_id
    }
}

impl Pipeline {
    /// Fills a bucket, in which nothing has been drawn yet, from a layer.
    pub(super) fn load_layer(&mut self, frame: &Frame, layer: &Layer) {
        for record in layer.records.chunks_exact(record_words(frame)) {
            self.records.read(self.records.next_id, record);
            self.records.next_id += 1;
        }

        for &TranslucentSample { offset, depth, id } in layer.translucent {
            let fragment = TranslucentFragment { depth, id };
            self.translucent.add(offset, fragment, &self.records);
        }

        for SampleVector { index, depths, ids } in layer.opaque {
            for lane in 0..8 {
                let (depth, id) = self.zbuffer.sample_mut(*index as i32 * 8 + lane as i32);
                // A depth with no primitive would never be cleared, and so outlast the bucket.
                *depth = if ids[lane] == 0 { 0 } else { depths[lane] };
                *id = i32::from(ids[lane]);
            }
        }
    }

    /// Appends the bucket's layer to a message, and leaves the Z-buffer empty.
    pub(super) fn save_layer<const N: usize>(&mut self, frame: &Frame, out: &mut Vec<u32>) {
        // This needs the Z-buffer's depths, so it comes before they are taken.
        let mut translucent = self.visible_translucent_samples();

        // Opaque samples get their ids first. Those ids are then no more than the samples, and
        // fit 16 bits.
        let mut records = UsedRecords::new(&self.records);
        let mut opaque = Vec::new();
        let stride = self.zbuffer.stride;
        for offset in (0..stride * self.bucket.height).step_by(8) {
            let Some(taken) = self.zbuffer.take_vector(offset) else {
                continue;
            };
            // The last eight pixels of a row are padding, which is emptied but not sent.
            if offset % stride < stride - 8 * N as i32 {
                opaque.push(SampleVector {
                    index: offset as u32 / 8,
                    depths: taken.depths,
                    ids: taken.ids.map(|id| records.layer_id(id) as u16),
                });
            }
        }
        for sample in &mut translucent {
            sample.id = records.layer_id(sample.id);
        }

        let layer = Layer {
            opaque: &opaque,
            translucent: &translucent,
            records: &records.words,
        };
        layer.write(frame, out);
    }

    /// The translucent fragments that nothing opaque hides, with the bucket's own ids.
    fn visible_translucent_samples(&self) -> Vec<TranslucentSample> {
        let mut samples = Vec::new();
        for offset in self.translucent.offsets() {
            let opaque_depth = self.zbuffer.depth(offset);
            for fragment in self.translucent.visible_over(offset, opaque_depth) {
                samples.push(TranslucentSample {
                    offset,
                    depth: fragment.depth,
                    id: fragment.id,
                });
            }
        }
        samples
    }
}

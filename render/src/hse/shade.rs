//! Takes a solved [`FaceBuffer`] to the shader, which expects to find each sample in the Z-buffer.

use scanweave_scene::Region;

use super::face_buffer::{BACKGROUND, FaceBuffer};
use super::store::FaceList;
use crate::grid::PIXEL;
use crate::pipeline::Pipeline;
use crate::simd::lanes::Simd;
use crate::{Frame, Renderer, bucket};

/// The faces whose records have been loaded for the current bucket.
struct LoadedFaces {
    /// For each face, the id of its record, or 0 if it has none.
    ids: Vec<i32>,
    /// The indices of the faces that have an id.
    faces: Vec<usize>,
}

impl LoadedFaces {
    /// Forgets the ids, in a time that does not depend on how many faces the frame has.
    fn clear(&mut self) {
        for face in self.faces.drain(..) {
            self.ids[face] = 0;
        }
    }
}

impl Renderer {
    /// Shades what shows in some stripes onto the canvas, a bucket at a time.
    pub(super) fn shade_faces<S: Simd, const N: usize>(
        &mut self,
        simd: S,
        frame: &Frame,
        list: &FaceList,
        stripes: &[Region],
        buffer: &FaceBuffer,
    ) {
        let pipeline = &mut *self.pipeline;
        let mut loaded = LoadedFaces {
            ids: vec![0; list.faces.len()],
            faces: Vec::new(),
        };

        for stripe in stripes {
            for rows in bucket::bucket_rows(stripe.rows.clone()) {
                for bucket in bucket::buckets(rows, stripe.columns.clone()) {
                    pipeline.begin_bucket::<N>(frame, bucket);
                    pipeline.clock.stop();
                    copy_to_zbuffer::<N>(pipeline, frame, list, buffer, &mut loaded);
                    if !loaded.faces.is_empty() {
                        let canvas = &mut self.canvas;
                        self.resolver
                            .resolve::<S, N>(simd, frame, pipeline, bucket.rect(), canvas);
                    }
                    loaded.clear();
                }
            }
        }
    }
}

/// Gives each sample of the pipeline's bucket the id of the face that shows there, and loads those
/// faces' records. Depths are worked out only if the frame has data channels.
fn copy_to_zbuffer<const N: usize>(
    pipeline: &mut Pipeline,
    frame: &Frame,
    list: &FaceList,
    buffer: &FaceBuffer,
    loaded: &mut LoadedFaces,
) {
    let bucket = pipeline.bucket;
    let records = &mut pipeline.records;
    let needs_depth = frame.look.data.words() > 0;
    let ys = bucket.y * PIXEL..(bucket.y + bucket.height) * PIXEL;

    for (line_in_bucket, line_index) in buffer.lines_within(&ys).enumerate() {
        // The Z-buffer keeps a pixel's N samples side by side.
        let row = (line_in_bucket / N) as i32;
        let sample_in_pixel = (line_in_bucket % N) as i32;
        let first_offset = row * pipeline.zbuffer.stride + sample_in_pixel;

        let shown = buffer.shown(line_index, bucket.x, bucket.width as usize);
        for (column, &shown) in (0..).zip(shown) {
            if shown == BACKGROUND {
                continue;
            }
            let face = shown as usize - 1;
            if loaded.ids[face] == 0 {
                loaded.ids[face] = records.next_id;
                loaded.faces.push(face);
                records.read(records.next_id, list.cooked.record(frame, face));
                records.next_id += 1;
            }

            let (depth, id) = pipeline
                .zbuffer
                .sample_mut(first_offset + column * N as i32);
            *id = loaded.ids[face];
            if needs_depth {
                let position = buffer.lines[line_index].position(bucket.x + column);
                *depth = list.faces[face].depth_bits(position);
            }
        }
    }
}

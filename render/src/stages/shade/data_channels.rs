//! The data that goes with a pixel's colour: its depth, normal, instance and face.
//!
//! All of it is that of the pixel's nearest sample, translucent fragments included, and is never a
//! blend.

use scanweave_scene::Channels;

use super::Canvas;
use super::fragments::Fragments;
use super::general::{FragmentsByTag, is_sound_coordinate};
use crate::Frame;
use crate::grid::{Grid, PIXEL};
use crate::pipeline::Pipeline;
use crate::simd::lanes::*;
use crate::stages::cook::records::{Records, face_of, instance_of};
use crate::view::View;

/// The instance and the face of a pixel in which nothing is drawn.
const NOTHING: i32 = -1;

/// Appends the data of a row of up to eight pixels, which starts at (x, y) in the bucket.
#[simd]
#[inline(never)]
pub(super) fn write_data_channels<S: Simd, const N: usize>(
    simd: S,
    frame: &Frame,
    pipeline: &Pipeline,
    [x, y]: [i32; 2],
    len: usize,
    canvas: &mut Canvas,
) {
    let bucket = &pipeline.bucket;
    let records = &pipeline.records;
    let view = frame.view_at(bucket.x);
    let wanted = frame.look.data;
    let offset = y * pipeline.zbuffer.stride + x * N as i32;
    let opaque_depths = pipeline.zbuffer.nearest::<S, N>(simd, offset);

    // The commonest case need not know which sample is the nearest.
    let only_depth = Channels {
        depth: true,
        ..Channels::default()
    };
    if wanted == only_depth && pipeline.translucent.is_empty() {
        let distances = distance_bits(view, opaque_depths);
        canvas.data.extend_from_slice(&distances[..len]);
        return;
    }

    let mut depths = Lanes::from(opaque_depths);
    let mut fragments = Fragments::default();
    for lane in 0..len {
        let nearest = nearest_sample::<N>(pipeline, offset + (lane * N) as i32);
        let (across, down) = Grid::<N>::sample_position(nearest.sample);
        depths[lane] = nearest.depth;
        fragments.ids[lane] = nearest.id;
        fragments.position[0][lane] = ((bucket.x + x + lane as i32) * PIXEL + across) as f32;
        fragments.position[1][lane] = ((bucket.y + y) * PIXEL + down) as f32;
    }

    let distances = distance_bits(view, depths.load(simd));
    let normals = if wanted.normals {
        normal_bits(simd, frame, view, records, &fragments)
    } else {
        [ints(simd, 0); 3]
    };

    for (lane, &distance) in distances[..len].iter().enumerate() {
        let id = fragments.ids[lane];
        if wanted.depth {
            canvas.data.push(distance);
        }
        if wanted.normals {
            canvas
                .data
                .extend(each!(axis in [0, 1, 2] => normals[axis][lane]));
        }
        if wanted.instances {
            canvas.data.push(instance_label(frame, records, id));
        }
        if wanted.faces {
            canvas.data.push(face_number(records, id));
        }
    }
}

/// The nearest thing in a pixel. It is all zero if nothing is drawn there.
#[derive(Default)]
struct NearestSample {
    /// The bits of its depth.
    depth: i32,
    /// Its record.
    id: i32,
    /// Which of the pixel's samples it is at.
    sample: i32,
}

/// Finds the nearest thing in the pixel whose samples start at an offset. Of equals, the first
/// sample's wins.
#[inline(always)]
fn nearest_sample<const N: usize>(pipeline: &Pipeline, pixel_offset: i32) -> NearestSample {
    let mut nearest = NearestSample::default();
    for sample in 0..N as i32 {
        let offset = pixel_offset + sample;
        let opaque_depth = pipeline.zbuffer.depth(offset);
        let (depth, id) = match pipeline.translucent.visible_over(offset, opaque_depth) {
            [front, ..] => (front.depth, front.id),
            [] => (opaque_depth, pipeline.zbuffer.id(offset)),
        };
        if depth > nearest.depth {
            nearest = NearestSample { depth, id, sample };
        }
    }
    nearest
}

/// From the bits of depths to the bits of distances along the view axis, in the scene's own unit.
/// They are zero where nothing is drawn.
#[inline(always)]
fn distance_bits<S: Simd>(view: &View, depths: Ints<S>) -> [i32; 8] {
    let distances = view.depth(from_bits(depths)) * view.unit as f32;
    bits(zero_unless(depths.simd_gt(0), distances)).to_array()
}

/// The bits of fragments' unit normals in the world. They are zero where there is none.
#[inline(always)]
fn normal_bits<S: Simd>(
    simd: S,
    frame: &Frame,
    view: &View,
    records: &Records,
    fragments: &Fragments,
) -> [Ints<S>; 3] {
    let mut normals = [ints(simd, 0); 3];
    let mut by_tag = FragmentsByTag::new(simd, frame, view, records, fragments);
    while let Some((tag, lanes)) = by_tag.next_tag() {
        let (normal, _) = by_tag.normal_and_w(tag);
        normals = each!(axis in [0, 1, 2] => {
            let is_kept = lanes & is_sound_coordinate(normal[axis]);
            is_kept.select(bits(normal[axis]), normals[axis])
        });
    }
    normals
}

/// The label of the instance that a record belongs to.
#[inline(always)]
fn instance_label(frame: &Frame, records: &Records, id: i32) -> i32 {
    if id == 0 {
        return NOTHING;
    }
    let index = instance_of(records.number(id));
    match frame.scene.instances().get(index as usize) {
        Some(instance) => instance.label as i32,
        None => NOTHING,
    }
}

/// The number, in its source file, of the face that a record belongs to.
#[inline(always)]
fn face_number(records: &Records, id: i32) -> i32 {
    if id == 0 {
        return NOTHING;
    }
    face_of(records.number(id)) as i32
}

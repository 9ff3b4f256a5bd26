//! The data that goes with a pixel's colour. It is all of the nearest sample, translucent included, and never a blend.

use scanweave_scene::Channels;

use super::general::Gathering;
use super::{Canvas, Fragments};
use crate::Frame;
use crate::grid::{Grid, PIXEL};
use crate::pipeline::Pipeline;
use crate::simd::lanes::*;
use crate::stages::cook::records::instance_and_face;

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
    let Pipeline {
        bucket,
        zbuffer,
        translucent,
        records,
        ..
    } = pipeline;
    let (view, wanted, offset) = (
        frame.view_at(bucket.x),
        frame.look.data,
        y * zbuffer.stride + x * N as i32,
    );
    let (mut depths, mut nearest) = (
        Lanes::from(zbuffer.nearest::<S, N>(simd, offset)),
        Fragments::default(),
    );
    let is_plain = wanted
        == Channels {
            depth: true,
            ..Channels::default()
        }
        && translucent.is_empty();
    for lane in 0..if is_plain { 0 } else { len } {
        let mut best = (0, 0, 0);
        for sample in 0..N as i32 {
            let at = offset + (lane * N) as i32 + sample;
            let (depth, id) = translucent
                .visible_over(at, zbuffer.depth(at))
                .first()
                .map_or(zbuffer.get(at), |fragment| (fragment.depth, fragment.id));
            if depth > best.0 {
                best = (depth, id, sample);
            }
        }
        let (across, down) = Grid::<N>::sample_position(best.2);
        (depths.0[lane], nearest.ids.0[lane]) = (best.0, best.1);
        nearest.at[0].0[lane] = ((bucket.x + x + lane as i32) * PIXEL + across) as f32;
        nearest.at[1].0[lane] = ((bucket.y + y) * PIXEL + down) as f32;
    }
    let depths = depths.get(simd);
    let distances = bits(only(
        depths.simd_gt(0),
        view.depth(from_bits(depths)) * view.unit as f32,
    ))
    .to_array();
    if is_plain {
        return canvas.data.extend_from_slice(&distances[..len]);
    }
    let mut normals = [ints(simd, 0); 3];
    if wanted.normals {
        let mut gathering = Gathering::new(simd, frame, view, records, &nearest);
        while let Some((tag, lanes)) = gathering.next() {
            let (own, _) = gathering.normal(tag);
            normals = each!(k in [0, 1, 2] => (lanes & own[k].abs().simd_le(2.0)).select(bits(own[k]), normals[k]));
        }
    }
    for lane in 0..len {
        let found = Some(nearest.ids[lane])
            .filter(|id| *id != 0)
            .map(|id| instance_and_face(records.number(id)));
        let instance =
            found.and_then(|(instance, _)| frame.scene.instances().get(instance as usize));
        canvas.data.extend(wanted.depth.then_some(distances[lane]));
        canvas.data.extend(
            normals
                .iter()
                .filter(|_| wanted.normals)
                .map(|axis| axis[lane]),
        );
        canvas.data.extend(
            wanted
                .instances
                .then(|| instance.map_or(-1, |it| it.label as i32)),
        );
        canvas.data.extend(
            wanted
                .faces
                .then(|| found.map_or(-1, |(_, face)| face as i32)),
        );
    }
}

//! Lines: each is clipped, and then drawn as a rectangle of two triangles, with square ends.

use scanweave_scene::{Cluster, Stage, Triangle};

use crate::pipeline::Pipeline;
use crate::simd::lanes::*;
use crate::stages::clip::cluster::{PieceSource, Pieces};
use crate::stages::clip::{Vertex, lines};
use crate::stages::cook::attributes::ClusterSource;
use crate::stages::transform::load_block;
use crate::view::View;

/// So many lines' rectangles fit the limits of a cluster.
const BATCH: usize = Cluster::MAX_VERTICES / 4;

impl Pipeline {
    #[simd]
    #[inline(never)]
    pub fn draw_lines<S: Simd, const N: usize>(&mut self, simd: S, source: &ClusterSource) {
        let ClusterSource { cluster, view, .. } = *source;
        let mut positions = [[Lanes::default(); 3]; Cluster::MAX_VERTICES / 8];
        for (block, out) in cluster.positions.iter().zip(&mut positions) {
            let position = source.placement.to_clip(load_block(simd, block));
            *out = each!(axis in [0, 1, 2] => position[axis].into());
        }
        self.clock.lap(Stage::Transform);
        let (mut clipper, planes) = (
            self.clipper.take().unwrap_or_default(),
            view.volume.line_planes(),
        );
        for (batch, all) in cluster.triangles.chunks(BATCH).enumerate() {
            clipper.pieces.clear();
            for (block, eight) in all.chunks(8).enumerate() {
                let position = |corner: u8| {
                    positions[usize::from(corner / 8)]
                        .each_ref()
                        .map(|axis| axis[corner.into()])
                };
                let ends = std::array::from_fn(|lane| {
                    let [from, to, _] = eight[lane.min(eight.len() - 1)].corners;
                    [position(from), position(to)]
                });
                for (lane, shown) in lines::clip(simd, &planes, &ends)
                    .into_iter()
                    .enumerate()
                    .take(eight.len())
                {
                    if let Some(shown) = shown {
                        widen(
                            view,
                            &ends[lane],
                            shown,
                            (batch * BATCH + block * 8 + lane) as u8,
                            &mut clipper.pieces,
                        );
                    }
                }
            }
            clipper
                .pieces
                .project::<S, N>(simd, view, &self.bucket, &mut self.screen);
            self.clock.lap(Stage::Clip);
            self.draw_triangles::<S, N>(
                simd,
                source,
                &clipper.pieces.triangles,
                Some(&clipper.pieces),
            );
        }
        self.clipper = Some(clipper);
    }
}

/// Adds the rectangle around the part of a line that shows.
fn widen(view: &View, [from, to]: &[[f32; 3]; 2], shown: [f32; 2], index: u8, pieces: &mut Pieces) {
    let divisor = |w: f32| if view.volume.orthographic { 1.0 } else { w };
    let ends = shown.map(|t| {
        let [x, y, w] = [0, 1, 2].map(|k| from[k] * (1.0 - t) + to[k] * t);
        let w = w.max(view.volume.near);
        [
            x / divisor(w),
            y / divisor(w),
            w * view.lift[0] - view.lift[1],
            t,
        ]
    });
    let (dx, dy) = (ends[1][0] - ends[0][0], ends[1][1] - ends[0][1]);
    let (length, half) = ((dx * dx + dy * dy).sqrt(), view.line_width / 2.0);
    let [dx, dy] = if length > 1e-3 {
        [dx * half / length, dy * half / length]
    } else {
        [half, 0.0]
    };
    let corners = [
        (0, -1.0, -1.0),
        (0, -1.0, 1.0),
        (1, 1.0, 1.0),
        (1, 1.0, -1.0),
    ]
    .map(|(end, ahead, aside)| -> Vertex {
        let [x, y, w, t] = ends[end];
        [
            (x + dx * ahead - dy * aside) * divisor(w),
            (y + dy * ahead + dx * aside) * divisor(w),
            w,
            1.0 - t,
            t,
            0.0,
        ]
    });
    if corners.as_flattened().iter().all(|value| value.is_finite()) {
        let first = pieces.vertices.len() as u8;
        pieces.vertices.extend(corners);
        for piece in [0, 1] {
            let corners = [first, first + piece + 1, first + piece + 2];
            pieces.triangles.push(Triangle {
                corners,
                flags: Triangle::TWO_SIDED,
            });
            pieces.sources.push(PieceSource {
                triangle: index,
                piece,
            });
        }
    }
}

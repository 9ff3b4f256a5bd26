//! Lines: each is clipped, and then drawn as a rectangle of two triangles, with square ends.

use scanweave_scene::{Cluster, Stage, Triangle};

use crate::pipeline::Pipeline;
use crate::simd::lanes::*;
use crate::stages::clip::cluster::Pieces;
use crate::stages::clip::lines::LineEnds;
use crate::stages::clip::{self, Vertex};
use crate::stages::cook::attributes::ClusterSource;
use crate::stages::transform::{MAX_BLOCKS, load_block};
use crate::view::View;

/// The rectangles of this many lines fit the limits of a cluster.
const LINES_PER_BATCH: usize = Cluster::MAX_VERTICES / 4;
/// A line that is shorter than this on the screen, in subpixels, has no direction to speak of. It
/// is drawn as an upright square.
const MIN_LENGTH: f32 = 1e-3;

/// A cluster's vertices in clip space, in blocks of eight x, eight y and eight w.
type ClipPositions = [[Lanes<f32>; 3]; MAX_BLOCKS];

impl Pipeline {
    /// Draws a cluster of lines.
    #[simd]
    #[inline(never)]
    pub fn draw_lines<S: Simd, const N: usize>(&mut self, simd: S, source: &ClusterSource) {
        let ClusterSource { cluster, view, .. } = *source;

        let mut positions: ClipPositions = [[Lanes::default(); 3]; MAX_BLOCKS];
        for (block, in_clip) in cluster.positions.iter().zip(&mut positions) {
            let position = source.placement.to_clip(load_block(simd, block));
            *in_clip = each!(axis in [0, 1, 2] => position[axis].into());
        }
        self.clock.lap(Stage::Transform);

        let mut clipper = self.clipper.take().unwrap_or_default();
        let planes = view.volume.line_planes();
        for (batch, batch_lines) in cluster.triangles.chunks(LINES_PER_BATCH).enumerate() {
            clipper.pieces.clear();
            for (block, lines) in batch_lines.chunks(8).enumerate() {
                let ends = gather_ends(&positions, lines);
                let inside = clip::lines::clip(simd, &planes, &ends);
                for (lane, range) in inside.into_iter().enumerate().take(lines.len()) {
                    if let Some(range) = range {
                        let index = (batch * LINES_PER_BATCH + block * 8 + lane) as u8;
                        add_rectangle(view, &ends[lane], range, index, &mut clipper.pieces);
                    }
                }
            }
            self.draw_pieces::<S, N>(simd, source, &clipper.pieces);
        }
        self.clipper = Some(clipper);
    }
}

/// The ends of from one to eight lines. Spare lanes repeat the last line.
#[inline(always)]
fn gather_ends(positions: &ClipPositions, lines: &[Triangle]) -> [LineEnds; 8] {
    let position = |vertex: u8| {
        let block = &positions[usize::from(vertex / 8)];
        block.each_ref().map(|axis| axis[vertex.into()])
    };
    std::array::from_fn(|lane| {
        let [from, to, _] = lines[lane.min(lines.len() - 1)].corners;
        [position(from), position(to)]
    })
}

/// One end of the part of a line that is drawn.
#[derive(Clone, Copy)]
struct ProjectedEnd {
    /// Its position on the screen, in subpixels from the view's centre.
    x: f32,
    y: f32,
    /// Its w, brought nearer by the view's lift.
    w: f32,
    /// How far along the whole line it is, from 0 to 1.
    t: f32,
}

/// Adds to `pieces` the rectangle around the part of a line between two values of t. `index` is the
/// line's, in its cluster.
fn add_rectangle(view: &View, ends: &LineEnds, range: [f32; 2], index: u8, pieces: &mut Pieces) {
    let [from, to] = ends;
    let divisor = |w: f32| if view.volume.orthographic { 1.0 } else { w };
    let [start, stop] = range.map(|t| {
        let [x, y, w] = [0, 1, 2].map(|axis| from[axis] * (1.0 - t) + to[axis] * t);
        let w = w.max(view.volume.near);
        ProjectedEnd {
            x: x / divisor(w),
            y: y / divisor(w),
            w: w * view.line_lift.scale - view.line_lift.offset,
            t,
        }
    });

    // The vector along the line that is half as long as the line is wide.
    let (dx, dy) = (stop.x - start.x, stop.y - start.y);
    let length = (dx * dx + dy * dy).sqrt();
    let half_width = view.line_width / 2.0;
    let (dx, dy) = if length > MIN_LENGTH {
        (dx * half_width / length, dy * half_width / length)
    } else {
        (half_width, 0.0)
    };

    // Corners go back to clip space, with weights on the line's two vertices.
    let corner = |end: ProjectedEnd, ahead: f32, aside: f32| -> Vertex {
        let x = (end.x + dx * ahead - dy * aside) * divisor(end.w);
        let y = (end.y + dy * ahead + dx * aside) * divisor(end.w);
        [x, y, end.w, 1.0 - end.t, end.t, 0.0]
    };
    let corners = [
        corner(start, -1.0, -1.0),
        corner(start, -1.0, 1.0),
        corner(stop, 1.0, 1.0),
        corner(stop, 1.0, -1.0),
    ];
    if corners.as_flattened().iter().all(|value| value.is_finite()) {
        pieces.push_fan(&corners, index, Triangle::TWO_SIDED);
    }
}

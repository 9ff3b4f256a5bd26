//! A cooked triangle, for algorithms that ask about one line or one area at a time.

use std::cmp::Reverse;
use std::ops::Range;

use super::face_buffer::{SampleLine, first_column_from};
use crate::grid::PIXEL;
use crate::relay::Corners;

/// A triangle on the screen, whose edges and depth are the Z-buffer's, to the bit.
///
/// Positions are in subpixels from the picture's corner. A greater depth is nearer.
pub(super) struct Face {
    /// The x of every sample that it covers is in this range.
    pub xs: Range<i32>,
    /// The y of every sample that it covers is in this range.
    pub ys: Range<i32>,
    /// The primitive's number. The lower wins a tie in depth.
    pub number: u64,
    pub corner_depths: [f32; 3],
    /// The x and y of the first corner, from which the equations measure.
    origin: [i32; 2],
    /// The change in depth for a subpixel across, and for one down.
    depth_slope: [f32; 2],
    /// The depth of the farthest corner.
    min_depth: f32,
    /// The depth of the nearest corner.
    max_depth: f32,
    edges: [Edge; 3],
}

/// An edge function. The inside is where `a·dx + b·dy + c` is positive, with `dx` and `dy` measured
/// from the face's origin.
#[derive(Clone, Copy)]
struct Edge {
    a: f64,
    b: f64,
    c: f64,
    /// Turns the value at a line's first sample into the column where the edge crosses the line.
    to_column: f64,
}

impl Edge {
    fn new(a: f64, b: f64, c: f64) -> Self {
        if a == 0.0 {
            // A level edge is positive everywhere, since `Face::ys` does its work.
            return Self {
                a,
                b: 0.0,
                c: 1.0,
                to_column: 0.0,
            };
        }
        Self {
            a,
            b,
            // The fill rule adds a half or takes it away, so the value is never zero at a sample.
            c: c + 0.5f64.copysign(a),
            to_column: -1.0 / (a * f64::from(PIXEL)),
        }
    }

    #[inline]
    fn value(&self, dx: f64, dy: f64) -> f64 {
        self.a * dx + self.b * dy + self.c
    }
}

/// The box around some samples, in subpixels. The outermost samples lie on its sides.
#[derive(Clone, Copy)]
pub(super) struct Window {
    pub left: i32,
    pub right: i32,
    pub top: i32,
    pub bottom: i32,
}

impl Window {
    pub fn of_one_sample([x, y]: [i32; 2]) -> Self {
        Self {
            left: x,
            right: x,
            top: y,
            bottom: y,
        }
    }
}

/// How much of a [`Window`] a face covers.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Overlap {
    /// None of its samples.
    Disjoint,
    /// Perhaps some of its samples. This includes a face that passes between them.
    Partial,
    /// All of its samples.
    Surrounding,
}

/// Of two faces at one sample, that with the greater rank shows.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Rank {
    depth_bits: i32,
    number: Reverse<u64>,
}

/// What a face's depth may be at one position, whatever the rounding.
#[derive(Clone, Copy)]
pub(super) struct DepthBounds {
    pub min: f64,
    pub max: f64,
}

impl Face {
    pub fn new(corners: &Corners, number: u64) -> Self {
        let [[x0, y0, z0], [x1, y1, z1], [x2, y2, z2]] = *corners;

        // u and v run from the first corner to the other two.
        let (ux, uy) = (f64::from(x1 - x0), f64::from(y1 - y0));
        let (vx, vy) = (f64::from(x2 - x0), f64::from(y2 - y0));
        let area = ux * vy - uy * vx;

        // Each edge has the number of the corner opposite it. The sign makes the inside positive.
        let sign = area.signum();
        let (a1, b1) = (vy * sign, -vx * sign);
        let (a2, b2) = (-uy * sign, ux * sign);
        let edges = [
            Edge::new(-a1 - a2, -b1 - b2, area.abs()),
            Edge::new(a1, b1, 0.0),
            Edge::new(a2, b2, 0.0),
        ];

        let inverse_area = (area.abs() as f32).max(1.0).recip();
        let rise1 = (z1 - z0) * inverse_area;
        let rise2 = (z2 - z0) * inverse_area;
        let depth_slope = [
            rise1 * a1 as f32 + rise2 * a2 as f32,
            rise1 * b1 as f32 + rise2 * b2 as f32,
        ];

        Self {
            xs: x0.min(x1).min(x2) as i32..x0.max(x1).max(x2) as i32,
            ys: y0.min(y1).min(y2) as i32..y0.max(y1).max(y2) as i32,
            number,
            corner_depths: [z0, z1, z2],
            origin: [x0 as i32, y0 as i32],
            depth_slope,
            min_depth: z0.min(z1).min(z2),
            max_depth: z0.max(z1).max(z2),
            edges,
        }
    }

    /// Those of some columns that it covers on a line, whose y must be in [`Face::ys`].
    pub fn span(&self, line: SampleLine, columns: &Range<i32>) -> Range<i32> {
        let dx = f64::from(line.x - self.origin[0]);
        let dy = f64::from(line.y - self.origin[1]);
        let mut start = f64::from(columns.start);
        let mut end = f64::from(columns.end);
        for edge in &self.edges {
            let crossing = edge.value(dx, dy) * edge.to_column;
            if edge.a > 0.0 && crossing > start {
                start = crossing;
            } else if edge.a < 0.0 && crossing < end {
                end = crossing;
            }
        }
        first_column_from(start, columns)..first_column_from(end, columns)
    }

    /// The bits of its depth at a position, held between those of its corners. Depths are positive,
    /// so their bits are in the same order as they are.
    pub fn depth_bits(&self, [x, y]: [i32; 2]) -> i32 {
        let dx = (x - self.origin[0]) as f32;
        let dy = (y - self.origin[1]) as f32;
        let depth = self.corner_depths[0] + self.depth_slope[0] * dx + self.depth_slope[1] * dy;

        let bits = |depth: f32| depth.to_bits() as i32;
        bits(depth)
            .max(bits(self.min_depth))
            .min(bits(self.max_depth))
    }

    pub fn rank(&self, position: [i32; 2]) -> Rank {
        Rank {
            depth_bits: self.depth_bits(position),
            number: Reverse(self.number),
        }
    }

    /// The offsets from its origin of a window's left and right sides, and of its top and bottom.
    #[inline]
    fn offsets_of(&self, window: Window) -> ([f64; 2], [f64; 2]) {
        let dx = [window.left, window.right].map(|x| f64::from(x - self.origin[0]));
        let dy = [window.top, window.bottom].map(|y| f64::from(y - self.origin[1]));
        (dx, dy)
    }

    pub fn overlap(&self, window: Window) -> Overlap {
        if window.right < self.xs.start
            || window.left >= self.xs.end
            || window.bottom < self.ys.start
            || window.top >= self.ys.end
        {
            return Overlap::Disjoint;
        }

        let (dx, dy) = self.offsets_of(window);
        let mut surrounds = self.ys.start <= window.top && window.bottom < self.ys.end;
        for edge in &self.edges {
            // These pick the window's corner that is farthest inside the edge. The opposite corner
            // is farthest outside.
            let (x, y) = (usize::from(edge.a > 0.0), usize::from(edge.b > 0.0));
            if edge.value(dx[x], dy[y]) < 0.0 {
                return Overlap::Disjoint;
            }
            surrounds &= edge.value(dx[1 - x], dy[1 - y]) > 0.0;
        }

        if surrounds {
            Overlap::Surrounding
        } else {
            Overlap::Partial
        }
    }

    /// Bounds on the depth at a window's four corners, which hold between the corners too.
    pub fn depth_bounds(&self, window: Window) -> [DepthBounds; 4] {
        let (dx, dy) = self.offsets_of(window);
        let base = f64::from(self.corner_depths[0]);
        let across = dx.map(|dx| dx * f64::from(self.depth_slope[0]));
        let down = dy.map(|dy| dy * f64::from(self.depth_slope[1]));

        // `depth_bits` works in f32, and its rounding grows with the terms that it adds.
        let largest = |[a, b]: [f64; 2]| a.abs().max(b.abs());
        let rounding = (base + largest(across) + largest(down)) * 2.0 * f64::from(f32::EPSILON);

        [0, 1, 2, 3].map(|corner| {
            let depth = base + across[corner % 2] + down[corner / 2];
            DepthBounds {
                min: (depth - rounding).min(f64::from(self.max_depth)),
                max: (depth + rounding).max(f64::from(self.min_depth)),
            }
        })
    }

    /// Whether its farthest corner is nearer than all of another face.
    pub fn is_wholly_in_front_of(&self, other: &Self) -> bool {
        self.min_depth > other.max_depth
    }
}

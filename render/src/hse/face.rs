//! A cooked triangle, for algorithms that ask about one line or one area at a time.

use std::ops::Range;

use super::lines::{Line, first_at};
use crate::grid::PIXEL;
use crate::relay::Corners;

/// Its edges and its depth are the Z-buffer's, to the bit. Places are in subpixels from the picture's corner.
pub(super) struct Face {
    /// It covers no sample outside these.
    pub xs: Range<i32>,
    pub ys: Range<i32>,
    /// The lower wins a tie in depth.
    pub number: u64,
    /// At the corners. Greater is nearer.
    pub depths: [f32; 3],
    origin: [i32; 2],
    slope: [f32; 2],
    limits: [f32; 2],
    edges: [Edge; 3],
}

/// The inside is where `a·dx + b·dy + c` is positive. The fill rule adds a half to `c` or takes it away, so it is never
/// zero at a sample. A level edge is positive everywhere, since [`Face::ys`] does its work.
#[derive(Clone, Copy)]
struct Edge {
    a: f64,
    b: f64,
    c: f64,
    /// Turns the value at a line's first sample into the column where the edge crosses the line.
    to_column: f64,
}

/// The box around some samples: the first and the last place across, and likewise down.
#[derive(Clone, Copy)]
pub(super) struct Window(pub [i32; 2], pub [i32; 2]);

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Overlap {
    Disjoint,
    Partial,
    Surrounding,
}

impl Face {
    pub fn new(corners: &Corners, number: u64) -> Self {
        let [[x0, y0, z0], [x1, y1, z1], [x2, y2, z2]] = *corners;
        let [ux, uy, vx, vy] = [x1 - x0, y1 - y0, x2 - x0, y2 - y0].map(f64::from);
        let area = ux * vy - uy * vx;
        let [a1, b1, a2, b2] = [vy, -vx, -uy, ux].map(|value| value * area.signum());
        let edge = |(a, b, c): (f64, f64, f64)| match a == 0.0 {
            true => Edge {
                a,
                b: 0.0,
                c: 1.0,
                to_column: 0.0,
            },
            false => Edge {
                a,
                b,
                c: c + 0.5f64.copysign(a),
                to_column: -1.0 / (a * f64::from(PIXEL)),
            },
        };
        let inverse_area = (area.abs() as f32).max(1.0).recip();
        let (rise1, rise2) = ((z1 - z0) * inverse_area, (z2 - z0) * inverse_area);
        let range = |a: f32, b: f32, c: f32| [a.min(b).min(c), a.max(b).max(c)];
        let [xs, ys] =
            [range(x0, x1, x2), range(y0, y1, y2)].map(|[low, high]| low as i32..high as i32);
        Self {
            xs,
            ys,
            number,
            depths: [z0, z1, z2],
            origin: [x0 as i32, y0 as i32],
            slope: [
                rise1 * a1 as f32 + rise2 * a2 as f32,
                rise1 * b1 as f32 + rise2 * b2 as f32,
            ],
            limits: range(z0, z1, z2),
            edges: [
                (-a1 - a2, -b1 - b2, area.abs()),
                (a1, b1, 0.0),
                (a2, b2, 0.0),
            ]
            .map(edge),
        }
    }

    /// Those of some columns that it covers on a line, which must be one of its [`Face::ys`].
    pub fn span(&self, line: Line, columns: &Range<i32>) -> Range<i32> {
        let (dx, dy) = (
            f64::from(line.x - self.origin[0]),
            f64::from(line.y - self.origin[1]),
        );
        let (mut first, mut end) = (f64::from(columns.start), f64::from(columns.end));
        for edge in &self.edges {
            let crossing = (dx * edge.a + dy * edge.b + edge.c) * edge.to_column;
            if edge.a > 0.0 && crossing > first {
                first = crossing;
            } else if edge.a < 0.0 && crossing < end {
                end = crossing;
            }
        }
        first_at(first, columns)..first_at(end, columns)
    }

    /// The bits of its depth at a place.
    pub fn depth(&self, [x, y]: [i32; 2]) -> i32 {
        let (dx, dy) = ((x - self.origin[0]) as f32, (y - self.origin[1]) as f32);
        let [depth, least, most] = [
            self.depths[0] + self.slope[0] * dx + self.slope[1] * dy,
            self.limits[0],
            self.limits[1],
        ]
        .map(|value| value.to_bits() as i32);
        depth.max(least).min(most)
    }

    /// Of two faces at one place, that with the greater rank shows.
    pub fn rank(&self, place: [i32; 2]) -> (i32, u64) {
        (self.depth(place), !self.number)
    }

    /// [`Overlap::Partial`] is also the answer for a face that passes between the samples.
    pub fn overlap(&self, Window(xs, ys): Window) -> Overlap {
        if xs[1] < self.xs.start
            || xs[0] >= self.xs.end
            || ys[1] < self.ys.start
            || ys[0] >= self.ys.end
        {
            return Overlap::Disjoint;
        }
        let [dx, dy] =
            [(xs, 0), (ys, 1)].map(|(ends, axis)| ends.map(|at| f64::from(at - self.origin[axis])));
        let mut surrounds = self.ys.start <= ys[0] && ys[1] < self.ys.end;
        for edge in &self.edges {
            let (x, y) = (usize::from(edge.a > 0.0), usize::from(edge.b > 0.0));
            if edge.a * dx[x] + edge.b * dy[y] + edge.c < 0.0 {
                return Overlap::Disjoint;
            }
            surrounds &= edge.a * dx[1 - x] + edge.b * dy[1 - y] + edge.c > 0.0;
        }
        if surrounds {
            Overlap::Surrounding
        } else {
            Overlap::Partial
        }
    }

    /// Bounds on [`Face::depth`] at a window's corners, which hold between them too, whatever the rounding.
    pub fn depths_at(&self, Window(xs, ys): Window) -> [[f64; 2]; 4] {
        let [across, down] = [(xs, 0), (ys, 1)].map(|(ends, axis)| {
            ends.map(|at| f64::from(at - self.origin[axis]) * f64::from(self.slope[axis]))
        });
        let (base, [least, most]) = (f64::from(self.depths[0]), self.limits.map(f64::from));
        let greatest = |[a, b]: [f64; 2]| a.abs().max(b.abs());
        let slack = (base + greatest(across) + greatest(down)) * 2.0 * f64::from(f32::EPSILON);
        [0, 1, 2, 3].map(|corner| {
            let depth = base + across[corner % 2] + down[corner / 2];
            [(depth - slack).min(most), (depth + slack).max(least)]
        })
    }

    /// Whether its farthest corner is nearer than all of another.
    pub fn is_wholly_before(&self, other: &Self) -> bool {
        self.limits[0] > other.limits[1]
    }
}

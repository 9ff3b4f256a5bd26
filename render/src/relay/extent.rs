//! The rectangle of pixels that travels with a cooked triangle, and that splitters narrow.

use bytemuck::{Pod, Zeroable};
use scanweave_scene::Region;

use super::Corners;
use crate::grid::PIXEL;

/// The pixels that a triangle may cover. `right` and `bottom` are just beyond them.
///
/// Messages hold it as it lies in memory, so the order of its fields is part of their format.
#[derive(Clone, Copy, PartialEq, Pod, Zeroable)]
#[repr(C, align(4))]
pub(super) struct Extent {
    pub left: u16,
    pub top: u16,
    pub right: u16,
    pub bottom: u16,
}

/// An x and a y, in pixels.
type Point = [f64; 2];

const X: usize = 0;
const Y: usize = 1;

impl Extent {
    pub fn from_region(Region { rows, columns }: &Region) -> Self {
        Self {
            left: columns.start as u16,
            top: rows.start as u16,
            right: columns.end as u16,
            bottom: rows.end as u16,
        }
    }

    /// The pixels that are in both, if there are any.
    pub fn intersection(self, other: Self) -> Option<Self> {
        let shared = Self {
            left: self.left.max(other.left),
            top: self.top.max(other.top),
            right: self.right.min(other.right),
            bottom: self.bottom.min(other.bottom),
        };
        (shared.left < shared.right && shared.top < shared.bottom).then_some(shared)
    }

    pub fn overlaps(self, other: Self) -> bool {
        self.intersection(other).is_some()
    }

    /// Narrows a triangle's extent to that of its part inside `bounds`, if it has such a part.
    pub fn narrowed(self, corners: &Corners, bounds: Self) -> Option<Self> {
        let shared = self.intersection(bounds)?;
        if shared == self {
            return Some(self);
        }

        let to_pixels = |subpixels: f32| f64::from(subpixels) / f64::from(PIXEL);
        let triangle = corners.map(|[x, y, _]| [to_pixels(x), to_pixels(y)]);
        let mut outline = clip_outline(&triangle, |point| point[X] - f64::from(shared.left));
        outline = clip_outline(&outline, |point| point[Y] - f64::from(shared.top));
        outline = clip_outline(&outline, |point| -(point[X] - f64::from(shared.right)));
        outline = clip_outline(&outline, |point| -(point[Y] - f64::from(shared.bottom)));
        Self::around(&outline).intersection(shared)
    }

    /// The pixels that an outline touches. No sample is on a pixel's edge, so rounding loses none.
    fn around(outline: &[Point]) -> Self {
        let coordinates = |axis: usize| outline.iter().map(move |point| point[axis]);
        let start = |axis| coordinates(axis).fold(f64::MAX, f64::min).floor() as u16;
        let end = |axis| coordinates(axis).fold(0.0, f64::max).ceil() as u16;
        Self {
            left: start(X),
            top: start(Y),
            right: end(X),
            bottom: end(Y),
        }
    }
}

/// The part of a convex outline whose signed distance from a line is not negative.
fn clip_outline(outline: &[Point], distance: impl Fn(&Point) -> f64) -> Vec<Point> {
    // Four sides leave a triangle with at most seven corners.
    let mut kept = Vec::with_capacity(8);
    for (from, to) in outline.iter().zip(outline.iter().cycle().skip(1)) {
        let from_distance = distance(from);
        let to_distance = distance(to);
        if from_distance >= 0.0 {
            kept.push(*from);
        }
        if (from_distance >= 0.0) != (to_distance >= 0.0) {
            let crossing = |axis: usize| {
                from[axis] + (to[axis] - from[axis]) * from_distance / (from_distance - to_distance)
            };
            kept.push([crossing(X), crossing(Y)]);
        }
    }
    kept
}

//! Cheng and Yen's parallel line clipper (1989, equations 2.8 to 2.13), with six homogeneous planes
//! for their four sides.
//!
//! A line is inside a plane where P·t ≤ Q, with Q the distance of its start, and P the distance
//! that it loses on its way. They give each side a processor; here each line has a lane, and masks
//! take the place of branches.

use super::Plane;
use super::parallel::distance;
use crate::simd::lanes::*;

/// A line in clip space: the x, y and w of its two ends.
pub(crate) type LineEnds = [[f32; 3]; 2];

/// For each of eight lines, the t at which it enters the volume and the t at which it leaves, from
/// 0 to 1; or `None` if no part of it is inside.
#[simd]
#[inline(never)]
pub(crate) fn clip<S: Simd>(
    simd: S,
    planes: &[Plane; 6],
    lines: &[LineEnds; 8],
) -> [Option<[f32; 2]>; 8] {
    let [from, to] = each!(end in [0, 1] => {
        each!(axis in [0, 1, 2] => Floats::load_array(simd, lines.map(|line| line[end][axis])))
    });

    let mut enters = floats(simd, 0.0);
    let mut leaves = floats(simd, 1.0);
    let mut may_show = all_lanes(simd);
    for plane in planes {
        let q = distance(plane, &from);
        let end_distance = distance(plane, &to);
        let p = q - end_distance;
        // This settles P = 0 too: a line along a plane shows unless Q < 0, so also when it lies on
        // the plane.
        may_show &= q.simd_ge(0.0) | end_distance.simd_ge(0.0);
        enters = p.simd_lt(0.0).select(at_least(q / p, enters), enters);
        leaves = p.simd_gt(0.0).select(at_most(q / p, leaves), leaves);
    }

    let shown_lanes = (may_show & enters.simd_le(leaves)).to_bitmask();
    let enters = enters.to_array();
    let leaves = leaves.to_array();
    std::array::from_fn(|lane| {
        let shows = (shown_lanes >> lane) & 1 != 0;
        shows.then_some([enters[lane], leaves[lane]])
    })
}

//! Cheng and Yen's parallel line clipper (1989, equations 2.8 to 2.13), with six homogeneous planes for their four sides.
//!
//! A line is inside a plane where P·t ≤ Q, with Q the distance of its start, and P the distance that it loses on its
//! way. They give each side a processor; here each line has a lane, and masks take the place of branches.

use super::Plane;
use super::parallel::distance;
use crate::simd::lanes::*;

#[simd]
#[inline(never)]
pub(crate) fn clip<S: Simd>(
    simd: S,
    planes: &[Plane; 6],
    ends: &[[[f32; 3]; 2]; 8],
) -> [Option<[f32; 2]>; 8] {
    let [from, to] = each!(end in [0, 1] => each!(k in [0, 1, 2] => Floats::load_array(simd, ends.map(|line| line[end][k]))));
    let (mut enters, mut leaves, mut shows) = (
        floats(simd, 0.0),
        floats(simd, 1.0),
        Mask::splat(simd, true),
    );
    for plane in planes {
        let (q, beyond) = (distance(plane, &from), distance(plane, &to));
        let p = q - beyond;
        // This settles P = 0 too: a line along a plane shows unless Q < 0, so also when it lies on the plane.
        shows &= q.simd_ge(0.0) | beyond.simd_ge(0.0);
        enters = p.simd_lt(0.0).select(at_least(q / p, enters), enters);
        leaves = p.simd_gt(0.0).select(at_most(q / p, leaves), leaves);
    }
    let shown = (shows & enters.simd_le(leaves)).to_bitmask();
    let (enters, leaves) = (enters.to_array(), leaves.to_array());
    std::array::from_fn(|lane| (shown >> lane & 1 != 0).then_some([enters[lane], leaves[lane]]))
}

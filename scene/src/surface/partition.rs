//! Orders triangles so that consecutive runs are compact clusters, hierarchy nodes and chunks.
//!
//! Each split is across the longest side, and leaves a power of two of clusters on the left. So every
//! aligned group of 8 or 64 clusters is one cell of a k-d tree, and the hierarchy needs no links.

use rayon::prelude::*;

use super::Surface;
use crate::{Bounds, Cluster, widen};

const CHUNK_TRIANGLES: usize = 512 * Cluster::MAX_TRIANGLES;
/// Splitting goes on to half clusters, which a chunk uses if its triangles share few vertices.
const LEAF: usize = Cluster::MAX_TRIANGLES / 2;
/// The longest side is judged from about this many triangles.
const SAMPLES: usize = 64;

/// A triangle's centroid on an integer grid, and its index.
type Item = [u32; 4];

/// The triangles' indices, grouped by material.
pub(super) fn order(surface: &Surface) -> Vec<u32> {
    let bounds = Bounds::around(surface.positions.iter().copied().map(widen));
    let scale = f64::from(u32::MAX) / 3.0 / bounds.size().max_element();
    let item = |triangle: u32| {
        let [a, b, c] = surface.corners(triangle);
        let [x, y, z] = ((a + b + c - bounds.min * 3.0) * scale)
            .as_uvec3()
            .to_array();
        [x, y, z, triangle]
    };
    let mut items: Vec<Item> = (0..surface.count() as u32)
        .into_par_iter()
        .map(item)
        .collect();
    if surface.materials.len() > 1 {
        items.par_sort_by_key(|item| surface.material(item[3]));
        items
            .par_chunk_by_mut(|a, b| surface.material(a[3]) == surface.material(b[3]))
            .for_each(split);
    } else {
        split(&mut items);
    }
    items.par_iter().map(|item| item[3]).collect()
}

/// The runs of `order` that become chunks.
pub(super) fn chunks<'a>(surface: &Surface, order: &'a [u32]) -> impl Iterator<Item = &'a [u32]> {
    let alike = |a: &u32, b: &u32| surface.material(*a) == surface.material(*b);
    order
        .chunk_by(alike)
        .flat_map(|run| run.chunks(CHUNK_TRIANGLES))
}

fn split(items: &mut [Item]) {
    let len = items.len();
    if len <= LEAF {
        return;
    }
    let middle = if len > CHUNK_TRIANGLES {
        len.div_ceil(CHUNK_TRIANGLES) / 2 * CHUNK_TRIANGLES
    } else {
        len.next_power_of_two() / 2
    };
    match longest_axis(items) {
        0 => items.select_nth_unstable_by_key(middle, |item| item[0]),
        1 => items.select_nth_unstable_by_key(middle, |item| item[1]),
        _ => items.select_nth_unstable_by_key(middle, |item| item[2]),
    };
    let (left, right) = items.split_at_mut(middle);
    if len > 4096 {
        rayon::join(|| split(left), || split(right));
    } else {
        split(left);
        split(right);
    }
}

fn longest_axis(items: &[Item]) -> usize {
    let (mut min, mut max) = ([u32::MAX; 3], [0; 3]);
    for item in items.iter().step_by((items.len() / SAMPLES) | 1) {
        for axis in 0..3 {
            min[axis] = min[axis].min(item[axis]);
            max[axis] = max[axis].max(item[axis]);
        }
    }
    (0..3)
        .max_by_key(|&axis| max[axis] - min[axis])
        .unwrap_or(0)
}

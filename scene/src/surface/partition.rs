//! Orders triangles so that consecutive runs are compact clusters, hierarchy nodes and chunks.
//!
//! Each split is across the longest side, and leaves a power of two of clusters on the left. So
//! every aligned group of 8 or 64 clusters is one cell of a k-d tree, and the hierarchy needs no
//! links.

use rayon::prelude::*;

use super::Surface;
use crate::{Bounds, Cluster, to_dvec3};

/// The most triangles in a chunk.
const CHUNK_TRIANGLES: usize = 512 * Cluster::MAX_TRIANGLES;
/// Splitting goes on to half clusters, which a chunk uses if its triangles share few vertices.
const LEAF_TRIANGLES: usize = Cluster::MAX_TRIANGLES / 2;
/// The halves of a cell with more triangles than this are split in parallel.
const MAX_SERIAL_TRIANGLES: usize = 4096;
/// A cell's longest side is judged from about this many triangles.
const AXIS_SAMPLES: usize = 64;

/// A triangle, as the k-d split sees it.
#[derive(Clone, Copy)]
#[repr(C)]
struct Item {
    /// The triangle's centroid, on an integer grid that spans the surface.
    centroid: [u32; 3],
    /// The triangle's index in the surface.
    triangle: u32,
}

/// The indices of a surface's triangles, grouped by material, and in k-d order within each group.
pub(super) fn spatial_order(surface: &Surface) -> Vec<u32> {
    // The scale also divides the sum of the three corners by 3.
    let bounds = Bounds::around(surface.positions.iter().copied().map(to_dvec3));
    let scale = f64::from(u32::MAX) / 3.0 / bounds.size().max_element();
    let to_item = |triangle: u32| {
        let [a, b, c] = surface.corner_positions(triangle);
        let centroid = (a + b + c - bounds.min * 3.0) * scale;
        Item {
            centroid: centroid.as_uvec3().to_array(),
            triangle,
        }
    };
    let triangles = 0..surface.count() as u32;
    let mut items: Vec<Item> = triangles.into_par_iter().map(to_item).collect();

    if surface.materials.len() > 1 {
        let material = |item: &Item| surface.material_of(item.triangle);
        items.par_sort_by_key(material);
        let groups = items.par_chunk_by_mut(|a, b| material(a) == material(b));
        groups.for_each(split);
    } else {
        split(&mut items);
    }
    items.par_iter().map(|item| item.triangle).collect()
}

/// Cuts a [`spatial_order`] into the runs that become chunks. Each run has one material.
pub(super) fn chunk_runs<'a>(
    surface: &Surface,
    order: &'a [u32],
) -> impl Iterator<Item = &'a [u32]> {
    order
        .chunk_by(|a, b| surface.material_of(*a) == surface.material_of(*b))
        .flat_map(|group| group.chunks(CHUNK_TRIANGLES))
}

/// Puts the items of one cell in k-d order.
fn split(items: &mut [Item]) {
    let len = items.len();
    if len <= LEAF_TRIANGLES {
        return;
    }

    // The left half is whole chunks, or within a chunk a power of two of triangles.
    let left_len = if len > CHUNK_TRIANGLES {
        len.div_ceil(CHUNK_TRIANGLES) / 2 * CHUNK_TRIANGLES
    } else {
        len.next_power_of_two() / 2
    };

    // Each axis has its own closure, so that the comparisons index by a constant.
    match longest_axis(items) {
        0 => items.select_nth_unstable_by_key(left_len, |item| item.centroid[0]),
        1 => items.select_nth_unstable_by_key(left_len, |item| item.centroid[1]),
        _ => items.select_nth_unstable_by_key(left_len, |item| item.centroid[2]),
    };

    let (left, right) = items.split_at_mut(left_len);
    if len > MAX_SERIAL_TRIANGLES {
        rayon::join(|| split(left), || split(right));
    } else {
        split(left);
        split(right);
    }
}

/// The axis along which a sample of the items' centroids is most spread out.
fn longest_axis(items: &[Item]) -> usize {
    let mut min = [u32::MAX; 3];
    let mut max = [0; 3];
    for item in items.iter().step_by((items.len() / AXIS_SAMPLES) | 1) {
        for axis in 0..3 {
            min[axis] = min[axis].min(item.centroid[axis]);
            max[axis] = max[axis].max(item.centroid[axis]);
        }
    }

    let extent = |axis: &usize| max[*axis] - min[*axis];
    (0..3).max_by_key(extent).unwrap_or(0)
}

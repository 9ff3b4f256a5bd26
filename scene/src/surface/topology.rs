//! Which triangles meet at each point of a surface.
//!
//! Files often repeat a position, so vertices with equal positions are welded into one *point*. A
//! point is named by the index of the first vertex there.

use rayon::prelude::*;

use super::{Surface, hash_position};

/// A triangle's corner: three times the triangle's index, plus 0, 1 or 2.
pub(super) type Corner = u32;

/// The corners that meet at each point of a surface.
pub(super) struct Topology {
    /// For each vertex, the first vertex with an equal position.
    point_of_vertex: Vec<u32>,
    /// For each point, where its corners end in `corners`.
    ends: Vec<u32>,
    /// Every corner, grouped by point.
    corners: Vec<Corner>,
}

impl Topology {
    /// Groups a surface's corners by their points, with a counting sort.
    pub fn new(surface: &Surface) -> Self {
        let point_of_vertex = weld(&surface.positions);
        let vertex_of_corner = surface.triangles.as_flattened();

        // Count the corners at each point.
        let mut cursors = vec![0; point_of_vertex.len()];
        for &vertex in vertex_of_corner {
            cursors[point_of_vertex[vertex as usize] as usize] += 1;
        }

        // Turn each count into the place where the point's corners start.
        let mut total = 0;
        for cursor in &mut cursors {
            let count = *cursor;
            *cursor = total;
            total += count;
        }

        // Put the corners in their places, which moves each cursor to its point's end.
        let mut corners = vec![0; vertex_of_corner.len()];
        for (corner, &vertex) in vertex_of_corner.iter().enumerate() {
            let cursor = &mut cursors[point_of_vertex[vertex as usize] as usize];
            corners[*cursor as usize] = corner as Corner;
            *cursor += 1;
        }

        Self {
            point_of_vertex,
            ends: cursors,
            corners,
        }
    }

    /// The point at which a vertex lies.
    pub fn point(&self, vertex: u32) -> usize {
        self.point_of_vertex[vertex as usize] as usize
    }

    /// The corners at a point, in ascending order.
    pub fn corners(&self, point: usize) -> &[Corner] {
        let start = match point.checked_sub(1) {
            Some(previous) => self.ends[previous],
            None => 0,
        };
        &self.corners[start as usize..self.ends[point] as usize]
    }
}

/// For each position, the index of the first that equals it.
///
/// Equal positions are found by sorting their hashes, which unlike a table has no slow inputs.
fn weld(positions: &[[f32; 3]]) -> Vec<u32> {
    // Adding zero makes −0 and +0 one value.
    let bits = |vertex: u32| positions[vertex as usize].map(|value| (value + 0.0).to_bits());

    // A key has the high half of the position's hash above the vertex's index.
    let key_of = |vertex: u32| (hash_position(bits(vertex)) & !0xffff_ffff) | u64::from(vertex);
    let hash_of = |key: &u64| key >> 32;
    let vertex_of = |key: &u64| *key as u32;

    let vertices = 0..positions.len() as u32;
    let mut keys: Vec<u64> = vertices.clone().into_par_iter().map(key_of).collect();
    keys.par_sort_unstable();

    let mut point_of_vertex: Vec<u32> = vertices.collect();
    for same_hash in keys.chunk_by_mut(|a, b| hash_of(a) == hash_of(b)) {
        if same_hash.len() == 1 {
            continue;
        }

        // Different positions may share a hash. A stable sort keeps the lowest index first.
        same_hash.sort_by_key(|key| bits(vertex_of(key)));
        for same_position in same_hash.chunk_by(|a, b| bits(vertex_of(a)) == bits(vertex_of(b))) {
            let point = vertex_of(&same_position[0]);
            for key in same_position {
                point_of_vertex[vertex_of(key) as usize] = point;
            }
        }
    }
    point_of_vertex
}

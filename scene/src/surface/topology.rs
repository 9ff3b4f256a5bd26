//! Which triangles meet at each point of a surface.

use rayon::prelude::*;

use super::Surface;

/// A triangle's corner: three times the triangle's index, plus 0, 1 or 2.
pub(super) type Corner = u32;

pub(super) struct Topology {
    /// For each position, the first position that equals it.
    point: Vec<u32>,
    /// For each point, where its corners end in `corners`.
    ends: Vec<u32>,
    corners: Vec<Corner>,
}

impl Topology {
    pub fn new(surface: &Surface) -> Self {
        let point = weld(&surface.positions);
        let indices = surface.triangles.as_flattened();
        let mut ends = vec![0; point.len()];
        for &index in indices {
            ends[point[index as usize] as usize] += 1;
        }
        let mut total = 0;
        for entry in &mut ends {
            total += std::mem::replace(entry, total);
        }
        // Each entry now holds its start, and reaches its end as the corners are filed.
        let mut corners = vec![0; indices.len()];
        for (corner, &index) in indices.iter().enumerate() {
            let end = &mut ends[point[index as usize] as usize];
            corners[*end as usize] = corner as Corner;
            *end += 1;
        }
        Self {
            point,
            ends,
            corners,
        }
    }

    /// The index that stands for every position equal to this one.
    pub fn point(&self, position: u32) -> usize {
        self.point[position as usize] as usize
    }

    /// The corners at a point, in ascending order.
    pub fn corners(&self, point: usize) -> &[Corner] {
        let start = point.checked_sub(1).map_or(0, |before| self.ends[before]);
        &self.corners[start as usize..self.ends[point] as usize]
    }
}

/// Finds equal positions by sorting their hashes, which unlike a table has no slow inputs.
fn weld(positions: &[[f32; 3]]) -> Vec<u32> {
    // Adding zero makes -0 and +0 one value.
    let bits = |index: u32| positions[index as usize].map(|value| (value + 0.0).to_bits());
    let key = |index: u32| (super::pack::hash(bits(index)) & !0xffff_ffff) | u64::from(index);
    let mut keys: Vec<u64> = (0..positions.len() as u32)
        .into_par_iter()
        .map(key)
        .collect();
    keys.par_sort_unstable();
    let mut point: Vec<u32> = (0..positions.len() as u32).collect();
    for run in keys
        .chunk_by_mut(|a, b| a >> 32 == b >> 32)
        .filter(|run| run.len() > 1)
    {
        run.sort_by_key(|key| bits(*key as u32));
        for equal in run.chunk_by(|a, b| bits(*a as u32) == bits(*b as u32)) {
            for key in equal {
                point[*key as u32 as usize] = equal[0] as u32;
            }
        }
    }
    point
}

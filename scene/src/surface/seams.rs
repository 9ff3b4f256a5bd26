//! Finds the edges that only cut a face into triangles, which a wireframe leaves out.

use rayon::prelude::*;

use super::Surface;

/// For each triangle, its [`Cluster::seams`](crate::Cluster::seams); or nothing if every face is a triangle.
pub(super) fn find(surface: &Surface) -> Vec<u8> {
    if !surface.faces.windows(2).any(|pair| pair[0] == pair[1]) {
        return Vec::new();
    }
    let mut seams = vec![0; surface.faces.len()];
    let (mut rest, mut first, mut blocks) = (&mut seams[..], 0, Vec::new());
    while !rest.is_empty() {
        let mut len = rest.len().min(1 << 14);
        while len < rest.len() && surface.faces[first + len] == surface.faces[first + len - 1] {
            len += 1;
        }
        let (block, after) = rest.split_at_mut(len);
        blocks.push((first, block));
        (rest, first) = (after, first + len);
    }
    blocks.into_par_iter().for_each(|(first, block)| {
        let (mut edges, mut start) = (Vec::new(), 0);
        for face in surface.faces[first..first + block.len()].chunk_by(|a, b| a == b) {
            edges.clear();
            for at in start..start + face.len() {
                let [a, b, c] = surface.triangles[first + at];
                edges.extend(
                    [(b, c, 1), (c, a, 2), (a, b, 4)]
                        .map(|(p, q, bit)| ([p.min(q), p.max(q)], at, bit)),
                );
            }
            edges.sort_unstable();
            for shared in edges
                .chunk_by(|a, b| a.0 == b.0)
                .filter(|run| run.len() > 1)
            {
                shared.iter().for_each(|(_, at, bit)| block[*at] |= bit);
            }
            start += face.len();
        }
    });
    seams
}

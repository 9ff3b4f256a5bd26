//! Finds seams: the edges that only cut a face into triangles, which a wireframe leaves out.

use rayon::prelude::*;

use super::Surface;

/// About how many triangles one thread takes at a time.
const BATCH_TRIANGLES: usize = 1 << 14;

/// Consecutive triangles that make up whole faces, and their part of the result.
struct Batch<'a> {
    first_triangle: usize,
    seams: &'a mut [u8],
}

/// One side of one triangle.
struct Edge {
    /// The indices of its two vertices, the lower first.
    ends: [u32; 2],
    /// The triangle's index in its batch.
    triangle: usize,
    /// The bit that stands for this side in the triangle's seams: that of the opposite corner.
    bit: u8,
}

/// For each triangle, its [`Cluster::seams`](crate::Cluster::seams); or nothing if every face is a
/// triangle.
pub(super) fn find(surface: &Surface) -> Vec<u8> {
    let has_split_faces = surface.faces.windows(2).any(|pair| pair[0] == pair[1]);
    if !has_split_faces {
        return Vec::new();
    }

    let mut seams = vec![0; surface.faces.len()];
    split_into_batches(&surface.faces, &mut seams)
        .into_par_iter()
        .for_each(|batch| mark_seams(surface, batch));
    seams
}

/// Splits the triangles into batches, never in the middle of a face.
fn split_into_batches<'a>(faces: &[u32], seams: &'a mut [u8]) -> Vec<Batch<'a>> {
    let mut batches = Vec::new();
    let mut remaining = seams;
    let mut start = 0;
    while start < faces.len() {
        let mut end = faces.len().min(start + BATCH_TRIANGLES);
        while end < faces.len() && faces[end] == faces[end - 1] {
            end += 1;
        }

        let (seams, after) = remaining.split_at_mut(end - start);
        batches.push(Batch {
            first_triangle: start,
            seams,
        });
        remaining = after;
        start = end;
    }
    batches
}

/// Marks every edge that two triangles of one face share.
fn mark_seams(surface: &Surface, batch: Batch) {
    let faces = &surface.faces[batch.first_triangle..][..batch.seams.len()];
    let mut edges = Vec::new();
    let mut face_start = 0;

    for face in faces.chunk_by(|a, b| a == b) {
        edges.clear();
        for triangle in face_start..face_start + face.len() {
            let [a, b, c] = surface.triangles[batch.first_triangle + triangle];
            let edge = |from: u32, to: u32, opposite_corner: u8| Edge {
                ends: [from.min(to), from.max(to)],
                triangle,
                bit: 1 << opposite_corner,
            };
            edges.extend([edge(b, c, 0), edge(c, a, 1), edge(a, b, 2)]);
        }

        edges.sort_unstable_by_key(|edge| edge.ends);
        for coincident in edges.chunk_by(|a, b| a.ends == b.ends) {
            if coincident.len() > 1 {
                for edge in coincident {
                    batch.seams[edge.triangle] |= edge.bit;
                }
            }
        }
        face_start += face.len();
    }
}

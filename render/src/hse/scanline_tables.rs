//! The scan line algorithm with edge tables (Highfield, 1994, sections 2.2.2 and 3.2.2.3).
//!
//! Tables say at which of the worker's lines each face begins and ends, so a line looks only at the
//! faces that cross it.

use super::face::Face;
use super::face_buffer::FaceBuffer;
use super::scanline::LineSolver;

/// A face in the table. Entries sort by their faces.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Entry {
    /// The face's index in its list.
    face: u32,
    /// The index of the first line below the face.
    end_line: usize,
}

/// Finds the face that shows at each of a buffer's samples.
pub(super) fn solve(faces: &[Face], buffer: &mut FaceBuffer) {
    // For each line, the faces that begin there.
    let mut table = vec![Vec::new(); buffer.lines.len()];
    for (index, face) in (0..).zip(faces) {
        let crossed = buffer.lines_within(&face.ys);
        if !crossed.is_empty() {
            table[crossed.start].push(Entry {
                face: index,
                end_line: crossed.end,
            });
        }
    }

    let mut active: Vec<Entry> = Vec::new();
    let mut solver = LineSolver::default();
    for (line_index, mut beginning) in table.into_iter().enumerate() {
        active.retain(|entry| line_index < entry.end_line);
        active.append(&mut beginning);
        // Between faces that rounding cannot tell apart, the order decides. So it must not depend
        // on which lines the worker has.
        active.sort();

        let crossing_faces = active.iter().map(|entry| entry.face);
        solver.solve(faces, crossing_faces, buffer, line_index);
    }
}

//! The scan line algorithm with edge tables (Highfield, 1994, sections 2.2.2 and 3.2.2.3).
//!
//! Tables say at which of the worker's lines each face begins and ends, so a line looks only at the faces that cross it.

use super::face::Face;
use super::lines::Lines;
use super::scanline::Segments;

pub(super) fn solve(faces: &[Face], lines: &mut Lines) {
    // For each line, the faces that begin there, each with the line at which it ends.
    let mut table = vec![Vec::new(); lines.all.len()];
    for (index, face) in (0u32..).zip(faces) {
        let crossed = lines.within(&face.ys);
        if !crossed.is_empty() {
            table[crossed.start].push((index, crossed.end));
        }
    }
    let (mut active, mut segments) = (Vec::new(), Segments::default());
    for (line, mut beginning) in table.into_iter().enumerate() {
        active.retain(|(_, end)| line < *end);
        active.append(&mut beginning);
        // Between faces that rounding cannot tell apart, the order decides. It must not depend on the worker's lines.
        active.sort();
        segments.solve(faces, active.iter().map(|(index, _)| *index), lines, line);
    }
}

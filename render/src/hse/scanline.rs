//! The scan line algorithm (Highfield, 1994, sections 2.2.2 and 3.2.2.1).
//!
//! For each line, every face is asked for its segment, and segments are cut against each other
//! until none overlap.

use std::ops::Range;

use scanweave_scene::Size;

use super::face::Face;
use super::face_buffer::{FaceBuffer, SampleLine};

/// Lines are solved whole, so where a segment is cut does not depend on which columns are wanted.
const ALL_COLUMNS: Range<i32> = 0..Size::MAX_SIDE as i32;

/// Finds the face that shows at each of a buffer's samples.
pub(super) fn solve(faces: &[Face], buffer: &mut FaceBuffer) {
    let mut solver = LineSolver::default();
    for line_index in 0..buffer.lines.len() {
        let y = buffer.lines[line_index].y;
        let crossing_faces = (0..)
            .zip(faces)
            .filter(|(_, face)| face.ys.contains(&y))
            .map(|(index, _)| index);
        solver.solve(faces, crossing_faces, buffer, line_index);
    }
}

/// Part of one face on one line.
#[derive(Clone)]
struct Segment {
    columns: Range<i32>,
    /// The face's index in its list.
    face: u32,
}

/// Solves one line at a time, and keeps its memory from one to the next.
#[derive(Default)]
pub(super) struct LineSolver {
    /// What shows of the faces so far, from left to right, with no overlaps.
    visible: Vec<Segment>,
    /// What takes the place of the visible segments that a new one overlaps.
    replacements: Vec<Segment>,
}

impl LineSolver {
    /// Fills one of a buffer's lines, given the indices of the faces that cross it.
    pub fn solve(
        &mut self,
        faces: &[Face],
        crossing_faces: impl Iterator<Item = u32>,
        buffer: &mut FaceBuffer,
        line_index: usize,
    ) {
        let line = buffer.lines[line_index];
        for face in crossing_faces {
            let columns = faces[face as usize].span(line, &ALL_COLUMNS);
            if !columns.is_empty() {
                self.insert(faces, line, Segment { columns, face });
            }
        }

        for segment in self.visible.drain(..) {
            buffer.fill(line_index, segment.columns, segment.face);
        }
    }

    /// Cuts a new segment and the visible ones against each other, and keeps what is in front.
    fn insert(&mut self, faces: &[Face], line: SampleLine, new: Segment) {
        let Self {
            visible,
            replacements,
        } = self;
        let first = visible.partition_point(|old| old.columns.end <= new.columns.start);
        let count = visible[first..]
            .iter()
            .take_while(|old| old.columns.start < new.columns.end)
            .count();
        let overlapped = first..first + count;

        // The new segment has been dealt with up to this column.
        let mut done = new.columns.start;
        for old in &visible[overlapped.clone()] {
            let start = old.columns.start.max(new.columns.start);
            let end = old.columns.end.min(new.columns.end);
            let front = front_faces(faces, line, old.face, new.face, start..end);

            // Only one of the two can begin before the columns that they share.
            append(replacements, old.columns.start..start, old.face);
            append(replacements, done..start, new.face);
            append(replacements, start..front.crossing, front.left);
            append(replacements, front.crossing..end, front.right);
            append(replacements, end..old.columns.end, old.face);
            done = end;
        }
        append(replacements, done..new.columns.end, new.face);

        visible.splice(overlapped, replacements.drain(..));
    }
}

/// Adds a segment unless it is empty. If it continues the last one, the two are joined.
#[inline]
fn append(segments: &mut Vec<Segment>, columns: Range<i32>, face: u32) {
    if columns.is_empty() {
        return;
    }
    if let Some(last) = segments.last_mut()
        && last.face == face
        && last.columns.end == columns.start
    {
        last.columns.end = columns.end;
    } else {
        segments.push(Segment { columns, face });
    }
}

/// Which of two faces is in front along some columns. Both are flat, so they pass through each
/// other once at most. If they do not, `left` and `right` are the same.
struct FrontFaces {
    /// The face that is in front before `crossing`.
    left: u32,
    crossing: i32,
    /// The face that is in front from the column `crossing` on.
    right: u32,
}

/// Compares two faces that both cover some columns of a line.
fn front_faces(
    faces: &[Face],
    line: SampleLine,
    old: u32,
    new: u32,
    columns: Range<i32>,
) -> FrontFaces {
    let front_at = |column| {
        let rank = |face: u32| faces[face as usize].rank(line.position(column));
        if rank(new) > rank(old) { new } else { old }
    };
    let mut before = columns.start;
    let mut after = columns.end - 1;
    let left = front_at(before);
    let right = front_at(after);

    // The crossing is found by bisection.
    while left != right && after - before > 1 {
        let middle = before.midpoint(after);
        if front_at(middle) == left {
            before = middle;
        } else {
            after = middle;
        }
    }
    FrontFaces {
        left,
        crossing: after,
        right,
    }
}

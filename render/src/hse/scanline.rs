//! The scan line algorithm (Highfield, 1994, sections 2.2.2 and 3.2.2.1).
//!
//! For each line, every face is asked for its segment, and segments are cut against each other until none overlap.

use std::ops::Range;

use super::face::Face;
use super::lines::{Line, Lines};
use scanweave_scene::Size;

/// Lines are resolved whole, so where a segment is cut does not depend on which columns are wanted.
const ALL_COLUMNS: Range<i32> = 0..Size::MAX_SIDE as i32;

pub(super) fn solve(faces: &[Face], lines: &mut Lines) {
    let mut segments = Segments::default();
    for line in 0..lines.all.len() {
        let y = lines.all[line].y;
        let crossing = (0..)
            .zip(faces)
            .filter(|(_, face)| face.ys.contains(&y))
            .map(|(index, _)| index);
        segments.solve(faces, crossing, lines, line);
    }
}

/// Part of one face on one line.
#[derive(Clone)]
struct Segment {
    columns: Range<i32>,
    face: u32,
}

#[derive(Default)]
pub(super) struct Segments {
    /// From left to right, with no overlaps.
    visible: Vec<Segment>,
    /// What takes the place of those that a new segment meets.
    fragments: Vec<Segment>,
}

impl Segments {
    /// Solves one line, given the faces that cross it.
    pub fn solve(
        &mut self,
        faces: &[Face],
        crossing: impl Iterator<Item = u32>,
        lines: &mut Lines,
        line: usize,
    ) {
        for face in crossing {
            let columns = faces[face as usize].span(lines.all[line], &ALL_COLUMNS);
            if !columns.is_empty() {
                self.add(faces, lines.all[line], Segment { columns, face });
            }
        }
        self.visible
            .drain(..)
            .for_each(|Segment { columns, face }| lines.fill(line, columns, face));
    }

    fn add(&mut self, faces: &[Face], line: Line, new: Segment) {
        let Self { visible, fragments } = self;
        let first = visible.partition_point(|old| old.columns.end <= new.columns.start);
        let met = visible[first..]
            .iter()
            .take_while(|old| old.columns.start < new.columns.end)
            .count();
        let mut keep = |columns: Range<i32>, face| match fragments.last_mut() {
            _ if columns.is_empty() => {}
            Some(last) if last.face == face && last.columns.end == columns.start => {
                last.columns.end = columns.end
            }
            _ => fragments.push(Segment { columns, face }),
        };
        let mut done = new.columns.start;
        for old in &visible[first..first + met] {
            let shared =
                old.columns.start.max(new.columns.start)..old.columns.end.min(new.columns.end);
            keep(old.columns.start..shared.start, old.face);
            keep(done..shared.start, new.face);
            let (left, turn, right) = contest(faces, line, [old.face, new.face], &shared);
            keep(shared.start..turn, left);
            keep(turn..shared.end, right);
            keep(shared.end..old.columns.end, old.face);
            done = shared.end;
        }
        keep(done..new.columns.end, new.face);
        visible.splice(first..first + met, fragments.drain(..));
    }
}

/// Which of two faces is in front at the left of some columns, the column at which they pass through each other, and
/// which is in front from there on. Both are flat, so they do so once at most.
fn contest(faces: &[Face], line: Line, pair: [u32; 2], columns: &Range<i32>) -> (u32, i32, u32) {
    let front = |column| {
        let [first, second] = pair.map(|face| faces[face as usize].rank(line.place(column)));
        pair[usize::from(second > first)]
    };
    let (mut before, mut after) = (columns.start, columns.end - 1);
    let (left, right) = (front(before), front(after));
    while left != right && after - before > 1 {
        let middle = before.midpoint(after);
        *if front(middle) == left {
            &mut before
        } else {
            &mut after
        } = middle;
    }
    (left, after, right)
}

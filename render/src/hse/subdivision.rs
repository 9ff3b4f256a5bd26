//! Recursive subdivision (Warnock's algorithm, as in Highfield, 1994, sections 2.2.1 and 3.2.1).
//!
//! An area is quartered until it is one of four simple cases, or one pixel.

use std::ops::Range;

use scanweave_scene::Region;

use super::face::{Face, Overlap, Window};
use super::face_buffer::FaceBuffer;
use crate::grid::PIXEL;

/// Finds the face that shows at each sample of one of a buffer's regions.
pub(super) fn solve(faces: &[Face], region: &Region, buffer: &mut FaceBuffer) {
    let top = region.rows.start as i32 * PIXEL;
    let first_line = buffer.lines_within(&(top..i32::MAX)).start;
    let first_row = first_line / buffer.lines_per_row;
    let area = Area {
        rows: first_row as i32..(first_row + region.rows.len()) as i32,
        columns: region.columns.start as i32..region.columns.end as i32,
    };

    // At first, any face may overlap the area.
    let candidates = (0..faces.len() as u32)
        .map(|face| Candidate {
            face,
            overlap: Overlap::Partial,
        })
        .collect();
    let mut subdivider = Subdivider {
        faces,
        buffer,
        candidates,
    };
    subdivider.solve(&area, 0);
}

/// A rectangle of pixels. Its rows count from the first in the [`FaceBuffer`], and its columns are
/// the picture's.
struct Area {
    rows: Range<i32>,
    columns: Range<i32>,
}

impl Area {
    fn is_one_pixel(&self) -> bool {
        self.rows.len() * self.columns.len() == 1
    }

    /// The area's quarters, without any that are empty. A long area is only halved, until it is
    /// about square.
    fn quarters(&self) -> impl Iterator<Item = Self> + use<> {
        let rows = halve_unless_short(&self.rows, self.columns.len());
        let columns = halve_unless_short(&self.columns, self.rows.len());
        let quarters = [0, 1, 2, 3].map(|quarter| Self {
            rows: rows[quarter / 2].clone(),
            columns: columns[quarter % 2].clone(),
        });
        quarters
            .into_iter()
            .filter(|quarter| !quarter.rows.is_empty() && !quarter.columns.is_empty())
    }
}

/// The two halves of an area's side. If the other side is at least twice as long, the first is
/// empty and the second is the whole.
fn halve_unless_short(side: &Range<i32>, other_length: usize) -> [Range<i32>; 2] {
    let middle = if 2 * side.len() <= other_length {
        side.start
    } else {
        side.start.midpoint(side.end)
    };
    [side.start..middle, middle..side.end]
}

/// A face that may show in an area.
#[derive(Clone, Copy)]
struct Candidate {
    /// The face's index in its list.
    face: u32,
    overlap: Overlap,
}

/// The state of the recursion over one region.
struct Subdivider<'a> {
    faces: &'a [Face],
    buffer: &'a mut FaceBuffer,
    /// A stack with the candidates of each area, from the whole region down to the current one.
    candidates: Vec<Candidate>,
}

impl Subdivider<'_> {
    /// Fills an area. Its parent's candidates are on top of the stack, from `parent_start` on.
    fn solve(&mut self, area: &Area, parent_start: usize) {
        let own_start = self.candidates.len();
        let window = self.window(area);
        for index in parent_start..own_start {
            let Candidate { face, mut overlap } = self.candidates[index];
            // A face that surrounds the parent surrounds all its parts.
            if overlap != Overlap::Surrounding {
                overlap = self.face(face).overlap(window);
            }
            if overlap != Overlap::Disjoint {
                self.candidates.push(Candidate { face, overlap });
            }
        }

        match self.candidates[own_start..] {
            [] => {}
            [only] if only.overlap == Overlap::Partial => self.fill_covered(area, only.face),
            [only] => self.fill_all(area, only.face),
            _ if area.is_one_pixel() => self.solve_each_sample(area, own_start),
            _ => {
                if let Some(face) = self.face_that_hides_the_rest(window, own_start) {
                    self.fill_all(area, face);
                } else {
                    for quarter in area.quarters() {
                        self.solve(&quarter, own_start);
                    }
                }
            }
        }
        self.candidates.truncate(own_start);
    }

    fn face(&self, index: u32) -> &Face {
        &self.faces[index as usize]
    }

    /// The indices of the buffer's lines that cross an area.
    fn lines_of(&self, area: &Area) -> Range<usize> {
        let lines_per_row = self.buffer.lines_per_row;
        area.rows.start as usize * lines_per_row..area.rows.end as usize * lines_per_row
    }

    /// The box around an area's samples.
    fn window(&self, area: &Area) -> Window {
        let lines = self.lines_of(area);
        // A pixel's outermost samples are this far from its left and right sides.
        let inset = PIXEL / 2 / self.buffer.lines_per_row as i32;
        Window {
            left: area.columns.start * PIXEL + inset,
            right: area.columns.end * PIXEL - inset,
            top: self.buffer.lines[lines.start].y,
            bottom: self.buffer.lines[lines.end - 1].y,
        }
    }

    /// A face that surrounds a window, and is in front of all the other candidates there. Those
    /// are on the stack from `own_start` on.
    fn face_that_hides_the_rest(&self, window: Window, own_start: usize) -> Option<u32> {
        let candidates = &self.candidates[own_start..];
        let top_left = [window.left, window.top];
        let nearest_index = candidates
            .iter()
            .filter(|candidate| candidate.overlap == Overlap::Surrounding)
            .map(|candidate| candidate.face)
            .max_by_key(|face| self.face(*face).rank(top_left))?;
        let nearest = self.face(nearest_index);
        let nearest_depths = nearest.depth_bounds(window);

        for candidate in candidates {
            let other = self.face(candidate.face);
            if candidate.face == nearest_index || nearest.is_wholly_in_front_of(other) {
                continue;
            }
            let mut corners = nearest_depths.iter().zip(other.depth_bounds(window));
            if !corners.all(|(nearest, other)| nearest.min > other.max) {
                return None;
            }
        }
        Some(nearest_index)
    }

    /// Shows a face at every sample of an area.
    fn fill_all(&mut self, area: &Area, face: u32) {
        for line_index in self.lines_of(area) {
            self.buffer.fill(line_index, area.columns.clone(), face);
        }
    }

    /// Shows a face at those of an area's samples that it covers.
    fn fill_covered(&mut self, area: &Area, face_index: u32) {
        let face = &self.faces[face_index as usize];
        for line_index in self.lines_of(area) {
            let line = self.buffer.lines[line_index];
            if face.ys.contains(&line.y) {
                let span = face.span(line, &area.columns);
                self.buffer.fill(line_index, span, face_index);
            }
        }
    }

    /// Gives each sample of a pixel the nearest face that covers it, of the candidates on the stack
    /// from `own_start` on.
    fn solve_each_sample(&mut self, pixel: &Area, own_start: usize) {
        for line_index in self.lines_of(pixel) {
            let position = self.buffer.lines[line_index].position(pixel.columns.start);
            let sample = Window::of_one_sample(position);
            let nearest = self.candidates[own_start..]
                .iter()
                .map(|candidate| (candidate.face, self.face(candidate.face)))
                .filter(|(_, face)| face.overlap(sample) == Overlap::Surrounding)
                .max_by_key(|(_, face)| face.rank(position));
            if let Some((face_index, _)) = nearest {
                self.buffer
                    .fill(line_index, pixel.columns.clone(), face_index);
            }
        }
    }
}

//! Recursive subdivision (Warnock's algorithm, as in Highfield, 1994, sections 2.2.1 and 3.2.1).
//!
//! An area is quartered until it is one of four simple cases, or one pixel.

use std::ops::Range;

use scanweave_scene::Region;

use super::face::{Face, Overlap, Window};
use super::lines::Lines;
use crate::grid::PIXEL;

pub(super) fn solve(faces: &[Face], Region { rows, columns }: &Region, lines: &mut Lines) {
    let relevant = (0..faces.len() as u32)
        .map(|face| (face, Overlap::Partial))
        .collect();
    let first = lines.within(&(rows.start as i32 * PIXEL..i32::MAX)).start / lines.samples;
    let area = Area {
        rows: first as i32..(first + rows.len()) as i32,
        columns: columns.start as i32..columns.end as i32,
    };
    Quadtree {
        faces,
        lines,
        relevant,
    }
    .solve(&area, 0);
}

/// Some pixels. Rows count from the first of the [`Lines`].
struct Area {
    rows: Range<i32>,
    columns: Range<i32>,
}

struct Quadtree<'a> {
    faces: &'a [Face],
    lines: &'a mut Lines,
    /// The faces that are relevant to each area from the root down to the current one, end to end.
    relevant: Vec<(u32, Overlap)>,
}

impl Quadtree<'_> {
    /// `inherited` is where the parent's faces begin.
    fn solve(&mut self, area: &Area, inherited: usize) {
        let (own, window) = (self.relevant.len(), self.window(area));
        for at in inherited..own {
            let (face, overlap) = self.relevant[at];
            let overlap = if overlap == Overlap::Surrounding {
                overlap
            } else {
                self.faces[face as usize].overlap(window)
            };
            if overlap != Overlap::Disjoint {
                self.relevant.push((face, overlap));
            }
        }
        match self.relevant[own..] {
            [] => {}
            [(face, Overlap::Partial)] => self.paint_part(area, face),
            [(face, _)] => self.paint_all(area, face),
            _ if area.rows.len() * area.columns.len() == 1 => self.sample(area, own),
            _ => match self.hider(window, own) {
                Some(face) => self.paint_all(area, face),
                None => area
                    .quarters()
                    .for_each(|quarter| self.solve(&quarter, own)),
            },
        }
        self.relevant.truncate(own);
    }

    fn lines_of(&self, area: &Area) -> Range<usize> {
        area.rows.start as usize * self.lines.samples..area.rows.end as usize * self.lines.samples
    }

    fn window(&self, area: &Area) -> Window {
        let (lines, inset) = (self.lines_of(area), PIXEL / 2 / self.lines.samples as i32);
        Window(
            [
                area.columns.start * PIXEL + inset,
                area.columns.end * PIXEL - inset,
            ],
            [
                self.lines.all[lines.start].y,
                self.lines.all[lines.end - 1].y,
            ],
        )
    }

    /// A face that surrounds an area, and is in front of all others there.
    fn hider(&self, window: Window, own: usize) -> Option<u32> {
        let (relevant, face) = (&self.relevant[own..], |index: u32| {
            &self.faces[index as usize]
        });
        let surrounding = relevant
            .iter()
            .filter(|(_, overlap)| *overlap == Overlap::Surrounding);
        let &(nearest, _) =
            surrounding.max_by_key(|(index, _)| face(*index).rank([window.0[0], window.1[0]]))?;
        let depths = face(nearest).depths_at(window);
        let is_hidden = |other: &Face| {
            face(nearest).is_wholly_before(other)
                || depths
                    .iter()
                    .zip(other.depths_at(window))
                    .all(|([least, _], [_, most])| *least > most)
        };
        relevant
            .iter()
            .all(|(other, _)| *other == nearest || is_hidden(face(*other)))
            .then_some(nearest)
    }

    fn paint_all(&mut self, area: &Area, face: u32) {
        self.lines_of(area)
            .for_each(|line| self.lines.fill(line, area.columns.clone(), face));
    }

    fn paint_part(&mut self, area: &Area, index: u32) {
        let face = &self.faces[index as usize];
        for at in self.lines_of(area) {
            let line = self.lines.all[at];
            if face.ys.contains(&line.y) {
                self.lines.fill(at, face.span(line, &area.columns), index);
            }
        }
    }

    /// Each sample of a pixel that is not simple takes the nearest face that covers it.
    fn sample(&mut self, pixel: &Area, own: usize) {
        for line in self.lines_of(pixel) {
            let [x, y] = self.lines.all[line].place(pixel.columns.start);
            let faces = self.relevant[own..]
                .iter()
                .map(|(index, _)| (*index, &self.faces[*index as usize]));
            let covering = faces
                .filter(|(_, face)| face.overlap(Window([x; 2], [y; 2])) == Overlap::Surrounding);
            if let Some((index, _)) = covering.max_by_key(|(_, face)| face.rank([x, y])) {
                self.lines.fill(line, pixel.columns.clone(), index);
            }
        }
    }
}

impl Area {
    /// A long area is only halved, until it is about square.
    fn quarters(&self) -> impl Iterator<Item = Self> + use<> {
        let halves = |side: &Range<i32>, other: &Range<i32>| {
            let middle = if 2 * side.len() <= other.len() {
                side.start
            } else {
                side.start.midpoint(side.end)
            };
            [side.start..middle, middle..side.end]
        };
        let (rows, columns) = (
            halves(&self.rows, &self.columns),
            halves(&self.columns, &self.rows),
        );
        let quarters = [0, 1, 2, 3].map(|at| Self {
            rows: rows[at / 2].clone(),
            columns: columns[at % 2].clone(),
        });
        quarters
            .into_iter()
            .filter(|quarter| !quarter.rows.is_empty() && !quarter.columns.is_empty())
    }
}

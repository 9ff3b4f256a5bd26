//! The polygon shader with no Z-buffer (Atkin and Packer, section 6.2.1): it fills spans over whatever is there.

use std::ops::Range;

use scanweave_scene::DVec3;

use super::face::Face;
use super::lines::{Line, Lines, first_at};
use crate::grid::PIXEL;

/// Paints what some cuts leave of a face.
pub(super) fn paint(faces: &[Face], index: u32, cuts: &[Cut], lines: &mut Lines) {
    let meets = |face: &&Face| {
        face.xs.start < lines.columns.end * PIXEL && face.xs.end > lines.columns.start * PIXEL
    };
    let Some(face) = faces.get(index as usize).filter(meets) else {
        return;
    };
    for at in lines.within(&face.ys) {
        let line = lines.all[at];
        let span = cuts
            .iter()
            .fold(face.span(line, &lines.columns), |span, cut| {
                cut.trim(line, span)
            });
        lines.fill(at, span, index);
    }
}

/// One side of a straight line across the picture. The two sides share no sample, and leave none out.
pub(super) struct Cut {
    /// Its dot product with (x, y, 1) is zero on the line.
    pub equation: DVec3,
    pub keeps_positive: bool,
}

impl Cut {
    fn trim(&self, line: Line, span: Range<i32>) -> Range<i32> {
        let (at_first, step) = (
            self.equation
                .dot(DVec3::new(line.x.into(), line.y.into(), 1.0)),
            self.equation.x * f64::from(PIXEL),
        );
        if step == 0.0 {
            return if (at_first >= 0.0) == self.keeps_positive {
                span
            } else {
                0..0
            };
        }
        let crossing = first_at(-at_first / step, &span);
        if (step > 0.0) == self.keeps_positive {
            crossing..span.end
        } else {
            span.start..crossing
        }
    }
}

/// Parts of faces, from back to front.
#[derive(Default)]
pub(super) struct Strokes {
    /// Each face's index, and its range of `cuts`.
    pub faces: Vec<(u32, Range<usize>)>,
    pub cuts: Vec<Cut>,
}

impl Strokes {
    pub fn paint(&self, faces: &[Face], lines: &mut Lines) {
        self.faces
            .iter()
            .for_each(|(face, cuts)| paint(faces, *face, &self.cuts[cuts.clone()], lines));
    }
}

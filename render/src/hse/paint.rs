//! The polygon shader with no Z-buffer (Atkin and Packer, section 6.2.1): it fills spans over
//! whatever is there.

use std::ops::Range;

use scanweave_scene::DVec3;

use super::face::Face;
use super::face_buffer::{FaceBuffer, SampleLine, first_column_from};
use crate::grid::PIXEL;

/// Paints the part of a face that lies in all of some half-planes.
pub(super) fn paint(faces: &[Face], face_index: u32, cuts: &[HalfPlane], buffer: &mut FaceBuffer) {
    // An order that came from another worker may name a face that is not there.
    let Some(face) = faces.get(face_index as usize) else {
        return;
    };
    if face.xs.start >= buffer.columns.end * PIXEL || face.xs.end <= buffer.columns.start * PIXEL {
        return;
    }

    for line_index in buffer.lines_within(&face.ys) {
        let line = buffer.lines[line_index];
        let mut span = face.span(line, &buffer.columns);
        for cut in cuts {
            span = cut.trim(line, span);
        }
        buffer.fill(line_index, span, face_index);
    }
}

/// One side of a straight line across the picture. The two sides share no sample, and leave none
/// out.
pub(super) struct HalfPlane {
    /// Its dot product with (x, y, 1) is zero on the line.
    pub equation: DVec3,
    /// Whether this is the side where that product is positive.
    pub is_positive: bool,
}

impl HalfPlane {
    /// The part of a line's span that lies in this half-plane.
    fn trim(&self, line: SampleLine, span: Range<i32>) -> Range<i32> {
        let first_sample = DVec3::new(f64::from(line.x), f64::from(line.y), 1.0);
        let first_value = self.equation.dot(first_sample);
        let step = self.equation.x * f64::from(PIXEL);
        if step == 0.0 {
            // The border is level, so the whole line is on one side of it.
            let is_inside = (first_value >= 0.0) == self.is_positive;
            return if is_inside { span } else { 0..0 };
        }

        let crossing = first_column_from(-first_value / step, &span);
        if (step > 0.0) == self.is_positive {
            crossing..span.end
        } else {
            span.start..crossing
        }
    }
}

/// Parts of faces to paint, from back to front.
#[derive(Default)]
pub(super) struct PaintList {
    pub parts: Vec<FacePart>,
    /// The half-planes that bound all the parts, end to end.
    pub cuts: Vec<HalfPlane>,
}

/// What some half-planes leave of a face.
pub(super) struct FacePart {
    /// The face's index in its list.
    pub face: u32,
    /// The half-planes' indices in [`PaintList::cuts`].
    pub cuts: Range<usize>,
}

impl PaintList {
    pub fn paint(&self, faces: &[Face], buffer: &mut FaceBuffer) {
        for part in &self.parts {
            paint(faces, part.face, &self.cuts[part.cuts.clone()], buffer);
        }
    }
}

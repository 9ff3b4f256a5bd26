//! The colours of a PLY file's vertices or faces.

use std::f64::consts::PI;

use super::body::Record;
use super::header::{Element, Scalar};

const RGB_NAMES: [&[&str]; 3] = [
    &["red", "r", "diffuse_red"],
    &["green", "g", "diffuse_green"],
    &["blue", "b", "diffuse_blue"],
];
/// Gaussian splats hold their colours as the first coefficients of spherical harmonics.
const SPLAT_NAMES: [&[&str]; 3] = [&["f_dc_0"], &["f_dc_1"], &["f_dc_2"]];

/// Where an element's colour is in its records. A channel is `value / divisor + offset`.
pub(super) struct ColourColumns {
    columns: [usize; 3],
    divisor: f64,
    offset: f64,
    /// Whether channels are clamped to between 0 and 1.
    is_clamped: bool,
}

impl ColourColumns {
    /// Finds an element's colour, if it has one.
    pub fn find(element: &Element) -> Option<Self> {
        Self::find_rgb(element).or_else(|| Self::find_splat(element))
    }

    fn find_rgb(element: &Element) -> Option<Self> {
        let columns = element.find_columns(RGB_NAMES)?;
        let divisor = match element.properties[columns[0]].scalar {
            Scalar::U8 | Scalar::I8 => 255.0,
            // Wider types hold any range, which is found later from their values.
            _ => 1.0,
        };
        Some(Self {
            columns,
            divisor,
            offset: 0.0,
            is_clamped: false,
        })
    }

    fn find_splat(element: &Element) -> Option<Self> {
        Some(Self {
            columns: element.find_columns(SPLAT_NAMES)?,
            divisor: 2.0 * PI.sqrt(),
            offset: 0.5,
            is_clamped: true,
        })
    }

    /// A record's colour, in sRGB.
    #[inline]
    pub fn read(&self, record: &Record) -> [f32; 3] {
        self.columns.map(|column| {
            let channel = record.values[column] / self.divisor + self.offset;
            if self.is_clamped {
                channel.clamp(0.0, 1.0) as f32
            } else {
                channel as f32
            }
        })
    }
}

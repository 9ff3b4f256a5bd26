//! Vertex colours of formats that do not fix their range.

use rayon::prelude::*;
use scanweave_scene::linear_from_srgb;

/// The base colour under which vertex colours and textures show unchanged.
pub(crate) const WHITE: [f32; 3] = [1.0; 3];

/// Stands for a vertex or face that has no colour. [`decode_colours`] makes it white.
pub(crate) const NO_COLOUR: [f32; 3] = [f32::NAN; 3];

/// Converts sRGB colours to linear light. They run from 0 to 1 or, if any is well above that, to
/// 255 or 65535. NaN becomes white.
///
/// Exporters fill unused colours with zeros, so the result is empty if every colour is black.
pub(crate) fn decode_colours(mut colours: Vec<[f32; 3]>) -> Vec<[f32; 3]> {
    let highest = colours.as_flattened().iter().copied().fold(0.0, f32::max);
    let full_scale = if highest > 256.0 {
        65535.0
    } else if highest > 2.0 {
        255.0
    } else {
        1.0
    };

    colours.as_flattened_mut().par_iter_mut().for_each(|value| {
        *value = if value.is_nan() {
            1.0
        } else {
            linear_from_srgb(*value / full_scale)
        };
    });
    if highest > 0.0 { colours } else { Vec::new() }
}

//! Vertex colours of formats that do not fix their range.

use rayon::prelude::*;
use scanweave_scene::linear_from_srgb;

/// Decodes sRGB colours that run from 0 to 1 or, if any is well above that, to 255 or 65535. NaN is white.
/// Exporters fill unused colours with zeros, so a model that is all black has none.
pub(crate) fn linear(mut colours: Vec<[f32; 3]>) -> Vec<[f32; 3]> {
    let highest = colours.as_flattened().iter().copied().fold(0.0, f32::max);
    let scale = [(256.0, 65535.0), (2.0, 255.0)]
        .into_iter()
        .find(|(least, _)| highest > *least)
        .map_or(1.0, |(_, scale)| scale);
    let decode = |value: &mut f32| {
        *value = if value.is_nan() {
            1.0
        } else {
            linear_from_srgb(*value / scale)
        }
    };
    colours.as_flattened_mut().par_iter_mut().for_each(decode);
    if highest > 0.0 { colours } else { Vec::new() }
}

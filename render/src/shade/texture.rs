//! Trilinear texture filtering in linear light.

use scanweave_scene::{MipLevel, Texture, Wrap};

use crate::grid::PIXEL;
use crate::lanes::*;

/// The colours at `uv`, where `slopes` are its changes for each subpixel across and down. Only `lanes`
/// get a meaningful result, and a lane's result never depends on the others.
#[inline(always)]
pub(super) fn sample<S: Simd>(
    texture: &Texture,
    wrap: [Wrap; 2],
    uv: [Floats<S>; 2],
    slopes: [[Floats<S>; 2]; 2],
    lanes: Mask<S>,
) -> [Floats<S>; 3] {
    let (simd, levels) = (lanes.token(), texture.levels());
    let size = [levels[0].width, levels[0].height].map(|side| (side as i32 * PIXEL) as f32);
    let [across, down] = each!(slope in [slopes[0], slopes[1]] => {
        let (u, v) = (slope[0] * size[0], slope[1] * size[1]);
        u * u + v * v
    });
    let footprint = at_least(at_least(across, down), floats(simd, 1.0)).min(1e30);
    let detail = (log2(footprint) * 0.5).min((levels.len() - 1) as f32);
    let uv = each!(axis in [0, 1] => fold(uv[axis], wrap[axis]));

    // Neighbouring pixels nearly always want the same one or two levels, so each is filtered whole.
    let mut colour = [floats(simd, 0.0); 3];
    let first = int(lanes.select(detail, floats(simd, 64.0))).reduce_min() as usize;
    let last = int(only(lanes, detail).ceil()).reduce_max() as usize;
    for (number, level) in levels.iter().enumerate().take(last + 1).skip(first) {
        let weight = floats(simd, 1.0) - (detail - number as f32).abs();
        let weight = only(weight.simd_gt(0.0), weight) * (Texture::CHANNEL_MAX.pow(2) as f32).recip();
        let filtered = bilinear(texture.texels(), level, wrap, uv);
        colour = each!(k in [0, 1, 2] => colour[k] + filtered[k] * weight);
    }
    colour
}

/// Within 0.01, from a parabola through each octave. The values are at least 1.
#[inline(always)]
fn log2<S: Simd>(value: Floats<S>) -> Floats<S> {
    let fraction = float(bits(value) & 0x7f_ffff) * (1.0 / (1 << 23) as f32);
    float((bits(value) >> 23) - 127) + fraction * (fraction * -0.344 + 1.344)
}

/// Brings any coordinate, even NaN, into the range from 0 to 1.
#[inline(always)]
fn fold<S: Simd>(at: Floats<S>, wrap: Wrap) -> Floats<S> {
    let folded = match wrap {
        Wrap::Repeat => at - at.floor(),
        Wrap::Clamp => at,
        Wrap::Mirror => (at - (at * 0.5 + 0.5).floor() * 2.0).abs(),
    };
    only(folded.simd_gt(0.0), folded).min(1.0)
}

/// The two texels on either side of a coordinate, and the second one's weight.
#[inline(always)]
fn neighbours<S: Simd>(at: Floats<S>, side: u32, wrap: Wrap) -> ([Ints<S>; 2], Floats<S>) {
    let (position, last) = (at * side as f32 - 0.5, side as i32 - 1);
    let (low, high) = (int(position.floor()), int(position.floor()) + 1);
    let texels = match wrap {
        Wrap::Repeat => [low + (low >> 31 & side as i32), high & high.simd_le(last).to_vector()],
        Wrap::Clamp | Wrap::Mirror => [low.max(0), high.min(last)],
    };
    (texels, position - position.floor())
}

/// The weighted sum of four texels' squared channels.
#[inline(always)]
fn bilinear<S: Simd>(
    texels: &[u32],
    level: &MipLevel,
    wrap: [Wrap; 2],
    uv: [Floats<S>; 2],
) -> [Floats<S>; 3] {
    let (columns, right) = neighbours(uv[0], level.width, wrap[0]);
    let (rows, lower) = neighbours(uv[1], level.height, wrap[1]);
    let [top, bottom] = each!(row in [rows[0], rows[1]] => {
        let start = row * level.width as i32 + level.start as i32;
        let [first, second] = each!(k in [0, 1] => fetch(texels, start + columns[k]));
        each!(k in [0, 1, 2] => first[k] + (second[k] - first[k]) * right)
    });
    each!(k in [0, 1, 2] => top[k] + (bottom[k] - top[k]) * lower)
}

#[inline(always)]
fn fetch<S: Simd>(texels: &[u32], indices: Ints<S>) -> [Floats<S>; 3] {
    let at = Lanes::from(indices);
    let packed = each!(lane in [0, 1, 2, 3, 4, 5, 6, 7] => texels[at[lane] as u32 as usize] as i32);
    let packed = Ints::load_array(indices.token(), packed);
    each!(shift in [0u32, 10, 20] => {
        let root = float(packed >> shift & Texture::CHANNEL_MAX as i32);
        root * root
    })
}

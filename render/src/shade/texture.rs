//! Trilinear texture filtering in linear light.

use scanweave_scene::{Filter, Map, MipLevel, Scene, Texture, TextureUse, Wrap};

use super::{Fragments, Gathered, value};
use crate::grid::PIXEL;
use crate::lanes::*;

/// Texture coordinates, and their changes for each subpixel across, and down.
#[derive(Clone, Copy)]
pub(super) struct Coordinates<S: Simd> {
    pub uv: [Floats<S>; 2],
    pub slopes: [[Floats<S>; 2]; 2],
}

impl<S: Simd> Coordinates<S> {
    /// From the planes of u, v and 1, where the last comes to 1/`w`.
    #[inline(always)]
    pub fn new(planes: &Gathered<S>, at: [Floats<S>; 2], w: Floats<S>) -> Self {
        let uv = each!(k in [0, 1] => value(planes, k, at) * w);
        // The quotient rule: a value's slope is that of value/w, less the value times that of 1/w, over 1/w.
        Self {
            uv,
            slopes: each!(way in [0, 1] => each!(k in [0, 1] => fma(-uv[k], planes[way][2], planes[way][k]) * w)),
        }
    }

    #[inline(always)]
    fn transformed(self, rows: &[[f32; 3]; 2]) -> Self {
        let [uv, across, down] = each!(it in [self.uv, self.slopes[0], self.slopes[1]] => each!(k in [0, 1] => it[0] * rows[k][0] + it[1] * rows[k][1]));
        Self { uv: [uv[0] + rows[0][2], uv[1] + rows[1][2]], slopes: [across, down] }
    }
}

/// Some of eight fragments, all of one material, and what they need of one of its textures.
struct Lookup<'a> {
    texture: &'a Texture,
    wrap: [Wrap; 2],
    /// The mipmap level, which is negative in the other lanes.
    detail: Lanes<f32>,
    uv: [Lanes<f32>; 2],
    /// A bit for each level that any lane needs. Neighbours nearly always want the same one or two.
    levels: u64,
    /// A bit for each lane that takes the nearest texel.
    nearest: u64,
}

/// Multiplies fragments' colours by their textures. A lane's result never depends on the others.
#[simd]
#[inline(never)]
pub(super) fn apply<S: Simd>(simd: S, scene: &Scene, batch: &mut [Fragments]) {
    let mut lookups = Vec::with_capacity(batch.len());
    for (at, fragments) in batch.iter().enumerate() {
        let drawn = fragments.ids.get(simd).simd_gt(0);
        let mut waiting = drawn.to_bitmask();
        while waiting != 0 {
            let material = fragments.materials[waiting.trailing_zeros() as usize];
            let lanes = fragments.materials.get(simd).simd_eq(material) & drawn;
            waiting &= !lanes.to_bitmask();
            if let Some(used) = scene.materials()[material as usize].map(Map::Colour) {
                let [uv, across, down] = each!(it in [&fragments.at, &fragments.slopes[0], &fragments.slopes[1]] => [it[0].get(simd), it[1].get(simd)]);
                lookups
                    .push((at, Lookup::new(scene, used, Coordinates { uv, slopes: [across, down] }, lanes)));
            }
        }
    }
    for (at, lookup) in &lookups {
        let (texel, colour) = (lookup.filter(simd), &mut batch[*at].colour);
        let lanes = lookup.detail.get(simd).simd_ge(0.0);
        *colour =
            each!(k in [0, 1, 2] => lanes.select(colour[k].get(simd) * texel[k], colour[k].get(simd)).into());
    }
}

/// A texture's three channels in some lanes.
#[simd]
#[inline(never)]
pub(super) fn sample<S: Simd>(
    simd: S,
    scene: &Scene,
    used: &TextureUse,
    at: &Coordinates<S>,
    lanes: Mask<S>,
) -> [Floats<S>; 3] {
    Lookup::new(scene, used, *at, lanes).filter(simd)
}

impl<'a> Lookup<'a> {
    #[inline(always)]
    fn new<S: Simd>(scene: &'a Scene, used: &TextureUse, mut at: Coordinates<S>, lanes: Mask<S>) -> Self {
        let (simd, texture) = (lanes.token(), &*scene.textures()[used.index as usize]);
        if used.transform != TextureUse::IN_PLACE {
            at = at.transformed(&used.transform);
        }
        let (levels, Filter { nearest_when_large, nearest_when_small, no_mipmaps }) =
            (texture.levels(), used.filter);
        let size = [levels[0].width, levels[0].height].map(|side| (side as i32 * PIXEL) as f32);
        let [across, down] = each!(way in [0, 1] => {
            let (u, v) = (at.slopes[way][0] * size[0], at.slopes[way][1] * size[1]);
            fma(u, u, v * v)
        });
        let footprint = at_least(at_least(across, down), floats(simd, 1.0)).min(1e30);
        let detail = (log2(footprint) * 0.5).min(if no_mipmaps { 0.0 } else { (levels.len() - 1) as f32 });
        let needed = ints(simd, 1) << int(detail) | ints(simd, 1) << int(detail.ceil());
        let (low, high) = (needed & lanes.to_vector()).split();
        let ([a, b, c, d], small) = ((low | high).to_array(), footprint.simd_gt(1.0).to_bitmask());
        Self {
            texture,
            wrap: used.wrap,
            detail: lanes.select(detail, floats(simd, -1.0)).into(),
            uv: each!(axis in [0, 1] => fold(at.uv[axis], used.wrap[axis]).into()),
            levels: (a | b | c | d) as u64,
            nearest: (small * u64::from(nearest_when_small))
                | ((small ^ 0xff) * u64::from(nearest_when_large)),
        }
    }

    #[inline(always)]
    fn filter<S: Simd>(&self, simd: S) -> [Floats<S>; 3] {
        let (detail, mut sum) = (self.detail.get(simd), [floats(simd, 0.0); 3]);
        for number in set_bits(self.levels) {
            let weight = (floats(simd, 1.0) - (detail - number as i32 as f32).abs()).max(0.0);
            sum = bilinear(self, &self.texture.levels()[number], (weight, sum));
        }
        each!(k in [0, 1, 2] => sum[k] * (CHANNELS[k] as f32 * CHANNELS[k] as f32).recip())
    }
}

/// Within 0.01, from a parabola through each octave. The values are at least 1.
#[inline(always)]
fn log2<S: Simd>(value: Floats<S>) -> Floats<S> {
    let fraction = float(bits(value) & 0x7f_ffff) * (1.0 / (1 << 23) as f32);
    fma(fraction, fma(fraction, -0.344, 1.344), float((bits(value) >> 23) - 127))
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

/// The first of the two texels on either side of a coordinate, and the second one's weight.
#[inline(always)]
fn neighbours<S: Simd>(at: Floats<S>, side: u32, wrap: Wrap) -> (Ints<S>, Floats<S>) {
    let (position, side) = (fma(at, side as i32 as f32, -0.5), side as i32);
    let position = if wrap == Wrap::Repeat { position } else { position.max(0.0).min((side - 1) as f32) };
    let first = int(position.floor());
    (first + (first >> 31 & side), position - position.floor())
}

/// Each channel's bits in a texel.
const CHANNELS: [i32; 3] = {
    let red = Texture::CHANNEL_MAX as i32;
    [red, red << 10, red << 20]
};

/// Adds four texels' squared channels to `sum`, with weights that add up to `weight`.
#[inline(always)]
fn bilinear<S: Simd>(
    lookup: &Lookup,
    level: &MipLevel,
    (weight, sum): (Floats<S>, [Floats<S>; 3]),
) -> [Floats<S>; 3] {
    let (simd, texels) = (weight.token(), lookup.texture.texels());
    let [(column, mut right), (row, mut lower)] = each!(k in [0, 1] => neighbours(lookup.uv[k].get(simd), [level.width, level.height][k], lookup.wrap[k]));
    if lookup.nearest != 0 {
        [right, lower] = each!(share in [right, lower] => Mask::from_bitmask(simd, lookup.nearest).select((share + 0.5).floor(), share));
    }
    let stride = level.stride() as usize;
    let at = &Lanes::from(row * stride as i32 + column + level.start as i32);
    let at = in_memory(at);
    // Both rows' slices have one length, so one check of an index serves for all four texels.
    let len = texels.len() - stride;
    let [top, bottom] = each!(rows in [&texels[..len], &texels[stride..][..len]] => {
        gather_pairs(simd, each!(lane in [0, 1, 2, 3, 4, 5, 6, 7] => &rows[at[lane] as u32 as usize..at[lane] as u32 as usize + 2]))
    });
    let lower = lower * weight;
    let [upper, lower] = each!(row in [weight - lower, lower] => [row - row * right, row * right]);
    each!(k in [0, 1, 2] => {
        let [a, b, c, d] = each!(texel in [top[0], top[1], bottom[0], bottom[1]] => float(texel & CHANNELS[k]));
        fma(a * a, upper[0], fma(b * b, upper[1], fma(c * c, lower[0], fma(d * d, lower[1], sum[k]))))
    })
}

/// Eight pairs as a vector of their firsts and a vector of their seconds.
#[inline(always)]
fn gather_pairs<S: Simd>(simd: S, pairs: [&[u32]; 8]) -> [Ints<S>; 2] {
    let [low, high]: [Ints<S>; 2] = each!(half in [0, 4] => {
        let words = each!(k in [0, 1, 2, 3] => u64::from(pairs[half + k][0]) | u64::from(pairs[half + k][1]) << 32);
        fearless_simd::u64x4::load_array(simd, words).bitcast()
    });
    [low.unzip_low(high), low.unzip_high(high)]
}

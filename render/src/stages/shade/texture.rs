//! Trilinear texture filtering in linear light.

use arrayvec::ArrayVec;
use scanweave_scene::{Filter, Map, MipLevel, Scene, Texture, TextureUse, Wrap};

use super::{Fragments, Gathered, value};
use crate::grid::PIXEL;
use crate::simd::lanes::*;

/// Groups of fragments that go through the passes together.
const GROUPS: usize = 24;
const MAX_LEVELS: usize = Texture::MAX_SIDE.ilog2() as usize + 1;

/// Each with the number of its group.
type Lookups<'a> = ArrayVec<(usize, Lookup<'a>), { 8 * GROUPS }>;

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
        Self {
            uv: [uv[0] + rows[0][2], uv[1] + rows[1][2]],
            slopes: [across, down],
        }
    }
}

/// What all lookups in one of a material's textures share.
#[derive(Clone, Copy)]
struct Sampler<'a> {
    texture: &'a Texture,
    wrap: [Wrap; 2],
    transform: Option<&'a [[f32; 3]; 2]>,
    /// Of the largest level, in subtexels.
    size: [f32; 2],
    last_level: f32,
    /// A bit for each lane, if the nearest texel is taken where the texture is drawn large, and small.
    nearest: [u64; 2],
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

/// Where a lookup's four texels lie in one level, and how much each counts.
struct Quad<'a> {
    texels: &'a [u32],
    stride: usize,
    /// The top left one's index.
    at: Lanes<i32>,
    weights: [Lanes<f32>; 4],
}

/// Multiplies fragments' colours by their textures. A lane's result never depends on the others.
///
/// Texels are asked for in one pass and read in the next, so that their cache misses overlap.
#[simd]
#[inline(never)]
pub(super) fn apply<S: Simd>(simd: S, scene: &Scene, batch: &mut [Fragments]) {
    for batch in batch.chunks_mut(GROUPS) {
        let mut lookups = Lookups::new();
        look_up_all(simd, scene, batch, &mut lookups);
        let mut rest = &lookups[..];
        while !rest.is_empty() {
            let (mut quads, mut count) = (ArrayVec::<_, { 2 * GROUPS + MAX_LEVELS }>::new(), 0);
            while count < rest.len() && quads.remaining_capacity() >= MAX_LEVELS {
                for level in set_bits(rest[count].1.levels) {
                    let quad = rest[count].1.quad(simd, level);
                    quads.push(quad);
                    quads[quads.len() - 1].ask(simd);
                }
                count += 1;
            }
            filter_all(simd, &rest[..count], &quads, batch);
            rest = &rest[count..];
        }
    }
}

#[inline(always)]
fn look_up_all<'a, S: Simd>(
    simd: S,
    scene: &'a Scene,
    batch: &[Fragments],
    lookups: &mut Lookups<'a>,
) {
    let mut last = (-1, None);
    for (at, fragments) in batch.iter().enumerate() {
        let drawn = fragments.ids.get(simd).simd_gt(0);
        let mut waiting = drawn.to_bitmask();
        while waiting != 0 {
            let material = fragments.materials[waiting.trailing_zeros() as usize];
            let lanes = fragments.materials.get(simd).simd_eq(material) & drawn;
            waiting &= !lanes.to_bitmask();
            if material != last.0 {
                last = (
                    material,
                    scene.materials()[material as usize]
                        .map(Map::Colour)
                        .map(|used| Sampler::new(scene, used)),
                );
            }
            if let Some(sampler) = &last.1 {
                let [uv, across, down] = each!(it in [&fragments.at, &fragments.slopes[0], &fragments.slopes[1]] => [it[0].get(simd), it[1].get(simd)]);
                lookups.push((
                    at,
                    sampler.look_up(
                        Coordinates {
                            uv,
                            slopes: [across, down],
                        },
                        lanes,
                    ),
                ));
            }
        }
    }
}

#[inline(always)]
fn filter_all<S: Simd>(
    simd: S,
    lookups: &[(usize, Lookup)],
    quads: &[Quad],
    batch: &mut [Fragments],
) {
    let mut quads = quads.iter();
    for (at, lookup) in lookups {
        let mut sum = [floats(simd, 0.0); 3];
        for quad in quads.by_ref().take(lookup.levels.count_ones() as usize) {
            sum = quad.add(&quad.fetch(simd), sum);
        }
        // The sum is 0 in the other lanes. A select here would become a masked store, which AMD's cores are slow at.
        let (others, colour) = (
            only(lookup.detail.get(simd).simd_lt(0.0), floats(simd, 1.0)),
            &mut batch[*at].colour,
        );
        *colour = each!(k in [0, 1, 2] => (colour[k].get(simd) * (scaled(sum, k) + others)).into());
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
    let (lookup, mut sum) = (
        Sampler::new(scene, used).look_up(*at, lanes),
        [floats(simd, 0.0); 3],
    );
    for level in set_bits(lookup.levels) {
        let quad = lookup.quad(simd, level);
        sum = quad.add(&in_memory(&quad).fetch(simd), sum);
    }
    each!(k in [0, 1, 2] => scaled(sum, k))
}

impl<'a> Sampler<'a> {
    #[inline(always)]
    fn new(scene: &'a Scene, used: &'a TextureUse) -> Self {
        let texture = &*scene.textures()[used.index as usize];
        let (
            levels,
            Filter {
                nearest_when_large,
                nearest_when_small,
                no_mipmaps,
            },
        ) = (texture.levels(), used.filter);
        Self {
            texture,
            wrap: used.wrap,
            transform: (used.transform != TextureUse::IN_PLACE).then_some(&used.transform),
            size: [levels[0].width, levels[0].height].map(|side| (side as i32 * PIXEL) as f32),
            last_level: if no_mipmaps {
                0.0
            } else {
                (levels.len() as i32 - 1) as f32
            },
            nearest: [nearest_when_large, nearest_when_small]
                .map(|is_nearest| 0xff * u64::from(is_nearest)),
        }
    }

    #[inline(always)]
    fn look_up<S: Simd>(&self, mut at: Coordinates<S>, lanes: Mask<S>) -> Lookup<'a> {
        let simd = lanes.token();
        if let Some(rows) = self.transform {
            at = at.transformed(rows);
        }
        let [across, down] = each!(way in [0, 1] => {
            let (u, v) = (at.slopes[way][0] * self.size[0], at.slopes[way][1] * self.size[1]);
            fma(u, u, v * v)
        });
        let footprint = at_least(at_least(across, down), floats(simd, 1.0)).min(1e30);
        let small = footprint.simd_gt(1.0).to_bitmask();
        let (detail, levels) = if small & lanes.to_bitmask() == 0 {
            (floats(simd, 0.0), 1)
        } else {
            let detail = (log2(footprint) * 0.5).min(self.last_level);
            let needed = ints(simd, 1) << int(detail) | ints(simd, 1) << int(detail.ceil());
            let (low, high) = (needed & lanes.to_vector()).split();
            let [a, b, c, d] = (low | high).to_array();
            (detail, (a | b | c | d) as u64)
        };
        Lookup {
            texture: self.texture,
            wrap: self.wrap,
            detail: lanes.select(detail, floats(simd, -1.0)).into(),
            uv: each!(axis in [0, 1] => fold(at.uv[axis], self.wrap[axis]).into()),
            levels,
            nearest: !small & self.nearest[0] | small & self.nearest[1],
        }
    }
}

impl<'a> Lookup<'a> {
    #[inline(always)]
    fn quad<S: Simd>(&self, simd: S, number: usize) -> Quad<'a> {
        let level: &MipLevel = &self.texture.levels()[number];
        let weight =
            (floats(simd, 1.0) - (self.detail.get(simd) - number as i32 as f32).abs()).max(0.0);
        let [(column, mut right), (row, mut lower)] = each!(k in [0, 1] => neighbours(self.uv[k].get(simd), [level.width, level.height][k], self.wrap[k]));
        if self.nearest != 0 {
            [right, lower] = each!(share in [right, lower] => Mask::from_bitmask(simd, self.nearest).select((share + 0.5).floor(), share));
        }
        let (stride, lower) = (level.stride() as usize, lower * weight);
        let [upper, lower] =
            each!(row in [weight - lower, lower] => [row - row * right, row * right]);
        Quad {
            texels: self.texture.texels(),
            stride,
            at: (row * stride as i32 + column + level.start as i32).into(),
            weights: each!(weight in [upper[0], upper[1], lower[0], lower[1]] => weight.into()),
        }
    }
}

impl Quad<'_> {
    /// The lanes between these nearly always share their cache lines.
    #[inline(always)]
    fn ask<S: Simd>(&self, simd: S) {
        for lane in [0, 3, 7] {
            let at = self.at[lane] as u32 as usize;
            prefetch_at(simd, self.texels, at);
            prefetch_at(simd, self.texels, at + self.stride);
        }
    }

    #[inline(always)]
    fn fetch<S: Simd>(&self, simd: S) -> [Ints<S>; 4] {
        let Self {
            texels, stride, at, ..
        } = self;
        // Both rows' slices have one length, so one check of an index serves for all four texels.
        let len = texels.len() - stride;
        let [top, bottom] = each!(rows in [&texels[..len], &texels[*stride..][..len]] => {
            gather_pairs(simd, each!(lane in [0, 1, 2, 3, 4, 5, 6, 7] => &rows[at[lane] as u32 as usize..at[lane] as u32 as usize + 2]))
        });
        [top[0], top[1], bottom[0], bottom[1]]
    }

    /// Adds the four texels' squared channels to a sum.
    #[inline(always)]
    fn add<S: Simd>(&self, texels: &[Ints<S>; 4], sum: [Floats<S>; 3]) -> [Floats<S>; 3] {
        let weights = each!(corner in [0, 1, 2, 3] => self.weights[corner].get(sum[0].token()));
        each!(k in [0, 1, 2] => {
            let [a, b, c, d] = each!(corner in [0, 1, 2, 3] => float(texels[corner] & CHANNELS[k]));
            fma(a * a, weights[0], fma(b * b, weights[1], fma(c * c, weights[2], fma(d * d, weights[3], sum[k]))))
        })
    }
}

/// One channel of a sum, from 0 to 1.
#[inline(always)]
fn scaled<S: Simd>(sum: [Floats<S>; 3], k: usize) -> Floats<S> {
    sum[k] * (CHANNELS[k] as f32 * CHANNELS[k] as f32).recip()
}

/// Within 0.01, from a parabola through each octave. The values are at least 1.
#[inline(always)]
fn log2<S: Simd>(value: Floats<S>) -> Floats<S> {
    let fraction = float(bits(value) & 0x7f_ffff) * (1.0 / (1 << 23) as f32);
    fma(
        fraction,
        fma(fraction, -0.344, 1.344),
        float((bits(value) >> 23) - 127),
    )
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
    let position = if wrap == Wrap::Repeat {
        position
    } else {
        position.max(0.0).min((side - 1) as f32)
    };
    let first = int(position.floor());
    (first + (first >> 31 & side), position - position.floor())
}

/// Each channel's bits in a texel.
const CHANNELS: [i32; 3] = {
    let red = Texture::CHANNEL_MAX as i32;
    [red, red << 10, red << 20]
};

/// Eight pairs as a vector of their firsts and a vector of their seconds.
#[inline(always)]
fn gather_pairs<S: Simd>(simd: S, pairs: [&[u32]; 8]) -> [Ints<S>; 2] {
    let [low, high]: [Ints<S>; 2] = each!(half in [0, 4] => {
        let words = each!(k in [0, 1, 2, 3] => u64::from(pairs[half + k][0]) | u64::from(pairs[half + k][1]) << 32);
        fearless_simd::u64x4::load_array(simd, words).bitcast()
    });
    [low.unzip_low(high), low.unzip_high(high)]
}

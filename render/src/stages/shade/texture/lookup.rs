//! Chooses mipmap levels, and finds the texels around a coordinate in each.

use scanweave_scene::{Scene, Texture, TextureUse, Wrap};

use super::Coordinates;
use super::texel_quad::TexelQuad;
use crate::grid::PIXEL;
use crate::simd::lanes::*;

/// A bit for each of the eight lanes.
const ALL_LANE_BITS: u64 = 0xff;
/// A pixel's squared footprint is held below this, so that it is finite.
const MAX_FOOTPRINT: f32 = 1e30;
/// The level of detail in a lane that takes no part. No level has any weight there.
const UNUSED_DETAIL: f32 = -1.0;

/// What all lookups in one of a material's textures share.
#[derive(Clone, Copy)]
pub(super) struct Sampler<'a> {
    texture: &'a Texture,
    /// How u and v wrap.
    wrap: [Wrap; 2],
    /// The transform of the coordinates, unless it changes nothing.
    transform: Option<&'a [[f32; 3]; 2]>,
    /// The largest level's width and height, times [`PIXEL`]. They turn a coordinate's change for
    /// each subpixel into texels for each pixel.
    scaled_size: [f32; 2],
    /// The number of the smallest level that may be used.
    last_level: f32,
    /// A bit for every lane if the nearest texel is taken where the texture is magnified, or none.
    nearest_if_magnified: u64,
    /// A bit for every lane if the nearest texel is taken where the texture is minified, or none.
    nearest_if_minified: u64,
}

impl<'a> Sampler<'a> {
    #[inline(always)]
    pub fn new(scene: &'a Scene, texture_use: &'a TextureUse) -> Self {
        let texture = &*scene.textures()[texture_use.index as usize];
        let levels = texture.levels();
        let filter = texture_use.filter;

        let is_transformed = texture_use.transform != TextureUse::IN_PLACE;
        let size = [levels[0].width, levels[0].height];
        let last_level = if filter.no_mipmaps {
            0.0
        } else {
            (levels.len() as i32 - 1) as f32
        };
        Self {
            texture,
            wrap: texture_use.wrap,
            transform: is_transformed.then_some(&texture_use.transform),
            scaled_size: size.map(|side| (side as i32 * PIXEL) as f32),
            last_level,
            nearest_if_magnified: ALL_LANE_BITS * u64::from(filter.nearest_when_large),
            nearest_if_minified: ALL_LANE_BITS * u64::from(filter.nearest_when_small),
        }
    }

    /// Works out what some lanes need of the texture.
    #[inline(always)]
    pub fn look_up<S: Simd>(&self, mut coordinates: Coordinates<S>, lanes: Mask<S>) -> Lookup<'a> {
        let simd = lanes.token();
        if let Some(rows) = self.transform {
            coordinates = coordinates.transformed(rows);
        }

        // The square of the most texels that one pixel's step passes, across or down.
        let [across, down] = each!(slope in [coordinates.across, coordinates.down] => {
            let u = slope[0] * self.scaled_size[0];
            let v = slope[1] * self.scaled_size[1];
            fma(u, u, v * v)
        });
        let footprint = at_least(at_least(across, down), floats(simd, 1.0)).min(MAX_FOOTPRINT);
        let minified_lanes = footprint.simd_gt(1.0).to_bitmask();

        // Where every lane is magnified, only level 0 is needed.
        let mut detail = floats(simd, 0.0);
        let mut levels = 1;
        if minified_lanes & lanes.to_bitmask() != 0 {
            detail = (log2(footprint) * 0.5).min(self.last_level);
            levels = levels_around(detail, lanes);
        }

        Lookup {
            texture: self.texture,
            wrap: self.wrap,
            detail: lanes.select(detail, floats(simd, UNUSED_DETAIL)).into(),
            uv: each!(k in [0, 1] => wrap_coordinate(coordinates.uv[k], self.wrap[k]).into()),
            levels,
            nearest_lanes: (!minified_lanes & self.nearest_if_magnified)
                | (minified_lanes & self.nearest_if_minified),
        }
    }
}

/// What some of eight fragments, all of one material, need of one of its textures.
pub(super) struct Lookup<'a> {
    texture: &'a Texture,
    /// How u and v wrap.
    wrap: [Wrap; 2],
    /// The mipmap level, with its fraction. It is [`UNUSED_DETAIL`] in the other lanes.
    detail: Lanes<f32>,
    /// The coordinates, wrapped into the range from 0 to 1.
    uv: [Lanes<f32>; 2],
    /// A bit for each level that any lane needs. Neighbours nearly always want the same one or two.
    pub levels: u64,
    /// A bit for each lane that takes the nearest texel.
    nearest_lanes: u64,
}

impl<'a> Lookup<'a> {
    /// The lanes that take no part in this lookup.
    #[inline(always)]
    pub fn other_lanes<S: Simd>(&self, simd: S) -> Mask<S> {
        self.detail.load(simd).simd_lt(0.0)
    }

    /// Each lane's four texels in one level. They weigh nothing in a lane that does not need it.
    #[inline(always)]
    pub fn quad<S: Simd>(&self, simd: S, level_number: usize) -> TexelQuad<'a> {
        let level = &self.texture.levels()[level_number];
        let levels_away = (self.detail.load(simd) - level_number as i32 as f32).abs();
        let level_weight = (floats(simd, 1.0) - levels_away).max(0.0);

        let [u, v] = each!(k in [0, 1] => self.uv[k].load(simd));
        let (column, mut right_share) = neighbours(u, level.width, self.wrap[0]);
        let (row, mut lower_share) = neighbours(v, level.height, self.wrap[1]);
        if self.nearest_lanes != 0 {
            let takes_nearest = Mask::from_bitmask(simd, self.nearest_lanes);
            right_share = takes_nearest.select((right_share + 0.5).floor(), right_share);
            lower_share = takes_nearest.select((lower_share + 0.5).floor(), lower_share);
        }

        // The level's weight is shared between two rows, and each row's between two texels.
        let lower = lower_share * level_weight;
        let upper = level_weight - lower;
        let upper_right = upper * right_share;
        let lower_right = lower * right_share;
        let stride = level.stride() as usize;
        TexelQuad {
            texels: self.texture.texels(),
            stride,
            top_left: (row * stride as i32 + column + level.start as i32).into(),
            weights: [
                (upper - upper_right).into(),
                upper_right.into(),
                (lower - lower_right).into(),
                lower_right.into(),
            ],
        }
    }
}

/// A bit for each level that lies next to the level of detail of any of some lanes.
#[inline(always)]
fn levels_around<S: Simd>(detail: Floats<S>, lanes: Mask<S>) -> u64 {
    let one = ints(detail.token(), 1);
    let needed = (one << to_int(detail)) | (one << to_int(detail.ceil()));
    let (low, high) = (needed & lanes.to_vector()).split();
    let [a, b, c, d] = (low | high).to_array();
    (a | b | c | d) as u64
}

/// The logarithm to base 2 of values that are at least 1. It is within 0.01, from a parabola
/// through each octave.
#[inline(always)]
fn log2<S: Simd>(value: Floats<S>) -> Floats<S> {
    const FRACTION_BITS: u32 = 23;
    const EXPONENT_BIAS: i32 = 127;
    const ONE: i32 = 1 << FRACTION_BITS;

    let fraction = to_float(bits(value) & (ONE - 1)) * (1.0 / ONE as f32);
    let exponent = to_float((bits(value) >> FRACTION_BITS) - EXPONENT_BIAS);
    fma(fraction, fma(fraction, -0.344, 1.344), exponent)
}

/// Brings any coordinate, even NaN, into the range from 0 to 1.
#[inline(always)]
fn wrap_coordinate<S: Simd>(coordinate: Floats<S>, wrap: Wrap) -> Floats<S> {
    let wrapped = match wrap {
        Wrap::Repeat => coordinate - coordinate.floor(),
        Wrap::Clamp => coordinate,
        Wrap::Mirror => {
            let nearest_even = (coordinate * 0.5 + 0.5).floor() * 2.0;
            (coordinate - nearest_even).abs()
        }
    };
    zero_unless(wrapped.simd_gt(0.0), wrapped).min(1.0)
}

/// The first of the two texels on either side of a wrapped coordinate, and the second one's share.
/// `side` is the number of texels along that axis.
#[inline(always)]
fn neighbours<S: Simd>(coordinate: Floats<S>, side: u32, wrap: Wrap) -> (Ints<S>, Floats<S>) {
    // Here the texels' centres are at whole numbers.
    let side = side as i32;
    let mut position = fma(coordinate, side as f32, -0.5);
    if wrap != Wrap::Repeat {
        position = position.max(0.0).min((side - 1) as f32);
    }

    // Texel −1 is the last one. A level has a spare column and row, so the second always follows.
    let first = to_int(position.floor());
    let wrapped_first = first + ((first >> 31) & side);
    (wrapped_first, position - position.floor())
}

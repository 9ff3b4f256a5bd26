//! Trilinear texture filtering in linear light.
//!
//! ```text
//! Coordinates ▶ Sampler ▶ Lookup ▶ a TexelQuad in each mipmap level ▶ their weighted sum
//! ```
//!
//! [`sample`] does that for eight lanes at once. [`apply`] does it for a whole batch, in passes. A
//! lane's result never depends on the others.

mod lookup;
mod texel_quad;

use arrayvec::ArrayVec;
use scanweave_scene::{Map, Scene, Texture, TextureUse};

use super::fragments::{Fragments, GatheredPlanes};
use crate::simd::lanes::*;
use crate::stages::cook::records::MAPPING_ONE;
use lookup::{Lookup, Sampler};
use texel_quad::{TexelQuad, unit_channel};

/// The blocks of eight fragments that go through the passes together.
const BLOCKS_PER_PASS: usize = 24;
/// The most mipmap levels in a texture.
const MAX_LEVELS: usize = Texture::MAX_SIDE.ilog2() as usize + 1;

/// The lookups of one pass. At worst, every lane has a material of its own.
type Lookups<'a> = ArrayVec<BlockLookup<'a>, { 8 * BLOCKS_PER_PASS }>;
/// The quads that are prefetched together: enough for the usual two levels of every block.
type Quads<'a> = ArrayVec<TexelQuad<'a>, { 2 * BLOCKS_PER_PASS + MAX_LEVELS }>;

/// A lookup for some lanes of one block of fragments.
struct BlockLookup<'a> {
    /// The block's index in the pass.
    block: usize,
    lookup: Lookup<'a>,
}

/// Texture coordinates in each lane, with their slopes on the screen.
#[derive(Clone, Copy)]
pub(super) struct Coordinates<S: Simd> {
    pub uv: Pair<S>,
    /// The change in u and v for each subpixel across.
    pub across: Pair<S>,
    /// The change in u and v for each subpixel down.
    pub down: Pair<S>,
}

impl<S: Simd> Coordinates<S> {
    /// The coordinates at offsets from triangles' origins, from the planes of u, v and 1. The last
    /// of those comes to 1/`w` there.
    #[inline(always)]
    pub fn new(planes: &GatheredPlanes<S>, from_origin: Pair<S>, w: Floats<S>) -> Self {
        let uv = each!(k in [0, 1] => planes.value(k, from_origin) * w);
        // The quotient rule: a value's slope is that of value/w, less the value times that of 1/w,
        // over 1/w.
        let [across, down] = each!(slopes in [&planes.across, &planes.down] => {
            each!(k in [0, 1] => fma(-uv[k], slopes[MAPPING_ONE], slopes[k]) * w)
        });
        Self { uv, across, down }
    }

    /// The coordinates that the simple path has left in some fragments.
    #[inline(always)]
    fn of_fragments(simd: S, fragments: &Fragments) -> Self {
        Self {
            uv: each!(k in [0, 1] => fragments.position[k].load(simd)),
            across: each!(k in [0, 1] => fragments.uv_across[k].load(simd)),
            down: each!(k in [0, 1] => fragments.uv_down[k].load(simd)),
        }
    }

    /// Applies an affine transform, given as the rows for u and v. Slopes are not translated.
    #[inline(always)]
    fn transformed(self, rows: &[[f32; 3]; 2]) -> Self {
        let [uv, across, down] = each!(vector in [self.uv, self.across, self.down] => {
            each!(k in [0, 1] => vector[0] * rows[k][0] + vector[1] * rows[k][1])
        });
        Self {
            uv: [uv[0] + rows[0][2], uv[1] + rows[1][2]],
            across,
            down,
        }
    }
}

/// A texture's three filtered channels in some lanes, from 0 to 1.
#[simd]
#[inline(never)]
pub(super) fn sample<S: Simd>(
    simd: S,
    scene: &Scene,
    texture_use: &TextureUse,
    coordinates: &Coordinates<S>,
    lanes: Mask<S>,
) -> Triple<S> {
    let lookup = Sampler::new(scene, texture_use).look_up(*coordinates, lanes);
    let mut sum = [floats(simd, 0.0); 3];
    for level in set_bits(lookup.levels) {
        let quad = lookup.quad(simd, level);
        let texels = in_memory(&quad).fetch(simd);
        sum = quad.accumulate(&texels, sum);
    }
    each!(k in [0, 1, 2] => unit_channel(sum, k))
}

/// Multiplies fragments' colours by their materials' colour textures.
///
/// Texels are prefetched in one pass and read in the next, so that their cache misses overlap.
#[simd]
#[inline(never)]
pub(super) fn apply<S: Simd>(simd: S, scene: &Scene, batch: &mut [Fragments]) {
    for blocks in batch.chunks_mut(BLOCKS_PER_PASS) {
        let mut lookups = Lookups::new();
        look_up_all(simd, scene, blocks, &mut lookups);

        let mut waiting = &lookups[..];
        while !waiting.is_empty() {
            let mut quads = Quads::new();
            let count = prefetch_quads(simd, waiting, &mut quads);
            filter_all(simd, &waiting[..count], &quads, blocks);
            waiting = &waiting[count..];
        }
    }
}

/// Makes a lookup for each textured material in each block.
#[inline(always)]
fn look_up_all<'a, S: Simd>(
    simd: S,
    scene: &'a Scene,
    blocks: &[Fragments],
    lookups: &mut Lookups<'a>,
) {
    // Neighbours mostly share a material, so the last one's sampler is kept.
    let mut sampler_material = -1;
    let mut sampler = None;

    for (block, fragments) in blocks.iter().enumerate() {
        let is_drawn = fragments.ids.load(simd).simd_gt(0);
        let mut waiting_lanes = is_drawn.to_bitmask();
        while waiting_lanes != 0 {
            let material = fragments.materials[waiting_lanes.trailing_zeros() as usize];
            let lanes = fragments.materials.load(simd).simd_eq(material) & is_drawn;
            waiting_lanes &= !lanes.to_bitmask();

            if material != sampler_material {
                let colour_map = scene.materials()[material as usize].map(Map::Colour);
                sampler = colour_map.map(|texture_use| Sampler::new(scene, texture_use));
                sampler_material = material;
            }
            if let Some(sampler) = &sampler {
                let lookup = sampler.look_up(Coordinates::of_fragments(simd, fragments), lanes);
                lookups.push(BlockLookup { block, lookup });
            }
        }
    }
}

/// Finds and prefetches the quads of as many lookups as are sure to fit, and returns the number of
/// those lookups.
#[inline(always)]
fn prefetch_quads<'a, S: Simd>(
    simd: S,
    lookups: &[BlockLookup<'a>],
    quads: &mut Quads<'a>,
) -> usize {
    let mut count = 0;
    while count < lookups.len() && quads.remaining_capacity() >= MAX_LEVELS {
        let lookup = &lookups[count].lookup;
        for level in set_bits(lookup.levels) {
            quads.push(lookup.quad(simd, level));
            quads[quads.len() - 1].prefetch(simd);
        }
        count += 1;
    }
    count
}

/// Reads each lookup's quads, which are in the same order, and multiplies its lanes' colours by the
/// result.
#[inline(always)]
fn filter_all<S: Simd>(
    simd: S,
    lookups: &[BlockLookup],
    quads: &[TexelQuad],
    blocks: &mut [Fragments],
) {
    let mut quads = quads.iter();
    for BlockLookup { block, lookup } in lookups {
        let mut sum = [floats(simd, 0.0); 3];
        for quad in quads.by_ref().take(lookup.levels.count_ones() as usize) {
            sum = quad.accumulate(&quad.fetch(simd), sum);
        }

        // The sum is 0 in the other lanes, so adding 1 there leaves their colours alone. A select
        // here would become a masked store, which AMD's cores are slow at.
        let one_elsewhere = zero_unless(lookup.other_lanes(simd), floats(simd, 1.0));
        let colour = &mut blocks[*block].colour;
        *colour = each!(k in [0, 1, 2] => {
            (colour[k].load(simd) * (unit_channel(sum, k) + one_elsewhere)).into()
        });
    }
}

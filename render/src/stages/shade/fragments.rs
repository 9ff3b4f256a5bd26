//! Eight fragments, with one in each lane, and their records' planes in the same form.

use crate::simd::lanes::*;
use crate::stages::cook::records::{PlaneSet, Planes, Records, SPARE};

/// Eight fragments on their way through the shader. Passes reuse its fields, so that a whole batch
/// stays in the L1 cache.
#[derive(Clone, Copy, Default)]
pub(super) struct Fragments {
    /// Each one's record; 0 in a lane that has no fragment.
    pub ids: Lanes<i32>,
    /// Where each is shaded, in subpixels from the picture's top left. The simple path replaces
    /// that with the offset from its triangle's origin, and then with its texture coordinates.
    pub position: [Lanes<f32>; 2],
    /// The change in the texture coordinates for each subpixel across.
    pub uv_across: [Lanes<f32>; 2],
    /// The change in the texture coordinates for each subpixel down.
    pub uv_down: [Lanes<f32>; 2],
    /// Each one's material's index in the scene.
    pub materials: Lanes<i32>,
    /// The values of its record's [lighting](crate::stages::cook::records::Record::lighting).
    pub lighting: [Lanes<f32>; 3],
    /// The base colour, and at last the lit one, in linear light from 0 to 1.
    pub colour: [Lanes<f32>; 3],
    /// How much of what is behind them they hide. Only the general path sets it.
    pub alpha: Lanes<f32>,
}

/// The [`Planes`] of eight records, with one in each lane.
#[derive(Clone, Copy)]
pub(super) struct GatheredPlanes<S: Simd> {
    /// The four values' changes for each subpixel across.
    pub across: [Floats<S>; 4],
    /// The four values' changes for each subpixel down.
    pub down: [Floats<S>; 4],
    /// The four values at the triangle's origin.
    pub origin: [Floats<S>; 4],
}

impl<S: Simd> GatheredPlanes<S> {
    /// One set of planes of the records with some ids.
    #[inline(always)]
    pub fn of_set(simd: S, records: &Records, set: PlaneSet, ids: &Lanes<i32>) -> Self {
        Self::gather(simd, each_lane!(lane => records.planes(set, ids[lane])))
    }

    #[inline(always)]
    fn gather(simd: S, planes: [&Planes; 8]) -> Self {
        Self {
            across: gather(simd, each_lane!(lane => &planes[lane].across)),
            down: gather(simd, each_lane!(lane => &planes[lane].down)),
            origin: gather(simd, each_lane!(lane => &planes[lane].origin)),
        }
    }

    /// One of the four values, at offsets from the triangles' origins.
    #[inline(always)]
    pub fn value(&self, index: usize, [dx, dy]: Pair<S>) -> Floats<S> {
        let along_row = fma(self.across[index], dx, self.origin[index]);
        fma(self.down[index], dy, along_row)
    }

    /// The first three values, at offsets from the triangles' origins.
    #[inline(always)]
    pub fn triple(&self, from_origin: Pair<S>) -> Triple<S> {
        each!(index in [0, 1, 2] => self.value(index, from_origin))
    }
}

/// The [lighting](crate::stages::cook::records::Record::lighting) of eight records, with one in
/// each lane. What a lane means depends on its tag.
#[derive(Clone, Copy)]
pub(super) struct GatheredRecords<S: Simd> {
    /// A triangle's planes.
    pub lighting: GatheredPlanes<S>,
}

impl<S: Simd> GatheredRecords<S> {
    #[inline(always)]
    pub fn new(simd: S, records: &Records, ids: &Lanes<i32>) -> Self {
        let planes = each_lane!(lane => &records.get(ids[lane]).lighting);
        Self {
            lighting: GatheredPlanes::gather(simd, planes),
        }
    }

    #[inline(always)]
    pub fn tags(&self) -> Ints<S> {
        bits(self.lighting.origin[SPARE])
    }

    /// The offsets from triangles' origins of positions in the picture.
    #[inline(always)]
    pub fn offset_from_origin(&self, [x, y]: Pair<S>) -> Pair<S> {
        [
            x - self.lighting.across[SPARE],
            y - self.lighting.down[SPARE],
        ]
    }

    /// A sphere's centre in clip space. A point has only the w.
    #[inline(always)]
    pub fn centre(&self) -> Triple<S> {
        each!(axis in [0, 1, 2] => self.lighting.across[axis])
    }

    /// A point's or a sphere's colour.
    #[inline(always)]
    pub fn colour(&self) -> Triple<S> {
        each!(channel in [0, 1, 2] => self.lighting.down[channel])
    }

    /// A point's unit normal.
    #[inline(always)]
    pub fn point_normal(&self) -> Triple<S> {
        each!(axis in [0, 1, 2] => self.lighting.origin[axis])
    }

    /// A sphere's radius, in the unit of w.
    #[inline(always)]
    pub fn radius(&self) -> Floats<S> {
        self.lighting.origin[0]
    }
}

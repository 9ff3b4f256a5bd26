//! Looks up vertex colours and textures at points on triangles. The general path uses it, and so
//! does the scan stage, for alpha.

use scanweave_scene::{Map, Material};

use super::fragments::GatheredPlanes;
use super::texture::{self, Coordinates};
use crate::Frame;
use crate::simd::lanes::*;
use crate::stages::cook::records::{MAPPING_DEPTH, MAPPING_ONE, PlaneSet, Records};

/// A point on a primitive in each lane.
pub(crate) struct SurfacePoints<'a, S: Simd> {
    pub frame: &'a Frame,
    pub records: &'a Records,
    /// Each one's record.
    pub ids: Lanes<i32>,
    /// Each one's position, in subpixels from its record's origin.
    pub from_origin: Pair<S>,
    /// The lanes that matter.
    pub lanes: Mask<S>,
}

impl<S: Simd> SurfacePoints<'_, S> {
    /// One of the sets of planes that the frame keeps.
    #[inline(always)]
    pub(super) fn planes(&self, set: PlaneSet) -> GatheredPlanes<S> {
        GatheredPlanes::of_set(self.lanes.token(), self.records, set, &self.ids)
    }

    /// Prepares points on triangles for lookups; `None` if the frame has nothing to look up.
    #[inline(always)]
    pub(super) fn mapped(&self) -> Option<MappedPoints<'_, S>> {
        if !self.frame.shader.plane_sets.has(PlaneSet::Mapping) {
            return None;
        }
        let planes = self.planes(PlaneSet::Mapping);
        let one = planes.value(MAPPING_ONE, self.from_origin);
        let scale = zero_unless(self.lanes, one.recip());
        Some(MappedPoints {
            points: self,
            scale,
            depth: planes.value(MAPPING_DEPTH, self.from_origin),
            first_uvs: Coordinates::new(&planes, self.from_origin, scale),
        })
    }

    /// The alpha, from 0 to 1, of points on triangles of one material.
    #[inline(always)]
    pub fn alpha(&self, simd: S, material: &Material) -> Floats<S> {
        let mut alpha = floats(simd, material.opacity);
        let may_vary = material.map(Map::Alpha).is_some()
            || self.frame.shader.plane_sets.has(PlaneSet::Colours);
        if may_vary && let Some(mapped) = self.mapped() {
            let [.., vertex_alpha] = mapped.vertex_colour();
            alpha *= vertex_alpha;
            if let Some([texture_alpha, ..]) = mapped.sample(material, Map::Alpha) {
                alpha *= texture_alpha;
            }
        }
        saturate(alpha)
    }
}

/// Points on triangles, ready for textures and colours to be looked up.
pub(super) struct MappedPoints<'a, S: Simd> {
    pub points: &'a SurfacePoints<'a, S>,
    /// The factor that undoes the planes' division by w.
    scale: Floats<S>,
    pub depth: Floats<S>,
    /// The first set of texture coordinates. The second is found only when a texture needs it.
    first_uvs: Coordinates<S>,
}

impl<S: Simd> MappedPoints<'_, S> {
    /// The interpolated red, green, blue and alpha of the vertices; all 1 if the scene has none.
    #[inline(always)]
    pub fn vertex_colour(&self) -> [Floats<S>; 4] {
        let points = self.points;
        if !points.frame.shader.plane_sets.has(PlaneSet::Colours) {
            return [floats(self.scale.token(), 1.0); 4];
        }
        let planes = points.planes(PlaneSet::Colours);
        each!(k in [0, 1, 2, 3] => planes.value(k, points.from_origin) * self.scale)
    }

    /// The filtered value of one of a material's textures, if the material has it.
    #[inline(always)]
    pub fn sample(&self, material: &Material, map: Map) -> Option<Triple<S>> {
        let texture_use = material.map(map)?;
        let points = self.points;
        let coordinates = if texture_use.second_uvs {
            let planes = points.planes(PlaneSet::SecondUvs);
            &Coordinates::new(&planes, points.from_origin, self.scale)
        } else {
            &self.first_uvs
        };

        let lanes = points.lanes;
        let scene = &points.frame.scene;
        let value = texture::sample(lanes.token(), scene, texture_use, coordinates, lanes);
        Some(value)
    }

    /// The filtered value of one of a material's textures; all 1 if the material lacks it.
    #[inline(always)]
    pub fn sample_or_white(&self, material: &Material, map: Map) -> Triple<S> {
        let white = [floats(self.scale.token(), 1.0); 3];
        self.sample(material, map).unwrap_or(white)
    }
}

//! The cooker's second half: equations for the values across each triangle that shows.

use fearless_simd::f32x4;
use scanweave_scene::{Cluster, DMat3, Finish, Map, Material, Primitive, Shading, Triangle};

use super::gradients::{CornerValues, Gradients};
use super::normals::Normals;
use super::records::{MAPPING_DEPTH, PlaneSet, Records, primitive_number, tag};
use super::vertex_values::UvSet;
use crate::Frame;
use crate::simd::lanes::*;
use crate::stages::clip::cluster::Pieces;
use crate::stages::scan::Scanner;
use crate::stages::transform::Placement;
use crate::view::View;

/// A cluster, and everything about its instance that its records need.
pub(crate) struct ClusterSource<'a> {
    pub frame: &'a Frame,
    pub view: &'a View,
    pub cluster: &'a Cluster<'a>,
    /// What the cluster is made of.
    pub primitive: Primitive,
    pub placement: &'a Placement,
    /// The instance's index in the scene.
    pub instance: u32,
    /// The material's index in the scene.
    pub material: u32,
}

/// Writes the records of the triangles that a scanner has just drawn. With `pieces`, those are the
/// pieces of clipped triangles; without, they are the cluster's own.
#[simd]
#[inline(never)]
pub(crate) fn record<S: Simd>(
    simd: S,
    source: &ClusterSource,
    pieces: Option<&Pieces>,
    scanner: &Scanner,
    normals: &mut Normals,
    records: &mut Records,
) {
    let shown = scanner.shown_slots(simd);
    if shown == [0; 2] {
        return;
    }

    let shader = &source.frame.shader;
    records.note_tag(source.material);
    if shader.needs_normals {
        normals.decode(simd, source);
    }

    // The commonest case gets a loop of its own, without branches.
    let is_plain = shader.shading == Shading::Phong
        && shader.plane_sets.is_empty()
        && pieces.is_none()
        && !source.view.volume.orthographic;
    for (half, slot_bits) in shown.into_iter().enumerate() {
        let slots = set_bits(slot_bits).map(|bit| half * 64 + bit);
        if is_plain {
            for slot in slots {
                source.record_triangle::<S, true>(simd, None, scanner, slot, normals, records);
            }
        } else {
            for slot in slots {
                source.record_triangle::<S, false>(simd, pieces, scanner, slot, normals, records);
            }
        }
    }
}

impl ClusterSource<'_> {
    /// The material of all of the cluster's primitives.
    #[inline(always)]
    pub fn material(&self) -> &Material {
        &self.frame.scene.materials()[self.material as usize]
    }

    /// The instance's rotation and scale, without its translation.
    pub fn world_from_mesh(&self) -> &DMat3 {
        let instance = &self.frame.scene.instances()[self.instance as usize];
        &instance.world_from_mesh.matrix3
    }

    /// Writes the record of the triangle in one of a scanner's slots.
    ///
    /// `PLAIN` promises Phong shading in perspective with no other planes, and only removes
    /// branches.
    #[inline(always)]
    fn record_triangle<S: Simd, const PLAIN: bool>(
        &self,
        simd: S,
        pieces: Option<&Pieces>,
        scanner: &Scanner,
        slot: usize,
        normals: &Normals,
        records: &mut Records,
    ) {
        // Find the cluster's triangle that was drawn, or that a drawn piece was cut from.
        let (cooked, id) = scanner.slot(slot);
        let drawn_index = scanner.selection.index(slot);
        let (index, piece) = match pieces {
            Some(pieces) => {
                let source = pieces.sources[drawn_index];
                (usize::from(source.triangle), source.piece)
            }
            None => (drawn_index, 0),
        };
        let triangle = &self.cluster.triangles[index];
        let corners = triangle.corners.map(usize::from);
        let gradients = Gradients {
            cooked,
            lane: slot % 8,
            cut_vertices: pieces.map(|pieces| pieces.corners(drawn_index)),
            orthographic: !PLAIN && self.view.volume.orthographic,
        };

        // Its normals, on the side that shows.
        let is_flat_shaded = !PLAIN && self.frame.shader.shading == Shading::Flat;
        let front_normals = if is_flat_shaded || triangle.flags & Triangle::FACETED != 0 {
            [f32x4::load_array(simd, self.face_normal(corners)); 3]
        } else {
            each!(k in [0, 1, 2] => f32x4::load_array_ref(simd, normals.get(corners[k])))
        };
        let shown_normals = each!(k in [0, 1, 2] => front_normals[k] * cooked.facing[slot]);
        let lighting = if PLAIN {
            shown_normals
        } else {
            self.record_plane_sets(simd, &gradients, index, id, shown_normals, records)
        };

        let primitive = if PLAIN {
            Primitive::Triangles
        } else {
            self.primitive
        };
        let flags = if primitive == Primitive::Lines {
            tag::NO_NORMAL
        } else {
            0
        };
        let record = records.get_mut(id);
        record.lighting = gradients.planes(lighting);
        record.set_origin(cooked.origin[0][slot], cooked.origin[1][slot]);
        record.set_tag(self.material | flags);

        let face = self.cluster.faces[index];
        record.number = primitive_number(self.instance, face, primitive, triangle.flags, piece);
    }

    /// Writes the sets of planes that the frame needs, for the cluster's triangle `index`. Returns
    /// the values for the record's own lighting planes.
    #[inline(always)]
    fn record_plane_sets<S: Simd>(
        &self,
        simd: S,
        gradients: &Gradients,
        index: usize,
        id: i32,
        normals: CornerValues<S>,
        records: &mut Records,
    ) -> CornerValues<S> {
        let shader = &self.frame.shader;
        let is_gouraud = shader.shading == Shading::Gouraud;
        let Gradients { cooked, lane, .. } = *gradients;
        let corners = self.cluster.triangles[index].corners.map(usize::from);

        if shader.plane_sets.has(PlaneSet::TangentOrNormal) {
            if is_gouraud {
                records.set_planes(PlaneSet::TangentOrNormal, id, gradients.planes(normals));
            } else if let Some(normal_map) = self.material().map(Map::Normal) {
                let tangents = self.tangents(corners, normal_map);
                let tangents = each!(k in [0, 1, 2] => {
                    f32x4::load_array(simd, tangents[k]) * cooked.facing[lane]
                });
                records.set_planes(PlaneSet::TangentOrNormal, id, gradients.planes(tangents));
            }
        }

        let mut lighting = normals;
        if is_gouraud {
            lighting = shader.lights.at_corners(simd, normals);
        }

        if shader.plane_sets.has(PlaneSet::Colours) {
            let mut colours =
                each!(k in [0, 1, 2] => f32x4::load_array(simd, self.colour(corners[k])));
            if is_gouraud && self.is_lit_surface() {
                move_diffuse_light_into_colours(simd, &mut lighting, &mut colours);
            }
            records.set_planes(PlaneSet::Colours, id, gradients.planes(colours));
        }

        for (plane_set, uv_set) in [
            (PlaneSet::Mapping, UvSet::First),
            (PlaneSet::SecondUvs, UvSet::Second),
        ] {
            if shader.plane_sets.has(plane_set) {
                let uvs = each!(k in [0, 1, 2] => {
                    let [u, v] = self.uv(corners[k], uv_set);
                    f32x4::load_array(simd, [u, v, 1.0, 0.0])
                });
                let mut planes = gradients.planes(uvs);
                planes.across[MAPPING_DEPTH] = cooked.depth_slope[0][lane];
                planes.down[MAPPING_DEPTH] = cooked.depth_slope[1][lane];
                planes.origin[MAPPING_DEPTH] = cooked.depths[0][lane];
                records.set_planes(plane_set, id, planes);
            }
        }

        if shader.plane_sets.has(PlaneSet::SideDistances) {
            let distances = gradients.side_distances(simd, self.cluster.seams(index));
            records.set_planes(PlaneSet::SideDistances, id, distances);
        }
        lighting
    }

    /// Whether the cluster is of triangles whose material takes light.
    #[inline(always)]
    fn is_lit_surface(&self) -> bool {
        self.primitive == Primitive::Triangles && self.material().finish != Finish::Unlit
    }
}

/// Multiplies each corner's colour by its diffuse light, and leaves 1 in that light's place. The
/// product is what Gouraud interpolates, not its two factors.
#[inline(always)]
fn move_diffuse_light_into_colours<S: Simd>(
    simd: S,
    lighting: &mut CornerValues<S>,
    colours: &mut CornerValues<S>,
) {
    for corner in 0..3 {
        let diffuse = std::mem::replace(&mut lighting[corner][0], 1.0);
        colours[corner] *= f32x4::load_array(simd, [diffuse, diffuse, diffuse, 1.0]);
    }
}

//! The cooker's second half: equations for the values across each triangle that shows.

use fearless_simd::f32x4;
use scanweave_scene::{
    Cluster, DMat3, DVec3, Finish, Map, Material, Primitive, Shading, TextureUse, Triangle,
};

use crate::Frame;
use crate::grid::PIXEL;
use crate::simd::lanes::*;
use crate::stages::clip::cluster::Pieces;
use crate::stages::cook::Cooked;
use crate::stages::cook::records::{Planes, Records, Set, number, place, tag};
use crate::stages::scan::Scanner;
use crate::stages::transform::{Placement, Winding};
use crate::view::View;

/// A cluster, and everything about its instance that its records need.
pub(crate) struct ClusterSource<'a> {
    pub frame: &'a Frame,
    pub view: &'a View,
    pub cluster: &'a Cluster<'a>,
    pub primitive: Primitive,
    pub placement: &'a Placement,
    pub instance: u32,
    pub material: u32,
}

/// A cluster's unit normals in world space.
pub(crate) struct Normals([Quad; Cluster::MAX_VERTICES]);

impl Default for Normals {
    fn default() -> Self {
        Self([[0.0; 4]; Cluster::MAX_VERTICES])
    }
}

impl Normals {
    #[inline(always)]
    pub fn get(&self, vertex: usize) -> Quad {
        self.0[vertex]
    }

    #[inline(always)]
    fn decode<S: Simd>(&mut self, simd: S, source: &ClusterSource) {
        for block in 0..source.cluster.normals.len() {
            self.decode_block(simd, source, block);
        }
    }

    #[inline(always)]
    pub fn decode_block<S: Simd>(&mut self, simd: S, source: &ClusterSource, block: usize) {
        let packed = Ints::load_array_ref(simd, bytemuck::cast_ref(&source.cluster.normals[block]));
        let (x, y) = (float(packed << 16 >> 16), float(packed >> 16));
        let z = floats(simd, 32767.0) - x.abs() - y.abs();
        let fold = only(z.simd_lt(0.0), z);
        let normal = [x - fold.copysign(x), y - fold.copysign(y), z];
        let [x, y, z] =
            normalise(each!(k in [0, 1, 2] => dot(normal, &source.placement.world_from_normal[k])));
        let quads = &mut self.0.as_chunks_mut().0[block % (Cluster::MAX_VERTICES / 8)];
        scatter(simd, [x, y, z, floats(simd, 0.0)], quads);
    }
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
    records.note(source.material);
    if shader.needs_normals {
        normals.decode(simd, source);
    }
    let plain = shader.shading == Shading::Phong
        && shader.plane_sets.0 == 0
        && pieces.is_none()
        && !source.view.volume.orthographic;
    for (half, slots) in shown.into_iter().enumerate() {
        let slots = set_bits(slots).map(|slot| half * 64 + slot);
        if plain {
            for slot in slots {
                source.record::<S, true>(simd, None, (scanner, slot), normals, records);
            }
        } else {
            for slot in slots {
                source.record::<S, false>(simd, pieces, (scanner, slot), normals, records);
            }
        }
    }
}

type Corners<S> = [f32x4<S>; 3];

impl ClusterSource<'_> {
    /// `PLAIN` promises Phong shading in perspective with no other planes, and only removes branches.
    #[inline(always)]
    fn record<S: Simd, const PLAIN: bool>(
        &self,
        simd: S,
        pieces: Option<&Pieces>,
        (scanner, slot): (&Scanner, usize),
        normals: &Normals,
        records: &mut Records,
    ) {
        let ((cooked, id), drawn) = (scanner.slot(slot), scanner.selection.index(slot));
        let (index, piece) = pieces.map_or((drawn, 0), |pieces| {
            (
                pieces.sources[drawn].triangle.into(),
                pieces.sources[drawn].piece,
            )
        });
        let triangle = &self.cluster.triangles[index];
        let corners = triangle.corners.map(usize::from);
        let cut = pieces.map(|pieces| {
            pieces.triangles[drawn]
                .corners
                .map(|at| &pieces.vertices[usize::from(at)])
        });
        let gradients = Gradients {
            cooked,
            lane: slot % 8,
            cut,
            orthographic: !PLAIN && self.view.volume.orthographic,
        };
        let shading = if PLAIN {
            Shading::Phong
        } else {
            self.frame.shader.shading
        };
        let primitive = if PLAIN {
            Primitive::Triangles
        } else {
            self.primitive
        };
        let unit = if shading == Shading::Flat || triangle.flags & Triangle::FACETED != 0 {
            [f32x4::load_array(simd, self.face_normal(corners)); 3]
        } else {
            each!(k in [0, 1, 2] => f32x4::load_array_ref(simd, &normals.0[corners[k]]))
        };
        let mut lighting = each!(k in [0, 1, 2] => unit[k] * cooked.side[slot]);
        if !PLAIN {
            lighting = self.record_sets(simd, &gradients, (index, id), lighting, records);
        }
        let record = &mut records.main[place(id)];
        record.lighting = gradients.planes(lighting);
        record.lighting[0][3] = cooked.origin[0][slot];
        record.lighting[1][3] = cooked.origin[1][slot];
        record.lighting[2][3] = f32::from_bits(
            self.material
                | if primitive == Primitive::Lines {
                    tag::BARE
                } else {
                    0
                },
        );
        record.number = number(
            self.instance,
            self.cluster.faces[index],
            primitive,
            triangle.flags,
            piece,
        );
    }

    /// Writes the sets of planes that the frame needs. Returns the values for the lighting, given the normals.
    #[inline(always)]
    fn record_sets<S: Simd>(
        &self,
        simd: S,
        gradients: &Gradients,
        (index, id): (usize, i32),
        mut lighting: Corners<S>,
        records: &mut Records,
    ) -> Corners<S> {
        let (shader, Gradients { cooked, lane, .. }) = (&self.frame.shader, *gradients);
        let corners = self.cluster.triangles[index].corners.map(usize::from);
        if shader.plane_sets.has(Set::Axis) {
            if shader.shading == Shading::Gouraud {
                records.put(Set::Axis, id, gradients.planes(lighting));
            } else if let Some(map) = self.material().map(Map::Normal) {
                let tangents = self.tangents(corners, map);
                records.put(
                    Set::Axis,
                    id,
                    gradients.planes(
                        each!(k in [0, 1, 2] => f32x4::load_array(simd, tangents[k]) * cooked.side[lane]),
                    ),
                );
            }
        }
        if shader.shading == Shading::Gouraud {
            lighting = shader.lights.at_corners(simd, lighting);
        }
        if shader.plane_sets.has(Set::Colours) {
            let mut colours =
                each!(k in [0, 1, 2] => f32x4::load_array(simd, self.colour(corners[k])));
            if shader.shading == Shading::Gouraud
                && self.primitive == Primitive::Triangles
                && self.material().finish != Finish::Unlit
            {
                // The product is what Gouraud interpolates, not its two factors.
                for k in 0..3 {
                    let light = std::mem::replace(&mut lighting[k][0], 1.0);
                    colours[k] *= f32x4::load_array(simd, [light, light, light, 1.0]);
                }
            }
            records.put(Set::Colours, id, gradients.planes(colours));
        }
        for (set, second) in [(Set::Mapping, false), (Set::SecondUvs, true)] {
            if shader.plane_sets.has(set) {
                let mut planes = gradients.planes(each!(k in [0, 1, 2] => {
                    let [u, v] = self.uv(corners[k], second);
                    f32x4::load_array(simd, [u, v, 1.0, 0.0])
                }));
                [planes[0][3], planes[1][3], planes[2][3]] = [
                    cooked.slope[0][lane],
                    cooked.slope[1][lane],
                    cooked.depths[0][lane],
                ];
                records.put(set, id, planes);
            }
        }
        if shader.plane_sets.has(Set::Edges) {
            let weights = gradients.planes(each!(k in [0, 1, 2] => f32x4::load_array(simd, DVec3::AXES[k].as_vec3().extend(0.0).to_array())));
            records.put(
                Set::Edges,
                id,
                distances(weights, self.cluster.seams(index)),
            );
        }
        lighting
    }

    #[inline(always)]
    pub fn material(&self) -> &Material {
        &self.frame.scene.materials()[self.material as usize]
    }

    pub fn world_from_mesh(&self) -> &DMat3 {
        &self.frame.scene.instances()[self.instance as usize]
            .world_from_mesh
            .matrix3
    }

    #[inline(always)]
    fn edges(&self, corners: [usize; 3]) -> [DVec3; 2] {
        let [a, b, c] =
            corners.map(|corner| DVec3::from_array(self.cluster.position(corner).map(f64::from)));
        [b - a, c - a]
    }

    #[inline(always)]
    fn face_normal(&self, corners: [usize; 3]) -> Quad {
        let [first, second] = self.edges(corners);
        let normal = first.cross(second);
        let world = self
            .placement
            .world_from_normal
            .map(|row| normal.dot(DVec3::from_array(row.map(f64::from))));
        DVec3::from_array(world)
            .normalize_or_zero()
            .as_vec3()
            .extend(0.0)
            .to_array()
    }

    /// The corners' tangents in the world. Where the file has none, all get the way that u grows across the face.
    fn tangents(&self, corners: [usize; 3], map: &TextureUse) -> [Quad; 3] {
        let in_world = |tangent: DVec3, hand: f64| {
            let hand = if (hand < 0.0) == (self.placement.winding == Winding::Mirrored) {
                1.0
            } else {
                -1.0
            };
            (*self.world_from_mesh() * tangent)
                .normalize_or_zero()
                .as_vec3()
                .extend(hand)
                .to_array()
        };
        if let [Some(a), Some(b), Some(c)] =
            corners.map(|corner| self.cluster.tangent(corner).filter(|it| it[3] != 0))
        {
            return [a, b, c]
                .map(|it| it.map(f64::from))
                .map(|[x, y, z, hand]| in_world(DVec3::new(x, y, z), hand));
        }
        let [a, b, c] = corners.map(|corner| self.uv(corner, map.second_uvs));
        let [[u1, v1], [u2, v2]] = [b, c].map(|to| {
            map.transform
                .map(|[u, v, _]| f64::from(u * (to[0] - a[0]) + v * (to[1] - a[1])))
        });
        let ([first, second], area) = (self.edges(corners), u1 * v2 - u2 * v1);
        // A normal map's green points up the picture, and v runs down it.
        [in_world((first * v2 - second * v1) / area, -area); 3]
    }

    #[inline(always)]
    fn uv(&self, vertex: usize, second: bool) -> [f32; 2] {
        if second {
            self.cluster.second_uv(vertex)
        } else {
            self.cluster.uvs.get(vertex).copied()
        }
        .unwrap_or_default()
    }

    #[inline(always)]
    pub fn colour(&self, vertex: usize) -> Quad {
        self.cluster
            .colours
            .get(vertex)
            .unwrap_or(&[u16::MAX; 4])
            .map(|value| f32::from(value) / f32::from(u16::MAX))
    }
}

/// From the planes of the corners' weights, each of which is zero along the opposite side, to [`Set::Edges`].
fn distances([mut across, mut down, mut origin]: Planes, seams: u8) -> Planes {
    for k in 0..3 {
        let scale =
            (f64::from(across[k]).powi(2) + f64::from(down[k]).powi(2)).sqrt() * f64::from(PIXEL);
        [across[k], down[k], origin[k]] = if seams >> k & 1 == 0 && scale > 0.0 {
            [across[k], down[k], origin[k]].map(|value| (f64::from(value) / scale) as f32)
        } else {
            [0.0, 0.0, 1e6]
        };
    }
    [across, down, origin]
}

/// Turns values at a triangle's corners into [`Planes`].
#[derive(Clone, Copy)]
struct Gradients<'a> {
    orthographic: bool,
    cooked: &'a Cooked,
    lane: usize,
    /// The drawn triangle's vertices, if it was cut from the one that the values belong to.
    cut: Option<[&'a crate::stages::clip::Vertex; 3]>,
}

impl Gradients<'_> {
    #[inline(always)]
    fn planes<S: Simd>(&self, mut values: Corners<S>) -> Planes {
        let Self {
            cooked,
            lane,
            cut,
            orthographic,
        } = *self;
        if let Some(cut) = cut {
            values = each!(k in [0, 1, 2] => values[0] * cut[k][3] + values[1] * cut[k][4] + values[2] * cut[k][5]);
        }
        let [origin, first, second] = each!(k in [0, 1, 2] => if orthographic { values[k] } else { values[k] * cooked.depths[k][lane] });
        let [first, second] =
            each!(value in [first, second] => (value - origin) * cooked.inverse_area[lane]);
        let across = first * cooked.a[0][lane] + second * cooked.a[1][lane];
        let down = first * cooked.b[0][lane] + second * cooked.b[1][lane];
        [across.to_array(), down.to_array(), origin.to_array()]
    }
}

//! The cooker's second half: equations for the values across each triangle that shows.
//!
//! A record holds all that the shader needs, so shading never looks back at the scene's geometry.

use bytemuck::zeroed_box;
use fearless_simd::f32x4;
use scanweave_scene::{Cluster, DVec3, Shading, Triangle};

use crate::clip::stage::Pieces;
use crate::cook::Cooked;
use crate::lanes::*;
use crate::scan::Scanner;
use crate::shade::Shader;
use crate::transform::Placement;
use crate::zbuffer::ZBuffer;

/// Three values, each divided by w and so linear on the screen: their changes for each subpixel across,
/// their changes down, and their values at the triangle's origin.
pub(crate) type Planes = [Quad; 3];

/// What is kept of each triangle that shows.
#[derive(Clone, Copy, bytemuck::Zeroable)]
#[repr(C, align(16))]
pub(crate) struct Record {
    /// The normal; or, with Gouraud shading, the diffuse light, the specular light and 1. The spare
    /// fourth places hold the origin's x and y, and the bits of the material's number.
    pub lighting: Planes,
    /// From the top: instance, face, [`Triangle::ORDINAL`], and piece after clipping. The lower wins a tie.
    number: u64,
}

/// Twice the samples in a tile. Only the pages that are used take memory.
const CAPACITY: usize = 1 << 16;

/// An id as an index that needs no check.
#[inline(always)]
pub(crate) fn place(id: i32) -> usize {
    id as usize % CAPACITY
}

/// The records of a tile, by id. Id 0 stands for "nothing", so that empty lanes can be shaded harmlessly.
pub(crate) struct Records {
    pub main: Box<[Record; CAPACITY]>,
    /// u, v and 1; filled only if the scene has textures or vertex colours.
    pub mapping: Box<[Planes; CAPACITY]>,
    /// Red, green and blue; filled only if the scene has vertex colours.
    pub colours: Box<[Planes; CAPACITY]>,
    pub next_id: i32,
    /// The least and greatest number of the records' materials.
    pub materials: (u32, u32),
}

impl Default for Records {
    fn default() -> Self {
        let (main, mapping, colours) = (zeroed_box(), zeroed_box(), zeroed_box());
        Self { main, mapping, colours, next_id: 1, materials: (0, 0) }
    }
}

impl Records {
    pub fn reset(&mut self) {
        (self.next_id, self.materials) = (1, (u32::MAX, 0));
    }

    /// Makes room for one more cluster, by dropping hidden triangles' records if need be.
    #[inline(always)]
    pub fn reserve(&mut self, zbuffer: &mut ZBuffer) {
        if self.next_id as usize + Cluster::MAX_TRIANGLES > CAPACITY {
            self.compact(zbuffer);
        }
    }

    #[cold]
    fn compact(&mut self, zbuffer: &mut ZBuffer) {
        let mut new_ids = vec![0; self.next_id as usize];
        zbuffer.drawn_ids().for_each(|id| new_ids[*id as usize] = 1);
        self.next_id = 1;
        for (old, new) in new_ids.iter_mut().enumerate().filter(|(_, used)| **used != 0) {
            *new = self.next_id;
            self.next_id += 1;
            self.main[*new as usize] = self.main[old];
            for planes in [&mut self.mapping, &mut self.colours] {
                planes[*new as usize] = planes[old];
            }
        }
        zbuffer.drawn_ids().for_each(|id| *id = new_ids[*id as usize]);
    }

    /// The words in which a record travels: its number, and the planes that the shader uses.
    pub fn words(shader: &Shader) -> usize {
        2 + 12 * (1 + usize::from(shader.needs_mapping()) + usize::from(shader.has_colours))
    }

    pub fn write(&self, id: i32, shader: &Shader, out: &mut Vec<u32>) {
        let (at, count) = (place(id), Self::words(shader) / 12);
        out.extend(bytemuck::cast::<_, [u32; 2]>(self.main[at].number));
        for planes in [&self.main[at].lighting, &self.mapping[at], &self.colours[at]].into_iter().take(count)
        {
            out.extend_from_slice(bytemuck::cast_slice(planes));
        }
    }

    /// The number of the material in what [`Records::write`] wrote.
    pub fn material(words: &[u32]) -> u32 {
        words[13]
    }

    /// Takes what [`Records::write`] wrote.
    pub fn read(&mut self, id: i32, words: &[u32]) {
        let (at, material) = (place(id), Self::material(words));
        self.materials = (self.materials.0.min(material), self.materials.1.max(material));
        self.main[at].number = bytemuck::cast([words[0], words[1]]);
        let planes = [&mut self.main[at].lighting, &mut self.mapping[at], &mut self.colours[at]];
        planes
            .into_iter()
            .zip(words[2..].as_chunks::<12>().0)
            .for_each(|(planes, words)| *planes = bytemuck::cast(*words));
    }

    #[inline(always)]
    pub fn number(&self, id: i32) -> u64 {
        self.main[place(id)].number
    }
}

/// A cluster, and everything about its instance that its records need.
pub(crate) struct Source<'a> {
    pub cluster: &'a Cluster<'a>,
    pub placement: &'a Placement,
    pub shader: &'a Shader,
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
    fn decode<S: Simd>(&mut self, simd: S, source: &Source) {
        let rows = &source.placement.world_from_normal;
        for (block, quads) in source.cluster.normals.iter().zip(self.0.as_chunks_mut().0) {
            let packed = Ints::load_array_ref(simd, bytemuck::cast_ref(block));
            let (x, y) = (float(packed << 16 >> 16), float(packed >> 16));
            let z = floats(simd, 32767.0) - x.abs() - y.abs();
            let fold = only(z.simd_lt(0.0), z);
            let normal = [x - fold.copysign(x), y - fold.copysign(y), z];
            let [x, y, z] = normalise(each!(k in [0, 1, 2] => dot(normal, &rows[k])));
            scatter(simd, [x, y, z, floats(simd, 0.0)], quads);
        }
    }
}

/// Writes the records of the triangles that a scanner has just drawn. With `pieces`, those are the
/// pieces of clipped triangles; without, they are the cluster's own.
#[simd]
#[inline(never)]
pub(crate) fn record<S: Simd>(
    simd: S,
    source: &Source,
    pieces: Option<&Pieces>,
    scanner: &Scanner,
    normals: &mut Normals,
    records: &mut Records,
) {
    let shown = scanner.shown(simd);
    if shown == [0; 2] {
        return;
    }
    let (shader, material) = (source.shader, source.material);
    records.materials = (records.materials.0.min(material), records.materials.1.max(material));
    if matches!(shader.shading, Shading::Gouraud | Shading::Phong) {
        normals.decode(simd, source);
    }
    let plain = shader.shading == Shading::Phong && !shader.needs_mapping() && pieces.is_none();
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

impl Source<'_> {
    /// `PLAIN` promises Phong shading with no textures or vertex colours, and only removes branches.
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
        let (index, piece) =
            pieces.map_or((drawn, 0), |pieces| (pieces.sources[drawn].0.into(), pieces.sources[drawn].1));
        let triangle = &self.cluster.triangles[index];
        let corners = triangle.corners.map(usize::from);
        let cut =
            pieces.map(|pieces| pieces.triangles[drawn].corners.map(|at| &pieces.vertices[usize::from(at)]));
        let gradients = Gradients { cooked, lane: slot % 8, cut };
        let shading = if PLAIN { Shading::Phong } else { self.shader.shading };

        let unit = if shading == Shading::Flat || triangle.flags & Triangle::FACETED != 0 {
            [f32x4::load_array(simd, self.face_normal(corners)); 3]
        } else {
            each!(k in [0, 1, 2] => f32x4::load_array_ref(simd, &normals.0[corners[k]]))
        };
        let mut lighting = each!(k in [0, 1, 2] => unit[k] * cooked.side[slot]);
        if shading == Shading::Gouraud {
            lighting = self.shader.lights.at_corners(simd, lighting);
        }
        if !PLAIN && self.shader.has_colours {
            let mut colours = each!(k in [0, 1, 2] => f32x4::load_array(simd, self.colour(corners[k])));
            if shading == Shading::Gouraud {
                // The product is what Gouraud interpolates, not its two factors.
                for k in 0..3 {
                    colours[k] *= std::mem::replace(&mut lighting[k][0], 1.0);
                }
            }
            records.colours[place(id)] = gradients.planes(colours);
        }
        if !PLAIN && self.shader.needs_mapping() {
            records.mapping[place(id)] = gradients.planes(each!(k in [0, 1, 2] => {
                let [u, v] = self.cluster.uvs.get(corners[k]).copied().unwrap_or_default();
                f32x4::load_array(simd, [u, v, 1.0, 0.0])
            }));
        }
        let record = &mut records.main[place(id)];
        record.lighting = gradients.planes(lighting);
        record.lighting[0][3] = cooked.origin[0][slot];
        record.lighting[1][3] = cooked.origin[1][slot];
        record.lighting[2][3] = f32::from_bits(self.material);
        record.number = u64::from(self.instance) << 41
            | u64::from(self.cluster.faces[index]) << 9
            | u64::from(triangle.flags & Triangle::ORDINAL) << 4
            | u64::from(piece);
    }

    #[inline(always)]
    fn face_normal(&self, corners: [usize; 3]) -> Quad {
        let [a, b, c] = corners.map(|corner| DVec3::from_array(self.cluster.position(corner).map(f64::from)));
        let normal = (b - a).cross(c - a);
        let world =
            self.placement.world_from_normal.map(|row| normal.dot(DVec3::from_array(row.map(f64::from))));
        DVec3::from_array(world).normalize_or_zero().as_vec3().extend(0.0).to_array()
    }

    #[inline(always)]
    fn colour(&self, vertex: usize) -> Quad {
        let [red, green, blue] = self.cluster.colours.get(vertex).unwrap_or(&[u16::MAX; 3]);
        [red, green, blue, &0].map(|value| f32::from(*value) / f32::from(u16::MAX))
    }
}

/// Turns values at a triangle's corners into [`Planes`].
struct Gradients<'a> {
    cooked: &'a Cooked,
    lane: usize,
    /// The drawn triangle's vertices, if it was cut from the one that the values belong to.
    cut: Option<[&'a crate::clip::Vertex; 3]>,
}

impl Gradients<'_> {
    #[inline(always)]
    fn planes<S: Simd>(&self, mut values: Corners<S>) -> Planes {
        let Self { cooked, lane, cut } = *self;
        if let Some(cut) = cut {
            values = each!(k in [0, 1, 2] => values[0] * cut[k][3] + values[1] * cut[k][4] + values[2] * cut[k][5]);
        }
        let [origin, first, second] = each!(k in [0, 1, 2] => values[k] * cooked.depths[k][lane]);
        let [first, second] = each!(value in [first, second] => (value - origin) * cooked.inverse_area[lane]);
        let across = first * cooked.a[0][lane] + second * cooked.a[1][lane];
        let down = first * cooked.b[0][lane] + second * cooked.b[1][lane];
        [across.to_array(), down.to_array(), origin.to_array()]
    }
}

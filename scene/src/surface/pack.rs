//! Packs a chunk's triangles into clusters, each with its own copy of the vertices that it uses.

use super::Surface;
use glam::Vec3;

use super::normals::{self, Normals};
use crate::geometry::{Arrays, ClusterEnd, Extras};
use crate::{Cluster, MAX_COORDINATE, Map, Material, Primitive, Triangle};

/// Slots in the table that finds repeated vertices.
const SLOTS: usize = 4 * Cluster::MAX_VERTICES;

#[derive(Clone, Copy, PartialEq)]
struct Vertex {
    position: [u32; 3],
    normal: u32,
    uv: [u32; 2],
    colour: [u16; 3],
    /// Its index in the surface, if there is more to look up there.
    source: u32,
}

pub(super) fn hash([x, y, z]: [u32; 3]) -> u64 {
    let mix = |value: u64| value.wrapping_mul(0x9e37_79b9_7f4a_7c15);
    mix(mix(u64::from(x) << 32 | u64::from(y)).rotate_left(29) ^ u64::from(z))
}

pub(super) fn pack(
    surface: &Surface,
    normals: Option<&Normals>,
    seams: &[u8],
    material: &Material,
    triangles: &[u32],
) -> Arrays {
    let mut packer = Packer {
        surface,
        normals,
        material,
        has_uvs: material.uses_uvs(false) && !surface.uvs.values.is_empty(),
        has_colours: !surface.colours.values.is_empty() || !surface.alphas.is_empty(),
        has_second_uvs: material.uses_uvs(true) && !surface.second_uvs.is_empty(),
        has_tangents: material.map(Map::Normal).is_some() && !surface.tangents.is_empty(),
        vertices: Vec::with_capacity(Cluster::MAX_VERTICES),
        slots: [0; SLOTS],
    };
    // A half cluster has at most 192 vertices, so the second try always fits.
    let sizes = [Cluster::MAX_TRIANGLES, Cluster::MAX_TRIANGLES / 2];
    let mut arrays = sizes
        .into_iter()
        .find_map(|size| packer.chunk(triangles, size))
        .unwrap_or_default();
    if !seams.is_empty() {
        arrays.extras.seams = triangles.iter().map(|&at| seams[at as usize]).collect();
    }
    arrays
}

struct Packer<'a> {
    surface: &'a Surface,
    /// Only triangles have them.
    normals: Option<&'a Normals<'a>>,
    material: &'a Material,
    has_uvs: bool,
    has_colours: bool,
    has_second_uvs: bool,
    has_tangents: bool,
    vertices: Vec<Vertex>,
    /// Indices into `vertices`, plus one.
    slots: [u16; SLOTS],
}

impl Packer<'_> {
    /// `None` if some cluster of this size has too many vertices.
    fn chunk(&mut self, triangles: &[u32], size: usize) -> Option<Arrays> {
        let mut arrays = Arrays {
            primitive: self.surface.primitive,
            ..Arrays::default()
        };
        let is_dot = arrays.primitive.is_dot();
        let faces = &self.surface.faces;
        arrays.faces = triangles
            .iter()
            .map(|&at| faces.get(at as usize).copied().unwrap_or(at))
            .collect();
        arrays
            .triangles
            .reserve_exact(if is_dot { 0 } else { triangles.len() });
        for cluster in triangles.chunks(size) {
            self.vertices.clear();
            if is_dot {
                cluster.iter().for_each(|&dot| self.dot(dot as usize));
            } else {
                self.slots.fill(0);
                for &triangle in cluster {
                    arrays.triangles.push(self.triangle(triangle)?);
                }
            }
            self.flush(&mut arrays, cluster.len() as u32);
        }
        arrays.positions.shrink_to_fit();
        arrays.normals.shrink_to_fit();
        arrays.uvs.shrink_to_fit();
        arrays.colours.shrink_to_fit();
        Some(arrays)
    }

    fn dot(&mut self, at: usize) {
        let (surface, source) = (self.surface, self.surface.indices(at)[0]);
        let normal = surface.normals.get(surface, at)[0]
            .and_then(|normal| Vec3::from(normal).as_dvec3().try_normalize());
        self.vertices.push(Vertex {
            position: surface.positions[source as usize].map(f32::to_bits),
            normal: normal.map_or(0, normals::encode),
            uv: [0; 2],
            colour: quantise(surface.colours.get(surface, at)[0]),
            source,
        });
    }

    fn triangle(&mut self, triangle: u32) -> Option<Triangle> {
        let (surface, at) = (self.surface, triangle as usize);
        let (normals, flags) = self.normals.map_or(([0; 3], Triangle::TWO_SIDED), |it| {
            it.of(triangle, self.material.sides)
        });
        let has_more = self.has_second_uvs
            || self.has_tangents
            || !surface.alphas.is_empty()
            || !surface.influences.is_empty()
            || !surface.targets.is_empty();
        let uvs = if self.has_uvs {
            surface.uvs.get(surface, at).map(uv_bits)
        } else {
            [[0; 2]; 3]
        };
        let colours = if self.has_colours {
            surface.colours.get(surface, at).map(quantise)
        } else {
            [[0; 3]; 3]
        };
        let mut corners = [0; 3];
        for (k, corner) in corners.iter_mut().enumerate() {
            let source = if has_more {
                surface.triangles[at][k]
            } else {
                0
            };
            let position = surface.positions[surface.triangles[at][k] as usize].map(f32::to_bits);
            *corner = self.index(Vertex {
                position,
                normal: normals[k],
                uv: uvs[k],
                colour: colours[k],
                source,
            })?;
        }
        Some(Triangle {
            corners,
            flags: flags | triangle as u8 & Triangle::ORDINAL,
        })
    }

    #[inline]
    fn index(&mut self, vertex: Vertex) -> Option<u8> {
        let mut slot = (hash(vertex.position) >> 40) as usize % SLOTS;
        while let Some(index) = self.slots[slot].checked_sub(1) {
            if self.vertices[usize::from(index)] == vertex {
                return Some(index as u8);
            }
            slot = (slot + 1) % SLOTS;
        }
        let index = u8::try_from(self.vertices.len()).ok()?;
        self.vertices.push(vertex);
        self.slots[slot] = u16::from(index) + 1;
        Some(index)
    }

    fn flush(&self, arrays: &mut Arrays, count: u32) {
        let surface = self.surface;
        let has_normals = self.normals.is_some()
            || surface.primitive == Primitive::Points && !surface.normals.values.is_empty();
        for block in self.vertices.chunks(8) {
            let block: [&Vertex; 8] = std::array::from_fn(|lane| &block[lane.min(block.len() - 1)]);
            arrays.positions.push(
                [0, 1, 2].map(|axis| block.map(|vertex| f32::from_bits(vertex.position[axis]))),
            );
            if has_normals {
                arrays.normals.push(block.map(|vertex| vertex.normal));
            }
            if self.has_uvs {
                arrays
                    .uvs
                    .extend(block.map(|vertex| vertex.uv.map(f32::from_bits)));
            }
            if self.has_colours {
                arrays.colours.extend(block.map(
                    |&Vertex {
                         colour: [red, green, blue],
                         source,
                         ..
                     }| {
                        [
                            red,
                            green,
                            blue,
                            surface
                                .alphas
                                .get(source as usize)
                                .map_or(u16::MAX, |alpha| sixteen_bits(*alpha)),
                        ]
                    },
                ));
            }
            self.look_up(
                &mut arrays.extras,
                block.map(|vertex| vertex.source as usize),
            );
        }
        let faces = arrays.ends.last().map_or(0, |end| end.faces) + count;
        arrays.ends.push(ClusterEnd {
            blocks: arrays.positions.len() as u32,
            faces,
        });
    }

    fn look_up(&self, extras: &mut Extras, block: [usize; 8]) {
        let surface = self.surface;
        if self.has_second_uvs {
            extras
                .second_uvs
                .extend(block.map(|at| uv_bits(Some(surface.second_uvs[at])).map(f32::from_bits)));
        }
        if self.has_tangents {
            extras
                .tangents
                .extend(block.map(|at| surface.tangents[at].map(|value| (value * 32767.0) as i16)));
        }
        if surface.primitive == Primitive::Spheres {
            extras.radii.extend(block.map(|at| surface.radii[at]));
        }
        if !surface.influences.is_empty() || !surface.targets.is_empty() {
            let each = surface.influences.len() / surface.positions.len();
            for at in block {
                extras
                    .influences
                    .extend_from_slice(&surface.influences[at * each..][..each]);
                extras
                    .targets
                    .extend(surface.targets.iter().map(|target| target[at]));
            }
        }
    }
}

fn uv_bits(uv: Option<[f32; 2]>) -> [u32; 2] {
    uv.unwrap_or_default().map(|value| {
        if value.abs() <= MAX_COORDINATE as f32 {
            value.to_bits()
        } else {
            0
        }
    })
}

fn quantise(colour: Option<[f32; 3]>) -> [u16; 3] {
    colour.unwrap_or([1.0; 3]).map(sixteen_bits)
}

fn sixteen_bits(value: f32) -> u16 {
    (value * 65535.0 + 0.5) as u16
}

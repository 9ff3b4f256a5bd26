//! Packs a chunk's triangles into clusters, each with its own copy of the vertices that it uses.

use super::Surface;
use super::normals::Normals;
use crate::geometry::{Arrays, ClusterEnd};
use crate::{Cluster, MAX_COORDINATE, Material, Triangle};

/// Slots in the table that finds repeated vertices.
const SLOTS: usize = 4 * Cluster::MAX_VERTICES;

#[derive(Clone, Copy, PartialEq)]
struct Vertex {
    position: [u32; 3],
    normal: u32,
    uv: [u32; 2],
    colour: [u16; 3],
}

pub(super) fn hash([x, y, z]: [u32; 3]) -> u64 {
    let mix = |value: u64| value.wrapping_mul(0x9e37_79b9_7f4a_7c15);
    mix(mix(u64::from(x) << 32 | u64::from(y)).rotate_left(29) ^ u64::from(z))
}

pub(super) fn pack(surface: &Surface, normals: &Normals, material: &Material, triangles: &[u32]) -> Arrays {
    let mut packer = Packer {
        surface,
        normals,
        material,
        has_uvs: material.texture.is_some() && !surface.uvs.values.is_empty(),
        has_colours: !surface.colours.values.is_empty(),
        vertices: Vec::with_capacity(Cluster::MAX_VERTICES),
        slots: [0; SLOTS],
    };
    // A half cluster has at most 192 vertices, so the second try always fits.
    let sizes = [Cluster::MAX_TRIANGLES, Cluster::MAX_TRIANGLES / 2];
    sizes.into_iter().find_map(|size| packer.chunk(triangles, size)).unwrap_or_default()
}

struct Packer<'a> {
    surface: &'a Surface,
    normals: &'a Normals<'a>,
    material: &'a Material,
    has_uvs: bool,
    has_colours: bool,
    vertices: Vec<Vertex>,
    /// Indices into `vertices`, plus one.
    slots: [u16; SLOTS],
}

impl Packer<'_> {
    /// `None` if some cluster of this size has too many vertices.
    fn chunk(&mut self, triangles: &[u32], size: usize) -> Option<Arrays> {
        let mut arrays = Arrays::default();
        let faces = &self.surface.faces;
        arrays.faces = triangles.iter().map(|&at| faces.get(at as usize).copied().unwrap_or(at)).collect();
        arrays.triangles.reserve_exact(triangles.len());
        for cluster in triangles.chunks(size) {
            self.vertices.clear();
            self.slots.fill(0);
            for &triangle in cluster {
                arrays.triangles.push(self.triangle(triangle)?);
            }
            self.flush(&mut arrays);
        }
        arrays.positions.shrink_to_fit();
        arrays.normals.shrink_to_fit();
        arrays.uvs.shrink_to_fit();
        arrays.colours.shrink_to_fit();
        Some(arrays)
    }

    fn triangle(&mut self, triangle: u32) -> Option<Triangle> {
        let (surface, at) = (self.surface, triangle as usize);
        let (normals, flags) = self.normals.of(triangle, self.material.sides);
        let uvs = if self.has_uvs { surface.uvs.get(surface, at).map(uv_bits) } else { [[0; 2]; 3] };
        let colours =
            if self.has_colours { surface.colours.get(surface, at).map(quantise) } else { [[0; 3]; 3] };
        let mut corners = [0; 3];
        for (k, corner) in corners.iter_mut().enumerate() {
            let position = surface.positions[surface.triangles[at][k] as usize].map(f32::to_bits);
            *corner = self.index(Vertex { position, normal: normals[k], uv: uvs[k], colour: colours[k] })?;
        }
        Some(Triangle { corners, flags: flags | triangle as u8 & Triangle::ORDINAL })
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

    fn flush(&self, arrays: &mut Arrays) {
        for block in self.vertices.chunks(8) {
            let block: [&Vertex; 8] = std::array::from_fn(|lane| &block[lane.min(block.len() - 1)]);
            arrays
                .positions
                .push([0, 1, 2].map(|axis| block.map(|vertex| f32::from_bits(vertex.position[axis]))));
            arrays.normals.push(block.map(|vertex| vertex.normal));
            if self.has_uvs {
                arrays.uvs.extend(block.map(|vertex| vertex.uv.map(f32::from_bits)));
            }
            if self.has_colours {
                arrays.colours.extend(block.map(|vertex| vertex.colour));
            }
        }
        let (blocks, triangles) = (arrays.positions.len() as u32, arrays.triangles.len() as u32);
        arrays.ends.push(ClusterEnd { blocks, triangles });
    }
}

fn uv_bits(uv: Option<[f32; 2]>) -> [u32; 2] {
    uv.unwrap_or_default().map(|value| if value.abs() <= MAX_COORDINATE as f32 { value.to_bits() } else { 0 })
}

fn quantise(colour: Option<[f32; 3]>) -> [u16; 3] {
    colour.unwrap_or([1.0; 3]).map(|value| (value * 65535.0 + 0.5) as u16)
}

//! Packs a chunk's triangles into clusters, each with its own copy of the vertices that it uses.

use super::normals::{Normals, TriangleNormals};
use super::{Surface, hash_position, octahedral};
use crate::geometry::{Arrays, BLOCK_VERTICES, ClusterEnd, Extras, SNORM16_ONE};
use crate::{Cluster, MAX_COORDINATE, Map, Material, Primitive, Triangle, to_dvec3};

/// The slots in the hash table that finds a cluster's repeated vertices.
const TABLE_SLOTS: usize = 4 * Cluster::MAX_VERTICES;

/// A line has no normals, and shows from every side.
const LINE_NORMALS: TriangleNormals = TriangleNormals {
    corners: [0; 3],
    flags: Triangle::TWO_SIDED,
};

/// A vertex of a cluster. Floats are kept as their bits, so that only identical vertices are equal.
#[derive(Clone, Copy, PartialEq)]
struct Vertex {
    position: [u32; 3],
    normal: u32,
    uv: [u32; 2],
    colour: [u16; 3],
    /// The vertex's index in the surface, if there is more to look up there. Otherwise it is 0, so
    /// that equal vertices are shared.
    source: u32,
}

/// Makes the arrays of one chunk from some of a surface's primitives, which all have `material`.
///
/// `normals` and `seams` are those of the whole surface. Only triangles have them.
pub(super) fn pack(
    surface: &Surface,
    normals: Option<&Normals>,
    seams: &[u8],
    material: &Material,
    triangles: &[u32],
) -> Arrays {
    let mut packer = Packer::new(surface, normals, material);

    // A half cluster has at most 192 vertices, so the second try always fits.
    let mut arrays = Arrays::default();
    for cluster_size in [Cluster::MAX_TRIANGLES, Cluster::MAX_TRIANGLES / 2] {
        if let Some(packed) = packer.pack_clusters(triangles, cluster_size) {
            arrays = packed;
            break;
        }
    }

    if !seams.is_empty() {
        let seams_of = |triangle: &u32| seams[*triangle as usize];
        arrays.extras.seams = triangles.iter().map(seams_of).collect();
    }
    arrays
}

/// Gathers the vertices of one cluster at a time, and appends them to a chunk's arrays.
struct Packer<'a> {
    surface: &'a Surface,
    /// `None` for lines, points and spheres.
    normals: Option<&'a Normals<'a>>,
    material: &'a Material,

    // The optional attributes that the chunk keeps: those that the surface has and that are used.
    has_uvs: bool,
    has_colours: bool,
    has_second_uvs: bool,
    has_tangents: bool,

    /// The vertices of the current cluster.
    vertices: Vec<Vertex>,
    /// A hash table of `vertices`, with linear probing. A slot holds an index plus one, or 0 if it
    /// is empty.
    table: [u16; TABLE_SLOTS],
}

impl<'a> Packer<'a> {
    #[inline]
    fn new(surface: &'a Surface, normals: Option<&'a Normals>, material: &'a Material) -> Self {
        let uses_first_uvs = material.textures().any(|texture| !texture.second_uvs);
        let uses_second_uvs = material.textures().any(|texture| texture.second_uvs);
        Self {
            surface,
            normals,
            material,
            has_uvs: uses_first_uvs && !surface.uvs.values.is_empty(),
            has_colours: !surface.colours.values.is_empty() || !surface.alphas.is_empty(),
            has_second_uvs: uses_second_uvs && !surface.second_uvs.is_empty(),
            has_tangents: material.map(Map::Normal).is_some() && !surface.tangents.is_empty(),
            vertices: Vec::with_capacity(Cluster::MAX_VERTICES),
            table: [0; TABLE_SLOTS],
        }
    }

    /// Packs primitives in clusters of one size. Returns `None` if a cluster has too many vertices.
    fn pack_clusters(&mut self, triangles: &[u32], cluster_size: usize) -> Option<Arrays> {
        let faces = &self.surface.faces;
        let face_of = |&triangle: &u32| faces.get(triangle as usize).copied().unwrap_or(triangle);
        let mut arrays = Arrays {
            primitive: self.surface.primitive,
            faces: triangles.iter().map(face_of).collect(),
            ..Arrays::default()
        };
        let is_dot = arrays.primitive.is_dot();
        if !is_dot {
            arrays.triangles.reserve_exact(triangles.len());
        }

        for cluster in triangles.chunks(cluster_size) {
            self.vertices.clear();
            if is_dot {
                for &dot in cluster {
                    self.add_dot(dot as usize);
                }
            } else {
                self.table.fill(0);
                for &triangle in cluster {
                    arrays.triangles.push(self.add_triangle(triangle)?);
                }
            }
            self.finish_cluster(&mut arrays, cluster.len() as u32);
        }

        arrays.positions.shrink_to_fit();
        arrays.normals.shrink_to_fit();
        arrays.uvs.shrink_to_fit();
        arrays.colours.shrink_to_fit();
        Some(arrays)
    }

    /// Adds a point or a sphere to the current cluster. Each has a vertex of its own.
    fn add_dot(&mut self, dot: usize) {
        let surface = self.surface;
        let [source, ..] = surface.vertex_indices(dot);
        let [normal, ..] = surface.normals.at_corners(surface, dot);
        let [colour, ..] = surface.colours.at_corners(surface, dot);
        let unit_normal = normal.and_then(|normal| to_dvec3(normal).try_normalize());

        self.vertices.push(Vertex {
            position: surface.positions[source as usize].map(f32::to_bits),
            normal: unit_normal.map_or(0, octahedral::encode),
            uv: [0; 2],
            colour: quantise_colour(colour),
            source,
        });
    }

    /// Adds the vertices of a triangle or a line to the current cluster, and returns it as the
    /// cluster stores it. Returns `None` if the cluster has no space left for its vertices.
    fn add_triangle(&mut self, triangle: u32) -> Option<Triangle> {
        let surface = self.surface;
        let index = triangle as usize;

        let normals = match self.normals {
            Some(normals) => normals.of_triangle(triangle, self.material.sides),
            None => LINE_NORMALS,
        };
        let needs_source = self.has_second_uvs
            || self.has_tangents
            || !surface.alphas.is_empty()
            || !surface.is_rigid();
        let uvs = if self.has_uvs {
            surface.uvs.at_corners(surface, index).map(uv_bits)
        } else {
            [[0; 2]; 3]
        };
        let colours = if self.has_colours {
            let colours = surface.colours.at_corners(surface, index);
            colours.map(quantise_colour)
        } else {
            [[0; 3]; 3]
        };

        let mut corners = [0; 3];
        for (corner, index_in_cluster) in corners.iter_mut().enumerate() {
            let source = surface.triangles[index][corner];
            *index_in_cluster = self.find_or_add(Vertex {
                position: surface.positions[source as usize].map(f32::to_bits),
                normal: normals.corners[corner],
                uv: uvs[corner],
                colour: colours[corner],
                source: if needs_source { source } else { 0 },
            })?;
        }

        let ordinal = triangle as u8 & Triangle::ORDINAL;
        Some(Triangle {
            corners,
            flags: normals.flags | ordinal,
        })
    }

    /// The index of a vertex in the current cluster, which gains it if it is new. Returns `None` if
    /// it is new and the cluster is full.
    #[inline]
    fn find_or_add(&mut self, vertex: Vertex) -> Option<u8> {
        let high_bits = hash_position(vertex.position) >> 40;
        let mut slot = high_bits as usize % TABLE_SLOTS;
        while let Some(index) = self.table[slot].checked_sub(1) {
            if self.vertices[usize::from(index)] == vertex {
                return Some(index as u8);
            }
            slot = (slot + 1) % TABLE_SLOTS;
        }

        let index = u8::try_from(self.vertices.len()).ok()?;
        self.vertices.push(vertex);
        self.table[slot] = u16::from(index) + 1;
        Some(index)
    }

    /// Appends the current cluster's vertices to the arrays, in blocks, and records where it ends.
    fn finish_cluster(&self, arrays: &mut Arrays, primitive_count: u32) {
        let surface = self.surface;
        let has_normals = self.normals.is_some()
            || (surface.primitive == Primitive::Points && !surface.normals.values.is_empty());

        for vertices in self.vertices.chunks(BLOCK_VERTICES) {
            // A short block is padded with copies of its last vertex.
            let block: [&Vertex; BLOCK_VERTICES] =
                std::array::from_fn(|lane| &vertices[lane.min(vertices.len() - 1)]);

            let coordinates =
                |axis: usize| block.map(|vertex| f32::from_bits(vertex.position[axis]));
            arrays.positions.push([0, 1, 2].map(coordinates));
            if has_normals {
                arrays.normals.push(block.map(|vertex| vertex.normal));
            }
            if self.has_uvs {
                let uvs = block.map(|vertex| vertex.uv.map(f32::from_bits));
                arrays.uvs.extend(uvs);
            }
            if self.has_colours {
                let colours = block.map(|vertex| self.colour_with_alpha(vertex));
                arrays.colours.extend(colours);
            }

            let sources = block.map(|vertex| vertex.source as usize);
            self.append_extras(&mut arrays.extras, sources);
        }

        let primitives_before = arrays.cluster_ends.last().map_or(0, |end| end.primitives);
        arrays.cluster_ends.push(ClusterEnd {
            blocks: arrays.positions.len() as u32,
            primitives: primitives_before + primitive_count,
        });
    }

    #[inline(always)]
    fn colour_with_alpha(&self, vertex: &Vertex) -> [u16; 4] {
        let [red, green, blue] = vertex.colour;
        let alpha = match self.surface.alphas.get(vertex.source as usize) {
            Some(&alpha) => quantise_channel(alpha),
            None => u16::MAX,
        };
        [red, green, blue, alpha]
    }

    /// Appends the rarer attributes of one block, whose vertices have these indices in the surface.
    fn append_extras(&self, extras: &mut Extras, sources: [usize; BLOCK_VERTICES]) {
        let surface = self.surface;
        if self.has_second_uvs {
            let uvs = sources.map(|source| surface.second_uvs[source].map(zero_if_out_of_range));
            extras.second_uvs.extend(uvs);
        }

        if self.has_tangents {
            let quantise = |value: f32| (value * SNORM16_ONE as f32) as i16;
            let tangents = sources.map(|source| surface.tangents[source].map(quantise));
            extras.tangents.extend(tangents);
        }

        if surface.primitive == Primitive::Spheres {
            let radii = sources.map(|source| surface.radii[source]);
            extras.radii.extend(radii);
        }

        if !surface.is_rigid() {
            let per_vertex = surface.influences.len() / surface.positions.len();
            for source in sources {
                let influences = &surface.influences[source * per_vertex..][..per_vertex];
                extras.influences.extend_from_slice(influences);

                let targets = surface.targets.iter().map(|target| target[source]);
                extras.morph_targets.extend(targets);
            }
        }
    }
}

/// The bits of a corner's texture coordinates. Those that are missing or unusable are 0.
fn uv_bits(uv: Option<[f32; 2]>) -> [u32; 2] {
    let uv = uv.unwrap_or_default();
    uv.map(|value| zero_if_out_of_range(value).to_bits())
}

#[inline(always)]
fn zero_if_out_of_range(coordinate: f32) -> f32 {
    if coordinate.abs() <= MAX_COORDINATE as f32 {
        coordinate
    } else {
        0.0
    }
}

/// A corner's colour in 16 bits a channel. A missing colour is white.
fn quantise_colour(colour: Option<[f32; 3]>) -> [u16; 3] {
    colour.unwrap_or([1.0; 3]).map(quantise_channel)
}

/// Takes a value from 0 to 1 to the whole range of a `u16`. A value beyond that saturates.
fn quantise_channel(value: f32) -> u16 {
    (value * f32::from(u16::MAX) + 0.5) as u16
}

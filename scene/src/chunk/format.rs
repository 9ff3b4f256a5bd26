//! The bytes of a chunk. `docs/architecture.md` describes the format.

use std::sync::Arc;

use bytemuck::{Pod, Zeroable};
use glam::{DAffine3, DVec3};

use super::{Chunk, ChunkId, Manifest};
use crate::geometry::Arrays;
use crate::scene::Arrangement;
use crate::{Geometry, Instance, Invalid, Material, Part, Sides, Texture, TextureUse, Wrap, require};

#[cfg(target_endian = "big")]
compile_error!("chunks and bands are little-endian, and are read in place");

const MAGIC: [u8; 4] = *b"SWCH";
const VERSION: u16 = 1;
const GEOMETRY: u16 = 1;
const TEXTURE: u16 = 2;
const MANIFEST: u16 = 3;
const NO_TEXTURE: u32 = u32::MAX;
const SIDES: [Sides; 3] = [Sides::Front, Sides::Both, Sides::Loose];
const WRAPS: [Wrap; 3] = [Wrap::Repeat, Wrap::Clamp, Wrap::Mirror];

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct StoredMaterial {
    colour: [f32; 3],
    texture: u32,
    wrap: [u8; 2],
    sides: u16,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed)]
struct StoredInstance {
    mesh: u32,
    columns: [f64; 12],
}

pub(super) fn encode(chunk: &Chunk) -> Vec<u8> {
    let mut out = Writer(Vec::with_capacity(chunk.memory() + 128));
    out.value(MAGIC);
    out.value(VERSION);
    match chunk {
        Chunk::Geometry(geometry) => {
            let Arrays { ends, positions, normals, uvs, colours, triangles, faces } = geometry.arrays();
            out.value(GEOMETRY);
            out.value(geometry.origin().to_array());
            out.array(ends);
            out.array(positions);
            out.array(normals);
            out.array(uvs);
            out.array(colours);
            out.array(triangles);
            out.array(faces);
        }
        Chunk::Texture(texture) => {
            let full = texture.levels()[0];
            out.value(TEXTURE);
            out.value([full.width, full.height]);
            out.value(full.width * full.height);
            texture.rows().for_each(|row| out.0.extend_from_slice(bytemuck::cast_slice(row)));
        }
        Chunk::Manifest(manifest) => {
            out.value(MANIFEST);
            write_manifest(&mut out, manifest);
        }
    }
    out.0
}

fn write_manifest(out: &mut Writer, manifest: &Manifest) {
    let Arrangement { meshes, materials, instances, up } = &*manifest.arrangement;
    out.value(up.to_array());
    out.list(manifest.chunks.iter().map(|id| id.0));
    out.array(&manifest.sizes);
    out.value([manifest.geometry_count as u32, manifest.has_colours.into()]);
    out.list(materials.iter().map(|material| StoredMaterial {
        colour: material.colour,
        texture: material.texture.map_or(NO_TEXTURE, |texture| texture.index),
        wrap: material.texture.map_or([0; 2], |texture| texture.wrap.map(|wrap| wrap as u8)),
        sides: material.sides as u16,
    }));
    out.list(
        instances
            .iter()
            .map(|at| StoredInstance { mesh: at.mesh, columns: at.world_from_mesh.to_cols_array() }),
    );
    out.value(meshes.len() as u32);
    for parts in meshes {
        out.list(parts.iter().map(|part| [part.geometry, part.material]));
    }
}

pub(super) fn decode(bytes: &[u8]) -> Result<Chunk, Invalid> {
    let mut input = Reader(bytes);
    require!(input.value::<[u8; 4]>()? == MAGIC, "this is not a Scanweave chunk");
    let version: u16 = input.value()?;
    require!(version == VERSION, "a chunk has format version {version}, and this release reads {VERSION}");
    let chunk = match input.value()? {
        GEOMETRY => {
            let origin = DVec3::from_array(input.value()?);
            let arrays = Arrays {
                ends: input.array()?,
                positions: input.array()?,
                normals: input.array()?,
                uvs: input.array()?,
                colours: input.array()?,
                triangles: input.array()?,
                faces: input.array()?,
            };
            Chunk::Geometry(Arc::new(Geometry::new(origin, arrays)?))
        }
        TEXTURE => {
            let [width, height] = input.value()?;
            Chunk::Texture(Arc::new(Texture::from_texels(width, height, input.array()?)?))
        }
        MANIFEST => Chunk::Manifest(Arc::new(read_manifest(&mut input)?)),
        kind => return Err(Invalid(format!("a chunk is of the unknown kind {kind}"))),
    };
    require!(input.0.is_empty(), "a chunk has bytes after its end");
    Ok(chunk)
}

fn read_manifest(input: &mut Reader) -> Result<Manifest, Invalid> {
    let up = DVec3::from_array(input.value()?);
    let chunks: Vec<_> = input.array()?.into_iter().map(ChunkId).collect();
    let (sizes, [geometry_count, has_colours]): (Vec<u32>, [u32; 2]) = (input.array()?, input.value()?);
    let agree = sizes.len() == chunks.len() && geometry_count as usize <= chunks.len() && has_colours <= 1;
    require!(agree, "a manifest's lists of chunks disagree");
    let materials: Option<_> = input.array()?.into_iter().map(read_material).collect();
    let materials = materials.ok_or_else(|| Invalid("a material has an unknown mode".into()))?;
    let instance = |StoredInstance { mesh, columns }| Instance {
        mesh,
        world_from_mesh: DAffine3::from_cols_array(&columns),
    };
    let instances = input.array()?.into_iter().map(instance).collect();
    let mut meshes = Vec::new();
    for _ in 0..input.value::<u32>()? {
        meshes.push(
            input
                .array()?
                .into_iter()
                .map(|[geometry, material]: [u32; 2]| Part { geometry, material })
                .collect(),
        );
    }
    let arrangement = Arc::new(Arrangement { meshes, materials, instances, up });
    Ok(Manifest {
        chunks,
        sizes,
        geometry_count: geometry_count as usize,
        has_colours: has_colours == 1,
        arrangement,
    })
}

fn read_material(stored: StoredMaterial) -> Option<Material> {
    let [across, down] = stored.wrap.map(|wrap| WRAPS.get(usize::from(wrap)).copied());
    let texture = TextureUse { index: stored.texture, wrap: [across?, down?] };
    Some(Material {
        colour: stored.colour,
        texture: (stored.texture != NO_TEXTURE).then_some(texture),
        sides: *SIDES.get(usize::from(stored.sides))?,
    })
}

struct Writer(Vec<u8>);

impl Writer {
    fn value<T: Pod>(&mut self, value: T) {
        self.0.extend_from_slice(bytemuck::bytes_of(&value));
    }

    fn array<T: Pod>(&mut self, values: &[T]) {
        self.value(values.len() as u32);
        self.0.extend_from_slice(bytemuck::cast_slice(values));
    }

    fn list<T: Pod>(&mut self, values: impl ExactSizeIterator<Item = T>) {
        self.value(values.len() as u32);
        values.for_each(|value| self.value(value));
    }
}

struct Reader<'a>(&'a [u8]);

impl Reader<'_> {
    fn take(&mut self, len: usize) -> Result<&[u8], Invalid> {
        self.0.split_off(..len).ok_or_else(|| Invalid("a chunk is cut short".into()))
    }

    fn value<T: Pod>(&mut self) -> Result<T, Invalid> {
        self.take(size_of::<T>()).map(bytemuck::pod_read_unaligned)
    }

    fn array<T: Pod>(&mut self) -> Result<Vec<T>, Invalid> {
        let count = self.value::<u32>()? as usize;
        self.take(count.saturating_mul(size_of::<T>())).map(bytemuck::pod_collect_to_vec)
    }
}

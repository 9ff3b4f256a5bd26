//! The bytes of a chunk. `docs/architecture.md` describes the format.

use std::sync::Arc;

use bytemuck::Pod;
use glam::DVec3;

use super::{Chunk, Manifest};
use crate::geometry::{Arrays, Extras};
use crate::{Geometry, Invalid, Primitive, Texture, require};

#[cfg(target_endian = "big")]
compile_error!("chunks and bands are little-endian, and are read in place");

const MAGIC: [u8; 4] = *b"SWCH";
const VERSION: u16 = 1;
const GEOMETRY: u16 = 1;
const TEXTURE: u16 = 2;
const MANIFEST: u16 = 3;

pub(super) fn encode(chunk: &Chunk) -> Vec<u8> {
    let mut out = Writer(Vec::with_capacity(chunk.memory() + 128));
    out.value(MAGIC);
    out.value(VERSION);
    match chunk {
        Chunk::Geometry(geometry) => {
            out.value(GEOMETRY);
            out.value(geometry.origin().to_array());
            out.value(geometry.primitive() as u32);
            geometry
                .arrays()
                .as_bytes()
                .into_iter()
                .for_each(|bytes| out.array(bytes));
        }
        Chunk::Texture(texture) => {
            let full = texture.levels()[0];
            out.value(TEXTURE);
            out.value([full.width, full.height]);
            out.value(full.width * full.height * 4);
            texture
                .rows()
                .for_each(|row| out.0.extend_from_slice(bytemuck::cast_slice(row)));
        }
        Chunk::Manifest(manifest) => {
            out.value(MANIFEST);
            // Plain data in a vector cannot fail, and a reader would refuse what was left.
            out.0 = postcard::to_extend(&**manifest, out.0).unwrap_or_default();
        }
    }
    out.0
}

pub(super) fn decode(bytes: &[u8]) -> Result<Chunk, Invalid> {
    let mut input = Reader(bytes);
    require!(
        input.value::<[u8; 4]>()? == MAGIC,
        "this is not a Scanweave chunk"
    );
    let version: u16 = input.value()?;
    require!(
        version == VERSION,
        "a chunk has format version {version}, and this release reads {VERSION}"
    );
    let chunk = match input.value()? {
        GEOMETRY => {
            let origin = DVec3::from_array(input.value()?);
            let primitive = Primitive::ALL.get(input.value::<u32>()? as usize);
            let arrays = Arrays {
                primitive: *primitive
                    .ok_or_else(|| Invalid("a chunk has an unknown primitive".into()))?,
                ends: input.array()?,
                positions: input.array()?,
                normals: input.array()?,
                uvs: input.array()?,
                colours: input.array()?,
                triangles: input.array()?,
                faces: input.array()?,
                extras: Extras {
                    second_uvs: input.array()?,
                    tangents: input.array()?,
                    radii: input.array()?,
                    seams: input.array()?,
                    influences: input.array()?,
                    targets: input.array()?,
                },
            };
            Chunk::Geometry(Arc::new(Geometry::new(origin, arrays)?))
        }
        TEXTURE => {
            let [width, height] = input.value()?;
            Chunk::Texture(Arc::new(Texture::from_texels(
                width,
                height,
                input.array()?,
            )?))
        }
        MANIFEST => Chunk::Manifest(Arc::new(read_manifest(&mut input)?)),
        kind => return Err(Invalid(format!("a chunk is of the unknown kind {kind}"))),
    };
    require!(input.0.is_empty(), "a chunk has bytes after its end");
    Ok(chunk)
}

fn read_manifest(input: &mut Reader) -> Result<Manifest, Invalid> {
    let (manifest, rest): (Manifest, _) = postcard::take_from_bytes(input.0)
        .map_err(|why| Invalid(format!("a manifest is cut short or damaged: {why}")))?;
    input.0 = rest;
    let count = manifest.chunks.len();
    require!(
        manifest.sizes.len() == count && manifest.geometry_count <= count,
        "a manifest's lists of chunks disagree"
    );
    Ok(manifest)
}

struct Writer(Vec<u8>);

impl Writer {
    fn value<T: Pod>(&mut self, value: T) {
        self.0.extend_from_slice(bytemuck::bytes_of(&value));
    }

    fn array(&mut self, bytes: &[u8]) {
        self.value(bytes.len() as u32);
        self.0.extend_from_slice(bytes);
    }
}

struct Reader<'a>(&'a [u8]);

impl Reader<'_> {
    fn take(&mut self, len: usize) -> Result<&[u8], Invalid> {
        self.0
            .split_off(..len)
            .ok_or_else(|| Invalid("a chunk is cut short".into()))
    }

    fn value<T: Pod>(&mut self) -> Result<T, Invalid> {
        self.take(size_of::<T>()).map(bytemuck::pod_read_unaligned)
    }

    fn array<T: Pod>(&mut self) -> Result<Vec<T>, Invalid> {
        let len = self.value::<u32>()? as usize;
        require!(
            len.is_multiple_of(size_of::<T>()),
            "an array in a chunk is cut short"
        );
        self.take(len).map(bytemuck::pod_collect_to_vec)
    }
}

//! The bytes of a chunk. `docs/architecture.md` describes the format.

use std::sync::Arc;

use bytemuck::Pod;
use glam::DVec3;

use super::{Chunk, Manifest};
use crate::geometry::{Arrays, Extras};
use crate::{Geometry, Invalid, Primitive, Texture, require};

#[cfg(target_endian = "big")]
compile_error!("chunks and bands are little-endian, and are read in place");

/// The first bytes of every chunk. The version and the kind follow them.
const MAGIC: [u8; 4] = *b"SWCH";
const VERSION: u16 = 1;

const KIND_GEOMETRY: u16 = 1;
const KIND_TEXTURE: u16 = 2;
const KIND_MANIFEST: u16 = 3;

/// The capacity that is reserved for a chunk's header and the lengths of its arrays, in bytes.
const HEADER_CAPACITY: usize = 128;

pub(super) fn encode(chunk: &Chunk) -> Vec<u8> {
    let mut writer = Writer {
        bytes: Vec::with_capacity(chunk.memory() + HEADER_CAPACITY),
    };
    writer.value(MAGIC);
    writer.value(VERSION);

    match chunk {
        Chunk::Geometry(geometry) => write_geometry(&mut writer, geometry),
        Chunk::Texture(texture) => write_texture(&mut writer, texture),
        Chunk::Manifest(manifest) => write_manifest(&mut writer, manifest),
    }
    writer.bytes
}

fn write_geometry(writer: &mut Writer, geometry: &Geometry) {
    writer.value(KIND_GEOMETRY);
    writer.value(geometry.origin().to_array());
    writer.value(geometry.primitive() as u32);
    for bytes in geometry.arrays().as_bytes() {
        writer.array(bytes);
    }
}

fn write_texture(writer: &mut Writer, texture: &Texture) {
    let largest = texture.levels()[0];
    writer.value(KIND_TEXTURE);
    writer.value([largest.width, largest.height]);

    // The texels make one array, but they are written by rows, to leave out the padding.
    let byte_count = largest.width * largest.height * size_of::<u32>() as u32;
    writer.value(byte_count);
    for row in texture.rows() {
        writer.bytes.extend_from_slice(bytemuck::cast_slice(row));
    }
}

fn write_manifest(writer: &mut Writer, manifest: &Manifest) {
    writer.value(KIND_MANIFEST);

    // Writing plain data to a vector cannot fail, and a reader would refuse an empty chunk.
    let header = std::mem::take(&mut writer.bytes);
    writer.bytes = postcard::to_extend(manifest, header).unwrap_or_default();
}

pub(super) fn decode(bytes: &[u8]) -> Result<Chunk, Invalid> {
    let mut reader = Reader { unread: bytes };
    let magic: [u8; 4] = reader.value()?;
    require!(magic == MAGIC, "this is not a Scanweave chunk");

    let version: u16 = reader.value()?;
    require!(
        version == VERSION,
        "a chunk has format version {version}, and this release reads {VERSION}"
    );

    let kind: u16 = reader.value()?;
    let chunk = match kind {
        KIND_GEOMETRY => Chunk::Geometry(Arc::new(read_geometry(&mut reader)?)),
        KIND_TEXTURE => Chunk::Texture(Arc::new(read_texture(&mut reader)?)),
        KIND_MANIFEST => Chunk::Manifest(Arc::new(read_manifest(&mut reader)?)),
        _ => return Err(Invalid(format!("a chunk is of the unknown kind {kind}"))),
    };
    require!(reader.unread.is_empty(), "a chunk has bytes after its end");
    Ok(chunk)
}

fn read_geometry(reader: &mut Reader) -> Result<Geometry, Invalid> {
    let origin = DVec3::from_array(reader.value()?);
    let primitive_index: u32 = reader.value()?;
    let Some(&primitive) = Primitive::ALL.get(primitive_index as usize) else {
        return Err(Invalid("a chunk has an unknown primitive".into()));
    };

    // The arrays are read in the order written here, which must be that of `Arrays::as_bytes`.
    let arrays = Arrays {
        primitive,
        cluster_ends: reader.array()?,
        positions: reader.array()?,
        normals: reader.array()?,
        uvs: reader.array()?,
        colours: reader.array()?,
        triangles: reader.array()?,
        faces: reader.array()?,
        extras: Extras {
            second_uvs: reader.array()?,
            tangents: reader.array()?,
            radii: reader.array()?,
            seams: reader.array()?,
            influences: reader.array()?,
            morph_targets: reader.array()?,
        },
    };
    Geometry::new(origin, arrays)
}

fn read_texture(reader: &mut Reader) -> Result<Texture, Invalid> {
    let [width, height] = reader.value()?;
    let texels = reader.array()?;
    Texture::from_texels(width, height, texels)
}

fn read_manifest(reader: &mut Reader) -> Result<Manifest, Invalid> {
    let (manifest, unread) = postcard::take_from_bytes::<Manifest>(reader.unread)
        .map_err(|error| Invalid(format!("a manifest is cut short or damaged: {error}")))?;
    reader.unread = unread;

    let chunk_count = manifest.chunks.len();
    require!(
        manifest.sizes.len() == chunk_count && manifest.geometry_count <= chunk_count,
        "a manifest's lists of chunks disagree"
    );
    Ok(manifest)
}

/// Appends little-endian values and arrays to a chunk.
struct Writer {
    bytes: Vec<u8>,
}

impl Writer {
    fn value<T: Pod>(&mut self, value: T) {
        self.bytes.extend_from_slice(bytemuck::bytes_of(&value));
    }

    /// Writes a count of bytes, and then the bytes.
    fn array(&mut self, bytes: &[u8]) {
        self.value(bytes.len() as u32);
        self.bytes.extend_from_slice(bytes);
    }
}

/// Reads what a [`Writer`] wrote, from bytes that are not trusted.
struct Reader<'a> {
    unread: &'a [u8],
}

impl Reader<'_> {
    fn take(&mut self, byte_count: usize) -> Result<&[u8], Invalid> {
        self.unread
            .split_off(..byte_count)
            .ok_or_else(|| Invalid("a chunk is cut short".into()))
    }

    fn value<T: Pod>(&mut self) -> Result<T, Invalid> {
        let bytes = self.take(size_of::<T>())?;
        Ok(bytemuck::pod_read_unaligned(bytes))
    }

    fn array<T: Pod>(&mut self) -> Result<Vec<T>, Invalid> {
        let byte_count = self.value::<u32>()? as usize;
        require!(
            byte_count.is_multiple_of(size_of::<T>()),
            "an array in a chunk is cut short"
        );
        let bytes = self.take(byte_count)?;
        Ok(bytemuck::pod_collect_to_vec(bytes))
    }
}

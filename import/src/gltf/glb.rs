//! GLB, the container that holds a glTF file's JSON together with one buffer.

use scanweave_scene::{Invalid, require};

use crate::error::cut_short;

/// The bytes that start a GLB file.
pub(crate) const GLB_MAGIC: &[u8] = b"glTF";
/// The size of the file's header: the magic bytes, the version and the file's length.
const HEADER_BYTES: usize = 12;
/// The size of a chunk's header: the length of its data, and its type.
const CHUNK_HEADER_BYTES: usize = 8;
/// The type of the chunk that holds the buffer.
const BUFFER_CHUNK_TYPE: &[u8] = b"BIN\0";

/// The parts of a glTF or GLB file.
pub(super) struct Container<'a> {
    pub json: &'a [u8],
    /// The buffer inside a GLB file, if there is one.
    pub buffer: Option<&'a [u8]>,
}

impl<'a> Container<'a> {
    /// Splits a GLB file into its parts. Any other file is all JSON.
    pub fn open(bytes: &'a [u8]) -> Result<Self, Invalid> {
        if !bytes.starts_with(GLB_MAGIC) {
            return Ok(Self {
                json: bytes,
                buffer: None,
            });
        }

        let version = read_u32(bytes, GLB_MAGIC.len())?;
        require!(
            version == 2,
            "it is GLB version {version}, and only version 2 is read"
        );

        let json = chunk_data(bytes, HEADER_BYTES)?;
        let second_chunk = HEADER_BYTES + CHUNK_HEADER_BYTES + json.len();
        let buffer = if chunk_type(bytes, second_chunk) == Some(BUFFER_CHUNK_TYPE) {
            Some(chunk_data(bytes, second_chunk)?)
        } else {
            None
        };
        Ok(Self { json, buffer })
    }
}

fn read_u32(bytes: &[u8], offset: usize) -> Result<u32, Invalid> {
    let number = bytes.get(offset..).and_then(<[u8]>::first_chunk);
    Ok(u32::from_le_bytes(*number.ok_or_else(cut_short)?))
}

fn chunk_type(bytes: &[u8], chunk_offset: usize) -> Option<&[u8]> {
    bytes.get(chunk_offset + size_of::<u32>()..chunk_offset + CHUNK_HEADER_BYTES)
}

fn chunk_data(bytes: &[u8], chunk_offset: usize) -> Result<&[u8], Invalid> {
    let len = read_u32(bytes, chunk_offset)? as usize;
    let rest = bytes.get(chunk_offset + CHUNK_HEADER_BYTES..);
    rest.and_then(|rest| rest.get(..len)).ok_or_else(cut_short)
}

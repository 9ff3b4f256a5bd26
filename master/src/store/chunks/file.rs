//! The files that hold chunks. A large chunk has one to itself, and small ones share a *pack*.
//!
//! A pack is `SWPACK01`, a count, that many entries of an id and a length, and then the chunks end
//! to end. Its numbers are little-endian `u32`s. It needs no checksum, because each chunk is
//! checked against its id whenever it is read. No file changes once it has its name.

use std::fmt;
use std::fs::File;
use std::io::{self, BufReader, BufWriter, ErrorKind, Read, Seek, SeekFrom, Write};
use std::path::Path;

use bytes::Bytes;
use scanweave_proto::random_id;
use scanweave_scene::ChunkId;
use tempfile::NamedTempFile;

/// The largest chunk that goes in a pack. In a file of its own, a larger one wastes under 7%.
pub(super) const MAX_PACKED_BYTES: usize = 64 << 10;
/// Begins the name of a file that is being written.
pub(super) const TEMPORARY_PREFIX: &str = ".tmp";
/// File systems give out space in blocks, usually of this size.
pub(super) const BLOCK_BYTES: u64 = 4096;

// The numbers in these are the version of the packs' format.
const PACK_SUFFIX: &str = ".pack-v1";
const PACK_MAGIC: [u8; 8] = *b"SWPACK01";

const PACK_HEADER_BYTES: u64 = (PACK_MAGIC.len() + size_of::<u32>()) as u64;
const PACK_ENTRY_BYTES: u64 = (size_of::<ChunkId>() + size_of::<u32>()) as u64;

/// The name of a file in the chunks' folder.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) enum FileName {
    /// A file that is just one chunk, and is named by its hash.
    Chunk(ChunkId),
    /// A pack, which is named by a random number.
    Pack(u64),
}

impl FileName {
    /// Reads a name. It is `None` for any file that this release does not write.
    pub fn parse(text: &str) -> Option<Self> {
        let name = match text.strip_suffix(PACK_SUFFIX) {
            Some(digits) => Self::Pack(u64::from_str_radix(digits, 16).ok()?),
            None => Self::Chunk(text.parse().ok()?),
        };
        (name.to_string() == text).then_some(name)
    }
}

impl fmt::Display for FileName {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Chunk(id) => write!(out, "{id}"),
            Self::Pack(number) => write!(out, "{number:016x}{PACK_SUFFIX}"),
        }
    }
}

/// The bytes of a file that one chunk takes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Extent {
    pub offset: u64,
    pub length: u64,
}

/// What one file holds, and where.
#[derive(Debug, PartialEq)]
pub(super) struct FileLayout {
    pub name: FileName,
    pub chunks: Vec<(ChunkId, Extent)>,
    /// The length of the whole file.
    pub length: u64,
}

impl FileLayout {
    /// Lays out a new file for some chunks, which are given with their lengths.
    pub fn new(chunks: &[(ChunkId, u64)]) -> Self {
        match chunks {
            [(id, _)] => Self::end_to_end(FileName::Chunk(*id), chunks),
            _ => Self::end_to_end(FileName::Pack(random_id()), chunks),
        }
    }

    /// Lays out a new file for some chunks, which are given with their bytes.
    pub fn for_contents(chunks: &[(ChunkId, Bytes)]) -> Self {
        let with_length = |(id, bytes): &(ChunkId, Bytes)| (*id, bytes.len() as u64);
        Self::new(&chunks.iter().map(with_length).collect::<Vec<_>>())
    }

    fn end_to_end(name: FileName, lengths: &[(ChunkId, u64)]) -> Self {
        let mut offset = match name {
            FileName::Chunk(_) => 0,
            FileName::Pack(_) => PACK_HEADER_BYTES + lengths.len() as u64 * PACK_ENTRY_BYTES,
        };
        let mut chunks = Vec::with_capacity(lengths.len());
        for &(id, length) in lengths {
            chunks.push((id, Extent { offset, length }));
            offset += length;
        }
        Self {
            name,
            chunks,
            length: offset,
        }
    }

    /// Finds out what a file of a known length holds. None of its chunks is read.
    ///
    /// # Errors
    ///
    /// Fails with [`ErrorKind::InvalidData`] if a pack's list of chunks is damaged.
    pub fn read(path: &Path, name: FileName, length: u64) -> io::Result<Self> {
        let lengths = match name {
            FileName::Chunk(id) => vec![(id, length)],
            FileName::Pack(_) => read_pack_entries(File::open(path)?, length)?,
        };
        Ok(Self::end_to_end(name, &lengths))
    }

    /// Writes the file under a temporary name, so that nobody reads half of it. `contents` are
    /// those that it was laid out for.
    pub fn write_temporary(
        &self,
        folder: &Path,
        contents: &[(ChunkId, Bytes)],
    ) -> io::Result<NamedTempFile> {
        let temporary = tempfile::Builder::new()
            .prefix(TEMPORARY_PREFIX)
            .tempfile_in(folder)?;
        let mut writer = BufWriter::with_capacity(MAX_PACKED_BYTES, temporary.as_file());

        if let FileName::Pack(_) = self.name {
            writer.write_all(&PACK_MAGIC)?;
            writer.write_all(&(contents.len() as u32).to_le_bytes())?;
            for (id, bytes) in contents {
                writer.write_all(&id.0)?;
                writer.write_all(&(bytes.len() as u32).to_le_bytes())?;
            }
        }
        for (_, bytes) in contents {
            writer.write_all(bytes)?;
        }

        writer.flush()?;
        drop(writer);
        Ok(temporary)
    }
}

/// The space that a file of some length takes on the disk.
pub(super) fn disk_bytes(length: u64) -> u64 {
    length.max(1).next_multiple_of(BLOCK_BYTES)
}

/// Reads the id and the length of each chunk of a pack.
fn read_pack_entries(file: File, file_length: u64) -> io::Result<Vec<(ChunkId, u64)>> {
    let require = |is_sound: bool| is_sound.then_some(()).ok_or(ErrorKind::InvalidData);
    let mut reader = BufReader::new(file);

    require(file_length >= PACK_HEADER_BYTES)?;
    require(read_array(&mut reader)? == PACK_MAGIC)?;
    let count = u32::from_le_bytes(read_array(&mut reader)?);
    require(file_length >= PACK_HEADER_BYTES + u64::from(count) * PACK_ENTRY_BYTES)?;

    let mut entries = Vec::new();
    for _ in 0..count {
        let id = ChunkId(read_array(&mut reader)?);
        let length = u32::from_le_bytes(read_array(&mut reader)?);
        require(length as usize <= MAX_PACKED_BYTES)?;
        entries.push((id, length.into()));
    }
    Ok(entries)
}

fn read_array<const LENGTH: usize>(reader: &mut impl Read) -> io::Result<[u8; LENGTH]> {
    let mut bytes = [0; LENGTH];
    reader.read_exact(&mut bytes)?;
    Ok(bytes)
}

/// A file that is open for reading. Chunks that lie side by side take few calls to the system.
pub(super) struct OpenFile {
    pub name: FileName,
    reader: BufReader<File>,
    /// Where the reader is in the file, unless a read has failed.
    position: Option<u64>,
}

impl OpenFile {
    pub fn open(path: &Path, name: FileName) -> io::Result<Self> {
        let reader = BufReader::new(File::open(path)?);
        Ok(Self {
            name,
            reader,
            position: Some(0),
        })
    }

    /// Reads a chunk. It is `None` if the file is cut short, or the bytes do not match the id.
    pub fn read(&mut self, id: ChunkId, extent: Extent) -> io::Result<Option<Bytes>> {
        if self.position.take() != Some(extent.offset) {
            self.reader.seek(SeekFrom::Start(extent.offset))?;
        }
        let mut bytes = vec![0; extent.length as usize];
        match self.reader.read_exact(&mut bytes) {
            Err(error) if error.kind() == ErrorKind::UnexpectedEof => return Ok(None),
            result => result?,
        }

        self.position = Some(extent.offset + extent.length);
        Ok((ChunkId::of(&bytes) == id).then(|| bytes.into()))
    }
}

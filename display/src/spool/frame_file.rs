//! The format of a spooled frame's file.
//!
//! | Bytes | Contents |
//! | --- | --- |
//! | 8 | `SWFRAME1` |
//! | 32 | The BLAKE3 hash of the job's key, the frame's number, and all that follows |
//! | 8 each | The length of each of [`FileKind::ALL`], little-endian; 0 if there is no such file |
//! | The rest | Those files, one after another |

use std::io::{self, Write};

use bytes::Bytes;
use scanweave_proto::{File, FileKind, SpoolKey};

const MAGIC: &[u8; 8] = b"SWFRAME1";
const KINDS: usize = FileKind::ALL.len();

type Length = [u8; 8];

/// A frame's files, ready to be written without being copied.
pub(super) struct FrameFile<'a> {
    hash: [u8; blake3::OUT_LEN],
    lengths: [Length; KINDS],
    /// In the order of [`FileKind::ALL`].
    files: [&'a [u8]; KINDS],
}

/// Begins a frame's hash, so that a file under another frame's name, or another job's, does not
/// match.
fn hasher_for(key: SpoolKey, frame: u32) -> blake3::Hasher {
    let mut hasher = blake3::Hasher::new();
    hasher.update(&key.job.0);
    hasher.update(&frame.to_le_bytes());
    hasher
}

impl<'a> FrameFile<'a> {
    pub fn new(key: SpoolKey, frame: u32, files: &'a [File]) -> Self {
        let files = FileKind::ALL.map(|kind| match files.iter().find(|file| file.kind == kind) {
            Some(file) => &file.data[..],
            None => &[],
        });
        let lengths = files.map(|data| (data.len() as u64).to_le_bytes());

        let mut hasher = hasher_for(key, frame);
        hasher.update(lengths.as_flattened());
        for data in files {
            hasher.update(data);
        }

        Self {
            hash: hasher.finalize().into(),
            lengths,
            files,
        }
    }

    /// The number of bytes that [`FrameFile::write_to`] writes.
    pub fn size(&self) -> u64 {
        self.parts().map(|part| part.len() as u64).sum()
    }

    pub fn write_to(&self, out: &mut impl Write) -> io::Result<()> {
        for part in self.parts() {
            out.write_all(part)?;
        }
        Ok(())
    }

    fn parts(&self) -> impl Iterator<Item = &[u8]> {
        let header = [&MAGIC[..], &self.hash, self.lengths.as_flattened()];
        header.into_iter().chain(self.files)
    }
}

/// The files in a frame's file, as slices of it, or `None` if it is damaged.
pub(super) fn parse(key: SpoolKey, frame: u32, contents: &Bytes) -> Option<Vec<File>> {
    let (hash, body) = contents
        .strip_prefix(MAGIC)?
        .split_first_chunk::<{ blake3::OUT_LEN }>()?;
    if hasher_for(key, frame).update(body).finalize() != *hash {
        return None;
    }

    let (lengths, mut rest) = body.split_at_checked(size_of::<[Length; KINDS]>())?;
    let (lengths, _) = lengths.as_chunks();
    let mut files = Vec::new();
    for (kind, length) in FileKind::ALL.into_iter().zip(lengths) {
        let data = rest.split_off(..u64::from_le_bytes(*length) as usize)?;
        if !data.is_empty() {
            let data = contents.slice_ref(data);
            files.push(File { frame, kind, data });
        }
    }
    Some(files)
}

//! The wire form of files, and of the choice of which ones to make.

use bytes::Bytes;
use scanweave_scene::{Invalid, Size, require};

use crate::wire::{pb, required};
use crate::{File, FileKind, Format, Outputs};

/// Enough for the largest picture or depth array, even if it does not compress.
pub const MAX_FILE_BYTES: usize = 5 * (Size::MAX_SIDE as usize).pow(2);

impl From<Outputs> for pb::Outputs {
    fn from(outputs: Outputs) -> Self {
        let (format, quality) = match outputs.picture {
            None => (pb::outputs::Format::None, 0),
            Some(Format::Png) => (pb::outputs::Format::Png, 0),
            Some(Format::Jpeg { quality }) => (pb::outputs::Format::Jpeg, quality.into()),
        };
        Self {
            picture: format.into(),
            quality,
            last_only: outputs.last_only,
            exr: outputs.exr,
        }
    }
}

pub fn outputs_from_wire(wire: pb::Outputs) -> Result<Outputs, Invalid> {
    let picture = match required(pb::outputs::Format::try_from(wire.picture).ok())? {
        pb::outputs::Format::None => None,
        pb::outputs::Format::Png => Some(Format::Png),
        pb::outputs::Format::Jpeg => {
            // A quality that is too high stays too high, so that the job's check refuses it.
            let quality = wire.quality.try_into().unwrap_or(u8::MAX);
            Some(Format::Jpeg { quality })
        }
    };
    Ok(Outputs {
        picture,
        last_only: wire.last_only,
        exr: wire.exr,
    })
}

/// Says which file a message's `data` is.
pub fn header_to_wire(file: &File) -> pb::File {
    pb::File {
        frame: file.frame,
        // The protocol numbers the kinds in the order of `FileKind::ALL`.
        kind: file.kind as i32,
    }
}

pub fn from_wire(header: pb::File, data: Bytes) -> Result<File, Invalid> {
    Ok(File {
        frame: header.frame,
        kind: *required(FileKind::ALL.get(header.kind as usize))?,
        data,
    })
}

/// All of a frame's files, as one message carries them.
pub struct JoinedFiles {
    /// The length of each of [`FileKind::ALL`], or 0 for a kind that the frame lacks.
    pub lengths: Vec<u64>,
    /// The files' bytes end to end, in that order.
    pub data: Bytes,
}

/// Joins a frame's files. A `trailer` goes after them in the data, and has no length of its own.
pub fn join(files: &[File], trailer: Option<&Bytes>) -> JoinedFiles {
    let mut lengths = Vec::new();
    let mut parts = Vec::new();
    for kind in FileKind::ALL {
        match files.iter().find(|file| file.kind == kind) {
            Some(file) => {
                lengths.push(file.data.len() as u64);
                parts.push(file.data.clone());
            }
            None => lengths.push(0),
        }
    }
    if let Some(trailer) = trailer {
        parts.push(trailer.clone());
    }

    // One file alone is not copied.
    let data = match &parts[..] {
        [only] => only.clone(),
        _ => parts.concat().into(),
    };
    JoinedFiles { lengths, data }
}

/// Takes a frame's files off the front of what [`join`] made, and leaves any trailer in `data`.
pub fn split(frame: u32, lengths: &[u64], data: &mut Bytes) -> Result<Vec<File>, Invalid> {
    let mut files = Vec::new();
    for (kind, &length) in FileKind::ALL.into_iter().zip(lengths) {
        if length == 0 {
            continue;
        }
        require!(length <= data.len() as u64, "a frame's files are cut short");
        let data = data.split_to(length as usize);
        files.push(File { frame, kind, data });
    }
    Ok(files)
}

//! The pieces in which a scene travels and is stored.

mod format;
mod manifest;
mod shard;

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::{Geometry, Invalid, Scene, Texture};
pub use manifest::Manifest;
pub use shard::{ChunkSizes, Shard};

/// How many hexadecimal digits of a [`ChunkId`] its `Debug` form shows.
const DEBUG_DIGITS: usize = 12;

/// The name of a chunk, which is one of the pieces in which a scene travels and is stored.
///
/// Wherever the chunk has been encoded, its name is the BLAKE3 hash of its bytes. A name is
/// displayed and parsed as 64 hexadecimal digits.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct ChunkId(pub [u8; 32]);

impl ChunkId {
    /// Hashes the bytes of an encoded chunk to give its name.
    pub fn of(bytes: &[u8]) -> Self {
        Self(blake3::hash(bytes).into())
    }
}

impl fmt::Display for ChunkId {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&blake3::Hash::from(self.0).to_hex())
    }
}

impl FromStr for ChunkId {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        let hash = blake3::Hash::from_hex(text)
            .map_err(|_| Invalid(format!("{text:?} is not 64 hexadecimal digits")))?;
        Ok(Self(hash.into()))
    }
}

impl fmt::Debug for ChunkId {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&self.to_string()[..DEBUG_DIGITS])
    }
}

/// One piece of a scene. A clone shares the piece's data.
#[derive(Clone, Debug, PartialEq)]
pub enum Chunk {
    /// Clusters of primitives, all of one mesh and one material.
    Geometry(Arc<Geometry>),
    /// One texture.
    Texture(Arc<Texture>),
    /// The root of a scene, which names its other chunks.
    Manifest(Arc<Manifest>),
}

impl Chunk {
    /// The greatest length of an encoded chunk. The largest texture just fits.
    pub const MAX_BYTES: usize = (1 << 30) + 64;

    /// The chunk's bytes, in the current version of the format.
    pub fn encode(&self) -> Vec<u8> {
        format::encode(self)
    }

    /// Reads and checks a chunk, from bytes that need not be trusted.
    ///
    /// # Errors
    ///
    /// Fails if the bytes are not exactly one valid chunk in the current version of the format.
    pub fn decode(bytes: &[u8]) -> Result<Self, Invalid> {
        format::decode(bytes)
    }

    /// About how many bytes the chunk takes in memory.
    pub fn memory(&self) -> usize {
        match self {
            Self::Geometry(geometry) => geometry.memory(),
            Self::Texture(texture) => size_of_val(texture.texels()),
            Self::Manifest(manifest) => manifest.memory(),
        }
    }
}

impl Scene {
    /// About how many bytes the scene takes in memory.
    pub fn memory(&self) -> usize {
        let chunk_bytes: usize = self.chunks().iter().map(Chunk::memory).sum();
        chunk_bytes + self.arrangement.memory()
    }

    /// Every chunk of the scene but its [`Manifest`]: the geometry, and then the textures.
    #[doc(hidden)]
    pub fn chunks(&self) -> Vec<Chunk> {
        let geometry = self.geometry.iter().cloned().map(Chunk::Geometry);
        let textures = self.textures.iter().cloned().map(Chunk::Texture);
        geometry.chain(textures).collect()
    }
}

//! The pieces in which a scene travels and is stored.

mod format;
mod manifest;

use std::fmt;
use std::sync::Arc;

use crate::{Geometry, Invalid, Scene, Texture};
pub use manifest::{Manifest, Shard, Weights};

/// A chunk's name: the BLAKE3 hash of its bytes, wherever it has been encoded.
#[derive(
    Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord, serde::Serialize, serde::Deserialize,
)]
pub struct ChunkId(pub [u8; 32]);

impl ChunkId {
    /// The name of an encoded chunk.
    pub fn of(bytes: &[u8]) -> Self {
        Self(blake3::hash(bytes).into())
    }
}

impl fmt::Display for ChunkId {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(&blake3::Hash::from(self.0).to_hex())
    }
}

impl std::str::FromStr for ChunkId {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        let hash = blake3::Hash::from_hex(text)
            .map_err(|_| Invalid(format!("{text:?} is not 64 hexadecimal digits")))?;
        Ok(Self(hash.into()))
    }
}

impl fmt::Debug for ChunkId {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(&self.to_string()[..12])
    }
}

/// One piece of a scene. Cloning shares it.
#[derive(Clone, Debug, PartialEq)]
pub enum Chunk {
    /// Clusters of primitives.
    Geometry(Arc<Geometry>),
    /// One texture.
    Texture(Arc<Texture>),
    /// The root of a scene.
    Manifest(Arc<Manifest>),
}

impl Chunk {
    /// No encoded chunk is longer. The largest texture just fits.
    pub const MAX_BYTES: usize = (1 << 30) + 64;

    /// The chunk's bytes, in the current version of the format.
    pub fn encode(&self) -> Vec<u8> {
        format::encode(self)
    }

    /// Reads and checks a chunk.
    pub fn decode(bytes: &[u8]) -> Result<Self, Invalid> {
        format::decode(bytes)
    }

    /// About how many bytes it takes in memory.
    pub fn memory(&self) -> usize {
        match self {
            Self::Geometry(geometry) => geometry.memory(),
            Self::Texture(texture) => size_of_val(texture.texels()),
            Self::Manifest(manifest) => manifest.memory(),
        }
    }
}

impl Scene {
    /// About how many bytes it takes in memory.
    pub fn memory(&self) -> usize {
        self.chunks().iter().map(Chunk::memory).sum::<usize>() + self.arrangement.memory()
    }

    /// Every chunk of the scene but its [`Manifest`].
    #[doc(hidden)]
    pub fn chunks(&self) -> Vec<Chunk> {
        let geometry = self.geometry.iter().cloned().map(Chunk::Geometry);
        geometry
            .chain(self.textures.iter().cloned().map(Chunk::Texture))
            .collect()
    }
}

//! Subsets of a scene's chunks, for scenes that are shared out among workers, and their sizes.

/// A subset of a scene's chunks. It has a bit for each of
/// [`Manifest::chunks`](super::Manifest::chunks), starting from the lowest bit of the first byte.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Shard(pub Vec<u8>);

impl Shard {
    /// Whether the shard has the chunk with this index in the manifest.
    pub fn contains(&self, chunk: usize) -> bool {
        let byte = self.0.get(chunk / 8);
        byte.is_some_and(|byte| byte & (1 << (chunk % 8)) != 0)
    }

    /// Adds the chunk with this index in the manifest.
    pub fn insert(&mut self, chunk: usize) {
        let byte = chunk / 8;
        if byte >= self.0.len() {
            self.0.resize(byte + 1, 0);
        }
        self.0[byte] |= 1 << (chunk % 8);
    }
}

/// Whether a chunk is in a shard. No shard stands for the whole scene.
pub(super) fn is_included(shard: Option<&Shard>, chunk: usize) -> bool {
    shard.is_none_or(|shard| shard.contains(chunk))
}

/// The bytes that a scene's chunks take in a worker's memory.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct ChunkSizes {
    /// The bytes of each chunk of geometry. These chunks come first in the manifest.
    pub geometry: Vec<u32>,
    /// The bytes of each texture. These chunks follow the geometry in the manifest.
    pub textures: Vec<u32>,
    /// The alpha textures. They decide where a surface is, so every shard needs them.
    pub alpha_textures: Shard,
    /// The bytes that a worker needs for the manifest, whichever chunks it holds.
    pub manifest: u64,
}

impl ChunkSizes {
    /// The bytes that a shard takes, with the manifest. `None` stands for the whole scene.
    pub fn bytes_of(&self, shard: Option<&Shard>) -> u64 {
        let mut total = self.manifest;
        for (chunk, &bytes) in self.geometry.iter().chain(&self.textures).enumerate() {
            if is_included(shard, chunk) {
                total += u64::from(bytes);
            }
        }
        total
    }
}

//! The root of a scene, from which all of it, or a shard, is put together.

use std::sync::Arc;

use super::{Chunk, ChunkId};
use crate::arrangement::Arrangement;
use crate::{Features, Invalid, Map, Part, Scene, Texture, require};

/// A scene's materials and instances, and the names of its other chunks.
#[derive(Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Manifest {
    /// The geometry, and then the textures.
    pub(super) chunks: Vec<ChunkId>,
    /// Each one's [`Chunk::memory`].
    pub(super) sizes: Vec<u32>,
    pub(super) geometry_count: usize,
    features: Features,
    arrangement: Arc<Arrangement>,
}

/// The bytes that a scene's chunks take in a worker's memory.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Weights {
    /// For each chunk of geometry. They are the first of [`Manifest::chunks`].
    pub geometry: Vec<u32>,
    /// For each of the rest.
    pub textures: Vec<u32>,
    /// The textures that decide where a surface is, which every shard needs.
    pub masks: Shard,
    /// What every holder of any part needs.
    pub manifest: u64,
}

impl Weights {
    /// The bytes of a shard, or of the whole.
    pub fn of(&self, shard: Option<&Shard>) -> u64 {
        let sizes = self.geometry.iter().chain(&self.textures).enumerate();
        self.manifest
            + sizes
                .filter(|(at, _)| holds(shard, *at))
                .map(|(_, size)| u64::from(*size))
                .sum::<u64>()
    }
}

/// Some of a scene's chunks: a bit for each of [`Manifest::chunks`], from the lowest of the first byte.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Shard(pub Vec<u8>);

impl Shard {
    /// Whether it has a chunk.
    pub fn contains(&self, chunk: usize) -> bool {
        self.0
            .get(chunk / 8)
            .is_some_and(|byte| byte >> (chunk % 8) & 1 != 0)
    }

    /// Adds a chunk.
    pub fn insert(&mut self, chunk: usize) {
        self.0.resize(self.0.len().max(chunk / 8 + 1), 0);
        self.0[chunk / 8] |= 1 << (chunk % 8);
    }
}

fn holds(shard: Option<&Shard>, chunk: usize) -> bool {
    shard.is_none_or(|shard| shard.contains(chunk))
}

impl Manifest {
    /// The manifest of a scene whose [`Scene::chunks`] have these names, in the same order.
    pub fn new(scene: &Scene, chunks: Vec<ChunkId>) -> Self {
        Self {
            chunks,
            sizes: scene
                .chunks()
                .iter()
                .map(|chunk| chunk.memory().try_into().unwrap_or(u32::MAX))
                .collect(),
            geometry_count: scene.geometry.len(),
            features: scene.features(),
            arrangement: scene.arrangement.clone(),
        }
    }

    /// The manifest that the [merged](Scene::merge) scenes would have.
    pub fn merge(manifests: &[Arc<Self>]) -> Result<Self, Invalid> {
        let counts = |it: &Self| [it.geometry_count, it.chunks.len() - it.geometry_count];
        let arrangement =
            Arrangement::merge(manifests.iter().map(|it| (&*it.arrangement, counts(it))));
        arrangement.check_counts()?;
        let geometry = manifests.iter().map(|it| (it, 0..it.geometry_count));
        let all = geometry.chain(
            manifests
                .iter()
                .map(|it| (it, it.geometry_count..it.chunks.len())),
        );
        Ok(Self {
            chunks: all
                .clone()
                .flat_map(|(it, places)| &it.chunks[places])
                .copied()
                .collect(),
            sizes: all
                .flat_map(|(it, places)| &it.sizes[places])
                .copied()
                .collect(),
            geometry_count: manifests.iter().map(|it| it.geometry_count).sum(),
            features: manifests
                .iter()
                .map(|it| it.features)
                .fold(Features::default(), Features::union),
            arrangement: arrangement.into(),
        })
    }

    /// The scene's other chunks. Equal chunks have one name, so a name may occur twice.
    pub fn chunks(&self) -> &[ChunkId] {
        &self.chunks
    }

    /// Those of a shard, or all.
    pub fn chunks_of(&self, shard: Option<&Shard>) -> Vec<ChunkId> {
        self.sizes_of(shard).map(|(id, _)| id).collect()
    }

    /// The same, each with its [`Chunk::memory`].
    pub fn sizes_of(&self, shard: Option<&Shard>) -> impl Iterator<Item = (ChunkId, usize)> {
        let all = self.chunks.iter().zip(&self.sizes).enumerate();
        all.filter(move |(at, _)| holds(shard, *at))
            .map(|(_, (id, size))| (*id, *size as usize))
    }

    pub(super) fn memory(&self) -> usize {
        size_of_val(&self.chunks[..]) + self.arrangement.memory()
    }

    /// What its chunks weigh, by its own account.
    pub fn weights(&self) -> Weights {
        let (geometry, textures) = self.sizes.split_at(self.geometry_count);
        let mut masks = Shard::default();
        let used = self
            .arrangement
            .materials
            .iter()
            .filter_map(|material| material.map(Map::Alpha));
        used.filter(|it| (it.index as usize) < textures.len())
            .for_each(|it| masks.insert(geometry.len() + it.index as usize));
        // A shard has a copy of the arrangement.
        Weights {
            geometry: geometry.into(),
            textures: textures.into(),
            masks,
            manifest: 2 * self.memory() as u64,
        }
    }

    /// Puts the scene together from the chunks that [`Manifest::chunks`] names, in that order.
    pub fn assemble(&self, chunks: impl IntoIterator<Item = Chunk>) -> Result<Scene, Invalid> {
        self.assemble_shard(None, chunks)
    }

    /// The same from [`Manifest::chunks_of`] a shard. Its instances and materials keep their numbers, and a blank
    /// stands in for each texture that it lacks.
    pub fn assemble_shard(
        &self,
        shard: Option<&Shard>,
        chunks: impl IntoIterator<Item = Chunk>,
    ) -> Result<Scene, Invalid> {
        let (mut chunks, blank) = (
            chunks.into_iter(),
            Arc::new(Texture::from_srgb(1, 1, &[0; 3])?),
        );
        let (mut geometry, mut textures, mut numbers) = (Vec::new(), Vec::new(), Vec::new());
        for at in 0..self.chunks.len() {
            match (
                holds(shard, at).then(|| chunks.next()),
                at < self.geometry_count,
            ) {
                (None, true) => numbers.push(None),
                (None, false) => textures.push(blank.clone()),
                (Some(Some(Chunk::Geometry(chunk))), true) => {
                    require!(
                        self.features.union(Features::of(&chunk)) == self.features,
                        "a chunk has features that its manifest lacks"
                    );
                    numbers.push(Some(geometry.len() as u32));
                    geometry.push(chunk);
                }
                (Some(Some(Chunk::Texture(chunk))), false) => textures.push(chunk),
                _ => {
                    return Err(Invalid(
                        "a chunk is missing, or is not of the kind that its manifest says".into(),
                    ));
                }
            }
        }
        let mut arrangement = self.arrangement.clone();
        if shard.is_some() {
            let renumber = |part: &Part| {
                Some(Part {
                    geometry: (*numbers.get(part.geometry as usize)?)?,
                    ..*part
                })
            };
            Arc::make_mut(&mut arrangement)
                .meshes
                .iter_mut()
                .for_each(|parts| *parts = parts.iter().filter_map(renumber).collect());
        } else {
            arrangement.check_counts()?;
        }
        Scene::of_any_size(geometry, textures, arrangement, self.features)
    }
}

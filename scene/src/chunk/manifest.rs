//! The root of a scene, from which all of it, or a shard, is put together.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::shard::is_included;
use super::{Chunk, ChunkId, ChunkSizes, Shard};
use crate::arrangement::{Arrangement, MergeInput};
use crate::{GeometryFeatures, Invalid, Map, Part, Scene, Texture, require};

/// A scene's materials and instances, and the names of its other chunks.
///
/// It is stored in the postcard encoding, so its fields and their order are part of the format.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Manifest {
    /// The names of the chunks of geometry, and then of the textures.
    pub(super) chunks: Vec<ChunkId>,
    /// The [`Chunk::memory`] of each of `chunks`.
    pub(super) sizes: Vec<u32>,
    /// How many of `chunks` are geometry.
    pub(super) geometry_count: usize,
    features: GeometryFeatures,
    arrangement: Arc<Arrangement>,
}

impl Manifest {
    /// The manifest of a scene whose [`Scene::chunks`] have these names, in the same order.
    pub fn new(scene: &Scene, chunks: Vec<ChunkId>) -> Self {
        let size = |chunk: &Chunk| u32::try_from(chunk.memory()).unwrap_or(u32::MAX);
        Self {
            chunks,
            sizes: scene.chunks().iter().map(size).collect(),
            geometry_count: scene.geometry.len(),
            features: scene.features(),
            arrangement: scene.arrangement.clone(),
        }
    }

    /// The manifest that the [merged](Scene::merge) scenes would have.
    ///
    /// # Errors
    ///
    /// Fails if the scenes together have nothing to draw, or too many instances, materials or
    /// lights.
    pub fn merge(manifests: &[Arc<Self>]) -> Result<Self, Invalid> {
        let arrangement = Arrangement::merge(manifests.iter().map(|manifest| MergeInput {
            arrangement: &manifest.arrangement,
            geometry_count: manifest.geometry_count,
            texture_count: manifest.chunks.len() - manifest.geometry_count,
        }));
        arrangement.check_counts()?;

        let mut merged = Self {
            chunks: Vec::new(),
            sizes: Vec::new(),
            geometry_count: 0,
            features: GeometryFeatures::default(),
            arrangement: Arc::new(arrangement),
        };

        // Every scene's geometry comes before any scene's textures.
        for manifest in manifests {
            let geometry = ..manifest.geometry_count;
            merged.chunks.extend(&manifest.chunks[geometry]);
            merged.sizes.extend(&manifest.sizes[geometry]);
            merged.geometry_count += manifest.geometry_count;
            merged.features = merged.features.union(manifest.features);
        }
        for manifest in manifests {
            let textures = manifest.geometry_count..manifest.chunks.len();
            merged.chunks.extend(&manifest.chunks[textures.clone()]);
            merged.sizes.extend(&manifest.sizes[textures]);
        }
        Ok(merged)
    }

    /// The names of the scene's other chunks: the geometry, and then the textures. Equal chunks
    /// have one name, so a name may occur twice.
    pub fn chunks(&self) -> &[ChunkId] {
        &self.chunks
    }

    /// The names of a shard's chunks, in order. `None` stands for the whole scene.
    pub fn chunks_of(&self, shard: Option<&Shard>) -> Vec<ChunkId> {
        self.sizes_of(shard).map(|(id, _)| id).collect()
    }

    /// The name and the [`Chunk::memory`] of each of a shard's chunks, in order. `None` stands for
    /// the whole scene.
    pub fn sizes_of(&self, shard: Option<&Shard>) -> impl Iterator<Item = (ChunkId, usize)> {
        let entries = self.chunks.iter().zip(&self.sizes).enumerate();
        entries
            .filter(move |&(index, _)| is_included(shard, index))
            .map(|(_, (&id, &size))| (id, size as usize))
    }

    /// About how many bytes the manifest itself takes in memory.
    pub(super) fn memory(&self) -> usize {
        size_of_val(&self.chunks[..]) + self.arrangement.memory()
    }

    /// The bytes that the scene's chunks take in memory, as the manifest states them.
    pub fn chunk_sizes(&self) -> ChunkSizes {
        let (geometry, textures) = self.sizes.split_at(self.geometry_count);

        let mut alpha_textures = Shard::default();
        for material in &self.arrangement.materials {
            if let Some(alpha) = material.map(Map::Alpha)
                && (alpha.index as usize) < textures.len()
            {
                alpha_textures.insert(geometry.len() + alpha.index as usize);
            }
        }

        ChunkSizes {
            geometry: geometry.to_vec(),
            textures: textures.to_vec(),
            alpha_textures,
            // A shard has its own copy of the arrangement.
            manifest: 2 * self.memory() as u64,
        }
    }

    /// Puts the scene together from the chunks that [`Manifest::chunks`] names, in that order.
    ///
    /// # Errors
    ///
    /// Fails if a chunk is missing or does not match the manifest, or if the scene is invalid.
    pub fn assemble(&self, chunks: impl IntoIterator<Item = Chunk>) -> Result<Scene, Invalid> {
        self.assemble_shard(None, chunks)
    }

    /// Puts a shard of the scene together from the chunks that [`Manifest::chunks_of`] names, in
    /// that order. `None` stands for the whole scene.
    ///
    /// The instances and materials keep their numbers, and a blank stands in for each texture that
    /// the shard lacks.
    ///
    /// # Errors
    ///
    /// Fails if a chunk is missing or does not match the manifest, or if the scene is invalid.
    pub fn assemble_shard(
        &self,
        shard: Option<&Shard>,
        chunks: impl IntoIterator<Item = Chunk>,
    ) -> Result<Scene, Invalid> {
        let mut chunks = chunks.into_iter();
        let blank = Arc::new(Texture::from_srgb(1, 1, &[0; 3])?);

        let mut geometry = Vec::new();
        let mut textures = Vec::new();
        let mut indices_in_shard = Vec::new();
        for index in 0..self.chunks.len() {
            let is_geometry = index < self.geometry_count;
            if !is_included(shard, index) {
                if is_geometry {
                    indices_in_shard.push(None);
                } else {
                    textures.push(blank.clone());
                }
                continue;
            }

            match chunks.next() {
                Some(Chunk::Geometry(chunk)) if is_geometry => {
                    require!(
                        self.features.union(GeometryFeatures::of(&chunk)) == self.features,
                        "a chunk has features that its manifest lacks"
                    );
                    indices_in_shard.push(Some(geometry.len() as u32));
                    geometry.push(chunk);
                }
                Some(Chunk::Texture(chunk)) if !is_geometry => textures.push(chunk),
                _ => {
                    return Err(Invalid(
                        "a chunk is missing, or is not of the kind that its manifest says".into(),
                    ));
                }
            }
        }

        let mut arrangement = self.arrangement.clone();
        if shard.is_some() {
            keep_parts_in_shard(Arc::make_mut(&mut arrangement), &indices_in_shard);
        } else {
            arrangement.check_counts()?;
        }
        Scene::possibly_empty(geometry, textures, arrangement, self.features)
    }
}

/// Drops the parts whose geometry a shard lacks, and renumbers the geometry of the rest.
///
/// `indices_in_shard` has an entry for each chunk of the whole scene's geometry.
fn keep_parts_in_shard(arrangement: &mut Arrangement, indices_in_shard: &[Option<u32>]) {
    let renumber = |part: &Part| {
        let index_in_shard = indices_in_shard.get(part.geometry as usize).copied()?;
        Some(Part {
            geometry: index_in_shard?,
            material: part.material,
        })
    };
    for parts in &mut arrangement.meshes {
        *parts = parts.iter().filter_map(renumber).collect();
    }
}

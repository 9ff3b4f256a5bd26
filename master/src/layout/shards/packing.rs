//! Shares a scene's chunks out among workers, as evenly as their memory allows.

use std::cmp::Reverse;

use scanweave_proto::WorkerId;
use scanweave_scene::{ChunkSizes, Shard};

use super::WorkerShard;

/// The memory that one worker has for a scene.
#[derive(Clone, Copy)]
pub(crate) struct FreeMemory {
    pub worker: WorkerId,
    pub bytes: u64,
}

/// Gives each chunk to a worker, or returns `None` if the scene does not fit. Workers keep what
/// they can of their `old` shards, so that little is fetched again.
pub(crate) fn share_out(
    chunk_sizes: &ChunkSizes,
    memories: &[FreeMemory],
    old: &[WorkerShard],
) -> Option<Vec<WorkerShard>> {
    let largest = memories.iter().max_by_key(|memory| memory.bytes)?;
    let old_shader = old
        .last()
        .and_then(|last| memories.iter().find(|memory| memory.worker == last.worker));

    let keeping_old = pack(chunk_sizes, memories, old, old_shader.unwrap_or(largest));
    keeping_old.or_else(|| pack(chunk_sizes, memories, &[], largest))
}

/// A worker's shard, while it is being filled.
struct Bin {
    worker: WorkerId,
    shard: Shard,
    /// The size of the geometry that it has been given.
    geometry_bytes: u64,
    /// The memory that the manifest and its textures leave for geometry.
    capacity: u64,
}

impl Bin {
    /// A bin that holds the alpha textures, or `None` if the worker cannot hold `fixed_bytes`.
    fn new(chunk_sizes: &ChunkSizes, memory: &FreeMemory, fixed_bytes: u64) -> Option<Self> {
        Some(Self {
            worker: memory.worker,
            shard: chunk_sizes.alpha_textures.clone(),
            geometry_bytes: 0,
            capacity: memory.bytes.checked_sub(fixed_bytes)?,
        })
    }

    fn fits(&self, bytes: u32) -> bool {
        self.geometry_bytes + u64::from(bytes) <= self.capacity
    }

    fn add(&mut self, chunk: usize, bytes: u32) {
        self.shard.insert(chunk);
        self.geometry_bytes += u64::from(bytes);
    }
}

/// One try at sharing a scene out, with the textures on the worker that is to shade.
fn pack(
    chunk_sizes: &ChunkSizes,
    memories: &[FreeMemory],
    old: &[WorkerShard],
    shader: &FreeMemory,
) -> Option<Vec<WorkerShard>> {
    let sizes = &chunk_sizes.geometry;
    let mut bins = bins_without_geometry(chunk_sizes, memories, shader)?;
    let fair_share = fair_share(&bins, total(sizes))?;
    let mut unplaced = keep_old_chunks(&mut bins, sizes, old, fair_share);

    // The largest chunk goes first, to the emptiest bin that it fits.
    unplaced.sort_by_key(|&chunk| Reverse(sizes[chunk]));
    for chunk in unplaced {
        let fitting = bins.iter_mut().rev().filter(|bin| bin.fits(sizes[chunk]));
        let emptiest = fitting.min_by_key(|bin| bin.geometry_bytes)?;
        emptiest.add(chunk, sizes[chunk]);
    }

    let shards = bins.into_iter().map(|bin| WorkerShard {
        worker: bin.worker,
        shard: bin.shard,
    });
    Some(shards.collect())
}

/// A bin for each worker that can hold the manifest and the alpha textures, and last of all the
/// shader's, with every texture. It is `None` if the shader cannot hold those.
fn bins_without_geometry(
    chunk_sizes: &ChunkSizes,
    memories: &[FreeMemory],
    shader: &FreeMemory,
) -> Option<Vec<Bin>> {
    let shader_bytes = chunk_sizes.manifest + total(&chunk_sizes.textures);
    let mut shader_bin = Bin::new(chunk_sizes, shader, shader_bytes)?;
    let mut alpha_bytes = 0;
    for (chunk, &bytes) in (chunk_sizes.geometry.len()..).zip(&chunk_sizes.textures) {
        shader_bin.shard.insert(chunk);
        if chunk_sizes.alpha_textures.contains(chunk) {
            alpha_bytes += u64::from(bytes);
        }
    }

    let mut bins: Vec<Bin> = memories
        .iter()
        .filter(|memory| memory.worker != shader.worker)
        .filter_map(|memory| Bin::new(chunk_sizes, memory, chunk_sizes.manifest + alpha_bytes))
        .collect();
    bins.push(shader_bin);
    Some(bins)
}

/// Lets each worker keep its old chunks, up to a fair share. Returns the chunks that nobody kept.
fn keep_old_chunks(
    bins: &mut [Bin],
    sizes: &[u32],
    old: &[WorkerShard],
    fair_share: u64,
) -> Vec<usize> {
    let mut is_kept = vec![false; sizes.len()];
    for bin in bins {
        let Some(held) = old.iter().find(|held| held.worker == bin.worker) else {
            continue;
        };
        for (chunk, &bytes) in sizes.iter().enumerate() {
            if !held.shard.contains(chunk) || is_kept[chunk] {
                continue;
            }
            let is_fair =
                bin.geometry_bytes == 0 || bin.geometry_bytes + u64::from(bytes) <= fair_share;
            if is_fair && bin.fits(bytes) {
                bin.add(chunk, bytes);
                is_kept[chunk] = true;
            }
        }
    }
    (0..sizes.len()).filter(|&chunk| !is_kept[chunk]).collect()
}

/// The least that the fullest bin must hold, or `None` if all together hold too little.
fn fair_share(bins: &[Bin], geometry_bytes: u64) -> Option<u64> {
    let mut capacities: Vec<u64> = bins.iter().map(|bin| bin.capacity).collect();
    capacities.sort_unstable();

    // A bin that is too small for an even share is filled, and the larger ones share the rest.
    let mut bytes_left = geometry_bytes;
    for (filled, &capacity) in capacities.iter().enumerate() {
        let bins_left = (capacities.len() - filled) as u64;
        let even_share = bytes_left.div_ceil(bins_left);
        if even_share <= capacity {
            return Some(even_share);
        }
        bytes_left -= capacity;
    }
    None
}

fn total(sizes: &[u32]) -> u64 {
    sizes.iter().copied().map(u64::from).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The workers that have a chunk.
    fn holders(shards: &[WorkerShard], chunk: usize) -> Vec<WorkerId> {
        let holding = shards.iter().filter(|held| held.shard.contains(chunk));
        holding.map(|held| held.worker).collect()
    }

    fn assert_is_valid(shards: &[WorkerShard], chunk_sizes: &ChunkSizes, memories: &[FreeMemory]) {
        let chunk_count = chunk_sizes.geometry.len() + chunk_sizes.textures.len();
        for chunk in 0..chunk_count {
            assert_eq!(holders(shards, chunk).len(), 1);
        }
        let last_texture = chunk_count - 1;
        assert!(shards.last().unwrap().shard.contains(last_texture));
        for held in shards {
            let memory = memories.iter().find(|memory| memory.worker == held.worker);
            assert!(chunk_sizes.bytes_of(Some(&held.shard)) <= memory.unwrap().bytes);
        }
    }

    #[test]
    fn every_chunk_has_one_holder_that_has_the_memory_for_it() {
        let mut random = fastrand::Rng::with_seed(8);
        for _ in 0..300 {
            let chunk_sizes = ChunkSizes {
                alpha_textures: Shard::default(),
                geometry: (0..90).map(|_| random.u32(1..100)).collect(),
                textures: (0..2).map(|_| random.u32(1..100)).collect(),
                manifest: 30,
            };
            let memories: Vec<_> = (0..random.u32(2..12))
                .map(|worker| FreeMemory {
                    worker,
                    bytes: random.u64(0..2000),
                })
                .collect();

            let Some(first) = share_out(&chunk_sizes, &memories, &[]) else {
                // Each worker may lose the space of the manifest, and of one chunk.
                let usable = |memory: &FreeMemory| memory.bytes.saturating_sub(130);
                assert!(memories.iter().map(usable).sum::<u64>() < chunk_sizes.bytes_of(None));
                continue;
            };
            for memories in [&memories[..], &memories[1..]] {
                if let Some(shards) = share_out(&chunk_sizes, memories, &first) {
                    assert_is_valid(&shards, &chunk_sizes, memories);
                }
            }
        }
    }

    #[test]
    fn a_loss_moves_only_the_lost_chunks_and_a_newcomer_takes_its_share() {
        let chunk_sizes = ChunkSizes {
            geometry: vec![10; 24],
            ..ChunkSizes::default()
        };
        let share_among = |workers: &[WorkerId], old: &[WorkerShard]| {
            let unlimited = |&worker| FreeMemory {
                worker,
                bytes: u64::MAX,
            };
            let memories: Vec<_> = workers.iter().map(unlimited).collect();
            share_out(&chunk_sizes, &memories, old).unwrap()
        };

        let before = share_among(&[1, 2, 3, 4], &[]);
        for (workers, expected_moves) in [(&[1, 3, 4][..], 6), (&[1, 2, 3, 4, 5, 6], 8)] {
            let after = share_among(workers, &before);
            let moved = (0..24).filter(|&chunk| holders(&before, chunk) != holders(&after, chunk));
            assert_eq!(moved.count(), expected_moves);
            for held in &after {
                assert_eq!(
                    chunk_sizes.bytes_of(Some(&held.shard)),
                    240 / workers.len() as u64
                );
            }
        }
    }
}

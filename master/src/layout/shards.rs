//! Shares a scene's chunks out among workers, as evenly as their memory allows.

use std::cmp::Reverse;

use scanweave_proto::WorkerId;
use scanweave_scene::{Shard, Weights};

/// Each worker's shard, in the order that samples pass through them. Only the last shades, so only it has the textures,
/// save for the masks.
pub(crate) type Shards = Vec<(WorkerId, Shard)>;

/// Deals to workers that each have `room` for some bytes. They keep what they can of their `old` shards, so that little
/// is fetched again. `None` if the scene does not fit.
pub(crate) fn deal(
    weights: &Weights,
    rooms: &[(WorkerId, u64)],
    old: &[(WorkerId, Shard)],
) -> Option<Shards> {
    let shader = old
        .last()
        .and_then(|(id, _)| rooms.iter().position(|(worker, _)| worker == id));
    let roomiest = (0..rooms.len()).max_by_key(|at| rooms[*at].1)?;
    pack(weights, rooms, old, shader.unwrap_or(roomiest))
        .or_else(|| pack(weights, rooms, &[], roomiest))
}

struct Bin {
    worker: WorkerId,
    shard: Shard,
    /// Of geometry.
    bytes: u64,
    room: u64,
}

impl Bin {
    fn fits(&self, size: u32) -> bool {
        self.bytes + u64::from(size) <= self.room
    }

    fn add(&mut self, chunk: usize, size: u32) {
        self.shard.insert(chunk);
        self.bytes += u64::from(size);
    }
}

fn pack(
    weights: &Weights,
    rooms: &[(WorkerId, u64)],
    old: &[(WorkerId, Shard)],
    shader: usize,
) -> Option<Shards> {
    let (sum, sizes) = (
        |sizes: &[u32]| sizes.iter().copied().map(u64::from).sum::<u64>(),
        &weights.geometry,
    );
    let textures = (sizes.len()..).zip(&weights.textures);
    let masks: u64 = textures
        .filter(|(at, _)| weights.masks.contains(*at))
        .map(|(_, size)| u64::from(*size))
        .sum();
    let bin = |at: usize, more| {
        Some(Bin {
            worker: rooms[at].0,
            shard: weights.masks.clone(),
            bytes: 0,
            room: rooms[at].1.checked_sub(weights.manifest + more)?,
        })
    };
    let mut last = bin(shader, sum(&weights.textures))?;
    (0..weights.textures.len()).for_each(|texture| last.shard.insert(sizes.len() + texture));
    let mut bins: Vec<_> = (0..rooms.len())
        .filter(|at| *at != shader)
        .filter_map(|at| bin(at, masks))
        .chain([last])
        .collect();
    let (share, mut is_dealt) = (fair_share(&bins, sum(sizes))?, vec![false; sizes.len()]);
    for bin in &mut bins {
        let Some((_, kept)) = old.iter().find(|(worker, _)| *worker == bin.worker) else {
            continue;
        };
        for (chunk, size) in sizes
            .iter()
            .enumerate()
            .filter(|(chunk, _)| kept.contains(*chunk))
        {
            let is_fair = bin.bytes == 0 || bin.bytes + u64::from(*size) <= share;
            if is_fair && bin.fits(*size) && !std::mem::replace(&mut is_dealt[chunk], true) {
                bin.add(chunk, *size);
            }
        }
    }
    let mut rest: Vec<_> = (0..sizes.len()).filter(|chunk| !is_dealt[*chunk]).collect();
    rest.sort_by_key(|chunk| Reverse(sizes[*chunk]));
    for chunk in rest {
        bins.iter_mut()
            .rev()
            .filter(|bin| bin.fits(sizes[chunk]))
            .min_by_key(|bin| bin.bytes)?
            .add(chunk, sizes[chunk]);
    }
    Some(
        bins.into_iter()
            .map(|bin| (bin.worker, bin.shard))
            .collect(),
    )
}

/// The least that the fullest bin must hold.
fn fair_share(bins: &[Bin], mut bytes: u64) -> Option<u64> {
    let mut rooms: Vec<_> = bins.iter().map(|bin| bin.room).collect();
    rooms.sort_unstable();
    for (left, room) in (1..=rooms.len() as u64).rev().zip(rooms) {
        if bytes.div_ceil(left) <= room {
            return Some(bytes.div_ceil(left));
        }
        bytes -= room;
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_chunk_has_one_holder_within_its_room_and_few_move() {
        let mut random = fastrand::Rng::with_seed(8);
        for _ in 0..300 {
            let mut sizes = |count| Vec::from_iter((0..count).map(|_| random.u32(1..100)));
            let weights = Weights {
                masks: Shard::default(),
                geometry: sizes(90),
                textures: sizes(2),
                manifest: 30,
            };
            let rooms: Vec<_> = (0..random.u32(2..12))
                .map(|id| (id, random.u64(0..2000)))
                .collect();
            let spare = rooms
                .iter()
                .map(|(_, room)| room.saturating_sub(130))
                .sum::<u64>()
                >= weights.of(None);
            let Some(first) = deal(&weights, &rooms, &[]) else {
                assert!(!spare);
                continue;
            };
            for (rooms, shards) in [&rooms[..], &rooms[1..]]
                .into_iter()
                .filter_map(|rooms| Some((rooms, deal(&weights, rooms, &first)?)))
            {
                assert!((0..92).all(|chunk| {
                    shards
                        .iter()
                        .filter(|(_, shard)| shard.contains(chunk))
                        .count()
                        == 1
                }));
                assert!(shards.last().unwrap().1.contains(91));
                assert!(shards.iter().all(|(id, shard)| {
                    rooms
                        .iter()
                        .any(|room| room.0 == *id && weights.of(Some(shard)) <= room.1)
                }));
            }
        }
    }

    #[test]
    fn a_loss_moves_only_the_lost_chunks_and_a_newcomer_takes_its_share() {
        let weights = Weights {
            geometry: vec![10; 24],
            ..Weights::default()
        };
        let rooms = |ids: &[u32]| Vec::from_iter(ids.iter().map(|id| (*id, u64::MAX)));
        let before = deal(&weights, &rooms(&[1, 2, 3, 4]), &[]).unwrap();
        for (ids, moved) in [(&[1, 3, 4][..], 6), (&[1, 2, 3, 4, 5, 6], 8)] {
            let after = deal(&weights, &rooms(ids), &before).unwrap();
            let holder = |shards: &Shards, chunk| {
                shards
                    .iter()
                    .find(|(_, shard)| shard.contains(chunk))
                    .unwrap()
                    .0
            };
            assert_eq!(
                (0..24)
                    .filter(|chunk| holder(&before, *chunk) != holder(&after, *chunk))
                    .count(),
                moved
            );
            assert!(
                after
                    .iter()
                    .all(|(_, shard)| weights.of(Some(shard)) == 240 / ids.len() as u64)
            );
        }
    }
}

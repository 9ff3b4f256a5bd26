//! The painter's algorithm (Highfield, 1994, sections 2.2.4 and 3.2.4).
//!
//! Faces are sorted by the mean distance of their corners, and painted from back to front. Each worker sorts its share,
//! and the runs are merged from one worker to the next.

use std::time::Instant;

use scanweave_scene::{Invalid, Stage, require};

use super::face::Face;
use super::lines::Lines;
use super::paint::paint;
use crate::{Frame, Renderer};

const BUCKETS: usize = 2000;
/// From the highest bits down, an entry has its sheet, how near it is, and its face.
const NEARNESS_BITS: u32 = 31;
const FACE_BITS: u32 = 25;

pub(super) fn solve(faces: &[Face], order: &[u64], lines: &mut Lines) {
    order
        .iter()
        .for_each(|entry| paint(faces, (entry % (1 << FACE_BITS)) as u32, &[], lines));
}

/// Some of a frame's faces, from back to front. No two tie, so the order is the same however they were shared out.
#[derive(Debug, Default, PartialEq)]
pub struct SortedRun(Vec<u64>);

impl Renderer {
    /// Sorts one of some equal shares of a frame's faces, for [`Hse::Painter`](scanweave_scene::Hse::Painter).
    pub fn sort(&mut self, frame: &Frame, share: usize, shares: usize) -> SortedRun {
        let mut run = Vec::new();
        for (number, bounds) in frame.polygon_store.bounds().enumerate() {
            let (faces, view) = (
                &self.sheet(frame, number).faces,
                frame.view_at(bounds.columns.start as i32),
            );
            let distance = |depth: f32| {
                if view.volume.orthographic {
                    view.zero_depth_w() - depth
                } else {
                    depth.recip()
                }
            };
            let (start, own) = (
                Instant::now(),
                faces.len() * share / shares.max(1)..faces.len() * (share + 1) / shares.max(1),
            );
            let entry = |(index, face): (usize, &Face)| {
                let mean = (face.depths.map(distance).iter().sum::<f32>() / 3.0).abs();
                (
                    mean,
                    ((number as u64) << NEARNESS_BITS | u64::from(!mean.to_bits() << 1 >> 1))
                        << FACE_BITS
                        | index as u64,
                )
            };
            bucket_sort(
                &faces
                    .iter()
                    .enumerate()
                    .take(own.end)
                    .skip(own.start)
                    .map(entry)
                    .collect::<Vec<_>>(),
                &mut run,
            );
            self.charge(Stage::Scan, start);
        }
        SortedRun(run)
    }
}

/// Takes entries with their distances. The few in one bucket are then put in order too.
fn bucket_sort(entries: &[(f32, u64)], sorted: &mut Vec<u64>) {
    let (near, far) = entries
        .iter()
        .fold((f32::MAX, 0.0), |(near, far), (at, _)| {
            (at.min(near), at.max(far))
        });
    let bucket = |distance: f32| {
        (((far - distance) / (far - near) * BUCKETS as f32) as usize).min(BUCKETS - 1)
    };
    let (mut ends, mut start) = ([0; BUCKETS], sorted.len());
    entries
        .iter()
        .for_each(|(distance, _)| ends[bucket(*distance)] += 1);
    ends.iter_mut()
        .fold(start, |next, count| next + std::mem::replace(count, next));
    sorted.resize(start + entries.len(), 0);
    for (distance, entry) in entries {
        let end = &mut ends[bucket(*distance)];
        sorted[*end] = *entry;
        *end += 1;
    }
    for end in ends {
        sorted[std::mem::replace(&mut start, end)..end].sort_unstable();
    }
}

impl SortedRun {
    /// Highfield's combiner: of the two runs' next faces, it passes on the farther.
    pub fn merge(&self, other: &Self) -> Self {
        let (mut ours, mut theirs, mut merged) = (
            &self.0[..],
            &other.0[..],
            Vec::with_capacity(self.0.len() + other.0.len()),
        );
        while let (Some(our), Some(their)) = (ours.first(), theirs.first()) {
            merged.extend(if our < their { &mut ours } else { &mut theirs }.split_off_first());
        }
        merged.extend(ours.iter().chain(theirs));
        Self(merged)
    }

    /// The form in which it travels.
    pub fn to_bytes(&self) -> Vec<u8> {
        self.0
            .iter()
            .flat_map(|entry| entry.to_le_bytes())
            .collect()
    }

    /// Reads and checks what [`SortedRun::to_bytes`] wrote.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Invalid> {
        let (entries, rest) = bytes.as_chunks();
        let entries: Vec<_> = entries.iter().copied().map(u64::from_le_bytes).collect();
        require!(
            rest.is_empty() && entries.is_sorted(),
            "a run of polygons is cut short, or out of order"
        );
        Ok(Self(entries))
    }

    pub(super) fn of_sheet(&self, number: usize) -> &[u64] {
        let before = |number| {
            self.0
                .partition_point(|entry| entry >> (NEARNESS_BITS + FACE_BITS) < number as u64)
        };
        &self.0[before(number)..before(number + 1)]
    }
}

impl Frame {
    /// Takes the merged runs of all shares, before anything is drawn. Without them it sorts everything itself.
    pub fn set_order(&self, order: SortedRun) {
        self.polygon_store.order.set(order).ok();
    }
}

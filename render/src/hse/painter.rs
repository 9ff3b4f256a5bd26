//! The painter's algorithm (Highfield, 1994, sections 2.2.4 and 3.2.4).
//!
//! Faces are sorted by the mean distance of their corners, and painted from back to front. Each
//! worker sorts its share, and the runs are merged from one worker to the next.

use std::time::Instant;

use scanweave_scene::{Invalid, Stage, require};

use super::face::Face;
use super::face_buffer::FaceBuffer;
use super::paint::paint;
use crate::view::View;
use crate::{Frame, Renderer};

/// The bucket sort divides the faces' range of distances into this many equal bins.
const BINS: usize = 2000;

/// Paints the faces of one of a frame's face lists, in the frame's order.
pub(super) fn solve(faces: &[Face], order: &SortedRun, list_index: usize, buffer: &mut FaceBuffer) {
    for key in order.keys_of_list(list_index) {
        paint(faces, key.face_index(), &[], buffer);
    }
}

/// A face's place in the order of painting. From the highest bits down, it has the index of the
/// face's list, how near the face is, and the face's index in its list.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
struct SortKey(u64);

impl SortKey {
    const NEARNESS_BITS: u32 = 31;
    const FACE_BITS: u32 = 25;

    /// The key of a face at a distance, which must not be negative.
    fn new(list_index: usize, distance: f32, face_index: usize) -> Self {
        // The bits of such floats are in the same order as the floats, and the highest is zero.
        let nearness = u64::from(!distance.to_bits()) % (1 << Self::NEARNESS_BITS);
        let list_and_nearness = (list_index as u64) << Self::NEARNESS_BITS | nearness;
        Self(list_and_nearness << Self::FACE_BITS | face_index as u64)
    }

    fn list_index(self) -> usize {
        (self.0 >> (Self::NEARNESS_BITS + Self::FACE_BITS)) as usize
    }

    fn face_index(self) -> u32 {
        (self.0 % (1 << Self::FACE_BITS)) as u32
    }
}

/// A face that is yet to be sorted.
struct UnsortedFace {
    distance: f32,
    key: SortKey,
}

impl Renderer {
    /// Sorts one of some equal shares of a frame's faces, for
    /// [`Hse::Painter`](scanweave_scene::Hse::Painter). `share` counts from 0.
    pub fn sort_share(&mut self, frame: &Frame, share: usize, shares: usize) -> SortedRun {
        let shares = shares.max(1);
        let mut keys = Vec::new();
        for (list_index, bounds) in frame.polygon_store.list_bounds().enumerate() {
            let faces = &self.face_list(frame, list_index).faces;
            let view = frame.view_at(bounds.columns.start as i32);
            let start = Instant::now();

            let first = faces.len() * share / shares;
            let end = faces.len() * (share + 1) / shares;
            let own_faces = faces.iter().enumerate().take(end).skip(first);
            let unsorted: Vec<_> = own_faces
                .map(|(face_index, face)| {
                    let distance = mean_distance(view, face);
                    let key = SortKey::new(list_index, distance, face_index);
                    UnsortedFace { distance, key }
                })
                .collect();

            bucket_sort(&unsorted, &mut keys);
            self.charge_time(Stage::Scan, start);
        }
        SortedRun { keys }
    }

    /// All of a frame's faces, from back to front. Unless [`Frame::set_painting_order`] has given
    /// them, the first thread to ask sorts them, as the only share.
    pub(super) fn painting_order<'a>(&mut self, frame: &'a Frame) -> &'a SortedRun {
        let order = &frame.polygon_store.painting_order;
        order.get_or_init(|| self.sort_share(frame, 0, 1))
    }
}

/// The mean distance of a face's corners along the view's axis.
fn mean_distance(view: &View, face: &Face) -> f32 {
    let distances = face.corner_depths.map(|depth| {
        if view.volume.orthographic {
            view.zero_depth_w() - depth
        } else {
            depth.recip()
        }
    });
    (distances.iter().sum::<f32>() / 3.0).abs()
}

/// Appends some faces' keys to `sorted`, from the farthest face to the nearest.
fn bucket_sort(faces: &[UnsortedFace], sorted: &mut Vec<SortKey>) {
    let mut near = f32::MAX;
    let mut far = 0.0;
    for face in faces {
        near = face.distance.min(near);
        far = face.distance.max(far);
    }
    let bin_of = |face: &UnsortedFace| {
        let bin = (far - face.distance) / (far - near) * BINS as f32;
        (bin as usize).min(BINS - 1)
    };

    let mut counts = [0; BINS];
    for face in faces {
        counts[bin_of(face)] += 1;
    }

    // Each bin gets a stretch of `sorted`, and a cursor that says where its next key goes.
    let first = sorted.len();
    let mut cursors = [0; BINS];
    let mut end = first;
    for (cursor, count) in cursors.iter_mut().zip(&counts) {
        *cursor = end;
        end += count;
    }
    sorted.resize(end, SortKey::default());
    for face in faces {
        let cursor = &mut cursors[bin_of(face)];
        sorted[*cursor] = face.key;
        *cursor += 1;
    }

    // Each cursor is now at its bin's end. The few keys in one bin are put in order too.
    let mut bin_start = first;
    for bin_end in cursors {
        sorted[bin_start..bin_end].sort_unstable();
        bin_start = bin_end;
    }
}

/// Some of a frame's faces, from back to front. No two tie, so the order is the same however they
/// were shared out.
#[derive(Debug, Default, PartialEq)]
pub struct SortedRun {
    keys: Vec<SortKey>,
}

impl SortedRun {
    /// Highfield's combiner: of the two runs' next faces, it passes on the farther.
    pub fn merge(&self, other: &Self) -> Self {
        let mut ours = self.keys.as_slice();
        let mut theirs = other.keys.as_slice();
        let mut keys = Vec::with_capacity(ours.len() + theirs.len());
        while let ([our_key, our_rest @ ..], [their_key, their_rest @ ..]) = (ours, theirs) {
            if our_key < their_key {
                keys.push(*our_key);
                ours = our_rest;
            } else {
                keys.push(*their_key);
                theirs = their_rest;
            }
        }
        keys.extend_from_slice(ours);
        keys.extend_from_slice(theirs);
        Self { keys }
    }

    /// The message that takes this run to the next worker: a little-endian `u64` for each face.
    pub fn to_bytes(&self) -> Vec<u8> {
        let keys = self.keys.iter();
        keys.flat_map(|key| key.0.to_le_bytes()).collect()
    }

    /// Reads what [`SortedRun::to_bytes`] wrote.
    ///
    /// # Errors
    ///
    /// Fails if the message is cut short, or its faces are out of order.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Invalid> {
        let (chunks, rest) = bytes.as_chunks();
        let keys: Vec<_> = chunks
            .iter()
            .map(|chunk| SortKey(u64::from_le_bytes(*chunk)))
            .collect();
        require!(
            rest.is_empty() && keys.is_sorted(),
            "a run of polygons is cut short, or out of order"
        );
        Ok(Self { keys })
    }

    /// The part of the run whose faces are in one face list.
    fn keys_of_list(&self, list_index: usize) -> &[SortKey] {
        let keys = &self.keys;
        let start = keys.partition_point(|key| key.list_index() < list_index);
        let end = keys.partition_point(|key| key.list_index() <= list_index);
        &keys[start..end]
    }
}

impl Frame {
    /// Takes the merged runs of all shares, before anything is drawn. Without them, the renderer
    /// sorts every face itself.
    pub fn set_painting_order(&self, order: SortedRun) {
        // If the frame has an order already, it is the same one.
        let _ = self.polygon_store.painting_order.set(order);
    }
}

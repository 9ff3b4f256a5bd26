//! An eight-way tree of boxes in the world, over the chunks of every instance in one pose.
//!
//! The chunks are put in the order of a k-d split that leaves a power of two on the left. So every
//! aligned run of 8, 64 or 512 of them is compact, and the tree needs no links. It does not depend
//! on the camera, and its shape never changes a picture.

use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;
use scanweave_scene::{Bounds, DAffine3, DVec3, Geometry, MAX_COORDINATE, Scene};

use crate::stages::transform::ROUNDING;

/// The most members of a [`Group`].
const GROUP_SIZE: usize = 8;
/// Work on fewer chunks than this is not worth passing to another thread.
pub(super) const MIN_PARALLEL_CHUNKS: usize = 4096;
/// A cell's longest side is judged from about this many chunks.
const AXIS_SAMPLES: usize = 64;
/// The chunks are put in order again once the areas of the smallest groups have grown by this
/// factor, on average.
const MAX_GROWTH: f64 = 2.0;

/// One chunk of one instance.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct PlacedChunk {
    /// The instance's index in the scene.
    pub instance: u32,
    /// The chunk's index among the parts of the instance's mesh.
    pub part: u32,
}

impl PlacedChunk {
    /// The instance's transform and the chunk's primitives, in some pose of their scene.
    pub fn find(self, scene: &Scene) -> (&DAffine3, &Geometry) {
        let instance = &scene.instances()[self.instance as usize];
        let part = &scene.parts(instance.mesh)[self.part as usize];
        (&instance.world_from_mesh, scene.geometry(part))
    }

    /// A box in the world that holds the chunk, and all that its own footprint allows for rounding.
    fn bounds(self, scene: &Scene) -> Bounds {
        let (world_from_mesh, geometry) = self.find(scene);
        let world_from_chunk = DAffine3 {
            translation: world_from_mesh.transform_point3(geometry.origin()),
            ..*world_from_mesh
        };
        let in_chunk = geometry.bounds();
        let in_world = in_chunk.transformed(&world_from_chunk);

        let scale = world_from_mesh.matrix3.abs();
        let reach = scale * in_chunk.min.abs().max(in_chunk.max.abs());
        let offset = scale * geometry.origin().abs() + world_from_mesh.translation.abs();
        let rounding = reach * (5.0 * ROUNDING) + offset * (16.0 * f64::EPSILON);

        // Terms that cancel in the scene may overflow here, and a box must stay finite.
        let padding = rounding.min(DVec3::splat(MAX_COORDINATE));
        Bounds {
            min: in_world.min - padding,
            max: in_world.max + padding,
        }
    }
}

/// Reads the instances of a group's chunks into the cache. They lie anywhere in the scene's list,
/// and their misses overlap only if nothing is done in between.
fn preload(scene: &Scene, chunks: &[PlacedChunk]) {
    for chunk in chunks {
        std::hint::black_box(scene.instances()[chunk.instance as usize]);
    }
}

/// Names an inner node of an [`InstanceTree`].
#[derive(Clone, Copy)]
pub(crate) struct Group {
    /// 0 if its members are chunks, and otherwise one more than its members' level.
    level: u32,
    /// The group's place among the groups of its level.
    index: u32,
}

impl Group {
    /// The most chunks that lie under it.
    pub fn capacity(self) -> usize {
        GROUP_SIZE.pow(self.level + 1)
    }

    /// The indices of its members, among `count` on the level below.
    fn member_indices(self, count: usize) -> Range<usize> {
        let first = self.index as usize * GROUP_SIZE;
        first..count.min(first + GROUP_SIZE)
    }
}

/// What a [`Group`] is made of.
pub(crate) enum Member<'a> {
    Chunk(PlacedChunk),
    /// A smaller group, with its box in the world.
    Group(Group, &'a Bounds),
}

/// The chunks of all of a scene's instances, grouped by where they are in one pose.
pub(crate) struct InstanceTree {
    /// In k-d order. Later poses share the order for as long as it suits them.
    chunks: Arc<[PlacedChunk]>,
    /// The boxes of each level's groups, from level 0 up. The root has none.
    levels: Vec<Vec<Bounds>>,
    /// The area of each group of level 0, in the pose for which the chunks were put in order.
    first_areas: Arc<[f64]>,
}

impl InstanceTree {
    /// Builds the tree of a scene as it stands.
    pub fn new(scene: &Scene) -> Self {
        let chunks = spatial_order(scene);
        let levels = fit_boxes(scene, &chunks);
        let smallest_groups = levels.first().map_or(&[][..], Vec::as_slice);
        Self {
            chunks,
            first_areas: smallest_groups.iter().map(area).collect(),
            levels,
        }
    }

    /// The tree for another pose of this tree's scene. It has the same groups in new boxes, unless
    /// their members have moved too far apart.
    pub fn for_pose(&self, scene: &Scene) -> Self {
        let levels = fit_boxes(scene, &self.chunks);

        let smallest_groups = levels.first().map_or(&[][..], Vec::as_slice);
        let mut total_growth = 0.0;
        for (bounds, first_area) in smallest_groups.iter().zip(&*self.first_areas) {
            total_growth += area(bounds) / first_area;
        }
        if total_growth > MAX_GROWTH * smallest_groups.len() as f64 {
            return Self::new(scene);
        }

        Self {
            chunks: self.chunks.clone(),
            levels,
            first_areas: self.first_areas.clone(),
        }
    }

    /// The group that holds everything.
    pub fn root(&self) -> Group {
        Group {
            level: self.levels.len() as u32,
            index: 0,
        }
    }

    /// Speeds up the reading of a group's members, if they are chunks.
    pub fn preload(&self, scene: &Scene, group: Group) {
        if group.level == 0 {
            preload(scene, &self.chunks[group.member_indices(self.chunks.len())]);
        }
    }

    /// The members of one of this tree's groups.
    pub fn members(&self, group: Group) -> impl ExactSizeIterator<Item = Member<'_>> {
        let level_below = group.level.checked_sub(1);
        let count = match level_below {
            Some(level) => self.levels[level as usize].len(),
            None => self.chunks.len(),
        };

        let member = move |index: usize| match level_below {
            Some(level) => {
                let bounds = &self.levels[level as usize][index];
                let index = index as u32;
                Member::Group(Group { level, index }, bounds)
            }
            None => Member::Chunk(self.chunks[index]),
        };
        group.member_indices(count).map(member)
    }
}

/// A measure of how much of a picture a box may cover. It is never zero.
fn area(bounds: &Bounds) -> f64 {
    bounds.size().length_squared().max(f64::MIN_POSITIVE)
}

/// The boxes of every level of groups over some chunks, but for the root's.
fn fit_boxes(scene: &Scene, chunks: &[PlacedChunk]) -> Vec<Vec<Bounds>> {
    if chunks.len() <= GROUP_SIZE {
        return Vec::new();
    }

    let around_chunks = |group: &[PlacedChunk]| {
        preload(scene, group);
        union(group.iter().map(|chunk| chunk.bounds(scene)))
    };
    let mut levels = vec![group_boxes(chunks, around_chunks)];
    while let Some(top) = levels.last()
        && top.len() > GROUP_SIZE
    {
        levels.push(group_boxes(top, |group| union(group.iter().copied())));
    }
    levels
}

fn union(boxes: impl Iterator<Item = Bounds>) -> Bounds {
    boxes.fold(Bounds::EMPTY, Bounds::union)
}

/// The box around each run of members that makes a group.
fn group_boxes<T: Sync>(
    members: &[T],
    around: impl Fn(&[T]) -> Bounds + Send + Sync,
) -> Vec<Bounds> {
    members
        .par_chunks(GROUP_SIZE)
        .with_min_len(MIN_PARALLEL_CHUNKS / GROUP_SIZE)
        .map(around)
        .collect()
}

/// A chunk, as the k-d split sees it.
struct Located {
    /// The middle of the chunk's box, in the world.
    centre: DVec3,
    chunk: PlacedChunk,
}

/// The chunks of all instances, in k-d order.
fn spatial_order(scene: &Scene) -> Arc<[PlacedChunk]> {
    let mut chunks = Vec::with_capacity(scene.instances().len());
    for (instance, placed) in (0..).zip(scene.instances()) {
        let parts = 0..scene.parts(placed.mesh).len() as u32;
        chunks.extend(parts.map(|part| PlacedChunk { instance, part }));
    }

    let locate = |chunk: PlacedChunk| {
        let (world_from_mesh, geometry) = chunk.find(scene);
        let in_mesh = geometry.origin() + geometry.bounds().centre();
        let centre = world_from_mesh.transform_point3(in_mesh);
        Located { centre, chunk }
    };
    let mut located: Vec<_> = chunks
        .into_par_iter()
        .with_min_len(MIN_PARALLEL_CHUNKS)
        .map(locate)
        .collect();

    split(&mut located);
    located.iter().map(|located| located.chunk).collect()
}

/// Puts the chunks of one cell in k-d order.
fn split(cell: &mut [Located]) {
    let len = cell.len();
    if len <= GROUP_SIZE {
        return;
    }

    let samples = cell.iter().step_by((len / AXIS_SAMPLES) | 1);
    let spread = Bounds::around(samples.map(|located| located.centre)).size();
    let axis = spread.max_position();

    let left_len = len.next_power_of_two() / 2;
    cell.select_nth_unstable_by(left_len, |a, b| a.centre[axis].total_cmp(&b.centre[axis]));

    let (left, right) = cell.split_at_mut(left_len);
    if len > MIN_PARALLEL_CHUNKS {
        rayon::join(|| split(left), || split(right));
    } else {
        split(left);
        split(right);
    }
}

//! The transform stage on its own: takes a frame's triangles to clip space, a batch at a time.

use std::ops::Range;

use scanweave_scene::{Child, Cluster, Primitive, Region};

use super::polygons::{ClusterPolygons, PartId, Polygons, PositionBlock};
use crate::bucket::Bucket;
use crate::simd::lanes::*;
use crate::simd::level::dispatch_frame;
use crate::stages::cull::{self, Candidate, DrawItem};
use crate::stages::transform::{Placement, load_block};
use crate::{Frame, Renderer};

/// A [`Batch`] takes no more clusters once it has this many.
const BATCH_CLUSTERS: usize = 64;
/// No [`Batch`] has more clusters than this.
pub(super) const MAX_BATCH_CLUSTERS: usize = 2 * BATCH_CLUSTERS;

/// Some clusters to transform at once: a few small chunks, or part of a large one.
#[derive(Clone, Debug, Default)]
pub struct Batch {
    /// Indices of the frame's draw items, each of which is an instance of one chunk.
    items: Range<usize>,
    /// The indices of the clusters to take from each item.
    clusters: Range<usize>,
    /// Whether it has only one item, which has more clusters after these.
    has_more: bool,
}

impl Frame {
    /// The next of a sweep's batches. The first comes after the default one.
    pub fn batch_after(&self, last: &Batch, sweep: &Region) -> Option<Batch> {
        let (mut first_item, first_cluster) = if last.has_more {
            (last.items.start, last.clusters.end)
        } else {
            (last.items.end, 0)
        };
        while self.clusters_to_send(first_item, sweep)? == 0 {
            first_item += 1;
        }
        let first_item_clusters = self.clusters_to_send(first_item, sweep)?;

        // Small items share a batch.
        let mut end_item = first_item + 1;
        let mut total_clusters = first_item_clusters;
        while total_clusters < BATCH_CLUSTERS
            && let Some(clusters) = self.clusters_to_send(end_item, sweep)
            && clusters <= BATCH_CLUSTERS
        {
            total_clusters += clusters;
            end_item += 1;
        }

        let end_cluster = first_cluster + BATCH_CLUSTERS;
        Some(Batch {
            items: first_item..end_item,
            clusters: first_cluster..end_cluster,
            has_more: first_item_clusters > end_cluster,
        })
    }

    /// How many clusters a draw item brings to a sweep, or `None` after the last item.
    fn clusters_to_send(&self, item_index: usize, sweep: &Region) -> Option<usize> {
        let item = self.items().get(item_index)?;
        let geometry = part_of(item).find(&self.scene)?.geometry;
        if is_sent(item, sweep) {
            Some(geometry.cluster_count())
        } else {
            Some(0)
        }
    }
}

fn part_of(item: &DrawItem) -> PartId {
    PartId {
        instance: item.chunk.instance,
        part: item.chunk.part,
    }
}

/// Whether an item is made of triangles, and may show in a sweep.
fn is_sent(item: &DrawItem, sweep: &Region) -> bool {
    item.primitive == Primitive::Triangles && item.footprint.meets(sweep)
}

impl Renderer {
    /// Culls a batch to a sweep, and takes what is left to clip space.
    pub fn transform(&mut self, frame: &Frame, sweep: &Region, batch: &Batch) -> Polygons {
        let stack = &mut self.pipeline.cull_stack;
        dispatch_frame!(self.level, frame, |simd, N| {
            transform_batch::<_, N>(simd, frame, sweep, batch, stack)
        })
    }
}

#[simd]
#[inline(never)]
fn transform_batch<S: Simd, const N: usize>(
    simd: S,
    frame: &Frame,
    sweep: &Region,
    batch: &Batch,
    stack: &mut Vec<Candidate>,
) -> Polygons {
    let bounds = Bucket::from_region(sweep);
    let view = frame.view_at(sweep.columns.start as i32);
    let mut clusters = Vec::new();

    for item in frame.items().get(batch.items.clone()).unwrap_or_default() {
        if !is_sent(item, sweep) {
            continue;
        }
        let part = part_of(item);
        let Some(placed) = part.find(&frame.scene) else {
            continue;
        };
        let geometry = placed.geometry;
        let placement = Placement::new(view, &placed.instance.world_from_mesh, geometry);

        cull::push_children::<S, N>(simd, view, &placement, &bounds, geometry.root(), stack);
        while let Some(candidate) = stack.pop() {
            match candidate.child {
                Child::Node(index) => {
                    let node = geometry.node(index);
                    cull::push_children::<S, N>(simd, view, &placement, &bounds, node, stack);
                }
                Child::Cluster(index) if batch.clusters.contains(&index) => {
                    let cluster = geometry.cluster(index);
                    clusters.push(ClusterPolygons {
                        part,
                        cluster: index as u32,
                        positions: clip_space_positions(simd, &placement, &cluster),
                        whole: u128::MAX >> (Cluster::MAX_TRIANGLES - cluster.triangles.len()),
                        cut: Vec::new(),
                    });
                }
                Child::Cluster(_) => {}
            }
        }
    }
    Polygons { clusters }
}

#[inline(always)]
fn clip_space_positions<S: Simd>(
    simd: S,
    placement: &Placement,
    cluster: &Cluster,
) -> Vec<PositionBlock> {
    let mut positions = Vec::with_capacity(cluster.positions.len());
    for block in cluster.positions {
        let position = placement.to_clip(load_block(simd, block));
        positions.push(each!(axis in [0, 1, 2] => position[axis].to_array()));
    }
    positions
}

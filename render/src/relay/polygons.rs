//! Polygons in clip space, from the transform stage through the six clippers.
//!
//! They travel by clusters, so a vertex goes once. Their attributes stay behind, and the cooker looks them up.

use std::ops::Range;

use scanweave_scene::{
    Child, Cluster, Geometry, Instance, Invalid, Part, Primitive, Region, Scene, require,
};

use super::{Reader, words};
use crate::bucket::Bucket;
use crate::simd::lanes::*;
use crate::simd::level::dispatch_frame;
use crate::stages::clip::{Plane, Polygon};
use crate::stages::cull;
use crate::stages::transform::{Placement, load_block};
use crate::{Frame, Renderer};

/// A [`Batch`] has fewer than twice this many clusters.
const CLUSTERS: usize = 64;

/// Some clusters to transform at once: a few small chunks, or part of a large one.
#[derive(Clone, Debug, Default)]
pub struct Batch {
    items: Range<usize>,
    clusters: Range<usize>,
    /// Whether its one chunk has more clusters.
    has_more: bool,
}

impl Frame {
    /// The next of a sweep's batches. The first comes after the default one.
    pub fn batch_after(&self, last: &Batch, sweep: &Region) -> Option<Batch> {
        let count = |at: usize| {
            let item = self.items.get(at)?;
            let (.., geometry) = find(&self.scene, [item.instance, item.part])?;
            Some(if travels(item, sweep) {
                geometry.cluster_count()
            } else {
                0
            })
        };
        let (mut start, first) = if last.has_more {
            (last.items.start, last.clusters.end)
        } else {
            (last.items.end, 0)
        };
        while count(start)? == 0 {
            start += 1;
        }
        let (own, mut end) = (count(start)?, start + 1);
        let mut total = own;
        while let Some(next) = count(end).filter(|next| total < CLUSTERS && *next <= CLUSTERS) {
            (total, end) = (total + next, end + 1);
        }
        Some(Batch {
            items: start..end,
            clusters: first..first + CLUSTERS,
            has_more: own > first + CLUSTERS,
        })
    }
}

fn travels(item: &cull::DrawItem, sweep: &Region) -> bool {
    item.primitive == Primitive::Triangles && item.meets(&sweep.rows, &sweep.columns)
}

pub(super) fn find(
    scene: &Scene,
    [instance, part]: [u32; 2],
) -> Option<(&Instance, &Part, &Geometry)> {
    let instance = scene.instances().get(instance as usize)?;
    let part = scene.parts(instance.mesh).get(part as usize)?;
    Some((instance, part, scene.geometry(part)))
}

/// What is left of one cluster.
pub(super) struct Patch {
    /// Its instance and part.
    pub place: [u32; 2],
    pub cluster: u32,
    /// In blocks of eight x, eight y and eight w.
    pub positions: Vec<[[f32; 8]; 3]>,
    /// A bit for each triangle that no plane has touched.
    pub whole: u128,
    /// The others that are left, each with its index.
    pub cut: Vec<(u8, Polygon)>,
}

/// One batch's polygons.
#[derive(Default)]
pub struct Polygons(pub(super) Vec<Patch>);

impl Renderer {
    /// Culls a batch to a sweep, and takes what is left to clip space.
    pub fn transform(&mut self, frame: &Frame, sweep: &Region, batch: &Batch) -> Polygons {
        dispatch_frame!(self.level, frame, |simd, N| transform::<_, N>(
            simd,
            frame,
            sweep,
            batch,
            &mut self.pipeline.cull_stack
        ))
    }
}

#[simd]
#[inline(never)]
fn transform<S: Simd, const N: usize>(
    simd: S,
    frame: &Frame,
    sweep: &Region,
    batch: &Batch,
    stack: &mut Vec<cull::Candidate>,
) -> Polygons {
    let (bucket, view, mut patches) = (
        Bucket::from_region(sweep),
        frame.view_at(sweep.columns.start as i32),
        Vec::new(),
    );
    for item in frame.items.get(batch.items.clone()).unwrap_or_default() {
        let place = [item.instance, item.part];
        let found = find(&frame.scene, place).filter(|_| travels(item, sweep));
        let Some((instance, _, geometry)) = found else {
            continue;
        };
        let placement = Placement::new(view, &instance.world_from_mesh, geometry);
        cull::push_children::<S, N>(simd, view, &placement, &bucket, geometry.root(), stack);
        while let Some(candidate) = stack.pop() {
            match candidate.child {
                Child::Node(index) => cull::push_children::<S, N>(
                    simd,
                    view,
                    &placement,
                    &bucket,
                    geometry.node(index),
                    stack,
                ),
                Child::Cluster(index) if batch.clusters.contains(&index) => {
                    let cluster = geometry.cluster(index);
                    let mut positions = Vec::with_capacity(cluster.positions.len());
                    for block in cluster.positions {
                        let position = placement.to_clip(load_block(simd, block));
                        positions.push(each!(axis in [0, 1, 2] => position[axis].to_array()));
                    }
                    let whole = u128::MAX >> (Cluster::MAX_TRIANGLES - cluster.triangles.len());
                    patches.push(Patch {
                        place,
                        cluster: index as u32,
                        positions,
                        whole,
                        cut: Vec::new(),
                    });
                }
                Child::Cluster(_) => {}
            }
        }
    }
    Polygons(patches)
}

impl Patch {
    pub fn cluster<'a>(&self, scene: &'a Scene) -> Option<Cluster<'a>> {
        let (.., geometry) = find(scene, self.place)?;
        (geometry.primitive() == Primitive::Triangles
            && (self.cluster as usize) < geometry.cluster_count())
        .then(|| geometry.cluster(self.cluster as usize))
    }

    fn clip(&mut self, cluster: &Cluster, planes: &[Plane; 6], plane: &Plane) {
        self.cut
            .iter_mut()
            .for_each(|(_, polygon)| *polygon = plane.clip(polygon));
        self.cut
            .retain(|(_, polygon)| !polygon.vertices().is_empty());
        let is_inside =
            |plane: &Plane, [x, y, w]: [f32; 3]| plane.distance(&[x, y, w, 0.0, 0.0, 0.0]) >= 0.0;
        let block_is_inside = |[x, y, w]: &[[f32; 8]; 3]| {
            (0..8).fold(true, |all, k| all & is_inside(plane, [x[k], y[k], w[k]]))
        };
        if self.positions.iter().all(block_is_inside) {
            return;
        }
        for (index, triangle) in cluster.triangles.iter().enumerate() {
            let corners = triangle.corners.map(|at| {
                self.positions[usize::from(at / 8)].map(|axis| axis[usize::from(at % 8)])
            });
            if self.whole >> index & 1 != 0
                && !corners.iter().all(|corner| is_inside(plane, *corner))
            {
                self.whole &= !(1 << index);
                // One worker drops these uncut. Cutting them first could round a sliver back inside.
                if planes
                    .iter()
                    .all(|plane| corners.iter().any(|corner| is_inside(plane, *corner)))
                {
                    self.cut
                        .push((index as u8, plane.clip(&Polygon::triangle(corners))));
                }
            }
        }
    }
}

impl Polygons {
    /// One stage of the clipper: keeps what is inside one of the six [planes](crate::clip::Volume::planes).
    pub fn clip(&mut self, frame: &Frame, plane: usize) {
        let planes = frame.views[0].volume.planes();
        for patch in &mut self.0 {
            if let (Some(cluster), Some(plane)) = (patch.cluster(&frame.scene), planes.get(plane)) {
                patch.clip(&cluster, &planes, plane);
            }
        }
        self.0
            .retain(|patch| patch.whole != 0 || !patch.cut.is_empty());
    }

    /// The form in which they travel.
    pub fn to_words(&self) -> Vec<u32> {
        let mut out = Vec::with_capacity(
            self.0
                .iter()
                .map(|patch| 8 + 24 * patch.positions.len())
                .sum(),
        );
        for Patch {
            place,
            cluster,
            positions,
            whole,
            cut,
        } in &self.0
        {
            out.extend([place[0], place[1], *cluster, cut.len() as u32]);
            out.extend(bytemuck::cast::<_, [u32; 4]>(*whole));
            out.extend_from_slice(bytemuck::cast_slice(positions));
            for (index, polygon) in cut {
                out.extend([u32::from(*index), polygon.vertices().len() as u32]);
                out.extend_from_slice(bytemuck::cast_slice(polygon.vertices()));
            }
        }
        out
    }

    /// Reads and checks the bytes of [`Polygons::to_words`].
    pub fn from_bytes(frame: &Frame, bytes: &[u8]) -> Result<Self, Invalid> {
        let (words, unsound) = (words(bytes)?, || {
            Invalid("a polygon is not one of the scene's".into())
        });
        let (mut reader, mut patches) = (Reader(&words), Vec::new());
        while !reader.0.is_empty() {
            let ([instance, part, cluster, cut], whole): ([u32; 4], [u32; 4]) =
                (reader.value()?, reader.value()?);
            let mut patch = Patch {
                place: [instance, part],
                cluster,
                positions: Vec::new(),
                whole: bytemuck::cast(whole),
                cut: Vec::new(),
            };
            let cluster = patch.cluster(&frame.scene).ok_or_else(unsound)?;
            require!(
                patches.len() < 2 * CLUSTERS && cut as usize <= cluster.triangles.len(),
                "a batch has too many polygons"
            );
            patch.positions = reader.take(cluster.positions.len())?.into();
            for _ in 0..cut {
                let [index, count]: [u32; 2] = reader.value()?;
                let polygon = Polygon::from_vertices(reader.take(count as usize)?)
                    .filter(|_| (index as usize) < cluster.triangles.len());
                patch.cut.push((index as u8, polygon.ok_or_else(unsound)?));
            }
            patches.push(patch);
        }
        Ok(Self(patches))
    }
}

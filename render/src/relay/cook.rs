//! The cook stage on its own: turns clipped [`Polygons`] into [`CookedTriangles`].

use scanweave_scene::{Primitive, Region, Triangle};

use super::extent::Extent;
use super::polygons::ClusterPolygons;
use super::{CookedTriangles, Polygons, TriangleSource};
use crate::bucket::Bucket;
use crate::pipeline::Pipeline;
use crate::simd::lanes::*;
use crate::simd::level::dispatch_frame;
use crate::stages::clip::cluster::{Clipper, Pieces};
use crate::stages::cook::attributes::{self, ClusterSource};
use crate::stages::transform::{Placement, load_block};
use crate::view::View;
use crate::{Frame, Renderer};

impl Renderer {
    /// Cooks polygons that have passed all six clippers, and keeps those that may show in a sweep.
    pub fn cook(&mut self, frame: &Frame, sweep: &Region, polygons: &Polygons) -> CookedTriangles {
        let mut triangles = CookedTriangles::default();
        self.cook_into(frame, sweep, polygons, &mut triangles);
        triangles
    }

    /// Cooks polygons that have passed all six clippers, and appends those that may show in a
    /// sweep to `out`.
    pub(crate) fn cook_into(
        &mut self,
        frame: &Frame,
        sweep: &Region,
        polygons: &Polygons,
        out: &mut CookedTriangles,
    ) {
        let pipeline = &mut *self.pipeline;
        dispatch_frame!(self.level, frame, |simd, N| {
            pipeline.cook_polygons::<_, N>(simd, frame, sweep, polygons, out)
        });
    }
}

impl Pipeline {
    #[simd]
    #[inline(never)]
    fn cook_polygons<S: Simd, const N: usize>(
        &mut self,
        simd: S,
        frame: &Frame,
        sweep: &Region,
        polygons: &Polygons,
        out: &mut CookedTriangles,
    ) {
        // The clipper is taken out so that it can be borrowed beside the rest of the pipeline.
        let mut clipper = self.clipper.take().unwrap_or_default();
        let view = frame.view_at(sweep.columns.start as i32);
        self.records.reset(frame.shader.plane_sets);
        self.bucket = Bucket::from_region(sweep);
        self.clock.stop();

        for cluster in &polygons.clusters {
            self.cook_cluster_polygons::<S, N>(simd, frame, view, cluster, &mut clipper, out);
        }
        self.clipper = Some(clipper);
    }

    /// Cooks one cluster's whole triangles, and then the pieces of those that were cut.
    #[inline(always)]
    fn cook_cluster_polygons<S: Simd, const N: usize>(
        &mut self,
        simd: S,
        frame: &Frame,
        view: &View,
        polygons: &ClusterPolygons,
        clipper: &mut Clipper,
        out: &mut CookedTriangles,
    ) {
        let Some(placed) = polygons.part.find(&frame.scene) else {
            return;
        };
        let Some(cluster) = polygons.find_cluster(&frame.scene) else {
            return;
        };
        let source = ClusterSource {
            cluster: &cluster,
            placement: &Placement::new(view, &placed.instance.world_from_mesh, placed.geometry),
            frame,
            view,
            primitive: Primitive::Triangles,
            instance: polygons.part.instance,
            material: placed.material,
        };

        for (block, positions) in polygons.positions.iter().enumerate() {
            let positions = load_block(simd, positions);
            self.screen
                .project::<S, N>(simd, view, &self.bucket, block, positions);
        }

        // The triangles that are cut or gone shrink to a point, so the others keep their indices.
        let if_whole = |(index, triangle): (usize, &Triangle)| {
            if polygons.is_whole(index) {
                *triangle
            } else {
                Triangle::default()
            }
        };
        let whole = &mut clipper.whole;
        whole.clear();
        whole.extend(cluster.triangles.iter().enumerate().map(if_whole));
        self.cook_and_append::<S, N>(simd, &source, polygons, whole, None, out);

        for batch in 0..clipper.adopt(&polygons.cut) {
            clipper.triangulate(batch, &cluster);
            let pieces = &clipper.pieces;
            pieces.project::<S, N>(simd, view, &self.bucket, &mut self.screen);
            let triangles = &pieces.triangles;
            self.cook_and_append::<S, N>(simd, &source, polygons, triangles, Some(pieces), out);
        }
    }

    /// Cooks triangles whose vertices are already on the screen, and appends those that may show to
    /// `out`. They are the cluster's own triangles, or those of `pieces` if it is given.
    fn cook_and_append<S: Simd, const N: usize>(
        &mut self,
        simd: S,
        source: &ClusterSource,
        polygons: &ClusterPolygons,
        triangles: &[Triangle],
        pieces: Option<&Pieces>,
        out: &mut CookedTriangles,
    ) {
        let Self {
            bucket,
            records,
            clock,
            screen,
            scanner,
            normals,
            ..
        } = self;
        if !scanner.cook(simd, screen, triangles, source.placement.winding, clock) {
            return;
        }

        // Each record is copied out below, so every call may use the same ids.
        let mut next_id = 1;
        let slots = scanner.assign_ids_to_all(&mut next_id);
        attributes::record(simd, source, pieces, scanner, normals, records);

        for slot in slots {
            let (cooked, id) = scanner.slot(slot);
            let (left, right) = cooked.columns::<N>(slot);
            let (top, bottom) = cooked.rows::<N>(slot);
            out.extents.push(Extent {
                left: (bucket.x + left) as u16,
                top: (bucket.y + top) as u16,
                right: (bucket.x + right) as u16,
                bottom: (bucket.y + bottom) as u16,
            });

            let index = scanner.selection.index(slot);
            out.sources.push(TriangleSource {
                instance: polygons.part.instance,
                part: polygons.part.part,
                cluster: polygons.cluster,
                triangle: match pieces {
                    Some(pieces) => u32::from(pieces.sources[index].triangle),
                    None => index as u32,
                },
            });

            out.corners.push(triangles[index].corners.map(|vertex| {
                let [x, y, depth, _] = screen.vertices[usize::from(vertex)];
                [x, y, depth]
            }));
            records.write(id, &mut out.records);
        }
    }
}

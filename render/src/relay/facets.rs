//! Cooked triangles: the cooker makes them, splitters narrow them, and scan converters draw them.

use bytemuck::{Pod, Zeroable};
use scanweave_scene::{Alpha, Cluster, Invalid, Primitive, Region, Triangle, require};

use super::polygons::{Polygons, find};
use super::{Reader, words};
use crate::bucket::Bucket;
use crate::grid::{GUARD, PIXEL};
use crate::pipeline::Pipeline;
use crate::simd::lanes::*;
use crate::simd::level::dispatch_frame;
use crate::stages::clip::cluster::Pieces;
use crate::stages::cook::attributes::{self, ClusterSource};
use crate::stages::cook::records::Records;
use crate::stages::scan::Target;
use crate::stages::transform::{Placement, Winding, load_block};
use crate::{Frame, Renderer};

/// So many triangles, with three vertices each, fit a cluster.
pub(super) const AT_ONCE: usize = Cluster::MAX_VERTICES / 24 * 8;

/// The pixels that a triangle may cover: left, top, right and bottom.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(4))]
pub(super) struct Extent([u16; 4]);

impl Extent {
    fn of(Region { rows, columns }: &Region) -> Self {
        Self([columns.start, rows.start, columns.end, rows.end].map(|side| side as u16))
    }

    fn meet(self, Self(other): Self) -> Option<Self> {
        let [left, top, right, bottom] = self.0;
        let shared = [
            left.max(other[0]),
            top.max(other[1]),
            right.min(other[2]),
            bottom.min(other[3]),
        ];
        (shared[0] < shared[2] && shared[1] < shared[3]).then_some(Self(shared))
    }

    /// Around the part of a triangle that lies within. No sample is on a pixel's edge, so rounding loses none.
    fn around(self, corners: &Corners) -> Option<Self> {
        let mut outline: Vec<_> = corners
            .iter()
            .map(|[x, y, _]| [x, y].map(|at| f64::from(*at) / f64::from(PIXEL)))
            .collect();
        for (side, plane) in self.0.into_iter().enumerate() {
            let depth = |point: &[f64; 2]| {
                (point[side % 2] - f64::from(plane)) * if side < 2 { 1.0 } else { -1.0 }
            };
            let mut kept = Vec::with_capacity(8);
            for (from, to) in outline.iter().zip(outline.iter().cycle().skip(1)) {
                let (here, there) = (depth(from), depth(to));
                kept.extend((here >= 0.0).then_some(*from));
                kept.extend(
                    ((here >= 0.0) != (there >= 0.0)).then(|| {
                        [0, 1].map(|k| from[k] + (to[k] - from[k]) * here / (here - there))
                    }),
                );
            }
            outline = kept;
        }
        let least = |axis: usize| {
            outline
                .iter()
                .map(|point| point[axis])
                .fold(f64::MAX, f64::min)
                .floor() as u16
        };
        let most = |axis: usize| {
            outline
                .iter()
                .map(|point| point[axis])
                .fold(0.0, f64::max)
                .ceil() as u16
        };
        Self([least(0), least(1), most(0), most(1)]).meet(self)
    }
}

/// The snapped x and y of each corner, and its depth. The edge equations are their differences.
pub(crate) type Corners = [[f32; 3]; 3];

/// The triangle of the scene that a facet is, or is a clipped piece of.
#[derive(Clone, Copy)]
pub(crate) struct Origin {
    pub instance: u32,
    pub part: u32,
    pub cluster: u32,
    pub triangle: u32,
}

/// Triangles that face the eye and may cover a sample, with all their equations.
#[derive(Default)]
pub struct CookedTriangles {
    extents: Vec<Extent>,
    pub(crate) corners: Vec<Corners>,
    /// Their records, end to end.
    records: Vec<u32>,
    /// They stay where the facets were cooked.
    pub(crate) origins: Vec<Origin>,
}

impl CookedTriangles {
    pub(crate) fn record(&self, frame: &Frame, index: usize) -> &[u32] {
        let words = frame.shader.plane_sets.record_words();
        &self.records[index * words..][..words]
    }

    pub(super) fn is_opaque(&self, frame: &Frame, index: usize) -> bool {
        let material = || {
            &frame.scene.materials()[(Records::tag_in(self.record(frame, index))
                & crate::stages::cook::records::tag::MATERIAL)
                as usize]
        };
        !frame.shader.has_transparency || frame.shader.alpha(material()) == Alpha::Opaque
    }

    /// The indices of those that may show in a region.
    pub(super) fn meeting(&self, region: &Region) -> impl Iterator<Item = usize> + use<'_> {
        let region = Extent::of(region);
        self.extents
            .iter()
            .enumerate()
            .filter_map(move |(index, extent)| extent.meet(region).map(|_| index))
    }

    pub(super) fn meets(&self, index: usize, region: &Region) -> bool {
        self.extents[index].meet(Extent::of(region)).is_some()
    }

    /// One side of a splitter (Theoharis, 1985). A triangle that crosses a plane is cut to learn where its piece
    /// lies. The piece keeps the equations, so its samples are the whole triangle's.
    pub fn within(&self, frame: &Frame, region: &Region) -> Self {
        let (mut side, region) = (Self::default(), Extent::of(region));
        for (index, (extent, corners)) in self.extents.iter().zip(&self.corners).enumerate() {
            let narrowed = extent.meet(region).and_then(|shared| {
                if shared.0 == extent.0 {
                    Some(shared)
                } else {
                    shared.around(corners)
                }
            });
            if let Some(narrowed) = narrowed {
                side.extents.push(narrowed);
                side.corners.push(*corners);
                side.records.extend_from_slice(self.record(frame, index));
            }
        }
        side
    }

    /// The form in which they travel. It is empty if there are none.
    pub fn to_words(&self) -> Vec<u32> {
        [
            bytemuck::cast_slice(&self.extents),
            bytemuck::cast_slice(&self.corners),
            &self.records[..],
        ]
        .concat()
    }

    /// Reads and checks the bytes of [`CookedTriangles::to_words`].
    pub fn from_bytes(frame: &Frame, bytes: &[u8]) -> Result<Self, Invalid> {
        let (words, record) = (words(bytes)?, frame.shader.plane_sets.record_words());
        let (count, mut reader) = (
            words
                .len()
                .div_ceil((size_of::<Extent>() + size_of::<Corners>()) / 4 + record),
            Reader(&words),
        );
        let facets = Self {
            extents: reader.take(count)?.into(),
            corners: reader.take(count)?.into(),
            records: reader.take(count * record)?.into(),
            origins: Vec::new(),
        };
        let is_snapped = |at: f32| (at.abs() <= 2.0 * GUARD) & (at as i32 as f32 == at);
        let are_snapped = facets
            .corners
            .as_flattened()
            .iter()
            .fold(true, |all, [x, y, _]| all & is_snapped(*x) & is_snapped(*y));
        require!(are_snapped, "a polygon lies outside the guard band");
        super::samples::check_materials(frame, &facets.records)?;
        Ok(facets)
    }
}

impl Renderer {
    /// Cooks polygons that have passed all six clippers, and keeps those that may show in a sweep.
    pub fn cook(&mut self, frame: &Frame, sweep: &Region, polygons: &Polygons) -> CookedTriangles {
        let mut facets = CookedTriangles::default();
        self.cook_onto(frame, sweep, polygons, &mut facets);
        facets
    }

    pub(crate) fn cook_onto(
        &mut self,
        frame: &Frame,
        sweep: &Region,
        polygons: &Polygons,
        out: &mut CookedTriangles,
    ) {
        dispatch_frame!(self.level, frame, |simd, N| self
            .pipeline
            .cook::<_, N>(simd, frame, sweep, polygons, out));
    }
}

impl Pipeline {
    #[simd]
    #[inline(never)]
    fn cook<S: Simd, const N: usize>(
        &mut self,
        simd: S,
        frame: &Frame,
        sweep: &Region,
        polygons: &Polygons,
        out: &mut CookedTriangles,
    ) {
        let (mut clipper, view) = (
            self.clipper.take().unwrap_or_default(),
            frame.view_at(sweep.columns.start as i32),
        );
        self.records.reset(frame.shader.plane_sets);
        self.bucket = Bucket::from_region(sweep);
        self.clock.stop();
        for patch in &polygons.0 {
            let Some(((instance, part, geometry), cluster)) =
                find(&frame.scene, patch.place).zip(patch.cluster(&frame.scene))
            else {
                continue;
            };
            let placement = &Placement::new(view, &instance.world_from_mesh, geometry);
            let source = ClusterSource {
                cluster: &cluster,
                placement,
                frame,
                view,
                primitive: Primitive::Triangles,
                instance: patch.place[0],
                material: part.material,
            };
            for (block, positions) in patch.positions.iter().enumerate() {
                self.screen.project::<S, N>(
                    simd,
                    view,
                    &self.bucket,
                    block,
                    load_block(simd, positions),
                );
            }
            let left = |(index, triangle): (usize, &Triangle)| {
                if patch.whole >> index & 1 != 0 {
                    *triangle
                } else {
                    Triangle::default()
                }
            };
            clipper.whole.clear();
            clipper
                .whole
                .extend(cluster.triangles.iter().enumerate().map(left));
            let origin = Origin {
                instance: patch.place[0],
                part: patch.place[1],
                cluster: patch.cluster,
                triangle: 0,
            };
            self.cook_triangles::<S, N>(simd, (&source, origin), &clipper.whole, None, out);
            for batch in 0..clipper.adopt(&patch.cut) {
                clipper.triangulate(batch, &cluster);
                clipper
                    .pieces
                    .project::<S, N>(simd, view, &self.bucket, &mut self.screen);
                self.cook_triangles::<S, N>(
                    simd,
                    (&source, origin),
                    &clipper.pieces.triangles,
                    Some(&clipper.pieces),
                    out,
                );
            }
        }
        self.clipper = Some(clipper);
    }

    fn cook_triangles<S: Simd, const N: usize>(
        &mut self,
        simd: S,
        (source, origin): (&ClusterSource, Origin),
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
        let slots = scanner.assign_ids_to_all(&mut 1);
        attributes::record(simd, source, pieces, scanner, normals, records);
        for slot in slots {
            let (cooked, id) = scanner.slot(slot);
            let ((left, right), (top, bottom)) =
                (cooked.columns::<N>(slot), cooked.rows::<N>(slot));
            out.extents.push(Extent(
                [
                    bucket.x + left,
                    bucket.y + top,
                    bucket.x + right,
                    bucket.y + bottom,
                ]
                .map(|side| side as u16),
            ));
            let drawn = scanner.selection.index(slot);
            let triangle =
                pieces.map_or(drawn as u32, |pieces| pieces.sources[drawn].triangle.into());
            out.origins.push(Origin { triangle, ..origin });
            let vertices = triangles[drawn]
                .corners
                .map(|corner| screen.vertices[usize::from(corner)]);
            out.corners
                .push(vertices.map(|[x, y, depth, _]| [x, y, depth]));
            records.write(id, &mut out.records);
        }
    }

    /// Scan-converts up to [`AT_ONCE`] cooked triangles into the bucket. All of them are opaque, or none.
    #[simd]
    #[inline(never)]
    pub(super) fn scan_facets<S: Simd, const N: usize>(
        &mut self,
        simd: S,
        frame: &Frame,
        facets: &[(&CookedTriangles, usize)],
    ) {
        let Self {
            bucket,
            zbuffer,
            translucent,
            records,
            clock,
            screen,
            scanner,
            ..
        } = self;
        let (mut blocks, mut triangles) = (
            [[[0.0; 8]; 3]; AT_ONCE * 3 / 8],
            [Triangle::default(); AT_ONCE],
        );
        for (at, (triangle, (facets, index))) in triangles.iter_mut().zip(facets).enumerate() {
            *triangle = Triangle {
                corners: [0, 1, 2].map(|corner| (3 * at + corner) as u8),
                flags: Triangle::TWO_SIDED,
            };
            for (vertex, corner) in (3 * at..).zip(facets.corners[*index]) {
                (0..3).for_each(|axis| blocks[vertex / 8][axis][vertex % 8] = corner[axis]);
            }
        }
        for (block, vertices) in blocks
            .iter()
            .enumerate()
            .take((3 * facets.len()).div_ceil(8))
        {
            screen.store_snapped::<S, N>(simd, bucket, block, load_block(simd, vertices));
        }
        if scanner.cook(
            simd,
            screen,
            &triangles[..facets.len()],
            Winding::Normal,
            clock,
        ) {
            records.reserve(zbuffer, translucent);
            if !facets[0].0.is_opaque(frame, facets[0].1) {
                let slots = scanner.assign_ids_to_all(&mut records.next_id);
                for slot in slots.clone() {
                    let (facets, index) = facets[scanner.selection.index(slot)];
                    records.read(scanner.slot(slot).1, facets.record(frame, index));
                }
                self.scan_translucent::<S, N>(simd, frame, slots);
                return self.clock.lap(scanweave_scene::Stage::Scan);
            }
            scanner.scan::<S, N>(
                simd,
                Target {
                    bucket,
                    zbuffer,
                    next_id: &mut records.next_id,
                },
            );
            for (half, slots) in scanner.shown_slots(simd).into_iter().enumerate() {
                for slot in set_bits(slots).map(|slot| half * 64 + slot) {
                    let (facets, index) = facets[scanner.selection.index(slot)];
                    records.read(scanner.slot(slot).1, facets.record(frame, index));
                }
            }
            scanner.settle_ties::<S, N>(simd, bucket, records, zbuffer);
            clock.lap(scanweave_scene::Stage::Scan);
        }
    }
}

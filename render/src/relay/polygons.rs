//! Polygons in clip space, on their way from the transform stage through the six clippers.
//!
//! They travel by clusters, so a vertex goes once. Their attributes stay behind, and the cooker
//! looks them up.

use scanweave_scene::{Cluster, Geometry, Instance, Invalid, Primitive, Scene, require};

use super::message::{Reader, WORD_BYTES, as_words};
use super::transform::MAX_BATCH_CLUSTERS;
use crate::Frame;
use crate::stages::clip::cluster::CutTriangle;
use crate::stages::clip::{Plane, Polygon};

/// How many planes there are to clip against, each with a stage of its own.
pub(crate) const CLIP_PLANES: usize = 6;

/// The words in a message before each cluster's positions: four numbers, and the `whole` bits.
const CLUSTER_HEADER_WORDS: usize = 8;

/// Eight vertices in clip space: their eight x, their eight y and their eight w.
pub(super) type PositionBlock = [[f32; 8]; 3];

/// Names one part of one instance's mesh.
#[derive(Clone, Copy)]
pub(super) struct PartId {
    pub instance: u32,
    /// Its index among the mesh's parts.
    pub part: u32,
}

/// What a [`PartId`] names in a scene.
pub(super) struct PlacedPart<'a> {
    pub instance: &'a Instance,
    pub geometry: &'a Geometry,
    pub material: u32,
}

impl PartId {
    /// Looks the part up. An id from another worker may name nothing.
    pub fn find(self, scene: &Scene) -> Option<PlacedPart<'_>> {
        let instance = scene.instances().get(self.instance as usize)?;
        let part = scene.parts(instance.mesh).get(self.part as usize)?;
        Some(PlacedPart {
            instance,
            geometry: scene.geometry(part),
            material: part.material,
        })
    }
}

/// What the clippers have so far left of one cluster.
pub(super) struct ClusterPolygons {
    pub part: PartId,
    /// The cluster's index in its part's geometry.
    pub cluster: u32,
    /// All of the cluster's vertices.
    pub positions: Vec<PositionBlock>,
    /// A bit for each triangle that no plane has touched.
    pub whole: u128,
    /// What is left of the triangles that a plane has cut.
    pub cut: Vec<CutTriangle>,
}

impl ClusterPolygons {
    /// The cluster that these came from, if the scene has it and it is made of triangles.
    pub fn find_cluster<'a>(&self, scene: &'a Scene) -> Option<Cluster<'a>> {
        let geometry = self.part.find(scene)?.geometry;
        let index = self.cluster as usize;
        if geometry.primitive() != Primitive::Triangles || index >= geometry.cluster_count() {
            return None;
        }
        Some(geometry.cluster(index))
    }

    /// Whether no plane has touched one of the cluster's triangles.
    #[inline(always)]
    pub fn is_whole(&self, triangle: usize) -> bool {
        self.whole >> triangle & 1 != 0
    }

    fn is_empty(&self) -> bool {
        self.whole == 0 && self.cut.is_empty()
    }

    /// A vertex's x, y and w.
    fn position(&self, vertex: u8) -> [f32; 3] {
        let block = self.positions[usize::from(vertex / 8)];
        block.map(|axis| axis[usize::from(vertex % 8)])
    }

    /// Keeps what is inside `plane`, which is one of `all_planes`.
    fn clip(&mut self, cluster: &Cluster, all_planes: &[Plane; CLIP_PLANES], plane: &Plane) {
        for cut in &mut self.cut {
            cut.polygon = plane.clip(&cut.polygon);
        }
        self.cut.retain(|cut| !cut.polygon.vertices().is_empty());

        let mut blocks = self.positions.iter();
        if blocks.all(|block| block_is_inside(plane, block)) {
            return;
        }

        for (index, triangle) in cluster.triangles.iter().enumerate() {
            let corners = triangle.corners.map(|vertex| self.position(vertex));
            if !self.is_whole(index) || corners.iter().all(|corner| is_inside(plane, *corner)) {
                continue;
            }
            self.whole &= !(1 << index);

            // A renderer that works alone drops a triangle uncut if it is wholly outside any plane.
            // Cutting it first could round a sliver back inside.
            let reaches_inside = |plane| corners.iter().any(|corner| is_inside(plane, *corner));
            if all_planes.iter().all(reaches_inside) {
                let polygon = plane.clip(&Polygon::triangle(corners));
                self.cut.push(CutTriangle {
                    index: index as u8,
                    polygon,
                });
            }
        }
    }

    /// Appends a header, the positions, and then each cut polygon's index, length and vertices.
    fn write(&self, words: &mut Vec<u32>) {
        let PartId { instance, part } = self.part;
        words.extend([instance, part, self.cluster, self.cut.len() as u32]);
        words.extend(bytemuck::cast::<_, [u32; 4]>(self.whole));
        words.extend_from_slice(bytemuck::cast_slice(&self.positions));
        for CutTriangle { index, polygon } in &self.cut {
            words.extend([u32::from(*index), polygon.vertices().len() as u32]);
            words.extend_from_slice(bytemuck::cast_slice(polygon.vertices()));
        }
    }

    /// Reads and checks what [`Self::write`] wrote, after `earlier_clusters` others of its batch.
    fn read(reader: &mut Reader, scene: &Scene, earlier_clusters: usize) -> Result<Self, Invalid> {
        let not_in_scene = || Invalid("a polygon is not one of the scene's".into());

        let [instance, part, cluster_index, cut_count]: [u32; 4] = reader.value()?;
        let whole: [u32; 4] = reader.value()?;
        let mut polygons = Self {
            part: PartId { instance, part },
            cluster: cluster_index,
            positions: Vec::new(),
            whole: bytemuck::cast(whole),
            cut: Vec::new(),
        };
        let cluster = polygons.find_cluster(scene).ok_or_else(not_in_scene)?;
        let triangle_count = cluster.triangles.len();
        require!(
            earlier_clusters < MAX_BATCH_CLUSTERS && cut_count as usize <= triangle_count,
            "a batch has too many polygons"
        );

        polygons.positions = reader.slice(cluster.positions.len())?.to_vec();
        for _ in 0..cut_count {
            let [index, vertex_count]: [u32; 2] = reader.value()?;
            let vertices = reader.slice(vertex_count as usize)?;
            let polygon = Polygon::from_vertices(vertices).ok_or_else(not_in_scene)?;
            if index as usize >= triangle_count {
                return Err(not_in_scene());
            }
            polygons.cut.push(CutTriangle {
                index: index as u8,
                polygon,
            });
        }
        Ok(polygons)
    }
}

fn is_inside(plane: &Plane, [x, y, w]: [f32; 3]) -> bool {
    plane.distance(&[x, y, w, 0.0, 0.0, 0.0]) >= 0.0
}

/// Whether all eight vertices are inside a plane. It has no branch, so that it can be vectorised.
fn block_is_inside(plane: &Plane, [x, y, w]: &PositionBlock) -> bool {
    let mut all_inside = true;
    for lane in 0..8 {
        all_inside &= is_inside(plane, [x[lane], y[lane], w[lane]]);
    }
    all_inside
}

/// One batch's polygons.
#[derive(Default)]
pub struct Polygons {
    pub(super) clusters: Vec<ClusterPolygons>,
}

impl Polygons {
    /// One stage of the clipper: keeps what is inside one of the six
    /// [planes](crate::clip::Volume::planes).
    pub fn clip(&mut self, frame: &Frame, plane: usize) {
        let planes = frame.view_at(0).volume.planes();
        if let Some(plane) = planes.get(plane) {
            for polygons in &mut self.clusters {
                if let Some(cluster) = polygons.find_cluster(&frame.scene) {
                    polygons.clip(&cluster, &planes, plane);
                }
            }
        }
        self.clusters.retain(|polygons| !polygons.is_empty());
    }

    /// The message that takes these polygons to the next stage.
    pub fn to_words(&self) -> Vec<u32> {
        let uncut_words = |polygons: &ClusterPolygons| {
            CLUSTER_HEADER_WORDS + size_of_val(polygons.positions.as_slice()) / WORD_BYTES
        };
        let mut words = Vec::with_capacity(self.clusters.iter().map(uncut_words).sum());
        for polygons in &self.clusters {
            polygons.write(&mut words);
        }
        words
    }

    /// Reads the bytes of [`Polygons::to_words`].
    ///
    /// # Errors
    ///
    /// Fails if the message is cut short, has more than a batch may, or names a cluster or a
    /// triangle that the frame's scene lacks.
    pub fn from_bytes(frame: &Frame, bytes: &[u8]) -> Result<Self, Invalid> {
        let words = as_words(bytes)?;
        let mut reader = Reader::new(&words);
        let mut clusters = Vec::new();
        while !reader.is_at_end() {
            let polygons = ClusterPolygons::read(&mut reader, &frame.scene, clusters.len())?;
            clusters.push(polygons);
        }
        Ok(Self { clusters })
    }
}

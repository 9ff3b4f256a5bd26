//! Makes missing normals, keeping creases sharp, and finds faces that lie back to back.
//!
//! This is where opening a large model spends much of its time, and the inlining here was chosen by
//! measurement.

use glam::DVec3;
use rayon::prelude::*;

use super::Surface;
use super::octahedral::{NO_NORMAL, decode, encode};
use super::topology::{Corner, Topology};
use crate::{Material, Sides, Triangle, to_dvec3};

/// Faces that meet at more than 36° make a crease: 45° chamfers stay sharp, and 12-sided rods are
/// round. This is that angle's cosine.
const CREASE_COS: f64 = 0.809;
/// The cosine of half the crease angle. If every face at a point is within that of their mean,
/// there is no crease there.
const SMOOTH_COS: f64 = 0.951;
/// A corner's normal within 0.06° of its face's is taken to be the face's. This is the cosine.
const FLAT_COS: f64 = 1.0 - 5e-7;
/// A corner consults this many faces on either side, so that a huge fan takes linear time.
const NEIGHBOURS_PER_SIDE: usize = 24;
/// Whether a surface is mostly flat faces is judged from about this many triangles.
const FLAT_SAMPLES: usize = 256;

/// Triangles that lie back to back are parallel: the squared cosine between them is over this.
const BACKING_COS_SQUARED: f64 = 0.9999;
/// How far apart the planes of triangles that lie back to back may be, as a fraction of a side.
const BACKING_GAP: f64 = 1e-4;
/// How far outside a triangle a point may be and still be covered, in barycentric coordinates.
const BACKING_MARGIN: f64 = 1e-6;

/// Gives the normals and flags of a surface's triangles.
pub(super) struct Normals<'a> {
    surface: &'a Surface,
    /// The surface's own normals, encoded, with [`NO_NORMAL`] for those that are unusable.
    given: Vec<u32>,
    /// `None` if no normal has to be made, and no face has to be compared with its neighbours.
    computed: Option<ComputedNormals>,
    /// Whether flat triangles drop their normals, so that they can share vertices. Among smooth
    /// ones that would only add vertices.
    drops_flat_normals: bool,
}

/// The normals that follow from a surface's shape.
struct ComputedNormals {
    topology: Topology,
    /// For each point: its encoded normal, or [`NO_NORMAL`] if a crease passes through it.
    smooth: Vec<u32>,
}

/// What a cluster stores of how one triangle faces.
pub(super) struct TriangleNormals {
    /// The encoded normal at each corner, or zeros if the triangle is faceted.
    pub corners: [u32; 3],
    /// The bits [`Triangle::FACETED`] and [`Triangle::TWO_SIDED`].
    pub flags: u8,
}

impl<'a> Normals<'a> {
    /// Prepares the normals of a surface of triangles. `materials` are all those of its scene.
    pub fn new(surface: &'a Surface, materials: &[Material]) -> Self {
        let encode_if_usable =
            |normal: &[f32; 3]| to_dvec3(*normal).try_normalize().map_or(NO_NORMAL, encode);
        let given = surface.normals.values.par_iter().map(encode_if_usable);
        let mut normals = Self {
            surface,
            given: given.collect(),
            computed: None,
            // This starts on, so that `is_mostly_flat` can count the triangles that it affects.
            drops_flat_normals: true,
        };

        let is_loose = |material: &Material| material.sides == Sides::Loose;
        if materials.iter().any(is_loose) || (!surface.is_faceted && normals.any_are_missing()) {
            normals.computed = Some(ComputedNormals::new(surface));
        }

        // What is flat at rest may bend.
        normals.drops_flat_normals = surface.is_rigid() && normals.is_mostly_flat();
        normals
    }

    fn any_are_missing(&self) -> bool {
        (0..self.surface.triangles.len() as u32)
            .into_par_iter()
            .any(|triangle| self.given_normals(triangle).is_none())
    }

    /// Whether at least half of a sample of the triangles are flat.
    fn is_mostly_flat(&self) -> bool {
        let count = self.surface.triangles.len();
        let sample = (0..count as u32).step_by((count / FLAT_SAMPLES) | 1);
        let sample_size = sample.len();

        let is_faceted = |triangle: &u32| {
            let normals = self.of_triangle(*triangle, Sides::Front);
            normals.flags & Triangle::FACETED != 0
        };
        sample.filter(is_faceted).count() * 2 >= sample_size
    }

    /// The normals and flags of one triangle, whose material shows `sides`.
    #[inline(always)]
    pub fn of_triangle(&self, triangle: u32, sides: Sides) -> TriangleNormals {
        let given = self.given_normals(triangle);
        let mut corners = given.unwrap_or([0; 3]);
        let mut is_two_sided = sides != Sides::Front;

        if let Some(computed) = &self.computed {
            let indices = self.surface.triangles[triangle as usize];
            let points = indices.map(|index| computed.topology.point(index));
            let smooth = points.map(|point| computed.smooth[point]);

            // Faces that lie back to back make a crease at every corner.
            if sides == Sides::Loose && smooth == [NO_NORMAL; 3] {
                is_two_sided = !self.is_backed(&computed.topology, triangle, points);
            }

            match given {
                None if smooth.contains(&NO_NORMAL) => {
                    corners = self.creased_normals(computed, triangle, points);
                }
                None => corners = smooth,
                Some(_) if sides == Sides::Loose => {
                    corners = self.flip_if_backwards(triangle, corners);
                }
                Some(_) => {}
            }
        }

        let is_flat = || {
            corners[0] == corners[1]
                && corners[0] == corners[2]
                && self.is_face_normal(triangle, corners[0])
        };
        let mut flags = 0;
        if (given.is_none() && self.surface.is_faceted) || (self.drops_flat_normals && is_flat()) {
            corners = [0; 3];
            flags |= Triangle::FACETED;
        }
        if is_two_sided {
            flags |= Triangle::TWO_SIDED;
        }
        TriangleNormals { corners, flags }
    }

    /// The surface's own normals for a triangle, if all three are usable.
    fn given_normals(&self, triangle: u32) -> Option<[u32; 3]> {
        let own_indices = self.surface.normals.corners.get(triangle as usize);
        let indices = own_indices.unwrap_or(&self.surface.triangles[triangle as usize]);
        let normals =
            indices.map(|index| self.given.get(index as usize).copied().unwrap_or(NO_NORMAL));
        (!normals.contains(&NO_NORMAL)).then_some(normals)
    }

    /// Whether an encoded normal is, near enough, the triangle's own.
    fn is_face_normal(&self, triangle: u32, normal: u32) -> bool {
        face_normal(self.surface, triangle).dot(decode(normal)) > FLAT_COS
    }

    /// Turns a triangle's normals round if they all point against its face.
    fn flip_if_backwards(&self, triangle: u32, normals: [u32; 3]) -> [u32; 3] {
        let face = face_normal(self.surface, triangle);
        let are_backwards = normals.iter().all(|normal| decode(*normal).dot(face) < 0.0);
        if are_backwards {
            normals.map(|normal| encode(-decode(normal)))
        } else {
            normals
        }
    }

    /// The normals of a triangle that touches a crease. A corner on the crease averages only the
    /// faces on its own side of it.
    fn creased_normals(
        &self,
        computed: &ComputedNormals,
        triangle: u32,
        points: [usize; 3],
    ) -> [u32; 3] {
        let own = face_normal(self.surface, triangle);
        std::array::from_fn(|corner| {
            let point = points[corner];
            let smooth = computed.smooth[point];
            if smooth != NO_NORMAL {
                return smooth;
            }

            let own_corner = triangle * 3 + corner as u32;
            let sum: DVec3 = neighbours(computed.topology.corners(point), own_corner)
                .iter()
                .filter_map(|neighbour| weighted_normal(self.surface, *neighbour))
                .filter(|face| face.normal.dot(own) > CREASE_COS)
                .map(|face| face.normal * face.weight)
                .sum();
            let mean = sum.normalize_or(own);
            encode(if mean.dot(own) > FLAT_COS { own } else { mean })
        })
    }

    /// Whether this triangle's centre is covered by one that faces the other way, and shares a
    /// point with it.
    fn is_backed(&self, topology: &Topology, triangle: u32, points: [usize; 3]) -> bool {
        let [a, b, c] = self.surface.corner_positions(triangle);
        let own = face_normal(self.surface, triangle);
        let centre = (a + b + c) / 3.0;

        let backs_centre = |other: u32| {
            let [p, q, r] = self.surface.corner_positions(other);
            let normal = (q - p).cross(r - p);
            let facing = normal.dot(own);
            let length_squared = normal.length_squared();

            let is_opposite =
                facing < 0.0 && facing * facing > BACKING_COS_SQUARED * length_squared;
            let is_coplanar = || (centre - p).dot(own).abs() <= BACKING_GAP * (b - a).length();
            let is_inside_edge = |(from, to): &(DVec3, DVec3)| {
                (to - from).cross(centre - from).dot(normal) >= -BACKING_MARGIN * length_squared
            };
            is_opposite && is_coplanar() && [(p, q), (q, r), (r, p)].iter().all(is_inside_edge)
        };

        (0..3).any(|corner| {
            let own_corner = triangle * 3 + corner as u32;
            neighbours(topology.corners(points[corner]), own_corner)
                .iter()
                .any(|neighbour| backs_centre(neighbour / 3))
        })
    }
}

impl ComputedNormals {
    fn new(surface: &Surface) -> Self {
        let topology = Topology::new(surface);
        let smooth = (0..surface.positions.len())
            .into_par_iter()
            .map_init(Vec::new, |scratch, point| {
                smooth_normal(surface, topology.corners(point), scratch)
            })
            .collect();
        Self { topology, smooth }
    }
}

/// Of the sorted corners at one point, those that the corner `own` consults.
fn neighbours(corners: &[Corner], own: Corner) -> &[Corner] {
    const WINDOW: usize = 2 * NEIGHBOURS_PER_SIDE;
    if corners.len() <= WINDOW {
        return corners;
    }

    let own_index = corners.partition_point(|corner| *corner < own);
    let start = own_index.saturating_sub(NEIGHBOURS_PER_SIDE);
    &corners[start.min(corners.len() - WINDOW)..][..WINDOW]
}

/// The encoded mean normal of the faces whose corners meet at one point, or [`NO_NORMAL`] if there
/// is a crease among them. `face_normals` is scratch space, which saves an allocation.
fn smooth_normal(surface: &Surface, corners: &[Corner], face_normals: &mut Vec<DVec3>) -> u32 {
    face_normals.clear();
    let mut sum = DVec3::ZERO;
    let faces = corners
        .iter()
        .filter_map(|corner| weighted_normal(surface, *corner));
    for face in faces {
        face_normals.push(face.normal);
        sum += face.normal * face.weight;
    }

    let Some(mean) = sum.try_normalize() else {
        return NO_NORMAL;
    };
    let is_smooth = face_normals.iter().all(|face| face.dot(mean) > SMOOTH_COS);
    if is_smooth { encode(mean) } else { NO_NORMAL }
}

/// A triangle's unit normal, or +Z if it has no area.
fn face_normal(surface: &Surface, triangle: u32) -> DVec3 {
    let [a, b, c] = surface.corner_positions(triangle);
    (b - a).cross(c - a).normalize_or(DVec3::Z)
}

/// What one face contributes to the normal at one of its corners.
struct WeightedNormal {
    /// The face's unit normal.
    normal: DVec3,
    /// The face's area times its angle at the corner. The area keeps a large flat face flat beside
    /// its fillets; the angle makes the way that a quad was split matter little.
    weight: f64,
}

/// The contribution of a corner's face, or `None` if the face has no area.
#[inline(always)]
fn weighted_normal(surface: &Surface, corner: Corner) -> Option<WeightedNormal> {
    // Rotating the indices, not the points, takes no branch and keeps the points in registers.
    let indices = &surface.triangles[corner as usize / 3];
    let own = corner as usize % 3;
    let position = |step: usize| to_dvec3(surface.positions[indices[(own + step) % 3] as usize]);
    let to_next = position(1) - position(0);
    let to_previous = position(2) - position(0);

    let cross = to_next.cross(to_previous);
    let double_area = cross.length();
    let dot = to_next.dot(to_previous);
    // In right angles, to within 5°: exact at 0°, 45°, 90°, 135° and 180°.
    let angle = 1.0 - dot / (dot.abs() + double_area);

    (double_area > 0.0).then(|| WeightedNormal {
        normal: cross * double_area.recip(),
        weight: double_area * angle,
    })
}

//! Makes missing normals, keeping creases sharp, and finds faces that lie back to back.

use glam::DVec3;
use rayon::prelude::*;

use super::Surface;
use super::topology::{Corner, Topology};
use crate::{Sides, Triangle, widen};

/// Faces that meet at more than 36° make a crease: 45° chamfers stay sharp, 12-sided rods are round.
const CREASE_COS: f64 = 0.809;
/// Half that angle. If every face at a point is within it of their mean, there is no crease there.
const SMOOTH_COS: f64 = 0.951;
/// A corner normal this close to its face's (0.06°) is the face's.
const FLAT_COS: f64 = 1.0 - 5e-7;
/// A corner consults this many faces on either side, so that a huge fan takes linear time.
const NEIGHBOURS: usize = 24;
/// Whether a surface is mostly flat faces is judged from about this many triangles.
const FLAT_SAMPLES: usize = 256;
/// Marks a point with a crease. [`encode`] never gives it.
const CREASED: u32 = 0x8000_8000;

/// The normals and flags of a surface's triangles.
pub(super) struct Normals<'a> {
    surface: &'a Surface,
    /// The given normals, encoded; [`CREASED`] for those that are unusable.
    given: Vec<u32>,
    made: Option<Made>,
    /// Whether flat triangles drop their normals, so that they can share vertices. Among smooth ones
    /// that would only add vertices.
    facets: bool,
}

struct Made {
    topology: Topology,
    /// For each point: its normal, or [`CREASED`].
    smooth: Vec<u32>,
}

impl<'a> Normals<'a> {
    /// `loose` says whether any material has [`Sides::Loose`].
    pub fn new(surface: &'a Surface, loose: bool) -> Self {
        let usable = |normal: &[f32; 3]| widen(*normal).try_normalize().map_or(CREASED, encode);
        let mut normals = Self {
            surface,
            given: surface.normals.values.par_iter().map(usable).collect(),
            made: None,
            facets: true,
        };
        let lacks_some = || {
            (0..surface.triangles.len() as u32)
                .into_par_iter()
                .any(|at| normals.given(at).is_none())
        };
        if loose || !surface.is_faceted && lacks_some() {
            let topology = Topology::new(surface);
            let smooth = (0..surface.positions.len())
                .into_par_iter()
                .map_init(Vec::new, |faces, point| {
                    smooth_normal(surface, topology.corners(point), faces)
                })
                .collect();
            normals.made = Some(Made { topology, smooth });
        }
        let count = surface.triangles.len();
        let sample = (0..count as u32).step_by((count / FLAT_SAMPLES) | 1);
        let flat = sample
            .clone()
            .filter(|at| normals.of(*at, Sides::Front).1 & Triangle::FACETED != 0);
        // What is flat at rest may bend.
        let is_rigid = surface.targets.is_empty() && surface.influences.is_empty();
        normals.facets = is_rigid && flat.count() * 2 >= sample.len();
        normals
    }

    /// The encoded normals at a triangle's corners, and its [`Triangle::flags`].
    #[inline(always)]
    pub fn of(&self, triangle: u32, sides: Sides) -> ([u32; 3], u8) {
        let (given, mut flags) = (self.given(triangle), 0);
        let mut normals = given.unwrap_or([0; 3]);
        let mut two_sided = sides != Sides::Front;
        if let Some(made) = &self.made {
            let points =
                self.surface.triangles[triangle as usize].map(|index| made.topology.point(index));
            let smooth = points.map(|point| made.smooth[point]);
            if sides == Sides::Loose && smooth == [CREASED; 3] {
                two_sided = !self.is_backed(&made.topology, triangle, points);
            }
            match given {
                None if smooth.contains(&CREASED) => normals = self.creased(made, triangle, points),
                None => normals = smooth,
                Some(_) if sides == Sides::Loose => normals = self.along_face(triangle, normals),
                Some(_) => {}
            }
        }
        let is_flat = || {
            normals[0] == normals[1]
                && normals[0] == normals[2]
                && self.is_flat(triangle, normals[0])
        };
        if given.is_none() && self.surface.is_faceted || self.facets && is_flat() {
            (normals, flags) = ([0; 3], Triangle::FACETED);
        }
        (
            normals,
            if two_sided {
                flags | Triangle::TWO_SIDED
            } else {
                flags
            },
        )
    }

    fn given(&self, triangle: u32) -> Option<[u32; 3]> {
        let corners = self.surface.normals.corners.get(triangle as usize);
        let corners = corners.unwrap_or(&self.surface.triangles[triangle as usize]);
        let normals =
            corners.map(|index| self.given.get(index as usize).copied().unwrap_or(CREASED));
        (!normals.contains(&CREASED)).then_some(normals)
    }

    fn is_flat(&self, triangle: u32, normal: u32) -> bool {
        face_normal(self.surface, triangle).dot(decode(normal)) > FLAT_COS
    }

    /// Turns normals round if they all point against their face.
    fn along_face(&self, triangle: u32, normals: [u32; 3]) -> [u32; 3] {
        let face = face_normal(self.surface, triangle);
        let against = normals.iter().all(|normal| decode(*normal).dot(face) < 0.0);
        if against {
            normals.map(|normal| encode(-decode(normal)))
        } else {
            normals
        }
    }

    /// At a creased point, a corner averages only the faces on its own side of the crease.
    fn creased(&self, made: &Made, triangle: u32, points: [usize; 3]) -> [u32; 3] {
        let own = face_normal(self.surface, triangle);
        std::array::from_fn(|at| match made.smooth[points[at]] {
            CREASED => {
                let around =
                    neighbours(made.topology.corners(points[at]), triangle * 3 + at as u32);
                let faces = around
                    .iter()
                    .filter_map(|corner| weighted_normal(self.surface, *corner));
                let alike = faces.filter(|(normal, _)| normal.dot(own) > CREASE_COS);
                let mean = alike
                    .map(|(normal, weight)| normal * weight)
                    .sum::<DVec3>()
                    .normalize_or(own);
                encode(if mean.dot(own) > FLAT_COS { own } else { mean })
            }
            smooth => smooth,
        })
    }

    /// Whether a triangle that faces the other way, and shares a point with this one, covers its centre.
    fn is_backed(&self, topology: &Topology, triangle: u32, points: [usize; 3]) -> bool {
        let [a, b, c] = self.surface.corners(triangle);
        let (own, centre) = (face_normal(self.surface, triangle), (a + b + c) / 3.0);
        let covers = |other: u32| {
            let [p, q, r] = self.surface.corners(other);
            let normal = (q - p).cross(r - p);
            let (facing, area) = (normal.dot(own), normal.length_squared());
            facing < 0.0
                && facing * facing > 0.9999 * area
                && (centre - p).dot(own).abs() <= 1e-4 * (b - a).length()
                && [(p, q), (q, r), (r, p)]
                    .iter()
                    .all(|(from, to)| (to - from).cross(centre - from).dot(normal) >= -1e-6 * area)
        };
        (0..3).any(|at| {
            let around = neighbours(topology.corners(points[at]), triangle * 3 + at as u32);
            around.iter().any(|corner| covers(corner / 3))
        })
    }
}

fn neighbours(corners: &[Corner], own: Corner) -> &[Corner] {
    if corners.len() <= 2 * NEIGHBOURS {
        return corners;
    }
    let start = corners
        .partition_point(|corner| *corner < own)
        .saturating_sub(NEIGHBOURS);
    &corners[start.min(corners.len() - 2 * NEIGHBOURS)..][..2 * NEIGHBOURS]
}

fn smooth_normal(surface: &Surface, corners: &[Corner], faces: &mut Vec<DVec3>) -> u32 {
    faces.clear();
    let mut sum = DVec3::ZERO;
    for (normal, weight) in corners
        .iter()
        .filter_map(|corner| weighted_normal(surface, *corner))
    {
        faces.push(normal);
        sum += normal * weight;
    }
    let mean = sum
        .try_normalize()
        .filter(|mean| faces.iter().all(|face| face.dot(*mean) > SMOOTH_COS));
    mean.map_or(CREASED, encode)
}

fn face_normal(surface: &Surface, triangle: u32) -> DVec3 {
    let [a, b, c] = surface.corners(triangle);
    (b - a).cross(c - a).normalize_or(DVec3::Z)
}

/// A face's unit normal, and its area times its angle at this corner. The area keeps a large flat
/// face flat beside its fillets; the angle makes the way that a quad was split matter little.
#[inline]
fn weighted_normal(surface: &Surface, corner: Corner) -> Option<(DVec3, f64)> {
    // Turning the indices, not the points, takes no branch and keeps the points in registers.
    let (indices, own) = (&surface.triangles[corner as usize / 3], corner as usize % 3);
    let at = |step: usize| widen(surface.positions[indices[(own + step) % 3] as usize]);
    let (u, v) = (at(1) - at(0), at(2) - at(0));
    let normal = u.cross(v);
    let (area, along) = (normal.length(), u.dot(v));
    // In right angles, to within 5°: exact at 0°, 45°, 90°, 135° and 180°.
    let angle = 1.0 - along / (along.abs() + area);
    (area > 0.0).then(|| (normal * area.recip(), area * angle))
}

/// Octahedral encoding: the unit sphere is flattened onto |x| + |y| + |z| = 1, and the lower half
/// is folded outwards.
pub(crate) fn encode(normal: DVec3) -> u32 {
    let DVec3 { x, y, z } = normal / normal.abs().element_sum();
    let (x, y) = if z < 0.0 {
        ((1.0 - y.abs()).copysign(x), (1.0 - x.abs()).copysign(y))
    } else {
        (x, y)
    };
    let quantise = |value: f64| u32::from((value * 32767.0 + 0.5f64.copysign(value)) as i16 as u16);
    quantise(x) | quantise(y) << 16
}

pub(crate) fn decode(normal: u32) -> DVec3 {
    let (x, y) = (f64::from(normal as i16), f64::from((normal >> 16) as i16));
    let z = 32767.0 - x.abs() - y.abs();
    let fold = (-z).max(0.0);
    DVec3::new(x - fold.copysign(x), y - fold.copysign(y), z).normalize()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn encoding_keeps_a_direction() {
        let mut random = fastrand::Rng::with_seed(1);
        let directions =
            std::iter::repeat_with(|| DVec3::from_array([(); 3].map(|()| random.f64() - 0.5)));
        for direction in directions
            .take(10_000)
            .chain(DVec3::AXES)
            .chain(DVec3::AXES.map(|axis| -axis))
        {
            let direction = direction.normalize();
            assert!(
                decode(encode(direction)).distance(direction) < 1e-4,
                "{direction}"
            );
            assert_ne!(encode(direction), CREASED);
        }
    }
}

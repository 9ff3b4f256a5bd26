//! Cuts polygons into triangles. Readers make a fan of every polygon, and the fans that fold over
//! themselves are triangulated again here.

mod sweep;

use earcut::Earcut;
use glam::DVec2;
use scanweave_scene::{DVec3, Surface};

/// Up to this many corners, ear cutting is quicker than the sweep.
const MAX_CORNERS_WITHOUT_SWEEP: usize = 64;
/// Up to this many corners, ear cutting is quick enough to make the best of an outline that crosses
/// itself, which the sweep cannot cover.
const MAX_CORNERS_FOR_EAR_CUTTING: usize = 500;

/// The triangles that fan out from a polygon's first corner.
pub(crate) fn fan<T: Copy>(corners: &[T]) -> impl Iterator<Item = [T; 3]> {
    (2..corners.len()).map(|last| [corners[0], corners[last - 1], corners[last]])
}

/// The triangles of a strip, all wound as its first, without those that only join two strips.
pub(crate) fn strip<T: Copy + PartialEq>(corners: &[T]) -> impl Iterator<Item = [T; 3]> {
    let triangles = corners.array_windows().enumerate();
    let wound = triangles.map(|(index, &[a, b, c])| match index % 2 {
        0 => [a, b, c],
        _ => [b, a, c],
    });
    wound.filter(|[a, b, c]| a != b && b != c && c != a)
}

/// The indices of triangles that share no corners: `[0, 1, 2]`, `[3, 4, 5]`, and so on.
pub(crate) fn unshared_corners(triangle_count: u32) -> Vec<[u32; 3]> {
    (0..triangle_count)
        .map(|triangle| [0, 1, 2].map(|corner| triangle * 3 + corner))
        .collect()
}

/// Makes [`Surface::faces`] from the number of triangles in each face.
pub(crate) fn face_numbers<'a>(fan_sizes: impl Iterator<Item = &'a u32> + Clone) -> Vec<u32> {
    if fan_sizes.clone().all(|size| *size == 1) {
        return Vec::new();
    }
    fan_sizes
        .zip(0..)
        .flat_map(|(size, face)| std::iter::repeat_n(face, *size as usize))
        .collect()
}

/// Triangulates again each face whose fan folds over itself. A face is a run of triangles with one
/// face number, and keeps its number of triangles. The surface's indices must be in range.
pub(crate) fn retriangulate_concave_faces(surface: &mut Surface) {
    let mut triangulator = Triangulator::new();
    let mut points = Vec::new();
    let mut start = 0;

    for face in surface.faces.chunk_by(|a, b| a == b) {
        let range = start..start + face.len();
        start = range.end;
        if face.len() == 1 {
            continue;
        }

        let position = |index: u32| surface.positions[index as usize].map(f64::from);
        let corners = outline(&surface.triangles[range.clone()]);
        points.clear();
        points.extend(corners.map(position).map(DVec3::from_array));
        let Some(normal) = normal_if_folded(&points) else {
            continue;
        };
        let Some(new_corners) = triangulator.triangulate(&points, normal) else {
            continue;
        };

        for indices in [
            &mut surface.triangles,
            &mut surface.normals.corners,
            &mut surface.uvs.corners,
            &mut surface.colours.corners,
        ] {
            if let Some(fan) = indices.get_mut(range.clone()) {
                replace_fan(fan, new_corners);
            }
        }
    }
}

/// The corners of the polygon that a fan was made from.
fn outline(fan: &[[u32; 3]]) -> impl Iterator<Item = u32> {
    let [first, second, _] = fan[0];
    let others = fan.iter().map(|&[_, _, last]| last);
    [first, second].into_iter().chain(others)
}

/// Overwrites a fan with other triangles, whose corners are given as places in its outline.
fn replace_fan(fan: &mut [[u32; 3]], new_corners: &[u32]) {
    let outline: Vec<_> = outline(fan).collect();
    for (index, &corner) in fan.as_flattened_mut().iter_mut().zip(new_corners) {
        *index = outline[corner as usize];
    }
}

/// A polygon's unit normal, if any triangle of its fan faces the other way.
fn normal_if_folded(points: &[DVec3]) -> Option<DVec3> {
    let area_vectors = || fan(points).map(|[a, b, c]| (b - a).cross(c - a));
    let normal = area_vectors().sum::<DVec3>();
    if area_vectors().all(|area| area.dot(normal) >= 0.0) {
        None
    } else {
        normal.try_normalize()
    }
}

/// Triangulates concave polygons, and reuses its buffers between them.
struct Triangulator {
    ear_cutter: Earcut<f64>,
    /// Three indices into the latest polygon's points for each of its triangles.
    corners: Vec<u32>,
}

impl Triangulator {
    fn new() -> Self {
        Self {
            ear_cutter: Earcut::new(),
            corners: Vec::new(),
        }
    }

    /// Returns as many triangles as a fan would have, all facing along `normal`, as three indices
    /// into `points` each. Returns `None` if no triangle can be made.
    fn triangulate(&mut self, points: &[DVec3], normal: DVec3) -> Option<&[u32]> {
        let outline = project_onto_plane(points, normal);

        let mut is_exact = false;
        if outline.len() > MAX_CORNERS_WITHOUT_SWEEP {
            let swept = sweep::triangulate(&outline);
            self.corners = swept.corners;
            is_exact = swept.is_exact;
        }
        if !is_exact && outline.len() <= MAX_CORNERS_FOR_EAR_CUTTING {
            let outline = outline.iter().map(DVec2::to_array);
            self.ear_cutter.earcut(outline, &[], &mut self.corners);
        }
        if self.corners.is_empty() {
            return None;
        }

        let (triangles, _) = self.corners.as_chunks_mut();
        for triangle in triangles {
            let [a, b, c] = triangle.map(|corner| points[corner as usize]);
            if (b - a).cross(c - a).dot(normal) < 0.0 {
                triangle.swap(1, 2);
            }
        }

        // Corners on a straight line need no triangle, so the spare triangles shrink to a point.
        self.corners.resize((points.len() - 2) * 3, 0);
        Some(&self.corners)
    }
}

/// A polygon's points in the plane that has a unit `normal`, relative to its first point.
fn project_onto_plane(points: &[DVec3], normal: DVec3) -> Vec<DVec2> {
    let (x_axis, y_axis) = normal.any_orthonormal_pair();
    let project = |point: &DVec3| {
        let offset = point - points[0];
        DVec2::new(x_axis.dot(offset), y_axis.dot(offset))
    };
    points.iter().map(project).collect()
}

#[cfg(test)]
mod tests {
    use std::f32::consts::TAU;

    use glam::Vec3;

    use super::*;

    /// A fan over a star in a level plane. `winding` is 1 or −1.
    fn random_star(random: &mut fastrand::Rng, count: u32, winding: f32) -> Surface {
        let mut positions = Vec::new();
        for corner in 0..count {
            let angle = winding * TAU * corner as f32 / count as f32;
            let radius = 0.2 + random.f32();
            positions.push([radius * angle.cos(), 3.0, radius * angle.sin()]);
        }

        let indices: Vec<_> = (0..count).collect();
        let triangles: Vec<_> = fan(&indices).collect();
        Surface {
            positions,
            faces: vec![0; triangles.len()],
            triangles,
            ..Surface::default()
        }
    }

    /// Twice each triangle's area, which is negative if it is wound against `winding`.
    fn signed_areas(surface: &Surface, winding: f32) -> Vec<f32> {
        let area = |triangle: &[u32; 3]| {
            let [a, b, c] = triangle.map(|index| Vec3::from(surface.positions[index as usize]));
            (b - a).cross(c - a).y * -winding
        };
        surface.triangles.iter().map(area).collect()
    }

    #[test]
    fn a_star_keeps_its_area_and_its_winding() {
        let mut random = fastrand::Rng::with_seed(6);
        for _ in 0..200 {
            let count = random.u32(4..40);
            let winding = if random.bool() { 1.0 } else { -1.0 };
            let mut surface = random_star(&mut random, count, winding);
            let area_before: f32 = signed_areas(&surface, winding).iter().sum();

            retriangulate_concave_faces(&mut surface);

            let areas = signed_areas(&surface, winding);
            assert!(areas.iter().all(|area| *area >= -1e-6));
            assert!((areas.iter().sum::<f32>() - area_before).abs() < 1e-4);
        }
    }
}

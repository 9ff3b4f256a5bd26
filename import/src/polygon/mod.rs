//! Cuts polygons into triangles. Readers make fans, and those that are not convex are cut again here.

mod sweep;

use earcut::Earcut;
use glam::DVec2;
use scanweave_scene::{DVec3, Surface};

/// Ear cutting is quicker up to so many corners.
const FEW: usize = 64;
/// And up to so many it has time to make the best of an outline that crosses itself.
const MANY: usize = 500;

/// The triangles that fan out from a polygon's first corner.
pub(crate) fn fan<T: Copy>(corners: &[T]) -> impl Iterator<Item = [T; 3]> {
    (2..corners.len()).map(|at| [corners[0], corners[at - 1], corners[at]])
}

/// The triangles of a strip, all wound as its first, without those that only join two strips.
pub(crate) fn strip<T: Copy + PartialEq>(corners: &[T]) -> impl Iterator<Item = [T; 3]> {
    let triangles = corners.array_windows().enumerate();
    let wound = triangles.map(|(at, &[a, b, c])| if at % 2 == 0 { [a, b, c] } else { [b, a, c] });
    wound.filter(|[a, b, c]| a != b && b != c && c != a)
}

/// [`Surface::faces`], from the number of triangles in each face.
pub(crate) fn face_numbers<'a>(fan_sizes: impl Iterator<Item = &'a u32> + Clone) -> Vec<u32> {
    if fan_sizes.clone().all(|size| *size == 1) {
        return Vec::new();
    }
    fan_sizes
        .zip(0..)
        .flat_map(|(size, face)| std::iter::repeat_n(face, *size as usize))
        .collect()
}

/// Mends each fan, which is a run of triangles with one face number, whose triangles fold over each other.
/// The surface's indices must be in range.
pub(crate) fn mend_fans(surface: &mut Surface) {
    let Surface {
        positions,
        triangles,
        faces,
        normals,
        uvs,
        colours,
        ..
    } = surface;
    let (mut cutter, mut points, mut order, mut start) =
        (Earcut::new(), Vec::new(), Vec::<u32>::new(), 0);
    for len in faces.chunk_by(|a, b| a == b).map(<[u32]>::len) {
        let run = start..start + len;
        start += len;
        if len == 1 {
            continue;
        }
        points.clear();
        points.extend(
            outline(&triangles[run.clone()])
                .map(|at| DVec3::from_array(positions[at as usize].map(f64::from))),
        );
        let Some(normal) = normal_if_folded(&points) else {
            continue;
        };
        let (across, up) = normal.any_orthonormal_pair();
        let flat: Vec<_> = points
            .iter()
            .map(|point| DVec2::from([across, up].map(|axis| axis.dot(point - points[0]))))
            .collect();
        let is_exact;
        (order, is_exact) = if flat.len() > FEW {
            sweep::triangulate(&flat)
        } else {
            (order, false)
        };
        if !is_exact && flat.len() <= MANY {
            cutter.earcut(flat.iter().map(DVec2::to_array), &[], &mut order);
        }
        if order.is_empty() {
            continue;
        }
        for triangle in order.as_chunks_mut().0 {
            let [a, b, c] = triangle.map(|corner| points[corner as usize]);
            if (b - a).cross(c - a).dot(normal) < 0.0 {
                triangle.swap(1, 2);
            }
        }
        // Corners on a straight line need no triangle, and theirs shrink to a point.
        order.resize(len * 3, 0);
        for indices in [
            &mut *triangles,
            &mut normals.corners,
            &mut uvs.corners,
            &mut colours.corners,
        ] {
            if let Some(fan) = indices.get_mut(run.clone()) {
                let corners: Vec<_> = outline(fan).collect();
                fan.as_flattened_mut()
                    .iter_mut()
                    .zip(&order)
                    .for_each(|(index, at)| *index = corners[*at as usize]);
            }
        }
    }
}

fn outline(fan: &[[u32; 3]]) -> impl Iterator<Item = u32> {
    [fan[0][0], fan[0][1]]
        .into_iter()
        .chain(fan.iter().map(|triangle| triangle[2]))
}

/// The polygon's unit normal, if any triangle of its fan faces the other way.
fn normal_if_folded(points: &[DVec3]) -> Option<DVec3> {
    let areas = || fan(points).map(|[a, b, c]| (b - a).cross(c - a));
    let normal = areas().sum::<DVec3>();
    if areas().all(|area| area.dot(normal) >= 0.0) {
        None
    } else {
        normal.try_normalize()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_star_keeps_its_area_and_its_winding() {
        let mut random = fastrand::Rng::with_seed(6);
        for _ in 0..200 {
            let (count, turn) = (random.u32(4..40), if random.bool() { 1.0 } else { -1.0 });
            let corner = |at: u32| {
                let (angle, radius) = (
                    turn * std::f32::consts::TAU * at as f32 / count as f32,
                    0.2 + random.f32(),
                );
                [radius * angle.cos(), 3.0, radius * angle.sin()]
            };
            let positions: Vec<_> = (0..count).map(corner).collect();
            let triangles: Vec<_> = fan(&(0..count).collect::<Vec<_>>()).collect();
            let mut surface = Surface {
                positions,
                faces: vec![0; triangles.len()],
                triangles,
                ..Surface::default()
            };
            let areas = |surface: &Surface| -> Vec<f32> {
                let corners = surface
                    .triangles
                    .iter()
                    .map(|at| at.map(|at| glam::Vec3::from(surface.positions[at as usize])));
                corners
                    .map(|[a, b, c]| (b - a).cross(c - a).y * -turn)
                    .collect()
            };
            let whole: f32 = areas(&surface).iter().sum();
            mend_fans(&mut surface);
            assert!(areas(&surface).iter().all(|area| *area >= -1e-6));
            assert!((areas(&surface).iter().sum::<f32>() - whole).abs() < 1e-4);
        }
    }
}

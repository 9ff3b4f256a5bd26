//! Measures a view for the scene statistics of Sutherland, Sproull and Schumacker.

use scanweave_scene::{Camera, DAffine3, DVec3, Invalid, Look, Primitive, Scene, Size, Triangle};

use crate::grid::{GUARD, PIXEL};
use crate::stages::clip::Polygon;
use crate::view::View;

/// What a camera sees of a scene's faces. A face is a polygon of its file, however many triangles it became.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct SceneStatistics {
    /// All of them, in view or not.
    pub faces: u64,
    /// Those in view that show their fronts, or have two sides.
    pub forward_faces: u64,
    /// The instances that have any of those.
    pub objects: u64,
    /// How many of them lie over a point of the picture, on average.
    pub depth_complexity: f64,
}

impl SceneStatistics {
    /// It takes a time in proportion to the triangles, with instances expanded.
    pub fn take(scene: &Scene, camera: &Camera, size: Size) -> Result<Self, Invalid> {
        camera.check().and(size.check())?;
        let posed = scene.posed(None, 0.0)?;
        let (scene, view) = (
            posed.as_ref().unwrap_or(scene),
            View::all(
                camera,
                &Look {
                    size,
                    ..Look::default()
                },
            )
            .remove(0),
        );
        // This puts the picture's sides on the clipper's planes.
        let [across, down] = [size.width, size.height]
            .map(|side| 2.0 * f64::from(GUARD) / f64::from(side * PIXEL as u32));
        let mut statistics = Self::default();
        for instance in scene.instances() {
            let clip_from_mesh = DAffine3::from_scale(DVec3::new(across, down, 1.0))
                * view.clip_from_mesh(&instance.world_from_mesh);
            let (front, mut faces) = (
                -instance.world_from_mesh.matrix3.determinant().signum(),
                Vec::new(),
            );
            let parts = scene
                .parts(instance.mesh)
                .iter()
                .map(|part| scene.geometry(part));
            for geometry in parts.filter(|geometry| geometry.primitive() == Primitive::Triangles) {
                for cluster in (0..geometry.cluster_count()).map(|index| geometry.cluster(index)) {
                    for (triangle, face) in cluster.triangles.iter().zip(cluster.faces) {
                        let corners = triangle.corners.map(|at| {
                            geometry.origin()
                                + DVec3::from(cluster.position(at.into()).map(f64::from))
                        });
                        let share = share(
                            &view,
                            corners.map(|corner| clip_from_mesh.transform_point3(corner)),
                        );
                        let is_forward = share * front > 0.0
                            || share != 0.0 && triangle.flags & Triangle::TWO_SIDED != 0;
                        statistics.depth_complexity += if is_forward { share.abs() } else { 0.0 };
                        faces.push((*face, !is_forward));
                    }
                }
            }
            faces.sort_unstable();
            faces.dedup_by_key(|(face, _)| *face);
            let forward = faces.iter().filter(|(_, is_away)| !is_away).count() as u64;
            statistics.faces += faces.len() as u64;
            statistics.forward_faces += forward;
            statistics.objects += u64::from(forward > 0);
        }
        Ok(statistics)
    }
}

/// The share of the picture that a triangle covers. It is negative if the corners are seen anticlockwise.
fn share(view: &View, corners: [DVec3; 3]) -> f64 {
    let clipped = view.volume.clip(&Polygon::triangle(
        corners.map(|corner| corner.as_vec3().to_array()),
    ));
    let places = clipped.vertices().iter().map(|&[x, y, w, ..]| {
        [x, y].map(|at| {
            f64::from(at)
                / f64::from(GUARD)
                / if view.volume.orthographic {
                    1.0
                } else {
                    w.into()
                }
        })
    });
    let area = places
        .clone()
        .zip(places.cycle().skip(1))
        .map(|(a, b)| a[0] * b[1] - a[1] * b[0])
        .sum::<f64>()
        / 8.0;
    if area.is_finite() { area } else { 0.0 }
}

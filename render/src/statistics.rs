//! Measures a view for the scene statistics of Sutherland, Sproull and Schumacker.

use scanweave_scene::{
    Camera, Cluster, DAffine3, DVec3, Instance, Invalid, Look, Primitive, Scene, Size, Triangle,
};

use crate::grid::{GUARD, PIXEL};
use crate::stages::clip::{Polygon, Vertex, Volume};
use crate::view::View;

/// What a camera sees of a scene's faces. A face is a polygon of its file, however many triangles
/// it became.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct SceneStatistics {
    /// All of the scene's faces, in view or not.
    pub faces: u64,
    /// The faces in view that show their fronts, or have two sides.
    pub forward_faces: u64,
    /// The instances that have any forward faces.
    pub objects: u64,
    /// How many forward faces lie over a point of the picture, on average.
    pub depth_complexity: f64,
}

/// How one triangle is seen. They sort by face, with a face's forward triangles first.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct SeenTriangle {
    face: u32,
    /// Whether it is out of view, or shows only its back.
    is_culled: bool,
}

impl SceneStatistics {
    /// Measures a picture of some size. It takes a time in proportion to the triangles, with
    /// instances expanded.
    ///
    /// # Errors
    ///
    /// Fails if the camera or the size is invalid, or if the scene cannot be posed.
    pub fn measure(scene: &Scene, camera: &Camera, size: Size) -> Result<Self, Invalid> {
        camera.check()?;
        size.check()?;
        let posed = scene.posed(None, 0.0)?;
        let scene = posed.as_ref().unwrap_or(scene);

        let look = Look {
            size,
            ..Look::default()
        };
        let view = View::all(camera, &look).remove(0);

        // Stretching the picture to fill the guard band puts its sides on the clipper's planes.
        let stretch = |side: u32| 2.0 * f64::from(GUARD) / f64::from(side * PIXEL as u32);
        let stretched_from_clip =
            DAffine3::from_scale(DVec3::new(stretch(size.width), stretch(size.height), 1.0));

        let mut statistics = Self::default();
        for instance in scene.instances() {
            let stretched_from_mesh =
                stretched_from_clip * view.clip_from_mesh(&instance.world_from_mesh);
            statistics.add_instance(scene, instance, &view.volume, &stretched_from_mesh);
        }
        Ok(statistics)
    }

    /// Counts one instance's faces, and adds up the shares of the picture that they cover.
    fn add_instance(
        &mut self,
        scene: &Scene,
        instance: &Instance,
        volume: &Volume,
        stretched_from_mesh: &DAffine3,
    ) {
        // The sign of a front's share. A mirror image's fronts wind the other way.
        let front_sign = -instance.world_from_mesh.matrix3.determinant().signum();

        let mut seen = Vec::new();
        for part in scene.parts(instance.mesh) {
            let geometry = scene.geometry(part);
            if geometry.primitive() != Primitive::Triangles {
                continue;
            }
            for index in 0..geometry.cluster_count() {
                let cluster = geometry.cluster(index);
                for (triangle, &face) in cluster.triangles.iter().zip(cluster.faces) {
                    let corners = corners_in_mesh(geometry.origin(), &cluster, triangle)
                        .map(|corner| stretched_from_mesh.transform_point3(corner));
                    let share = signed_share(volume, corners);

                    let is_two_sided = triangle.flags & Triangle::TWO_SIDED != 0;
                    let is_forward = share * front_sign > 0.0 || (share != 0.0 && is_two_sided);
                    if is_forward {
                        self.depth_complexity += share.abs();
                    }
                    seen.push(SeenTriangle {
                        face,
                        is_culled: !is_forward,
                    });
                }
            }
        }

        // Each face keeps its first triangle, which is a forward one if it has any.
        seen.sort_unstable();
        seen.dedup_by_key(|triangle| triangle.face);
        let forward_faces = seen.iter().filter(|triangle| !triangle.is_culled).count() as u64;

        self.faces += seen.len() as u64;
        self.forward_faces += forward_faces;
        self.objects += u64::from(forward_faces > 0);
    }
}

/// A triangle's corners in its mesh, given the origin of its chunk.
fn corners_in_mesh(origin: DVec3, cluster: &Cluster, triangle: &Triangle) -> [DVec3; 3] {
    triangle.corners.map(|vertex| {
        let position = cluster.position(vertex.into());
        origin + DVec3::from(position.map(f64::from))
    })
}

/// The share of the guard band's square that a triangle covers. It is negative if the corners are
/// seen anticlockwise.
fn signed_share(volume: &Volume, corners: [DVec3; 3]) -> f64 {
    let triangle = Polygon::triangle(corners.map(|corner| corner.as_vec3().to_array()));
    let clipped = volume.clip(&triangle);

    // The square runs from −1 to 1 each way.
    let project = |&[x, y, w, ..]: &Vertex| {
        let divisor = if volume.orthographic { 1.0 } else { w };
        [x, y].map(|value| f64::from(value) / f64::from(GUARD) / f64::from(divisor))
    };
    let points = clipped.vertices().iter().map(project);
    let edges = points.clone().zip(points.cycle().skip(1));

    // The shoelace formula gives twice the area, and the square's own area is 4.
    let twice_area: f64 = edges.map(|(a, b)| a[0] * b[1] - a[1] * b[0]).sum();
    let share = twice_area / 8.0;
    if share.is_finite() { share } else { 0.0 }
}

//! An eight-way tree of boxes and normal cones over consecutive clusters.

use std::f64::consts::FRAC_PI_2;

use glam::DVec3;

use crate::geometry::Arrays;
use crate::{Bounds, Cluster, Triangle, to_dvec3};

/// The most children of a [`Node`]: one for each vector lane.
pub(crate) const MAX_CHILDREN: usize = 8;

/// A node of the hierarchy. It describes up to eight children, one in each vector lane.
#[derive(Clone, Debug, Default, PartialEq)]
#[repr(C, align(32))]
pub struct Node {
    /// The low x, y and z of each child's box.
    pub min: [[f32; 8]; 3],
    /// The high x, y and z of each child's box.
    pub max: [[f32; 8]; 3],
    /// The unit axis of a cone around each child's face normals; zero if no cone holds them, or if
    /// any face is two-sided.
    pub cone_axis: [[f32; 8]; 3],
    /// The sine of each cone's half-angle.
    pub cone_sine: [f32; 8],
    /// The index of the child in lane 0. The others follow it.
    first_child: u32,
    child_count: u8,
    child_kind: ChildKind,
}

/// What all the children of one [`Node`] are.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
enum ChildKind {
    #[default]
    Node,
    Cluster,
}

/// What a lane of a [`Node`] stands for.
#[derive(Clone, Copy, Debug)]
pub enum Child {
    /// Another node, by its index for [`Geometry::node`](crate::Geometry::node).
    Node(usize),
    /// A cluster, by its index for [`Geometry::cluster`](crate::Geometry::cluster).
    Cluster(usize),
}

impl Node {
    /// The number of lanes in use, which is never zero.
    #[expect(clippy::len_without_is_empty, reason = "a node is never empty")]
    #[inline]
    pub fn len(&self) -> usize {
        self.child_count.into()
    }

    /// The child in one lane.
    #[inline]
    pub fn child(&self, lane: usize) -> Child {
        let index = self.first_child as usize + lane;
        match self.child_kind {
            ChildKind::Node => Child::Node(index),
            ChildKind::Cluster => Child::Cluster(index),
        }
    }

    /// The box around the child in one lane.
    pub(crate) fn bounds(&self, lane: usize) -> Bounds {
        let corner = |[x, y, z]: &[[f32; 8]; 3]| to_dvec3([x[lane], y[lane], z[lane]]);
        Bounds {
            min: corner(&self.min),
            max: corner(&self.max),
        }
    }

    fn new(children: &[Volume], first_child: usize, child_kind: ChildKind) -> Self {
        let mut node = Self {
            first_child: first_child as u32,
            child_count: children.len() as u8,
            child_kind,
            ..Self::default()
        };

        for (lane, child) in children.iter().enumerate() {
            let cone = child.cone.unwrap_or(NormalCone::NEVER_CULLED);
            for axis in 0..3 {
                node.min[axis][lane] = child.bounds.min[axis] as f32;
                node.max[axis][lane] = child.bounds.max[axis] as f32;
                node.cone_axis[axis][lane] = cone.axis[axis] as f32;
            }
            node.cone_sine[lane] = libm::sin(cone.half_angle + NormalCone::MARGIN) as f32;
        }
        node
    }
}

/// Builds the hierarchy from the clusters upwards. Returns its nodes, with the root last, and the
/// box around everything.
pub(crate) fn build(arrays: &Arrays) -> (Vec<Node>, Bounds) {
    let mut nodes = Vec::new();
    let mut children: Vec<_> = (0..arrays.cluster_ends.len())
        .map(|index| Volume::of_cluster(&arrays.cluster(index)))
        .collect();
    let mut first_child = 0;
    let mut child_kind = ChildKind::Cluster;

    loop {
        let level_start = nodes.len();
        for (index, siblings) in children.chunks(MAX_CHILDREN).enumerate() {
            let first_sibling = first_child + index * MAX_CHILDREN;
            nodes.push(Node::new(siblings, first_sibling, child_kind));
        }

        // This level's nodes are the next level's children.
        children = children.chunks(MAX_CHILDREN).map(Volume::around).collect();
        first_child = level_start;
        child_kind = ChildKind::Node;

        if let [root] = &children[..] {
            nodes.shrink_to_fit();
            return (nodes, root.bounds);
        }
    }
}

/// The bounding volume of a cluster or a node: what culling needs to know of it.
struct Volume {
    bounds: Bounds,
    /// `None` if there is no direction from which all of its faces are hidden.
    cone: Option<NormalCone>,
}

impl Volume {
    fn of_cluster(cluster: &Cluster) -> Self {
        let mut min = [f32::INFINITY; 3];
        let mut max = [f32::NEG_INFINITY; 3];
        for (block, positions) in cluster.positions.iter().enumerate() {
            for axis in 0..3 {
                for (value, radius) in positions[axis].iter().zip(cluster.radii(block)) {
                    let low = value - radius;
                    let high = value + radius;
                    min[axis] = if low < min[axis] { low } else { min[axis] };
                    max[axis] = if high > max[axis] { high } else { max[axis] };
                }
            }
        }

        Self {
            bounds: Bounds {
                min: to_dvec3(min),
                max: to_dvec3(max),
            },
            cone: NormalCone::of_cluster(cluster),
        }
    }

    fn around(children: &[Self]) -> Self {
        let boxes = children.iter().map(|child| child.bounds);
        let cones: Option<Vec<_>> = children.iter().map(|child| child.cone).collect();
        Self {
            bounds: boxes.fold(Bounds::EMPTY, Bounds::union),
            cone: cones.and_then(|cones| NormalCone::around(&cones)),
        }
    }
}

/// A cone that holds the normals of some faces, so that one test can show that all face away.
#[derive(Clone, Copy)]
struct NormalCone {
    axis: DVec3,
    /// The angle from the axis to the cone's side, in radians.
    half_angle: f64,
}

impl NormalCone {
    /// Radians added to every cone, for the rounding of the `f32` test that uses it.
    const MARGIN: f64 = 0.002;

    /// Stands in for a missing cone. With no axis, it faces away from no eye.
    const NEVER_CULLED: Self = Self {
        axis: DVec3::ZERO,
        half_angle: 1.0,
    };

    /// Returns `None` for a cone as wide as a hemisphere, which could never be culled.
    fn new(axis: DVec3, half_angle: f64) -> Option<Self> {
        (half_angle + Self::MARGIN < FRAC_PI_2).then_some(Self { axis, half_angle })
    }

    fn of_cluster(cluster: &Cluster) -> Option<Self> {
        let is_two_sided = |triangle: &Triangle| triangle.flags & Triangle::TWO_SIDED != 0;
        if cluster.triangles.iter().any(is_two_sided) {
            return None;
        }

        let position = |corner: u8| to_dvec3(cluster.position(corner.into()));
        let mut normals = Vec::with_capacity(cluster.triangles.len());
        for triangle in cluster.triangles {
            let [a, b, c] = triangle.corners.map(position);
            if let Some(normal) = (b - a).cross(c - a).try_normalize() {
                normals.push(normal);
            }
        }

        let axis = normals.iter().sum::<DVec3>().try_normalize()?;
        let cosines = normals.iter().map(|normal| normal.dot(axis));
        let least_cosine = cosines.fold(1.0, f64::min);
        Self::new(axis, libm::acos(least_cosine))
    }

    fn around(cones: &[Self]) -> Option<Self> {
        let sum_of_axes: DVec3 = cones.iter().map(|cone| cone.axis).sum();
        let axis = sum_of_axes.try_normalize()?;

        let angle_to_far_side = |cone: &Self| {
            let cosine = cone.axis.dot(axis).clamp(-1.0, 1.0);
            libm::acos(cosine) + cone.half_angle
        };
        let half_angle = cones.iter().map(angle_to_far_side).fold(0.0, f64::max);
        Self::new(axis, half_angle)
    }
}

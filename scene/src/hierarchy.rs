//! An eight-way tree of boxes and normal cones over consecutive clusters.

use glam::DVec3;

use crate::geometry::Arrays;
use crate::{Bounds, Cluster, Triangle, widen};

/// Up to eight children, one in each vector lane.
#[derive(Clone, Debug, Default, PartialEq)]
#[repr(C, align(32))]
pub struct Node {
    /// The low x, y and z of each child's box.
    pub min: [[f32; 8]; 3],
    /// The high x, y and z.
    pub max: [[f32; 8]; 3],
    /// The unit axis of a cone around each child's face normals; zero if no cone holds them, or if
    /// any face is two-sided.
    pub axis: [[f32; 8]; 3],
    /// The sine of each cone's half-angle.
    pub spread: [f32; 8],
    first: u32,
    len: u8,
    leaf: bool,
}

/// What a lane of a [`Node`] stands for.
#[derive(Clone, Copy, Debug)]
pub enum Child {
    /// See [`Geometry::node`](crate::Geometry::node).
    Node(usize),
    /// See [`Geometry::cluster`](crate::Geometry::cluster).
    Cluster(usize),
}

impl Node {
    /// The number of lanes in use, which is never zero.
    #[expect(clippy::len_without_is_empty, reason = "a node is never empty")]
    #[inline]
    pub fn len(&self) -> usize {
        self.len.into()
    }

    /// What one lane stands for.
    #[inline]
    pub fn child(&self, lane: usize) -> Child {
        let index = self.first as usize + lane;
        if self.leaf {
            Child::Cluster(index)
        } else {
            Child::Node(index)
        }
    }

    pub(crate) fn bounds(&self, lane: usize) -> Bounds {
        let corner =
            |sides: &[[f32; 8]; 3]| widen([sides[0][lane], sides[1][lane], sides[2][lane]]);
        Bounds {
            min: corner(&self.min),
            max: corner(&self.max),
        }
    }

    fn new(children: &[Summary], first: usize, leaf: bool) -> Self {
        let mut node = Self {
            first: first as u32,
            len: children.len() as u8,
            leaf,
            ..Self::default()
        };
        for (lane, child) in children.iter().enumerate() {
            let cone = child.cone.unwrap_or(Cone {
                axis: DVec3::ZERO,
                angle: 1.0,
            });
            for axis in 0..3 {
                node.min[axis][lane] = child.bounds.min[axis] as f32;
                node.max[axis][lane] = child.bounds.max[axis] as f32;
                node.axis[axis][lane] = cone.axis[axis] as f32;
            }
            node.spread[lane] = libm::sin(cone.angle + Cone::MARGIN) as f32;
        }
        node
    }
}

/// The nodes, with the root last, and the box around everything.
pub(crate) fn build(arrays: &Arrays) -> (Vec<Node>, Bounds) {
    let mut level: Vec<_> = (0..arrays.ends.len())
        .map(|index| Summary::of(&arrays.cluster(index)))
        .collect();
    let (mut nodes, mut first) = (Vec::new(), 0);
    loop {
        let start = nodes.len();
        nodes.extend(
            level
                .chunks(8)
                .enumerate()
                .map(|(at, group)| Node::new(group, first + at * 8, start == 0)),
        );
        level = level.chunks(8).map(Summary::merge).collect();
        first = start;
        if let [root] = &level[..] {
            nodes.shrink_to_fit();
            return (nodes, root.bounds);
        }
    }
}

struct Summary {
    bounds: Bounds,
    cone: Option<Cone>,
}

impl Summary {
    fn of(cluster: &Cluster) -> Self {
        let (mut min, mut max) = ([f32::INFINITY; 3], [f32::NEG_INFINITY; 3]);
        for (at, block) in cluster.positions.iter().enumerate() {
            for axis in 0..3 {
                for (value, radius) in block[axis].iter().zip(cluster.radii(at)) {
                    let (low, high) = (value - radius, value + radius);
                    min[axis] = if low < min[axis] { low } else { min[axis] };
                    max[axis] = if high > max[axis] { high } else { max[axis] };
                }
            }
        }
        Self {
            bounds: Bounds {
                min: widen(min),
                max: widen(max),
            },
            cone: Cone::of(cluster),
        }
    }

    fn merge(children: &[Self]) -> Self {
        let bounds = children
            .iter()
            .fold(Bounds::EMPTY, |all, child| all.union(child.bounds));
        let cones: Option<Vec<_>> = children.iter().map(|child| child.cone).collect();
        Self {
            bounds,
            cone: cones.and_then(|cones| Cone::around(&cones)),
        }
    }
}

#[derive(Clone, Copy)]
struct Cone {
    axis: DVec3,
    angle: f64,
}

impl Cone {
    /// Radians added to every cone, for the rounding of the `f32` test that uses it.
    const MARGIN: f64 = 0.002;

    fn new(axis: DVec3, angle: f64) -> Option<Self> {
        (angle + Self::MARGIN < std::f64::consts::FRAC_PI_2).then_some(Self { axis, angle })
    }

    fn of(cluster: &Cluster) -> Option<Self> {
        if cluster
            .triangles
            .iter()
            .any(|triangle| triangle.flags & Triangle::TWO_SIDED != 0)
        {
            return None;
        }
        let mut normals = Vec::with_capacity(cluster.triangles.len());
        normals.extend(cluster.triangles.iter().filter_map(|triangle| {
            let [a, b, c] = triangle
                .corners
                .map(|corner| widen(cluster.position(corner.into())));
            (b - a).cross(c - a).try_normalize()
        }));
        let axis = normals.iter().sum::<DVec3>().try_normalize()?;
        let cosine = normals
            .iter()
            .map(|normal| normal.dot(axis))
            .fold(1.0, f64::min);
        Self::new(axis, libm::acos(cosine))
    }

    fn around(cones: &[Self]) -> Option<Self> {
        let axis = cones
            .iter()
            .map(|cone| cone.axis)
            .sum::<DVec3>()
            .try_normalize()?;
        let reach = |cone: &Self| libm::acos(cone.axis.dot(axis).clamp(-1.0, 1.0)) + cone.angle;
        Self::new(axis, cones.iter().map(reach).fold(0.0, f64::max))
    }
}

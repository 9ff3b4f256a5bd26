//! Builds trees: a plane is chosen, polygons that cross it are split, and the same is done on
//! either side.

use std::cmp::Reverse;
use std::num::NonZeroU32;

use scanweave_scene::{Cluster, DVec3, Invalid, Scene, Triangle};

use super::polygon::{Location, Polygon};
use super::{Fragment, HalfSpace, Node, Plane, Side, Tree, Trees};
use crate::memory::{Reservation, Shortfall, Turn};

/// Splitting may multiply a scene's polygons by this.
const MAX_GROWTH: u64 = 8;
/// However few triangles a scene has, splitting may make this many polygons of them.
const MIN_POLYGON_LIMIT: u64 = 1 << 17;
/// However many triangles a scene has, splitting may make no more polygons than this.
const MAX_POLYGON_LIMIT: u64 = 1 << 21;
/// For each polygon that is allowed, this many tests of a polygon against a plane are allowed.
const TESTS_PER_POLYGON: u64 = 64;

/// A node's plane is chosen from the planes of up to this many polygons.
const CANDIDATE_POLYGONS: usize = 5;
/// A plane is judged by how it divides up to this many polygons.
const JUDGED_POLYGONS: usize = 48;
/// Splitting a polygon is as bad as having this many more on one side than on the other.
const SPLIT_COST: usize = 6;
/// A corner is on a plane if it is within this share of its mesh's size.
const RELATIVE_TOLERANCE: f64 = 1e-6;

/// About how much memory a polygon takes until it is in a node: its corners, its triangle's number,
/// and its place in a list before and after a partition.
const POLYGON_BYTES: usize = 256;
/// While trees are built, memory is reserved in steps of this many bytes.
const RESERVATION_STEP: usize = 1 << 18;

/// Why a scene's trees were not built.
pub(super) enum BuildError {
    /// They would be too deep, or have too many polygons.
    TooComplex(Invalid),
    Memory(Shortfall),
}

/// The work and the memory that all of a scene's trees may still take.
struct Budget<'a> {
    /// How many more polygons may be split.
    splits: u64,
    /// How many more times a polygon may be tested against a node's plane.
    tests: u64,
    turn: &'a Turn<'a>,
    memory: Reservation,
    /// The bytes of the trees that are finished.
    finished_bytes: usize,
}

/// The part of a [`Budget`] that ran out.
enum OverBudget {
    Splits,
    Tests,
    Memory(Shortfall),
}

impl Budget<'_> {
    /// Reserves memory for the tree that is being built, and for the polygons that it has yet to
    /// take in.
    fn reserve(&mut self, tree: &Tree, polygon_count: usize) -> Result<(), OverBudget> {
        let bytes = self.finished_bytes + tree.bytes() + polygon_count * POLYGON_BYTES;
        if bytes <= self.memory.bytes() {
            return Ok(());
        }
        let rounded = bytes.next_multiple_of(RESERVATION_STEP);
        let resized = self.turn.resize(&mut self.memory, rounded, 0);
        resized.map_err(OverBudget::Memory)
    }

    fn spend(&mut self, tests: u64, splits: u64) -> Result<(), OverBudget> {
        if tests >= self.tests {
            return Err(OverBudget::Tests);
        }
        if splits > self.splits {
            return Err(OverBudget::Splits);
        }
        self.tests -= tests;
        self.splits -= splits;
        Ok(())
    }
}

/// Builds a tree for each mesh that has an instance.
pub(super) fn build_trees(scene: &Scene, turn: &Turn) -> Result<Trees, BuildError> {
    let instances = scene.instances().iter();
    let mut meshes: Vec<_> = instances.map(|instance| instance.mesh).collect();
    meshes.sort_unstable();
    meshes.dedup();

    let triangle_counts = meshes
        .iter()
        .map(|&mesh| triangle_count(scene, mesh) as u64);
    let triangles: u64 = triangle_counts.sum();
    let polygon_limit = (MAX_GROWTH * triangles).clamp(MIN_POLYGON_LIMIT, MAX_POLYGON_LIMIT);
    let mut budget = Budget {
        splits: polygon_limit.saturating_sub(triangles),
        tests: TESTS_PER_POLYGON * polygon_limit,
        turn,
        memory: turn.reservation(),
        finished_bytes: 0,
    };

    let refusal = |over_budget| {
        let reason = match over_budget {
            OverBudget::Tests => "be far too deep".to_owned(),
            OverBudget::Splits => {
                format!("split its {triangles} triangles into over {polygon_limit} polygons")
            }
            OverBudget::Memory(shortfall) => return BuildError::Memory(shortfall),
        };
        BuildError::TooComplex(Invalid(format!(
            "bsp cannot draw this model, whose tree would {reason}: use zbuffer"
        )))
    };
    let mut by_mesh = Vec::new();
    for mesh in meshes {
        by_mesh.resize_with(mesh as usize, Tree::default);
        by_mesh.push(Builder::build(scene, mesh, &mut budget).map_err(refusal)?);
    }

    let mut memory = budget.memory;
    turn.resize(&mut memory, budget.finished_bytes, 0)
        .map_err(BuildError::Memory)?;
    Ok(Trees { by_mesh, memory })
}

fn triangle_count(scene: &Scene, mesh: u32) -> usize {
    let chunks = scene.parts(mesh).iter().map(|part| scene.geometry(part));
    chunks.map(|chunk| chunk.primitive_count()).sum()
}

/// What decides a tie in depth between two triangles of one mesh: the lower wins.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct TriangleNumber {
    face: u32,
    /// Which of its face's triangles it is.
    ordinal: u8,
}

/// Polygons that are yet to be made into a subtree.
struct Subtree {
    polygons: Vec<Polygon>,
    /// The side of its parent that it lies on. The root has no parent.
    parent: Option<HalfSpace>,
}

/// A plane that a node might have.
#[derive(Clone, Copy)]
struct Divider {
    plane: Plane,
    /// The triangle that the plane is taken from. There is none if it halves along an axis.
    triangle: Option<u32>,
}

/// Some polygons, as a node's plane has divided them.
#[derive(Default)]
struct Partition {
    behind: Vec<Polygon>,
    in_plane: Vec<Polygon>,
    in_front: Vec<Polygon>,
    /// How many were split, and so have a part on each side.
    splits: u64,
}

/// Builds one mesh's tree.
struct Builder {
    tree: Tree,
    /// The number of each of the mesh's triangles.
    numbers: Vec<TriangleNumber>,
    /// A corner is on a plane if it is within this distance.
    tolerance: f64,
}

impl Builder {
    fn build(scene: &Scene, mesh: u32, budget: &mut Budget) -> Result<Tree, OverBudget> {
        let mut builder = Self {
            tree: Tree::default(),
            numbers: Vec::new(),
            tolerance: RELATIVE_TOLERANCE * scene.mesh_bounds(mesh).size().max_element(),
        };
        let mut polygons_left = triangle_count(scene, mesh);
        budget.reserve(&builder.tree, polygons_left)?;
        let mut stack = vec![Subtree {
            polygons: builder.read_mesh(scene, mesh),
            parent: None,
        }];

        while let Some(Subtree { polygons, parent }) = stack.pop() {
            if polygons.is_empty() {
                continue;
            }
            budget.reserve(&builder.tree, polygons_left)?;
            let node = builder.tree.nodes.len() as u32;
            let tests = polygons.len() as u64;
            let divider = builder.choose_divider(&polygons);
            let partition = builder.partition(polygons, &divider, node);
            budget.spend(tests, partition.splits)?;
            polygons_left += partition.splits as usize;
            polygons_left -= partition.in_plane.len();
            builder.add_node(divider.plane, partition.in_plane, parent);

            for (side, polygons) in [
                (Side::Back, partition.behind),
                (Side::Front, partition.in_front),
            ] {
                let parent = Some(HalfSpace { node, side });
                stack.push(Subtree { polygons, parent });
            }
        }
        budget.finished_bytes += builder.tree.bytes();
        Ok(builder.tree)
    }

    /// Notes the planes and numbers of a mesh's triangles, and returns the triangles as polygons.
    fn read_mesh(&mut self, scene: &Scene, mesh: u32) -> Vec<Polygon> {
        let mut polygons = Vec::new();
        for part in scene.parts(mesh) {
            let geometry = scene.geometry(part);
            let mut first_triangles = Vec::new();
            for index in 0..geometry.cluster_count() {
                first_triangles.push(polygons.len() as u32);
                self.read_cluster(&geometry.cluster(index), geometry.origin(), &mut polygons);
            }
            self.tree.first_triangles.push(first_triangles);
        }
        polygons
    }

    /// Reads one cluster, whose positions are measured from `origin`.
    fn read_cluster(&mut self, cluster: &Cluster, origin: DVec3, polygons: &mut Vec<Polygon>) {
        for (triangle, &face) in cluster.triangles.iter().zip(cluster.faces) {
            let positions = triangle.corners.map(|vertex| {
                let position = cluster.position(usize::from(vertex));
                origin + DVec3::from(position.map(f64::from))
            });
            self.tree.triangle_planes.push(plane_through(positions));
            self.numbers.push(TriangleNumber {
                face,
                ordinal: triangle.flags & Triangle::ORDINAL,
            });
            polygons.push(Polygon::from_triangle(polygons.len() as u32, positions));
        }
    }

    /// Chooses the plane that divides some polygons best, of a few that are tried.
    fn choose_divider(&self, polygons: &[Polygon]) -> Divider {
        let from_polygon = |polygon: &Polygon| Divider {
            plane: self.tree.triangle_planes[polygon.triangle as usize],
            triangle: Some(polygon.triangle),
        };
        let from_polygons = spread(polygons, CANDIDATE_POLYGONS).map(from_polygon);

        // On a convex body no face's plane divides the others, and the tree would be a list. So
        // where there are many polygons, they may also be halved along an axis.
        let axes: &[DVec3] = if polygons.len() > JUDGED_POLYGONS {
            &DVec3::AXES
        } else {
            &[]
        };
        let from_axes = axes.iter().map(|axis| halving_divider(polygons, *axis));

        from_polygons
            .chain(from_axes)
            .min_by_key(|divider| self.cost(polygons, divider))
            .unwrap_or(from_polygon(&polygons[0]))
    }

    /// How badly a plane divides some polygons, judged by a few of them.
    fn cost(&self, polygons: &[Polygon], divider: &Divider) -> usize {
        let mut behind: usize = 0;
        let mut in_front = 0;
        let mut splits = 0;
        for polygon in spread(polygons, JUDGED_POLYGONS) {
            match polygon.locate(&divider.plane, self.tolerance) {
                Location::InPlane => {}
                Location::Behind => behind += 1,
                Location::InFront => in_front += 1,
                Location::Across => splits += 1,
            }
        }

        // A plane that holds no triangle and leaves one side empty might make no progress.
        if divider.triangle.is_none() && behind.min(in_front) == 0 {
            return usize::MAX;
        }
        SPLIT_COST * splits + behind.abs_diff(in_front)
    }

    /// Divides polygons by the plane of the node that will have the index `node`.
    fn partition(&self, polygons: Vec<Polygon>, divider: &Divider, node: u32) -> Partition {
        let mut partition = Partition::default();
        for polygon in polygons {
            // Whatever the rounding, a triangle lies in its own plane.
            let location = if divider.triangle == Some(polygon.triangle) {
                Location::InPlane
            } else {
                polygon.locate(&divider.plane, self.tolerance)
            };
            match location {
                Location::InPlane => partition.in_plane.push(polygon),
                Location::Behind => partition.behind.push(polygon),
                Location::InFront => partition.in_front.push(polygon),
                Location::Across => {
                    let part_on = |side| polygon.clipped(&divider.plane, HalfSpace { node, side });
                    partition.behind.push(part_on(Side::Back));
                    partition.in_front.push(part_on(Side::Front));
                    partition.splits += 1;
                }
            }
        }
        partition
    }

    /// Adds a node with the polygons that lie in its plane, and makes it its parent's child.
    fn add_node(&mut self, plane: Plane, mut polygons: Vec<Polygon>, parent: Option<HalfSpace>) {
        let tree = &mut self.tree;
        if let Some(HalfSpace { node, side }) = parent {
            let child = NonZeroU32::new(tree.nodes.len() as u32);
            let parent = &mut tree.nodes[node as usize];
            match side {
                Side::Back => parent.back_child = child,
                Side::Front => parent.front_child = child,
            }
        }

        // The lowest number is painted last, and so wins as it does in the Z-buffer.
        polygons.sort_by_key(|polygon| Reverse(self.numbers[polygon.triangle as usize]));
        let first_fragment = tree.fragments.len() as u32;
        for Polygon { triangle, corners } in polygons {
            let first_half_space = tree.half_spaces.len() as u32;
            let cuts = corners.iter().filter_map(|corner| corner.next_edge);
            tree.half_spaces.extend(cuts);
            tree.fragments.push(Fragment {
                triangle,
                half_spaces: first_half_space..tree.half_spaces.len() as u32,
            });
        }

        tree.nodes.push(Node {
            plane,
            fragments: first_fragment..tree.fragments.len() as u32,
            back_child: None,
            front_child: None,
        });
    }
}

/// The plane of a triangle. For one with no area, it is any plane that holds it.
fn plane_through([a, b, c]: [DVec3; 3]) -> Plane {
    let (ab, ac) = (b - a, c - a);
    let along = ab.try_normalize().unwrap_or(ac.normalize_or(DVec3::X));
    let normal = ab.cross(ac).normalize_or(along.any_orthonormal_vector());
    Plane {
        normal,
        offset: -normal.dot(a),
    }
}

/// Up to `count` of some polygons, evenly spread among them.
fn spread(polygons: &[Polygon], count: usize) -> impl Iterator<Item = &Polygon> {
    polygons.iter().step_by(polygons.len().div_ceil(count))
}

/// A plane across an axis that has about half of some polygons on each side.
fn halving_divider(polygons: &[Polygon], axis: DVec3) -> Divider {
    let mut coordinates: Vec<_> = spread(polygons, JUDGED_POLYGONS)
        .map(|polygon| axis.dot(polygon.corners[0].position))
        .collect();
    coordinates.sort_by(f64::total_cmp);
    let median = coordinates[coordinates.len() / 2];
    Divider {
        plane: Plane {
            normal: axis,
            offset: -median,
        },
        triangle: None,
    }
}

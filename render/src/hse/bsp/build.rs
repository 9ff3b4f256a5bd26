//! Builds trees: a plane is chosen, polygons that cross it are split, and the same is done on either side.

use scanweave_scene::{DVec3, Invalid, Scene, Triangle, require};

use super::{Fragment, Node, Plane, Side, Tree};

/// Splitting may multiply a scene's polygons by this, within [`POLYGONS`].
const GROWTH: u64 = 8;
const POLYGONS: [u64; 2] = [1 << 17, 1 << 21];
/// The polygons that are allowed may each be held against this many planes.
const TESTS: u64 = 64;
/// A plane is chosen from those of this many polygons, by how it divides this many.
const CANDIDATES: usize = 5;
const SAMPLE: usize = 48;
/// A split is as bad as this many polygons' imbalance.
const SPLIT_COST: usize = 6;
/// A corner is on a plane within this share of its mesh's size.
const THICKNESS: f64 = 1e-6;

/// It is convex.
struct Polygon {
    triangle: u32,
    /// Each with the plane that made the edge from it to the next, if any did.
    corners: Vec<(DVec3, Option<Side>)>,
}

/// What all of a scene's trees may still use.
struct Budget {
    polygons: u64,
    tests: u64,
}

pub(super) fn forest(scene: &Scene) -> Result<Vec<Tree>, Invalid> {
    let mut meshes: Vec<_> = scene
        .instances()
        .iter()
        .map(|instance| instance.mesh)
        .collect();
    meshes.sort_unstable();
    meshes.dedup();
    let triangles: u64 = meshes
        .iter()
        .flat_map(|mesh| scene.parts(*mesh))
        .map(|part| scene.geometry(part).count() as u64)
        .sum();
    let most = (GROWTH * triangles).clamp(POLYGONS[0], POLYGONS[1]);
    let (mut budget, mut trees) = (
        Budget {
            polygons: most.saturating_sub(triangles),
            tests: TESTS * most,
        },
        Vec::new(),
    );
    for mesh in meshes {
        trees.resize_with(mesh as usize, Tree::default);
        let tree = Builder::build(scene, mesh, &mut budget);
        let how = if budget.tests == 0 {
            "be far too deep".into()
        } else {
            format!("split its {triangles} triangles into over {most} polygons")
        };
        require!(
            tree.is_some(),
            "bsp cannot draw this model, whose tree would {how}: use zbuffer"
        );
        trees.extend(tree);
    }
    Ok(trees)
}

struct Builder {
    tree: Tree,
    /// For each triangle, what decides a tie.
    numbers: Vec<(u32, u8)>,
    thickness: f64,
}

impl Builder {
    fn build(scene: &Scene, mesh: u32, budget: &mut Budget) -> Option<Tree> {
        let thickness = THICKNESS * scene.mesh_bounds(mesh).size().max_element();
        let mut builder = Self {
            tree: Tree::default(),
            numbers: Vec::new(),
            thickness,
        };
        let mut waiting = vec![(builder.read(scene, mesh), None)];
        while let Some((polygons, parent)) = waiting.pop() {
            if polygons.is_empty() {
                continue;
            }
            let node = builder.tree.nodes.len() as u32;
            if let Some(Side {
                node: parent,
                is_front,
            }) = parent
            {
                builder.tree.nodes[parent as usize].children[usize::from(is_front)] = node;
            }
            budget.tests = budget.tests.saturating_sub(polygons.len() as u64);
            let (sides, splits) = builder.add_node(polygons);
            budget.polygons = budget
                .polygons
                .checked_sub(splits)
                .filter(|_| budget.tests > 0)?;
            waiting.extend(
                sides
                    .into_iter()
                    .zip([false, true].map(|is_front| Some(Side { node, is_front }))),
            );
        }
        Some(builder.tree)
    }

    fn read(&mut self, scene: &Scene, mesh: u32) -> Vec<Polygon> {
        let mut polygons = Vec::new();
        for geometry in scene.parts(mesh).iter().map(|part| scene.geometry(part)) {
            let mut firsts = Vec::new();
            for cluster in (0..geometry.cluster_count()).map(|index| geometry.cluster(index)) {
                firsts.push(polygons.len() as u32);
                for (triangle, face) in cluster.triangles.iter().zip(cluster.faces) {
                    let [a, b, c] = triangle.corners.map(|at| {
                        geometry.origin() + DVec3::from(cluster.position(at.into()).map(f64::from))
                    });
                    let along = (b - a)
                        .try_normalize()
                        .unwrap_or((c - a).normalize_or(DVec3::X));
                    let normal = (b - a)
                        .cross(c - a)
                        .normalize_or(along.any_orthonormal_vector());
                    self.tree.planes.push(Plane {
                        normal,
                        offset: -normal.dot(a),
                    });
                    self.numbers
                        .push((*face, triangle.flags & Triangle::ORDINAL));
                    polygons.push(Polygon {
                        triangle: polygons.len() as u32,
                        corners: vec![(a, None), (b, None), (c, None)],
                    });
                }
            }
            self.tree.firsts.push(firsts);
        }
        polygons
    }

    /// Returns the polygons behind the new node and in front of it, and how many were split.
    fn add_node(&mut self, polygons: Vec<Polygon>) -> ([Vec<Polygon>; 2], u64) {
        let ((plane, chosen), node) = (self.choose(&polygons), self.tree.nodes.len() as u32);
        let (mut sides, mut within, mut splits) = ([Vec::new(), Vec::new()], Vec::new(), 0);
        for polygon in polygons {
            match if chosen == Some(polygon.triangle) {
                [false; 2]
            } else {
                self.reach(&polygon, &plane)
            } {
                [false, false] => within.push(polygon),
                [true, true] => {
                    splits += 1;
                    for is_front in [false, true] {
                        sides[usize::from(is_front)].push(self.split(
                            &polygon,
                            &plane,
                            Side { node, is_front },
                        ));
                    }
                }
                [_, is_front] => sides[usize::from(is_front)].push(polygon),
            }
        }
        // The lowest number is painted last, and so wins as it does in the Z-buffer.
        within.sort_by_key(|polygon| std::cmp::Reverse(self.numbers[polygon.triangle as usize]));
        let first = self.tree.fragments.len() as u32;
        for Polygon { triangle, corners } in within {
            let first = self.tree.sides.len() as u32;
            self.tree
                .sides
                .extend(corners.into_iter().filter_map(|(_, side)| side));
            self.tree.fragments.push(Fragment {
                triangle,
                sides: first..self.tree.sides.len() as u32,
            });
        }
        self.tree.nodes.push(Node {
            plane,
            fragments: first..self.tree.fragments.len() as u32,
            children: [0; 2],
        });
        (sides, splits)
    }

    /// A plane, and the triangle that it is taken from. On a convex body no face's plane divides the others, and the
    /// tree would be a list. So many polygons may also be halved along an axis.
    fn choose(&self, polygons: &[Polygon]) -> (Plane, Option<u32>) {
        let some = |count: usize| polygons.iter().step_by(polygons.len().div_ceil(count));
        let halving = DVec3::AXES
            .into_iter()
            .filter(|_| polygons.len() > SAMPLE)
            .map(|normal| {
                let mut places: Vec<_> = some(SAMPLE)
                    .map(|polygon| normal.dot(polygon.corners[0].0))
                    .collect();
                places.sort_by(f64::total_cmp);
                (
                    Plane {
                        normal,
                        offset: -places[places.len() / 2],
                    },
                    None,
                )
            });
        let own = |polygon: &Polygon| {
            (
                self.tree.planes[polygon.triangle as usize],
                Some(polygon.triangle),
            )
        };
        let cost = |(plane, triangle): &(Plane, Option<u32>)| {
            let count = |mut counts: [usize; 4], [behind, before]: [bool; 2]| {
                counts[usize::from(behind) + 2 * usize::from(before)] += 1;
                counts
            };
            let [_, behind, before, split] = some(SAMPLE)
                .map(|polygon| self.reach(polygon, plane))
                .fold([0; 4], count);
            if triangle.is_none() && behind.min(before) == 0 {
                usize::MAX
            } else {
                SPLIT_COST * split + behind.abs_diff(before)
            }
        };
        some(CANDIDATES)
            .map(own)
            .chain(halving)
            .min_by_key(cost)
            .unwrap_or(own(&polygons[0]))
    }

    /// Whether a polygon reaches behind a plane, and in front of it.
    fn reach(&self, polygon: &Polygon, plane: &Plane) -> [bool; 2] {
        let distances = polygon
            .corners
            .iter()
            .map(|(corner, _)| plane.distance(*corner));
        distances.fold([false; 2], |[behind, before], at| {
            [
                behind | (at < -self.thickness),
                before | (at > self.thickness),
            ]
        })
    }

    fn split(&self, polygon: &Polygon, plane: &Plane, side: Side) -> Polygon {
        let depth = |point| {
            if side.is_front {
                plane.distance(point)
            } else {
                -plane.distance(point)
            }
        };
        let mut corners = Vec::with_capacity(polygon.corners.len() + 1);
        for (&(from, edge), &(to, _)) in polygon
            .corners
            .iter()
            .zip(polygon.corners.iter().cycle().skip(1))
        {
            let (here, there) = (depth(from), depth(to));
            corners.extend((here > 0.0).then_some((from, edge)));
            if (here > 0.0) != (there > 0.0) {
                corners.push((
                    from.lerp(to, here / (here - there)),
                    if here > 0.0 { Some(side) } else { edge },
                ));
            }
        }
        Polygon {
            triangle: polygon.triangle,
            corners,
        }
    }
}

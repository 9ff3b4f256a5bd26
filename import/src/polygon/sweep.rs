//! Triangulates a large polygon by one sweep, in n log n time whatever its shape. Ear cutting takes
//! n² on a comb.
//!
//! The sweep line moves upwards, and crosses the polygon's inside in regions. Each region keeps the
//! corners below the line that still lack triangles, as in the triangulation of a monotone polygon
//! (Garey, Johnson, Preparata and Tarjan, 1978).

use std::cmp::Ordering;
use std::collections::BTreeMap;
use std::mem::{replace, take};

use glam::DVec2;

/// How far corners move inwards, as a fraction of the largest coordinate.
const INSET: f64 = 1e-11;
/// How far the triangles' area may differ from the outline's, as a fraction of it, and be exact.
const AREA_TOLERANCE: f64 = 1e-7;

/// The triangles that a sweep has made.
pub(super) struct Triangulation {
    /// Three indices into the outline for each triangle.
    pub corners: Vec<u32>,
    /// Whether the triangles cover the outline exactly. If it crosses itself, they do not.
    pub is_exact: bool,
}

/// Triangulates an anticlockwise outline.
pub(super) fn triangulate(outline: &[DVec2]) -> Triangulation {
    let distinct = distinct_corners(outline);
    let points = inset_points(outline, &distinct);

    let mut order: Vec<_> = (0..points.len()).collect();
    order.sort_unstable_by(|a, b| corner_order(&points, *a, *b));
    let mut sweep = Sweep::new(&points);
    for corner in order {
        sweep.pass_corner(corner);
    }

    let triangles = sweep.triangles;
    let covered_area: f64 = triangles
        .iter()
        .map(|triangle| turn(triangle.map(|corner| points[corner])).abs())
        .sum();
    let area: f64 = super::fan(&points).map(turn).sum();
    let corners = triangles.as_flattened().iter();
    Triangulation {
        corners: corners.map(|corner| distinct[*corner] as u32).collect(),
        is_exact: (covered_area - area).abs() <= AREA_TOLERANCE * area,
    }
}

/// The indices of the corners that differ from their successors; or none, if they make no polygon.
fn distinct_corners(outline: &[DVec2]) -> Vec<usize> {
    let distinct: Vec<_> = (0..outline.len())
        .filter(|index| outline[*index] != outline[(index + 1) % outline.len()])
        .collect();
    if distinct.len() < 3 {
        return Vec::new();
    }
    distinct
}

/// The `distinct` corners, each moved very slightly inwards, so that the two sides of a bridge to
/// a hole do not touch.
fn inset_points(outline: &[DVec2], distinct: &[usize]) -> Vec<DVec2> {
    let largest_coordinate = outline
        .iter()
        .fold(0.0, |largest, point| point.abs().max_element().max(largest));
    let distance = INSET * largest_coordinate;

    let count = distinct.len();
    let point = |index: usize| outline[distinct[index % count]];
    let inset = |index: usize| {
        let here = point(index);
        let incoming = (here - point(index + count - 1)).normalize_or_zero();
        let outgoing = (point(index + 1) - here).normalize_or_zero();
        let inwards = (incoming + outgoing).perp().normalize_or_zero();
        here + inwards * distance
    };
    (0..count).map(inset).collect()
}

/// The order in which the sweep line meets points: upwards, and then from left to right.
fn point_order(a: DVec2, b: DVec2) -> Ordering {
    // Adding zero turns −0 into 0, which `total_cmp` would tell apart.
    let by_height = (a.y + 0.0).total_cmp(&(b.y + 0.0));
    by_height.then(a.x.total_cmp(&b.x))
}

/// The order in which the sweep line meets corners. Those at one point go by their indices.
fn corner_order(points: &[DVec2], a: usize, b: usize) -> Ordering {
    point_order(points[a], points[b]).then(a.cmp(&b))
}

/// Twice a triangle's signed area, which is positive if the path through its corners turns left.
fn turn([a, b, c]: [DVec2; 3]) -> f64 {
    (b - a).perp_dot(c - b)
}

/// The left side of a region; or a single point, to look one up. Edges are ordered from left to
/// right.
#[derive(PartialEq)]
struct Edge {
    lower: DVec2,
    upper: DVec2,
}

impl Edge {
    /// `Greater` if `other`, which starts no lower, lies to this edge's left.
    fn compare_with_later(&self, other: &Self) -> Ordering {
        if self == other {
            return Ordering::Equal;
        }
        for end in [other.lower, other.upper] {
            let side = turn([self.lower, self.upper, end]);
            if side != 0.0 {
                return side.total_cmp(&0.0);
            }
        }
        Ordering::Equal
    }
}

impl Eq for Edge {}

impl PartialOrd for Edge {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Ord for Edge {
    fn cmp(&self, other: &Self) -> Ordering {
        if point_order(self.lower, other.lower).is_le() {
            self.compare_with_later(other)
        } else {
            other.compare_with_later(self).reverse()
        }
    }
}

/// One side of a region.
#[derive(Clone, Copy, Default, PartialEq)]
enum Side {
    Left,
    #[default]
    Right,
}

/// Corners along one side of a region, from the lowest, which bend away from its inside and so
/// still lack triangles.
#[derive(Clone, Default)]
struct ReflexChain {
    corners: Vec<usize>,
    side: Side,
}

impl ReflexChain {
    fn on_left(corner: usize) -> Self {
        Self {
            corners: vec![corner],
            side: Side::Left,
        }
    }
}

/// A span of the sweep line that lies inside the polygon.
#[derive(Clone, Default)]
struct Region {
    chain: ReflexChain,
    /// Where two regions have just merged into this one, the chain of the one on the right.
    merged: Option<ReflexChain>,
}

/// The state of the sweep line, and the triangles below it.
struct Sweep<'a> {
    points: &'a [DVec2],
    /// The left sides that the line crosses, each with its upper corner.
    edges: BTreeMap<Edge, usize>,
    /// The regions, indexed by the upper corners of their left sides.
    regions: Vec<Region>,
    triangles: Vec<[usize; 3]>,
}

impl<'a> Sweep<'a> {
    fn new(points: &'a [DVec2]) -> Self {
        Self {
            points,
            edges: BTreeMap::new(),
            regions: vec![Region::default(); points.len()],
            triangles: Vec::new(),
        }
    }

    /// Moves the sweep line past a corner. It gives up on a corner that has no region, which only
    /// an outline that crosses itself can cause.
    ///
    /// The outline runs anticlockwise, so it goes down a region's left side and up its right.
    fn pass_corner(&mut self, corner: usize) {
        let points = self.points;
        let previous = (corner + points.len() - 1) % points.len();
        let next = (corner + 1) % points.len();
        let previous_is_above = corner_order(points, previous, corner).is_gt();
        let next_is_above = corner_order(points, next, corner).is_gt();
        let is_convex = turn([points[previous], points[corner], points[next]]) > 0.0;

        // The chain of the region to the corner's right, whose left side the corner is on.
        let mut right_chain = ReflexChain::on_left(corner);
        if !next_is_above {
            right_chain = self.end_left_side(corner, next);
            if !previous_is_above && is_convex {
                // The corner is the top of that region.
                self.close_chain(&right_chain, corner);
                return;
            }
            self.extend_chain(&mut right_chain, corner, Side::Left);
        }

        if !previous_is_above {
            // The corner is on the right side of a region. If the outline turns down again here,
            // that region merges with the one to the right.
            let merging = if next_is_above {
                None
            } else {
                Some(right_chain)
            };
            self.extend_right_side(corner, merging);
            return;
        }

        if next_is_above && !is_convex {
            // The corner points down into a region, and splits it in two.
            let Some(chain) = self.split_region(corner) else {
                return;
            };
            right_chain = chain;
        }
        self.start_left_side(corner, previous, right_chain);
    }

    /// Starts a region's left side, from a corner up to `upper`.
    fn start_left_side(&mut self, corner: usize, upper: usize, chain: ReflexChain) {
        self.edges.insert(self.edge(corner, upper), upper);
        self.regions[upper] = Region {
            chain,
            merged: None,
        };
    }

    /// Ends the left side that rises from `lower` to a corner, and returns its region's chain.
    fn end_left_side(&mut self, corner: usize, lower: usize) -> ReflexChain {
        self.edges.remove(&self.edge(lower, corner));
        let region = take(&mut self.regions[corner]);
        match region.merged {
            Some(merged) => {
                self.close_chain(&region.chain, corner);
                merged
            }
            None => region.chain,
        }
    }

    /// Adds a corner to the right side of the region to its left. `merging` is the chain of any
    /// region that joins it there.
    fn extend_right_side(&mut self, corner: usize, merging: Option<ReflexChain>) {
        let Some(index) = self.region_left_of(corner) else {
            return;
        };
        let Region { mut chain, merged } = take(&mut self.regions[index]);

        if let Some(merged) = merged {
            self.close_chain(&merged, corner);
        }
        self.extend_chain(&mut chain, corner, Side::Right);
        self.regions[index] = Region {
            chain,
            merged: merging,
        };
    }

    /// Splits the region round a corner. The left part stays, and the right part's chain is
    /// returned.
    fn split_region(&mut self, corner: usize) -> Option<ReflexChain> {
        let index = self.region_left_of(corner)?;
        let Region { mut chain, merged } = take(&mut self.regions[index]);

        // The cut runs down to the chain's highest corner. One part keeps the chain, and the other
        // starts from that corner.
        let from_highest = ReflexChain::on_left(*chain.corners.last()?);
        let mut right_chain = match (merged, chain.side) {
            (Some(merged), _) => merged,
            (None, Side::Left) => replace(&mut chain, from_highest),
            (None, Side::Right) => from_highest,
        };

        self.extend_chain(&mut right_chain, corner, Side::Left);
        self.extend_chain(&mut chain, corner, Side::Right);
        self.regions[index] = Region {
            chain,
            merged: None,
        };
        Some(right_chain)
    }

    fn edge(&self, lower: usize, upper: usize) -> Edge {
        Edge {
            lower: self.points[lower],
            upper: self.points[upper],
        }
    }

    /// The index of the region whose left side is the nearest one to a corner's left.
    fn region_left_of(&self, corner: usize) -> Option<usize> {
        let (_, index) = self.edges.range(..self.edge(corner, corner)).next_back()?;
        Some(*index)
    }

    /// Joins every edge of a chain to a corner that can see them all.
    fn close_chain(&mut self, chain: &ReflexChain, corner: usize) {
        for pair in chain.corners.windows(2) {
            self.triangles.push([pair[0], pair[1], corner]);
        }
    }

    /// Adds a corner on one side of a region to its chain, and cuts off the triangles that this
    /// completes.
    fn extend_chain(&mut self, chain: &mut ReflexChain, corner: usize, side: Side) {
        // A corner on the opposite side sees the whole chain, and only the highest corner remains.
        if chain.side != side {
            self.close_chain(chain, corner);
            let highest = chain.corners.pop();
            *chain = ReflexChain {
                corners: highest.into_iter().collect(),
                side,
            };
        }

        let inwards = match side {
            Side::Left => -1.0,
            Side::Right => 1.0,
        };
        while let [.., lower, upper] = chain.corners[..]
            && turn([lower, upper, corner].map(|index| self.points[index])) * inwards > 0.0
        {
            self.triangles.push([lower, upper, corner]);
            chain.corners.pop();
        }
        chain.corners.push(corner);
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use super::*;

    #[test]
    fn stars_on_a_lattice_are_covered_exactly_even_with_a_hole() {
        let mut random = fastrand::Rng::with_seed(3);
        for round in 0..400 {
            let count = random.u32(8..60);
            let mut outline = Vec::new();
            for corner in 0..count {
                let direction = DVec2::from_angle(TAU * f64::from(corner) / f64::from(count));
                let radius = f64::from(random.u32(2..6) * 20);
                outline.push((direction * radius).round());
            }

            if round % 2 == 0 {
                // A bridge from the first corner leads round a hole, and repeats its last corner.
                outline.push(outline[0]);
                outline.extend([DVec2::X, -DVec2::Y, -DVec2::X, DVec2::Y, DVec2::X, DVec2::X]);
            }
            if round % 3 == 0 {
                for point in &mut outline {
                    *point = point.perp();
                }
            }

            let Triangulation { corners, is_exact } = triangulate(&outline);
            assert!(is_exact, "{outline:?}");
            assert!(corners.len() <= 3 * (outline.len() - 2), "{outline:?}");
        }
    }

    #[test]
    fn an_outline_that_crosses_itself_gives_few_triangles() {
        let mut random = fastrand::Rng::with_seed(4);
        for count in 0..300 {
            let outline: Vec<_> = (0..count)
                .map(|_| DVec2::new(random.u8(..9).into(), random.u8(..9).into()))
                .collect();
            assert!(triangulate(&outline).corners.len() <= 9 * count);
        }
    }
}

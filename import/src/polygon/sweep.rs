//! Triangulates a large polygon by one sweep, in n log n time whatever its shape. Ear cutting takes n² on a comb.
//!
//! The sweep line crosses the inside in regions. Each keeps the corners below it that still lack triangles, as in the
//! triangulation of a monotone polygon (Garey, Johnson, Preparata and Tarjan, 1978).

use std::cmp::Ordering;
use std::collections::BTreeMap;
use std::mem::{replace, take};

use glam::DVec2;

/// The triangles of an anticlockwise outline, and whether they cover it exactly. If it crosses itself they do not.
pub(super) fn triangulate(outline: &[DVec2]) -> (Vec<u32>, bool) {
    let mut kept: Vec<_> = (0..outline.len())
        .filter(|at| outline[*at] != outline[(at + 1) % outline.len()])
        .collect();
    kept.truncate(if kept.len() < 3 { 0 } else { kept.len() });
    // A hair inwards, so that the two sides of a bridge to a hole no longer touch.
    let hair = 1e-11
        * outline
            .iter()
            .fold(0.0, |most, point| point.abs().max_element().max(most));
    let moved = |at: usize| {
        let [before, here, after] =
            [at + kept.len() - 1, at, at + 1].map(|at| outline[kept[at % kept.len()]]);
        here + ((here - before).normalize_or_zero() + (after - here).normalize_or_zero())
            .perp()
            .normalize_or_zero()
            * hair
    };
    let points: Vec<_> = (0..kept.len()).map(moved).collect();
    let mut sweep = Sweep {
        points: &points,
        edges: BTreeMap::new(),
        regions: vec![Region::default(); points.len()],
        triangles: Vec::new(),
    };
    let mut order: Vec<_> = (0..points.len()).collect();
    order.sort_unstable_by(|a, b| rank(points[*a], points[*b]).then(a.cmp(b)));
    order.into_iter().for_each(|corner| _ = sweep.pass(corner));
    let covered: f64 = sweep
        .triangles
        .iter()
        .map(|it| turn(it.map(|at| points[at])).abs())
        .sum();
    let area: f64 = super::fan(&points).map(turn).sum();
    (
        sweep
            .triangles
            .as_flattened()
            .iter()
            .map(|at| kept[*at] as u32)
            .collect(),
        (covered - area).abs() <= 1e-7 * area,
    )
}

fn rank(a: DVec2, b: DVec2) -> Ordering {
    (a.y + 0.0)
        .total_cmp(&(b.y + 0.0))
        .then(a.x.total_cmp(&b.x))
}

/// Positive if the way turns left.
fn turn([a, b, c]: [DVec2; 3]) -> f64 {
    (b - a).perp_dot(c - b)
}

/// The left side of a region, from its lower end; or a point, to look one up. They are ordered from left to right.
#[derive(PartialEq)]
struct Edge([DVec2; 2]);

impl Eq for Edge {}

impl PartialOrd for Edge {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Ord for Edge {
    fn cmp(&self, other: &Self) -> Ordering {
        let side = |Self([low, high]): &Self, Self(ends): &Self| {
            let found = ends
                .iter()
                .map(|end| turn([*low, *high, *end]))
                .find(|it| *it != 0.0);
            found
                .filter(|_| [*low, *high] != *ends)
                .map_or(Ordering::Equal, |it| it.total_cmp(&0.0))
        };
        if rank(self.0[0], other.0[0]).is_le() {
            side(self, other)
        } else {
            side(other, self).reverse()
        }
    }
}

/// Corners along one side, which bend away from the inside.
#[derive(Clone, Default)]
struct Chain {
    corners: Vec<usize>,
    is_left: bool,
}

#[derive(Clone, Default)]
struct Region {
    chain: Chain,
    /// Where two regions have just met, the right one's.
    merged: Option<Chain>,
}

struct Sweep<'a> {
    points: &'a [DVec2],
    /// The left sides that the line crosses, each with its upper corner.
    edges: BTreeMap<Edge, usize>,
    /// By the upper corner of their left sides.
    regions: Vec<Region>,
    triangles: Vec<[usize; 3]>,
}

impl Sweep<'_> {
    /// Gives up on a corner that has no region, which only a crossing can cause.
    fn pass(&mut self, corner: usize) -> Option<()> {
        let (count, here) = (self.points.len(), self.points[corner]);
        let [before, after] = [(corner + count - 1) % count, (corner + 1) % count];
        let [from_above, to_above] = [before, after].map(|other| {
            rank(self.points[other], here)
                .then(other.cmp(&corner))
                .is_gt()
        });
        let is_convex = turn([self.points[before], here, self.points[after]]) > 0.0;
        // The chain of the region whose left side this corner is on.
        let mut right = Chain {
            corners: vec![corner],
            is_left: true,
        };
        if !to_above {
            self.edges.remove(&Edge([self.points[after], here]));
            let Region { chain, merged } = take(&mut self.regions[corner]);
            if merged.is_some() {
                self.close(&chain, corner);
            }
            right = merged.unwrap_or(chain);
            if !from_above && is_convex {
                self.close(&right, corner);
                return Some(());
            }
            self.extend(&mut right, corner, true);
        }
        if !from_above || to_above && !is_convex {
            let left = *self.edges.range(..Edge([here; 2])).next_back()?.1;
            let Region { mut chain, merged } = take(&mut self.regions[left]);
            if from_above {
                let newest = Chain {
                    corners: vec![*chain.corners.last()?],
                    is_left: true,
                };
                right = merged.unwrap_or_else(|| {
                    if chain.is_left {
                        replace(&mut chain, newest)
                    } else {
                        newest
                    }
                });
                self.extend(&mut right, corner, true);
            } else if let Some(merged) = merged {
                self.close(&merged, corner);
            }
            self.extend(&mut chain, corner, false);
            self.regions[left] = Region {
                chain,
                merged: (!from_above && !to_above).then(|| take(&mut right)),
            };
        }
        if from_above {
            self.edges.insert(Edge([here, self.points[before]]), before);
            self.regions[before] = Region {
                chain: right,
                merged: None,
            };
        }
        Some(())
    }

    fn close(&mut self, chain: &Chain, corner: usize) {
        self.triangles.extend(
            chain
                .corners
                .windows(2)
                .map(|pair| [pair[0], pair[1], corner]),
        );
    }

    fn extend(&mut self, chain: &mut Chain, corner: usize, is_left: bool) {
        if chain.is_left != is_left {
            self.close(chain, corner);
            *chain = Chain {
                corners: chain.corners.pop().into_iter().collect(),
                is_left,
            };
        }
        while let [.., lower, upper] = chain.corners[..]
            && turn([lower, upper, corner].map(|at| self.points[at]))
                * if is_left { -1.0 } else { 1.0 }
                > 0.0
        {
            self.triangles.push([lower, upper, corner]);
            chain.corners.pop();
        }
        chain.corners.push(corner);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn stars_on_a_lattice_are_covered_exactly_even_with_a_hole() {
        let mut random = fastrand::Rng::with_seed(3);
        for round in 0..400 {
            let count = random.u32(8..60);
            let way = |at: u32| {
                DVec2::from_angle(std::f64::consts::TAU * f64::from(at) / f64::from(count))
            };
            let mut outline: Vec<_> = (0..count)
                .map(|at| (way(at) * f64::from(random.u32(2..6) * 20)).round())
                .collect();
            if round % 2 == 0 {
                outline.extend([
                    outline[0],
                    DVec2::X,
                    -DVec2::Y,
                    -DVec2::X,
                    DVec2::Y,
                    DVec2::X,
                    DVec2::X,
                ]);
            }
            outline
                .iter_mut()
                .for_each(|point| *point = if round % 3 == 0 { point.perp() } else { *point });
            let (triangles, is_exact) = triangulate(&outline);
            assert!(
                is_exact && triangles.len() <= 3 * (outline.len() - 2),
                "{outline:?}"
            );
        }
    }

    #[test]
    fn a_tangle_gives_few_triangles() {
        let mut random = fastrand::Rng::with_seed(4);
        for count in 0..300 {
            let outline: Vec<_> = (0..count)
                .map(|_| DVec2::new(random.u8(..9).into(), random.u8(..9).into()))
                .collect();
            assert!(triangulate(&outline).0.len() <= 9 * count);
        }
    }
}

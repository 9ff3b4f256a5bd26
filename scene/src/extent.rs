//! How far a scene's vertices reach, found by branch and bound down the hierarchy.

use glam::DVec3;

use crate::{Bounds, Child, Geometry, Node, Scene, widen};

/// Vertices and boxes that one search may visit. Past this it settles for boxes, which
/// overestimate a little, so that millions of instances of a large mesh take bounded time.
const SEARCH_BUDGET: usize = 20_000_000;

impl Scene {
    /// The smallest box around everything at rest, with instances expanded.
    pub fn bounds(&self) -> Bounds {
        if let Some(posed) = self.at_rest() {
            return posed.bounds();
        }
        Bounds {
            min: DVec3::from_array(DVec3::AXES.map(|axis| 0.0 - self.reach(-axis))),
            max: DVec3::from_array(DVec3::AXES.map(|axis| self.reach(axis))),
        }
    }

    /// The greatest dot product of any vertex with `direction`.
    pub(crate) fn reach(&self, direction: DVec3) -> f64 {
        let mut search = Search {
            direction,
            offset: 0.0,
            best: f64::NEG_INFINITY,
            visited: 0,
        };
        for instance in self.instances() {
            let transform = &instance.world_from_mesh;
            search.direction = transform.matrix3.transpose() * direction;
            let offset = transform.translation.dot(direction);
            if offset + self.mesh_bounds(instance.mesh).reach(search.direction) <= search.best {
                continue;
            }
            for part in self.parts(instance.mesh) {
                let geometry = self.geometry(part);
                search.offset = offset + geometry.origin().dot(search.direction);
                search.descend(geometry, geometry.root());
            }
        }
        search.best
    }
}

struct Search {
    direction: DVec3,
    offset: f64,
    best: f64,
    visited: usize,
}

impl Search {
    fn descend(&mut self, geometry: &Geometry, node: &Node) {
        for lane in 0..node.len() {
            let limit = self.offset + node.bounds(lane).reach(self.direction);
            if limit <= self.best {
                continue;
            }
            self.visited += 8;
            match node.child(lane) {
                _ if self.visited > SEARCH_BUDGET => self.best = limit,
                Child::Node(index) => self.descend(geometry, geometry.node(index)),
                Child::Cluster(index) => {
                    let cluster = geometry.cluster(index);
                    self.visited += cluster.vertex_count();
                    for vertex in 0..cluster.vertex_count() {
                        let reach = widen(cluster.position(vertex)).dot(self.direction);
                        let radius = f64::from(cluster.radii(vertex / 8)[vertex % 8]);
                        self.best = self
                            .best
                            .max(self.offset + reach + radius * self.direction.length());
                    }
                }
            }
        }
    }
}

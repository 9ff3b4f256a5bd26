//! How far a scene's vertices reach, found by branch and bound down the hierarchy.

use glam::DVec3;

use crate::geometry::BLOCK_VERTICES;
use crate::hierarchy::MAX_CHILDREN;
use crate::{Bounds, Child, Cluster, Geometry, Node, Scene, to_dvec3};

/// Vertices and boxes that one search may visit. Past this it settles for boxes, which
/// overestimate a little, so that millions of instances of a large mesh take bounded time.
const SEARCH_BUDGET: usize = 20_000_000;

impl Scene {
    /// The smallest box around every instance of the scene at rest, in world space.
    pub fn bounds(&self) -> Bounds {
        if let Some(posed) = self.at_rest() {
            return posed.bounds();
        }

        // Unlike negation, subtracting from zero never gives −0.
        let min = DVec3::AXES.map(|axis| 0.0 - self.reach(-axis));
        let max = DVec3::AXES.map(|axis| self.reach(axis));
        Bounds {
            min: DVec3::from_array(min),
            max: DVec3::from_array(max),
        }
    }

    /// The greatest dot product of any vertex with `direction`, in world space.
    pub(crate) fn reach(&self, direction: DVec3) -> f64 {
        let mut search = ReachSearch {
            direction,
            offset: 0.0,
            farthest: f64::NEG_INFINITY,
            visited: 0,
        };

        for instance in self.instances() {
            let world_from_mesh = &instance.world_from_mesh;
            search.direction = world_from_mesh.matrix3.transpose() * direction;
            let instance_offset = world_from_mesh.translation.dot(direction);

            let mesh_reach = self.mesh_bounds(instance.mesh).reach(search.direction);
            if instance_offset + mesh_reach <= search.farthest {
                continue;
            }

            for part in self.parts(instance.mesh) {
                let geometry = self.geometry(part);
                search.offset = instance_offset + geometry.origin().dot(search.direction);
                search.visit_node(geometry, geometry.root());
            }
        }
        search.farthest
    }
}

/// A search for the vertex that lies farthest in one direction.
struct ReachSearch {
    /// The direction, in the coordinates of the mesh that is being searched.
    direction: DVec3,
    /// The reach of the current geometry's origin, which its positions are relative to.
    offset: f64,
    /// The greatest reach so far.
    farthest: f64,
    /// How much of [`SEARCH_BUDGET`] is spent.
    visited: usize,
}

impl ReachSearch {
    fn visit_node(&mut self, geometry: &Geometry, node: &Node) {
        for lane in 0..node.len() {
            let box_reach = self.offset + node.bounds(lane).reach(self.direction);
            if box_reach <= self.farthest {
                continue;
            }

            self.visited += MAX_CHILDREN;
            if self.visited > SEARCH_BUDGET {
                self.farthest = box_reach;
                continue;
            }

            match node.child(lane) {
                Child::Node(index) => self.visit_node(geometry, geometry.node(index)),
                Child::Cluster(index) => self.visit_cluster(&geometry.cluster(index)),
            }
        }
    }

    #[inline]
    fn visit_cluster(&mut self, cluster: &Cluster) {
        self.visited += cluster.vertex_count();
        for vertex in 0..cluster.vertex_count() {
            let centre_reach = to_dvec3(cluster.position(vertex)).dot(self.direction);
            let radius = cluster.radii(vertex / BLOCK_VERTICES)[vertex % BLOCK_VERTICES];
            let reach = self.offset + centre_reach + f64::from(radius) * self.direction.length();
            self.farthest = self.farthest.max(reach);
        }
    }
}

//! Walks a tree from back to front. Like the occam original it has no recursion, but a stack of
//! what is left to do.

use std::num::NonZeroU32;
use std::ops::Range;

use scanweave_scene::{DAffine3, DMat3, DVec3};

use super::{Fragment, Node, Plane, Side, Tree};
use crate::hse::paint::{FacePart, HalfPlane, PaintList};
use crate::relay::TriangleSource;
use crate::view::View;

/// Takes the planes of one instance's mesh to the screen.
struct Projector<'a> {
    view: &'a View,
    /// The inverse transpose of the matrix from the mesh to clip space, times `scale`. Unlike the
    /// inverse, it exists even for a flattened instance.
    cofactors: DMat3,
    /// The absolute value of that matrix's determinant.
    scale: f64,
    /// Where the mesh's origin is in clip space.
    translation: DVec3,
}

/// A plane as the screen sees it. A point at x and y is in front of the plane where
/// `across · (x, y, 1) + at_eye × depth` is positive.
struct ScreenPlane {
    across: DVec3,
    /// It is positive if the eye is in front of the plane.
    at_eye: f64,
}

impl<'a> Projector<'a> {
    fn new(view: &'a View, world_from_mesh: &DAffine3) -> Self {
        let clip_from_mesh = view.clip_from_mesh(world_from_mesh);
        let x = clip_from_mesh.matrix3.x_axis;
        let y = clip_from_mesh.matrix3.y_axis;
        let z = clip_from_mesh.matrix3.z_axis;
        let cofactors = DMat3::from_cols(y.cross(z), z.cross(x), x.cross(y));
        let determinant = x.dot(y.cross(z));
        Self {
            view,
            cofactors: cofactors * determinant.signum(),
            scale: determinant.abs(),
            translation: clip_from_mesh.translation,
        }
    }

    fn project(&self, plane: &Plane) -> ScreenPlane {
        // This is the plane in clip space, whose third coordinate is w.
        let normal = self.cofactors * plane.normal;
        let offset = plane.offset * self.scale - normal.dot(self.translation);

        let (constant, at_eye) = if self.view.volume.orthographic {
            (offset, -normal.z)
        } else {
            (normal.z, offset)
        };

        // Clip space measures from the view's centre, and faces from the picture's corner.
        let [centre_x, centre_y] = self.view.centre.map(f64::from);
        ScreenPlane {
            across: normal.with_z(constant - normal.x * centre_x - normal.y * centre_y),
            at_eye,
        }
    }
}

impl ScreenPlane {
    /// The equation on the screen of the line in which it meets another plane. It is positive where
    /// this plane is on the other's front side.
    fn intersection(&self, other: &Self) -> DVec3 {
        (other.across * self.at_eye - self.across * other.at_eye) * self.at_eye.signum()
    }
}

/// A node that waits until all on its far side has been visited.
struct Waiting<'a> {
    node: &'a Node,
    /// The child on the eye's side.
    near_child: Option<NonZeroU32>,
}

impl Tree {
    /// Adds one instance's faces to a paint list, from back to front. `faces` are their indices,
    /// which are also those of their `sources`.
    pub(super) fn walk(
        &self,
        view: &View,
        world_from_mesh: &DAffine3,
        faces: &[u32],
        sources: &[TriangleSource],
        list: &mut PaintList,
    ) {
        let faces_by_triangle = self.faces_by_triangle(faces, sources);
        let projector = Projector::new(view, world_from_mesh);

        // Each node comes after all that is on its far side, and before all on the eye's side.
        let mut stack = Vec::new();
        self.descend_far_side(self.nodes.first(), &projector, &mut stack);
        while let Some(Waiting { node, near_child }) = stack.pop() {
            for fragment in slice(&self.fragments, &node.fragments) {
                let faces = faces_by_triangle[fragment.triangle as usize].clone();
                if !faces.is_empty() {
                    self.add_fragment(fragment, faces, &projector, list);
                }
            }
            self.descend_far_side(self.child(near_child), &projector, &mut stack);
        }
    }

    /// For each of the mesh's triangles, the indices of its faces. It has none if it was dropped,
    /// and may have several, which lie together, if it was clipped.
    fn faces_by_triangle(&self, faces: &[u32], sources: &[TriangleSource]) -> Vec<Range<u32>> {
        let mut ranges = vec![0..0; self.triangle_planes.len()];
        for &face in faces {
            if let Some(triangle) = self.triangle_number(&sources[face as usize])
                && let Some(range) = ranges.get_mut(triangle as usize)
            {
                if Range::is_empty(range) {
                    range.start = face;
                }
                range.end = face + 1;
            }
        }
        ranges
    }

    /// A triangle's number in the mesh, if the tree has its cluster.
    fn triangle_number(&self, source: &TriangleSource) -> Option<u32> {
        let clusters = self.first_triangles.get(source.part as usize)?;
        let first_triangle = clusters.get(source.cluster as usize)?;
        Some(first_triangle + source.triangle)
    }

    fn child(&self, index: Option<NonZeroU32>) -> Option<&Node> {
        index.map(|index| &self.nodes[index.get() as usize])
    }

    /// Stacks a node, its child on the side away from the eye, that one's far child, and so on.
    fn descend_far_side<'a>(
        &'a self,
        mut next: Option<&'a Node>,
        projector: &Projector,
        stack: &mut Vec<Waiting<'a>>,
    ) {
        while let Some(node) = next {
            let eye_is_in_front = projector.project(&node.plane).at_eye > 0.0;
            let (near_child, far_child) = if eye_is_in_front {
                (node.front_child, node.back_child)
            } else {
                (node.back_child, node.front_child)
            };
            stack.push(Waiting { node, near_child });
            next = self.child(far_child);
        }
    }

    /// Adds a fragment to a paint list, as the faces of its triangle cut by its half-spaces.
    fn add_fragment(
        &self,
        fragment: &Fragment,
        faces: Range<u32>,
        projector: &Projector,
        list: &mut PaintList,
    ) {
        let first_cut = list.cuts.len();
        for half_space in slice(&self.half_spaces, &fragment.half_spaces) {
            let own_plane = projector.project(&self.triangle_planes[fragment.triangle as usize]);
            let cutting_plane = projector.project(&self.nodes[half_space.node as usize].plane);
            list.cuts.push(HalfPlane {
                equation: own_plane.intersection(&cutting_plane),
                is_positive: half_space.side == Side::Front,
            });
        }

        for face in faces {
            let cuts = first_cut..list.cuts.len();
            list.parts.push(FacePart { face, cuts });
        }
    }
}

fn slice<'a, T>(items: &'a [T], indices: &Range<u32>) -> &'a [T] {
    &items[indices.start as usize..indices.end as usize]
}

//! Walks a tree from back to front. Like the occam original it has no recursion, but a stack of what is left to do.

use scanweave_scene::{DAffine3, DMat3, DVec3};

use super::{Plane, Tree};
use crate::hse::paint::{Cut, Strokes};
use crate::relay::Origin;
use crate::view::View;

/// Takes a mesh's planes to the screen.
struct Projector<'a> {
    view: &'a View,
    /// The inverse transpose of the way to clip space, times `scale`. It exists even for a flattened instance.
    cofactors: DMat3,
    scale: f64,
    translation: DVec3,
}

/// A point at x and y on the screen is in front of it where `across · (x, y, 1) + at_eye × depth` is positive.
struct ScreenPlane {
    across: DVec3,
    at_eye: f64,
}

impl<'a> Projector<'a> {
    fn new(view: &'a View, world_from_mesh: &DAffine3) -> Self {
        let DAffine3 {
            matrix3:
                DMat3 {
                    x_axis: x,
                    y_axis: y,
                    z_axis: z,
                },
            translation,
        } = view.clip_from_mesh(world_from_mesh);
        let (cofactors, determinant) = (
            DMat3::from_cols(y.cross(z), z.cross(x), x.cross(y)),
            x.dot(y.cross(z)),
        );
        Self {
            view,
            cofactors: cofactors * determinant.signum(),
            scale: determinant.abs(),
            translation,
        }
    }

    fn project(&self, plane: &Plane) -> ScreenPlane {
        let normal = self.cofactors * plane.normal;
        let offset = plane.offset * self.scale - normal.dot(self.translation);
        let (constant, at_eye) = if self.view.volume.orthographic {
            (offset, -normal.z)
        } else {
            (normal.z, offset)
        };
        let [x, y] = self.view.centre.map(f64::from);
        ScreenPlane {
            across: normal.with_z(constant - normal.x * x - normal.y * y),
            at_eye,
        }
    }
}

impl ScreenPlane {
    /// The equation on the screen of the line in which it meets another. It is positive in front of the other.
    fn meet(&self, other: &Self) -> DVec3 {
        (other.across * self.at_eye - self.across * other.at_eye) * self.at_eye.signum()
    }
}

impl Tree {
    /// Adds an instance's faces, each of which comes with its index.
    pub(super) fn walk(
        &self,
        view: &View,
        world_from_mesh: &DAffine3,
        faces: impl Iterator<Item = (u32, Origin)>,
        strokes: &mut Strokes,
    ) {
        // The pieces that clipping has made of one triangle lie together.
        let mut faces_of = vec![0..0; self.planes.len()];
        for (
            face,
            Origin {
                part,
                cluster,
                triangle,
                ..
            },
        ) in faces
        {
            let first = self
                .firsts
                .get(part as usize)
                .and_then(|firsts| firsts.get(cluster as usize));
            if let Some(pieces) =
                first.and_then(|first| faces_of.get_mut((first + triangle) as usize))
            {
                *pieces = if pieces.start == pieces.end {
                    face
                } else {
                    pieces.start
                }..face + 1;
            }
        }
        let projector = Projector::new(view, world_from_mesh);
        for node in self.back_to_front(&projector) {
            let fragments = &self.nodes[node].fragments;
            for fragment in &self.fragments[fragments.start as usize..fragments.end as usize] {
                let (pieces, first) = (
                    faces_of[fragment.triangle as usize].clone(),
                    strokes.cuts.len(),
                );
                for side in self.sides[fragment.sides.start as usize..fragment.sides.end as usize]
                    .iter()
                    .filter(|_| !pieces.is_empty())
                {
                    let [own, other] = [
                        &self.planes[fragment.triangle as usize],
                        &self.nodes[side.node as usize].plane,
                    ]
                    .map(|it| projector.project(it));
                    strokes.cuts.push(Cut {
                        equation: own.meet(&other),
                        keeps_positive: side.is_front,
                    });
                }
                strokes
                    .faces
                    .extend(pieces.map(|face| (face, first..strokes.cuts.len())));
            }
        }
    }

    /// Each node comes after all that is on its far side, and before all on the eye's side.
    fn back_to_front(&self, projector: &Projector) -> impl Iterator<Item = usize> {
        let (mut stack, mut next) = (Vec::new(), (!self.nodes.is_empty()).then_some(0));
        std::iter::from_fn(move || {
            while let Some(node) = next {
                let near = usize::from(projector.project(&self.nodes[node].plane).at_eye > 0.0);
                let child = |side: usize| {
                    Some(self.nodes[node].children[side] as usize).filter(|child| *child != 0)
                };
                stack.push((node, child(near)));
                next = child(1 - near);
            }
            let node;
            (node, next) = stack.pop()?;
            Some(node)
        })
    }
}

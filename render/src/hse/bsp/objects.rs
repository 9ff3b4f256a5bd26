//! Puts whole objects in order of depth, by their boxes.

use std::collections::BTreeMap;
use std::ops::Range;

use scanweave_scene::{Bounds, DVec3, Scene};

use crate::hse::face::Face;
use crate::relay::Origin;
use crate::view::View;

/// With more objects than this in view, only their centres are compared.
const MAX_PAIRED: usize = 2048;

/// An instance that has faces to paint.
pub(super) struct Object {
    pub instance: u32,
    pub faces: Vec<u32>,
    /// Across and down the screen.
    footprint: [Range<i32>; 2],
    /// In the world.
    bounds: Bounds,
}

pub(super) fn back_to_front(
    scene: &Scene,
    view: &View,
    faces: &[Face],
    origins: &[Origin],
) -> Vec<Object> {
    let mut objects = BTreeMap::new();
    for ((index, face), &Origin { instance, .. }) in (0..).zip(faces).zip(origins) {
        let object = objects.entry(instance).or_insert_with(|| {
            let placed = &scene.instances()[instance as usize];
            let bounds = scene
                .mesh_bounds(placed.mesh)
                .transformed(&placed.world_from_mesh);
            Object {
                instance,
                faces: Vec::new(),
                footprint: [face.xs.clone(), face.ys.clone()],
                bounds,
            }
        });
        object.faces.push(index);
        for (all, own) in object.footprint.iter_mut().zip([&face.xs, &face.ys]) {
            *all = all.start.min(own.start)..all.end.max(own.end);
        }
    }
    let (forward, is_parallel) = (
        DVec3::from(view.axes[2].map(f64::from)),
        view.volume.orthographic,
    );
    let distance = |it: &Object| {
        if is_parallel {
            it.bounds.centre().dot(forward)
        } else {
            it.bounds.centre().distance(view.eye)
        }
    };
    let mut objects: Vec<_> = objects.into_values().rev().collect();
    objects.sort_by(|a, b| distance(b).total_cmp(&distance(a)));
    if objects.len() > MAX_PAIRED {
        return objects;
    }
    let order = settle(
        &objects,
        if is_parallel {
            view.eye - forward * 1e30
        } else {
            view.eye
        },
    );
    let mut objects: Vec<_> = objects.into_iter().map(Some).collect();
    order
        .into_iter()
        .filter_map(|at| objects[at].take())
        .collect()
}

/// Takes objects whose centres are in order. Each waits for those that lie behind it, unless they wait for it.
fn settle(objects: &[Object], eye: DVec3) -> Vec<usize> {
    let (mut is_taken, mut order) = (vec![false; objects.len()], Vec::new());
    for root in 0..objects.len() {
        let mut stack = Vec::from_iter(
            (!std::mem::replace(&mut is_taken[root], true)).then_some((root, root..objects.len())),
        );
        while let Some((at, others)) = stack.last_mut() {
            let (at, own) = (*at, &objects[*at]);
            let is_behind = |other: &usize| {
                own.overlaps(&objects[*other])
                    && objects[*other].is_behind(own, eye).unwrap_or(*other < at)
            };
            if let Some(other) = others.filter(|other| !is_taken[*other]).find(is_behind) {
                is_taken[other] = true;
                stack.push((other, root..objects.len()));
            } else {
                order.push(at);
                stack.pop();
            }
        }
    }
    order
}

impl Object {
    fn overlaps(&self, other: &Self) -> bool {
        self.footprint
            .iter()
            .zip(&other.footprint)
            .all(|(a, b)| a.start < b.end && b.start < a.end)
    }

    /// Centres say little where one object is much the larger, like the ground or a room. A side of the larger box that
    /// has the smaller's centre beyond it says more.
    fn is_behind(&self, other: &Self, eye: DVec3) -> Option<bool> {
        let size = |object: &Self| (object.bounds.size().length(), object.instance);
        let is_larger = size(self) > size(other);
        let (large, small) = if is_larger {
            (self.bounds, other.bounds)
        } else {
            (other.bounds, self.bounds)
        };
        let sides = DVec3::AXES.into_iter().flat_map(|axis| [axis, -axis]);
        let gap = |side: &DVec3| -small.reach(-*side) - large.reach(*side);
        let parting = sides
            .clone()
            .filter(|side| side.dot(small.centre()) > large.reach(*side))
            .max_by(|a, b| gap(a).total_cmp(&gap(b)));
        match parting {
            Some(side) => Some((side.dot(eye) > large.reach(side)) == is_larger),
            None => {
                let is_inside =
                    |side: DVec3| small.reach(side).max(side.dot(eye)) <= large.reach(side);
                sides.clone().all(is_inside).then_some(is_larger)
            }
        }
    }
}

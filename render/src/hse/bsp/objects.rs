//! Puts whole objects in order of depth, by their boxes.

use std::collections::BTreeMap;
use std::ops::Range;

use scanweave_scene::{Bounds, DVec3, Scene};

use crate::hse::face::Face;
use crate::relay::TriangleSource;
use crate::view::View;

/// With more objects than this in view, only their centres are compared, and not each pair's boxes.
const MAX_PAIRED_OBJECTS: usize = 2048;
/// An orthographic view's eye is taken to be this far back.
const ORTHOGRAPHIC_EYE_DISTANCE: f64 = 1e30;

/// An instance that has faces to paint.
pub(super) struct Object {
    pub instance: u32,
    /// The indices of its faces in their list.
    pub faces: Vec<u32>,
    /// The subpixels across the screen that its faces reach.
    xs: Range<i32>,
    /// The subpixels down the screen that its faces reach.
    ys: Range<i32>,
    /// Its box in the world.
    bounds: Bounds,
}

/// Groups faces by instance, and sorts the groups from back to front. `sources` has an item for
/// each face.
pub(super) fn back_to_front(
    scene: &Scene,
    view: &View,
    faces: &[Face],
    sources: &[TriangleSource],
) -> Vec<Object> {
    let forward = DVec3::from(view.axes[2].map(f64::from));
    let distance = |object: &Object| {
        if view.volume.orthographic {
            object.bounds.centre().dot(forward)
        } else {
            object.bounds.centre().distance(view.eye)
        }
    };

    // Of objects at one distance, the lowest instance is painted last, and so wins.
    let by_instance = group_by_instance(scene, faces, sources);
    let mut objects: Vec<_> = by_instance.into_values().rev().collect();
    objects.sort_by(|a, b| distance(b).total_cmp(&distance(a)));
    if objects.len() > MAX_PAIRED_OBJECTS {
        return objects;
    }

    let eye = if view.volume.orthographic {
        view.eye - forward * ORTHOGRAPHIC_EYE_DISTANCE
    } else {
        view.eye
    };
    let order = order_by_boxes(&objects, eye);
    let mut unplaced: Vec<_> = objects.into_iter().map(Some).collect();
    order
        .into_iter()
        .filter_map(|index| unplaced[index].take())
        .collect()
}

fn group_by_instance(
    scene: &Scene,
    faces: &[Face],
    sources: &[TriangleSource],
) -> BTreeMap<u32, Object> {
    let mut objects = BTreeMap::new();
    for (index, (face, source)) in faces.iter().zip(sources).enumerate() {
        let object = objects
            .entry(source.instance)
            .or_insert_with(|| Object::new(scene, source.instance, face));
        object.add_face(index as u32, face);
    }
    objects
}

/// An object that waits for those behind it to be painted.
struct Waiting {
    object: usize,
    /// The objects that it has yet to be compared with.
    unchecked: Range<usize>,
}

/// The indices of some objects in the order of painting, given the objects with their centres from
/// back to front.
///
/// It is a topological sort: each object waits for those that lie behind it, unless they are
/// already waiting for it.
fn order_by_boxes(objects: &[Object], eye: DVec3) -> Vec<usize> {
    // Where the boxes do not tell, the centres decide.
    let must_precede = |first: usize, second: usize| {
        let (behind, in_front) = (&objects[first], &objects[second]);
        in_front.overlaps_on_screen(behind)
            && behind.is_behind(in_front, eye).unwrap_or(first < second)
    };

    let mut is_visited = vec![false; objects.len()];
    let mut order = Vec::new();
    let mut stack = Vec::new();
    for root in 0..objects.len() {
        if is_visited[root] {
            continue;
        }
        // Every object before the root has its place already.
        let waiting = |object| Waiting {
            object,
            unchecked: root..objects.len(),
        };
        is_visited[root] = true;
        stack.push(waiting(root));

        while let Some(Waiting { object, unchecked }) = stack.last_mut() {
            let behind =
                unchecked.find(|&other| !is_visited[other] && must_precede(other, *object));
            if let Some(behind) = behind {
                is_visited[behind] = true;
                stack.push(waiting(behind));
            } else {
                order.push(*object);
                stack.pop();
            }
        }
    }
    order
}

impl Object {
    /// An object with no faces yet, which is about to get `first_face`.
    fn new(scene: &Scene, instance: u32, first_face: &Face) -> Self {
        let placed = &scene.instances()[instance as usize];
        let mesh_bounds = scene.mesh_bounds(placed.mesh);
        Self {
            instance,
            faces: Vec::new(),
            xs: first_face.xs.clone(),
            ys: first_face.ys.clone(),
            bounds: mesh_bounds.transformed(&placed.world_from_mesh),
        }
    }

    fn add_face(&mut self, index: u32, face: &Face) {
        let union = |a: &Range<i32>, b: &Range<i32>| a.start.min(b.start)..a.end.max(b.end);
        self.faces.push(index);
        self.xs = union(&self.xs, &face.xs);
        self.ys = union(&self.ys, &face.ys);
    }

    fn overlaps_on_screen(&self, other: &Self) -> bool {
        let overlap = |a: &Range<i32>, b: &Range<i32>| a.start < b.end && b.start < a.end;
        overlap(&self.xs, &other.xs) && overlap(&self.ys, &other.ys)
    }

    /// Whether it lies behind another object, if their boxes tell.
    fn is_behind(&self, other: &Self, eye: DVec3) -> Option<bool> {
        // The instances break a tie, so that both objects agree on which is the larger.
        let size = |object: &Self| (object.bounds.size().length(), object.instance);
        if size(self) > size(other) {
            larger_is_behind(&self.bounds, &other.bounds, eye)
        } else {
            let other_is_behind = larger_is_behind(&other.bounds, &self.bounds, eye)?;
            Some(!other_is_behind)
        }
    }
}

/// Whether the larger of two boxes lies behind the smaller, if their sides tell.
///
/// Centres say little where one object is much the larger, like the ground or a building. A side of
/// the larger box that has the smaller's centre beyond it says more.
fn larger_is_behind(large: &Bounds, small: &Bounds, eye: DVec3) -> Option<bool> {
    // A side of the larger box is named by its outward normal.
    let sides = || DVec3::AXES.into_iter().flat_map(|axis| [axis, -axis]);
    let is_beyond = |side: DVec3, point: DVec3| side.dot(point) > large.reach(side);
    let gap = |side: DVec3| -small.reach(-side) - large.reach(side);

    let separating_side = sides()
        .filter(|side| is_beyond(*side, small.centre()))
        .max_by(|a, b| gap(*a).total_cmp(&gap(*b)));
    if let Some(side) = separating_side {
        return Some(is_beyond(side, eye));
    }

    // A box that holds both the smaller one and the eye is behind the smaller.
    let holds_both = sides().all(|side| small.reach(side).max(side.dot(eye)) <= large.reach(side));
    if holds_both { Some(true) } else { None }
}

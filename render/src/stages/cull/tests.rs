//! Compares the trees over instances with a walk of every instance.

use std::sync::Arc;

use fastrand::Rng;
use scanweave_scene::*;

use super::instance_tree::{Member, PlacedChunk};
use super::{DrawItem, InstanceTree, ItemFilter, ViewNode, ViewTree};
use crate::view::View;

const SIZE: Size = Size {
    width: 640,
    height: 400,
};

/// A cube of space, in which a test's instances and cameras lie.
#[derive(Clone, Copy)]
struct Space {
    centre: DVec3,
    half_side: f64,
}

impl Space {
    /// Tiny or huge, and at the origin or so far from it that `f64` itself is coarse.
    fn random(random: &mut Rng) -> Self {
        let half_side = 10f64.powi(random.i32(-6..=4));
        let distance = [0.0, 1e3, 1e12][random.usize(..3)];
        Self {
            centre: in_cube(random) * half_side * distance,
            half_side,
        }
    }

    fn point(self, random: &mut Rng) -> DVec3 {
        self.centre + in_cube(random) * self.half_side
    }

    /// Mostly small, but of any size down to flat, and perhaps mirrored.
    fn placement(self, random: &mut Rng) -> DAffine3 {
        let mut scale = in_cube(random) * self.half_side * random.f64().powi(12);
        if random.u32(..10) == 0 {
            scale.y = 0.0;
        }
        let rotation = DQuat::from_scaled_axis(in_cube(random) * 3.0);
        DAffine3::from_scale_rotation_translation(scale, rotation, self.point(random))
    }

    fn views(self, random: &mut Rng) -> Vec<View> {
        let projections = [
            Projection::Perspective,
            Projection::Orthographic(self.half_side * (0.01 + random.f64())),
            Projection::Calibrated(Intrinsics {
                focal: [500.0, 700.0],
                centre: [random.f64() * 640.0, 20.0],
            }),
        ];
        let camera = Camera {
            eye: self.centre + in_cube(random) * self.half_side * 2.0,
            target: self.point(random),
            up: DVec3::Y,
            fov: 5.0 + random.f64() * 100.0,
            near: self.half_side * (0.001 + random.f64().powi(4)),
            far: self.half_side * (1.1 + random.f64() * 4.0),
            projection: projections[random.usize(..3)],
            time: 0.0,
        };
        let look = Look {
            size: SIZE,
            stereo: [Stereo::Off, Stereo::Natural][random.usize(..2)],
            point_size: 0.5 + 20.0 * random.f32(),
            line_width: 0.5 + 10.0 * random.f32(),
            ..Look::default()
        };
        View::all(&camera, &look)
    }
}

fn in_cube(random: &mut Rng) -> DVec3 {
    DVec3::from_array([(); 3].map(|()| random.f64() * 2.0 - 1.0))
}

/// Instances of meshes that have from one to four parts, each of another kind of primitive.
fn random_scene(random: &mut Rng, space: Space, instance_count: usize) -> Arc<Scene> {
    let mut scene = SceneBuilder::new(DVec3::Y);
    let material = scene.add_material(Material::plain([1.0; 3], Sides::Both));

    let mut meshes = Vec::new();
    for part_count in 1..=Primitive::ALL.len() {
        let surface_of = |&primitive: &Primitive| Surface {
            primitive,
            positions: (0..3).map(|_| in_cube(random).as_vec3().into()).collect(),
            triangles: vec![[0, 1, if primitive == Primitive::Lines { 1 } else { 2 }]],
            radii: vec![0.1; 3],
            materials: vec![material],
            ..Surface::default()
        };
        let surfaces = Primitive::ALL[..part_count].iter().map(surface_of);
        meshes.push(scene.add_group(surfaces.collect()));
    }

    for _ in 0..instance_count {
        let mesh = meshes[random.usize(..meshes.len())];
        scene.place(mesh, space.placement(random)).unwrap();
    }
    Arc::new(scene.build().unwrap())
}

/// The items in view, found with no tree. They are nearest first, and then in the scene's order.
fn items_of_every_instance(scene: &Scene, view: &View) -> Vec<DrawItem> {
    let mut items = Vec::new();
    for (instance, placed) in (0..).zip(scene.instances()) {
        for part in 0..scene.parts(placed.mesh).len() as u32 {
            items.extend(DrawItem::new(scene, view, PlacedChunk { instance, part }));
        }
    }
    items.sort_by(|a, b| b.footprint.nearest.total_cmp(&a.footprint.nearest));
    items
}

/// The items that a walk gives if it enters every group. Nothing may be nearer than what came
/// before it, or the Z-buffer could hide a group and not its members.
fn walked_items(view_tree: &ViewTree, region: &Region) -> Vec<DrawItem> {
    let mut items = Vec::new();
    let mut last_depth = f32::INFINITY;
    let mut walk = view_tree.walk(region.clone());
    while let Some(node) = walk.next_node() {
        assert!(node.footprint().nearest <= last_depth);
        last_depth = node.footprint().nearest;
        match node {
            ViewNode::Item(item) => items.push(item.clone()),
            ViewNode::Group(group) => walk.enter(group),
        }
    }
    items
}

/// Checks a tree from a random camera, and returns how many items were in view.
fn check_tree(
    random: &mut Rng,
    space: Space,
    scene: &Arc<Scene>,
    tree: &Arc<InstanceTree>,
) -> usize {
    let mut seen = 0;
    for view in space.views(random) {
        let expected = items_of_every_instance(scene, &view);
        let view_tree = ViewTree::new(scene.clone(), tree.clone(), view);
        assert_eq!(view_tree.list_items(), expected);
        seen += expected.len();

        for _ in 0..8 {
            let top = random.u32(..SIZE.height);
            let left = random.u32(..SIZE.width);
            let region = Region {
                rows: top..top + random.u32(1..64),
                columns: left..left + random.u32(1..128),
            };
            let mut in_region = expected.clone();
            in_region.retain(|item| item.footprint.meets(&region));

            for filter in [ItemFilter::All, ItemFilter::NonTriangles] {
                let has_items = in_region.iter().any(|item| filter.passes(item));
                assert_eq!(view_tree.has_items_in(&region, filter), has_items);
            }

            let mut walked = walked_items(&view_tree, &region);
            walked.sort_by_key(|item| item.chunk);
            in_region.sort_by_key(|item| item.chunk);
            assert_eq!(walked, in_region);
        }
    }
    seen
}

#[test]
fn a_tree_finds_what_a_walk_of_every_instance_finds_in_every_pose() {
    let mut random = Rng::with_seed(17);
    let mut seen = 0;
    for round in 0..150 {
        let space = Space::random(&mut random);
        let instance_count = match round % 30 {
            0 => 6000,
            _ => 1 + (random.usize(..600) >> random.u32(..8)),
        };
        let mut scene = random_scene(&mut random, space, instance_count);
        let mut tree = Arc::new(InstanceTree::new(&scene));
        seen += check_tree(&mut random, space, &scene, &tree);

        for move_count in [1, instance_count] {
            let random_move = |_| {
                let instance = random.u32(..instance_count as u32);
                (instance, space.placement(&mut random))
            };
            let moves: Vec<_> = (0..move_count).map(random_move).collect();
            scene = Arc::new(scene.moved(&moves).unwrap());
            tree = Arc::new(tree.for_pose(&scene));
            seen += check_tree(&mut random, space, &scene, &tree);
        }
    }
    assert!(seen > 20_000, "only {seen} items were in view");
}

/// Moves that put the instances of a scene on a square grid of this side, in a random order.
fn shuffled_grid(random: &mut Rng, side: u32) -> Vec<(u32, DAffine3)> {
    let mut instances: Vec<u32> = (0..side * side).collect();
    random.shuffle(&mut instances);

    let at_cell = |(cell, instance): (u32, u32)| {
        let position = DVec3::new((cell % side).into(), (cell / side).into(), 0.0);
        (instance, DAffine3::from_translation(position * 10.0))
    };
    (0..).zip(instances).map(at_cell).collect()
}

#[test]
fn groups_stay_compact_when_instances_change_places() {
    const SIDE: u32 = 32;
    let mut random = Rng::with_seed(5);
    let space = Space {
        centre: DVec3::ZERO,
        half_side: 1.0,
    };
    let scene = random_scene(&mut random, space, (SIDE * SIDE) as usize);

    let mut tree = InstanceTree::new(&scene);
    for _ in 0..3 {
        tree = tree.for_pose(&scene.moved(&shuffled_grid(&mut random, SIDE)).unwrap());

        // Groups that did not overlap would cover the grid once on each of the tree's three levels.
        let mut total_area = 0.0;
        let mut groups = vec![tree.root()];
        while let Some(group) = groups.pop() {
            for member in tree.members(group) {
                if let Member::Group(group, bounds) = member {
                    total_area += bounds.size().x * bounds.size().y;
                    groups.push(group);
                }
            }
        }
        let grid_area = f64::from(10 * SIDE).powi(2);
        assert!(total_area < 6.0 * grid_area, "{}", total_area / grid_area);
    }
}

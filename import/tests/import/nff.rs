//! NFF: its objects, view and lights.

use std::f64::consts::PI;

use scanweave_scene::{Alpha, DVec3, Primitive, Sides, Size, Viewpoint};

use crate::support::*;

const SCENE: &str = "\
b 0 0 1 # the sky
v
from 1 1 9
at 1 1 0
up 0 2 0
angle 40
hither 0.5
resolution 512 512
l 1 1 5
l 4 1 0 1 0 0
f 1 0.5 0 0.5 0 10 0 1
p 6
0 0 0  2 0 0  2 1 0
1 1 0  1 2 0  0 2 0
s 0 0 -3 -0.5
f 0 1 0 0.2 0 10 0.5 1.5
pp 3
5 0 0 0 0 1
6 0 0 0 0 1
5 2 0 0 0 1
";

#[test]
fn a_scene_brings_its_objects_and_their_materials() {
    let model = load_one("a.nff", SCENE);
    assert_eq!(area(&model), 4.0);
    assert_eq!(model.scene.count(Primitive::Spheres), 1);
    assert_eq!(model.scene.bounds().min.z, -3.5);

    let triangles = triangles(&model);
    assert!(triangles.iter().all(|triangle| triangle.area() >= 0.0));

    let polygon = &triangles[0];
    assert_eq!(polygon.material.colour, [0.5, 0.25, 0.0]);
    assert_eq!(polygon.material.sides, Sides::Front);

    let patch = &triangles[4];
    assert_eq!(patch.face, 2);
    assert_eq!(patch.material.alpha, Alpha::Blend);
    assert_eq!(patch.material.opacity, 0.5);
}

#[test]
fn a_scene_brings_its_view_and_its_lights() {
    let scene = load_one("a.nff", SCENE).scene;
    let size = Size {
        width: 9,
        height: 9,
    };

    let camera = Viewpoint::default().camera(&scene, size).unwrap();
    assert_eq!(camera.eye, DVec3::new(1.0, 1.0, 9.0));
    assert_eq!(camera.up, DVec3::Y);
    assert_eq!(camera.fov, 40.0);
    assert_eq!(camera.near, 0.5);

    let elsewhere = Viewpoint {
        eye: Some(DVec3::Z * 20.0),
        ..Viewpoint::default()
    };
    assert_eq!(elsewhere.camera(&scene, size).unwrap().fov, 30.0);

    let red_light = scene.lights()[1];
    let towards_light = red_light.world_from_light.matrix3.z_axis;
    assert!(towards_light.distance(DVec3::X) < 1e-9);
    assert_eq!(red_light.power.y, 0.0);
}

#[test]
fn a_cone_faces_out_unless_its_radii_are_negative() {
    for (text, facing) in [("c\n0 0 0 2\n0 0 1 1", 1.0), ("c 0 0 0 -2 0 0 1 -1", -1.0)] {
        // From above, its side is a ring between radii of 1 and 2.
        let ring = area(&load_one("a.nff", text));
        assert!((ring * facing / (3.0 * PI) - 1.0).abs() < 0.02, "{ring}");
    }
}

#[test]
fn broken_files_are_refused() {
    assert_refused("a.nff", "s 0 0 0 1\np 4000000000\n0 0 0\n", "cut short");
    assert_refused(
        "a.nff",
        "s 0 0 0 1\ns 0 0 x 1",
        "line 2: \"x\" is not a number",
    );
    assert_refused("a.nff", "p 3\n0 0 0\n1 0 0\n0 1 0\n1 1 0\n", "line 5");
    assert_survives_damage("a.nff", SCENE.as_bytes());
}

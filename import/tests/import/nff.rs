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
fn a_scene_brings_its_objects_its_view_and_its_lights() {
    let model = load(&[("a.nff", SCENE.as_bytes())]).unwrap();
    let (scene, faces) = (&model.scene, faces(&model));
    assert_eq!(
        (
            area(&model),
            scene.count(Primitive::Spheres),
            scene.bounds().min.z
        ),
        (4.0, 1, -3.5)
    );
    assert!(faces.iter().all(
        |Face {
             corners: [a, b, c], ..
         }| (b - a).cross(c - a).z >= 0.0
    ));
    assert_eq!(
        (faces[0].material.colour, faces[0].material.sides),
        ([0.5, 0.25, 0.0], Sides::Front)
    );
    assert_eq!(
        (
            faces[4].number,
            faces[4].material.alpha,
            faces[4].material.opacity
        ),
        (2, Alpha::Blend, 0.5)
    );
    let camera = |viewpoint: Viewpoint| {
        viewpoint
            .camera(
                scene,
                Size {
                    width: 9,
                    height: 9,
                },
            )
            .unwrap()
    };
    let own = camera(Viewpoint::default());
    assert_eq!(
        (own.eye, own.up, own.fov, own.near),
        (DVec3::new(1.0, 1.0, 9.0), DVec3::Y, 40.0, 0.5)
    );
    assert_eq!(
        camera(Viewpoint {
            eye: Some(DVec3::Z * 20.0),
            ..Viewpoint::default()
        })
        .fov,
        30.0
    );
    assert!(
        scene.lights()[1]
            .world_from_light
            .matrix3
            .z_axis
            .distance(DVec3::X)
            < 1e-9
            && scene.lights()[1].power.y == 0.0
    );
    assert_survives_damage("a.nff", SCENE.as_bytes());
}

#[test]
fn a_cone_faces_out_unless_its_radii_are_negative() {
    for (text, way) in [("c\n0 0 0 2\n0 0 1 1", 1.0), ("c 0 0 0 -2 0 0 1 -1", -1.0)] {
        // From above, its side is a ring.
        let ring = area(&load(&[("a.nff", text.as_bytes())]).unwrap());
        assert!(
            (ring * way / (3.0 * std::f64::consts::PI) - 1.0).abs() < 0.02,
            "{ring}"
        );
    }
}

#[test]
fn faults_are_placed() {
    assert_refused("a.nff", "s 0 0 0 1\np 4000000000\n0 0 0\n", "cut short");
    assert_refused(
        "a.nff",
        "s 0 0 0 1\ns 0 0 x 1",
        "line 2: \"x\" is not a number",
    );
    assert_refused("a.nff", "p 3\n0 0 0\n1 0 0\n0 1 0\n1 1 0\n", "line 5");
}

use std::sync::Arc;

use fastrand::Rng;
use scanweave_render::SimdLevel;
use scanweave_scene::*;

use crate::medley::{medley, vary};
use crate::support::*;

/// Triangles of every size and shape, some of them twice.
pub fn soup(random: &mut Rng, materials: u32) -> Surface {
    let mut surface = Surface::default();
    for _ in 0..600 {
        let (centre, size) = (point(random), 0.5f64.powi(random.i32(0..9)));
        let corners = [1.0, 1.0, random.f64() * 2.0]
            .map(|reach| (centre + point(random) * size * reach).as_vec3().to_array());
        for _ in 0..1 + random.u32(..8) / 7 {
            surface
                .triangles
                .push([0, 1, 2].map(|corner| surface.positions.len() as u32 + corner));
            surface.positions.extend(corners);
            surface.materials.push(random.u32(..materials));
        }
    }
    for _ in &surface.positions {
        surface
            .uvs
            .values
            .push([random.f32() * 3.0 - 1.0, random.f32()]);
        surface
            .normals
            .values
            .push(point(random).as_vec3().to_array());
    }
    surface
}

/// Soup and teapots that pass through each other, with textures and vertex colours if `rich`.
pub fn jumble(random: &mut Rng, rich: bool) -> Arc<Scene> {
    let mut scene = SceneBuilder::new(DVec3::Y);
    let texels: Vec<_> = (0..3 * 37 * 16).map(|_| random.u8(..)).collect();
    let index = rich.then(|| scene.add_texture(Texture::from_srgb(37, 16, &texels).unwrap()));
    for (sides, wrap) in [
        (Sides::Front, Wrap::Repeat),
        (Sides::Both, Wrap::Mirror),
        (Sides::Loose, Wrap::Clamp),
    ] {
        let texture = index.map(|index| TextureUse {
            wrap: [wrap; 2],
            ..TextureUse::of(index)
        });
        scene.add_material(
            Material::plain([random.f32(), random.f32(), 1.0], sides).with(Map::Colour, texture),
        );
    }
    let mut soup = soup(random, 3);
    if rich {
        soup.colours.values = soup
            .normals
            .values
            .iter()
            .map(|normal| normal.map(f32::abs))
            .collect();
    }
    let soup = scene.add_mesh(soup);
    scene.place(soup, DAffine3::IDENTITY).unwrap();
    let teapot = scene.add_mesh(demo::teapot(random.u32(2..20)).unwrap());
    for _ in 0..12 {
        scene.place(teapot, placing(random)).unwrap();
    }
    Arc::new(scene.build().unwrap())
}

pub fn placing(random: &mut Rng) -> DAffine3 {
    let turn = DQuat::from_scaled_axis(point(random) * 3.0);
    DAffine3::from_scale_rotation_translation(point(random) * 0.4, turn, point(random))
}

pub fn any_camera(random: &mut Rng) -> Camera {
    let (eye, target) = (point(random) * random.f64() * 4.0, point(random) * 0.3);
    Camera {
        eye,
        target,
        fov: 10.0 + random.f64() * 80.0,
        near: 0.05,
        far: 5.0,
        projection: Default::default(),
        time: 0.0,
        up: DVec3::Y,
    }
}

#[test]
fn any_split_into_bands_on_any_instruction_set_gives_the_same_frame() {
    let mut random = Rng::with_seed(12);
    for round in 0..46 {
        let (mut scene, mut camera) =
            (jumble(&mut random, round % 3 == 0), any_camera(&mut random));
        let shading = [
            Shading::Phong,
            Shading::Gouraud,
            Shading::Flat,
            Shading::Unlit,
        ][round / 2 % 4];
        let antialiasing = [Antialiasing::Off, Antialiasing::Four][round % 2];
        let mut look = look(
            random.u32(100..600),
            random.u32(50..200),
            shading,
            antialiasing,
        );
        look.background =
            [Background::Transparent, Background::Colour([10, 200, 90])][round / 8 % 2];
        if round >= 16 {
            scene = medley(&mut random);
            vary(&mut random, &mut camera, &mut look);
        }
        let whole = draw(&scene, &camera, &look);
        assert!(whole.depth.iter().any(|depth| *depth > 0.0));
        for level in SimdLevel::available() {
            let (mut deal, mut top, tallest) = (
                vec![Vec::new(); random.usize(1..6)],
                0,
                1 << random.u32(0..7),
            );
            while top < look.size.height {
                let (end, wide) = (
                    (top + random.u32(1..=tallest)).min(look.size.height),
                    8 << random.u32(0..8),
                );
                for left in (0..look.size.width).step_by(wide as usize) {
                    let worker = random.usize(..deal.len());
                    deal[worker].push(Region {
                        rows: top..end,
                        columns: left..(left + wide).min(look.size.width),
                    });
                }
                top = end;
            }
            let difference = whole.difference(&draw_in_bands(&scene, &camera, &look, level, &deal));
            assert_eq!(difference, None, "round {round}, {}", level.name());
        }
    }
}

#[test]
fn culling_drops_nothing_that_would_show() {
    let (mut random, teapot) = (Rng::with_seed(13), demo::teapot(6).unwrap());
    let build = |surfaces: &[Surface], placings: &[DAffine3]| {
        let mut scene = SceneBuilder::new(DVec3::Y);
        scene.add_material(Material::plain([1.0; 3], Sides::Front));
        let meshes: Vec<_> = surfaces
            .iter()
            .map(|surface| scene.add_mesh(surface.clone()))
            .collect();
        meshes.iter().for_each(|mesh| {
            placings
                .iter()
                .for_each(|at| scene.place(*mesh, *at).unwrap())
        });
        Arc::new(scene.build().unwrap())
    };
    // Scattered handfuls of triangles have no cone to face away, and hide little of each other.
    let handful = |first| Surface {
        triangles: teapot
            .triangles
            .iter()
            .skip(first)
            .step_by(47)
            .copied()
            .collect(),
        ..teapot.clone()
    };
    let handfuls: Vec<_> = (0..47).map(handful).collect();
    for antialiasing in [Antialiasing::Off, Antialiasing::Four].repeat(3) {
        let placings: Vec<_> = (0..10).map(|_| placing(&mut random)).collect();
        let (camera, look) = (
            any_camera(&mut random),
            look(160, 90, Shading::Unlit, antialiasing),
        );
        let mut nearest = vec![0.0; look.size.area()];
        for handful in handfuls.chunks(1) {
            for (least, depth) in nearest
                .iter_mut()
                .zip(draw(&build(handful, &placings), &camera, &look).depth)
            {
                *least = if depth > 0.0 && (*least == 0.0 || depth < *least) {
                    depth
                } else {
                    *least
                };
            }
        }
        assert!(
            draw(
                &build(std::slice::from_ref(&teapot), &placings),
                &camera,
                &look
            )
            .depth
                == nearest
        );
    }
}

#[test]
fn the_first_of_two_equal_faces_wins() {
    for (half, first) in [0.04, 0.3, 5.0]
        .into_iter()
        .flat_map(|half| [(half, 0), (half, 1)])
    {
        let mut scene = SceneBuilder::new(DVec3::Y);
        let colours = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0]];
        colours
            .iter()
            .for_each(|colour| _ = scene.add_material(Material::plain(*colour, Sides::Front)));
        let materials = vec![first, first, 1 - first, 1 - first];
        let mesh = scene.add_mesh(Surface {
            triangles: square(half).triangles.repeat(2),
            materials,
            ..square(half)
        });
        scene.place(mesh, DAffine3::IDENTITY).unwrap();
        let picture = draw(
            &scene.build().unwrap().into(),
            &camera(),
            &look(64, 64, Shading::Unlit, Antialiasing::Four),
        );
        assert_eq!(picture.at(32, 32)[first as usize], 255);
        assert!(
            picture
                .pixels
                .iter()
                .all(|pixel| pixel[1 - first as usize] == 0)
        );
    }
}

#[test]
fn thousands_of_layers_drawn_from_back_to_front_keep_the_nearest() {
    let mut scene = SceneBuilder::new(DVec3::Y);
    let mut surface = Surface {
        materials: vec![scene.add_material(Material::plain([1.0; 3], Sides::Both))],
        ..Surface::default()
    };
    // One far corner gives every layer the same bounds, so that they cannot be sorted.
    surface.positions.push([0.0, 9.0, 0.5]);
    for layer in 0..200_000 {
        let z = -1.0 + layer as f32 / 200_000.0;
        surface.positions.extend([[-3.0, -2.0, z], [3.0, -2.0, z]]);
        surface.triangles.push([0, layer * 2 + 1, layer * 2 + 2]);
    }
    let front = white(Surface {
        triangles: surface.triangles[199_999..].to_vec(),
        ..surface.clone()
    });
    let mesh = scene.add_mesh(surface);
    scene.place(mesh, DAffine3::IDENTITY).unwrap();
    let look = look(8, 8, Shading::Unlit, Antialiasing::Off);
    assert_eq!(
        draw(&scene.build().unwrap().into(), &camera(), &look).difference(&draw(
            &front,
            &camera(),
            &look
        )),
        None
    );
}

#[test]
fn extreme_scenes_and_cameras_cause_no_panic() {
    let mut random = Rng::with_seed(14);
    let mut drawn = 0;
    for _ in 0..300 {
        let mut scale = || 10f64.powi(random.i32(-18..18));
        let (size, distance, near, stretch) = (scale(), scale(), scale(), scale());
        let positions = (0..30)
            .map(|_| (point(&mut random) * size).as_vec3().to_array())
            .collect();
        let triangles = (0..60)
            .map(|_| [(); 3].map(|()| random.u32(..30)))
            .collect();
        let scene = white(Surface {
            positions,
            triangles,
            ..Surface::default()
        });
        let (eye, fov) = (
            point(&mut random) * distance,
            [0.001, 40.0, 179.0][random.usize(..3)],
        );
        let camera = Camera {
            eye,
            fov,
            near,
            far: near * (1.001 + stretch),
            ..camera()
        };
        if camera.check().is_ok() {
            let picture = draw(
                &scene,
                &camera,
                &look(33, 17, Shading::Phong, Antialiasing::Four),
            );
            assert!(picture.depth.iter().all(|depth| depth.is_finite()));
            drawn += usize::from(picture.depth.iter().any(|depth| *depth > 0.0));
        }
    }
    assert!(drawn > 10);
}

use std::sync::Arc;

use fastrand::Rng;
use scanweave_scene::*;

use crate::support::*;

fn assert_shows(pixel: [u8; 4], linear: [f64; 3]) {
    assert!(
        (0..3).all(|k| (f64::from(pixel[k]) - srgb(linear[k])).abs() < 0.7),
        "{pixel:?} for {:?}",
        linear.map(srgb)
    );
}

fn panes(panes: &[(Material, DAffine3)]) -> Arc<Scene> {
    let mut scene = SceneBuilder::new(DVec3::Y);
    for (material, place) in panes {
        let materials = vec![scene.add_material(*material)];
        let mesh = scene.add_mesh(Surface {
            materials,
            ..square(20.0)
        });
        scene.place(mesh, *place).unwrap();
    }
    Arc::new(scene.build().unwrap())
}

fn glass(colour: [f32; 3], opacity: f32) -> Material {
    Material {
        alpha: Alpha::Blend,
        opacity,
        ..Material::plain(colour, Sides::Both)
    }
}

#[test]
fn crossing_panes_are_sorted_in_each_pixel() {
    let scene = panes(&[
        (glass([1.0, 0.0, 0.0], 0.5), DAffine3::from_rotation_y(0.3)),
        (
            glass([0.0, 1.0, 0.0], 0.25),
            DAffine3::from_rotation_y(-0.3),
        ),
    ]);
    for antialiasing in [Antialiasing::Off, Antialiasing::Four] {
        let look = Look {
            data: ALL_DATA,
            ..look(40, 8, Shading::Unlit, antialiasing)
        };
        let camera = Camera {
            fov: 20.0,
            ..camera()
        };
        let picture = draw(
            &scene,
            &camera,
            &Look {
                background: Background::Colour([0, 0, 255]),
                ..look
            },
        );
        assert_shows(picture.at(5, 4), [0.5, 0.125, 0.375]);
        assert_shows(picture.at(35, 4), [0.375, 0.25, 0.375]);
        assert_eq!([picture.data[5][3], picture.data[35][3]], [0, 1]);
        let alone = draw(&scene, &camera, &look).at(5, 4);
        assert_shows(alone, [0.8, 0.2, 0.0]);
        assert_eq!(alone[3], 159);
    }
}

#[test]
fn the_nearest_eight_veils_count_whatever_their_order() {
    let mut random = Rng::with_seed(51);
    for opaque in [3, 11] {
        let pane = |at: usize| {
            (
                glass([at as f32 / 12.0; 3], if at == opaque { 1.0 } else { 0.2 }),
                DAffine3::from_translation(DVec3::NEG_Z * at as f64),
            )
        };
        let mut all: Vec<_> = (0..12).map(pane).collect();
        random.shuffle(&mut all);
        let expected = (0..opaque.min(8))
            .rev()
            .fold(opaque as f64 / 12.0, |behind, at| {
                0.2 * at as f64 / 12.0 + 0.8 * behind
            });
        assert_shows(
            draw(
                &panes(&all),
                &camera(),
                &look(8, 8, Shading::Unlit, Antialiasing::Four),
            )
            .at(3, 3),
            [expected; 3],
        );
    }
}

fn mapped(material: Material, map: Map, used: TextureUse, texels: &[u8]) -> Arc<Scene> {
    let uvs = Attribute::per_vertex(vec![[0.0, 1.0], [1.0, 1.0], [1.0, 0.0], [0.0, 0.0]]);
    let surface = Surface {
        uvs,
        second_uvs: vec![[1.0, 1.0], [0.0, 1.0], [0.0, 0.0], [1.0, 0.0]],
        ..square(1.0)
    };
    scene_of(
        surface,
        material.with(map, Some(used)),
        Some(Texture::from_linear(texels.len() as u32 / 3, 1, texels).unwrap()),
    )
}

#[test]
fn a_mask_follows_its_sampler_its_transform_and_its_coordinates() {
    let used = TextureUse {
        wrap: [Wrap::Clamp; 2],
        ..TextureUse::of(0)
    };
    let shown = |used| {
        let material = Material {
            alpha: Alpha::Mask(0.75),
            ..Material::plain([1.0; 3], Sides::Front)
        };
        let picture = draw(
            &mapped(material, Map::Alpha, used, &[0, 0, 0, 255, 255, 255]),
            &camera(),
            &look(16, 16, Shading::Unlit, Antialiasing::Off),
        );
        (0..16)
            .filter(|x| picture.at(*x, 3)[3] > 0 && picture.depth[*x] > 0.0)
            .collect::<Vec<_>>()
    };
    assert!(shown(used).into_iter().eq(10..16));
    assert!(
        shown(TextureUse {
            second_uvs: true,
            ..used
        })
        .into_iter()
        .eq(0..6)
    );
    assert!(
        shown(TextureUse {
            filter: Filter {
                nearest_when_large: true,
                ..Filter::default()
            },
            ..used
        })
        .into_iter()
        .eq(8..16)
    );
    assert!(
        shown(TextureUse {
            transform: [[2.0, 0.0, 0.25], [0.0, 1.0, 0.0]],
            ..used
        })
        .into_iter()
        .eq(3..16)
    );
}

/// Khronos PBR Neutral, as its specification writes it.
fn neutral(light: DVec3) -> [f64; 3] {
    let least = light.min_element();
    let colour = light
        - if least < 0.08 {
            least - 6.25 * least * least
        } else {
            0.04
        };
    let peak = colour.max_element();
    let pressed = 1.0 - 0.24 * 0.24 / (peak + 0.24 - 0.76);
    if peak < 0.76 {
        colour
    } else {
        (colour * pressed / peak).lerp(
            DVec3::splat(pressed),
            1.0 - 1.0 / (0.15 * (peak - pressed) + 1.0),
        )
    }
    .into()
}

/// With the studio shut out by an occlusion map, only the lights and the emission are left.
fn in_the_dark(material: Material, light: Option<Light>) -> [u8; 4] {
    let mut scene = SceneBuilder::new(DVec3::Y);
    let index = scene.add_texture(Texture::from_linear(1, 1, &[0; 3]).unwrap());
    let materials =
        vec![scene.add_material(material.with(Map::Occlusion, Some(TextureUse::of(index))))];
    let mesh = scene.add_mesh(Surface {
        materials,
        ..square(9.0)
    });
    scene.place(mesh, DAffine3::IDENTITY).unwrap();
    light.into_iter().for_each(|light| scene.add_light(light));
    draw(
        &scene.build().unwrap().into(),
        &camera(),
        &look(9, 9, Shading::Pbr, Antialiasing::Off),
    )
    .at(4, 4)
}

#[test]
fn emission_is_tone_mapped_and_unlit_colour_is_not() {
    for emission in [[0.02, 0.3, 0.5], [0.5, 0.6, 0.7], [4.0, 1.0, 0.2]] {
        let material = Material {
            emission,
            ..Material::plain([0.9, 0.5, 0.01], Sides::Front)
        };
        assert_shows(
            in_the_dark(material, None),
            neutral(emission.map(f64::from).into()),
        );
        assert_shows(
            in_the_dark(
                Material {
                    finish: Finish::Unlit,
                    ..material
                },
                None,
            ),
            [0.9, 0.5, 0.01],
        );
    }
}

#[test]
fn punctual_lights_follow_the_specification() {
    let (base, place) = (DVec3::new(0.8, 0.4, 0.2), DVec3::new(1.5, 0.0, 2.0));
    let (to_light, blur) = (place.normalize(), 0.5f64.powi(4));
    let halfway = (to_light + DVec3::Z).normalize();
    let lobe = blur
        / (halfway.z.powi(2) * (blur - 1.0) + 1.0).powi(2)
        / (to_light.z + (blur + (1.0 - blur) * to_light.z.powi(2)).sqrt())
        / 2.0;
    let reflected = |diffuse: DVec3, specular: DVec3| {
        let fresnel = specular + (1.0 - specular) * (1.0 - halfway.z).powi(5);
        (diffuse * (1.0 - fresnel) + fresnel * lobe) * to_light.z / std::f64::consts::PI
    };
    let finishes = [
        (
            Finish::Metallic {
                metallic: 0.0,
                roughness: 0.5,
            },
            reflected(base, DVec3::splat(0.04)),
        ),
        (
            Finish::Metallic {
                metallic: 1.0,
                roughness: 0.5,
            },
            reflected(DVec3::ZERO, base),
        ),
        (
            Finish::Glossy {
                specular: [0.25; 3],
                glossiness: 0.5,
            },
            reflected(base * 0.75, DVec3::splat(0.25)),
        ),
    ];
    let cone = ((0.8 - 0.9f64.cos()) / (0.3f64.cos() - 0.9f64.cos())).powi(2);
    let lights = [
        (
            Beam::Parallel,
            DAffine3::from_quat(DQuat::from_rotation_arc(DVec3::Z, to_light)),
            1.0,
        ),
        (
            Beam::Round,
            DAffine3::from_translation(place),
            (1.0 - 0.5f64.powi(4)) / 6.25,
        ),
        (
            Beam::Spot {
                inner: 0.3,
                outer: 0.9,
            },
            DAffine3::from_translation(place),
            cone * (1.0 - 0.5f64.powi(4)) / 6.25,
        ),
    ];
    for ((finish, reflected), (beam, world_from_light, share)) in finishes
        .iter()
        .flat_map(|it| lights.map(|light| (it, light)))
    {
        let material = Material {
            finish: *finish,
            ..Material::plain(base.as_vec3().into(), Sides::Front)
        };
        let light = Light {
            world_from_light,
            bone: None,
            power: DVec3::splat(6.0),
            range: 5.0,
            beam,
        };
        assert_shows(
            in_the_dark(material, Some(light)),
            neutral(reflected * 6.0 * share),
        );
    }
}

#[test]
fn a_normal_map_leans_right_for_red_and_up_for_green() {
    let lit = |texel: [u8; 3], light: DVec3| {
        let scene = mapped(
            Material::plain([0.5; 3], Sides::Front),
            Map::Normal,
            TextureUse::of(0),
            &texel,
        );
        draw(
            &scene,
            &camera(),
            &Look {
                light: Some(light + DVec3::Z),
                ..look(9, 9, Shading::Pbr, Antialiasing::Off)
            },
        )
        .at(4, 4)[0]
    };
    assert!(lit([218, 128, 218], DVec3::X) > lit([218, 128, 218], -DVec3::X) + 50);
    assert!(lit([128, 218, 218], DVec3::Y) > lit([128, 218, 218], -DVec3::Y) + 50);
}

#[test]
fn metal_is_never_black() {
    for roughness in [0.0, 0.5, 1.0] {
        let ball = Surface {
            primitive: Primitive::Spheres,
            positions: vec![[0.0; 3]],
            radii: vec![0.6],
            ..Surface::default()
        };
        let metal = Material {
            finish: Finish::Metallic {
                metallic: 1.0,
                roughness,
            },
            ..Material::plain([0.9; 3], Sides::Front)
        };
        let picture = draw(
            &scene_of(ball, metal, None),
            &camera(),
            &look(64, 64, Shading::Pbr, Antialiasing::Off),
        );
        assert!(
            picture
                .pixels
                .iter()
                .filter(|pixel| pixel[3] > 0)
                .map(|pixel| pixel[0])
                .min()
                .unwrap()
                > 70
        );
    }
}

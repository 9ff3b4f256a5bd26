//! Translucent and masked materials, and physically based shading.

use std::f64::consts::PI;
use std::sync::Arc;

use fastrand::Rng;
use scanweave_scene::*;

use crate::support::*;

/// Checks that a pixel's colour is some linear light, but for rounding.
fn assert_shows(pixel: [u8; 4], linear: [f64; 3]) {
    let expected = linear.map(srgb);
    for channel in 0..3 {
        let error = f64::from(pixel[channel]) - expected[channel];
        assert!(error.abs() < 0.7, "{pixel:?} for {expected:?}");
    }
}

/// A square of coloured glass that fills the view.
struct Pane {
    colour: [f32; 3],
    opacity: f32,
    placement: DAffine3,
}

fn scene_of_panes(panes: &[Pane]) -> Arc<Scene> {
    let mut scene = SceneBuilder::new(DVec3::Y);
    for pane in panes {
        let glass = scene.add_material(Material {
            alpha: Alpha::Blend,
            opacity: pane.opacity,
            ..Material::plain(pane.colour, Sides::Both)
        });
        add_object(&mut scene, square(20.0), glass, pane.placement);
    }
    build(scene)
}

#[test]
fn crossing_panes_are_sorted_in_each_pixel() {
    // The red pane is in front on the left, and the green one on the right.
    let red = Pane {
        colour: [1.0, 0.0, 0.0],
        opacity: 0.5,
        placement: DAffine3::from_rotation_y(0.3),
    };
    let green = Pane {
        colour: [0.0, 1.0, 0.0],
        opacity: 0.25,
        placement: DAffine3::from_rotation_y(-0.3),
    };
    let scene = scene_of_panes(&[red, green]);
    let camera = Camera {
        fov: 20.0,
        ..camera()
    };

    for antialiasing in [Antialiasing::Off, Antialiasing::Four] {
        let mut look = look(40, 8, Shading::Unlit, antialiasing);
        look.data = ALL_DATA;
        look.background = Background::Colour([0, 0, 255]);
        let on_blue = draw(&scene, &camera, &look);
        assert_shows(on_blue.pixel(5, 4), [0.5, 0.125, 0.375]);
        assert_shows(on_blue.pixel(35, 4), [0.375, 0.25, 0.375]);
        assert_eq!(on_blue.data[5].instance, 0);
        assert_eq!(on_blue.data[35].instance, 1);

        look.background = Background::Transparent;
        let pixel = draw(&scene, &camera, &look).pixel(5, 4);
        assert_shows(pixel, [0.8, 0.2, 0.0]);
        assert_eq!(pixel[3], 159);
    }
}

#[test]
fn the_nearest_eight_translucent_layers_count_whatever_their_order() {
    let mut random = Rng::with_seed(51);
    let look = look(8, 8, Shading::Unlit, Antialiasing::Four);
    for opaque_layer in [3, 11] {
        // Each of twelve layers is farther and lighter than the one before.
        let pane = |layer: usize| Pane {
            colour: [layer as f32 / 12.0; 3],
            opacity: if layer == opaque_layer { 1.0 } else { 0.2 },
            placement: DAffine3::from_translation(DVec3::NEG_Z * layer as f64),
        };
        let mut panes: Vec<_> = (0..12).map(pane).collect();
        random.shuffle(&mut panes);

        let mut expected = opaque_layer as f64 / 12.0;
        for layer in (0..opaque_layer.min(8)).rev() {
            expected = 0.2 * layer as f64 / 12.0 + 0.8 * expected;
        }
        let picture = draw(&scene_of_panes(&panes), &camera(), &look);
        assert_shows(picture.pixel(3, 3), [expected; 3]);
    }
}

/// A square that fills the view, whose texture 0 is one row of linear RGB texels. Its second
/// texture coordinates mirror its first.
fn textured_square(material: Material, texels: &[u8]) -> Arc<Scene> {
    let surface = Surface {
        uvs: Attribute::per_vertex(vec![[0.0, 1.0], [1.0, 1.0], [1.0, 0.0], [0.0, 0.0]]),
        second_uvs: vec![[1.0, 1.0], [0.0, 1.0], [0.0, 0.0], [1.0, 0.0]],
        ..square(1.0)
    };
    let texture = Texture::from_linear(texels.len() as u32 / 3, 1, texels).unwrap();
    scene_of(surface, material, Some(texture))
}

/// Which of 16 columns show through a mask that has a clear texel and then an opaque one.
fn unmasked_columns(mask: TextureUse) -> Vec<usize> {
    let material = Material {
        alpha: Alpha::Mask(0.75),
        ..Material::plain([1.0; 3], Sides::Front).with(Map::Alpha, Some(mask))
    };
    let scene = textured_square(material, &[0, 0, 0, 255, 255, 255]);
    let look = look(16, 16, Shading::Unlit, Antialiasing::Off);
    let picture = draw(&scene, &camera(), &look);
    (0..16)
        .filter(|&x| picture.pixel(x, 3)[3] > 0 && picture.depth[x] > 0.0)
        .collect()
}

#[test]
fn a_mask_follows_its_sampler_its_transform_and_its_coordinates() {
    let plain = TextureUse {
        wrap: [Wrap::Clamp; 2],
        ..TextureUse::of(0)
    };
    assert_eq!(unmasked_columns(plain), Vec::from_iter(10..16));

    let mut mirrored = plain;
    mirrored.second_uvs = true;
    assert_eq!(unmasked_columns(mirrored), Vec::from_iter(0..6));

    let mut unfiltered = plain;
    unfiltered.filter.nearest_when_large = true;
    assert_eq!(unmasked_columns(unfiltered), Vec::from_iter(8..16));

    let mut transformed = plain;
    transformed.transform = [[2.0, 0.0, 0.25], [0.0, 1.0, 0.0]];
    assert_eq!(unmasked_columns(transformed), Vec::from_iter(3..16));
}

/// The Khronos PBR Neutral tone mapper, as its specification writes it.
fn tone_map(light: DVec3) -> [f64; 3] {
    let darkest = light.min_element();
    let offset = if darkest < 0.08 {
        darkest - 6.25 * darkest * darkest
    } else {
        0.04
    };
    let colour = light - offset;
    let peak = colour.max_element();
    if peak < 0.76 {
        return colour.into();
    }

    let new_peak = 1.0 - 0.24 * 0.24 / (peak + 0.24 - 0.76);
    let desaturation = 1.0 - 1.0 / (0.15 * (peak - new_peak) + 1.0);
    let compressed = colour * new_peak / peak;
    compressed.lerp(DVec3::splat(new_peak), desaturation).into()
}

/// The colour of a material at the origin, seen head on. An occlusion map shuts out the studio's
/// light, so that only `light` and the emission are left.
fn colour_in_the_dark(material: Material, light: Option<Light>) -> [u8; 4] {
    let mut scene = SceneBuilder::new(DVec3::Y);
    let black = scene.add_texture(Texture::from_linear(1, 1, &[0; 3]).unwrap());
    let occluded = scene.add_material(material.with(Map::Occlusion, Some(TextureUse::of(black))));
    add_object(&mut scene, square(9.0), occluded, DAffine3::IDENTITY);
    if let Some(light) = light {
        scene.add_light(light);
    }

    let look = look(9, 9, Shading::Pbr, Antialiasing::Off);
    draw(&build(scene), &camera(), &look).pixel(4, 4)
}

#[test]
fn emission_is_tone_mapped_and_unlit_colour_is_not() {
    for emission in [[0.02, 0.3, 0.5], [0.5, 0.6, 0.7], [4.0, 1.0, 0.2]] {
        let mut material = Material::plain([0.9, 0.5, 0.01], Sides::Front);
        material.emission = emission;
        let expected = tone_map(emission.map(f64::from).into());
        assert_shows(colour_in_the_dark(material, None), expected);

        material.finish = Finish::Unlit;
        assert_shows(colour_in_the_dark(material, None), [0.9, 0.5, 0.01]);
    }
}

/// The share of a light that glTF's BRDF reflects along +z, from a surface that faces that way and
/// has a roughness of 0.5.
fn reflectance(to_light: DVec3, diffuse: DVec3, specular: DVec3) -> DVec3 {
    let alpha_squared = 0.5f64.powi(4);
    let halfway = (to_light + DVec3::Z).normalize();
    let distribution = alpha_squared / (halfway.z.powi(2) * (alpha_squared - 1.0) + 1.0).powi(2);
    let masking = to_light.z + (alpha_squared + (1.0 - alpha_squared) * to_light.z.powi(2)).sqrt();
    let lobe = distribution / masking / 2.0;
    let fresnel = specular + (1.0 - specular) * (1.0 - halfway.z).powi(5);
    (diffuse * (1.0 - fresnel) + fresnel * lobe) * to_light.z / PI
}

/// A light of each kind at `position`, with the intensity that it gives at the origin.
fn punctual_lights(position: DVec3) -> [(Light, f64); 3] {
    const POWER: f64 = 6.0;
    const RANGE: f64 = 5.0;

    let light = |beam, world_from_light| Light {
        world_from_light,
        bone: None,
        power: DVec3::splat(POWER),
        range: RANGE,
        beam,
    };
    let to_light = position.normalize();
    let aimed = DAffine3::from_quat(DQuat::from_rotation_arc(DVec3::Z, to_light));
    let moved = DAffine3::from_translation(position);
    let spot = Beam::Spot {
        inner: 0.3,
        outer: 0.9,
    };

    let distance = position.length();
    let falloff = (1.0 - (distance / RANGE).powi(4)) / distance.powi(2);
    // The spot light points along −z.
    let cone = ((to_light.z - 0.9f64.cos()) / (0.3f64.cos() - 0.9f64.cos())).powi(2);
    [
        (light(Beam::Parallel, aimed), POWER),
        (light(Beam::Round, moved), POWER * falloff),
        (light(spot, moved), POWER * falloff * cone),
    ]
}

#[test]
fn punctual_lights_follow_the_specification() {
    let base = DVec3::new(0.8, 0.4, 0.2);
    let light_position = DVec3::new(1.5, 0.0, 2.0);
    let dielectric = Finish::Metallic {
        metallic: 0.0,
        roughness: 0.5,
    };
    let metal = Finish::Metallic {
        metallic: 1.0,
        roughness: 0.5,
    };
    let glossy = Finish::Glossy {
        specular: [0.25; 3],
        glossiness: 0.5,
    };

    for (finish, diffuse, specular) in [
        (dielectric, base, DVec3::splat(0.04)),
        (metal, DVec3::ZERO, base),
        (glossy, base * 0.75, DVec3::splat(0.25)),
    ] {
        let material = Material {
            finish,
            ..Material::plain(to_f32(base), Sides::Front)
        };
        let reflectance = reflectance(light_position.normalize(), diffuse, specular);
        for (light, intensity) in punctual_lights(light_position) {
            let pixel = colour_in_the_dark(material, Some(light));
            assert_shows(pixel, tone_map(reflectance * intensity));
        }
    }
}

#[test]
fn a_normal_map_leans_right_for_red_and_up_for_green() {
    let material =
        Material::plain([0.5; 3], Sides::Front).with(Map::Normal, Some(TextureUse::of(0)));
    for (texel, lean) in [([218, 128, 218], DVec3::X), ([128, 218, 218], DVec3::Y)] {
        let scene = textured_square(material, &texel);
        let brightness_lit_from = |side: DVec3| {
            let look = Look {
                light: Some(side + DVec3::Z),
                ..look(9, 9, Shading::Pbr, Antialiasing::Off)
            };
            draw(&scene, &camera(), &look).pixel(4, 4)[0]
        };
        assert!(brightness_lit_from(lean) > brightness_lit_from(-lean) + 50);
    }
}

#[test]
fn metal_is_never_black() {
    let look = look(64, 64, Shading::Pbr, Antialiasing::Off);
    for roughness in [0.0, 0.5, 1.0] {
        let sphere = Surface {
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
        let picture = draw(&scene_of(sphere, metal, None), &camera(), &look);

        let darkest = picture.covered_pixels().map(|pixel| pixel[0]).min();
        assert!(darkest.unwrap() > 70);
    }
}

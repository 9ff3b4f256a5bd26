//! The classic shading modes, vertex colours, colour textures and antialiasing.

use std::collections::HashSet;
use std::f32::consts::TAU;
use std::sync::Arc;

use scanweave_scene::*;

use crate::support::*;

/// Checks that an sRGB byte is within one step of an amount of linear light.
fn assert_near(byte: u8, linear: f64) {
    let expected = srgb(linear);
    let error = f64::from(byte) - expected;
    assert!(error.abs() <= 1.0, "{byte} for {expected}");
}

fn grey_texture(width: u32, greys: &[u8]) -> Texture {
    let rgb: Vec<_> = greys.iter().flat_map(|grey| [*grey; 3]).collect();
    Texture::from_srgb(width, greys.len() as u32 / width, &rgb).unwrap()
}

/// A square that fills the view, with texture coordinates that run from `low` to `high`.
fn textured_square(texture: Texture, wrap: Wrap, low: f32, high: f32) -> Arc<Scene> {
    let surface = Surface {
        uvs: Attribute::per_vertex(vec![[low, high], [high, high], [high, low], [low, low]]),
        ..square(1.0)
    };
    let map = TextureUse {
        wrap: [wrap; 2],
        ..TextureUse::of(0)
    };
    let material = Material::plain([1.0; 3], Sides::Front).with(Map::Colour, Some(map));
    scene_of(surface, material, Some(texture))
}

#[test]
fn each_mode_evaluates_the_formula_in_its_own_place() {
    // The normals lean outwards at the square's left and right sides.
    let left = DVec3::new(-0.6, 0.0, 0.8);
    let right = DVec3::new(0.6, 0.0, 0.8);
    let surface = Surface {
        normals: Attribute::per_vertex([left, right, right, left].map(to_f32).to_vec()),
        ..square(1.0)
    };
    let scene = scene_of(surface, Material::plain([0.5; 3], Sides::Front), None);

    let light = DVec3::new(0.3, 0.1, 1.0);
    let to_light = light.normalize();
    let halfway = (to_light + DVec3::Z).normalize();
    let lit = |normal: DVec3| {
        let normal = normal.normalize();
        0.5 * (0.15 + 0.85 * normal.dot(to_light)) + 0.25 * normal.dot(halfway).powi(32)
    };

    for shading in [
        Shading::Unlit,
        Shading::Flat,
        Shading::Gouraud,
        Shading::Phong,
    ] {
        let look = Look {
            light: Some(light),
            ..look(40, 40, shading, Antialiasing::Off)
        };
        let picture = draw(&scene, &camera(), &look);
        for x in 0..40 {
            let along = (x as f64 + 0.5) / 40.0;
            let expected = match shading {
                Shading::Unlit => 0.5,
                Shading::Flat => lit(DVec3::Z),
                Shading::Gouraud => lit(left) * (1.0 - along) + lit(right) * along,
                _ => lit(left.lerp(right, along)),
            };
            assert_near(picture.pixel(x, 11)[1], expected);
        }
    }
}

#[test]
fn vertex_colours_are_perspective_correct_even_when_clipped() {
    // The floor is black 2 units behind the eye, and white 8 units in front of it.
    let mut floor = quad([
        [-20.0, -1.0, 3.0],
        [20.0, -1.0, 3.0],
        [20.0, -1.0, -7.0],
        [-20.0, -1.0, -7.0],
    ]);
    floor.colours = Attribute::per_vertex(vec![[0.0; 3], [0.0; 3], [1.0; 3], [1.0; 3]]);
    let look = look(64, 64, Shading::Unlit, Antialiasing::Off);
    let picture = draw(&white_scene(floor), &camera(), &look);

    for y in 36..64 {
        let depth = 32.0 / (y as f64 + 0.5 - 32.0);
        assert_near(picture.pixel(9, y)[0], (depth + 2.0) / 10.0);
    }
}

#[test]
fn a_magnified_texture_is_blended_in_linear_light_and_wraps() {
    let look = look(48, 48, Shading::Unlit, Antialiasing::Off);
    for (wrap, before, after) in [
        (Wrap::Repeat, 1.0, 0.0),
        (Wrap::Clamp, 0.0, 1.0),
        (Wrap::Mirror, 0.0, 1.0),
    ] {
        // The texture itself, of a black texel and a white one, fills columns 16 to 31.
        let scene = textured_square(grey_texture(2, &[0, 255]), wrap, -1.0, 2.0);
        let picture = draw(&scene, &camera(), &look);
        let blue = |x| picture.pixel(x, 5)[2];
        for x in 20..28 {
            assert_near(blue(x), (x as f64 + 0.5 - 20.0) / 8.0);
        }

        let rounded = |x| (f64::from(blue(x)) / 255.0).round();
        assert_eq!(rounded(11), before, "{wrap:?}");
        assert_eq!(rounded(36), after, "{wrap:?}");
    }
}

#[test]
fn a_distant_chequerboard_is_an_even_grey() {
    let mut board = Vec::new();
    for y in 0..64 {
        for x in 0..64 {
            board.push(if (x + y) % 2 == 0 { 0 } else { 255 });
        }
    }
    let scene = textured_square(grey_texture(64, &board), Wrap::Repeat, 0.0, 1.7);
    let look = look(23, 23, Shading::Unlit, Antialiasing::Off);

    for pixel in draw(&scene, &camera(), &look).pixels {
        assert_near(pixel[0], 0.5);
    }
}

#[test]
fn a_half_covered_pixel_has_no_dark_fringe() {
    // The right edge runs down the middle of column 6.
    let scene = white_scene(square(0.625));
    let mut look = look(8, 8, Shading::Unlit, Antialiasing::Four);
    let picture = draw(&scene, &camera(), &look);
    assert_eq!(picture.pixel(5, 4), [255; 4]);
    assert_eq!(picture.pixel(6, 4), [255, 255, 255, 128]);
    assert_eq!(picture.pixel(7, 4), [0; 4]);
    assert_eq!(picture.depth[4 * 8 + 5..][..3], [1.0, 1.0, 0.0]);

    look.background = Background::Colour([0; 3]);
    let on_black = draw(&scene, &camera(), &look);
    assert_near(on_black.pixel(6, 4)[0], 0.5);
}

/// An upright prism with open ends, and no normals of its own.
fn prism(sides: u32) -> Surface {
    let mut surface = Surface::default();
    for side in 0..sides {
        let angle = TAU * (side as f32 + 0.5) / sides as f32;
        let (x, z) = (angle.sin() * 0.4, angle.cos() * 0.4);
        surface.positions.push([x, -0.5, z]);
        surface.positions.push([x, 0.5, z]);

        let bottom = side * 2;
        let next = (bottom + 2) % (sides * 2);
        surface.triangles.push([bottom, next, next + 1]);
        surface.triangles.push([bottom, next + 1, bottom + 1]);
    }
    surface
}

#[test]
fn made_normals_keep_creases_sharp_and_curves_smooth() {
    let look = Look {
        light: Some(DVec3::new(0.3, 0.0, 1.0)),
        ..look(200, 200, Shading::Phong, Antialiasing::Off)
    };
    let colours_across_prism = |sides: u32| {
        let picture = draw(&white_scene(prism(sides)), &camera(), &look);
        let middle_row = (0..200).map(|x| picture.pixel(x, 100));
        let colours: HashSet<_> = middle_row.filter(|pixel| pixel[3] > 0).collect();
        colours.len()
    };
    assert_eq!(colours_across_prism(8), 3);
    assert!(colours_across_prism(16) > 30);
}

use scanweave_scene::*;

use crate::support::*;

fn assert_near(byte: u8, linear: f64) {
    assert!(
        (f64::from(byte) - srgb(linear)).abs() <= 1.0,
        "{byte} for {}",
        srgb(linear)
    );
}

fn textured(surface: Surface, width: u32, greys: &[u8], wrap: Wrap) -> std::sync::Arc<Scene> {
    let rgb: Vec<_> = greys.iter().flat_map(|grey| [*grey; 3]).collect();
    let texture = Texture::from_srgb(width, greys.len() as u32 / width, &rgb).unwrap();
    let material = Material::plain([1.0; 3], Sides::Front).with(
        Map::Colour,
        Some(TextureUse {
            wrap: [wrap; 2],
            ..TextureUse::of(0)
        }),
    );
    scene_of(surface, material, Some(texture))
}

fn mapped(surface: Surface, low: f32, high: f32) -> Surface {
    Surface {
        uvs: Attribute::per_vertex(vec![[low, high], [high, high], [high, low], [low, low]]),
        ..surface
    }
}

#[test]
fn each_mode_evaluates_the_formula_in_its_own_place() {
    let (left, right, light) = (
        DVec3::new(-0.6, 0.0, 0.8),
        DVec3::new(0.6, 0.0, 0.8),
        DVec3::new(0.3, 0.1, 1.0),
    );
    let normals = Attribute::per_vertex(
        [left, right, right, left]
            .map(|normal| normal.as_vec3().to_array())
            .to_vec(),
    );
    let scene = scene_of(
        Surface {
            normals,
            ..square(1.0)
        },
        Material::plain([0.5; 3], Sides::Front),
        None,
    );
    let lit = |normal: DVec3| {
        let (normal, light) = (normal.normalize(), light.normalize());
        0.5 * (0.15 + 0.85 * normal.dot(light))
            + 0.25 * normal.dot((light + DVec3::Z).normalize()).powi(32)
    };
    for shading in [
        Shading::Unlit,
        Shading::Flat,
        Shading::Gouraud,
        Shading::Phong,
    ] {
        let picture = draw(
            &scene,
            &camera(),
            &Look {
                light: Some(light),
                ..look(40, 40, shading, Antialiasing::Off)
            },
        );
        for x in 0..40 {
            let along = (x as f64 + 0.5) / 40.0;
            let expected = match shading {
                Shading::Unlit => 0.5,
                Shading::Flat => lit(DVec3::Z),
                Shading::Gouraud => lit(left) * (1.0 - along) + lit(right) * along,
                _ => lit(left.lerp(right, along)),
            };
            assert_near(picture.at(x, 11)[1], expected);
        }
    }
}

#[test]
fn vertex_colours_are_perspective_correct_even_when_clipped() {
    let floor = quad([
        [-20.0, -1.0, 3.0],
        [20.0, -1.0, 3.0],
        [20.0, -1.0, -7.0],
        [-20.0, -1.0, -7.0],
    ]);
    let colours = Attribute::per_vertex(vec![[0.0; 3], [0.0; 3], [1.0; 3], [1.0; 3]]);
    let picture = draw(
        &white(Surface { colours, ..floor }),
        &camera(),
        &look(64, 64, Shading::Unlit, Antialiasing::Off),
    );
    for y in 36..64 {
        assert_near(
            picture.at(9, y)[0],
            (32.0 / (y as f64 + 0.5 - 32.0) + 2.0) / 10.0,
        );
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
        let picture = draw(
            &textured(mapped(square(1.0), -1.0, 2.0), 2, &[0, 255], wrap),
            &camera(),
            &look,
        );
        (20..28).for_each(|x| assert_near(picture.at(x, 5)[2], (x as f64 + 0.5 - 20.0) / 8.0));
        assert_eq!(
            [11, 36].map(|x| (f64::from(picture.at(x, 5)[2]) / 255.0).round()),
            [before, after],
            "{wrap:?}"
        );
    }
}

#[test]
fn a_distant_chequerboard_is_an_even_grey() {
    let board: Vec<u8> = (0..64 * 64)
        .map(|at| if (at + at / 64) % 2 == 0 { 0 } else { 255 })
        .collect();
    let scene = textured(mapped(square(1.0), 0.0, 1.7), 64, &board, Wrap::Repeat);
    let picture = draw(
        &scene,
        &camera(),
        &look(23, 23, Shading::Unlit, Antialiasing::Off),
    );
    picture
        .pixels
        .iter()
        .for_each(|pixel| assert_near(pixel[0], 0.5));
}

#[test]
fn a_half_covered_pixel_has_no_dark_fringe() {
    // The right edge runs down the middle of column 6.
    let (scene, mut look) = (
        white(square(0.625)),
        look(8, 8, Shading::Unlit, Antialiasing::Four),
    );
    let picture = draw(&scene, &camera(), &look);
    assert_eq!(
        [5, 6, 7].map(|x| picture.at(x, 4)),
        [[255; 4], [255, 255, 255, 128], [0; 4]]
    );
    assert_eq!(picture.depth[4 * 8 + 5..][..3], [1.0, 1.0, 0.0]);
    look.background = Background::Colour([0; 3]);
    assert_near(draw(&scene, &camera(), &look).at(6, 4)[0], 0.5);
}

#[test]
fn made_normals_keep_creases_sharp_and_curves_smooth() {
    let levels = |sides: u32| {
        let angle = |at: u32| std::f32::consts::TAU * (at as f32 + 0.5) / sides as f32;
        let positions = (0..sides * 2).map(|at| {
            [
                angle(at / 2).sin() * 0.4,
                (at % 2) as f32 - 0.5,
                angle(at / 2).cos() * 0.4,
            ]
        });
        let quads = (0..sides).map(|at| [0, 2, 3, 1].map(|corner| (at * 2 + corner) % (sides * 2)));
        let triangles = quads
            .flat_map(|[a, b, c, d]| [[a, b, c], [a, c, d]])
            .collect();
        let rod = white(Surface {
            positions: positions.collect(),
            triangles,
            ..Surface::default()
        });
        let light = Some(DVec3::new(0.3, 0.0, 1.0));
        let picture = draw(
            &rod,
            &camera(),
            &Look {
                light,
                ..look(200, 200, Shading::Phong, Antialiasing::Off)
            },
        );
        (0..200)
            .map(|x| picture.at(x, 100))
            .filter(|pixel| pixel[3] > 0)
            .collect::<std::collections::HashSet<_>>()
            .len()
    };
    assert_eq!(levels(8), 3);
    assert!(levels(16) > 30);
}

//! Random scenes, cameras and looks, for the tests that compare one way of drawing with another.

use std::array;
use std::sync::Arc;

use fastrand::Rng;
use scanweave_scene::*;

use crate::support::*;

/// A point in the cube from −1 to 1.
pub fn random_point(random: &mut Rng) -> DVec3 {
    DVec3::from_array(array::from_fn(|_| random.f64() * 2.0 - 1.0))
}

/// A transform that shrinks unevenly, may mirror, turns and moves.
pub fn random_placement(random: &mut Rng) -> DAffine3 {
    let rotation = DQuat::from_scaled_axis(random_point(random) * 3.0);
    let scale = random_point(random) * 0.4;
    let translation = random_point(random);
    DAffine3::from_scale_rotation_translation(scale, rotation, translation)
}

/// A camera that looks towards the origin, often from among this module's objects.
pub fn random_camera(random: &mut Rng) -> Camera {
    Camera {
        eye: random_point(random) * random.f64() * 4.0,
        target: random_point(random) * 0.3,
        fov: 10.0 + random.f64() * 80.0,
        near: 0.05,
        far: 5.0,
        ..camera()
    }
}

/// A look whose shading and antialiasing go through every combination in eight rounds.
pub fn look_for_round(round: usize, width: u32, height: u32) -> Look {
    let shadings = [
        Shading::Phong,
        Shading::Gouraud,
        Shading::Flat,
        Shading::Unlit,
    ];
    let antialiasing = [Antialiasing::Off, Antialiasing::Four][round % 2];
    look(width, height, shadings[round / 2 % 4], antialiasing)
}

/// Triangles of every size and shape, some of them twice.
fn triangle_soup(random: &mut Rng, material_count: u32) -> Surface {
    let mut surface = Surface::default();
    for _ in 0..600 {
        let centre = random_point(random);
        let size = 0.5f64.powi(random.i32(0..9));
        let reaches = [1.0, 1.0, random.f64() * 2.0];
        let corners = reaches.map(|reach| to_f32(centre + random_point(random) * size * reach));

        let copies = if random.u32(..8) == 7 { 2 } else { 1 };
        for _ in 0..copies {
            let first = surface.positions.len() as u32;
            surface.triangles.push([first, first + 1, first + 2]);
            surface.positions.extend(corners);
            surface.materials.push(random.u32(..material_count));
        }
    }

    for _ in &surface.positions {
        let uv = [random.f32() * 3.0 - 1.0, random.f32()];
        surface.uvs.values.push(uv);
        surface.normals.values.push(to_f32(random_point(random)));
    }
    surface
}

/// Gives each vertex a colour that is made from its normal.
fn colour_by_normals(surface: &mut Surface) {
    for normal in &surface.normals.values {
        surface.colours.values.push(normal.map(f32::abs));
    }
}

fn random_texels(random: &mut Rng, width: u32, height: u32) -> Vec<u8> {
    (0..3 * width * height).map(|_| random.u8(..)).collect()
}

/// Where the colours of [`soup_and_teapots`] come from.
#[derive(Clone, Copy, PartialEq)]
pub enum Colouring {
    /// The materials alone.
    Plain,
    /// The materials, a texture and the vertices.
    Textured,
}

impl Colouring {
    /// Every third round of a test is textured.
    pub fn for_round(round: usize) -> Self {
        if round.is_multiple_of(3) {
            Self::Textured
        } else {
            Self::Plain
        }
    }
}

/// Opaque triangle soup and teapots that pass through each other.
pub fn soup_and_teapots(random: &mut Rng, colouring: Colouring) -> Arc<Scene> {
    let mut scene = SceneBuilder::new(DVec3::Y);
    let texels = random_texels(random, 37, 16);
    let texture = match colouring {
        Colouring::Plain => None,
        Colouring::Textured => {
            Some(scene.add_texture(Texture::from_srgb(37, 16, &texels).unwrap()))
        }
    };
    for (sides, wrap) in [
        (Sides::Front, Wrap::Repeat),
        (Sides::Both, Wrap::Mirror),
        (Sides::Loose, Wrap::Clamp),
    ] {
        let map = texture.map(|texture| TextureUse {
            wrap: [wrap; 2],
            ..TextureUse::of(texture)
        });
        let colour = [random.f32(), random.f32(), 1.0];
        scene.add_material(Material::plain(colour, sides).with(Map::Colour, map));
    }

    let mut soup = triangle_soup(random, 3);
    if colouring == Colouring::Textured {
        colour_by_normals(&mut soup);
    }
    let soup = scene.add_mesh(soup);
    scene.place(soup, DAffine3::IDENTITY).unwrap();

    let teapot = scene.add_mesh(demo::teapot(random.u32(2..20)).unwrap());
    for _ in 0..12 {
        scene.place(teapot, random_placement(random)).unwrap();
    }
    build(scene)
}

/// A scene with every kind of primitive, material, map and light, and an animated skin.
pub fn scene_with_every_feature(random: &mut Rng) -> Arc<Scene> {
    const MATERIAL_COUNT: usize = 12;

    let mut scene = SceneBuilder::new(DVec3::Y);
    for _ in 0..2 {
        let texels = random_texels(random, 9, 16);
        scene.add_texture(Texture::from_linear(9, 16, &texels).unwrap());
    }
    for number in 0..MATERIAL_COUNT {
        scene.add_material(random_material(random, number));
    }

    let soup = soup_with_every_attribute(random, MATERIAL_COUNT as u32);
    let surfaces = Primitive::ALL.map(|primitive| with_primitive(&soup, primitive));
    let mesh = scene.add_group(surfaces.into());

    // The first two instances coincide, and the third is skinned.
    scene.place(mesh, DAffine3::IDENTITY).unwrap();
    scene.place(mesh, DAffine3::IDENTITY).unwrap();
    scene.place(mesh, random_placement(random)).unwrap();
    scene.set_rig(two_bone_rig(2));

    let spot = Beam::Spot {
        inner: 0.2,
        outer: 1.2,
    };
    for beam in [Beam::Parallel, Beam::Round, spot] {
        scene.add_light(Light {
            world_from_light: random_placement(random),
            bone: None,
            power: DVec3::ONE,
            range: 3.0,
            beam,
        });
    }
    build(scene)
}

/// The numbers from 0 to 11 give every combination of a finish and an alpha mode.
fn random_material(random: &mut Rng, number: usize) -> Material {
    let finishes = [
        Finish::Plain,
        Finish::Unlit,
        Finish::Metallic {
            metallic: random.f32(),
            roughness: random.f32(),
        },
        Finish::Glossy {
            specular: [random.f32(); 3],
            glossiness: random.f32(),
        },
    ];

    let mut maps = [None; 7];
    for map in &mut maps {
        if random.bool() {
            *map = Some(random_texture_use(random));
        }
    }

    let colour = [random.f32(), random.f32(), 1.0];
    let sides = [Sides::Both, Sides::Front][number / 8];
    Material {
        finish: finishes[number % 4],
        alpha: [Alpha::Blend, Alpha::Opaque, Alpha::Mask(0.2)][number % 3],
        opacity: [1.0, 0.6][number / 3 % 2],
        emission: [0.1, 0.0, 0.2],
        maps,
        ..Material::plain(colour, sides)
    }
}

/// A way to sample texture 0 or texture 1.
fn random_texture_use(random: &mut Rng) -> TextureUse {
    TextureUse {
        filter: Filter {
            nearest_when_large: random.bool(),
            nearest_when_small: random.bool(),
            no_mipmaps: random.bool(),
        },
        second_uvs: random.bool(),
        transform: [[1.0, random.f32(), 0.2], [0.0, -2.0, random.f32()]],
        ..TextureUse::of(random.u32(..2))
    }
}

/// Triangle soup with colours, alphas, second texture coordinates, radii, joints and face numbers.
fn soup_with_every_attribute(random: &mut Rng, material_count: u32) -> Surface {
    let mut soup = triangle_soup(random, material_count);
    colour_by_normals(&mut soup);
    soup.second_uvs = soup.positions.iter().map(|&[x, y, _]| [x, y]).collect();
    for _ in &soup.positions {
        soup.alphas.push((random.f32() * 3.0).min(1.0));
    }
    for _ in &soup.positions {
        soup.radii.push(0.2 * random.f32().powi(8));
    }
    for _ in &soup.positions {
        soup.influences.push(Influence {
            joint: random.u32(..2),
            weight: 1.0,
        });
    }
    for triangle in 0..soup.triangles.len() as u32 {
        soup.faces.push(triangle / 2);
    }
    soup
}

/// A copy of a surface of triangles, to be drawn as any kind of primitive.
fn with_primitive(surface: &Surface, primitive: Primitive) -> Surface {
    let mut copy = surface.clone();
    copy.primitive = primitive;
    if primitive == Primitive::Lines {
        // A line is a triangle whose last two corners are one.
        for triangle in &mut copy.triangles {
            triangle[2] = triangle[1];
        }
    }
    if primitive.is_dot() {
        copy.faces.clear();
    }
    copy
}

/// A rig that skins one instance, with an animation that moves the second bone for a second.
fn two_bone_rig(instance: u32) -> Rig {
    let track = Track {
        bone: 1,
        property: Property::Translation,
        interpolation: Interpolation::Linear,
        times: vec![0.0, 1.0],
        values: vec![0.0, 0.0, 0.0, 0.5, 0.2, 0.0],
    };
    Rig {
        bones: vec![Bone::default(); 2],
        skins: vec![vec![(0, DAffine3::IDENTITY), (1, DAffine3::IDENTITY)]],
        bindings: vec![Binding {
            instance,
            bone: 0,
            follows: false,
            skin: Some(0),
        }],
        animations: vec![Animation {
            name: String::new(),
            tracks: vec![track],
        }],
        cameras: Vec::new(),
    }
}

/// Turns on a random choice of a camera's and a look's options, for [`scene_with_every_feature`].
pub fn randomise_options(random: &mut Rng, camera: &mut Camera, look: &mut Look) {
    let intrinsics = Intrinsics {
        focal: [150.0, 210.0],
        centre: [random.f64() * 100.0, 20.0],
    };
    let projections = [
        camera.projection,
        Projection::Orthographic(0.01 + 2.0 * random.f64().powi(2)),
        Projection::Calibrated(intrinsics),
    ];
    camera.projection = projections[random.usize(..3)];
    camera.time = random.f64();

    look.animation = Some(0);
    look.data = ALL_DATA;
    look.wireframe = random.u32(..5) == 0;
    look.point_size = 0.5 + 9.0 * random.f32().powi(3);
    look.line_width = 0.5 + 6.0 * random.f32().powi(3);
    if random.bool() {
        look.shading = Shading::Pbr;
    }

    look.size.width = look.size.width.min(200);
    look.size.height = look.size.height.min(100);
    if random.u32(..4) == 0 {
        look.stereo = Stereo::Apart(0.3);
        look.size.width = look.size.width.next_multiple_of(16);
    }
}

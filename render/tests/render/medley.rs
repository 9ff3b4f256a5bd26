//! Random scenes and looks with everything in them, for the tests that compare one way of drawing with another.

use std::sync::Arc;

use fastrand::Rng;
use scanweave_scene::*;

use crate::invariance::{placing, soup};
use crate::support::*;

fn material(random: &mut Rng, number: usize) -> Material {
    let finish = [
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
    ][number % 4];
    let used = |random: &mut Rng| TextureUse {
        filter: Filter {
            nearest_when_large: random.bool(),
            nearest_when_small: random.bool(),
            no_mipmaps: random.bool(),
        },
        second_uvs: random.bool(),
        transform: [[1.0, random.f32(), 0.2], [0.0, -2.0, random.f32()]],
        ..TextureUse::of(random.u32(..2))
    };
    Material {
        finish,
        alpha: [Alpha::Blend, Alpha::Opaque, Alpha::Mask(0.2)][number % 3],
        opacity: [1.0, 0.6][number / 3 % 2],
        emission: [0.1, 0.0, 0.2],
        maps: [(); 7].map(|()| random.bool().then(|| used(random))),
        ..Material::plain(
            [random.f32(), random.f32(), 1.0],
            [Sides::Both, Sides::Front][number / 8],
        )
    }
}

pub fn medley(random: &mut Rng) -> Arc<Scene> {
    let mut scene = SceneBuilder::new(DVec3::Y);
    for _ in 0..2 {
        let texels: Vec<_> = (0..3 * 9 * 16).map(|_| random.u8(..)).collect();
        scene.add_texture(Texture::from_linear(9, 16, &texels).unwrap());
    }
    (0..12).for_each(|number| _ = scene.add_material(material(random, number)));
    let mut all = soup(random, 12);
    all.colours.values = all
        .normals
        .values
        .iter()
        .map(|normal| normal.map(f32::abs))
        .collect();
    all.alphas = all
        .positions
        .iter()
        .map(|_| (random.f32() * 3.0).min(1.0))
        .collect();
    all.second_uvs = all.positions.iter().map(|[x, y, _]| [*x, *y]).collect();
    all.radii = all
        .positions
        .iter()
        .map(|_| 0.2 * random.f32().powi(8))
        .collect();
    all.influences = all
        .positions
        .iter()
        .map(|_| Influence {
            joint: random.u32(..2),
            weight: 1.0,
        })
        .collect();
    all.faces = (0..all.triangles.len() as u32)
        .map(|triangle| triangle / 2)
        .collect();
    let group = Primitive::ALL.map(|primitive| {
        let is_line = primitive == Primitive::Lines;
        let triangles = all
            .triangles
            .iter()
            .map(|&[a, b, c]| [a, b, if is_line { b } else { c }])
            .collect();
        Surface {
            primitive,
            triangles,
            faces: if primitive.is_dot() {
                Vec::new()
            } else {
                all.faces.clone()
            },
            ..all.clone()
        }
    });
    let mesh = scene.add_group(group.into());
    // The first two coincide, and the third is skinned.
    for place in [DAffine3::IDENTITY, DAffine3::IDENTITY, placing(random)] {
        scene.place(mesh, place).unwrap();
    }
    let track = Track {
        bone: 1,
        property: Property::Translation,
        interpolation: Interpolation::Linear,
        times: vec![0.0, 1.0],
        values: vec![0.0, 0.0, 0.0, 0.5, 0.2, 0.0],
    };
    scene.set_rig(Rig {
        bones: vec![Bone::default(); 2],
        skins: vec![vec![(0, DAffine3::IDENTITY), (1, DAffine3::IDENTITY)]],
        bindings: vec![Binding {
            instance: 2,
            bone: 0,
            follows: false,
            skin: Some(0),
        }],
        animations: vec![Animation {
            name: String::new(),
            tracks: vec![track],
        }],
        cameras: Vec::new(),
    });
    for beam in [
        Beam::Parallel,
        Beam::Round,
        Beam::Spot {
            inner: 0.2,
            outer: 1.2,
        },
    ] {
        scene.add_light(Light {
            world_from_light: placing(random),
            bone: None,
            power: DVec3::ONE,
            range: 3.0,
            beam,
        });
    }
    Arc::new(scene.build().unwrap())
}

pub fn vary(random: &mut Rng, camera: &mut Camera, look: &mut Look) {
    let intrinsics = Intrinsics {
        focal: [150.0, 210.0],
        centre: [random.f64() * 100.0, 20.0],
    };
    camera.projection = [
        camera.projection,
        Projection::Orthographic(0.01 + 2.0 * random.f64().powi(2)),
        Projection::Calibrated(intrinsics),
    ][random.usize(..3)];
    (camera.time, look.animation, look.data, look.wireframe) =
        (random.f64(), Some(0), ALL_DATA, random.u32(..5) == 0);
    (look.point_size, look.line_width) = (
        0.5 + 9.0 * random.f32().powi(3),
        0.5 + 6.0 * random.f32().powi(3),
    );
    look.shading = if random.bool() {
        Shading::Pbr
    } else {
        look.shading
    };
    look.size = Size {
        width: look.size.width.min(200),
        height: look.size.height.min(100),
    };
    if random.u32(..4) == 0 {
        (look.stereo, look.size.width) = (Stereo::Apart(0.3), look.size.width.next_multiple_of(16));
    }
}

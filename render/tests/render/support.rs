use std::sync::Arc;

use fastrand::Rng;
use scanweave_render::{Frame, Renderer, SimdLevel};
use scanweave_scene::*;

#[derive(PartialEq)]
pub struct Picture {
    pub width: usize,
    pub pixels: Vec<[u8; 4]>,
    pub depth: Vec<f32>,
    /// The words after each depth.
    pub data: Vec<[i32; 5]>,
}

impl Picture {
    pub fn at(&self, x: usize, y: usize) -> [u8; 4] {
        self.pixels[y * self.width + x]
    }

    /// Where two pictures first differ.
    pub fn difference(&self, other: &Self) -> Option<String> {
        let sample =
            |picture: &Self, at: usize| (picture.pixels[at], picture.depth[at], picture.data[at]);
        let at = (0..self.pixels.len()).find(|at| sample(self, *at) != sample(other, *at))?;
        Some(format!(
            "at {}, {}: {:?} and {:?}",
            at % self.width,
            at / self.width,
            sample(self, at),
            sample(other, at)
        ))
    }
}

/// A transparent background, and depth.
pub fn look(width: u32, height: u32, shading: Shading, antialiasing: Antialiasing) -> Look {
    let (size, background) = (Size { width, height }, Background::Transparent);
    Look {
        size,
        shading,
        antialiasing,
        background,
        data: Channels {
            depth: true,
            ..Channels::default()
        },
        ..Look::default()
    }
}

pub const ALL_DATA: Channels = Channels {
    depth: true,
    normals: true,
    instances: true,
    faces: true,
};

/// With its angle of 90°, the plane z = 0 shows from −1 to 1.
pub fn camera() -> Camera {
    Camera {
        eye: DVec3::Z,
        target: DVec3::ZERO,
        up: DVec3::Y,
        fov: 90.0,
        near: 0.01,
        far: 1000.0,
        projection: Default::default(),
        time: 0.0,
    }
}

pub fn draw(scene: &Arc<Scene>, camera: &Camera, look: &Look) -> Picture {
    draw_in_bands(
        scene,
        camera,
        look,
        SimdLevel::best(),
        &[vec![Region {
            rows: 0..look.size.height,
            columns: 0..look.size.width,
        }]],
    )
}

/// Each list of regions is one worker's.
pub fn draw_in_bands(
    scene: &Arc<Scene>,
    camera: &Camera,
    look: &Look,
    level: SimdLevel,
    deal: &[Vec<Region>],
) -> Picture {
    let (mut renderer, mut drawn) = (Renderer::new(level), Vec::new());
    for regions in deal {
        let mut bands: Vec<_> = regions.iter().map(|region| region.rows.clone()).collect();
        bands.dedup();
        let frame = Frame::new(scene.clone(), camera, look, &bands).unwrap();
        drawn.extend(
            scanweave_render::group_into_bands(look, regions.clone(), 50_000)
                .iter()
                .map(|piece| renderer.draw(&frame, piece)),
        );
    }
    weave(look, drawn)
}

pub fn weave(look: &Look, bands: Vec<Band>) -> Picture {
    let (width, area) = (look.size.width as usize, look.size.area());
    let widen = |pixel: &[u8]| std::array::from_fn(|at| pixel.get(at).copied().unwrap_or(255));
    let mut picture = Picture {
        width,
        pixels: vec![widen(look.background.pixel()); area],
        depth: vec![0.0; area],
        data: vec![[0, 0, 0, -1, -1]; area],
    };
    for band in bands {
        band.check(look).unwrap();
        let places = band
            .spans
            .iter()
            .flat_map(|it| (it.x..it.x + it.len).map(|x| it.y as usize * width + x as usize));
        for (at, (pixel, data)) in places.zip(
            band.pixels
                .chunks(look.channels())
                .zip(band.data.chunks(4 * look.data.words())),
        ) {
            let words = data.as_chunks().0;
            (picture.pixels[at], picture.depth[at]) = (widen(pixel), f32::from_le_bytes(words[0]));
            picture.data[at]
                .iter_mut()
                .zip(&words[1..])
                .for_each(|(out, word)| *out = i32::from_le_bytes(*word));
        }
    }
    picture
}

pub fn scene_of(surface: Surface, material: Material, texture: Option<Texture>) -> Arc<Scene> {
    let mut scene = SceneBuilder::new(DVec3::Y);
    texture.map(|texture| scene.add_texture(texture));
    let materials = vec![scene.add_material(material)];
    let mesh = scene.add_mesh(Surface {
        materials,
        ..surface
    });
    scene.place(mesh, DAffine3::IDENTITY).unwrap();
    Arc::new(scene.build().unwrap())
}

pub fn white(surface: Surface) -> Arc<Scene> {
    scene_of(surface, Material::plain([1.0; 3], Sides::Both), None)
}

pub fn quad(corners: [[f32; 3]; 4]) -> Surface {
    Surface {
        positions: corners.to_vec(),
        triangles: vec![[0, 1, 2], [0, 2, 3]],
        ..Surface::default()
    }
}

pub fn square(half: f32) -> Surface {
    quad([
        [-half, -half, 0.0],
        [half, -half, 0.0],
        [half, half, 0.0],
        [-half, half, 0.0],
    ])
}

/// A point in the cube from −1 to 1.
pub fn point(random: &mut Rng) -> DVec3 {
    DVec3::from_array([(); 3].map(|()| random.f64() * 2.0 - 1.0))
}

pub fn srgb(linear: f64) -> f64 {
    255.0
        * if linear < 0.0031308 {
            linear * 12.92
        } else {
            1.055 * linear.min(1.0).powf(1.0 / 2.4) - 0.055
        }
}

//! What the tests share: drawing a scene into a whole picture, and a few simple scenes.

use std::sync::Arc;

use scanweave_render::{Frame, Renderer, SimdLevel, group_into_bands};
use scanweave_scene::*;

/// Every data channel.
pub const ALL_DATA: Channels = Channels {
    depth: true,
    normals: true,
    instances: true,
    faces: true,
};

/// The most pixels that the renderer draws in one call.
const BAND_PIXELS: usize = 50_000;

/// A whole frame. Each of its vectors has an item for each pixel, row by row.
#[derive(PartialEq)]
pub struct Picture {
    pub width: usize,
    /// Red, green and blue in sRGB, and alpha.
    pub pixels: Vec<[u8; 4]>,
    /// Zero where nothing shows.
    pub depth: Vec<f32>,
    pub data: Vec<PixelData>,
}

/// The channels that [`ALL_DATA`] adds to a pixel's depth.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct PixelData {
    /// The bits of three `f32`s, which compare exactly.
    normal_bits: [u32; 3],
    pub instance: i32,
    pub face: i32,
}

impl PixelData {
    /// The data of a pixel where nothing shows.
    const BACKGROUND: Self = Self {
        normal_bits: [0; 3],
        instance: -1,
        face: -1,
    };

    pub fn normal(&self) -> DVec3 {
        DVec3::from(self.normal_bits.map(|bits| f64::from(f32::from_bits(bits))))
    }
}

impl Picture {
    /// A picture that shows only the look's background.
    fn blank(look: &Look) -> Self {
        let area = look.size.area();
        Self {
            width: look.size.width as usize,
            pixels: vec![to_rgba(look.background.pixel()); area],
            depth: vec![0.0; area],
            data: vec![PixelData::BACKGROUND; area],
        }
    }

    /// Sets a pixel from its bytes in a band, whose data is depth alone or [`ALL_DATA`].
    fn set(&mut self, index: usize, pixel: &[u8], data: &[u8]) {
        let (words, _) = data.as_chunks();
        self.pixels[index] = to_rgba(pixel);
        self.depth[index] = f32::from_le_bytes(words[0]);
        match words[1..] {
            [] => {}
            [x, y, z, instance, face] => {
                self.data[index] = PixelData {
                    normal_bits: [x, y, z].map(u32::from_le_bytes),
                    instance: i32::from_le_bytes(instance),
                    face: i32::from_le_bytes(face),
                };
            }
            _ => panic!("a look must ask for depth alone, or for all data"),
        }
    }

    pub fn pixel(&self, x: usize, y: usize) -> [u8; 4] {
        self.pixels[y * self.width + x]
    }

    /// Every pixel's alpha, which tells how much of it is covered.
    pub fn alphas(&self) -> Vec<u8> {
        self.pixels.iter().map(|pixel| pixel[3]).collect()
    }

    /// The pixels that something covers, wholly or in part.
    pub fn covered_pixels(&self) -> impl Iterator<Item = &[u8; 4]> {
        self.pixels.iter().filter(|pixel| pixel[3] > 0)
    }

    pub fn is_all_white(&self) -> bool {
        self.pixels.iter().all(|pixel| *pixel == [255; 4])
    }

    /// Whether any pixel has a depth.
    pub fn shows_anything(&self) -> bool {
        self.depth.iter().any(|depth| *depth > 0.0)
    }

    /// Describes the first pixel in which two pictures differ.
    pub fn difference(&self, other: &Self) -> Option<String> {
        for index in 0..self.pixels.len() {
            let ours = (self.pixels[index], self.depth[index], self.data[index]);
            let theirs = (other.pixels[index], other.depth[index], other.data[index]);
            if ours != theirs {
                let (x, y) = (index % self.width, index / self.width);
                return Some(format!("at {x}, {y}: {ours:?} and {theirs:?}"));
            }
        }
        None
    }
}

/// Makes a pixel opaque if it has no alpha of its own.
fn to_rgba(pixel: &[u8]) -> [u8; 4] {
    let mut rgba = [255; 4];
    rgba[..pixel.len()].copy_from_slice(pixel);
    rgba
}

/// A look with a transparent background and a depth channel.
pub fn look(width: u32, height: u32, shading: Shading, antialiasing: Antialiasing) -> Look {
    Look {
        size: Size { width, height },
        shading,
        antialiasing,
        background: Background::Transparent,
        data: Channels {
            depth: true,
            ..Channels::default()
        },
        ..Look::default()
    }
}

/// A camera at z = 1 whose angle is 90°, so that the plane z = 0 shows from −1 to 1.
pub fn camera() -> Camera {
    Camera {
        eye: DVec3::Z,
        target: DVec3::ZERO,
        up: DVec3::Y,
        fov: 90.0,
        near: 0.01,
        far: 1000.0,
        projection: Projection::Perspective,
        time: 0.0,
    }
}

/// Draws a frame as one worker would, with the best instruction set.
pub fn draw(scene: &Arc<Scene>, camera: &Camera, look: &Look) -> Picture {
    let deal = [vec![Region::all(look.size)]];
    draw_dealt(scene, camera, look, SimdLevel::best(), &deal)
}

/// Draws a frame as several workers would. `deal` has a list of regions for each.
pub fn draw_dealt(
    scene: &Arc<Scene>,
    camera: &Camera,
    look: &Look,
    level: SimdLevel,
    deal: &[Vec<Region>],
) -> Picture {
    let mut renderer = Renderer::new(level);
    let mut bands = Vec::new();
    for regions in deal {
        let frame = Frame::new(scene.clone(), camera, look).unwrap();
        for band_regions in group_into_bands(look, regions.clone(), BAND_PIXELS) {
            bands.push(renderer.draw(&frame, &band_regions));
        }
    }
    weave(look, bands)
}

/// Checks some bands, and puts them together as the display would.
pub fn weave(look: &Look, bands: Vec<Band>) -> Picture {
    let mut picture = Picture::blank(look);
    for band in bands {
        band.check(look).unwrap();
        let mut pixels = band.pixels.chunks(look.channels());
        let mut data = band.data.chunks(4 * look.data.words());
        for span in &band.spans {
            let first = span.y as usize * picture.width + span.x as usize;
            for index in first..first + span.len as usize {
                picture.set(index, pixels.next().unwrap(), data.next().unwrap());
            }
        }
    }
    picture
}

/// Adds a surface to a scene, all in one material, and places it once.
pub fn add_object(scene: &mut SceneBuilder, surface: Surface, material: u32, placement: DAffine3) {
    let mesh = scene.add_mesh(Surface {
        materials: vec![material],
        ..surface
    });
    scene.place(mesh, placement).unwrap();
}

pub fn build(scene: SceneBuilder) -> Arc<Scene> {
    Arc::new(scene.build().unwrap())
}

/// A scene of one surface in one material, which may use the texture as number 0.
pub fn scene_of(surface: Surface, material: Material, texture: Option<Texture>) -> Arc<Scene> {
    let mut scene = SceneBuilder::new(DVec3::Y);
    if let Some(texture) = texture {
        scene.add_texture(texture);
    }
    let material = scene.add_material(material);
    add_object(&mut scene, surface, material, DAffine3::IDENTITY);
    build(scene)
}

/// A scene of one surface that is white on both sides.
pub fn white_scene(surface: Surface) -> Arc<Scene> {
    scene_of(surface, Material::plain([1.0; 3], Sides::Both), None)
}

/// A surface with nothing but its triangles.
pub fn triangle_mesh(positions: Vec<[f32; 3]>, triangles: Vec<[u32; 3]>) -> Surface {
    Surface {
        positions,
        triangles,
        ..Surface::default()
    }
}

pub fn quad(corners: [[f32; 3]; 4]) -> Surface {
    triangle_mesh(corners.to_vec(), vec![[0, 1, 2], [0, 2, 3]])
}

/// A square round the origin, in the plane z = 0, that faces [`camera`].
pub fn square(half_side: f32) -> Surface {
    quad([
        [-half_side, -half_side, 0.0],
        [half_side, -half_side, 0.0],
        [half_side, half_side, 0.0],
        [-half_side, half_side, 0.0],
    ])
}

/// Rounds a vector to the form in which a [`Surface`] holds it.
pub fn to_f32(vector: DVec3) -> [f32; 3] {
    vector.as_vec3().to_array()
}

/// Encodes linear light as sRGB, from 0 to 255, without rounding.
pub fn srgb(linear: f64) -> f64 {
    let encoded = if linear < 0.0031308 {
        linear * 12.92
    } else {
        1.055 * linear.min(1.0).powf(1.0 / 2.4) - 0.055
    };
    255.0 * encoded
}

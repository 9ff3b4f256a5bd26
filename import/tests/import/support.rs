//! What the tests of every format share: loading files, and reading their scenes back.

use std::io::Cursor;
use std::path::Path;

use image::{DynamicImage, GrayImage, ImageFormat};
use scanweave_import::Model;
use scanweave_scene::{ChunkId, DVec3, Geometry, Instance, Material, Primitive, Scene};

/// The corners of a square of area 4, which faces +Z.
pub const SQUARE: [[f32; 3]; 4] = [
    [0.0, 0.0, 0.0],
    [2.0, 0.0, 0.0],
    [2.0, 2.0, 0.0],
    [0.0, 2.0, 0.0],
];

/// Writes some named files into a new folder, and loads the first.
pub fn load(files: &[(&str, &[u8])]) -> Result<Model, String> {
    let folder = tempfile::tempdir().unwrap();
    for (name, bytes) in files {
        let path = folder.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, bytes).unwrap();
    }

    let (model_name, _) = files[0];
    let path = folder.path().join(model_name);
    let model = scanweave_import::load(&path).map_err(|error| error.to_string())?;
    add_to_fuzz_corpus(files);
    Ok(model)
}

/// Loads a file that names no others, and must be sound.
#[track_caller]
pub fn load_one(name: &str, bytes: impl AsRef<[u8]>) -> Model {
    load(&[(name, bytes.as_ref())]).unwrap()
}

/// Saves a model as a first input for its format's fuzzer, if `fuzz/run` has set
/// `SCANWEAVE_CORPUS`. Its material libraries follow it, each after a form feed.
fn add_to_fuzz_corpus(files: &[(&str, &[u8])]) {
    const FORM_FEED: u8 = 0x0c;

    let Some(corpus) = std::env::var_os("SCANWEAVE_CORPUS") else {
        return;
    };
    let (model_name, model_bytes) = files[0];
    let mut input = model_bytes.to_vec();
    for (name, bytes) in files {
        if name.ends_with(".mtl") {
            input.push(FORM_FEED);
            input.extend(*bytes);
        }
    }

    let extension = model_name.rsplit('.').next().unwrap();
    let folder = Path::new(&corpus).join(extension.replace("glb", "gltf"));
    std::fs::create_dir_all(&folder).unwrap();
    std::fs::write(folder.join(ChunkId::of(&input).to_string()), input).unwrap();
}

/// A triangle of a scene, in world space.
#[derive(Debug, PartialEq)]
pub struct Triangle {
    /// The number of the file's face that it came from.
    pub face: u32,
    pub corners: [DVec3; 3],
    /// The corners' texture coordinates, if they have any.
    pub uvs: Vec<[f32; 2]>,
    /// The corners' colours, if they have any.
    pub colours: Vec<[u16; 3]>,
    pub material: Material,
}

impl Triangle {
    /// The area that it shows from +Z, which is negative if it faces away.
    pub fn area(&self) -> f64 {
        let [a, b, c] = self.corners;
        (b - a).cross(c - a).z / 2.0
    }
}

/// Every triangle of a model, in the order of their faces' numbers.
pub fn triangles(model: &Model) -> Vec<Triangle> {
    let scene = &model.scene;
    let mut triangles = Vec::new();
    for instance in scene.instances() {
        for part in scene.parts(instance.mesh) {
            let geometry = scene.geometry(part);
            if geometry.primitive() == Primitive::Triangles {
                let material = scene.materials()[part.material as usize];
                triangles.extend(placed_triangles(geometry, instance, material));
            }
        }
    }
    triangles.sort_by_key(|triangle| triangle.face);
    triangles
}

fn placed_triangles(geometry: &Geometry, instance: &Instance, material: Material) -> Vec<Triangle> {
    let mut triangles = Vec::new();
    for index in 0..geometry.cluster_count() {
        let cluster = geometry.cluster(index);
        let position = |vertex| {
            let offset = DVec3::from_array(cluster.position(vertex).map(f64::from));
            let in_mesh = offset + geometry.origin();
            instance.world_from_mesh.transform_point3(in_mesh)
        };
        let uv = |vertex: usize| cluster.uvs.get(vertex).copied();
        let colour = |vertex: usize| cluster.colours.get(vertex)?.first_chunk().copied();

        for (triangle, &face) in cluster.triangles.iter().zip(cluster.faces) {
            let vertices = triangle.corners.map(usize::from);
            triangles.push(Triangle {
                face,
                corners: vertices.map(position),
                uvs: vertices.into_iter().filter_map(uv).collect(),
                colours: vertices.into_iter().filter_map(colour).collect(),
                material,
            });
        }
    }
    triangles
}

/// The area of a model that faces +Z, less that which faces away.
pub fn area(model: &Model) -> f64 {
    triangles(model).iter().map(Triangle::area).sum()
}

/// A scene's counts of triangles, lines, points and spheres.
pub fn primitive_counts(scene: &Scene) -> [u64; 4] {
    Primitive::ALL.map(|primitive| scene.count(primitive))
}

/// A point or a sphere of a scene.
#[derive(Debug, PartialEq)]
pub struct Point {
    /// Its place in its file.
    pub number: u32,
    pub x: f64,
    pub radius: f32,
    pub colour: [u16; 4],
}

/// The points or spheres of a small scene that has nothing else, in the order of their numbers.
pub fn points(scene: &Scene) -> Vec<Point> {
    const BLOCK_LEN: usize = 8;

    let geometry = scene.geometry(&scene.parts(0)[0]);
    let cluster = geometry.cluster(0);
    let mut points = Vec::new();
    for (vertex, &number) in cluster.faces.iter().enumerate() {
        points.push(Point {
            number,
            x: f64::from(cluster.position(vertex)[0]) + geometry.origin().x,
            radius: cluster.radii(vertex / BLOCK_LEN)[vertex % BLOCK_LEN],
            colour: cluster.colours.get(vertex).copied().unwrap_or_default(),
        });
    }
    points.sort_by_key(|point| point.number);
    points
}

/// The bytes of an image's file.
pub fn encode_image(image: impl Into<DynamicImage>, format: ImageFormat) -> Vec<u8> {
    let mut file = Cursor::new(Vec::new());
    image.into().write_to(&mut file, format).unwrap();
    file.into_inner()
}

/// A small opaque PNG file.
pub fn png() -> Vec<u8> {
    encode_image(GrayImage::new(4, 2), ImageFormat::Png)
}

/// Asserts that a file is refused, with a message that has its name and `cause` in it.
#[track_caller]
pub fn assert_refused(name: &str, bytes: impl AsRef<[u8]>, cause: &str) {
    let error = load(&[(name, bytes.as_ref())]).unwrap_err();
    assert!(error.contains(name), "{error}");
    assert!(error.contains(cause), "{error}");
}

/// Asserts that no truncation of a good file, and no change to one of its bytes that is tried,
/// causes a panic.
pub fn assert_survives_damage(name: &str, good: &[u8]) {
    assert!(load(&[(name, good)]).is_ok());

    for len in 0..good.len() {
        assert_loads_or_is_refused(name, &good[..len]);
    }

    let mut random = fastrand::Rng::with_seed(17);
    for _ in 0..600 {
        // Most changes are to bytes that mean something in text.
        let mut candidates = b"0123456789-/ \n\xff".to_vec();
        candidates.extend([random.u8(..); 8]);
        let replacement = random.choice(candidates).unwrap();

        let mut damaged = good.to_vec();
        damaged[random.usize(..good.len())] = replacement;
        assert_loads_or_is_refused(name, &damaged);
    }
}

/// Asserts that a file has something to draw, or else gives a printable message that names it.
fn assert_loads_or_is_refused(name: &str, bytes: &[u8]) {
    match load(&[(name, bytes)]) {
        Ok(model) => assert_ne!(primitive_counts(&model.scene), [0; 4]),
        Err(error) => {
            assert!(error.contains(name), "{error}");
            assert!(!error.contains(char::is_control), "{error}");
        }
    }
}

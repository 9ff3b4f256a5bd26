//! `scanweave-engine`, in this process, gives the bits that a farm gives.

use std::path::Path;
use std::sync::Arc;

use scanweave_engine::{Engine, Image};
use scanweave_scene::{Channels, DVec3, RenderOptions, Scene, Size, Viewpoint, demo};

use crate::support::*;

/// Neither side is a multiple of a tile's or a stripe's, and there is work for both workers.
const SIZE: Size = Size {
    width: 203,
    height: 150,
};
const EVERY_ARRAY: Channels = Channels {
    depth: true,
    normals: true,
    instances: true,
    faces: true,
};
const FOV: f64 = 40.0;
const NEAR: f64 = 0.1;
const FAR: f64 = 100.0;

/// A picture to draw both ways.
struct Case<'a> {
    /// What the command line calls the scene.
    input: &'a str,
    scene: Scene,
    eye: DVec3,
    /// The moment of the animation, in seconds, if one plays.
    time: Option<f64>,
    /// Names and values, which serve both as flags and for [`RenderOptions::set`].
    options: &'a [(&'a str, &'a str)],
}

impl<'a> Case<'a> {
    /// A case for an input such as `demo:cubes`.
    fn demo(input: &'a str, options: &'a [(&'a str, &'a str)]) -> Self {
        let name = input.strip_prefix("demo:").unwrap();
        Self {
            input,
            scene: demo::named(name).unwrap(),
            eye: DVec3::new(3.0, 2.5, 6.0),
            time: None,
            options,
        }
    }

    /// Draws it on two worker processes, into `picture.png` and a `.npy` file for each array.
    fn render_on_farm(&self, dir: &TestDir) {
        let DVec3 { x, y, z } = self.eye;
        let mut line = format!(
            "render {} --workers 2 --size {}x{} -o picture.png \
             --eye {x},{y},{z} --target 0,0,0 --fov {FOV} --near {NEAR} --far {FAR}",
            self.input, SIZE.width, SIZE.height
        );
        for array in ["depth", "normals", "instances", "faces"] {
            line += &format!(" --{array} {array}.npy");
        }
        for (name, value) in self.options {
            line += &format!(" --{name} {value}");
        }
        if let Some(time) = self.time {
            line += &format!(" --time {time}");
        }
        dir.run(&line);
    }

    fn render_with_engine(self) -> Image {
        let mut options = RenderOptions::for_scene(&self.scene, SIZE).with_arrays(EVERY_ARRAY);
        for (name, value) in self.options {
            options.set(name, value).unwrap();
        }

        let viewpoint = Viewpoint {
            eye: Some(self.eye),
            target: Some(DVec3::ZERO),
            fov: Some(FOV),
            near: Some(NEAR),
            far: Some(FAR),
            ..Viewpoint::default()
        };
        let mut camera = viewpoint.camera(&self.scene, SIZE).unwrap();
        camera.time = self.time.unwrap_or(0.0);

        let engine = Engine::new(3).unwrap();
        let scene = Arc::new(self.scene);
        engine.render(&scene, &camera, &options).unwrap()
    }
}

/// Checks an array against a `.npy` file, bit for bit.
#[track_caller]
fn assert_array_matches(dir: &TestDir, name: &str, words: impl Iterator<Item = [u8; 4]>) {
    assert!(words.eq(dir.read_npy_words(name)), "{name} differs");
}

/// Draws a case both ways, and compares the PNG files and all four arrays.
fn assert_engine_matches_farm(dir: &TestDir, case: Case) {
    case.render_on_farm(dir);
    let image = case.render_with_engine();

    // Two empty pictures would match too.
    let depths = image.depth().unwrap();
    let covered_count = depths.iter().filter(|&&depth| depth > 0.0).count();
    assert!(covered_count > 1000, "{covered_count} pixels are covered");

    let png = image.to_png().unwrap();
    assert!(png == dir.read("picture.png"), "the pictures differ");

    let normals = image.normals().unwrap().into_flattened();
    for (name, floats) in [("depth.npy", depths), ("normals.npy", normals)] {
        assert_array_matches(dir, name, floats.into_iter().map(f32::to_le_bytes));
    }

    let instances = image.instances().unwrap();
    let faces = image.faces().unwrap();
    for (name, integers) in [("instances.npy", instances), ("faces.npy", faces)] {
        assert_array_matches(dir, name, integers.into_iter().map(i32::to_le_bytes));
    }
}

#[test]
fn points_match_at_the_size_that_suits_the_scene() {
    let case = Case::demo("demo:cloud:20000", &[]);
    assert_engine_matches_farm(&TestDir::new(), case);
}

#[test]
fn materials_match_with_a_light_and_an_exposure() {
    let options = [("light", "1,2,3"), ("exposure", "0.5")];
    let case = Case::demo("demo:materials", &options);
    assert_engine_matches_farm(&TestDir::new(), case);
}

#[test]
fn another_hidden_surface_algorithm_matches() {
    let options = [("hse", "bsp"), ("aa", "1"), ("shading", "flat")];
    let case = Case::demo("demo:cubes", &options);
    assert_engine_matches_farm(&TestDir::new(), case);
}

#[test]
fn an_imported_animation_matches_on_a_transparent_background() {
    // The model and its textures are copied, because a command line cannot hold a path with spaces.
    let dir = TestDir::new();
    let scenes = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/pins/scenes");
    dir.copy_from(&scenes);
    let model = scanweave_import::load(&dir.path("panels.gltf")).unwrap();

    let case = Case {
        input: "panels.gltf",
        scene: model.scene,
        eye: DVec3::new(1.0, 1.5, 6.0),
        time: Some(0.7),
        options: &[("animation", "0"), ("background", "transparent")],
    };
    assert_engine_matches_farm(&dir, case);
}

//! Times the two polygon clippers, and each stage on triangles of several sizes.

use std::hint::black_box;
use std::sync::Arc;
use std::time::{Duration, Instant};

use scanweave_render::clip::{Polygon, Volume};
use scanweave_render::{Frame, Renderer, SimdLevel, group_into_bands};
use scanweave_scene::*;

/// How long each measurement repeats its work.
const MEASURING_TIME: Duration = Duration::from_millis(700);
/// How many triangles a clipper takes in one run.
const CLIPPED_TRIANGLES: usize = 1024;
/// The most pixels that the renderer draws in one call.
const BAND_PIXELS: usize = 1 << 16;
/// The stages that get a column in the table.
const STAGES: [Stage; 6] = [
    Stage::Cull,
    Stage::Transform,
    Stage::Split,
    Stage::Cook,
    Stage::Scan,
    Stage::Shade,
];

fn main() -> Result<(), Invalid> {
    time_clippers();
    time_stages()
}

/// Runs `work` many times, and returns the shortest run's time in nanoseconds.
fn shortest_nanos(mut work: impl FnMut()) -> f64 {
    let start = Instant::now();
    let mut shortest = Duration::MAX;
    loop {
        let run_start = Instant::now();
        work();
        shortest = shortest.min(run_start.elapsed());
        if start.elapsed() >= MEASURING_TIME {
            return shortest.as_nanos() as f64;
        }
    }
}

/// Triangles in clip space that reach across every plane.
fn random_triangles() -> Vec<Polygon> {
    let mut random = fastrand::Rng::with_seed(1);
    let mut corner = || {
        let x = (random.f32() - 0.5) * 2e7;
        let y = (random.f32() - 0.5) * 2e7;
        let w = random.f32() * 5.0;
        [x, y, w]
    };
    (0..CLIPPED_TRIANGLES)
        .map(|_| Polygon::triangle([corner(), corner(), corner()]))
        .collect()
}

/// Prints a table of each clipper's time for a triangle.
fn time_clippers() {
    let volume = Volume {
        near: 0.5,
        far: 4.0,
        orthographic: false,
    };
    let triangles = random_triangles();
    let mut clipped = triangles.clone();
    println!("| Clipper | ns for a triangle |\n| --- | --- |");

    let nanos = shortest_nanos(|| {
        for (polygon, triangle) in black_box(&mut clipped).iter_mut().zip(&triangles) {
            *polygon = volume.clip(triangle);
        }
    });
    let per_triangle = nanos / CLIPPED_TRIANGLES as f64;
    println!("| A stage for each plane | {per_triangle:.0} |");

    for level in SimdLevel::available() {
        let nanos = shortest_nanos(|| {
            clipped.copy_from_slice(&triangles);
            volume.clip_many(level, black_box(&mut clipped));
        });
        let name = level.name();
        let per_triangle = nanos / CLIPPED_TRIANGLES as f64;
        println!("| A polygon in each lane, {name} | {per_triangle:.0} |");
    }
}

/// A rippled grid of `side` × `side` quads that fills the view.
fn rippled_grid(side: u32) -> Result<Scene, Invalid> {
    let mut scene = SceneBuilder::new(DVec3::Y);
    let material = scene.add_material(Material::plain(Material::CLAY, Sides::Front));
    let mut surface = Surface {
        materials: vec![material],
        ..Surface::default()
    };

    let coordinate = |step: u32| step as f32 / side as f32 * 2.0 - 1.0;
    for vertex in 0..(side + 1).pow(2) {
        let x = coordinate(vertex % (side + 1));
        let y = coordinate(vertex / (side + 1));
        let z = (x * 9.0).sin() * (y * 9.0).sin() * 0.02;
        surface.positions.push([x, y, z]);
        if x > -1.0 && y > -1.0 {
            let below = vertex - (side + 1);
            surface.triangles.push([vertex, vertex - 1, below - 1]);
            surface.triangles.push([vertex, below - 1, below]);
        }
    }

    let mesh = scene.add_mesh(surface);
    scene.place(mesh, DAffine3::IDENTITY)?;
    scene.build()
}

/// Prints a table of each stage's nanoseconds for a pixel, with a row for each size of triangle.
fn time_stages() -> Result<(), Invalid> {
    let size = Size {
        width: 1024,
        height: 1024,
    };
    let look = Look {
        size,
        antialiasing: Antialiasing::Off,
        ..Look::default()
    };
    let camera = Camera {
        eye: DVec3::Z,
        target: DVec3::ZERO,
        up: DVec3::Y,
        fov: 90.0,
        near: 0.1,
        far: 9.0,
        projection: Projection::Perspective,
        time: 0.0,
    };
    let pixels = size.area() as f64;

    let names = STAGES.map(Stage::name).join(" | ");
    println!("\n| Pixels in a triangle | {names} |");
    println!("|{}", " --- |".repeat(1 + STAGES.len()));

    for side in [1448, 256, 64, 8] {
        let scene = Arc::new(rippled_grid(side)?);
        let frame = Frame::new(scene, &camera, &look)?;
        let mut renderer = Renderer::new(SimdLevel::best());
        let bands = group_into_bands(&look, [Region::all(size)], BAND_PIXELS);
        let frame_nanos = shortest_nanos(|| {
            for regions in &bands {
                renderer.draw(&frame, regions);
            }
        });

        // The renderer's samples give each stage's share of the frame's time.
        let samples = renderer.take_stage_samples();
        let cells = STAGES.map(|stage| {
            let share = samples[stage].div_duration_f64(samples.total());
            format!("{:.2}", share * frame_nanos / pixels)
        });
        let triangle_pixels = pixels / f64::from(2 * side * side);
        println!("| {triangle_pixels:.2} | {} |", cells.join(" | "));
    }
    Ok(())
}

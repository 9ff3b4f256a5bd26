//! Times the two polygon clippers, and each stage on triangles of several sizes.

use std::hint::black_box;
use std::sync::Arc;
use std::time::{Duration, Instant};

use scanweave_render::clip::{Polygon, Volume};
use scanweave_render::{Frame, Renderer, SimdLevel};
use scanweave_scene::*;

/// The shortest of many runs, in nanoseconds.
fn time(mut work: impl FnMut()) -> f64 {
    let start = Instant::now();
    let runs = std::iter::from_fn(|| {
        let run = Some(Instant::now()).filter(|now| *now - start < Duration::from_millis(700))?;
        work();
        Some(run.elapsed())
    });
    runs.min().unwrap_or_default().as_nanos() as f64
}

fn clippers() {
    let (volume, mut random) = (
        Volume {
            near: 0.5,
            far: 4.0,
            orthographic: false,
        },
        fastrand::Rng::with_seed(1),
    );
    let mut corner = || {
        [
            (random.f32() - 0.5) * 2e7,
            (random.f32() - 0.5) * 2e7,
            random.f32() * 5.0,
        ]
    };
    let triangles: Vec<_> = (0..1024)
        .map(|_| Polygon::triangle([corner(), corner(), corner()]))
        .collect();
    let mut clipped = triangles.clone();
    println!("| Clipper | ns for a triangle |\n| --- | --- |");
    let staged = time(|| {
        black_box(&mut clipped)
            .iter_mut()
            .zip(&triangles)
            .for_each(|(out, it)| *out = volume.clip(it))
    });
    println!("| A stage for each plane | {:.0} |", staged / 1024.0);
    for level in SimdLevel::available() {
        let parallel = time(|| {
            clipped.copy_from_slice(&triangles);
            volume.clip_many(level, black_box(&mut clipped));
        });
        println!(
            "| A polygon in each lane, {} | {:.0} |",
            level.name(),
            parallel / 1024.0
        );
    }
}

/// A rippled sheet of `side` × `side` quads that fills the view.
fn sheet(side: u32) -> Result<Scene, Invalid> {
    let mut scene = SceneBuilder::new(DVec3::Y);
    let materials = vec![scene.add_material(Material::plain(Material::CLAY, Sides::Front))];
    let mut surface = Surface {
        materials,
        ..Surface::default()
    };
    for at in 0..(side + 1).pow(2) {
        let [x, y] =
            [at % (side + 1), at / (side + 1)].map(|step| step as f32 / side as f32 * 2.0 - 1.0);
        surface
            .positions
            .push([x, y, (x * 9.0).sin() * (y * 9.0).sin() * 0.02]);
        if x > -1.0 && y > -1.0 {
            surface.triangles.extend([
                [at, at - 1, at - side - 2],
                [at, at - side - 2, at - side - 1],
            ]);
        }
    }
    let mesh = scene.add_mesh(surface);
    scene.place(mesh, DAffine3::IDENTITY)?;
    scene.build()
}

fn stages() -> Result<(), Invalid> {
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
        projection: Default::default(),
        time: 0.0,
    };
    let shown = [
        Stage::Cull,
        Stage::Transform,
        Stage::Split,
        Stage::Cook,
        Stage::Scan,
        Stage::Shade,
    ];
    println!(
        "\n| Pixels in a triangle | {} |\n|{}",
        shown.map(Stage::name).join(" | "),
        " --- |".repeat(7)
    );
    for side in [1448, 256, 64, 8] {
        let frame = Frame::new(Arc::new(sheet(side)?), &camera, &look, &[0..512, 512..1024])?;
        let mut renderer = Renderer::new(SimdLevel::best());
        let pieces = scanweave_render::group_into_bands(
            &look,
            [Region {
                rows: 0..1024,
                columns: 0..1024,
            }],
            1 << 16,
        );
        let whole = time(|| {
            pieces
                .iter()
                .for_each(|piece| drop(renderer.draw(&frame, piece)))
        });
        let samples = renderer.take_stage_samples();
        let each = shown.map(|stage| {
            format!(
                "{:.2}",
                samples[stage].div_duration_f64(samples.total()) * whole / size.area() as f64
            )
        });
        println!(
            "| {:.2} | {} |",
            size.area() as f64 / f64::from(2 * side * side),
            each.join(" | ")
        );
    }
    Ok(())
}

fn main() -> Result<(), Invalid> {
    clippers();
    stages()
}

//! The client's calls that take `RenderOptions`, against real processes.
//!
//! Each job and shot here has a look that differs from the options beside it. The options must win.

use std::sync::Arc;

use scanweave_client::{
    Address, Event, FileKind, FrameSet, Job, JobId, Run, Session, Shot, Terms, Upload,
};
use scanweave_engine::Engine;
use scanweave_scene::{Camera, Look, RenderOptions, Scene, Size, Viewpoint, demo};

use crate::support::*;

const FRAME_COUNT: u32 = 3;

/// A scene, a turntable round it, and two ways to draw it.
struct Fixture {
    scene: Arc<Scene>,
    cameras: Vec<Camera>,
    /// What goes in the job or the shot.
    look: Look,
    /// What is passed beside it: another size, shading, background and number of samples.
    options: RenderOptions,
}

impl Fixture {
    fn new() -> Self {
        let scene = Arc::new(demo::cubes().unwrap());
        let size = Size {
            width: 64,
            height: 48,
        };
        let look = Look {
            size,
            ..Look::default()
        };
        let viewpoint = Viewpoint::default();
        let cameras = viewpoint.turntable(&scene, size, FRAME_COUNT).unwrap();

        let mut options = RenderOptions::default();
        options.set("size", "99x77").unwrap();
        options.set("shading", "unlit").unwrap();
        options.set("background", "#336699").unwrap();
        options.set("aa", "1").unwrap();

        Self {
            scene,
            cameras,
            look,
            options,
        }
    }

    /// The PNG of each camera with `options`, drawn without a farm.
    fn expected_pictures(&self, options: &RenderOptions) -> Vec<Vec<u8>> {
        let engine = Engine::new(1).unwrap();
        let draw = |camera| {
            let image = engine.render(&self.scene, camera, options).unwrap();
            image.to_png().unwrap()
        };
        self.cameras.iter().map(draw).collect()
    }

    /// A job with the look, to be drawn with the options.
    async fn run_with_options(&self, master: &Address, terms: Terms) -> Run {
        let upload = Upload::hashed(&self.scene).await.unwrap();
        let job = Job::new(self.look, self.cameras.clone());
        Run::with_options(master, upload, job, self.options.clone(), terms).unwrap()
    }

    /// Submits a detached job with the look and the options, and returns its number.
    async fn detach(&self, master: &Address) -> JobId {
        let terms = Terms {
            detached: true,
            ..Terms::default()
        };
        let mut run = self.run_with_options(master, terms).await;
        run.connect().await.unwrap()
    }
}

/// Follows a job to its end, and returns its pictures in the order of their frames.
async fn collect_pictures(mut run: Run) -> Vec<Vec<u8>> {
    let mut pictures = Vec::new();
    while let Some(event) = run.next().await.unwrap() {
        if let Event::Frame { files, .. } = event {
            pictures.extend(files);
        }
    }
    assert!(pictures.iter().all(|file| file.kind == FileKind::Picture));

    pictures.sort_by_key(|file| file.frame);
    pictures.iter().map(|file| file.data.to_vec()).collect()
}

/// Waits for a session's next frame, and returns its picture.
async fn next_picture(session: &mut Session) -> Vec<u8> {
    loop {
        if let Event::Frame { files, .. } = session.next().await.unwrap() {
            return files[0].data.to_vec();
        }
    }
}

#[tokio::test]
async fn a_job_is_drawn_with_its_options_and_not_with_its_look() {
    let dir = TestDir::new();
    let farm = Farm::start(&dir, 2);
    let master: Address = farm.address.parse().unwrap();
    let fixture = Fixture::new();

    let run = fixture.run_with_options(&master, Terms::default()).await;
    let pictures = collect_pictures(run).await;

    assert!(pictures == fixture.expected_pictures(&fixture.options));
}

#[tokio::test]
async fn a_detached_job_keeps_its_options_when_the_master_restarts() {
    // With no worker yet, every frame is drawn from what the new master reads from its database.
    let dir = TestDir::new();
    let mut farm = Farm::start(&dir, 0);
    let master: Address = farm.address.parse().unwrap();
    let fixture = Fixture::new();
    let job = fixture.detach(&master).await;

    farm.restart_master();
    farm.add_workers(2);
    farm.wait_for_workers(2);
    let pictures = collect_pictures(Run::fetch(&master, job, FrameSet::default())).await;

    assert!(pictures == fixture.expected_pictures(&fixture.options));
}

#[tokio::test]
async fn a_shot_is_drawn_with_its_options_and_the_next_with_its_look() {
    let dir = TestDir::new();
    let farm = Farm::start(&dir, 2);
    let master: Address = farm.address.parse().unwrap();
    let fixture = Fixture::new();
    let mut session = Session::open(&master, &fixture.scene, None).await.unwrap();
    let shot = Shot::new(fixture.look, fixture.cameras[0]);

    let shooting = session.shoot_with_options(shot.clone(), fixture.options.clone());
    shooting.await.unwrap();
    let with_options = next_picture(&mut session).await;
    session.shoot(shot).await.unwrap();
    let with_look = next_picture(&mut session).await;

    assert!(with_options == fixture.expected_pictures(&fixture.options)[0]);
    assert!(with_look == fixture.expected_pictures(&fixture.look.into())[0]);
    assert!(with_options != with_look);
}

//! The session API, against real processes.

use std::path::Path;
use std::sync::Arc;

use scanweave_client::{Address, Error, Event, Layout, Session, Shot, Upload};
use scanweave_scene::{
    DAffine3, DVec3, Hse, Look, Material, Overlay, Scene, SceneBuilder, Shape, Sides, Size,
    Viewpoint, demo,
};

use crate::support::*;

/// Asks for a frame, and returns its picture.
async fn draw(session: &mut Session, shot: Shot) -> Result<Vec<u8>, Error> {
    let tag = shot.tag;
    session.shoot(shot).await?;
    loop {
        if let Event::Frame { files, report } = session.next().await? {
            assert_eq!(report.tag, tag);
            return Ok(files[0].data.to_vec());
        }
    }
}

/// A shot of the whole scene, with the default look at some size.
fn shot_of(scene: &Scene, width: u32, height: u32) -> Shot {
    let look = Look {
        size: Size { width, height },
        ..Look::default()
    };
    let camera = Viewpoint::default().camera(scene, look.size).unwrap();
    Shot::new(look, camera)
}

/// A scene whose only instance is a teapot.
fn teapot_scene(placement: DAffine3) -> Arc<Scene> {
    let mut builder = SceneBuilder::new(DVec3::Y);
    builder.add_material(Material::plain(Material::CLAY, Sides::Both));
    let mesh = builder.add_mesh(demo::teapot(4).unwrap());
    builder.place(mesh, placement).unwrap();
    Arc::new(builder.build().unwrap())
}

#[tokio::test]
async fn a_moved_instance_is_drawn_as_if_it_had_been_placed_there() {
    let dir = TestDir::new();
    let farm = Farm::start(&dir, 2);
    let master: Address = farm.address.parse().unwrap();

    let tilt = DAffine3::from_rotation_z(1.0);
    let tilted_scene = teapot_scene(tilt);
    let upright_scene = teapot_scene(DAffine3::IDENTITY);
    let mut tilted = Session::open(&master, &tilted_scene, None).await.unwrap();
    let mut upright = Session::open(&master, &upright_scene, None).await.unwrap();
    let shot = |tag, moves| Shot {
        tag,
        moves,
        ..shot_of(&tilted_scene, 99, 77)
    };

    let expected = draw(&mut tilted, shot(7, vec![])).await.unwrap();
    let moved = draw(&mut upright, shot(8, vec![(0, tilt)])).await.unwrap();
    assert!(moved == expected);

    // A move lasts for one frame.
    let unmoved = draw(&mut upright, shot(9, vec![])).await.unwrap();
    assert!(unmoved != expected);

    // Moving an instance that does not exist fails, and does not harm the other session.
    let refused = draw(&mut upright, shot(10, vec![(1, tilt)])).await;
    let message = refused.unwrap_err().to_string();
    assert_contains(&message, "instance 1 is moved, and there are 1");
    let afterwards = draw(&mut tilted, shot(11, vec![])).await.unwrap();
    assert!(afterwards == expected);
}

const LINE_COLOUR: [u8; 4] = [1, 255, 3, 255];

/// A line along the whole of row 9, and a word.
fn line_and_text() -> Overlay {
    let line = Shape::Line {
        ends: [[-9.0, 9.5], [900.0, 9.5]],
        width: 1.0,
        colour: LINE_COLOUR,
    };
    let text = Shape::Text {
        at: [70, 60],
        text: "Cubes".into(),
        scale: 2,
        colour: [255; 4],
    };
    Overlay(vec![line.into(), text.into()])
}

/// Draws a frame with an overlay between two without. Checks that the overlay shows in just that
/// one, and returns its picture.
async fn draw_with_overlay(master: &Address, layout: Layout, hse: Hse) -> Vec<u8> {
    let scene = Arc::new(demo::cubes().unwrap());
    let upload = Upload::hashed(&scene).await.unwrap();
    let opening = Session::open_with(master, upload, None, Some(layout));
    let mut session = opening.await.unwrap();

    let mut plain_shot = shot_of(&scene, 200, 150);
    plain_shot.look.hse = hse;
    let overlaid_shot = Shot {
        overlay: line_and_text(),
        ..plain_shot.clone()
    };

    let before = draw(&mut session, plain_shot.clone()).await.unwrap();
    let overlaid = draw(&mut session, overlaid_shot).await.unwrap();
    let after = draw(&mut session, plain_shot).await.unwrap();

    let picture = image::load_from_memory(&overlaid).unwrap().into_rgb8();
    assert_eq!(picture[(199, 9)].0, LINE_COLOUR[..3], "{layout:?}");
    assert!(after == before, "{layout:?}");
    overlaid
}

#[tokio::test]
async fn an_overlay_is_the_same_in_every_layout_and_lasts_for_one_frame() {
    let dir = TestDir::new();
    let farm = Farm::start(&dir, 3);
    let master: Address = farm.address.parse().unwrap();

    let in_chain = draw_with_overlay(&master, Layout::Chain, Hse::ZBuffer).await;
    for layout in [
        Layout::Pipeline,
        Layout::Tree,
        Layout::Shards,
        Layout::Frames,
    ] {
        let picture = draw_with_overlay(&master, layout, Hse::ZBuffer).await;
        assert!(picture == in_chain, "{layout:?}");
    }

    // Another algorithm has another picture under the overlay.
    draw_with_overlay(&master, Layout::Chain, Hse::Painter).await;
}

#[test]
fn the_example_client_writes_its_frames() {
    let dir = TestDir::new();
    let farm = Farm::start(&dir, 1);
    let example = Path::new(CLI).with_file_name("examples").join("session");
    let executable = example.with_extension(std::env::consts::EXE_EXTENSION);
    assert!(executable.exists(), "run `cargo build --examples` first");

    let mut client = dir.start(example.to_str().unwrap(), &farm.address, "log");

    assert_eq!(client.wait_for_exit(), Some(0));
    dir.assert_files_differ("session-0.png", "session-7.png");
}

#[tokio::test]
async fn three_outstanding_shots_lose_no_frame_and_many_sessions_fetch_a_scene_once() {
    let dir = TestDir::new();
    let mut farm = Farm::start(&dir, 0);
    let master: Address = farm.address.parse().unwrap();

    let scene = Arc::new(demo::teapots(40).unwrap());
    let first_shot = shot_of(&scene, 40, 30);
    let shot = |tag| Shot {
        tag,
        picture: None,
        ..first_shot.clone()
    };
    let mut session = Session::open(&master, &scene, None).await.unwrap();
    let _other_session = Session::join(&master, session.scene()).await.unwrap();

    // Three shots wait for a worker, and then each frame that comes is replaced by another.
    for tag in 0..3 {
        session.shoot(shot(tag)).await.unwrap();
    }
    farm.add_workers(1);
    let mut tags_received = Vec::new();
    let mut next_tag = 3;
    while tags_received.len() < 30 {
        if let Event::Frame { report, .. } = session.next().await.unwrap() {
            tags_received.push(report.tag);
            session.shoot(shot(next_tag)).await.unwrap();
            next_tag += 1;
        }
    }

    assert_eq!(tags_received, (0..30).collect::<Vec<_>>());
    // Once for the manifest, and once for the rest.
    assert_eq!(dir.read_log("worker0.log").matches("fetching").count(), 2);
}

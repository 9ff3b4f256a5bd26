//! The session API, against real processes.

use std::sync::Arc;

use scanweave_client::{Error, Event, Layout, Session, Shot, Upload};
use scanweave_scene::{
    DAffine3, DVec3, Hse, Look, Material, Overlay, SceneBuilder, Shape, Sides, Size, Viewpoint,
    demo,
};

use crate::support::*;

async fn draw(session: &mut Session, shot: Shot) -> Result<Vec<u8>, Error> {
    session.shoot(shot.clone()).await?;
    loop {
        if let Event::Frame { files, report } = session.next().await? {
            assert_eq!(report.tag, shot.tag);
            return Ok(files[0].data.to_vec());
        }
    }
}

#[tokio::test]
async fn a_moved_instance_is_drawn_as_if_it_had_been_placed_there() {
    let dir = TestDir::new();
    let farm = Farm::start(&dir, 2);
    let teapot_at = |place| {
        let mut scene = SceneBuilder::new(DVec3::Y);
        scene.add_material(Material::plain(Material::CLAY, Sides::Both));
        let mesh = scene.add_mesh(demo::teapot(4).unwrap());
        scene.place(mesh, place).unwrap();
        Arc::new(scene.build().unwrap())
    };
    let (master, there) = (
        farm.address.parse().unwrap(),
        DAffine3::from_rotation_z(1.0),
    );
    let look = Look {
        size: Size {
            width: 99,
            height: 77,
        },
        ..Look::default()
    };
    let camera = Viewpoint::default()
        .camera(&teapot_at(there), look.size)
        .unwrap();
    let shot = |tag, moves| Shot {
        tag,
        moves,
        ..Shot::new(look, camera)
    };
    let mut placed = Session::open(&master, &teapot_at(there), None)
        .await
        .unwrap();
    let mut moved = Session::open(&master, &teapot_at(DAffine3::IDENTITY), None)
        .await
        .unwrap();
    let expected = draw(&mut placed, shot(7, vec![])).await.unwrap();
    assert!(draw(&mut moved, shot(8, vec![(0, there)])).await.unwrap() == expected);
    assert!(draw(&mut moved, shot(9, vec![])).await.unwrap() != expected);
    let refusal = draw(&mut moved, shot(10, vec![(1, there)]))
        .await
        .unwrap_err();
    assert!(
        refusal
            .to_string()
            .contains("instance 1 is moved, and there are 1"),
        "{refusal}"
    );
    assert!(draw(&mut placed, shot(11, vec![])).await.unwrap() == expected);
}

#[tokio::test]
async fn an_overlay_is_the_same_in_every_layout_and_lasts_for_one_frame() {
    let dir = TestDir::new();
    let farm = Farm::start(&dir, 3);
    let (master, scene) = (
        farm.address.parse().unwrap(),
        Arc::new(demo::cubes().unwrap()),
    );
    let look = Look {
        size: Size {
            width: 200,
            height: 150,
        },
        ..Look::default()
    };
    let camera = Viewpoint::default().camera(&scene, look.size).unwrap();
    let line = Shape::Line {
        ends: [[-9.0, 9.5], [900.0, 9.5]],
        width: 1.0,
        colour: [1, 255, 3, 255],
    };
    let text = Shape::Text {
        at: [70, 60],
        text: "Cubes".into(),
        scale: 2,
        colour: [255; 4],
    };
    let (overlay, mut pictures) = (Overlay(vec![line.into(), text.into()]), Vec::new());
    let layouts = [
        Layout::Chain,
        Layout::Pipeline,
        Layout::Tree,
        Layout::Shards,
        Layout::Frames,
    ];
    for (layout, hse) in layouts
        .map(|it| (it, Hse::ZBuffer))
        .into_iter()
        .chain([(Layout::Chain, Hse::Painter)])
    {
        let upload = Upload::hashed(&scene).await.unwrap();
        let mut session = Session::open_with(&master, upload, None, Some(layout))
            .await
            .unwrap();
        let plain = Shot::new(Look { hse, ..look }, camera);
        let before = draw(&mut session, plain.clone()).await.unwrap();
        let marked = draw(
            &mut session,
            Shot {
                overlay: overlay.clone(),
                ..plain.clone()
            },
        )
        .await
        .unwrap();
        assert_eq!(
            image::load_from_memory(&marked).unwrap().into_rgb8()[(199, 9)].0,
            [1, 255, 3],
            "{layout:?}"
        );
        assert!(
            draw(&mut session, plain).await.unwrap() == before,
            "{layout:?}"
        );
        pictures.push(marked);
    }
    assert!(pictures[..5].iter().all(|picture| *picture == pictures[0]));
}

#[test]
fn the_example_client_writes_its_frames() {
    let dir = TestDir::new();
    let farm = Farm::start(&dir, 1);
    let example = std::path::Path::new(CLI)
        .with_file_name("examples")
        .join("session");
    assert!(
        example
            .with_extension(std::env::consts::EXE_EXTENSION)
            .exists(),
        "run `cargo build --examples` first"
    );
    assert_eq!(
        dir.start(example.to_str().unwrap(), &farm.address, "log")
            .exit_code(),
        Some(0)
    );
    assert!(dir.read("session-0.png") != dir.read("session-7.png"));
}

#[tokio::test]
async fn three_outstanding_shots_lose_no_frame_and_many_sessions_fetch_a_scene_once() {
    let dir = TestDir::new();
    let mut farm = Farm::start(&dir, 0);
    let (master, scene) = (
        farm.address.parse().unwrap(),
        Arc::new(demo::teapots(40).unwrap()),
    );
    let look = Look {
        size: Size {
            width: 40,
            height: 30,
        },
        ..Look::default()
    };
    let camera = Viewpoint::default().camera(&scene, look.size).unwrap();
    let shot = |tag| Shot {
        tag,
        picture: None,
        ..Shot::new(look, camera)
    };
    let mut session = Session::open(&master, &scene, None).await.unwrap();
    let _other = Session::join(&master, session.scene()).await.unwrap();
    for tag in 0..3 {
        session.shoot(shot(tag)).await.unwrap();
    }
    farm.add_worker("");
    let mut tags = Vec::new();
    while tags.len() < 30 {
        if let Event::Frame { report, .. } = session.next().await.unwrap() {
            tags.push(report.tag);
            session.shoot(shot(tags.len() as u64 + 2)).await.unwrap();
        }
    }
    assert_eq!(tags, (0..30).collect::<Vec<_>>());
    // Once for the manifest, and once for the rest.
    assert_eq!(dir.log("worker0.log").matches("fetching").count(), 2);
}

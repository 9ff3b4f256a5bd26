//! The session API, against real processes.

use std::sync::Arc;

use scanweave_client::{Error, Event, Format, Session, Shot};
use scanweave_scene::{DAffine3, DVec3, Look, Material, SceneBuilder, Sides, Size, Viewpoint, demo};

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
    let desk = Desk::new();
    let farm = Farm::start(&desk, 2);
    let teapot_at = |place| {
        let mut scene = SceneBuilder::new(DVec3::Y);
        scene.add_material(Material::plain(Material::CLAY, Sides::Both));
        let mesh = scene.add_mesh(demo::teapot(4).unwrap());
        scene.place(mesh, place).unwrap();
        Arc::new(scene.build().unwrap())
    };
    let (master, there) = (farm.address.parse().unwrap(), DAffine3::from_rotation_z(1.0));
    let look = Look { size: Size { width: 99, height: 77 }, ..Look::default() };
    let camera = Viewpoint::default().camera(&teapot_at(there), look.size).unwrap();
    let shot = |tag, moves| Shot { tag, look, camera, picture: Some(Format::Png), moves };
    let mut placed = Session::open(&master, &teapot_at(there), None).await.unwrap();
    let mut moved = Session::open(&master, &teapot_at(DAffine3::IDENTITY), None).await.unwrap();
    let expected = draw(&mut placed, shot(7, vec![])).await.unwrap();
    assert!(draw(&mut moved, shot(8, vec![(0, there)])).await.unwrap() == expected);
    assert!(draw(&mut moved, shot(9, vec![])).await.unwrap() != expected);
    let refusal = draw(&mut moved, shot(10, vec![(1, there)])).await.unwrap_err();
    assert!(refusal.to_string().contains("instance 1 is moved, and there are 1"), "{refusal}");
    assert!(draw(&mut placed, shot(11, vec![])).await.unwrap() == expected);
}

#[test]
fn the_example_client_writes_its_frames() {
    let desk = Desk::new();
    let farm = Farm::start(&desk, 1);
    let example = std::path::Path::new(CLI).with_file_name("examples").join("session");
    assert!(
        example.with_extension(std::env::consts::EXE_EXTENSION).exists(),
        "run `cargo build --examples` first"
    );
    assert_eq!(desk.start(example.to_str().unwrap(), &farm.address, "log").exit_code(), Some(0));
    assert!(desk.read("session-0.png") != desk.read("session-7.png"));
}

//! Flies round four cubes while one of them rises, and writes each frame as it comes.
//!
//!     cargo run --example session -- http://127.0.0.1:7400

use std::sync::Arc;

use scanweave_client::{Address, Credentials, Event, Session, Shot};
use scanweave_scene::{DAffine3, DVec3, Look, Size, Viewpoint, demo};

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let master: Address = std::env::args()
        .nth(1)
        .ok_or("give the master's address")?
        .parse()?;
    let token = std::env::var("SCANWEAVE_TOKEN")
        .ok()
        .and_then(|text| text.parse().ok());
    let master = master.with(Credentials {
        token,
        ..Credentials::default()
    });
    let scene = Arc::new(demo::cubes()?);
    let look = Look {
        size: Size {
            width: 320,
            height: 240,
        },
        ..Look::default()
    };
    // The planes leave room for the cube to move.
    let viewpoint = Viewpoint {
        near: Some(0.1),
        far: Some(100.0),
        ..Viewpoint::default()
    };
    let mut session = Session::open(&master, &scene, None).await?;

    for (tag, camera) in (0..).zip(viewpoint.turntable(&scene, look.size, 8)?) {
        let risen = DAffine3::from_translation(DVec3::Y * 0.2 * tag as f64)
            * scene.instances()[0].world_from_mesh;
        session
            .shoot(Shot {
                tag,
                moves: vec![(0, risen)],
                ..Shot::new(look, camera)
            })
            .await?;
        loop {
            if let Event::Frame { files, report } = session.next().await? {
                break std::fs::write(format!("session-{}.png", report.tag), &files[0].data)?;
            }
        }
    }
    Ok(())
}

//! Flies round four cubes while one of them rises, and writes each frame as it comes.
//!
//!     cargo run --example session -- http://127.0.0.1:7400

use std::error::Error;
use std::sync::Arc;

use scanweave_client::{Address, Credentials, Event, Session, Shot};
use scanweave_scene::{DAffine3, DVec3, Look, Size, Viewpoint, demo};

const FRAMES: u32 = 8;
/// The number of the instance that rises.
const RISING_CUBE: u32 = 0;
const RISE_PER_FRAME: f64 = 0.2;

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn Error>> {
    let master = master_address()?;
    let scene = Arc::new(demo::cubes()?);
    let look = Look {
        size: Size {
            width: 320,
            height: 240,
        },
        ..Look::default()
    };

    // The near and far planes leave space for the cube to move.
    let viewpoint = Viewpoint {
        near: Some(0.1),
        far: Some(100.0),
        ..Viewpoint::default()
    };
    let cameras = viewpoint.turntable(&scene, look.size, FRAMES)?;
    let resting_place = scene.instances()[RISING_CUBE as usize].world_from_mesh;

    let mut session = Session::open(&master, &scene, None).await?;
    for (frame, camera) in (0..).zip(cameras) {
        let rise = DAffine3::from_translation(DVec3::Y * RISE_PER_FRAME * frame as f64);
        let shot = Shot {
            tag: frame,
            moves: vec![(RISING_CUBE, rise * resting_place)],
            ..Shot::new(look, camera)
        };
        session.shoot(shot).await?;
        save_next_frame(&mut session).await?;
    }
    Ok(())
}

/// The address on the command line, with the token in `SCANWEAVE_TOKEN` if there is one.
fn master_address() -> Result<Address, Box<dyn Error>> {
    let url = std::env::args().nth(1).ok_or("give the master's address")?;
    let address: Address = url.parse()?;

    let token = std::env::var("SCANWEAVE_TOKEN").ok();
    Ok(address.with(Credentials {
        token: token.and_then(|text| text.parse().ok()),
        ..Credentials::default()
    }))
}

/// Waits for a frame, past any other events, and writes its picture under its shot's tag.
async fn save_next_frame(session: &mut Session) -> Result<(), Box<dyn Error>> {
    loop {
        if let Event::Frame { files, report } = session.next().await? {
            std::fs::write(format!("session-{}.png", report.tag), &files[0].data)?;
            return Ok(());
        }
    }
}

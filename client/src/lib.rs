//! Runs jobs and live sessions on a Scanweave farm.
//!
//! A [`Run`] draws a [`Job`], whose cameras are all known beforehand. A [`Session`] draws each
//! [`Shot`] as it is asked for. Both need the [`Address`] of the farm's master, and a Tokio
//! runtime.
//!
//! ```no_run
//! use scanweave_client::{Event, Job, Run};
//! use scanweave_scene::{Look, Viewpoint, demo};
//!
//! # async fn example() -> Result<(), Box<dyn std::error::Error>> {
//! let master = "http://127.0.0.1:7400".parse()?;
//! let scene = std::sync::Arc::new(demo::cubes()?);
//! let look = Look::default();
//! let cameras = Viewpoint::default().turntable(&scene, look.size, 24)?;
//!
//! let mut run = Run::start(&master, &scene, Job::new(look, cameras)).await?;
//! while let Some(event) = run.next().await? {
//!     if let Event::Frame { files, report } = event {
//!         std::fs::write(format!("{:04}.png", report.frame), &files[0].data)?;
//!     }
//! }
//! # Ok(())
//! # }
//! ```

mod connection;
mod error;
mod event;
mod peers;
mod retries;
mod run;
mod session;
mod staging;
mod upload;

pub use error::Error;
pub use event::Event;
pub use peers::{Peer, Peers};
pub use run::Run;
pub use scanweave_proto::{
    Address, Authority, BandCost, Credentials, Deal, DisplayInfo, Exhibit, ExhibitSurvey,
    FarmStatus, File, FileKind, Format, FrameReport, FrameSet, Guard, Health, Identity, Job,
    JobAction, JobId, JobKey, JobStatus, Layout, Link, LinkError, Outputs, Phase, Receiver, Shot,
    Station, Task, Terms, Token, Web, Wiring, WorkerId, WorkerInfo,
};
pub use session::Session;
pub use staging::Staging;
pub use upload::Upload;

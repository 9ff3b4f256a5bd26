//! Runs jobs on a Scanweave farm, and live [`Session`]s.
//!
//! ```no_run
//! use scanweave_client::{Event, Job, Run};
//! use scanweave_scene::{Look, Viewpoint, demo};
//!
//! # async fn example() -> Result<(), Box<dyn std::error::Error>> {
//! let (scene, look) = (std::sync::Arc::new(demo::cubes()?), Look::default());
//! let cameras = Viewpoint::default().turntable(&scene, look.size, 24)?;
//! let job = Job::new(look, cameras);
//! let mut run = Run::start(&"http://127.0.0.1:7400".parse()?, &scene, job).await?;
//! while let Some(event) = run.next().await? {
//!     if let Event::Frame { files, report } = event {
//!         std::fs::write(format!("{:04}.png", report.frame), &files[0].data)?;
//!     }
//! }
//! # Ok(())
//! # }
//! ```

mod line;
mod peers;
mod run;
mod session;
mod staging;
mod upload;

pub use line::{Error, Event};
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

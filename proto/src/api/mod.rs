//! What clients see of a farm: jobs, sessions, their results, and the farm's status.
//!
//! Most of these types are public through `scanweave-client`. Those whose fields are all public can
//! gain no field, and their enums no variant.

mod deal;
mod exhibit;
mod failure;
mod frame_set;
mod ids;
mod job;
mod layout;
mod messages;
mod outputs;
mod report;
mod shot;
mod status;

pub use deal::Deal;
pub use exhibit::{Exhibit, ExhibitSurvey};
pub use failure::{FailureCause, JobFailure};
pub use frame_set::FrameSet;
pub use ids::{JobId, JobKey, WorkerId, random_id};
pub use job::{Job, Terms};
pub use layout::{Layout, Station, Task, Wiring};
pub use messages::{JobEvent, JobRequest};
pub use outputs::{File, FileKind, Format, Outputs};
pub use report::{BandCost, FrameReport};
pub use shot::Shot;
pub(crate) use shot::check_shot;
pub use status::{DisplayInfo, FarmStatus, JobAction, JobStatus, Phase, WorkerInfo};

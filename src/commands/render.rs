//! `scanweave render`.

use super::job::JobFlags;
use crate::failure::{Failure, Outcome};

#[derive(clap::Args)]
pub(super) struct Render {
    #[command(flatten)]
    job: JobFlags,
}

impl Render {
    pub async fn run(self) -> Outcome {
        if self.job.outputs.output.is_none() && self.job.outputs.depth.is_none() {
            return Err(Failure::input("say where the picture goes, such as -o picture.png"));
        }
        self.job.prepare(false).await?.run(drop).await.map(drop)
    }
}

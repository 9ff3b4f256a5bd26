//! `scanweave bench`.

mod report;

use std::time::Instant;

use super::job::{JobFlags, News};
use crate::failure::Outcome;
use crate::process;
use report::Tally;

#[derive(clap::Args)]
pub(super) struct Bench {
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    job: JobFlags,
}

impl Bench {
    pub async fn run(self) -> Outcome {
        let started = Instant::now();
        let prepared = self.job.prepare(true).await?;
        let mut tally = Tally::new(started, prepared.scene.triangle_count(), prepared.job.look.size);
        let hear = |news| match news {
            News::Workers(workers) => tally.add_workers(workers),
            News::Frame(report) => tally.add_frame(&report),
        };
        let uploaded_chunks = prepared.run(hear).await?;
        let report = tally.report(uploaded_chunks);
        if self.json { process::print_json(&report) } else { process::print(report) }
    }
}

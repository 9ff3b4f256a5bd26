//! `scanweave bench`: runs a job as `render` does, and reports what its frames cost.

mod report;
mod tally;

use std::time::Instant;

use scanweave_client::{Address, Run};
use scanweave_scene::Primitive;

use super::job::{JobFlags, KeptFrames, PreparedJob};
use crate::failure::Outcome;
use crate::output::{self, JobUpdate, Stamping};
use crate::{console, progress};
use tally::Tally;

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
        let start_time = Instant::now();
        let template = self.job.to_template(KeptFrames::LastOnly)?;
        let mut farm = self.job.farm.start().await?;
        let master = farm.master.clone();
        let job = template.prepare(&self.job.inputs, &master).await?;

        let triangles = job.contents.counts[Primitive::Triangles as usize];
        let mut tally = Tally::new(start_time, triangles, job.spec.options.clone());
        farm.run(run_and_tally(job, &master, &mut tally)).await?;

        let report = tally.into_report();
        if self.json {
            console::print_json(&report)
        } else {
            console::print(report)
        }
    }
}

async fn run_and_tally(job: PreparedJob, master: &Address, tally: &mut Tally) -> Outcome {
    let progress = progress::bar("frames", job.spec.cameras.len(), 0);
    let upload = job.scene.upload(master).await?;
    let mut run =
        Run::from_spec(master, upload, job.spec, job.terms)?.with_patience(job.reconnect_timeout);

    let on_update = |update| match update {
        JobUpdate::Workers(workers) => tally.add_workers(workers),
        JobUpdate::Wiring(wiring) => tally.wiring = Some(wiring),
        JobUpdate::Frame(report) => tally.add_frame(&report),
    };
    let destination = &job.destination;
    output::deliver(&mut run, destination, Stamping::Off, &progress, on_update).await?;

    tally.uploaded_chunks = run.uploaded_chunks();
    Ok(())
}

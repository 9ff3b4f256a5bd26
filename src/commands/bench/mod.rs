//! `scanweave bench`.

mod report;
mod tally;

use std::time::Instant;

use scanweave_client::Run;

use super::job::{JobFlags, Prepared};
use crate::delivery::{self, News};
use crate::failure::Outcome;
use crate::{process, progress};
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
        let started = Instant::now();
        let (request, mut farm) = self.job.start(true).await?;
        let Prepared {
            scene,
            contents,
            job,
            terms,
            patience,
            destination,
        } = request.prepare(&farm.master).await?;
        let mut tally = Tally::new(started, contents.counts[0], job.look);
        let hear = |news| match news {
            News::Workers(workers) => tally.add_workers(workers),
            News::Wiring(wiring) => tally.wiring = Some(wiring),
            News::Frame(report) => tally.add_frame(&report),
        };
        let (master, bar) = (farm.master.clone(), progress::bar(job.cameras.len(), 0));
        let draw = async move {
            let mut run = Run::new(&master, scene.upload(&master).await?, job, terms)?
                .with_patience(patience.duration());
            delivery::deliver(&mut run, &destination, async { Ok(None) }, &bar, hear).await?;
            Ok(run.uploaded_chunks())
        };
        let uploaded_chunks = farm.run(draw).await?;
        let report = tally.report(uploaded_chunks);
        if self.json {
            process::print_json(&report)
        } else {
            process::print(report)
        }
    }
}

//! `scanweave render`.

use std::sync::Arc;

use scanweave_client::{FileKind, Format, Job, Outputs, Run, Terms};
use scanweave_scene::{ChunkId, Look};

use super::job::{JobFlags, Prepared};
use crate::delivery::News;
use crate::failure::{Context, Failure, Outcome};
use crate::output::Work;
use crate::{delivery, process, progress};

#[derive(clap::Args)]
pub(super) struct Render {
    /// Leave the job with the farm, and print its id. `scanweave jobs fetch` gets its frames
    #[arg(long, requires = "farm")]
    detach: bool,
    /// Skip the frames that this same job has written already
    #[arg(long, conflicts_with = "detach")]
    resume: bool,
    #[command(flatten)]
    job: JobFlags,
}

impl Render {
    pub async fn run(self) -> Outcome {
        let is_named = self.job.outputs.output.is_some() || self.job.outputs.depth.is_some();
        if !is_named && !self.detach {
            return Err(Failure::input("say where the picture goes, such as -o picture.png"));
        }
        let prepared = self.job.prepare(false).await?;
        if self.detach { detach(prepared, is_named).await } else { attend(prepared, self.resume).await }
    }
}

async fn detach(prepared: Prepared, is_named: bool) -> Outcome {
    let Prepared { scene, mut job, terms, patience, mut farm, .. } = prepared;
    job.outputs.picture = if is_named { job.outputs.picture } else { Some(Format::Png) };
    let master = farm.master.clone();
    farm.run(async {
        let run = Run::new(&master, scene.upload(&master).await?, job, Terms { detached: true, ..terms })?;
        let id = run.with_patience(patience.duration()).connect().await?;
        if is_named {
            process::tell(format_args!(
                "its files come with: scanweave jobs fetch {id} --farm {master} -o OUT"
            ));
        }
        process::print(id)
    })
    .await
}

async fn attend(prepared: Prepared, resume: bool) -> Outcome {
    let Prepared { scene, job, mut terms, patience, destination, mut farm } = prepared;
    let (master, frames) = (farm.master.clone(), job.cameras.len());
    farm.run(async {
        let upload = if resume { scene.hashed().await? } else { scene.upload(&master).await? };
        let (hash, copy) = (Some(upload.id()).filter(|_| resume || !master.is_in_memory()), job.clone());
        if resume {
            terms.skip = destination.written(frames as u32, work(upload.id(), job.clone())).await?;
        }
        // An embedded farm needs no hashes, so the one for the stamps is made while it draws.
        let stamps = tokio::spawn(async move {
            let hash = if let Some(hash) = hash { hash } else { scene.hashed().await?.id() };
            Ok(Some(work(hash, copy)))
        });
        let bar = progress::bar(frames, terms.skip.len());
        let mut told = None;
        let hear = |news| {
            // An embedded farm has one worker, and so nothing to choose.
            if let News::Wiring(wiring) = news
                && !wiring.reason.is_empty()
                && !master.is_in_memory()
                && told.replace(wiring.layout) != Some(wiring.layout)
            {
                bar.suspend(|| process::print(format_args!("layout: {wiring}")).ok());
            }
        };
        let mut run = Run::new(&master, upload, job, terms)?.with_patience(patience.duration());
        delivery::deliver(
            &mut run,
            &destination,
            async { stamps.await.context("cannot hash the scene")? },
            &bar,
            hear,
        )
        .await
    })
    .await
}

/// A file depends on its scene, look, camera and format, and on nothing else about its job.
fn work(scene: ChunkId, job: Job) -> Work {
    Arc::new(move |frame, kind| {
        let (depth, cameras) =
            (kind == FileKind::Depth, job.cameras.get(frame as usize).into_iter().copied().collect());
        let outputs = Outputs { picture: job.outputs.picture.filter(|_| !depth), last_only: false };
        [
            &scene.0[..],
            &Job { look: Look { depth, ..job.look }, cameras, outputs, band: None, layout: None }.to_bytes(),
        ]
        .concat()
    })
}

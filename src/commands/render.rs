//! `scanweave render`.

use std::sync::Arc;

use scanweave_client::{Address, FileKind, Format, Job, Outputs, Run, Terms};
use scanweave_scene::{Channels, ChunkId, Look};

use super::each;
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
    /// Render each input by itself, and every model in a folder, to -o FOLDER/ or a name with {name} in it. Goes on past failures
    #[arg(long, conflicts_with = "detach")]
    each: bool,
    #[command(flatten)]
    job: JobFlags,
}

impl Render {
    pub async fn run(mut self) -> Outcome {
        let is_named = self.job.outputs.is_named();
        if !is_named && !self.detach {
            let example = if self.each {
                "pictures go, such as -o thumbnails/"
            } else {
                "picture goes, such as -o picture.png"
            };
            return Err(Failure::input(format!("say where the {example}")));
        }
        if self.each {
            each::name_outputs(&mut self.job.outputs)?;
        }
        let (request, mut farm) = self.job.start(false).await?;
        let master = farm.master.clone();
        if self.each {
            return farm.run(each::render(&request, &master, self.resume)).await;
        }
        let prepared = request.prepare(&master).await?;
        if self.detach {
            farm.run(detach(prepared, master, is_named)).await
        } else {
            farm.run(attend(prepared, master, self.resume, true)).await
        }
    }
}

async fn detach(prepared: Prepared, master: Address, is_named: bool) -> Outcome {
    let Prepared {
        scene,
        mut job,
        terms,
        patience,
        ..
    } = prepared;
    job.outputs.picture = if is_named {
        job.outputs.picture
    } else {
        Some(Format::Png)
    };
    let run = Run::new(
        &master,
        scene.upload(&master).await?,
        job,
        Terms {
            detached: true,
            ..terms
        },
    )?;
    let id = run.with_patience(patience.duration()).connect().await?;
    if is_named {
        process::tell(format_args!(
            "its files come with: scanweave jobs fetch {id} --farm {master} -o OUT"
        ));
    }
    process::print(id)
}

pub(super) async fn attend(
    prepared: Prepared,
    master: Address,
    resume: bool,
    tells_layout: bool,
) -> Outcome {
    let Prepared {
        scene,
        job,
        mut terms,
        patience,
        destination,
        ..
    } = prepared;
    let frames = job.cameras.len();
    let upload = if resume {
        scene.hashed().await?
    } else {
        scene.upload(&master).await?
    };
    let (hash, copy) = (
        Some(upload.id()).filter(|_| resume || !master.is_in_memory()),
        job.clone(),
    );
    if resume {
        terms.skip = destination
            .written(frames as u32, work(upload.id(), job.clone()))
            .await?;
    }
    // An embedded farm needs no hashes, so the one for the stamps is made while it draws.
    let stamps = tokio::spawn(async move {
        let hash = if let Some(hash) = hash {
            hash
        } else {
            scene.hashed().await?.id()
        };
        Ok(Some(work(hash, copy)))
    });
    let bar = progress::bar(frames, terms.skip.len());
    let mut told = None;
    let hear = |news| {
        // An embedded farm has one worker, and so nothing to choose.
        if let News::Wiring(wiring) = news
            && tells_layout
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
}

/// A file depends on its scene, look, camera and format, and on nothing else about its job.
fn work(scene: ChunkId, job: Job) -> Work {
    Arc::new(move |frame, kind| {
        let cameras = job
            .cameras
            .get(frame as usize)
            .into_iter()
            .copied()
            .collect();
        let picture = job.outputs.picture.filter(|_| kind == FileKind::Picture);
        let outputs = Outputs {
            picture,
            last_only: false,
            exr: job.outputs.exr && kind == FileKind::Depth,
        };
        let own = Job {
            outputs,
            ..Job::new(
                Look {
                    data: Channels::default(),
                    ..job.look
                },
                cameras,
            )
        };
        [&scene.0[..], &[kind as u8], &own.to_bytes()].concat()
    })
}

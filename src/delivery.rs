//! Takes a job's frames as they come, and writes their files.

use std::time::Duration;

use indicatif::ProgressBar;
use scanweave_client::{Event, FileKind, FrameReport, Run, Wiring, WorkerInfo};

use crate::failure::{Context, Outcome};
use crate::film::Film;
use crate::output::{Destination, Work};
use crate::process;

#[derive(Clone, Copy, clap::Args)]
pub(crate) struct Patience {
    /// How long to keep calling a master that has gone away
    #[arg(long, help_heading = "The job", value_name = "SECONDS", default_value_t = Run::PATIENCE.as_secs() as u32)]
    reconnect: u32,
}

impl Patience {
    pub fn duration(self) -> Duration {
        Duration::from_secs(self.reconnect.into())
    }
}

/// What a command hears of its job.
pub(crate) enum News {
    Workers(Vec<WorkerInfo>),
    Wiring(Wiring),
    Frame(FrameReport),
}

/// `work` is not awaited until there is a file to stamp.
pub(crate) async fn deliver(
    run: &mut Run,
    destination: &Destination,
    work: impl Future<Output = Outcome<Option<Work>>>,
    bar: &ProgressBar,
    mut hear: impl FnMut(News),
) -> Outcome {
    let (mut awaited, mut work, mut film) = (Some(work), None, destination.film()?);
    while let Some(event) = run.next().await? {
        match event {
            Event::Waiting(reason) => bar.suspend(|| process::tell(reason)),
            Event::Planned(workers) => hear(News::Workers(workers)),
            Event::Wired(wiring) => hear(News::Wiring(wiring)),
            Event::Frame { files, report } => {
                let frame = report.frame;
                hear(News::Frame(report));
                if !files.is_empty() {
                    if let Some(awaited) = awaited.take() {
                        work = awaited.await?;
                    }
                    let (destination, work) = (destination.clone(), work.clone());
                    let write = move || {
                        destination.write(frame, &files, work.as_ref())?;
                        if let Some((film, png)) = film
                            .as_mut()
                            .zip(files.into_iter().find(|it| it.kind == FileKind::Picture))
                        {
                            film.add(frame, png.data)?;
                        }
                        Outcome::Ok(film)
                    };
                    film = tokio::task::spawn_blocking(write)
                        .await
                        .context("cannot write")??;
                }
                bar.inc(1);
            }
            _ => {}
        }
    }
    tokio::task::spawn_blocking(|| film.map_or(Ok(()), Film::finish))
        .await
        .context("cannot write")?
}

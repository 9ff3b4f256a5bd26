//! `scanweave render`: from flags to files.
//!
//! 1. [`JobFlags::to_template`] checks the flags, before anything slow is done.
//! 2. [`FarmFlags::start`](crate::farm::FarmFlags::start) starts a farm, or finds one.
//! 3. [`JobTemplate::prepare`](super::job::JobTemplate::prepare) reads the scene, and works out
//!    the options and the cameras.
//! 4. [`AttachedClient::run_attached`] submits the job.
//! 5. [`deliver`](crate::output::deliver) writes each frame's files as they come from the farm.
//!
//! `docs/architecture.md` follows a frame through the farm, between steps 4 and 5.

mod attached;
mod each;

use scanweave_client::{Address, Format, Run};

use super::job::{JobFlags, KeptFrames, PreparedJob};
use crate::console;
use crate::failure::{Failure, Outcome};
use attached::AttachedClient;

#[derive(clap::Args)]
pub(super) struct Render {
    /// Leave the job with the farm, and print its id. `scanweave jobs fetch` gets its frames
    #[arg(long, requires = "farm")]
    detach: bool,
    /// Skip the frames that this same job has written already
    #[arg(long, conflicts_with = "detach")]
    resume: bool,
    /// Render each input by itself, and every model in a folder, to -o FOLDER/ or a name with
    /// {name} in it. Goes on past failures
    #[arg(long, conflicts_with = "detach")]
    each: bool,
    #[command(flatten)]
    job: JobFlags,
}

impl Render {
    pub async fn run(mut self) -> Outcome {
        self.check_has_output()?;
        if self.each {
            each::add_name_placeholders(&mut self.job.outputs)?;
        }
        let template = self.job.to_template(KeptFrames::All)?;

        let mut farm = self.job.farm.start().await?;
        let master = farm.master.clone();
        let mut client = AttachedClient {
            master: master.clone(),
            resumes: self.resume,
            // An embedded farm has one worker, and so no layout to choose.
            prints_layout: !self.each && !master.is_in_memory(),
            picture_version: None,
        };

        let inputs = &self.job.inputs;
        if self.each {
            return farm.run(each::render(inputs, template, client)).await;
        }

        let job = template.prepare(inputs, &master).await?;
        if self.detach {
            farm.run(self.submit_detached(job, &master)).await
        } else {
            farm.run(client.run_attached(job)).await
        }
    }

    /// Only a detached job may leave its files unnamed, since they are named when they are fetched.
    fn check_has_output(&self) -> Outcome {
        if self.detach || self.job.outputs.names_any_file() {
            return Ok(());
        }
        Err(Failure::input(if self.each {
            "say where the pictures go, such as -o thumbnails/"
        } else {
            "say where the picture goes, such as -o picture.png"
        }))
    }

    /// Leaves a job with the farm, and prints its id.
    async fn submit_detached(&self, mut job: PreparedJob, master: &Address) -> Outcome {
        // The outputs' names only choose the formats here. With no name, the job makes PNG files.
        let names_any_file = self.job.outputs.names_any_file();
        if !names_any_file {
            job.spec.outputs.picture = Some(Format::Png);
        }
        job.terms.detached = true;

        let upload = job.scene.upload(master).await?;
        let run = Run::from_spec(master, upload, job.spec, job.terms)?;
        let id = run.with_patience(job.reconnect_timeout).connect().await?;

        if names_any_file {
            console::eprint(format_args!(
                "its files come with: scanweave jobs fetch {id} --farm {master} -o OUT"
            ));
        }
        console::print(id)
    }
}

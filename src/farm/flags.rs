//! The flags that say which farm a command runs on.

use scanweave_proto::{Address, Web};
use serde::{Deserialize, Serialize};

use super::{FarmHandle, embedded, local};
use crate::failure::{Context, Outcome};
use crate::flags::security::{CallFlags, ListenFlags, TokenFlag};
use crate::flags::values;
use crate::flags::web::WebFlags;
use crate::limits;

#[derive(clap::Args)]
#[command(next_help_heading = "Where it runs")]
pub(crate) struct FarmFlags {
    /// Start a master, a display and N workers as processes on loopback [default: all in this
    /// process]
    #[arg(long, value_name = "N", value_parser = values::workers())]
    workers: Option<u32>,
    /// Use the running farm with this master, such as http://127.0.0.1:7400
    #[arg(long, value_name = "URL", conflicts_with = "workers")]
    farm: Option<Address>,
    /// How many of this machine's cores to use [default: all]
    #[arg(long, value_name = "N", value_parser = values::threads())]
    threads: Option<u32>,
    #[command(flatten)]
    pub calls: CallFlags,
}

impl FarmFlags {
    /// Rules out an embedded farm, which other processes could not reach.
    pub fn forbid_embedded(&mut self) {
        self.workers.get_or_insert(1);
    }

    /// Starts the farm's nodes, unless it is running already. They go on joining each other while
    /// the caller loads its scene.
    pub async fn start(&self) -> Outcome<FarmHandle> {
        self.start_nodes(None).await
    }

    /// Starts a farm whose display serves the viewer. A farm that is running already is left as it
    /// is.
    pub async fn start_with_viewer(&self, viewer: ViewerFlags) -> Outcome<FarmHandle> {
        self.start_nodes(Some(viewer)).await
    }

    async fn start_nodes(&self, viewer: Option<ViewerFlags>) -> Outcome<FarmHandle> {
        // This pool reads and hashes the scene, wherever that is drawn.
        let threads = self.threads.unwrap_or_else(limits::cores);
        rayon::ThreadPoolBuilder::new()
            .num_threads(threads as usize)
            .build_global()
            .context("cannot start threads")?;

        if let Some(master) = &self.farm {
            FarmHandle::remote(master, &self.calls)
        } else if let Some(workers) = self.workers {
            local::start(workers, threads, viewer, &self.calls.token)
        } else {
            embedded::start(threads, viewer, &self.calls.token).await
        }
    }
}

/// How a display that is started for a command serves the viewer.
#[derive(Clone, clap::Args, Serialize, Deserialize)]
pub(crate) struct ViewerFlags {
    #[command(flatten)]
    web: WebFlags,
    #[command(flatten)]
    security: ListenFlags,
}

impl ViewerFlags {
    /// Checks that it is safe to serve the viewer, without opening its socket.
    pub(super) fn check(&self, token: &TokenFlag) -> Outcome {
        let policy = self.security.policy(token)?;
        policy.guard_for(self.web.address())?;
        Ok(())
    }

    /// Opens the viewer's socket.
    pub(super) async fn bind(self, token: &TokenFlag) -> Outcome<Web> {
        let policy = self.security.policy(token)?;
        self.web.bind(&policy).await
    }
}

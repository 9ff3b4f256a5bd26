//! Single flags about how a job is run, which change nothing in its pictures.

use std::time::Duration;

use scanweave_client::{Layout, Run};
use scanweave_scene::RenderOptions;

use crate::failure::Outcome;

#[derive(clap::Args)]
pub(crate) struct LayoutFlag {
    /// How the workers are arranged. Every layout gives the same pictures
    #[arg(
        long,
        value_parser = ["auto", "chain", "pipeline", "tree", "shards", "frames"],
        default_value = "auto",
        help_heading = "Where it runs"
    )]
    layout: String,
}

impl LayoutFlag {
    /// The layout that was asked for. `None`, for `auto`, lets the master choose.
    pub fn layout(&self) -> Option<Layout> {
        self.layout.parse().ok()
    }

    /// Checks that the layout can run the options' hidden-surface algorithm.
    pub fn check(&self, options: &RenderOptions) -> Outcome {
        if let Some(layout) = self.layout() {
            layout.check(options.look().hse)?;
        }
        Ok(())
    }
}

#[derive(Clone, Copy, clap::Args)]
pub(crate) struct ReconnectFlag {
    /// How long to keep calling a master that has gone away, or whose links fail with no progress
    #[arg(
        long,
        help_heading = "The job",
        value_name = "SECONDS",
        default_value_t = Run::PATIENCE.as_secs() as u32
    )]
    reconnect: u32,
}

impl ReconnectFlag {
    pub fn timeout(self) -> Duration {
        Duration::from_secs(self.reconnect.into())
    }
}

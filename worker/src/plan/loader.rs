//! Loads a job's scene, and tells the master how that went.

use std::sync::atomic::AtomicU64;
use std::time::Duration;

use scanweave_proto::{JobAttempt, PlanLink, SceneAssignment, WorkerReport};
use scanweave_scene::Scene;

use super::state::{LostLink, PlanState};
use crate::scenes::{self, FetchError};

/// The pause before the master is asked again for a scene that comes straight from it.
const RETRY_DELAY: Duration = Duration::from_secs(1);

/// Fetches a job's scene into the cache, and sends the master one report of the outcome.
pub(super) async fn load_scene(
    state: &PlanState,
    attempt: JobAttempt,
    assignment: &SceneAssignment,
) {
    let fetched = fetch(state, assignment).await;

    // The report's place on the link comes first, so that a new plan cannot stop this task between
    // storing the scene and saying so.
    let Ok(slot) = state.reports.reserve().await else {
        return;
    };
    match fetched {
        Ok(scene) => {
            state.worker.cache.set_scene(attempt, scene);
            // Loading is no part of the first frame's cost.
            state.worker.link_clock.lap();
            slot.send(WorkerReport::Loaded(attempt));
        }
        Err(FetchError::Scene(reason)) => {
            slot.send(WorkerReport::SceneFailed(
                attempt,
                reason.to_string().into(),
            ));
        }
        Err(FetchError::Lacking(reason)) => slot.send(WorkerReport::SceneLacking(attempt, reason)),
        Err(FetchError::Link(error)) => {
            drop(slot);
            let lost = LostLink {
                to: PlanLink::Upstream,
                reason: format!("cannot fetch the scene from {}: {error}", state.upstream),
            };
            state.report_lost_link(lost).await;
        }
    }
}

/// Fetches a scene. A link that is no part of the plan is tried until it works, because no other
/// plan would do better.
async fn fetch(state: &PlanState, assignment: &SceneAssignment) -> Result<Scene, FetchError> {
    let source = if assignment.is_direct {
        &state.worker.master
    } else {
        &state.upstream
    };

    let progress = AtomicU64::new(0);
    loop {
        match scenes::fetch_scene(&state.worker.cache, source, assignment, &progress).await {
            Err(FetchError::Link(error)) if *source != state.upstream => {
                tracing::warn!(%error, "cannot fetch from the master; trying again");
            }
            fetched => return fetched,
        }
        tokio::time::sleep(RETRY_DELAY).await;
    }
}

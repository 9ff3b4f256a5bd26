//! The links over which workers send their bands and frames.

use std::sync::Arc;

use scanweave_proto::{Call, Delivery, Link, Listener, Nothing};
use tokio::runtime::Handle;
use tokio::task::JoinSet;

use crate::intake::Intake;

/// The most links that are open at once. Further calls from workers are dropped.
const MAX_LINKS: usize = 4096;

/// Answers the workers' calls. Each link is read on the thread that has its connection, so a band
/// is received, inflated and woven without leaving that thread's cache.
pub(crate) async fn answer_calls(mut listener: Listener, intake: &Arc<Intake>) -> ! {
    let mut links = JoinSet::new();
    loop {
        tokio::select! {
            Some(_) = links.join_next() => {}
            call = listener.accept() => match call {
                Call::Pixels(link, runtime) if links.len() < MAX_LINKS => {
                    let runtime = runtime.unwrap_or_else(Handle::current);
                    links.spawn_on(receive(link, intake.clone()), &runtime);
                }
                _ => tracing::warn!("dropped a call"),
            },
        }
    }
}

/// Reads one worker's link until it ends.
async fn receive(mut link: Link<Nothing, Delivery>, intake: Arc<Intake>) {
    while let Ok(delivery) = link.recv().await {
        // The worker times its link by these answers, so one is sent before the band is woven.
        let wants_answer = matches!(&delivery, Delivery::Band(band) if band.acknowledge);
        if wants_answer && link.send(Nothing).await.is_err() {
            return;
        }
        intake.take(delivery).await;
    }
}

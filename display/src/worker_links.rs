//! The links over which workers send their bands and frames.

use scanweave_proto::{Call, Delivery, Link, Listener, Nothing};
use tokio::sync::mpsc;
use tokio::task::JoinSet;

/// The most links that are open at once. Further calls from workers are dropped.
const MAX_LINKS: usize = 4096;

/// Answers the workers' calls, and puts all that they send in one queue.
pub(crate) async fn answer_calls(mut listener: Listener, deliveries: mpsc::Sender<Delivery>) -> ! {
    let mut links = JoinSet::new();
    loop {
        tokio::select! {
            Some(_) = links.join_next() => {}
            call = listener.accept() => match call {
                Call::Pixels(link) if links.len() < MAX_LINKS => {
                    links.spawn(receive(link, deliveries.clone()));
                }
                _ => tracing::warn!("dropped a call"),
            },
        }
    }
}

/// Reads one worker's link until it ends.
async fn receive(mut link: Link<Nothing, Delivery>, deliveries: mpsc::Sender<Delivery>) {
    while let Ok(delivery) = link.recv().await {
        // The worker times its link by these answers, so one is sent before the band is queued.
        let wants_answer = matches!(&delivery, Delivery::Band(band) if band.acknowledge);
        if wants_answer && link.send(Nothing).await.is_err() {
            return;
        }
        if deliveries.send(delivery).await.is_err() {
            return;
        }
    }
}

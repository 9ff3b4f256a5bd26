//! Where a station finds the stations that listen to it. Either may have its order first.

use std::collections::HashMap;

use parking_lot::Mutex;
use scanweave_proto::{Link, RelayKey, Relayed};
use tokio::sync::{Notify, mpsc};

/// Holds listeners' calls until the stations that they listen to are ready for them.
#[derive(Default)]
pub(crate) struct RelayRendezvous {
    /// The link to each listener that has called, by the listener's key.
    waiting: Mutex<HashMap<RelayKey, mpsc::Sender<Relayed>>>,
    listener_called: Notify,
}

/// Dropping it forgets a call, if no station has taken that yet.
struct WaitingCall<'a> {
    rendezvous: &'a RelayRendezvous,
    listener: RelayKey,
}

impl Drop for WaitingCall<'_> {
    fn drop(&mut self) {
        self.rendezvous.waiting.lock().remove(&self.listener);
    }
}

impl RelayRendezvous {
    /// Holds a listener's call until it hangs up.
    pub async fn answer(&self, link: Link<Relayed, RelayKey>) {
        let Link {
            sender,
            mut receiver,
        } = link;
        let Ok(listener) = receiver.recv().await else {
            return;
        };

        self.waiting.lock().insert(listener, sender);
        self.listener_called.notify_waiters();
        let _call = WaitingCall {
            rendezvous: self,
            listener,
        };

        // A listener says nothing after its key, so this only waits for the link to end.
        let _ = receiver.recv().await;
    }

    /// The link to a listener, as soon as it has called.
    pub(super) async fn wait_for(&self, listener: RelayKey) -> mpsc::Sender<Relayed> {
        loop {
            let next_call = self.listener_called.notified();
            if let Some(sender) = self.waiting.lock().remove(&listener) {
                return sender;
            }
            next_call.await;
        }
    }
}

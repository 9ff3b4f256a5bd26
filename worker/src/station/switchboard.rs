//! Where a station finds those that listen to it. Either may have its order first.

use std::collections::HashMap;

use parking_lot::Mutex;
use scanweave_proto::{Link, RelayKey, Relayed};
use tokio::sync::{Notify, mpsc};

#[derive(Default)]
pub(crate) struct Switchboard {
    waiting: Mutex<HashMap<RelayKey, mpsc::Sender<Relayed>>>,
    called: Notify,
}

/// Forgets a call that nobody has claimed.
struct Waiting<'a>(&'a Switchboard, RelayKey);

impl Drop for Waiting<'_> {
    fn drop(&mut self) {
        self.0.waiting.lock().remove(&self.1);
    }
}

impl Switchboard {
    /// Holds a listener's call until it hangs up.
    pub async fn answer(
        &self,
        Link {
            sender,
            mut receiver,
        }: Link<Relayed, RelayKey>,
    ) {
        let Ok(tap) = receiver.recv().await else {
            return;
        };
        self.waiting.lock().insert(tap, sender);
        self.called.notify_waiters();
        let _waiting = Waiting(self, tap);
        receiver.recv().await.ok();
    }

    /// The link to a listener, as soon as it has called.
    pub(super) async fn claim(&self, tap: RelayKey) -> mpsc::Sender<Relayed> {
        loop {
            let call = self.called.notified();
            if let Some(sender) = self.waiting.lock().remove(&tap) {
                return sender;
            }
            call.await;
        }
    }
}

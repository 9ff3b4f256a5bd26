//! The master's loop: accepts calls, feeds the [`Farm`], and carries out its effects.

use std::collections::HashMap;
use std::sync::Arc;

use scanweave_proto::{
    Call, DisplayCommand, FarmStatus, Job, JobAction, JobEvent, JobId, JobStatus, Listener,
    OrderFeed, WorkerCommand, random_id,
};
use scanweave_scene::ChunkId;
use tokio::sync::{Notify, mpsc, oneshot};
use tokio::task::JoinSet;
use tokio::time::{Duration, Instant, MissedTickBehavior};

use crate::Store;
use crate::farm::{Effect, Farm, Input, NOBODY, PeerId, TICK};
use crate::session::{self, Session};

/// Messages that may wait for one peer: more than all running jobs can cause. The master never waits
/// for a peer, and drops one that falls this far behind.
const OUTBOX: usize = 2 * Job::MAX_DEALT * Job::MAX_RUNNING;
/// The display is told the farm's status no more often than this.
const STATUS_PAUSE: Duration = Duration::from_millis(100);
/// The pause after the ledger could not be written.
const LEDGER_RETRY: Duration = Duration::from_secs(5);
/// Further calls are dropped.
const MAX_SESSIONS: usize = 4096;

/// Runs a master until the future is dropped, which also ends all its links.
pub async fn run(mut listener: Listener, store: Store) -> ! {
    let (inputs, mut arrivals) = mpsc::channel(64);
    let mut ticks = tokio::time::interval(TICK);
    ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
    let noted = Arc::new(Notify::new());
    let _scribe = JoinSet::from_iter([keep_ledger(store.clone(), noted.clone())]);
    let mut server = Server {
        farm: Farm::new(
            store.database().farm_id,
            random_id() as u32,
            store.database().take_inherited(),
        ),
        store,
        noted,
        feed: OrderFeed::default(),
        inputs,
        last_peer: 0,
        sessions: JoinSet::new(),
        clients: HashMap::new(),
        workers: HashMap::new(),
        displays: HashMap::new(),
        has_news: false,
        told: None,
        told_at: Instant::now(),
    };
    loop {
        tokio::select! {
            call = listener.accept() => server.accept(call),
            Some((peer, input)) = arrivals.recv() => server.handle(peer, input),
            _ = ticks.tick() => {
                server.handle(NOBODY, Input::Tick);
                server.farm.publish_metrics();
            }
            Some(_) = server.sessions.join_next() => {}
            () = tokio::time::sleep_until(server.told_at + STATUS_PAUSE), if server.has_news => server.tell_display(),
        }
    }
}

/// Writes what has been noted in the ledger, without holding up the farm.
async fn keep_ledger(store: Store, noted: Arc<Notify>) {
    loop {
        noted.notified().await;
        while let Err(error) = store.run(|store| store.database.flush()).await {
            tracing::error!(%error, "cannot store the jobs' states; trying again");
            tokio::time::sleep(LEDGER_RETRY).await;
        }
    }
}

type Outboxes<T> = HashMap<PeerId, mpsc::Sender<T>>;

struct Server {
    farm: Farm,
    store: Store,
    noted: Arc<Notify>,
    feed: OrderFeed,
    inputs: mpsc::Sender<(PeerId, Input)>,
    last_peer: PeerId,
    sessions: JoinSet<()>,
    clients: Outboxes<JobEvent>,
    workers: Outboxes<WorkerCommand>,
    displays: Outboxes<DisplayCommand>,
    /// Whether the farm's status may have changed since the display was last told it.
    has_news: bool,
    told: Option<(PeerId, FarmStatus)>,
    told_at: Instant,
}

impl Server {
    fn accept(&mut self, call: Call) {
        let store = self.store.clone();
        match call {
            Call::Status(reply) => drop(reply.send(self.farm.status())),
            _ if self.sessions.len() >= MAX_SESSIONS => {
                tracing::warn!("dropped a call: there are too many")
            }
            Call::Jobs(action, reply) => self.act(action, reply),
            Call::RunJob(link) => {
                let session = self.open(|server| &mut server.clients);
                self.sessions.spawn(session.run_job(link, store));
            }
            Call::JoinWorker(link) => {
                let session = self.open(|server| &mut server.workers);
                self.sessions.spawn(session.relay(link, Input::Worker));
            }
            Call::JoinDisplay(link) => {
                let session = self.open(|server| &mut server.displays);
                self.sessions.spawn(session.relay(link, Input::Display));
            }
            Call::Orders(link, caller) => drop(self.sessions.spawn(self.feed.serve(link, caller))),
            Call::Chunks(link) => drop(
                self.sessions
                    .spawn(async { drop(session::serve_chunks(link, store).await) }),
            ),
            Call::Pixels(_) | Call::Relay(_) | Call::Peer(_) => {}
        }
    }

    fn open<T>(&mut self, outboxes: fn(&mut Self) -> &mut Outboxes<T>) -> Session<T> {
        self.last_peer += 1;
        let (peer, (sender, outbox)) = (self.last_peer, mpsc::channel(OUTBOX));
        outboxes(self).insert(peer, sender);
        Session {
            peer,
            inputs: self.inputs.clone(),
            outbox,
        }
    }

    fn handle(&mut self, peer: PeerId, input: Input) {
        if matches!(input, Input::Gone) {
            self.dismiss(peer);
        }
        let effects = self.farm.handle(peer, input);
        self.carry_out(effects);
    }

    /// A change is confirmed only when it is on the disk.
    fn act(&mut self, action: JobAction, reply: oneshot::Sender<Result<Vec<JobStatus>, String>>) {
        let ((answer, effects), store) = (self.farm.act(action), self.store.clone());
        self.carry_out(effects);
        if answer.is_err() || matches!(action, JobAction::List | JobAction::Show(_)) {
            return drop(reply.send(answer));
        }
        self.sessions.spawn(async move {
            let stored = store.run(|store| store.database.flush()).await;
            let stored = stored
                .map_err(|error| format!("it is done, but the master cannot store that: {error}"));
            reply.send(stored.and(answer)).ok();
        });
    }

    fn summon(&mut self, id: JobId, scene: ChunkId) {
        let (store, inputs) = (self.store.clone(), self.inputs.clone());
        self.sessions.spawn(async move {
            let details = store.run(move |store| {
                store
                    .database
                    .load_detached(id)
                    .map(|(job, chunks)| (job, store.chunks.lease(chunks).with_weights_of(scene)))
            });
            let details = details.await.map_err(|error| error.to_string());
            inputs
                .send((NOBODY, Input::Summoned(id, details)))
                .await
                .ok();
        });
    }

    fn carry_out(&mut self, effects: Vec<Effect>) {
        self.has_news = true;
        let mut stalled = Vec::new();
        for effect in effects {
            match effect {
                Effect::Client(peer, event) => stalled.extend(post(&self.clients, peer, event)),
                Effect::Worker(peer, command) => stalled.extend(post(&self.workers, peer, command)),
                Effect::Display(peer, command) => {
                    stalled.extend(post(&self.displays, peer, command))
                }
                Effect::Order(order) => {
                    order
                        .key
                        .span()
                        .in_scope(|| tracing::debug!("ordered a frame"));
                    self.feed.publish(order);
                }
                Effect::Dismiss(peer) => self.dismiss(peer),
                Effect::Summon(id, scene) => self.summon(id, scene),
                Effect::Note(id, record) => {
                    match record {
                        Some(record) => self.store.database().queue_save(record),
                        None => self.store.database().queue_delete(id),
                    }
                    self.noted.notify_one();
                }
            }
        }
        stalled
            .into_iter()
            .for_each(|peer| self.handle(peer, Input::Gone));
    }

    fn tell_display(&mut self) {
        (self.has_news, self.told_at) = (false, Instant::now());
        let news = self
            .farm
            .display()
            .map(|display| (display, self.farm.status()));
        if std::mem::replace(&mut self.told, news.clone()) != news
            && let Some((display, status)) = news
            && let Some(stalled) = post(
                &self.displays,
                display,
                DisplayCommand::Status {
                    farm: status,
                    exhibit_options: self.farm.exhibit_options(),
                },
            )
        {
            self.handle(stalled, Input::Gone);
        }
    }

    /// The session ends when it has emptied its outbox.
    fn dismiss(&mut self, peer: PeerId) {
        self.clients.remove(&peer);
        self.workers.remove(&peer);
        self.displays.remove(&peer);
    }
}

/// Returns the peer if it cannot take the message.
fn post<T>(outboxes: &Outboxes<T>, peer: PeerId, message: T) -> Option<PeerId> {
    outboxes
        .get(&peer)?
        .try_send(message)
        .is_err()
        .then_some(peer)
}

//! The master's async shell: accepts calls, feeds the [`Farm`], and carries out its effects.

mod chunks;
mod connection;
mod folder_watch;
mod intake;
mod status;

use std::collections::HashMap;
use std::convert::Infallible;
use std::pin::Pin;
use std::sync::Arc;

use scanweave_proto::{
    Call, DisplayCommand, Job, JobAction, JobEvent, JobId, JobStatus, Listener, WorkerCommand,
    random_id,
};
use scanweave_scene::ChunkId;
use tokio::sync::{Notify, mpsc, oneshot, watch};
use tokio::task::JoinSet;
use tokio::time::{Duration, Instant, MissedTickBehavior, sleep_until};

use crate::farm::{Effect, Farm, Input, LoadedJob, NO_PEER, PeerId, TICK};
use crate::store::Store;
use connection::Connection;
use folder_watch::watch_folder;
use status::StatusThrottle;

/// Inputs that may wait for the master's loop. A connection waits when the queue is full.
const INPUT_CAPACITY: usize = 64;
/// Messages that may wait for one peer: more than all running jobs can cause. The master never
/// waits for a peer, and drops one that falls this far behind.
const OUTBOX_CAPACITY: usize = 2 * Job::MAX_DEALT * Job::MAX_RUNNING;
/// The pause after the database could not be written.
const DATABASE_RETRY: Duration = Duration::from_secs(5);
/// While this many tasks are running, further calls are dropped.
const MAX_TASKS: usize = 4096;

/// Runs a master until the future is dropped, which also ends all its links. `memory` is the most
/// bytes of files that it holds for clients, if there is a limit.
///
/// The future is boxed so that it is compiled in this crate, which is optimised in full, and not in
/// the caller's.
pub fn run(
    listener: Listener,
    store: Store,
    memory: Option<u64>,
) -> Pin<Box<dyn Future<Output = Infallible> + Send>> {
    Box::pin(serve(listener, store, memory))
}

async fn serve(mut listener: Listener, store: Store, memory: Option<u64>) -> Infallible {
    let (input_sender, mut inputs) = mpsc::channel(INPUT_CAPACITY);
    let mut ticks = tokio::time::interval(TICK);
    ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);

    // The set is there to end the tasks when this future is dropped.
    let flush_wanted = Arc::new(Notify::new());
    let (fault_sender, mut folder_fault) = watch::channel(None);
    let mut background = JoinSet::new();
    background.spawn(flush_database(store.clone(), flush_wanted.clone()));
    background.spawn(watch_folder(
        store.clone(),
        listener.readiness(),
        fault_sender,
    ));

    let mut server = Server::new(store, memory, flush_wanted, input_sender);
    loop {
        tokio::select! {
            call = listener.accept() => server.accept(call),
            Some((peer, input)) = inputs.recv() => server.handle(peer, input),
            _ = ticks.tick() => {
                server.handle(NO_PEER, Input::Tick);
                server.farm.publish_metrics();
            }
            Ok(()) = folder_fault.changed() => {
                server.farm.set_folder_fault(folder_fault.borrow_and_update().clone());
                server.status.mark_stale();
            }
            Some(_) = server.tasks.join_next() => {}
            () = sleep_until(server.status.next_check()), if server.status.is_stale() => {
                server.send_status();
            }
        }
    }
}

/// Writes the database's queued changes whenever there are some, without holding up the farm.
async fn flush_database(store: Store, flush_wanted: Arc<Notify>) {
    loop {
        flush_wanted.notified().await;
        while let Err(error) = store.run(|store| store.database.flush()).await {
            tracing::error!(%error, "cannot store the jobs' states; trying again");
            tokio::time::sleep(DATABASE_RETRY).await;
        }
    }
}

/// The queues of messages for all the peers of one kind.
struct Outboxes<Message>(HashMap<PeerId, mpsc::Sender<Message>>);

/// A peer's outbox is full, or its connection has ended.
struct Stalled(PeerId);

impl<Message> Outboxes<Message> {
    fn new() -> Self {
        Self(HashMap::new())
    }

    /// Queues a message without waiting. One for a peer that has been disconnected is dropped.
    fn send(&self, peer: PeerId, message: Message) -> Result<(), Stalled> {
        match self.0.get(&peer) {
            Some(outbox) => outbox.try_send(message).map_err(|_| Stalled(peer)),
            None => Ok(()),
        }
    }
}

/// The farm, and all that connects it to its peers and its store.
struct Server {
    farm: Farm,
    /// What the farm's time is counted from.
    started_at: Instant,
    store: Store,
    /// Wakes [`flush_database`].
    flush_wanted: Arc<Notify>,
    /// Each task that has something to tell the farm gets a clone of this.
    inputs: mpsc::Sender<(PeerId, Input)>,
    last_peer: PeerId,
    /// One for each connection, and for each piece of work on the store.
    tasks: JoinSet<()>,
    clients: Outboxes<JobEvent>,
    workers: Outboxes<WorkerCommand>,
    displays: Outboxes<DisplayCommand>,
    status: StatusThrottle,
}

impl Server {
    fn new(
        store: Store,
        memory: Option<u64>,
        flush_wanted: Arc<Notify>,
        inputs: mpsc::Sender<(PeerId, Input)>,
    ) -> Self {
        let database = store.database();
        let master_id = random_id() as u32;
        Self {
            farm: Farm::new(
                database.farm_id,
                master_id,
                database.take_inherited(),
                memory,
            ),
            started_at: Instant::now(),
            store,
            flush_wanted,
            inputs,
            last_peer: NO_PEER,
            tasks: JoinSet::new(),
            clients: Outboxes::new(),
            workers: Outboxes::new(),
            displays: Outboxes::new(),
            status: StatusThrottle::new(),
        }
    }

    fn accept(&mut self, call: Call) {
        match call {
            Call::Status(reply) => {
                // A caller that has gone needs no answer.
                let _ = reply.send(self.farm.status());
            }
            _ if self.tasks.len() >= MAX_TASKS => {
                tracing::warn!("dropped a call: there are too many");
            }
            Call::Jobs(action, reply) => self.act(action, reply),
            Call::RunJob(link) => {
                let connection = self.connect(|server| &mut server.clients);
                let store = self.store.clone();
                self.tasks.spawn(connection.serve_client(link, store));
            }
            Call::JoinWorker(link) => {
                let connection = self.connect(|server| &mut server.workers);
                self.tasks.spawn(connection.relay(link, Input::Worker));
            }
            Call::JoinDisplay(link) => {
                let connection = self.connect(|server| &mut server.displays);
                self.tasks.spawn(connection.relay(link, Input::Display));
            }
            Call::Chunks(link) => {
                let store = self.store.clone();
                self.tasks.spawn(chunks::serve_chunks(link, store));
            }
            // Only workers and displays serve these.
            Call::Orders(..) | Call::Pixels(..) | Call::Relay(_) | Call::Peer(_) => {}
        }
    }

    /// Gives a new peer a number, and an outbox among those of its kind.
    fn connect<Message>(
        &mut self,
        outboxes_of_kind: fn(&mut Self) -> &mut Outboxes<Message>,
    ) -> Connection<Message> {
        self.last_peer += 1;
        let peer = self.last_peer;
        let (sender, outbox) = mpsc::channel(OUTBOX_CAPACITY);
        outboxes_of_kind(self).0.insert(peer, sender);
        Connection {
            peer,
            inputs: self.inputs.clone(),
            outbox,
        }
    }

    /// Closes a peer's outbox. Its connection ends once it has sent what is in that.
    fn disconnect(&mut self, peer: PeerId) {
        self.clients.0.remove(&peer);
        self.workers.0.remove(&peer);
        self.displays.0.remove(&peer);
    }

    fn handle(&mut self, peer: PeerId, input: Input) {
        if matches!(input, Input::Disconnected) {
            self.disconnect(peer);
        }
        self.farm.set_time(self.started_at.elapsed());
        let effects = self.farm.handle(peer, input);
        self.carry_out(effects);
    }

    /// Does what a user asks to a job. A change is confirmed only when it is on the disk.
    fn act(&mut self, action: JobAction, reply: oneshot::Sender<Result<Vec<JobStatus>, String>>) {
        self.farm.set_time(self.started_at.elapsed());
        let (answer, effects) = self.farm.act(action);
        self.carry_out(effects);

        let only_reads = matches!(action, JobAction::List | JobAction::Show(_));
        if only_reads || answer.is_err() {
            // A caller that has gone needs no answer.
            let _ = reply.send(answer);
            return;
        }

        let store = self.store.clone();
        self.tasks.spawn(async move {
            let answer = match store.run(|store| store.database.flush()).await {
                Ok(()) => answer,
                Err(error) => Err(format!(
                    "it is done, but the master cannot store that: {error}"
                )),
            };
            // The change stands, even if the caller has gone.
            let _ = reply.send(answer);
        });
    }

    /// Carries out all of some effects, and then drops the peers that could not take theirs.
    fn carry_out(&mut self, effects: Vec<Effect>) {
        self.status.mark_stale();
        let mut stalled = Vec::new();
        for effect in effects {
            if let Err(Stalled(peer)) = self.apply(effect) {
                stalled.push(peer);
            }
        }
        for peer in stalled {
            self.handle(peer, Input::Disconnected);
        }
    }

    fn apply(&mut self, effect: Effect) -> Result<(), Stalled> {
        match effect {
            Effect::Client(peer, event) => self.clients.send(peer, event)?,
            Effect::Worker(peer, command) => self.workers.send(peer, command)?,
            Effect::Display(peer, command) => self.displays.send(peer, command)?,
            Effect::Disconnect(peer) => self.disconnect(peer),
            Effect::LoadJob(id, scene) => self.load_job(id, scene),
            Effect::SaveRecord(record) => {
                self.store.database().queue_save(record);
                self.flush_wanted.notify_one();
            }
            Effect::DeleteRecord(id) => {
                self.store.database().queue_delete(id);
                self.flush_wanted.notify_one();
            }
        }
        Ok(())
    }

    /// Starts reading a detached job from the store, for [`Input::JobLoaded`].
    fn load_job(&mut self, id: JobId, scene: ChunkId) {
        let store = self.store.clone();
        let inputs = self.inputs.clone();
        self.tasks.spawn(async move {
            let loading = store.run(move |store| {
                let (job, chunks) = store.database.load_detached(id)?;
                let lease = store.chunks.lease(chunks).with_chunk_sizes_of(scene);
                Ok(LoadedJob { job, lease })
            });
            let loaded = loading.await.map_err(|error| error.to_string());
            // This fails only if the master is stopping.
            let _ = inputs.send((NO_PEER, Input::JobLoaded(id, loaded))).await;
        });
    }

    /// Tells the display the farm's status, unless it has been told just that.
    fn send_status(&mut self) {
        if let Some(update) = self.status.check(self.farm.status_update())
            && let Err(Stalled(display)) = self.displays.send(update.display, update.command)
        {
            self.handle(display, Input::Disconnected);
        }
    }
}

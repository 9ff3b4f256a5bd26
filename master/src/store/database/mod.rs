//! The master's jobs, in SQLite.

mod schema;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::io;
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};

use parking_lot::Mutex;
use rusqlite::Connection;
use scanweave_proto::{JobId, JobSpec, Phase, random_id};
use scanweave_scene::ChunkId;

use super::{ChunkStore, JobRecord, Lease};

pub(super) const FILE: &str = "jobs.sqlite";
/// The most detached jobs, ended or not. The master holds a record of each in memory.
const MAX_DETACHED: u32 = 10_000;

/// A result whose error is only ever shown, whether it comes from SQLite or from what that holds.
type Fallible<T> = Result<T, Box<dyn std::error::Error + Send + Sync>>;

/// Numbers jobs, and remembers them for the next master.
pub(crate) struct JobDatabase {
    /// Names this farm's folder in the display's spool, so that no other master erases its frames.
    pub farm_id: u64,
    last_job_id: AtomicU64,
    /// A master with no data folder has none, and remembers nothing.
    connection: Option<Mutex<Connection>>,
    /// The newest change to each job since the last flush.
    pending: Mutex<BTreeMap<JobId, Change>>,
    /// The attached jobs that wait for the connection, to be admitted by one commit.
    arrivals: Mutex<Vec<Arc<Arrival>>>,
    /// What the last master left, until the farm takes it.
    inherited: Mutex<Vec<InheritedJob>>,
}

/// A write that waits for the next flush.
enum Change {
    Save(Box<JobRecord>),
    Delete,
}

/// An attached job that is being admitted.
struct Arrival {
    record: JobRecord,
    /// The job's number once it is on the disk, or why it could not be put there.
    outcome: OnceLock<Result<JobId, String>>,
}

/// A job that the last master left in the database.
pub(crate) struct InheritedJob {
    pub record: JobRecord,
    /// Keeps the job's chunks, if it is detached and may yet go on.
    pub lease: Option<Lease>,
}

impl JobDatabase {
    /// A database that only numbers jobs, and refuses detached ones.
    pub fn in_memory() -> Self {
        Self {
            farm_id: random_id(),
            last_job_id: AtomicU64::new(0),
            connection: None,
            pending: Mutex::default(),
            arrivals: Mutex::default(),
            inherited: Mutex::default(),
        }
    }

    /// Opens or makes the database in a data folder, and leases the chunks of its unfinished jobs.
    pub fn on_disk(data_folder: &Path, chunks: &Arc<ChunkStore>) -> io::Result<Self> {
        Self::open(&data_folder.join(FILE), chunks)
            .map_err(|error| io::Error::other(format!("{FILE}: {error}")))
    }

    fn open(path: &Path, chunks: &Arc<ChunkStore>) -> Fallible<Self> {
        // SQLite would read a relative path that begins with "file:" as a URL.
        let mut connection = Connection::open(std::path::absolute(path)?)?;
        schema::migrate(&mut connection)?;
        let farm_id = schema::farm_id(&connection)?;
        let last_job_id = schema::last_job_id(&connection)?;

        let mut inherited = Vec::new();
        for record in schema::all_records(&connection)? {
            let may_go_on = record.status.detached && record.status.phase != Phase::Done;
            let lease = if may_go_on {
                Some(chunks.lease(schema::job_chunks(&connection, record.status.id)?))
            } else {
                None
            };
            inherited.push(InheritedJob { record, lease });
        }

        Ok(Self {
            farm_id,
            last_job_id: AtomicU64::new(last_job_id),
            connection: Some(Mutex::new(connection)),
            pending: Mutex::default(),
            arrivals: Mutex::default(),
            inherited: Mutex::new(inherited),
        })
    }

    /// The jobs that the last master left. A second call returns none.
    pub fn take_inherited(&self) -> Vec<InheritedJob> {
        std::mem::take(&mut self.inherited.lock())
    }

    /// A new number for a job or a session.
    pub fn next_id(&self) -> JobId {
        self.last_job_id.fetch_add(1, Ordering::Relaxed) + 1
    }

    /// Gives a job its number, which is the one that it had if its key is known, and puts it on the
    /// disk. It fails if the disk does, or if the job is detached and no more can be kept.
    pub fn admit(&self, record: &mut JobRecord, job: &JobSpec, lease: &Lease) -> io::Result<()> {
        record.status.id = match &self.connection {
            _ if record.status.detached => self.admit_detached(record, job, lease)?,
            Some(connection) => self.admit_attached(connection, record)?,
            None => self.next_id(),
        };
        Ok(())
    }

    fn admit_detached(
        &self,
        record: &JobRecord,
        job: &JobSpec,
        lease: &Lease,
    ) -> io::Result<JobId> {
        self.transact(|connection| {
            if let Some(id) = schema::find_job(connection, record.key)? {
                return Ok(id);
            }
            if schema::count_detached(connection)? >= MAX_DETACHED {
                let reason = format!("it has {MAX_DETACHED} detached jobs already; remove some");
                return Err(reason.into());
            }

            let id = self.save_new(connection, record)?;
            schema::save_details(connection, id, job, &lease.chunks)?;
            Ok(id)
        })
    }

    /// Admits a job together with all that arrive while it waits for the connection. A commit waits
    /// for the disk, so one for each job would limit how many can start in a second.
    fn admit_attached(
        &self,
        connection: &Mutex<Connection>,
        record: &JobRecord,
    ) -> io::Result<JobId> {
        let arrival = Arc::new(Arrival {
            record: record.clone(),
            outcome: OnceLock::new(),
        });
        self.arrivals.lock().push(arrival.clone());

        let mut connection = connection.lock();
        if arrival.outcome.get().is_none() {
            self.commit_arrivals(&mut connection);
        }
        match arrival.outcome.get() {
            Some(outcome) => outcome.clone().map_err(io::Error::other),
            None => Err(io::Error::other("its commit was cut short")),
        }
    }

    /// Puts every waiting job on the disk, and sets each one's outcome.
    fn commit_arrivals(&self, connection: &mut Connection) {
        let arrivals = std::mem::take(&mut *self.arrivals.lock());
        let committed = transact(connection, |connection| {
            let mut ids = Vec::new();
            for arrival in &arrivals {
                ids.push(match schema::find_job(connection, arrival.record.key)? {
                    Some(id) => id,
                    None => self.save_new(connection, &arrival.record)?,
                });
            }
            Ok(ids)
        });

        for (index, arrival) in arrivals.iter().enumerate() {
            arrival.outcome.get_or_init(|| match &committed {
                Ok(ids) => Ok(ids[index]),
                Err(error) => Err(error.to_string()),
            });
        }
    }

    /// Writes a record under a new number, which it returns.
    fn save_new(&self, connection: &Connection, record: &JobRecord) -> Fallible<JobId> {
        let mut record = record.clone();
        record.status.id = self.next_id();
        schema::save_record(connection, &record)?;
        Ok(record.status.id)
    }

    /// Reads a detached job, and the ids of its chunks.
    pub fn load_detached(&self, id: JobId) -> io::Result<(JobSpec, Vec<ChunkId>)> {
        self.transact(|connection| {
            let job = schema::job_spec(connection, id)?;
            let chunks = schema::job_chunks(connection, id)?;
            Ok((job, chunks))
        })
    }

    /// Has the next flush write a job's record.
    pub fn queue_save(&self, record: Box<JobRecord>) {
        self.queue(record.status.id, Change::Save(record));
    }

    /// Has the next flush delete a job.
    pub fn queue_delete(&self, id: JobId) {
        self.queue(id, Change::Delete);
    }

    fn queue(&self, id: JobId, change: Change) {
        if self.connection.is_some() {
            self.pending.lock().insert(id, change);
        }
    }

    /// Writes the changes that have been queued. If that fails, they stay queued.
    pub fn flush(&self) -> io::Result<()> {
        let Some(connection) = &self.connection else {
            return Ok(());
        };
        // The lock comes first, so that flushes reach the disk in the order of their changes.
        let mut connection = connection.lock();
        let changes = std::mem::take(&mut *self.pending.lock());

        let written = transact(&mut connection, |connection| {
            for (&id, change) in &changes {
                match change {
                    Change::Save(record) => schema::save_record(connection, record)?,
                    Change::Delete => schema::delete_job(connection, id)?,
                }
            }
            Ok(())
        });

        if written.is_err() {
            let mut pending = self.pending.lock();
            for (id, change) in changes {
                // A change that has been queued meanwhile is newer.
                pending.entry(id).or_insert(change);
            }
        }
        written
    }

    fn transact<T>(&self, work: impl FnOnce(&Connection) -> Fallible<T>) -> io::Result<T> {
        let Some(connection) = &self.connection else {
            return Err(io::Error::other("it has no data folder"));
        };
        transact(&mut connection.lock(), work)
    }
}

/// Does some work in one transaction, which is rolled back if the work fails.
fn transact<T>(
    connection: &mut Connection,
    work: impl FnOnce(&Connection) -> Fallible<T>,
) -> io::Result<T> {
    let transaction = connection.transaction().map_err(io::Error::other)?;
    let result = work(&transaction).map_err(io::Error::other)?;
    transaction.commit().map_err(io::Error::other)?;
    Ok(result)
}

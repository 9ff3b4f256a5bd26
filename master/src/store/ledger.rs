//! The master's jobs, in SQLite.

use std::collections::BTreeMap;
use std::io;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use parking_lot::Mutex;
use rusqlite::{Connection, OptionalExtension, Row, params};
use scanweave_proto::{Format, FrameSet, JobId, JobKey, JobSpec, JobStatus, Phase, random_id};
use scanweave_scene::ChunkId;

use super::{Chunks, Lease};

const FILE: &str = "jobs.sqlite";
/// Each leads to the next version, which SQLite's `user_version` holds.
const MIGRATIONS: [&str; 1] = [include_str!("schema-v1.sql")];
/// The most detached jobs, ended or not. The master holds a record of each in memory.
const MAX_DETACHED: u32 = 10_000;

type Fallible<T> = Result<T, Box<dyn std::error::Error + Send + Sync>>;

/// What is remembered of a job.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Record {
    pub key: JobKey,
    /// Its `frames_done` is not kept up.
    pub status: JobStatus,
    pub done: FrameSet,
}

pub(crate) struct Ledger {
    /// See [`SpoolKey::farm`](scanweave_proto::SpoolKey::farm).
    pub farm: u64,
    last_id: AtomicU64,
    /// Without it, nothing is remembered.
    database: Option<Mutex<Connection>>,
    /// The newest state of each job that has changed since the last flush; `None` to forget it.
    pending: Mutex<BTreeMap<JobId, Option<Record>>>,
    /// What the last master left, with leases for the jobs that may go on.
    inherited: Mutex<Vec<(Record, Option<Lease>)>>,
}

impl Ledger {
    pub fn in_memory() -> Self {
        let (last_id, pending, inherited) = Default::default();
        Self {
            farm: random_id(),
            last_id,
            database: None,
            pending,
            inherited,
        }
    }

    pub fn on_disk(data: &Path, chunks: &Arc<Chunks>) -> io::Result<Self> {
        Self::open(&data.join(FILE), chunks)
            .map_err(|error| io::Error::other(format!("{FILE}: {error}")))
    }

    fn open(path: &Path, chunks: &Arc<Chunks>) -> Fallible<Self> {
        // SQLite would read a relative path that begins with "file:" as a URL.
        let mut database = Connection::open(std::path::absolute(path)?)?;
        migrate(&mut database)?;
        let number = |query| {
            database
                .query_row(query, [], |row| row.get::<_, i64>(0))
                .map(i64::cast_unsigned)
        };
        let farm = number("SELECT id FROM farm")?;
        let last_id = number("SELECT coalesce(max(seq), 0) FROM sqlite_sequence")?.into();
        let inherit = |row: &Row| -> Fallible<_> {
            let record = record(row)?;
            let goes_on = record.status.detached && record.status.phase != Phase::Done;
            let lease = goes_on
                .then(|| chunks_of(&database, record.status.id))
                .transpose()?;
            Ok((record, lease.map(|ids| chunks.lease(ids))))
        };
        let inherited = database
            .prepare("SELECT * FROM jobs")?
            .query_and_then([], inherit)?
            .collect::<Fallible<Vec<_>>>()?;
        Ok(Self {
            farm,
            last_id,
            database: Some(database.into()),
            pending: Mutex::default(),
            inherited: inherited.into(),
        })
    }

    pub fn take_inherited(&self) -> Vec<(Record, Option<Lease>)> {
        std::mem::take(&mut self.inherited.lock())
    }

    /// A number for a job or a session.
    pub fn next_id(&self) -> JobId {
        self.last_id.fetch_add(1, Ordering::Relaxed) + 1
    }

    /// Gives a job its number, which is the one that it had if its key is known, and puts it on the disk.
    pub fn admit(&self, record: &mut Record, job: &JobSpec, lease: &Lease) -> io::Result<()> {
        if self.database.is_none() && !record.status.detached {
            record.status.id = self.next_id();
            return Ok(());
        }
        self.transact(|database| {
            let known =
                database.query_row("SELECT id FROM jobs WHERE key = ?", [record.key.0], |row| {
                    row.get(0)
                });
            if let Some(id) = known.optional()? {
                record.status.id = id;
                return Ok(());
            }
            record.status.id = self.next_id();
            if record.status.detached {
                if database.query_row("SELECT count(*) FROM details", [], |row| {
                    row.get::<_, u32>(0)
                })? >= MAX_DETACHED
                {
                    return Err(format!(
                        "it has {MAX_DETACHED} detached jobs already; remove some"
                    )
                    .into());
                }
                let chunks: Vec<_> = lease.chunks.iter().flat_map(|id| id.0).collect();
                database.execute(
                    "INSERT INTO details VALUES (?, ?, ?)",
                    params![record.status.id, chunks, job.to_bytes()],
                )?;
            }
            save(database, record)
        })
    }

    /// A detached job, and its chunks.
    pub fn details(&self, id: JobId) -> io::Result<(JobSpec, Vec<ChunkId>)> {
        self.transact(|database| {
            let job: Vec<u8> =
                database.query_row("SELECT job FROM details WHERE id = ?", [id], |row| {
                    row.get(0)
                })?;
            Ok((JobSpec::from_bytes(&job)?, chunks_of(database, id)?))
        })
    }

    /// Notes a job's new state, or that it is to be forgotten, for the next flush.
    pub fn note(&self, id: JobId, record: Option<Record>) {
        if self.database.is_some() {
            self.pending.lock().insert(id, record);
        }
    }

    /// Writes what has been noted. If that fails, it stays noted.
    pub fn flush(&self) -> io::Result<()> {
        let Some(database) = &self.database else {
            return Ok(());
        };
        // The lock comes first, so that flushes reach the disk in the order of their notes.
        let database = &mut *database.lock();
        let notes = std::mem::take(&mut *self.pending.lock());
        let write = |database: &Connection, (id, record): (&JobId, &Option<Record>)| match record {
            Some(record) => save(database, record),
            None => Ok(database.execute_batch(&format!(
                "DELETE FROM jobs WHERE id = {id}; DELETE FROM details WHERE id = {id}"
            ))?),
        };
        transact(database, |database| {
            notes.iter().try_for_each(|note| write(database, note))
        })
        .inspect_err(|_| {
            let mut pending = self.pending.lock();
            notes
                .into_iter()
                .for_each(|(id, record)| _ = pending.entry(id).or_insert(record));
        })
    }

    fn transact<T>(&self, work: impl FnOnce(&Connection) -> Fallible<T>) -> io::Result<T> {
        let database = self
            .database
            .as_ref()
            .ok_or_else(|| io::Error::other("it has no data folder"))?;
        transact(&mut database.lock(), work)
    }
}

fn transact<T>(
    database: &mut Connection,
    work: impl FnOnce(&Connection) -> Fallible<T>,
) -> io::Result<T> {
    let transaction = database.transaction().map_err(io::Error::other)?;
    let result = work(&transaction).map_err(io::Error::other)?;
    transaction
        .commit()
        .map_err(io::Error::other)
        .map(|()| result)
}

fn migrate(database: &mut Connection) -> Fallible<()> {
    let (version, newest): (usize, _) = (
        database.pragma_query_value(None, "user_version", |row| row.get(0))?,
        MIGRATIONS.len(),
    );
    let steps = MIGRATIONS.get(version..).ok_or_else(|| {
        format!(
            "a later release wrote it: its format is version {version}, and this one reads up to {newest}"
        )
    })?;
    // In this mode, only FULL makes a commit outlast a power cut. On macOS it takes `fullfsync` too.
    database.execute_batch("PRAGMA auto_vacuum = FULL; PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA fullfsync = ON; PRAGMA journal_size_limit = 4194304")?;
    for (step, reached) in steps.iter().zip(version + 1..) {
        transact(database, |database| {
            Ok(database.execute_batch(&format!("{step}; PRAGMA user_version = {reached}"))?)
        })?;
    }
    Ok(())
}

fn chunks_of(database: &Connection, id: JobId) -> Fallible<Vec<ChunkId>> {
    let ids: Option<Vec<u8>> = database
        .query_row("SELECT chunks FROM details WHERE id = ?", [id], |row| {
            row.get(0)
        })
        .optional()?;
    Ok(ids
        .unwrap_or_default()
        .as_chunks()
        .0
        .iter()
        .copied()
        .map(ChunkId)
        .collect())
}

fn save(
    database: &Connection,
    Record {
        key,
        status: job,
        done,
    }: &Record,
) -> Fallible<()> {
    let (picture, quality) = match job.picture {
        None => (None, 0),
        Some(Format::Png) => (Some("png"), 0),
        Some(Format::Jpeg { quality }) => (Some("jpeg"), quality),
    };
    database.execute(
        "INSERT OR REPLACE INTO jobs VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
        params![
            job.id,
            key.0,
            job.name,
            job.priority,
            job.detached,
            job.submitted,
            job.scene.0,
            job.frames,
            picture,
            quality,
            [
                job.data.depth,
                job.data.normals,
                job.data.instances,
                job.data.faces,
                job.exr
            ]
            .into_iter()
            .rev()
            .fold(0u8, |bits, bit| bits << 1 | u8::from(bit)),
            job.phase.name(),
            job.state,
            done.to_bytes()
        ],
    )?;
    Ok(())
}

fn record(row: &Row) -> Fallible<Record> {
    let (phase, picture): (String, Option<String>) = (row.get("phase")?, row.get("picture")?);
    let has = |bit: u8| row.get::<_, u8>("arrays").map(|bits| bits >> bit & 1 != 0);
    let status = JobStatus {
        name: row.get("name")?,
        phase: Phase::ALL
            .into_iter()
            .find(|known| known.name() == phase)
            .ok_or("a job's phase is unknown")?,
        state: row.get("state")?,
        priority: row.get::<_, u32>("priority")?.max(1),
        detached: row.get("detached")?,
        submitted: row.get("submitted")?,
        frames: row.get("frames")?,
        picture: match picture.as_deref() {
            None => None,
            Some("png") => Some(Format::Png),
            Some("jpeg") => Some(Format::Jpeg {
                quality: row.get("quality")?,
            }),
            Some(_) => return Err("a job's format is unknown".into()),
        },
        data: scanweave_scene::Channels {
            depth: has(0)?,
            normals: has(1)?,
            instances: has(2)?,
            faces: has(3)?,
        },
        exr: has(4)?,
        ..JobStatus::new(row.get("id")?, ChunkId(row.get("scene")?))
    };
    Ok(Record {
        key: JobKey(row.get("key")?),
        status,
        done: FrameSet::from_bytes(&row.get::<_, Vec<u8>>("done")?)?,
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::farm::tests::{job, record};

    fn open(folder: &tempfile::TempDir) -> io::Result<Ledger> {
        Ledger::on_disk(folder.path(), &Arc::default())
    }

    fn admit(ledger: &Ledger, key: u8, frames: usize) -> io::Result<Record> {
        let mut record = record(key, &job(frames), true);
        ledger.admit(
            &mut record,
            &job(frames),
            &Arc::<Chunks>::default().lease(vec![ChunkId([key; 32])]),
        )?;
        Ok(record)
    }

    #[test]
    fn jobs_and_their_numbers_outlive_the_master() {
        let folder = tempfile::tempdir().unwrap();
        let ledger = open(&folder).unwrap();
        let [mut first, second, again, last] =
            [7, 8, 7, 9].map(|key| admit(&ledger, key, 3).unwrap());
        assert_eq!(
            [&first, &second, &again, &last].map(|record| record.status.id),
            [1, 2, 1, 3]
        );
        (first.status.phase, first.status.name, first.done) =
            (Phase::Failed, "'; --".into(), (1..3).collect());
        ledger.note(1, Some(first.clone()));
        ledger.note(3, None);
        ledger.flush().unwrap();
        let next = open(&folder).unwrap();
        let inherited: Vec<_> = next
            .take_inherited()
            .into_iter()
            .map(|(record, lease)| (record, lease.is_some()))
            .collect();
        assert_eq!(inherited, [(first, true), (second, true)]);
        assert_eq!(next.details(2).unwrap(), (job(3), vec![ChunkId([8; 32])]));
        assert_eq!((next.farm, next.next_id()), (ledger.farm, 4));
    }

    #[test]
    fn a_full_disk_refuses_a_job_and_keeps_the_rest() {
        let folder = tempfile::tempdir().unwrap();
        let ledger = open(&folder).unwrap();
        let mut kept = admit(&ledger, 1, 3).unwrap();
        let allow = |pages: u32| {
            ledger
                .database
                .as_ref()
                .unwrap()
                .lock()
                .pragma_update(None, "max_page_count", pages)
                .unwrap()
        };
        allow(1);
        assert!(
            admit(&ledger, 2, 999)
                .unwrap_err()
                .to_string()
                .contains("disk is full")
        );
        kept.status.state = "long ".repeat(9999);
        ledger.note(1, Some(kept.clone()));
        assert!(ledger.flush().is_err());
        allow(9999);
        ledger.flush().unwrap();
        assert_eq!(
            open(&folder)
                .unwrap()
                .take_inherited()
                .into_iter()
                .map(|it| it.0)
                .collect::<Vec<_>>(),
            [kept]
        );
    }

    #[test]
    fn a_later_or_damaged_database_is_refused_and_left_alone() {
        let folder = tempfile::tempdir().unwrap();
        Connection::open(folder.path().join(FILE))
            .unwrap()
            .pragma_update(None, "user_version", 99)
            .unwrap();
        let later = std::fs::read(folder.path().join(FILE)).unwrap();
        for (bytes, cause) in [(later, "version 99"), (vec![7; 999], "not a database")] {
            std::fs::write(folder.path().join(FILE), &bytes).unwrap();
            assert!(open(&folder).is_err_and(|error| error.to_string().contains(cause)));
            assert!(std::fs::read(folder.path().join(FILE)).unwrap() == bytes);
        }
    }
}

//! The database's tables: their migrations, and the statements that read and write them.

use rusqlite::{Connection, OptionalExtension, Row, params};
use scanweave_proto::{Format, FrameSet, JobId, JobKey, JobSpec, JobStatus, Phase};
use scanweave_scene::{Channels, ChunkId};

use super::{Fallible, transact};
use crate::store::JobRecord;

/// Each leads to the next version, which SQLite's `user_version` holds.
const MIGRATIONS: [&str; 1] = [include_str!("../schema-v1.sql")];

/// With a write-ahead log, only `synchronous = FULL` makes a commit outlast a power cut. On macOS
/// it takes `fullfsync` too.
const SETTINGS: &str = "
    PRAGMA auto_vacuum = FULL;
    PRAGMA journal_mode = WAL;
    PRAGMA synchronous = FULL;
    PRAGMA fullfsync = ON;
    PRAGMA journal_size_limit = 4194304";

// The bits of the column `arrays`.
const DEPTH_BIT: u8 = 1 << 0;
const NORMALS_BIT: u8 = 1 << 1;
const INSTANCES_BIT: u8 = 1 << 2;
const FACES_BIT: u8 = 1 << 3;
const EXR_BIT: u8 = 1 << 4;

/// Brings a database to the newest version. One from a later release is refused, and left alone.
pub(super) fn migrate(connection: &mut Connection) -> Fallible<()> {
    let version: usize = connection.pragma_query_value(None, "user_version", |row| row.get(0))?;
    let Some(migrations) = MIGRATIONS.get(version..) else {
        let newest = MIGRATIONS.len();
        let reason = format!(
            "a later release wrote it: its format is version {version}, and this one reads up to \
             {newest}"
        );
        return Err(reason.into());
    };

    connection.execute_batch(SETTINGS)?;
    for (migration, new_version) in migrations.iter().zip(version + 1..) {
        let statements = format!("{migration}; PRAGMA user_version = {new_version}");
        transact(connection, |connection| {
            Ok(connection.execute_batch(&statements)?)
        })?;
    }
    Ok(())
}

pub(super) fn farm_id(connection: &Connection) -> Fallible<u64> {
    query_u64(connection, "SELECT id FROM farm")
}

/// The highest number that a stored job has ever had.
pub(super) fn last_job_id(connection: &Connection) -> Fallible<JobId> {
    let query = "SELECT coalesce(max(seq), 0) FROM sqlite_sequence";
    query_u64(connection, query)
}

/// SQLite's integers are signed, so this reads the bits of one as unsigned.
fn query_u64(connection: &Connection, query: &str) -> Fallible<u64> {
    let number: i64 = connection.query_row(query, [], |row| row.get(0))?;
    Ok(number.cast_unsigned())
}

pub(super) fn find_job(connection: &Connection, key: JobKey) -> Fallible<Option<JobId>> {
    let query = "SELECT id FROM jobs WHERE key = ?";
    let mut statement = connection.prepare_cached(query)?;
    let found = statement.query_row([key.0], |row| row.get(0));
    Ok(found.optional()?)
}

pub(super) fn count_detached(connection: &Connection) -> Fallible<u32> {
    Ok(connection.query_row("SELECT count(*) FROM details", [], |row| row.get(0))?)
}

/// Stores what it takes to draw a detached job.
pub(super) fn save_details(
    connection: &Connection,
    id: JobId,
    job: &JobSpec,
    chunks: &[ChunkId],
) -> Fallible<()> {
    let chunk_bytes: Vec<u8> = chunks.iter().flat_map(|chunk| chunk.0).collect();
    connection.execute(
        "INSERT INTO details VALUES (?, ?, ?)",
        params![id, chunk_bytes, job.to_bytes()],
    )?;
    Ok(())
}

/// The frames and options of a detached job.
pub(super) fn job_spec(connection: &Connection, id: JobId) -> Fallible<JobSpec> {
    let query = "SELECT job FROM details WHERE id = ?";
    let bytes: Vec<u8> = connection.query_row(query, [id], |row| row.get(0))?;
    Ok(JobSpec::from_bytes(&bytes)?)
}

/// The chunks of a detached job's scene. Any other job has none stored.
pub(super) fn job_chunks(connection: &Connection, id: JobId) -> Fallible<Vec<ChunkId>> {
    let query = "SELECT chunks FROM details WHERE id = ?";
    let found = connection.query_row(query, [id], |row| row.get(0));
    let bytes: Vec<u8> = found.optional()?.unwrap_or_default();
    let (hashes, _) = bytes.as_chunks();
    Ok(hashes.iter().copied().map(ChunkId).collect())
}

pub(super) fn delete_job(connection: &Connection, id: JobId) -> Fallible<()> {
    for statement in [
        "DELETE FROM jobs WHERE id = ?",
        "DELETE FROM details WHERE id = ?",
    ] {
        connection.prepare_cached(statement)?.execute([id])?;
    }
    Ok(())
}

pub(super) fn save_record(connection: &Connection, record: &JobRecord) -> Fallible<()> {
    let status = &record.status;
    let (picture, quality) = match status.picture {
        None => (None, 0),
        Some(Format::Png) => (Some("png"), 0),
        Some(Format::Jpeg { quality }) => (Some("jpeg"), quality),
    };
    let statement = "INSERT OR REPLACE INTO jobs VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)";
    connection.prepare_cached(statement)?.execute(params![
        status.id,
        record.key.0,
        status.name,
        status.priority,
        status.detached,
        status.submitted,
        status.scene.0,
        status.frames,
        picture,
        quality,
        array_bits(status),
        status.phase.name(),
        status.state,
        record.done.to_bytes()
    ])?;
    Ok(())
}

/// The value of the column `arrays`.
fn array_bits(status: &JobStatus) -> u8 {
    let bit_if = |is_set: bool, bit: u8| if is_set { bit } else { 0 };
    bit_if(status.data.depth, DEPTH_BIT)
        | bit_if(status.data.normals, NORMALS_BIT)
        | bit_if(status.data.instances, INSTANCES_BIT)
        | bit_if(status.data.faces, FACES_BIT)
        | bit_if(status.exr, EXR_BIT)
}

pub(super) fn all_records(connection: &Connection) -> Fallible<Vec<JobRecord>> {
    let mut statement = connection.prepare("SELECT * FROM jobs")?;
    statement.query_and_then([], read_record)?.collect()
}

fn read_record(row: &Row) -> Fallible<JobRecord> {
    let arrays: u8 = row.get("arrays")?;
    let status = JobStatus {
        name: row.get("name")?,
        phase: read_phase(row)?,
        state: row.get("state")?,
        priority: row.get::<_, u32>("priority")?.max(1),
        detached: row.get("detached")?,
        submitted: row.get("submitted")?,
        frames: row.get("frames")?,
        picture: read_picture_format(row)?,
        data: Channels {
            depth: arrays & DEPTH_BIT != 0,
            normals: arrays & NORMALS_BIT != 0,
            instances: arrays & INSTANCES_BIT != 0,
            faces: arrays & FACES_BIT != 0,
        },
        exr: arrays & EXR_BIT != 0,
        ..JobStatus::new(row.get("id")?, ChunkId(row.get("scene")?))
    };

    let key = JobKey(row.get("key")?);
    let done_bytes: Vec<u8> = row.get("done")?;
    let done = FrameSet::from_bytes(&done_bytes)?;
    Ok(JobRecord { key, status, done })
}

fn read_phase(row: &Row) -> Fallible<Phase> {
    let name: String = row.get("phase")?;
    let phase = Phase::ALL.into_iter().find(|phase| phase.name() == name);
    Ok(phase.ok_or("a job's phase is unknown")?)
}

fn read_picture_format(row: &Row) -> Fallible<Option<Format>> {
    let name: Option<String> = row.get("picture")?;
    match name.as_deref() {
        None => Ok(None),
        Some("png") => Ok(Some(Format::Png)),
        Some("jpeg") => Ok(Some(Format::Jpeg {
            quality: row.get("quality")?,
        })),
        Some(_) => Err("a job's format is unknown".into()),
    }
}

use tempfile::TempDir;

use super::*;
use crate::fixtures::{Attachment, job, record};

fn open(folder: &TempDir) -> io::Result<JobDatabase> {
    JobDatabase::on_disk(folder.path(), &Arc::new(ChunkStore::in_memory()))
}

/// Admits a detached job. Its key, and the id of its one chunk, are both made of one byte.
fn admit(database: &JobDatabase, key: u8, frames: usize) -> io::Result<JobRecord> {
    let job = job(frames);
    let mut record = record(key, &job, Attachment::Detached);
    let lease = Arc::new(ChunkStore::in_memory()).lease(vec![ChunkId([key; 32])]);
    database.admit(&mut record, &job, &lease)?;
    Ok(record)
}

/// Makes the disk seem full when the database has some number of pages.
fn limit_pages(database: &JobDatabase, pages: u32) {
    let connection = database.connection.as_ref().unwrap().lock();
    connection
        .pragma_update(None, "max_page_count", pages)
        .unwrap();
}

#[test]
fn jobs_and_their_numbers_outlive_the_master() {
    let folder = tempfile::tempdir().unwrap();
    let database = open(&folder).unwrap();
    let mut first = admit(&database, 7, 3).unwrap();
    let second = admit(&database, 8, 3).unwrap();
    let first_again = admit(&database, 7, 3).unwrap();
    let last = admit(&database, 9, 3).unwrap();
    let ids = [&first, &second, &first_again, &last].map(|record| record.status.id);
    assert_eq!(ids, [1, 2, 1, 3]);

    first.status.phase = Phase::Failed;
    first.status.name = "'; --".into();
    first.done = (1..3).collect();
    database.queue_save(Box::new(first.clone()));
    database.queue_delete(3);
    database.flush().unwrap();

    let reopened = open(&folder).unwrap();
    let inherited = reopened.take_inherited();
    assert!(inherited.iter().all(|job| job.lease.is_some()));
    let records: Vec<_> = inherited.into_iter().map(|job| job.record).collect();
    assert_eq!(records, [first, second]);

    let (loaded_job, chunks) = reopened.load_detached(2).unwrap();
    assert_eq!(loaded_job, job(3));
    assert_eq!(chunks, [ChunkId([8; 32])]);
    assert_eq!(reopened.farm_id, database.farm_id);
    assert_eq!(reopened.next_id(), 4);
}

#[test]
fn jobs_that_share_a_commit_each_get_their_own_number_and_are_all_stored() {
    let folder = tempfile::tempdir().unwrap();
    let database = open(&folder).unwrap();
    let admit_attached = |key| {
        let job = job(1);
        let mut record = record(key, &job, Attachment::Attached);
        let lease = Arc::new(ChunkStore::in_memory()).lease(Vec::new());
        database.admit(&mut record, &job, &lease).unwrap();
        record
    };

    // The connection is busy until all have arrived. One job arrives twice.
    let keys = [1, 2, 3, 2, 4];
    let busy = database.connection.as_ref().unwrap().lock();
    let mut admitted = std::thread::scope(|scope| {
        let threads = keys.map(|key| scope.spawn(move || admit_attached(key)));
        while database.arrivals.lock().len() < keys.len() {
            std::thread::yield_now();
        }
        drop(busy);
        threads.map(|thread| thread.join().unwrap())
    })
    .map(|record| (record.status.id, record.key))
    .to_vec();
    admitted.sort_by_key(|(id, _)| *id);
    admitted.dedup();

    let inherited = open(&folder).unwrap().take_inherited();
    let records = inherited.iter().map(|job| &job.record);
    let stored: Vec<_> = records
        .map(|record| (record.status.id, record.key))
        .collect();
    assert_eq!(stored.len(), 4);
    assert_eq!(stored, admitted);
}

#[test]
fn a_full_disk_refuses_a_job_and_keeps_the_rest() {
    let folder = tempfile::tempdir().unwrap();
    let database = open(&folder).unwrap();
    let mut kept = admit(&database, 1, 3).unwrap();

    limit_pages(&database, 1);
    let error = admit(&database, 2, 999).unwrap_err();
    assert!(error.to_string().contains("disk is full"));
    kept.status.state = "long ".repeat(9999);
    database.queue_save(Box::new(kept.clone()));
    assert!(database.flush().is_err());

    limit_pages(&database, 9999);
    database.flush().unwrap();
    let inherited = open(&folder).unwrap().take_inherited();
    let records: Vec<_> = inherited.into_iter().map(|job| job.record).collect();
    assert_eq!(records, [kept]);
}

#[test]
fn a_later_or_damaged_database_is_refused_and_left_alone() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join(FILE);
    Connection::open(&path)
        .unwrap()
        .pragma_update(None, "user_version", 99)
        .unwrap();
    let later = std::fs::read(&path).unwrap();
    let damaged = vec![7; 999];

    for (bytes, cause) in [(later, "version 99"), (damaged, "not a database")] {
        std::fs::write(&path, &bytes).unwrap();
        assert!(open(&folder).is_err_and(|error| error.to_string().contains(cause)));
        assert!(std::fs::read(&path).unwrap() == bytes);
    }
}

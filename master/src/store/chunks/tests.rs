use std::fs;
use std::ops::Range;
use std::path::PathBuf;

use bytes::Bytes;
use tempfile::TempDir;

use super::file::{BLOCK_BYTES, MAX_PACKED_BYTES};
use super::*;

/// The length of the chunks that most tests use. Thirty of them fill one block of a pack.
const SMALL_BYTES: usize = 100;

/// A data folder, in which stores are opened one after another.
struct Disk(TempDir);

impl Disk {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn open(&self, max_blocks: u64) -> Arc<ChunkStore> {
        Arc::new(ChunkStore::on_disk(self.0.path(), max_blocks * BLOCK_BYTES).unwrap())
    }

    fn path(&self, name: impl ToString) -> PathBuf {
        self.0.path().join(FOLDER).join(name.to_string())
    }

    fn files(&self) -> Vec<PathBuf> {
        let entries = fs::read_dir(self.path("")).unwrap();
        entries.map(|entry| entry.unwrap().path()).collect()
    }

    /// The blocks that all the files take.
    fn blocks(&self) -> u64 {
        let blocks_of = |path: PathBuf| path.metadata().unwrap().len().div_ceil(BLOCK_BYTES);
        self.files().into_iter().map(blocks_of).sum()
    }
}

/// The bytes of the small chunk that has a number.
fn small(number: u32) -> Bytes {
    format!("{number:SMALL_BYTES$}").into()
}

fn ids(numbers: Range<u32>) -> Vec<ChunkId> {
    numbers.map(|number| ChunkId::of(&small(number))).collect()
}

/// Leases some chunks, and stores them as one batch.
fn upload_bytes(store: &Arc<ChunkStore>, chunks: &[Bytes]) -> io::Result<Lease> {
    let lease = store.lease(chunks.iter().map(|bytes| ChunkId::of(bytes)).collect());
    let mut batch = ChunkBatch::default();
    for bytes in chunks {
        batch.push(ChunkId::of(bytes), ChunkPayload::Encoded(bytes.clone()));
    }
    store.put(batch)?;
    Ok(lease)
}

fn upload(store: &Arc<ChunkStore>, numbers: Range<u32>) -> io::Result<Lease> {
    upload_bytes(store, &numbers.map(small).collect::<Vec<_>>())
}

/// Whether all of some small chunks can be read. Those that can must be right.
fn has(store: &ChunkStore, numbers: Range<u32>) -> bool {
    let Ok(batch) = store.get_batch(&ids(numbers.clone())) else {
        return false;
    };
    let contents = batch.into_iter().map(|(_, payload)| payload.into_bytes());
    assert!(contents.eq(numbers.map(small)));
    true
}

fn missing(store: &Arc<ChunkStore>, numbers: Range<u32>, check: ChunkCheck) -> Vec<ChunkId> {
    store.missing(&store.lease(ids(numbers)), check)
}

fn flip_last_bit(path: &Path) {
    let mut bytes = fs::read(path).unwrap();
    *bytes.last_mut().unwrap() ^= 1;
    fs::write(path, bytes).unwrap();
}

#[test]
fn memory_keeps_a_chunk_until_its_last_lease_ends() {
    let store = Arc::new(ChunkStore::in_memory());
    let first = upload(&store, 0..1).unwrap();
    let second = store.lease(ids(0..2));
    assert_eq!(store.missing(&second, ChunkCheck::Presence), ids(1..2));

    drop(first);
    assert!(has(&store, 0..1));
    drop(second);
    assert!(!has(&store, 0..1));
}

#[test]
fn small_chunks_share_a_file_that_outlives_the_master() {
    let disk = Disk::new();
    let large = Bytes::from(vec![7; MAX_PACKED_BYTES + 1]);
    let mut chunks: Vec<_> = (0..300).map(small).collect();
    chunks.push(large.clone());
    let store = disk.open(99);
    let lease = upload_bytes(&store, &chunks).unwrap();
    store.sync(&lease).unwrap();
    // What is there already is not stored twice.
    upload(&store, 100..200).unwrap();

    fs::write(disk.path(".tmp123"), "half written").unwrap();
    let store = disk.open(99);
    assert_eq!(disk.files().len(), 2);
    assert_eq!(fs::read(disk.path(ChunkId::of(&large))).unwrap(), large);
    assert!(has(&store, 0..300));
    assert_eq!(missing(&store, 0..301, ChunkCheck::Contents), ids(300..301));
}

#[test]
fn the_format_of_a_pack_is_fixed_and_a_later_one_is_left_alone() {
    let disk = Disk::new();
    upload(&disk.open(9), 0..2).unwrap();
    let pack = disk.files().remove(0);

    let mut expected = b"SWPACK01\x02\0\0\0".to_vec();
    for id in ids(0..2) {
        expected.extend(id.0);
        expected.extend([100, 0, 0, 0]);
    }
    expected.extend([small(0), small(1)].concat());
    assert_eq!(fs::read(&pack).unwrap(), expected);
    assert_eq!(pack.extension().unwrap(), "pack-v1");

    let later = pack.with_extension("pack-v2");
    fs::rename(&pack, &later).unwrap();
    assert!(!has(&disk.open(9), 0..1));
    assert!(later.exists());
}

#[test]
fn one_damaged_chunk_has_the_others_checked_and_costs_only_itself() {
    let disk = Disk::new();
    let store = disk.open(9);
    for numbers in [0..1, 10..20, 20..30] {
        upload(&store, numbers).unwrap();
    }
    for path in disk.files() {
        flip_last_bit(&path);
    }
    assert_eq!(missing(&store, 10..20, ChunkCheck::Presence), []);

    let error = store.get_batch(&ids(0..1)).unwrap_err();
    assert!(error.to_string().contains("damaged"));
    assert_eq!(missing(&store, 10..20, ChunkCheck::Presence), ids(19..20));
    assert!(!has(&store, 29..30));

    let store = disk.open(9);
    assert!(has(&store, 10..19));
    assert!(has(&store, 20..29));
    assert_eq!(disk.blocks(), 2);
}

#[test]
fn any_harm_to_a_pack_is_mended_by_uploading_what_is_missing() {
    let mut random = fastrand::Rng::with_seed(17);
    for round in 0..100 {
        let disk = Disk::new();
        upload(&disk.open(9), 0..5).unwrap();
        let pack = disk.files().remove(0);
        let mut bytes = fs::read(&pack).unwrap();
        // Half of the harm falls on the list of chunks.
        let reach = if random.bool() { 200 } else { bytes.len() };
        let place = random.usize(..reach);
        match round % 3 {
            0 => bytes.truncate(place),
            1 => bytes[place..].fill(0),
            _ => bytes[place] ^= random.u8(1..),
        }
        fs::write(&pack, bytes).unwrap();

        let store = disk.open(9);
        let lost = missing(&store, 0..5, ChunkCheck::Contents);
        assert!(!lost.is_empty(), "round {round}");
        let mut again: Vec<_> = (0..5).map(small).collect();
        again.retain(|bytes| lost.contains(&ChunkId::of(bytes)));
        upload_bytes(&store, &again).unwrap();
        assert!(has(&store, 0..5), "round {round}");
        assert!(has(&disk.open(9), 0..5), "round {round}");
    }
}

#[test]
fn a_file_that_has_gone_is_asked_for_again() {
    let disk = Disk::new();
    let store = disk.open(1);
    upload(&store, 0..9).unwrap();
    fs::remove_file(disk.files().remove(0)).unwrap();

    assert_eq!(missing(&store, 0..9, ChunkCheck::Presence).len(), 9);
    upload(&store, 0..9).unwrap();
    assert!(has(&store, 0..9));
}

#[test]
fn only_unleased_files_are_evicted_and_the_oldest_first() {
    let disk = Disk::new();
    let store = disk.open(3);

    // Each of these takes a whole block, however little is in it.
    let _oldest = upload(&store, 0..1).unwrap();
    upload(&store, 10..20).unwrap();
    upload(&store, 20..30).unwrap();
    let _newest = upload(&store, 30..31).unwrap();
    assert!(has(&store, 0..1));
    assert!(!has(&store, 10..11));
    assert!(has(&store, 20..31));

    let too_many = upload(&store, 100..150);
    assert!(too_many.is_err_and(|error| error.to_string().contains("--store")));
    assert!(has(&store, 0..1));
    assert!(has(&store, 30..31));
    assert!(upload(&store, 40..50).is_ok());
    assert_eq!(disk.blocks(), 3);
}

#[test]
fn a_few_leased_chunks_do_not_keep_a_whole_pack() {
    let disk = Disk::new();
    let store = disk.open(10);
    upload(&store, 0..300).unwrap();
    let _few = store.lease(ids(5..9));

    let _others = upload(&store, 1000..1270).unwrap();
    assert_eq!(disk.blocks(), 10);
    for store in [store, disk.open(10)] {
        assert!(has(&store, 5..9));
        assert!(has(&store, 1000..1270));
    }
}

#[test]
fn a_pack_that_cannot_be_compacted_does_not_keep_others_from_it() {
    let disk = Disk::new();
    let store = disk.open(20);
    upload(&store, 0..300).unwrap();
    fs::remove_file(disk.files().remove(0)).unwrap();
    upload(&store, 300..600).unwrap();
    let _some_of_each = store.lease(ids(298..302));

    upload(&store, 1000..1270).unwrap();
    assert!(has(&store, 300..302));
}

#[test]
fn threads_that_share_a_tight_store_keep_their_chunks_and_its_limit() {
    let disk = Disk::new();
    let store = disk.open(12);
    let upload_and_read = |seed| {
        let mut random = fastrand::Rng::with_seed(seed);
        for _ in 0..40 {
            let first = random.u32(..900);
            let numbers = first..first + random.u32(1..60);
            match upload(&store, numbers.clone()) {
                Ok(_lease) => assert!(has(&store, numbers)),
                Err(error) => assert_eq!(error.kind(), ErrorKind::QuotaExceeded),
            }
        }
    };
    std::thread::scope(|scope| {
        for seed in 0..4 {
            scope.spawn(move || upload_and_read(seed));
        }
    });

    assert!(disk.blocks() <= 12);
    // Nothing is left reserved or leased, so one pack can take all the space.
    upload(&store, 1000..1360).unwrap();
}

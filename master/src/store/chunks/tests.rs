use std::time::Duration;

use super::*;

/// The id of the chunk whose bytes are a text.
fn id(text: &str) -> ChunkId {
    ChunkId::of(text.as_bytes())
}

fn upload(store: &Arc<ChunkStore>, text: &'static str) -> io::Result<Lease> {
    let lease = store.lease(vec![id(text), id(text)]);
    store.put(id(text), ChunkPayload::Encoded(text.into()))?;
    Ok(lease)
}

#[test]
fn memory_keeps_a_chunk_until_its_last_lease_ends() {
    let store = Arc::new(ChunkStore::in_memory());
    let first = upload(&store, "abc").unwrap();
    let second = store.lease(vec![id("abc"), id("x")]);
    assert_eq!(store.missing(&second, ChunkCheck::Presence), [id("x")]);

    drop(first);
    let payload = store.get(id("abc")).unwrap();
    assert_eq!(payload, ChunkPayload::Encoded("abc".into()));

    drop(second);
    assert!(store.get(id("abc")).is_err());
}

#[test]
fn disk_outlives_the_master_and_one_damaged_chunk_has_the_others_checked() {
    let data_folder = tempfile::tempdir().unwrap();
    let folder = data_folder.path().join(FOLDER);
    let open = || Arc::new(ChunkStore::on_disk(data_folder.path(), 99).unwrap());
    for text in ["abc", "def", "ghi"] {
        upload(&open(), text).unwrap();
    }

    let half_written = folder.join(".tmp123");
    std::fs::write(&half_written, "a").unwrap();
    let store = open();
    assert!(!half_written.exists());

    for text in ["abc", "def"] {
        std::fs::write(chunk_path(&folder, id(text)), "bad").unwrap();
    }
    let lease = store.lease(vec![id("def"), id("ghi")]);
    assert_eq!(store.missing(&lease, ChunkCheck::Presence), []);

    let error = store.get(id("abc")).unwrap_err();
    assert!(error.to_string().contains("damaged"));
    assert_eq!(store.missing(&lease, ChunkCheck::Presence), [id("def")]);
    assert_eq!(store.index.lock().file_bytes, 3);
}

#[test]
fn only_unleased_chunks_are_evicted_and_the_oldest_first() {
    let data_folder = tempfile::tempdir().unwrap();
    let store = Arc::new(ChunkStore::on_disk(data_folder.path(), 9).unwrap());
    let has = |text| store.get(id(text)).is_ok();

    let _oldest = upload(&store, "aaa").unwrap();
    for text in ["bbb", "ccc"] {
        std::thread::sleep(Duration::from_millis(2));
        upload(&store, text).unwrap();
    }
    let _newest = upload(&store, "ddd").unwrap();
    assert!(has("aaa"));
    assert!(!has("bbb"));
    assert!(has("ccc"));
    assert!(has("ddd"));

    let too_long = upload(&store, "too long");
    assert!(too_long.is_err_and(|error| error.to_string().contains("--store")));
    assert!(has("aaa"));
    assert!(has("ddd"));
    assert!(upload(&store, "eee").is_ok());
}

use std::sync::Arc;

use scanweave_proto::{Call, JobAttempt, Listener};
use scanweave_scene::{Manifest, demo};

use super::*;

/// The chunks of some demos together, with their ids. The manifest is last.
fn chunks_of(names: &str) -> Vec<(ChunkId, Chunk)> {
    let demos = names.split(' ').map(|name| demo::named(name).unwrap());
    let scene = Scene::merge(demos.collect()).unwrap();
    let with_id = |chunk: Chunk| (ChunkId::of(&chunk.encode()), chunk);
    let mut chunks: Vec<_> = scene.chunks().into_iter().map(with_id).collect();
    let ids = chunks.iter().map(|(id, _)| *id).collect();
    chunks.push(with_id(Chunk::Manifest(Manifest::new(&scene, ids).into())));
    chunks
}

fn cache_with(chunks: &[(ChunkId, Chunk)]) -> Arc<SceneCache> {
    let cache = SceneCache::new(usize::MAX, usize::MAX);
    for (id, chunk) in chunks {
        cache.insert(*id, chunk.clone()).unwrap();
    }
    cache
}

/// Has a cache hold a scene for a job, and fetches it.
async fn fetch(
    cache: &SceneCache,
    source: &Address,
    chunks: &[(ChunkId, Chunk)],
    progress: &AtomicU64,
) {
    let assignment = SceneAssignment {
        scene: chunks.last().unwrap().0,
        shard: None,
        source: None,
    };
    cache.hold(JobAttempt::new(1, 1), assignment.clone());
    let Ok(scene) = fetch_scene(cache, source, &assignment, progress).await else {
        panic!("the scene was not fetched");
    };
    let expected = chunks.iter().map(|(_, chunk)| chunk.clone());
    assert!(expected.take(chunks.len() - 1).eq(scene.chunks()));
}

/// Answers one link from a cache, and no other.
async fn serve_one_link(listener: &mut Listener, cache: &SceneCache) {
    let Call::Chunks(link) = listener.accept().await else {
        panic!("the call was not for chunks");
    };
    serve_chunks(cache, link).await;
}

#[tokio::test]
async fn scenes_share_one_link_and_a_link_that_has_ended_is_replaced() {
    let scenes = ["cubes", "teapots:2", "tetra:2"].map(chunks_of);
    let upstream = cache_with(&scenes.concat());
    let mut listener = Listener::in_memory();
    let source = listener.address().clone();
    let cache = cache_with(&[]);
    let progress = AtomicU64::new(0);

    // Each round ends by closing its link, which the cache still takes for an idle one.
    for round in [&scenes[..2], &scenes[2..]] {
        let fetch_all = async {
            for chunks in round {
                fetch(&cache, &source, chunks, &progress).await;
            }
        };
        tokio::select! {
            () = fetch_all => {}
            () = serve_one_link(&mut listener, &upstream) => panic!("the link was not kept"),
        }
    }

    let mut distinct = scenes.concat();
    distinct.sort_by_key(|(id, _)| *id);
    distinct.dedup_by_key(|(id, _)| *id);
    let bytes: usize = distinct.iter().map(|(_, chunk)| chunk.encode().len()).sum();
    assert_eq!(progress.into_inner(), bytes as u64);
}

#[tokio::test]
async fn a_fetch_that_is_dropped_goes_on_from_another_source() {
    let chunks = chunks_of("cubes tetra:2");
    let cache = cache_with(&[]);
    let progress = AtomicU64::new(0);

    // The first source never gets one of the chunks.
    let mut stalled_listener = Listener::in_memory();
    let stalled_source = stalled_listener.address().clone();
    let lacking_id = chunks[chunks.len() - 2].0;
    assert_ne!(chunks[0].0, lacking_id);
    let mut partial = chunks.clone();
    partial.retain(|(id, _)| *id != lacking_id);
    let stalled = cache_with(&partial);
    let manifest_bytes = chunks.last().unwrap().1.encode().len() as u64;
    let some_have_come = async {
        while progress.load(Ordering::Relaxed) <= manifest_bytes {
            tokio::task::yield_now().await;
        }
    };
    tokio::select! {
        () = fetch(&cache, &stalled_source, &chunks, &progress) => panic!("a chunk was made up"),
        () = serve_one_link(&mut stalled_listener, &stalled) => panic!("the link ended"),
        () = some_have_come => {}
    }

    let mut listener = Listener::in_memory();
    let source = listener.address().clone();
    let whole = cache_with(&chunks);
    tokio::select! {
        () = fetch(&cache, &source, &chunks, &progress) => {}
        () = serve_one_link(&mut listener, &whole) => panic!("the link ended"),
    }
}

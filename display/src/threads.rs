//! The display's threads: those that read the workers' links, and those that share a large frame's
//! encoding.
//!
//! They are apart, so that no link waits while a frame is encoded. If the system will not start
//! them all, the display works with those that it has.

use std::io;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{OnceLock, mpsc};

use rayon::ThreadPool;
use scanweave_scene::Size;
use tokio::runtime::{self, Handle};
use tokio::sync::oneshot;

/// Threads with a runtime each. They stop when this is dropped.
#[derive(Default)]
pub(crate) struct LinkThreads {
    threads: Vec<LinkThread>,
    /// Counts the calls of [`LinkThreads::next_in_turn`].
    turns: AtomicUsize,
}

struct LinkThread {
    runtime: Handle,
    /// The thread stops when this is dropped.
    _keep_running: oneshot::Sender<()>,
}

impl LinkThreads {
    pub fn start(count: usize) -> Self {
        let mut started = Self::default();
        for number in 0..count {
            match LinkThread::start(number) {
                Ok(thread) => started.threads.push(thread),
                Err(error) => {
                    tracing::warn!(%error, "only {number} of {count} threads could be started");
                    break;
                }
            }
        }
        started
    }

    pub fn runtimes(&self) -> Vec<Handle> {
        let runtimes = self.threads.iter().map(|thread| thread.runtime.clone());
        runtimes.collect()
    }

    /// The runtime whose turn it is for some brief work, if there are any threads.
    pub fn next_in_turn(&self) -> Option<&Handle> {
        let turn = self.turns.fetch_add(1, Ordering::Relaxed);
        let index = turn.checked_rem(self.threads.len())?;
        Some(&self.threads[index].runtime)
    }
}

impl LinkThread {
    fn start(number: usize) -> io::Result<Self> {
        let (keep_running, stopped) = oneshot::channel();
        let (started_sender, started) = mpsc::channel();

        // The runtime is made on its own thread, because async code must never drop one.
        let thread = std::thread::Builder::new().name(format!("links-{number}"));
        thread.spawn(move || {
            // The receiver is waiting, and the signal to stop is that its sender is dropped.
            match runtime::Builder::new_current_thread().enable_all().build() {
                Ok(runtime) => {
                    let _ = started_sender.send(Ok(runtime.handle().clone()));
                    let _ = runtime.block_on(stopped);
                }
                Err(error) => drop(started_sender.send(Err(error))),
            }
        })?;

        Ok(Self {
            runtime: started.recv().map_err(io::Error::other)??,
            _keep_running: keep_running,
        })
    }
}

/// Lends threads to the encoding of large frames. They start with the first such frame.
pub(crate) struct EncodingThreads {
    count: usize,
    /// Holds `None` if the threads could not be started.
    pool: OnceLock<Option<ThreadPool>>,
    /// How many frames are being encoded, with these threads or without.
    frames_under_way: AtomicUsize,
}

impl EncodingThreads {
    pub fn new(count: usize) -> Self {
        Self {
            count,
            pool: OnceLock::new(),
            frames_under_way: AtomicUsize::new(0),
        }
    }

    /// Does the work on one frame, with all the threads if that helps. It blocks.
    ///
    /// When many frames are under way they keep the cores busy by themselves. Each then stays on
    /// its caller's thread, which costs less, and never has to wait behind another job's frames.
    pub fn run<T: Send>(&self, size: Size, work: impl FnOnce() -> T + Send) -> T {
        let others = self.frames_under_way.fetch_add(1, Ordering::Relaxed);
        let _counted = UnderWay(&self.frames_under_way);

        let are_cores_idle = others < self.count / 2;
        if are_cores_idle
            && scanweave_encode::is_worth_sharing(size)
            && let Some(pool) = self.pool.get_or_init(|| self.start_pool())
        {
            return pool.install(work);
        }
        work()
    }

    fn start_pool(&self) -> Option<ThreadPool> {
        rayon::ThreadPoolBuilder::new()
            .num_threads(self.count)
            .thread_name(|number| format!("encode-{number}"))
            .build()
            .inspect_err(|error| tracing::warn!(%error, "each frame is encoded on one thread"))
            .ok()
    }
}

/// Takes a frame off a count when it is dropped.
struct UnderWay<'a>(&'a AtomicUsize);

impl Drop for UnderWay<'_> {
    fn drop(&mut self) {
        self.0.fetch_sub(1, Ordering::Relaxed);
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use scanweave_proto::{Call, Guard, Listener, Role};

    use super::*;

    #[tokio::test]
    async fn the_threads_get_equal_numbers_of_links() {
        let loopback = "127.0.0.1:0".parse().unwrap();
        let binding = Listener::bind(loopback, Role::Display, None, Guard::default());
        let mut listener = binding.await.unwrap();
        let threads = LinkThreads::start(3);
        listener.share_connections(threads.runtimes());

        let mut links = Vec::new();
        let mut names = Vec::new();
        for _ in 0..6 {
            let calling = listener.address().pixels(Duration::from_secs(60));
            let workers_end = calling.await.unwrap();
            let Call::Pixels(displays_end, Some(runtime)) = listener.accept().await else {
                panic!("the call is not for pixels, or has no runtime");
            };
            links.push((workers_end, displays_end));

            let name = runtime.spawn(async { std::thread::current().name().map(String::from) });
            names.extend(name.await.unwrap());
        }

        names.sort();
        assert_eq!(names, [0, 0, 1, 1, 2, 2].map(|n| format!("links-{n}")));
    }

    #[test]
    fn a_large_frame_gets_the_threads_unless_others_keep_the_cores_busy() {
        let large = Size {
            width: 1920,
            height: 1080,
        };
        let small = Size {
            width: 320,
            height: 180,
        };
        let is_shared = || rayon::current_thread_index().is_some();
        let threads = EncodingThreads::new(2);

        assert!(threads.run(large, is_shared));
        assert!(!threads.run(small, is_shared));
        assert!(!threads.run(small, || threads.run(large, is_shared)));
        assert!(!EncodingThreads::new(1).run(large, is_shared));
    }
}

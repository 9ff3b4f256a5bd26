//! Tells a slow peer from a dead one.
//!
//! HTTP/2's pings cannot do that alone. A ping and its answer queue behind the link's data, and a
//! tunnel may hold a whole window of that, which takes minutes at 1 Mbit/s. So pings only keep an
//! idle link talking, and each end of a connection follows two rules:
//!
//! 1. Any byte that arrives shows that the peer is alive. Only silence ends the connection.
//! 2. An end that receives something, and has sent nothing for a second, sends a *sign of life*.
//!    That travels against the data, so it is what an end that only sends gets to hear.

mod frames;
#[cfg(test)]
mod tests;
mod watchdog;

use std::io::{self, IoSlice};
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::{Context, Poll, ready};
use std::time::Duration;

use bytes::{Buf, BytesMut};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::time::Instant;

use frames::FrameTracker;
use watchdog::{Silence, Watchdog};

/// The time that hyper is told to allow for a ping's answer, so that it never gives up by itself.
pub(super) const ENDLESS_PING_TIMEOUT: Duration = Duration::from_secs(365 * 24 * 3600);
/// An end that has sent nothing for this long answers whatever arrives with a sign of life. Callers
/// ping more often than this, so an idle link carries no signs.
const MAX_QUIET: Duration = Duration::from_secs(1);
/// The most that is read ahead of HTTP/2, which stops reading while it cannot write.
const MAX_READ_AHEAD_BYTES: usize = 64 << 10;
/// A caller that [needs answers](PingAnswers) gets one after the frame that brings what it has been
/// sent, since it was last heard, to this many bytes.
const BYTES_PER_ANSWER: usize = 512 << 10;

/// A sign of life: an empty frame of an unassigned type, which every HTTP/2 peer must ignore.
const EMPTY_FRAME: &[u8] = &[0, 0, 0, 0xf5, 0, 0, 0, 0, 0];
/// The frame that answers a ping from hyper, whose pings all carry the same eight bytes.
const PING_ANSWER: &[u8] = &[
    0, 0, 8, 0x6, 0x1, 0, 0, 0, 0, 0x3b, 0x7c, 0xdb, 0x7a, 0x0b, 0x87, 0x16, 0xb4,
];

/// A switch for the connection of a caller that takes only a ping's answer for a sign of life, as
/// the first release does.
///
/// Such a caller is sent answers ahead of its pings: as signs of life, and between the frames of a
/// large result. It pings again after each, and so the server hears from it too.
#[derive(Clone, Default)]
pub(super) struct PingAnswers(Arc<AtomicBool>);

impl PingAnswers {
    pub fn turn_on(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    fn are_on(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}

/// The bytes of an HTTP/2 connection, inside any TLS. It gives the peer signs of life, and fails
/// when the peer has been silent for too long.
pub(super) struct WatchedStream<Stream> {
    stream: Stream,
    watchdog: Watchdog,
    /// What has arrived while a write was blocked, and HTTP/2 has not yet asked for.
    read_ahead: BytesMut,
    written_frames: FrameTracker,
    last_write: Instant,
    bytes_written_since_heard: usize,
    /// What is left to write of a sign of life. It goes before anything else.
    unsent_sign: &'static [u8],
    ping_answers: PingAnswers,
}

impl<Stream: AsyncRead + AsyncWrite + Unpin> WatchedStream<Stream> {
    /// Watches a caller's end of a connection, which ends after a silence of `max_silence`.
    pub fn for_caller(stream: Stream, max_silence: Duration) -> Self {
        Self {
            written_frames: FrameTracker::for_caller(),
            ..Self::for_server(stream, max_silence)
        }
    }

    /// Watches a server's end of a connection, which ends after a silence of `max_silence`.
    pub fn for_server(stream: Stream, max_silence: Duration) -> Self {
        Self {
            stream,
            watchdog: Watchdog::new(max_silence),
            read_ahead: BytesMut::new(),
            written_frames: FrameTracker::default(),
            last_write: Instant::now(),
            bytes_written_since_heard: 0,
            unsent_sign: &[],
            ping_answers: PingAnswers::default(),
        }
    }

    pub fn inner(&self) -> &Stream {
        &self.stream
    }

    pub fn ping_answers(&self) -> PingAnswers {
        self.ping_answers.clone()
    }

    /// Reads from the peer, and notes whether it was heard or is silent.
    fn poll_hear(&mut self, context: &mut Context, buffer: &mut ReadBuf) -> Poll<io::Result<()>> {
        let length_before = buffer.filled().len();
        let read = Pin::new(&mut self.stream).poll_read(context, buffer)?;

        if buffer.filled().len() > length_before {
            let now = Instant::now();
            self.watchdog.hear(now);
            self.bytes_written_since_heard = 0;
            if now >= self.last_write + MAX_QUIET {
                self.queue_sign();
            }
        } else if let Silence::Suspicious = self.watchdog.check(context)? {
            // The peer has been quiet for long enough to answer this with a sign of its own.
            self.queue_sign();
        }
        read.map(Ok)
    }

    /// Queues a sign of life, unless this end is in the middle of sending something already.
    fn queue_sign(&mut self) {
        if !self.unsent_sign.is_empty() || !self.written_frames.is_between_frames() {
            return;
        }
        self.unsent_sign = if self.ping_answers.are_on() {
            PING_ANSWER
        } else {
            EMPTY_FRAME
        };
        self.last_write = Instant::now();
        self.bytes_written_since_heard = 0;
    }

    fn poll_write_sign(&mut self, context: &mut Context) -> Poll<io::Result<()>> {
        while !self.unsent_sign.is_empty() {
            let count = ready!(Pin::new(&mut self.stream).poll_write(context, self.unsent_sign))?;
            if count == 0 {
                return Poll::Ready(Err(io::ErrorKind::WriteZero.into()));
            }
            self.unsent_sign = &self.unsent_sign[count..];
        }
        Poll::Ready(Ok(()))
    }

    /// Runs one of the stream's writing methods, after any sign of life that is due. While that is
    /// blocked, it goes on listening to the peer.
    fn poll_output<T>(
        &mut self,
        context: &mut Context,
        output: impl FnOnce(Pin<&mut Stream>, &mut Context) -> Poll<io::Result<T>>,
    ) -> Poll<io::Result<T>> {
        if self.poll_write_sign(context)?.is_ready()
            && let Poll::Ready(result) = output(Pin::new(&mut self.stream), context)
        {
            return Poll::Ready(result);
        }
        self.listen_while_blocked(context)?;
        Poll::Pending
    }

    fn listen_while_blocked(&mut self, context: &mut Context) -> io::Result<()> {
        if self.read_ahead.len() >= MAX_READ_AHEAD_BYTES {
            return self.watchdog.check(context).map(drop);
        }

        let mut space = [0; 256];
        let mut buffer = ReadBuf::new(&mut space);
        let _ = self.poll_hear(context, &mut buffer)?;
        if !buffer.filled().is_empty() {
            self.read_ahead.extend_from_slice(buffer.filled());
            // HTTP/2 may be waiting for these bytes, and there may be more.
            context.waker().wake_by_ref();
        }
        Ok(())
    }

    /// Notes that the first `count` bytes of some slices have been written.
    fn note_written(&mut self, slices: &[IoSlice], count: usize) {
        let mut left = count;
        for slice in slices {
            let written = &slice[..left.min(slice.len())];
            self.written_frames.advance(written);
            left -= written.len();
        }

        self.last_write = Instant::now();
        self.bytes_written_since_heard = self.bytes_written_since_heard.saturating_add(count);
        if self.bytes_written_since_heard >= BYTES_PER_ANSWER && self.ping_answers.are_on() {
            self.queue_sign();
        }
    }
}

impl<Stream: AsyncRead + AsyncWrite + Unpin> AsyncRead for WatchedStream<Stream> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context,
        buffer: &mut ReadBuf,
    ) -> Poll<io::Result<()>> {
        if !self.read_ahead.is_empty() {
            let count = self.read_ahead.len().min(buffer.remaining());
            buffer.put_slice(&self.read_ahead[..count]);
            self.read_ahead.advance(count);
            return Poll::Ready(Ok(()));
        }

        let read = self.poll_hear(context, buffer);
        // A failure to write must not lose what was read. The next write meets it again.
        if !self.unsent_sign.is_empty() && self.poll_write_sign(context).is_ready() {
            let _ = Pin::new(&mut self.stream).poll_flush(context);
        }
        read
    }
}

impl<Stream: AsyncRead + AsyncWrite + Unpin> AsyncWrite for WatchedStream<Stream> {
    fn poll_write(
        self: Pin<&mut Self>,
        context: &mut Context,
        data: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.poll_write_vectored(context, &[IoSlice::new(data)])
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        context: &mut Context,
        slices: &[IoSlice],
    ) -> Poll<io::Result<usize>> {
        let writing = self.poll_output(context, |stream, context| {
            stream.poll_write_vectored(context, slices)
        });
        let count = ready!(writing)?;
        self.note_written(slices, count);
        Poll::Ready(Ok(count))
    }

    fn is_write_vectored(&self) -> bool {
        self.stream.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        self.poll_output(context, AsyncWrite::poll_flush)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        self.poll_output(context, AsyncWrite::poll_shutdown)
    }
}

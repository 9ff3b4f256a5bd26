//! A two-way stream of messages between two nodes.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use futures_util::stream::{self, BoxStream, Stream, StreamExt, TryStreamExt};
use scanweave_scene::Invalid;
use tokio::sync::mpsc;

/// How many messages may wait in one direction of a link. A sender waits when it is full.
const CAPACITY: usize = 8;

/// Why a link could not be made, or has ended.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum LinkError {
    /// The other end closed the link.
    #[error("the connection was closed")]
    Closed,
    /// The network failed, in this way.
    #[error("{0}")]
    Broken(String),
    /// The other end will not do what was asked, for this reason.
    #[error("{0}")]
    Refused(String),
    /// The other end sent something that makes no sense.
    #[error("bad message: {0}")]
    Invalid(#[from] Invalid),
}

/// One end of a two-way stream, which sends messages of type `Out` and receives those of type `In`.
/// Dropping it closes the link.
pub struct Link<Out, In> {
    /// The half that sends to the other end. It waits while the link is full.
    pub sender: mpsc::Sender<Out>,
    /// The half that receives from the other end.
    pub receiver: Receiver<In>,
}

impl<Out: Send + 'static, In: Send + 'static> Link<Out, In> {
    /// Makes both ends of a link in memory.
    pub fn pair() -> (Self, Link<In, Out>) {
        let (our_sender, our_messages) = channel();
        let (their_sender, their_messages) = channel();

        let ours = Self {
            sender: our_sender,
            receiver: Receiver::new(their_messages.map(Ok)),
        };
        let theirs = Link {
            sender: their_sender,
            receiver: Receiver::new(our_messages.map(Ok)),
        };
        (ours, theirs)
    }

    /// Sends a message, waiting while the link is full.
    ///
    /// # Errors
    ///
    /// Fails with [`LinkError::Closed`] if the link has ended. [`Link::recv`] may then tell why.
    pub async fn send(&mut self, message: Out) -> Result<(), LinkError> {
        self.sender
            .send(message)
            .await
            .map_err(|_| LinkError::Closed)
    }

    /// Waits for the next message. Nothing is lost if the future is dropped.
    ///
    /// # Errors
    ///
    /// Fails if the link has ended, or if the message makes no sense.
    pub async fn recv(&mut self) -> Result<In, LinkError> {
        self.receiver.recv().await
    }
}

/// The receiving half of a [`Link`].
pub struct Receiver<In> {
    messages: BoxStream<'static, Result<In, LinkError>>,
    /// The bytes of large messages' leading pieces, since they were last taken account of.
    piece_bytes: Arc<AtomicU64>,
}

impl<In> Receiver<In> {
    pub(crate) fn new(
        messages: impl Stream<Item = Result<In, LinkError>> + Send + 'static,
    ) -> Self {
        Self::with_pieces(messages, Arc::default())
    }

    /// A receiver whose stream adds to `piece_bytes` as parts of an unfinished message come.
    pub(crate) fn with_pieces(
        messages: impl Stream<Item = Result<In, LinkError>> + Send + 'static,
        piece_bytes: Arc<AtomicU64>,
    ) -> Self {
        Self {
            messages: messages.fuse().boxed(),
            piece_bytes,
        }
    }

    /// Calls `inspect` with each error before it is received.
    pub(crate) fn inspect_errors(self, inspect: impl FnMut(&LinkError) + Send + 'static) -> Self
    where
        In: 'static,
    {
        Self {
            messages: self.messages.inspect_err(inspect).boxed(),
            piece_bytes: self.piece_bytes,
        }
    }

    /// Waits for the next message. Nothing is lost if the future is dropped.
    ///
    /// # Errors
    ///
    /// Fails if the link has ended, or if the message makes no sense.
    pub async fn recv(&mut self) -> Result<In, LinkError> {
        self.messages.next().await.unwrap_or(Err(LinkError::Closed))
    }

    /// Waits for the next message. If that is large, `on_pieces` is given the bytes of its leading
    /// pieces as they come.
    ///
    /// # Errors
    ///
    /// Fails if the link has ended, or if the message makes no sense.
    #[doc(hidden)]
    pub async fn recv_with_progress(
        &mut self,
        mut on_pieces: impl FnMut(u64),
    ) -> Result<In, LinkError> {
        let next = std::future::poll_fn(|context| {
            let polled = self.messages.poll_next_unpin(context);
            on_pieces(self.piece_bytes.swap(0, Ordering::Relaxed));
            polled
        });
        next.await.unwrap_or(Err(LinkError::Closed))
    }
}

/// One direction of a link: a sender, and the stream of what it sends.
pub(crate) fn channel<T: Send + 'static>()
-> (mpsc::Sender<T>, impl Stream<Item = T> + Send + 'static) {
    let (sender, mut receiver) = mpsc::channel(CAPACITY);
    let messages = stream::poll_fn(move |context| receiver.poll_recv(context));
    (sender, messages)
}

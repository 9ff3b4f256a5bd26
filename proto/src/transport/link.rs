//! A two-way stream of messages between two nodes.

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
pub struct Receiver<In>(BoxStream<'static, Result<In, LinkError>>);

impl<In> Receiver<In> {
    pub(crate) fn new(
        messages: impl Stream<Item = Result<In, LinkError>> + Send + 'static,
    ) -> Self {
        Self(messages.fuse().boxed())
    }

    /// Calls `inspect` with each error before it is received.
    pub(crate) fn inspect_errors(self, inspect: impl FnMut(&LinkError) + Send + 'static) -> Self
    where
        In: 'static,
    {
        Self(self.0.inspect_err(inspect).boxed())
    }

    /// Waits for the next message. Nothing is lost if the future is dropped.
    ///
    /// # Errors
    ///
    /// Fails if the link has ended, or if the message makes no sense.
    pub async fn recv(&mut self) -> Result<In, LinkError> {
        self.0.next().await.unwrap_or(Err(LinkError::Closed))
    }
}

/// One direction of a link: a sender, and the stream of what it sends.
pub(crate) fn channel<T: Send + 'static>()
-> (mpsc::Sender<T>, impl Stream<Item = T> + Send + 'static) {
    let (sender, mut receiver) = mpsc::channel(CAPACITY);
    let messages = stream::poll_fn(move |context| receiver.poll_recv(context));
    (sender, messages)
}

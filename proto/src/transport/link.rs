//! A two-way stream of messages between two nodes.

use futures_util::stream::{self, BoxStream, Stream, StreamExt, TryStreamExt};
use scanweave_scene::Invalid;
use tokio::sync::mpsc;

/// Messages that may wait in one direction of a link. A sender waits when it is full.
const CAPACITY: usize = 8;

/// Why a link could not be made, or has ended.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum LinkError {
    /// The other end closed it.
    #[error("the connection was closed")]
    Closed,
    /// The network failed.
    #[error("{0}")]
    Broken(String),
    /// The other end will not do what was asked, for this reason.
    #[error("{0}")]
    Refused(String),
    /// The other end sent something that makes no sense.
    #[error("bad message: {0}")]
    Invalid(#[from] Invalid),
}

/// One end of a link. Dropping it closes the link.
pub struct Link<Out, In> {
    /// Sends to the other end.
    pub sender: mpsc::Sender<Out>,
    /// Receives from it.
    pub receiver: Receiver<In>,
}

impl<Out: Send + 'static, In: Send + 'static> Link<Out, In> {
    /// Both ends of a link in memory.
    pub fn pair() -> (Self, Link<In, Out>) {
        let ((sender, outgoing), (back, incoming)) = (channel(), channel());
        (
            Self {
                sender,
                receiver: Receiver::new(incoming.map(Ok)),
            },
            Link {
                sender: back,
                receiver: Receiver::new(outgoing.map(Ok)),
            },
        )
    }

    /// Sends a message, waiting while the link is full.
    pub async fn send(&mut self, message: Out) -> Result<(), LinkError> {
        self.sender
            .send(message)
            .await
            .map_err(|_| LinkError::Closed)
    }

    /// See [`Receiver::recv`].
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

    /// Shows each error to a function on its way.
    pub(crate) fn inspect_errors(self, inspect: impl FnMut(&LinkError) + Send + 'static) -> Self
    where
        In: 'static,
    {
        Self(self.0.inspect_err(inspect).boxed())
    }

    /// The next message. Nothing is lost if the future is dropped.
    pub async fn recv(&mut self) -> Result<In, LinkError> {
        self.0.next().await.unwrap_or(Err(LinkError::Closed))
    }
}

pub(crate) fn channel<T: Send + 'static>()
-> (mpsc::Sender<T>, impl Stream<Item = T> + Send + 'static) {
    let (sender, mut receiver) = mpsc::channel(CAPACITY);
    (
        sender,
        stream::poll_fn(move |context| receiver.poll_recv(context)),
    )
}

//! Joins links to gRPC streams. A message whose data is too large for gRPC travels in pieces.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use futures_util::stream::{self, Stream, StreamExt};
use scanweave_scene::{Invalid, require};
use tokio::sync::mpsc;

use super::Message;
use crate::transport::channel;
use crate::{LinkError, Receiver};

/// The most `data` in one gRPC message.
pub(super) const PIECE_BYTES: usize = 2 << 20;

/// The sending half of a link, and the stream of its messages, ready for gRPC.
pub(crate) fn outgoing<T: Message>() -> (
    mpsc::Sender<T>,
    impl Stream<Item = T::Wire> + Send + 'static,
) {
    let (sender, messages) = channel();
    let wire_messages = messages
        .flat_map(|message| stream::iter(split_into_pieces(message)))
        .inspect(byte_counter("sent"));
    (sender, wire_messages)
}

/// The receiving half of a link, which gives the checked messages of a gRPC stream.
pub(crate) fn incoming<T: Message>(
    wire_messages: impl Stream<Item = Result<T::Wire, tonic::Status>> + Send + 'static,
) -> Receiver<T> {
    let count_bytes = byte_counter("received");
    let mut reassembler = Reassembler::default();
    let piece_bytes = Arc::new(AtomicU64::new(0));
    let pieces_so_far = piece_bytes.clone();
    let mut receive = move |arrival: Result<T::Wire, tonic::Status>| {
        let wire = arrival?;
        count_bytes(&wire);

        let bytes_before = reassembler.leading_data.len();
        let message = reassembler.push(wire).map_err(LinkError::Invalid);
        let bytes = reassembler.leading_data.len().saturating_sub(bytes_before);
        pieces_so_far.fetch_add(bytes as u64, Ordering::Relaxed);
        message
    };

    let messages =
        wire_messages.filter_map(move |arrival| std::future::ready(receive(arrival).transpose()));
    Receiver::with_pieces(messages, piece_bytes)
}

/// A function that counts the bytes of one direction of a link, under the name that the protocol
/// gives its messages.
fn byte_counter<Wire: prost::Message>(direction: &'static str) -> impl Fn(&Wire) + Send + 'static {
    let type_path = std::any::type_name::<Wire>();
    let message_name = type_path.rsplit(':').next().unwrap_or_default();
    let counter = metrics::counter!(
        "scanweave_link_bytes_total",
        "message" => message_name,
        "direction" => direction
    );
    move |wire| counter.increment(wire.encoded_len() as u64)
}

/// The gRPC messages for one message: any leading pieces of its data, and then itself with the
/// rest.
pub(super) fn split_into_pieces<T: Message>(message: T) -> Vec<T::Wire> {
    let mut wire = message.to_wire();

    let mut pieces = Vec::new();
    while let Some(data) = T::data(&mut wire)
        && data.len() > PIECE_BYTES
    {
        let mut piece = T::Wire::default();
        if let Some(piece_data) = T::data(&mut piece) {
            *piece_data = data.split_to(PIECE_BYTES);
        }
        pieces.push(piece);
    }

    pieces.push(wire);
    pieces
}

/// Undoes [`split_into_pieces`] for one stream.
#[derive(Default)]
pub(super) struct Reassembler {
    /// The data of the pieces that have come since the last whole message.
    pub leading_data: Vec<u8>,
}

impl Reassembler {
    /// Takes the stream's next gRPC message. It returns `None` for a piece, and otherwise the
    /// checked message with all its data.
    pub fn push<T: Message>(&mut self, mut wire: T::Wire) -> Result<Option<T>, Invalid> {
        let is_piece = T::is_piece(&wire);
        if let Some(data) = T::data(&mut wire) {
            require!(
                self.leading_data.len() + data.len() <= T::MAX_DATA,
                "a message holds over {} bytes",
                T::MAX_DATA
            );

            if is_piece {
                self.leading_data.extend_from_slice(data);
                return Ok(None);
            }
            // A message that had no pieces is not copied.
            if !self.leading_data.is_empty() {
                self.leading_data.extend_from_slice(data);
                *data = std::mem::take(&mut self.leading_data).into();
            }
        }
        T::from_wire(wire).map(Some)
    }
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;
    use scanweave_scene::ChunkId;

    use super::*;
    use crate::{ChunkPayload, ChunkReply};

    #[test]
    fn the_pieces_of_a_large_message_are_counted_before_it_is_whole() {
        let bytes = vec![7; 2 * PIECE_BYTES + 1];
        let reply = ChunkReply::Chunk(ChunkId::of(&bytes), ChunkPayload::Encoded(bytes.into()));
        let mut pieces = split_into_pieces(reply);
        pieces.pop();
        let unfinished = stream::iter(pieces).map(Ok).chain(stream::pending());

        let mut counted = 0;
        let mut receiver = incoming::<ChunkReply>(unfinished);
        let received = receiver
            .recv_with_progress(|bytes| counted += bytes)
            .now_or_never();
        assert_eq!(received, None);
        assert_eq!(counted, 2 * PIECE_BYTES as u64);
    }
}

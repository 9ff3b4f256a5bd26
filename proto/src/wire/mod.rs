//! Converts messages to and from protobuf, and carries large ones in pieces.

mod delivery;
mod display;
mod job;
mod layout;
mod node;
mod options;
mod overlay;
mod parts;
mod session;
mod status;
#[cfg(test)]
mod tests;
mod versions;

use bytes::Bytes;
use futures_util::stream::{self, Stream, StreamExt};
use scanweave_scene::{Invalid, require};
use tokio::sync::mpsc;

use crate::transport::{LinkError, Receiver, channel};
pub(crate) use parts::text as sanitize;
use status::farm_status;
pub(crate) use status::{
    farm_status as farm_status_from_wire, job_action as job_action_from_wire,
    job_list as job_list_from_wire,
};
pub(crate) use versions::picture_version as picture_version_from_wire;
use versions::picture_version;
use versions::{NODE_PROTOCOL, PROTOCOL, check_node, check_protocol};

#[allow(clippy::all, missing_docs, reason = "generated")]
pub(crate) mod pb {
    tonic::include_proto!("scanweave.v1");

    pub const DESCRIPTORS: &[u8] = tonic::include_file_descriptor_set!("descriptors");
}

/// The most `data` in one message.
const PIECE: usize = 2 << 20;

/// A message that can cross a gRPC link.
pub(crate) trait Message: Sized + Send + 'static {
    type Wire: prost::Message + Default + Send + 'static;
    /// The most `data` that one message may gather.
    const MAX_DATA: usize = 0;

    fn to_wire(self) -> Self::Wire;

    fn from_wire(wire: Self::Wire) -> Result<Self, Invalid>;

    /// The `data` field, if the type has one, and whether this message is only a piece.
    fn data(_: &mut Self::Wire) -> Option<(&mut Bytes, bool)> {
        None
    }
}

/// The [`Message`] items of a type that has a `data` field.
macro_rules! carries_data {
    ($most:expr) => {
        const MAX_DATA: usize = $most;

        fn data(wire: &mut Self::Wire) -> Option<(&mut bytes::Bytes, bool)> {
            Some((&mut wire.data, wire.kind.is_none()))
        }
    };
}
use carries_data;

/// A channel whose messages come out ready for gRPC.
pub(crate) fn outgoing<T: Message>() -> (
    mpsc::Sender<T>,
    impl Stream<Item = T::Wire> + Send + 'static,
) {
    let (sender, messages) = channel();
    (
        sender,
        messages
            .flat_map(|message| stream::iter(cut(message)))
            .inspect(meter("sent")),
    )
}

/// Counts the bytes of one direction of a link, under the name that the protocol gives its messages.
fn meter<Wire: prost::Message>(direction: &'static str) -> impl Fn(&Wire) + Send + 'static {
    let message = std::any::type_name::<Wire>()
        .rsplit(':')
        .next()
        .unwrap_or_default();
    let bytes = metrics::counter!("scanweave_link_bytes_total", "message" => message, "direction" => direction);
    move |wire| bytes.increment(wire.encoded_len() as u64)
}

fn cut<T: Message>(message: T) -> Vec<T::Wire> {
    let (mut wire, mut pieces) = (message.to_wire(), Vec::new());
    while let Some((data, _)) = T::data(&mut wire).filter(|(data, _)| data.len() > PIECE) {
        let mut piece = T::Wire::default();
        if let Some((leading, _)) = T::data(&mut piece) {
            *leading = data.split_to(PIECE);
        }
        pieces.push(piece);
    }
    pieces.push(wire);
    pieces
}

/// The checked messages of a gRPC stream.
pub(crate) fn incoming<T: Message>(
    wires: impl Stream<Item = Result<T::Wire, tonic::Status>> + Send + 'static,
) -> Receiver<T> {
    let (mut leading, count) = (Vec::new(), meter("received"));
    Receiver::new(wires.filter_map(move |wire| {
        let message = wire
            .inspect(&count)
            .map_err(LinkError::from)
            .and_then(|wire| Ok(join(&mut leading, wire)?));
        std::future::ready(message.transpose())
    }))
}

fn join<T: Message>(leading: &mut Vec<u8>, mut wire: T::Wire) -> Result<Option<T>, Invalid> {
    if let Some((data, is_piece)) = T::data(&mut wire) {
        require!(
            leading.len() + data.len() <= T::MAX_DATA,
            "a message holds over {} bytes",
            T::MAX_DATA
        );
        if is_piece || !leading.is_empty() {
            leading.extend_from_slice(data);
            if is_piece {
                return Ok(None);
            }
            *data = std::mem::take(leading).into();
        }
    }
    T::from_wire(wire).map(Some)
}

fn present<T>(field: Option<T>) -> Result<T, Invalid> {
    field.ok_or_else(|| Invalid("a required field is missing or unknown".into()))
}

/// Reads some bytes as the kind of message that the first one names, and writes back what passes.
#[cfg(fuzzing)]
pub fn fuzz(bytes: &[u8]) {
    use crate::*;
    fn read<T: Message>(bytes: &[u8]) {
        let message = prost::Message::decode(bytes)
            .ok()
            .and_then(|wire| join::<T>(&mut Vec::new(), wire).ok()?);
        message.map(cut);
    }
    let readers: [fn(&[u8]); 15] = [
        read::<JobRequest>,
        read::<JobEvent>,
        read::<WorkerReport>,
        read::<WorkerCommand>,
        read::<Order>,
        read::<ChunkRequest>,
        read::<ChunkReply>,
        read::<RelayKey>,
        read::<Relayed>,
        read::<DisplayCommand>,
        read::<DisplayReport>,
        read::<Delivery>,
        |bytes| drop(JobSpec::from_bytes(bytes)),
        |bytes| drop(FrameSet::from_bytes(bytes)),
        |bytes| drop(prost::Message::decode(bytes).map(farm_status)),
    ];
    if let Some((kind, rest)) = bytes.split_first() {
        readers[usize::from(*kind) % readers.len()](rest);
    }
}

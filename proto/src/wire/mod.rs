//! Converts messages to and from protobuf, and checks everything that arrives.
//!
//! `messages` has what crosses a link, and `values` the fields that those are made of. A value is
//! written by a `From` conversion or a `to_wire` function, which cannot fail. It is read by a
//! `from_wire` function, which refuses what makes no sense. `stream` carries large messages in
//! pieces.

mod fuzzing;
mod messages;
mod stored_job;
mod stream;
#[cfg(test)]
mod tests;
mod values;
mod versions;

use bytes::Bytes;
use scanweave_scene::Invalid;

pub use fuzzing::fuzz;
pub(crate) use stream::{incoming, outgoing};
pub(crate) use values::status::{farm_status_from_wire, job_action_from_wire, job_list_from_wire};
pub(crate) use versions::picture_version_from_wire;

/// The types and the gRPC services that are generated from `scanweave.proto`.
#[allow(clippy::all, missing_docs, reason = "generated")]
pub(crate) mod pb {
    tonic::include_proto!("scanweave.v1");

    pub const DESCRIPTORS: &[u8] = tonic::include_file_descriptor_set!("descriptors");
}

/// The most characters that are kept of a peer's text.
const MAX_TEXT_CHARS: usize = 1000;

/// A message that can cross a gRPC link.
///
/// Some wire types have a `data` field beside their `kind`, which may hold more than gRPC allows in
/// one message. The data's start is then sent ahead in *pieces*: messages that have no `kind`.
pub(crate) trait Message: Sized + Send + 'static {
    /// The protobuf message that stands for it.
    type Wire: prost::Message + Default + Send + 'static;

    /// The most bytes of `data` that one message may have, with all its pieces.
    const MAX_DATA: usize = 0;

    fn to_wire(self) -> Self::Wire;

    /// Reads a message, and fails if it makes no sense.
    fn from_wire(wire: Self::Wire) -> Result<Self, Invalid>;

    /// The `data` field, if the wire type has one.
    fn data(_: &mut Self::Wire) -> Option<&mut Bytes> {
        None
    }

    /// Whether this is only a piece of a later message's data.
    fn is_piece(_: &Self::Wire) -> bool {
        false
    }
}

/// Writes the items of [`Message`] for a wire type that has a `data` field, of at most
/// `$max_bytes`.
macro_rules! carries_data {
    ($max_bytes:expr) => {
        const MAX_DATA: usize = $max_bytes;

        fn data(wire: &mut Self::Wire) -> Option<&mut bytes::Bytes> {
            Some(&mut wire.data)
        }

        fn is_piece(wire: &Self::Wire) -> bool {
            wire.kind.is_none()
        }
    };
}
use carries_data;

/// The value of a field that must be there. An enum's unknown value counts as missing.
fn required<T>(field: Option<T>) -> Result<T, Invalid> {
    field.ok_or_else(|| Invalid("a required field is missing or unknown".into()))
}

/// A peer's text, cut short, and with nothing in it that a terminal would obey.
pub(crate) fn sanitize(text: &str) -> String {
    let harmless = |character: char| {
        if character.is_control() {
            char::REPLACEMENT_CHARACTER
        } else {
            character
        }
    };
    text.chars().take(MAX_TEXT_CHARS).map(harmless).collect()
}

//! Tests of the wire form, and the helpers that they share.

mod deliveries;
mod options;
mod refusals;
mod round_trips;
mod samples;

use std::fmt::Debug;

use scanweave_scene::Invalid;

use super::Message;
use super::stream::{Reassembler, split_into_pieces};

/// Writes a message, in pieces if need be, and reads it as the other end of a link would.
fn round_trip<T: Message>(message: T) -> Result<T, Invalid> {
    let mut reassembler = Reassembler::default();
    for wire in split_into_pieces(message) {
        if let Some(arrived) = reassembler.push(wire)? {
            return Ok(arrived);
        }
    }
    panic!("only pieces arrived");
}

#[track_caller]
fn assert_refused<T: Debug>(result: Result<T, Invalid>, expected: &str) {
    let Invalid(reason) = result.unwrap_err();
    assert!(reason.contains(expected), "{reason}");
}

//! The fuzzer's way into the wire's readers. It looks only for panics, so results are ignored.

use prost::Message as _;

use super::stream::{Reassembler, split_into_pieces};
use super::{Message, farm_status_from_wire, pb};
use crate::{
    ChunkReply, ChunkRequest, Delivery, DisplayCommand, DisplayReport, FrameSet, JobEvent,
    JobRequest, JobSpec, Order, RelayKey, Relayed, WorkerCommand, WorkerReport,
};

const READERS: [fn(&[u8]); 15] = [
    read_message::<JobRequest>,
    read_message::<JobEvent>,
    read_message::<WorkerReport>,
    read_message::<WorkerCommand>,
    read_message::<Order>,
    read_message::<ChunkRequest>,
    read_message::<ChunkReply>,
    read_message::<RelayKey>,
    read_message::<Relayed>,
    read_message::<DisplayCommand>,
    read_message::<DisplayReport>,
    read_message::<Delivery>,
    read_stored_job,
    read_frame_set,
    read_farm_status,
];

/// Reads some bytes as the kind of message that the first one names, and writes back what passes.
pub fn fuzz(bytes: &[u8]) {
    if let Some((kind, rest)) = bytes.split_first() {
        let read = READERS[usize::from(*kind) % READERS.len()];
        read(rest);
    }
}

fn read_message<T: Message>(bytes: &[u8]) {
    if let Ok(wire) = T::Wire::decode(bytes)
        && let Ok(Some(message)) = Reassembler::default().push::<T>(wire)
    {
        split_into_pieces(message);
    }
}

fn read_stored_job(bytes: &[u8]) {
    let _ = JobSpec::from_bytes(bytes);
}

fn read_frame_set(bytes: &[u8]) {
    let _ = FrameSet::from_bytes(bytes);
}

fn read_farm_status(bytes: &[u8]) {
    if let Ok(wire) = pb::FarmStatus::decode(bytes) {
        let _ = farm_status_from_wire(wire);
    }
}

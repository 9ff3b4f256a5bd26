//! Messages that make no sense, or that come from another version, are refused with a reason.

use bytes::Bytes;
use scanweave_scene::{ChunkId, PICTURE_VERSION};

use super::{assert_refused, round_trip, samples};
use crate::wire::stream::Reassembler;
use crate::wire::versions::{check_node, picture_version_from_wire};
use crate::wire::{Message, pb};
use crate::{
    ChunkPayload, ChunkReply, ChunkRequest, DisplayInfo, DisplayReport, JobRequest, WorkerReport,
};

#[test]
fn stations_that_listen_in_a_ring_are_refused() {
    let mut order = samples::order();
    let mut stations = order.stations.to_vec();
    stations[0].source = Some(1);
    order.stations = stations.into();

    assert_refused(round_trip(order), "later");
}

#[test]
fn a_deal_must_cover_the_picture() {
    let mut order = samples::order();
    order.deal.wheel.clear();
    assert_refused(round_trip(order), "does not cover");
}

#[test]
fn endless_pieces_are_refused() {
    let mut reassembler = Reassembler {
        leading_data: vec![0; ChunkRequest::MAX_DATA],
    };
    let piece = pb::ChunkRequest {
        kind: None,
        data: Bytes::from_static(b"x"),
    };
    assert_refused(reassembler.push::<ChunkRequest>(piece), "holds over");
}

#[test]
fn a_chunk_must_match_its_hash() {
    let wrong_bytes = ChunkPayload::Encoded("abd".into());
    let reply = ChunkReply::Chunk(ChunkId::of(b"abc"), wrong_bytes);
    assert_refused(round_trip(reply), "hash");
}

#[test]
fn another_protocol_version_is_refused_by_name() {
    let wire = samples::edited_submit(|submit| submit.protocol = 99);
    assert_refused(JobRequest::from_wire(wire), "version 99");
}

#[test]
fn a_node_that_draws_other_pictures_is_refused_by_name() {
    let later_version = format!("picture version {}", PICTURE_VERSION + 1);

    let mut wire = WorkerReport::Hello {
        info: samples::worker(),
        shared_machine: None,
    }
    .to_wire();
    if let Some(pb::worker_report::Kind::Hello(hello)) = &mut wire.kind {
        assert_eq!(hello.picture_version, PICTURE_VERSION);
        hello.picture_version += 1;
    }
    assert_refused(WorkerReport::from_wire(wire), &later_version);

    let display = DisplayInfo {
        address: samples::address(),
        http: None,
    };
    let mut wire = DisplayReport::Hello {
        info: display,
        memory: None,
    }
    .to_wire();
    if let Some(pb::display_report::Kind::Hello(hello)) = &mut wire.kind {
        assert_eq!(hello.picture_version, PICTURE_VERSION);
        hello.picture_version += 1;
    }
    assert_refused(DisplayReport::from_wire(wire), &later_version);
}

#[test]
fn the_first_releases_nodes_are_refused_and_its_master_draws_version_1() {
    // They state no picture version, and give no cause for a failure.
    let refusal = check_node(2, 0).unwrap_err();
    assert!(refusal.0.contains("protocol version 2"));
    assert_eq!(picture_version_from_wire(0), 1);
}

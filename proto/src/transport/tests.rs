use super::*;
use crate::WorkerInfo;
use crate::wire::pb::master_client::MasterClient;
use crate::wire::{Message, pb};

#[tokio::test]
async fn both_ends_learn_that_their_protocols_differ() {
    let mut listener = Listener::bind(([127, 0, 0, 1], 0).into(), Role::Master, None).await.unwrap();
    let info = WorkerInfo { id: 0, address: listener.address().clone(), threads: 1, simd: String::new() };
    let mut wire = WorkerReport::Hello(info).to_wire();
    let Some(pb::worker_report::Kind::Hello(hello)) = &mut wire.kind else { panic!() };
    hello.protocol = 99;
    let mut client = MasterClient::connect(listener.address().to_string()).await.unwrap();
    let mut answers = client.join_worker(futures_util::stream::iter([wire])).await.unwrap().into_inner();
    let Call::JoinWorker(mut link) = listener.accept().await else { panic!() };
    let here = link.recv().await.unwrap_err();
    drop(link);
    let there = LinkError::from(answers.message().await.unwrap_err());
    assert!(matches!(there, LinkError::Refused(_)));
    assert!(
        [here, there].iter().all(|error| error.to_string().contains("version 99, and the master version 2"))
    );
}

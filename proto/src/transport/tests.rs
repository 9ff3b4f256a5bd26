//! Tests of calls to gRPC servers on this machine: tokens, TLS, health and versions.

use std::collections::BTreeSet;
use std::time::Duration;

use futures_util::stream;
use tonic::Code;
use tonic_reflection::pb::v1::ServerReflectionRequest;
use tonic_reflection::pb::v1::server_reflection_client::ServerReflectionClient;
use tonic_reflection::pb::v1::server_reflection_request::MessageRequest;

use super::dial::{AuthorizedChannel, dial};
use super::*;
use crate::wire::pb::master_client::MasterClient;
use crate::wire::{Message, pb};
use crate::{WorkerInfo, WorkerReport};

const RIGHT_TOKEN: &str = "right";

async fn listen(role: Role, guard: Guard) -> Listener {
    let free_port = ([127, 0, 0, 1], 0).into();
    Listener::bind(free_port, role, None, guard).await.unwrap()
}

/// A listener that demands [`RIGHT_TOKEN`].
async fn listen_with_token(role: Role) -> Listener {
    let guard = Guard {
        token: RIGHT_TOKEN.parse().ok(),
        identity: None,
    };
    listen(role, guard).await
}

/// A listener's address, to be called with a token, or with none if that is empty.
fn address_with_token(listener: &Listener, token: &str) -> Address {
    listener.address().clone().with(Credentials {
        token: token.parse().ok(),
        ..Credentials::default()
    })
}

fn address(text: &str) -> Address {
    text.parse().unwrap()
}

async fn channel_to(address: &Address) -> AuthorizedChannel {
    let remote = address.remote().unwrap();
    dial(remote, Duration::from_secs(5)).await.unwrap()
}

/// The reflection service's list of a node's services, as text.
async fn list_services(address: &Address) -> String {
    let mut client = ServerReflectionClient::new(channel_to(address).await);
    let request = ServerReflectionRequest {
        host: String::new(),
        message_request: Some(MessageRequest::ListServices(String::new())),
    };

    let response = client.server_reflection_info(stream::iter([request])).await;
    let answer = response.unwrap().into_inner().message().await.unwrap();
    format!("{answer:?}")
}

/// The path of every method of the protocol, and of reflection.
fn method_paths() -> Vec<String> {
    let mut paths = Vec::new();
    let mut service = "";
    for line in include_str!("../../proto/scanweave.proto").lines() {
        let words: Vec<_> = line.trim().split([' ', '(']).collect();
        match words[..] {
            ["service", name, ..] => service = name,
            ["rpc", method, ..] => paths.push(format!("/scanweave.v1.{service}/{method}")),
            _ => {}
        }
    }

    for version in ["v1", "v1alpha"] {
        let service = format!("grpc.reflection.{version}.ServerReflection");
        paths.push(format!("/{service}/ServerReflectionInfo"));
    }
    paths
}

/// Calls each method, and returns those that refuse the token. The node must have no other.
async fn refused_methods(address: &Address, paths: &[String]) -> Vec<String> {
    let mut client = tonic::client::Grpc::new(channel_to(address).await);
    let mut refused = Vec::new();
    for path in paths {
        client.ready().await.unwrap();
        let codec = tonic_prost::ProstCodec::<(), ()>::default();
        let call = client.unary(tonic::Request::new(()), path.parse().unwrap(), codec);
        match call.await.unwrap_err().code() {
            Code::Unauthenticated => refused.push(path.clone()),
            code => assert_eq!(code, Code::Unimplemented, "{path}"),
        }
    }
    refused
}

#[tokio::test]
async fn every_method_but_health_refuses_a_wrong_token_and_none() {
    let paths = method_paths();
    assert!(paths.len() > 10);

    let mut refused = BTreeSet::new();
    for role in [Role::Master, Role::Worker, Role::Display, Role::Peer] {
        for token in ["", "wrong"] {
            let listener = listen_with_token(role).await;
            let address = address_with_token(&listener, token);
            refused.extend(refused_methods(&address, &paths).await);
            assert!(address.health().await.is_ok());
        }
    }
    assert_eq!(refused.len(), paths.len());
}

#[tokio::test]
async fn a_node_tells_of_its_own_services_and_its_readiness() {
    let listener = listen_with_token(Role::Worker).await;
    let address = address_with_token(&listener, RIGHT_TOKEN);

    let services = list_services(&address).await;
    assert!(services.contains("scanweave.v1.Feed"));
    assert!(services.contains("Health"));
    assert!(!services.contains("Master"));

    assert_eq!(address.health().await, Ok(Health::Running));
    listener.readiness().set_ready();
    assert_eq!(address.health().await, Ok(Health::Ready));
}

/// A certificate for the name `farm` and its key, in PEM form.
struct SelfSigned {
    certificate: Vec<u8>,
    key: Vec<u8>,
}

impl SelfSigned {
    fn new() -> Self {
        let generated = rcgen::generate_simple_self_signed(["farm".to_owned()]).unwrap();
        Self {
            certificate: generated.cert.pem().into_bytes(),
            key: generated.signing_key.serialize_pem().into_bytes(),
        }
    }
}

#[test]
fn a_certificate_and_its_key_must_belong_together() {
    let ours = SelfSigned::new();
    let other = SelfSigned::new();

    assert!(Identity::from_pem(&ours.certificate, &other.key).is_err());
    assert!(Identity::from_pem(&ours.key, &ours.certificate).is_err());
    assert!(Authority::from_pem(&ours.key).is_err());
}

/// Asks for a listener's health by an `http://` address, so that only an authority asks for TLS.
async fn health_trusting(
    listener: &Listener,
    authority: Option<&SelfSigned>,
    name: Option<&str>,
) -> Result<Health, LinkError> {
    let credentials = Credentials {
        token: None,
        authority: authority.map(|signer| Authority::from_pem(&signer.certificate).unwrap()),
        name: name.map(Into::into),
    };
    let url = listener.address().to_string().replace("https", "http");
    address(&url).with(credentials).health().await
}

#[track_caller]
fn assert_fails_with(result: Result<Health, LinkError>, expected: &str) {
    let error = result.unwrap_err().to_string();
    assert!(error.contains(expected), "{error}");
}

#[tokio::test]
async fn tls_needs_the_right_authority_and_name_and_says_what_is_wrong() {
    let ours = SelfSigned::new();
    let other = SelfSigned::new();
    let guard = Guard {
        token: None,
        identity: Identity::from_pem(&ours.certificate, &ours.key).ok(),
    };
    let secure = listen(Role::Master, guard).await;
    let plain = listen(Role::Master, Guard::default()).await;

    let all_right = health_trusting(&secure, Some(&ours), Some("farm")).await;
    assert_eq!(all_right, Ok(Health::Ready));

    let no_name = health_trusting(&secure, Some(&ours), None).await;
    assert_fails_with(no_name, "--tls-name");

    let wrong_authority = health_trusting(&secure, Some(&other), Some("farm")).await;
    assert_fails_with(wrong_authority, "invalid peer certificate");

    let system_authorities = secure.address().health().await;
    assert_fails_with(system_authorities, "--tls-ca");

    let plain_caller = health_trusting(&secure, None, None).await;
    assert_fails_with(plain_caller, "https://");

    let plain_server = health_trusting(&plain, Some(&ours), Some("farm")).await;
    assert_fails_with(plain_server, "does not speak TLS");
}

#[tokio::test]
async fn a_listener_on_every_address_is_given_the_one_that_leads_to_its_master() {
    let master = address("localhost:6");

    let wildcard = address("0.0.0.0:5");
    let seen = wildcard.as_seen_from(&master).await;
    assert_eq!(seen.to_string(), "http://127.0.0.1:5");

    let named = address("render.test:5");
    assert_eq!(named.as_seen_from(&master).await, named);
}

#[tokio::test]
async fn both_ends_learn_that_their_protocols_differ() {
    let mut listener = listen(Role::Master, Guard::default()).await;
    let worker = WorkerInfo {
        id: 0,
        address: listener.address().clone(),
        threads: 1,
        simd: String::new(),
        memory: None,
    };
    let mut wire = WorkerReport::Hello {
        info: worker,
        shared_machine: None,
    }
    .to_wire();
    let Some(pb::worker_report::Kind::Hello(hello)) = &mut wire.kind else {
        panic!("it is no hello")
    };
    hello.protocol = 99;

    let url = listener.address().to_string();
    let mut client = MasterClient::connect(url).await.unwrap();
    let response = client.join_worker(stream::iter([wire])).await.unwrap();

    let Call::JoinWorker(mut link) = listener.accept().await else {
        panic!("the call is not a worker's")
    };
    let masters_error = link.recv().await.unwrap_err();
    drop(link);
    let workers_error = LinkError::from(response.into_inner().message().await.unwrap_err());

    assert!(matches!(workers_error, LinkError::Refused(_)));
    for error in [masters_error, workers_error] {
        let text = error.to_string();
        assert!(text.contains("version 99, and the master version 4"));
    }
}

#[test]
fn a_peer_cannot_talk_a_caller_out_of_tls() {
    let peer = address("http://a.test:1");
    let master = address("https://b.test:2");
    assert_eq!(peer.like(&master).to_string(), "https://a.test:1");
}

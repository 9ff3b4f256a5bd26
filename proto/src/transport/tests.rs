use tonic_reflection::pb::v1::ServerReflectionRequest;
use tonic_reflection::pb::v1::server_reflection_client::ServerReflectionClient;
use tonic_reflection::pb::v1::server_reflection_request::MessageRequest;

use super::address::Route;
use super::*;
use crate::wire::pb::master_client::MasterClient;
use crate::wire::{Message, pb};
use crate::{Authority, Credentials, Guard, Identity, WorkerInfo};

async fn listen(role: Role, guard: Guard) -> Listener {
    Listener::bind(([127, 0, 0, 1], 0).into(), role, None, guard)
        .await
        .unwrap()
}

fn bearing(token: &str) -> Credentials {
    Credentials {
        token: token.parse().ok(),
        ..Credentials::default()
    }
}

async fn reflect(address: &Address) -> Result<String, LinkError> {
    let Route::Grpc(remote) = &address.0 else {
        panic!()
    };
    let mut client = ServerReflectionClient::new(client::connect(remote, RETRY[1]).await?);
    let request = ServerReflectionRequest {
        host: String::new(),
        message_request: Some(MessageRequest::ListServices(String::new())),
    };
    let mut answers = client
        .server_reflection_info(futures_util::stream::iter([request]))
        .await?
        .into_inner();
    Ok(format!("{:?}", answers.message().await?))
}

#[tokio::test]
async fn every_method_but_health_refuses_a_wrong_token_and_none() {
    let (mut service, mut paths) = ("", Vec::new());
    for line in include_str!("../../proto/scanweave.proto").lines() {
        match line.trim().split([' ', '(']).collect::<Vec<_>>()[..] {
            ["service", name, ..] => service = name,
            ["rpc", method, ..] => paths.push(format!("/scanweave.v1.{service}/{method}")),
            _ => {}
        }
    }
    paths.extend(["v1", "v1alpha"].map(|version| {
        format!("/grpc.reflection.{version}.ServerReflection/ServerReflectionInfo")
    }));
    let mut refused = std::collections::BTreeSet::new();
    for (role, token) in [Role::Master, Role::Worker, Role::Display, Role::Peer]
        .into_iter()
        .flat_map(|role| [(role, ""), (role, "wrong")])
    {
        let listener = listen(
            role,
            Guard {
                token: "right".parse().ok(),
                identity: None,
            },
        )
        .await;
        let address = listener.address().clone().with(bearing(token));
        let Route::Grpc(remote) = &address.0 else {
            panic!()
        };
        let mut client = tonic::client::Grpc::new(client::connect(remote, RETRY[1]).await.unwrap());
        for path in &paths {
            client.ready().await.unwrap();
            let answer = client.unary(
                tonic::Request::new(()),
                path.parse().unwrap(),
                tonic_prost::ProstCodec::<(), ()>::default(),
            );
            match answer.await.unwrap_err().code() {
                tonic::Code::Unauthenticated => drop(refused.insert(path)),
                code => assert_eq!(code, tonic::Code::Unimplemented, "{path}"),
            }
        }
        assert!(address.health().await.is_ok());
    }
    assert!(paths.len() > 10 && refused.len() == paths.len());
}

#[tokio::test]
async fn a_node_tells_of_its_own_services_and_its_readiness() {
    let listener = listen(
        Role::Worker,
        Guard {
            token: "right".parse().ok(),
            identity: None,
        },
    )
    .await;
    let address = listener.address().clone().with(bearing("right"));
    let services = reflect(&address).await.unwrap();
    assert!(
        services.contains("scanweave.v1.Feed")
            && services.contains("Health")
            && !services.contains("Master")
    );
    assert_eq!(address.health().await, Ok(Health::Running));
    listener.readiness().set(true);
    assert_eq!(address.health().await, Ok(Health::Ready));
}

#[tokio::test]
async fn tls_needs_the_right_authority_and_name_and_says_what_is_wrong() {
    let [ours, other] =
        [(); 2].map(|()| rcgen::generate_simple_self_signed(["farm".to_owned()]).unwrap());
    let [key, other_key] = [&ours, &other].map(|it| it.signing_key.serialize_pem().into_bytes());
    let [ours, other] = [ours, other].map(|it| it.cert.pem().into_bytes());
    assert!(
        Identity::from_pem(&ours, &other_key).is_err()
            && Identity::from_pem(&key, &ours).is_err()
            && Authority::from_pem(&key).is_err()
    );
    let secure = listen(
        Role::Master,
        Guard {
            token: None,
            identity: Identity::from_pem(&ours, &key).ok(),
        },
    )
    .await;
    let plain = listen(Role::Master, Guard::default()).await;
    let call = async |listener: &Listener, pem: &[u8], name: Option<&str>| {
        let credentials = Credentials {
            token: None,
            authority: Authority::from_pem(pem).ok(),
            name: name.map(Into::into),
        };
        let address: Address = listener
            .address()
            .to_string()
            .replace("https", "http")
            .parse()
            .unwrap();
        format!("{:?}", address.with(credentials).health().await)
    };
    for (answer, said) in [
        (call(&secure, &ours, Some("farm")).await, "Ok(Ready)"),
        (call(&secure, &ours, None).await, "--tls-name"),
        (
            call(&secure, &other, Some("farm")).await,
            "invalid peer certificate",
        ),
        (format!("{:?}", secure.address().health().await), "--tls-ca"),
        (call(&secure, b"", None).await, "https://"),
        (
            call(&plain, &ours, Some("farm")).await,
            "does not speak TLS",
        ),
    ] {
        assert!(answer.contains(said), "{answer}");
    }
}

#[tokio::test]
async fn a_listener_on_every_address_is_given_the_one_that_leads_to_its_master() {
    let [any, named, master] =
        ["0.0.0.0:5", "render.test:5", "localhost:6"].map(|text| text.parse::<Address>().unwrap());
    assert_eq!(
        any.as_seen_from(&master).await.to_string(),
        "http://127.0.0.1:5"
    );
    assert_eq!(named.as_seen_from(&master).await, named);
}

#[tokio::test]
async fn both_ends_learn_that_their_protocols_differ() {
    let mut listener = listen(Role::Master, Guard::default()).await;
    let info = WorkerInfo {
        id: 0,
        address: listener.address().clone(),
        threads: 1,
        simd: String::new(),
        memory: None,
    };
    let mut wire = WorkerReport::Hello(info).to_wire();
    let Some(pb::worker_report::Kind::Hello(hello)) = &mut wire.kind else {
        panic!()
    };
    hello.protocol = 99;
    let mut client = MasterClient::connect(listener.address().to_string())
        .await
        .unwrap();
    let mut answers = client
        .join_worker(futures_util::stream::iter([wire]))
        .await
        .unwrap()
        .into_inner();
    let Call::JoinWorker(mut link) = listener.accept().await else {
        panic!()
    };
    let here = link.recv().await.unwrap_err();
    drop(link);
    let there = LinkError::from(answers.message().await.unwrap_err());
    assert!(matches!(there, LinkError::Refused(_)));
    assert!([here, there].iter().all(|error| {
        error
            .to_string()
            .contains("version 99, and the master version 2")
    }));
}

#[test]
fn a_peer_cannot_talk_a_caller_out_of_tls() {
    let [peer, master] =
        ["http://a.test:1", "https://b.test:2"].map(|text| text.parse::<Address>().unwrap());
    assert_eq!(peer.like(&master).to_string(), "https://a.test:1");
}

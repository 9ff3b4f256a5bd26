//! `compose.yaml` and the files that extend it.

use std::time::Duration;

use scanweave_proto::{Address, Credentials, LinkError};
use serde_json::Value;

use super::compose_project::{ComposeProject, inspect};
use super::*;
use crate::flight::{CockpitClient, list_players};

/// The viewer's port inside its container.
const VIEWER_PORT: u16 = 7480;
/// The port for metrics inside every container.
const METRICS_PORT: u16 = 7490;

#[test]
#[ignore = "needs Docker and Compose"]
fn a_fleet_is_locked_down_and_draws_the_embedded_picture() {
    let dir = TestDir::new();
    let limits = "SCANWEAVE_WORKER_CPUS=1 SCANWEAVE_WORKER_MEMORY=600M";
    let project = ComposeProject::new(&dir, "safe", &["compose.yaml"], limits);
    let token = project.start();
    project.wait_for_worker_count(4);

    assert_draws_embedded_picture(&dir, &project.client_flags);

    // Each worker sizes itself from its container's limits.
    let logs = project.compose("logs --no-color");
    let viewer = &project.viewer;
    assert_contains(&logs, &format!("the viewer is at http://{viewer}/"));
    assert_lacks(&logs, &token);
    assert_eq!(logs.matches("threads=1 cache_mb=150").count(), 4);

    // The published ports need the token.
    assert_eq!(get_with_token(viewer, "/latest.png", &token).status, 200);
    assert_eq!(get(viewer, "/latest.png").status, 401);
    let status = format!("status --farm {}", project.master);
    dir.assert_fails(&status, 1, "needs the farm's token");

    let mut shell = project.command("exec -T master sh -c true");
    let has_shell = shell.output().unwrap().status.success();
    assert!(!has_shell);

    for service in ["master", "display", "worker"] {
        assert_service_is_locked_down(&project, service, &token);
    }
}

/// Checks that a service's container has no privileges, and that all its ports need the token.
fn assert_service_is_locked_down(project: &ComposeProject, service: &str, token: &str) {
    let container = project.containers(service).remove(0);
    let facts = wait_for("the container is healthy", || {
        let facts = inspect(&container);
        (facts["State"]["Health"]["Status"] == "healthy").then_some(facts)
    });

    let host_config = &facts["HostConfig"];
    assert_eq!(facts["Config"]["User"], "65532:65532");
    assert_eq!(host_config["ReadonlyRootfs"], true);
    assert_eq!(host_config["RestartPolicy"]["Name"], "unless-stopped");
    assert_lacks(&facts.to_string(), token);

    let ports = listening_ports(&facts["State"]["Pid"]);
    let expected_count = if service == "display" { 3 } else { 2 };
    assert_eq!(ports.len(), expected_count, "{service}: {ports:?}");

    for port in ports {
        let address = format!("{}:{port}", project.ip_address(&container));
        match port {
            VIEWER_PORT => assert_http_needs_token(&address, "/", token),
            METRICS_PORT => assert_http_needs_token(&address, "/metrics", token),
            _ => assert_grpc_needs_token(&address, service, token),
        }
    }
}

/// The ports on which a container listens on all interfaces, as the kernel lists them for one of
/// its processes. That leaves out Docker's own name server.
fn listening_ports(process_id: &Value) -> Vec<u16> {
    const LISTENING: &str = "0A";
    const ALL_INTERFACES: &str = "00000000:";

    let table = std::fs::read_to_string(format!("/proc/{process_id}/net/tcp")).unwrap();
    let mut ports = Vec::new();
    for row in table.lines() {
        let fields: Vec<_> = row.split_whitespace().collect();
        let local_address = fields[1];
        let state = fields[3];
        if state == LISTENING
            && let Some(port) = local_address.strip_prefix(ALL_INTERFACES)
        {
            ports.push(u16::from_str_radix(port, 16).unwrap());
        }
    }
    ports
}

fn assert_http_needs_token(address: &str, path: &str, token: &str) {
    assert_eq!(get(address, path).status, 401, "{path}");
    assert_eq!(get_with_token(address, path, "guess").status, 401, "{path}");
    assert_eq!(get_with_token(address, path, token).status, 200, "{path}");
}

fn assert_grpc_needs_token(address: &str, service: &str, token: &str) {
    for wrong_token in ["", "guess"] {
        let result = call_as_worker(address, service, wrong_token);
        let is_refused = matches!(result, Err(LinkError::Refused(_)));
        assert!(is_refused, "{service}: {result:?}");
    }
    call_as_worker(address, service, token).unwrap();
}

/// Opens the link that a worker would open to a service's gRPC port. An empty token is none.
fn call_as_worker(address: &str, service: &str, token: &str) -> Result<(), LinkError> {
    let credentials = Credentials {
        token: token.parse().ok(),
        ..Credentials::default()
    };
    let address = address.parse::<Address>().unwrap().with(credentials);

    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()
        .unwrap();
    runtime.block_on(async {
        if service == "display" {
            address.pixels(Duration::from_secs(9)).await?;
        } else {
            address.chunks().await?;
        }
        Ok(())
    })
}

#[test]
#[ignore = "needs Docker and Compose"]
fn a_sequence_outlasts_scaling_a_kill_a_cut_and_a_new_master() {
    let dir = TestDir::new();
    let settings = "SCANWEAVE_WORKERS=2 SCANWEAVE_HOST=127.0.0.1";
    let project = ComposeProject::new(&dir, "rough", &["compose.yaml"], settings);
    let token = project.start();
    project.wait_for_worker_count(2);
    let job = LongJob::with_frames(&dir, &project.client_flags, 1500);
    job.wait_for_progress();

    for count in [5, 1, 3] {
        job.throttle_during(|| {
            project.compose(&format!("up -d --no-build --scale worker={count}"));
            project.wait_for_worker_count(count);
        });
    }

    let workers = project.containers("worker");
    let killed = &workers[0];
    let cut_off = &workers[1];
    let network = project.network();
    for (fault, workers_left) in [
        (format!("kill {killed}"), 2),
        (format!("network disconnect {network} {cut_off}"), 1),
        (format!("network connect {network} {cut_off}"), 2),
    ] {
        job.throttle_during(|| {
            docker(&fault);
            project.wait_for_worker_count(workers_left);
        });
    }

    job.throttle_during(|| {
        project.compose("restart master");
    });

    // The killed worker comes back at the master's address, so the others must look up the master's
    // name again.
    let master = project.containers("master").remove(0);
    let old_address = project.ip_address(&master);
    job.throttle_during(|| {
        docker(&format!("kill {master}"));
        docker(&format!("start {killed}"));
        docker(&format!("start {master}"));
        project.wait_for_worker_count(3);
    });
    assert_ne!(project.ip_address(&master), old_address);

    job.assert_finishes_correctly();
    assert_eq!(project.token(), token);
}

#[test]
#[ignore = "needs Docker, Compose and OpenSSL"]
fn another_machines_worker_joins_over_tls() {
    let dir = TestDir::new();
    make_certificates(&dir, "");
    let tls = format!("SCANWEAVE_TLS_DIR={}", dir.path("tls").display());

    // One project has the master and the display.
    let files = ["compose.yaml", "deploy/tls.yaml"];
    let settings = format!("{tls} SCANWEAVE_DISPLAY_HOST=127.0.0.1 SCANWEAVE_WORKERS=0");
    let mut hub = ComposeProject::new(&dir, "hub", &files, &settings);
    hub.client_flags += " --tls-ca tls/ca.pem";
    let token = hub.start();

    // Another has a worker, as a second machine would.
    let files = ["deploy/workers.yaml", "deploy/workers-tls.yaml"];
    let master = &hub.master;
    let port = port_of(&free_address());
    let settings = format!(
        "{tls} SCANWEAVE_TOKEN={token} SCANWEAVE_MASTER={master} SCANWEAVE_LISTEN=0.0.0.0:{port}"
    );
    let other_machine = ComposeProject::new(&dir, "other", &files, &settings);
    other_machine.compose("up -d --no-build");

    let status = hub.wait_for_worker_count(1);
    let worker_address = status["workers"][0]["address"].as_str().unwrap();
    assert_starts_with(worker_address, "https://127.0.0.1:");
    let viewer_url = format!("https://{}/", hub.viewer);
    assert_eq!(status["display"]["http"], viewer_url);

    assert_draws_embedded_picture(&dir, &hub.client_flags);
    let health = other_machine.compose("exec -T worker scanweave health --ready");
    assert_eq!(health, "ready");
}

#[test]
#[ignore = "needs Docker and Compose"]
fn the_flight_profile_starts_a_game_for_four() {
    let dir = TestDir::new();
    let cockpits = wait_for("four ports in a row are free", || {
        let addresses: [String; 4] = std::array::from_fn(|_| free_address());
        let are_in_a_row = port_of(&addresses[3]) == port_of(&addresses[0]) + 3;
        are_in_a_row.then_some(addresses)
    });
    let first_port = port_of(&cockpits[0]);
    let last_port = port_of(&cockpits[3]);
    let settings = format!(
        "--profile flight SCANWEAVE_WORKERS=2 \
         SCANWEAVE_FLIGHT_PORT={first_port} SCANWEAVE_FLIGHT_LAST_PORT={last_port}"
    );
    let project = ComposeProject::new(&dir, "flight", &["compose.yaml"], &settings);

    let token = project.start();

    let last_seat = format!("http://{}/  flies Violet", cockpits[3]);
    wait_until("the game starts", || {
        let logs = project.compose("logs --no-color flight");
        logs.contains(&last_seat)
    });
    for cockpit in &cockpits {
        assert_eq!(get(cockpit, "/players").status, 401);
        wait_until("the simulator knows the others", || {
            list_players(cockpit, &token).len() == 4
        });
    }

    let mut client = CockpitClient::connect(&cockpits[3], &token);
    assert_eq!(client.next_frame().dimensions(), (640, 480));
}

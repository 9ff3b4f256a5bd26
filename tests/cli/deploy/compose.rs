use serde_json::{Value, json};

use super::*;
use crate::sequence::Sequence;

/// A Compose project, on ports of its own. Dropping it removes its containers and volumes.
struct Fleet<'a> {
    dir: &'a TestDir,
    line: String,
    name: String,
    master: String,
    viewer: String,
    /// What a client needs.
    flags: String,
}

impl<'a> Fleet<'a> {
    fn new(dir: &'a TestDir, name: &str, files: &[&str], settings: &str) -> Self {
        let (name, [master, display, viewer]) = (unique(name), [(); 3].map(|()| free_address()));
        let files: String = files.iter().map(|file| format!(" -f {file}")).collect();
        dir.write("no-settings", "");
        let line = format!(
            "-p {name} --env-file {} {files} SCANWEAVE_IMAGE={} SCANWEAVE_MASTER_PORT={} SCANWEAVE_DISPLAY_PORT={} SCANWEAVE_VIEWER_PORT={} {settings}",
            dir.path("no-settings").display(),
            *IMAGE,
            port_of(&master),
            port_of(&display),
            port_of(&viewer)
        );
        Self {
            dir,
            line,
            name,
            flags: format!("--farm {master} --token-file token"),
            master,
            viewer,
        }
    }

    fn command(&self, line: &str) -> Command {
        static HAS_PLUGIN: LazyLock<bool> = LazyLock::new(|| {
            words("docker compose version")
                .output()
                .is_ok_and(|it| it.status.success())
        });
        let (program, first) = if *HAS_PLUGIN {
            ("docker", "compose")
        } else {
            ("docker-compose", "")
        };
        let mut command = self
            .dir
            .command(program, &format!("{first} {} {line}", self.line));
        command.current_dir(ROOT);
        command
    }

    fn compose(&self, line: &str) -> String {
        output(&mut self.command(line))
    }

    /// Returns the token.
    fn up(&self) -> String {
        self.compose("up -d --no-build");
        let token = self.compose("exec -T master scanweave token");
        self.dir.write("token", &token);
        token
    }

    fn containers(&self, service: &str) -> Vec<String> {
        self.compose(&format!("ps -q {service}"))
            .lines()
            .map(Into::into)
            .collect()
    }

    /// Waits for exactly this many workers.
    fn settle(&self, workers: usize) -> Value {
        let status = || {
            self.dir
                .json(&format!("status {} --wait-for 0", self.flags))
        };
        eventually(&format!("there are {workers} workers"), || {
            Some(status()).filter(|it| it["workers"].as_array().unwrap().len() == workers)
        })
    }

    fn address(&self, container: &str) -> String {
        inspect(container)["NetworkSettings"]["Networks"][format!("{}_default", self.name)]["IPAddress"]
            .as_str()
            .unwrap()
            .into()
    }
}

impl Drop for Fleet<'_> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            self.command("logs --tail 25").status().ok();
        }
        self.command("down --volumes --timeout 1").output().ok();
    }
}

fn inspect(container: &str) -> Value {
    serde_json::from_str::<Value>(&docker(&format!("inspect {container}"))).unwrap()[0].take()
}

#[test]
#[ignore = "needs Docker and Compose"]
fn a_fleet_is_locked_down_and_draws_the_embedded_picture() {
    let dir = TestDir::new();
    let fleet = Fleet::new(
        &dir,
        "safe",
        &["compose.yaml"],
        "SCANWEAVE_WORKER_CPUS=1 SCANWEAVE_WORKER_MEMORY=600M",
    );
    let token = fleet.up();
    fleet.settle(4);
    assert_draws(&dir, &fleet.flags);
    let logs = fleet.compose("logs --no-color");
    assert!(
        logs.contains(&format!("the viewer is at http://{}/", fleet.viewer))
            && !logs.contains(&token)
    );
    assert_eq!(logs.matches("threads=1 cache_mb=150").count(), 4);
    assert!(
        get_with(&token, &fleet.viewer, "/latest.png").0 == 200
            && get(&fleet.viewer, "/latest.png").0 == 401
    );
    assert!(
        !fleet
            .command("exec -T master sh -c true")
            .output()
            .unwrap()
            .status
            .success()
    );
    dir.refuse(
        &format!("status --farm {}", fleet.master),
        1,
        "needs the farm's token",
    );

    for service in ["master", "display", "worker"] {
        let container = fleet.containers(service).remove(0);
        let facts = eventually("it is healthy", || {
            Some(inspect(&container)).filter(|it| it["State"]["Health"]["Status"] == "healthy")
        });
        let host = &facts["HostConfig"];
        assert_eq!(
            json!([
                facts["Config"]["User"],
                host["ReadonlyRootfs"],
                host["RestartPolicy"]["Name"]
            ]),
            json!(["65532:65532", true, "unless-stopped"])
        );
        assert!(!facts.to_string().contains(&token));
        // Every port on which it listens, as the kernel lists them, but for Docker's own name server.
        let sockets =
            std::fs::read_to_string(format!("/proc/{}/net/tcp", facts["State"]["Pid"])).unwrap();
        let sockets = sockets
            .lines()
            .map(|line| line.split_whitespace().collect::<Vec<_>>())
            .filter(|fields| fields[3] == "0A");
        let ports: Vec<_> = sockets
            .filter_map(|fields| u16::from_str_radix(fields[1].strip_prefix("00000000:")?, 16).ok())
            .collect();
        assert_eq!(ports.len(), if service == "display" { 3 } else { 2 });
        for port in ports {
            let address = format!("{}:{port}", fleet.address(&container));
            match port {
                7480 | 7490 => {
                    let path = if port == 7480 { "/" } else { "/metrics" };
                    assert_eq!(
                        [
                            get(&address, path),
                            get_with("guess", &address, path),
                            get_with(&token, &address, path)
                        ]
                        .map(|it| it.0),
                        [401, 401, 200]
                    );
                }
                _ => assert_eq!(
                    ["", "guess", &token].map(|shown| is_refused(
                        &address,
                        shown,
                        service == "display"
                    )),
                    [true, true, false]
                ),
            }
        }
    }
}

/// Calls a gRPC port as a worker would.
fn is_refused(address: &str, token: &str, is_display: bool) -> bool {
    use scanweave_proto::{Address, Credentials, LinkError};
    let address = address.parse::<Address>().unwrap().with(Credentials {
        token: token.parse().ok(),
        ..Credentials::default()
    });
    let call = async {
        if is_display {
            address
                .pixels(std::time::Duration::from_secs(9))
                .await
                .err()
        } else {
            address.chunks().await.err()
        }
    };
    let error = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()
        .unwrap()
        .block_on(call);
    error
        .inspect(|error| assert!(matches!(error, LinkError::Refused(_)), "{error}"))
        .is_some()
}

#[test]
#[ignore = "needs Docker and Compose"]
fn a_sequence_outlasts_scaling_a_kill_a_cut_and_a_new_master() {
    let dir = TestDir::new();
    let fleet = Fleet::new(
        &dir,
        "rough",
        &["compose.yaml"],
        "SCANWEAVE_WORKERS=2 SCANWEAVE_HOST=127.0.0.1",
    );
    let (token, network) = (fleet.up(), format!("{}_default", fleet.name));
    fleet.settle(2);
    let sequence = Sequence::of(&dir, &fleet.flags, 1500);
    sequence.goes_on();
    for workers in [5, 1, 3] {
        sequence.outlast(|| {
            fleet.compose(&format!("up -d --no-build --scale worker={workers}"));
            fleet.settle(workers);
        });
    }
    let workers = fleet.containers("worker");
    for (fault, left) in [
        (format!("kill {}", workers[0]), 2),
        (format!("network disconnect {network} {}", workers[1]), 1),
        (format!("network connect {network} {}", workers[1]), 2),
    ] {
        sequence.outlast(|| {
            docker(&fault);
            fleet.settle(left);
        });
    }
    sequence.outlast(|| drop(fleet.compose("restart master")));
    // The killed worker comes back at the master's address, so the others must look its name up again.
    let (master, old) = (
        fleet.containers("master").remove(0),
        fleet.address(&fleet.containers("master")[0]),
    );
    sequence.outlast(|| {
        [
            format!("kill {master}"),
            format!("start {}", workers[0]),
            format!("start {master}"),
        ]
        .iter()
        .for_each(|line| drop(docker(line)));
        fleet.settle(3);
    });
    assert_ne!(fleet.address(&master), old);
    sequence.finish();
    assert_eq!(fleet.compose("exec -T master scanweave token"), token);
}

#[test]
#[ignore = "needs Docker, Compose and OpenSSL"]
fn another_machines_worker_joins_over_tls() {
    let dir = TestDir::new();
    make_certificates(&dir, "");
    let tls = format!("SCANWEAVE_TLS_DIR={}", dir.path("tls").display());
    let mut hub = Fleet::new(
        &dir,
        "hub",
        &["compose.yaml", "deploy/tls.yaml"],
        &format!("{tls} SCANWEAVE_DISPLAY_HOST=127.0.0.1 SCANWEAVE_WORKERS=0"),
    );
    hub.flags += " --tls-ca tls/ca.pem";
    let settings = format!(
        "{tls} SCANWEAVE_TOKEN={} SCANWEAVE_MASTER={} SCANWEAVE_LISTEN=0.0.0.0:{}",
        hub.up(),
        hub.master,
        port_of(&free_address())
    );
    let other = Fleet::new(
        &dir,
        "other",
        &["deploy/workers.yaml", "deploy/workers-tls.yaml"],
        &settings,
    );
    other.compose("up -d --no-build");
    let status = hub.settle(1);
    assert!(
        status["workers"][0]["address"]
            .as_str()
            .unwrap()
            .starts_with("https://127.0.0.1:")
    );
    assert_eq!(
        status["display"]["http"],
        format!("https://{}/", hub.viewer)
    );
    assert_draws(&dir, &hub.flags);
    assert_eq!(
        other.compose("exec -T worker scanweave health --ready"),
        "ready"
    );
}

#[test]
#[ignore = "needs Docker and Compose"]
fn the_flight_profile_starts_a_game_for_four() {
    let dir = TestDir::new();
    let cockpits = eventually("four ports in a row are free", || {
        let addresses = [(); 4].map(|()| free_address());
        let ports = addresses
            .each_ref()
            .map(|address| port_of(address).to_string().parse::<u32>().unwrap());
        (ports[3] == ports[0] + 3).then_some(addresses)
    });
    let (first, last) = (port_of(&cockpits[0]), port_of(&cockpits[3]));
    let settings = format!(
        "--profile flight SCANWEAVE_WORKERS=2 SCANWEAVE_FLIGHT_PORT={first} SCANWEAVE_FLIGHT_LAST_PORT={last}"
    );
    let fleet = Fleet::new(&dir, "flight", &["compose.yaml"], &settings);
    let token = fleet.up();
    let said = format!("http://{}/  flies Violet", cockpits[3]);
    eventually("the game starts", || {
        fleet
            .compose("logs --no-color flight")
            .contains(&said)
            .then_some(())
    });
    for cockpit in &cockpits {
        assert_eq!(get(cockpit, "/players").0, 401);
        eventually("it knows the others", || {
            (crate::flight::players(cockpit, &token).len() == 4).then_some(())
        });
    }
    assert_eq!(
        crate::flight::Page::open(&cockpits[3], &token)
            .frame()
            .dimensions(),
        (640, 480)
    );
}

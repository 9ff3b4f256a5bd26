//! A farm whose nodes each have a network namespace, as if each had a machine.

use super::*;

// A host's number is also the last part of its address, 198.18.0.N.
const MASTER_HOST: usize = 1;
const DISPLAY_HOST: usize = 2;
const WORKER_HOSTS: [usize; 2] = [3, 4];
const CLIENT_HOST: usize = 5;

/// The environment of every program, on every host.
const SETTINGS: &str = "SCANWEAVE_MASTER=https://198.18.0.1:7400 SCANWEAVE_LISTEN=0.0.0.0:7400 \
                        SCANWEAVE_TOKEN=not-a-real-farms-token SCANWEAVE_TLS_NAME=scanweave \
                        SCANWEAVE_TLS_CA=tls/node/ca.pem SCANWEAVE_TLS_CERT=tls/node/cert.pem \
                        SCANWEAVE_TLS_KEY=tls/node/key.pem";

/// Hosts on a switch, with no way out. Dropping it deletes their namespaces.
struct Network<'a> {
    dir: &'a TestDir,
    _cleanups: Vec<Cleanup>,
}

impl<'a> Network<'a> {
    /// Makes hosts numbered from 1 to `host_count`. The switch is in namespace 0.
    fn new(dir: &'a TestDir, host_count: usize) -> Self {
        let mut cleanups = Vec::new();
        for number in 0..=host_count {
            let name = namespace(number);
            ip(&format!("netns add {name}"));
            cleanups.push(Cleanup::new(&format!("ip netns delete {name}")));
        }

        let switch = namespace(0);
        ip(&format!("-n {switch} link add name switch up type bridge"));
        for number in 1..=host_count {
            let host = namespace(number);
            ip(&format!(
                "-n {switch} link add name port{number} master switch up \
                 type veth peer name wire netns {host}"
            ));
            ip(&format!(
                "-n {host} address add 198.18.0.{number}/24 dev wire"
            ));
            ip(&format!("-n {host} link set wire up"));
        }

        Self {
            dir,
            _cleanups: cleanups,
        }
    }

    /// A command that runs on one of the hosts, with the farm's settings.
    fn command(&self, host: usize, program: &str, line: &str) -> Command {
        let inner = self.dir.command(program, &format!("{line} {SETTINGS}"));

        let enter = format!("netns exec {}", namespace(host));
        let mut command = self.dir.command("ip", &enter);
        command.arg(program).args(inner.get_args());
        for (name, value) in inner.get_envs() {
            if let Some(value) = value {
                command.env(name, value);
            }
        }
        command
    }

    fn start_node(&self, host: usize, program: &str, flags: &str) -> Process {
        let line = format!("{flags} SCANWEAVE_LOG=error");
        Process::spawn(&mut self.command(host, program, &line))
    }
}

fn namespace(number: usize) -> String {
    unique_name(&format!("host{number}"))
}

/// Runs iproute2's `ip`, which must succeed.
fn ip(line: &str) {
    run(&mut parse_command(&format!("ip {line}")));
}

#[test]
#[ignore = "needs root, iproute2, curl and OpenSSL"]
fn a_farm_runs_over_tls_across_hosts_that_find_their_own_addresses() {
    let dir = TestDir::new();
    let network = Network::new(&dir, 5);
    make_certificates(&dir, "198.18.0.2");
    let _nodes = [
        network.start_node(MASTER_HOST, MASTER, ""),
        network.start_node(DISPLAY_HOST, DISPLAY, "--http 0.0.0.0:7480"),
        network.start_node(WORKER_HOSTS[0], WORKER, ""),
        network.start_node(WORKER_HOSTS[1], WORKER, ""),
    ];
    let run_client = |line: &str| {
        let line = format!("{line} --farm https://198.18.0.1:7400");
        run(&mut network.command(CLIENT_HOST, CLI, &line))
    };
    run_client("status --wait-for 2");

    run_client(&format!("{JOB} -o farm/%d.png"));
    dir.run(&format!("{JOB} -o embedded/%d.png"));
    dir.assert_same_folder("embedded", "farm");

    // Every node listens on all interfaces, and has worked out which address to advertise.
    let status = run_client("status");
    for host in [DISPLAY_HOST, WORKER_HOSTS[0], WORKER_HOSTS[1]] {
        assert_contains(&status, &format!("https://198.18.0.{host}:7400"));
    }
    assert_lacks(&status, "warning");

    for (credentials, http_status) in [
        ("", "401"),
        ("--oauth2-bearer guess", "401"),
        ("--oauth2-bearer not-a-real-farms-token", "200"),
    ] {
        let line = format!(
            "-sS --noproxy * --cacert tls/ca.pem -o page -w %{{http_code}} \
             https://198.18.0.2:7480/latest.png {credentials}"
        );
        let mut curl = network.command(CLIENT_HOST, "curl", &line);
        assert_eq!(run(&mut curl), http_status, "{credentials}");
    }
}

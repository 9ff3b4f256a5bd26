use super::*;

const SETTINGS: &str = "SCANWEAVE_MASTER=https://198.18.0.1:7400 SCANWEAVE_TOKEN=not-a-real-farms-token SCANWEAVE_LISTEN=0.0.0.0:7400 \
    SCANWEAVE_TLS_CA=tls/node/ca.pem SCANWEAVE_TLS_CERT=tls/node/cert.pem SCANWEAVE_TLS_KEY=tls/node/key.pem SCANWEAVE_TLS_NAME=scanweave";

/// Five hosts on a switch, with no way out: a master, a display, two workers and a client.
#[test]
#[ignore = "needs root, iproute2, curl and OpenSSL"]
fn a_farm_runs_over_tls_across_hosts_that_find_their_own_addresses() {
    let (dir, hosts) = (
        TestDir::new(),
        [0, 1, 2, 3, 4, 5].map(|number| unique(&format!("host{number}"))),
    );
    let (ip, switch) = (
        |line: String| drop(output(&mut words(&format!("ip {line}")))),
        &hosts[0],
    );
    let _hosts = hosts.each_ref().map(|host| {
        ip(format!("netns add {host}"));
        Afterwards(words(&format!("ip netns delete {host}")))
    });
    ip(format!("-n {switch} link add name switch up type bridge"));
    for (number, host) in hosts.iter().enumerate().skip(1) {
        ip(format!(
            "-n {switch} link add name port{number} master switch up type veth peer name wire netns {host}"
        ));
        ip(format!(
            "-n {host} address add 198.18.0.{number}/24 dev wire"
        ));
        ip(format!("-n {host} link set wire up"));
    }
    make_certificates(&dir, "198.18.0.2");
    let on = |host: usize, program: &str, line: &str| {
        let mut command = dir.command("ip", &format!("netns exec {}", hosts[host]));
        let inner = dir.command(program, &format!("{line} {SETTINGS}"));
        command.arg(program).args(inner.get_args()).envs(
            inner
                .get_envs()
                .filter_map(|(name, value)| Some((name, value?))),
        );
        command
    };
    let nodes = [
        (1, MASTER, ""),
        (2, DISPLAY, "--http 0.0.0.0:7480"),
        (3, WORKER, ""),
        (4, WORKER, ""),
    ];
    let _nodes = nodes.map(|(host, program, line)| {
        Process(
            on(host, program, &format!("{line} SCANWEAVE_LOG=error"))
                .spawn()
                .unwrap(),
        )
    });
    let client = |line: &str| {
        output(&mut on(
            5,
            CLI,
            &format!("{line} --farm https://198.18.0.1:7400"),
        ))
    };
    client("status --wait-for 2");
    client(&format!("{JOB} -o far/%d.png"));
    dir.run(&format!("{JOB} -o embedded/%d.png"));
    dir.assert_alike("embedded", "far");
    let status = client("status");
    assert!(
        (2..5).all(|host| status.contains(&format!("https://198.18.0.{host}:7400")))
            && !status.contains("warning"),
        "{status}"
    );
    let fetch = |more: &str| {
        output(&mut on(
            5,
            "curl",
            &format!(
                "-sS --noproxy * --cacert tls/ca.pem -o page -w %{{http_code}} https://198.18.0.2:7480/latest.png {more}"
            ),
        ))
    };
    assert_eq!(
        [
            "",
            "--oauth2-bearer guess",
            "--oauth2-bearer not-a-real-farms-token"
        ]
        .map(fetch),
        ["401", "401", "200"]
    );
}

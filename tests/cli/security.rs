//! The token, and TLS.

use std::fs::File;
use std::io::Write;
use std::process::Stdio;

use crate::support::*;

const JOB: &str = "render demo:cubes --size 99x77";
/// The viewer's routes, all of which need the token.
const ROUTES: [&str; 6] = [
    "GET /",
    "GET /main.js",
    "GET /latest.png",
    "GET /socket",
    "POST /upload",
    "POST /demos/cubes",
];
const FORM_CONTENT_TYPE: &str = "Content-Type: application/x-www-form-urlencoded";

#[test]
fn nothing_listens_beyond_loopback_without_a_token() {
    let dir = TestDir::new();
    let master = format!("SCANWEAVE_MASTER={}", free_address());
    let cases = [
        (MASTER, "--listen 0.0.0.0:0"),
        (MASTER, "--listen 127.0.0.1:0 --metrics 0.0.0.0:0"),
        (
            WORKER,
            "--listen [::]:0 SCANWEAVE_TOKEN= SCANWEAVE_INSECURE=no",
        ),
        (DISPLAY, "--listen 0.0.0.0:0 --http 127.0.0.1:0"),
        (DISPLAY, "--http 0.0.0.0:0"),
        (CLI, "view --http 0.0.0.0:0"),
        (CLI, "view --http 0.0.0.0:0 --workers 1"),
    ];

    for (program, line) in cases {
        let mut process = dir.start(program, &format!("{line} {master}"), "log");
        assert_eq!(process.wait_for_exit(), Some(2), "{line}");
        assert_contains(&dir.read_log("log"), "or say --insecure");
    }

    // With `--insecure` a node starts, and warns.
    let insecure = format!("--listen 0.0.0.0:0 --insecure {master}");
    let _worker = dir.start(WORKER, &insecure, "log");
    dir.wait_for_log("log", "ready to draw");
    assert_contains(&dir.read_log("log"), "anyone who can reach");
}

#[test]
fn a_farm_serves_only_those_who_have_its_token() {
    let dir = TestDir::new();
    let token = dir.run("token --new").trim().to_owned();
    dir.write("token", format!("{token}\r\n"));
    let mut farm = Farm::with_settings(&dir, 2, "SCANWEAVE_TOKEN_FILE=token");
    let on_farm = farm.flag();

    // Clients with no token, or with a wrong one, are refused.
    let render = format!("{JOB} -o a.png");
    let commands = [
        &render,
        "status",
        "status --wait-for 9",
        "jobs list",
        "view",
    ];
    for command in commands {
        for (setting, message) in [
            ("", "set SCANWEAVE_TOKEN"),
            ("SCANWEAVE_TOKEN=guess", "the token is wrong"),
        ] {
            let output = dir.try_run(&format!("{command} {on_farm} {setting}"));
            assert!(!output.status.success(), "{output:?}");
            assert_contains(&String::from_utf8_lossy(&output.stderr), message);
        }
    }

    // A health check needs none.
    let health = dir.run(&format!("health {} --ready", farm.address));
    assert_eq!(health, "ready\n");

    // A worker with a wrong token cannot join.
    farm.add_worker_with("SCANWEAVE_TOKEN=guess");
    dir.wait_for_log("worker2.log", "the token is wrong");
    assert_eq!(items(&farm.status()["workers"]).len(), 2);

    // The right token works from the environment, and from a flag that overrides that.
    let from_environment = format!("SCANWEAVE_TOKEN={token}");
    let from_flag = "SCANWEAVE_TOKEN=guess --token-file token";
    for (name, credentials) in [("a.png", from_environment.as_str()), ("b.png", from_flag)] {
        dir.run(&format!("{JOB} {on_farm} {credentials} -o farm/{name}"));
        dir.run(&format!("{JOB} -o embedded/{name}"));
    }
    dir.assert_same_folder("embedded", "farm");

    for log in ["master.log", "display.log", "worker0.log"] {
        assert_lacks(&dir.read_log(log), &token);
    }
}

/// Sends a request to one of the viewer's routes, such as `GET /`, with some more headers.
fn call_route(address: &str, route: &str, headers: &[&str], body: &str) -> Response {
    let mut head = format!("{route} HTTP/1.1\r\nHost: any.test");
    for header in headers {
        head += &format!("\r\n{header}");
    }
    request(address, &head, body.as_bytes())
}

#[test]
fn the_viewer_takes_the_token_or_the_cookie_that_it_gives_for_it() {
    let dir = TestDir::new();
    dir.write("token", "s3cret&=+");
    let (_viewer, address) = dir.start_viewer("--workers 1 --token-file token");
    let sign_in = |form| call_route(&address, "POST /?demo=cubes", &[FORM_CONTENT_TYPE], form);

    for form in ["token=guess", "token=", "", "%"] {
        assert_eq!(sign_in(form).status, 401, "{form}");
    }

    let signed_in = sign_in("token=s3cret%26%3D%2B");
    assert_eq!(signed_in.header("location"), Some("./?demo=cubes"));
    let set_cookie = signed_in.header("set-cookie").unwrap();
    assert_contains(set_cookie, "httponly");
    assert_lacks(set_cookie, "s3cret");

    let cookie = set_cookie.split(';').next().unwrap();
    let (_, cookie_value) = cookie.split_once('=').unwrap();
    let wrong_credentials = [
        "Authorization: Bearer guess".to_owned(),
        format!("Cookie: {cookie}0"),
        format!("Authorization: Bearer {cookie_value}"),
    ];
    let right_credentials = [
        "Authorization: Bearer s3cret&=+".to_owned(),
        format!("Cookie: a=b; {cookie}"),
    ];
    let right_cookie = format!("Cookie: {cookie}");

    for route in ROUTES {
        let status_with = |headers: &[&str]| call_route(&address, route, headers, "").status;

        assert_eq!(status_with(&[]), 401, "{route}");
        for header in &wrong_credentials {
            assert_eq!(status_with(&[header]), 401, "{route} with {header}");
        }
        for header in &right_credentials {
            assert_ne!(status_with(&[header]), 401, "{route} with {header}");
        }

        let from_another_site = [&right_cookie, "Origin: http://other.test"];
        assert_eq!(status_with(&from_another_site), 403, "{route}");
    }
}

#[test]
fn a_master_makes_its_token_once() {
    let dir = TestDir::new();
    dir.assert_fails("token", 2, "--new prints");
    let start_master_and_read_token = || {
        let line = "--listen 127.0.0.1:0 --token-file token --make-token";
        let _master = dir.start(MASTER, line, "log");
        dir.wait_for_log("log", "listening");
        dir.run("token --token-file token")
    };

    let first = start_master_and_read_token();
    let second = start_master_and_read_token();

    assert_eq!(first.len(), 33);
    assert_eq!(first, second);
}

#[test]
fn a_token_file_may_be_utf_16_but_not_empty_or_absent() {
    let dir = TestDir::new();
    dir.write("wide", b"\xff\xfea\0b\0\r\0\n\0");
    dir.write("empty", "\n");

    assert_eq!(dir.run("token --token-file wide"), "ab\n");
    for name in ["empty", "absent"] {
        dir.assert_fails(&format!("token --token-file {name}"), 2, name);
    }
}

#[test]
fn every_link_runs_over_tls() {
    let dir = TestDir::new();
    let identity = rcgen::generate_simple_self_signed(["farm".to_owned()]).unwrap();
    dir.write("cert", identity.cert.pem());
    dir.write("key", identity.signing_key.serialize_pem());
    let client_settings = "SCANWEAVE_TLS_CA=cert SCANWEAVE_TLS_NAME=farm SCANWEAVE_TOKEN=s3cret";
    let node_settings = format!("{client_settings} SCANWEAVE_TLS_CERT=cert SCANWEAVE_TLS_KEY=key");
    let farm = Farm::with_settings(&dir, 2, &node_settings);
    let on_farm = farm.flag();

    dir.run(&format!("{JOB} {on_farm} {client_settings} -o farm/a.png"));

    dir.run(&format!("{JOB} -o embedded/a.png"));
    dir.assert_same_folder("embedded", "farm");
    let status = farm.status();
    assert!(status["warnings"][0].is_null(), "{status}");
    assert_lacks(&status.to_string(), "http://");

    let without_tls = format!("status {on_farm} SCANWEAVE_TOKEN=s3cret");
    dir.assert_fails(&without_tls, 1, "https://");
    let key_as_authority = format!("status {on_farm} --tls-ca key");
    dir.assert_fails(&key_as_authority, 2, "key: no certificate");
}

#[test]
fn the_nodes_that_a_command_starts_take_its_token_even_from_a_pipe() {
    let dir = TestDir::new();
    let line = "view --workers 1 --http 127.0.0.1:0 --token-file /dev/stdin SCANWEAVE_LOG=info";
    let log_file = File::create(dir.path("log")).unwrap();
    let mut command = dir.command(CLI, line);
    let mut viewer = Process::spawn(command.stdin(Stdio::piped()).stderr(log_file));

    let mut pipe = viewer.child.stdin.take().unwrap();
    pipe.write_all(b"s3cret").unwrap();
    drop(pipe);

    dir.wait_for_log("log", "a worker joined");
    let log = dir.read_log("log");
    let (_, from_address) = log.split_once("listening address=").unwrap();
    let master = from_address.split_whitespace().next().unwrap();

    let status = format!("status --farm {master}");
    dir.assert_fails(&status, 1, "needs the farm's token");
    dir.run(&format!("{status} SCANWEAVE_TOKEN=s3cret"));
}

#[test]
fn behind_a_proxy_that_speaks_tls_the_cookie_is_secure() {
    let dir = TestDir::new();
    let settings = "SCANWEAVE_TOKEN=s3cret SCANWEAVE_HTTP_URL=https://farm.test/";
    let farm = Farm::with_settings(&dir, 0, settings);

    let head = format!("POST / HTTP/1.1\r\nHost: farm.test\r\n{FORM_CONTENT_TYPE}");
    let response = request(&farm.http_address, &head, b"token=s3cret");

    let set_cookie = response.header("set-cookie").unwrap();
    assert!(set_cookie.ends_with("; secure"), "{set_cookie}");
}

//! The token, and TLS.

use crate::support::*;

const JOB: &str = "render demo:cubes --size 99x77";
const ROUTES: [&str; 6] = [
    "GET /",
    "GET /main.js",
    "GET /latest.png",
    "GET /socket",
    "POST /upload",
    "POST /demos/cubes",
];

#[test]
fn nothing_listens_beyond_loopback_without_a_token() {
    let (dir, master) = (
        TestDir::new(),
        format!("SCANWEAVE_MASTER={}", free_address()),
    );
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
        let status = dir
            .start(program, &format!("{line} {master}"), "log")
            .exit_code();
        assert!(
            status == Some(2) && dir.log("log").contains("or say --insecure"),
            "{line}"
        );
    }
    let _worker = dir.start(
        WORKER,
        &format!("--listen 0.0.0.0:0 --insecure {master}"),
        "log",
    );
    dir.wait_for_log("log", "ready to draw");
    assert!(dir.log("log").contains("anyone who can reach"));
}

#[test]
fn a_farm_serves_only_those_who_have_its_token() {
    let dir = TestDir::new();
    let token = dir.run("token --new").trim().to_owned();
    dir.write("token", format!("{token}\r\n"));
    let mut farm = Farm::with(&dir, 2, "SCANWEAVE_TOKEN_FILE=token");
    let at = format!("--farm {}", farm.address);
    for command in [
        &format!("{JOB} -o a.png"),
        "status",
        "status --wait-for 9",
        "jobs list",
        "view",
    ] {
        for (shown, said) in [
            ("", "set SCANWEAVE_TOKEN"),
            ("SCANWEAVE_TOKEN=guess", "the token is wrong"),
        ] {
            let output = dir.attempt(&format!("{command} {at} {shown}"));
            assert!(
                !output.status.success() && String::from_utf8_lossy(&output.stderr).contains(said),
                "{output:?}"
            );
        }
    }
    assert_eq!(
        dir.run(&format!("health {} --ready", farm.address)),
        "ready\n"
    );
    farm.add_worker("SCANWEAVE_TOKEN=guess");
    dir.wait_for_log("worker2.log", "the token is wrong");
    assert_eq!(farm.status()["workers"].as_array().unwrap().len(), 2);
    dir.run(&format!("{JOB} {at} SCANWEAVE_TOKEN={token} -o farm/a.png"));
    dir.run(&format!(
        "{JOB} {at} SCANWEAVE_TOKEN=guess --token-file token -o farm/b.png"
    ));
    ["a", "b"]
        .iter()
        .for_each(|name| _ = dir.run(&format!("{JOB} -o calm/{name}.png")));
    dir.assert_alike("calm", "farm");
    assert!(
        ["master", "display", "worker0"]
            .iter()
            .all(|node| !dir.log(&format!("{node}.log")).contains(&token))
    );
}

#[test]
fn the_viewer_takes_the_token_or_the_cookie_that_it_gives_for_it() {
    let dir = TestDir::new();
    dir.write("token", "s3cret&=+");
    let (_view, address) = dir.view("--workers 1 --token-file token");
    let ask = |route: &str, more: &str, body: &str| {
        exchange(
            &address,
            &format!("{route} HTTP/1.1\r\nHost: any.test{more}"),
            body.as_bytes(),
        )
        .0
    };
    let sign_in = |shown| {
        ask(
            "POST /?demo=cubes",
            "\r\nContent-Type: application/x-www-form-urlencoded",
            shown,
        )
    };
    assert!(
        ["token=guess", "token=", "", "%"]
            .into_iter()
            .all(|shown| sign_in(shown)[0].contains("401"))
    );
    let answer = sign_in("token=s3cret%26%3D%2B");
    let cookie = answer
        .iter()
        .find_map(|line| line.strip_prefix("set-cookie: "))
        .unwrap();
    assert!(
        answer.contains(&"location: ./?demo=cubes".into())
            && cookie.contains("httponly")
            && !cookie.contains("s3cret")
    );
    let cookie = cookie.split(';').next().unwrap();
    let wrong = [
        "".into(),
        "\r\nAuthorization: Bearer guess".into(),
        format!("\r\nCookie: {cookie}0"),
        format!("\r\nAuthorization: Bearer {}", &cookie[19..]),
    ];
    for route in ROUTES {
        assert!(
            wrong
                .iter()
                .all(|more: &String| ask(route, more, "")[0].contains("401")),
            "{route}"
        );
        for right in [
            "\r\nAuthorization: Bearer s3cret&=+",
            &format!("\r\nCookie: a=b; {cookie}"),
        ] {
            assert!(!ask(route, right, "")[0].contains("401"), "{route}");
        }
        assert!(
            ask(
                route,
                &format!("\r\nCookie: {cookie}\r\nOrigin: http://other.test"),
                ""
            )[0]
            .contains("403")
        );
    }
}

#[test]
fn a_master_makes_its_token_once() {
    let dir = TestDir::new();
    dir.refuse("token", 2, "--new prints");
    let tokens = [(); 2].map(|()| {
        let _master = dir.start(
            MASTER,
            "--listen 127.0.0.1:0 --token-file token --make-token",
            "log",
        );
        dir.wait_for_log("log", "listening");
        dir.run("token --token-file token")
    });
    assert!(tokens[0].len() == 33 && tokens[0] == tokens[1]);
    dir.write("wide", b"\xff\xfea\0b\0\r\0\n\0");
    assert_eq!(dir.run("token --token-file wide"), "ab\n");
    dir.write("empty", "\n");
    ["empty", "absent"]
        .iter()
        .for_each(|name| dir.refuse(&format!("token --token-file {name}"), 2, name));
}

#[test]
fn every_link_runs_over_tls() {
    let (dir, made) = (
        TestDir::new(),
        rcgen::generate_simple_self_signed(["farm".to_owned()]).unwrap(),
    );
    dir.write("cert", made.cert.pem());
    dir.write("key", made.signing_key.serialize_pem());
    let calls = "SCANWEAVE_TLS_CA=cert SCANWEAVE_TLS_NAME=farm SCANWEAVE_TOKEN=s3cret";
    let farm = Farm::with(
        &dir,
        2,
        &format!("{calls} SCANWEAVE_TLS_CERT=cert SCANWEAVE_TLS_KEY=key"),
    );
    dir.run(&format!(
        "{JOB} --farm {} {calls} -o farm/a.png",
        farm.address
    ));
    dir.run(&format!("{JOB} -o calm/a.png"));
    dir.assert_alike("calm", "farm");
    let status = farm.status();
    assert!(
        status["warnings"][0].is_null() && !status.to_string().contains("http://"),
        "{status}"
    );
    dir.refuse(
        &format!("status --farm {} SCANWEAVE_TOKEN=s3cret", farm.address),
        1,
        "https://",
    );
    dir.refuse(
        &format!("status --farm {} --tls-ca key", farm.address),
        2,
        "key: no certificate",
    );
}

#[test]
fn the_nodes_that_a_command_starts_take_its_token_even_from_a_pipe() {
    use std::io::Write;
    let (dir, line) = (
        TestDir::new(),
        "view --workers 1 --http 127.0.0.1:0 --token-file /dev/stdin SCANWEAVE_LOG=info",
    );
    let mut command = dir.command(CLI, line);
    command
        .stdin(std::process::Stdio::piped())
        .stderr(std::fs::File::create(dir.path("log")).unwrap());
    let mut view = Process(command.spawn().unwrap());
    view.0.stdin.take().unwrap().write_all(b"s3cret").unwrap();
    dir.wait_for_log("log", "a worker joined");
    let log = dir.log("log");
    let master = log
        .split("listening address=")
        .nth(1)
        .unwrap()
        .split_whitespace()
        .next()
        .unwrap();
    dir.refuse(
        &format!("status --farm {master}"),
        1,
        "needs the farm's token",
    );
    dir.run(&format!("status --farm {master} SCANWEAVE_TOKEN=s3cret"));
}

#[test]
fn behind_a_proxy_that_speaks_tls_the_cookie_is_secure() {
    let dir = TestDir::new();
    let farm = Farm::with(
        &dir,
        0,
        "SCANWEAVE_TOKEN=s3cret SCANWEAVE_HTTP_URL=https://farm.test/",
    );
    let head =
        "POST / HTTP/1.1\r\nHost: farm.test\r\nContent-Type: application/x-www-form-urlencoded";
    assert!(
        exchange(&farm.http(), head, b"token=s3cret")
            .0
            .iter()
            .any(|line| line.ends_with("; secure"))
    );
}

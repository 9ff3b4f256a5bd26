//! Wrong commands, files and addresses: the exit code, the message, and that nothing is written.

use std::net::TcpListener;

use crate::support::*;

/// Runs a command that must fail with `code` and `message`, and add nothing to the folder.
#[track_caller]
fn assert_fails_cleanly(dir: &TestDir, line: &str, code: i32, message: &str) {
    let files_before = dir.list("");
    dir.assert_fails(line, code, message);
    assert_eq!(dir.list(""), files_before, "{line}");
}

#[test]
fn a_wrong_command_or_input_exits_with_2_and_writes_nothing() {
    let dir = TestDir::new();
    dir.write("empty.stl", "");
    dir.write("broken.obj", "v 0 0 0\nf 1 2 3\n");
    dir.write("none.json", "[]");
    dir.write("future.json", r#"{"version": 2, "cameras": []}"#);
    dir.write(
        "blind.json",
        r#"[{"eye": [0, 0, 1], "target": [0, 0, 0]}, {"eye": [0, 0, 1], "target": [0, 0, 1]}]"#,
    );
    dir.write("short.json", "[\n{\"eye\": [0, 0, 1]}]");

    let wrong_inputs = [
        ("gone.obj", "gone.obj: cannot read it"),
        ("empty.stl", "empty.stl: the file is empty"),
        ("broken.obj --workers 2", "broken.obj: line 2"),
        (".", "folder"),
        ("demo:kettle", "demo:teapots"),
        ("demo:cubes --size 0x10", "from 1 to 16384"),
        ("demo:cubes --size 99999x99999", "from 1 to 16384"),
        ("demo:cubes --eye 1,1,1 --target 1,1,1", "same point"),
        ("demo:cubes --fov -5", "fov is -5"),
        ("demo:cubes --light 0,0,0", "light"),
        ("demo:cubes --workers 0", "--workers"),
        ("demo:cubes --farm ftp://127.0.0.1:1", "http://"),
        ("demo:cubes SCANWEAVE_SIMD=mmx", "SCANWEAVE_SIMD"),
        ("demo:cubes --depth d.png", ".npy"),
        (
            "demo:cubes --cameras none.json",
            "none.json: it lists 0 cameras",
        ),
        ("demo:cubes --cameras future.json", "version 2"),
        (
            "demo:cubes --cameras blind.json",
            "blind.json: the camera of frame 1",
        ),
        (
            "demo:cubes --cameras short.json",
            "frame 0: it needs an eye and a target",
        ),
    ];
    for (flags, message) in wrong_inputs {
        assert_fails_cleanly(&dir, &format!("render {flags} -o new/%d.png"), 2, message);
    }

    let wrong_outputs = [
        ("", "-o"),
        ("-o a.tiff", ".png or .jpg"),
        ("--turntable -o a.png", "numbered name"),
        (
            "--background transparent -o a.jpg",
            "JPEG has no transparency",
        ),
    ];
    for (flags, message) in wrong_outputs {
        assert_fails_cleanly(&dir, &format!("render demo:cubes {flags}"), 2, message);
    }

    // A control character in a name does not reach the terminal.
    assert_fails_cleanly(&dir, "info \x1b[2J.obj", 2, "\u{fffd}[2J.obj");
}

#[test]
fn an_unwritable_output_or_an_unreachable_master_exits_with_1() {
    let dir = TestDir::new();
    dir.write("file", "");
    let into_a_file = "render demo:cubes -o file/a.png";
    assert_fails_cleanly(&dir, into_a_file, 1, "cannot write file/a.png");

    let address = free_address();
    let message = format!("cannot reach the master at http://{address}");
    for command in ["render demo:cubes -o a.png", "status"] {
        assert_fails_cleanly(&dir, &format!("{command} --farm {address}"), 1, &message);
    }
}

#[test]
fn a_node_that_cannot_start_says_why() {
    let dir = TestDir::new();
    dir.write("file", "");
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let taken = listener.local_addr().unwrap();
    let cases = [
        (MASTER, format!("--listen {taken}"), "cannot listen on"),
        (
            MASTER,
            "--listen 127.0.0.1:0 --data file".into(),
            "cannot use file",
        ),
        (
            DISPLAY,
            format!("--master {taken} --http {taken}"),
            "cannot serve the web",
        ),
    ];

    for (program, line, message) in cases {
        let mut node = dir.start(program, &line, "log");
        assert_eq!(node.wait_for_exit(), Some(1), "{line}");
        assert_contains(&dir.read_log("log"), message);
    }
}

#[test]
fn a_viewers_address_in_place_of_the_masters_is_recognised() {
    let dir = TestDir::new();
    let farm = Farm::start(&dir, 0);

    let status = format!("status --farm {}", farm.http_address);
    dir.assert_fails(&status, 1, "another kind of server listens there");
}

use crate::support::*;

fn assert_fails(dir: &TestDir, line: &str, status: i32, cause: &str) {
    let (before, output) = (dir.list(""), dir.attempt(line));
    let said = String::from_utf8_lossy(&output.stderr);
    assert!(
        output.status.code() == Some(status) && said.contains(cause),
        "{line}: {output:?}"
    );
    assert_eq!(dir.list(""), before, "{line}");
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
    let cases = [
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
    for (flags, cause) in cases {
        assert_fails(&dir, &format!("render {flags} -o new/%d.png"), 2, cause);
    }
    assert_fails(&dir, "render demo:cubes", 2, "-o");
    assert_fails(&dir, "render demo:cubes -o a.tiff", 2, ".png or .jpg");
    assert_fails(
        &dir,
        "render demo:cubes --turntable -o a.png",
        2,
        "numbered name",
    );
    assert_fails(
        &dir,
        "render demo:cubes --background transparent -o a.jpg",
        2,
        "JPEG has no transparency",
    );
    assert_fails(&dir, "info \x1b[2J.obj", 2, "\u{fffd}[2J.obj");
}

#[test]
fn an_unwritable_output_or_an_unreachable_master_exits_with_1() {
    let (dir, address) = (TestDir::new(), free_address());
    dir.write("file", "");
    assert_fails(
        &dir,
        "render demo:cubes -o file/a.png",
        1,
        "cannot write file/a.png",
    );
    let unreachable = format!("cannot reach the master at http://{address}");
    assert_fails(
        &dir,
        &format!("render demo:cubes --farm {address} -o a.png"),
        1,
        &unreachable,
    );
    assert_fails(&dir, &format!("status --farm {address}"), 1, &unreachable);
}

#[test]
fn a_node_that_cannot_start_says_why() {
    let (dir, taken) = (
        TestDir::new(),
        std::net::TcpListener::bind("127.0.0.1:0").unwrap(),
    );
    let address = taken.local_addr().unwrap();
    dir.write("file", "");
    let cases = [
        (MASTER, format!("--listen {address}"), "cannot listen on"),
        (
            MASTER,
            "--listen 127.0.0.1:0 --data file".into(),
            "cannot use file",
        ),
        (
            DISPLAY,
            format!("--master {address} --http {address}"),
            "cannot serve the web",
        ),
    ];
    for (program, line, cause) in cases {
        assert_eq!(dir.start(program, &line, "log").exit_code(), Some(1));
        assert!(dir.log("log").contains(cause), "{}", dir.log("log"));
    }
}

#[test]
fn a_viewers_address_in_place_of_the_masters_is_recognised() {
    let dir = TestDir::new();
    let farm = Farm::start(&dir, 0);
    dir.refuse(
        &format!("status --farm {}", farm.http()),
        1,
        "another kind of server listens there",
    );
}

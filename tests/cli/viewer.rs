//! The viewer's socket and routes, as a program would use them.

use std::io::Write;
use std::net::TcpStream;

use serde_json::{Value, json};
use tungstenite::{Message, WebSocket};

use crate::support::*;

struct Client {
    socket: WebSocket<TcpStream>,
    scene: Value,
}

impl Client {
    /// Connects, and waits until the farm shows a scene.
    fn new(address: &str, query: &str) -> Self {
        let socket = websocket(&format!("ws://{address}/socket?{query}"));
        let mut client = Self {
            socket,
            scene: Value::Null,
        };
        client.send(json!({"type": "ack"}));
        client.scene =
            client.until(|message| message["scenes"][0].is_object()).0["scenes"][0].take();
        client
    }

    fn send(&mut self, message: Value) {
        self.socket.send(message.to_string().into()).unwrap();
    }

    fn view(&mut self, id: u32, x: f64) {
        self.send(json!({
            "type": "view", "id": id, "scene": self.scene["key"], "size": [301, 200], "shading": "flat",
            "eye": [x, 0, 9], "target": [0, 0, 0], "up": [0, 1, 0], "fov": 40,
        }));
    }

    /// A message, or a frame's header and image.
    fn read(&mut self) -> (Value, Vec<u8>) {
        match self.socket.read().unwrap() {
            Message::Text(text) => (serde_json::from_str(&text).unwrap(), Vec::new()),
            Message::Binary(bytes) => {
                let (header, image) =
                    bytes[4..].split_at(u32::from_le_bytes(*bytes.first_chunk().unwrap()) as usize);
                (serde_json::from_slice(header).unwrap(), image.to_vec())
            }
            _ => self.read(),
        }
    }

    /// Reads, acknowledging frames, up to the message that is wanted.
    fn until(&mut self, mut wanted: impl FnMut(&Value) -> bool) -> (Value, Vec<u8>) {
        loop {
            let (message, image) = self.read();
            if !image.is_empty() {
                self.send(json!({"type": "ack"}));
            }
            if wanted(&message) {
                return (message, image);
            }
        }
    }

    fn still(&mut self, id: u32) -> Vec<u8> {
        self.until(|frame| frame["id"] == id && frame["final"] == true)
            .1
    }
}

fn rendered(dir: &TestDir, input: &str, x: f64) -> Vec<u8> {
    dir.run(&format!(
        "render {input} --size 301x200 --shading flat --eye {x},0,9 --target 0,0,0 --fov 40 -o still.png"
    ));
    dir.read("still.png")
}

#[test]
fn a_view_moves_in_jpeg_and_rests_in_renders_png_wherever_it_runs() {
    let dir = TestDir::new();
    let farm = Farm::start(&dir, 2);
    for way in ["", "--workers 2", &format!("--farm {}", farm.address)] {
        let (_view, address) = dir.view(&format!("demo:cubes --light 1,2,3 {way}"));
        let mut client = Client::new(&address, "");
        // The first two come before the workers have the scene.
        client.view(0, 3.0);
        client.view(1, 0.5);
        let (header, moving) = client.until(|frame| frame["id"] == 1);
        assert!(
            header["final"] == false
                && image::guess_format(&moving).unwrap() == image::ImageFormat::Jpeg
        );
        assert_eq!(
            header["deal"]["wheel"].as_array().unwrap().len(),
            if way.is_empty() { 1 } else { 2 }
        );
        assert!(
            client.still(1) == rendered(&dir, "demo:cubes --light 1,2,3", 0.5),
            "{way}"
        );
        assert_eq!(
            client.scene["flags"],
            json!(["--light", "1,2,3", "--background", "#222730"])
        );
    }
}

#[test]
fn a_stalled_page_skips_frames_and_delays_nobody() {
    let dir = TestDir::new();
    let (_view, address) = dir.view("demo:cubes");
    let (mut stalled, mut lively) = (Client::new(&address, ""), Client::new(&address, ""));
    for id in 1..=20 {
        stalled.view(id, id.into());
        lively.view(id, -1.0);
        lively.until(|frame| frame["id"] == id);
    }
    assert!(lively.still(20) == rendered(&dir, "demo:cubes", -1.0));
    let mut ids = Vec::new();
    stalled.until(|message| {
        ids.extend(message["id"].as_u64());
        message["final"] == true
    });
    assert!(
        ids.len() <= 14 && ids.is_sorted() && ids.ends_with(&[20, 20]),
        "{ids:?}"
    );
}

#[test]
fn a_pick_finds_the_point_and_a_follower_hears_of_the_view() {
    let dir = TestDir::new();
    dir.write("a.obj", "v -9 -9 1\nv 9 -9 1\nv 0 9 1\nf 1 2 3");
    let (_view, address) = dir.view("a.obj");
    let (mut follower, mut leader) = (
        Client::new(&address, "follow=ab"),
        Client::new(&address, "name=ab"),
    );
    leader.view(1, 0.0);
    assert_eq!(
        follower.until(|message| message["view"].is_object()).0["view"]["eye"],
        json!([0.0, 0.0, 9.0])
    );
    let mut pick = |direction: Value| {
        leader.send(json!({"type": "pick", "direction": direction}));
        serde_json::from_value::<Option<[f64; 3]>>(
            leader.until(|message| message["type"] == "picked").0["point"].take(),
        )
        .unwrap()
    };
    assert!(
        pick(json!([1, -2, -8]))
            .unwrap()
            .iter()
            .zip([1.0, -2.0, 1.0])
            .all(|(found, due)| (found - due).abs() < 1e-3)
    );
    assert_eq!(pick(json!([0, 1, 0])), None);
}

#[test]
fn a_bad_message_closes_only_its_own_connection() {
    let dir = TestDir::new();
    let (_view, address) = dir.view("demo:cubes");
    let mut bystander = Client::new(&address, "");
    let huge = r#"{"type":"view","id":1,"scene":"","size":[16384,16384],"shading":"flat","eye":[0,0,1],"target":[0,0,0],"up":[0,1,0],"fov":9}"#;
    let messages = [
        "{".into(),
        r#"{"type":"ééé"}"#.into(),
        huge.into(),
        " ".repeat(5000).into(),
        Message::binary(vec![1]),
    ];
    for message in messages {
        let mut client = Client::new(&address, "");
        client.socket.send(message).unwrap();
        let ending = std::iter::repeat_with(|| client.socket.read())
            .find(|read| !read.as_ref().is_ok_and(|it| !it.is_close()));
        assert!(
            !matches!(ending, Some(Err(tungstenite::Error::Io(error))) if error.kind() == std::io::ErrorKind::WouldBlock)
        );
    }
    bystander.view(1, 1e300);
    bystander.until(|message| {
        message["text"]
            .as_str()
            .is_some_and(|text| text.contains("cannot be drawn"))
    });
    bystander.view(2, 1.0);
    assert!(bystander.still(2) == rendered(&dir, "demo:cubes", 1.0));
}

#[test]
fn other_sites_are_refused() {
    let dir = TestDir::new();
    let (_view, address) = dir.view("--allow-host farm.test");
    let upgrade = "Connection: upgrade\r\nUpgrade: websocket\r\nSec-WebSocket-Version: 13\r\nSec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==";
    let cases = [
        ("GET / HTTP/1.1\r\nHost: farm.test".into(), 200),
        ("GET / HTTP/1.1\r\nHost: rebound.test".into(), 403),
        (
            format!("POST /demos/cubes HTTP/1.1\r\nHost: {address}\r\nOrigin: http://other.test"),
            403,
        ),
        (
            format!(
                "GET /socket HTTP/1.1\r\nHost: {address}\r\nOrigin: http://other.test\r\n{upgrade}"
            ),
            403,
        ),
        (
            format!("POST /demos/teapots:1024 HTTP/1.1\r\nHost: {address}"),
            404,
        ),
    ];
    for (head, status) in cases {
        assert_eq!(http(&address, &head, b"").0, status, "{head}");
    }
}

#[test]
fn an_upload_is_shown_or_refused_in_the_importers_words() {
    let (dir, model) = (
        TestDir::new(),
        "mtllib a.mtl\nusemtl m\nv -1 -1 0\nv 1 -1 0\nv 0 1 0\nf 1 2 3\n",
    );
    let (_view, address) = dir.view("--workers 1");
    let upload = |name: &str, text: &str| {
        let head = format!(
            "POST /upload HTTP/1.1\r\nHost: {address}\r\nContent-Type: multipart/form-data; boundary=B"
        );
        let body = format!(
            "--B\r\nContent-Disposition: form-data; name=\"file\"; filename=\"{name}\"\r\n\r\n{text}\r\n--B--\r\n"
        );
        let (status, body) = http(&address, &head, body.as_bytes());
        (status, String::from_utf8(body).unwrap())
    };
    assert_eq!(
        upload("b.obj", "f 1 2 3"),
        (
            422,
            "b.obj: line 1: a face uses vertex 1, and there are 0".into()
        )
    );
    assert!(upload("b.txt", "").1.contains("format is unknown"));
    // A file of that name beside the display is out of an upload's reach.
    dir.write("a.mtl", "");
    dir.write("a.obj", model);
    let (status, answer) = upload("a.obj", model);
    assert!(status == 200 && answer.contains("a.mtl"), "{answer}");
    let mut client = Client::new(&address, "");
    client.view(1, 0.0);
    assert!(client.still(1) == rendered(&dir, "a.obj", 0.0));
}

#[test]
fn a_view_outlives_a_worker_and_the_master() {
    let dir = TestDir::new();
    let mut farm = Farm::start(&dir, 2);
    let (_view, address) = dir.view(&format!("demo:cubes --farm {}", farm.address));
    let mut client = Client::new(&address, "");
    for id in 1..=3 {
        client.view(id, id.into());
        match id {
            2 => drop(farm.workers.remove(0)),
            3 => farm.restart_master(),
            _ => {}
        }
        assert!(client.still(id) == rendered(&dir, "demo:cubes", id.into()));
    }
}

#[test]
fn slow_uploads_do_not_hold_up_a_demo_and_each_run_has_its_own_keys() {
    let key = || {
        let dir = TestDir::new();
        let (_view, address) = dir.view("");
        let head = format!(
            "POST /upload HTTP/1.1\r\nHost: {address}\r\nContent-Type: multipart/form-data; boundary=B"
        );
        let mut slow = [(); 3].map(|()| TcpStream::connect(&address).unwrap());
        slow.iter_mut()
            .for_each(|socket| write!(socket, "{head}\r\nContent-Length: 999\r\n\r\n").unwrap());
        let (status, answer) = http(
            &address,
            &format!("POST /demos/cubes HTTP/1.1\r\nHost: {address}"),
            b"",
        );
        // The uploads are still waiting for their bodies, and have not been timed out.
        slow[0].set_nonblocking(true).unwrap();
        assert!(status == 200 && slow[0].peek(&mut [0]).is_err());
        answer
    };
    assert_ne!(key(), key());
}

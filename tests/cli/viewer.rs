//! The viewer's socket and routes, as a program would use them.

use std::io::{ErrorKind, Write};
use std::net::TcpStream;

use image::ImageFormat;
use serde_json::{Value, json};
use tungstenite::{Message, WebSocket};

use crate::support::*;

/// What the viewer sends: a text message, or a frame.
struct Received {
    /// The message, or the frame's header.
    json: Value,
    /// The frame's encoded picture. A text message has none.
    image: Option<Vec<u8>>,
}

/// The viewer's socket, used as its page uses it.
struct ViewerClient {
    socket: WebSocket<TcpStream>,
    /// The first scene that the viewer lists.
    scene: Value,
}

impl ViewerClient {
    /// Connects, and waits until the farm shows a scene.
    fn connect(address: &str) -> Self {
        Self::connect_with_query(address, "")
    }

    /// Connects with a query such as `name=ab`, and waits until the farm shows a scene.
    fn connect_with_query(address: &str, query: &str) -> Self {
        let mut client = Self {
            socket: websocket(&format!("ws://{address}/socket?{query}")),
            scene: Value::Null,
        };
        client.send(json!({"type": "ack"}));

        let mut list = client.read_until(|message| message["scenes"][0].is_object());
        client.scene = list.json["scenes"][0].take();
        client
    }

    fn send(&mut self, message: Value) {
        self.socket.send(message.to_string().into()).unwrap();
    }

    /// Asks for the view that [`render_still`] draws for the same `eye_x`. Its frames carry `id`.
    fn request_view(&mut self, id: u32, eye_x: f64) {
        self.send(json!({
            "type": "view",
            "id": id,
            "scene": self.scene["key"],
            "size": [301, 200],
            "shading": "flat",
            "eye": [eye_x, 0, 9],
            "target": [0, 0, 0],
            "up": [0, 1, 0],
            "fov": 40,
        }));
    }

    /// The next text message or frame.
    fn read(&mut self) -> Received {
        loop {
            match self.socket.read().unwrap() {
                Message::Text(text) => {
                    let json = serde_json::from_str(&text).unwrap();
                    return Received { json, image: None };
                }
                Message::Binary(bytes) => return parse_frame(&bytes),
                _ => {}
            }
        }
    }

    /// Reads, acknowledging frames, until a message or a frame's header meets `is_wanted`.
    fn read_until(&mut self, mut is_wanted: impl FnMut(&Value) -> bool) -> Received {
        loop {
            let received = self.read();
            if received.image.is_some() {
                self.send(json!({"type": "ack"}));
            }
            if is_wanted(&received.json) {
                return received;
            }
        }
    }

    /// The lossless picture that comes once the view `id` has been left at rest.
    fn read_still(&mut self, id: u32) -> Vec<u8> {
        let frame = self.read_until(|header| header["id"] == id && header["final"] == true);
        frame.image.unwrap()
    }

    /// The point of the scene that lies in a direction from the eye, if there is one.
    fn pick(&mut self, direction: [i32; 3]) -> Option<[f64; 3]> {
        self.send(json!({"type": "pick", "direction": direction}));
        let mut answer = self.read_until(|message| message["type"] == "picked");
        serde_json::from_value(answer.json["point"].take()).unwrap()
    }

    /// Reads until the connection ends, and fails if the read times out first.
    fn assert_is_closed_by_viewer(&mut self) {
        loop {
            match self.socket.read() {
                Ok(message) if !message.is_close() => {}
                Err(tungstenite::Error::Io(error)) if error.kind() == ErrorKind::WouldBlock => {
                    panic!("the connection stayed open");
                }
                _ => return,
            }
        }
    }
}

/// Splits a binary message: the length of the header, the header in JSON, and the picture.
fn parse_frame(bytes: &[u8]) -> Received {
    let (length, rest) = bytes.split_first_chunk().unwrap();
    let (header, image) = rest.split_at(u32::from_le_bytes(*length) as usize);
    Received {
        json: serde_json::from_slice(header).unwrap(),
        image: Some(image.to_vec()),
    }
}

/// The PNG that `scanweave render` makes of the view that [`ViewerClient::request_view`] asks for.
fn render_still(dir: &TestDir, input: &str, eye_x: f64) -> Vec<u8> {
    dir.run(&format!(
        "render {input} --size 301x200 --shading flat --eye {eye_x},0,9 --target 0,0,0 --fov 40 \
         -o still.png"
    ));
    dir.read("still.png")
}

#[test]
fn a_view_moves_in_jpeg_and_rests_in_renders_png_wherever_it_runs() {
    let dir = TestDir::new();
    let farm = Farm::start(&dir, 2);
    let input = "demo:cubes --light 1,2,3";

    for (flags, worker_count) in [("", 1), ("--workers 2", 2), (&farm.flag(), 2)] {
        let (_viewer, address) = dir.start_viewer(&format!("{input} {flags}"));
        let mut client = ViewerClient::connect(&address);

        // The first two come before the workers have the scene.
        client.request_view(0, 3.0);
        client.request_view(1, 0.5);

        let moving = client.read_until(|header| header["id"] == 1);
        let format = image::guess_format(&moving.image.unwrap()).unwrap();
        assert_eq!(format, ImageFormat::Jpeg);
        assert_eq!(moving.json["final"], false);
        assert_eq!(items(&moving.json["deal"]["wheel"]).len(), worker_count);

        let still = client.read_still(1);
        assert!(still == render_still(&dir, input, 0.5), "{flags}");
        assert_eq!(
            client.scene["flags"],
            json!(["--light", "1,2,3", "--background", "#222730"])
        );
    }
}

#[test]
fn a_stalled_page_skips_frames_and_delays_nobody() {
    let dir = TestDir::new();
    let (_viewer, address) = dir.start_viewer("demo:cubes");
    let mut stalled = ViewerClient::connect(&address);
    let mut reading = ViewerClient::connect(&address);

    // Both ask for twenty views, and only one reads its frames.
    for id in 1..=20 {
        stalled.request_view(id, id.into());
        reading.request_view(id, -1.0);
        reading.read_until(|header| header["id"] == id);
    }
    assert!(reading.read_still(20) == render_still(&dir, "demo:cubes", -1.0));

    let mut ids = Vec::new();
    stalled.read_until(|message| {
        if let Some(id) = message["id"].as_u64() {
            ids.push(id);
        }
        message["final"] == true
    });
    assert!(ids.len() <= 14, "{ids:?}");
    assert!(ids.is_sorted(), "{ids:?}");
    // The last view comes once moving, and once at rest.
    assert!(ids.ends_with(&[20, 20]), "{ids:?}");
}

#[test]
fn a_pick_finds_the_point_and_a_follower_hears_of_the_view() {
    let dir = TestDir::new();
    dir.write("a.obj", "v -9 -9 1\nv 9 -9 1\nv 0 9 1\nf 1 2 3");
    let (_viewer, address) = dir.start_viewer("a.obj");
    let mut follower = ViewerClient::connect_with_query(&address, "follow=ab");
    let mut leader = ViewerClient::connect_with_query(&address, "name=ab");

    leader.request_view(1, 0.0);

    let news = follower.read_until(|message| message["view"].is_object());
    assert_eq!(news.json["view"]["eye"], json!([0.0, 0.0, 9.0]));

    let point = leader.pick([1, -2, -8]).unwrap();
    for (found, expected) in point.iter().zip([1.0, -2.0, 1.0]) {
        assert!((found - expected).abs() < 1e-3, "{point:?}");
    }
    assert_eq!(leader.pick([0, 1, 0]), None);
}

#[test]
fn a_bad_message_closes_only_its_own_connection() {
    let dir = TestDir::new();
    let (_viewer, address) = dir.start_viewer("demo:cubes");
    let mut bystander = ViewerClient::connect(&address);
    let huge_view = json!({
        "type": "view",
        "id": 1,
        "scene": "",
        "size": [16384, 16384],
        "shading": "flat",
        "eye": [0, 0, 1],
        "target": [0, 0, 0],
        "up": [0, 1, 0],
        "fov": 9,
    });
    let bad_messages = [
        Message::text("{"),
        Message::text(r#"{"type":"ééé"}"#),
        Message::text(huge_view.to_string()),
        Message::text(" ".repeat(5000)),
        Message::binary(vec![1]),
    ];

    for message in bad_messages {
        let mut client = ViewerClient::connect(&address);
        client.socket.send(message).unwrap();
        client.assert_is_closed_by_viewer();
    }

    // A view that is well formed but cannot be drawn gets a notice, and the connection stays.
    bystander.request_view(1, 1e300);
    bystander.read_until(|message| {
        let notice = message["text"].as_str();
        notice.is_some_and(|text| text.contains("cannot be drawn"))
    });
    bystander.request_view(2, 1.0);
    assert!(bystander.read_still(2) == render_still(&dir, "demo:cubes", 1.0));
}

#[test]
fn other_sites_are_refused() {
    let dir = TestDir::new();
    let (_viewer, address) = dir.start_viewer("--allow-host farm.test");
    let own_host = format!("Host: {address}");
    let other_origin = format!("{own_host}\r\nOrigin: http://other.test");
    let upgrade_from_other_origin = format!(
        "{other_origin}\r\nConnection: upgrade\r\nUpgrade: websocket\r\n\
         Sec-WebSocket-Version: 13\r\nSec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA=="
    );
    let cases = [
        ("GET /", "Host: farm.test", 200),
        ("GET /", "Host: rebound.test", 403),
        ("POST /demos/cubes", &other_origin, 403),
        ("GET /socket", &upgrade_from_other_origin, 403),
        ("POST /demos/teapots:1024", &own_host, 404),
    ];

    for (route, headers, status) in cases {
        let head = format!("{route} HTTP/1.1\r\n{headers}");
        assert_eq!(request(&address, &head, b"").status, status, "{head}");
    }
}

/// The head of an upload, whose parts are divided by `--B`.
fn upload_head(address: &str) -> String {
    format!(
        "POST /upload HTTP/1.1\r\nHost: {address}\r\n\
         Content-Type: multipart/form-data; boundary=B"
    )
}

/// Uploads one file to the viewer.
fn upload(address: &str, name: &str, contents: &str) -> Response {
    let body = format!(
        "--B\r\nContent-Disposition: form-data; name=\"file\"; filename=\"{name}\"\r\n\r\n\
         {contents}\r\n--B--\r\n"
    );
    request(address, &upload_head(address), body.as_bytes())
}

#[test]
fn an_upload_is_shown_or_refused_in_the_importers_words() {
    let dir = TestDir::new();
    let (_viewer, address) = dir.start_viewer("--workers 1");

    let broken = upload(&address, "b.obj", "f 1 2 3");
    assert_eq!(broken.status, 422);
    assert_eq!(
        broken.text(),
        "b.obj: line 1: a face uses vertex 1, and there are 0"
    );
    assert_contains(upload(&address, "b.txt", "").text(), "format is unknown");

    // A file beside the display is out of an upload's reach, so the answer warns of its absence.
    let model = "mtllib a.mtl\nusemtl m\nv -1 -1 0\nv 1 -1 0\nv 0 1 0\nf 1 2 3\n";
    dir.write("a.mtl", "");
    dir.write("a.obj", model);
    let accepted = upload(&address, "a.obj", model);
    assert_eq!(accepted.status, 200, "{}", accepted.text());
    assert_contains(accepted.text(), "a.mtl");

    let mut client = ViewerClient::connect(&address);
    client.request_view(1, 0.0);
    assert!(client.read_still(1) == render_still(&dir, "a.obj", 0.0));
}

#[test]
fn a_view_outlives_a_worker_and_the_master() {
    let dir = TestDir::new();
    let mut farm = Farm::start(&dir, 2);
    let (_viewer, address) = dir.start_viewer(&format!("demo:cubes {}", farm.flag()));
    let mut client = ViewerClient::connect(&address);

    client.request_view(1, 1.0);
    assert!(client.read_still(1) == render_still(&dir, "demo:cubes", 1.0));

    client.request_view(2, 2.0);
    farm.kill_worker(0);
    assert!(client.read_still(2) == render_still(&dir, "demo:cubes", 2.0));

    client.request_view(3, 3.0);
    farm.restart_master();
    assert!(client.read_still(3) == render_still(&dir, "demo:cubes", 3.0));
}

/// Starts a viewer, and opens a demo while three uploads stall. Returns the answer, which holds the
/// scene's key.
fn open_demo_during_stalled_uploads() -> Vec<u8> {
    let dir = TestDir::new();
    let (_viewer, address) = dir.start_viewer("");
    let head = upload_head(&address);
    let mut uploads = Vec::new();
    for _ in 0..3 {
        let mut socket = TcpStream::connect(&address).unwrap();
        write!(socket, "{head}\r\nContent-Length: 999\r\n\r\n").unwrap();
        uploads.push(socket);
    }

    let open_demo = format!("POST /demos/cubes HTTP/1.1\r\nHost: {address}");
    let response = request(&address, &open_demo, b"");

    assert_eq!(response.status, 200);
    // The uploads are still waiting for their bodies, and have not been timed out.
    uploads[0].set_nonblocking(true).unwrap();
    assert!(uploads[0].peek(&mut [0]).is_err());
    response.body
}

#[test]
fn slow_uploads_do_not_hold_up_a_demo_and_each_run_has_its_own_keys() {
    let first_answer = open_demo_during_stalled_uploads();
    let second_answer = open_demo_during_stalled_uploads();

    assert_ne!(first_answer, second_answer);
}

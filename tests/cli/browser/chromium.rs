//! Drives headless Chromium through its DevTools protocol.

use std::net::TcpStream;

use base64::Engine;
use serde_json::{Value, json};
use tungstenite::WebSocket;

use crate::support::*;

pub struct Browser {
    socket: WebSocket<TcpStream>,
    calls: u64,
    errors: Vec<Value>,
    bears_refusals: bool,
    process: Process,
    _profile: TestDir,
}

impl Browser {
    /// Opens a page on a screen of a width, a height and a pixel density.
    pub fn open(url: &str, screen: [u32; 3]) -> Self {
        let (profile, program) = (
            TestDir::new(),
            std::env::var("CHROMIUM").unwrap_or("chromium".into()),
        );
        let flags = "--headless --no-sandbox --disable-gpu --disable-dev-shm-usage --no-first-run --no-proxy-server \
                     --disable-background-networking --disable-component-update --remote-debugging-port=0 --user-data-dir=. \
                     about:blank";
        let process = profile.start(&program, flags, "log");
        let page = eventually("Chromium has a page", || {
            let port = std::fs::read_to_string(profile.path("DevToolsActivePort")).ok()?;
            let targets: Vec<Value> = serde_json::from_slice(
                &get(&format!("127.0.0.1:{}", port.split_once('\n')?.0), "/json").1,
            )
            .ok()?;
            targets.into_iter().find(|target| target["type"] == "page")
        });
        let socket = websocket(page["webSocketDebuggerUrl"].as_str().unwrap());
        let mut browser = Self {
            socket,
            calls: 0,
            errors: Vec::new(),
            bears_refusals: false,
            process,
            _profile: profile,
        };
        ["Runtime.enable", "Log.enable", "Page.enable"]
            .iter()
            .for_each(|method| _ = browser.call(method, json!({})));
        browser.resize(screen);
        browser.call("Page.navigate", json!({"url": url}));
        browser
    }

    pub fn call(&mut self, method: &str, params: Value) -> Value {
        self.calls += 1;
        self.socket
            .send(
                json!({"id": self.calls, "method": method, "params": params})
                    .to_string()
                    .into(),
            )
            .unwrap();
        loop {
            let mut message: Value =
                serde_json::from_str(self.socket.read().unwrap().to_text().unwrap()).unwrap();
            if message["id"] == self.calls {
                assert!(message["error"].is_null(), "{method}: {message}");
                return message["result"].take();
            }
            let params = &message["params"];
            if message["method"] == "Runtime.exceptionThrown"
                || params["type"] == "error"
                || (params["entry"]["level"] == "error"
                    && !(self.bears_refusals && params["entry"]["source"] == "network"))
            {
                self.errors.push(message);
            }
        }
    }

    pub fn resize(&mut self, [width, height, density]: [u32; 3]) {
        let metrics = json!({"width": width, "height": height, "deviceScaleFactor": density, "mobile": density > 1});
        self.call("Emulation.setDeviceMetricsOverride", metrics);
    }

    /// The value of some JavaScript, in which `$` finds an element.
    pub fn eval(&mut self, script: &str) -> Value {
        let expression = format!("(($) => {script})((query) => document.querySelector(query))");
        self.call(
            "Runtime.evaluate",
            json!({"expression": expression, "returnByValue": true}),
        )["result"]["value"]
            .take()
    }

    pub fn wait_until(&mut self, script: &str) {
        eventually(script, || {
            let holds = self.eval(&format!("!!({script})")) == true;
            assert_eq!(self.errors, [Value::Null; 0], "the console has errors");
            holds.then_some(())
        });
    }

    pub fn mouse(&mut self, kind: &str, [x, y]: [f64; 2], count: u32) {
        let buttons = u32::from(kind != "mouseReleased");
        let event = json!({"type": kind, "x": x, "y": y, "button": "left", "buttons": buttons, "clickCount": count});
        self.call("Input.dispatchMouseEvent", event);
    }

    pub fn click(&mut self, query: &str) {
        let middle = self.eval(&format!(
            "(it => [it.x + it.width / 2, it.y + it.height / 2])($('{query}').getBoundingClientRect())"
        ));
        let at = serde_json::from_value(middle).unwrap();
        ["mousePressed", "mouseReleased"]
            .iter()
            .for_each(|kind| self.mouse(kind, at, 1));
    }

    pub fn press(&mut self, key: &str) {
        self.call(
            "Input.dispatchKeyEvent",
            json!({"type": "keyDown", "key": key}),
        );
    }

    /// A browser logs each connection that is refused.
    pub fn expect_refusals(&mut self) {
        self.bears_refusals = true;
    }

    /// The canvas, once the lossless frame shows.
    pub fn picture_at_rest(&mut self) -> image::RgbImage {
        self.wait_until("$('#stage')?.ariaBusy === 'false'");
        let png = decode(&self.eval("$('#picture').toDataURL().split(',')[1]"));
        image::load_from_memory(&png).unwrap().into_rgb8()
    }

    /// The canvas, once it has come to rest as another picture.
    pub fn picture_after(&mut self, before: &image::RgbImage) -> image::RgbImage {
        eventually("the picture changes", || {
            Some(self.picture_at_rest()).filter(|now| now != before)
        })
    }

    /// Keeps a screenshot under Cargo's `target/tmp`, to be looked at.
    pub fn screenshot(&mut self, name: &str) {
        let png = decode(&self.call("Page.captureScreenshot", json!({}))["data"]);
        std::fs::write(format!("{}/{name}.png", env!("CARGO_TARGET_TMPDIR")), png).unwrap();
    }
}

impl Drop for Browser {
    /// Closing it in good order ends its helper processes too.
    fn drop(&mut self) {
        if self
            .socket
            .send(
                json!({"id": 0, "method": "Browser.close"})
                    .to_string()
                    .into(),
            )
            .is_ok()
            && !std::thread::panicking()
        {
            self.process.exit_code();
        }
    }
}

fn decode(base64: &Value) -> Vec<u8> {
    base64::prelude::BASE64_STANDARD
        .decode(base64.as_str().unwrap())
        .unwrap()
}

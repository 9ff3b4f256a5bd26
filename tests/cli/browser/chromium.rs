//! Drives headless Chromium through its DevTools protocol.

use std::net::TcpStream;

use base64::Engine;
use image::RgbImage;
use serde_json::{Value, json};
use tungstenite::WebSocket;

use crate::support::*;

const FLAGS: &str = "--headless --no-sandbox --disable-gpu --disable-dev-shm-usage --no-first-run \
                     --no-proxy-server --disable-background-networking --disable-component-update \
                     --remote-debugging-port=0 --user-data-dir=. about:blank";

/// The screen that the browser pretends to have.
#[derive(Clone, Copy)]
pub struct Screen {
    /// Its width in CSS pixels.
    width: u32,
    /// Its height in CSS pixels.
    height: u32,
    /// How many of its own pixels lie along a CSS pixel.
    density: u32,
}

impl Screen {
    pub fn desktop(width: u32, height: u32) -> Self {
        Self {
            width,
            height,
            density: 1,
        }
    }

    /// A mobile screen, with a `density` of 2 or more.
    pub fn phone(width: u32, height: u32, density: u32) -> Self {
        Self {
            width,
            height,
            density,
        }
    }
}

/// A Chromium of its own, with one page. `CHROMIUM` in the environment can name the program.
pub struct Browser {
    socket: WebSocket<TcpStream>,
    last_call_id: u64,
    /// The exceptions and errors that the page's console has shown.
    console_errors: Vec<Value>,
    ignores_network_errors: bool,
    process: Process,
    _profile: TestDir,
}

impl Browser {
    /// Starts the browser, and sends it to `url`.
    pub fn open(url: &str, screen: Screen) -> Self {
        let profile = TestDir::new();
        let program = std::env::var("CHROMIUM").unwrap_or("chromium".into());
        let process = profile.start(&program, FLAGS, "log");
        let page = wait_for("Chromium has a page", || find_page(&profile));

        let mut browser = Self {
            socket: websocket(page["webSocketDebuggerUrl"].as_str().unwrap()),
            last_call_id: 0,
            console_errors: Vec::new(),
            ignores_network_errors: false,
            process,
            _profile: profile,
        };
        for method in ["Runtime.enable", "Log.enable", "Page.enable"] {
            browser.call(method, json!({}));
        }
        browser.resize(screen);
        browser.navigate(url);
        browser
    }

    /// Calls a DevTools method, and returns its result. Notes any errors that come meanwhile.
    pub fn call(&mut self, method: &str, params: Value) -> Value {
        self.last_call_id += 1;
        let call = json!({"id": self.last_call_id, "method": method, "params": params});
        self.socket.send(call.to_string().into()).unwrap();

        loop {
            let text = self.socket.read().unwrap().into_text().unwrap();
            let mut message: Value = serde_json::from_str(&text).unwrap();
            if message["id"] == self.last_call_id {
                assert!(message["error"].is_null(), "{method}: {message}");
                return message["result"].take();
            }
            if self.is_console_error(&message) {
                self.console_errors.push(message);
            }
        }
    }

    fn is_console_error(&self, event: &Value) -> bool {
        let is_exception = event["method"] == "Runtime.exceptionThrown";
        let is_logged_by_page = event["params"]["type"] == "error";

        let entry = &event["params"]["entry"];
        let is_ignored = self.ignores_network_errors && entry["source"] == "network";
        let is_logged_by_browser = entry["level"] == "error" && !is_ignored;

        is_exception || is_logged_by_page || is_logged_by_browser
    }

    /// Stops counting as errors the refused connections and requests, which a browser logs.
    pub fn ignore_network_errors(&mut self) {
        self.ignores_network_errors = true;
    }

    pub fn navigate(&mut self, url: &str) {
        self.call("Page.navigate", json!({"url": url}));
    }

    pub fn resize(&mut self, screen: Screen) {
        let metrics = json!({
            "width": screen.width,
            "height": screen.height,
            "deviceScaleFactor": screen.density,
            "mobile": screen.density > 1,
        });
        self.call("Emulation.setDeviceMetricsOverride", metrics);
    }

    /// The value of a JavaScript expression, in which `$` finds an element.
    pub fn eval(&mut self, script: &str) -> Value {
        let expression = format!("(($) => {script})((query) => document.querySelector(query))");
        let params = json!({"expression": expression, "returnByValue": true});
        let mut evaluated = self.call("Runtime.evaluate", params);
        evaluated["result"]["value"].take()
    }

    /// Waits until a JavaScript expression is truthy. Fails if the console has shown an error.
    #[track_caller]
    pub fn wait_until(&mut self, script: &str) {
        wait_until(script, || {
            let holds = self.eval(&format!("!!({script})")) == true;
            let errors = &self.console_errors;
            assert!(errors.is_empty(), "the console has errors: {errors:?}");
            holds
        });
    }

    /// Sends an event of the left button. `click_count` is 2 in the second half of a double click.
    fn mouse_event(&mut self, kind: &str, [x, y]: [f64; 2], click_count: u32) {
        let buttons_held = u32::from(kind != "mouseReleased");
        let event = json!({
            "type": kind,
            "x": x,
            "y": y,
            "button": "left",
            "buttons": buttons_held,
            "clickCount": click_count,
        });
        self.call("Input.dispatchMouseEvent", event);
    }

    fn press_and_release(&mut self, point: [f64; 2], click_count: u32) {
        self.mouse_event("mousePressed", point, click_count);
        self.mouse_event("mouseReleased", point, click_count);
    }

    /// Clicks in the middle of the element that a CSS selector finds.
    pub fn click(&mut self, selector: &str) {
        let middle_of = "(box => [box.x + box.width / 2, box.y + box.height / 2])";
        let middle = self.eval(&format!(
            "{middle_of}($('{selector}').getBoundingClientRect())"
        ));
        self.press_and_release(serde_json::from_value(middle).unwrap(), 1);
    }

    pub fn double_click(&mut self, point: [f64; 2]) {
        self.press_and_release(point, 1);
        self.press_and_release(point, 2);
    }

    /// Presses the left button at the first point, moves through the others, and lets go.
    pub fn drag(&mut self, path: &[[f64; 2]]) {
        self.mouse_event("mousePressed", path[0], 1);
        for &point in &path[1..] {
            self.mouse_event("mouseMoved", point, 0);
        }
        self.mouse_event("mouseReleased", path[path.len() - 1], 1);
    }

    /// Presses a key, named as `KeyboardEvent.key` names it.
    pub fn press(&mut self, key: &str) {
        let event = json!({"type": "keyDown", "key": key});
        self.call("Input.dispatchKeyEvent", event);
    }

    /// The viewer's canvas, once the lossless frame shows.
    pub fn picture_at_rest(&mut self) -> RgbImage {
        self.wait_until("$('#stage')?.ariaBusy === 'false'");
        let png = decode_base64(&self.eval("$('#picture').toDataURL().split(',')[1]"));
        image::load_from_memory(&png).unwrap().into_rgb8()
    }

    /// The viewer's canvas, once it has come to rest as a picture other than `before`.
    #[track_caller]
    pub fn picture_after(&mut self, before: &RgbImage) -> RgbImage {
        wait_for("the picture changes", || {
            let picture = self.picture_at_rest();
            (picture != *before).then_some(picture)
        })
    }

    /// Keeps a screenshot under Cargo's `target/tmp`, to be looked at.
    pub fn screenshot(&mut self, name: &str) {
        let screenshot = self.call("Page.captureScreenshot", json!({}));
        let path = format!("{}/{name}.png", env!("CARGO_TARGET_TMPDIR"));
        std::fs::write(path, decode_base64(&screenshot["data"])).unwrap();
    }
}

impl Drop for Browser {
    /// Closes the browser in good order, which ends its child processes too.
    fn drop(&mut self) {
        let close = json!({"id": 0, "method": "Browser.close"});
        let is_closing = self.socket.send(close.to_string().into()).is_ok();
        if is_closing && !std::thread::panicking() {
            self.process.wait_for_exit();
        }
    }
}

/// DevTools' description of the page, once the browser with this profile has one.
fn find_page(profile: &TestDir) -> Option<Value> {
    let port_file = std::fs::read_to_string(profile.path("DevToolsActivePort")).ok()?;
    let (port, _) = port_file.split_once('\n')?;

    let response = get(&format!("127.0.0.1:{port}"), "/json");
    let targets: Vec<Value> = serde_json::from_slice(&response.body).ok()?;
    targets.into_iter().find(|target| target["type"] == "page")
}

fn decode_base64(string: &Value) -> Vec<u8> {
    let text = string.as_str().unwrap();
    base64::prelude::BASE64_STANDARD.decode(text).unwrap()
}

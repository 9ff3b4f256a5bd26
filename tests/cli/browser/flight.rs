//! The cockpit's page.

use serde_json::json;

use super::chromium::Browser;
use crate::flight::Game;
use crate::support::*;

/// How much more of the picture's left edge is sky than of its right edge, as a share of the height.
const TILT: &str = "(([left, right]) => left - right)([2, 637].map((x) => {
    const column = $('#picture').getContext('2d').getImageData(x, 0, 1, 480).data;
    const isSky = (y) => [112, 164, 226].every((value, at) => Math.abs(column[4 * y + at] - value) < 12);
    return [...Array(480).keys()].filter(isSky).length / 480;
}))";

fn key(page: &mut Browser, kind: &str, code: &str) {
    page.call(
        "Input.dispatchKeyEvent",
        json!({"type": kind, "code": code}),
    );
}

#[test]
#[ignore = "needs Chromium"]
fn the_horizon_tilts_with_the_keys_and_with_a_gamepad() {
    let dir = TestDir::new();
    let game = Game::start(&dir, "--players 2 --aa 1");
    let mut page = Browser::open(&format!("http://{}/", game.cockpits[0]), [1100, 620, 1]);
    page.wait_until("$('#notice')?.textContent === '' && $('#players').rows.length === 2");
    page.wait_until("$('#players').textContent.includes('you') && $('#players a')");
    key(&mut page, "keyDown", "ArrowRight");
    page.wait_until(&format!("{TILT} > 0.6"));
    page.screenshot("cockpit");
    key(&mut page, "keyUp", "ArrowRight");
    page.wait_until(&format!("Math.abs({TILT}) < 0.2"));
    page.eval(
        "navigator.getGamepads = () => [null, { connected: true, axes: [-1, 0], buttons: [] }]",
    );
    page.wait_until(&format!("{TILT} < -0.6"));
}

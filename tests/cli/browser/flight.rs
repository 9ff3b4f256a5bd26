//! The cockpit's page.

use serde_json::json;

use super::chromium::{Browser, Screen};
use crate::flight::Game;
use crate::support::*;

/// JavaScript for how much more of the picture's left edge is sky than of its right edge, as a
/// share of the height.
const TILT: &str = "(() => {
    const sky = [112, 164, 226];
    const shareOfSky = (x) => {
        const column = $('#picture').getContext('2d').getImageData(x, 0, 1, 480).data;
        const isSky = (y) => sky.every((value, i) => Math.abs(column[4 * y + i] - value) < 12);
        return [...Array(480).keys()].filter(isSky).length / 480;
    };
    return shareOfSky(2) - shareOfSky(637);
})()";

/// Sends `keyDown` or `keyUp` for a key, named as `KeyboardEvent.code` names it.
fn key_event(page: &mut Browser, kind: &str, code: &str) {
    let event = json!({"type": kind, "code": code});
    page.call("Input.dispatchKeyEvent", event);
}

#[test]
#[ignore = "needs Chromium"]
fn the_horizon_tilts_with_the_keys_and_with_a_gamepad() {
    let dir = TestDir::new();
    let game = Game::start(&dir, "--players 2 --aa 1");
    let url = format!("http://{}/", game.cockpits[0]);
    let mut page = Browser::open(&url, Screen::desktop(1100, 620));
    page.wait_until("$('#notice')?.textContent === '' && $('#players').rows.length === 2");
    page.wait_until("$('#players').textContent.includes('you') && $('#players a')");

    key_event(&mut page, "keyDown", "ArrowRight");
    page.wait_until(&format!("{TILT} > 0.6"));
    page.screenshot("cockpit");

    key_event(&mut page, "keyUp", "ArrowRight");
    page.wait_until(&format!("Math.abs({TILT}) < 0.2"));

    let stick_left = "{ connected: true, axes: [-1, 0], buttons: [] }";
    page.eval(&format!(
        "navigator.getGamepads = () => [null, {stick_left}]"
    ));
    page.wait_until(&format!("{TILT} < -0.6"));
}

//! The viewer's page.

use std::process::Command;

use image::RgbImage;
use serde_json::json;

use super::chromium::{Browser, Screen};
use crate::animation::sliding_triangle;
use crate::support::*;

/// Opens the viewer's page at a host and port.
fn open_page(address: &str, screen: Screen) -> Browser {
    Browser::open(&format!("http://{address}/"), screen)
}

/// Copies the page's `scanweave render` command, runs it in a shell, and returns its picture.
fn run_copied_command(dir: &TestDir, page: &mut Browser) -> RgbImage {
    page.eval("$('#copy-text').value = ''");
    page.click("#command");
    // Without a clipboard, the command comes in a dialog.
    page.wait_until("$('#copy').open || !$('#toast').hidden");
    page.eval("$('#copy').close()");
    let copied = page.eval("$('#copy-text').value");

    // The shell's `$0` is the program under test.
    let script = copied.as_str().unwrap().replacen("scanweave", "\"$0\"", 1);
    let mut shell = Command::new("sh");
    shell.args(["-c", &script, CLI]).current_dir(dir.path(""));
    assert!(shell.status().unwrap().success(), "{script}");

    dir.read_image("view.png").into_rgb8()
}

#[test]
#[ignore = "needs Chromium"]
fn every_control_changes_the_picture_and_it_rests_as_render_draws_it() {
    let dir = TestDir::new();
    let (_viewer, address) = dir.start_viewer("demo:teapots --workers 3");
    let mut page = open_page(&address, Screen::desktop(1100, 620));
    let home = page.picture_at_rest();

    // A drag turns the scene.
    let path: Vec<_> = (0..9)
        .map(|step| [500.0 + 9.0 * f64::from(step), 300.0])
        .collect();
    page.drag(&path);
    let mut picture = page.picture_after(&home);
    assert_eq!(picture.dimensions(), (1100, 620));
    assert!(picture == run_copied_command(&dir, &mut page));

    // A double click brings a point of the red teapot to the middle.
    let (x, y, _) = picture
        .enumerate_pixels()
        .find(|(_, _, pixel)| pixel[0] > 200 && pixel[2] < 90)
        .unwrap();
    page.double_click([f64::from(x), f64::from(y + 4)]);
    picture = page.picture_after(&picture);
    assert!(picture.get_pixel(550, 310)[0] > 150);

    // Shift does nothing, so the first change is the mouse wheel's.
    let scroll = json!({"type": "mouseWheel", "x": 500, "y": 300, "deltaX": 0, "deltaY": -200});
    page.call("Input.dispatchMouseEvent", scroll);
    for key in ["Shift", "ArrowUp", "-", "m"] {
        page.press(key);
        picture = page.picture_after(&picture);
    }

    // The saved file and the copied command both give what shows.
    let downloads = json!({"behavior": "allow", "downloadPath": dir.path("")});
    page.call("Page.setDownloadBehavior", downloads);
    page.click("#save");
    let saved = wait_for("the file is saved", || {
        image::open(dir.path("teapots.png")).ok()
    });
    assert!(saved.into_rgb8() == picture);
    assert!(picture == run_copied_command(&dir, &mut page));

    // The shading goes round to the first one, and the camera goes home.
    for key in ["m", "m", "m", "m", "r"] {
        page.press(key);
    }
    wait_until("the view is reset", || page.picture_at_rest() == home);

    // While the turntable runs, the farm's panel shows three workers at work.
    page.press("f");
    page.press(" ");
    page.wait_until(
        "document.querySelectorAll('#topology .worker').length === 3 \
         && $('#topology .busy') && $('#rate').textContent > 1",
    );
    page.wait_until("$('#toast').hidden");
    page.screenshot("desktop");

    // The tint has a colour for each worker.
    page.press("t");
    let top_row = "$('#tint').getContext('2d').getImageData(0, 0, 400, 1).data.buffer";
    let colour_count = page.eval(&format!("new Set(new Uint32Array({top_row})).size"));
    assert_eq!(colour_count, 3);
}

#[test]
#[ignore = "needs Chromium"]
fn an_animation_plays_and_is_scrubbed_in_any_style() {
    let dir = TestDir::new();
    dir.write("a.gltf", sliding_triangle());
    let (_viewer, address) = dir.start_viewer("a.gltf --eye 2,1,12 --target 2,0,0");
    let mut page = open_page(&address, Screen::desktop(900, 500));
    let mut picture = page.picture_at_rest();
    assert_eq!(page.eval("$('#shading').value"), "pbr");
    assert_eq!(page.eval("$('#animation').options[1].text"), "Slide <b>");

    page.press("p");
    page.wait_until("$('#time').value > 0.2");
    page.eval("($('#time').value = 0.5, $('#time').dispatchEvent(new Event('input')))");
    picture = page.picture_after(&picture);
    assert!(picture == run_copied_command(&dir, &mut page));
    page.screenshot("player");

    for key in ["e", "v", "+"] {
        page.press(key);
        picture = page.picture_after(&picture);
    }
    assert!(picture == run_copied_command(&dir, &mut page));

    // The file's own camera gives yet another picture.
    page.eval("($('#camera').selectedIndex = 1, $('#camera').dispatchEvent(new Event('change')))");
    page.picture_after(&picture);
}

/// Slides one finger to the right, or spreads two apart.
fn swipe(page: &mut Browser, finger_count: usize) {
    for (kind, spread) in [("touchStart", 30), ("touchMove", 45), ("touchMove", 60)] {
        let fingers = [
            json!({"x": 190 + spread, "y": 300}),
            json!({"x": 190 - spread, "y": 300}),
        ];
        let event = json!({"type": kind, "touchPoints": fingers[..finger_count]});
        page.call("Input.dispatchTouchEvent", event);
    }

    let lift = json!({"type": "touchEnd", "touchPoints": []});
    page.call("Input.dispatchTouchEvent", lift);
}

#[test]
#[ignore = "needs Chromium"]
fn a_phone_opens_a_demo_and_turns_it_by_touch() {
    let dir = TestDir::new();
    let (_viewer, address) = dir.start_viewer("");
    let mut page = open_page(&address, Screen::phone(375, 700, 2));
    page.wait_until("$('#scenes')?.open && $('#limit').textContent.includes('500 MB')");
    page.screenshot("phone-scenes");

    // The second choice replaces the first, which is still loading.
    page.eval("[2, 3].forEach((n) => $(`#demos li:nth-child(${n}) button`).click())");
    page.wait_until("$('#name').textContent === 'demo:cubes'");
    let mut picture = page.picture_at_rest();
    assert_eq!(picture.dimensions(), (750, 1400));

    for finger_count in [1, 2] {
        swipe(&mut page, finger_count);
        picture = page.picture_after(&picture);
    }
    page.click("#show-farm");
    page.screenshot("phone");

    page.resize(Screen::phone(500, 300, 3));
    wait_until("the picture follows the window", || {
        page.picture_at_rest().dimensions() == (1500, 900)
    });
}

/// Drags files from the test's folder onto the page.
fn drop_files(dir: &TestDir, page: &mut Browser, names: &[&str]) {
    let paths: Vec<_> = names.iter().map(|name| dir.path(name)).collect();
    let data = json!({"items": [], "dragOperationsMask": 1, "files": paths});
    for kind in ["dragEnter", "dragOver", "drop"] {
        let event = json!({"type": kind, "x": 400, "y": 200, "data": data});
        page.call("Input.dispatchDragEvent", event);
    }
}

#[test]
#[ignore = "needs Chromium"]
fn dropped_files_are_shown_with_their_materials_and_their_names_stay_text() {
    // The model's name means something both to a browser and to a shell.
    let dir = TestDir::new();
    let name = "<img src=x> it's $(red).obj";
    let model = "mtllib a.mtl\nusemtl m\nv -1 -1 0\nv 1 -1 0\nv 0 1 0\nf 1 2 3";
    dir.write(name, model);
    dir.write("a.mtl", "newmtl m\nKd 1 0 0");
    dir.write("<b>.stl", "");
    let (_viewer, address) = dir.start_viewer("");
    let mut page = open_page(&address, Screen::desktop(800, 600));
    page.wait_until("$('#scenes')?.open");

    drop_files(&dir, &mut page, &["a.mtl", name]);

    let picture = page.picture_at_rest();
    let [red, green, _] = picture.get_pixel(400, 300).0;
    assert!(red > 150);
    assert!(green < 90);
    assert_eq!(page.eval("$('#name').textContent"), name);
    assert!(picture == run_copied_command(&dir, &mut page));

    // The browser itself logs the refusal, so the console is not checked after this.
    drop_files(&dir, &mut page, &["<b>.stl"]);
    wait_until("the refusal shows", || {
        page.eval("$('#failure').innerText") == "<b>.stl: the file is empty"
    });
}

#[test]
#[ignore = "needs Chromium"]
fn a_page_recovers_from_a_dropped_connection_and_its_follower_keeps_up() {
    let dir = TestDir::new();
    let (_viewer, address) = dir.start_viewer("demo:cubes");
    let screen = Screen::desktop(700, 400);

    // Only the leader's connection goes through the proxy.
    let proxy = Proxy::to(&address);
    let mut leader = open_page(&proxy.address, screen);
    let first = leader.picture_at_rest();
    leader.click("#share");
    let link = leader.eval("($('#copy').close(), $('#copy-text').value)");
    let direct_link = link.as_str().unwrap().replace(&proxy.address, &address);
    let mut follower = Browser::open(&direct_link, screen);

    // The notice may be too brief to catch by polling, so the page records it.
    leader.eval(
        "new MutationObserver(() => window.notices += $('#notice').textContent)\
         .observe($('#notice'), {childList: true})",
    );
    proxy.hang_up();
    leader.wait_until("window.notices?.includes('Reconnecting')");

    leader.eval("$('#copy').close()");
    leader.press("ArrowLeft");
    let second = leader.picture_after(&first);
    leader.wait_until("$('#notice').hidden");
    wait_until("the follower sees the same", || {
        follower.picture_at_rest() == second
    });

    // The follower can look round without moving the leader, and then follow again.
    follower.press("ArrowUp");
    follower.picture_after(&second);
    assert!(leader.picture_at_rest() == second);
    follower.press(" ");
    follower.click("#follow");
    wait_until("following stops the turntable", || {
        follower.picture_at_rest() == second
    });
}

#[test]
#[ignore = "needs Chromium"]
fn a_page_outlives_every_kind_of_node_and_lists_the_jobs() {
    let dir = TestDir::new();
    let mut farm = Farm::start(&dir, 3);
    let on_farm = farm.flag();
    let _view = dir.start(CLI, &format!("view demo:cubes {on_farm}"), "view.log");
    let mut page = open_page(&farm.http_address, Screen::desktop(1000, 600));
    let mut picture = page.picture_at_rest();
    page.ignore_network_errors();

    let faults: [fn(&mut Farm); 4] = [
        |farm| farm.kill_worker(0),
        |farm| farm.workers[0].signal(Signal::STOP),
        |farm| farm.restart_master(),
        |farm| farm.restart_display(),
    ];
    for cause_fault in faults {
        cause_fault(&mut farm);
        page.press("ArrowLeft");
        picture = page.picture_after(&picture);
    }
    assert!(picture == run_copied_command(&dir, &mut page));

    let render = format!("render demo:tetra --size 99x99 {on_farm}");
    dir.run(&format!("{render} --frames 3 --name <b>short -o %d.png"));
    dir.run(&format!("{render} --frames 99999 --detach"));
    page.press("f");
    page.wait_until(
        "$('#jobs').innerText.includes('<b>short') && $('#jobs').innerText.includes('demo:tetra')",
    );
    page.screenshot("jobs");
}

/// Waits for the sign-in form, and submits a token.
fn sign_in(page: &mut Browser, token: &str) {
    page.wait_until("$('#sign-in button') && document.readyState === 'complete'");
    page.eval(&format!("$('#token').value = '{token}'"));
    page.click("#sign-in button");
}

#[test]
#[ignore = "needs Chromium"]
fn a_page_asks_for_the_token_once_and_again_when_it_changes() {
    let dir = TestDir::new();
    let mut farm = Farm::with_settings(&dir, 1, "SCANWEAVE_TOKEN=first");
    let mut page = Browser::open("about:blank", Screen::desktop(800, 500));
    page.ignore_network_errors();
    page.navigate(&format!("http://{}/?demo=cubes", farm.http_address));

    sign_in(&mut page, "guess");
    page.wait_until("$('#sign-in p')?.hidden === false && document.readyState === 'complete'");
    page.screenshot("sign-in");

    // The query survives the sign-in, and scripts cannot read the cookie.
    sign_in(&mut page, "first");
    page.picture_at_rest();
    assert_eq!(page.eval("$('#name').textContent"), "demo:cubes");
    assert_eq!(page.eval("document.cookie"), "");

    farm.settings = "SCANWEAVE_TOKEN=second".into();
    farm.restart_display();
    page.wait_until("$('#sign-in')");
}

#[test]
#[ignore = "needs Chromium"]
fn the_panel_draws_each_layout_and_the_picture_is_the_same() {
    let dir = TestDir::new();
    for (layout, task) in [
        ("pipeline", "cook"),
        ("tree", "split"),
        ("shards", "shard"),
        ("frames", "frames"),
    ] {
        let flags = format!("demo:teapots demo:cubes --workers 6 --layout {layout}");
        let (_viewer, address) = dir.start_viewer(&flags);
        let mut page = open_page(&address, Screen::desktop(1100, 620));
        let picture = page.picture_at_rest();
        assert!(picture == run_copied_command(&dir, &mut page), "{layout}");

        page.press("f");
        page.press("t");
        page.wait_until(&format!(
            "$('#layout b')?.textContent == '{layout}' \
             && $('#topology').textContent.includes(': {task}')"
        ));
        page.screenshot(layout);
    }
}

#[test]
#[ignore = "needs Chromium"]
fn the_page_switches_among_the_hidden_surface_algorithms() {
    let dir = TestDir::new();
    let (_viewer, address) = dir.start_viewer("demo:cubes --workers 2");
    let mut page = open_page(&address, Screen::desktop(900, 500));
    let z_buffered = page.picture_at_rest();

    page.press("h");

    assert_eq!(page.eval("$('#hse').value"), "painter");
    let painted = page.picture_after(&z_buffered);
    assert!(painted == run_copied_command(&dir, &mut page));
}

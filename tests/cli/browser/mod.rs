//! The viewer's page, in a real browser.

mod chromium;
mod flight;

use serde_json::json;

use crate::proxy::Proxy;
use crate::support::*;
use chromium::Browser;

/// Runs the page's own render command, in a shell.
fn rendered_by_command(dir: &TestDir, page: &mut Browser) -> image::RgbImage {
    page.eval("$('#copy-text').value = ''");
    page.click("#command");
    // Without a clipboard, the command comes in a dialog.
    page.wait_until("$('#copy').open || !$('#toast').hidden");
    page.eval("$('#copy').close()");
    let command = page
        .eval("$('#copy-text').value")
        .as_str()
        .unwrap()
        .replacen("scanweave", "\"$0\"", 1);
    let status = std::process::Command::new("sh")
        .args(["-c", &command, CLI])
        .current_dir(dir.path(""))
        .status();
    assert!(status.unwrap().success(), "{command}");
    image::open(dir.path("view.png")).unwrap().into_rgb8()
}

#[test]
#[ignore = "needs Chromium"]
fn every_control_changes_the_picture_and_it_rests_as_render_draws_it() {
    let dir = TestDir::new();
    let (_view, address) = dir.view("demo:teapots --workers 3");
    let mut page = Browser::open(&format!("http://{address}/"), [1100, 620, 1]);
    let home = page.picture_at_rest();
    page.mouse("mousePressed", [500.0, 300.0], 1);
    (1..9).for_each(|step| page.mouse("mouseMoved", [500.0 + 9.0 * f64::from(step), 300.0], 0));
    page.mouse("mouseReleased", [572.0, 300.0], 1);
    let mut picture = page.picture_after(&home);
    assert!(picture.dimensions() == (1100, 620) && picture == rendered_by_command(&dir, &mut page));

    let (x, y, _) = picture
        .enumerate_pixels()
        .find(|(_, _, pixel)| pixel[0] > 200 && pixel[2] < 90)
        .unwrap();
    for (kind, count) in [1, 2]
        .into_iter()
        .flat_map(|count| [("mousePressed", count), ("mouseReleased", count)])
    {
        page.mouse(kind, [f64::from(x), f64::from(y + 4)], count);
    }
    picture = page.picture_after(&picture);
    assert!(
        picture.get_pixel(550, 310)[0] > 150,
        "the red point is now in the middle"
    );
    page.call(
        "Input.dispatchMouseEvent",
        json!({"type": "mouseWheel", "x": 500, "y": 300, "deltaX": 0, "deltaY": -200}),
    );
    for key in ["Shift", "ArrowUp", "-", "m"] {
        page.press(key);
        picture = page.picture_after(&picture);
    }
    page.call(
        "Page.setDownloadBehavior",
        json!({"behavior": "allow", "downloadPath": dir.path("")}),
    );
    page.click("#save");
    assert!(
        eventually("the file is saved", || image::open(dir.path("teapots.png"))
            .ok())
        .into_rgb8()
            == picture
    );
    assert!(picture == rendered_by_command(&dir, &mut page));

    ["m", "m", "m", "m", "r"]
        .iter()
        .for_each(|key| page.press(key));
    eventually("the view is reset", || {
        (page.picture_at_rest() == home).then_some(())
    });
    ["f", " "].iter().for_each(|key| page.press(key));
    page.wait_until("document.querySelectorAll('#topology .worker').length === 3 && $('#topology .busy') && $('#rate').textContent > 1");
    page.wait_until("$('#toast').hidden");
    page.screenshot("desktop");
    page.press("t");
    assert_eq!(page.eval("new Set(new Uint32Array($('#tint').getContext('2d').getImageData(0, 0, 400, 1).data.buffer)).size"), 3);
}

#[test]
#[ignore = "needs Chromium"]
fn an_animation_plays_and_is_scrubbed_in_any_style() {
    let dir = TestDir::new();
    dir.write("a.gltf", crate::animation::sliding());
    let (_view, address) = dir.view("a.gltf --eye 2,1,12 --target 2,0,0");
    let mut page = Browser::open(&format!("http://{address}/"), [900, 500, 1]);
    let mut picture = page.picture_at_rest();
    assert_eq!(
        page.eval("[$('#shading').value, $('#animation').options[1].text].join()"),
        "pbr,Slide <b>"
    );
    page.press("p");
    page.wait_until("$('#time').value > 0.2");
    page.eval("($('#time').value = 0.5, $('#time').dispatchEvent(new Event('input')))");
    picture = page.picture_after(&picture);
    assert!(picture == rendered_by_command(&dir, &mut page));
    page.screenshot("player");
    for key in ["e", "v", "+"] {
        page.press(key);
        picture = page.picture_after(&picture);
    }
    assert!(picture == rendered_by_command(&dir, &mut page));
    page.eval("($('#camera').selectedIndex = 1, $('#camera').dispatchEvent(new Event('change')))");
    page.picture_after(&picture);
}

#[test]
#[ignore = "needs Chromium"]
fn a_phone_opens_a_demo_and_turns_it_by_touch() {
    let dir = TestDir::new();
    let (_view, address) = dir.view("");
    let mut page = Browser::open(&format!("http://{address}/"), [375, 700, 2]);
    page.wait_until("$('#scenes')?.open && $('#limit').textContent.includes('500 MB')");
    page.screenshot("phone-scenes");
    // The second choice replaces the first, which is still loading.
    page.eval("[2, 3].forEach((at) => $(`#demos li:nth-child(${at}) button`).click())");
    page.wait_until("$('#name').textContent === 'demo:cubes'");
    let mut picture = page.picture_at_rest();
    assert_eq!(picture.dimensions(), (750, 1400));
    for fingers in [1, 2] {
        for (kind, spread) in [("touchStart", 30), ("touchMove", 45), ("touchMove", 60)] {
            let points = [
                json!({"x": 190 + spread, "y": 300}),
                json!({"x": 190 - spread, "y": 300}),
            ];
            page.call(
                "Input.dispatchTouchEvent",
                json!({"type": kind, "touchPoints": points[..fingers]}),
            );
        }
        page.call(
            "Input.dispatchTouchEvent",
            json!({"type": "touchEnd", "touchPoints": []}),
        );
        picture = page.picture_after(&picture);
    }
    page.click("#show-farm");
    page.screenshot("phone");
    page.resize([500, 300, 3]);
    eventually("the picture follows the window", || {
        (page.picture_at_rest().dimensions() == (1500, 900)).then_some(())
    });
}

#[test]
#[ignore = "needs Chromium"]
fn dropped_files_are_shown_with_their_materials_and_their_names_stay_text() {
    let (dir, name) = (TestDir::new(), "<img src=x> it's $(red).obj");
    dir.write(
        name,
        "mtllib a.mtl\nusemtl m\nv -1 -1 0\nv 1 -1 0\nv 0 1 0\nf 1 2 3",
    );
    dir.write("a.mtl", "newmtl m\nKd 1 0 0");
    dir.write("<b>.stl", "");
    let (_view, address) = dir.view("");
    let mut page = Browser::open(&format!("http://{address}/"), [800, 600, 1]);
    page.wait_until("$('#scenes')?.open");
    let drop_files = |page: &mut Browser, names: &[&str]| {
        let data = json!({"items": [], "dragOperationsMask": 1, "files": names.iter().map(|it| dir.path(it)).collect::<Vec<_>>()});
        for kind in ["dragEnter", "dragOver", "drop"] {
            page.call(
                "Input.dispatchDragEvent",
                json!({"type": kind, "x": 400, "y": 200, "data": data}),
            );
        }
    };
    drop_files(&mut page, &["a.mtl", name]);
    let picture = page.picture_at_rest();
    assert!(picture.get_pixel(400, 300)[0] > 150 && picture.get_pixel(400, 300)[1] < 90);
    assert_eq!(page.eval("$('#name').textContent"), name);
    assert!(picture == rendered_by_command(&dir, &mut page));
    drop_files(&mut page, &["<b>.stl"]);
    // The browser itself logs the refusal, so the console is not checked after this.
    eventually("the refusal shows", || {
        (page.eval("$('#failure').innerText") == "<b>.stl: the file is empty").then_some(())
    });
}

#[test]
#[ignore = "needs Chromium"]
fn a_page_recovers_from_a_dropped_connection_and_its_follower_keeps_up() {
    let dir = TestDir::new();
    let (_view, address) = dir.view("demo:cubes");
    let proxy = Proxy::to(&address);
    let through = &proxy.address;
    let mut leader = Browser::open(&format!("http://{through}/"), [700, 400, 1]);
    let first = leader.picture_at_rest();
    leader.click("#share");
    let link = leader
        .eval("($('#copy').close(), $('#copy-text').value)")
        .as_str()
        .unwrap()
        .replace(through, &address);
    let mut follower = Browser::open(&link, [700, 400, 1]);

    leader.eval("new MutationObserver(() => window.said += $('#notice').textContent).observe($('#notice'), {childList: true})");
    proxy.hang_up();
    leader.wait_until("window.said?.includes('Reconnecting')");
    leader.eval("$('#copy').close()");
    leader.press("ArrowLeft");
    let second = leader.picture_after(&first);
    leader.wait_until("$('#notice').hidden");
    eventually("the follower sees the same", || {
        (follower.picture_at_rest() == second).then_some(())
    });
    follower.press("ArrowUp");
    follower.picture_after(&second);
    assert!(leader.picture_at_rest() == second);
    follower.press(" ");
    follower.click("#follow");
    eventually("following stops the turntable", || {
        (follower.picture_at_rest() == second).then_some(())
    });
}

#[test]
#[ignore = "needs Chromium"]
fn a_page_outlives_every_kind_of_node_and_lists_the_jobs() {
    let dir = TestDir::new();
    let mut farm = Farm::start(&dir, 3);
    let _view = dir.start(
        CLI,
        &format!("view demo:cubes --farm {}", farm.address),
        "view.log",
    );
    let mut page = Browser::open(&format!("http://{}/", farm.http()), [1000, 600, 1]);
    let mut picture = page.picture_at_rest();
    page.expect_refusals();
    let faults: [fn(&mut Farm); 4] = [
        |farm| drop(farm.workers.remove(0)),
        |farm| farm.workers[0].signal(Signal::STOP),
        |farm| farm.restart_master(),
        |farm| farm.restart_display(),
    ];
    for fault in faults {
        fault(&mut farm);
        page.press("ArrowLeft");
        picture = page.picture_after(&picture);
    }
    assert!(picture == rendered_by_command(&dir, &mut page));
    dir.run(&format!(
        "render demo:tetra --size 99x99 --frames 3 --name <b>short --farm {} -o %d.png",
        farm.address
    ));
    dir.run(&format!(
        "render demo:tetra --size 99x99 --frames 99999 --detach --farm {}",
        farm.address
    ));
    page.press("f");
    page.wait_until(
        "$('#jobs').innerText.includes('<b>short') && $('#jobs').innerText.includes('demo:tetra')",
    );
    page.screenshot("jobs");
}

#[test]
#[ignore = "needs Chromium"]
fn a_page_asks_for_the_token_once_and_again_when_it_changes() {
    let dir = TestDir::new();
    let mut farm = Farm::with(&dir, 1, "SCANWEAVE_TOKEN=first");
    let mut page = Browser::open("about:blank", [800, 500, 1]);
    page.expect_refusals();
    page.call(
        "Page.navigate",
        json!({"url": format!("http://{}/?demo=cubes", farm.http())}),
    );
    let sign_in = |page: &mut Browser, token: &str| {
        page.wait_until("$('#sign-in button') && document.readyState === 'complete'");
        page.eval(&format!("$('#token').value = '{token}'"));
        page.click("#sign-in button");
    };
    sign_in(&mut page, "guess");
    page.wait_until("$('#sign-in p')?.hidden === false && document.readyState === 'complete'");
    page.screenshot("sign-in");
    sign_in(&mut page, "first");
    page.picture_at_rest();
    assert_eq!(
        page.eval("$('#name').textContent + document.cookie"),
        "demo:cubes"
    );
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
        let (_view, address) = dir.view(&format!(
            "demo:teapots demo:cubes --workers 6 --layout {layout}"
        ));
        let mut page = Browser::open(&format!("http://{address}/"), [1100, 620, 1]);
        assert!(
            page.picture_at_rest() == rendered_by_command(&dir, &mut page),
            "{layout}"
        );
        ["f", "t"].into_iter().for_each(|key| page.press(key));
        page.wait_until(&format!(
            "$('#layout b')?.textContent == '{layout}' && $('#topology').textContent.includes(': {task}')"
        ));
        page.screenshot(layout);
    }
}

#[test]
#[ignore = "needs Chromium"]
fn the_page_switches_among_the_hidden_surface_algorithms() {
    let dir = TestDir::new();
    let (_view, address) = dir.view("demo:cubes --workers 2");
    let mut page = Browser::open(&format!("http://{address}/"), [900, 500, 1]);
    let exact = page.picture_at_rest();
    page.press("h");
    assert_eq!(page.eval("$('#hse').value"), "painter");
    assert!(page.picture_after(&exact) == rendered_by_command(&dir, &mut page));
}

//! Links that are slow, or that fail again and again.

use std::time::Duration;

use crate::support::*;

/// A job whose one frame has about 3 MB of arrays.
const LARGE_FRAME: &str = "render demo:cubes --size 640x360 --aa 1";
const NO_PROGRESS: &str = "and the job made no progress";

/// A proxy for the master that ends each connection after some bytes.
fn cutting_proxy(farm: &Farm, bytes: usize) -> Proxy {
    let conditions = Conditions {
        hang_up_after: Some(bytes),
        ..Conditions::default()
    };
    Proxy::with_conditions(&farm.address, conditions)
}

#[test]
fn a_worker_keeps_its_link_to_a_display_behind_a_slow_tunnel() {
    let dir = TestDir::new();
    let mut farm = Farm::start(&dir, 0);
    let display = free_address();
    // The frame takes several times as long to pass as a display may be silent.
    let tunnel = Proxy::with_conditions(&display, Conditions::tunnel(125_000));
    farm.settings = format!(
        "SCANWEAVE_LISTEN={display} SCANWEAVE_ADVERTISE={}",
        tunnel.address
    );
    farm.restart_display();
    farm.settings.clear();
    // The first worker compresses nothing on loopback.
    farm.add_workers(1);
    farm.wait_for_workers(1);

    dir.run(&format!(
        "{LARGE_FRAME} {} -o farm/a.png --normals farm/a.npy",
        farm.flag()
    ));

    assert_lacks(&dir.read_log("master.log"), "lost the display");
    dir.run(&format!(
        "{LARGE_FRAME} -o embedded/a.png --normals embedded/a.npy"
    ));
    dir.assert_same_folder("embedded", "farm");
}

#[test]
fn a_client_keeps_its_link_through_a_tunnel_in_which_a_ping_waits_for_half_a_minute() {
    let dir = TestDir::new();
    let farm = Farm::start(&dir, 1);
    let tunnel = Proxy::with_conditions(&farm.address, Conditions::tunnel(100_000));

    dir.run(&format!(
        "{LARGE_FRAME} --farm {} --reconnect 0 --normals farm.npy",
        tunnel.address
    ));

    dir.run(&format!("{LARGE_FRAME} --normals embedded.npy"));
    dir.assert_same_file("embedded.npy", "farm.npy");
}

#[test]
fn a_render_and_a_fetch_give_up_when_no_link_lasts_for_a_whole_frame() {
    let dir = TestDir::new();
    let farm = Farm::start(&dir, 1);
    // The picture passes every time, but the array never does.
    let proxy = cutting_proxy(&farm, 1_000_000);
    let through_proxy = format!("--farm {} --reconnect 2", proxy.address);
    let outputs = "-o a.png --normals a.npy";

    let render = format!("{LARGE_FRAME} {through_proxy} {outputs}");
    dir.assert_fails(&render, 1, NO_PROGRESS);

    let detach = format!("{LARGE_FRAME} {} {outputs} --detach", farm.flag());
    let job = dir.run_allowing_stderr(&detach);
    let fetch = format!("jobs fetch {job} {through_proxy} {outputs}");
    dir.assert_fails(&fetch, 1, NO_PROGRESS);
}

#[test]
fn an_upload_gives_up_when_no_link_lasts_for_a_whole_chunk() {
    let dir = TestDir::new();
    let farm = Farm::start(&dir, 1);
    let proxy = cutting_proxy(&farm, 20_000);

    let render = format!(
        "render demo:cloud:50000 --farm {} --reconnect 2 -o a.png",
        proxy.address
    );
    dir.assert_fails(&render, 1, NO_PROGRESS);
}

#[test]
fn a_job_finishes_over_many_links_if_each_brings_a_frame() {
    let dir = TestDir::new();
    let farm = Farm::start(&dir, 1);
    // A link lasts for a second, and for two frames at most.
    let conditions = Conditions {
        hang_up_after: Some(600_000),
        ..Conditions::tunnel(600_000)
    };
    let proxy = Proxy::with_conditions(&farm.address, conditions);
    let job = "render demo:cubes --size 160x120 --turntable --frames 12";

    dir.run_allowing_stderr(&format!(
        "{job} --farm {} --reconnect 3 --normals farm/%d.npy",
        proxy.address
    ));

    assert!(proxy.connection_count() >= 6);
    dir.run(&format!("{job} --normals embedded/%d.npy"));
    dir.assert_same_folder("embedded", "farm");
}

#[test]
fn a_job_that_waits_for_a_worker_outlives_many_links() {
    let dir = TestDir::new();
    let mut farm = Farm::start(&dir, 0);
    let proxy =
        Proxy::with_conditions(&farm.address, Conditions::delayed(Duration::from_millis(5)));
    let render = format!(
        "render demo:cubes --size 64x48 --farm {} --reconnect 2 -o a.png",
        proxy.address
    );
    let mut client = dir.start(CLI, &render, "client.log");

    for link in 1..=3 {
        wait_until("the job waits", || {
            let log = dir.read_log("client.log");
            log.matches("waiting for a worker").count() >= link
        });
        // Longer than `--reconnect`.
        std::thread::sleep(Duration::from_millis(2500));
        proxy.hang_up();
    }

    farm.add_workers(1);
    let code = client.wait_for_exit();
    assert_eq!(code, Some(0), "{}", dir.read_log("client.log"));
}

#[test]
fn watching_a_job_gives_up_when_links_are_made_but_bring_no_answer() {
    let dir = TestDir::new();
    let farm = Farm::start(&dir, 0);
    let detach = format!("render demo:cubes {} --detach", farm.flag());
    let job = dir.run_allowing_stderr(&detach);
    let proxy = Proxy::to(&farm.address);

    let watch = format!("jobs watch {job} --farm {} --reconnect 1", proxy.address);
    let mut client = dir.start(CLI, &watch, "client.log");
    dir.wait_for_log("client.log", "0 of 1 frames");
    proxy.fall_silent();

    assert_eq!(client.wait_for_exit(), Some(1));
    assert_contains(&dir.read_log("client.log"), "cannot reach the master");
}

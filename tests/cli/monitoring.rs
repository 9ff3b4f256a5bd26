//! Health, metrics and logs.

use serde_json::Value;

use crate::support::*;

const TOKEN: &str = "s3cret";

#[test]
fn a_worker_is_ready_only_while_it_has_a_master() {
    let dir = TestDir::new();
    let worker = free_address();
    let mut farm = Farm::start(&dir, 0);
    dir.assert_fails(&format!("health {worker}"), 1, "cannot reach");

    // With no address, the command checks the one that a node in its environment would listen on.
    farm.add_worker_with(&format!("--listen {worker}"));
    farm.wait_for_workers(1);
    let on_all_interfaces = worker.replace("127.0.0.1", "0.0.0.0");
    let health = format!("health --ready SCANWEAVE_LISTEN={on_all_interfaces}");
    assert_eq!(dir.run(&health), "ready\n");

    farm.master.kill();
    wait_until("the worker notices", || {
        dir.run(&format!("health {worker}")).contains("not joined")
    });
    dir.assert_fails(&format!("health --ready {worker}"), 1, "has not joined");
}

/// The value of `scanweave_<name>` among the metrics at `address`, if it is there.
fn metric(address: &str, name: &str) -> Option<f64> {
    let response = get_with_token(address, "/metrics", TOKEN);
    let prefix = format!("scanweave_{name} ");
    let mut lines = response.text().lines();
    lines.find_map(|line| line.strip_prefix(&prefix)?.parse().ok())
}

/// Waits until some metrics all have their expected values.
#[track_caller]
fn wait_for_metrics(address: &str, expected: &[(&str, f64)]) {
    let is_reached = |&(name, value): &(&str, f64)| metric(address, name) == Some(value);
    wait_until(&format!("the metrics are {expected:?}"), || {
        expected.iter().all(is_reached)
    });
}

#[test]
fn metrics_count_frames_stages_bytes_and_losses() {
    let dir = TestDir::new();
    let master_metrics = free_address();
    let worker_metrics = free_address();
    let with_token = format!("SCANWEAVE_TOKEN={TOKEN}");
    let mut farm = Farm::with_settings(&dir, 0, &with_token);
    farm.settings += &format!(" SCANWEAVE_METRICS={master_metrics}");
    farm.restart_master();
    farm.add_worker_with(&format!("--metrics {worker_metrics}"));
    farm.wait_for_workers(1);

    let job = "render demo:cubes --size 640x480 --frames 3 -o %d.png";
    dir.run(&format!("{job} {} {with_token}", farm.flag()));

    assert_eq!(get(&master_metrics, "/metrics").status, 401);
    let wrong_token = get_with_token(&worker_metrics, "/metrics", "guess");
    assert_eq!(wrong_token.status, 401);

    let of_worker = |name: &str| metric(&worker_metrics, name).unwrap();
    assert_eq!(of_worker("pixels_total"), 3.0 * 640.0 * 480.0);
    assert!(of_worker(r#"stage_nanoseconds_total{stage="shade"}"#) > 0.0);
    assert!(of_worker(r#"link_bytes_total{message="Delivery",direction="sent"}"#) > 9999.0);

    // The one refusal is the request without a token, above.
    let master_counts = |nodes_lost: f64, workers: f64| {
        [
            (r#"frames_total{kind="job"}"#, 3.0),
            ("refusals_total", 1.0),
            ("frames_retried_total", 0.0),
            ("nodes_lost_total", nodes_lost),
            ("workers", workers),
        ]
    };
    wait_for_metrics(&master_metrics, &master_counts(0.0, 1.0));
    farm.kill_all_workers();
    wait_for_metrics(&master_metrics, &master_counts(1.0, 0.0));
}

/// The span of the first line with `message` in a log, all of whose lines must be JSON.
fn span_of(dir: &TestDir, log: &str, message: &str) -> Value {
    let text = dir.read_log(log);
    let lines: Vec<Value> = text
        .lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect();
    let line = lines.iter().find(|line| line["message"] == message);
    line.unwrap()["span"].clone()
}

#[test]
fn json_logs_follow_a_frame_from_node_to_node() {
    let dir = TestDir::new();
    let settings = "SCANWEAVE_LOG_FORMAT=json SCANWEAVE_LOG=scanweave=debug";
    let farm = Farm::with_settings(&dir, 1, settings);
    let on_farm = farm.flag();

    dir.run(&format!(
        "render demo:cubes --size 99x77 -o a.png {on_farm}"
    ));

    let span = span_of(&dir, "master.log", "ordered a frame");
    assert_eq!(span["job"], 1);
    assert_eq!(span["frame"], 0);
    assert!(span["plan"].is_u64(), "{span}");
    assert_eq!(span_of(&dir, "worker0.log", "drew a band"), span);
    assert_eq!(span_of(&dir, "display.log", "encoded a frame"), span);
}

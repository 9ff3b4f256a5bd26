//! Health, metrics and logs.

use serde_json::Value;

use crate::support::*;

#[test]
fn a_worker_is_ready_only_while_it_has_a_master() {
    let (dir, own) = (TestDir::new(), free_address());
    let mut farm = Farm::start(&dir, 0);
    dir.refuse(&format!("health {own}"), 1, "cannot reach");
    farm.add_worker(&format!("--listen {own}"));
    farm.wait_for(1);
    assert_eq!(
        dir.run(&format!(
            "health --ready SCANWEAVE_LISTEN={}",
            own.replace("127.0.0.1", "0.0.0.0")
        )),
        "ready\n"
    );
    farm.master.0.kill().unwrap();
    eventually("it notices", || {
        dir.run(&format!("health {own}"))
            .contains("not joined")
            .then_some(())
    });
    dir.refuse(&format!("health --ready {own}"), 1, "has not joined");
}

#[test]
fn metrics_count_frames_stages_bytes_and_losses() {
    let (dir, [master, worker]) = (TestDir::new(), [(); 2].map(|()| free_address()));
    let mut farm = Farm::with(&dir, 0, "SCANWEAVE_TOKEN=s3cret");
    farm.settings += &format!(" SCANWEAVE_METRICS={master}");
    farm.restart_master();
    farm.add_worker(&format!("--metrics {worker}"));
    farm.wait_for(1);
    dir.run(&format!(
        "render demo:cubes --size 640x480 --frames 3 -o %d.png --farm {} SCANWEAVE_TOKEN=s3cret",
        farm.address
    ));
    assert_eq!(
        [
            get(&master, "/metrics").0,
            get_with("guess", &worker, "/metrics").0
        ],
        [401; 2]
    );
    let value = |node: &str, name: &str| -> f64 {
        let text = String::from_utf8(get_with("s3cret", node, "/metrics").1).unwrap();
        text.lines()
            .find_map(|line| {
                line.strip_prefix(&format!("scanweave_{name} "))?
                    .parse()
                    .ok()
            })
            .unwrap_or(-1.0)
    };
    assert_eq!(value(&worker, "pixels_total"), 3.0 * 640.0 * 480.0);
    assert!(value(&worker, r#"stage_nanoseconds_total{stage="shade"}"#) > 0.0);
    assert!(
        value(
            &worker,
            r#"link_bytes_total{message="Delivery",direction="sent"}"#
        ) > 9999.0
    );
    let names = [
        r#"frames_total{kind="job"}"#,
        "refusals_total",
        "frames_retried_total",
        "nodes_lost_total",
        "workers",
    ];
    let reach = |values: [f64; 5]| {
        eventually("the master's agree", || {
            (names.map(|name| value(&master, name)) == values).then_some(())
        })
    };
    reach([3.0, 1.0, 0.0, 0.0, 1.0]);
    farm.workers.clear();
    reach([3.0, 1.0, 0.0, 1.0, 0.0]);
}

#[test]
fn json_logs_follow_a_frame_from_node_to_node() {
    let dir = TestDir::new();
    let farm = Farm::with(
        &dir,
        1,
        "SCANWEAVE_LOG_FORMAT=json SCANWEAVE_LOG=scanweave=debug",
    );
    dir.run(&format!(
        "render demo:cubes --size 99x77 -o a.png --farm {}",
        farm.address
    ));
    let spans = [
        ("master", "ordered a frame"),
        ("worker0", "drew a band"),
        ("display", "encoded a frame"),
    ]
    .map(|(node, said)| {
        let lines: Vec<Value> = dir
            .log(&format!("{node}.log"))
            .lines()
            .map(|line| serde_json::from_str(line).unwrap())
            .collect();
        lines
            .into_iter()
            .find(|line| line["message"] == said)
            .unwrap()["span"]
            .take()
    });
    assert!(
        spans.iter().all(|span| *span == spans[0]
            && span["job"] == 1
            && span["frame"] == 0
            && span["plan"].is_u64()),
        "{spans:?}"
    );
}

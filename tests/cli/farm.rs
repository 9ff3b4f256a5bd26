use crate::support::*;

const JOB: &str = "demo:teapots:6 demo:cubes --size 321x203";

#[test]
fn every_way_of_running_gives_the_embedded_picture() {
    let dir = TestDir::new();
    let farm = Farm::start(&dir, 3);
    let render = |way: &str| {
        dir.run(&format!(
            "render {JOB} --turntable --frames 6 -o %d.png --depth %d.npy {way}"
        ));
        (0..6)
            .map(|frame| ["png", "npy"].map(|ending| dir.read(&format!("{frame}.{ending}"))))
            .collect::<Vec<_>>()
    };
    let (embedded, on_farm) = (render(""), format!("--farm {}", farm.address));
    assert!(embedded[0] != embedded[1]);
    for way in [
        "--threads 1 SCANWEAVE_SIMD=scalar",
        "--workers 1",
        "--workers 4 --band 1",
        "--workers 3 --band 999",
        &on_farm,
    ] {
        assert!(render(way) == embedded, "{way}");
    }
}

#[test]
fn a_scene_travels_once_and_down_the_chain() {
    let dir = TestDir::new();
    let mut farm = Farm::start(&dir, 3);
    let bench = format!("bench {JOB} --farm {}", farm.address);
    let uploads = |more: &str| {
        dir.json(&format!("{bench} {more}"))["uploaded_chunks"]
            .as_u64()
            .unwrap()
    };
    let fetches = || {
        (0..3)
            .map(|at| dir.log(&format!("worker{at}.log")))
            .collect::<String>()
    };
    assert_eq!([uploads(""), uploads("")], [3, 0]);
    // Each worker fetched the manifest and then the rest, and only the first asked the master.
    let from_master = |line: &&str| line.contains("fetching") && line.ends_with(&farm.address);
    assert_eq!(
        (
            fetches().matches("fetching").count(),
            fetches().lines().filter(from_master).count()
        ),
        (6, 2)
    );
    assert_eq!(uploads("demo:tetra"), 2);
    farm.restart_master();
    farm.status();
    assert_eq!(uploads(""), 0);
}

#[test]
fn the_display_serves_its_latest_frame_even_after_a_restart() {
    let dir = TestDir::new();
    let mut farm = Farm::start(&dir, 1);
    assert_eq!(
        (get(&farm.http(), "/").0, get(&farm.http(), "/latest.png").0),
        (200, 404)
    );
    dir.run(&format!("render {JOB} --farm {} -o a.png", farm.address));
    assert!(get(&farm.http(), "/latest.png") == (200, dir.read("a.png")));
    eventually("the frame is kept", || {
        dir.path("display/latest.png").exists().then_some(())
    });
    farm.restart_display();
    eventually("the display is back", || {
        std::net::TcpStream::connect(farm.http()).ok()
    });
    assert!(get(&farm.http(), "/latest.png") == (200, dir.read("a.png")));
}

//! The display's `--threads` and `--memory`.

use crate::support::*;

/// Gives a farm a new display, which alone has some flags.
fn restart_display_with(farm: &mut Farm, flags: &str) {
    let common = std::mem::replace(&mut farm.settings, flags.into());
    farm.restart_display();
    farm.settings = common;
    farm.wait_until_up();
}

#[test]
fn a_large_stills_files_do_not_depend_on_who_encodes_them() {
    let dir = TestDir::new();
    let mut farm = Farm::start(&dir, 3);
    restart_display_with(&mut farm, "--threads 4");
    let on_farm = farm.flag();

    // A worker that draws a whole frame encodes it on one thread.
    let still = "render demo:cubes --size 1000x560 --aa 1";
    for layout in ["chain", "frames"] {
        let job = format!("{still} {on_farm} --layout {layout}");
        dir.run(&format!("{job} -o {layout}/a.png --depth {layout}/a.exr"));
        dir.run(&format!("{job} -o {layout}/b.jpg --normals {layout}/b.npy"));
    }
    assert_eq!(dir.list("chain").len(), 4);
    dir.assert_same_folder("chain", "frames");
}

#[test]
fn a_frame_that_is_too_large_for_the_display_fails_only_its_own_job() {
    let dir = TestDir::new();
    let mut farm = Farm::start(&dir, 2);
    restart_display_with(&mut farm, "--memory 4");
    let job = format!("render demo:cubes --aa 1 {}", farm.flag());

    for layout in ["chain", "frames"] {
        let large = format!("{job} --size 800x600 --normals n.npy --layout {layout}");
        dir.assert_fails(&large, 1, "--memory");
    }
    dir.run(&format!("{job} --size 800x600 -o fits.png"));
    assert_eq!(dir.read_image("fits.png").width(), 800);
}

#[test]
fn a_display_with_room_for_one_frame_spools_a_sequence_and_reads_it_back() {
    let dir = TestDir::new();
    let mut farm = Farm::start(&dir, 2);
    restart_display_with(&mut farm, "--memory 1");
    let on_farm = farm.flag();

    // A frame and its files take 0.9 MB, and one in the spool 0.3 MB.
    let job = "render demo:cubes --size 320x200 --aa 1 --turntable --frames 8";
    let files = |folder: &str| format!("-o {folder}/%d.png --depth {folder}/%d.npy");
    let detached = format!(
        "{job} {on_farm} --layout chain --detach {}",
        files("unused")
    );
    let number = dir.run_allowing_stderr(&detached);
    dir.run(&format!(
        "jobs fetch {number} {on_farm} {}",
        files("fetched")
    ));

    dir.run(&format!("{job} {}", files("embedded")));
    dir.assert_same_folder("fetched", "embedded");
}

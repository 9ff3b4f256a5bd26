//! Arrays, videos, and a picture for each input.

use std::process::Command;

use crate::support::*;

const TWO_FACES: &str =
    "v -1 -1 0\nv 0 -1 0\nv 0 1 0\nv -1 1 0\nv 1 -1 0\nv 1 1 0\nf 1 2 3 4\nf 2 5 6 3\n";

fn words(dir: &TestDir, name: &str, header: &str) -> Vec<[u8; 4]> {
    let file = dir.read(name);
    assert!(
        String::from_utf8_lossy(&file[..128]).contains(header),
        "{name}"
    );
    file[128..].as_chunks().0.to_vec()
}

#[test]
fn arrays_hold_the_files_own_numbers_unblended() {
    let dir = TestDir::new();
    dir.write("a.obj", TWO_FACES);
    dir.write("b.obj", "v 1 -9 -1\nv 9 0 -1\nv 1 9 -1\nf 1 2 3\n");
    let render = "render a.obj b.obj --size 5x1 --eye 0,0,4 --target 0,0,0 --ortho-height 0.9";
    dir.run(&format!(
        "{render} --faces f.npy --instances i.npy --normals n.npy --depth d.exr"
    ));
    let numbers = |name| {
        words(&dir, name, "'<i4', 'fortran_order': False, 'shape': (1, 5)")
            .into_iter()
            .map(i32::from_le_bytes)
            .collect::<Vec<_>>()
    };
    assert_eq!(
        [numbers("f.npy"), numbers("i.npy")],
        [[-1, 0, 0, 1, 0], [-1, 0, 0, 0, 1]]
    );
    let normals = words(
        &dir,
        "n.npy",
        "'<f4', 'fortran_order': False, 'shape': (1, 5, 3)",
    );
    assert!(
        normals[..6]
            .iter()
            .map(|word| f32::from_le_bytes(*word))
            .eq([0.0, 0.0, 0.0, 0.0, 0.0, 1.0])
    );
    let image = exr::prelude::read_first_flat_layer_from_file(dir.path("d.exr")).unwrap();
    let channel = &image.layer_data.channel_data.list[0];
    assert!(
        channel.name.eq("Z")
            && channel
                .sample_data
                .values_as_f32()
                .map(|it| (it * 1e4).round() / 1e4)
                .eq([0.0, 4.0, 4.0, 4.0, 5.0])
    );
    dir.refuse(
        &format!("{render} --faces a.npy --normals a.npy"),
        2,
        "two outputs have this name",
    );
    dir.refuse(
        "render a.obj --size 16384x16384 --normals a.npy",
        2,
        "over 1 GiB",
    );
}

#[test]
fn a_detached_jobs_arrays_and_film_are_fetched() {
    let dir = TestDir::new();
    let mut farm = Farm::start(&dir, 1);
    let render = "render demo:cubes --size 40x30 --turntable --frames 3 -o a/0000.gif --depth a/%04d.exr --faces a/%04d.faces.npy";
    dir.run(render);
    let id = String::from_utf8(
        dir.attempt(&format!("{render} --farm {} --detach", farm.address))
            .stdout,
    )
    .unwrap();
    farm.restart_master();
    farm.wait_for(1);
    let fetch = format!("jobs fetch {} --farm {}", id.trim(), farm.address);
    dir.run(&format!(
        "{fetch} -o b/0000.gif --depth b/%04d.exr --faces b/%04d.faces.npy"
    ));
    dir.assert_alike("a", "b");
    dir.refuse(
        &format!("{fetch} --normals %d.npy"),
        2,
        "makes no normals files",
    );
    dir.refuse(&format!("{fetch} --depth %d.npy"), 2, "as .exr");
}

#[test]
fn a_gif_needs_no_ffmpeg_and_a_video_says_that_it_does() {
    let dir = TestDir::new();
    let attempt = |flags: &str| {
        dir.command(
            CLI,
            &format!("render demo:cubes --size 64x48 --frames 3 {flags}"),
        )
        .env("PATH", "")
        .output()
        .unwrap()
    };
    assert!(
        attempt("-o a.gif").status.success()
            && attempt("--turntable -o frames/%d.png").status.success()
    );
    let mut options = gif::DecodeOptions::new();
    options.set_color_output(gif::ColorOutput::RGBA);
    let frames: Vec<_> = options
        .read_info(&dir.read("a.gif")[..])
        .unwrap()
        .into_iter()
        .map(Result::unwrap)
        .collect();
    assert!(frames.iter().map(|frame| frame.delay).eq([3, 4, 3]));
    for (at, frame) in frames.iter().enumerate() {
        let exact = image::open(dir.path(&format!("frames/{at}.png")))
            .unwrap()
            .into_rgba8();
        let error: u32 = exact
            .iter()
            .zip(&*frame.buffer)
            .map(|(a, b)| u32::from(a.abs_diff(*b)))
            .sum();
        assert!(
            error < 2 * 64 * 48 && frame.buffer[..4] == exact.as_raw()[..4],
            "{error}"
        );
    }
    let refused = attempt("-o a.mp4");
    assert!(
        refused.status.code() == Some(1)
            && String::from_utf8_lossy(&refused.stderr).contains("needs ffmpeg")
    );
    assert_eq!(dir.list("."), ["a.gif", "frames"]);
    dir.refuse("render demo:cubes -o a.gif --fps 60", 2, "at most 50");
    dir.refuse(
        "render demo:cubes -o a.mp4 --background transparent",
        2,
        "no transparency",
    );
}

#[cfg(unix)]
#[test]
fn a_failing_ffmpeg_is_quoted_and_leaves_nothing() {
    use std::os::unix::fs::PermissionsExt;
    let dir = TestDir::new();
    dir.write(
        "ffmpeg",
        "#!/bin/sh\n[ \"$2\" = -encoders ] && echo libx264 && exit\necho out of tape >&2\nexit 3\n",
    );
    std::fs::set_permissions(dir.path("ffmpeg"), PermissionsExt::from_mode(0o755)).unwrap();
    let output = dir
        .command(
            CLI,
            "render demo:cubes --size 64x48 --frames 3 -o film/a.mp4",
        )
        .env("PATH", dir.path(""))
        .output()
        .unwrap();
    assert!(
        output.status.code() == Some(1)
            && String::from_utf8_lossy(&output.stderr).contains("out of tape"),
        "{output:?}"
    );
    assert!(dir.list("film").is_empty());
}

#[cfg(unix)]
#[test]
fn a_film_that_is_stopped_leaves_nothing() {
    let dir = TestDir::new();
    std::fs::create_dir(dir.path("film")).unwrap();
    let mut render = dir.start(
        CLI,
        "render demo:cubes --size 32x24 --frames 99999 -o film/a.gif",
        "log",
    );
    eventually("the film is begun", || dir.list("film").pop());
    render.signal(rustix::process::Signal::TERM);
    assert_eq!((render.exit_code(), dir.list("film").len()), (Some(130), 0));
}

#[test]
#[ignore = "needs ffmpeg"]
fn videos_have_their_frames_and_their_rate() {
    let dir = TestDir::new();
    for name in ["-a:b.mp4", "a.webm"] {
        dir.run(&format!(
            "render demo:cubes --size 65x49 --frames 7 --fps 25 --output={name}"
        ));
        let asked = "-v error -count_frames -show_entries stream=width,height,r_frame_rate,nb_read_frames -of csv=p=0";
        let output = Command::new("ffprobe")
            .args(asked.split(' '))
            .arg(dir.path(name))
            .output()
            .unwrap();
        assert_eq!(
            String::from_utf8_lossy(&output.stdout)
                .trim()
                .trim_end_matches(','),
            "66,50,25/1,7"
        );
    }
}

#[cfg(unix)]
#[test]
#[ignore = "needs ffmpeg"]
fn a_video_that_is_cut_short_is_a_failure() {
    let dir = TestDir::new();
    for name in ["a.mp4", "a.webm"] {
        let script = format!(
            "trap '' XFSZ; ulimit -f 8; \"$0\" render demo:cubes --size 320x240 --frames 30 -o film/{name}"
        );
        let output = dir
            .command("sh", "-c")
            .args([&script, CLI])
            .output()
            .unwrap();
        assert!(
            output.status.code() == Some(1) && dir.list("film").is_empty(),
            "{output:?}"
        );
    }
}

#[test]
fn each_input_gets_its_picture_and_failures_are_listed_last() {
    let dir = TestDir::new();
    std::fs::create_dir_all(dir.path("models/deep")).unwrap();
    for name in ["a.obj", "deep/100%d.obj", "twin.obj"] {
        dir.write(&format!("models/{name}"), TWO_FACES);
    }
    dir.write("models/twin.xyz", "0 0 0\n");
    dir.write("models/broken.stl", "no");
    dir.write("models/notes.txt", "no");
    let output = dir.attempt("render --each models missing.ply demo:tetra:2 --size 16x16 -o out");
    let said = String::from_utf8_lossy(&output.stderr);
    assert!(
        output.status.code() == Some(2)
            && ["broken.stl", "missing.ply", "2 of 7 inputs failed"]
                .iter()
                .all(|it| said.contains(it)),
        "{said}"
    );
    assert_eq!(
        [dir.list("out"), dir.list("out/deep")].concat(),
        [
            "a.png",
            "deep",
            "demo-tetra-2.png",
            "twin.obj.png",
            "twin.xyz.png",
            "100%d.png"
        ]
    );
    dir.run(
        "render --each models/a.obj --size 16x16 --turntable --frames 2 -o more/{name}-%d.jpg --workers 1",
    );
    dir.run("render models/a.obj --size 16x16 -o a.png");
    assert!(
        dir.list("more") == ["a-0.jpg", "a-1.jpg"] && dir.read("a.png") == dir.read("out/a.png")
    );
    dir.refuse("render --each models -o one.png", 2, "{name}");
}

//! Arrays, videos, and a picture for each input.

use std::process::{Command, Output};

use crate::support::*;

/// An OBJ file: two rectangles side by side, which meet at x = 0.
const TWO_FACES: &str =
    "v -1 -1 0\nv 0 -1 0\nv 0 1 0\nv -1 1 0\nv 1 -1 0\nv 1 1 0\nf 1 2 3 4\nf 2 5 6 3\n";

#[test]
fn arrays_hold_the_files_own_numbers_unblended() {
    // Five pixels in a row see: nothing, a's first face twice, its second face, and b behind it.
    let dir = TestDir::new();
    dir.write("a.obj", TWO_FACES);
    dir.write("b.obj", "v 1 -9 -1\nv 9 0 -1\nv 1 9 -1\nf 1 2 3\n");
    let render = "render a.obj b.obj --size 5x1 --eye 0,0,4 --target 0,0,0 --ortho-height 0.9";

    dir.run(&format!(
        "{render} --faces f.npy --instances i.npy --normals n.npy --depth d.exr"
    ));

    for (name, expected) in [("f.npy", [-1, 0, 0, 1, 0]), ("i.npy", [-1, 0, 0, 0, 1])] {
        let header = dir.read_npy_header(name);
        assert_contains(&header, "'<i4', 'fortran_order': False, 'shape': (1, 5)");
        let words = dir.read_npy_words(name);
        let numbers: Vec<_> = words.into_iter().map(i32::from_le_bytes).collect();
        assert_eq!(numbers, expected, "{name}");
    }

    let header = dir.read_npy_header("n.npy");
    assert_contains(&header, "'<f4', 'fortran_order': False, 'shape': (1, 5, 3)");
    let words = dir.read_npy_words("n.npy");
    let normals: Vec<_> = words.into_iter().map(f32::from_le_bytes).collect();
    assert_eq!(normals[0..3], [0.0, 0.0, 0.0]);
    assert_eq!(normals[3..6], [0.0, 0.0, 1.0]);

    let image = exr::prelude::read_first_flat_layer_from_file(dir.path("d.exr")).unwrap();
    let channel = &image.layer_data.channel_data.list[0];
    let depths = channel.sample_data.values_as_f32();
    let rounded: Vec<_> = depths.map(|depth| (depth * 1e4).round() / 1e4).collect();
    assert_eq!(channel.name.to_string(), "Z");
    assert_eq!(rounded, [0.0, 4.0, 4.0, 4.0, 5.0]);

    let one_name_twice = format!("{render} --faces a.npy --normals a.npy");
    dir.assert_fails(&one_name_twice, 2, "two outputs have this name");
    let too_large = "render a.obj --size 16384x16384 --normals a.npy";
    dir.assert_fails(too_large, 2, "over 1 GiB");
}

#[test]
fn a_detached_jobs_arrays_and_video_are_fetched() {
    let dir = TestDir::new();
    let mut farm = Farm::start(&dir, 1);
    let on_farm = farm.flag();
    let outputs_in = |folder: &str| {
        format!("-o {folder}/0000.gif --depth {folder}/%04d.exr --faces {folder}/%04d.faces.npy")
    };
    let job = "render demo:cubes --size 40x30 --turntable --frames 3";
    let render = format!("{job} {}", outputs_in("embedded"));
    dir.run(&render);

    let id = dir.run_allowing_stderr(&format!("{render} {on_farm} --detach"));
    farm.restart_master();
    farm.wait_for_workers(1);
    let fetch = format!("jobs fetch {} {on_farm}", id.trim());
    dir.run(&format!("{fetch} {}", outputs_in("fetched")));

    dir.assert_same_folder("embedded", "fetched");
    let other_array = format!("{fetch} --normals %d.npy");
    dir.assert_fails(&other_array, 2, "makes no normals files");
    let other_format = format!("{fetch} --depth %d.npy");
    dir.assert_fails(&other_format, 2, "as .exr");
}

/// Renders three small frames, with only the folders in `path` to find `ffmpeg` in.
fn render_with_path(dir: &TestDir, flags: &str, path: impl AsRef<std::ffi::OsStr>) -> Output {
    let line = format!("render demo:cubes --size 64x48 --frames 3 {flags}");
    dir.command(CLI, &line).env("PATH", path).output().unwrap()
}

/// Decodes a GIF's frames to RGBA.
fn decode_gif(file: &[u8]) -> Vec<gif::Frame<'static>> {
    let mut options = gif::DecodeOptions::new();
    options.set_color_output(gif::ColorOutput::RGBA);
    let decoder = options.read_info(file).unwrap();
    decoder.into_iter().map(Result::unwrap).collect()
}

#[test]
fn a_gif_needs_no_ffmpeg_and_a_video_says_that_it_does() {
    let dir = TestDir::new();
    for flags in ["-o a.gif", "--turntable -o frames/%d.png"] {
        let output = render_with_path(&dir, flags, "");
        assert!(output.status.success(), "{flags}: {output:?}");
    }

    // Delays are whole hundredths of a second, so they vary to make 30 frames a second.
    let frames = decode_gif(&dir.read("a.gif"));
    let delays: Vec<_> = frames.iter().map(|frame| frame.delay).collect();
    assert_eq!(delays, [3, 4, 3]);

    // The palette is close everywhere, and exact for the background in the first pixel.
    for (index, frame) in frames.iter().enumerate() {
        let exact = dir.read_image(&format!("frames/{index}.png")).into_rgba8();
        let pairs = exact.iter().zip(&*frame.buffer);
        let total_error: u32 = pairs.map(|(a, b)| u32::from(a.abs_diff(*b))).sum();
        assert!(total_error < 2 * 64 * 48, "{total_error}");
        assert_eq!(frame.buffer[..4], exact.as_raw()[..4]);
    }

    let output = render_with_path(&dir, "-o a.mp4", "");
    assert_failed(&output, 1, "needs ffmpeg", "an MP4");
    assert_eq!(dir.list("."), ["a.gif", "frames"]);

    dir.assert_fails("render demo:cubes -o a.gif --fps 60", 2, "at most 50");
    let transparent_video = "render demo:cubes -o a.mp4 --background transparent";
    dir.assert_fails(transparent_video, 2, "no transparency");
}

#[cfg(unix)]
#[test]
fn a_failing_ffmpeg_is_quoted_and_leaves_nothing() {
    use std::os::unix::fs::PermissionsExt;

    let dir = TestDir::new();
    let script = "#!/bin/sh\n\
                  [ \"$2\" = -encoders ] && echo libx264 && exit\n\
                  echo out of tape >&2\n\
                  exit 3\n";
    dir.write("ffmpeg", script);
    std::fs::set_permissions(dir.path("ffmpeg"), PermissionsExt::from_mode(0o755)).unwrap();

    let output = render_with_path(&dir, "-o video/a.mp4", dir.path(""));

    assert_failed(&output, 1, "out of tape", "an MP4");
    assert!(dir.list("video").is_empty());
}

#[cfg(unix)]
#[test]
fn a_video_that_is_stopped_leaves_nothing() {
    let dir = TestDir::new();
    std::fs::create_dir(dir.path("video")).unwrap();
    let line = "render demo:cubes --size 32x24 --frames 99999 -o video/a.gif";
    let mut render = dir.start(CLI, line, "log");
    wait_until("the video is begun", || !dir.list("video").is_empty());

    render.signal(Signal::TERM);

    assert_eq!(render.wait_for_exit(), Some(130));
    assert!(dir.list("video").is_empty());
}

#[test]
#[ignore = "needs ffmpeg"]
fn videos_have_their_frames_and_their_rate() {
    let dir = TestDir::new();
    let probe_flags = "-v error -count_frames -of csv=p=0 \
                       -show_entries stream=width,height,r_frame_rate,nb_read_frames";

    // ffmpeg could take the first name for a flag or a protocol.
    for name in ["-a:b.mp4", "a.webm"] {
        dir.run(&format!(
            "render demo:cubes --size 65x49 --frames 7 --fps 25 --output={name}"
        ));

        let mut probe = Command::new("ffprobe");
        probe.args(probe_flags.split(' ')).arg(dir.path(name));
        let output = probe.output().unwrap();
        let facts = String::from_utf8_lossy(&output.stdout);
        assert_eq!(facts.trim().trim_end_matches(','), "66,50,25/1,7");
    }
}

#[cfg(unix)]
#[test]
#[ignore = "needs ffmpeg"]
fn a_video_that_is_cut_short_is_a_failure() {
    let dir = TestDir::new();
    for name in ["a.mp4", "a.webm"] {
        // A limit on the size of files stands in for a full disk.
        let script = format!(
            "trap '' XFSZ; ulimit -f 8; \
             \"$0\" render demo:cubes --size 320x240 --frames 30 -o video/{name}"
        );

        let mut shell = dir.command("sh", "-c");
        let output = shell.args([&script, CLI]).output().unwrap();

        assert_eq!(output.status.code(), Some(1), "{output:?}");
        assert!(dir.list("video").is_empty(), "{output:?}");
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

    let line = "render --each models missing.ply demo:tetra:2 --size 16x16 -o out";
    let output = dir.try_run(line);

    for message in ["broken.stl", "missing.ply", "2 of 7 inputs failed"] {
        assert_failed(&output, 2, message, line);
    }
    assert_eq!(
        dir.list("out"),
        [
            "a.png",
            "deep",
            "demo-tetra-2.png",
            "twin.obj.png",
            "twin.xyz.png"
        ]
    );
    assert_eq!(dir.list("out/deep"), ["100%d.png"]);
    dir.run("render models/a.obj --size 16x16 -o a.png");
    dir.assert_same_file("a.png", "out/a.png");

    // An output that is not a folder must say where each input's name goes.
    dir.run(
        "render --each models/a.obj --size 16x16 --turntable --frames 2 -o more/{name}-%d.jpg \
         --workers 1",
    );
    assert_eq!(dir.list("more"), ["a-0.jpg", "a-1.jpg"]);
    dir.assert_fails("render --each models -o one.png", 2, "{name}");
}

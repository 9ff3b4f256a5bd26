//! The part of a page's "copy the command" that the page cannot work out for itself.

use scanweave_proto::Exhibit;
use scanweave_scene::{OptionOverrides, Primitive, RenderOptions};

/// The options whose flags `web/command.js` writes.
const SET_BY_PAGE: [&str; 6] = ["size", "shading", "hse", "wireframe", "stereo", "animation"];

/// The arguments of `scanweave render` for whatever a page cannot change of an exhibit.
pub(super) fn render_flags(exhibit: &Exhibit, options: &RenderOptions) -> Vec<String> {
    let mut arguments = Vec::new();
    let [near, far] = exhibit.planes;
    for (flag, plane) in [("--near", near), ("--far", far)] {
        if let Some(distance) = plane {
            arguments.push(flag.into());
            arguments.push(distance.to_string());
        }
    }

    let mut overrides = OptionOverrides::from_defaults_to(options);
    for name in SET_BY_PAGE {
        overrides.remove(name);
    }

    // Without their flags, the command would choose these to suit the scene and the size.
    give_even_if_default(&mut overrides, options, "background");
    if exhibit.counts[Primitive::Points as usize] > 0 {
        give_even_if_default(&mut overrides, options, "point-size");
    }

    arguments.extend(overrides.to_arguments());
    arguments
}

fn give_even_if_default(overrides: &mut OptionOverrides, options: &RenderOptions, name: &str) {
    if let Some(value) = options.get(name) {
        // This cannot fail: an option reads every value that it writes.
        let _ = overrides.insert(name, &value);
    }
}

#[cfg(test)]
mod tests {
    use scanweave_scene::{
        Antialiasing, Background, DVec3, Hse, OptionInfo, Shading, Size, Stereo,
    };

    use super::*;
    use crate::test_support::exhibit;

    fn cubes() -> Exhibit {
        exhibit(RenderOptions::default()).exhibit().clone()
    }

    #[test]
    fn the_options_that_the_page_sets_exist_and_are_left_out() {
        for name in SET_BY_PAGE {
            assert!(OptionInfo::named(name).is_ok(), "{name}");
        }

        let options = RenderOptions::default()
            .with_size(Size {
                width: 64,
                height: 48,
            })
            .with_shading(Shading::Flat)
            .with_hse(Hse::Painter)
            .with_wireframe(true)
            .with_stereo(Stereo::Natural)
            .with_animation(Some(1));
        assert_eq!(
            render_flags(&cubes(), &options),
            ["--background", "#222730"]
        );
    }

    #[test]
    fn a_scene_with_points_is_given_even_the_default_point_size() {
        let mut exhibit = cubes();
        exhibit.counts[Primitive::Points as usize] = 1;
        assert_eq!(
            render_flags(&exhibit, &RenderOptions::default()),
            ["--background", "#222730", "--point-size", "1"]
        );
    }

    #[test]
    fn the_planes_and_every_other_option_are_given() {
        let mut exhibit = cubes();
        exhibit.planes = [Some(0.5), Some(20.0)];
        let options = RenderOptions::default()
            .with_light(Some(DVec3::new(1.0, -2.0, 3.0)))
            .with_exposure(-1.5)
            .with_antialiasing(Antialiasing::Off)
            .with_background(Background::Transparent)
            .with_line_width(3.0)
            .with_stereo(Stereo::Apart(0.25));

        assert_eq!(
            render_flags(&exhibit, &options).join(" "),
            "--near 0.5 --far 20 --light 1,-2,3 --exposure -1.5 --aa 1 \
             --background transparent --line-width 3 --eye-distance 0.25"
        );
    }
}

use serde_json::json;

use super::*;

fn read(json: serde_json::Value) -> Result<RenderOptions, String> {
    serde_json::from_value(json).map_err(|error| error.to_string())
}

fn random_options(random: &mut fastrand::Rng) -> RenderOptions {
    let size = Size {
        width: 16 * random.u32(1..99),
        height: random.u32(1..999),
    };
    let light = DVec3::new(-random.f64(), 1e-9 * random.f64(), 1.0 + random.f64());
    let colour = Background::Colour([random.u8(..), random.u8(..), random.u8(..)]);
    let apart = Stereo::Apart(random.f64() - 0.5);

    // With no `..`, so that a field cannot be forgotten here.
    let look = Look {
        size,
        shading: random.choice(Shading::ALL).unwrap(),
        light: random.choice([None, Some(light)]).unwrap(),
        antialiasing: random
            .choice([Antialiasing::Off, Antialiasing::Four])
            .unwrap(),
        background: random.choice([Background::Transparent, colour]).unwrap(),
        data: Channels {
            depth: random.bool(),
            normals: random.bool(),
            instances: random.bool(),
            faces: random.bool(),
        },
        wireframe: random.bool(),
        point_size: 1.0 + 9.0 * random.f32(),
        line_width: 1.0 + 9.0 * random.f32(),
        exposure: 4.0 * random.f32() - 2.0,
        stereo: random
            .choice([Stereo::Off, Stereo::Natural, apart])
            .unwrap(),
        animation: random.choice([None, Some(0), Some(7)]).unwrap(),
        hse: *random.choice(Hse::ALL).unwrap(),
    };
    RenderOptions { look }
}

#[test]
fn any_options_come_back_exactly_from_json() {
    let mut random = fastrand::Rng::with_seed(16);
    for _ in 0..500 {
        let options = random_options(&mut random);
        let json = serde_json::to_string(&options).unwrap();
        let read_back: RenderOptions = serde_json::from_str(&json).unwrap();
        assert_eq!(read_back, options, "{json}");
    }
}

#[test]
fn setting_every_option_by_name_leaves_nothing_of_the_old_values() {
    let mut random = fastrand::Rng::with_seed(17);
    for _ in 0..500 {
        let wanted = random_options(&mut random);
        let mut options = random_options(&mut random);
        for option in OptionInfo::ALL {
            let value = wanted.get(option.name).unwrap();
            options.set(option.name, &value).unwrap();
        }
        assert_eq!(options, wanted);
    }
}

#[test]
fn defaults_are_left_out_so_that_a_new_option_changes_no_stored_job() {
    let options = RenderOptions::default().with_shading(Shading::Flat);
    let json = serde_json::to_value(options).unwrap();
    assert_eq!(json, json!({ "shading": "flat" }));
}

#[test]
fn json_may_use_its_own_numbers_booleans_and_lists() {
    let options = read(json!({
        "size": [640, 480],
        "aa": 1,
        "light": [-1, 2.5, 0],
        "line_width": 2.5,
        "wireframe": true,
        "arrays": ["depth", "faces"],
    }));

    let expected = RenderOptions::default()
        .with_size(Size {
            width: 640,
            height: 480,
        })
        .with_antialiasing(Antialiasing::Off)
        .with_light(Some(DVec3::new(-1.0, 2.5, 0.0)))
        .with_line_width(2.5)
        .with_wireframe(true)
        .with_arrays(Channels {
            depth: true,
            faces: true,
            ..Channels::default()
        });
    assert_eq!(options, Ok(expected));
}

#[test]
fn wrong_json_is_refused_with_its_cause() {
    let cases = [
        (json!({ "glow": true }), "there is no option \"glow\""),
        (json!({ "aa": 2 }), "aa: the numbers of samples are 1, 4"),
        (json!({ "wireframe": "yes" }), "give true or false"),
        (json!({ "arrays": ["colour"] }), "the arrays are"),
        (json!({ "exposure": "NaN" }), "the exposure is NaN"),
        (json!({ "line-width": 1, "line_width": 2 }), "given twice"),
        (json!({ "light": null }), "a string, a number"),
        (json!(["flat"]), "a map from options' names"),
    ];
    for (json, cause) in cases {
        let error = read(json).unwrap_err();
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn overrides_become_the_arguments_that_give_them() {
    let options = RenderOptions::default()
        .with_light(Some(DVec3::new(-1.0, 0.5, 0.0)))
        .with_wireframe(true)
        .with_animation(Some(1));
    let mut overrides = OptionOverrides::from_defaults_to(&options);
    overrides.insert("stereo", "false").unwrap();
    overrides.insert("background", "WHITE").unwrap();

    assert_eq!(
        overrides.to_arguments().join(" "),
        "--light -1,0.5,0 --background #ffffff --wireframe"
    );
}

#[test]
fn values_are_read_as_people_type_them() {
    let cases = [
        ("size", "640X480", "640x480"),
        ("size", " 640 × 480 ", "640x480"),
        ("light", "-1, 2.5, 0", "-1,2.5,0"),
        ("light", "(-1, +2.5, 0e3)", "-1,2.5,0"),
        ("light", "-1 2.5 0", "-1,2.5,0"),
        ("background", "FF0033", "#ff0033"),
        ("background", "#f03", "#ff0033"),
        ("shading", " PBR ", "pbr"),
        ("wireframe", "True", "true"),
    ];
    for (name, typed, meant) in cases {
        let mut options = RenderOptions::default();
        options.set(name, typed).unwrap();
        assert_eq!(options.get(name).unwrap(), meant);
    }
}

#[test]
fn wrong_values_are_refused_and_change_nothing() {
    let cases: [(&str, &[&str]); 4] = [
        ("size", &["", "640", "0x9", "-1x5", "99999x1", "1x1x1"]),
        (
            "light",
            &["1,2", "1,2,3,4", "1,,3", "nan,0,0", "1,5 2,5 3,5"],
        ),
        ("background", &["", "#12345", "#ééé", "#gg0000"]),
        ("line-width", &["", "1,5", "2px"]),
    ];
    for (name, values) in cases {
        for value in values {
            let mut options = RenderOptions::default();
            assert!(options.set(name, value).is_err(), "{name} {value}");
            assert_eq!(options, RenderOptions::default());
        }
    }
}

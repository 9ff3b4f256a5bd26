//! `ImportOptions`, and the fixed `Options` that converts to it.

use scanweave_import::{ImportOptions, Options, load, load_with, load_with_options};
use serde_json::json;

const TWO_CHAINS: &str = "\
ATOM      1  CA  ALA A   1       1.000   0.000   0.000
ATOM      2  CA  ALA B   1       4.000   0.000   0.000
";

#[test]
fn both_types_of_options_give_the_same_scene() {
    let file = tempfile::Builder::new().suffix(".pdb").tempfile().unwrap();
    std::fs::write(&file, TWO_CHAINS).unwrap();
    let default_scene = load(file.path()).unwrap().scene;

    for colour_by_chain in [false, true] {
        let fixed = Options { colour_by_chain };
        let options = ImportOptions::default().with_colour_by_chain(colour_by_chain);
        assert_eq!(options.colour_by_chain(), colour_by_chain);
        assert_eq!(ImportOptions::from(fixed), options);

        let scene = load_with_options(file.path(), &options).unwrap().scene;
        assert_eq!(scene, load_with(file.path(), fixed).unwrap().scene);
        assert_eq!(scene != default_scene, colour_by_chain);
    }
}

#[test]
fn a_missing_key_takes_its_default_and_an_unknown_key_is_refused() {
    let parse = serde_json::from_value::<ImportOptions>;
    let by_chain = ImportOptions::default().with_colour_by_chain(true);
    let written = serde_json::to_value(&by_chain).unwrap();

    assert_eq!(written, json!({"colour_by_chain": true}));
    assert_eq!(parse(written).unwrap(), by_chain);
    assert_eq!(parse(json!({})).unwrap(), ImportOptions::default());

    let error = parse(json!({"color_by_chain": true})).unwrap_err();
    assert!(error.to_string().contains("unknown field"), "{error}");
}

//! glTF and GLB: their buffers, nodes, materials, animations and skins.

use image::{ImageFormat, RgbaImage};
use scanweave_scene::{Alpha, Beam, DVec3, Finish, Lens, Map, Material, Primitive, Sides, Wrap};
use serde_json::{Value, json};

use crate::gltf_files::*;
use crate::support::*;

// The codes of primitives' modes, and of samplers' settings.
const LINES: u32 = 1;
const TRIANGLE_FAN: u32 = 6;
const NEAREST: u32 = 9728;
const MIRRORED_REPEAT: u32 = 33648;

#[test]
fn buffers_may_be_inside_inline_or_beside() {
    let with_uri = |uri: &str| gltf(json!({"/buffers/0/uri": uri})).into_bytes();
    let inside = glb(json!({}));
    let inline = with_uri(&data_uri("application/octet-stream", &square_buffer()));
    let beside = with_uri("my%20data.bin");

    for bytes in [inside, inline, beside] {
        let model = load(&[("a.gltf", &bytes), ("my data.bin", &square_buffer())]).unwrap();
        assert_eq!(area(&model), 4.0);
    }
}

#[test]
fn nested_nodes_place_one_mesh_many_times() {
    let nodes = json!([
        {"children": [1, 2], "translation": [5000000.25, 0, 0], "scale": [2, 2, 2]},
        {"mesh": 0, "rotation": [0, 0, 1, 0]},
        {"mesh": 0, "matrix": [1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0, 0, 0, 3, 1]},
        {"mesh": 0, "translation": [0, 99, 0]},
    ]);
    let scene = load_one("a.glb", glb(json!({"/nodes": nodes}))).scene;

    assert_eq!(scene.triangle_count(), 4);
    assert_eq!(scene.chunks().len(), 1);
    assert_eq!(scene.bounds().min, DVec3::new(4999996.25, -4.0, 0.0));
    assert_eq!(scene.bounds().max, DVec3::new(5000004.25, 4.0, 6.0));
}

#[test]
fn a_material_brings_its_colour_texture_and_sides() {
    let transform = json!({"offset": [1, 0], "scale": [2, 2]});
    let bytes = glb(json!({
        "/materials": [{
            "doubleSided": true,
            "pbrMetallicRoughness": {
                "baseColorFactor": [1, 0.5, 0, 1],
                "baseColorTexture": {
                    "index": 0,
                    "extensions": {"KHR_texture_transform": transform},
                },
            },
        }],
        "/textures": [{"source": 0, "sampler": 0}],
        "/samplers": [{"wrapT": MIRRORED_REPEAT}],
        "/images": [{"uri": "a.png"}],
    }));
    let model = load(&[("a.glb", &bytes), ("a.png", &png())]).unwrap();

    let material = triangles(&model)[0].material;
    assert_eq!(material.colour, [1.0, 0.5, 0.0]);
    assert_eq!(material.sides, Sides::Both);

    let texture = material.map(Map::Colour).unwrap();
    assert_eq!(texture.wrap, [Wrap::Repeat, Wrap::Mirror]);
    assert_eq!(texture.transform, [[2.0, 0.0, 1.0], [0.0, 2.0, 0.0]]);

    let without_image = load_one("a.glb", bytes);
    assert!(without_image.warnings[0].contains("a.png"));
}

#[test]
fn fans_and_lines_are_read() {
    let primitives = json!([
        {"attributes": {"POSITION": 0}, "mode": TRIANGLE_FAN},
        {"attributes": {"POSITION": 0}, "mode": LINES},
    ]);
    let model = load_one("a.glb", glb(json!({"/meshes/0/primitives": primitives})));

    assert_eq!(area(&model), 4.0);
    assert_eq!(model.scene.count(Primitive::Lines), 2);
}

#[test]
fn sparse_accessors_are_read() {
    // Vertex 1 moves to where vertex 0 is, which leaves half of the square.
    let sparse = json!({
        "count": 1,
        "indices": {"bufferView": 1, "byteOffset": 1, "componentType": UNSIGNED_BYTE},
        "values": {"bufferView": 0},
    });
    let model = load_one("a.glb", glb(json!({"/accessors/0/sparse": sparse})));
    assert_eq!(area(&model), 2.0);
}

#[test]
fn broken_files_are_refused() {
    let endless = json!({"/accessors/2/bufferView": null, "/accessors/2/count": 4_000_000_000u32});
    let cases = [
        (
            json!({"/extensionsRequired": ["ACME_voxels"]}),
            "ACME_voxels",
        ),
        (json!({"/nodes/0/children": [0]}), "its own ancestor"),
        (json!({"/nodes/0/mesh": 7}), "mesh 7 is used"),
        (
            json!({"/accessors/0/count": 3}),
            "accessor 0: element 3 is used",
        ),
        (json!({"/accessors/2/count": 600}), "past the end"),
        (json!({"/buffers/0/uri": "gone.bin"}), "gone.bin"),
        (
            json!({"/asset/version": "1.0", "/nodes": {}}),
            "version \"1.0\"",
        ),
        (endless, "far more than it holds"),
    ];
    for (changes, cause) in cases {
        assert_refused("a.glb", glb(changes), cause);
    }

    assert_refused("a.gltf", "{\n\"nodes\": [,", "line 2");
    assert_survives_damage("a.glb", &glb(json!({})));
}

/// Loads the square with a material, whose texture 0 is a transparent image.
fn load_material(material: Value) -> Material {
    let image = encode_image(RgbaImage::new(2, 2), ImageFormat::Png);
    let bytes = glb(json!({
        "/materials": [material],
        "/textures": [{"source": 0, "sampler": 0}],
        "/images": [{"uri": "a.png"}],
        "/samplers": [{"magFilter": NEAREST}],
    }));
    let model = load(&[("a.glb", &bytes), ("a.png", &image)]).unwrap();
    triangles(&model)[0].material
}

#[test]
fn every_map_and_factor_of_a_material_is_read() {
    let material = load_material(json!({
        "pbrMetallicRoughness": {
            "baseColorFactor": [1, 1, 1, 0.5],
            "baseColorTexture": {"index": 0},
            "roughnessFactor": 0.25,
            "metallicRoughnessTexture": {"index": 0},
        },
        "normalTexture": {"index": 0, "scale": 2},
        "occlusionTexture": {"index": 0, "strength": 0.5, "texCoord": 1},
        "emissiveFactor": [1, 0, 0],
        "extensions": {"KHR_materials_emissive_strength": {"emissiveStrength": 3}},
        "alphaMode": "MASK",
    }));

    let finish = Finish::Metallic {
        metallic: 1.0,
        roughness: 0.25,
    };
    assert_eq!(material.finish, finish);
    assert_eq!(material.alpha, Alpha::Mask(0.5));
    assert_eq!(material.opacity, 0.5);
    assert_eq!(material.normal_scale, 2.0);
    assert_eq!(material.occlusion_strength, 0.5);
    assert_eq!(material.emission[0], 3.0);

    // One image gives three textures: its colours, its plain numbers and its alpha.
    assert_eq!(
        material.maps.map(|texture| Some(texture?.index)),
        [Some(0), Some(2), Some(1), Some(1), None, Some(1), None]
    );
    assert!(material.map(Map::Occlusion).unwrap().second_uvs);
    assert!(material.map(Map::Normal).unwrap().filter.nearest_when_large);
}

#[test]
fn a_material_may_be_glossy_or_unlit() {
    let workflow = json!({"glossinessFactor": 0.5, "specularGlossinessTexture": {"index": 0}});
    let extensions = json!({"KHR_materials_pbrSpecularGlossiness": workflow});
    let glossy = load_material(json!({"extensions": extensions}));
    let finish = Finish::Glossy {
        specular: [1.0; 3],
        glossiness: 0.5,
    };
    assert_eq!(glossy.finish, finish);
    assert!(glossy.map(Map::Gloss).is_some());

    let unlit = load_material(json!({"extensions": {"KHR_materials_unlit": {}}}));
    assert_eq!(unlit.finish, Finish::Unlit);
}

/// A file whose node 0 morphs by its own positions. Node 1 moves, and carries node 0, a camera and
/// a light. The last of its three channels is broken.
fn animated_glb() -> Vec<u8> {
    // The u of the first two vertices, which are 0 and 1.
    let mut times = accessor(0, FLOAT, 2, "SCALAR");
    times["byteOffset"] = json!(12);

    glb(json!({
        "/scenes/0/nodes": [1],
        "/nodes": [
            {"mesh": 0},
            {"children": [0, 2]},
            {
                "camera": 0,
                "translation": [0, 0, 5],
                "extensions": {"KHR_lights_punctual": {"light": 0}},
            },
        ],
        "/meshes/0/primitives/0/targets": [{"POSITION": 0}],
        "/cameras": [{"name": "top", "orthographic": {"ymag": 2, "znear": 0}}],
        "/extensions": {"KHR_lights_punctual": {"lights": [{"type": "point", "intensity": 50000}]}},
        "/accessors": [
            accessor(0, FLOAT, 4, "VEC3"),
            times,
            accessor(1, UNSIGNED_BYTE, 6, "SCALAR"),
            accessor(0, FLOAT, 2, "VEC3"),
        ],
        "/animations": [{
            "name": "grow",
            "samplers": [{"input": 1, "output": 1}, {"input": 1, "output": 3}],
            "channels": [
                {"sampler": 0, "target": {"node": 0, "path": "weights"}},
                {"sampler": 1, "target": {"node": 1, "path": "translation"}},
                {"sampler": 0, "target": {"node": 1, "path": "rotation"}},
            ],
        }],
    }))
}

#[test]
fn animations_move_meshes_cameras_and_lights() {
    let model = load_one("a.glb", animated_glb());
    let warning = &model.warnings[0];
    assert!(warning.contains("channel 2 of animation 0"), "{warning}");

    let posed = model.scene.posed(Some(0), 0.5).unwrap().unwrap();
    assert_eq!(posed.bounds().min, DVec3::X);
    assert_eq!(posed.bounds().max, DVec3::new(4.0, 3.0, 0.0));

    let rig = model.scene.rig();
    let viewpoint = rig.viewpoint(0, Some(0), 0.5, DVec3::ZERO).unwrap();
    assert_eq!(rig.cameras[0].lens, Lens::Height(4.0));
    assert_eq!(viewpoint.eye, Some(DVec3::new(1.0, 0.0, 5.0)));

    let light = posed.lights()[0];
    assert_eq!(light.beam, Beam::Round);
    assert_eq!(light.world_from_light.translation.x, 1.0);
    assert_eq!(light.power.x.round(), 8.0 * 27.0);

    assert_survives_damage("a.glb", &animated_glb());
}

#[test]
fn a_skinned_mesh_follows_its_joints_and_not_its_node() {
    let mut weights = accessor(2, UNSIGNED_BYTE, 4, "VEC4");
    weights["normalized"] = json!(true);
    let bytes = glb(json!({
        "/scenes/0/nodes": [1],
        "/nodes": [{"translation": [0, 0, 7]}, {"mesh": 0, "skin": 0, "translation": [100, 0, 0]}],
        "/skins": [{"joints": [0]}],
        "/meshes/0/primitives/0/attributes": {"POSITION": 0, "JOINTS_0": 1, "WEIGHTS_0": 3},
        "/accessors": [
            accessor(0, FLOAT, 4, "VEC3"),
            {"componentType": UNSIGNED_BYTE, "count": 4, "type": "VEC4"},
            accessor(1, UNSIGNED_BYTE, 6, "SCALAR"),
            weights,
        ],
        "/bufferViews": [
            {"buffer": 0, "byteLength": 80, "byteStride": 20},
            {"buffer": 0, "byteOffset": 80, "byteLength": 6},
            {"buffer": 0, "byteOffset": 72, "byteLength": 16},
        ],
    }));

    let scene = load_one("a.glb", bytes).scene;
    assert_eq!(scene.bounds().max, DVec3::new(2.0, 2.0, 7.0));
    assert_eq!(scene.instances()[0].label, 1);
}

#[test]
fn morph_targets_and_joints_count_against_the_limit() {
    let many_targets = glb(json!({
        "/accessors/2/bufferView": null,
        "/accessors/2/count": 60000,
        "/meshes/0/primitives/0/targets": vec![json!({}); 1000],
    }));
    assert_refused("a.glb", many_targets, "far more than it holds");

    let many_joints = glb(json!({
        "/accessors/0/bufferView": null,
        "/accessors/0/count": 6_000_000,
        "/meshes/0/primitives": [{"attributes": {"POSITION": 0, "JOINTS_0": 1, "JOINTS_1": 1}}],
    }));
    assert_refused("a.glb", many_joints, "far more than it holds");
}

use base64::Engine;
use scanweave_scene::{Alpha, Beam, DVec3, Finish, Lens, Map, Primitive, Sides, Wrap};
use serde_json::{Value, json};

use crate::support::*;

/// The square's corners with its texture coordinates between them, and then its indices.
pub fn buffer() -> Vec<u8> {
    let vertices = SQUARE
        .iter()
        .flat_map(|&[x, y, z]| [x, y, z, x / 2.0, y / 2.0]);
    vertices
        .flat_map(f32::to_le_bytes)
        .chain([0, 1, 2, 0, 2, 3, 0, 0])
        .collect()
}

pub fn document(changes: Value) -> Value {
    let mut document = json!({
        "asset": {"version": "2.0"},
        "scenes": [{"nodes": [0]}],
        "nodes": [{"mesh": 0}],
        "meshes": [{"primitives": [{"attributes": {"POSITION": 0, "TEXCOORD_0": 1}, "indices": 2, "material": 0}]}],
        "materials": [{}],
        "accessors": [
            {"bufferView": 0, "componentType": 5126, "count": 4, "type": "VEC3"},
            {"bufferView": 0, "componentType": 5126, "count": 4, "type": "VEC2", "byteOffset": 12},
            {"bufferView": 1, "componentType": 5121, "count": 6, "type": "SCALAR"},
        ],
        "bufferViews": [{"buffer": 0, "byteLength": 80, "byteStride": 20}, {"buffer": 0, "byteOffset": 80, "byteLength": 6}],
        "buffers": [{"byteLength": 88}],
    });
    for (pointer, value) in changes.as_object().unwrap() {
        let (parent, key) = pointer.rsplit_once('/').unwrap();
        document.pointer_mut(parent).unwrap()[key] = value.clone();
    }
    document
}

pub fn glb(changes: Value) -> Vec<u8> {
    let (json, word) = (document(changes).to_string(), |value: usize| {
        (value as u32).to_le_bytes()
    });
    [
        &b"glTF"[..],
        &word(2),
        &word(json.len() + 116),
        &word(json.len()),
        b"JSON",
        json.as_bytes(),
        &word(88),
        b"BIN\0",
        &buffer(),
    ]
    .concat()
}

#[test]
fn buffers_may_be_inside_inline_or_beside() {
    let inline = format!(
        "data:application/octet-stream;base64,{}",
        base64::prelude::BASE64_STANDARD.encode(buffer())
    );
    let with = |uri: &str| {
        document(json!({"/buffers/0/uri": uri}))
            .to_string()
            .into_bytes()
    };
    for bytes in [glb(json!({})), with(&inline), with("my%20data.bin")] {
        assert_eq!(
            area(&load(&[("a.gltf", &bytes), ("my data.bin", &buffer())]).unwrap()),
            4.0
        );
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
    let scene = load(&[("a.glb", &glb(json!({"/nodes": nodes})))])
        .unwrap()
        .scene;
    assert_eq!((scene.triangle_count(), scene.chunks().len()), (4, 1));
    assert_eq!(
        (scene.bounds().min, scene.bounds().max),
        (
            DVec3::new(4999996.25, -4.0, 0.0),
            DVec3::new(5000004.25, 4.0, 6.0)
        )
    );
}

#[test]
fn a_material_brings_its_colour_texture_and_sides() {
    let texture = json!({"index": 0, "extensions": {"KHR_texture_transform": {"offset": [1, 0], "scale": [2, 2]}}});
    let bytes = glb(json!({
        "/materials": [{"doubleSided": true, "pbrMetallicRoughness": {"baseColorFactor": [1, 0.5, 0, 1], "baseColorTexture": texture}}],
        "/textures": [{"source": 0, "sampler": 0}],
        "/samplers": [{"wrapT": 33648}],
        "/images": [{"uri": "a.png"}],
    }));
    let face = faces(&load(&[("a.glb", &bytes), ("a.png", &png())]).unwrap()).remove(0);
    assert_eq!(
        (face.material.colour, face.material.sides),
        ([1.0, 0.5, 0.0], Sides::Both)
    );
    assert_eq!(
        face.material
            .map(scanweave_scene::Map::Colour)
            .unwrap()
            .wrap,
        [Wrap::Repeat, Wrap::Mirror]
    );
    assert_eq!(
        face.material.map(Map::Colour).unwrap().transform,
        [[2.0, 0.0, 1.0], [0.0, 2.0, 0.0]]
    );
    assert!(load(&[("a.glb", &bytes)]).unwrap().warnings[0].contains("a.png"));
}

#[test]
fn fans_and_sparse_accessors_are_read() {
    let fan = json!({"/meshes/0/primitives": [{"attributes": {"POSITION": 0}, "mode": 6}, {"attributes": {"POSITION": 0}, "mode": 1}]});
    let model = load(&[("a.glb", &glb(fan))]).unwrap();
    assert_eq!(
        (area(&model), model.scene.count(Primitive::Lines)),
        (4.0, 2)
    );
    // Vertex 1 takes vertex 0's place, which leaves half of the square.
    let sparse = json!({"count": 1, "indices": {"bufferView": 1, "byteOffset": 1, "componentType": 5121}, "values": {"bufferView": 0}});
    assert_eq!(
        area(&load(&[("a.glb", &glb(json!({"/accessors/0/sparse": sparse})))]).unwrap()),
        2.0
    );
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
    cases
        .into_iter()
        .for_each(|(changes, cause)| assert_refused("a.glb", glb(changes), cause));
    assert_refused("a.gltf", "{\n\"nodes\": [,", "line 2");
    assert_survives_damage("a.glb", &glb(json!({})));
}

#[test]
fn every_map_and_factor_of_a_material_is_read() {
    let mut picture = std::io::Cursor::new(Vec::new());
    image::RgbaImage::new(2, 2)
        .write_to(&mut picture, image::ImageFormat::Png)
        .unwrap();
    let read = |material: Value| {
        let changes = json!({"/materials": [material], "/textures": [{"source": 0, "sampler": 0}], "/images": [{"uri": "a.png"}], "/samplers": [{"magFilter": 9728}]});
        faces(&load(&[("a.glb", &glb(changes)), ("a.png", picture.get_ref())]).unwrap())
            .remove(0)
            .material
    };
    let material = read(json!({
        "pbrMetallicRoughness": {"baseColorFactor": [1, 1, 1, 0.5], "baseColorTexture": {"index": 0}, "roughnessFactor": 0.25, "metallicRoughnessTexture": {"index": 0}},
        "normalTexture": {"index": 0, "scale": 2}, "occlusionTexture": {"index": 0, "strength": 0.5, "texCoord": 1},
        "emissiveFactor": [1, 0, 0], "extensions": {"KHR_materials_emissive_strength": {"emissiveStrength": 3}}, "alphaMode": "MASK",
    }));
    assert_eq!(
        (material.finish, material.alpha),
        (
            Finish::Metallic {
                metallic: 1.0,
                roughness: 0.25
            },
            Alpha::Mask(0.5)
        )
    );
    assert_eq!(
        [
            material.opacity,
            material.normal_scale,
            material.occlusion_strength,
            material.emission[0]
        ],
        [0.5, 2.0, 0.5, 3.0]
    );
    // One picture is read as colours, as numbers and as alpha.
    assert_eq!(
        material.maps.map(|used| Some(used?.index)),
        [Some(0), Some(2), Some(1), Some(1), None, Some(1), None]
    );
    assert!(
        material.map(Map::Occlusion).unwrap().second_uvs
            && material.map(Map::Normal).unwrap().filter.nearest_when_large
    );
    let glossy = read(
        json!({"extensions": {"KHR_materials_pbrSpecularGlossiness": {"glossinessFactor": 0.5, "specularGlossinessTexture": {"index": 0}}}}),
    );
    assert!(
        glossy.finish
            == Finish::Glossy {
                specular: [1.0; 3],
                glossiness: 0.5
            }
            && glossy.map(Map::Gloss).is_some()
    );
    assert_eq!(
        read(json!({"extensions": {"KHR_materials_unlit": {}}})).finish,
        Finish::Unlit
    );
}

/// Node 0 morphs by its own positions, and node 1 carries it, a camera and a light. Its texture's u are the times.
fn lively() -> Value {
    json!({
        "/scenes/0/nodes": [1],
        "/nodes": [{"mesh": 0}, {"children": [0, 2]}, {"camera": 0, "translation": [0, 0, 5], "extensions": {"KHR_lights_punctual": {"light": 0}}}],
        "/meshes/0/primitives/0/targets": [{"POSITION": 0}],
        "/cameras": [{"name": "top", "orthographic": {"ymag": 2, "znear": 0}}],
        "/extensions": {"KHR_lights_punctual": {"lights": [{"type": "point", "intensity": 50000}]}},
        "/accessors": [
            {"bufferView": 0, "componentType": 5126, "count": 4, "type": "VEC3"},
            {"bufferView": 0, "componentType": 5126, "count": 2, "type": "SCALAR", "byteOffset": 12},
            {"bufferView": 1, "componentType": 5121, "count": 6, "type": "SCALAR"},
            {"bufferView": 0, "componentType": 5126, "count": 2, "type": "VEC3"},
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
    })
}

#[test]
fn animations_move_meshes_cameras_and_lights() {
    let model = load(&[("a.glb", &glb(lively()))]).unwrap();
    assert!(
        model.warnings[0].contains("channel 2 of animation 0"),
        "{:?}",
        model.warnings
    );
    let (rig, posed) = (
        model.scene.rig(),
        model.scene.posed(Some(0), 0.5).unwrap().unwrap(),
    );
    assert_eq!(
        (posed.bounds().min, posed.bounds().max),
        (DVec3::X, DVec3::new(4.0, 3.0, 0.0))
    );
    assert_eq!(
        (
            rig.cameras[0].lens,
            rig.viewpoint(0, Some(0), 0.5, DVec3::ZERO).unwrap().eye
        ),
        (Lens::Height(4.0), Some(DVec3::new(1.0, 0.0, 5.0)))
    );
    let light = posed.lights()[0];
    assert_eq!(
        (
            light.beam,
            light.world_from_light.translation.x,
            light.power.x.round()
        ),
        (Beam::Round, 1.0, 8.0 * 27.0)
    );
    assert_survives_damage("a.glb", &glb(lively()));
}

#[test]
fn a_skinned_mesh_follows_its_joints_and_not_its_node() {
    let changes = json!({
        "/scenes/0/nodes": [1],
        "/nodes": [{"translation": [0, 0, 7]}, {"mesh": 0, "skin": 0, "translation": [100, 0, 0]}],
        "/skins": [{"joints": [0]}],
        "/meshes/0/primitives/0/attributes": {"POSITION": 0, "JOINTS_0": 1, "WEIGHTS_0": 3},
        "/accessors": [
            {"bufferView": 0, "componentType": 5126, "count": 4, "type": "VEC3"},
            {"componentType": 5121, "count": 4, "type": "VEC4"},
            {"bufferView": 1, "componentType": 5121, "count": 6, "type": "SCALAR"},
            {"bufferView": 2, "componentType": 5121, "count": 4, "type": "VEC4", "normalized": true},
        ],
        "/bufferViews": [{"buffer": 0, "byteLength": 80, "byteStride": 20}, {"buffer": 0, "byteOffset": 80, "byteLength": 6}, {"buffer": 0, "byteOffset": 72, "byteLength": 16}],
    });
    let scene = load(&[("a.glb", &glb(changes))]).unwrap().scene;
    assert_eq!(
        (scene.bounds().max, scene.instances()[0].label),
        (DVec3::new(2.0, 2.0, 7.0), 1)
    );
}

#[test]
fn morph_targets_and_joints_count_against_the_limit() {
    let targets = json!({"/accessors/2/bufferView": null, "/accessors/2/count": 60000, "/meshes/0/primitives/0/targets": vec![json!({}); 1000]});
    assert_refused("a.glb", glb(targets), "far more than it holds");
    let joints = json!({
        "/accessors/0/bufferView": null,
        "/accessors/0/count": 6_000_000,
        "/meshes/0/primitives": [{"attributes": {"POSITION": 0, "JOINTS_0": 1, "JOINTS_1": 1}}],
    });
    assert_refused("a.glb", glb(joints), "far more than it holds");
}

//! glTF's extensions for compact files: Draco, meshopt, instancing, and other image formats.

use draco_core::{
    DataType, EncoderBuffer, EncoderOptions, GeometryAttributeType, Mesh, MeshEncoder,
    PointAttribute, PointIndex,
};
use image::{ImageFormat, RgbImage};
use scanweave_import::Model;
use scanweave_scene::{DVec3, Map};
use serde_json::{Value, json};

use crate::gltf_files::*;
use crate::support::*;

/// A file with `bytes` as its buffer 0. Its buffer 1 is a meshopt fallback, whose file is missing.
fn gltf_with_buffer(bytes: &[u8], mut changes: Value) -> String {
    changes["/buffers"] = json!([
        {"uri": data_uri("", bytes)},
        {"uri": "lost.bin", "extensions": {"EXT_meshopt_compression": {"fallback": true}}},
    ]);
    gltf(changes)
}

/// The square, compressed with Draco.
fn draco_square() -> Vec<u8> {
    let mut positions = PointAttribute::new();
    let normalized = false;
    positions.init(
        GeometryAttributeType::Position,
        3,
        DataType::Float32,
        normalized,
        SQUARE.len(),
    );
    let position_bytes = bytemuck::cast_slice(&SQUARE);
    positions.buffer_mut().write(0, position_bytes);

    let mut mesh = Mesh::new();
    mesh.set_num_points(SQUARE.len());
    mesh.add_attribute(positions);
    for face in [[0, 1, 2], [0, 2, 3]] {
        mesh.add_face(face.map(PointIndex));
    }

    let mut encoder = MeshEncoder::new();
    let mut output = EncoderBuffer::new();
    encoder.set_mesh(mesh);
    encoder.encode(&EncoderOptions::new(), &mut output).unwrap();
    output.data().to_vec()
}

fn draco_file(compressed: &[u8]) -> String {
    let changes = json!({
        "/extensionsRequired": ["KHR_draco_mesh_compression"],
        "/meshes/0/primitives": [{
            "attributes": {"POSITION": 0},
            "indices": 1,
            "extensions": {
                "KHR_draco_mesh_compression": {"bufferView": 0, "attributes": {"POSITION": 0}},
            },
        }],
        "/accessors": [
            {"componentType": FLOAT, "count": 4, "type": "VEC3"},
            {"componentType": UNSIGNED_SHORT, "count": 6, "type": "SCALAR"},
        ],
        "/bufferViews": [{"buffer": 0, "byteLength": compressed.len()}],
    });
    gltf_with_buffer(compressed, changes)
}

#[test]
fn draco_takes_the_place_of_the_accessors() {
    let compressed = draco_square();
    assert_eq!(area(&load_one("a.gltf", draco_file(&compressed))), 4.0);

    for len in 0..compressed.len() {
        assert_refused("a.gltf", draco_file(&compressed[..len]), "Draco");
    }
}

#[test]
fn meshopt_views_are_decoded_and_filtered() {
    // Each number is its mantissa times two to the power in its top byte.
    let exponential = SQUARE.map(|point| point.map(|value| (1 << 24) | (value as u32 / 2)));
    let vertices = meshopt::encode_vertex_buffer(&exponential).unwrap();
    let indices = meshopt::encode_index_buffer(&[0, 1, 2, 0, 2, 3], 4).unwrap();
    let buffer = [&vertices[..], &indices].concat();

    let view = |source| json!({"buffer": 1, "extensions": {"EXT_meshopt_compression": source}});
    let file = |index_count: u64, vertices_len: usize| {
        let vertex_view = view(json!({
            "byteLength": vertices_len,
            "byteStride": 12,
            "count": 4,
            "mode": "ATTRIBUTES",
            "filter": "EXPONENTIAL",
        }));
        let index_view = view(json!({
            "byteOffset": vertices.len(),
            "byteLength": indices.len(),
            "byteStride": 2,
            "count": index_count,
            "mode": "TRIANGLES",
        }));
        let changes = json!({
            "/extensionsRequired": ["EXT_meshopt_compression"],
            "/accessors/2/componentType": UNSIGNED_SHORT,
            "/bufferViews": [vertex_view, index_view],
        });
        gltf_with_buffer(&buffer, changes)
    };

    assert_eq!(area(&load_one("a.gltf", file(6, vertices.len()))), 4.0);
    assert_refused("a.gltf", file(7, vertices.len()), "cannot have 7 elements");
    assert_refused("a.gltf", file(3 << 40, vertices.len()), "decode to over");
    for len in 0..vertices.len() {
        assert_refused("a.gltf", file(6, len), "meshopt");
    }
}

#[test]
fn a_node_may_place_many_copies() {
    let node = json!({
        "mesh": 0,
        "translation": [0, 0, 5],
        "extensions": {"EXT_mesh_gpu_instancing": {"attributes": {"TRANSLATION": 0}}},
    });
    let scene = load_one("a.glb", glb(json!({"/nodes": [node]}))).scene;
    assert_eq!(scene.triangle_count(), 8);
    assert_eq!(scene.bounds().max, DVec3::new(4.0, 4.0, 5.0));

    let labels = scene.instances().iter().map(|instance| instance.label);
    assert!(labels.eq(1..5));

    let too_many = glb(json!({"/nodes": [node], "/accessors/0/count": 1u64 << 40}));
    assert_refused("a.glb", too_many, "");
}

/// Loads the square with a texture that only an extension gives an image, in the file "wood".
fn load_with_texture_extension(extension: &str, image: &[u8]) -> Model {
    let bytes = glb(json!({
        "/extensionsRequired": [extension],
        "/materials/0/pbrMetallicRoughness": {"baseColorTexture": {"index": 0}},
        "/textures": [{"extensions": {extension: {"source": 0}}}],
        "/images": [{"uri": "wood"}],
    }));
    load(&[("a.glb", &bytes), ("wood", image)]).unwrap()
}

#[test]
fn webp_is_read_and_other_images_are_named() {
    let image = encode_image(RgbImage::new(2, 2), ImageFormat::WebP);
    let webp = load_with_texture_extension("EXT_texture_webp", &image);
    assert!(triangles(&webp)[0].material.map(Map::Colour).is_some());
    assert!(!webp.warnings.concat().contains("wood"));

    let ktx = load_with_texture_extension("KHR_texture_basisu", b"KTX 20");
    assert!(triangles(&ktx)[0].material.map(Map::Colour).is_none());
    assert!(ktx.warnings.concat().contains("wood"));
}

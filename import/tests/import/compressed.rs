//! glTF's extensions for compact files.

use base64::Engine;
use draco_core::{
    DataType, EncoderBuffer, EncoderOptions, GeometryAttributeType, Mesh, MeshEncoder,
    PointAttribute, PointIndex,
};
use scanweave_scene::{DVec3, Map};
use serde_json::{Value, json};

use crate::gltf::{document, glb};
use crate::support::*;

fn with_buffer(bytes: &[u8], mut changes: Value) -> Vec<u8> {
    let uri = format!(
        "data:;base64,{}",
        base64::prelude::BASE64_STANDARD.encode(bytes)
    );
    changes["/buffers"] = json!([{"uri": uri}, {"uri": "lost.bin", "extensions": {"EXT_meshopt_compression": {"fallback": true}}}]);
    document(changes).to_string().into_bytes()
}

#[test]
fn draco_takes_the_place_of_the_accessors() {
    let (mut mesh, mut positions, mut packed) =
        (Mesh::new(), PointAttribute::new(), EncoderBuffer::new());
    positions.init(
        GeometryAttributeType::Position,
        3,
        DataType::Float32,
        false,
        4,
    );
    positions
        .buffer_mut()
        .write(0, bytemuck::cast_slice(&SQUARE));
    mesh.set_num_points(4);
    mesh.add_attribute(positions);
    [[0, 1, 2], [0, 2, 3]]
        .into_iter()
        .for_each(|face| mesh.add_face(face.map(PointIndex)));
    let mut encoder = MeshEncoder::new();
    encoder.set_mesh(mesh);
    encoder.encode(&EncoderOptions::new(), &mut packed).unwrap();
    let file = |packed: &[u8]| {
        with_buffer(
            packed,
            json!({
                "/extensionsRequired": ["KHR_draco_mesh_compression"],
                "/meshes/0/primitives": [{"attributes": {"POSITION": 0}, "indices": 1, "extensions": {"KHR_draco_mesh_compression": {"bufferView": 0, "attributes": {"POSITION": 0}}}}],
                "/accessors": [{"componentType": 5126, "count": 4, "type": "VEC3"}, {"componentType": 5123, "count": 6, "type": "SCALAR"}],
                "/bufferViews": [{"buffer": 0, "byteLength": packed.len()}],
            }),
        )
    };
    assert_eq!(
        area(&load(&[("a.gltf", &file(packed.data()))]).unwrap()),
        4.0
    );
    (0..packed.data().len())
        .for_each(|len| assert_refused("a.gltf", file(&packed.data()[..len]), "Draco"));
}

#[test]
fn meshopt_views_are_decoded_and_filtered() {
    // Each number is its mantissa times two to the power in its top byte.
    let vertices = meshopt::encode_vertex_buffer(
        &SQUARE.map(|point| point.map(|at| 1 << 24 | (at as u32 / 2))),
    )
    .unwrap();
    let indices = meshopt::encode_index_buffer(&[0, 1, 2, 0, 2, 3], 4).unwrap();
    let file = |count: u64, len: usize| {
        let view =
            |packed: Value| json!({"buffer": 1, "extensions": {"EXT_meshopt_compression": packed}});
        with_buffer(
            &[&vertices[..], &indices].concat(),
            json!({
                "/extensionsRequired": ["EXT_meshopt_compression"],
                "/accessors/2/componentType": 5123,
                "/bufferViews": [
                    view(json!({"byteLength": len, "byteStride": 12, "count": 4, "mode": "ATTRIBUTES", "filter": "EXPONENTIAL"})),
                    view(json!({"byteOffset": vertices.len(), "byteLength": indices.len(), "byteStride": 2, "count": count, "mode": "TRIANGLES"})),
                ],
            }),
        )
    };
    assert_eq!(
        area(&load(&[("a.gltf", &file(6, vertices.len()))]).unwrap()),
        4.0
    );
    assert_refused("a.gltf", file(7, vertices.len()), "cannot have 7 elements");
    assert_refused("a.gltf", file(3 << 40, vertices.len()), "decode to over");
    (0..vertices.len()).for_each(|len| assert_refused("a.gltf", file(6, len), "meshopt"));
}

#[test]
fn a_node_may_place_many_copies() {
    let node = json!({"mesh": 0, "translation": [0, 0, 5], "extensions": {"EXT_mesh_gpu_instancing": {"attributes": {"TRANSLATION": 0}}}});
    let scene = load(&[("a.glb", &glb(json!({"/nodes": [node]})))])
        .unwrap()
        .scene;
    assert_eq!(
        (scene.triangle_count(), scene.bounds().max),
        (8, DVec3::new(4.0, 4.0, 5.0))
    );
    assert!(scene.instances().iter().map(|it| it.label).eq(1..5));
    assert_refused(
        "a.glb",
        glb(json!({"/nodes": [node], "/accessors/0/count": 1u64 << 40})),
        "",
    );
}

#[test]
fn webp_is_read_and_other_pictures_are_named() {
    let mut webp = std::io::Cursor::new(Vec::new());
    image::RgbImage::new(2, 2)
        .write_to(&mut webp, image::ImageFormat::WebP)
        .unwrap();
    for (extension, picture, is_read) in [
        ("EXT_texture_webp", &webp.get_ref()[..], true),
        ("KHR_texture_basisu", b"KTX 20", false),
    ] {
        let bytes = glb(json!({
            "/extensionsRequired": [extension],
            "/materials/0/pbrMetallicRoughness": {"baseColorTexture": {"index": 0}},
            "/textures": [{"extensions": {extension: {"source": 0}}}],
            "/images": [{"uri": "wood"}],
        }));
        let model = load(&[("a.glb", &bytes), ("wood", picture)]).unwrap();
        assert_eq!(
            [
                faces(&model)[0].material.map(Map::Colour).is_some(),
                !model.warnings.join("").contains("wood")
            ],
            [is_read; 2]
        );
    }
}

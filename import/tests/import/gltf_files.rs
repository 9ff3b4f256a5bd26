//! Makes glTF and GLB files for the tests, as changes to one that holds the square.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use serde_json::{Value, json};

use crate::support::SQUARE;

// The codes of accessors' component types.
pub const UNSIGNED_BYTE: u32 = 5121;
pub const UNSIGNED_SHORT: u32 = 5123;
pub const FLOAT: u32 = 5126;

/// The square's vertices, each with its texture coordinates; then its six indices, and padding.
pub fn square_buffer() -> Vec<u8> {
    let mut buffer = Vec::new();
    for [x, y, z] in SQUARE {
        let vertex = [x, y, z, x / 2.0, y / 2.0];
        buffer.extend(vertex.into_iter().flat_map(f32::to_le_bytes));
    }
    buffer.extend([0, 1, 2, 0, 2, 3, 0, 0]);
    buffer
}

/// An accessor that starts at the start of a buffer view.
pub fn accessor(view: usize, component_type: u32, count: usize, element_type: &str) -> Value {
    json!({
        "bufferView": view,
        "componentType": component_type,
        "count": count,
        "type": element_type,
    })
}

/// The JSON of a file that shows [`square_buffer`]. Each key of `changes` is a JSON pointer, whose
/// value is added or replaced.
pub fn gltf(changes: Value) -> String {
    let primitive = json!({
        "attributes": {"POSITION": 0, "TEXCOORD_0": 1},
        "indices": 2,
        "material": 0,
    });
    let mut document = json!({
        "asset": {"version": "2.0"},
        "scenes": [{"nodes": [0]}],
        "nodes": [{"mesh": 0}],
        "meshes": [{"primitives": [primitive]}],
        "materials": [{}],
        "accessors": [
            accessor(0, FLOAT, 4, "VEC3"),
            {"bufferView": 0, "componentType": FLOAT, "count": 4, "type": "VEC2", "byteOffset": 12},
            accessor(1, UNSIGNED_BYTE, 6, "SCALAR"),
        ],
        "bufferViews": [
            {"buffer": 0, "byteLength": 80, "byteStride": 20},
            {"buffer": 0, "byteOffset": 80, "byteLength": 6},
        ],
        "buffers": [{"byteLength": 88}],
    });

    for (pointer, value) in changes.as_object().unwrap() {
        let (parent, key) = pointer.rsplit_once('/').unwrap();
        document.pointer_mut(parent).unwrap()[key] = value.clone();
    }
    document.to_string()
}

/// A GLB file that holds the JSON of [`gltf`], with some changes, and [`square_buffer`].
pub fn glb(changes: Value) -> Vec<u8> {
    const VERSION: u32 = 2;
    const HEADER_BYTES: u32 = 12;

    let json = gltf(changes).into_bytes();
    let mut chunks = Vec::new();
    for (chunk_type, data) in [(b"JSON", json), (b"BIN\0", square_buffer())] {
        chunks.extend((data.len() as u32).to_le_bytes());
        chunks.extend(chunk_type);
        chunks.extend(data);
    }

    let mut file = b"glTF".to_vec();
    file.extend(VERSION.to_le_bytes());
    file.extend((HEADER_BYTES + chunks.len() as u32).to_le_bytes());
    file.extend(chunks);
    file
}

/// A URI that holds some bytes in base64.
pub fn data_uri(media_type: &str, bytes: &[u8]) -> String {
    format!("data:{media_type};base64,{}", BASE64_STANDARD.encode(bytes))
}

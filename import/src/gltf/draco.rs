//! `KHR_draco_mesh_compression`: primitives that are packed.

use draco_core::{DataType, DecodeLimits, DecoderBuffer, Mesh, MeshDecoder};
use scanweave_scene::{Invalid, require};

use super::item;
use super::schema::{Document, Draco, Primitive};
use crate::text::quote;

/// What takes the place of a primitive's accessors.
pub(super) struct Unpacked {
    /// Empty for a cloud of points.
    pub indices: Vec<u32>,
    /// Each accessor, and its elements' components.
    pub attributes: Vec<(usize, Vec<f32>)>,
}

impl Unpacked {
    pub fn bytes(&self) -> usize {
        4 * (self.indices.len()
            + self
                .attributes
                .iter()
                .map(|(_, values)| values.len())
                .sum::<usize>())
    }
}

pub(super) fn decode(
    document: &Document,
    primitive: &Primitive,
    draco: &Draco,
    packed: &[u8],
    most_bytes: usize,
) -> Result<Unpacked, Invalid> {
    let limits = DecodeLimits::default().with_max_decoded_bytes(most_bytes as u64);
    let limits = limits
        .with_max_points(most_bytes as u64 / 12)
        .with_max_faces(most_bytes as u64 / 12);
    let mut mesh = Mesh::new();
    let decoded = MeshDecoder::new().decode(
        &mut DecoderBuffer::new(packed).with_limits(limits),
        &mut mesh,
    );
    decoded.map_err(|why| {
        Invalid(format!(
            "its Draco data is damaged, or too large: {}",
            quote(why.to_string())
        ))
    })?;
    let mut unpacked = Unpacked {
        indices: mesh.faces().iter().flatten().map(|point| point.0).collect(),
        attributes: Vec::new(),
    };
    for (name, id) in &draco.attributes {
        let Some(&index) = primitive.attributes.get(name) else {
            continue;
        };
        let accessor = item(&document.accessors, index, "accessor")?;
        let attribute = mesh
            .attribute_by_unique_id(*id)
            .ok_or_else(|| Invalid(format!("its Draco data lacks {}", quote(name))))?;
        require!(
            unpacked.bytes() + 4 * mesh.num_points() * accessor.width() <= most_bytes,
            "its Draco data is too large"
        );
        let mut values = attribute.read_f32s(mesh.num_points(), accessor.width());
        let most = match attribute.data_type() {
            _ if !accessor.normalized => 1.0,
            DataType::Int8 => 127.0,
            DataType::Uint8 => 255.0,
            DataType::Int16 => 32767.0,
            DataType::Uint16 => 65535.0,
            _ => 1.0,
        };
        values.iter_mut().for_each(|value| *value /= most);
        unpacked.attributes.push((index, values));
    }
    Ok(unpacked)
}

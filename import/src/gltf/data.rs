//! A glTF file's buffers and buffer views, and the limit on how much may be decoded from them.

use std::borrow::Cow;
use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::sync::atomic::{AtomicU64, Ordering};

use scanweave_scene::{Invalid, require};

use super::schema::{Document, Draco, Primitive};
use super::{draco, lookup, meshopt, uri};
use crate::compression;
use crate::files::Folder;
use crate::text::quote;

/// The elements that any file may decode. Accessors may be shared, or have no data at all, so
/// without a limit a small file could decode to any size.
const BASE_ELEMENTS: u64 = if cfg!(fuzzing) { 1 << 16 } else { 1 << 25 };
/// The further elements that a file may decode for each byte of its buffers.
const ELEMENTS_PER_BYTE: u64 = 8;

/// The buffers' bytes, by their URIs. The buffer inside a GLB file has no URI.
type Buffers<'a> = HashMap<Option<&'a str>, Cow<'a, [u8]>>;

/// A document with its binary data, loaded and decompressed. [`super::accessor`] reads from it.
pub(super) struct BinaryData<'a> {
    pub document: &'a Document,
    buffers: Buffers<'a>,
    /// The decoded bytes of the buffer views that meshopt compressed, by the views' indices.
    meshopt_views: HashMap<usize, Vec<u8>>,
    /// The components that Draco decoded, by the accessors that they replace.
    draco_attributes: HashMap<usize, Vec<f32>>,
    /// The triangles' indices that Draco decoded, by the buffer views that held them.
    draco_indices: HashMap<usize, Vec<u32>>,
    /// The most elements that may be decoded or made, on all threads together.
    max_elements: u64,
    used_elements: AtomicU64,
}

impl<'a> BinaryData<'a> {
    /// Reads a document's buffers, and decompresses whatever is compressed in them.
    pub fn load(
        document: &'a Document,
        glb_buffer: Option<&'a [u8]>,
        folder: &Folder,
    ) -> Result<Self, Invalid> {
        let buffers = read_buffers(document, glb_buffer, folder)?;
        let buffer_bytes: usize = buffers.values().map(|bytes| bytes.len()).sum();
        let mut data = Self {
            document,
            buffers,
            meshopt_views: HashMap::new(),
            draco_attributes: HashMap::new(),
            draco_indices: HashMap::new(),
            max_elements: 0,
            used_elements: AtomicU64::new(0),
        };

        let max_decoded_bytes = compression::max_decoded_len(buffer_bytes);
        let meshopt_bytes = data.decode_meshopt_views(max_decoded_bytes)?;
        let draco_bytes = data.decode_draco_primitives(max_decoded_bytes - meshopt_bytes)?;

        let decoded_bytes = (meshopt_bytes + draco_bytes) as u64;
        data.max_elements = BASE_ELEMENTS + ELEMENTS_PER_BYTE * buffer_bytes as u64 + decoded_bytes;
        Ok(data)
    }

    /// Decodes the views that meshopt compressed, into at most `max_bytes`. Returns their size.
    fn decode_meshopt_views(&mut self, max_bytes: usize) -> Result<usize, Invalid> {
        let mut total_bytes = 0;
        for (index, view) in self.document.buffer_views.iter().enumerate() {
            let Some(source) = &view.extensions.meshopt else {
                continue;
            };
            let size = source.count.saturating_mul(source.byte_stride);
            require!(
                size <= max_bytes - total_bytes,
                "its buffer views decode to over {max_bytes} bytes"
            );
            total_bytes += size;

            let compressed =
                self.buffer_range(index, source.buffer, source.byte_offset, source.byte_length)?;
            let decoded = meshopt::decode(compressed, source)
                .map_err(|error| Invalid(format!("buffer view {index}: {error}")))?;
            self.meshopt_views.insert(index, decoded);
        }
        Ok(total_bytes)
    }

    /// Decodes the primitives that Draco compressed, into at most `max_bytes`. Returns their size.
    fn decode_draco_primitives(&mut self, max_bytes: usize) -> Result<usize, Invalid> {
        let document = self.document;
        let mut bytes_left = max_bytes;
        for (index, mesh) in document.meshes.iter().enumerate() {
            for primitive in &mesh.primitives {
                let Some(source) = &primitive.extensions.draco else {
                    continue;
                };
                if self.is_decoded(primitive, source) {
                    continue;
                }

                let compressed = self.view(source.buffer_view)?;
                let decoded = draco::decode(document, primitive, source, compressed, bytes_left)
                    .map_err(|error| Invalid(format!("mesh {index}: {error}")))?;
                bytes_left = bytes_left.saturating_sub(decoded.size_in_bytes());
                self.draco_indices
                    .insert(source.buffer_view, decoded.indices);
                self.draco_attributes.extend(decoded.attributes);
            }
        }
        Ok(max_bytes - bytes_left)
    }

    /// Whether earlier primitives that share a Draco primitive's data have given all that it needs.
    fn is_decoded(&self, primitive: &Primitive, source: &Draco) -> bool {
        let names = source.attributes.keys();
        let mut accessors = names.filter_map(|name| primitive.attributes.get(name));
        self.draco_indices.contains_key(&source.buffer_view)
            && accessors.all(|accessor| self.draco_attributes.contains_key(accessor))
    }

    /// The triangles' indices that Draco gives a primitive, if it gives any.
    pub fn draco_indices(&self, primitive: &Primitive) -> Option<&[u32]> {
        let source = primitive.extensions.draco.as_ref()?;
        let indices = self.draco_indices.get(&source.buffer_view)?;
        (!indices.is_empty()).then_some(indices)
    }

    /// The components that Draco gives in the place of an accessor's own, if it gives any.
    pub fn draco_attribute(&self, accessor: usize) -> Option<&[f32]> {
        self.draco_attributes.get(&accessor).map(Vec::as_slice)
    }

    /// Counts elements that are about to be allocated. Fails if the file has exceeded its limit.
    pub fn reserve_elements(&self, count: usize) -> Result<(), Invalid> {
        // A count from the file could be large enough to overflow the total.
        let count = (count as u64).min(self.max_elements + 1);
        let used = self.used_elements.fetch_add(count, Ordering::Relaxed) + count;
        require!(
            used <= self.max_elements,
            "its meshes decode to over {} elements, far more than it holds",
            self.max_elements
        );
        Ok(())
    }

    /// The bytes of a buffer view, decompressed.
    pub fn view(&self, index: usize) -> Result<&[u8], Invalid> {
        let view = lookup(&self.document.buffer_views, index, "buffer view")?;
        match self.meshopt_views.get(&index) {
            Some(decoded) => Ok(decoded),
            None => self.buffer_range(index, view.buffer, view.byte_offset, view.byte_length),
        }
    }

    /// Some bytes of a buffer. If it lacks them, the error blames the buffer view `view_index`.
    fn buffer_range(
        &self,
        view_index: usize,
        buffer_index: usize,
        offset: usize,
        len: usize,
    ) -> Result<&[u8], Invalid> {
        let buffer = lookup(&self.document.buffers, buffer_index, "buffer")?;
        let bytes = self.buffers.get(&buffer.uri.as_deref());
        let range = bytes.and_then(|bytes| bytes.get(offset..)?.get(..len));
        range.ok_or_else(|| {
            Invalid(format!(
                "buffer view {view_index} runs past the end of its buffer"
            ))
        })
    }
}

/// Reads each buffer once, except those that are only a fallback for readers that lack meshopt.
fn read_buffers<'a>(
    document: &'a Document,
    glb_buffer: Option<&'a [u8]>,
    folder: &Folder,
) -> Result<Buffers<'a>, Invalid> {
    let mut buffers = Buffers::new();
    if let Some(bytes) = glb_buffer {
        buffers.insert(None, Cow::Borrowed(bytes));
    }

    for buffer in &document.buffers {
        if !buffer.extensions.meshopt.fallback
            && let Some(uri) = buffer.uri.as_deref()
            && let Entry::Vacant(entry) = buffers.entry(Some(uri))
        {
            let bytes = uri::read(uri, folder)
                .map_err(|error| Invalid(format!("the buffer {}: {error}", quote(uri))))?;
            entry.insert(Cow::Owned(bytes));
        }
    }
    Ok(buffers)
}

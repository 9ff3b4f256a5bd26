//! The parts of glTF 2.0's JSON that are read. Transforms are `f64`, so that distant models stay
//! exact.
//!
//! Objects refer to each other by their indices in the [`Document`]'s arrays. Nothing here checks
//! those indices. The types' names appear in the JSON parser's error messages.

use std::collections::BTreeMap;

use serde::Deserialize;

/// A whole file's JSON.
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub(super) struct Document {
    pub extensions_required: Vec<String>,
    pub scene: Option<usize>,
    pub scenes: Vec<Scene>,
    pub nodes: Vec<Node>,
    pub meshes: Vec<Mesh>,
    pub materials: Vec<Material>,
    pub textures: Vec<Texture>,
    pub samplers: Vec<Sampler>,
    pub images: Vec<Image>,
    pub accessors: Vec<Accessor>,
    pub buffer_views: Vec<BufferView>,
    pub buffers: Vec<Buffer>,
    pub skins: Vec<Skin>,
    pub animations: Vec<Animation>,
    pub cameras: Vec<Camera>,
    pub extensions: DocumentExtensions,
}

/// The part that every version of glTF shares, which tells why an older file cannot be parsed.
#[derive(Deserialize)]
pub(super) struct Preamble {
    pub asset: Asset,
}

/// What a file says about itself.
#[derive(Deserialize)]
pub(super) struct Asset {
    pub version: String,
}

/// A set of root nodes, which are shown together.
#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Scene {
    pub nodes: Vec<usize>,
}

/// A transform in the tree, which may carry a mesh, a camera and a light.
#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Node {
    pub children: Vec<usize>,
    pub mesh: Option<usize>,
    pub matrix: Option<Box<[f64; 16]>>,
    pub translation: [f64; 3],
    pub rotation: Option<[f64; 4]>,
    pub scale: Option<[f64; 3]>,
    pub skin: Option<usize>,
    pub camera: Option<usize>,
    pub weights: Option<Vec<f64>>,
    pub name: String,
    pub extensions: NodeExtensions,
}

/// The nodes that deform a mesh, and the accessor of their matrices at binding.
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub(super) struct Skin {
    pub joints: Vec<usize>,
    pub inverse_bind_matrices: Option<usize>,
}

/// Some channels that play together.
#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Animation {
    pub name: String,
    pub channels: Vec<Channel>,
    pub samplers: Vec<Keys>,
}

/// One animated property, and the index of its keys among its animation's samplers.
#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Channel {
    pub sampler: usize,
    pub target: Target,
}

/// The node that a channel animates, and which of its properties.
#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Target {
    pub node: Option<usize>,
    pub path: String,
}

/// An animation sampler: the accessors of a channel's times (`input`) and values (`output`).
#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Keys {
    pub input: usize,
    pub output: usize,
    pub interpolation: String,
}

/// A camera, which should have one of its two projections.
#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Camera {
    pub name: String,
    pub perspective: Option<Frustum>,
    pub orthographic: Option<Frustum>,
}

/// A projection. A perspective one has `yfov`, in radians, and an orthographic one has `ymag`.
#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Frustum {
    pub yfov: f64,
    pub ymag: f64,
    pub znear: Option<f64>,
    pub zfar: Option<f64>,
}

/// The extensions that are read from the top of a file.
#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct DocumentExtensions {
    #[serde(rename = "KHR_lights_punctual")]
    pub punctual: Lights,
    #[serde(rename = "CESIUM_RTC")]
    pub cesium_rtc: Origin,
}

/// `CESIUM_RTC`: the point that all of a file's positions are relative to, with Z up.
#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Origin {
    pub center: [f64; 3],
}

/// The extensions that are read from a node.
#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct NodeExtensions {
    #[serde(rename = "KHR_lights_punctual")]
    pub punctual: LightUse,
    #[serde(rename = "EXT_mesh_gpu_instancing")]
    pub instancing: Instancing,
}

/// `EXT_mesh_gpu_instancing`: the accessors of the transforms of a node's copies.
#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Instancing {
    pub attributes: BTreeMap<String, usize>,
}

/// `KHR_lights_punctual` at the top of a file: the lights that nodes may carry.
#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Lights {
    pub lights: Vec<Light>,
}

/// `KHR_lights_punctual` on a node: the light that it carries.
#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct LightUse {
    pub light: Option<usize>,
}

/// A directional, point or spot light.
#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Light {
    #[serde(rename = "type")]
    pub kind: String,
    pub color: Option<[f64; 3]>,
    pub intensity: Option<f64>,
    pub range: Option<f64>,
    pub spot: Spot,
}

/// The cone of a spot light, in radians.
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub(super) struct Spot {
    pub inner_cone_angle: f64,
    pub outer_cone_angle: Option<f64>,
}

/// Some primitives, and the weights of their morph targets at rest.
#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Mesh {
    pub primitives: Vec<Primitive>,
    pub weights: Vec<f64>,
}

/// Triangles, lines or points that share a material. Its attributes, its indices and its morph
/// targets' attributes are accessors.
#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Primitive {
    pub attributes: BTreeMap<String, usize>,
    pub indices: Option<usize>,
    pub material: Option<usize>,
    pub mode: Option<u32>,
    pub targets: Vec<BTreeMap<String, usize>>,
    pub extensions: PrimitiveExtensions,
}

impl Primitive {
    /// The index of the accessor of an attribute, such as `POSITION`, if the primitive has it.
    pub fn attribute(&self, name: &str) -> Option<usize> {
        self.attributes.get(name).copied()
    }
}

/// A physically based material.
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub(super) struct Material {
    pub pbr_metallic_roughness: Workflow,
    pub normal_texture: Option<TextureInfo>,
    pub occlusion_texture: Option<TextureInfo>,
    pub emissive_texture: Option<TextureInfo>,
    pub emissive_factor: Vec<f32>,
    pub alpha_mode: String,
    pub alpha_cutoff: Option<f32>,
    pub double_sided: bool,
    pub extensions: MaterialExtensions,
}

impl Material {
    /// The workflow that is used: specular-glossiness if the material has it.
    pub fn workflow(&self) -> &Workflow {
        self.extensions
            .specular_glossiness
            .as_ref()
            .unwrap_or(&self.pbr_metallic_roughness)
    }

    pub fn is_glossy(&self) -> bool {
        self.extensions.specular_glossiness.is_some()
    }

    pub fn is_unlit(&self) -> bool {
        self.extensions.unlit.is_some()
    }
}

/// The extensions that are read from a material.
#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct MaterialExtensions {
    #[serde(rename = "KHR_materials_pbrSpecularGlossiness")]
    pub specular_glossiness: Option<Workflow>,
    #[serde(rename = "KHR_materials_unlit")]
    pub unlit: Option<serde::de::IgnoredAny>,
    #[serde(rename = "KHR_materials_emissive_strength")]
    pub emissive_strength: Factor,
    #[serde(rename = "KHR_materials_transmission")]
    pub transmission: Factor,
}

/// A material's extension, of which only one number is read.
#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Factor {
    #[serde(rename = "emissiveStrength", alias = "transmissionFactor")]
    pub value: Option<f32>,
}

/// A material's colour and finish, in either the metallic-roughness or the specular-glossiness
/// workflow.
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub(super) struct Workflow {
    #[serde(rename = "baseColorFactor", alias = "diffuseFactor")]
    pub base_colour: Vec<f32>,
    #[serde(rename = "baseColorTexture", alias = "diffuseTexture")]
    pub base_texture: Option<TextureInfo>,
    #[serde(
        rename = "metallicRoughnessTexture",
        alias = "specularGlossinessTexture"
    )]
    pub finish_texture: Option<TextureInfo>,
    pub metallic_factor: Option<f32>,
    pub roughness_factor: Option<f32>,
    pub specular_factor: Option<[f32; 3]>,
    pub glossiness_factor: Option<f32>,
}

/// A material's reference to a texture.
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub(super) struct TextureInfo {
    pub index: usize,
    pub tex_coord: u32,
    /// The scale of a normal map, or the strength of an occlusion map.
    #[serde(alias = "strength")]
    pub scale: Option<f32>,
    pub extensions: TextureInfoExtensions,
}

impl TextureInfo {
    /// The set of texture coordinates that the texture uses: the `n` of `TEXCOORD_n`.
    pub fn uv_set(&self) -> u32 {
        let transform = self.extensions.transform.as_ref();
        let overridden = transform.and_then(|transform| transform.tex_coord);
        overridden.unwrap_or(self.tex_coord)
    }
}

/// The extensions that are read from a reference to a texture.
#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct TextureInfoExtensions {
    #[serde(rename = "KHR_texture_transform")]
    pub transform: Option<TextureTransform>,
}

/// `KHR_texture_transform`: a transform of texture coordinates, which may also choose their set.
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub(super) struct TextureTransform {
    pub offset: [f32; 2],
    pub rotation: f32,
    pub scale: Option<[f32; 2]>,
    pub tex_coord: Option<u32>,
}

/// An image, and the sampler that reads it.
#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Texture {
    pub source: Option<usize>,
    pub sampler: Option<usize>,
    pub extensions: BTreeMap<String, OtherSource>,
}

impl Texture {
    /// The index of the texture's image. One in an unsupported format is taken as a last resort,
    /// only so that the warning can name it.
    pub fn image(&self) -> Option<usize> {
        let webp = self.extensions.get("EXT_texture_webp");
        let webp_image = webp.and_then(|extension| extension.source);
        let any_image = || self.extensions.values().find_map(|other| other.source);
        webp_image.or(self.source).or_else(any_image)
    }
}

/// A texture's extension that may give it an image in another format.
#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct OtherSource {
    pub source: Option<usize>,
}

/// How a texture wraps and is filtered, in OpenGL's codes.
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub(super) struct Sampler {
    pub wrap_s: u32,
    pub wrap_t: u32,
    pub mag_filter: u32,
    pub min_filter: u32,
}

/// An image file, which is at a URI or in a buffer view.
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub(super) struct Image {
    pub uri: Option<String>,
    pub buffer_view: Option<usize>,
}

/// An array of typed elements.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Accessor {
    pub buffer_view: Option<usize>,
    #[serde(default)]
    pub byte_offset: usize,
    pub component_type: u32,
    #[serde(default)]
    pub normalized: bool,
    pub count: usize,
    #[serde(rename = "type")]
    pub element_type: String,
    pub sparse: Option<Sparse>,
}

impl Accessor {
    /// The number of components in each element; 0 if its type is one that nothing uses.
    pub fn width(&self) -> usize {
        match self.element_type.as_str() {
            "SCALAR" => 1,
            "VEC2" => 2,
            "VEC3" => 3,
            "VEC4" => 4,
            "MAT4" => 16,
            _ => 0,
        }
    }
}

/// Some elements that replace an accessor's own, and their indices.
#[derive(Deserialize)]
pub(super) struct Sparse {
    pub count: usize,
    pub indices: SparsePart,
    pub values: SparsePart,
}

/// Where a sparse accessor's indices or values are.
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub(super) struct SparsePart {
    pub buffer_view: usize,
    pub byte_offset: usize,
    pub component_type: u32,
}

/// A range of a buffer's bytes. A stride of 0 means that its elements have no gaps between them.
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub(super) struct BufferView {
    pub buffer: usize,
    pub byte_offset: usize,
    pub byte_length: usize,
    pub byte_stride: usize,
    pub extensions: MeshoptExtension<Option<Meshopt>>,
}

/// The extensions that are read from a buffer or a buffer view: meshopt's, under either name.
#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct MeshoptExtension<T> {
    #[serde(rename = "EXT_meshopt_compression", alias = "KHR_meshopt_compression")]
    pub meshopt: T,
}

/// Where a buffer view's compressed bytes are, and the elements that they decode to.
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub(super) struct Meshopt {
    pub buffer: usize,
    pub byte_offset: usize,
    pub byte_length: usize,
    pub byte_stride: usize,
    pub count: usize,
    pub mode: String,
    pub filter: String,
    /// On a buffer, whether that buffer is only for readers that lack the extension.
    pub fallback: bool,
}

/// The extensions that are read from a primitive.
#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct PrimitiveExtensions {
    #[serde(rename = "KHR_draco_mesh_compression")]
    pub draco: Option<Draco>,
}

/// `KHR_draco_mesh_compression`: where a primitive's compressed bytes are, and the ID that each
/// attribute has in them.
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub(super) struct Draco {
    pub buffer_view: usize,
    pub attributes: BTreeMap<String, u32>,
}

/// Some binary data. A buffer with no URI is the one inside a GLB file.
#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Buffer {
    pub uri: Option<String>,
    pub extensions: MeshoptExtension<Meshopt>,
}

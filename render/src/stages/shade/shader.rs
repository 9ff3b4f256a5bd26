//! What is decided about shading once for a frame, so that a scene pays only for what it uses.

use scanweave_scene::{Alpha, Camera, Finish, Look, Map, Material, Scene, Shading};

use super::backdrop::Backdrop;
use super::light::Lights;
use super::pbr::Illumination;
use crate::stages::cook::records::{PlaneSet, PlaneSets};

/// What a frame's fragments need. It is the same for a shard as for the whole scene.
pub(crate) struct Shader {
    pub shading: Shading,
    /// The lights for flat, Gouraud and Phong shading.
    pub lights: Lights,
    /// The planes that every record has beside its lighting.
    pub plane_sets: PlaneSets,
    /// Whether records need the vertices' normals.
    pub needs_normals: bool,
    /// Whether any material is masked or blended.
    pub has_transparency: bool,
    /// Whether the frame needs more than lit triangles with one texture.
    pub needs_general_path: bool,
    pub(super) has_textures: bool,
    wireframe: bool,
    /// The lights for physically based shading.
    pub(super) illumination: Illumination,
    pub(super) backdrop: Backdrop,
}

/// What any of a scene's materials asks of the shader.
pub(crate) struct MaterialFeatures {
    has_transparency: bool,
    has_unlit: bool,
    has_second_uvs: bool,
    has_normal_maps: bool,
    /// The shading mode that suits them.
    shading: Shading,
}

impl MaterialFeatures {
    pub fn of(scene: &Scene) -> Self {
        let any = |test: fn(&Material) -> bool| scene.materials().iter().any(test);
        const SECOND_SET: bool = true;
        Self {
            has_transparency: any(|material| material.alpha != Alpha::Opaque),
            has_unlit: any(|material| material.finish == Finish::Unlit),
            has_second_uvs: any(|material| material.uses_uvs(SECOND_SET)),
            has_normal_maps: any(|material| material.map(Map::Normal).is_some()),
            shading: scene.shading(),
        }
    }
}

impl Shader {
    /// `unit` is the length in the scene of one unit of w.
    pub fn new(
        scene: &Scene,
        materials: &MaterialFeatures,
        camera: &Camera,
        look: &Look,
        unit: f64,
    ) -> Self {
        let plane_sets = needed_plane_sets(scene, materials, look);

        let needs_general_path = look.shading == Shading::Pbr
            || look.wireframe
            || scene.features().non_triangles
            || materials.has_transparency
            || materials.has_unlit
            || plane_sets.has(PlaneSet::SecondUvs);
        let needs_normals = match look.shading {
            Shading::Flat => false,
            Shading::Unlit => look.data.normals,
            Shading::Gouraud | Shading::Phong | Shading::Pbr => true,
        };

        Self {
            shading: look.shading,
            lights: Lights::new(scene, materials.shading, camera, look),
            plane_sets,
            needs_normals,
            has_transparency: materials.has_transparency,
            needs_general_path,
            has_textures: !scene.textures().is_empty(),
            wireframe: look.wireframe,
            illumination: Illumination::new(scene, camera, look, unit),
            backdrop: Backdrop::new(look.background),
        }
    }

    /// What a material's alpha does in this frame. A wireframe's faces hide what is behind them,
    /// even if they are of glass.
    #[inline(always)]
    pub fn alpha(&self, material: &Material) -> Alpha {
        if self.wireframe && material.alpha == Alpha::Blend {
            Alpha::Opaque
        } else {
            material.alpha
        }
    }
}

/// The sets of planes that shading a scene with a look will read.
fn needed_plane_sets(scene: &Scene, materials: &MaterialFeatures, look: &Look) -> PlaneSets {
    let is_pbr = look.shading == Shading::Pbr;
    let has_colours = scene.features().colours;
    let mut sets = PlaneSets::default();

    // Besides u and v, these planes give colours their perspective, and lamps their distance.
    let has_lamps = is_pbr && !scene.lights().is_empty();
    if !scene.textures().is_empty() || has_colours || has_lamps {
        sets.insert(PlaneSet::Mapping);
    }
    if has_colours {
        sets.insert(PlaneSet::Colours);
    }

    if materials.has_second_uvs {
        sets.insert(PlaneSet::SecondUvs);
    }

    let needs_tangents = is_pbr && materials.has_normal_maps;
    // Gouraud shading keeps light where the others keep the normal.
    let needs_separate_normals = look.shading == Shading::Gouraud && look.data.normals;
    if needs_tangents || needs_separate_normals {
        sets.insert(PlaneSet::TangentOrNormal);
    }

    if look.wireframe {
        sets.insert(PlaneSet::SideDistances);
    }
    sets
}

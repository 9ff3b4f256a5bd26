//! A glTF file's base colours and their textures.

use std::borrow::Cow;

use scanweave_scene::{Invalid, Material, Sides, TextureUse, Wrap};

use super::data::{Data, fetch};
use super::item;
use crate::draft::Draft;
use crate::files::Folder;

/// Adds every material under the file's own number, and then the default one.
pub(super) fn add(draft: &mut Draft, data: &Data, folder: &Folder) -> Result<(), Invalid> {
    let document = data.document;
    let texture_of = |material: &super::schema::Material| {
        material
            .base()
            .texture
            .as_ref()
            .map(|info| item(&document.textures, info.index, "texture"))
            .transpose()
    };
    let textures = document.materials.iter().map(texture_of).collect::<Result<Vec<_>, _>>()?;
    let mut images: Vec<_> = textures.iter().filter_map(|texture| texture.as_ref()?.source).collect();
    images.sort_unstable();
    images.dedup();
    let name = |image: &usize| {
        let uri = document.images.get(*image).and_then(|image| image.uri.as_ref());
        uri.filter(|uri| !uri.starts_with("data:")).map_or_else(|| format!("image {image}"), String::clone)
    };
    let names: Vec<_> = images.iter().map(name).collect();
    let indices = draft.add_textures(&names, |at| image_bytes(data, images[at], folder))?;

    for (material, texture) in document.materials.iter().zip(textures) {
        let texture = texture.and_then(|texture| {
            let sampler = texture.sampler.and_then(|at| document.samplers.get(at));
            Some(TextureUse {
                index: indices[images.binary_search(&texture.source?).ok()?]?,
                wrap: sampler.map_or([Wrap::Repeat; 2], |sampler| [sampler.wrap_s, sampler.wrap_t].map(wrap)),
            })
        });
        let colour = material.base().factor.first_chunk().copied().unwrap_or([1.0; 3]);
        let sides = if material.double_sided { Sides::Both } else { Sides::Front };
        draft.scene.add_material(Material { colour, texture, sides });
    }
    draft.scene.add_material(Material::plain([1.0; 3], Sides::Front));
    Ok(())
}

fn image_bytes<'a>(data: &'a Data, index: usize, folder: &Folder) -> Result<Cow<'a, [u8]>, Invalid> {
    let image = item(&data.document.images, index, "image")?;
    match (&image.uri, image.buffer_view) {
        (_, Some(view)) => data.view(view).map(Cow::Borrowed),
        (Some(uri), None) => fetch(uri, folder).map(Cow::Owned),
        (None, None) => Err(Invalid("it has no data".into())),
    }
}

fn wrap(mode: u32) -> Wrap {
    match mode {
        33071 => Wrap::Clamp,
        33648 => Wrap::Mirror,
        _ => Wrap::Repeat,
    }
}

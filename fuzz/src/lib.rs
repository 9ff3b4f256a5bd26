//! What the targets share: loading a file, and drawing a small frame of a scene.

use std::cell::RefCell;
use std::sync::Arc;

use scanweave_render::{Frame, Renderer, SimdLevel};
use scanweave_scene::{Contents, Look, Region, Scene, Size, Viewpoint};

/// The size of every picture. It is tiny, so that many inputs can be tried.
pub const PICTURE_SIZE: Size = Size {
    width: 16,
    height: 8,
};

/// In an OBJ input, this byte ends the model and starts its material library.
const FORM_FEED: u8 = 0x0c;

thread_local! {
    /// One renderer serves every input, because its buffers are expensive to make.
    pub static RENDERER: RefCell<Renderer> = RefCell::new(Renderer::new(SimdLevel::best()));
}

/// Loads some bytes as a file with an extension, and draws the result if they are accepted.
pub fn open(extension: &str, bytes: &[u8]) {
    let library_start = match extension {
        "obj" => bytes.iter().position(|byte| *byte == FORM_FEED),
        _ => None,
    };
    let (model, library) = bytes.split_at(library_start.unwrap_or(bytes.len()));
    let files = vec![
        (format!("a.{extension}"), model.into()),
        ("a.mtl".into(), library.into()),
    ];

    let Ok(models) = scanweave_import::load_together(files, usize::MAX) else {
        return;
    };
    for (_, model) in models {
        draw(model.scene);
    }
}

/// A frame of a scene, part of the way through its first animation, unless the scene is refused.
pub fn frame(scene: Scene) -> Option<Frame> {
    let look = Contents::of(&scene).suit(Look {
        size: PICTURE_SIZE,
        animation: Some(0),
        ..Look::default()
    });
    let mut camera = Viewpoint::default().camera(&scene, PICTURE_SIZE).ok()?;
    camera.time = 0.5;

    Frame::new(Arc::new(scene), &camera, &look).ok()
}

/// Draws a frame of a scene, and throws the pixels away.
pub fn draw(scene: Scene) {
    if let Some(frame) = frame(scene) {
        let regions = [Region::all(PICTURE_SIZE)];
        RENDERER.with_borrow_mut(|renderer| renderer.draw(&frame, &regions));
    }
}

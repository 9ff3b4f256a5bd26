//! What the targets share.

use std::sync::Arc;

use scanweave_render::{Frame, Renderer, SimdLevel};
use scanweave_scene::{Contents, Look, Region, Scene, Size, Viewpoint};

/// Loads a file, and draws it. What follows a form feed is its material library.
pub fn open(ending: &str, bytes: &[u8]) {
    let split = bytes
        .iter()
        .position(|byte| *byte == 0x0c && ending == "obj")
        .unwrap_or(bytes.len());
    let files = vec![
        (format!("a.{ending}"), bytes[..split].into()),
        ("a.mtl".into(), bytes[split..].into()),
    ];
    for (_, model) in scanweave_import::load_together(files, usize::MAX)
        .into_iter()
        .flatten()
    {
        draw(model.scene);
    }
}

/// A small frame of a scene, part of the way through its first animation.
pub fn frame(scene: Scene) -> Option<(Frame, [Region; 1])> {
    let size = Size {
        width: 16,
        height: 8,
    };
    let look = Contents::of(&scene).suit(Look {
        size,
        animation: Some(0),
        ..Look::default()
    });
    let mut camera = Viewpoint::default().camera(&scene, size).ok()?;
    camera.time = 0.5;
    let all = Region::all(size);
    Some((
        Frame::new(
            Arc::new(scene),
            &camera,
            &look,
            std::slice::from_ref(&all.rows),
        )
        .ok()?,
        [all],
    ))
}

thread_local! {
    pub static RENDERER: std::cell::RefCell<Renderer> = Renderer::new(SimdLevel::best()).into();
}

pub fn draw(scene: Scene) {
    if let Some((frame, all)) = frame(scene) {
        RENDERER.with_borrow_mut(|renderer| renderer.draw(&frame, &all));
    }
}

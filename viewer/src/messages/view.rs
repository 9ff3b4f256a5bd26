//! The `view` message, in which a page says what it wants drawn.

use scanweave_scene::{Channels, Hse, Invalid, OptionOverrides, RenderOptions, Size, require};
use serde::{Deserialize, Serialize};

/// The most pixels in a view.
const MAX_PIXELS: usize = 1 << 24;

/// A scene, a camera, and the options that the page chooses.
#[derive(Clone, Debug, Deserialize, PartialEq, Serialize)]
pub(crate) struct View {
    /// Comes back in the header of each frame of this view.
    pub id: u64,
    /// The scene's key.
    pub scene: String,
    /// The width and the height.
    pub size: [u32; 2],
    pub eye: [f64; 3],
    pub target: [f64; 3],
    pub up: [f64; 3],
    pub fov: f64,
    pub shading: String,
    /// The hidden-surface algorithm's name. `None` means the Z-buffer.
    #[serde(default)]
    pub hse: Option<String>,
    #[serde(default)]
    pub wireframe: bool,
    #[serde(default)]
    pub ortho: bool,
    #[serde(default)]
    pub animation: Option<u32>,
    /// Seconds into the animation.
    #[serde(default)]
    pub time: f64,
    /// Any options by name. They win over the other keys, but cannot set the size or the arrays.
    #[serde(default, rename = "options", skip_serializing_if = "Option::is_none")]
    pub overrides: Option<OptionOverrides>,
}

impl View {
    /// An exhibit's options, with what this view sets. The result still needs
    /// [`RenderOptions::check`].
    ///
    /// # Errors
    ///
    /// Fails if the size is out of range, or if the shading or the algorithm has an unknown name.
    pub fn options(&self, exhibit_options: RenderOptions) -> Result<RenderOptions, Invalid> {
        let [width, height] = self.size;
        let size = Size { width, height };
        size.check()?;
        require!(
            size.area() <= MAX_PIXELS,
            "a view may have {MAX_PIXELS} pixels"
        );

        let shading = self.shading.parse()?;
        let hse = match &self.hse {
            Some(name) => name.parse()?,
            None => Hse::ZBuffer,
        };
        let mut options = exhibit_options
            .with_shading(shading)
            .with_hse(hse)
            .with_wireframe(self.wireframe)
            .with_animation(self.animation);
        if let Some(overrides) = &self.overrides {
            options = overrides.apply(options);
        }

        // These come last, so that no override gets round the viewer's limits.
        Ok(options.with_size(size).with_arrays(Channels::default()))
    }

    /// Checks all that does not depend on the exhibit.
    ///
    /// # Errors
    ///
    /// Fails if the view is malformed, as [`View::options`] does.
    pub fn check(&self) -> Result<(), Invalid> {
        self.options(RenderOptions::default())?;
        Ok(())
    }

    /// The hidden-surface algorithm that it asks for, which never depends on the exhibit.
    ///
    /// # Errors
    ///
    /// Fails if the view is malformed, as [`View::options`] does.
    pub fn algorithm(&self) -> Result<Hse, Invalid> {
        let options = self.options(RenderOptions::default())?;
        Ok(options.look().hse)
    }

    /// Whether two views differ only in what each page chooses for itself: the id and the size.
    pub fn shows_same_as(&self, other: &Self) -> bool {
        let renumbered = Self {
            id: other.id,
            size: other.size,
            ..self.clone()
        };
        renumbered == *other
    }
}

#[cfg(test)]
mod tests {
    use scanweave_scene::Shading;
    use serde_json::json;

    use super::*;
    use crate::test_support::read_view;

    const SIZE: Size = Size {
        width: 64,
        height: 48,
    };

    #[test]
    fn a_view_keeps_the_exhibits_options_that_it_does_not_set() {
        let exhibit_options = RenderOptions::default()
            .with_exposure(2.0)
            .with_hse(Hse::Painter);
        let view = read_view(json!({ "wireframe": true })).unwrap();

        let expected = RenderOptions::default()
            .with_exposure(2.0)
            .with_size(SIZE)
            .with_shading(Shading::Flat)
            .with_wireframe(true);
        assert_eq!(view.options(exhibit_options), Ok(expected));
    }

    #[test]
    fn overrides_win_over_the_exhibit_and_the_other_keys() {
        let overrides = json!({ "exposure": -1, "shading": "pbr", "hse": "bsp" });
        let view = read_view(json!({ "hse": "painter", "options": overrides })).unwrap();

        let expected = RenderOptions::default()
            .with_exposure(-1.0)
            .with_size(SIZE)
            .with_shading(Shading::Pbr)
            .with_hse(Hse::Bsp);
        let exhibit_options = RenderOptions::default().with_exposure(2.0);
        assert_eq!(view.options(exhibit_options), Ok(expected));
        assert_eq!(view.algorithm(), Ok(Hse::Bsp));
    }

    #[test]
    fn overrides_cannot_get_round_the_viewers_limits() {
        let overrides = json!({ "size": "16000x16000", "arrays": ["depth", "faces"] });
        let view = read_view(json!({ "options": overrides })).unwrap();
        let options = view.options(RenderOptions::default()).unwrap();
        assert_eq!(options.look().size, SIZE);
        assert_eq!(options.look().data, Channels::default());

        let too_large = json!({ "size": [16000, 16000], "options": { "size": "64x48" } });
        let view = read_view(too_large).unwrap();
        assert!(view.options(RenderOptions::default()).is_err());
    }

    #[test]
    fn an_unknown_option_or_value_makes_a_view_malformed() {
        for overrides in [json!({ "glow": 1 }), json!({ "aa": 3 }), json!("aa")] {
            assert!(read_view(json!({ "options": overrides })).is_err());
        }
    }

    #[test]
    fn followers_are_sent_overrides_only_if_there_are_any() {
        let plain = read_view(json!({})).unwrap();
        assert!(json!(plain).get("options").is_none());

        let overridden = read_view(json!({ "options": { "aa": 1 } })).unwrap();
        assert_eq!(json!(overridden)["options"], json!({ "aa": "1" }));
        assert!(!overridden.shows_same_as(&plain));
    }
}

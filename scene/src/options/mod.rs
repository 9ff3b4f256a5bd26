//! The one type that holds every setting of a picture, and that may gain more.
//!
//! Each option is a field of [`RenderOptions`] and a row of [`table`]. The command line's flags,
//! the viewer's messages, the wire and the job database all go by that table. `CONTRIBUTING.md` has
//! the steps for adding one.

mod overrides;
mod table;
#[cfg(test)]
mod tests;
mod values;

use glam::DVec3;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::{
    Antialiasing, Background, Channels, Contents, Hse, Invalid, Look, Scene, Shading, Size, Stereo,
};
pub use overrides::OptionOverrides;
pub use table::{OptionInfo, ValueSyntax};
pub use values::{parse_size, parse_vector};

/// Everything about a picture except its scene and its camera.
///
/// It holds a [`Look`], which has the first release's settings and cannot gain fields. Later
/// settings are found only here.
///
/// ```
/// use scanweave_scene::{RenderOptions, Shading, Size};
///
/// let mut options = RenderOptions::default()
///     .with_size(Size { width: 640, height: 480 })
///     .with_shading(Shading::Flat);
///
/// // Each option also has the name and the values of its flag.
/// options.set("background", "#336699")?;
/// assert_eq!(options.get("shading").as_deref(), Some("flat"));
/// # Ok::<(), scanweave_scene::Invalid>(())
/// ```
///
/// With serde it is a map from those names to values, such as `{"size": "640x480", "aa": 1}`.
/// Options that have their defaults are left out. Reading refuses a name that it does not know, and
/// needs a format that describes itself, as JSON does.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct RenderOptions {
    look: Look,
}

impl RenderOptions {
    /// The options with which `scanweave render` draws a scene at some size: the defaults, with the
    /// shading, the background and the point size that suit the scene.
    pub fn for_scene(scene: &Scene, size: Size) -> Self {
        Self::default()
            .with_size(size)
            .suited_to(&Contents::of(scene))
    }

    /// Replaces the options whose defaults depend on what is drawn: the shading, the background and
    /// the point size.
    #[must_use]
    pub fn suited_to(mut self, contents: &Contents) -> Self {
        self.look = contents.suit(self.look);
        self
    }

    /// The settings that a [`Look`] can hold.
    pub fn look(&self) -> &Look {
        &self.look
    }

    /// Replaces the settings that a [`Look`] holds, and keeps the rest.
    #[must_use]
    pub fn with_look(mut self, look: Look) -> Self {
        self.look = look;
        self
    }

    /// Sets the picture's size in pixels.
    #[must_use]
    pub fn with_size(mut self, size: Size) -> Self {
        self.look.size = size;
        self
    }

    /// Sets where the lighting formula is evaluated.
    #[must_use]
    pub fn with_shading(mut self, shading: Shading) -> Self {
        self.look.shading = shading;
        self
    }

    /// Sets the direction towards one white light, in world space. `None` gives the default lights.
    #[must_use]
    pub fn with_light(mut self, direction: Option<DVec3>) -> Self {
        self.look.light = direction;
        self
    }

    /// Sets the stops by which [`Shading::Pbr`] is made brighter.
    #[must_use]
    pub fn with_exposure(mut self, stops: f32) -> Self {
        self.look.exposure = stops;
        self
    }

    /// Sets the number of samples in each pixel.
    #[must_use]
    pub fn with_antialiasing(mut self, antialiasing: Antialiasing) -> Self {
        self.look.antialiasing = antialiasing;
        self
    }

    /// Sets what shows where nothing is drawn.
    #[must_use]
    pub fn with_background(mut self, background: Background) -> Self {
        self.look.background = background;
        self
    }

    /// Sets the hidden-surface algorithm.
    #[must_use]
    pub fn with_hse(mut self, hse: Hse) -> Self {
        self.look.hse = hse;
        self
    }

    /// Sets whether faces show only their edges.
    #[must_use]
    pub fn with_wireframe(mut self, is_wireframe: bool) -> Self {
        self.look.wireframe = is_wireframe;
        self
    }

    /// Sets the width of lines and of a wireframe's edges, in pixels.
    #[must_use]
    pub fn with_line_width(mut self, pixels: f32) -> Self {
        self.look.line_width = pixels;
        self
    }

    /// Sets the side of a point, in pixels.
    #[must_use]
    pub fn with_point_size(mut self, pixels: f32) -> Self {
        self.look.point_size = pixels;
        self
    }

    /// Sets whether there is a picture for each eye.
    #[must_use]
    pub fn with_stereo(mut self, stereo: Stereo) -> Self {
        self.look.stereo = stereo;
        self
    }

    /// Sets which of the scene's animations plays, by its index. With `None` the scene is at rest.
    #[must_use]
    pub fn with_animation(mut self, index: Option<u32>) -> Self {
        self.look.animation = index;
        self
    }

    /// Sets which arrays are made beside the picture.
    #[must_use]
    pub fn with_arrays(mut self, arrays: Channels) -> Self {
        self.look.data = arrays;
        self
    }

    /// Sets an option by the name of its flag, from text as the flag takes it. A switch takes
    /// `true` or `false`, and a name may have underscores for its hyphens.
    ///
    /// # Errors
    ///
    /// Fails if there is no such option, or if the text is not one of its values. Ranges are left
    /// to [`RenderOptions::check`].
    pub fn set(&mut self, name: &str, value: &str) -> Result<(), Invalid> {
        OptionInfo::named(name)?.set(self, value)
    }

    /// An option's value as [`RenderOptions::set`] takes it, or `None` if there is no such option.
    pub fn get(&self, name: &str) -> Option<String> {
        let option = OptionInfo::named(name).ok()?;
        Some(option.get(self))
    }

    /// Checks that a picture can be drawn with these options.
    ///
    /// # Errors
    ///
    /// Fails if a number is out of its range, or if two options do not go together.
    pub fn check(&self) -> Result<(), Invalid> {
        self.look.check()
    }

    /// Whether its [`Look`] says all there is to say, so that the first release can draw it too.
    #[doc(hidden)]
    pub fn fits_in_look(&self) -> bool {
        *self == Self::from(self.look)
    }
}

impl From<Look> for RenderOptions {
    fn from(look: Look) -> Self {
        Self::default().with_look(look)
    }
}

impl Serialize for RenderOptions {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        OptionOverrides::from_defaults_to(self).serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for RenderOptions {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let overrides = OptionOverrides::deserialize(deserializer)?;
        let options = overrides.apply(Self::default());
        options.check().map_err(serde::de::Error::custom)?;
        Ok(options)
    }
}

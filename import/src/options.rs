//! Choices in how files are read.

use serde::{Deserialize, Serialize};

/// Choices in how files are read, for [`load_with_options`](crate::load_with_options).
///
/// Start from the default, and change it with the `with_` methods. Later versions may add choices.
/// When this is deserialized, a missing key takes its default, and an unknown key is an error.
///
/// ```
/// use scanweave_import::ImportOptions;
///
/// let options = ImportOptions::default().with_colour_by_chain(true);
/// assert!(options.colour_by_chain());
/// ```
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct ImportOptions {
    colour_by_chain: bool,
}

impl ImportOptions {
    /// Sets whether a molecule's atoms take their chains' colours, and not their elements'. By
    /// default they do not. Only PDB and mmCIF files have chains.
    #[must_use]
    pub fn with_colour_by_chain(mut self, colour_by_chain: bool) -> Self {
        self.colour_by_chain = colour_by_chain;
        self
    }

    /// Whether a molecule's atoms take their chains' colours, and not their elements'.
    pub fn colour_by_chain(&self) -> bool {
        self.colour_by_chain
    }
}

/// A fixed set of choices in how files are read, for [`load_with`](crate::load_with).
///
/// It will never gain a field. [`ImportOptions`] has every choice, and converts from this.
#[derive(Clone, Copy, Debug, Default)]
pub struct Options {
    /// Whether a molecule's atoms take their chains' colours, and not their elements'.
    pub colour_by_chain: bool,
}

impl From<Options> for ImportOptions {
    fn from(options: Options) -> Self {
        Self::default().with_colour_by_chain(options.colour_by_chain)
    }
}

//! What a page is told is holding its view up.

use std::fmt;

/// Displaying it gives the text that the page shows.
#[derive(Debug, PartialEq)]
pub(crate) enum Notice {
    /// Nothing is wrong. Its text is empty.
    Clear,
    /// The display has no link to the master.
    NoMaster,
    /// No session exhibits the view's scene.
    SceneGone,
    /// A session has been opened, and the workers may still be fetching its scene.
    Loading,
    /// The master cannot draw yet, and says what it is doing.
    FarmWaiting(String),
    /// Asking for this view again would not help, for this reason.
    CannotDraw(String),
    /// The session has failed for this reason, and another will be opened.
    Retrying(String),
}

impl fmt::Display for Notice {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Clear => Ok(()),
            Self::NoMaster => out.write_str("Waiting for the farm's master…"),
            Self::SceneGone => out.write_str("The scene is not on the farm now."),
            Self::Loading => out.write_str("Loading the scene…"),
            Self::FarmWaiting(activity) => write!(out, "The farm is {activity}…"),
            Self::CannotDraw(reason) => write!(out, "This view cannot be drawn: {reason}."),
            Self::Retrying(reason) => write!(out, "Trying again: {reason}."),
        }
    }
}

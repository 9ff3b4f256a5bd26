//! The wire form of the values that messages are made of, with a module for each subject.

pub(super) mod camera;
pub(super) mod costs;
pub(super) mod deal;
pub(super) mod exhibit;
pub(super) mod failure;
pub(super) mod files;
pub(super) mod frame_spec;
pub(super) mod ids;
pub(super) mod layout;
mod look;
pub(super) mod options;
pub(super) mod overlay;
pub(super) mod region;
pub(super) mod shot;
pub(super) mod status;

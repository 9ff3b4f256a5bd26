//! The versions that callers state, and the checks on them. Both ends log a refusal.

use scanweave_scene::{Invalid, PICTURE_VERSION, require};

/// What clients and the master speak. A client of another version is refused.
pub(super) const CLIENT_PROTOCOL: u32 = 1;
/// What nodes speak to each other. A node of another version is refused.
pub(super) const NODE_PROTOCOL: u32 = 4;

/// Reads the picture version that a master states. The first release states none, and draws version
/// 1.
pub(crate) fn picture_version_from_wire(field: u32) -> u32 {
    field.max(1)
}

/// Checks the version that a client states in its first request.
pub(super) fn check_client(protocol: u32) -> Result<(), Invalid> {
    check_protocol(protocol, CLIENT_PROTOCOL)
}

/// Checks the versions that a worker or a display states when it joins.
pub(super) fn check_node(protocol: u32, picture_version: u32) -> Result<(), Invalid> {
    check_protocol(protocol, NODE_PROTOCOL)?;

    require!(
        picture_version == PICTURE_VERSION,
        "the caller draws picture version {picture_version}, and the master version \
         {PICTURE_VERSION}: use the same release for both"
    );
    Ok(())
}

fn check_protocol(theirs: u32, ours: u32) -> Result<(), Invalid> {
    require!(
        theirs == ours,
        "the caller speaks protocol version {theirs}, and the master version {ours}: use the same \
         release for both"
    );
    Ok(())
}

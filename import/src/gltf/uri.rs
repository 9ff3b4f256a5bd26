//! The URIs of a glTF file's buffers and images.

use base64::Engine;
use base64::engine::{DecodePaddingMode, GeneralPurpose, GeneralPurposeConfig};
use percent_encoding::percent_decode_str;
use scanweave_scene::Invalid;

use crate::files::Folder;

/// What starts a URI that holds its own data.
pub(super) const DATA_SCHEME: &str = "data:";

/// Base64, with or without its padding.
const BASE64: GeneralPurpose = GeneralPurpose::new(
    &base64::alphabet::STANDARD,
    GeneralPurposeConfig::new().with_decode_padding_mode(DecodePaddingMode::Indifferent),
);

/// The bytes that a data URI holds, or those of the file that any other URI names in `folder`.
pub(super) fn read(uri: &str, folder: &Folder) -> Result<Vec<u8>, Invalid> {
    let inline = uri.strip_prefix(DATA_SCHEME);
    let Some((media_type, data)) = inline.and_then(|rest| rest.split_once(',')) else {
        return folder.read(uri);
    };

    let unescaped = percent_decode_str(data);
    if !media_type.ends_with(";base64") {
        return Ok(unescaped.collect());
    }
    let without_blanks: Vec<_> = unescaped.filter(|byte| *byte > b' ').collect();
    BASE64
        .decode(without_blanks)
        .map_err(|error| Invalid(format!("its base64 is broken: {error}")))
}

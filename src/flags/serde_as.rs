//! How flags are serialised for a child process, where serde has no way or an unsuitable one. Name
//! these in `#[serde(with = "…")]`.

use serde::{Deserialize, Serialize};

/// An address, as its URL. Its credentials are left out.
pub(crate) mod address {
    use scanweave_proto::Address;
    use serde::de::Error;
    use serde::{Deserialize, Deserializer, Serializer};

    pub fn serialize<S: Serializer>(address: &Address, out: S) -> Result<S::Ok, S::Error> {
        out.collect_str(address)
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(input: D) -> Result<Address, D::Error> {
        let url = String::deserialize(input)?;
        url.parse().map_err(Error::custom)
    }
}

/// An address that may be absent, as its URL. Its credentials are left out.
pub(crate) mod optional_address {
    use scanweave_proto::Address;
    use serde::de::Error;
    use serde::{Deserialize, Deserializer, Serialize, Serializer};

    pub fn serialize<S: Serializer>(address: &Option<Address>, out: S) -> Result<S::Ok, S::Error> {
        address.as_ref().map(Address::to_string).serialize(out)
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(input: D) -> Result<Option<Address>, D::Error> {
        match Option::<String>::deserialize(input)? {
            Some(url) => url.parse().map(Some).map_err(Error::custom),
            None => Ok(None),
        }
    }
}

/// A path that may be absent, as an `OsString`. Serde refuses a `PathBuf` that is not UTF-8.
pub(crate) mod optional_path {
    use std::ffi::OsString;
    use std::path::{Path, PathBuf};

    use serde::{Deserialize, Deserializer, Serialize, Serializer};

    pub fn serialize<S: Serializer>(path: &Option<PathBuf>, out: S) -> Result<S::Ok, S::Error> {
        path.as_deref().map(Path::as_os_str).serialize(out)
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(input: D) -> Result<Option<PathBuf>, D::Error> {
        let path = Option::<OsString>::deserialize(input)?;
        Ok(path.map(PathBuf::from))
    }
}

/// Serialises a [`scanweave_scene::Size`].
#[derive(Serialize, Deserialize)]
#[serde(remote = "scanweave_scene::Size")]
pub(crate) struct Size {
    width: u32,
    height: u32,
}

/// Serialises a [`scanweave_scene::Antialiasing`].
#[derive(Serialize, Deserialize)]
#[serde(remote = "scanweave_scene::Antialiasing")]
pub(crate) enum Antialiasing {
    Off,
    Four,
}

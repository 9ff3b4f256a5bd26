//! The token and TLS: how a program calls nodes, and whom it lets call it.

mod token;

use std::fs::File;
use std::io::Read;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};

use scanweave_proto::{Address, Authority, Credentials, Guard, Identity};
use serde::{Deserialize, Serialize};

use super::serde_as;
use crate::failure::{Failure, Outcome};
pub(crate) use token::{TOKEN_VARIABLE, TokenFlag};

/// More than any token, key or list of certificates takes.
const MAX_FILE_BYTES: u64 = 1 << 20;
/// A token of fewer bytes than this may be guessed.
const MIN_STRONG_TOKEN_LENGTH: usize = 16;

/// Reads a token, a key or some certificates.
fn read_small_file(path: &Path) -> Outcome<Vec<u8>> {
    let unreadable = |error| Failure::input(format!("cannot read {}: {error}", path.display()));

    let mut bytes = Vec::new();
    let mut file = File::open(path).map_err(unreadable)?.take(MAX_FILE_BYTES);
    file.read_to_end(&mut bytes).map_err(unreadable)?;
    Ok(bytes)
}

/// The credentials with which a program calls nodes.
#[derive(Clone, clap::Args, Serialize, Deserialize)]
#[command(next_help_heading = "Security")]
pub(crate) struct CallFlags {
    // A child process gets the token from its environment.
    #[command(flatten)]
    #[serde(skip)]
    pub token: TokenFlag,
    /// Call nodes over TLS, and trust the authority in this PEM file [default: for https://, the
    /// system's]
    #[arg(long, global = true, env = "SCANWEAVE_TLS_CA", value_name = "FILE")]
    #[serde(with = "serde_as::optional_path")]
    tls_ca: Option<PathBuf>,
    /// The name that nodes' certificates must bear [default: the host that each is called by]
    #[arg(long, global = true, env = "SCANWEAVE_TLS_NAME", value_name = "NAME")]
    tls_name: Option<String>,
}

impl CallFlags {
    /// Gives an address the token and the TLS settings that it is to be called with.
    pub fn with_credentials(&self, address: Address) -> Outcome<Address> {
        let token = self.token.read()?;
        let credentials = Credentials {
            token,
            ..self.credentials_without_token()?
        };
        Ok(address.with(credentials))
    }

    /// The TLS settings alone, for a call that needs no token.
    pub fn credentials_without_token(&self) -> Outcome<Credentials> {
        Ok(Credentials {
            token: None,
            authority: self.authority()?,
            name: self.tls_name.clone(),
        })
    }

    fn authority(&self) -> Outcome<Option<Authority>> {
        let Some(path) = &self.tls_ca else {
            return Ok(None);
        };
        let authority = Authority::from_pem(&read_small_file(path)?)
            .map_err(|reason| Failure::bad_file(path, reason))?;
        Ok(Some(authority))
    }
}

/// How a program protects the sockets that it listens on.
#[derive(Clone, clap::Args, Serialize, Deserialize)]
#[command(next_help_heading = "Security")]
pub(crate) struct ListenFlags {
    /// Speak only TLS, with the certificates in this PEM file
    #[arg(
        long,
        env = "SCANWEAVE_TLS_CERT",
        value_name = "FILE",
        requires = "tls_key"
    )]
    #[serde(with = "serde_as::optional_path")]
    tls_cert: Option<PathBuf>,
    /// The PEM file with that certificate's key
    #[arg(
        long,
        env = "SCANWEAVE_TLS_KEY",
        value_name = "FILE",
        requires = "tls_cert"
    )]
    #[serde(with = "serde_as::optional_path")]
    tls_key: Option<PathBuf>,
    /// Listen beyond loopback even without a token, so that anyone there may use the farm
    #[arg(
        long,
        env = "SCANWEAVE_INSECURE",
        value_parser = clap::builder::BoolishValueParser::new()
    )]
    insecure: bool,
}

impl ListenFlags {
    /// Reads the certificates, the key and the token.
    pub fn policy(&self, token: &TokenFlag) -> Outcome<ListenPolicy> {
        let identity = self.identity()?;
        let token = token.read()?;
        Ok(ListenPolicy {
            guard: Guard { token, identity },
            allows_insecure: self.insecure,
        })
    }

    fn identity(&self) -> Outcome<Option<Identity>> {
        let (Some(chain_path), Some(key_path)) = (&self.tls_cert, &self.tls_key) else {
            return Ok(None);
        };
        let chain = read_small_file(chain_path)?;
        let key = read_small_file(key_path)?;

        let identity = Identity::from_pem(&chain, &key).map_err(|reason| {
            let paths = format!("{} and {}", chain_path.display(), key_path.display());
            Failure::input(format!("{paths}: {reason}"))
        })?;
        Ok(Some(identity))
    }
}

/// Decides where a program may listen, and holds the one guard that all its sockets share.
pub(crate) struct ListenPolicy {
    guard: Guard,
    /// Whether it may listen beyond loopback without a token.
    allows_insecure: bool,
}

impl ListenPolicy {
    /// The guard for a socket. It logs a warning if the socket is poorly protected.
    ///
    /// # Errors
    ///
    /// Fails if other machines could reach the address, and there is neither a token nor
    /// `--insecure`.
    pub fn guard_for(&self, address: SocketAddr) -> Outcome<Guard> {
        if address.ip().to_canonical().is_loopback() {
            return Ok(self.guard.clone());
        }

        match &self.guard.token {
            Some(token) if token.reveal().len() < MIN_STRONG_TOKEN_LENGTH => tracing::warn!(
                "the token is short enough to guess; `scanweave token --new` prints a good one"
            ),
            Some(_) => {}
            None if self.allows_insecure => {
                tracing::warn!("anyone who can reach {address} may use it");
            }
            None => {
                return Err(Failure::input(format!(
                    "other machines could reach {address}, and there is no token: \
                     set {TOKEN_VARIABLE} (`scanweave token --new` prints one), \
                     give --token-file, or say --insecure"
                )));
            }
        }
        Ok(self.guard.clone())
    }
}

#[cfg(all(test, unix))]
mod tests {
    use std::ffi::OsStr;
    use std::os::unix::ffi::OsStrExt;

    use super::*;

    #[derive(clap::Parser, Serialize, Deserialize)]
    struct Flags {
        #[command(flatten)]
        calls: CallFlags,
        #[command(flatten)]
        listening: ListenFlags,
    }

    #[test]
    fn paths_that_are_not_utf8_reach_a_child_process() {
        let path = OsStr::from_bytes(b"caf\xe9\n.pem");
        let mut arguments = vec![OsStr::new("test")];
        for flag in ["--tls-ca", "--tls-cert", "--tls-key", "--token-file"] {
            arguments.push(flag.as_ref());
            arguments.push(path);
        }
        let sent: Flags = clap::Parser::parse_from(arguments);

        let line = serde_json::to_string(&sent).unwrap();
        assert!(!line.contains('\n') && !line.contains("token"), "{line}");

        let received: Flags = serde_json::from_str(&line).unwrap();
        assert_eq!(received.calls.tls_ca.unwrap(), path);
        assert_eq!(received.listening.tls_cert.unwrap(), path);
        assert_eq!(received.listening.tls_key.unwrap(), path);
    }
}

//! The token, and TLS.

use std::ffi::OsString;
use std::io::{Read, Write};
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use scanweave_proto::{Address, Authority, Credentials, Guard, Identity, Token};

use crate::failure::{Context, Failure, Outcome};

/// There is no flag for the token itself, because every user of a machine can read a command's flags.
pub(crate) const TOKEN: &str = "SCANWEAVE_TOKEN";
const TOKEN_FILE: &str = "SCANWEAVE_TOKEN_FILE";
/// More than any token, key or list of certificates.
const MAX_FILE: u64 = 1 << 20;
/// A shorter token may be guessed.
const STRONG: usize = 16;

fn read(path: &Path) -> Outcome<Vec<u8>> {
    let mut bytes = Vec::new();
    let read =
        std::fs::File::open(path).and_then(|file| file.take(MAX_FILE).read_to_end(&mut bytes));
    read.map(|_| bytes)
        .map_err(|error| Failure::input(format!("cannot read {}: {error}", path.display())))
}

fn word(flag: &str, path: &Option<PathBuf>) -> Option<OsString> {
    Some(
        [flag.as_ref(), path.as_ref()?.as_os_str()]
            .into_iter()
            .collect(),
    )
}

fn variable(name: &str) -> Option<OsString> {
    std::env::var_os(name).filter(|value| !value.is_empty())
}

#[derive(Clone, Default, clap::Args)]
#[command(next_help_heading = "Security")]
pub(crate) struct TokenFlag {
    /// The file that holds the farm's token [default: the token in SCANWEAVE_TOKEN, or else the file in SCANWEAVE_TOKEN_FILE]
    #[arg(long, global = true, value_name = "FILE")]
    token_file: Option<PathBuf>,
    /// The file may be a pipe, which can be read only once.
    #[arg(skip)]
    read: OnceLock<Token>,
}

impl TokenFlag {
    fn file(&self) -> Option<PathBuf> {
        self.token_file.clone().or_else(|| {
            variable(TOKEN_FILE)
                .filter(|_| variable(TOKEN).is_none())
                .map(Into::into)
        })
    }

    pub fn token(&self) -> Outcome<Option<Token>> {
        if let Some(token) = self.read.get() {
            return Ok(Some(token.clone()));
        }
        let (source, text) = match (self.file(), variable(TOKEN)) {
            (Some(path), _) => (path.display().to_string(), decode(&read(&path)?)),
            (None, Some(text)) => (TOKEN.into(), text.to_string_lossy().into()),
            (None, None) => return Ok(None),
        };
        let token = text
            .parse()
            .map_err(|why| Failure::input(format!("{source}: {why}")))?;
        Ok(Some(self.read.get_or_init(|| token).clone()))
    }

    /// Puts a random token in the file, unless there is one already.
    pub fn make(&self) -> Outcome {
        let Some(path) = self.file() else {
            return self
                .token()?
                .map(drop)
                .ok_or_else(|| Failure::input("--make-token needs --token-file"));
        };
        let write = || {
            // Only its owner may read a temporary file.
            let mut file = tempfile::NamedTempFile::new_in(path.with_file_name("."))?;
            writeln!(file, "{}", Token::random()?.reveal()).and(file.as_file().sync_all())?;
            file.persist_noclobber(&path)
                .map(drop)
                .map_err(std::io::Error::from)
        };
        if path.exists() {
            Ok(())
        } else {
            write().context(format_args!("cannot make {}", path.display()))
        }
    }
}

/// PowerShell's `>` writes UTF-16.
fn decode(bytes: &[u8]) -> String {
    match bytes.strip_prefix(b"\xff\xfe") {
        Some(wide) => String::from_utf16_lossy(
            &wide
                .as_chunks()
                .0
                .iter()
                .map(|unit| u16::from_le_bytes(*unit))
                .collect::<Vec<_>>(),
        ),
        None => String::from_utf8_lossy(bytes).into(),
    }
}

#[derive(Clone, clap::Args)]
#[command(next_help_heading = "Security")]
pub(crate) struct CallFlags {
    #[command(flatten)]
    pub token: TokenFlag,
    /// Call nodes over TLS, and trust the authority in this PEM file [default: for https://, the system's]
    #[arg(long, global = true, env = "SCANWEAVE_TLS_CA", value_name = "FILE")]
    tls_ca: Option<PathBuf>,
    /// The name that nodes' certificates must bear [default: the host that each is called by]
    #[arg(long, global = true, env = "SCANWEAVE_TLS_NAME", value_name = "NAME")]
    tls_name: Option<String>,
}

impl CallFlags {
    pub fn call(&self, address: Address) -> Outcome<Address> {
        Ok(address.with(Credentials {
            token: self.token.token()?,
            ..self.anonymous()?
        }))
    }

    /// The same flags, for a child process, which has the token from its environment.
    pub fn to_words(&self) -> Vec<OsString> {
        let name = self
            .tls_name
            .iter()
            .map(|name| format!("--tls-name={name}").into());
        name.chain(word("--tls-ca=", &self.tls_ca)).collect()
    }

    pub fn anonymous(&self) -> Outcome<Credentials> {
        let load = |path: &PathBuf| {
            Authority::from_pem(&read(path)?)
                .map_err(|why| Failure::input(format!("{}: {why}", path.display())))
        };
        Ok(Credentials {
            token: None,
            authority: self.tls_ca.as_ref().map(load).transpose()?,
            name: self.tls_name.clone(),
        })
    }
}

#[derive(Clone, clap::Args)]
#[command(next_help_heading = "Security")]
pub(crate) struct ListenFlags {
    /// Speak only TLS, with the certificates in this PEM file
    #[arg(
        long,
        env = "SCANWEAVE_TLS_CERT",
        value_name = "FILE",
        requires = "tls_key"
    )]
    tls_cert: Option<PathBuf>,
    /// The PEM file with that certificate's key
    #[arg(
        long,
        env = "SCANWEAVE_TLS_KEY",
        value_name = "FILE",
        requires = "tls_cert"
    )]
    tls_key: Option<PathBuf>,
    /// Listen beyond loopback even without a token, so that anyone there may use the farm
    #[arg(long, env = "SCANWEAVE_INSECURE", value_parser = clap::builder::BoolishValueParser::new())]
    insecure: bool,
}

/// The one guard of all that a program listens on.
pub(crate) struct Policy {
    guard: Guard,
    insecure: bool,
}

impl ListenFlags {
    pub fn policy(&self, token: &TokenFlag) -> Outcome<Policy> {
        let load = |(chain, key): (&PathBuf, &PathBuf)| {
            let identity = Identity::from_pem(&read(chain)?, &read(key)?);
            identity.map_err(|why| {
                Failure::input(format!("{} and {}: {why}", chain.display(), key.display()))
            })
        };
        let identity = self
            .tls_cert
            .as_ref()
            .zip(self.tls_key.as_ref())
            .map(load)
            .transpose()?;
        Ok(Policy {
            guard: Guard {
                token: token.token()?,
                identity,
            },
            insecure: self.insecure,
        })
    }

    /// The same flags, for a child process.
    pub fn to_words(&self) -> Vec<OsString> {
        let insecure = self.insecure.then(|| "--insecure".into());
        [
            word("--tls-cert=", &self.tls_cert),
            word("--tls-key=", &self.tls_key),
            insecure,
        ]
        .into_iter()
        .flatten()
        .collect()
    }
}

impl Policy {
    /// The guard for an address, if it is safe to listen there.
    pub fn guard(&self, at: SocketAddr) -> Outcome<Guard> {
        match &self.guard.token {
            _ if at.ip().to_canonical().is_loopback() => {}
            Some(token) if token.reveal().len() < STRONG => tracing::warn!(
                "the token is short enough to guess; `scanweave token --new` prints a good one"
            ),
            Some(_) => {}
            None if self.insecure => tracing::warn!("anyone who can reach {at} may use it"),
            None => {
                return Err(Failure::input(format!(
                    "other machines could reach {at}, and there is no token: set {TOKEN} (`scanweave token --new` prints one), give --token-file, or say --insecure"
                )));
            }
        }
        Ok(self.guard.clone())
    }
}

//! What callers show and trust, and what listeners demand.

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use scanweave_scene::{Invalid, require};
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::rustls::{RootCertStore, ServerConfig};

/// The secret that all of a farm's nodes and clients share. It prints as dots.
#[derive(Clone)]
pub struct Token(Arc<str>);

impl Token {
    /// A new one, of 128 bits from the system's generator.
    pub fn random() -> std::io::Result<Self> {
        let mut bits = [0; 16];
        getrandom::fill(&mut bits).map_err(|error| std::io::Error::other(error.to_string()))?;
        Ok(Self(format!("{:032x}", u128::from_le_bytes(bits)).into()))
    }

    /// The secret itself.
    pub fn reveal(&self) -> &str {
        &self.0
    }

    /// Another secret, from which this one cannot be worked out.
    pub fn derive(&self, purpose: &str) -> Self {
        Self(
            blake3::Hash::from(blake3::derive_key(purpose, self.0.as_bytes()))
                .to_hex()
                .as_str()
                .into(),
        )
    }

    /// Takes a time that depends on neither the token's contents nor how much of it was guessed.
    pub fn matches(&self, shown: &[u8]) -> bool {
        // Hashes are compared in constant time.
        blake3::hash(self.0.as_bytes()) == blake3::hash(shown.trim_ascii())
    }

    /// Checks the value of an `authorization` header.
    fn is_borne_by(&self, header: &[u8]) -> bool {
        header.split_at_checked(7).is_some_and(|(scheme, shown)| {
            scheme.eq_ignore_ascii_case(b"bearer ") && self.matches(shown)
        })
    }
}

impl FromStr for Token {
    type Err = Invalid;

    /// White space around it is dropped, and so is a byte-order mark.
    fn from_str(text: &str) -> Result<Self, Invalid> {
        let text = text.trim_start_matches('\u{feff}').trim();
        let is_sound =
            (1..=1024).contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_graphic());
        require!(
            is_sound,
            "a token is 1 to 1024 ASCII letters, digits and signs, with no spaces"
        );
        Ok(Self(text.into()))
    }
}

impl fmt::Debug for Token {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str("…")
    }
}

fn certificates(pem: &[u8]) -> Result<Vec<CertificateDer<'static>>, Invalid> {
    let found = CertificateDer::pem_slice_iter(pem)
        .collect::<Result<Vec<_>, _>>()
        .ok();
    found
        .filter(|found| !found.is_empty())
        .ok_or_else(|| Invalid("no certificate in PEM form was found".into()))
}

/// Whoever signs the nodes' certificates.
#[derive(Clone, Debug)]
pub struct Authority(pub(crate) tonic::transport::Certificate);

impl Authority {
    /// Takes one certificate or several.
    pub fn from_pem(pem: &[u8]) -> Result<Self, Invalid> {
        for certificate in certificates(pem)? {
            RootCertStore::empty()
                .add(certificate)
                .map_err(|error| Invalid(error.to_string()))?;
        }
        Ok(Self(tonic::transport::Certificate::from_pem(pem)))
    }
}

/// A node's certificate and key.
#[derive(Clone, Debug)]
pub struct Identity(pub(crate) ServerConfig);

impl Identity {
    /// The node's own certificate comes first in the chain.
    pub fn from_pem(chain: &[u8], key: &[u8]) -> Result<Self, Invalid> {
        let key = PrivateKeyDer::from_pem_slice(key)
            .map_err(|_| Invalid("no unencrypted key in PEM form was found".into()))?;
        #[allow(
            deprecated,
            reason = "ring has no post-quantum key exchange, but is small, and builds with only a C compiler"
        )]
        let builder = ServerConfig::builder_with_provider(
            tokio_rustls::rustls::crypto::ring::default_provider().into(),
        );
        let chain = certificates(chain)?;
        let config = builder
            .with_safe_default_protocol_versions()
            .and_then(|it| it.with_no_client_auth().with_single_cert(chain, key));
        config.map(Self).map_err(|error| Invalid(error.to_string()))
    }
}

/// How to call a farm's nodes; see [`Address::with`](crate::Address::with).
#[derive(Clone, Debug, Default)]
pub struct Credentials {
    /// Shown on every call.
    pub token: Option<Token>,
    /// With this, every call uses TLS. Without it, calls to `https://` trust the system's authorities.
    pub authority: Option<Authority>,
    /// The name that certificates must bear, in place of each node's host. Workers have no lasting names of their own.
    pub name: Option<String>,
}

/// What a listener asks of its callers.
#[derive(Clone, Debug, Default)]
pub struct Guard {
    /// Without it, anyone may call.
    pub token: Option<Token>,
    /// With it, only TLS is spoken.
    pub identity: Option<Identity>,
}

impl Guard {
    /// How its URLs begin.
    pub fn scheme(&self) -> &'static str {
        if self.identity.is_some() {
            "https"
        } else {
            "http"
        }
    }

    /// Checks a caller's `authorization` header, and says what is wrong with it.
    pub fn check(&self, header: Option<&[u8]>) -> Result<(), &'static str> {
        let refusal = match (&self.token, header) {
            (Some(_), None) => {
                "it needs the farm's token: set SCANWEAVE_TOKEN, or give --token-file"
            }
            (Some(token), Some(header)) if !token.is_borne_by(header) => "the token is wrong",
            _ => return Ok(()),
        };
        metrics::counter!("scanweave_refusals_total").increment(1);
        Err(refusal)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_token_is_read_as_editors_save_it_and_never_printed() {
        for text in ["s3cret", "s3cret\n", "\u{feff}s3cret\r\n", " s3cret "] {
            let token: Token = text.parse().unwrap();
            assert!(token.reveal() == "s3cret" && !format!("{token:?}").contains("s3cret"));
        }
        assert!(
            ["", "\n", "two words", "two\nlines", "é", &"a".repeat(1025)]
                .iter()
                .all(|text| text.parse::<Token>().is_err())
        );
        assert_ne!(
            Token::random().unwrap().reveal(),
            Token::random().unwrap().reveal()
        );
    }

    #[test]
    fn only_the_whole_token_passes() {
        let guard = Guard {
            token: "s3cret".parse().ok(),
            identity: None,
        };
        let passes = |header: &&str| guard.check(Some(header.as_bytes())).is_ok();
        assert!(["Bearer s3cret", "bearer s3cret"].iter().all(passes));
        assert!(
            ![
                "",
                "Bearer ",
                "Bearer s3cre",
                "Bearer s3crets",
                "Bearer S3CRET",
                "s3cret",
                "Basic  s3cret"
            ]
            .iter()
            .any(passes)
        );
    }
}

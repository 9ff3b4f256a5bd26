//! Tokens and certificates: what callers show and trust, and what listeners demand.

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use scanweave_scene::{Invalid, require};
use tokio_rustls::rustls::crypto::{CryptoProvider, ring};
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::rustls::{RootCertStore, ServerConfig};

const MAX_TOKEN_BYTES: usize = 1024;
const BYTE_ORDER_MARK: char = '\u{feff}';
/// What comes before the token in an `authorization` header, in either case.
const BEARER_PREFIX: &[u8] = b"bearer ";

/// The secret that all of a farm's nodes and clients share. Parse one from text, or make a
/// [random](Token::random) one. Its `Debug` form shows only dots.
#[derive(Clone)]
pub struct Token(Arc<str>);

impl Token {
    /// A new token, of 128 bits from the system's random number generator.
    ///
    /// # Errors
    ///
    /// Fails if the system gives no random numbers.
    pub fn random() -> std::io::Result<Self> {
        let mut bits = [0; 16];
        getrandom::fill(&mut bits).map_err(|error| std::io::Error::other(error.to_string()))?;
        Ok(Self(format!("{:032x}", u128::from_le_bytes(bits)).into()))
    }

    /// The secret itself, as text.
    pub fn reveal(&self) -> &str {
        &self.0
    }

    /// Derives another secret for some purpose. This token cannot be worked out from it.
    pub fn derive(&self, purpose: &str) -> Self {
        let key = blake3::derive_key(purpose, self.0.as_bytes());
        let hex = blake3::Hash::from(key).to_hex();
        Self(hex.as_str().into())
    }

    /// Whether `shown` is this token, apart from white space around it. The time taken depends on
    /// neither the token's contents nor how much of it was guessed.
    pub fn matches(&self, shown: &[u8]) -> bool {
        // Hashes are compared in constant time.
        blake3::hash(self.0.as_bytes()) == blake3::hash(shown.trim_ascii())
    }

    /// Whether the value of an `authorization` header shows this token.
    fn matches_header(&self, header: &[u8]) -> bool {
        let Some((prefix, shown)) = header.split_at_checked(BEARER_PREFIX.len()) else {
            return false;
        };
        prefix.eq_ignore_ascii_case(BEARER_PREFIX) && self.matches(shown)
    }
}

impl FromStr for Token {
    type Err = Invalid;

    /// Reads a token of 1 to 1024 visible ASCII characters. White space around it is dropped, and
    /// so is a byte-order mark.
    fn from_str(text: &str) -> Result<Self, Invalid> {
        let text = text.trim_start_matches(BYTE_ORDER_MARK).trim();
        let is_visible_ascii = text.bytes().all(|byte| byte.is_ascii_graphic());
        require!(
            (1..=MAX_TOKEN_BYTES).contains(&text.len()) && is_visible_ascii,
            "a token is 1 to {MAX_TOKEN_BYTES} ASCII letters, digits and signs, with no spaces"
        );
        Ok(Self(text.into()))
    }
}

impl fmt::Debug for Token {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str("…")
    }
}

/// The ciphers and key exchanges of TLS, for callers and listeners alike.
#[allow(
    deprecated,
    reason = "ring has no post-quantum key exchange, but is small, and builds with only a C \
              compiler"
)]
pub(super) fn crypto_provider() -> Arc<CryptoProvider> {
    Arc::new(ring::default_provider())
}

/// Reads the certificates in some PEM text, of which there must be at least one.
fn parse_certificates(pem: &[u8]) -> Result<Vec<CertificateDer<'static>>, Invalid> {
    let parsed: Result<Vec<_>, _> = CertificateDer::pem_slice_iter(pem).collect();
    match parsed {
        Ok(certificates) if !certificates.is_empty() => Ok(certificates),
        _ => Err(Invalid("no certificate in PEM form was found".into())),
    }
}

/// The certificate authority that signs the nodes' certificates, for callers to trust.
#[derive(Clone, Debug)]
pub struct Authority(pub(crate) Arc<RootCertStore>);

impl Authority {
    /// Reads one or more certificates in PEM form.
    ///
    /// # Errors
    ///
    /// Fails if there is no certificate, or if one cannot serve as a root of trust.
    pub fn from_pem(pem: &[u8]) -> Result<Self, Invalid> {
        let mut roots = RootCertStore::empty();
        for certificate in parse_certificates(pem)? {
            roots
                .add(certificate)
                .map_err(|error| Invalid(error.to_string()))?;
        }
        Ok(Self(Arc::new(roots)))
    }
}

/// The certificate and the private key with which a listener speaks TLS.
#[derive(Clone, Debug)]
pub struct Identity(pub(crate) ServerConfig);

impl Identity {
    /// Reads a chain of certificates and a private key, both in PEM form. The listener's own
    /// certificate comes first in the chain.
    ///
    /// # Errors
    ///
    /// Fails if there is no certificate or no unencrypted key, or if the two do not belong
    /// together.
    pub fn from_pem(chain: &[u8], key: &[u8]) -> Result<Self, Invalid> {
        let key = PrivateKeyDer::from_pem_slice(key)
            .map_err(|_| Invalid("no unencrypted key in PEM form was found".into()))?;
        let chain = parse_certificates(chain)?;

        let config = ServerConfig::builder_with_provider(crypto_provider())
            .with_safe_default_protocol_versions()
            .and_then(|builder| builder.with_no_client_auth().with_single_cert(chain, key))
            .map_err(|error| Invalid(error.to_string()))?;
        Ok(Self(config))
    }
}

/// What a caller shows to a farm's nodes, and whom it trusts. Give it to
/// [`Address::with`](crate::Address::with).
#[derive(Clone, Debug, Default)]
pub struct Credentials {
    /// The token that is shown on every call.
    pub token: Option<Token>,
    /// The authority to trust. With one, every call uses TLS. With `None`, calls to `https://`
    /// trust the system's authorities.
    pub authority: Option<Authority>,
    /// The name that certificates must bear, in place of each node's host. Workers have no lasting
    /// names of their own.
    pub name: Option<String>,
}

/// What a listener asks of its callers.
#[derive(Clone, Debug, Default)]
pub struct Guard {
    /// The token that callers must show. With `None` anyone may call.
    pub token: Option<Token>,
    /// The listener's certificate and key. With these it speaks only TLS.
    pub identity: Option<Identity>,
}

impl Guard {
    /// The scheme of the listener's URLs: `https` if it has an identity, and otherwise `http`.
    pub fn scheme(&self) -> &'static str {
        if self.identity.is_some() {
            "https"
        } else {
            "http"
        }
    }

    /// Checks the value of a caller's `authorization` header, if it sent one.
    ///
    /// # Errors
    ///
    /// If a token is needed and the header does not show it, says so in words for the caller. Each
    /// refusal is counted in the metric `scanweave_refusals_total`.
    pub fn check(&self, header: Option<&[u8]>) -> Result<(), &'static str> {
        let Some(token) = &self.token else {
            return Ok(());
        };
        let refusal = match header {
            Some(header) if token.matches_header(header) => return Ok(()),
            Some(_) => "the token is wrong",
            None => "it needs the farm's token: set SCANWEAVE_TOKEN, or give --token-file",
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
            assert_eq!(token.reveal(), "s3cret");
            assert!(!format!("{token:?}").contains("s3cret"));
        }
    }

    #[test]
    fn text_that_would_not_fit_a_header_is_no_token() {
        for text in ["", "\n", "two words", "two\nlines", "é", &"a".repeat(1025)] {
            assert!(text.parse::<Token>().is_err(), "{text:?}");
        }
    }

    #[test]
    fn random_tokens_differ() {
        let first = Token::random().unwrap();
        let second = Token::random().unwrap();
        assert_ne!(first.reveal(), second.reveal());
    }

    #[test]
    fn only_the_whole_token_passes() {
        let guard = Guard {
            token: "s3cret".parse().ok(),
            identity: None,
        };
        for header in ["Bearer s3cret", "bearer s3cret"] {
            assert!(guard.check(Some(header.as_bytes())).is_ok(), "{header:?}");
        }

        let wrong_headers = [
            "",
            "Bearer ",
            "Bearer s3cre",
            "Bearer s3crets",
            "Bearer S3CRET",
            "s3cret",
            "Basic  s3cret",
        ];
        for header in wrong_headers {
            assert!(guard.check(Some(header.as_bytes())).is_err(), "{header:?}");
        }
    }
}

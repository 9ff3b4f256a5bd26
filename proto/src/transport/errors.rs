//! Turns the errors of gRPC and TLS into words that tell a user what to do.

use std::error::Error;

use tonic::{Code, Status};

use crate::LinkError;
use crate::wire::sanitize;

/// An error's innermost cause, which is the one that tells a user something, and what may mend it.
pub(super) fn describe_root_cause(error: &(dyn Error + 'static)) -> String {
    let mut root = error;
    while let Some(source) = root.source() {
        root = source;
    }

    let cause = sanitize(&root.to_string());
    if cause == "bytes remaining on stream" {
        return "the connection ended in the middle of a message".into();
    }
    match tls_hint(&cause) {
        Some(hint) => format!("{cause}; {hint}"),
        None => cause,
    }
}

/// Advice for the failures of TLS that come from a missing or a wrong flag.
fn tls_hint(cause: &str) -> Option<&'static str> {
    if cause.contains("UnknownIssuer") || cause.contains("trusts no certificate authority") {
        Some("give its authority's certificate with --tls-ca")
    } else if cause.contains("not valid for name") {
        Some("give a name that the certificate bears with --tls-name")
    } else if cause.contains("InvalidContentType") {
        Some("it does not speak TLS")
    } else {
        None
    }
}

/// Whether a failure is one of the ways in which a server that speaks TLS hangs up on a caller that
/// does not.
pub(super) fn suggests_tls_server(cause: &str) -> bool {
    const SYMPTOMS: [&str; 5] = [
        "invalid size",
        "FRAME_SIZE_ERROR",
        // With a capital letter or without.
        "roken pipe",
        "reset by peer",
        "connection closed",
    ];
    SYMPTOMS.iter().any(|symptom| cause.contains(symptom))
}

impl From<Status> for LinkError {
    fn from(status: Status) -> Self {
        let code = status.code();
        if matches!(code, Code::FailedPrecondition | Code::Unauthenticated) {
            return Self::Refused(sanitize(status.message()));
        }

        // tonic reads the first byte of a web page as a message's compression flag.
        let is_web_page = status.message().contains("invalid compression flag");
        if code == Code::Unimplemented || is_web_page {
            return Self::Broken("another kind of server listens there".into());
        }

        match status.source() {
            Some(source) => Self::Broken(describe_root_cause(source)),
            None => Self::Broken(status.message().escape_debug().to_string()),
        }
    }
}

//! Parsers for the values of flags, as people type them. Each error says what to give instead.
//!
//! Sizes, vectors and the values of render options are read by `scanweave_scene`.

use std::fmt::Display;
use std::net::{SocketAddr, ToSocketAddrs};

use axum::http::Uri;
use clap::builder::RangedI64ValueParser;
use scanweave_proto::Address;
use scanweave_scene::Invalid;

/// Reads a time from 0, with or without an `s` after it.
pub(crate) fn seconds(text: &str) -> Result<f64, &'static str> {
    match text.trim().trim_end_matches('s').parse() {
        Ok(seconds) if (0.0..1e9).contains(&seconds) => Ok(seconds),
        _ => Err("give a number of seconds from 0, such as 1.5"),
    }
}

/// Reads a frame rate: a number, or a fraction such as 30000/1001.
pub(crate) fn fps(text: &str) -> Result<f64, &'static str> {
    match fraction(text) {
        Some(rate) if (0.01..=1000.0).contains(&rate) => Ok(rate),
        _ => Err("give a rate from 0.01 to 1000, such as 30"),
    }
}

fn fraction(text: &str) -> Option<f64> {
    let (numerator, denominator) = text.split_once('/').unwrap_or((text, "1"));
    let numerator: f64 = numerator.trim().parse().ok()?;
    let denominator: f64 = denominator.trim().parse().ok()?;
    Some(numerator / denominator)
}

/// Reads a host and a port to listen on, and looks the host up. It may be written as a URL.
pub(crate) fn socket(text: &str) -> Result<SocketAddr, String> {
    let advice =
        |reason: &dyn Display| format!("give a host and port such as 127.0.0.1:7400 ({reason})");

    let host_and_port = text
        .trim()
        .trim_start_matches("http://")
        .trim_end_matches('/');
    let mut addresses = host_and_port
        .to_socket_addrs()
        .map_err(|error| advice(&error))?;
    addresses
        .next()
        .ok_or_else(|| advice(&"the host has no address"))
}

/// Reads an address to advertise. One that has no port gets port 0, which stands for the port that
/// the node listens on.
pub(crate) fn advertised(text: &str) -> Result<Address, Invalid> {
    text.parse().or_else(|first_error| {
        let with_port = format!("{}:0", text.trim().trim_end_matches('/'));
        with_port.parse().map_err(|_| first_error)
    })
}

/// Reads the URL of a page, and ends it with one slash.
pub(crate) fn page_url(text: &str) -> Result<String, &'static str> {
    if let Ok(uri) = text.trim().parse::<Uri>()
        && matches!(uri.scheme_str(), Some("http" | "https"))
        && uri.query().is_none()
    {
        return Ok(format!("{}/", uri.to_string().trim_end_matches('/')));
    }
    Err("give a URL such as https://render.example.com/")
}

/// Reads a number of threads.
pub(crate) fn threads() -> RangedI64ValueParser<u32> {
    clap::value_parser!(u32).range(1..=1024)
}

/// Reads a number of workers for `--workers`.
pub(crate) fn workers() -> RangedI64ValueParser<u32> {
    clap::value_parser!(u32).range(1..=512)
}

//! The values of flags, as people type them.

use std::net::{SocketAddr, ToSocketAddrs};

use scanweave_proto::Address;
use scanweave_scene::{Background, DVec3, Size};

use crate::failure::{Failure, Outcome};

pub(crate) fn size(text: &str) -> Result<Size, String> {
    let sides = text.split_once(['x', 'X', '×', '*', ',']);
    let size = sides.and_then(|(width, height)| {
        Some(Size {
            width: width.trim().parse().ok()?,
            height: height.trim().parse().ok()?,
        })
    });
    let size = size.ok_or_else(|| {
        format!(
            "give a width and height from 1 to {}, such as 1920x1080",
            Size::MAX_SIDE
        )
    })?;
    size.check().map(|()| size).map_err(|why| why.0)
}

pub(crate) fn vector(text: &str) -> Result<DVec3, String> {
    let text = text
        .trim()
        .trim_start_matches(['(', '['])
        .trim_end_matches([')', ']']);
    let words: Vec<_> = if text.contains(',') {
        text.split(',').collect()
    } else {
        text.split_whitespace().collect()
    };
    match words
        .iter()
        .map(|word| word.trim().parse::<f64>())
        .collect::<Result<Vec<_>, _>>()
        .as_deref()
    {
        Ok(&[x, y, z]) if [x, y, z].iter().all(|value| value.is_finite()) => {
            Ok(DVec3::new(x, y, z))
        }
        _ => Err("give three finite numbers, such as 1,-2.5,0".into()),
    }
}

pub(crate) fn seconds(text: &str) -> Result<f64, String> {
    let seconds = text.trim().trim_end_matches('s').parse().ok();
    seconds
        .filter(|it| (0.0..1e9).contains(it))
        .ok_or_else(|| "give a number of seconds from 0, such as 1.5".into())
}

/// A number, or a fraction such as 30000/1001.
pub(crate) fn fps(text: &str) -> Result<f64, String> {
    let (over, under) = text.split_once('/').unwrap_or((text, "1"));
    let rate = over
        .trim()
        .parse::<f64>()
        .and_then(|over| Ok(over / under.trim().parse::<f64>()?));
    rate.ok()
        .filter(|it| (0.01..=1000.0).contains(it))
        .ok_or_else(|| "give a rate from 0.01 to 1000, such as 30".into())
}

pub(crate) fn background(text: &str) -> Result<Background, String> {
    let text = text.trim().to_ascii_lowercase();
    let digits: Option<Vec<_>> = text
        .trim_start_matches('#')
        .chars()
        .map(|digit| Some(digit.to_digit(16)? as u8))
        .collect();
    match (text.as_str(), digits.as_deref()) {
        ("transparent", _) => Ok(Background::Transparent),
        ("black", _) => Ok(Background::Colour([0; 3])),
        ("white", _) => Ok(Background::Colour([255; 3])),
        (_, Some(&[r, g, b])) => Ok(Background::Colour([r, g, b].map(|digit| digit * 17))),
        (_, Some(six @ [_, _, _, _, _, _])) => Ok(Background::Colour(
            [0, 2, 4].map(|at| six[at] * 16 + six[at + 1]),
        )),
        _ => Err("give a colour such as '#336699', in quotes, or transparent".into()),
    }
}

pub(crate) fn socket(text: &str) -> Result<SocketAddr, String> {
    let found = text
        .trim()
        .trim_start_matches("http://")
        .trim_end_matches('/')
        .to_socket_addrs();
    let wrong = |why: &dyn std::fmt::Display| {
        format!("give a host and port such as 127.0.0.1:7400 ({why})")
    };
    found
        .map_err(|error| wrong(&error))?
        .next()
        .ok_or_else(|| wrong(&"the host has no address"))
}

/// An address that may lack its port.
pub(crate) fn advertised(text: &str) -> Result<Address, String> {
    let with_port = || format!("{}:0", text.trim().trim_end_matches('/')).parse();
    text.parse()
        .or_else(|why: scanweave_scene::Invalid| with_port().map_err(|_| why.0))
}

pub(crate) fn web_address(text: &str) -> Result<String, String> {
    let is_sound = |uri: &axum::http::Uri| {
        matches!(uri.scheme_str(), Some("http" | "https")) && uri.query().is_none()
    };
    let uri = text
        .trim()
        .parse()
        .ok()
        .filter(is_sound)
        .ok_or("give a URL such as https://render.example.com/")?;
    Ok(format!("{}/", uri.to_string().trim_end_matches('/')))
}

pub(crate) fn threads() -> clap::builder::RangedI64ValueParser<u32> {
    clap::value_parser!(u32).range(1..=1024)
}

/// Port 0, for any free one, stays as it is.
pub(crate) fn later_port(port: u16, by: u16) -> Outcome<u16> {
    let later = port.checked_add(if port == 0 { 0 } else { by });
    later.ok_or_else(|| {
        Failure::input(format!(
            "too few ports follow {port} for every player to have one"
        ))
    })
}

pub(crate) fn later_socket(mut at: SocketAddr, by: u16) -> Outcome<SocketAddr> {
    at.set_port(later_port(at.port(), by)?);
    Ok(at)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_are_read_as_people_type_them() {
        for text in ["640x480", "640X480", " 640 × 480 "] {
            assert_eq!(
                size(text),
                Ok(Size {
                    width: 640,
                    height: 480
                })
            );
        }
        for text in ["-1,2.5,0", "-1, 2.5, 0", "(-1, +2.5, 0e3)", "-1 2.5 0"] {
            assert_eq!(vector(text), Ok(DVec3::new(-1.0, 2.5, 0.0)));
        }
        for text in ["#ff0033", "FF0033", "#f03"] {
            assert_eq!(background(text), Ok(Background::Colour([255, 0, 0x33])));
        }
    }

    #[test]
    fn wrong_values_are_refused() {
        assert!(
            ["", "640", "0x9", "-1x5", "99999x1", "1x1x1"]
                .iter()
                .all(|text| size(text).is_err())
        );
        assert!(
            ["1,2", "1,2,3,4", "1,,3", "nan,0,0", "1,5 2,5 3,5"]
                .iter()
                .all(|text| vector(text).is_err())
        );
        assert!(
            ["", "#12345", "#ééé", "#gg0000"]
                .iter()
                .all(|text| background(text).is_err())
        );
    }
}

//! Bands and whole frames, on their way to the display.

use scanweave_scene::{Background, Band, Invalid, Look, Span};

use super::{assert_refused, round_trip, samples};
use crate::{BandCost, BandMessage, Delivery, FileKind, FrameSpec, WholeFrame};

fn band_message(band: Band) -> BandMessage {
    let key = samples::frame_key();
    BandMessage::new(key, FrameSpec::default(), 1, band, BandCost::default())
}

fn deliver_band(message: BandMessage) -> Result<BandMessage, Invalid> {
    let Delivery::Band(arrived) = round_trip(Delivery::Band(message))? else {
        panic!("it is no band")
    };
    Ok(arrived)
}

#[test]
fn a_band_arrives_with_its_size_on_the_wire() {
    let band = Band {
        area: 3,
        spans: vec![Span { y: 2, x: 8, len: 1 }],
        pixels: "rgb".into(),
        ..Band::default()
    };

    let arrived = deliver_band(band_message(band.clone())).unwrap();
    assert_eq!(arrived.band, band);
    assert_eq!(arrived.cost.area, 3);
    assert!(arrived.cost.bytes > 9);
}

#[test]
fn a_whole_frame_arrives_with_its_files_and_its_preview() {
    let sent = WholeFrame {
        key: samples::frame_key(),
        files: vec![
            samples::file(3, FileKind::Picture, "jpeg"),
            samples::file(3, FileKind::Depth, "npy"),
        ],
        preview: Some("png".into()),
        cost: BandCost::default(),
    };

    let Ok(Delivery::Frame(mut arrived)) = round_trip(Delivery::Frame(sent.clone())) else {
        panic!("it is no frame")
    };
    assert!(arrived.cost.bytes > 10);

    arrived.cost = BandCost::default();
    assert_eq!(arrived, sent);
}

#[test]
fn a_compressed_band_is_smaller_and_arrives_whole() {
    let transparent = Look {
        background: Background::Transparent,
        ..Look::default()
    };
    let ramp = |length: usize| (0..length).map(|index| (index / 50) as u8).collect();

    for look in [Look::default(), transparent] {
        let band = Band {
            area: 999,
            spans: Vec::new(),
            pixels: ramp(999 * look.channels()),
            data: ramp(999 * 4),
        };
        let mut message = band_message(band.clone());
        message.spec.options = look.into();
        message.compress();

        let arrived = deliver_band(message.clone()).unwrap();
        assert_eq!(arrived.band, band);
        assert!(arrived.cost.bytes < 3000);

        message.band.pixels.truncate(40);
        assert!(deliver_band(message).is_err());
    }
}

#[test]
fn a_compressed_band_cannot_grow_without_bound() {
    let mut message = band_message(Band {
        pixels: vec![0; 30 << 19].into(),
        ..Band::default()
    });
    message.compress();
    assert_refused(deliver_band(message), "too large");
}

//! The parsers of what peers send.

use privpy_core::Tag;
use privpy_transport::frame::{Header, Kind, MAX_HELLO_LEN, MAX_REASON_LEN, printable};
use privpy_transport::hello::Hello;

#[test]
fn a_header_has_the_documented_layout() {
    let header = Header { kind: Kind::Data, len: 0x0201, tag: Tag { step: 3, history: 4 } };
    let bytes = [2, 1, 2, 0, 0, 0, 0, 0, 3, 0, 0, 0, 4, 0, 0, 0];
    assert_eq!(header.to_bytes(), bytes);
    assert_eq!(Header::parse(bytes).unwrap(), header);
}

#[test]
fn control_frames_are_bounded_and_unknown_kinds_refused() {
    let limits = [
        (Kind::Hello, MAX_HELLO_LEN),
        (Kind::Heartbeat, 0),
        (Kind::Abort, MAX_REASON_LEN),
        (Kind::Finished, MAX_REASON_LEN),
    ];
    for (kind, limit) in limits {
        assert!(Header::parse(Header::control(kind, limit).to_bytes()).is_ok());
        assert!(Header::parse(Header::control(kind, limit + 1).to_bytes()).is_err());
    }
    for kind in 0..=u8::MAX {
        assert_eq!(Header::parse(u128::from(kind).to_le_bytes()).is_ok(), (1..=5).contains(&kind));
    }
}

#[test]
fn a_damaged_hello_never_passes_for_the_original() {
    let hello = Hello { peer_timeout_ms: 15_000, settings: [("ring_bits".into(), "64".into())].into() };
    let bytes = hello.to_bytes();
    assert_eq!(Hello::parse("bob", &bytes).unwrap(), hello);
    for index in 0..bytes.len() {
        let mut flipped = bytes.clone();
        flipped[index] ^= 0xff;
        for damaged in [&flipped, &bytes[..index]] {
            assert_ne!(Hello::parse("bob", damaged).ok().as_ref(), Some(&hello));
        }
    }
}

#[test]
fn text_from_a_peer_is_short_and_inert() {
    assert_eq!(printable("a\x1b[2J\r\n\u{9b}\u{202e}é".as_bytes(), 10), "a[2Jé");
    assert_eq!(printable(b"\xffbcdef", 3), "\u{fffd}bc…");
}

//! What the fuzz targets and `runtime/tests/mutation.rs` run. Each function says whether the parser accepted the
//! bytes, and panics if what it accepted does not survive being written and read again.

use privpy_runtime::protocol::{self, Reply, Request};
use privpy_runtime::store::format;
use privpy_transport::frame::{self, HEADER_LEN};
use privpy_transport::hello::Hello;

/// The header of a frame.
pub fn frame(bytes: &[u8]) -> bool {
    let Some(&start) = bytes.first_chunk::<HEADER_LEN>() else { return false };
    frame::Header::parse(start).inspect(|header| assert_eq!(header.to_bytes(), start)).is_ok()
}

/// A party's greeting.
pub fn hello(bytes: &[u8]) -> bool {
    let Ok(hello) = Hello::parse("a peer", bytes) else { return false };
    assert_eq!(Hello::parse("a peer", &hello.to_bytes()).ok().as_ref(), Some(&hello));
    if let Err(difference) =
        (Hello { settings: [].into(), ..hello.clone() }).check_agreement("a peer", &hello)
    {
        assert!(!difference.message.contains(char::is_control));
    }
    true
}

/// A request to a store daemon, or its reply.
pub fn request(bytes: &[u8]) -> bool {
    if let Ok((reply, _)) = protocol::parse::<Reply>(bytes) {
        assert!(!reply.accepted().is_err_and(|refusal| refusal.message.contains(char::is_control)));
        return true;
    }
    let Ok((request, _)) = protocol::parse::<Request>(bytes) else { return false };
    let again = format!("{}\n", serde_json::to_string(&request).expect("it was parsed from JSON"));
    assert_eq!(protocol::parse(again.as_bytes()).ok(), Some((request.clone(), &[][..])));
    match request {
        Request::Begin(header, payload) => header.check_new(payload).is_ok(),
        _ => true,
    }
}

/// A share file, as it is and with its checksum put right, since no mutation would get past that.
pub fn share_file(bytes: &[u8]) -> bool {
    let content = &bytes[..bytes.len().saturating_sub(blake3::OUT_LEN)];
    let sealed = [content, blake3::hash(content).as_bytes()].concat();
    assert!(format::parse(bytes).is_err() || bytes == sealed);
    let Ok((header, parcel)) = format::parse(&sealed) else { return false };
    let mut written = Vec::new();
    format::write(&header, &parcel, &mut written).expect("a vector takes any bytes");
    let (header_again, parcel_again) = format::parse(&written).expect("it was just written");
    assert_eq!((header_again, format::Payload::of(&parcel_again)), (header, format::Payload::of(&parcel)));
    true
}

//! What the fuzz targets and `runtime/tests/mutation.rs` run. Each function says whether the parser accepted the
//! bytes, and panics if what it accepted does not survive being written and read again.

use privpy_store::Ticket;
use privpy_store::format;
use privpy_store::protocol::{self, Reply, Request};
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

/// The bytes with every checksum put right, as `docs/formats.md` places them.
fn resealed(bytes: &[u8]) -> Option<Vec<u8>> {
    const BLOCK_BYTES: usize = 16_384;
    let header_bytes = u32::from_le_bytes(*bytes.get(12..)?.first_chunk()?) as usize;
    let (start, rest) = bytes.split_at_checked(format::PREAMBLE_BYTES + header_bytes)?;
    let origin = blake3::hash(start);
    let mut sealed = [start, origin.as_bytes()].concat();
    for (index, old) in (0u64..).zip(rest.get(blake3::OUT_LEN..)?.chunks(BLOCK_BYTES + blake3::OUT_LEN)) {
        let block = &old[..old.len().checked_sub(blake3::OUT_LEN)?];
        let key = blake3::hash(&[&origin.as_bytes()[..], &index.to_le_bytes()].concat());
        sealed.extend([block, blake3::keyed_hash(key.as_bytes(), block).as_bytes()].concat());
    }
    Some(sealed)
}

/// A share file, as it is and with its checksums put right, since no mutation would get past those.
pub fn share_file(bytes: &[u8]) -> bool {
    let sealed = resealed(bytes).unwrap_or_default();
    assert!(format::parse(bytes).is_err() || bytes == sealed);
    let Ok((header, parcel)) = format::parse(&sealed) else { return false };
    let mut written = Vec::new();
    format::write(&header, &parcel, &mut written).expect("a vector takes any bytes");
    let (header_again, parcel_again) = format::parse(&written).expect("it was just written");
    assert_eq!((header_again, format::Payload::of(&parcel_again)), (header, format::Payload::of(&parcel)));
    true
}

/// An owner's resume file, as it is and with its checksum put right.
pub fn resume_note(bytes: &[u8]) -> bool {
    let content = &bytes[..bytes.len().saturating_sub(blake3::OUT_LEN)];
    let sealed = [content, blake3::hash(content).as_bytes()].concat();
    assert!(Ticket::parse(bytes).is_none() || bytes == sealed);
    let Some(Ticket { digest, generation, key }) = Ticket::parse(&sealed) else { return false };
    assert_eq!([&b"PPRESUM1"[..], &digest, &generation.to_le_bytes(), &*key].concat(), content);
    true
}

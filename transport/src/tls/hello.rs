//! What two peers tell each other after TLS, as pure functions.
//!
//! The body of a `Hello` frame is the wire version, the sender's peer timeout in milliseconds, and then to
//! the end a key and a value for each setting. Numbers are 32-bit little-endian, and a text is its length
//! and then UTF-8. Every later version keeps the version first.

use std::collections::BTreeMap;

use privpy_core::{Result, ensure, error};

use super::frame::printable;

/// The version of the frames and of this message.
pub const WIRE_VERSION: u32 = 1;

/// How much of a key or a value an error shows.
const SHOWN_CHARS: usize = 128;

/// One side's public settings.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Hello {
    /// How long the sender bears silence, so that the receiver can pace its heartbeats.
    pub peer_timeout_ms: u32,
    /// What must be the same on both sides.
    pub settings: BTreeMap<String, String>,
}

impl Hello {
    /// Reads the body that `peer` sent. Another version or a malformed body is a `Mismatch` error.
    pub fn parse(peer: &str, mut body: &[u8]) -> Result<Self> {
        let malformed = || {
            error!(Mismatch, "{peer} sent a malformed greeting; every party must run the same PrivPy release")
        };
        let version = take_number(&mut body).ok_or_else(malformed)?;
        ensure!(
            version == WIRE_VERSION,
            Mismatch,
            "the wire version is {version} at {peer} and {WIRE_VERSION} here; every party must run the same \
             PrivPy release"
        );
        let peer_timeout_ms = take_number(&mut body).ok_or_else(malformed)?;
        let mut settings = BTreeMap::new();
        while !body.is_empty() {
            let (key, value) = take_text(&mut body).zip(take_text(&mut body)).ok_or_else(malformed)?;
            if settings.insert(key, value).is_some() {
                return Err(malformed());
            }
        }
        Ok(Self { peer_timeout_ms, settings })
    }

    /// The inverse of [`Hello::parse`].
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut body = [WIRE_VERSION.to_le_bytes(), self.peer_timeout_ms.to_le_bytes()].concat();
        for text in self.settings.iter().flat_map(|(key, value)| [key, value]) {
            body.extend((text.len() as u32).to_le_bytes());
            body.extend(text.as_bytes());
        }
        body
    }

    /// Names the first setting on which `peer` differs, with both values, in a `Mismatch` error.
    pub fn check_agreement(&self, peer: &str, theirs: &Self) -> Result<()> {
        let shown = |text: &String| format!("\"{}\"", printable(text.as_bytes(), SHOWN_CHARS));
        for key in self.settings.keys().chain(theirs.settings.keys()) {
            let (here, there) = (self.settings.get(key), theirs.settings.get(key));
            ensure!(
                here == there,
                Mismatch,
                "the setting {} is {} at {peer} and {} here; every party must use the same settings",
                shown(key),
                there.map_or("not set".into(), shown),
                here.map_or("not set".into(), shown)
            );
        }
        Ok(())
    }
}

fn take_number(body: &mut &[u8]) -> Option<u32> {
    Some(u32::from_le_bytes(body.split_off(..4)?.try_into().ok()?))
}

fn take_text(body: &mut &[u8]) -> Option<String> {
    let len = take_number(body)? as usize;
    Some(str::from_utf8(body.split_off(..len)?).ok()?.to_owned())
}

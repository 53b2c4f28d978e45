//! The frames inside a TLS connection, as pure functions.
//!
//! A frame is a 16-byte header and a body. Numbers are little-endian.
//!
//! | bytes | field |
//! |---|---|
//! | 0 | the [`Kind`] |
//! | 1 to 7 | the length of the body |
//! | 8 to 11, 12 to 15 | the tag's step and history; zero unless the kind is `Data` |

use privpy_core::{Result, Tag, ensure, error};

/// The size of a header.
pub const HEADER_LEN: usize = 16;
/// The longest body of a `Hello` frame.
pub const MAX_HELLO_LEN: usize = 64 << 10;
/// The longest body of an `Abort` or `Finished` frame.
pub const MAX_REASON_LEN: usize = 1024;

/// What a frame is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// The first frame in each direction; see [`crate::hello`].
    Hello = 1,
    /// A protocol message.
    Data = 2,
    /// The sender is alive. It has no body.
    Heartbeat = 3,
    /// The last frame of a sender that failed. The body is its reason in UTF-8.
    Abort = 4,
    /// The last frame of a sender whose program has ended. If that failed, the body is the reason in UTF-8.
    Finished = 5,
}

/// The start of a frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Header {
    /// What the frame is for.
    pub kind: Kind,
    /// The length of the body, below 2^56. For `Data` it is the receiver who must bound it.
    pub len: u64,
    /// The step that sent it.
    pub tag: Tag,
}

impl Header {
    /// The header of a frame that belongs to no step.
    pub fn control(kind: Kind, len: usize) -> Self {
        Self { kind, len: len as u64, tag: Tag::default() }
    }

    /// Reads a header. An unknown kind or a malformed control frame is a `Network` error.
    pub fn parse(bytes: [u8; HEADER_LEN]) -> Result<Self> {
        let bits = u128::from_le_bytes(bytes);
        let len = bits as u64 >> 8;
        let tag = Tag { step: (bits >> 64) as u32, history: (bits >> 96) as u32 };
        let (kind, max_len) = match bytes[0] {
            1 => (Kind::Hello, MAX_HELLO_LEN),
            2 => return Ok(Self { kind: Kind::Data, len, tag }),
            3 => (Kind::Heartbeat, 0),
            4 => (Kind::Abort, MAX_REASON_LEN),
            5 => (Kind::Finished, MAX_REASON_LEN),
            unknown => return Err(error!(Network, "a frame of unknown kind {unknown}")),
        };
        ensure!(
            len <= max_len as u64,
            Network,
            "a {kind:?} frame of {len} bytes, over the limit of {max_len}"
        );
        ensure!(tag == Tag::default(), Network, "a {kind:?} frame with a tag");
        Ok(Self { kind, len, tag })
    }

    /// The inverse of [`Header::parse`].
    pub fn to_bytes(self) -> [u8; HEADER_LEN] {
        let low = self.kind as u64 | self.len << 8;
        (u128::from(low) | u128::from(self.tag.step) << 64 | u128::from(self.tag.history) << 96).to_le_bytes()
    }
}

/// A peer's text made fit for an error or a log: at most `max_chars` characters and an ellipsis, none of
/// which can move the cursor or reorder the line.
pub fn printable(text: &[u8], max_chars: usize) -> String {
    let steers_layout = |c| matches!(c, '\u{61c}' | '\u{200b}'..='\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2060}'..='\u{2069}');
    let text = String::from_utf8_lossy(text);
    let mut kept = text.chars().filter(|&c| !c.is_control() && !steers_layout(c));
    let mut printable: String = kept.by_ref().take(max_chars).collect();
    if kept.next().is_some() {
        printable.push('…');
    }
    printable
}

/// The body of the last frame for `reason`.
pub(super) fn reason_body(reason: &str) -> &[u8] {
    &reason.as_bytes()[..reason.len().min(MAX_REASON_LEN)]
}

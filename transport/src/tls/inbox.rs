//! Reassembles decrypted bytes into messages, within a bound on memory.

use std::collections::VecDeque;
use std::mem;

use privpy_core::{Expected, Message, Result, error};

use super::frame::{HEADER_LEN, Header, Kind, MAX_REASON_LEN, printable};

/// The most memory that one peer's messages may take before the program has asked for them.
const READ_AHEAD: u64 = 16 << 20;
/// Charged for each message beside its bytes, so that empty ones are bounded too.
const MESSAGE_OVERHEAD: u64 = 128;

/// A peer's last frame.
pub(super) enum Farewell {
    Finished,
    Abandoned { reason: String },
    Aborted { reason: String },
}

#[derive(Default)]
pub(super) struct Inbox {
    messages: VecDeque<Message>,
    /// What `messages` counts for against [`READ_AHEAD`].
    charged: u64,
    stage: Stage,
    discarding: bool,
}

/// How far the frame in progress has come.
enum Stage {
    Header {
        bytes: [u8; HEADER_LEN],
        filled: usize,
    },
    /// It does not fit the read-ahead, so it waits until the program expects it.
    Stalled(Header),
    Body {
        header: Header,
        buffer: Vec<u64>,
        filled: usize,
    },
    Skipping {
        left: u64,
    },
}

impl Default for Stage {
    fn default() -> Self {
        Self::Header { bytes: [0; HEADER_LEN], filled: 0 }
    }
}

impl Inbox {
    /// The next message, if it is complete. A header is checked as soon as it is there.
    pub fn take(&mut self, from: usize, expected: Expected) -> Result<Option<Message>> {
        if let Stage::Stalled(header) | Stage::Body { header, .. } = self.stage
            && header.kind == Kind::Data
            && self.messages.is_empty()
        {
            expected.check(from, header.tag, header.len)?;
            if self.is_stalled() {
                self.make_room(header);
            }
        }
        let Some(message) = self.messages.pop_front() else { return Ok(None) };
        let len = message.bytes().len() as u64;
        self.charged -= len + MESSAGE_OVERHEAD;
        expected.check(from, message.tag, len)?;
        Ok(Some(message))
    }

    /// Takes bytes from the front of `input` until it is empty, the inbox stalls or the peer says farewell.
    pub fn feed(&mut self, input: &mut &[u8]) -> Result<Option<Farewell>> {
        while !input.is_empty() && !self.is_stalled() {
            let farewell = match &mut self.stage {
                Stage::Header { bytes, filled } => {
                    if !fill(bytes, filled, input) {
                        break;
                    }
                    let header = Header::parse(*bytes)?;
                    self.begin(header)?
                }
                Stage::Body { header, buffer, filled } => {
                    fill(&mut bytemuck::cast_slice_mut(buffer)[..header.len as usize], filled, input);
                    self.finish_if_complete()
                }
                Stage::Skipping { left } => {
                    let skipped = (*left).min(input.len() as u64);
                    *input = &input[skipped as usize..];
                    self.stage = Stage::skipping(*left - skipped);
                    None
                }
                Stage::Stalled(_) => None,
            };
            if farewell.is_some() {
                return Ok(farewell);
            }
        }
        Ok(None)
    }

    /// Whether nothing more can be fed until the program takes messages.
    pub fn is_stalled(&self) -> bool {
        matches!(self.stage, Stage::Stalled(_))
    }

    pub fn has_message(&self) -> bool {
        !self.messages.is_empty() || self.is_stalled()
    }

    /// Lets a stalled frame go on if there is room for it by now.
    pub fn resume(&mut self) {
        if let Stage::Stalled(header) = self.stage {
            self.admit(header);
        }
    }

    /// Throws away all messages from now on, so that a peer's backlog cannot hide its farewell.
    pub fn discard(&mut self) {
        self.discarding = true;
        self.messages.clear();
        self.charged = 0;
        self.resume();
    }

    fn begin(&mut self, header: Header) -> Result<Option<Farewell>> {
        match header.kind {
            Kind::Hello => Err(error!(Network, "a second greeting")),
            Kind::Data => Ok(self.admit(header)),
            Kind::Heartbeat | Kind::Abort | Kind::Finished => Ok(self.make_room(header)),
        }
    }

    fn admit(&mut self, header: Header) -> Option<Farewell> {
        if self.discarding {
            self.stage = Stage::skipping(header.len);
        } else if self.charged + header.len + MESSAGE_OVERHEAD > READ_AHEAD {
            self.stage = Stage::Stalled(header);
        } else {
            return self.make_room(header);
        }
        None
    }

    /// The only allocation: by now the length has passed the parser's bound, the read-ahead or `Expected`.
    fn make_room(&mut self, header: Header) -> Option<Farewell> {
        self.stage = Stage::Body { header, buffer: vec![0; (header.len as usize).div_ceil(8)], filled: 0 };
        self.finish_if_complete()
    }

    fn finish_if_complete(&mut self) -> Option<Farewell> {
        let Stage::Body { header, ref mut buffer, filled } = self.stage else { return None };
        if (filled as u64) < header.len {
            return None;
        }
        let body = Message::new(header.tag, mem::take(buffer), filled);
        self.stage = Stage::default();
        match header.kind {
            Kind::Data => {
                self.charged += header.len + MESSAGE_OVERHEAD;
                self.messages.push_back(body);
                None
            }
            Kind::Abort => Some(Farewell::Aborted { reason: printable(body.bytes(), MAX_REASON_LEN) }),
            Kind::Finished if header.len == 0 => Some(Farewell::Finished),
            Kind::Finished => Some(Farewell::Abandoned { reason: printable(body.bytes(), MAX_REASON_LEN) }),
            Kind::Hello | Kind::Heartbeat => None,
        }
    }
}

impl Stage {
    fn skipping(left: u64) -> Self {
        if left == 0 { Self::default() } else { Self::Skipping { left } }
    }
}

/// Moves bytes from `input` to the unfilled part of `target`, and says whether that is now full.
fn fill(target: &mut [u8], filled: &mut usize, input: &mut &[u8]) -> bool {
    let (moved, rest) = input.split_at(input.len().min(target.len() - *filled));
    target[*filled..][..moved.len()].copy_from_slice(moved);
    *filled += moved.len();
    *input = rest;
    *filled == target.len()
}

//! Frames that wait to be encrypted.

use std::collections::VecDeque;
use std::io::{self, IoSlice, Write};

use privpy_core::{Message, Tag};
use smallvec::SmallVec;

use super::frame::{HEADER_LEN, Header, Kind};

/// How many frames one write may gather.
const GATHERED_FRAMES: usize = 256;

/// Holds messages by reference, so a backlog costs no copy.
#[derive(Default)]
pub(super) struct Outbox {
    frames: VecDeque<([u8; HEADER_LEN], Message)>,
    /// How much of the first frame has gone.
    taken: usize,
    len: usize,
}

impl Outbox {
    /// How many bytes wait.
    pub fn len(&self) -> usize {
        self.len
    }

    pub fn push(&mut self, kind: Kind, body: Message) {
        let len = body.bytes().len();
        self.len += HEADER_LEN + len;
        self.frames.push_back((Header { kind, len: len as u64, tag: body.tag }.to_bytes(), body));
    }

    pub fn push_control(&mut self, kind: Kind, body: &[u8]) {
        self.push(kind, Message::from_bytes(Tag::default(), body));
    }

    /// Forgets the frames of which nothing has gone yet.
    pub fn drop_unstarted(&mut self) {
        self.frames.truncate(usize::from(self.taken > 0));
        self.len = self.frames.front().map_or(0, |(_, body)| HEADER_LEN + body.bytes().len() - self.taken);
    }

    /// Offers many frames in one write, so that small ones share a TLS record.
    pub fn write_to(&mut self, sink: &mut impl Write) -> io::Result<()> {
        let written = {
            let frames = self.frames.iter().take(GATHERED_FRAMES);
            let mut pieces: SmallVec<[IoSlice; 16]> = frames
                .flat_map(|(header, body)| [IoSlice::new(header), IoSlice::new(body.bytes())])
                .collect();
            let mut unsent = pieces.as_mut_slice();
            IoSlice::advance_slices(&mut unsent, self.taken);
            sink.write_vectored(unsent)?
        };
        self.len -= written;
        self.taken += written;
        while let Some((_, body)) = self.frames.front()
            && let Some(beyond) = self.taken.checked_sub(HEADER_LEN + body.bytes().len())
        {
            self.taken = beyond;
            self.frames.pop_front();
        }
        Ok(())
    }
}

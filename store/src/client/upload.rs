//! An upload in two phases: every store stages its parcel, and only then is any told to commit.

use privpy_config::InputName;
use privpy_core::{Error, Result, error, prg};
use privpy_transport::Watch;

use super::{Client, Meter, newest};
use crate::format::{Header, Item, Payload};
use crate::place::{Place, id_from};
use crate::protocol::{CHUNK_BYTES, Request};
use crate::split::Split;
use crate::store::Held;

pub const NOT_COUNTED: &str = "The upload does not count, and any earlier one stands";

impl Client {
    pub(super) fn send_split(&mut self, name: InputName, split: &Split, meter: &mut Meter) -> Result<()> {
        let place = Place::Input(name.clone());
        let generation = self.settle(&place, &mut || meter.report())?;
        let id = id_from(&[&*prg::fresh_key()?]);
        let header = Header { generation, ..split.header(&self.config, 0, Item::Input(name), &id) };
        if let Err(cause) = self.stage(&header, split, meter) {
            if !cause.kind.is_fatal() {
                // The stores still answer, so they can free the space. Otherwise the next upload does.
                let watch = &mut || meter.report();
                self.links.hang_up();
                let _ = (self.links.send_all(|_| Request::Discard(place.clone(), header.version()), watch))
                    .and_then(|()| self.links.all_done(watch));
            }
            return Err(with_outcome(cause, NOT_COUNTED));
        }
        self.commit(&header, meter)
    }

    /// Commits an upload that every store has staged.
    pub(super) fn commit(&mut self, header: &Header, meter: &mut Meter) -> Result<()> {
        let (place, watch) = (header.place(), &mut || meter.report());
        (self.links.send_all(|_| Request::Commit(place.clone(), header.version()), watch))
            .and_then(|()| self.links.all_done(watch))
            .map_err(|cause| {
                with_outcome(
                    cause,
                    "Every server has the upload, but some may not have committed it; repeat it",
                )
            })
    }

    /// Finishes a commit that reached only some stores, unless a cheater could claim one. Returns the next
    /// generation.
    pub(super) fn settle(&mut self, place: &Place, watch: Watch) -> Result<u64> {
        let held = self.status(place, watch)?;
        if let Some(version) = newest(&held)
            && held.iter().any(|held| held.staged.contains(&version))
            && !self.config.scheme().tests_uploads()
        {
            self.links.send_all(|_| Request::Commit(place.clone(), version), watch)?;
            self.links.count_done(watch)?;
        }
        let last = held.iter().map(Held::last_generation).max().unwrap_or(0);
        last.checked_add(1).ok_or_else(|| {
            error!(Storage, "a server reports an impossible version of the {place}; delete it first")
        })
    }

    fn stage(&mut self, header: &Header, split: &Split, meter: &mut Meter) -> Result<()> {
        let (links, id) = (&mut self.links, &header.id);
        let payloads: Vec<_> = split.parcels.iter().map(Payload::of).collect();
        meter.total = payloads.iter().map(|(payload, _)| payload.bytes).sum();
        let begin =
            |party: usize| Request::Begin(Box::new(Header { party, ..header.clone() }), payloads[party].0);
        links.send_all(begin, &mut || meter.report())?;
        links.all_done(&mut || meter.report())?;
        // In turns, so that no store waits in silence while another gets a long parcel.
        let longest = payloads.iter().map(|(_, bytes)| bytes.len()).max().unwrap_or(0);
        for offset in (0..=longest).step_by(CHUNK_BYTES) {
            for (party, (_, bytes)) in payloads.iter().enumerate() {
                let Some(rest) = bytes.get(offset..) else { continue };
                let chunk = &rest[..rest.len().min(CHUNK_BYTES)];
                let request = Request::Chunk { id: id.clone(), offset: offset as u64 };
                links.send(party, &request, chunk, &mut || meter.report())?;
                meter.advance(chunk.len())?;
                if chunk.len() < CHUNK_BYTES {
                    links.send(party, &Request::Stage { id: id.clone() }, &[], &mut || meter.report())?;
                }
            }
        }
        links.all_done(&mut || meter.report())
    }
}

pub fn with_outcome(cause: Error, outcome: &str) -> Error {
    Error { message: format!("{cause}. {outcome}"), ..cause }
}

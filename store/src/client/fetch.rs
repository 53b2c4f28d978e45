//! Getting every store's parcel of a result.

use privpy_core::{Result, error};
use zeroize::Zeroizing;

use super::{Client, Meter, newest};
use crate::format;
use crate::place::{Place, Version};
use crate::protocol::{self, Reply, Request};
use crate::split::{Split, different_results};
use crate::store::Entry;

impl Client {
    pub(super) fn receive_split(&mut self, place: &Place, meter: &mut Meter) -> Result<(Split, Entry)> {
        let held = self.status(place, &mut || meter.report())?;
        let version = newest(&held).ok_or_else(|| self.none_in(place))?;
        if !self.all_vouch(&held, version) {
            return Err(different_results(place));
        }
        let (lengths, entry) = self.ask_for_files(place, version, meter)?;
        meter.total = lengths.iter().map(|&len| len as u64).sum();
        let mut files = Vec::new();
        for &len in &lengths {
            // Reserved at once, so that growing leaves no copy behind.
            let mut file = Zeroizing::new(Vec::new());
            file.try_reserve_exact(len).map_err(|_| error!(Limit, "the {place} does not fit in memory"))?;
            files.push(file);
        }
        // In turns, so that no store waits for long to be read.
        while meter.done < meter.total {
            for (party, file) in files.iter_mut().enumerate().filter(|(party, it)| it.len() < lengths[*party])
            {
                let (before, is_chunk) = (file.len(), |reply| (reply == Reply::Chunk).then_some(()));
                self.links.receive(
                    party,
                    &mut || meter.report(),
                    &mut |bytes| file.extend(bytes),
                    is_chunk,
                )?;
                if file.len() == before || file.len() > lengths[party] {
                    return Err(self.links.blame(party, protocol::unexpected()));
                }
                self.links.stats.bytes_received += (file.len() - before) as u64;
                meter.advance(file.len() - before)?;
            }
        }
        let parse = |(party, file): (_, Zeroizing<Vec<u8>>)| {
            let parsed =
                format::parse(&file).and_then(|it| it.0.check_is_for(&self.config, party).map(|()| it));
            parsed
                .map_err(|cause| self.links.blame(party, error!(Storage, "cannot use its {place}: {cause}")))
        };
        let found = files.into_iter().enumerate().map(parse).collect::<Result<Vec<_>>>()?;
        if found[0].0.common_digest() != entry.header.common_digest() {
            return Err(different_results(place));
        }
        Ok((Split::of_result(place, found)?, entry))
    }

    /// The length of each store's file, and what they say of it. A length is bounded by a shape that all
    /// announce, before room is made.
    fn ask_for_files(
        &mut self,
        place: &Place,
        version: Version,
        meter: &mut Meter,
    ) -> Result<(Vec<usize>, Entry)> {
        let (links, watch) = (&mut self.links, &mut || meter.report());
        links.send_all(|_| Request::Fetch(place.clone(), version), watch)?;
        let file = |reply| match reply {
            Reply::File { header, bytes, run_state } => {
                Some(Entry { header: *header, bytes, run_state, is_refused: false, broken_tests: 0 })
            }
            _ => None,
        };
        let announced = links.parties().map(|party| links.receive(party, watch, &mut |_| (), file));
        let announced: Vec<Entry> = announced.collect::<Result<_>>()?;
        let first = &announced[0].header;
        let (digest, most) = (first.common_digest(), first.max_file_bytes()?);
        let fits = announced.iter().all(|it| it.header.common_digest() == digest && it.bytes <= most);
        let lengths = announced.iter().map(|entry| entry.bytes as usize).collect();
        let entry = announced.into_iter().reduce(Entry::merged).filter(|_| fits);
        Ok((lengths, entry.ok_or_else(|| different_results(place))?))
    }
}

//! An upload that is never in the owner's memory as a whole, and can go on after an interruption.

use std::path::{self, Path};

use privpy_config::InputName;
use privpy_core::{Plain, Result, ensure, prg};
use serde_json::json;

use super::ticket::Ticket;
use super::upload::{NOT_COUNTED, with_outcome};
use super::{Client, Meter, Progress};
use crate::files;
use crate::format::{Header, Payload};
use crate::place::Place;
use crate::protocol::{CHUNK_BYTES, Reply, Request};
use crate::source::{Source, Splitter};
use crate::store::Held;

struct Upload<'a> {
    name: InputName,
    source: Source<'a>,
    /// That of the last party.
    payload: Payload,
    /// The digest of each block, if the upload can be resumed.
    survey: Option<Vec<blake3::Hash>>,
}

impl Client {
    /// [`Client::upload`] for data that comes in blocks.
    ///
    /// With a `resume_path`, the source is read twice, and the seeds are kept in that file until the upload has
    /// succeeded. The same call then goes on where an earlier one stopped, or starts afresh if the data differs.
    pub fn upload_source(
        &mut self,
        name: Option<&str>,
        source: Source,
        resume_path: Option<&Path>,
        progress: Progress,
    ) -> Result<()> {
        let name = InputName::new(&self.name, name)?;
        self.config.clients().map_or(Ok(()), |clients| clients.check_uploads(&self.name))?;
        let (payload, source) = (
            source.check(&self.config)?,
            source.watching_digits(format!("the input from {name}"), self.config.settings()),
        );
        let mut upload = Upload { name, payload, source, survey: None };
        let absolute = |path| path::absolute(path).map_err(|cause| files::cannot_read(path, &cause));
        let resume_path = resume_path.map(absolute).transpose()?;
        self.attempt(progress, |client, meter| {
            let staged = client.stage_source(&mut upload, resume_path.as_deref(), meter);
            client.commit(&staged.map_err(|cause| with_outcome(cause, NOT_COUNTED))?, meter)
        })?;
        resume_path.map_or(Ok(()), |path| files::remove(&path))
    }

    fn stage_source(
        &mut self,
        upload: &mut Upload,
        resume_path: Option<&Path>,
        meter: &mut Meter,
    ) -> Result<Header> {
        let (place, settings) = (Place::Input(upload.name.clone()), *self.config.settings());
        let kept = resume_path.map(Ticket::read).transpose()?.flatten();
        // A store that is down is found before the long first pass.
        self.links.connect(&mut || meter.report())?;
        let digest = if resume_path.is_some() { self.survey(upload, meter)? } else { [0; 32] };
        let generation = self.settle(&place, &mut || meter.report())?;
        let held = self.status(&place, &mut || meter.report())?;

        let header_of = |ticket: &Ticket| {
            let id = Splitter::new(&ticket.key, &settings).id;
            upload.source.header(&self.config, &upload.name, &id, ticket.generation)
        };
        // An upload that another has overtaken would never count.
        let newest = held.iter().flat_map(|Held { committed, staged }| committed.iter().chain(staged)).max();
        let ticket = match kept {
            Some(kept) if kept.digest == digest && Some(&header_of(&kept).version()) >= newest => kept,
            _ => {
                let fresh = Ticket { digest, generation, key: prg::fresh_key()? };
                resume_path.map_or(Ok(()), |path| fresh.write(path))?;
                fresh
            }
        };
        let (header, splitter) = (header_of(&ticket), Splitter::new(&ticket.key, &settings));
        let (last, lacks) = (settings.parties - 1, |party: usize| !held[party].has(header.version()));
        meter.total = upload.payload.bytes;
        if lacks(last) {
            self.send_remainder(upload, Header { party: last, ..header.clone() }, &splitter, meter)?;
        }
        let (links, watch) = (&mut self.links, &mut || meter.report());
        links.connect(watch)?;
        for (party, seed) in splitter.seeds().enumerate().filter(|&(party, _)| lacks(party)) {
            let ((payload, bytes), id) = (Payload::of(&seed), header.id.clone());
            links.send(
                party,
                &Request::Begin(Box::new(Header { party, ..header.clone() }), payload),
                &[],
                watch,
            )?;
            links.receive_done(party, watch)?;
            links.send(party, &Request::Chunk { id: id.clone(), offset: 0 }, bytes, watch)?;
            links.send(party, &Request::Stage { id }, &[], watch)?;
            links.receive_done(party, watch)?;
        }
        Ok(header)
    }

    /// Reads the whole source, and returns a digest of it and of where it goes.
    fn survey(&self, upload: &mut Upload, meter: &mut Meter) -> Result<[u8; 32]> {
        let Upload { name, source, survey, .. } = upload;
        let peers = self.config.deployment().into_iter().flat_map(|deployment| deployment.peers());
        let servers: Vec<_> = peers.map(|peer| peer.certificate.to_pem()).collect();
        let mut whole = blake3::Hasher::new();
        whole.update(json!([servers, source.header(&self.config, name, "", 0)]).to_string().as_bytes());
        let digests = survey.insert(Vec::new());
        for rows in source.blocks() {
            let digest = digest_of(&source.block(name, rows, self.config.settings())?);
            whole.update(digest.as_bytes());
            digests.push(digest);
            meter.report()?;
        }
        Ok(whole.finalize().into())
    }

    /// Stages the last party's parcel, of which it may have a part already.
    fn send_remainder(
        &mut self,
        Upload { name, source, payload, survey }: &mut Upload,
        header: Header,
        splitter: &Splitter,
        meter: &mut Meter,
    ) -> Result<()> {
        let (links, party, id) = (&mut self.links, header.party, header.id.clone());
        let opening = if survey.is_some() { Request::Resume } else { Request::Begin };
        links.send(party, &opening(Box::new(header), *payload), &[], &mut || meter.report())?;
        let received = |reply| match reply {
            Reply::Received(bytes) if survey.is_some() && bytes <= payload.bytes => Some(bytes),
            Reply::Done { .. } => Some(0),
            _ => None,
        };
        meter.done = links.receive(party, &mut || meter.report(), &mut |_| (), received)?;
        for (index, rows) in source.blocks().enumerate() {
            let [start, end] = [rows.start, rows.end].map(|row| splitter.words_in(row * source.row_len()));
            if 8 * end as u64 <= meter.done {
                continue;
            }
            let block = source.block(name, rows, self.config.settings())?;
            // Two values under one mask would show the server their difference.
            ensure!(
                survey.as_ref().is_none_or(|digests| digests[index] == digest_of(&block)),
                Value,
                "the data changed while it was being uploaded; upload it again"
            );
            let remainder = splitter.remainder(start, &block);
            let unsent = &bytemuck::cast_slice::<_, u8>(&remainder)[meter.done as usize - 8 * start..];
            for chunk in unsent.chunks(CHUNK_BYTES) {
                let request = Request::Chunk { id: id.clone(), offset: meter.done };
                links.send(party, &request, chunk, &mut || meter.report())?;
                meter.advance(chunk.len())?;
            }
        }
        links.send(party, &Request::Stage { id }, &[], &mut || meter.report())?;
        links.stats.sync_s += links.receive_done(party, &mut || meter.report())?.as_secs_f64();
        Ok(())
    }
}

fn digest_of(block: &Plain) -> blake3::Hash {
    blake3::hash(block.values().as_bytes())
}

//! Turning stored parcels into shares, without giving a cheater a second guess at their tag key.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use itertools::Itertools;
use privpy_core::{Error, ErrorKind, Machine, Parcel, Result, error};
use privpy_ops::{self as ops, Tensor};
use privpy_store::format::Header;
use privpy_store::{Place, ShareFile, Store, TrialNote};

use super::Keeper;
use crate::session::budget::Budget;
use crate::session::parties::{Parties, transfer_work};

impl Keeper {
    /// Shares of the version in `place` that counts, and its header.
    pub fn take(
        &mut self,
        place: &Place,
        budget: Budget,
        parties: &mut Parties,
    ) -> Result<(Vec<Tensor>, Header)> {
        let load = |file: &Arc<ShareFile>| {
            budget.check(&file.header.shape).is_ok().then(|| file.parcel()).transpose()
        };
        let (files, parcels): (Vec<_>, Vec<_>) = self.agree_on(place, parties, load)?.into_iter().unzip();
        let (header, parcels) = (files[0].header.clone(), parcels.into_iter().flatten().collect_vec());
        budget.check(&header.shape)?;
        self.note_use(&header, parties)?;
        // From here on the others go ahead, so no error can leave the session usable.
        let tensors = self.feed(&files, &parcels, parties);
        Ok((tensors.inspect_err(|cause| parties.fail(cause.clone()))?, header))
    }

    fn feed(
        &self,
        files: &[Arc<ShareFile>],
        parcels: &[Parcel],
        parties: &mut Parties,
    ) -> Result<Vec<Tensor>> {
        let header @ Header { id, dtype, shape, checks, .. } = &files[0].header;
        let key = &header.record_key();
        let (place, has_trials) = (header.place(), parties.machines()[0].engine().trials().is_some());
        let busy = || error!(SessionFailed, "another run is testing the {place}; run one at a time");
        let locks = files.iter().filter(|_| has_trials).map(|file| file.lock()?.ok_or_else(busy));
        let _locks = locks.collect::<Result<Vec<_>>>()?;
        for store in &self.stores {
            if store.is_barred(header)? {
                return Err(refused(&place, "an earlier run found cheating in an input"));
            }
        }
        let (notes, must_finish) =
            if has_trials { self.last_trials(&place, key, parties)? } else { Default::default() };

        // The session's first cause may be another, such as an interrupt.
        let (label, was_cheated) = (format!("{place}, {id}"), AtomicBool::new(false));
        let outcome = parties.run(transfer_work(shape), async |index, m| {
            let input = ops::input(m, &label, *dtype, shape, &parcels[index], checks);
            let outcome = match notes.get(index) {
                Some(note) => with_notes(m, &self.stores[index], key, note, must_finish, input).await,
                None => input.await,
            };
            was_cheated.fetch_or(outcome.as_ref().is_err_and(|it| it.kind == ErrorKind::Cheating), Relaxed);
            outcome
        });
        if let (Err(cause), true) = (&outcome, was_cheated.into_inner()) {
            self.stores.iter().try_for_each(|store| store.bar(key).map(drop))?;
            return Err(refused(&place, &cause.message));
        }
        outcome.map_err(|cause| match cause.kind {
            ErrorKind::Storage => error!(Storage, "the {place}: {cause}"),
            _ => cause,
        })
    }

    /// Each hosted party's note, and whether any party's trial is open.
    fn last_trials(&self, place: &Place, key: &str, parties: &mut Parties) -> Result<(Vec<TrialNote>, bool)> {
        let unusable =
            |cause| error!(SessionFailed, "{cause}, so the {place} is unusable until {}", place.remedy());
        let notes =
            self.stores.iter().map(|store| Ok(store.trial_note(key).map_err(unusable)?.unwrap_or_default()));
        let notes = notes.collect::<Result<Vec<_>>>()?;
        let states = notes.iter().map(|note| [note.is_open, note.content.is_empty()].map(u64::from));
        let states = parties.gather(&format!("last test of the {place}"), states)?;
        let is_open = states.iter().any(|&[is_open, _]| is_open != 0);
        if let Some(party) = states.iter().position(|&[_, lacks_note]| is_open && lacks_note != 0) {
            return Err(unusable(error!(
                Storage,
                "a test was broken off, and party {party} has no note of it"
            )));
        }
        Ok((notes, is_open))
    }
}

/// Runs `input` with its trials noted in `store`, once the trial in the `last` note is finished if it must be.
async fn with_notes(
    m: &Machine,
    store: &Store,
    key: &str,
    last: &TrialNote,
    must_finish: bool,
    input: impl Future<Output = Result<Tensor>>,
) -> Result<Tensor> {
    let Some(trials) = m.engine().trials() else { return input.await };
    let (store, key, breaks) =
        (store.clone(), key.to_owned(), last.breaks.saturating_add(must_finish.into()));
    trials.note_in(Some(Box::new(move |content, is_open| {
        let kept = store.keep_trial_note(&key, &TrialNote { is_open, breaks, content: content.into() });
        kept.map_err(|cause| Error { kind: ErrorKind::SessionFailed, ..cause })
    })));
    let finished = if must_finish { trials.finish_trial(m.net(), &last.content).await } else { Ok(()) };
    let outcome = async { finished.map(|()| input)?.await }.await;
    trials.note_in(None);
    outcome
}

fn refused(place: &Place, cause: &str) -> Error {
    error!(Cheating, "{cause}. The {place} is refused for good, until {}", place.remedy())
}

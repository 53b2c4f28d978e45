//! Tests for zero, and the trials among them: those whose outcome depends on a tag key that outlives the run.
//!
//! A cheater sees the outcome first, and must not get another guess by hanging up. So each server notes its own
//! opening before it commits to it, and the others' commitments before it opens. A later run repeats the exchange
//! from the notes. A server that crashed loses nothing, and a cheater can only open what it is bound to.

use std::cell::{Cell, RefCell};

use async_trait::async_trait;
use privpy_core::{ErrorKind, Network, Notebook, Result, Trials, ensure, error};
use privpy_kernels::Word;

use crate::Server;
use crate::broadcast::{DIGEST_BYTES, Pledge, Subject};

const ALTERED: &str = "cheating detected: a party altered an input, or its shares are damaged";

#[derive(Default)]
pub struct Court {
    notebook: RefCell<Option<Notebook>>,
    /// Whether a parcel is being read. The tag key of a save is forgotten if the save fails.
    pub is_reading: Cell<bool>,
    is_in_session: Cell<bool>,
}

impl<W: Word> Server<W> {
    /// Runs `test`, whose tests for zero are trials if a parcel is being read.
    pub(crate) async fn on_trial(&self, test: impl Future<Output = Result<()>>) -> Result<()> {
        let Court { notebook, is_reading, is_in_session } = &self.court;
        is_in_session.set(is_reading.get());
        let outcome = test.await.inspect_err(|_| self.retire_key());
        let cannot_be_finished = is_in_session.take() && notebook.borrow().is_none();
        outcome.map_err(|cause| match cause.kind {
            kind if kind == ErrorKind::Cheating || !cannot_be_finished => cause,
            _ => error!(Cheating, "the test of an input was broken off, which a cheater would do ({cause})"),
        })
    }

    /// Fails unless the servers' `gaps` sum to zero in all their bits.
    pub(crate) async fn try_gaps(&self, net: &Network, gaps: &[u8]) -> Result<()> {
        self.refuse_retired_key()?;
        ensure!(self.sum_is_zero(net, Subject::Summands, gaps).await?, Cheating, "{ALTERED}");
        Ok(())
    }

    /// Whether the servers' summands, each fixed before any is seen, sum to zero. Two rounds.
    pub(crate) async fn sum_is_zero(&self, net: &Network, subject: Subject, summand: &[u8]) -> Result<bool> {
        let is_mac_check = matches!(subject, Subject::MacCheck);
        self.decide(net, is_mac_check, self.broadcast.pledge(subject, summand)?).await
    }

    /// The answer to a MAC check is one number and then bits, and any other summand is all numbers.
    async fn decide(&self, net: &Network, is_mac_check: bool, mut pledge: Pledge) -> Result<bool> {
        let keep = |pledge: &Pledge, is_open| match &*self.court.notebook.borrow() {
            Some(notebook) if self.court.is_in_session.get() => {
                notebook(&to_note(is_mac_check, pledge), is_open)
            }
            _ => Ok(()),
        };
        if pledge.commitments.is_empty() {
            keep(&pledge, false)?;
        }
        self.broadcast.exchange_commitments(net, &mut pledge).await?;
        keep(&pledge, true)?;
        let summands = self.broadcast.exchange_openings(net, &pledge).await?;

        let len = summands[0].len();
        let number_bytes = if is_mac_check { size_of::<W>().min(len) } else { len };
        let sum_at = |start: usize| {
            let word =
                |summand: &Vec<u8>| bytemuck::pod_read_unaligned::<W>(&summand[start..][..size_of::<W>()]);
            summands.iter().map(word).fold(W::ZERO, |sum, word| sum + word)
        };
        let xor_at = |index: usize| summands.iter().fold(0, |xor, summand| xor ^ summand[index]);
        let is_zero = (0..number_bytes / size_of::<W>()).all(|word| sum_at(word * size_of::<W>()) == W::ZERO)
            && (number_bytes..len).all(|index| xor_at(index) == 0);
        if is_zero {
            keep(&pledge, false)?;
        }
        Ok(is_zero)
    }
}

#[async_trait(?Send)]
impl<W: Word> Trials for Server<W> {
    fn note_in(&self, notebook: Option<Notebook>) {
        self.court.notebook.replace(notebook);
    }

    async fn finish_trial(&self, net: &Network, note: &[u8]) -> Result<()> {
        let damaged = || error!(SessionFailed, "the note of a test that was broken off is damaged");
        let (is_mac_check, pledge) = from_note(note, net.parties()).ok_or_else(damaged)?;
        self.court.is_in_session.set(true);
        let is_zero = self.decide(net, is_mac_check, pledge).await;
        self.court.is_in_session.set(false);
        ensure!(is_zero?, Cheating, "{ALTERED}");
        Ok(())
    }
}

/// `docs/formats.md` specifies it.
fn to_note(is_mac_check: bool, Pledge { context, commitments, opening }: &Pledge) -> Vec<u8> {
    [&[is_mac_check.into(), commitments.len() as u8], &context[..], &commitments.concat(), opening].concat()
}

fn from_note(note: &[u8], parties: usize) -> Option<(bool, Pledge)> {
    let (&[is_mac_check, count], rest) = note.split_first_chunk()?;
    let (&context, rest) = rest.split_first_chunk()?;
    let (commitments, opening) = rest.split_at_checked(usize::from(count) * DIGEST_BYTES)?;
    let commitments: Vec<_> = commitments.chunks(DIGEST_BYTES).map(Vec::from).collect();
    let is_whole = [0, parties].contains(&commitments.len()) && opening.len() > DIGEST_BYTES;
    is_whole.then(|| (is_mac_check == 1, Pledge { context, commitments, opening: opening.into() }))
}

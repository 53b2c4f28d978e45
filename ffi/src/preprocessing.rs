//! Preprocessing without a dealer, made ahead of the run that uses it.

use privpy_core::Demand;

use crate::boundary::{guard, privpy_status};
use crate::session::{privpy_session, with_session};
use crate::structs::SizedOut;

/// The correlated randomness that a program has consumed.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct privpy_demand {
    /// `sizeof(privpy_demand)`, set by the caller.
    pub struct_size: usize,
    /// Random numbers.
    pub numbers: u64,
    /// Multiplication triples.
    pub triples: u64,
    /// Random bits.
    pub bits: u64,
    /// The work of making all that without a dealer, in triples.
    pub effort: u64,
}

/// What the program has consumed so far; zeros on an engine that needs nothing. It is the same with a dealer, so
/// a local dry run can size `privpy_session_preprocess`. It runs the queue. Set `out->struct_size` first.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_session_demand(
    session: *mut privpy_session,
    out: *mut privpy_demand,
) -> privpy_status {
    guard(|| {
        // SAFETY: by the contract of all exported functions.
        let out = unsafe { SizedOut::new(out) }?;
        let demand @ Demand { numbers, triples, bits } =
            with_session(session, privpy_runtime::Session::demand)?;
        out.set(privpy_demand { struct_size: 0, numbers, triples, bits, effort: demand.effort() });
        Ok(())
    })
}

/// Makes this much more preprocessing, under `preprocessing = "ot"`. All parties call it alike.
#[unsafe(no_mangle)]
pub extern "C" fn privpy_session_preprocess(
    session: *mut privpy_session,
    numbers: u64,
    triples: u64,
    bits: u64,
) -> privpy_status {
    guard(|| with_session(session, |session| session.preprocess(Demand { numbers, triples, bits })))
}

/// Puts the unused preprocessing into the store, for the next session and no other. After it, only close the session.
#[unsafe(no_mangle)]
pub extern "C" fn privpy_session_keep_preprocessing(session: *mut privpy_session) -> privpy_status {
    guard(|| with_session(session, privpy_runtime::Session::keep_preprocessing))
}

//! The queue in which a session's operations wait: running it, and saying where its operations came from.

use std::ffi::c_char;

use privpy_runtime::{Session, Stats};

use crate::boundary::{guard, privpy_status};
use crate::memory;
use crate::session::{privpy_session, with_session};
use crate::text::{privpy_text, return_json};

/// Runs the operations that are queued. A program needs it only to time them: a reveal, a save, an input and a
/// close all run the queue, and so does an operation that fills it.
///
/// One deployed party may call it alone, and then waits until the others run their queues. An error fails
/// the session. Once that has failed, it does nothing.
#[unsafe(no_mangle)]
pub extern "C" fn privpy_session_flush(session: *mut privpy_session) -> privpy_status {
    guard(|| with_session(session, |session| session.stats().map(drop)))
}

/// For a profiler: has the operations that are queued from now on charged to `label`, or for 0 to nobody. It runs
/// nothing.
///
/// It gives a JSON object with the `rounds` and `bytes_sent` of all that has run, and `charges`: for each labelled
/// operation that has run since the last call, the `label`, and the `rounds`, `bytes_sent` and `seconds` that it added
/// to those before it. Free it with `privpy_text_free`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_session_trace(
    session: *mut privpy_session,
    label: u64,
    out: *mut *mut privpy_text,
) -> privpy_status {
    let trace = |session: &mut Session| {
        let (Stats { rounds, bytes_sent }, charges) = (session.spent(), session.trace(label));
        Ok(serde_json::json!({"rounds": rounds, "bytes_sent": bytes_sent, "charges": charges}))
    };
    // SAFETY: by the contract of all exported functions.
    unsafe { return_json(out, || with_session(session, trace)) }
}

/// Says which `line` of the program makes the next constants, such as "job.c:12", and what `software` runs it. If
/// deployed parties' public reals differ by more than rounding, the error shows both to all of them. NULL leaves
/// one as it is.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_session_locate(
    session: *mut privpy_session,
    line: *const c_char,
    software: *const c_char,
) -> privpy_status {
    guard(|| {
        // SAFETY: by the contract of all exported functions.
        let read = |what, text: *const c_char| (!text.is_null()).then(|| unsafe { memory::text(what, text) });
        let (line, software) =
            (read("the line", line).transpose()?, read("the software", software).transpose()?);
        with_session(session, |session| {
            session.locate(line, software);
            Ok(())
        })
    })
}

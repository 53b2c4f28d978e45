//! A deployed party's record of one run: its lines in the audit log, and whether it finished.

use std::sync::{Mutex, PoisonError};

use privpy_config::Level;
use privpy_core::{Error, ErrorKind, Result};
use privpy_store::format::{Header, Run};
use privpy_store::{RunMark, RunState, Store};
use serde_json::{Value, json};

pub struct Account {
    pub run: Run,
    pub store: Store,
    /// The hash of this party's program, in hexadecimal.
    program: String,
    /// Gone once the run has ended.
    mark: Mutex<Option<RunMark>>,
}

impl Account {
    pub fn open(store: Store, run: Run, program: String) -> Result<Self> {
        store.audit("started", json!({"run": run.id, "program": program}))?;
        Ok(Self { mark: Mutex::new(Some(store.mark_run(&run.id)?)), run, store, program })
    }

    /// Records that the deployment does not allow what the program asked for.
    pub fn refuse(&self, cause: &Error) {
        // The refusal stands whether or not the disk works.
        let _ = self.audit("refused", json!({"cause": cause.message}));
    }

    pub fn finish(&self) -> Result<()> {
        self.take_mark().map_or(Ok(()), |mark| self.audit("finished", json!({})).and_then(|()| mark.finish()))
    }

    /// Only the first end of a run is recorded.
    pub fn fail(&self, cause: &Error) {
        if let Some(_mark) = self.take_mark() {
            let cheating = (cause.kind == ErrorKind::Cheating).then_some("cheating");
            for event in cheating.into_iter().chain(["failed"]) {
                // The run has failed already, perhaps for want of a disk.
                let _ = self.audit(event, json!({"cause": cause.message}));
            }
        }
    }

    /// A run that died between two saves has left values that do not belong together.
    pub fn warn_if_unfinished(&self, header: &Header) {
        if let (Some(run), Some(RunState::Unfinished)) = (&header.run, self.store.run_state(header)) {
            let warning = run.warning(&header.place(), RunState::Unfinished).unwrap_or_default();
            self.store.config().log_level().log(Level::Warning, format_args!("{warning}"));
        }
    }

    fn take_mark(&self) -> Option<RunMark> {
        self.mark.lock().unwrap_or_else(PoisonError::into_inner).take()
    }

    pub fn audit(&self, event: &str, mut facts: Value) -> Result<()> {
        (facts["run"], facts["program"]) = (json!(self.run.id), json!(self.program));
        self.store.audit(event, facts)
    }
}

impl Drop for Account {
    fn drop(&mut self) {
        self.fail(&privpy_core::error!(SessionFailed, "the session was dropped without being closed"));
    }
}

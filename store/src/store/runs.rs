//! Which runs have not finished. Each has a mark, which its process keeps locked.

use std::fs::{File, TryLockError};
use std::io;
use std::path::PathBuf;

use privpy_core::Result;
use serde::{Deserialize, Serialize};

use super::{Store, UNFINISHED};
use crate::files;
use crate::format::{Header, Run};
use crate::place::Place;

/// How far a run has come at one party, from the best to the worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum RunState {
    /// Every party came to the end of the program.
    Finished,
    /// It has not ended.
    Running,
    /// It ended in any other way.
    Unfinished,
}

impl Run {
    /// What the user of an array must know, unless the run that made it has finished.
    pub fn warning(&self, place: &Place, state: RunState) -> Option<String> {
        let Self { id, started, .. } = self;
        let (how, advice) = match state {
            RunState::Finished => return None,
            RunState::Running => ("has not finished yet", "wait for its end"),
            RunState::Unfinished => ("did not finish", "run the program again"),
        };
        Some(format!(
            "the {place} is from run {id} of {started}, which {how}, so others may still be an earlier run's; {advice}"
        ))
    }
}

/// The mark of a running run. Dropping it leaves the run unfinished.
pub struct RunMark {
    path: PathBuf,
    _lock: files::Lock,
}

impl RunMark {
    /// Records that the run has ended well.
    pub fn finish(self) -> Result<()> {
        files::remove(&self.path)
    }
}

impl Store {
    /// It is on disk when this returns.
    pub fn mark_run(&self, id: &str) -> Result<RunMark> {
        let path = self.run_path(id);
        files::create_mark(&path)?;
        Ok(RunMark {
            _lock: files::Lock::on(&path).map_err(|cause| files::cannot_write(&path, &cause))?,
            path,
        })
    }

    /// The state of the run that made an array, if its header names one.
    pub fn run_state(&self, header: &Header) -> Option<RunState> {
        let path = self.run_path(&header.run.as_ref()?.id);
        Some(match File::open(&path).map(|mark| mark.try_lock_shared()) {
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => RunState::Finished,
            Ok(Err(TryLockError::WouldBlock)) => RunState::Running,
            // The run may have finished since the mark was opened.
            Ok(Ok(())) if !path.exists() => RunState::Finished,
            _ => RunState::Unfinished,
        })
    }

    fn run_path(&self, id: &str) -> PathBuf {
        self.directory.join(UNFINISHED).join(format!("{}.v1", blake3::hash(id.as_bytes())))
    }
}

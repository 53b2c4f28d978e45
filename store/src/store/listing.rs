//! What a store holds: all of it for the operator, and through an index what concerns one client.

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use privpy_config::{InputName, names};
use privpy_core::{Error, Result, error};
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::{EXTENSION, RunState, Store, read_header};
use crate::files;
use crate::format::{Header, Item, Run};
use crate::place::{FOLDERS, Place};
use crate::share_file::{ShareFile, unusable};

const INDEX: &str = "index";
/// With more files than this an error suggests none, so that looking for many absent items stays linear.
const MAX_SUGGESTED: usize = 64;

/// One committed array.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Entry {
    /// The header of one party's parcel.
    pub header: Header,
    /// The size of its file, or of all parties' files in a client's list.
    pub bytes: u64,
    /// How far the run that made it has come, if a run did.
    #[serde(default)]
    pub run_state: Option<RunState>,
    /// Whether cheating was found in it, so that it is never used again.
    #[serde(default)]
    pub is_refused: bool,
    /// How often its test was broken off.
    #[serde(default)]
    pub broken_tests: u32,
}

/// A file that cannot be used.
#[derive(Clone, Debug)]
pub struct Damaged {
    /// Where it is.
    pub path: PathBuf,
    /// What is wrong with it.
    pub cause: Error,
}

/// A result that waits in a store.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Revealed {
    /// The name that it is fetched by.
    pub name: String,
    /// Who may fetch it; empty for every receiver.
    pub to: Vec<String>,
    /// The names of its columns.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub columns: Option<Vec<String>>,
    /// The JSON text that gives its types, if it is a packed table.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub schema: Option<String>,
    /// Its number in the order of revealing.
    #[serde(skip)]
    pub sequence: u64,
}

impl Entry {
    /// As users see it. It is `complete` unless some party is known to lack it.
    pub fn describe(&self, complete: bool) -> serde_json::Value {
        let Header { dtype, shape, columns, schema, id, item, .. } = &self.header;
        let (kind, client, name, to) = match item {
            Item::Input(InputName { client, name }) => ("input", Some(client), name.as_ref(), None),
            Item::Result { name, receivers, .. } => ("result", None, Some(name), Some(receivers)),
            Item::Saved { name } => ("saved", None, Some(name), None),
        };
        let run = self.header.run.as_ref().map(|Run { id, started, program }| {
            json!({"id": id, "started": started, "program": program, "state": self.run_state, "warning": self.warning()})
        });
        json!({
            "kind": kind, "client": client, "name": name, "to": to, "dtype": dtype, "shape": shape,
            "columns": columns, "schema": schema, "id": id, "bytes": self.bytes, "complete": complete, "run": run,
            "refused": self.is_refused, "broken_tests": self.broken_tests,
        })
    }

    /// What its user must know if its run has not finished.
    pub fn warning(&self) -> Option<String> {
        self.header
            .run
            .as_ref()?
            .warning(&self.header.place(), self.run_state.unwrap_or(RunState::Unfinished))
    }

    /// What this and another party's entry say together. Each party can only make it worse.
    pub(crate) fn merged(self, other: Self) -> Self {
        Self {
            bytes: self.bytes.saturating_add(other.bytes),
            run_state: self.run_state.max(other.run_state),
            is_refused: self.is_refused || other.is_refused,
            broken_tests: self.broken_tests.max(other.broken_tests),
            header: Header {
                columns: other.header.columns.filter(|it| self.header.columns.as_ref() == Some(it)),
                ..self.header
            },
        }
    }

    /// Inputs come first, then results in the order of revealing, and then saved values.
    pub(crate) fn order(&self) -> (u64, Place) {
        let rank = match self.header.item {
            Item::Input(_) => 0,
            Item::Result { sequence, .. } => sequence,
            Item::Saved { .. } => u64::MAX,
        };
        (rank, self.header.place())
    }
}

impl Store {
    /// Every committed array in order, and the files whose headers are unusable.
    pub fn list(&self) -> Result<(Vec<Entry>, Vec<Damaged>)> {
        self.scan(&FOLDERS)
    }

    /// The results, in the order of revealing. A damaged one is left out, so that it stops only who asks for it.
    pub fn results(&self) -> Result<Vec<Revealed>> {
        let results = self.scan(&FOLDERS[1..2])?.0.into_iter().filter_map(|entry| match entry.header.item {
            Item::Result { name, sequence, receivers } => Some(Revealed {
                name,
                to: receivers,
                columns: entry.header.columns,
                schema: entry.header.schema,
                sequence,
            }),
            _ => None,
        });
        Ok(results.collect())
    }

    /// The highest number of any result. One that is only staged counts, so that a later run's is always newer.
    pub fn last_result_number(&self) -> Result<u64> {
        let paths = paths_in(&self.directory.join(FOLDERS[1]))?;
        let number = |header: Header| match header.item {
            Item::Result { sequence, .. } => sequence.max(header.generation),
            _ => 0,
        };
        Ok(paths.iter().flat_map(|path| read_header(path)).map(number).max().unwrap_or(0))
    }

    /// Reads every committed file to its end, and returns how many are sound, and the others.
    pub fn verify(&self) -> Result<(usize, Vec<Damaged>)> {
        let (entries, mut damaged) = self.list()?;
        let unlisted = damaged.len();
        for place in entries.iter().map(|entry| entry.header.place()) {
            let path = self.path_of(&place);
            if let Err(cause) = ShareFile::open(&path).and_then(|file| self.own(file, &place)?.verify()) {
                damaged.push(Damaged { path, cause });
            }
        }
        Ok((entries.len() + unlisted - damaged.len(), damaged))
    }

    /// The error for an empty place, which lists what there is of its kind.
    pub fn absence(&self, place: &Place) -> Error {
        let folder = place.folder_and_digest().0;
        if fs::read_dir(self.directory.join(folder)).is_ok_and(|mut files| files.nth(MAX_SUGGESTED).is_some())
        {
            return error!(NotFound, "there is no {place}; list the store to see what it holds");
        }
        let entries = match self.scan(&[folder]) {
            Ok((entries, _)) => entries,
            Err(cause) => return cause,
        };
        let (mut inputs, mut others) = (Vec::new(), Vec::new());
        for entry in entries {
            match entry.header.place() {
                Place::Input(name) => inputs.push(name),
                Place::Result(name) | Place::Saved(name) => others.push(name),
            }
        }
        match place {
            Place::Input(name) => name.not_among(inputs),
            Place::Saved(name) => names::not_saved(name, others.iter()),
            Place::Result(_) => {
                let (party, present) =
                    (self.party, names::list(others.iter().map(|name| format!("{name:?}"))));
                error!(NotFound, "party {party} has no {place}. Results present: {present}")
            }
        }
    }

    /// What the index has under `client`. It only hints, so the caller checks what the client may see.
    pub(crate) fn indexed(&self, client: &str) -> Result<Vec<Entry>> {
        let marks = paths_in(&self.index_folder(client))?;
        let entry = |mark: &PathBuf| {
            let (folder, digest) = mark.file_name()?.to_str()?.split_once('-')?;
            self.entry(&self.directory.join(folder).join(digest).with_extension(EXTENSION)).ok()
        };
        Ok(marks.iter().filter_map(entry).collect())
    }

    /// Adds what a crash lost, since marks are not synced, or what a changed list of clients allows.
    pub(crate) fn rebuild_index(&self) -> Result<()> {
        self.list()?.0.iter().try_for_each(|entry| self.index(&entry.header))
    }

    pub(super) fn index(&self, header: &Header) -> Result<()> {
        self.marks(header).iter().try_for_each(|mark| {
            (fs::DirBuilder::new().recursive(true).mode(0o700).create(files::parent_of(mark)))
                .and_then(|()| File::options().append(true).create(true).mode(0o600).open(mark))
                .map(drop)
                .map_err(|cause| files::cannot_write(mark, &cause))
        })
    }

    /// A mark that stays is passed over.
    pub(super) fn unindex(&self, header: &Header) {
        self.marks(header).iter().for_each(|mark| drop(fs::remove_file(mark)));
    }

    fn marks(&self, header: &Header) -> Vec<PathBuf> {
        let concerned = match (&header.item, self.config.clients()) {
            (Item::Input(name), Some(_)) => vec![name.client.clone()],
            (Item::Result { name, receivers, .. }, Some(clients)) if receivers.is_empty() => {
                clients.receivers(name, &[]).unwrap_or_default()
            }
            (Item::Result { receivers, .. }, Some(_)) => receivers.clone(),
            _ => Vec::new(),
        };
        let (folder, digest) = header.place().folder_and_digest();
        concerned.iter().map(|client| self.index_folder(client).join(format!("{folder}-{digest}"))).collect()
    }

    fn index_folder(&self, client: &str) -> PathBuf {
        self.directory.join(INDEX).join(blake3::hash(client.as_bytes()).to_string())
    }

    fn scan(&self, folders: &[&str]) -> Result<(Vec<Entry>, Vec<Damaged>)> {
        let (mut entries, mut damaged) = (Vec::new(), Vec::new());
        for folder in folders {
            let paths = paths_in(&self.directory.join(folder))?;
            for path in paths.into_iter().filter(|path| path.extension().is_some_and(|it| it == EXTENSION)) {
                match self.entry(&path) {
                    Ok(entry) => entries.push(entry),
                    Err(cause) => damaged.push(Damaged { path, cause }),
                }
            }
        }
        entries.sort_by_cached_key(Entry::order);
        Ok((entries, damaged))
    }

    fn entry(&self, path: &Path) -> Result<Entry> {
        let header = read_header(path)?;
        if self.path_of(&header.place()) != path {
            return Err(unusable(path, &super::renamed()));
        }
        let bytes = fs::metadata(path).map_err(|cause| files::cannot_read(path, &cause))?.len();
        let (is_refused, note) =
            (self.is_barred(&header)?, self.trial_note(&header.record_key()).ok().flatten());
        let broken_tests = note.map_or(0, |note| note.breaks.saturating_add(note.is_open.into()));
        Ok(Entry { run_state: self.run_state(&header), header, bytes, is_refused, broken_tests })
    }
}

fn paths_in(folder: &Path) -> Result<Vec<PathBuf>> {
    match fs::read_dir(folder).and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect()) {
        Err(cause) if cause.kind() == io::ErrorKind::NotFound => Ok(Vec::new()),
        paths => paths.map_err(|cause| files::cannot_read(folder, &cause)),
    }
}

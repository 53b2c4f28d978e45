//! Private files that appear whole or not at all, and survive a crash once they have appeared.

use std::fs::{self, DirBuilder, File};
use std::io::{self, Write};
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use privpy_core::{Error, Result, error};
use tempfile::NamedTempFile;

/// Makes the directory and its missing parents, for the owner alone.
pub fn create_directory(path: &Path) -> Result<()> {
    if path.is_dir() {
        return Ok(());
    }
    let parent = parent_of(path);
    create_directory(parent)?;
    (DirBuilder::new().recursive(true).mode(0o700).create(path))
        .and_then(|()| File::open(parent)?.sync_all())
        .map_err(|cause| cannot_write(path, &cause))
}

/// Creates or replaces the file with what `fill` writes, with mode 0600.
pub fn write(path: &Path, fill: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    let mut draft = Draft::beside(path)?;
    draft.fill(fill)?;
    draft.sync()?;
    draft.rename(path)?;
    sync_parent(path).map(drop)
}

/// A file with mode 0600 that is removed unless it gets its name.
pub struct Draft {
    file: NamedTempFile,
    /// What errors call it.
    purpose: PathBuf,
}

impl Draft {
    pub fn beside(path: &Path) -> Result<Self> {
        let file = tempfile::Builder::new().prefix(".draft-").tempfile_in(parent_of(path));
        Ok(Self { file: file.map_err(|cause| cannot_write(path, &cause))?, purpose: path.into() })
    }

    pub fn fill(&mut self, fill: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
        fill(self.file.as_file_mut()).map_err(|cause| cannot_write(&self.purpose, &cause))
    }

    /// Returns the time that it took.
    pub fn sync(&self) -> Result<Duration> {
        timed_sync(self.file.as_file()).map_err(|cause| cannot_write(&self.purpose, &cause))
    }

    pub fn rename(self, path: &Path) -> Result<()> {
        self.file.persist(path).map(drop).map_err(|cause| cannot_write(path, &cause.error))
    }
}

/// Makes a change of the file's name durable, and returns the time that it took.
pub fn sync_parent(path: &Path) -> Result<Duration> {
    File::open(parent_of(path)).and_then(|it| timed_sync(&it)).map_err(|cause| cannot_write(path, &cause))
}

/// Keeps other threads and processes that ask for the same lock waiting, until the result is dropped.
pub fn lock_parent(path: &Path) -> Result<File> {
    (File::open(parent_of(path)).and_then(|directory| directory.lock().map(|()| directory)))
        .map_err(|cause| cannot_write(path, &cause))
}

fn timed_sync(file: &File) -> io::Result<Duration> {
    let start = Instant::now();
    file.sync_all().map(|()| start.elapsed())
}

/// Creates an empty file with mode 0600, unless it exists. Of all who try at once, one gets `true`.
pub fn create_mark(path: &Path) -> Result<bool> {
    match File::options().write(true).create_new(true).mode(0o600).open(path) {
        Err(cause) if cause.kind() == io::ErrorKind::AlreadyExists => Ok(false),
        created => (created.and_then(|file| file.sync_all()))
            .and_then(|()| File::open(parent_of(path))?.sync_all())
            .map(|()| true)
            .map_err(|cause| cannot_write(path, &cause)),
    }
}

pub fn remove(path: &Path) -> Result<()> {
    (fs::remove_file(path).and_then(|()| File::open(parent_of(path))?.sync_all()))
        .map_err(|cause| cannot_write(path, &cause))
}

pub fn cannot_read(path: &Path, cause: &io::Error) -> Error {
    error!(Storage, "cannot read {path:?}: {cause}; check the path and its permissions")
}

pub fn cannot_write(path: &Path, cause: &io::Error) -> Error {
    error!(Storage, "cannot write {path:?}: {cause}; check the free space and the permissions")
}

pub fn parent_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("/"))
}

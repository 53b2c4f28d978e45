//! Private files that appear whole or not at all, and survive a crash once they have appeared.

use std::fs::{self, DirBuilder, File};
use std::io::{self, Write};
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt};
use std::path::Path;

use privpy_core::{Error, Result, error};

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
    let directory = parent_of(path);
    let attempt = || {
        let mut draft = tempfile::Builder::new().prefix(".draft-").tempfile_in(directory)?;
        fill(draft.as_file_mut())?;
        draft.as_file().sync_all()?;
        draft.persist(path)?;
        File::open(directory)?.sync_all()
    };
    attempt().map_err(|cause| cannot_write(path, &cause))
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

fn cannot_write(path: &Path, cause: &io::Error) -> Error {
    error!(Storage, "cannot write {path:?}: {cause}; check the free space and the permissions")
}

fn parent_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("/"))
}

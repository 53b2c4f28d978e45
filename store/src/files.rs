//! Private files that appear whole or not at all, and survive a crash once they have appeared.

use std::fs::{self, DirBuilder, File};
use std::io::{self, Write};
use std::num::NonZero;
use std::os::unix::fs::{DirBuilderExt, MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::thread;
use std::time::{Duration, Instant};

use privpy_config::names::show_bytes;
use privpy_core::{Error, Result, ensure, error};
use tempfile::NamedTempFile;

const DRAFT: &str = ".draft-";
const PARTIAL: &str = ".partial-";
/// How long a partial file's last writer may take to notice that its client has gone.
const HANDOVER: Duration = Duration::from_secs(2);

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

/// A file with mode 0600 that is removed unless it gets its name. It is locked, so that [`sweep`] spares it.
pub struct Draft {
    file: NamedTempFile,
    /// What errors call it.
    purpose: PathBuf,
}

impl Draft {
    /// An empty draft in the directory of `path`.
    pub fn beside(path: &Path) -> Result<Self> {
        let create = || loop {
            let file = tempfile::Builder::new().prefix(DRAFT).tempfile_in(parent_of(path))?;
            if claim(file.as_file(), file.path())? {
                return Ok(file);
            }
        };
        Ok(Self { file: create().map_err(|cause| cannot_write(path, &cause))?, purpose: path.into() })
    }

    /// The one draft for `path` that stays when it is dropped, with whatever it held then.
    pub(crate) fn partial(path: &Path) -> Result<Self> {
        let name = partial_name(path);
        let (mut builder, start) = (tempfile::Builder::new(), Instant::now());
        builder.prefix(&name).rand_bytes(0).disable_cleanup(true);
        let open = |at: &Path| {
            File::options().read(true).write(true).create(true).truncate(false).mode(0o600).open(at)
        };
        loop {
            let file = builder.make_in(parent_of(path), open).map_err(|cause| cannot_write(path, &cause))?;
            if claim(file.as_file(), file.path()).map_err(|cause| cannot_write(path, &cause))? {
                return Ok(Self { file, purpose: path.into() });
            }
            ensure!(
                start.elapsed() < HANDOVER,
                Limit,
                "another upload of this name is under way; try again once it has ended"
            );
            thread::sleep(HANDOVER / 100);
        }
    }

    pub(crate) fn with_file<T>(&mut self, step: impl FnOnce(&mut File) -> io::Result<T>) -> Result<T> {
        step(self.file.as_file_mut()).map_err(|cause| cannot_write(&self.purpose, &cause))
    }

    pub(crate) fn check_room(&self, bytes: u64) -> Result<()> {
        check_room(parent_of(&self.purpose), bytes)
    }

    /// Writes what `fill` gives.
    pub fn fill(&mut self, fill: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
        self.with_file(|file| fill(file))
    }

    /// Returns the time that it took.
    pub fn sync(&self) -> Result<Duration> {
        timed_sync(self.file.as_file()).map_err(|cause| cannot_write(&self.purpose, &cause))
    }

    pub(crate) fn rename(self, path: &Path) -> Result<()> {
        self.file.persist(path).map(|file| drop(Lock(file))).map_err(|cause| cannot_write(path, &cause.error))
    }
}

/// Locks a file, and says whether that worked while `path` still names it.
fn claim(file: &File, path: &Path) -> io::Result<bool> {
    match file.try_lock() {
        Ok(()) => Ok(fs::metadata(path).ok().map(|named| named.ino()) == Some(file.metadata()?.ino())),
        Err(fs::TryLockError::WouldBlock) => Ok(false),
        Err(fs::TryLockError::Error(cause)) => Err(cause),
    }
}

/// Removes the drafts in `folder` that nobody is writing; partial ones only once they are older than `lifetime`.
/// A file that stays only takes up space, so a failure is of no account.
pub(crate) fn sweep(folder: &Path, lifetime: Duration) {
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        let (name, path) = (entry.file_name().to_string_lossy().into_owned(), entry.path());
        let age = || entry.metadata().ok()?.modified().ok()?.elapsed().ok();
        if name.starts_with(DRAFT) || name.starts_with(PARTIAL) && age() > Some(lifetime) {
            remove_unclaimed(&path);
        }
    }
}

/// Removes a draft unless somebody is writing it, and says whether it did.
pub(crate) fn remove_unclaimed(path: &Path) -> bool {
    File::open(path).is_ok_and(|file| claim(&file, path).unwrap_or(false) && fs::remove_file(path).is_ok())
}

/// Where [`Draft::partial`] keeps the draft for `path`.
pub(crate) fn partial_path(path: &Path) -> PathBuf {
    path.with_file_name(partial_name(path))
}

fn partial_name(path: &Path) -> String {
    format!("{PARTIAL}{}", path.file_name().unwrap_or_default().display())
}

/// Refuses to start on `bytes` that the directory's disk has no room for.
pub fn check_room(directory: &Path, bytes: u64) -> Result<()> {
    let disk = rustix::fs::statvfs(directory).map_err(|cause| cannot_write(directory, &cause.into()))?;
    let free = disk.f_bavail.saturating_mul(disk.f_frsize);
    ensure!(
        bytes <= free,
        Storage,
        "{} of disk are needed in {directory:?}, and the free space is {}; make room, or use another disk",
        show_bytes(bytes),
        show_bytes(free)
    );
    Ok(())
}

/// Asks the system to read ahead, which it may decline.
pub fn prefetch(file: &File, offset: u64, len: NonZero<u64>) {
    // Linux cuts each request down to the device's read-ahead, of which this is the usual size.
    const STEP: u64 = 128 << 10;
    for done in (0..len.get()).step_by(STEP as usize) {
        let len = NonZero::new(STEP.min(len.get() - done));
        let _ = rustix::fs::fadvise(file, offset + done, len, rustix::fs::Advice::WillNeed);
    }
}

/// Makes a change of the file's name durable, and returns the time that it took.
pub(crate) fn sync_parent(path: &Path) -> Result<Duration> {
    File::open(parent_of(path)).and_then(|it| timed_sync(&it)).map_err(|cause| cannot_write(path, &cause))
}

/// An exclusive lock. Closing the file would not end it while a child of `fork` has a copy.
pub struct Lock(File);

impl Lock {
    /// Waits for whoever holds it.
    pub(crate) fn on(path: &Path) -> io::Result<Self> {
        File::open(path).and_then(|file| file.lock().map(|()| Self(file)))
    }

    /// `None` if somebody holds it.
    pub(crate) fn try_on(file: &File) -> io::Result<Option<Self>> {
        let file = file.try_clone()?;
        match file.try_lock() {
            Ok(()) => Ok(Some(Self(file))),
            Err(fs::TryLockError::WouldBlock) => Ok(None),
            Err(fs::TryLockError::Error(cause)) => Err(cause),
        }
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        let _ = self.0.unlock();
    }
}

/// Keeps other threads and processes that ask for the same lock waiting, until the result is dropped.
pub(crate) fn lock_parent(path: &Path) -> Result<Lock> {
    Lock::on(parent_of(path)).map_err(|cause| cannot_write(path, &cause))
}

fn timed_sync(file: &File) -> io::Result<Duration> {
    let start = Instant::now();
    file.sync_all().map(|()| start.elapsed())
}

/// Creates an empty file with mode 0600, unless it exists. Of all who try at once, one gets `true`.
pub(crate) fn create_mark(path: &Path) -> Result<bool> {
    match File::options().write(true).create_new(true).mode(0o600).open(path) {
        Err(cause) if cause.kind() == io::ErrorKind::AlreadyExists => Ok(false),
        created => (created.and_then(|file| file.sync_all()))
            .and_then(|()| File::open(parent_of(path))?.sync_all())
            .map(|()| true)
            .map_err(|cause| cannot_write(path, &cause)),
    }
}

pub(crate) fn remove(path: &Path) -> Result<()> {
    (fs::remove_file(path).and_then(|()| File::open(parent_of(path))?.sync_all()))
        .map_err(|cause| cannot_write(path, &cause))
}

/// The error for a failure to read `path`.
pub fn cannot_read(path: &Path, cause: &io::Error) -> Error {
    error!(Storage, "cannot read {path:?}: {cause}; check the path and its permissions")
}

/// The error for a failure to write `path`.
pub fn cannot_write(path: &Path, cause: &io::Error) -> Error {
    error!(Storage, "cannot write {path:?}: {cause}; check the free space and the permissions")
}

pub(crate) fn parent_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("/"))
}

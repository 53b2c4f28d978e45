//! Temporary files of words. They have no name, so they go with their process however it ends.

use std::env;
use std::fs::File;
use std::num::NonZero;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use privpy_config::Config;
use privpy_core::{Result, error};
use privpy_store::files;
use rustix::fs::{FallocateFlags, fallocate, statfs};
use rustix::io::Errno;

/// What `statfs` calls tmpfs and ramfs.
const IN_MEMORY: [u32; 2] = [0x0102_1994, 0x8584_58f6];

pub struct Spill {
    file: File,
    directory: PathBuf,
}

impl Spill {
    /// `count` files that grow as they are written.
    pub fn empty(config: &Config, count: usize) -> Result<Vec<Self>> {
        let directory = directory(config)?;
        let create = |_| match tempfile::tempfile_in(&directory) {
            Ok(file) => Ok(Self { file, directory: directory.clone() }),
            Err(cause) => Err(files::cannot_write(&directory, &cause)),
        };
        (0..count).map(create).collect()
    }

    /// `count` files of `bytes` zeros each, whose room on the disk is reserved.
    pub fn zeros(config: &Config, count: usize, bytes: u64) -> Result<Vec<Self>> {
        let spills = Self::empty(config, count)?;
        spills[0].check_room(bytes * count as u64)?;
        for Self { file, directory } in &spills {
            let sized = match fallocate(file, FallocateFlags::empty(), 0, bytes) {
                // Not every file system reserves, and none reserves nothing.
                Ok(()) | Err(Errno::OPNOTSUPP | Errno::INVAL) => file.set_len(bytes),
                Err(cause) => Err(cause.into()),
            };
            sized.map_err(|cause| files::cannot_write(directory, &cause))?;
        }
        Ok(spills)
    }

    pub fn check_room(&self, bytes: u64) -> Result<()> {
        files::check_room(&self.directory, bytes)
    }

    pub fn read(&self, first_word: usize, out: &mut [u64]) -> Result<()> {
        (self.file.read_exact_at(bytemuck::cast_slice_mut(out), 8 * first_word as u64))
            .map_err(|cause| files::cannot_read(&self.directory, &cause))
    }

    pub fn write(&self, first_word: usize, words: &[u64]) -> Result<()> {
        (self.file.write_all_at(bytemuck::cast_slice(words), 8 * first_word as u64))
            .map_err(|cause| files::cannot_write(&self.directory, &cause))
    }

    pub fn prefetch(&self, words: Range<usize>) {
        if let Some(len) = NonZero::new(8 * words.len() as u64) {
            files::prefetch(&self.file, 8 * words.start as u64, len);
        }
    }
}

fn directory(config: &Config) -> Result<PathBuf> {
    if let Some(chosen) = config.spill_directory() {
        return files::create_directory(chosen).map(|()| chosen.to_path_buf());
    }
    let is_on_disk = |path: &Path| statfs(path).is_ok_and(|it| !IN_MEMORY.contains(&(it.f_type as u32)));
    let mut candidates =
        config.store().map(PathBuf::from).into_iter().chain([env::temp_dir(), "/var/tmp".into()]);
    candidates.find(|path| is_on_disk(path)).ok_or_else(|| {
        error!(Storage, "every temporary directory is in memory; set spill_directory to one on a disk")
    })
}

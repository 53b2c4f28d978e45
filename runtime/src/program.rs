//! Which program a deployed party runs.

use std::env;
use std::fs::File;
use std::io::{self, Read};
use std::sync::OnceLock;

use privpy_core::{Result, ensure, error};
use ring::digest::{Context, SHA256};

use crate::Config;
use crate::names::hex;

/// The environment variable that gives the program's hash, unless the config does.
pub const PROGRAM_HASH_VARIABLE: &str = "PRIVPY_PROGRAM_HASH";

/// A SHA-256 digest, so that operators can make it with `sha256sum`.
pub type ProgramHash = [u8; 32];

impl Config {
    /// Refuses a program that the operator's `approved_programs` does not list.
    pub fn check_program(&self) -> Result<()> {
        let Some(approved) = self.deployment.as_ref().and_then(|own| own.approved_programs.as_ref()) else {
            return Ok(());
        };
        let hash = self.program_hash()?;
        ensure!(
            approved.contains(&hash),
            Config,
            "this program is not approved; once you have read it, add its hash \"{}\" to approved_programs",
            hex(&hash)
        );
        Ok(())
    }

    pub(crate) fn program_hash(&self) -> Result<ProgramHash> {
        static OF_EXECUTABLE: OnceLock<io::Result<ProgramHash>> = OnceLock::new();
        match (self.program_hash, env::var_os(PROGRAM_HASH_VARIABLE).filter(|text| !text.is_empty())) {
            (Some(hash), _) => Ok(hash),
            (None, Some(text)) => parse_hash(PROGRAM_HASH_VARIABLE, &text.to_string_lossy()),
            (None, None) => OF_EXECUTABLE.get_or_init(hash_executable).as_ref().copied().map_err(|cause| {
                error!(Config, "cannot read this program to hash it: {cause}; set program_hash")
            }),
        }
    }
}

pub fn parse_hash(origin: &str, text: &str) -> Result<ProgramHash> {
    let digits: Option<Vec<u32>> = text.chars().map(|digit| digit.to_digit(16)).collect();
    let digits = digits.filter(|digits| digits.len() == 64).ok_or_else(|| {
        error!(Config, "{origin} must hold a SHA-256 hash of 64 hexadecimal digits, as sha256sum prints it")
    })?;
    Ok(std::array::from_fn(|index| (16 * digits[2 * index] + digits[2 * index + 1]) as u8))
}

fn hash_executable() -> io::Result<ProgramHash> {
    // Linux keeps the running file reachable even after it was replaced.
    let mut file = File::open("/proc/self/exe").or_else(|_| File::open(env::current_exe()?))?;
    let (mut digest, mut buffer) = (Context::new(&SHA256), vec![0; 1 << 16]);
    loop {
        match file.read(&mut buffer)? {
            0 => return Ok(bytemuck::pod_read_unaligned(digest.finish().as_ref())),
            len => digest.update(&buffer[..len]),
        }
    }
}

//! Which program a deployed party runs.

use std::env;
use std::fs::File;
use std::io::{self, Read};
use std::sync::{Mutex, OnceLock, PoisonError};

use privpy_core::{Result, ensure, error};
use ring::digest::{Context, SHA256};

use crate::Config;
use crate::hash::{ProgramHash, parse_hash};
use crate::names::hex;

/// The environment variable that gives the hash that parties compare, unless the config does.
pub const PROGRAM_HASH_VARIABLE: &str = "PRIVPY_PROGRAM_HASH";

/// What an interpreter runs. It takes the place of the executable, which is then only the interpreter.
#[derive(Clone, Copy)]
struct Declared {
    script: ProgramHash,
    /// That of the script with its own modules.
    whole: ProgramHash,
}

static DECLARED: Mutex<Option<Declared>> = Mutex::new(None);

/// For an interpreter: states the hash of the script that it runs, and that of the script with its own modules.
/// It must run no other bytes than those that it hashed.
pub fn declare_program(script: &str, whole: &str) -> Result<()> {
    let (script, whole) =
        (parse_hash("the script's hash", script)?, parse_hash("the program's hash", whole)?);
    *DECLARED.lock().unwrap_or_else(PoisonError::into_inner) = Some(Declared { script, whole });
    Ok(())
}

impl Config {
    /// Whether the operator has set `approved_programs`.
    pub fn needs_approval(&self) -> bool {
        self.approved_programs().is_some()
    }

    /// Refuses a program that the operator's `approved_programs` does not list.
    pub fn check_program(&self) -> Result<()> {
        let Some(approved) = self.approved_programs() else { return Ok(()) };
        let hash = self.hash_to_approve()?;
        let has_claim = self.claimed_hash().is_ok_and(|claim| claim.is_some_and(|it| approved.contains(&it)));
        ensure!(
            approved.contains(&hash),
            Config,
            "this program is not approved; once you have read it, add its hash \"{}\" to approved_programs{}",
            hex(&hash),
            if has_claim && declared().is_none() {
                ", which program_hash and its variable cannot pass"
            } else {
                ""
            }
        );
        Ok(())
    }

    /// What the parties compare and log. Under approval no setting can change it.
    pub fn program_hash(&self) -> Result<ProgramHash> {
        let claimed = if self.needs_approval() { None } else { self.claimed_hash()? };
        claimed.or(declared().map(|program| program.script)).map_or_else(executable_hash, Ok)
    }

    /// The hash that `approved_programs` must list.
    pub fn hash_to_approve(&self) -> Result<ProgramHash> {
        declared().map_or_else(executable_hash, |program| Ok(program.whole))
    }

    fn approved_programs(&self) -> Option<&[ProgramHash]> {
        self.deployment.as_ref()?.approved_programs.as_deref()
    }

    fn claimed_hash(&self) -> Result<Option<ProgramHash>> {
        match (self.program_hash, env::var_os(PROGRAM_HASH_VARIABLE).filter(|text| !text.is_empty())) {
            (None, Some(text)) => parse_hash(PROGRAM_HASH_VARIABLE, &text.to_string_lossy()).map(Some),
            (hash, _) => Ok(hash),
        }
    }
}

fn declared() -> Option<Declared> {
    *DECLARED.lock().unwrap_or_else(PoisonError::into_inner)
}

fn executable_hash() -> Result<ProgramHash> {
    static HASH: OnceLock<io::Result<ProgramHash>> = OnceLock::new();
    HASH.get_or_init(hash_executable).as_ref().copied().map_err(|cause| {
        error!(Config, "cannot read this program to hash it: {cause}; make its file readable")
    })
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

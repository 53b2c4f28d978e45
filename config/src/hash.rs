//! The hash of a program, as operators write it.

use privpy_core::{Result, error};

/// A SHA-256 digest, so that operators can make it with `sha256sum`.
pub type ProgramHash = [u8; 32];

pub fn parse_hash(origin: &str, text: &str) -> Result<ProgramHash> {
    let digits: Option<Vec<u32>> = text.chars().map(|digit| digit.to_digit(16)).collect();
    let digits = digits.filter(|digits| digits.len() == 64).ok_or_else(|| {
        error!(Config, "{origin} must hold a SHA-256 hash of 64 hexadecimal digits, as sha256sum prints it")
    })?;
    Ok(std::array::from_fn(|index| (16 * digits[2 * index] + digits[2 * index + 1]) as u8))
}

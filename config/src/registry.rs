//! The engines that `backend` can name. Nothing else above the engines knows which exist.

use std::sync::{Arc, Mutex, PoisonError};

use privpy_backend_aby3::Aby3;
use privpy_backend_clear::Clear;
use privpy_backend_privpy4::PrivPy4;
use privpy_backend_spdz::Spdz;
use privpy_core::{Description, Result, Scheme, ensure};

/// The most parties that an engine may have.
pub const MAX_PARTIES: usize = 16;
/// The most assistants that an engine may have.
pub const MAX_ASSISTANTS: usize = 5;

pub(crate) const DEFAULT_BACKEND: &str = "privpy4";

static REGISTERED: Mutex<Vec<Arc<dyn Scheme>>> = Mutex::new(Vec::new());

fn built_in() -> Vec<Arc<dyn Scheme>> {
    vec![Arc::new(PrivPy4), Arc::new(Aby3), Arc::new(Spdz), Arc::new(Clear)]
}

/// Adds an engine for the rest of the process, under the name in its description.
///
/// # Errors
/// The name is taken, or the party counts are not within 1 to [`MAX_PARTIES`].
pub fn register(scheme: Arc<dyn Scheme>) -> Result<()> {
    let Description { name, parties, .. } = scheme.describe();
    ensure!(
        !parties.is_empty() && *parties.start() >= 1 && *parties.end() <= MAX_PARTIES,
        Config,
        "the engine {name:?} declares {parties:?} parties; stay within 1..={MAX_PARTIES}"
    );
    let mut registered = REGISTERED.lock().unwrap_or_else(PoisonError::into_inner);
    let is_taken = built_in().iter().chain(&*registered).any(|other| other.describe().name == name);
    ensure!(!is_taken, Config, "there is already an engine named {name:?}; choose another name");
    registered.push(scheme);
    Ok(())
}

/// Describes every engine, the built-in ones first.
pub fn engines() -> Vec<Description> {
    schemes().iter().map(|scheme| scheme.describe()).collect()
}

pub(crate) fn schemes() -> Vec<Arc<dyn Scheme>> {
    let mut schemes = built_in();
    schemes.extend_from_slice(&REGISTERED.lock().unwrap_or_else(PoisonError::into_inner));
    schemes
}

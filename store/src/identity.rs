//! A participant's first step: a key and a certificate, made on its own machine.

use std::path::{self, Path};

use privpy_config::{names, timestamp};
use privpy_core::Result;
use privpy_transport::Identity;
use serde::Serialize;

use crate::files;

/// What a participant tells the others.
#[derive(Clone, Debug, Serialize)]
pub struct Introduction {
    /// The SHA-256 digest of the certificate, to compare by another route.
    pub fingerprint: String,
    /// The certificate, in PEM.
    pub certificate: String,
    /// When it expires, in RFC 3339.
    pub expires: String,
}

/// Writes a new key and its certificate. It never replaces a file.
pub fn create_identity(name: &str, key_path: &Path, certificate_path: &Path) -> Result<Introduction> {
    names::check_name("a participant", name)?;
    let identity = Identity::generate(name)?;
    identity.write(key_path, certificate_path)?;
    for path in [key_path, certificate_path] {
        files::sync_parent(&path::absolute(path).map_err(|cause| files::cannot_read(path, &cause))?)?;
    }
    let certificate = identity.certificate();
    Ok(Introduction {
        fingerprint: certificate.fingerprint(),
        certificate: certificate.to_pem(),
        expires: timestamp(certificate.expiry()?),
    })
}

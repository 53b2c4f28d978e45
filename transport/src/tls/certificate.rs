//! The public half of an identity.

use std::fmt;
use std::path::Path;
use std::time::{Duration, SystemTime};

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use privpy_core::{Result, error};
use ring::digest::{SHA256, digest};
use rustls::CertificateError::{ExpiredContext, NotValidYetContext};
use rustls::Error::InvalidCertificate;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, UnixTime};
use rustls::server::ParsedCertificate;
use zeroize::Zeroizing;

use super::pinning;

/// A self-signed X.509 certificate. Two are equal when all their bytes are.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Certificate(pub(super) CertificateDer<'static>);

impl Certificate {
    /// Reads the one certificate in `pem`. Anything else is a `Config` error.
    pub fn from_pem(pem: &str) -> Result<Self> {
        let advice = "use the certificate that `privpy init` wrote, from its BEGIN line to its END line";
        let mut sections = CertificateDer::pem_slice_iter(pem.as_bytes());
        let (Some(Ok(der)), None) = (sections.next(), sections.next()) else {
            return Err(error!(Config, "the text is not exactly one PEM certificate; {advice}"));
        };
        if let Err(cause) = ParsedCertificate::try_from(&der) {
            let fault = pinning::fault_of_certificate(&cause).unwrap_or("is damaged");
            return Err(error!(Config, "the certificate {fault}; {advice}"));
        }
        Ok(Self(der))
    }

    /// Reads a PEM file.
    pub fn read(path: &Path) -> Result<Self> {
        Self::from_pem(&read_pem_file(path)?).map_err(|cause| error!(Config, "{}: {cause}", path.display()))
    }

    /// The certificate as PEM text.
    pub fn to_pem(&self) -> String {
        encode_pem("CERTIFICATE", &self.0)
    }

    /// When it expires. If it is not valid now, a `Config` error gives the cause and the fix, and calls its holder "it".
    pub fn expiry(&self) -> Result<SystemTime> {
        pinning::check_validity(&self.0, UnixTime::now()).map_err(|cause| {
            let is_of_date =
                matches!(cause, InvalidCertificate(ExpiredContext { .. } | NotValidYetContext { .. }));
            let (cause, clock) =
                (pinning::explain(&cause), if is_of_date { "check this clock, or " } else { "" });
            error!(Config, "{cause}; {clock}make a new one with `privpy init`, and list it")
        })?;
        // The TLS library tells the date only when it refuses a certificate for it.
        match pinning::check_validity(&self.0, UnixTime::since_unix_epoch(Duration::MAX)) {
            Err(InvalidCertificate(ExpiredContext { not_after, .. })) => {
                Ok(SystemTime::UNIX_EPOCH + Duration::from_secs(not_after.as_secs()))
            }
            _ => Err(error!(Config, "its certificate has no readable date of expiry")),
        }
    }

    /// The SHA-256 digest of the certificate in lower-case hexadecimal, for people to compare.
    pub fn fingerprint(&self) -> String {
        sha256_hex(&self.0)
    }
}

impl fmt::Debug for Certificate {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "Certificate({})", self.fingerprint())
    }
}

pub(super) fn sha256_hex(bytes: &[u8]) -> String {
    digest(&SHA256, bytes).as_ref().iter().map(|byte| format!("{byte:02x}")).collect()
}

pub(super) fn read_pem_file(path: &Path) -> Result<Zeroizing<String>> {
    std::fs::read_to_string(path).map(Zeroizing::new).map_err(|cause| {
        error!(Storage, "cannot read {}: {cause}; check the path and its permissions", path.display())
    })
}

/// Leaves no stray copy on the heap, because it also encodes keys.
pub(super) fn encode_pem(label: &str, der: &[u8]) -> String {
    let mut pem = String::with_capacity(2 * (der.len() + label.len()) + 64);
    pem.extend(["-----BEGIN ", label, "-----\n"]);
    for line in der.chunks(48) {
        STANDARD.encode_string(line, &mut pem);
        pem.push('\n');
    }
    pem.extend(["-----END ", label, "-----\n"]);
    pem
}

//! A participant's private key and certificate.

use std::fmt;
use std::fs::{self, OpenOptions};
use std::io::Write;
use std::ops::Range;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use privpy_core::{Result, ensure, error};
use rcgen::{CertificateParams, DistinguishedName, DnType, KeyPair, PKCS_ECDSA_P256_SHA256};
use rustls::crypto::ring::sign::any_supported_type;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{PrivateKeyDer, PrivatePkcs8KeyDer};
use rustls::sign::CertifiedKey;
use zeroize::Zeroizing;

use super::certificate::{Certificate, encode_pem, read_pem_file};

const DAY: Duration = Duration::from_secs(24 * 60 * 60);
const LIFETIME_DAYS: u32 = 5 * 365;
/// From 1970 to the end of 9999, the last date that X.509 can express.
const LATEST_DATE: Duration = Duration::from_secs(253_402_300_799);

/// A private key with its self-signed certificate. The encoded key is zeroised on drop and never printed.
#[derive(Clone)]
pub struct Identity {
    certificate: Certificate,
    pkcs8: Zeroizing<Vec<u8>>,
    pub(super) signer: Arc<CertifiedKey>,
}

impl Identity {
    /// A new ECDSA P-256 identity, valid for five years, and since yesterday to allow for slow clocks.
    ///
    /// `name` goes in the certificate for people to read; no check relies on it.
    pub fn generate(name: &str) -> Result<Self> {
        let now = SystemTime::now();
        Self::generate_valid_during(name, now - DAY..now + DAY * LIFETIME_DAYS)
    }

    /// A new identity with the given validity dates, rounded down to seconds.
    pub fn generate_valid_during(name: &str, validity: Range<SystemTime>) -> Result<Self> {
        let date = |time: SystemTime| {
            let since_1970 = time.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default();
            rcgen::date_time_ymd(1970, 1, 1) + since_1970.min(LATEST_DATE)
        };
        let mut parameters = CertificateParams::default();
        parameters.not_before = date(validity.start);
        parameters.not_after = date(validity.end);
        parameters.distinguished_name = DistinguishedName::new();
        parameters.distinguished_name.push(DnType::CommonName, name);

        let failed = |cause| error!(Internal, "cannot make a key and certificate: {cause}");
        let key = Zeroizing::new(KeyPair::generate_for(&PKCS_ECDSA_P256_SHA256).map_err(failed)?);
        let certificate = Certificate(parameters.self_signed(&*key).map_err(failed)?.into());
        Self::new(certificate, key.serialized_der())
    }

    /// Pairs a PKCS #8 key with its certificate. A key that belongs to another is a `Config` error.
    pub fn from_pem(key_pem: &str, certificate_pem: &str) -> Result<Self> {
        // The parser's own error could quote a line of the key.
        let key =
            PrivatePkcs8KeyDer::from_pem_slice(key_pem.as_bytes()).map(Zeroizing::new).map_err(|_| {
                let advice = if key_pem.contains("PRIVATE KEY-----") {
                    "convert an encrypted or older key with `openssl pkcs8 -topk8 -nocrypt`"
                } else {
                    "use the key that `privpy init` wrote"
                };
                error!(Config, "the text holds no PEM private key in unencrypted PKCS #8; {advice}")
            })?;
        Self::new(Certificate::from_pem(certificate_pem)?, key.secret_pkcs8_der())
    }

    /// Reads the files that [`Identity::write`] made.
    pub fn read(key_path: &Path, certificate_path: &Path) -> Result<Self> {
        Self::from_pem(&read_pem_file(key_path)?, &read_pem_file(certificate_path)?).map_err(|cause| {
            error!(Config, "{} and {}: {cause}", key_path.display(), certificate_path.display())
        })
    }

    /// Creates both files, the key with mode 0600 from the start. It never replaces a file.
    pub fn write(&self, key_path: &Path, certificate_path: &Path) -> Result<()> {
        create_file(key_path, 0o600, &self.key_to_pem())?;
        create_file(certificate_path, 0o644, &self.certificate.to_pem()).inspect_err(|_| {
            let _ = fs::remove_file(key_path);
        })
    }

    /// The certificate, for peers to pin.
    pub fn certificate(&self) -> &Certificate {
        &self.certificate
    }

    /// The private key as PEM text.
    pub fn key_to_pem(&self) -> Zeroizing<String> {
        Zeroizing::new(encode_pem("PRIVATE KEY", &self.pkcs8))
    }

    fn new(certificate: Certificate, pkcs8: &[u8]) -> Result<Self> {
        let advice = "use the key and the certificate that one run of `privpy init` wrote";
        let key = any_supported_type(&PrivateKeyDer::Pkcs8(pkcs8.into()))
            .map_err(|_| error!(Config, "the private key is damaged or of an unknown type; {advice}"))?;
        let signer = CertifiedKey::new(vec![certificate.0.clone()], key);
        ensure!(signer.keys_match().is_ok(), Config, "the key does not belong to the certificate; {advice}");
        Ok(Self { certificate, pkcs8: Zeroizing::new(pkcs8.to_vec()), signer: Arc::new(signer) })
    }
}

impl fmt::Debug for Identity {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Identity").field("certificate", &self.certificate).finish_non_exhaustive()
    }
}

fn create_file(path: &Path, mode: u32, text: &str) -> Result<()> {
    let failed = |cause| {
        error!(
            Storage,
            "cannot create {}: {cause}; choose a new name in a writable directory",
            path.display()
        )
    };
    let mut file = OpenOptions::new().write(true).create_new(true).mode(mode).open(path).map_err(failed)?;
    file.write_all(text.as_bytes()).and_then(|()| file.sync_all()).map_err(|cause| {
        let _ = fs::remove_file(path);
        failed(cause)
    })
}

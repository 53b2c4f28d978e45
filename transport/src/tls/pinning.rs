//! TLS settings that accept only listed certificates.

use std::collections::HashSet;
use std::sync::{Arc, LazyLock};

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{Resumption, verify_server_cert_signed_by_trust_anchor};
use rustls::crypto::ring::cipher_suite;
use rustls::crypto::{CryptoProvider, verify_tls13_signature};
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::server::danger::{ClientCertVerified, ClientCertVerifier};
use rustls::server::{NoServerSessionStorage, ParsedCertificate};
use rustls::sign::SingleCertAndKey;
use rustls::version::TLS13;
use rustls::{
    AlertDescription, CertificateError, ClientConfig, DigitallySignedStruct, DistinguishedName, Error,
    OtherError, PeerIncompatible, RootCertStore, ServerConfig, SignatureScheme,
};

use super::{Certificate, Identity};

static PROVIDER: LazyLock<Arc<CryptoProvider>> = LazyLock::new(|| {
    let cipher_suites = vec![
        cipher_suite::TLS13_AES_128_GCM_SHA256,
        cipher_suite::TLS13_AES_256_GCM_SHA384,
        cipher_suite::TLS13_CHACHA20_POLY1305_SHA256,
    ];
    #[allow(deprecated, reason = "ring has no post-quantum key exchange, a limit that we accept")]
    let defaults = rustls::crypto::ring::default_provider();
    Arc::new(CryptoProvider { cipher_suites, ..defaults })
});

/// For dialling the holder of `peer`.
pub(super) fn client_config(identity: &Identity, peer: Certificate) -> Result<Arc<ClientConfig>, Error> {
    let mut config = ClientConfig::builder_with_provider(PROVIDER.clone())
        .with_protocol_versions(&[&TLS13])?
        .dangerous()
        .with_custom_certificate_verifier(Arc::new(Pins([peer.0].into())))
        .with_client_cert_resolver(Arc::new(SingleCertAndKey::from(identity.signer.clone())));
    // A resumed connection would skip the certificate checks.
    config.resumption = Resumption::disabled();
    config.enable_sni = false;
    Ok(Arc::new(config))
}

/// For answering the holders of `peers`.
pub(super) fn server_config(
    identity: &Identity,
    peers: Vec<Certificate>,
) -> Result<Arc<ServerConfig>, Error> {
    let mut config = ServerConfig::builder_with_provider(PROVIDER.clone())
        .with_protocol_versions(&[&TLS13])?
        .with_client_cert_verifier(Arc::new(Pins(peers.into_iter().map(|peer| peer.0).collect())))
        .with_cert_resolver(Arc::new(SingleCertAndKey::from(identity.signer.clone())));
    config.session_storage = Arc::new(NoServerSessionStorage {});
    config.send_tls13_tickets = 0;
    config.ignore_client_order = true;
    Ok(Arc::new(config))
}

pub(super) fn bad_settings(cause: Error) -> privpy_core::Error {
    privpy_core::error!(Internal, "cannot set up TLS: {cause}; please report this bug")
}

/// Checks the dates and the signature of a self-signed certificate, by making it its own authority.
pub(super) fn check_validity(certificate: &CertificateDer<'_>, now: UnixTime) -> Result<(), Error> {
    let mut itself = RootCertStore::empty();
    itself.add(certificate.clone())?;
    let parsed = ParsedCertificate::try_from(certificate)?;
    let algorithms = PROVIDER.signature_verification_algorithms.all;
    verify_server_cert_signed_by_trust_anchor(&parsed, &itself, &[], now, algorithms)
}

/// What is wrong with a certificate, to follow "the certificate".
pub(super) fn fault_of_certificate(failure: &Error) -> Option<&'static str> {
    use CertificateError::*;
    let Error::InvalidCertificate(fault) = failure else { return None };
    Some(match fault {
        ApplicationVerificationFailure => "is not the listed one",
        ExpiredContext { .. } => "has expired",
        NotValidYetContext { .. } => "is not valid yet",
        Expired => "ends before it begins",
        UnknownIssuer => "is signed by an authority, and must be self-signed",
        BadSignature => "has a signature that does not verify, or an RSA key of under 2048 bits",
        UnsupportedSignatureAlgorithmContext { .. }
        | UnsupportedSignatureAlgorithmForPublicKeyContext { .. } => {
            "uses an algorithm other than Ed25519, or ECDSA on P-256 or P-384 or RSA with SHA-2"
        }
        InvalidPurposeContext { .. } => "has an extendedKeyUsage that lacks serverAuth",
        Other(OtherError(cause)) => match cause.downcast_ref()? {
            webpki::Error::CaUsedAsEndEntity => {
                "is marked as an authority's (CA:TRUE), as `openssl req -x509` does unless it is given \
                 `-addext basicConstraints=critical,CA:FALSE`"
            }
            webpki::Error::UnsupportedCertVersion => "is not of X.509 version 3",
            webpki::Error::UnsupportedCriticalExtension => "has a critical extension that is not understood",
            _ => return None,
        },
        _ => return None,
    })
}

/// What a failed handshake means to an operator.
pub(super) fn explain(failure: &Error) -> String {
    if let Some(fault) = fault_of_certificate(failure) {
        return format!("its certificate {fault}");
    }
    match failure {
        Error::AlertReceived(AlertDescription::CertificateExpired) => {
            "it refused this party's certificate as expired or not valid yet".into()
        }
        Error::AlertReceived(alert) => {
            format!("it refused this party's certificate or TLS settings ({alert:?})")
        }
        other => other.to_string(),
    }
}

#[derive(Debug)]
struct Pins(HashSet<CertificateDer<'static>>);

impl Pins {
    fn check(&self, presented: &CertificateDer<'_>, now: UnixTime) -> Result<(), Error> {
        if !self.0.contains(presented) {
            return Err(CertificateError::ApplicationVerificationFailure.into());
        }
        check_validity(presented, now)
    }
}

/// The methods that the two verifier traits have in common: the proof that the peer holds the key.
macro_rules! signature_checks {
    () => {
        fn verify_tls12_signature(
            &self,
            _: &[u8],
            _: &CertificateDer<'_>,
            _: &DigitallySignedStruct,
        ) -> Result<HandshakeSignatureValid, Error> {
            Err(PeerIncompatible::Tls12NotOfferedOrEnabled.into())
        }

        fn verify_tls13_signature(
            &self,
            message: &[u8],
            certificate: &CertificateDer<'_>,
            signature: &DigitallySignedStruct,
        ) -> Result<HandshakeSignatureValid, Error> {
            verify_tls13_signature(
                message,
                certificate,
                signature,
                &PROVIDER.signature_verification_algorithms,
            )
        }

        fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
            PROVIDER.signature_verification_algorithms.supported_schemes()
        }
    };
}

impl ServerCertVerifier for Pins {
    fn verify_server_cert(
        &self,
        presented: &CertificateDer<'_>,
        _intermediates: &[CertificateDer<'_>],
        _name: &ServerName<'_>,
        _ocsp_response: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        self.check(presented, now).map(|()| ServerCertVerified::assertion())
    }

    signature_checks!();
}

impl ClientCertVerifier for Pins {
    fn root_hint_subjects(&self) -> &[DistinguishedName] {
        &[]
    }

    fn verify_client_cert(
        &self,
        presented: &CertificateDer<'_>,
        _intermediates: &[CertificateDer<'_>],
        now: UnixTime,
    ) -> Result<ClientCertVerified, Error> {
        self.check(presented, now).map(|()| ClientCertVerified::assertion())
    }

    signature_checks!();
}

//! A stand-in for the last party of a mesh that writes whatever a test tells it to.

use std::io::{self, Read, Write};
use std::net::TcpStream;
use std::sync::Arc;

use privpy_transport::frame::{HEADER_LEN, Header, Kind};
use privpy_transport::hello::Hello;
use privpy_transport::{Certificate, Identity, Peer};
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::crypto::ring::sign::any_supported_type;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime};
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use rustls::{ClientConfig, ClientConnection, DigitallySignedStruct, Error, SignatureScheme, StreamOwned};

pub struct RawPeer(pub StreamOwned<ClientConnection, TcpStream>);

impl RawPeer {
    /// Shows `certificate` and signs with the key of `signer`, which need not belong together.
    pub fn dial(address: &str, certificate: &Certificate, signer: &Identity) -> Self {
        let key = PrivateKeyDer::from_pem_slice(signer.key_to_pem().as_bytes()).unwrap();
        let chain = vec![CertificateDer::from_pem_slice(certificate.to_pem().as_bytes()).unwrap()];
        let credentials = CertifiedKey::new(chain, any_supported_type(&key).unwrap());
        #[allow(deprecated, reason = "the same provider as the product's")]
        let provider = Arc::new(rustls::crypto::ring::default_provider());
        let config = ClientConfig::builder_with_provider(provider)
            .with_safe_default_protocol_versions()
            .unwrap()
            .dangerous()
            .with_custom_certificate_verifier(Arc::new(AnyServer))
            .with_client_cert_resolver(Arc::new(SingleCertAndKey::from(credentials)));
        let tls = ClientConnection::new(Arc::new(config), "test".try_into().unwrap()).unwrap();
        let socket = TcpStream::connect(address).unwrap();
        socket.set_read_timeout(Some(super::PATIENCE)).unwrap();
        Self(StreamOwned::new(tls, socket))
    }

    /// Sends a hello, and returns the kind of the reply.
    pub fn greet(&mut self, hello: &[u8]) -> io::Result<Kind> {
        self.send(Header::control(Kind::Hello, hello.len()), hello)?;
        let mut header = [0; HEADER_LEN];
        self.0.read_exact(&mut header)?;
        let header = Header::parse(header).unwrap();
        self.0.read_exact(&mut vec![0; header.len as usize])?;
        Ok(header.kind)
    }

    pub fn send(&mut self, header: Header, body: &[u8]) -> io::Result<()> {
        self.0.write_all(&[&header.to_bytes(), body].concat())?;
        self.0.flush()
    }
}

/// The hello of a party of `peers` with nothing else to agree on.
pub fn honest_hello(peers: &[Peer]) -> Vec<u8> {
    let roster: String = peers.iter().map(|peer| peer.certificate.fingerprint()).collect();
    let digest = ring::digest::digest(&ring::digest::SHA256, roster.as_bytes());
    let digest = digest.as_ref().iter().map(|byte| format!("{byte:02x}")).collect();
    let settings = [("digest of the parties' certificates, in order".into(), digest)].into();
    Hello { peer_timeout_ms: 15_000, settings }.to_bytes()
}

#[derive(Debug)]
struct AnyServer;

impl ServerCertVerifier for AnyServer {
    fn verify_server_cert(
        &self,
        _: &CertificateDer<'_>,
        _: &[CertificateDer<'_>],
        _: &ServerName<'_>,
        _: &[u8],
        _: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        _: &[u8],
        _: &CertificateDer<'_>,
        _: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        panic!("a party must never settle for TLS 1.2")
    }

    fn verify_tls13_signature(
        &self,
        _: &[u8],
        _: &CertificateDer<'_>,
        _: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        Ok(HandshakeSignatureValid::assertion())
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        vec![SignatureScheme::ECDSA_NISTP256_SHA256]
    }
}

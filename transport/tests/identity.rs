//! Keys and certificates.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use privpy_core::ErrorKind;
use privpy_transport::{Certificate, Identity};

use crate::support::assert_fails;

#[test]
fn pem_round_trips_and_debug_hides_the_key() {
    let identity = Identity::generate("Hôpital").unwrap();
    let pem = identity.certificate().to_pem();
    let copy = Identity::from_pem(&identity.key_to_pem(), &pem.replace('\n', "\r\n")).unwrap();
    assert_eq!(copy.certificate(), identity.certificate());
    assert_ne!(copy.certificate(), Identity::generate("Hôpital").unwrap().certificate());

    let fingerprint = Certificate::from_pem(&pem).unwrap().fingerprint();
    assert_eq!(fingerprint.len(), 64);
    assert_eq!(format!("{copy:?}"), format!("Identity {{ certificate: Certificate({fingerprint}), .. }}"));
}

#[test]
fn faulty_pem_is_a_config_error() {
    let [alice, bob] = ["alice", "bob"].map(|name| Identity::generate(name).unwrap());
    let pem = alice.certificate().to_pem();
    let not_x509 = "-----BEGIN CERTIFICATE-----\nAAAA\n-----END CERTIFICATE-----\n";
    for text in ["", "hello", &pem[..100], &pem.repeat(2), not_x509, &alice.key_to_pem()] {
        assert_fails(Certificate::from_pem(text), ErrorKind::Config, &["certificate"]);
    }
    assert_fails(Identity::from_pem(&pem, &pem), ErrorKind::Config, &["no PEM private key"]);
    assert_fails(Identity::from_pem(&bob.key_to_pem(), &pem), ErrorKind::Config, &["does not belong"]);
}

#[test]
fn the_key_file_is_private_and_never_replaced() {
    let directory = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("identity-{}", std::process::id()));
    fs::create_dir_all(&directory).unwrap();
    let (key, certificate) = (directory.join("key.pem"), directory.join("certificate.pem"));
    assert_fails(Identity::read(&key, &certificate), ErrorKind::Storage, &["key.pem"]);

    let identity = Identity::generate("alice").unwrap();
    identity.write(&key, &certificate).unwrap();
    assert_eq!(fs::metadata(&key).unwrap().permissions().mode() & 0o777, 0o600);
    assert_fails(
        Identity::generate("bob").unwrap().write(&key, &certificate),
        ErrorKind::Storage,
        &["key.pem"],
    );
    assert_eq!(Identity::read(&key, &certificate).unwrap().certificate(), identity.certificate());
    assert_eq!(&Certificate::read(&certificate).unwrap(), identity.certificate());
    fs::remove_dir_all(directory).unwrap();
}

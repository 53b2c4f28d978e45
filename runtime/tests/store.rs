//! Share files and the directory that holds them.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use privpy_core::{DType, ErrorKind, Parcel, Words};
use privpy_kernels::{W64, Word};
use privpy_runtime::store::Store;
use privpy_runtime::store::format::{self, Item};
use privpy_runtime::{Config, InputName};

use crate::support::assert_refused;

const HEADER: &str = r#"{"engine":"privpy4","party":3,"parties":4,"ring_bits":64,"fraction_bits":16,"dtype":"real","shape":[2],"id":"00112233445566778899aabbccddeeff","item":{"kind":"input","client":"alice","name":null}}"#;

/// A file laid out from the text of `docs/formats.md`.
fn specified(version: u32, header: &str, form: u32, payload: &[u8]) -> Vec<u8> {
    let numbers = [version, header.len() as u32, form].map(u32::to_le_bytes).concat();
    let length = (payload.len() as u64).to_le_bytes();
    let content = [b"\x89PRIVPY\n", &numbers[..], &length, header.as_bytes()].concat();
    let checksum = *blake3::hash(&content).as_bytes();
    let mut file = [&content[..], &checksum].concat();
    for (block, index) in payload.chunks(16_384).zip(0u64..) {
        let key = blake3::hash(&[&checksum[..], &index.to_le_bytes()].concat());
        file.extend([block, blake3::keyed_hash(key.as_bytes(), block).as_bytes()].concat());
    }
    file
}

fn two_words() -> Vec<u8> {
    [7u64, u64::MAX].map(u64::to_le_bytes).concat()
}

fn input(client: &str, name: Option<&str>) -> InputName {
    InputName { client: client.into(), name: name.map(Into::into) }
}

fn open(directory: &Path, party: usize, config: &str) -> Store {
    Store::open(directory, party, &Config::parse(config).unwrap()).unwrap()
}

fn put(store: &Store, name: &InputName, id: &str) {
    let parcel = Parcel::Words(Words::from(vec![1, 2]));
    store.put(&store.header(Item::Input(name.clone()), id, DType::Integer, &[]), &parcel).unwrap();
}

fn files_under(directory: &Path) -> Vec<PathBuf> {
    let paths = fs::read_dir(directory).unwrap().map(|entry| entry.unwrap().path());
    paths.flat_map(|path| if path.is_dir() { files_under(&path) } else { vec![path] }).collect()
}

#[test]
fn format_1_is_read_and_written_as_specified() {
    for file in [specified(1, HEADER, 1, &two_words()), specified(1, HEADER, 0, &[9; 32])] {
        let (header, parcel) = format::parse(&file).unwrap();
        assert_eq!((header.party, header.dtype, &header.shape[..]), (3, DType::Real, &[2][..]));
        assert_eq!(header.item, Item::Input(input("alice", None)));
        match &parcel {
            Parcel::Seed(key) => assert_eq!(**key, [9; 32]),
            Parcel::Words(words) => assert_eq!(**words, [7, u64::MAX]),
        }
        let mut written = Vec::new();
        format::write(&header, &parcel, &mut written).unwrap();
        assert_eq!(written, file);
    }
}

#[test]
fn each_block_has_a_checksum_that_ties_it_to_its_place() {
    let payload: Vec<u8> = (0..5_000u64).flat_map(u64::to_le_bytes).collect();
    let mut file = specified(1, &HEADER.replace("[2]", "[5000]"), 1, &payload);
    let ((header, parcel), mut written) = (format::parse(&file).unwrap(), Vec::new());
    format::write(&header, &parcel, &mut written).unwrap();
    assert!(written == file);
    let first_block = file.len() - payload.len() - 3 * 32;
    file[first_block..][..2 * 16_416].rotate_left(16_416);
    assert_refused(format::parse(&file), ErrorKind::Storage, "checksum");
}

#[test]
fn unknown_header_fields_are_ignored_and_unknown_versions_are_not() {
    let extended =
        HEADER.replace(r#""name":null"#, r#""name":null,"columns":["a"]"#).replacen('{', r#"{"key":1,"#, 1);
    assert_eq!(format::parse(&specified(1, &extended, 1, &two_words())).unwrap().0.party, 3);
    assert_refused(format::parse(&specified(2, HEADER, 1, &two_words())), ErrorKind::Storage, "newer PrivPy");
}

#[test]
fn every_flipped_bit_and_every_wrong_length_is_refused() {
    let file = specified(1, HEADER, 1, &two_words());
    for bit in 0..8 * file.len() {
        let mut damaged = file.clone();
        damaged[bit / 8] ^= 1 << (bit % 8);
        assert_refused(format::parse(&damaged), ErrorKind::Storage, "it ");
    }
    for len in 0..file.len() {
        assert_refused(format::parse(&file[..len]), ErrorKind::Storage, "it ");
    }
    assert_refused(format::parse(&[&file[..], &[0]].concat()), ErrorKind::Storage, "are due");
}

#[test]
fn a_right_checksum_does_not_excuse_wrong_content() {
    for (file, part) in [
        (specified(1, HEADER, 0, &[0; 31]), "lengths"),
        (specified(1, HEADER, 1, &[0; 12]), "lengths"),
        (specified(1, HEADER, 1, &[0; 16_384]), "too long for its shape"),
        (specified(1, &HEADER.replace("[2]", "[4294967296,4294967296]"), 0, &[0; 32]), "limits"),
        (specified(1, "{}", 0, &[0; 32]), "malformed"),
    ] {
        assert_refused(format::parse(&file), ErrorKind::Storage, part);
    }
}

#[test]
fn any_name_stays_a_private_file_of_its_own_inside_the_store() {
    let root = tempfile::tempdir().unwrap();
    let directory = root.path().join("a/b/store");
    let store = open(&directory, 0, "");
    let names = [
        input("../../../escaped", None),
        input("..", Some("/absolute")),
        input("ab", None),
        input("AB", None),
        input("a", Some("b")),
    ];
    for id in ["first", "replacement"] {
        names.iter().for_each(|name| put(&store, name, &format!("{id} {name}")));
    }
    for name in &names {
        assert_eq!(store.input(name).unwrap().0.id, format!("replacement {name}"));
    }
    let mode = |path: &Path| fs::metadata(path).unwrap().permissions().mode() & 0o777;
    let files = files_under(root.path());
    assert_eq!(files.len(), names.len());
    assert!(files.iter().all(|file| file.parent() == Some(&directory.join("inputs")) && mode(file) == 0o600));
    assert_eq!(mode(&directory), 0o700);
}

#[test]
fn a_file_for_another_party_or_name_or_precision_is_refused() {
    let directory = tempfile::tempdir().unwrap();
    let (store, alice, bob) = (open(directory.path(), 0, ""), input("alice", None), input("bob", None));
    put(&store, &alice, "id");
    assert_refused(open(directory.path(), 1, "").input(&alice), ErrorKind::Storage, "made for party 0");
    let finer = open(directory.path(), 0, "fraction_bits = 40");
    assert_refused(finer.input(&alice), ErrorKind::Storage, "fraction_bits = 32, but");
    assert_refused(store.input(&bob), ErrorKind::NotFound, r#"present: client "alice""#);

    let path = |name: &str| directory.path().join(format!("inputs/{}.share", blake3::hash(name.as_bytes())));
    fs::copy(path("alice\0"), path("bob\0")).unwrap();
    assert_refused(store.input(&bob), ErrorKind::Storage, "renamed");
    fs::write(path("bob\0"), "").unwrap();
    assert_refused(store.input(&bob), ErrorKind::Storage, "not a PrivPy share file");
    assert_eq!(store.input(&alice).unwrap().0.id, "id");
}

/// The two parties' files of one upload, laid out from `docs/formats.md`. They must never change.
#[test]
fn the_committed_files_of_format_1_still_give_their_array() {
    let files: [&[u8]; 2] =
        [include_bytes!("fixtures/format-1-seed.share"), include_bytes!("fixtures/format-1-words.share")];
    let (headers, parcels): (Vec<_>, Vec<_>) = files.iter().map(|file| format::parse(file).unwrap()).unzip();
    for (party, header) in headers.iter().enumerate() {
        assert_eq!(
            (header.party, header.parties, header.generation, &header.shape[..]),
            (party, 2, 3, &[1, 2][..])
        );
        assert_eq!(
            (&header.item, &header.id[..]),
            (&Item::Input(input("alice", Some("table"))), &"5a".repeat(16)[..])
        );
        assert_eq!(header.columns, Some(vec!["age".into(), "größe".into()]));
    }
    let sum = Parcel::combine::<W64>(&parcels, 2).unwrap();
    assert_eq!([0, 1].map(|index| sum[index].to_signed(64).as_f64() / 65_536.0), [41.5, -1.75]);
}

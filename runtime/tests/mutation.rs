//! The fuzz targets' entry points, on seeded mutations of sound input. `PRIVPY_MUTATIONS` sets the count for each.
//! The sound input is also left in `target/tmp/seeds`, where the fuzzers start from it.

#[path = "../../fuzz/entry_points.rs"]
mod entry_points;

use std::fs;
use std::path::Path;

use privpy_runtime::protocol::{Reply, Request};
use privpy_runtime::store::Version;
use privpy_runtime::store::format::{self, Payload};
use privpy_transport::frame::{Header, Kind};
use privpy_transport::hello::Hello;
use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{Rng, SeedableRng};

const FILES: [&[u8]; 2] =
    [include_bytes!("fixtures/format-1-seed.share"), include_bytes!("fixtures/format-1-words.share")];
const TOKENS: [&[u8]; 8] = [
    b"\0\0\0\0",
    b"\xff\xff\xff\xff",
    b"18446744073709551615",
    b"4294967296,",
    b"null",
    b"\\u001b",
    b"[[[[",
    b"\n",
];

fn mutate(bytes: &mut Vec<u8>, rng: &mut ChaCha8Rng) {
    let mut below = |bound: usize| rng.next_u32() as usize % bound;
    let at = below(bytes.len() + 1);
    let (end, token) = (bytes.len().min(at + 1 + below(8)), TOKENS[below(TOKENS.len())]);
    match below(7) {
        0 | 1 => bytes.get_mut(at).into_iter().for_each(|byte| *byte ^= 1 << below(8)),
        2 => bytes[at..].iter_mut().zip(token).for_each(|(byte, new)| *byte = *new),
        3 => drop(bytes.splice(at..at, token.iter().copied())),
        4 => drop(bytes.splice(at..at, bytes[at..end].to_vec())),
        5 => drop(bytes.drain(at..end)),
        _ => bytes.truncate(at),
    }
}

fn survives(target: &str, parser: fn(&[u8]) -> bool, sound: &[Vec<u8>]) {
    let seeds = Path::new(env!("CARGO_TARGET_TMPDIR")).join("seeds").join(target);
    fs::create_dir_all(&seeds).unwrap();
    for (number, bytes) in sound.iter().enumerate() {
        assert!(parser(bytes));
        fs::write(seeds.join(number.to_string()), bytes).unwrap();
    }
    let count = std::env::var("PRIVPY_MUTATIONS").map_or(50_000, |count| count.parse().unwrap());
    let (mut rng, mut accepted) = (ChaCha8Rng::seed_from_u64(1), 0);
    for mut bytes in sound.iter().cycle().take(count).cloned() {
        (0..=rng.next_u32() % 3).for_each(|_| mutate(&mut bytes, &mut rng));
        accepted += usize::from(parser(&bytes));
    }
    assert!(
        (count / 200..count).contains(&accepted),
        "{accepted} of {count} test only one side of the parser"
    );
}

#[test]
fn frames() {
    let kinds = [
        (Kind::Hello, 99),
        (Kind::Data, 1 << 40),
        (Kind::Heartbeat, 0),
        (Kind::Abort, 9),
        (Kind::Finished, 0),
    ];
    survives(
        "frame",
        entry_points::frame,
        &kinds.map(|(kind, len)| Header::control(kind, len).to_bytes().to_vec()),
    );
}

#[test]
fn hellos() {
    let settings = [("backend", "aby3"), ("ring_bits", "64")].map(|(key, value)| (key.into(), value.into()));
    survives(
        "hello",
        entry_points::hello,
        &[Hello { peer_timeout_ms: 15_000, settings: settings.into() }.to_bytes()],
    );
}

#[test]
fn requests_and_replies() {
    let (header, parcel) = format::parse(FILES[1]).unwrap();
    let (place, version) = (header.place(), Version { generation: 7, id: u128::MAX });
    let messages = [
        serde_json::to_vec(&Request::Chunk { id: header.id.clone(), offset: 8 }),
        serde_json::to_vec(&Request::Begin(Box::new(header), Payload::of(&parcel).0)),
        serde_json::to_vec(&Request::Commit(place.clone(), version)),
        serde_json::to_vec(&Request::Delete(place)),
        serde_json::to_vec(&Request::List),
        serde_json::to_vec(&Reply::Refused { status: 9, message: "there is no such result".into() }),
    ];
    survives(
        "request",
        entry_points::request,
        &messages.map(|line| [&line.unwrap()[..], b"\nbytes"].concat()),
    );
}

#[test]
fn share_files() {
    survives("share_file", entry_points::share_file, &FILES.map(<[u8]>::to_vec));
}

#[test]
fn resume_notes() {
    let content = [&b"PPRESUM1"[..], &[1; 32], &7u64.to_le_bytes(), &[2; 32]].concat();
    survives(
        "resume_note",
        entry_points::resume_note,
        &[[&content[..], blake3::hash(&content).as_bytes()].concat()],
    );
}

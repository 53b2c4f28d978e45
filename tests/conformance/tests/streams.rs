//! The rules for pseudorandom streams, and proof that the masking check can fail.

use std::collections::HashSet;
use std::sync::{Arc, Mutex};

use privpy_backend_privpy4::PrivPy4;
use privpy_conformance::{World, unmasked_message};
use privpy_core::{CHUNK, ErrorKind, Machine, Purpose, Settings, Truncation, Words, zip_words};
use privpy_kernels::{W128, Word};

fn world() -> World {
    World::new(Arc::new(PrivPy4), Settings::new(128, None, Truncation::WrapFree, 4).unwrap())
}

#[test]
fn a_stream_belongs_to_one_pair_purpose_and_run_and_never_repeats() {
    let mut seen = HashSet::new();
    for _run in 0..2 {
        let drawn = world().run(async |m| {
            let stream = |peer| {
                let purposes = [
                    Purpose::Masks,
                    Purpose::Output,
                    Purpose::Secrets,
                    Purpose::Shuffle,
                    Purpose::Preprocessing,
                ];
                let draws =
                    [1, 3, 700, 2, 64].into_iter().flat_map(|len| purposes.map(|purpose| (purpose, len)));
                draws
                    .flat_map(|(purpose, len)| m.net().draw::<u64>(peer, purpose, len).to_vec())
                    .collect::<Vec<_>>()
            };
            Ok((0..4).map(stream).collect::<Vec<_>>())
        });
        for (party, streams) in drawn.iter().enumerate() {
            for (peer, stream) in streams.iter().enumerate().skip(party) {
                assert_eq!(*stream, drawn[peer][party]);
                assert!(stream.iter().all(|&word| seen.insert(word)), "a word came twice");
            }
        }
    }
}

#[test]
fn no_key_material_goes_to_two_parties() {
    let offers = Arc::new(Mutex::new(Vec::new()));
    let writer = offers.clone();
    world()
        .tapped(move |passing| writer.lock().unwrap().push(passing.message.bytes()[..32].to_vec()))
        .run(async |_| Ok(()));
    assert_eq!(offers.lock().unwrap().iter().collect::<HashSet<_>>().len(), 4 * 3);
}

/// Party 0 sends each of `messages` to party 1.
fn leak_in(messages: impl Fn(&Machine) -> Vec<Words<W128>>) -> Option<String> {
    unmasked_message(&world(), async |m| {
        for message in messages(m) {
            match m.net().party() {
                0 => m.net().send(1, &message)?,
                1 => drop(m.net().recv::<W128>(0, CHUNK).await?),
                _ => {}
            }
        }
        Ok(())
    })
}

#[test]
fn the_masking_check_finds_missing_known_and_reused_masks() {
    let mask = |m: &Machine, peer: usize| m.net().masks::<W128>(m.net().party() ^ peer, CHUNK);
    let plus = |words: Words<W128>, secret| zip_words!(words => words + W128::from_u128(secret));
    assert_eq!(leak_in(|m| vec![plus(mask(m, 2), 7), plus(mask(m, 2), 8)]), None);
    assert!(leak_in(|_| vec![plus(Words::zeros(CHUNK), 7)]).is_some());
    assert!(leak_in(|m| vec![plus(mask(m, 1), 7)]).is_some());
    let reused = |m: &Machine| {
        let mask = mask(m, 2);
        vec![plus(mask.clone(), 7), plus(mask, 8)]
    };
    assert!(leak_in(reused).is_some());
}

#[test]
fn parties_out_of_step_release_nothing() {
    let outcomes = world().try_run(async |m| {
        m.net().begin_step(u64::from(m.net().party() == 2));
        m.output(&m.filled(1, 1)).await.map(drop)
    });
    assert!(outcomes.iter().all(Result::is_err));
    assert!(
        outcomes
            .iter()
            .flat_map(|outcome| outcome.as_ref().err())
            .any(|error| error.kind == ErrorKind::Mismatch)
    );
}

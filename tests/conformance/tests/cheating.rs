//! SPDZ against a server that alters what it sends.

use std::collections::HashSet;
use std::sync::{Arc, Mutex};

use privpy_backend_spdz::Spdz;
use privpy_conformance::{World, sampled, share};
use privpy_core::{
    Bilinear, ErrorKind, Int, Machine, MatrixProduct, Message, Parcel, Rescale, Result, Settings, Share,
    Truncation, Words,
};
use privpy_kernels::{W128, Word};

const X: [i128; 4] = [3 << 16, -5 << 16, 0, 7 << 16];
const Y: [i128; 4] = [2, -1, 4, 1];
/// With `s = x * x / 2^16 + (x @ y as 2 by 2 matrices)`: `s` where `x < 0` and `y` is odd, plus `[x == 0]`.
const EXPECTED: [i128; 4] = [0, (25 - 8) << 16, 1, 0];

fn world(ring_bits: u32, parties: usize) -> World {
    World::new(Arc::new(Spdz), Settings::new(ring_bits, None, Truncation::WrapFree, parties).unwrap())
}

type Input = (Vec<Parcel>, usize);

async fn every_instruction(m: &Machine, x: &Input, y: &Input) -> Result<Share> {
    let (x, y) = (share(m, x).await?, share(m, y).await?);
    let form =
        Bilinear::Matrix(MatrixProduct { stack: 1, rows: 2, inner: 2, columns: 2, column_major: [false; 2] });
    let sum = m
        .multiply_rescaled(&x, &x, Rescale::wrap_free(16))
        .await?
        .add(&m.product(&form, &x, &y, None).await?);
    let random = m.random(4).await?;
    let sum = m.multiply(&sum.add(&random), &m.filled(1, 4)).await?.sub(&random);
    let chosen = m.and(&m.bit(&x, 20).await?, &m.bits(&y, &[0, 4]).await?.block(4, 0)).await?;
    Ok(m.select(&chosen, &sum).await?.add(&m.inject(&m.is_zero(&x, 21).await?).await?))
}

/// What each party saw opened, and its parcel for the receiver.
fn run(world: &World) -> Vec<Result<(Vec<Int>, Parcel)>> {
    let (x, y) = (world.split(&X), world.split(&Y));
    world.try_run(async |m| {
        let result = every_instruction(m, &x, &y).await?;
        let opened = m.open(&result).await?;
        // A wrong value counts even if a later check would stop the run.
        assert!(
            m.net().party() == CHEATER.get() || opened == EXPECTED,
            "an honest party accepted {opened:?}"
        );
        Ok((opened, m.output(&result).await?))
    })
}

thread_local!(static CHEATER: std::cell::Cell<usize> = const { std::cell::Cell::new(usize::MAX) });

fn flipped(bytes: &[u8], bit: usize) -> Vec<u8> {
    let mut bytes = bytes.to_vec();
    bytes[bit / 8] ^= 1 << (bit % 8);
    bytes
}

/// Alters each message of `cheater` in turn: at its lowest bit, the top bit of a value, and its last bit.
fn alter_every_message(world: &World, cheater: usize) {
    CHEATER.set(cheater);
    let lengths = Arc::new(Mutex::new(Vec::new()));
    let writer = lengths.clone();
    let honest = run(&world.tapped(move |passing| {
        if passing.from == cheater {
            writer.lock().unwrap().push(8 * passing.message.bytes().len());
        }
    }));
    assert!(honest.iter().all(Result::is_ok));

    let (mut runs, mut stopped) = (0, 0);
    for (target, &bits) in lengths.lock().unwrap().iter().enumerate().filter(|(_, bits)| **bits > 0) {
        for bit in [0, (world.settings.ring_bits as usize - 1) % bits, bits - 1] {
            let mut sent = 0;
            let outcomes = run(&world.tapped(move |passing| {
                sent += usize::from(passing.from == cheater);
                if passing.from == cheater && sent == target + 1 {
                    *passing.message =
                        Message::from_bytes(passing.message.tag, &flipped(passing.message.bytes(), bit));
                }
            }));
            let parcels: Result<Vec<Parcel>> = outcomes.into_iter().map(|outcome| Ok(outcome?.1)).collect();
            match parcels.and_then(|parcels| world.scheme.combine(&world.settings, &parcels, 4)) {
                Ok(result) => assert_eq!(result, EXPECTED, "bit {bit} of message {target}"),
                Err(_) => stopped += 1,
            }
            runs += 1;
        }
    }
    // The rest hit padding, the extra bits, or a key stream that the engine does not use.
    assert!(runs > 200 && 4 * stopped > 3 * runs, "{stopped} of {runs} runs stopped");
}

#[test]
fn no_altered_message_gives_a_wrong_output() {
    for (ring_bits, parties, cheater) in sampled([(128, 2, 1), (64, 3, 2), (64, 2, 0), (128, 3, 0)], 2) {
        alter_every_message(&world(ring_bits, parties), cheater);
    }
}

#[test]
fn a_server_that_alters_its_own_share_is_caught_and_the_key_is_refused_for_good() {
    for in_bits in [false, true] {
        let world = world(128, 2);
        let x = world.split(&X);
        let outcomes = std::cell::RefCell::new(Vec::new());
        let ends = world.try_run(async |m| {
            let x = share(m, &x).await?;
            let bits = m.bit(&x, 0).await?;
            let cheat =
                |honest: &Share, altered: Share| if m.net().party() == 1 { altered } else { honest.clone() };
            let result = match in_bits {
                true => m.inject(&cheat(&bits, m.not(&bits))).await?,
                false => m.multiply(&cheat(&x, x.scale(2)), &x).await?,
            };
            let first = m.open(&result).await.map(drop);
            let later = [
                m.open(&x).await.map(drop),
                m.output(&x).await.map(drop),
                m.multiply(&x, &x).await.map(drop),
            ];
            outcomes.borrow_mut().push((first, later));
            Ok(())
        });
        assert!(ends.iter().all(Result::is_err) && outcomes.borrow().len() == 2);
        for (first, later) in outcomes.take() {
            assert!(
                first.is_err_and(
                    |error| error.kind == ErrorKind::Cheating && error.message.contains("MAC check")
                )
            );
            assert!(
                later
                    .into_iter()
                    .all(|outcome| outcome.is_err_and(|error| error.message.contains("retired")))
            );
        }
    }
}

fn altered_parcel(parcel: &Parcel, bit: usize) -> Parcel {
    match parcel {
        Parcel::Words(words) => {
            Parcel::Words(Words::collect(flipped(bytemuck::cast_slice(words), bit).into_iter()).cast())
        }
        Parcel::Seed(seed) => Parcel::Seed(<[u8; 32]>::try_from(flipped(&**seed, bit % 256)).unwrap().into()),
    }
}

#[test]
fn a_server_cannot_alter_an_input() {
    let world = world(64, 2);
    for (cheater, bit) in [(0, 0), (1, 0), (1, 63), (1, 128 * 3 + 17), (1, 128 * 68), (1, 128 * 136)] {
        let (mut parcels, len) = world.split(&X);
        parcels[cheater] = altered_parcel(&parcels[cheater], bit);
        let input = (parcels, len);
        let outcomes = world.try_run(async |m| share(m, &input).await.map(drop));
        assert!(outcomes.iter().all(Result::is_err), "bit {bit} at party {cheater}");
    }
}

/// Flipping the top bit of a guard, and of its tag or not, guesses the lowest bit of the tag key. If a wrong guess
/// ever passed, a cheater could learn the key by trying.
#[test]
fn a_wrong_guess_at_the_tag_key_never_passes() {
    let world = world(64, 2);
    let (parcels, len) = world.split(&X);
    let (guard, tag) = (128 * len + 127, 128 * (2 * len + 64) + 127);
    let guesses =
        [altered_parcel(&parcels[1], guard), altered_parcel(&altered_parcel(&parcels[1], guard), tag)];
    let passes = guesses.map(|guess| {
        let input = (vec![parcels[0].clone(), guess], len);
        (0..40).filter(|_| world.try_run(async |m| share(m, &input).await.map(drop))[0].is_ok()).count()
    });
    assert!(passes == [40, 0] || passes == [0, 40], "{passes:?}");
}

/// A cheater that has seen the test fail would rather look like a broken link.
#[test]
fn breaking_off_the_test_of_an_input_counts_as_cheating() {
    let world = world(64, 2);
    let input = world.split(&X);
    let opening_bytes = 32 + 64 * 16 + 32;
    let broken = world.tapped(move |passing| {
        if passing.from == 1 && passing.message.bytes().len() == opening_bytes {
            *passing.message = Message::from_bytes(passing.message.tag, &[]);
        }
    });
    let error = broken.try_run(async |m| share(m, &input).await.map(drop)).remove(0).unwrap_err();
    assert!(error.kind == ErrorKind::Cheating && error.message.contains("broken off"), "{error}");
}

/// A receiver can take off the pad, and must then find noise above the result.
#[test]
fn a_receiver_sees_nothing_in_the_extra_bits() {
    let (world, len) = (world(64, 2), 64);
    let parcels = world.run(async |m| m.output(&m.filled(1_i128 << 62, len).scale(12)).await);
    let words = |parcel: &Parcel| match parcel {
        Parcel::Words(words) => words.clone(),
        Parcel::Seed(_) => panic!("a result is no seed"),
    };
    let seed = |parcel| {
        Parcel::Seed(bytemuck::cast::<[u64; 4], [u8; 32]>(words(parcel)[..4].try_into().unwrap()).into())
    };
    let pad = Parcel::combine::<W128>(&[seed(&parcels[0]), seed(&parcels[1])], len + 1).unwrap();
    let record = words(&parcels[0]);
    let opened = record.slice(record.len() - 2 * (len + 1)..record.len()).cast::<W128>();
    let seen: HashSet<u128> = (0..len).map(|index| (opened[index] - pad[index]).to_u128()).collect();
    assert!(seen.iter().all(|&value| value as u64 == 0), "the pad was not taken off");
    assert_eq!(seen.len(), len);
}

#[test]
fn a_server_cannot_alter_a_result() {
    let world = world(64, 3);
    let parcels: Vec<Parcel> = run(&world).into_iter().map(|outcome| outcome.unwrap().1).collect();
    assert_eq!(world.scheme.combine(&world.settings, &parcels, 4).unwrap(), EXPECTED);
    for (cheater, parcel) in parcels.iter().enumerate() {
        let Parcel::Words(words) = parcel else { panic!("a result is no seed") };
        for bit in (0..64 * words.len()).step_by(61) {
            let mut altered = parcels.clone();
            altered[cheater] = altered_parcel(parcel, bit);
            assert_eq!(
                world.scheme.combine(&world.settings, &altered, 4).unwrap_err().kind,
                ErrorKind::Cheating
            );
        }
    }
}

#[test]
fn the_dealer_receives_the_same_whatever_the_secrets() {
    let to_dealer = |x: [i128; 4]| {
        let (world, log) = (world(128, 2), Arc::new(Mutex::new(Vec::new())));
        let (x, y, writer) = (world.split(&x), world.split(&Y), log.clone());
        let tapped = world.tapped(move |passing| {
            if (passing.from, passing.to) == (0, 2) {
                writer.lock().unwrap().push(passing.message.bytes().to_vec());
            }
        });
        tapped.run(async |m| m.open(&every_instruction(m, &x, &y).await?).await);
        // The first is half of a fresh key.
        log.lock().unwrap().split_off(1)
    };
    assert!(to_dealer(X).len() > 20);
    assert_eq!(to_dealer(X), to_dealer([9, 9, -9, 1]));
}

/// Enough openings that checks start by themselves, while other chunks are in flight.
#[test]
fn a_long_computation_is_checked_as_it_goes() {
    let x: Vec<i128> = (0..60_000).map(|index| index % 201 - 100).collect();
    let got = world(128, 2).compute(&[&x], async |m, s| {
        let before = m.net().cost().rounds;
        let negative = m.bit(&s[0], 95).await?;
        assert_eq!(m.net().cost().rounds - before, 6 + 4);
        m.inject(&negative).await
    });
    assert_eq!(got, x.iter().map(|&x| i128::from(x < 0)).collect::<Vec<_>>());
}

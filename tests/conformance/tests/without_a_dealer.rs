//! SPDZ with preprocessing by oblivious transfer.

use std::collections::HashSet;
use std::sync::{Arc, Mutex};

use privpy_backend_spdz::Spdz;
use privpy_conformance::{Effort, World, check_values, sampled, share};
use privpy_core::{
    Demand, ErrorKind, Int, Machine, Message, Parcel, Preprocessing, Rescale, Result, Settings, Share,
    Truncation, Words,
};

fn world(ring_bits: u32, parties: usize, preprocessing: Preprocessing) -> World {
    let settings = Settings::new(ring_bits, None, Truncation::WrapFree, parties).unwrap();
    World::new(Arc::new(Spdz), Settings { preprocessing: Some(preprocessing), ..settings })
}

#[test]
fn it_conforms_with_two_parties() {
    for ring_bits in sampled([128, 64, 256], 1) {
        check_values(
            &world(ring_bits, 2, Preprocessing::Ot),
            Effort { cases: 1, longest: 5, many_chunks: false },
        );
    }
}

#[test]
fn it_conforms_with_three_parties() {
    check_values(&world(64, 3, Preprocessing::Ot), Effort { cases: 1, longest: 4, many_chunks: false });
}

const X: [i128; 1] = [-3 << 8];
const EXPECTED: [i128; 1] = [9 << 8];

/// It uses numbers, triples, bits and authenticated bits, and so every kind of offline message.
async fn square_if_negative(m: &Machine, x: &(Vec<Parcel>, usize)) -> Result<Share> {
    let x = share(m, x).await?;
    let square = m.multiply_rescaled(&x, &x, Rescale::wrap_free(8)).await?;
    m.select(&m.bit(&x, 11).await?, &square).await
}

fn outcome(world: &World) -> Result<Vec<Int>> {
    let x = world.split(&X);
    let parcels = world.try_run(async |m| m.output(&square_if_negative(m, &x).await?).await);
    world.scheme.combine(&world.settings, &parcels.into_iter().collect::<Result<Vec<_>>>()?, 1)
}

#[test]
fn no_altered_message_gives_a_wrong_output() {
    let (world, cheater) = (world(64, 2, Preprocessing::Ot), 1);
    let lengths = Arc::new(Mutex::new(Vec::new()));
    let writer = lengths.clone();
    let honest = world.tapped(move |passing| {
        if passing.from == cheater {
            writer.lock().unwrap().push(passing.message.bytes().len());
        }
    });
    assert_eq!(outcome(&honest).unwrap(), EXPECTED);

    let (lengths, mut stopped) = (lengths.lock().unwrap(), 0);
    // Every fifth message, and then the others.
    let targets: Vec<_> = sampled(0..5, 1).flat_map(|first| (first..lengths.len()).step_by(5)).collect();
    for &target in &targets {
        let mut sent = 0;
        let cheated = world.tapped(move |passing| {
            sent += usize::from(passing.from == cheater);
            if passing.from == cheater && sent == target + 1 {
                // One flipped bit of an OT often goes unused, so one is flipped in every 61 bytes.
                let mut bytes = passing.message.bytes().to_vec();
                bytes.iter_mut().step_by(61).for_each(|byte| *byte ^= 1);
                *passing.message = Message::from_bytes(passing.message.tag, &bytes);
            }
        });
        match outcome(&cheated) {
            Ok(result) => assert_eq!(result, EXPECTED, "message {target}"),
            Err(_) => stopped += 1,
        }
    }
    // Only the half of a pair's key, which this engine does not use, and empty messages can change unnoticed.
    assert_eq!(stopped, targets.iter().filter(|&&target| lengths[target] > 0).count() - 1);
}

/// The bulk messages carry one secret many times over, each time under another pad: the choices in every column,
/// a factor in every OT of its triple, and a summand for every bit of a key. So a missing pad repeats a word.
#[test]
fn every_copy_of_a_secret_in_the_preprocessing_has_a_pad_of_its_own() {
    let words = Arc::new(Mutex::new(Vec::<u64>::new()));
    let writer = words.clone();
    let tapped = world(64, 2, Preprocessing::Ot).tapped(move |passing| {
        let bytes = passing.message.bytes();
        // The checks' own messages are shorter. They repeat a public digest, and zeros where no bit was opened.
        if passing.to == 0 && bytes.len() >= 2048 {
            writer.lock().unwrap().extend(bytes.chunks_exact(8).map(bytemuck::pod_read_unaligned::<u64>));
        }
    });
    assert_eq!(outcome(&tapped).unwrap(), EXPECTED);
    let words = words.lock().unwrap();
    assert!(words.len() > 100_000, "the preprocessing was not seen");
    assert_eq!(words.iter().collect::<HashSet<_>>().len(), words.len());
}

/// A cheater that has guessed wrongly at the mask of a tag key would rather look like a broken link. Without
/// a notebook, no later run can finish the check.
#[test]
fn breaking_off_the_check_of_a_tag_keys_mask_counts_as_cheating() {
    let world = world(64, 2, Preprocessing::Ot);
    let x = world.split(&X);
    let error_without = |target: usize| {
        let mut sent = 0;
        let broken = world.tapped(move |passing| {
            sent += usize::from(passing.from == 1 && !passing.message.bytes().is_empty());
            if passing.from == 1 && sent == target {
                *passing.message = Message::from_bytes(passing.message.tag, &[]);
            }
        });
        broken.try_run(async |m| share(m, &x).await.map(drop)).remove(0).err()
    };
    let in_the_check =
        (1..).map_while(error_without).filter(|error| error.message.contains("was broken off"));
    // The four rounds of the mask's MAC check, and the two of the test of the tags.
    assert_eq!(in_the_check.map(|error| error.kind).collect::<Vec<_>>(), [ErrorKind::Cheating; 6]);
}

/// A receiver that uses other choices in some columns could learn the sender's offset, and so both messages.
#[test]
fn inconsistent_choices_fail_the_check_of_the_extension() {
    let columns_bytes = 128 * (64 * 384 / 8 + 16);
    let cheated = world(64, 2, Preprocessing::Ot).tapped(move |passing| {
        if passing.from == 1 && passing.message.bytes().len() == columns_bytes {
            let mut bytes = passing.message.bytes().to_vec();
            // Another row in each column: the pattern that passes the first version's check.
            bytes
                .chunks_mut(columns_bytes / 128)
                .enumerate()
                .for_each(|(index, column)| column[index / 8] ^= 1 << (index % 8));
            *passing.message = Message::from_bytes(passing.message.tag, &bytes);
        }
    });
    let outcomes = cheated.try_run(async |m| m.multiply(&m.filled(1, 1), &m.filled(1, 1)).await.map(drop));
    let error = outcomes[0].as_ref().unwrap_err();
    assert!(error.kind == ErrorKind::Cheating && error.message.contains("oblivious transfers"), "{error}");
}

#[test]
fn a_dry_run_with_a_dealer_sizes_a_stock_that_is_just_enough() {
    let (dealt, joint) = (world(128, 2, Preprocessing::Dealer), world(128, 2, Preprocessing::Ot));
    let x = joint.split(&X);
    let run = async |m: &Machine| {
        let parcel = m.output(&square_if_negative(m, &x).await?).await?;
        Ok((m.engine().stockpile().unwrap().consumed(), m.net().cost().bytes_sent, parcel))
    };
    let demand = dealt.run(run)[0].0;
    let stocks = joint.run(async |m| {
        let stockpile = m.engine().stockpile().unwrap();
        stockpile.produce(m.net(), demand).await?;
        let stock = stockpile.export(m.net()).await?;
        assert!(m.random(1).await.is_err(), "the keys were used after they were handed on");
        Ok(stock)
    });
    assert_eq!(stocks[0][2..5], [demand.numbers, demand.triples, demand.bits]);

    let (demands, bytes, parcels): (Vec<Demand>, Vec<u64>, Vec<Parcel>) =
        joint.stocked(stocks).run(run).into_iter().collect();
    assert_eq!(joint.scheme.combine(&joint.settings, &parcels, 1).unwrap(), EXPECTED);
    assert_eq!(demands[0], demand);
    // The least batch of triples alone would be two megabytes.
    assert!(bytes[0] < 900_000, "{bytes:?}");
}

#[test]
fn stocks_of_different_batches_or_damaged_ones_give_no_output() {
    let joint = world(64, 2, Preprocessing::Ot);
    let make = || {
        joint.run(async |m| {
            let stockpile = m.engine().stockpile().unwrap();
            stockpile.produce(m.net(), Demand { numbers: 400, triples: 200, bits: 80 }).await?;
            stockpile.export(m.net()).await
        })
    };
    let (first, second) = (make(), make());
    assert_eq!(
        outcome(&joint.stocked(vec![first[0].clone(), second[1].clone()])).unwrap_err().kind,
        ErrorKind::Cheating
    );
    for len in [0, 3, first[0].len() - 1] {
        let cut: Vec<Words<u64>> = first.iter().map(|stock| stock.slice(0..len)).collect();
        assert_eq!(outcome(&joint.stocked(cut)).unwrap_err().kind, ErrorKind::Storage);
    }
}

/// With an ordinary triple for each element, a cheater could make single tags wrong by the low bit of their own
/// value, and read parities of the saved values from the test of a later input.
#[test]
fn tags_are_not_made_from_a_triple_for_each_element() {
    let (world, len) = (world(64, 2, Preprocessing::Ot), 5);
    let lengths = Arc::new(Mutex::new(Vec::new()));
    let writer = lengths.clone();
    let tapped = world.tapped(move |passing| writer.lock().unwrap().push(passing.message.bytes().len()));
    let consumed = tapped.run(async |m| {
        m.save(&m.filled(0, len)).await?;
        Ok(m.engine().stockpile().unwrap().consumed())
    });
    let (lengths, guarded) = (lengths.lock().unwrap(), len + 64);
    assert_eq!(consumed[0].triples, 0);
    assert!(lengths.contains(&(16 * (guarded + 1))) && !lengths.contains(&(16 * 2 * guarded)));
}

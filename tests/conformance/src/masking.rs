//! What each party receives must be uniform, given all that it already knows, whatever the secrets are.
//!
//! The protocols run on shares of a public constant, so masks are the only randomness. The lowest bit of a sum is
//! the XOR of lowest bits. So a mask that is missing, reused or known to the receiver shows as a linear relation
//! between the bits that it receives, the bits of its own streams, and the constant 1.

use std::sync::{Arc, Mutex};

use privpy_core::prg::derive_key;
use privpy_core::{CHUNK, Extension, Instruction, Machine, Parcel, Purpose, Rescale, Result, Words, packed};
use privpy_kernels::{Cipher, Keystream, has_hardware_aes};

use crate::{World, costs};

/// The elements in a test vector, and so the bits in a column.
const LEN: usize = CHUNK;
/// The bits of each channel that are read in a group of short comparisons: those of the first few.
const SHORT_BITS: usize = 144;
/// Well above the bits that are read of three channels.
const SHORT_RUNS: usize = 512;
type Column = [u64; LEN / 64];

/// Checks each instruction, run twice so that a mask reused between runs shows too.
pub fn check_masking(world: &World) {
    let mut instructions = vec![Instruction::Product { operands: 2, rescale: None }, Instruction::Select];
    instructions.extend([Instruction::Inject, Instruction::And, Instruction::Bit(23), Instruction::Bit(27)]);
    instructions.extend(
        world.scheme.describe().extensions.contains(&Extension::Shuffle).then_some(Instruction::Shuffle),
    );
    for &method in world.scheme.describe().truncations {
        let rescale = Rescale { bits: world.settings.fraction_bits, method };
        instructions.extend([
            Instruction::Truncate(rescale),
            Instruction::Product { operands: 2, rescale: Some(rescale) },
        ]);
    }
    for secret in [0, -12345] {
        for &instruction in &instructions {
            let leak = unmasked_message(world, async |m| {
                let (x, bits) = (m.filled(secret, LEN), m.filled_bits(secret != 0, LEN));
                for _ in 0..2 {
                    costs::run(m, instruction, &x, &bits).await?;
                }
                Ok(())
            });
            assert_eq!(leak, None, "in {instruction:?} on {secret}");
        }
        let leak = unmasked_message(world, async |m| {
            let x = m.filled(secret, LEN);
            m.is_zero(&x, 12).await.and(m.leading(&x, 7).await).map(drop)
        });
        assert_eq!(leak, None, "in a test for zero, or the search for the leading bit");
        let leak = unmasked_message(world, async |m| {
            m.realign(&m.filled(secret, LEN).with_drift(1.0)).await?;
            m.random(LEN).await.map(drop)
        });
        assert_eq!(leak, None, "in realignment or a random secret");
        check_parcels(world, secret);
    }
    for len in [1, 3] {
        check_short_comparison(world, len);
    }
}

/// Planes of a few bits share bytes and masks' words. Over many runs, each bit that a party receives must be
/// padding, which is zero, or unrelated to the rest.
fn check_short_comparison(world: &World, len: usize) {
    let parties = world.settings.parties;
    let transcripts = Arc::new(Mutex::new(vec![vec![Vec::<u8>::new(); parties]; parties]));
    let writer = transcripts.clone();
    let tapped = world.tapped(move |passing| {
        // Set-up has no step, and a dealer's messages have none either.
        if passing.message.tag.step == 1 {
            writer.lock().unwrap()[passing.to][passing.from].extend(passing.message.bytes());
        }
    });
    // Roles rotate, so each group of runs starts from the same ones.
    const ROTATION: usize = 12;
    tapped.run(async |m| {
        m.net().begin_step(0);
        for _ in 0..SHORT_RUNS * ROTATION {
            m.bit(&m.filled(0, len), 8).await?;
        }
        m.net().begin_step(0);
        Ok(())
    });
    for (party, from_each) in transcripts.lock().unwrap().iter().enumerate() {
        let mut basis = Basis(vec![(0, padded(std::iter::repeat_n(true, SHORT_RUNS)))]);
        for transcript in from_each {
            let group = transcript.len() / SHORT_RUNS;
            for bit in 0..(8 * group).min(SHORT_BITS) {
                let column =
                    padded(transcript.chunks(group).map(|bytes| bytes[bit / 8] >> (bit % 8) & 1 == 1));
                assert!(
                    column == [0; LEN / 64] || basis.extend(column),
                    "bit {bit} to party {party} follows from others"
                );
            }
        }
    }
}

fn padded(bits: impl Iterator<Item = bool>) -> Column {
    packed::pack(bits.chain(std::iter::repeat(false)).take(LEN)).try_into().unwrap()
}

/// Any one parcel, from an owner or to a receiver, has no relation to the others' but their sum.
fn check_parcels(world: &World, secret: i128) {
    let outputs = || world.run(async |m| m.output(&m.filled(secret, LEN)).await);
    let mut basis = Basis::with_constant();
    for parcels in [outputs(), outputs(), world.split(&[secret; LEN]).0, world.split(&[secret; LEN]).0] {
        let size = parcels.iter().find_map(|parcel| match parcel {
            Parcel::Words(words) => Some(words.len()),
            Parcel::Seed(_) => None,
        });
        for parcel in &parcels[1..] {
            let words: Words<u64> = match parcel {
                Parcel::Words(words) => words.clone(),
                Parcel::Seed(_) => parcel.summand::<privpy_kernels::W64>(size.unwrap()).unwrap().cast(),
            };
            let column = column(&words, 0, (64 * (words.len() / LEN)).max(1));
            assert!(basis.extend(column), "a parcel for {secret} is not freshly masked");
        }
    }
}

/// Runs `program`, which works on vectors of [`CHUNK`] elements, and describes the first message that is not
/// uniform in its receiver's eyes.
pub fn unmasked_message(world: &World, program: impl AsyncFn(&Machine) -> Result<()>) -> Option<String> {
    let log = Arc::new(Mutex::new(Vec::new()));
    let writer = log.clone();
    let tapped = world.tapped(move |passing| {
        // What ends the run comes in a later step.
        if passing.message.tag.step == 0 {
            writer.lock().unwrap().push((passing.from, passing.to, passing.message.bytes().to_vec()));
        }
    });
    // The next word of each stream tells how much of it was used, and that it is rebuilt correctly here.
    let next_words = tapped.run(async |m| {
        program(m).await?;
        m.net().begin_step(0);
        let peers = (0..m.net().endpoints()).filter(|&peer| peer != m.net().party());
        let streams = peers.flat_map(|peer| PURPOSES.map(|purpose| (peer, purpose)));
        Ok(streams
            .map(|(peer, purpose)| (peer, purpose, m.net().draw::<u64>(peer, purpose, 1)[0]))
            .collect::<Vec<_>>())
    });
    let log = log.lock().unwrap();

    for (party, streams) in next_words.into_iter().enumerate() {
        let offer = |from, to| &log.iter().find(|entry| (entry.0, entry.1) == (from, to)).unwrap().2[..32];
        let (mut planes, mut low_bits) = (Basis::with_constant(), Basis::with_constant());
        let received = || log.iter().filter(|(_, to, bytes)| *to == party && bytes.len() >= LEN / 8);
        for (peer, purpose, next_word) in streams {
            let (low, high) = (party.min(peer), party.max(peer));
            let used = used_stream([offer(low, high), offer(high, low)], purpose, next_word);
            for start in (0..64 * used.len()).step_by(LEN).take(KNOWN_PLANES) {
                planes.extend(column(&used, start, 1));
            }
            for stride in [16, 32, 64, 128, 192] {
                let starts = (0..(64 * used.len() + 1).saturating_sub(stride * LEN)).step_by(16 * LEN);
                starts
                    .take(KNOWN_PLANES / 8)
                    .for_each(|start| _ = low_bits.extend(column(&used, start, stride)));
            }
        }
        for (number, (from, _, bytes)) in received().enumerate() {
            let words: Words<u64> = Words::collect(bytes.chunks_exact(8).map(bytemuck::pod_read_unaligned));
            let width = 8 * bytes.len() / LEN;
            let is_fresh = (0..width.min(KNOWN_PLANES / 4))
                .all(|plane| planes.extend(column(&words, plane * LEN, 1)))
                && (!width.is_multiple_of(8) || low_bits.extend(column(&words, 0, width)))
                && (0..width).all(|bit| is_balanced(&column(&words, bit, width)));
            if !is_fresh {
                return Some(format!("message {number} to party {party}, from party {from}"));
            }
        }
    }
    None
}

const PURPOSES: [Purpose; 4] = [Purpose::Masks, Purpose::Secrets, Purpose::Shuffle, Purpose::Preprocessing];
/// How many planes of each stream are tried, so that the columns stay far fewer than their bits.
const KNOWN_PLANES: usize = 256;

fn used_stream(offers: [&[u8]; 2], purpose: Purpose, next_word: u64) -> Vec<u64> {
    let pair_key = derive_key("privpy key of a pair", &offers);
    let name: &str = purpose.into();
    let key = derive_key("privpy stream for a purpose", &[&*pair_key, name.as_bytes()]);
    let mut stream =
        Keystream::new(if has_hardware_aes() { Cipher::Aes128Ctr } else { Cipher::ChaCha12 }, &key);
    let words = std::iter::repeat_with(|| stream.words(512)).take(1 << 16).flatten();
    let mut is_found = false;
    let used = words.take_while(|&word| {
        is_found = word == next_word;
        !is_found
    });
    let used = used.collect();
    assert!(is_found, "the stream was not rebuilt");
    used
}

/// `LEN` bits, `stride` apart. Past the end they are zero.
fn column(words: &[u64], start: usize, stride: usize) -> Column {
    let bits = (0..LEN)
        .map(|index| start + index * stride)
        .map(|at| at < 64 * words.len() && packed::bit(words, at));
    padded(bits)
}

/// Within eight standard deviations of half ones.
fn is_balanced(column: &Column) -> bool {
    column.iter().map(|word| word.count_ones() as usize).sum::<usize>().abs_diff(LEN / 2) < 4 * LEN.isqrt()
}

/// Linearly independent columns, each with the position of its first 1.
struct Basis(Vec<(usize, Column)>);

impl Basis {
    fn with_constant() -> Self {
        Self(vec![(0, [u64::MAX; LEN / 64])])
    }

    /// Whether the column is independent of those before it.
    fn extend(&mut self, mut column: Column) -> bool {
        assert!(self.0.len() < LEN - 64, "too many columns to tell");
        for (pivot, other) in &self.0 {
            if packed::bit(&column, *pivot) {
                column.iter_mut().zip(other).for_each(|(word, other)| *word ^= other);
            }
        }
        let pivot = (0..LEN).find(|&index| packed::bit(&column, index));
        self.0.extend(pivot.map(|pivot| (pivot, column)));
        pivot.is_some()
    }
}

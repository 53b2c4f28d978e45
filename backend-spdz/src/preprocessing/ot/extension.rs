//! OT extension with the corrected consistency check of Keller, Orsini and Scholl (ePrint 2015/546, figure 10 of
//! the current revision, which takes it from SoftSpokenOT): each column is hashed on its own.

use aes::Aes128Enc;
use aes::cipher::{BlockCipherEncrypt, KeyInit};
use bytemuck::Pod;
use privpy_core::prg::derive_key;
use privpy_core::{Purpose, Result, Words, ensure, packed, zip_words};
use privpy_kernels::{W128, Word, bit_planes};
use zeroize::Zeroizing;

use super::Offline;
use super::base::{Chooser, Link};
use super::vector_ole::spread;
use crate::opening::linear_hash;

/// The columns of the extension's matrices, and the OTs in one block of them.
pub const SECURITY_BITS: usize = 128;
const BLOCK_WORDS: usize = SECURITY_BITS / 64;

impl Link {
    /// The side that holds `bits`, in a correlated transfer. Returns its planes `t`, one for each base OT of
    /// `chooser`, and the message for the peer.
    pub fn correlate(&mut self, chooser: Chooser, bits: &[u64]) -> (Vec<u64>, Words<u64>) {
        let len = chooser.transfers().len() * bits.len();
        let (mut planes, mut message) = (vec![0; len], vec![0; len]);
        let rows = planes.chunks_exact_mut(bits.len()).zip(message.chunks_exact_mut(bits.len()));
        for ([first, second], (plane, sent)) in self.both[chooser.transfers()].iter_mut().zip(rows) {
            first.fill(plane);
            second.fill(sent);
            privpy_core::izip!(sent, plane, bits).for_each(|(sent, plane, bits)| *sent ^= *plane ^ bits);
        }
        (planes, message.into())
    }

    /// The side that holds the key: its planes are `t ^ (key bit & bits)`.
    pub fn correlated(&mut self, chooser: Chooser, message: &[u64]) -> Vec<u64> {
        let (width, mut planes) = (message.len() / chooser.transfers().len(), vec![0; message.len()]);
        for (transfer, (plane, sent)) in
            chooser.transfers().zip(planes.chunks_exact_mut(width).zip(message.chunks_exact(width)))
        {
            self.chosen[transfer].fill(plane);
            let choice = self.choice_mask(transfer);
            plane.iter_mut().zip(sent).for_each(|(plane, sent)| *plane ^= sent & choice);
        }
        planes
    }
}

/// The choice in OT number `index`, as all ones or zero. The OTs are in the order that transposing gives.
pub fn choice_masks(choices: &[u64]) -> Vec<u64> {
    let blocks = choices.len() / BLOCK_WORDS;
    let positions =
        (0..SECURITY_BITS).flat_map(|row| (0..blocks).map(move |block| block * SECURITY_BITS + row));
    positions.map(|position| u64::from(packed::bit(choices, position)).wrapping_neg()).collect()
}

/// The random OTs with one peer. A message is a whole number of `u64`, and may serve as a seed.
pub struct Transfers<V> {
    /// What this server got, by its choices.
    pub chosen: Zeroizing<Words<V>>,
    /// Both messages of each OT in which the peer chose.
    pub offered: [Zeroizing<Words<V>>; 2],
}

impl<W: Word, L: Word> Offline<'_, W, L> {
    /// Random OTs with every peer, both ways; `choices` is a whole number of blocks. Three rounds.
    pub async fn extend<V: Pod>(&self, choices: &[u64]) -> Result<Vec<Transfers<V>>> {
        let (net, width) = (self.net, choices.len() + BLOCK_WORDS);
        let mut own = Vec::new();
        for link in self.links().await?.iter_mut() {
            // One more block of choices, for this peer alone, hides the rest in the check.
            let padded = [choices, &net.draw::<u64>(net.party(), Purpose::Secrets, BLOCK_WORDS)].concat();
            let (planes, message) = link.correlate(Chooser::Offset, &padded);
            net.send(link.peer, &message)?;
            own.push((padded, planes));
        }
        net.round().await?;

        let mut peers = Vec::new();
        for (index, peer) in net.others().enumerate() {
            let message = net.recv::<u64>(peer, SECURITY_BITS * width).await?;
            let challenge = net.draw::<u64>(net.party(), Purpose::Secrets, BLOCK_WORDS);
            net.send(peer, &challenge)?;
            peers.push((challenge, self.links().await?[index].correlated(Chooser::Offset, &message)));
        }
        net.round().await?;

        for (peer, (padded, planes)) in net.others().zip(&own) {
            let challenge = net.recv::<u64>(peer, BLOCK_WORDS).await?;
            let columns = planes.chunks_exact(width).chain([&padded[..]]);
            net.send(
                peer,
                &Words::collect(
                    columns.map(|column| hash(&challenge, column)).collect::<Vec<_>>().into_iter(),
                ),
            )?;
        }
        net.round().await?;

        let mut transfers = Vec::new();
        for (index, (peer, ((_, t), (challenge, q)))) in net.others().zip(own.iter().zip(&peers)).enumerate()
        {
            let answer = net.recv::<W128>(peer, SECURITY_BITS + 1).await?;
            let link = &mut self.links().await?[index];
            let gaps = Chooser::Offset.transfers().zip(q.chunks_exact(width)).zip(answer.iter()).map(
                |((transfer, column), &t)| {
                    let choice = spread(link.choice_mask(transfer));
                    (hash(challenge, column) ^ t ^ (answer[SECURITY_BITS] & choice)).to_u128()
                },
            );
            ensure!(
                gaps.fold(0, |any, gap| any | gap) == 0,
                Cheating,
                "cheating detected: party {peer} failed the check of its oblivious transfers"
            );

            let (offset, first) =
                (bytemuck::cast::<[u64; 2], W128>([link.choices[2], link.choices[3]]), link.extended);
            let (t, q) = (rows(t, width), rows(q, width));
            link.extended += t.len() as u64;
            let messages = |sender: usize, receiver: usize, rows: &[W128]| {
                let pair = [sender as u64, receiver as u64];
                Zeroizing::new(break_correlation(
                    &derive_key(
                        "privpy OT extension hash",
                        &[self.server.broadcast.run(), bytemuck::bytes_of(&pair)],
                    ),
                    first,
                    rows,
                ))
            };
            let offered = [
                messages(net.party(), peer, &q),
                messages(net.party(), peer, &Zeroizing::new(zip_words!(q => q ^ offset))),
            ];
            transfers.push(Transfers { chosen: messages(peer, net.party(), &t), offered });
        }
        Ok(transfers)
    }
}

fn hash(challenge: &[u64], column: &[u64]) -> W128 {
    bytemuck::cast(linear_hash(bytemuck::pod_read_unaligned(bytemuck::cast_slice(challenge)), column))
}

/// The rows of a matrix of columns that are `width` words long, without their last block.
fn rows(columns: &[u64], width: usize) -> Words<W128> {
    let (columns, blocks): (&[W128], _) = (bytemuck::cast_slice(columns), width / BLOCK_WORDS);
    let squares = (0..(blocks - 1) * SECURITY_BITS)
        .map(|index| columns[index % SECURITY_BITS * blocks + index / SECURITY_BITS]);
    Words::from(bit_planes(&Words::collect(squares), SECURITY_BITS)).cast()
}

/// The tweakable correlation-robust hash `pi(pi(x) ^ i) ^ pi(x)` of Guo, Katz, Wang and Yu (ePrint 2019/074),
/// with AES under a public key as `pi`. Each block of each OT has a tweak of its own.
fn break_correlation<V: Pod>(key: &[u8; 32], first: u64, rows: &[W128]) -> Words<V> {
    const PASS: usize = 1024;
    let cipher = Aes128Enc::new(key.first_chunk::<16>().expect("a key is longer").into());
    let permute = |blocks: &mut [W128]| {
        cipher.encrypt_blocks(aes::Block::cast_slice_from_core_mut(bytemuck::cast_slice_mut(blocks)))
    };
    let (mut hashed, word_len) = (Words::<V>::zeros(rows.len()), size_of::<V>() / 8);
    let (mut inner, mut outer) = ([W128::ZERO; PASS], [W128::ZERO; PASS]);
    for (pass, (rows, target)) in rows.chunks(PASS).zip(hashed.make_mut().chunks_mut(PASS)).enumerate() {
        inner[..rows.len()].copy_from_slice(rows);
        permute(&mut inner);
        for block in 0..word_len.div_ceil(BLOCK_WORDS) {
            let tweak = |index: usize| {
                W128::from_u128((block as u128) << 64 | u128::from(first + (pass * PASS + index) as u64))
            };
            outer
                .iter_mut()
                .zip(&inner)
                .enumerate()
                .for_each(|(index, (outer, &inner))| *outer = inner ^ tweak(index));
            permute(&mut outer);
            for (word, &outer, &inner) in privpy_core::izip!(&mut *target, &outer, &inner) {
                let limbs = &mut bytemuck::cast_slice_mut::<V, u64>(std::slice::from_mut(word))
                    [block * BLOCK_WORDS..];
                let hash: [u64; BLOCK_WORDS] = bytemuck::cast(outer ^ inner);
                limbs.iter_mut().zip(hash).for_each(|(limb, hash)| *limb = hash);
            }
        }
    }
    hashed
}

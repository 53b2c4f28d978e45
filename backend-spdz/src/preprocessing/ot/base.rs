//! Base OTs on Ristretto255, and the streams that they seed.
//!
//! The protocol is Masny and Rindal's endemic OT (ePrint 2019/706) from Diffie-Hellman. Every hash covers the run,
//! both parties and the number of the OT, which is what lets one sender's point serve a whole batch.

use curve25519_dalek::ristretto::{CompressedRistretto, RistrettoPoint};
use curve25519_dalek::scalar::Scalar;
use privpy_core::prg::{Key, derive_key, fresh_key};
use privpy_core::{Network, Result, Words, error};
use privpy_kernels::{Cipher, Keystream};
use subtle::{Choice, ConditionallySelectable};
use zeroize::Zeroizing;

use crate::preprocessing::MacKey;

const POINT_BYTES: usize = 32;
const TRANSFERS: usize = 256;

/// A run of base OTs, named after the secret whose bits were the choices.
#[derive(Clone, Copy)]
pub enum Chooser {
    /// The key for numbers.
    Alpha,
    /// The key for bits.
    Delta,
    /// The offset of the OT extension.
    Offset,
}

impl Chooser {
    pub fn transfers(self) -> std::ops::Range<usize> {
        match self {
            Self::Alpha => 0..64,
            Self::Delta => 64..128,
            Self::Offset => 128..TRANSFERS,
        }
    }
}

/// What this server has with one other.
pub struct Link {
    pub peer: usize,
    /// Both streams of each OT in which the peer chose.
    pub both: Vec<[Keystream; 2]>,
    /// The chosen stream of each OT in which this server chose.
    pub chosen: Vec<Keystream>,
    /// Its choices, which include its MAC keys. Boxed, so that moves leave no copy.
    pub choices: Box<Zeroizing<[u64; TRANSFERS / 64]>>,
    /// How many extended OTs there have been each way.
    pub extended: u64,
}

pub type Links = Vec<Link>;

impl Link {
    /// All ones if this server chose the second stream of that OT, and else zero.
    pub fn choice_mask(&self, transfer: usize) -> u64 {
        (self.choices[transfer / 64] >> (transfer % 64) & 1).wrapping_neg()
    }
}

/// One direction of the OTs between two servers.
struct Batch<'a> {
    run: &'a [u8],
    sender: usize,
    receiver: usize,
}

impl Batch<'_> {
    fn hash(&self, context: &str, transfer: usize, parts: &[&[u8]]) -> Key {
        let numbers = [self.sender, self.receiver, transfer].map(|number| number as u64);
        derive_key(context, &[self.run, bytemuck::bytes_of(&numbers), &Zeroizing::new(parts.concat())])
    }

    /// The point that is added to the receiver's point number `side`, from its other point.
    fn offset(&self, transfer: usize, side: u8, other: &[u8]) -> RistrettoPoint {
        let halves =
            [0, 1].map(|half| *self.hash("privpy base OT offset", transfer, &[&[side, half], other]));
        RistrettoPoint::from_uniform_bytes(&bytemuck::cast(halves))
    }

    fn stream(&self, transfer: usize, side: u8, public: [&[u8]; 2], shared: RistrettoPoint) -> Keystream {
        let key = self.hash(
            "privpy base OT key",
            transfer,
            &[&[side], public[0], public[1], shared.compress().as_bytes()],
        );
        // In software too, so that both ends have the same streams.
        Keystream::new(Cipher::Aes128Ctr, &key)
    }
}

/// Runs the base OTs with every other server, both ways. One round.
pub async fn set_up(net: &Network, run: &[u8], key: &MacKey) -> Result<Links> {
    let mut started = Vec::new();
    for peer in net.others() {
        let offset: Zeroizing<[u64; 4]> = Zeroizing::new(bytemuck::cast(*fresh_key()?));
        let choices = Box::new(Zeroizing::new([key.alpha, key.delta, offset[0], offset[1]]));
        let (batch, sender_secret) =
            (Batch { run, sender: peer, receiver: net.party() }, Box::new(random_scalar()?));
        let mut message = RistrettoPoint::mul_base(&sender_secret).compress().to_bytes().to_vec();
        let mut secrets = Vec::with_capacity(TRANSFERS);
        for transfer in 0..TRANSFERS {
            // The chosen point plus its offset is a public key; the other is noise, so its sum has no known key.
            let (side, secret) = (choice(&choices, transfer), random_scalar()?);
            let mut second = RistrettoPoint::from_uniform_bytes(&*random_bytes()?).compress().to_bytes();
            let mut first = (RistrettoPoint::mul_base(&secret) - batch.offset(transfer, side, &second))
                .compress()
                .to_bytes();
            first
                .iter_mut()
                .zip(&mut second)
                .for_each(|(a, b)| u8::conditional_swap(a, b, Choice::from(side)));
            message.extend(first.into_iter().chain(second));
            secrets.push(secret);
        }
        net.send(peer, &Words::collect(message.iter().copied()))?;
        started.push((peer, choices, sender_secret, secrets, message));
    }
    net.round().await?;

    let mut links = Vec::new();
    for (peer, choices, sender_secret, secrets, sent) in started {
        let received = net.recv::<u8>(peer, sent.len()).await?;
        let point = |bytes: &[u8]| {
            let point = CompressedRistretto::from_slice(bytes).ok().and_then(|point| point.decompress());
            point.ok_or_else(|| {
                error!(Cheating, "cheating detected: party {peer} sent a point that is not on the curve")
            })
        };
        let ((own_point, own_pairs), (peers_point, peers_pairs)) =
            (sent.split_at(POINT_BYTES), received.split_at(POINT_BYTES));
        let (sending, receiving) = (
            Batch { run, sender: net.party(), receiver: peer },
            Batch { run, sender: peer, receiver: net.party() },
        );
        let (peers_key, mut both, mut chosen) = (point(peers_point)?, Vec::new(), Vec::new());
        for (transfer, (own, peers)) in
            own_pairs.chunks(2 * POINT_BYTES).zip(peers_pairs.chunks(2 * POINT_BYTES)).enumerate()
        {
            let (first, second) = peers.split_at(POINT_BYTES);
            let keys = [
                point(first)? + sending.offset(transfer, 0, second),
                point(second)? + sending.offset(transfer, 1, first),
            ];
            both.push([0, 1].map(|side| {
                sending.stream(transfer, side, [own_point, peers], **sender_secret * keys[usize::from(side)])
            }));
            let shared = *secrets[transfer] * peers_key;
            chosen.push(receiving.stream(transfer, choice(&choices, transfer), [peers_point, own], shared));
        }
        links.push(Link { peer, both, chosen, choices, extended: 0 });
    }
    Ok(links)
}

fn choice(choices: &[u64; TRANSFERS / 64], transfer: usize) -> u8 {
    (choices[transfer / 64] >> (transfer % 64) & 1) as u8
}

fn random_bytes() -> Result<Zeroizing<[u8; 64]>> {
    Ok(Zeroizing::new(bytemuck::cast([*fresh_key()?, *fresh_key()?])))
}

fn random_scalar() -> Result<Zeroizing<Scalar>> {
    Ok(Zeroizing::new(Scalar::from_bytes_mod_order_wide(&*random_bytes()?)))
}

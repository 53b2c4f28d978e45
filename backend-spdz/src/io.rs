//! Inputs and results that a cheating server cannot alter, for clients that are not online.

use privpy_core::prg::{Key, derive_key, fresh_key};
use privpy_core::{Engine, Network, Parcel, Result, Share, Words, ensure, error, to_signed, zip_words};
use privpy_kernels::Word;

use crate::broadcast::{DIGEST_BYTES, exchange_bytes};
use crate::opening::{combine_shares, random_combination};
use crate::preprocessing::Order;
use crate::{EXTRA_BITS, Server};

/// Random values that an owner adds to an input. A server that tampers with the tag key learns a bit of a
/// combination that they are part of, at even odds of being caught; it needs more such bits than there are guards.
pub const GUARDS: usize = 64;

/// The owner's side of an input: summands of the values and the guards, of each times a tag key, and of that key.
pub fn split<W: Word>(secrets: &[i128], parties: usize) -> Result<Vec<Parcel>> {
    let random = Parcel::Seed(fresh_key()?).summand::<W>(GUARDS + 1)?;
    let (tag_key, guards) = (random[0], &random[1..]);
    let values = || secrets.iter().map(|&secret| W::from_i128(secret)).chain(guards.iter().copied());
    let all: Vec<W> = values().chain(values().map(|value| value * tag_key)).chain([tag_key]).collect();
    Parcel::split(Words::collect(all.into_iter()), parties)
}

impl<W: Word> Server<W> {
    /// Authenticates the summands, and then checks the owner's tags on a random combination without opening
    /// anything but a zero. So a stored input can be used in any number of runs.
    pub(crate) async fn input_from_owner(&self, net: &Network, parcel: &Parcel, len: usize) -> Result<Share> {
        let guarded = len + GUARDS;
        let summands = parcel.summand(2 * guarded + 1)?;
        let (all, blind) = net.both(self.authenticate(net, &summands), self.random(net, 1)).await?;
        let coins = self.broadcast.toss_coins(net).await?;
        let [values, tags] = [0, 1].map(|part| combine_shares::<W>(&coins, &all.block(guarded, part)));
        let gap = self.multiply(net, &values, &all.block(1, 2 * guarded)).await?.sub(&tags);
        let opened = self.open_whole(net, &self.multiply(net, &gap, &blind).await?).await?;
        if opened.lane::<W>(0) != [W::ZERO] {
            self.retire_key();
            return Err(error!(
                Cheating,
                "cheating detected: an input fails its owner's check, so a party altered it or its shares are \
                 damaged; have the owner share it again"
            ));
        }
        Ok(all.slice(0..len))
    }

    /// Shares, with MACs, the sum of one summand from each server. Each hides its summand under its own summand
    /// of a random `r`; the sum of that is public, and the rest is `r`. One round.
    async fn authenticate(&self, net: &Network, summands: &Words<W>) -> Result<Share> {
        net.stream(summands.len(), |chunk| async move {
            let reservation = self.reserve(net, Order::Random { len: chunk.len() }).await?;
            let hidden = Share::new([summands.slice(chunk)]).sub(&reservation.values.numbers.only_lane(0));
            let public = self.sum_of_summands(net, &hidden).await?;
            let r = self.preprocessing.redeem(net, reservation).await?.numbers;
            Ok(Share::new([0, 1].map(|lane| {
                let one = self.one.lane::<W>(lane)[0];
                zip_words!(r in r.lane::<W>(lane), public in public.lane::<W>(0) => r + one * public)
            })))
        })
        .await
    }

    /// The first check keeps an altered value from being shown; the second, an altered opening from being used.
    /// The extra bits would show the carries of the computation, so they are masked.
    pub(crate) async fn open_to_servers(&self, net: &Network, x: &Share) -> Result<Vec<i128>> {
        let (mask, ()) = net.both(self.random(net, x.len()), self.check(net)).await?;
        let half = 1 << (Self::RING_BITS / 2);
        let opened = self.open_whole(net, &x.add(&mask.scale(half).scale(half))).await?;
        self.check(net).await?;
        Ok(to_signed(opened.lane::<W>(0), Self::RING_BITS))
    }

    /// The servers open the result under a pad that is the sum of one stream from each, and give the receiver
    /// the seeds once the check has passed. They commit to the seeds first and open a random combination of the
    /// pad, so the receiver can tell that these seeds made it.
    pub(crate) async fn parcel_for_receiver(&self, net: &Network, x: &Share) -> Result<Parcel> {
        let (len, seed) = (x.len(), fresh_key()?);
        let (own_pad, commitment) =
            (Parcel::Seed(seed.clone()).summand(len + 1)?, seed_commitment(net.party(), &*seed));
        let (pad, commitments) =
            net.both(self.authenticate(net, &own_pad), exchange_bytes(net, &*commitment)).await?;
        self.broadcast.record(&commitments.concat());
        let coins = self.broadcast.toss_coins(net).await?;
        // The pad's last element hides the combination.
        let witness = combine_shares::<W>(&coins, &pad.slice(0..len)).add(&pad.block(1, len));
        let opened = self.open_whole(net, &Share::concat([&x.add(&pad.slice(0..len)), &witness])).await?;
        self.check(net).await?;

        // All vouch for the public record, and the first carries it.
        let record = [&commitments.concat()[..], &*coins, opened.lane(0)].concat();
        let carried = if net.party() == 0 { &record[..] } else { &[] };
        let parcel = zeroize::Zeroizing::new([&*seed, blake3::hash(&record).as_bytes(), carried].concat());
        Ok(Parcel::Words(Words::collect(parcel.iter().copied()).cast()))
    }
}

/// The receiver's side of [`Server::parcel_for_receiver`].
pub fn combine<W: Word>(parcels: &[Parcel], len: usize) -> Result<Vec<i128>> {
    let altered =
        "cheating detected: the servers' parts of this result do not fit together, so one was altered";
    let record_bytes = (parcels.len() + 1) * DIGEST_BYTES + (len + 1) * size_of::<W>();
    let mut contents: Vec<&[u8]> = Vec::new();
    for (party, parcel) in parcels.iter().enumerate() {
        let due = 2 * DIGEST_BYTES + if party == 0 { record_bytes } else { 0 };
        match parcel {
            Parcel::Words(words) if 8 * words.len() == due => contents.push(bytemuck::cast_slice(words)),
            _ => return Err(error!(Cheating, "{altered}")),
        }
    }
    let record = &contents.first().ok_or_else(|| error!(Cheating, "{altered}"))?[2 * DIGEST_BYTES..];
    let (commitments, rest) = record.split_at(parcels.len() * DIGEST_BYTES);
    let (coins, opened) = rest.split_at(DIGEST_BYTES);
    let digest = blake3::hash(record);

    let mut seeds = Vec::new();
    for (party, (content, commitment)) in contents.iter().zip(commitments.chunks(DIGEST_BYTES)).enumerate() {
        let (seed, vouched) = content[..2 * DIGEST_BYTES].split_at(DIGEST_BYTES);
        ensure!(digest == *vouched && seed_commitment(party, seed)[..] == *commitment, Cheating, "{altered}");
        seeds.push(Parcel::Seed(key_of(seed)));
    }
    let (pad, opened) = (Parcel::combine::<W>(&seeds, len + 1)?, bytemuck::cast_slice::<u8, W>(opened));
    ensure!(random_combination(&key_of(coins), &pad[..len]) + pad[len] == opened[len], Cheating, "{altered}");
    Ok(to_signed(&zip_words!(opened in opened[..len], pad => opened - pad), W::BITS - EXTRA_BITS))
}

fn seed_commitment(party: usize, seed: &[u8]) -> Key {
    derive_key("privpy spdz seed of an output pad", &[&(party as u64).to_le_bytes(), seed])
}

fn key_of(bytes: &[u8]) -> Key {
    Key::new(bytemuck::pod_read_unaligned(bytes))
}

//! Inputs and results that a cheating server cannot alter, for clients that are not online.

use privpy_core::prg::{Key, derive_key, draw, fresh_key};
use privpy_core::{
    Bilinear, Engine, Int, MatrixProduct, Network, Parcel, Result, Share, Words, ensure, error, to_signed,
    zip_words,
};
use privpy_kernels::{Cipher, Keystream, Word};

use crate::broadcast::{DIGEST_BYTES, exchange_bytes};
use crate::opening::{combine_shares, random_combination};
use crate::preprocessing::Order;
use crate::{EXTRA_BITS, Server};

/// How many random subsets of an input are checked. Each has a guard: a random value of the owner's, with a tag.
pub const GUARDS: usize = 64;

/// The owner's side of an input: summands of the values and the guards, of each times a tag key, and of that key.
pub fn split<W: Word>(secrets: &[Int], parties: usize) -> Result<Vec<Parcel>> {
    let random = Parcel::Seed(fresh_key()?).summand::<W>(GUARDS + 1)?;
    let (guarded, tag_key) = (secrets.len() + GUARDS, &random[GUARDS]);
    let value =
        |index: usize| secrets.get(index).map_or_else(|| random[index - secrets.len()], |&x| W::from_int(x));
    let all = Words::collect((0..2 * guarded + 1).map(|index| match index / guarded {
        0 => value(index),
        1 => value(index - guarded) * *tag_key,
        _ => *tag_key,
    }));
    let parcels = Parcel::split(all.clone(), parties);
    all.wipe();
    random.wipe();
    parcels
}

/// For each bit of a 64-bit coin that every value has, its guard plus the values whose coin has that bit.
pub fn subset_sums<W: Word>(coins: &Key, values_then_guards: &[W]) -> Words<W> {
    let (values, guards) = values_then_guards.split_at(values_then_guards.len() - GUARDS);
    // Summing by the bytes of the coins takes 8 additions for each value instead of 32.
    let mut by_byte = [[W::ZERO; 256]; GUARDS / 8];
    for (&value, coin) in
        values.iter().zip(draw::<u64>(&mut Keystream::new(Cipher::ChaCha12, coins), values.len()).iter())
    {
        by_byte.iter_mut().zip(coin.to_le_bytes()).for_each(|(sums, byte)| sums[usize::from(byte)] += value);
    }
    Words::collect(guards.iter().enumerate().map(|(bit, &guard)| {
        (0..256)
            .filter(|byte| byte >> (bit % 8) & 1 == 1)
            .fold(guard, |sum, byte| sum + by_byte[bit / 8][byte])
    }))
}

impl<W: Word> Server<W> {
    /// Authenticates the summands, and checks the owner's tags on random subsets.
    ///
    /// The tag key outlives the run, so a cheater must not get to try guesses at it. Any alteration passes only if
    /// its guess is right in every bit, and the test is a [trial](crate::trial).
    pub(crate) async fn input_from_owner(&self, net: &Network, parcel: &Parcel, len: usize) -> Result<Share> {
        let guarded = len + GUARDS;
        let summands = parcel.summand(2 * guarded + 1)?;
        let (all, blinds) = net.both(self.authenticate(net, &summands), self.random(net, GUARDS)).await?;
        let coins = self.broadcast.toss_coins(net).await?;
        let [values, tags] = [0, 1].map(|part| {
            Share::new([0, 1].map(|lane| subset_sums::<W>(&coins, all.block(guarded, part).lane(lane))))
        });
        let gaps = self.times_one(net, &values, &all.block(1, 2 * guarded)).await?.sub(&tags);
        // An odd factor hides a gap, but cannot make it zero.
        let blinded = self.multiply(net, &gaps, &blinds.scale(2).add_multiple(&self.one, 1)).await?;
        self.check(net).await?;
        self.on_trial(self.try_gaps(net, blinded.lane(0))).await?;
        self.expect_zero(net, &blinded).await?;
        Ok(all.slice(0..len))
    }

    /// The servers do as an owner would, with a tag key and guards that nobody knows. So no MAC key outlives its run.
    pub(crate) async fn parcel_for_later(&self, net: &Network, x: &Share) -> Result<Parcel> {
        let (x, random) = net.both(self.with_extra_bits_masked(net, x), self.random(net, GUARDS + 1)).await?;
        let (values, tag_key) = (Share::concat([&x, &random.slice(0..GUARDS)]), random.block(1, GUARDS));
        let tags = self.times_one(net, &values, &tag_key).await?;
        self.check(net).await?;
        Ok(Parcel::of(net.rerandomise(Share::concat([&values, &tags, &tag_key]).shared_lane::<W>(0))))
    }

    /// Each of `values` times the single `factor`, which is opened under a mask only once.
    async fn times_one(&self, net: &Network, values: &Share, factor: &Share) -> Result<Share> {
        let product =
            MatrixProduct { stack: 1, rows: values.len(), inner: 1, columns: 1, column_major: [false; 2] };
        let order = Order::Tags { len: values.len() };
        let (opened, triple) = self.open_masked(net, order, &Share::concat([values, factor])).await?;
        self.beaver(net, &Bilinear::Matrix(product), &opened, &triple.numbers)
    }

    /// The extra bits hold the carries of a computation, so they are masked before anyone sees the value.
    async fn with_extra_bits_masked(&self, net: &Network, x: &Share) -> Result<Share> {
        Ok(x.add(&Self::in_extra_bits(&self.random(net, x.len()).await?)))
    }

    /// `x` times `2^K`.
    pub(crate) fn in_extra_bits(x: &Share) -> Share {
        x.shifted(Self::RING_BITS / 2).shifted(Self::RING_BITS / 2)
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
    pub(crate) async fn open_to_servers(&self, net: &Network, x: &Share) -> Result<Vec<Int>> {
        let (x, ()) = net.both(self.with_extra_bits_masked(net, x), self.check(net)).await?;
        let opened = self.open_whole(net, &x).await?;
        self.check(net).await?;
        Ok(to_signed(opened.lane::<W>(0), Self::RING_BITS))
    }

    /// The servers open the result under a pad that is the sum of one stream from each, and give the receiver
    /// the seeds once the check has passed. They commit to the seeds first and open a random combination of the
    /// pad, so the receiver can tell that these seeds made it.
    pub(crate) async fn parcel_for_receiver(&self, net: &Network, x: &Share) -> Result<Parcel> {
        let (len, seed) = (x.len(), fresh_key()?);
        let own_pad = Parcel::Seed(seed.clone()).summand(len + 1)?;
        let commitment = seed_commitment(self.broadcast.run(), net.party(), &*seed);
        let pad = net.both(self.authenticate(net, &own_pad), exchange_bytes(net, &*commitment));
        let ((pad, commitments), x) = net.both(pad, self.with_extra_bits_masked(net, x)).await?;
        self.broadcast.record(&commitments.concat());
        let coins = self.broadcast.toss_coins(net).await?;
        // The pad's last element hides the combination.
        let witness = combine_shares::<W>(&coins, &pad.slice(0..len)).add(&pad.block(1, len));
        let opened = self.open_whole(net, &Share::concat([&x.add(&pad.slice(0..len)), &witness])).await?;
        self.check(net).await?;

        // All vouch for the public record, and the first carries it.
        let record = [&commitments.concat()[..], self.broadcast.run(), &*coins, opened.lane(0)].concat();
        let carried = if net.party() == 0 { &record[..] } else { &[] };
        let parcel = zeroize::Zeroizing::new([&*seed, blake3::hash(&record).as_bytes(), carried].concat());
        Ok(Parcel::Words(Words::collect(parcel.iter().copied()).cast()))
    }
}

/// The receiver's side of [`Server::parcel_for_receiver`].
pub fn combine<W: Word>(parcels: &[Parcel], len: usize) -> Result<Vec<Int>> {
    let altered =
        "cheating detected: the servers' parts of this result do not fit together, so one was altered";
    let record_bytes = (parcels.len() + 2) * DIGEST_BYTES + (len + 1) * size_of::<W>();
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
    let (run, rest) = rest.split_at(DIGEST_BYTES);
    let (coins, opened) = rest.split_at(DIGEST_BYTES);
    let digest = blake3::hash(record);

    let mut seeds = Vec::new();
    for (party, (content, commitment)) in contents.iter().zip(commitments.chunks(DIGEST_BYTES)).enumerate() {
        let (seed, vouched) = content[..2 * DIGEST_BYTES].split_at(DIGEST_BYTES);
        ensure!(
            digest == *vouched && seed_commitment(run, party, seed)[..] == *commitment,
            Cheating,
            "{altered}"
        );
        seeds.push(Parcel::Seed(key_of(seed)));
    }
    let (pad, opened) = (Parcel::combine::<W>(&seeds, len + 1)?, bytemuck::cast_slice::<u8, W>(opened));
    ensure!(random_combination(&key_of(coins), &pad[..len]) + pad[len] == opened[len], Cheating, "{altered}");
    Ok(to_signed(&zip_words!(opened in opened[..len], pad => opened - pad), W::BITS - EXTRA_BITS))
}

fn seed_commitment(run: &[u8], party: usize, seed: &[u8]) -> Key {
    derive_key("privpy spdz seed of an output pad", &[run, &(party as u64).to_le_bytes(), seed])
}

fn key_of(bytes: &[u8]) -> Key {
    Key::new(bytemuck::pod_read_unaligned(bytes))
}

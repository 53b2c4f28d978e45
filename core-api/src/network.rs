//! One party's view of the others: messages, rounds, common randomness and their cost.

use std::cell::{Cell, RefCell};
use std::future::poll_fn;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use bytemuck::Pod;
use privpy_kernels::{Cipher, Word, has_hardware_aes};

use crate::lockstep::Lockstep;
use crate::prg::{self, Key, PairStreams, Purpose};
use crate::{Expected, Message, Result, Tag, Transport, Words, ensure, packed, zip_words};

/// What a party's protocols have cost so far.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Cost {
    /// The length of the longest chain of messages that each wait for the one before.
    pub rounds: u64,
    /// The payload sent, without framing and encryption.
    pub bytes_sent: u64,
}

impl Cost {
    /// The cost of two protocols, neither of which waits for the other.
    pub fn beside(self, other: Self) -> Self {
        Self { rounds: self.rounds.max(other.rounds), bytes_sent: self.bytes_sent + other.bytes_sent }
    }
}

/// One endpoint's channels and streams.
///
/// Protocols keep to three rules, which let [`Network::together`] merge their rounds:
/// every party calls [`Network::round`] at the same points; what is sent before a round is received right
/// after it; and both ends of a pair draw the same amounts, in the same order, between the same two rounds.
pub struct Network {
    transport: RefCell<Box<dyn Transport>>,
    party: usize,
    parties: usize,
    pairs: RefCell<Vec<PairStreams>>,
    tag: Cell<Tag>,
    bytes_sent: Cell<u64>,
    turn: Cell<usize>,
    pinned_turn: Cell<Option<usize>>,
    interrupt: Arc<AtomicBool>,
    pub(crate) lockstep: Lockstep,
}

impl Network {
    /// Agrees a fresh key and a cipher with each other endpoint. The first `parties` endpoints compute.
    /// Setting `interrupt` stops the running protocol.
    pub async fn establish(
        transport: Box<dyn Transport>,
        parties: usize,
        interrupt: Arc<AtomicBool>,
    ) -> Result<Self> {
        let (party, endpoints) = (transport.endpoint(), transport.endpoints());
        let net = Self {
            lockstep: Lockstep::new(transport.is_instant()),
            transport: RefCell::new(transport),
            party,
            parties,
            pairs: RefCell::new(Vec::with_capacity(endpoints)),
            tag: Cell::default(),
            bytes_sent: Cell::default(),
            turn: Cell::default(),
            pinned_turn: Cell::default(),
            interrupt,
        };
        // A vector of keys that grows, or that they are moved out of, leaves copies behind.
        let mut own_halves = vec![Key::default(); endpoints];
        own_halves.iter_mut().try_for_each(|half| prg::fresh_key().map(|key| *half = key))?;
        let mut sent = Vec::new();
        for peer in (0..endpoints).filter(|&peer| peer != party) {
            let offer =
                zeroize::Zeroizing::new([&own_halves[peer][..], &[has_hardware_aes().into()]].concat());
            let offer = Message::from_bytes(Tag::default(), &offer);
            net.transport.borrow_mut().send(peer, offer.clone())?;
            sent.push(offer);
        }
        net.flush()?;
        for (peer, own_half) in own_halves.iter().enumerate() {
            let (key, peer_has_aes) = if peer == party {
                (own_half.clone(), true)
            } else {
                let offer = net.recv_message(peer, 33).await?;
                let mut halves = [&own_half[..], &offer.bytes()[..32]];
                halves.rotate_left(usize::from(peer < party));
                let agreed = (prg::derive_key("privpy key of a pair", &halves), offer.bytes()[32] == 1);
                offer.wipe();
                agreed
            };
            let cipher =
                if peer_has_aes && has_hardware_aes() { Cipher::Aes128Ctr } else { Cipher::ChaCha12 };
            net.pairs.borrow_mut().push(PairStreams::new(key, cipher));
        }
        sent.into_iter().for_each(Message::wipe);
        Ok(net)
    }

    /// This endpoint's number.
    pub fn party(&self) -> usize {
        self.party
    }

    /// How many endpoints compute.
    pub fn parties(&self) -> usize {
        self.parties
    }

    /// How many endpoints there are. Those after the parties, such as a dealer, do not compute.
    pub fn endpoints(&self) -> usize {
        self.transport.borrow().endpoints()
    }

    /// See [`Transport::is_instant`].
    pub fn is_instant(&self) -> bool {
        self.transport.borrow().is_instant()
    }

    /// The other computing parties.
    pub fn others(&self) -> impl Iterator<Item = usize> + use<> {
        let party = self.party;
        (0..self.parties).filter(move |&peer| peer != party)
    }

    /// The cost so far.
    pub fn cost(&self) -> Cost {
        Cost { rounds: self.lockstep.rounds(), bytes_sent: self.bytes_sent.get() }
    }

    /// Adds what was spent on this party's behalf over other channels.
    pub fn add_cost(&self, cost: Cost) {
        self.lockstep.add_rounds(cost.rounds);
        self.bytes_sent.set(self.bytes_sent.get() + cost.bytes_sent);
    }

    /// Starts counting from zero, once set-up is over.
    pub fn reset_cost(&self) {
        self.lockstep.reset_rounds();
        self.bytes_sent.set(0);
    }

    /// Starts the next step of the program. Parties whose `digest`s ever differ stop at their next message.
    pub fn begin_step(&self, digest: u64) {
        let Tag { step, history } = self.tag.get();
        let mixed = (u64::from(history) ^ digest).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        self.tag.set(Tag { step: step.wrapping_add(1), history: (mixed >> 32) as u32 });
    }

    /// Counts the runs of protocols whose roles differ in load, so that the parties can take each role in turn.
    pub fn next_turn(&self) -> usize {
        self.pinned_turn.get().unwrap_or_else(|| self.turn.replace(self.turn.get().wrapping_add(1)))
    }

    /// Runs `task` with every protocol in it, and none beside it, in the roles of `turn`.
    pub async fn in_turn<T>(&self, turn: usize, task: impl Future<Output = T>) -> T {
        let mut task = pin!(task);
        poll_fn(|context| {
            let outer = self.pinned_turn.replace(Some(turn));
            let polled = task.as_mut().poll(context);
            self.pinned_turn.set(outer);
            polled
        })
        .await
    }

    /// Sets the count of [`Network::next_turn`]. All parties do it together.
    pub fn set_turn(&self, turn: usize) {
        self.turn.set(turn);
    }

    /// The number of the current step.
    pub fn step(&self) -> u32 {
        self.tag.get().step
    }

    /// Fails if the caller has asked to stop.
    pub fn go_on(&self) -> Result<()> {
        ensure!(!self.interrupt.load(Ordering::Relaxed), Interrupted, "the operation was interrupted");
        Ok(())
    }

    /// Tells the peers that this party has stopped, and why.
    pub fn abort(&self, reason: &str) {
        self.transport.borrow_mut().abort(reason);
    }

    /// [`Network::abort`] between operations, which lets the peers complete those that this party has.
    pub fn abandon(&self, reason: &str) {
        self.transport.borrow_mut().abandon(reason);
    }

    /// The next `len` words of the stream that only this party and `peer` know. `peer` may be this party.
    pub fn draw<W: Pod>(&self, peer: usize, purpose: Purpose, len: usize) -> Words<W> {
        prg::draw(self.pairs.borrow_mut()[peer].stream(purpose), len)
    }

    /// Fresh masks that only this party and `peer` know.
    pub fn masks<W: Pod>(&self, peer: usize, len: usize) -> Words<W> {
        self.draw(peer, Purpose::Masks, len)
    }

    /// `summand` plus this party's part of a fresh sharing of zero, so that the summands show only their sum.
    pub fn rerandomise<W: Word>(&self, mut summand: Words<W>) -> Words<W> {
        for peer in self.others() {
            let (mask, first) = (self.draw::<W>(peer, Purpose::Output, summand.len()), self.party < peer);
            summand = zip_words!(summand, mask => if first { summand + mask } else { summand - mask });
        }
        summand
    }

    /// Sends words.
    pub fn send<W: Pod>(&self, to: usize, words: &Words<W>) -> Result<()> {
        self.send_prefix(to, words, size_of_val::<[W]>(words))
    }

    /// Receives `len` words.
    pub async fn recv<W: Pod>(&self, from: usize, len: usize) -> Result<Words<W>> {
        Ok(Words::from_message(self.recv_message(from, len * size_of::<W>()).await?))
    }

    /// Sends `len` packed bits, filled up to a byte with zeros: the bits that follow them may be masked for
    /// another receiver.
    pub fn send_bits(&self, to: usize, bits: &Words<u64>, len: usize) -> Result<()> {
        let mut bits = bits.clone();
        if !len.is_multiple_of(8) {
            packed::clear_padding(bits.make_mut(), len);
        }
        self.send_prefix(to, &bits, len.div_ceil(8))
    }

    /// Receives `len` packed bits.
    pub async fn recv_bits(&self, from: usize, len: usize) -> Result<Words<u64>> {
        Ok(Words::from_message(self.recv_message(from, len.div_ceil(8)).await?))
    }

    /// Sends the low `bits` bits of each word, rounded up to bytes.
    pub fn send_low<W: Word>(&self, to: usize, words: &Words<W>, bits: u32) -> Result<()> {
        let (kept, whole) = (bits.div_ceil(8) as usize, size_of::<W>());
        if kept == whole {
            return self.send(to, words);
        }
        // Whole words are written, and the next one overwrites the surplus.
        let mut bytes = Words::<u8>::zeros(words.len() * kept + whole);
        let target = bytes.make_mut();
        for (index, word) in words.iter().enumerate() {
            target[index * kept..][..whole].copy_from_slice(bytemuck::bytes_of(word));
        }
        self.send_prefix(to, &bytes, words.len() * kept)
    }

    /// Receives what [`Network::send_low`] sent. The higher bits of each word hold anything.
    pub async fn recv_low<W: Word>(&self, from: usize, len: usize, bits: u32) -> Result<Words<W>> {
        let (kept, whole) = (bits.div_ceil(8) as usize, size_of::<W>());
        if kept == whole {
            return self.recv(from, len).await;
        }
        let message = self.recv_message(from, len * kept).await?;
        let bytes = message.bytes();
        Ok(Words::collect((0..len).map(|index| match bytes.get(index * kept..index * kept + whole) {
            Some(word) => bytemuck::pod_read_unaligned(word),
            None => {
                let mut word = W::ZERO;
                bytemuck::bytes_of_mut(&mut word)[..kept].copy_from_slice(&bytes[index * kept..][..kept]);
                word
            }
        })))
    }

    /// Sends `words` to one party, and receives as many from one. One round.
    pub async fn pass<W: Pod>(&self, to: usize, from: usize, words: &Words<W>) -> Result<Words<W>> {
        self.send(to, words)?;
        self.round().await?;
        self.recv(from, words.len()).await
    }

    /// [`Network::pass`] for `len` packed bits.
    pub async fn pass_bits(
        &self,
        to: usize,
        from: usize,
        bits: &Words<u64>,
        len: usize,
    ) -> Result<Words<u64>> {
        self.send_bits(to, bits, len)?;
        self.round().await?;
        self.recv_bits(from, len).await
    }

    /// Sends `words` to every other party, and returns theirs in order. One round.
    pub async fn exchange<W: Pod>(&self, words: &Words<W>) -> Result<Vec<Words<W>>> {
        self.others().try_for_each(|peer| self.send(peer, words))?;
        self.round().await?;
        let mut received = Vec::with_capacity(self.parties - 1);
        for peer in self.others() {
            received.push(self.recv(peer, words.len()).await?);
        }
        Ok(received)
    }

    /// Checks that every party has run the same steps. One round, without payload.
    pub async fn confirm_in_step(&self) -> Result<()> {
        if self.parties > 1 {
            self.exchange(&Words::<u8>::zeros(0)).await?;
        }
        Ok(())
    }

    pub(crate) fn flush(&self) -> Result<()> {
        self.go_on()?;
        self.transport.borrow_mut().flush()
    }

    /// An endpoint that does not run the program has no steps.
    fn tag_for(&self, peer: usize) -> Tag {
        if peer.max(self.party) < self.parties { self.tag.get() } else { Tag::default() }
    }

    fn send_prefix<W: Pod>(&self, to: usize, words: &Words<W>, len: usize) -> Result<()> {
        self.bytes_sent.set(self.bytes_sent.get() + len as u64);
        self.transport.borrow_mut().send(to, words.message(self.tag_for(to), len))
    }

    async fn recv_message(&self, from: usize, len: usize) -> Result<Message> {
        let expected = Expected { tag: self.tag_for(from), len };
        poll_fn(|context| {
            self.go_on()?;
            self.transport.borrow_mut().poll_recv(context, from, expected)
        })
        .await
    }
}

//! Commitments, coin tossing, and the check that all servers heard the same broadcasts.

use std::cell::{Cell, RefCell};

use privpy_core::prg::{Key, derive_key, fresh_key};
use privpy_core::{Network, Result, Words, ensure, error};
use privpy_kernels::Word;

/// The bytes of a hash, a key or a nonce.
pub const DIGEST_BYTES: usize = 32;

/// What a commitment is for. One made for a purpose does not open for another.
#[derive(Clone, Copy)]
pub enum Subject {
    Coins,
    MacCheck,
    Summands,
    Authentication,
    Sacrifice,
}

/// One server's part in an exchange of messages that are all fixed before any is seen.
pub struct Pledge {
    /// Binds the commitments to a run, a place in it and a subject.
    pub context: [u8; DIGEST_BYTES],
    /// Every server's, once they are known.
    pub commitments: Vec<Vec<u8>>,
    /// A nonce, and then the message.
    pub opening: Vec<u8>,
}

impl Pledge {
    fn commit(&self, party: usize, opening: &[u8]) -> Key {
        derive_key("privpy spdz commitment", &[&self.context, &(party as u64).to_le_bytes(), opening])
    }
}

/// One server's record of the run's broadcasts.
pub struct Broadcast {
    /// Fresh for each run, as long as one server is honest.
    run: Key,
    commitments: Cell<u64>,
    transcript: RefCell<blake3::Hasher>,
    /// Between two servers there is nobody else to tell something different.
    has_bystanders: bool,
}

impl Broadcast {
    pub async fn start(net: &Network) -> Result<Self> {
        let nonces = exchange_bytes(net, &*fresh_key()?).await?;
        Ok(Self {
            run: derive_key("privpy spdz run", &[&nonces.concat()]),
            commitments: Cell::new(0),
            transcript: RefCell::default(),
            has_bystanders: net.parties() > 2,
        })
    }

    /// What tells this run from all others.
    pub fn run(&self) -> &[u8] {
        &*self.run
    }

    /// Notes something that every honest server must have concluded alike.
    pub fn record(&self, bytes: &[u8]) {
        if self.has_bystanders {
            self.transcript.borrow_mut().update(bytes);
        }
    }

    /// Fresh coins that no server could foresee or steer. Two rounds.
    pub async fn toss_coins(&self, net: &Network) -> Result<Key> {
        let contributions = self.commit_and_open(net, Subject::Coins, &*fresh_key()?).await?;
        Ok(derive_key("privpy spdz coins", &[&contributions.concat()]))
    }

    /// Whether the servers' summands, each fixed before any was seen, add up to zero. Two rounds.
    pub async fn sums_to_zero<W: Word>(&self, net: &Network, subject: Subject, summand: W) -> Result<bool> {
        let summands = self.commit_and_open(net, subject, bytemuck::bytes_of(&summand)).await?;
        Ok(summands.iter().fold(W::ZERO, |sum, summand| sum + bytemuck::pod_read_unaligned(summand))
            == W::ZERO)
    }

    /// Every server's `message`, each fixed before any was seen. Both rounds compare the transcripts, so nothing
    /// is opened to a server that was told something else before.
    pub async fn commit_and_open(
        &self,
        net: &Network,
        subject: Subject,
        message: &[u8],
    ) -> Result<Vec<Vec<u8>>> {
        let mut pledge = self.pledge(subject, message)?;
        self.exchange_commitments(net, &mut pledge).await?;
        self.exchange_openings(net, &pledge).await
    }

    pub fn pledge(&self, subject: Subject, message: &[u8]) -> Result<Pledge> {
        let place = [self.commitments.replace(self.commitments.get() + 1), subject as u64];
        Ok(Pledge {
            context: *derive_key("privpy spdz pledge", &[&*self.run, bytemuck::bytes_of(&place)]),
            commitments: Vec::new(),
            opening: [&*fresh_key()?, message].concat(),
        })
    }

    /// A pledge that has commitments from an earlier run accepts no others.
    pub async fn exchange_commitments(&self, net: &Network, pledge: &mut Pledge) -> Result<()> {
        let commitments = self.exchange_agreed(net, &*pledge.commit(net.party(), &pledge.opening)).await?;
        if let Some(party) = pledge.commitments.iter().zip(&commitments).position(|(then, now)| then != now) {
            return Err(error!(Cheating, "cheating detected: party {party} went back on its commitment"));
        }
        self.record(&commitments.concat());
        pledge.commitments = commitments;
        Ok(())
    }

    pub async fn exchange_openings(&self, net: &Network, pledge: &Pledge) -> Result<Vec<Vec<u8>>> {
        let openings = self.exchange_agreed(net, &pledge.opening).await?;
        for (party, (opening, commitment)) in openings.iter().zip(&pledge.commitments).enumerate() {
            ensure!(
                pledge.commit(party, opening)[..] == commitment[..],
                Cheating,
                "cheating detected: party {party} opened something other than it committed to"
            );
        }
        Ok(openings.into_iter().map(|opening| opening[DIGEST_BYTES..].to_vec()).collect())
    }

    /// Every server's `message`, provided that all have the same transcript.
    async fn exchange_agreed(&self, net: &Network, message: &[u8]) -> Result<Vec<Vec<u8>>> {
        let transcript = self.transcript.borrow().finalize();
        let mut messages = exchange_bytes(net, &[message, transcript.as_bytes()].concat()).await?;
        for (party, received) in messages.iter_mut().enumerate() {
            ensure!(
                transcript == received.split_off(message.len())[..],
                Cheating,
                "cheating detected: party {party} and this party heard different broadcasts"
            );
        }
        Ok(messages)
    }
}

/// Every server's `message`, this one's included, in the order of the parties.
pub async fn exchange_bytes(net: &Network, message: &[u8]) -> Result<Vec<Vec<u8>>> {
    let received = net.exchange(&Words::collect(message.iter().copied())).await?;
    let mut messages: Vec<Vec<u8>> = received.iter().map(|bytes| bytes.to_vec()).collect();
    messages.insert(net.party(), message.to_vec());
    Ok(messages)
}

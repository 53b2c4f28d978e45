//! The instruction set: a small base that every engine implements, and optional extensions.
//!
//! Every party calls the same instructions in the same order. [`Machine`](crate::Machine) supplies a fallback
//! for each extension that an engine lacks.

use async_trait::async_trait;

use crate::circuit::Extraction;
use crate::shuffle::Rows;
use crate::{Bilinear, Int, Network, Parcel, Rescale, Result, Share, Stockpile, Words};

/// The base instructions, for one party. Addition and everything else that is linear come with [`Share`].
///
/// Unless the engine [takes arrays](Engine::takes_arrays), each call is about exactly one secret.
#[async_trait(?Send)]
pub trait Engine: Send {
    /// This party's share of the public number 1.
    fn one(&self) -> Share;

    /// Makes shares of `len` secrets from what their owner sent to this party.
    ///
    /// After a `Cheating` error the caller must never use that parcel again.
    async fn input(&self, net: &Network, parcel: &Parcel, len: usize) -> Result<Share>;

    /// The element-wise product in the ring.
    async fn multiply(&self, net: &Network, x: &Share, y: &Share) -> Result<Share>;

    /// `len` uniform ring elements that no party knows.
    async fn random(&self, net: &Network, len: usize) -> Result<Share>;

    /// Tells the secrets to every party, as signed numbers.
    async fn open(&self, net: &Network, x: &Share) -> Result<Vec<Int>>;

    /// What this party sends to a result receiver. The parcels together show the secrets and nothing else.
    async fn output(&self, net: &Network, x: &Share) -> Result<Parcel>;

    /// What this party keeps so that [`Engine::input`] gives the same secrets in a later run. An engine whose
    /// outputs are not summands, as its inputs are, overrides it, and takes arrays.
    async fn save(&self, net: &Network, x: &Share) -> Result<Parcel> {
        self.output(net, x).await
    }

    /// Ends the run in good order.
    async fn finish(&self, _net: &Network) -> Result<()> {
        Ok(())
    }

    /// Whether nothing is secret, so that operations may open their operands to check for overflow.
    fn is_transparent(&self) -> bool {
        false
    }

    /// Whether shares belong to no run, so that a second set of parties with the same numbers can compute on them.
    fn has_portable_shares(&self) -> bool {
        false
    }

    /// The *array* extension: whether the base instructions take vectors of any length.
    fn takes_arrays(&self) -> bool {
        false
    }

    /// The *dot* and *outer* extensions.
    fn products(&self) -> Option<&dyn Products> {
        None
    }

    /// The *truncation* extension.
    fn truncation(&self) -> Option<&dyn Truncate> {
        None
    }

    /// The *bit extraction* extension.
    fn booleans(&self) -> Option<&dyn Booleans> {
        None
    }

    /// The *oblivious select* extension. It needs [`Engine::booleans`].
    fn selection(&self) -> Option<&dyn Select> {
        None
    }

    /// The *shuffle* extension. It needs [`Engine::booleans`].
    fn shuffling(&self) -> Option<&dyn Shuffle> {
        None
    }

    /// For an engine that can compare a quotient before its truncation has ended.
    fn fusion(&self) -> Option<&dyn Fuse> {
        None
    }

    /// For an engine that consumes correlated randomness.
    fn stockpile(&self) -> Option<&dyn Stockpile> {
        None
    }

    /// For an engine that [tests uploads](crate::Scheme::tests_uploads) against a key that outlives the run.
    fn trials(&self) -> Option<&dyn Trials> {
        None
    }

    /// For an engine whose shares [drift](Share::drift).
    fn realignment(&self) -> Option<&dyn Realign> {
        None
    }
}

/// Keeps a note in place of the last one, and returns once it is on disk. The flag says whether the trial is open:
/// a cheater may know its outcome, and this party does not know that it has passed.
pub type Notebook = Box<dyn Fn(&[u8], bool) -> Result<()> + Send>;

/// A trial is a test within [`Engine::input`] that a cheater must not get to repeat.
#[async_trait(?Send)]
pub trait Trials {
    /// Says where the next trials are noted. One that is broken off without a notebook counts as cheating.
    fn note_in(&self, notebook: Option<Notebook>);

    /// Takes the trial in this party's last `note` to its end. If any party's is open, all must do this before
    /// they use the parcel again.
    async fn finish_trial(&self, net: &Network, note: &[u8]) -> Result<()>;
}

/// Sums of products for the traffic of their result.
#[async_trait(?Send)]
pub trait Products {
    /// `form(x, y)`, scaled back if `rescale` is given. The result is then below `2^(ring - 2)` before scaling.
    async fn product(
        &self,
        net: &Network,
        form: &Bilinear,
        x: &Share,
        y: &Share,
        rescale: Option<Rescale>,
    ) -> Result<Share>;
}

/// Division by a power of two.
#[async_trait(?Send)]
pub trait Truncate {
    /// Scales back secrets below `2^(ring - 2)` in magnitude. For larger ones, a wrap-free result is still
    /// right modulo `2^(ring - bits)`.
    async fn truncate(&self, net: &Network, x: &Share, rescale: Rescale) -> Result<Share>;
}

/// The wrap term of a truncation is a multiple of `2^(ring - bits)`, and a comparison of reals reads only lower bits.
pub trait Fuse {
    /// The wrap-free truncation of `x` modulo `2^(ring - bits)`, with no message. It rounds as that does in the same
    /// [turn](Network::in_turn). It is only good for linear steps, and then [`Booleans::extract`] in that turn.
    fn early_quotient(&self, net: &Network, x: &Share, bits: u32) -> Share;
}

/// Shares of packed bits, and the ways in and out of them.
#[async_trait(?Send)]
pub trait Booleans {
    /// This party's share of the public bit 1.
    fn one_bit(&self) -> Share;

    /// `left AND right`.
    async fn and(&self, net: &Network, left: &Share, right: &Share) -> Result<Share>;

    /// A plane of `x.len()` bits for each output. The engine writes each secret as the sum of two addends, and runs
    /// one of the [circuits](crate::circuit) on their digits.
    async fn extract(&self, net: &Network, x: &Share, extraction: &Extraction) -> Result<Share>;

    /// The bits as the ring elements 0 and 1.
    async fn inject(&self, net: &Network, bits: &Share) -> Result<Share>;
}

/// A ring element times a bit.
#[async_trait(?Send)]
pub trait Select {
    /// `x` where the bit is 1, and 0 elsewhere.
    async fn select(&self, net: &Network, bits: &Share, x: &Share) -> Result<Share>;
}

/// A permutation that no party knows.
#[async_trait(?Send)]
pub trait Shuffle {
    /// Permutes each row at random. `x` is not empty.
    async fn shuffle(&self, net: &Network, x: &Share, rows: Rows) -> Result<Share>;

    /// Tells packed bits to every party: for comparisons of shuffled values, which show only the shuffle.
    async fn open_bits(&self, net: &Network, bits: &Share) -> Result<Words<u64>>;
}

/// The most [drift](Share::drift) that a fixed-point product under `one_round` takes as rounding error.
pub const TOLERATED_DRIFT: f64 = 8.0;

/// Brings an engine's redundant copies of a secret back together.
#[async_trait(?Send)]
pub trait Realign {
    /// The same secrets, without drift.
    async fn realign(&self, net: &Network, x: &Share) -> Result<Share>;
}

//! Preprocessing that the parties make ahead, and use in one later run.

use privpy_config::Level;
use privpy_core::{Demand, Machine, Preprocessing, Result, Stockpile, ensure, error, prg};
use privpy_store::Store;
use zeroize::Zeroizing;

use super::Session;

/// Preprocessing that takes about ten minutes on a fast link.
const LONG_EFFORT: u64 = 6_000_000;

impl Session {
    /// The correlated randomness that the program has consumed so far; none on an engine that needs none. It runs
    /// the queue, unless the session has failed.
    pub fn demand(&mut self) -> Result<Demand> {
        self.stats().map(|_| self.consumed())
    }

    pub(super) fn consumed(&self) -> Demand {
        self.parties.machines()[0].engine().stockpile().map_or_else(Demand::default, Stockpile::consumed)
    }

    /// Makes preprocessing ahead, for this session or for [`Session::keep_preprocessing`].
    pub fn preprocess(&mut self, amounts: Demand) -> Result<()> {
        let most = privpy_core::plain::MAX_ELEMENTS as u64;
        ensure!(
            amounts.effort() <= most && amounts.numbers <= most,
            Limit,
            "at most {most} of each can be made at once"
        );
        self.settle()?;
        let task = async |_, m: &Machine| {
            let stockpile = self_made(m)?;
            m.net()
                .begin_step(amounts.numbers ^ amounts.triples.rotate_left(21) ^ amounts.bits.rotate_left(42));
            stockpile.produce(m.net(), amounts).await
        };
        self.parties.run(u64::MAX, task).map(drop)
    }

    /// Stores the keys and the unused preprocessing for the next session. This one can compute nothing more.
    pub fn keep_preprocessing(&mut self) -> Result<()> {
        self_made(&self.parties.machines()[0])?;
        let stores = Store::all_of(&self.config)?;
        ensure!(
            !stores.is_empty(),
            Config,
            "a local session keeps preprocessing only on disk; set store to a directory"
        );
        self.settle()?;
        self.queue.is_closed = true;
        let coins = stores
            .iter()
            .map(|_| Ok(bytemuck::cast(*prg::fresh_key()?)))
            .collect::<Result<Vec<[u64; 4]>>>()?;
        let coins = self.parties.gather("preprocessing", coins)?;
        let id = bytemuck::cast(*blake3::hash(bytemuck::cast_slice(&coins)).as_bytes());
        let stocks =
            self.parties.run(0, async |_, m| self_made(m)?.export(m.net()).await.map(Zeroizing::new))?;
        stores.iter().zip(stocks).try_for_each(|(store, stock)| store.keep_stock(id, &stock))
    }

    /// Says once, when a program has become a long one, what it could do instead. `before` is the earlier demand.
    pub(super) fn note_effort(&self, before: Demand) {
        let crossed = (before.effort()..self.consumed().effort()).contains(&LONG_EFFORT);
        if crossed && self.config.settings().preprocessing == Some(Preprocessing::Ot) {
            let advice = "estimate the job with `privpy preprocess --estimate`, or use a dealer or an honest-majority engine";
            self.config.log_level().log(
                Level::Warning,
                format_args!("this program has used {LONG_EFFORT} triples without a dealer; {advice}"),
            );
        }
    }
}

fn self_made(m: &Machine) -> Result<&dyn Stockpile> {
    (m.engine().stockpile().filter(|stockpile| stockpile.is_self_made())).ok_or_else(|| {
        error!(Unsupported, "only backend = \"spdz\" with preprocessing = \"ot\" makes preprocessing ahead")
    })
}

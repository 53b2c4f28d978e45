//! What only a deployed party has: a run that it shares with other processes, and a duty to account for it.

use std::sync::Arc;
use std::time::{Duration, SystemTime};

use privpy_config::{Config, names, timestamp};
use privpy_core::{Result, error, prg};
use privpy_store::format::{Item, Run};
use privpy_store::{Place, Split, Store, id_from};
use serde_json::json;

use super::account::Account;
use super::keeper::Keeper;
use super::parties::Parties;
use super::value::Value;

/// The end of the year 9999, past which a time cannot be written.
const LAST_SECOND: u64 = 253_402_300_799;

pub struct Server {
    pub keeper: Keeper,
    account: Arc<Account>,
    /// The number of the latest result.
    sequence: u64,
    /// What it was at the start of the run, by the word of any one party.
    inherited: u64,
}

/// A result that the deployment allows.
pub struct Release {
    name: String,
    /// Whom the program named.
    to: Vec<String>,
    /// Whom that means.
    receivers: Vec<String>,
}

impl Server {
    /// Compares the programs, and agrees on an id for the run and on result numbers that no store has used.
    /// This is apart from the TLS greeting, because that includes the dealer, who runs no program.
    pub fn join(config: &Config, store: Store, parties: &mut Parties) -> Result<Self> {
        let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs();
        let (hash, mut own) = (config.program_hash()?, [store.last_result_number()?; 10]);
        own[1..9].copy_from_slice(&bytemuck::cast::<_, [u64; 8]>([hash, *prg::fresh_key()?]));
        own[9] = now;
        let offers = parties.gather("start", [own])?;
        let program = names::hex(&hash);
        let name = config.deployment().and_then(|own| own.program_name.clone());
        if let Some(party) = offers.iter().position(|offer| name.is_none() && offer[1..5] != own[1..5]) {
            let theirs = names::hex(bytemuck::cast_slice(&offers[party][1..5]));
            let mismatch = error!(
                Mismatch,
                "program mismatch: party {party} runs a program with the hash {theirs}, and this party one with \
                 {program}; run the same file, or set program_name in the deployment if they are builds of one program"
            );
            let _ = store.audit("refused", json!({"program": program, "cause": mismatch.message}));
            parties.fail(mismatch.clone());
            return Err(mismatch);
        }
        let highest = |index: usize| offers.iter().map(|offer| offer[index]).max().unwrap_or(own[index]);
        let run = Run {
            id: id_from(&[bytemuck::cast_slice(&offers)]),
            started: timestamp(SystemTime::UNIX_EPOCH + Duration::from_secs(highest(9).min(LAST_SECOND))),
            program: name.unwrap_or_else(|| program.clone()),
        };
        let account =
            Account::open(store.clone(), run, program).inspect_err(|cause| parties.fail(cause.clone()))?;
        let account = Arc::new(account);
        parties.report_failure_to(account.clone());
        parties.reset_cost();
        let keeper = Keeper::new(vec![store], account.run.id.clone(), Some(account.clone()));
        Ok(Self { keeper, account, sequence: highest(0), inherited: highest(0) })
    }

    /// Checks a reveal against the deployment's list of clients, before anything is computed for it.
    pub fn permit(&self, name: Option<&str>, to: Vec<String>, parties: &Parties) -> Result<Release> {
        let sequence = self.sequence.checked_add(1).ok_or_else(|| {
            let impossible =
                error!(Storage, "a party reports an impossible count of results; delete its last result");
            self.keeper.on_one_word(impossible, parties)
        })?;
        let clients = self.account.store.config().clients();
        let receivers_of =
            |name: &str| clients.map_or(Ok(to.clone()), |clients| clients.receivers(name, &to));
        let is_numbered = name.is_none();
        let name = name.map_or_else(|| names::numbered(sequence), Into::into);
        let receivers = receivers_of(&name);
        if is_numbered
            && self.keeper.expects_cheaters()
            && receivers.as_ref().ok()
                != receivers_of(&names::numbered(sequence - self.inherited)).as_ref().ok()
        {
            let steered = error!(
                Config,
                "the count of earlier runs' results, which any party can raise, would decide who receives {name:?}; name the result"
            );
            return Err(self.keeper.on_one_word(steered, parties));
        }
        Ok(Release { receivers: receivers.inspect_err(|cause| self.account.refuse(cause))?, name, to })
    }

    /// Checks that the deployment lets `client` give inputs.
    pub fn permit_input(&self, client: &str) -> Result<()> {
        let clients = self.account.store.config().clients();
        clients
            .map_or(Ok(()), |clients| clients.check_uploads(client))
            .inspect_err(|it| self.account.refuse(it))
    }

    /// Keeps this party's parcel of a result for its receivers.
    pub fn keep(&mut self, release: Release, split: &Split, parties: &mut Parties) -> Result<()> {
        let Release { name, to, receivers } = release;
        self.sequence += 1;
        let (sequence, id) = (self.sequence, self.keeper.next_id());
        let mut facts = json!({"to": receivers, "id": id, "dtype": split.dtype, "shape": split.shape});
        if !split.checks.is_empty() {
            facts["checks"] = json!(split.checks);
        }
        parties.record(&self.account, "revealed", Place::Result(name.clone()).facts(facts))?;
        self.keeper.replace(Item::Result { name, sequence, receivers: to }, &id, sequence, split, parties)
    }

    /// Records that `value` is about to be told to every party.
    pub fn note_declassified(&self, value: &Value, parties: &Parties) -> Result<()> {
        parties.record(&self.account, "declassified", json!({"dtype": value.dtype(), "shape": value.shape()}))
    }

    /// Confirms that every party has come to the end of the same program, and records its cost.
    pub fn leave(self, parties: &mut Parties) -> Result<()> {
        let cost = parties.cost(0);
        parties.finish()?;
        self.account.finish()?;
        self.account.store.record_cost(cost)
    }
}

//! The parties that this process hosts: connecting them, running them, and their failure.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use privpy_config::{Config, ShouldStop};
use privpy_core::{Cost, Error, Machine, Network, Result, Words, error};
use privpy_store::Store;

use super::account::Account;
use super::start::start_engine;
use crate::executor::Executor;
use crate::{Failure, endpoints};

const NO_COST: Cost = Cost { rounds: 0, bytes_sent: 0 };
/// The [work](ops::work) for each element that enters or leaves.
const TRANSFER_WORK: u64 = 20;

pub struct Parties {
    /// Dropped first, so that the assistants have ended before the parties hang up.
    executor: Executor,
    machines: Vec<Machine>,
    /// What is left out of the cost, such as [`Parties::gather`], so that a program costs the same wherever it runs.
    uncounted: Cost,
    /// That of a deployed party.
    account: Option<Arc<Account>>,
}

impl Parties {
    /// `stores` has one for each hosted party, or is empty.
    pub fn start(config: &Config, stores: &[Store], mut should_stop: ShouldStop) -> Result<Self> {
        let mut transports = endpoints::connect(config, &mut should_stop)?;
        let is_closed_world = transports.iter().all(|transport| transport.is_instant());
        let assistants = transports.split_off(transports.len().min(config.settings().parties));
        let mut executor = Executor::new(transports.len(), assistants.len(), is_closed_world, should_stop);
        assistants.into_iter().try_for_each(|transport| executor.start_assistant(config, transport))?;
        let (interrupt, settings) = (&executor.interrupt(), *config.settings());
        let machines = executor.run(0, transports, |index, transport| {
            Box::pin(async move {
                let net = Network::establish(transport, settings.parties, interrupt.clone()).await?;
                let engine = start_engine(&net, config, stores.get(index)).await;
                let engine = engine.inspect_err(|cause| endpoints::abort(&net, cause))?;
                Ok(Machine::new(net, engine, settings))
            })
        })?;
        Ok(Self { executor, machines, uncounted: NO_COST, account: None })
    }

    /// The others go ahead, so a party that cannot keep its record must stop them.
    pub fn record(&self, account: &Account, event: &str, facts: serde_json::Value) -> Result<()> {
        account.audit(event, facts).inspect_err(|cause| self.fail(cause.clone()))
    }

    pub fn report_failure_to(&mut self, account: Arc<Account>) {
        self.account = Some(account);
    }

    pub fn machines(&self) -> &[Machine] {
        &self.machines
    }

    /// Runs `task(index, machine)` as each hosted party.
    pub fn run<T: Send>(
        &mut self,
        work: u64,
        task: impl AsyncFn(usize, &Machine) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        self.check_alive()?;
        // A machine is `Send` and not `Sync`, so it goes to its thread by a unique borrow.
        let outcome =
            self.executor.run(work, &mut self.machines, |index, machine| Box::pin(task(index, machine)));
        self.tell_peers_of_failure();
        outcome
    }

    /// Every party's public words about `subject`, given those of the hosted parties. One round, unless that is all.
    pub fn gather<const N: usize>(
        &mut self,
        subject: &str,
        hosted: impl IntoIterator<Item = [u64; N]>,
    ) -> Result<Vec<[u64; N]>> {
        let (hosted, net): (Vec<_>, _) = (hosted.into_iter().collect(), self.machines[0].net());
        if hosted.len() == net.parties() {
            return Ok(hosted);
        }
        let all = self.exchange(subject, hosted[0].to_vec())?;
        Ok(all.iter().map(|words| std::array::from_fn(|index| words[index])).collect())
    }

    /// [`Parties::gather`] for a deployed party, and any number of words that all know beforehand.
    pub fn exchange(&mut self, subject: &str, own: Vec<u64>) -> Result<Vec<Words<u64>>> {
        let net = self.machines[0].net();
        let (own, before) = (Words::from(own), net.cost());
        net.begin_step(bytemuck::pod_read_unaligned(&blake3::hash(subject.as_bytes()).as_bytes()[..8]));
        let mut all = self.run(0, async |_, m| m.net().exchange(&own).await)?.concat();
        let net = self.machines[0].net();
        self.uncounted.rounds += net.cost().rounds - before.rounds;
        self.uncounted.bytes_sent += net.cost().bytes_sent - before.bytes_sent;
        all.insert(net.party(), own);
        Ok(all)
    }

    /// Sets the rounds that the program has cost, once it is known which of them were shared.
    pub fn count_rounds(&mut self, rounds: u64) {
        let counted = self.cost(0).rounds;
        self.uncounted.rounds += counted.saturating_sub(rounds);
        let missing = Cost { rounds: rounds.saturating_sub(counted), bytes_sent: 0 };
        self.machines.iter().for_each(|machine| machine.net().add_cost(missing));
    }

    /// What the program has cost a hosted party.
    pub fn cost(&self, index: usize) -> Cost {
        let Cost { rounds, bytes_sent } = self.machines[index].net().cost();
        Cost { rounds: rounds - self.uncounted.rounds, bytes_sent: bytes_sent - self.uncounted.bytes_sent }
    }

    /// Starts counting from zero, once set-up is over.
    pub fn reset_cost(&mut self) {
        self.machines.iter().for_each(|machine| machine.net().reset_cost());
        self.uncounted = NO_COST;
    }

    /// Confirms that every party has come to the end of the same program, and lets the assistants go.
    pub fn finish(&mut self) -> Result<()> {
        self.run(0, async |_, m| m.finish().await).map(drop)
    }

    /// The flag that stops the running protocol.
    pub fn interrupt(&self) -> Arc<AtomicBool> {
        self.executor.interrupt()
    }

    /// Asks the caller, for work that runs elsewhere.
    pub fn should_stop(&mut self) -> bool {
        self.executor.should_stop()
    }

    pub fn has_failed(&self) -> bool {
        self.executor.failure().is_some()
    }

    pub fn check_alive(&self) -> Result<()> {
        self.executor.failure().map_or(Ok(()), |cause| {
            Err(error!(SessionFailed, "the session has failed; open a new one. The cause: {cause}"))
        })
    }

    pub fn fail(&self, cause: Error) {
        self.executor.fail(cause);
        self.tell_peers_of_failure();
    }

    /// Fails between operations. The others first get all that this party has sent, so that each comes as far.
    pub fn abandon(&self, failure: Failure) {
        if !self.has_failed() {
            self.machines.iter().for_each(|machine| machine.net().abandon(failure.reason()));
            self.fail(failure.cause());
        }
    }

    fn tell_peers_of_failure(&self) {
        if let Some(cause) = self.executor.failure() {
            self.machines.iter().for_each(|machine| endpoints::abort(machine.net(), cause));
            self.account.iter().for_each(|account| account.fail(cause));
        }
    }
}

/// The work of moving an array into or out of the shares.
pub fn transfer_work(shape: &[usize]) -> u64 {
    TRANSFER_WORK * shape.iter().product::<usize>() as u64
}

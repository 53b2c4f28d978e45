//! The parties that this process hosts: connecting them, running them, and their failure.

use privpy_core::{Error, Machine, Network, Result, error};

use crate::executor::{Executor, ShouldStop};
use crate::{Config, endpoints};

pub struct Parties {
    /// Dropped first, so that the assistants have ended before the parties hang up.
    executor: Executor,
    machines: Vec<Machine>,
}

impl Parties {
    pub fn start(config: &Config, mut should_stop: ShouldStop) -> Result<Self> {
        let mut transports = endpoints::connect(config, &mut should_stop)?;
        let is_closed_world = transports.iter().all(|transport| transport.is_instant());
        let assistants = transports.split_off(transports.len().min(config.settings.parties));
        let mut executor = Executor::new(transports.len(), assistants.len(), is_closed_world, should_stop);
        assistants.into_iter().try_for_each(|transport| executor.start_assistant(config, transport))?;
        let (interrupt, scheme, settings) = (&executor.interrupt(), &config.scheme, config.settings);
        let machines = executor.run(0, transports, |_, transport| {
            Box::pin(async move {
                let net = Network::establish(transport, settings.parties, interrupt.clone()).await?;
                let engine =
                    scheme.start(&net, &settings).await.inspect_err(|cause| net.abort(&cause.message))?;
                Ok(Machine::new(net, engine, settings))
            })
        })?;
        Ok(Self { executor, machines })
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

    /// Confirms that every party has come to the end of the same program, and lets the assistants go.
    pub fn finish(&mut self) -> Result<()> {
        self.run(0, async |_, m| m.finish().await).map(drop)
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

    fn tell_peers_of_failure(&self) {
        if let Some(cause) = self.executor.failure() {
            self.machines.iter().for_each(|machine| endpoints::abort(machine.net(), cause));
        }
    }
}

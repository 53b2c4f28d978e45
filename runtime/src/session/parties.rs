//! The parties that this process hosts: connecting them, running them, and their failure.

use privpy_core::{Error, ErrorKind, Machine, Network, Result, Transport, error};
use privpy_transport::{loopback_tls_mesh, memory_mesh, shaped};

use crate::Config;
use crate::executor::{Executor, ShouldStop, interrupted};

pub struct Parties {
    machines: Vec<Machine>,
    executor: Executor,
}

impl Parties {
    pub fn start(config: &Config, mut should_stop: ShouldStop) -> Result<Self> {
        let transports = connect(config, &mut should_stop)?;
        let is_closed_world = transports.iter().all(|transport| transport.is_instant());
        let mut executor = Executor::new(transports.len(), is_closed_world, should_stop);
        let (interrupt, scheme, settings) = (&executor.interrupt(), &config.scheme, config.settings);
        let machines = executor.run(0, transports, |_, transport| {
            Box::pin(async move {
                let net = Network::establish(transport, settings.parties, interrupt.clone()).await?;
                let engine =
                    scheme.start(&net, &settings).await.inspect_err(|cause| net.abort(&cause.message))?;
                Ok(Machine::new(net, engine, settings))
            })
        })?;
        Ok(Self { machines, executor })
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
            let is_by_request = cause.kind == ErrorKind::Interrupted;
            let reason = if is_by_request { "its operator interrupted it" } else { &cause.message };
            self.machines.iter().for_each(|machine| machine.net().abort(reason));
        }
    }
}

fn connect(config: &Config, should_stop: &mut ShouldStop) -> Result<Vec<Box<dyn Transport>>> {
    let transports = match &config.deployment {
        Some(deployment) => {
            let mut progress = |_: &[String]| if should_stop() { Err(interrupted()) } else { Ok(()) };
            vec![deployment.mesh(agreement(config))?.connect(&mut progress)?]
        }
        None if config.uses_tls => loopback_tls_mesh(config.settings.parties)?,
        None => memory_mesh(config.settings.parties),
    };
    Ok(match config.link {
        Some(link) => transports.into_iter().map(|transport| shaped(transport, link)).collect(),
        None => transports,
    })
}

/// What deployed parties compare in their handshake. Protocols may differ between releases.
fn agreement(config: &Config) -> Vec<(String, String)> {
    let settings = config.describe().into_iter().map(|(key, value)| match value.as_str() {
        Some(text) => (key, text.into()),
        None => (key, value.to_string()),
    });
    settings.chain([("PrivPy version".into(), env!("CARGO_PKG_VERSION").into())]).collect()
}

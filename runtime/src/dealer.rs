//! The dealer of a deployment: a process of its own, which never runs the program.

use privpy_config::{Config, ShouldStop};
use privpy_core::{Network, Result, ensure};

use crate::endpoints;
use crate::executor::Executor;

/// Waits for the servers, and deals to them until they close their session. The dealer must be trusted.
///
/// # Errors
/// The config is not a dealer's, a server cannot be reached or has failed, or `should_stop` asked to stop.
pub fn run_dealer(config: &Config, mut should_stop: ShouldStop) -> Result<()> {
    ensure!(
        config.is_dealer(),
        Config,
        "this is not a dealer's config; give it a file of its own that names the deployment, its key and \
         party = \"dealer\""
    );
    let transports = endpoints::connect(config, &mut should_stop)?;
    let mut executor = Executor::new(1, 0, false, should_stop);
    let interrupt = &executor.interrupt();
    let outcome = executor.run(0, transports, |_, transport| {
        Box::pin(async move {
            let net = Network::establish(transport, config.settings().parties, interrupt.clone()).await?;
            config
                .scheme()
                .assist(&net, config.settings())
                .await
                .inspect_err(|cause| endpoints::abort(&net, cause))
        })
    });
    outcome.map(drop)
}

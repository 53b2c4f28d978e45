//! Endpoints that do not run the program, each on a thread that lasts as long as the executor.

use std::cell::OnceCell;
use std::future::poll_fn;
use std::pin::pin;
use std::thread;
use std::time::Duration;

use privpy_config::Config;
use privpy_core::{Network, Result, Task, Transport, error};

use super::{Executor, no_thread};

/// An assistant is woken by a message or by the end of the session, so it needs no clock.
const LONG_SLEEP: Duration = Duration::from_secs(3600);

impl Executor {
    /// Starts the assistant at the endpoint of `transport`. Any error of its fails the run.
    pub fn start_assistant(&mut self, config: &Config, transport: Box<dyn Transport>) -> Result<()> {
        let (crew, scheme, settings) = (self.crew.clone(), config.scheme().clone(), *config.settings());
        let assist = move || {
            // The network outlives the task, so that a failure is recorded before the parties miss it.
            let (net, endpoint) = (OnceCell::new(), transport.endpoint());
            let task: Task<'_, ()> = Box::pin(async {
                let established =
                    Network::establish(transport, settings.parties, crew.interrupt.clone()).await?;
                let net = net.get_or_init(|| established);
                let mut assisting = pin!(scheme.assist(net, &settings));
                // Whatever it waits for, the end of the session ends it.
                poll_fn(|context| {
                    net.go_on()?;
                    assisting.as_mut().poll(context)
                })
                .await
            });
            let mut outcomes = crew.drive(endpoint, [task].into_iter().collect(), &mut || LONG_SLEEP);
            if let Some(Err(cause)) = outcomes.pop().flatten() {
                crew.fail(cause);
            }
        };
        let started = thread::Builder::new().name("privpy-assistant".into()).spawn(assist);
        self.assistants.push(started.map_err(|cause| no_thread(&cause))?);
        Ok(())
    }
}

impl Drop for Executor {
    fn drop(&mut self) {
        self.crew.fail(error!(Interrupted, "the session has ended"));
        // A panic in an assistant's task has already failed the session.
        self.assistants.drain(..).for_each(|assistant| drop(assistant.join()));
    }
}

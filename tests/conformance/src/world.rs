//! All the parties of a computation on one thread, with a tap on their channels.

use std::pin::Pin;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Wake, Waker};

use privpy_core::{
    Expected, Int, Machine, Message, Network, Parcel, Result, Scheme, Settings, Share, Transport, Words,
};
use privpy_transport::memory_mesh;

/// What a test writes its secrets in: `i128` is enough for the narrower rings.
pub trait Number: Copy + Into<Int> {
    /// The low bits of `value`.
    fn of(value: Int) -> Self;
}

impl Number for Int {
    fn of(value: Int) -> Self {
        value
    }
}

impl Number for i128 {
    fn of(value: Int) -> Self {
        value.as_i128()
    }
}

/// A message on its way, which a tap may read or replace.
pub struct Passing<'a> {
    /// The sender.
    pub from: usize,
    /// The receiver.
    pub to: usize,
    /// The message.
    pub message: &'a mut Message,
}

type Tap = Arc<Mutex<dyn FnMut(Passing<'_>) + Send>>;

/// An engine and its settings. Each run starts the parties afresh.
#[derive(Clone)]
pub struct World {
    /// The engine.
    pub scheme: Arc<dyn Scheme>,
    /// Its settings.
    pub settings: Settings,
    tap: Option<Tap>,
    stocks: Vec<Words<u64>>,
}

impl World {
    /// A world with untouched channels.
    pub fn new(scheme: Arc<dyn Scheme>, settings: Settings) -> Self {
        Self { scheme, settings, tap: None, stocks: Vec::new() }
    }

    /// The same world with every message passing through `tap`.
    pub fn tapped(&self, tap: impl FnMut(Passing<'_>) + Send + 'static) -> Self {
        Self { tap: Some(Arc::new(Mutex::new(tap))), ..self.clone() }
    }

    /// The same world with each party starting from its stock of preprocessing.
    pub fn stocked(&self, stocks: Vec<Words<u64>>) -> Self {
        Self { stocks, ..self.clone() }
    }

    /// A data owner's parcels, for [`share`].
    pub fn split(&self, secrets: &[impl Number]) -> (Vec<Parcel>, usize) {
        let secrets: Vec<Int> = secrets.iter().map(|&secret| secret.into()).collect();
        (self.scheme.split(&self.settings, &secrets).unwrap(), secrets.len())
    }

    /// Shares each input, runs `program` on the shares, and reveals its result to a receiver.
    pub fn compute<N: Number>(
        &self,
        inputs: &[&[N]],
        program: impl AsyncFn(&Machine, &[Share]) -> Result<Share>,
    ) -> Vec<N> {
        let inputs: Vec<_> = inputs.iter().map(|input| self.split(input)).collect();
        let outputs = self.run(async |m| {
            let mut shares = Vec::new();
            for input in &inputs {
                shares.push(share(m, input).await?);
            }
            let result = program(m, &shares).await?;
            Ok((m.output(&result).await?, result.len()))
        });
        let (parcels, lengths): (Vec<Parcel>, Vec<usize>) = outputs.into_iter().unzip();
        self.scheme.combine(&self.settings, &parcels, lengths[0]).unwrap().into_iter().map(N::of).collect()
    }

    /// Each party's result of `program`, which must succeed.
    pub fn run<T>(&self, program: impl AsyncFn(&Machine) -> Result<T>) -> Vec<T> {
        self.try_run(program).into_iter().map(|outcome| outcome.unwrap()).collect()
    }

    /// Each party's outcome of `program`. A party that fails tells the others, as in a session.
    ///
    /// # Panics
    /// If the parties wait for each other for ever.
    pub fn try_run<T>(&self, program: impl AsyncFn(&Machine) -> Result<T>) -> Vec<Result<T>> {
        let party = async |transport: Box<dyn Transport>| {
            let transport = match &self.tap {
                Some(tap) => Box::new(Tapped { inner: transport, tap: tap.clone() }),
                None => transport,
            };
            let net = Network::establish(transport, self.settings.parties, Arc::default()).await?;
            if net.party() >= net.parties() {
                if let Err(error) = self.scheme.assist(&net, &self.settings).await {
                    net.abort(&error.message);
                }
                return Ok(None);
            }
            let engine = match self.stocks.get(net.party()) {
                Some(stock) => self.scheme.resume(&net, &self.settings, stock).await?,
                None => self.scheme.start(&net, &self.settings).await?,
            };
            let machine = Machine::new(net, engine, self.settings);
            let outcome = program(&machine).await.inspect_err(|error| machine.net().abort(&error.message))?;
            machine.engine().finish(machine.net()).await?;
            Ok(Some(outcome))
        };
        let endpoints = memory_mesh(self.settings.parties + self.scheme.assistants(&self.settings).len());
        let outcomes = run_all(endpoints.into_iter().map(|transport| Box::pin(party(transport))).collect());
        outcomes.into_iter().take(self.settings.parties).filter_map(Result::transpose).collect()
    }
}

/// This party's share of what [`World::split`] made.
pub async fn share(m: &Machine, (parcels, len): &(Vec<Parcel>, usize)) -> Result<Share> {
    m.input(&parcels[m.net().party()], *len).await
}

struct Woken(AtomicBool);

impl Wake for Woken {
    fn wake(self: Arc<Self>) {
        self.0.store(true, Ordering::Relaxed);
    }
}

fn run_all<F: Future>(futures: Vec<Pin<Box<F>>>) -> Vec<F::Output> {
    let woken = Arc::new(Woken(AtomicBool::new(true)));
    let waker = Waker::from(woken.clone());
    let mut outputs: Vec<Option<F::Output>> = futures.iter().map(|_| None).collect();
    let mut futures: Vec<_> = futures.into_iter().map(Some).collect();
    while outputs.iter().any(Option::is_none) {
        assert!(woken.0.swap(false, Ordering::Relaxed), "the parties are deadlocked");
        for (slot, output) in futures.iter_mut().zip(&mut outputs) {
            if let Some(future) = slot
                && let Poll::Ready(result) = future.as_mut().poll(&mut Context::from_waker(&waker))
            {
                (*slot, *output) = (None, Some(result));
            }
        }
    }
    outputs.into_iter().flatten().collect()
}

struct Tapped {
    inner: Box<dyn Transport>,
    tap: Tap,
}

impl Transport for Tapped {
    fn endpoint(&self) -> usize {
        self.inner.endpoint()
    }

    fn endpoints(&self) -> usize {
        self.inner.endpoints()
    }

    fn send(&mut self, to: usize, mut message: Message) -> Result<()> {
        (self.tap.lock().unwrap())(Passing { from: self.endpoint(), to, message: &mut message });
        self.inner.send(to, message)
    }

    fn flush(&mut self) -> Result<()> {
        self.inner.flush()
    }

    fn poll_recv(
        &mut self,
        context: &mut Context<'_>,
        from: usize,
        expected: Expected,
    ) -> Poll<Result<Message>> {
        self.inner.poll_recv(context, from, expected)
    }

    fn abort(&mut self, reason: &str) {
        self.inner.abort(reason);
    }

    fn is_instant(&self) -> bool {
        self.inner.is_instant()
    }
}

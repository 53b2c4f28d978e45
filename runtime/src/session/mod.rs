//! A running computation, as one program sees it.

mod account;
mod budget;
mod keeper;
mod lanes;
mod large;
mod parties;
mod queue;
mod server;
mod start;
mod stock;
mod value;

use std::collections::BTreeMap;
use std::fmt;
use std::sync::atomic::{AtomicU64, Ordering};

use privpy_config::names::Labels;
use privpy_config::warning::Warning;
use privpy_config::{Config, InputName, ShouldStop, names};
use privpy_core::{Error, Plain, Result, ensure, error, prg};
use privpy_ops::{self as ops, Op, Tensor};
use privpy_store::{Place, Split, Store, id_from};
use smallvec::SmallVec;

use crate::{Failure, withdraw};
use budget::Budget;
use keeper::Keeper;
use lanes::Lanes;
use large::Shelf;
use parties::{Parties, transfer_work};
pub use queue::Charge;
use queue::Queue;
use server::Server;
pub use value::Value;
use value::{Slot, filled};

static NEXT_ID: AtomicU64 = AtomicU64::new(1);

/// All the parties of a computation (a local session), or one of them (a deployed party).
///
/// Operations are queued, and run when a value leaves the session or [the queue is full](Session::execute).
///
/// After a [fatal](privpy_core::ErrorKind::is_fatal) error the session has failed and stays failed. Any other error leaves
/// it usable.
pub struct Session {
    id: u64,
    config: Config,
    parties: Parties,
    lanes: Lanes,
    queue: Queue,
    role: Role,
    shelf: Shelf,
}

enum Role {
    /// The process also plays the clients, and keeps what they provide.
    Local {
        inputs: BTreeMap<InputName, Split>,
        saved: Saved,
    },
    Deployed(Box<Server>),
}

impl Role {
    fn keeper(&mut self) -> Option<&mut Keeper> {
        match self {
            Self::Local { saved: Saved::InMemory(_), .. } => None,
            Self::Local { saved: Saved::OnDisk(keeper), .. } => Some(keeper),
            Self::Deployed(server) => Some(&mut server.keeper),
        }
    }
}

/// Where a local session keeps saved values.
enum Saved {
    InMemory(BTreeMap<String, Split>),
    OnDisk(Keeper),
}

/// What a program has cost so far.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Stats {
    /// The rounds of messages.
    pub rounds: u64,
    /// The payload that each party has sent. A deployed party knows only its own entry; the rest are 0.
    /// What a dealer sends is not counted.
    pub bytes_sent: Vec<u64>,
}

impl Session {
    /// Starts the parties that the config gives this process. A deployed party waits for the others.
    pub fn open(config: Config) -> Result<Self> {
        Self::open_interruptible(config, Box::new(|| false))
    }

    /// [`Session::open`], with a way to stop this call and later ones.
    pub fn open_interruptible(config: Config, should_stop: ShouldStop) -> Result<Self> {
        ensure!(
            !config.is_dealer(),
            Config,
            "this is the dealer's config, and a dealer never runs the program; start it with `privpy dealer`"
        );
        let approved = config.check_program().map_err(|cause| (cause, Failure::NotApproved));
        let mut stores =
            match approved.and_then(|()| Store::all_of(&config).map_err(|it| (it, Failure::Program))) {
                Ok(stores) => stores,
                Err((cause, failure)) => return withdraw(&config, failure, should_stop).and(Err(cause)),
            };
        let mut parties = Parties::start(&config, &stores, should_stop)?;
        let local = |saved| Role::Local { inputs: BTreeMap::new(), saved };
        let role = match config.party() {
            Some(_) => Role::Deployed(Box::new(Server::join(&config, stores.swap_remove(0), &mut parties)?)),
            None if stores.is_empty() => local(Saved::InMemory(BTreeMap::new())),
            None => local(Saved::OnDisk(Keeper::new(stores, id_from(&[&*prg::fresh_key()?]), None))),
        };
        let lanes = Lanes::new(&config, &parties)?;
        Ok(Self {
            lanes,
            queue: Queue::default(),
            id: NEXT_ID.fetch_add(1, Ordering::Relaxed),
            config,
            parties,
            role,
            shelf: Shelf::default(),
        })
    }

    /// Ends the session. Unless it has failed, the parties first run the queue, and confirm that all ran the same
    /// program.
    pub fn close(mut self) -> Result<()> {
        if self.has_failed() {
            return Ok(());
        }
        self.settle()?;
        match self.role {
            Role::Deployed(server) => server.leave(&mut self.parties),
            Role::Local { .. } => self.parties.finish(),
        }
    }

    /// Ends the session as a failed one, and tells the other parties. What is queued never runs.
    pub fn abandon(self, failure: Failure) {
        self.parties.abandon(failure);
    }

    /// A number that no other session of this process has.
    pub fn id(&self) -> u64 {
        self.id
    }

    /// The settings.
    pub fn config(&self) -> &Config {
        &self.config
    }

    /// Whether a fatal error has ended it.
    pub fn has_failed(&self) -> bool {
        self.parties.has_failed()
    }

    /// Fails the session, and tells the other parties.
    pub fn fail(&mut self, cause: Error) {
        self.parties.fail(cause);
    }

    /// The cost of every call so far. It [runs the queue](Session::flush), unless the session has failed.
    pub fn stats(&mut self) -> Result<Stats> {
        if !self.has_failed() {
            self.flush()?;
        }
        Ok(self.spent())
    }

    /// The cost of what has run, without what is queued.
    pub fn spent(&self) -> Stats {
        let mut stats = Stats { rounds: 0, bytes_sent: vec![0; self.config.settings().parties] };
        for (index, machine) in self.parties.machines().iter().enumerate() {
            let cost = self.parties.cost(index);
            stats.rounds = stats.rounds.max(cost.rounds);
            stats.bytes_sent[machine.net().party()] = cost.bytes_sent;
        }
        stats
    }

    /// Plays a client of a local session: splits `plain` for [`Session::input`], in place of any earlier one.
    pub fn provide(&mut self, client: &str, name: Option<&str>, plain: &Plain) -> Result<()> {
        self.provide_table(client, name, plain, None)
    }

    /// [`Session::provide`], with a name for each entry of the last axis.
    pub fn provide_table(
        &mut self,
        client: &str,
        name: Option<&str>,
        plain: &Plain,
        labels: impl Into<Labels>,
    ) -> Result<()> {
        self.parties.check_alive()?;
        let Role::Local { inputs, .. } = &mut self.role else { return Err(holds_no_data()) };
        let name = InputName::new(client, name)?;
        let split = Split::of_input(&name, plain, labels.into(), &self.config)?;
        self.shelf.items.remove(&Place::Input(name.clone()));
        inputs.insert(name, split);
        Ok(())
    }

    /// A client's input. Its dtype, shape and column names come with it.
    pub fn input(&mut self, client: &str, name: Option<&str>) -> Result<Value> {
        self.settle()?;
        let name = InputName::new(client, name)?;
        if let Some(value) = self.take_from_shelf(&Place::Input(name.clone()))? {
            return Ok(value);
        }
        let (budget, parties) = (self.budget(), &mut self.parties);
        let (tensors, labels) = match &mut self.role {
            Role::Local { inputs, .. } => {
                let split = inputs.get(&name).ok_or_else(|| name.not_among(self.shelf.inputs(inputs)))?;
                budget.check(&split.shape)?;
                (feed(parties, &name.to_string(), split)?, split.labels.clone())
            }
            Role::Deployed(server) => {
                server.permit_input(client)?;
                let (tensors, header) = server.keeper.take(&Place::Input(name), budget, parties)?;
                (tensors, header.labels())
            }
        };
        Ok(self.value(tensors).labelled(labels))
    }

    /// Keeps shares of a value under `name`, in place of any earlier ones, at every party or at none. They are
    /// on disk when this returns, unless the session is local and has no `store`.
    pub fn save(&mut self, name: &str, value: &Value) -> Result<()> {
        self.admit(&[value])?;
        names::check_name("a saved value", name)?;
        self.settle()?;
        let label = serde_json::json!([name, value.packed_schema()]).to_string();
        let task = async |index: usize, m: &_| ops::save(m, &label, filled(&value.slot(index)), true).await;
        let split = value.split_into(self.parties.run(transfer_work(value.shape()), task)?);
        let keeper = match &mut self.role {
            Role::Local { saved: Saved::InMemory(saved), .. } => {
                self.shelf.items.remove(&Place::Saved(name.into()));
                saved.insert(name.into(), split);
                return Ok(());
            }
            Role::Local { saved: Saved::OnDisk(keeper), .. } => keeper,
            Role::Deployed(server) => &mut server.keeper,
        };
        keeper.save(name, &split, &mut self.parties)
    }

    /// The value that this run or an earlier one saved under `name`.
    pub fn load(&mut self, name: &str) -> Result<Value> {
        self.settle()?;
        let (place, budget) = (Place::new("saved", None, Some(name))?, self.budget());
        if let Some(value) = self.take_from_shelf(&place)? {
            return Ok(value);
        }
        let keeper = match &mut self.role {
            Role::Local { saved: Saved::InMemory(saved), .. } => {
                let split = saved.get(name).ok_or_else(|| self.shelf.not_saved(name, saved))?;
                budget.check(&split.shape)?;
                let (tensors, labels) =
                    (feed(&mut self.parties, &place.to_string(), split)?, split.labels.clone());
                return Ok(self.value(tensors).labelled(labels));
            }
            Role::Local { saved: Saved::OnDisk(keeper), .. } => keeper,
            Role::Deployed(server) => &mut server.keeper,
        };
        let (tensors, header) = keeper.take(&place, budget, &mut self.parties)?;
        Ok(self.value(tensors).labelled(header.labels()))
    }

    /// The same value with other labels. It is no operation, so other parties need not follow.
    pub fn relabelled(&self, value: &Value, labels: Labels) -> Result<Value> {
        self.admit(&[value])?;
        labels.check(value.shape())?;
        let mut alias = Value::new(self.id, value.facts.clone(), value.version().clone()).labelled(labels);
        alias.is_view = true;
        Ok(alias)
    }

    /// Makes a secret of data that a local session's process holds.
    pub fn share(&mut self, plain: &Plain) -> Result<Value> {
        self.parties.check_alive()?;
        let Role::Local { .. } = self.role else { return Err(holds_no_data()) };
        self.budget().check(plain.shape())?;
        let value = feed(&mut self.parties, "", &Split::of(plain, &self.config)?).map(|it| self.value(it))?;
        self.weigh(value.facts.len()).map(|()| value)
    }

    /// A public operand, which must be the same at every party, except that reals may differ by rounding. Its range
    /// is checked where it is used.
    pub fn constant(&self, plain: Plain) -> Result<Value> {
        self.parties.check_alive()?;
        let mut value = Value::of_constant(self.id, Tensor::public(plain), self.parties.machines().len());
        value.line.clone_from(&self.queue.line);
        Ok(value)
    }

    /// Checks one operation, and queues it. Independent ones then share their rounds.
    ///
    /// A refusal comes from this call. A fatal error comes from the call that runs the queue, which is this one if
    /// about four million elements are waiting. An engine without secrecy runs each operation at once.
    pub fn execute(&mut self, op: &Op, operands: &[&Value]) -> Result<Value> {
        self.admit(operands)?;
        self.parties.check_alive()?;
        let outlines: SmallVec<[ops::Outline; 3]> = operands.iter().map(|it| (&it.facts).into()).collect();
        let planned = ops::plan(self.config.settings(), op, &outlines);
        planned.iter().try_for_each(|(_, shape)| self.budget().check_result(op, shape))?;
        let value = if self.parties.machines()[0].engine().is_transparent() {
            self.execute_now(op, operands)?
        } else {
            let (dtype, shape) = planned?;
            self.enqueue(op, operands, Tensor::promise(dtype, &shape))?
        };
        ops::guard_warning(self.config.settings(), op, &outlines)
            .iter()
            .for_each(|it| Warning::Precision.give(it));
        Ok(value)
    }

    /// For an engine that sees the values, and refuses those out of range at the call that made them.
    fn execute_now(&mut self, op: &Op, operands: &[&Value]) -> Result<Value> {
        let slots_of =
            |index| operands.iter().map(|value| value.slot(index)).collect::<SmallVec<[Slot; 3]>>();
        let slots: SmallVec<[_; 1]> = (0..self.parties.machines().len()).map(slots_of).collect();
        let each: SmallVec<[SmallVec<_>; 1]> =
            slots.iter().map(|it| it.iter().map(filled).collect()).collect();
        let results =
            self.lanes.execute(&self.config, &mut self.parties, op, ops::work(op, &each[0]), &each)?;
        Ok(self.value(results))
    }

    /// Sends a value to the receivers `to`, or if that is empty to all whom the deployment allows it.
    ///
    /// A local session returns it. A deployed party stores its parcel under `name`, or under the next
    /// number, and learns nothing.
    pub fn reveal(&mut self, value: &Value, to: &[&str], name: Option<&str>) -> Result<Option<Plain>> {
        self.reveal_table(value, None, to, name)
    }

    /// [`Session::reveal`] with column names, which a receiver gets if all parties give the same.
    pub fn reveal_table(
        &mut self,
        value: &Value,
        columns: Option<Vec<String>>,
        to: &[&str],
        name: Option<&str>,
    ) -> Result<Option<Plain>> {
        self.admit(&[value])?;
        name.map_or(Ok(()), names::check_result_name)?;
        let receivers = names::receivers(to)?;
        let label = serde_json::json!([name, receivers, value.packed_schema()]).to_string();
        self.settle()?;
        let release = match &self.role {
            Role::Deployed(server) => Some(server.permit(name, receivers, &self.parties)?),
            Role::Local { .. } => None,
        };
        let task = async |index: usize, m: &_| ops::output(m, &label, filled(&value.slot(index))).await;
        let parcels = self.parties.run(transfer_work(value.shape()), task)?;
        let mut split = value.split_into(parcels);
        split.labels.columns =
            columns.filter(|names| Labels::from(Some(names.clone())).check(value.shape()).is_ok());
        if let (Role::Deployed(server), Some(release)) = (&mut self.role, release) {
            return server.keep(release, &split, &mut self.parties).map(|()| None);
        }
        split.into_plain(&self.config).map(Some).inspect_err(|cause| {
            if cause.kind.is_fatal() {
                self.fail(cause.clone());
            }
        })
    }

    /// Tells a value to every party.
    pub fn declassify(&mut self, value: &Value) -> Result<Plain> {
        self.admit(&[value])?;
        self.settle()?;
        if let Role::Deployed(server) = &self.role {
            server.note_declassified(value, &self.parties)?;
        }
        let task = async |index: usize, m: &_| ops::declassify(m, filled(&value.slot(index))).await;
        Ok(self.parties.run(transfer_work(value.shape()), task)?.swap_remove(0))
    }

    /// Checks that the operands are this session's.
    fn admit(&self, operands: &[&Value]) -> Result<()> {
        ensure!(
            operands.iter().all(|value| value.session == self.id),
            InvalidHandle,
            "a value belongs to another session; use it only in the session that made it"
        );
        Ok(())
    }

    fn value(&self, tensors: Vec<Tensor>) -> Value {
        Value::of_tensors(self.id, tensors)
    }

    /// The memory that this process's shares of one element fill.
    pub fn element_bytes(&self) -> usize {
        self.parties.machines().iter().map(|m| m.filled(0, 1).size_in_bytes()).sum()
    }

    fn budget(&self) -> Budget {
        match self.config.memory_limit() {
            Some(limit) => Budget { limit, element_bytes: self.element_bytes() },
            None => Budget { limit: u64::MAX, element_bytes: 0 },
        }
    }
}

impl fmt::Debug for Session {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_tuple("Session").field(&self.config).finish()
    }
}

/// Gives each hosted party its parcel.
fn feed(parties: &mut Parties, label: &str, split: &Split) -> Result<Vec<Tensor>> {
    let Split { dtype, shape, parcels, checks, .. } = split;
    parties.run(transfer_work(shape), async |index, m| {
        ops::input(m, label, *dtype, shape, &parcels[index], checks).await
    })
}

fn holds_no_data() -> Error {
    error!(
        Unsupported,
        "a deployed party holds no data in the clear; let a client upload it, and read it as \
         that client's input"
    )
}

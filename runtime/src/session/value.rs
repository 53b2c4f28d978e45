//! A program's handle on an array.

use std::fmt;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use privpy_config::names::Labels;
use privpy_core::{Check, DType, Parcel};
use privpy_ops::Tensor;
use privpy_store::Split;
use smallvec::{SmallVec, smallvec};

static NEXT_NUMBER: AtomicU64 = AtomicU64::new(0);

/// Where one party's tensor is, or will be. It is freed with its handle and the last operation that reads it.
pub type Slot = Arc<OnceLock<Tensor>>;

/// An array of one session: a share for each party that this process hosts, or a public constant.
///
/// The shares may be still to be computed.
pub struct Value {
    pub(super) session: u64,
    /// Tells it from the others of this process.
    pub(super) number: u64,
    /// The constant itself, or the [promise](Tensor::promise) of a secret.
    pub(super) facts: Tensor,
    /// Whether it may show only a part of its buffer, or show it in another order.
    pub(super) is_view: bool,
    /// The line of the program that made a constant, if the program has said so.
    pub(super) line: Option<Arc<str>>,
    pub(super) labels: Labels,
    version: Mutex<Version>,
}

/// A value between two writes. Operations are numbered from 1, and 0 stands for none.
#[derive(Clone)]
pub struct Version {
    /// One for each hosted party.
    pub slots: SmallVec<[Slot; 4]>,
    /// The operation that fills the slots.
    pub maker: u64,
    /// The latest operation that may hold on to their buffers.
    pub holder: u64,
    pub is_read: bool,
}

impl Version {
    pub fn awaiting(maker: u64, hosted: usize) -> Self {
        Self { slots: (0..hosted).map(|_| Slot::default()).collect(), maker, holder: 0, is_read: false }
    }
}

impl Value {
    pub(super) fn new(session: u64, facts: Tensor, version: Version) -> Self {
        let number = NEXT_NUMBER.fetch_add(1, Relaxed);
        Self {
            session,
            number,
            facts,
            is_view: false,
            line: None,
            labels: Labels::default(),
            version: version.into(),
        }
    }

    /// From a tensor for each hosted party.
    pub(super) fn of_tensors(session: u64, tensors: Vec<Tensor>) -> Self {
        let facts = tensors[0].facts();
        let slots = tensors.into_iter().map(|tensor| Arc::new(tensor.into())).collect();
        Self::new(session, facts, Version { slots, maker: 0, holder: 0, is_read: false })
    }

    /// From a public tensor, which the `hosted` parties share.
    pub(super) fn of_constant(session: u64, tensor: Tensor, hosted: usize) -> Self {
        let slots = smallvec![Arc::new(tensor.clone().into()); hosted];
        Self::new(session, tensor, Version { slots, maker: 0, holder: 0, is_read: false })
    }

    /// The type of the elements.
    pub fn dtype(&self) -> DType {
        self.facts.dtype()
    }

    /// The length of each axis.
    pub fn shape(&self) -> &[usize] {
        self.facts.shape()
    }

    /// Whether it is held as shares.
    pub fn is_secret(&self) -> bool {
        self.facts.is_secret()
    }

    /// The column names that its owner gave, if it is an input.
    pub fn columns(&self) -> Option<&[String]> {
        self.labels.columns.as_deref()
    }

    /// Those, and the schema that it was stored with or will be.
    pub fn labels(&self) -> &Labels {
        &self.labels
    }

    pub(super) fn labelled(self, labels: Labels) -> Self {
        Self { labels, ..self }
    }

    pub(super) fn packed_schema(&self) -> Option<&String> {
        self.labels.schema.as_ref().filter(|_| self.labels.is_packed())
    }

    /// What is stored of it, from the parties' parcels and checks.
    pub(super) fn split_into(&self, made: Vec<(Parcel, Vec<Check>)>) -> Split {
        let labels = Labels { columns: None, schema: self.packed_schema().cloned() };
        Split { labels, ..Split::checked(self.dtype(), self.shape(), made) }
    }

    /// The [id](super::Session::id) of the session that it belongs to.
    pub fn session_id(&self) -> u64 {
        self.session
    }

    pub(super) fn version(&self) -> MutexGuard<'_, Version> {
        self.version.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn slot(&self, index: usize) -> Slot {
        self.version().slots[index].clone()
    }
}

/// The tensor in a slot whose maker has run.
pub fn filled(slot: &Slot) -> &Tensor {
    slot.get().expect("an operation runs after those that it reads")
}

impl fmt::Debug for Value {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "Value({}, {:?})", self.dtype(), self.shape())
    }
}

//! One operation that waits, and the slots that it reads and fills.

use std::hash::{BuildHasher, Hash, Hasher};
use std::sync::Arc;

use privpy_core::{DType, Error, ErrorKind, error};
use privpy_ops::{self as ops, Op, Tensor};
use rustc_hash::{FxBuildHasher, FxHasher};
use smallvec::SmallVec;

use crate::session::value::{Slot, Value, Version, filled};

pub struct Node {
    /// Its place among the session's operations, from 1.
    pub number: u64,
    pub op: Op,
    /// The numbers of the operations that it waits for.
    pub needs: SmallVec<[u64; 3]>,
    /// One for each hosted party, until it runs.
    pub wires: Vec<Wires>,
    /// Its operands that are public reals.
    pub reals: Vec<Reals>,
    /// A digest of all that the parties must agree on, except the values of those.
    pub structure: u64,
    /// See [`ops::work`].
    pub work: u64,
    /// About as much memory as a product of this many elements takes, while it runs.
    pub load: usize,
    /// Who is [charged](super::Charge) for it, or 0.
    pub label: u64,
    /// Whether its call waits for it, so that it may still be refused.
    pub is_awaited: bool,
}

/// One party's slots for an operation.
pub struct Wires {
    pub operands: SmallVec<[Slot; 3]>,
    pub result: Slot,
    /// For a write, the target's earlier version, which the operations before it go on reading.
    overwritten: Option<Slot>,
}

pub struct Reals {
    pub operand: usize,
    pub line: Option<Arc<str>>,
}

impl Node {
    /// Operation `number`, which fills the slots of `result`. A write gives its target a new version.
    pub fn new(number: u64, op: Op, operands: &[&Value], result: &Value) -> Self {
        let wires =
            |slot: &Slot| Wires { operands: SmallVec::new(), result: slot.clone(), overwritten: None };
        let mut wires: Vec<_> = result.version().slots.iter().map(wires).collect();
        let (mut needs, mut reals, mut structure) = (SmallVec::new(), Vec::new(), FxHasher::default());
        op.hash(&mut structure);
        for (operand, value) in operands.iter().enumerate() {
            let mut version = value.version();
            wires.iter_mut().zip(&version.slots).for_each(|(wires, slot)| wires.operands.push(slot.clone()));
            needs.push(version.maker);
            version.is_read = true;
            if !matches!(op, Op::Take { .. }) {
                version.holder = number;
            }
            if value.dtype() == DType::Real && !value.is_secret() {
                value.shape().hash(&mut structure);
                reals.push(Reals { operand, line: value.line.clone() });
            } else {
                value.facts.hash(&mut structure);
            }
        }
        if let (Op::Put(_), [target, _]) = (&op, operands) {
            let version = Version::awaiting(number, wires.len());
            for (wires, slot) in wires.iter_mut().zip(&version.slots) {
                wires.overwritten = Some(std::mem::replace(&mut wires.operands[0], slot.clone()));
            }
            *target.version() = version;
        }
        let facts: SmallVec<[_; 3]> = operands.iter().map(|value| &value.facts).collect();
        let work = ops::work(&op, &facts);
        let load = match op {
            // Their work is arithmetic, of which little stays in memory or is sent.
            Op::Matmul | Op::Conv2d { .. } | Op::Variance { .. } => {
                result.facts.len() + facts.iter().map(|operand| operand.len() / 8).sum::<usize>()
            }
            _ => (work / ops::PRODUCT_WORK) as usize,
        };
        let structure = structure.finish();
        Self { number, op, needs, wires, reals, structure, work, load, label: 0, is_awaited: false }
    }

    /// The operands that are public reals.
    pub fn public_reals(&self) -> impl Iterator<Item = &Tensor> {
        self.reals.iter().map(|reals| filled(&self.wires[0].operands[reals.operand]))
    }

    /// A digest of their values.
    pub fn reals_digest(&self) -> u64 {
        self.public_reals().fold(0, |digest, tensor| FxBuildHasher.hash_one((digest, tensor)))
    }

    /// Names the operation in its error. Unless the call waits, it is too late to refuse, and the error is fatal.
    pub fn blame(&self, cause: Error) -> Error {
        let name = self.op.name();
        match cause.kind {
            ErrorKind::Interrupted => cause,
            kind if kind.is_fatal() => Error { kind, message: format!("{cause} (in {name})") },
            _ if self.is_awaited => cause,
            _ => error!(
                Internal,
                "{name} was refused after its call had returned: {cause}; please report this bug"
            ),
        }
    }
}

impl Wires {
    /// Starts a write's new version. It takes over the buffer, which is copied only if something else holds it.
    pub fn renew(&mut self) {
        if let Some(earlier) = self.overwritten.take() {
            self.operands[0].get_or_init(|| filled(&earlier).clone());
        }
    }

    pub fn tensors(&self) -> SmallVec<[&Tensor; 3]> {
        self.operands.iter().map(filled).collect()
    }
}

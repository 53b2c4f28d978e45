//! One party's handle on an array.

use std::hash::{Hash, Hasher};
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use privpy_core::{DType, Machine, Plain, Result, Run, Share};
use rustc_hash::FxHasher;

use crate::layout::{Layout, Shape, broadcast_shapes};
use crate::operand::{Operand, Public, Secret};
use crate::overflow;

/// One party's share of an array, or an array that all parties know.
pub struct Tensor {
    dtype: DType,
    layout: Layout,
    data: Data,
    /// Tells it from other arrays of its shape, the same at every party: where the program made it, or a hash of
    /// its public values.
    identity: u64,
    /// Whether the library made it as a permutation, whatever the data. Shuffled, it then shows nothing. No copy, view
    /// or write keeps the mark.
    is_permutation: AtomicBool,
}

enum Data {
    /// Behind a lock for `Put`, and for realignment, which changes the share and not the secret.
    Secret(Mutex<Share>),
    Public(Arc<Plain>),
    /// A secret of which only the public facts are here.
    Promised,
}

impl Tensor {
    /// An array that all parties know. Its range is checked where it is used.
    pub fn public(plain: Plain) -> Self {
        let mut hasher = FxHasher::default();
        hasher.write(plain.values().as_bytes());
        let (dtype, layout) = (plain.dtype(), Layout::row_major(plain.shape()));
        Self::new(dtype, layout, Data::Public(Arc::new(plain)), hasher.finish())
    }

    /// Stands for a secret that is still to be computed. It can be planned with and hashed, and not computed on.
    pub fn promise(dtype: DType, shape: &[usize]) -> Self {
        Self::new(dtype, Layout::row_major(shape), Data::Promised, 0)
    }

    /// Marks a promise as that of the program's operation `number`.
    pub fn numbered(self, number: u64) -> Self {
        Self { identity: !number, ..self }
    }

    /// What all parties know of it: a public array, or the [promise](Tensor::promise) of a secret.
    pub fn facts(&self) -> Self {
        match self.data {
            Data::Public(_) => self.clone(),
            _ => Self { identity: self.identity, ..Self::promise(self.dtype, self.shape()) },
        }
    }

    /// The type of the elements.
    pub fn dtype(&self) -> DType {
        self.dtype
    }

    /// The length of each axis.
    pub fn shape(&self) -> &[usize] {
        self.layout.shape()
    }

    /// Whether it is held as shares.
    pub fn is_secret(&self) -> bool {
        !matches!(self.data, Data::Public(_))
    }

    pub(crate) fn secret(secret: Secret, shape: &[usize]) -> Self {
        debug_assert_eq!(secret.share.len(), shape.iter().product::<usize>());
        Self::new(secret.dtype, Layout::row_major(shape), Data::Secret(secret.share.into()), 0)
    }

    /// A vector that holds each of `0..len` once, whatever values it was made from.
    pub(crate) fn permutation(share: Share) -> Self {
        let shape = [share.len()];
        Self { is_permutation: true.into(), ..Self::secret(Secret { dtype: DType::Integer, share }, &shape) }
    }

    pub(crate) fn is_permutation(&self) -> bool {
        self.is_permutation.load(Relaxed)
    }

    /// Overwrites elements of a secret's buffer.
    pub(crate) fn write(&self, positions: &[usize], values: &Share) {
        self.is_permutation.store(false, Relaxed);
        self.buffer().into_iter().for_each(|mut buffer| buffer.scatter(positions, values));
    }

    /// The same buffer with its axes reversed.
    pub(crate) fn transposed(&self) -> Self {
        self.with_layout(self.layout.permuted(&(0..self.shape().len()).rev().collect::<Shape>()))
    }

    fn new(dtype: DType, layout: Layout, data: Data, identity: u64) -> Self {
        Self { dtype, layout, data, identity, is_permutation: false.into() }
    }

    /// Marks it as result number `index` of the current step.
    pub(crate) fn made_now(self, m: &Machine, index: usize) -> Self {
        Self { identity: (index as u64) << 32 | u64::from(m.net().step()), ..self }
    }

    /// The number of elements.
    #[expect(clippy::len_without_is_empty, reason = "nothing asks that")]
    pub fn len(&self) -> usize {
        self.layout.len()
    }

    pub(crate) fn layout(&self) -> &Layout {
        &self.layout
    }

    /// The same buffer, seen through another layout.
    pub(crate) fn with_layout(&self, layout: Layout) -> Self {
        Self { layout, ..self.clone() }
    }

    /// The same buffer, read as another dtype of ring elements.
    pub(crate) fn reinterpreted(&self, dtype: DType) -> Self {
        Self { dtype, ..self.clone() }
    }

    /// The buffer of a secret, of which the layout may show only a part.
    pub(crate) fn buffer(&self) -> Option<MutexGuard<'_, Share>> {
        match &self.data {
            Data::Secret(share) => Some(lock(share)),
            Data::Public(_) | Data::Promised => None,
        }
    }

    /// The whole of a public array.
    pub fn plain(&self) -> Option<&Plain> {
        match &self.data {
            Data::Secret(_) | Data::Promised => None,
            Data::Public(plain) => Some(plain),
        }
    }

    /// The elements with these row-major numbers.
    pub(crate) fn part(&self, range: Range<usize>) -> Operand {
        let (len, dtype) = (range.len(), self.dtype);
        match &self.data {
            Data::Secret(share) => {
                let share = match self.layout.as_range() {
                    Some(whole) => lock(share).slice(whole.start + range.start..whole.start + range.end),
                    None => lock(share).gather_runs(len, self.layout.runs(range)),
                };
                Operand::Secret(Secret { dtype, share })
            }
            Data::Public(plain) => {
                let uniform = plain.shape().iter().all(|&axis| axis == 1);
                let runs = self.layout.runs(if uniform { 0..len.min(1) } else { range });
                Operand::Public(Public { values: plain.values().gather(runs.flat_map(Run::positions)), len })
            }
            Data::Promised => unreachable!("a promise has no elements"),
        }
    }

    /// The same as a vector. A public one holds no other values, so checking its range is as short as it is.
    pub(crate) fn flat(&self, range: Range<usize>) -> Self {
        let shape = [range.len()];
        let (data, held) = match self.part(range) {
            Operand::Secret(secret) => (Data::Secret(secret.share.into()), shape[0]),
            Operand::Public(Public { values, .. }) => {
                let plain = Plain::vector(values);
                let held = plain.shape()[0];
                (Data::Public(Arc::new(plain)), held)
            }
        };
        let layout = Layout::row_major(&[held]).broadcast(&shape);
        Self::new(self.dtype, layout, data, self.identity)
    }

    /// All the elements, in row-major order.
    pub(crate) fn elements(&self) -> Operand {
        self.part(0..self.len())
    }

    /// All the elements as a secret of `dtype`, which is this tensor's or a higher one.
    pub(crate) async fn share_as(&self, m: &Machine, dtype: DType) -> Result<Share> {
        self.check_range(m, dtype, [true; 2])?;
        Box::pin(self.check_promotion(m, dtype)).await?;
        self.elements().share_as(m, dtype).await
    }

    /// All the elements as ring elements, which are 0 and 1 for booleans.
    pub(crate) async fn numbers(&self, m: &Machine) -> Result<Share> {
        self.share_as(m, self.dtype.max(DType::Integer)).await
    }

    /// The array that has such numbers.
    pub(crate) async fn of_numbers(
        m: &Machine,
        numbers: Share,
        dtype: DType,
        shape: &[usize],
    ) -> Result<Self> {
        let share = if dtype == DType::Bool { m.bit(&numbers, 0).await? } else { numbers };
        Ok(Self::secret(Secret { dtype, share }, shape))
    }

    /// See [`overflow::check_promotion`].
    pub(crate) async fn check_promotion(&self, m: &Machine, dtype: DType) -> Result<()> {
        overflow::check_promotion(m, [self.dtype, dtype], self.shape(), || self.elements()).await
    }

    /// See [`Plain::check_range`]. A secret passes.
    pub(crate) fn check_range(&self, m: &Machine, dtype: DType, ends: [bool; 2]) -> Result<()> {
        self.plain().map_or(Ok(()), |plain| plain.check_range(dtype, m.settings(), ends))
    }
}

impl Clone for Tensor {
    fn clone(&self) -> Self {
        let data = match &self.data {
            Data::Secret(share) => Data::Secret(lock(share).clone().into()),
            Data::Public(plain) => Data::Public(plain.clone()),
            Data::Promised => Data::Promised,
        };
        Self::new(self.dtype, self.layout.clone(), data, self.identity)
    }
}

/// Hashes what all parties must agree on, and nothing secret.
impl Hash for Tensor {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        (self.dtype, self.shape(), self.identity).hash(hasher);
    }
}

fn lock(share: &Mutex<Share>) -> MutexGuard<'_, Share> {
    share.lock().unwrap_or_else(PoisonError::into_inner)
}

pub fn result_shape(operands: &[&Tensor]) -> Result<Shape> {
    broadcast_shapes(&operands.iter().map(|operand| operand.shape()).collect::<Vec<_>>())
}

//! From an [`Op`] to the code that does it.

use std::hash::{Hash, Hasher};

use privpy_core::{ErrorKind, Machine, Result, Run, TOLERATED_DRIFT, Task, error};
use rustc_hash::FxHasher;

use crate::elementwise::{self, Weight};
use crate::layout::Layout;
use crate::tensor::result_shape;
use crate::{
    Binary, Op, Reduction, Tensor, arrange, audit, batch_norm, checks, guards, linalg, matmul, oblivious,
    random, reduce, scan, sort, statistics, table, window,
};

/// Runs one operation as one party.
pub fn execute<'a>(m: &'a Machine, op: &'a Op, operands: &'a [&'a Tensor]) -> Task<'a, Tensor> {
    Box::pin(async move {
        begin_step(m, (op, operands));
        Ok(run(m, op, operands).await?.made_now(m, 0))
    })
}

/// Runs operation number `index` of a step that the caller [has begun](begin_step), and that covers it.
pub fn execute_in_step<'a>(
    m: &'a Machine,
    op: &'a Op,
    operands: &'a [&'a Tensor],
    index: usize,
) -> Task<'a, Tensor> {
    Box::pin(async move { Ok(run(m, op, operands).await?.made_now(m, index)) })
}

/// The [`work`] for each element of a product or a comparison.
pub const PRODUCT_WORK: u64 = 30;

/// Roughly the nanoseconds that an operation costs one party: enough to tell whether threads would pay.
pub fn work(op: &Op, operands: &[&Tensor]) -> u64 {
    let sizes = || operands.iter().map(|operand| operand.len() as u64);
    let broadcast = || result_shape(operands).map_or(0, |shape| shape.iter().product::<usize>() as u64);
    let by_weight = |weight| match weight {
        Weight::Local => 4 * broadcast(),
        Weight::Light => PRODUCT_WORK * broadcast(),
        Weight::Heavy => 500 * broadcast(),
    };
    let total = || sizes().sum::<u64>();
    match op {
        Op::Unary(_) | Op::Binary(_) | Op::Where | Op::Cast(_) => {
            Weight::of(op, operands).map_or(0, by_weight)
        }
        Op::Reduce { kind: Reduction::Sum | Reduction::Mean, .. } | Op::Scan(Reduction::Sum, _) => {
            4 * total()
        }
        Op::Reduce { .. } | Op::Variance { .. } | Op::Permutation | Op::Require(_) => 60 * total(),
        Op::Scan(..)
        | Op::Softmax(_)
        | Op::SigmoidEuler(_)
        | Op::Sort(_)
        | Op::Argsort(_)
        | Op::Solve
        | Op::Decompose(_) => 500 * total(),
        Op::SearchSorted { .. } | Op::TakeSecret | Op::PutSecret => {
            sizes().take(2).fold(40, u64::saturating_mul).min(match op {
                Op::PutSecret => u64::MAX,
                _ => 3000 * total(),
            })
        }
        Op::Table(step) => table::work(step, operands),
        Op::Random(_, shape) => shape.iter().fold(500, |work, &axis| work.saturating_mul(axis as u64)),
        Op::Matmul => matmul::work(operands),
        Op::Conv2d { sliding, groups } => window::convolution_work(operands, sliding, *groups),
        Op::Pool2d { .. } | Op::BatchNorm { .. } => 60 * total(),
        Op::Fused(_) => PRODUCT_WORK * broadcast(),
        Op::Outer => sizes().fold(20, u64::saturating_mul),
        Op::Transpose(_) | Op::View { .. } => 0,
        Op::Reshape(_) if operands.iter().all(|x| x.layout().as_range().is_some()) => 0,
        Op::Take { positions, .. } | Op::Put(positions) => 8 * positions.len() as u64,
        Op::Copy | Op::Reshape(_) | Op::Concatenate(_) => 4 * total(),
    }
}

/// Whether a view or a take picks an element that `is_marked`, by its row-major number among `len`. `None` for other
/// operations, and for a view that is longer than the operand.
pub fn picks_any(op: &Op, len: usize, is_marked: impl Fn(usize) -> bool) -> Option<bool> {
    match op {
        Op::Take { positions, .. } => Some(positions.iter().copied().any(is_marked)),
        Op::View { shape, strides, offset } => {
            let layout = Layout::within(len, shape, strides, *offset).ok()?;
            let mut positions = layout.runs(0..layout.len()).flat_map(Run::positions);
            (layout.len() <= len).then(|| positions.any(is_marked))
        }
        _ => None,
    }
}

/// Starts a step that the parties must agree on.
pub fn begin_step(m: &Machine, step: impl Hash) {
    let mut hasher = FxHasher::default();
    step.hash(&mut hasher);
    m.net().begin_step(hasher.finish());
}

async fn run(m: &Machine, op: &Op, operands: &[&Tensor]) -> Result<Tensor> {
    let moved = guards::moved(m.settings(), op, operands);
    let moved: Option<Vec<&Tensor>> = (moved.as_ref())
        .map(|moved| operands.iter().zip(moved).map(|(&own, moved)| moved.as_ref().unwrap_or(own)).collect());
    let operands = moved.as_deref().unwrap_or(operands);
    let outlines: smallvec::SmallVec<[_; 3]> = operands.iter().map(|&operand| operand.into()).collect();
    crate::plan::with_guards_moved(m.settings(), op, &outlines).map_err(|error| named(m, op, error))?;
    if realigns_factors(op, operands) {
        realign_factors(m, operands).await?;
    }
    // Boxed one by one, so that a small operation does not pay for the state of a large one.
    let task: Task<'_, Tensor> = match (op, operands) {
        (Op::Unary(kind), [x]) => Box::pin(elementwise::unary(m, *kind, x)),
        (Op::Binary(kind), [x, y]) => Box::pin(elementwise::binary(m, *kind, x, y)),
        (Op::Where, [condition, x, y]) => Box::pin(elementwise::choose(m, condition, x, y)),
        (Op::Cast(dtype), [x]) => Box::pin(elementwise::cast(m, x, *dtype)),
        (Op::Matmul, [x, y]) => Box::pin(matmul::matmul(m, x, y)),
        (Op::Outer, [x, y]) => Box::pin(matmul::outer(m, x, y)),
        (Op::Reduce { kind, axes, keepdims }, [x]) => {
            Box::pin(reduce::reduce(m, *kind, x, axes.as_deref(), *keepdims))
        }
        (Op::Copy, [x]) => Box::pin(arrange::copy(m, x)),
        (Op::Reshape(shape), [x]) => Box::pin(arrange::reshape(m, x, shape)),
        (Op::Transpose(axes), [x]) => Box::pin(arrange::transpose(m, x, axes.as_deref())),
        (Op::View { shape, strides, offset }, [x]) => Box::pin(arrange::view(m, x, shape, strides, *offset)),
        (Op::Take { positions, shape }, [x]) => Box::pin(arrange::take(m, x, positions, shape)),
        (Op::Put(positions), [target, values]) => Box::pin(arrange::put(m, target, positions, values)),
        (Op::Concatenate(axis), parts) => Box::pin(arrange::concatenate(m, parts, *axis)),
        (Op::Scan(kind, axis), [x]) => Box::pin(scan::scan(m, *kind, x, *axis)),
        (Op::Variance { axes, ddof, keepdims }, [x]) => {
            Box::pin(statistics::variance(m, x, axes.as_deref(), *ddof, *keepdims))
        }
        (Op::Softmax(axes), [x]) => Box::pin(statistics::softmax(m, x, axes.as_deref())),
        (Op::SigmoidEuler(steps), [x]) => Box::pin(elementwise::sigmoid_euler(m, x, *steps)),
        (Op::Sort(axis), [x]) => Box::pin(sort::sort(m, x, *axis, false)),
        (Op::Argsort(axis), [x]) => Box::pin(sort::sort(m, x, *axis, true)),
        (Op::SearchSorted { right }, [sorted, values]) => {
            Box::pin(oblivious::search_sorted(m, sorted, values, *right))
        }
        (Op::TakeSecret, [x, indices]) => Box::pin(oblivious::take(m, x, indices)),
        (Op::PutSecret, [x, indices, values]) => Box::pin(oblivious::put(m, x, indices, values)),
        (Op::Require(check), [condition]) => Box::pin(checks::require(m, check, condition)),
        (Op::Table(step), operands) => table::run(m, step, operands),
        (Op::Fused(stage), operands) => Box::pin(stage.run(m, operands)),
        (Op::Solve, [a, b]) => Box::pin(linalg::solve::solve(m, a, b)),
        (Op::Decompose(kind), [a]) => Box::pin(linalg::decompose(m, *kind, a)),
        (Op::Random(distribution, shape), []) => Box::pin(random::draw(m, *distribution, shape)),
        (Op::Permutation, [x]) => Box::pin(random::permutation(m, x)),
        (Op::Conv2d { sliding, groups }, [x, weights, bias @ ..]) if bias.len() <= 1 => {
            Box::pin(window::convolve(m, x, weights, bias.first().copied(), sliding, *groups))
        }
        (Op::Pool2d { kind, size, sliding }, [x]) => Box::pin(window::pool(m, *kind, x, *size, sliding)),
        (Op::BatchNorm { epsilon_bits }, [x, scale, bias, moments @ ..])
            if matches!(moments.len(), 0 | 2) =>
        {
            let epsilon = f64::from_bits(*epsilon_bits);
            Box::pin(batch_norm::batch_norm(m, x, [scale, bias], moments.try_into().ok(), epsilon))
        }
        _ => unreachable!("the plan has counted the operands"),
    };
    if !m.engine().is_transparent() || matches!(op, Op::View { .. } | Op::Transpose(_)) {
        return task.await;
    }
    let checked = async {
        let result = task.await?;
        audit::result(m, &result).await.map(|()| result)
    };
    Box::pin(checked).await.map_err(|error| named(m, op, error))
}

/// An engine without secrecy says which operation met a value out of range.
fn named(m: &Machine, op: &Op, error: privpy_core::Error) -> privpy_core::Error {
    let is_view = matches!(op, Op::View { .. } | Op::Transpose(_));
    match error.kind {
        ErrorKind::Range if m.engine().is_transparent() && !is_view => {
            error!(Range, "{}: {error}", op.name())
        }
        _ => error,
    }
}

/// When both factors have drifted, the engine would realign a copy for this one product. Realigning the
/// factors themselves costs the same round, and spares the next few products theirs.
pub(crate) fn realigns_factors(op: &Op, factors: &[&Tensor]) -> bool {
    matches!(op, Op::Binary(Binary::Multiply) | Op::Matmul | Op::Outer)
        && factors.iter().all(|factor| factor.buffer().is_some_and(|share| share.drift() > TOLERATED_DRIFT))
}

async fn realign_factors(m: &Machine, factors: &[&Tensor]) -> Result<()> {
    let whole_buffers = factors.iter().filter_map(|factor| {
        let share = factor.buffer()?.clone();
        (share.len() <= factor.len()).then_some(async move { Ok((factor, m.realign(&share).await?)) })
    });
    for (factor, realigned) in m.net().together(whole_buffers).await? {
        if let Some(mut buffer) = factor.buffer() {
            *buffer = realigned;
        }
    }
    Ok(())
}

//! From an [`Op`] to the code that does it.

use std::hash::{Hash, Hasher};

use privpy_core::{Machine, Result, TOLERATED_DRIFT, Task, ensure, error};
use rustc_hash::FxHasher;

use crate::{Binary, Op, Tensor, Unary, arrange, elementwise, matmul, reduce};

/// Runs one operation as one party.
pub async fn execute(m: &Machine, op: &Op, operands: &[&Tensor]) -> Result<Tensor> {
    begin_step(m, (op, operands));
    Ok(run(m, op, operands).await?.made_now(m, 0))
}

/// Runs independent operations, of any kinds and shapes, in the rounds of the longest.
pub async fn execute_together(m: &Machine, batch: &[(&Op, Vec<&Tensor>)]) -> Result<Vec<Tensor>> {
    begin_step(m, batch);
    ensure!(
        !batch.iter().any(|(op, _)| matches!(op, Op::Put(_))),
        Value,
        "a write cannot be part of a batch"
    );
    // When one is refused the rest still finish, so that no message is left unread.
    let tasks = batch.iter().enumerate().map(|(index, (op, operands))| async move {
        match run(m, op, operands).await {
            Err(error) if error.kind.is_fatal() => Err(error),
            outcome => Ok(outcome.map(|result| result.made_now(m, index))),
        }
    });
    m.net().together(tasks).await?.into_iter().collect()
}

/// Roughly the nanoseconds that an operation costs one party: enough to tell whether threads would pay.
pub fn work(op: &Op, operands: &[&Tensor]) -> u64 {
    let sizes = || operands.iter().map(|operand| operand.len() as u64);
    let broadcast =
        || elementwise::result_shape(operands).map_or(0, |shape| shape.iter().product::<usize>() as u64);
    match op {
        Op::Unary(Unary::Negative | Unary::Invert) | Op::Binary(Binary::Add | Binary::Subtract) => {
            4 * broadcast()
        }
        Op::Binary(Binary::Multiply) => 20 * broadcast(),
        Op::Unary(Unary::Absolute | Unary::Relu | Unary::LogicalNot) | Op::Where | Op::Cast(_) => {
            40 * broadcast()
        }
        Op::Unary(_) | Op::Binary(Binary::Divide) => 500 * broadcast(),
        Op::Binary(_) => 40 * broadcast(),
        Op::Matmul => matmul::work(operands),
        Op::Outer => sizes().fold(20, u64::saturating_mul),
        Op::Transpose(_) | Op::View { .. } => 0,
        Op::Reshape(_) if operands.iter().all(|x| x.layout().as_range().is_some()) => 0,
        Op::Take { positions, .. } | Op::Put(positions) => 8 * positions.len() as u64,
        Op::Reduce { .. } | Op::Copy | Op::Reshape(_) | Op::Concatenate(_) => 4 * sizes().sum::<u64>(),
    }
}

/// Starts a step that the parties must agree on.
pub(crate) fn begin_step(m: &Machine, step: impl Hash) {
    let mut hasher = FxHasher::default();
    step.hash(&mut hasher);
    m.net().begin_step(hasher.finish());
}

async fn run(m: &Machine, op: &Op, operands: &[&Tensor]) -> Result<Tensor> {
    if matches!(op, Op::Binary(Binary::Multiply) | Op::Matmul | Op::Outer) {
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
        _ => return Err(error!(Value, "the operation does not take {} operands", operands.len())),
    };
    task.await
}

/// When both factors have drifted, the engine would realign a copy for this one product. Realigning the
/// factors themselves costs the same round, and spares the next few products theirs.
async fn realign_factors(m: &Machine, factors: &[&Tensor]) -> Result<()> {
    if !factors.iter().all(|factor| factor.buffer().is_some_and(|share| share.drift() > TOLERATED_DRIFT)) {
        return Ok(());
    }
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

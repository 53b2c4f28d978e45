//! Public reals that plain rounding would rob of their purpose.
//!
//! The 1e-12 of `log(p + 1e-12)` and the bounds of `clip(p, 1e-15, 1 - 1e-15)` are there to keep off 0 and 1, so
//! they stay a last place away. An infinity that is put among secrets becomes the largest real.

use privpy_core::plain::{nearest_double, power_of_two};
use privpy_core::{Plain, Settings, Values};

use crate::{Binary, Op, Outline, Tensor, maths};

/// What takes the place of each operand that has a guard to move, if any has.
pub fn moved<'a>(
    settings: &Settings,
    op: &Op,
    operands: &[impl Copy + Into<Outline<'a>>],
) -> Option<Vec<Option<Tensor>>> {
    let takes_infinity = !matches!(op, Op::Binary(_));
    let needs_moving = |&value: &f64| is_lost(settings, value) || takes_infinity && value.is_infinite();
    let reals = |index: usize| reals_of(op, operands, index).filter(|reals| reals.iter().any(needs_moving));
    (0..operands.len()).find_map(reals)?;
    let (place, largest) =
        (last_place(settings), nearest_double(maths::saturated(settings)) * last_place(settings));
    let kept = |&value: &f64| match value {
        _ if !needs_moving(&value) => value,
        _ if value.is_infinite() => largest.copysign(value),
        _ => value.round() + place.copysign(value - value.round()),
    };
    let operand = |index: usize| {
        let (Outline::Public(tensor), reals) = (operands[index].into(), reals(index)?) else { return None };
        let plain =
            Plain::new(tensor.plain()?.shape().to_vec(), Values::Real(reals.iter().map(kept).collect()));
        Some(Tensor::public(plain.ok()?).with_layout(tensor.layout().clone()))
    };
    Some((0..operands.len()).map(operand).collect())
}

/// What to tell the user if an operand is all guard: a number among ordinary ones is merely rounded.
pub fn guard_warning<'a>(
    settings: &Settings,
    op: &Op,
    operands: &[impl Copy + Into<Outline<'a>>],
) -> Option<String> {
    let is_all_guard = |reals: &&[f64]| reals.iter().all(|&value| value == 0.0 || is_lost(settings, value));
    let guards = (0..operands.len()).filter_map(|index| reals_of(op, operands, index)).filter(is_all_guard);
    let value = *guards.flatten().find(|&&value| value != 0.0)?;
    let (whole, place) = (value.round() + 0.0, last_place(settings));
    Some(format!(
        "the public {value:?} is closer to {whole} than the last place of a real, {place:.1e}, so it counts as that \
         far from {whole}; use a larger margin, or {}",
        settings.finer()
    ))
}

/// The values of an operand that is a public term, bound or choice.
fn reals_of<'a>(op: &Op, operands: &[impl Copy + Into<Outline<'a>>], index: usize) -> Option<&'a [f64]> {
    let operand: Outline<'a> = operands[index].into();
    let is_guard = match op {
        Op::Binary(Binary::Add | Binary::Subtract | Binary::Minimum | Binary::Maximum) | Op::View { .. } => {
            true
        }
        Op::Where => index > 0,
        Op::Copy => operand.len() == 1,
        Op::Put(_) | Op::PutSecret => {
            index + 1 == operands.len() && operands[0].into().dtype() == operand.dtype()
        }
        _ => false,
    };
    match operand.plain().filter(|_| is_guard)?.values() {
        Values::Real(reals) => Some(reals),
        _ => None,
    }
}

/// Whether it would be rounded to 0, 1 or -1, and is not that.
fn is_lost(settings: &Settings, value: f64) -> bool {
    let gap = value.abs().min((value.abs() - 1.0).abs());
    gap > 0.0 && gap <= last_place(settings) / 2.0
}

fn last_place(settings: &Settings) -> f64 {
    power_of_two(-(settings.fraction_bits as i32))
}

//! Linear systems, in a number of rounds that hardly grows with their size.
//!
//! Rows and then columns are scaled by secret powers of two. The scaled matrix is inverted by products alone, and
//! the solution is corrected once from its exact residual.

use itertools::Itertools;
use privpy_core::plain::{element_count, nearest_integer, power_of_two, show_shape};
use privpy_core::{
    Bilinear, Check, Condition, DType, Machine, MatrixProduct, Rescale, Result, Settings, Share, ensure,
};

use super::floats::{Floats, Scaled};
use super::inverse::Inverse;
use super::matrices::{Along, Matrices, at_most};
use crate::arrange::flattened_as;
use crate::checks::scattered;
use crate::layout::{Shape, broadcast_shapes};
use crate::operand::Secret;
use crate::{Outline, Tensor};

/// How many right sides are solved too, for the check.
const PROBES: usize = 2;
/// Their solutions must be at most `2^-TOLERANCE_BITS`.
const TOLERANCE_BITS: u32 = 7;

/// The shape of the solution. Every refusal is made here.
pub fn plan(settings: &Settings, a: Outline<'_>, b: Outline<'_>) -> Result<Shape> {
    let is_vector = b.shape().len() == 1;
    let b_shape = [b.shape(), if is_vector { &[1] } else { &[] }].concat();
    let ([a_stack @ .., size, width], [b_stack @ .., height, sides]) = (a.shape(), &b_shape[..]) else {
        return Err(privpy_core::error!(Value, "solve needs a matrix, and a vector or a matrix"));
    };
    ensure!(
        size == width && size == height,
        Value,
        "solve needs a square matrix and as many rows on the right, not shapes {} and {}",
        show_shape(a.shape()),
        show_shape(&b_shape)
    );
    let mut shape = broadcast_shapes(&[a_stack, b_stack])?;
    element_count(&[&shape[..], &[*size, size + sides + PROBES]].concat())?;
    a.check_as(settings, DType::Real).and(b.check_as(settings, DType::Real))?;
    shape.push(*size);
    shape.extend((!is_vector).then_some(*sides));
    Ok(shape)
}

/// `np.linalg.solve(a, b)`, with stacks. A singular matrix fails a check, and so does a solution out of range.
pub async fn solve(m: &Machine, a: &Tensor, b: &Tensor) -> Result<Tensor> {
    let shape = plan(m.settings(), a.into(), b.into())?;
    if shape.contains(&0) {
        return Ok(Tensor::secret(Secret::real(m.filled(0, 0)), &shape));
    }
    let b = b.with_layout(match b.shape().len() {
        1 => b.layout().expanded(1).broadcast(&[&shape[..], &[1]].concat()),
        _ => b.layout().broadcast(&shape),
    });

    // The axes along which one matrix serves many right sides join the columns, so that it is inverted once.
    let row_axis = b.shape().len() - 2;
    let is_own = |axis: &usize| a.shape().iter().rev().nth(row_axis + 1 - axis).is_some_and(|&len| len > 1);
    let (own, shared): (Vec<usize>, Vec<usize>) = (0..row_axis).partition(is_own);
    let order = [&own[..], &[row_axis], &shared, &[row_axis + 1]].concat();
    let size = b.shape()[row_axis];
    let (b, stack) = (b.with_layout(b.layout().permuted(&order)), a.len() / (size * size));

    let (left, right) = m.net().both(a.share_as(m, DType::Real), b.share_as(m, DType::Real)).await?;
    let [left, right] = [left, right].map(|share| Matrices::new(share, stack, size));
    let solution = Box::pin(solve_stack(m, &left, &right)).await?;

    let solution = Tensor::secret(Secret::real(solution), b.shape());
    let back = (0..order.len()).sorted_by_key(|&place| order[place]).collect_vec();
    flattened_as(m, &solution.with_layout(solution.layout().permuted(&back)), &shape).await
}

async fn solve_stack(m: &Machine, a: &Matrices, b: &Matrices) -> Result<Share> {
    let settings = m.settings();
    let check = Check::warning(format!(
        "the matrix of solve or inv is singular, or too nearly so for this precision, or the solution is out of \
         range; drop dependent columns, scale them or {}",
        settings.finer()
    ));
    // Right sides have the fraction bits of a product, as residuals do.
    let b = b.with_share(b.share.shifted(settings.fraction_bits));
    let (system, scaled) = System::new(m, a, &b).await?;
    let solution = async {
        let (rough, _) = system.apply_inverse(m, &scaled).await?;
        let residual = b.with_share(b.share.sub(&a.times(m, &rough, 0).await?.share));
        let (correction, is_in_range) = system.solve(m, &residual).await?;
        Ok((rough.share.add(&correction.share), is_in_range))
    };
    let probed =
        async { Ok(if m.heeds(&check) { Some(system.solve(m, &probes(m, a).await?).await?) } else { None }) };
    let ((solution, is_in_range), probed) = m.net().both(solution, probed).await?;

    m.note(&check, at_most(m, &system.inverse.defect, Inverse::defect_bits(settings))).await?;
    m.note(&check, Condition::Bits(is_in_range.clone())).await?;
    if let Some((errors, is_in_range)) = probed {
        m.note(&check, at_most(m, &errors.share, settings.fraction_bits - TOLERANCE_BITS)).await?;
        m.note(&check, Condition::Bits(is_in_range)).await?;
    }
    if !m.engine().is_transparent() {
        return Ok(solution);
    }
    // The audit of the result finds these, and names the position.
    Ok(solution.add(&m.inject(&m.not(&is_in_range)).await?.shifted(settings.encoded_bits() + 1)))
}

/// Right sides whose solutions are errors to expect, made from public vectors of about 1 with no pattern.
///
/// What rounding drops from `a @ vectors` shows what the last place of `a` is worth. A row of whole numbers drops
/// nothing, so it counts as exact. To that comes `a @ vectors` in last places, which is like a residual: if it does
/// not come back as a last place, the correction is not to be trusted.
async fn probes(m: &Machine, a: &Matrices) -> Result<Matrices> {
    let bits = m.settings().fraction_bits;
    let entry = |index| scattered(index) - if scattered(index) < 0.5 { 1.0 } else { 0.0 };
    let vectors = (0..a.rows * PROBES).map(|index| nearest_integer(entry(index) * power_of_two(bits as i32)));
    let (rows, inner) = (a.stack * a.rows, a.rows);
    let form = MatrixProduct { stack: 1, rows, inner, columns: PROBES, column_major: [false; 2] };
    let exact =
        a.share.product_with_public(&Bilinear::Matrix(form), &vectors.collect_vec(), false, &|| {
            m.net().go_on()
        })?;
    let rounded = m.truncate(&exact, Rescale::wrap_free(bits)).await?;
    Ok(Matrices::new(exact.sub(&rounded.shifted(bits)).add(&rounded), a.stack, a.rows))
}

/// A stack of matrices, ready for any right sides.
struct System {
    /// The exponents that were taken out of the rows, and then of the columns.
    rows: Share,
    columns: Share,
    /// Of what was left.
    inverse: Inverse,
}

impl System {
    /// Scales the first right sides in the same rounds.
    async fn new(m: &Machine, a: &Matrices, b: &Matrices) -> Result<(Self, Scaled)> {
        let (a, b) = m.net().both(Floats::of(m, a), Floats::of(m, b)).await?;
        let rows = a.exponents.largest(m, Along::Rows).await?;
        let (a, b) = m.net().both(a.scaled(m, &rows), b.scaled(m, &rows)).await?;
        Ok((Self { rows, columns: a.exponents, inverse: Inverse::of(m, &a.entries).await? }, b))
    }

    /// The solutions, and bits that are 1 where they are in range. Elsewhere they are zero.
    async fn solve(&self, m: &Machine, b: &Matrices) -> Result<(Matrices, Share)> {
        self.apply_inverse(m, &Floats::of(m, b).await?.scaled(m, &self.rows).await?).await
    }

    async fn apply_inverse(&self, m: &Machine, b: &Scaled) -> Result<(Matrices, Share)> {
        let (unknowns, fraction_bits) = self.inverse.times(m, &b.entries).await?;
        let up = unknowns.spread(&b.exponents, Along::Columns);
        let down = unknowns.spread(&self.columns, Along::Rows);
        let shifts = m.add_constant(&up.sub(&down), m.settings().product_bits() - fraction_bits);
        Floats::of(m, &unknowns).await?.shifted(m, &shifts).await
    }
}

//! The decompositions of stacks of matrices. Their parts lie end to end in one result.

use privpy_core::plain::{element_count, show_shape};
use privpy_core::{DType, Machine, Rescale, Result, Settings, Share, ensure, error, two_to};

use super::cholesky::cholesky;
use super::determinant::Determinants;
use super::eigen::eigen;
use super::matrices::{Along, Matrices, widest_bits};
use super::qr::Qr;
use super::scaling::{self, restored};
use super::svd;
use crate::layout::Shape;
use crate::operand::Secret;
use crate::outline::Planned;
use crate::{Decomposition, Outline, Tensor};

/// The shapes of the parts, for matrices of this shape.
pub fn decomposed_shapes(kind: Decomposition, shape: &[usize]) -> Result<Vec<Vec<usize>>> {
    use Decomposition::*;
    let &[ref stack @ .., rows, columns] = shape else {
        return Err(error!(Value, "{kind} needs a matrix, not shape {}", show_shape(shape)));
    };
    let is_square = rows == columns || !matches!(kind, Cholesky | Eigh | Det | Slogdet);
    ensure!(is_square, Value, "{kind} needs a square matrix, not shape {}", show_shape(shape));
    let short = rows.min(columns);
    let parts: &[&[usize]] = match kind {
        Cholesky => &[&[rows, rows]],
        Qr => &[&[rows, short], &[short, columns]],
        QrComplete => &[&[rows, rows], &[rows, columns]],
        QrTriangle => &[&[short, columns]],
        Eigh => &[&[rows], &[rows, rows]],
        Svd => &[&[rows, short], &[short], &[short, columns]],
        SvdFull => &[&[rows, rows], &[short], &[columns, columns]],
        SvdValues => &[&[short]],
        Det => &[&[]],
        Slogdet => &[&[], &[]],
    };
    let shapes = parts.iter().map(|part| [stack, part].concat());
    shapes.map(|shape| element_count(&shape).map(|_| shape)).collect()
}

pub fn plan(settings: &Settings, kind: Decomposition, a: Outline<'_>) -> Planned {
    let len = decomposed_shapes(kind, a.shape())?.iter().map(|shape| shape.iter().product::<usize>()).sum();
    element_count(&[len])?;
    a.check_as(settings, DType::Real)?;
    Ok((DType::Real, Shape::from_slice(&[len])))
}

pub async fn decompose(m: &Machine, kind: Decomposition, a: &Tensor) -> Result<Tensor> {
    let &[ref stack @ .., rows, columns] = a.shape() else { unreachable!("the plan has counted the axes") };
    let (share, stack) = (a.share_as(m, DType::Real).await?, stack.iter().product());
    let a = Matrices { share, stack, rows, columns };
    let parts =
        if a.share.is_empty() { of_nothing(m, kind, &a) } else { Box::pin(parts(m, kind, &a)).await? };
    let all = Share::concat(&parts);
    let shape = [all.len()];
    Ok(Tensor::secret(Secret::real(all), &shape))
}

/// For matrices without entries, only identities and a determinant of 1 have any.
fn of_nothing(m: &Machine, kind: Decomposition, a: &Matrices) -> Vec<Share> {
    let one = two_to(m.settings().fraction_bits);
    let identity = |size: usize| Matrices { rows: size, columns: size, ..a.clone() }.diagonal(m, one).share;
    match kind {
        _ if a.stack == 0 => vec![a.share.clone()],
        Decomposition::QrComplete => vec![identity(a.rows)],
        Decomposition::SvdFull => vec![identity(a.rows), identity(a.columns)],
        Decomposition::Det => vec![identity(1)],
        Decomposition::Slogdet => vec![identity(1), m.filled(0, a.stack)],
        _ => vec![a.share.clone()],
    }
}

async fn parts(m: &Machine, kind: Decomposition, a: &Matrices) -> Result<Vec<Share>> {
    use Decomposition::{Cholesky, Det, Eigh, QrComplete, QrTriangle, Slogdet, Svd, SvdFull, SvdValues};
    let (fraction, short) = (m.settings().fraction_bits, a.rows.min(a.columns));
    let real =
        async |x: &Share| m.truncate(x, Rescale::wrap_free(widest_bits(m.settings()) - fraction)).await;
    let transposed = |x: &Matrices| x.picked(x.columns, x.rows, |row, column| Some((column, row)));
    Ok(match kind {
        Cholesky => vec![Box::pin(cholesky(m, a)).await?],
        Det => vec![Box::pin(Determinants::of(m, a)).await?.reals(m).await?],
        Slogdet => {
            let Determinants { mantissas, exponents } = Box::pin(Determinants::of(m, a)).await?;
            vec![real(&mantissas).await?, exponents.shifted(fraction)]
        }
        Decomposition::Qr | QrComplete | QrTriangle => {
            let (scaled, exponents) = scaling::by_columns(m, a).await?;
            let (qr, rows) = (Qr::of(m, &scaled).await?, if kind == QrComplete { a.rows } else { short });
            let r = async {
                let r = qr.r.with_share(restored(m, &qr.r, &qr.r.spread(&exponents, Along::Columns)).await?);
                Ok(r.picked(rows, a.columns, |row, column| (row < short).then_some((row, column))).share)
            };
            let q = async {
                if kind == QrTriangle { Ok(m.filled(0, 0)) } else { real(&qr.q(m, rows).await?.share).await }
            };
            <[Share; 2]>::from(m.net().both(q, r).await?).into()
        }
        Eigh => {
            let (scaled, exponents) = scaling::whole(m, &a.symmetric()).await?;
            let (values, vectors) = Box::pin(eigen(m, &scaled)).await?;
            let exponents = values.spread_whole(&exponents);
            <[Share; 2]>::from(m.net().both(restored(m, &values, &exponents), real(&vectors.share)).await?)
                .into()
        }
        Svd | SvdFull | SvdValues => {
            let is_wide = a.columns > a.rows;
            let (tall, exponents) =
                scaling::whole(m, &if is_wide { transposed(a) } else { a.clone() }).await?;
            let (values, right) = Box::pin(svd::right(m, &tall)).await?;
            let values = restored(m, &values, &values.spread_whole(&exponents)).await?;
            if kind == SvdValues {
                return Ok(vec![values]);
            }
            let columns = if kind == SvdFull { tall.rows } else { short };
            let left =
                Matrices::new(Box::pin(svd::left(m, &tall, &right, columns)).await?, a.stack, tall.rows);
            let (u, v) = if is_wide { (right, left) } else { (left, right) };
            let (u, vt) = m.net().both(real(&u.share), real(&transposed(&v).share)).await?;
            vec![u, values, vt]
        }
    })
}

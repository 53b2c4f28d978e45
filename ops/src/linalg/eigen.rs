//! The eigenvectors of a symmetric matrix, by Jacobi's rotations of all pairs at once.
//!
//! With `B = V.T @ A @ V`, a step takes `V` to the orthogonal factor of `V @ (I + K)`. For the gap `d` between two
//! diagonal entries, and the entry `b` that joins them, `K` holds `b * sign(d) / sqrt(d^2 + b^2 + damping)`. The damping
//! is a quarter of the other squares in their two rows. It keeps close eigenvalues from turning until the rest have.

use itertools::Itertools;
use privpy_core::shuffle::Rows;
use privpy_core::{Check, Machine, Result, Share, two_to};

use super::matrices::{Along, Matrices, at_most, widest_bits};
use super::polar::orthogonal;
use super::unit::InverseRoot;
use crate::compare::negate_if;
use crate::sort::{Keys, position_bits};

/// An angle needs few bits, since the next step mends what it leaves.
const ANGLE_BITS: u32 = 10;

/// The eigenvalues as a row, in ascending order, and their vectors as columns. All have the widest bits, and the
/// entries of `a` a norm of at most 1/2.
pub async fn eigen(m: &Machine, a: &Matrices) -> Result<(Matrices, Matrices)> {
    let (settings, size) = (m.settings(), a.rows);
    let bits = widest_bits(settings);
    let (mut vectors, mut b) = (a.diagonal(m, two_to(bits)), a.clone());
    // The entries of a row of `K` have a norm of at most 2, so no singular value of `I + K` is above this power of two.
    let reach = position_bits(1 + 2 * size).div_ceil(2);
    for _ in 0..step_count(size, bits.min(settings.fraction_bits + 20)) {
        let turn = a.with_share(angles(m, &b, reach).await?.add(&a.diagonal(m, two_to(bits - reach)).share));
        vectors = orthogonal(m, vectors.times(m, &turn, bits).await?, reach).await?;
        b = vectors.product(m, &a.times(m, &vectors, bits).await?, [true, false], bits).await?;
    }

    let check = Check::warning(format!("eigh or svd did not converge; {}", settings.finer()));
    let rest = b.picked(size, size, |row, column| (row > column).then_some((row, column)));
    let allowed = (bits - settings.fraction_bits).max(noise_bits(size) + 2);
    m.note(&check, at_most(m, &rest.share, allowed)).await?;

    let values = b.diagonals();
    let parts = (0..size).map(|row| vectors.block(row..row + 1, 0..size).share);
    let payload = Share::concat(&Vec::from_iter([values.clone()].into_iter().chain(parts)));
    let sorted =
        Keys::new(values, bits, Rows { len: a.stack * size, width: size }).arrange(m, &payload).await?;
    let rows =
        (0..=size).map(|row| Matrices::new(sorted.block(a.stack * size, row), a.stack, 1)).collect_vec();
    Ok((rows[0].clone(), Matrices::of_parts(&rows[1..], Along::Rows)))
}

/// Eigenvalues of all scales take the longest: about a step for each 12 bits and each doubling of the size.
fn step_count(size: usize, bits: u32) -> u32 {
    if size == 1 { 0 } else { 4 + position_bits(size * size) * (24 + bits) / 24 }
}

/// Entries of up to this many bits are rounding, and are left alone.
fn noise_bits(size: usize) -> u32 {
    position_bits(size) + 2
}

/// `K`, with `dropped` fewer than the widest bits.
async fn angles(m: &Machine, b: &Matrices, dropped: u32) -> Result<Share> {
    let (size, pairs) = (b.rows, Vec::from_iter((0..b.rows).tuple_combinations::<(usize, usize)>()));
    let of_pairs = |source: &dyn Fn(usize, usize) -> (usize, usize), x: &Matrices| {
        x.picked(1, pairs.len(), |_, pair| Some(source(pairs[pair].0, pairs[pair].1))).share
    };
    // A matrix with the number of each pair above its diagonal.
    let upper = |numbers: &Share, is_transposed: bool| {
        Matrices::new(numbers.clone(), b.stack, 1).picked(size, size, |row, column| {
            let (row, column) = if is_transposed { (column, row) } else { (row, column) };
            (row < column).then(|| (0, row * (2 * size - row - 3) / 2 + column - 1))
        })
    };
    let joins = of_pairs(&|low, high| (high, low), b);
    let gaps = of_pairs(&|_, high| (high, high), b).sub(&of_pairs(&|low, _| (low, low), b));

    let root = async {
        let both = Share::concat([&joins, &gaps]);
        let [joined, apart] = m.multiply(&both, &both).await?.split();
        let rows =
            upper(&joined, false).share.add(&upper(&joined, true).share).sum_axis(b.stack * size, size, 1);
        let rows = Matrices::new(rows, b.stack, 1);
        let damping = of_pairs(&|low, _| (0, low), &rows).add(&of_pairs(&|_, high| (0, high), &rows));
        let squares =
            m.add_constant(&joined.add(&apart).scale(4).add(&damping), two_to(2 * noise_bits(size)));
        InverseRoot::of(m, &squares, ANGLE_BITS).await
    };
    let signed =
        async { negate_if(m, &m.bit(&gaps, widest_bits(m.settings()) + 1).await?, &joins.scale(2)).await };
    let (root, signed) = m.net().both(root, signed).await?;
    let angles = root.times(m, &signed, Share::clone, dropped).await?;
    Ok(upper(&angles, false).share.sub(&upper(&angles, true).share))
}

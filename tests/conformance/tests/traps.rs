//! The three faults of the paper's Protocol 1 as printed, at the paper's own parameters.

use std::sync::Arc;

use privpy_backend_privpy4::PrivPy4;
use privpy_conformance::World;
use privpy_core::{DType, Machine, Plain, Result, Settings, Truncation, Values};
use privpy_ops::{Binary, Op, Tensor, declassify, execute, input};

const FRACTION: u32 = 40;

fn world(truncation: Truncation) -> World {
    World::new(Arc::new(PrivPy4), Settings::new(128, Some(FRACTION), truncation, 4).unwrap())
}

fn products(world: &World, x: &[i128], y: &[i128]) -> Vec<i128> {
    world.compute(&[x, y], async |m, s| m.multiply_rescaled(&s[0], &s[1], m.settings().rescale()).await)
}

/// As printed, one product in 200 is wrong by 2^48.
#[test]
fn a_large_product_never_wraps() {
    let (x, y) = (vec![1231234 << FRACTION; 50_000], vec![1231235 << FRACTION; 50_000]);
    let failures = |truncation| {
        products(&world(truncation), &x, &y)
            .iter()
            .filter(|&&product| product != 1515938393990 << FRACTION)
            .count()
    };
    assert_eq!(failures(Truncation::WrapFree), 0);
    // The documented rate of `one_round` is |xy| * 2^(80 - 128): 269 in 50,000, with a deviation of 16.
    assert!((160..=380).contains(&failures(Truncation::OneRound)));
}

/// As printed, the mean error is -1 unit in the last place.
#[test]
fn products_are_unbiased() {
    let spread = |seed: i128| {
        (0..50_000).map(|index| (index * seed) % (1 << FRACTION) - (1 << 39)).collect::<Vec<_>>()
    };
    let (x, y) = (spread(0x9e_3779_b97f), spread(0xc2_b2ae_3d27));
    for truncation in [Truncation::WrapFree, Truncation::OneRound] {
        let got = products(&world(truncation), &x, &y);
        let error: i128 = (0..x.len()).map(|index| (got[index] << FRACTION) - x[index] * y[index]).sum();
        let mean = error as f64 / x.len() as f64 / f64::from(FRACTION).exp2();
        // One rounding has a deviation below 0.5, so this is at least 7 deviations of the mean.
        assert!(mean.abs() < 0.016, "{truncation} has a mean error of {mean}");
    }
}

async fn binary(m: &Machine, kind: Binary, x: &Tensor, y: &Tensor) -> Result<Tensor> {
    execute(m, &Op::Binary(kind), &[x, y]).await
}

/// Runs `w = step(w, rate)` 200 times from `w = 1`, with `rate = 0.25`. Returns the largest `w`, and the rounds.
fn iterate(world: &World, step: impl AsyncFn(&Machine, &Tensor, &Tensor) -> Result<Tensor>) -> (f64, u64) {
    let inputs = [1 << FRACTION, 1 << (FRACTION - 2)].map(|value| world.split(&[value; 64]).0);
    let results = world.run(async |m| {
        let share = |index: usize| input(m, "", DType::Real, &[64], &inputs[index][m.net().party()], &[]);
        let (mut w, rate) = (share(0).await?, share(1).await?);
        let before = m.net().cost().rounds;
        for _ in 0..200 {
            w = step(m, &w, &rate).await?;
        }
        let rounds = m.net().cost().rounds - before;
        Ok((
            declassify(m, &w).await?.values().to_reals().iter().fold(0.0, |most: f64, w| most.max(w.abs())),
            rounds,
        ))
    });
    results[0]
}

/// As printed, `w` ends in the millions.
#[test]
fn a_decay_does_not_drift() {
    for (truncation, rounds_each) in [(Truncation::WrapFree, 2), (Truncation::OneRound, 1)] {
        let (w, rounds) = iterate(&world(truncation), async |m, w, rate| {
            binary(m, Binary::Subtract, w, &binary(m, Binary::Multiply, rate, w).await?).await
        });
        assert!(w < 1e-10, "{truncation} ends at {w}");
        assert_eq!(rounds, 200 * rounds_each);
    }
}

/// `w = 2w - (1.25 + w^2 / 4) * w` decays too, but doubles any gap between the two sharings at each step.
#[test]
fn a_growing_gap_is_closed_every_few_products() {
    let constant = |value| Tensor::public(Plain::new(vec![], Values::Real(vec![value])).unwrap());
    let (w, rounds) = iterate(&world(Truncation::OneRound), async |m, w, rate| {
        let square = binary(m, Binary::Multiply, w, w).await?;
        let gain =
            binary(m, Binary::Add, &binary(m, Binary::Multiply, rate, &square).await?, &constant(1.25))
                .await?;
        let (pull, doubled) =
            (binary(m, Binary::Multiply, &gain, w).await?, binary(m, Binary::Add, w, w).await?);
        binary(m, Binary::Subtract, &doubled, &pull).await
    });
    assert!(w < 1e-10, "it ends at {w}");
    assert!((601..=650).contains(&rounds), "600 products took {rounds} rounds");
}

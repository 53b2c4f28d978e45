//! What the servers can tell from a sort's opened comparisons, and from the direction of a rounding.

use std::sync::Arc;

use itertools::Itertools;
use privpy_backend_aby3::Aby3;
use privpy_backend_privpy4::PrivPy4;
use privpy_backend_spdz::Spdz;
use privpy_conformance::{World, share};
use privpy_core::{Check, DType, Int, Rescale, Scheme, Settings, Truncation};
use privpy_kernels::{W128, Word};
use privpy_ops::{Op, declassify, execute, input};

fn shuffling_worlds(ring_bits: u32) -> [World; 2] {
    [(Arc::new(PrivPy4) as Arc<dyn Scheme>, 4), (Arc::new(Aby3), 3)].map(|(scheme, parties)| {
        World::new(scheme, Settings::new(ring_bits, None, Truncation::WrapFree, parties).unwrap())
    })
}

/// The positions that sort each row of `keys`, which may be any ring elements, and the rounds that it took.
fn argsort(world: &World, dtype: DType, keys: &[i128], width: usize) -> (Vec<usize>, u64) {
    let (parcels, len) = world.split(keys);
    let mut results = world.run(async |m| {
        let keys = input(m, "", dtype, &[len / width, width], &parcels[m.net().party()], &[]).await?;
        let before = m.net().cost().rounds;
        let positions = execute(m, &Op::Argsort(-1), &[&keys]).await?;
        let rounds = m.net().cost().rounds - before;
        let positions = declassify(m, &positions).await?.values().to_reals();
        Ok((positions.iter().map(|&position| position as usize).collect(), rounds))
    });
    results.remove(0)
}

/// A result that is the same after every shuffle can only come from one total order, which then is all that the
/// comparisons show. The integers of the small ring have a separate key for ties.
#[test]
fn any_ring_elements_sort_by_their_signed_remainders() {
    for (ring_bits, dtype, bits) in
        [(128, DType::Real, 95), (128, DType::Integer, 95), (64, DType::Real, 47), (64, DType::Integer, 63)]
    {
        let edges = (-4..4).flat_map(|halves| (-1..=1).map(move |offset| (halves << (bits - 1)) + offset));
        let spread = (1..16_i128).map(|index| index.wrapping_mul(0x6a09_e667_f3bc_c908_b2fb_1366_ea95_7d3f));
        let row = edges.chain(spread).chain([5, -7, 5 + (1 << bits)]).collect_vec();
        let remainder = |position: &usize| W128::from_i128(row[*position]).to_signed(bits);
        let expected = (0..row.len()).sorted_by_key(remainder).collect_vec();
        for world in shuffling_worlds(ring_bits) {
            assert_eq!(
                argsort(&world, dtype, &row.repeat(20), row.len()).0,
                expected.repeat(20),
                "{dtype:?}"
            );
        }
    }
}

/// Two rounds or three to shuffle, four to compare keys with their positions, and one to open.
#[test]
fn the_total_order_takes_no_round() {
    let rounds = shuffling_worlds(128).map(|world| argsort(&world, DType::Real, &[3, 1, 2], 3).1);
    assert_eq!(rounds, [2 + 4 + 1, 3 + 4 + 1]);
}

/// A server knows its summand's dropped bits, and the value rounds down unless those of the value are above them.
#[test]
fn a_server_that_learns_n_roundings_of_one_value_learns_log_n_of_its_dropped_bits() {
    const DROPPED: u32 = 0x9e37_79b9;
    let [world, _] = shuffling_worlds(128);
    let value = world.split(&[i128::from(DROPPED); 4096]);
    let seen = world.run(async |m| {
        let x = share(m, &value).await?;
        let rounded = m.open(&m.truncate(&x, Rescale::wrap_free(32)).await?).await?;
        Ok(x.lane::<W128>(0).iter().map(|summand| summand.to_u128() as u32).zip(rounded).collect_vec())
    });
    let thresholds = |direction| seen[0].iter().filter(move |seen| seen.1 == direction).map(|seen| seen.0);
    let (below, above) = (thresholds(1).max().unwrap(), thresholds(0).min().unwrap());
    assert!((below..=above).contains(&DROPPED) && above - below < 1 << (32 - 12 + 5), "{below:x}..{above:x}");
}

/// What the servers hand over is zero, so a receiver who ignores the verdict still learns nothing.
#[test]
fn a_withheld_result_is_zero_on_the_shares() {
    let engines: [(Arc<dyn Scheme>, usize); 3] =
        [(Arc::new(PrivPy4), 4), (Arc::new(Aby3), 3), (Arc::new(Spdz), 2)];
    for (scheme, parties) in engines {
        let world = World::new(scheme, Settings::new(128, None, Truncation::WrapFree, parties).unwrap());
        for (values, expected) in [([7, 5], [7, 5, 1]), ([7, 0], [0, 0, 0])] {
            let (parcels, _) = world.split(&values.map(i128::from));
            let require = Op::Require(Check::new("a zero", true).unwrap());
            let parcels = world.run(async |m| {
                let x = input(m, "", DType::Integer, &[2], &parcels[m.net().party()], &[]).await?;
                execute(m, &require, &[&x]).await?;
                Ok(privpy_ops::output(m, "", &x).await?.0)
            });
            assert_eq!(world.scheme.combine(&world.settings, &parcels, 3).unwrap(), expected.map(Int::new));
        }
    }
}

//! Every instruction against exact integer arithmetic, on seeded random vectors that favour the edges.

use itertools::Itertools;
use privpy_core::shuffle::Rows;
use privpy_core::{Bilinear, CHUNK, Convolution, Extension, Int, MatrixProduct, Rescale, Truncation, two_to};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngAlgorithm, TestRng, TestRunner};

use crate::{Effort, World};

/// Checks the results of every instruction.
pub fn check_values(world: &World, effort: Effort) {
    let suite = Suite { world, effort, ring: world.settings.ring_bits };
    suite.input_and_output();
    suite.linear_operations();
    suite.ring_products();
    suite.matrix_products();
    suite.convolutions();
    suite.truncation();
    suite.rescaled_products();
    suite.bit_extraction();
    suite.bit_decomposition();
    suite.leading_bits();
    suite.gates_and_selection();
    suite.random_secrets();
    if effort.many_chunks {
        suite.vectors_of_many_chunks();
    }
    if world.scheme.describe().extensions.contains(&Extension::Shuffle) {
        suite.shuffles();
    }
}

struct Suite<'a> {
    world: &'a World,
    effort: Effort,
    ring: u32,
}

/// Integers below `2^bits` in magnitude, of every size, and often at an edge.
fn below(bits: u32) -> BoxedStrategy<Int> {
    let most = Int::MAX >> (255 - bits);
    let sized = move |(high, low, shift): (i128, i128, u32)| {
        (Int::from_words(high, low) >> (255 - bits + shift)).max(-most)
    };
    prop_oneof![
        3 => (any::<i128>(), any::<i128>(), 0..bits).prop_map(sized),
        1 => (0..bits, -1..=0i128, any::<bool>()).prop_map(|(bit, step, negative)| {
            (two_to(bit) + step) * if negative { -1 } else { 1 }
        }),
        1 => proptest::sample::select(vec![Int::ZERO, Int::ONE, -Int::ONE, most, -most]),
    ]
    .boxed()
}

fn assert_rounded(got: Int, exact: Int, bits: u32) {
    let (down, is_representable) = (exact >> bits, exact.trailing_zeros() >= bits);
    assert!(got == down || got == down + 1 && !is_representable, "{exact} over 2^{bits} gave {got}");
}

impl Suite<'_> {
    fn for_all<S: Strategy>(&self, strategy: S, check: impl Fn(S::Value)) {
        let config = Config { cases: self.effort.cases, failure_persistence: None, ..Config::default() };
        let mut runner = TestRunner::new_with_rng(config, TestRng::deterministic_rng(RngAlgorithm::ChaCha));
        let outcome = runner.run(&strategy, |case| {
            check(case);
            Ok(())
        });
        outcome.unwrap();
    }

    /// Two equally long vectors.
    fn pairs(&self, left: u32, right: u32) -> impl Strategy<Value = (Vec<Int>, Vec<Int>)> + use<> {
        vec((below(left), below(right)), 0..=self.effort.longest).prop_map(|pairs| pairs.into_iter().unzip())
    }

    fn wrap(&self, value: Int) -> Int {
        value << (256 - self.ring) >> (256 - self.ring)
    }

    fn each(&self, x: &[Int], y: &[Int], function: impl Fn(Int, Int) -> Int) -> Vec<Int> {
        x.iter().zip(y).map(|(&x, &y)| self.wrap(function(x, y))).collect()
    }

    fn input_and_output(&self) {
        self.for_all(self.pairs(self.ring - 1, 1), |(x, _)| {
            assert_eq!(self.world.compute(&[&x], async |_, shares| Ok(shares[0].clone())), x);
            let input = self.world.split(&x);
            // Through a later run, which has other keys.
            let input = (self.world.run(async |m| m.save(&crate::share(m, &input).await?).await), x.len());
            for opened in self.world.run(async |m| m.open(&crate::share(m, &input).await?).await) {
                assert_eq!(opened, x);
            }
        });
    }

    fn linear_operations(&self) {
        self.for_all((self.pairs(self.ring - 1, self.ring - 1), below(self.ring - 1)), |((x, y), c)| {
            let got = self.world.compute(&[&x, &y], async |m, s| {
                let linear = m.add_constant(&s[0].scale(c).sub(&s[1]).add(&m.constants(&x)), c);
                // A product reads the parts of a share that an output may not.
                m.multiply(&linear, &linear).await
            });
            let linear = |x: Int, y| x.wrapping_mul(c).wrapping_sub(y).wrapping_add(x).wrapping_add(c);
            assert_eq!(got, self.each(&x, &y, |x, y| linear(x, y).wrapping_pow(2)));
        });
    }

    fn ring_products(&self) {
        self.for_all(self.pairs(self.ring - 1, self.ring - 1), |(x, y)| {
            let got = self.world.compute(&[&x, &y], async |m, s| m.multiply(&s[0], &s[1]).await);
            assert_eq!(got, self.each(&x, &y, Int::wrapping_mul));
        });
    }

    fn matrix_products(&self) {
        let side = 0..=self.effort.longest.isqrt();
        let shapes = (1..3usize, side.clone(), side.clone(), side, any::<[bool; 2]>());
        let cases = shapes.prop_flat_map(|(stack, rows, inner, columns, column_major)| {
            let values = |len| vec(below(self.ring - 1), len);
            let product = MatrixProduct { stack, rows, inner, columns, column_major };
            (Just(product), values(stack * rows * inner), values(stack * inner * columns))
        });
        self.for_all(cases, |(product, x, y)| {
            let MatrixProduct { stack, rows, inner, columns, column_major } = product;
            let at = |values: &[Int],
                      side: usize,
                      [layer, row, column]: [usize; 3],
                      height: usize,
                      width: usize| {
                values[layer * height * width
                    + if column_major[side] { column * height + row } else { row * width + column }]
            };
            let expected: Vec<Int> = (0..stack * rows * columns)
                .map(|index| {
                    let (layer, row, column) =
                        (index / (rows * columns), index / columns % rows, index % columns);
                    let terms = (0..inner).map(|k| {
                        at(&x, 0, [layer, row, k], rows, inner).wrapping_mul(at(
                            &y,
                            1,
                            [layer, k, column],
                            inner,
                            columns,
                        ))
                    });
                    self.wrap(terms.fold(Int::ZERO, Int::wrapping_add))
                })
                .collect();
            let form = Bilinear::Matrix(product);
            assert_eq!(
                self.world.compute(&[&x, &y], async |m, s| m.product(&form, &s[0], &s[1], None).await),
                expected
            );
        });
    }

    fn convolutions(&self) {
        let (image, kernel, stride, dilation) = ([4, 5], [2, 2], [2, 1], [1, 3]);
        let form =
            Convolution { batch: 2, channels: 4, filters: 2, groups: 2, image, kernel, stride, dilation };
        let (x, k) = (
            Vec::from_iter((0..160).map(|at| at * 37 % 101 - 50)),
            Vec::from_iter((0..16).map(|at| at * at - 60)),
        );
        let expected = itertools::iproduct!(0..2, 0..2, 0..2, 0..2).map(|(image, filter, row, column)| {
            let terms = itertools::iproduct!(0..2, 0..2, 0..2).map(|(channel, i, j)| {
                x[((image * 4 + 2 * filter + channel) * 4 + 2 * row + i) * 5 + column + 3 * j]
                    * k[((filter * 2 + channel) * 2 + i) * 2 + j]
            });
            terms.sum::<i128>()
        });
        let got = self.world.compute(&[&x, &k], async |m, s| {
            m.product(&Bilinear::Convolution(form), &s[0], &s[1], None).await
        });
        assert_eq!(got, expected.collect_vec());
    }

    fn truncation(&self) {
        self.for_all((self.pairs(self.ring - 2, 1), 1..=self.ring - 2), |((x, _), bits)| {
            let got = self.world.compute(&[&x], async |m, s| {
                let result = m.truncate(&s[0], Rescale::wrap_free(bits)).await?;
                // Zero only if every copy of the result agrees.
                let ones = m.filled(1, x.len());
                let (left, right) =
                    m.net().both(m.multiply(&result, &ones), m.multiply(&ones, &result)).await?;
                Ok(result.add(&left.sub(&right).scale(1000)))
            });
            got.iter().zip(&x).for_each(|(&got, &x)| assert_rounded(got, x, bits));
        });
    }

    fn rescaled_products(&self) {
        for &method in self.world.scheme.describe().truncations {
            // One-round truncation fails with probability |product| / 2^ring, here below 2^-40.
            let room = self.ring - if method == Truncation::WrapFree { 2 } else { 40 };
            let cases = (1..room).prop_flat_map(|left| (self.pairs(left, room - left), 1..room));
            self.for_all(cases, |((x, y), bits)| {
                let rescale = Rescale { bits, method };
                let got = self
                    .world
                    .compute(&[&x, &y], async |m, s| m.multiply_rescaled(&s[0], &s[1], rescale).await);
                assert_eq!(got.len(), x.len());
                for (index, &got) in got.iter().enumerate() {
                    assert_rounded(got, x[index] * y[index], bits);
                }
            });
        }
    }

    fn bit_extraction(&self) {
        self.for_all((self.pairs(self.ring - 1, 1), 0..self.ring), |((x, _), position)| {
            let got = self.world.compute(&[&x], async |m, s| m.inject(&m.bit(&s[0], position).await?).await);
            assert_eq!(got, self.each(&x, &x, |x, _| x >> position & 1));
            let got = self
                .world
                .compute(&[&x], async |m, s| m.inject(&m.is_zero(&s[0], position + 1).await?).await);
            assert_eq!(got, self.each(&x, &x, |x, _| (x.trailing_zeros() > position).into()));
            let got = self.world.compute(&[&x], async |m, s| {
                let [bit, flip] = m.bit_and_flip(&s[0], position).await?;
                Ok(m.inject(&bit).await?.add(&m.inject(&flip).await?.scale(2)))
            });
            let bit_and_flip =
                |x: Int, _| (x >> position & 1) + 2 * ((x ^ x.wrapping_add(Int::ONE)) >> position & 1);
            assert_eq!(got, self.each(&x, &x, bit_and_flip));
        });
    }

    fn bit_decomposition(&self) {
        self.for_all((self.pairs(self.ring - 1, 1), vec(0..self.ring, 1..6)), |((x, _), positions)| {
            let got = self.world.compute(&[&x], async |m, s| {
                let bits = m.bits(&s[0], &positions).await?;
                let any_so_far = m.prefix_or(bits.clone(), positions.len()).await?;
                Ok(m.inject(&bits).await?.add(&m.inject(&any_so_far).await?.scale(2)))
            });
            let plane = |index: usize| {
                let any_so_far = |x: Int| positions[..=index].iter().any(|position| x >> position & 1 == 1);
                self.each(&x, &x, |x, _| (x >> positions[index] & 1) + 2 * Int::from(any_so_far(x)))
            };
            assert_eq!(got, (0..positions.len()).flat_map(plane).collect::<Vec<_>>());
        });
    }

    fn leading_bits(&self) {
        self.for_all((self.pairs(self.ring - 1, 1), 1..self.ring), |((x, _), width)| {
            let x: Vec<Int> = x.iter().take(4).map(|x| x % two_to(width.min(254))).collect();
            let got = self.world.compute(&[&x], async |m, s| m.inject(&m.leading(&s[0], width).await?).await);
            let reaches = |shift: u32, x: Int| match (width - shift).checked_sub(1) {
                Some(bit) => x >= two_to(bit) || x < -two_to(bit),
                None => x != 0,
            };
            let signs = x.iter().map(|&x| x < 0);
            let reached = (0..=width).flat_map(|shift| x.iter().map(move |&x| reaches(shift, x)));
            assert_eq!(got, signs.chain(reached).map(Int::from).collect::<Vec<_>>());
        });
    }

    fn gates_and_selection(&self) {
        self.for_all(self.pairs(self.ring - 1, self.ring - 1), |(x, y)| {
            let got = self.world.compute(&[&x, &y], async |m, s| {
                let (a, b) = m.net().both(m.bit(&s[0], 0), m.bit(&s[1], 0)).await?;
                let (and, or) = m.net().both(m.and(&a, &m.not(&b)), m.or(&a, &b)).await?;
                let chosen =
                    m.select(&and, &s[0]).await?.add(&m.select(&or.add(&m.constant_bits(&y)), &s[1]).await?);
                m.multiply(&chosen, &chosen).await
            });
            let chosen = |x: Int, y: Int| ((x & !y & 1) * x).wrapping_add((((x | y) ^ y) & 1) * y);
            assert_eq!(got, self.each(&x, &y, |x, y| chosen(x, y).wrapping_pow(2)));
        });
    }

    fn random_secrets(&self) {
        let draw = || self.world.compute::<Int>(&[], async |m, _| m.random(256).await);
        let mut values = [draw(), draw()].concat();
        for bit in 0..self.ring {
            let ones = values.iter().filter(|&&value| value >> bit & 1 == 1).count();
            assert!((176..=336).contains(&ones), "bit {bit} is set in {ones} of 512 random secrets");
        }
        values.sort_unstable();
        values.dedup();
        assert_eq!(values.len(), 512);
    }

    /// Each of the 6 orders of a row comes about as often, and the second vector moves with the first.
    fn shuffles(&self) {
        let (rows, x) = (Rows { len: 3 * 6000, width: 3 }, Vec::from_iter(0..3 * 6000));
        let got = self.world.compute(&[&x], async |m, s| {
            let both = privpy_core::Share::concat([&s[0], &s[0].neg()]);
            m.engine().shuffling().unwrap().shuffle(m.net(), &both, rows).await
        });
        let (first, second) = got.split_at(rows.len);
        assert_eq!(second, first.iter().map(|x: &i128| -x).collect_vec());
        let orders = first
            .chunks(3)
            .zip(0..)
            .map(|(row, index)| row.iter().map(|x| x - 3 * index).collect_vec())
            .counts();
        assert_eq!(orders.keys().cloned().sorted().collect_vec(), (0..3).permutations(3).collect_vec());
        assert!(orders.values().all(|count| (800..1200).contains(count)), "{orders:?}");
    }

    /// More chunks than are in flight at once, the last one short.
    fn vectors_of_many_chunks(&self) {
        let x: Vec<i128> =
            (0..5 * CHUNK as i128 + 77).map(|index| (index * 7919 % 2003 - 1000) << 8).collect();
        let got = self.world.compute(&[&x], async |m, s| {
            let (negative, square) = m
                .net()
                .both(m.bit(&s[0], 20), m.multiply_rescaled(&s[0], &s[0], Rescale::wrap_free(16)))
                .await?;
            m.select(&negative, &square).await
        });
        assert_eq!(got, x.iter().map(|&x| if x < 0 { (x * x) >> 16 } else { 0 }).collect_vec());
    }
}

//! Linear arithmetic, lane by lane. On packed bits it is arithmetic modulo 2.

use privpy_kernels::Word;

use super::{Element, Share, with_word};
use crate::{Bilinear, Int, Result, Words, packed, two_to, zip_words};

impl Share {
    /// The element-wise sum.
    pub fn add(&self, other: &Self) -> Self {
        self.zip_lanes(other, |lane| {
            with_word!(self.element, W => {
                zip_words!(a in self.lane::<W>(lane), b in other.lane::<W>(lane) => a + b).cast()
            }, Bit => zip_words!(a in self.lanes[lane], b in other.lanes[lane] => a ^ b))
        })
    }

    /// The element-wise difference.
    pub fn sub(&self, other: &Self) -> Self {
        self.zip_lanes(other, |lane| {
            with_word!(self.element, W => {
                zip_words!(a in self.lane::<W>(lane), b in other.lane::<W>(lane) => a - b).cast()
            }, Bit => zip_words!(a in self.lanes[lane], b in other.lanes[lane] => a ^ b))
        })
    }

    /// Adds a share that may be shorter to the first elements.
    pub fn add_to_start(self, addend: &Self) -> Self {
        if self.element == Element::Bit {
            return self.xor_to_start(addend);
        }
        let start = self.slice(0..addend.len).add(addend);
        if addend.len == self.len { start } else { Self::concat([&start, &self.slice(addend.len..self.len)]) }
    }

    /// In place, since a circuit does this at every level.
    fn xor_to_start(mut self, addend: &Self) -> Self {
        assert!(addend.element == Element::Bit && addend.len <= self.len);
        assert_eq!(self.lanes.len(), addend.lanes.len());
        for (target, addend_words) in self.lanes.iter_mut().zip(&addend.lanes) {
            packed::xor_into(target.make_mut(), addend_words, addend.len);
        }
        self
    }

    fn zip_lanes(&self, other: &Self, make: impl FnMut(usize) -> Words<u64>) -> Self {
        assert_eq!((self.element, self.len, self.lanes.len()), (other.element, other.len, other.lanes.len()));
        self.map_lanes(self.len, make).with_drift(self.drift + other.drift)
    }

    /// The negation.
    pub fn neg(&self) -> Self {
        self.scale(-1)
    }

    /// Every element times a public integer.
    pub fn scale(&self, factor: impl Into<Int>) -> Self {
        self.times(factor.into())
    }

    /// Every element times `2^bits`.
    pub fn shifted(&self, bits: u32) -> Self {
        self.times(two_to(bits))
    }

    fn times(&self, factor: Int) -> Self {
        if factor == 1 {
            return self.clone();
        }
        let scaled = self.map_lanes(self.len, |lane| {
            with_word!(self.element, W => {
                scale::<W>(self.lane(lane), factor).cast()
            }, Bit => {
                let mask = (factor.as_u64() & 1).wrapping_neg();
                zip_words!(a in self.lanes[lane] => a & mask)
            })
        });
        scaled.with_drift(self.scaled_drift(&[factor]))
    }

    /// The sum of equally long shares of ring elements, each times its public integer. There is at least one.
    pub fn weighted_sum(terms: impl IntoIterator<Item = (Self, Int)>) -> Self {
        let mut terms = terms.into_iter();
        let mut sum = terms.next().map(|(first, weight)| first.scale(weight)).expect("there is a term");
        for (term, weight) in terms {
            assert_eq!((sum.element, sum.len), (term.element, term.len));
            sum.drift += term.scaled_drift(&[weight]);
            for (sum, lane) in sum.lanes.iter_mut().zip(&term.lanes) {
                with_word!(term.element, W => {
                    let (sum, weight) = (bytemuck::cast_slice_mut::<u64, W>(sum.make_mut()), W::from_int(weight));
                    sum.iter_mut().zip(bytemuck::cast_slice::<u64, W>(lane)).for_each(|(sum, &a)| *sum += a * weight);
                }, Bit => unreachable!("bits are made integers before a weighted sum"));
            }
        }
        sum
    }

    /// Each element times its own public integer.
    pub fn scale_each(&self, factors: &[Int]) -> Self {
        assert_eq!(self.len, factors.len());
        let mask = if self.element == Element::Bit { low_bits(factors) } else { Vec::new() };
        let scaled = self.map_lanes(self.len, |lane| {
            with_word!(self.element, W => {
                zip_words!(a in self.lane::<W>(lane), factor in factors => a * W::from_int(factor)).cast()
            }, Bit => zip_words!(a in self.lanes[lane], mask => a & mask))
        });
        scaled.with_drift(self.scaled_drift(factors))
    }

    /// Every element plus `constant` times the single element of `one`.
    pub fn add_multiple(&self, one: &Self, constant: impl Into<Int>) -> Self {
        self.plus(one, constant.into())
    }

    fn plus(&self, one: &Self, constant: Int) -> Self {
        self.map_lanes(self.len, |lane| {
            with_word!(self.element, W => match one.lane::<W>(lane)[0] * W::from_int(constant) {
                term if term == W::ZERO => self.lanes[lane].clone(),
                term => zip_words!(a in self.lane::<W>(lane) => a + term).cast(),
            }, Bit => {
                let mask = (one.lanes[lane][0] & constant.as_u64() & 1).wrapping_neg();
                zip_words!(a in self.lanes[lane] => a ^ mask)
            })
        })
    }

    /// The single element of this share times each public integer.
    pub fn multiples(&self, factors: &[Int]) -> Self {
        self.tile(factors.len()).scale_each(factors)
    }

    /// The numbers whose binary digits are this share's planes of `len` elements, lowest first.
    pub fn compose_binary(&self, len: usize) -> Self {
        // The top weight of the 256-bit ring is negative as an `Int`, which changes only higher bits.
        Self::weighted_sum((0..self.len / len).map(|plane| (self.block(len, plane), two_to(plane as u32))))
    }

    /// Reads the share as an array of shape `(outer, count, inner)` and sums its middle axis.
    pub fn sum_axis(&self, outer: usize, count: usize, inner: usize) -> Self {
        assert_eq!(self.len, outer * count * inner);
        if self.is_empty() {
            return self.zeros(outer * inner);
        }
        let sum = self.map_lanes(outer * inner, |lane| {
            with_word!(self.element, W => sum_axis::<W>(self.lane(lane), count, inner).cast(), Bit => {
                xor_axis(self.lane(lane), outer, count, inner).into()
            })
        });
        sum.with_drift(self.drift * count as f64)
    }

    /// The running sums along the middle axis of an array of shape `(any, count, inner)`.
    pub fn running_sum(&self, count: usize, inner: usize) -> Self {
        if self.is_empty() {
            return self.clone();
        }
        let sums = self.map_lanes(self.len, |lane| {
            with_word!(self.element, W => {
                let mut sums = self.shared_lane::<W>(lane);
                for block in sums.make_mut().chunks_exact_mut(count * inner) {
                    for index in inner..block.len() {
                        block[index] += block[index - inner];
                    }
                }
                sums.cast()
            }, Bit => unreachable!("bits are made integers before a running sum"))
        });
        sums.with_drift(self.drift * count as f64)
    }

    /// `form(self, public)`, or `form(public, self)` if `public_first`. `go_on` can stop a long product.
    pub fn product_with_public(
        &self,
        form: &Bilinear,
        public: &[Int],
        public_first: bool,
        go_on: &dyn Fn() -> Result<()>,
    ) -> Result<Self> {
        let product = with_word!(self.element, W => {
            let public = zip_words!(value in public => W::from_int(value));
            let lanes = (0..self.lanes.len()).map(|lane| {
                let own = self.lane::<W>(lane);
                if public_first { form.apply(&[(&public, own)], go_on) } else { form.apply(&[(own, &public)], go_on) }
            });
            Self::new(lanes.collect::<Result<Vec<_>>>()?)
        }, Bit => unreachable!("bits are made integers before a matrix product"));
        Ok(product.with_drift(self.scaled_drift(public) * form.terms() as f64))
    }

    fn scaled_drift(&self, factors: &[Int]) -> f64 {
        if self.drift == 0.0 {
            return 0.0;
        }
        self.drift
            * factors.iter().map(|factor| factor.unsigned_abs()).max().map_or(0.0, |most| most.as_f64())
    }
}

/// Most factors are a difference of two powers of two, and two shifts are cheaper than a wide product.
fn scale<W: Word>(values: &[W], factor: Int) -> Words<W> {
    let (magnitude, low) = (factor.unsigned_abs(), factor.trailing_zeros());
    let high = Int::BITS - magnitude.leading_zeros();
    if W::BITS >= 128 && high < W::BITS && magnitude.count_ones() + low == high {
        let (plus, minus) = if factor > 0 { (high, low) } else { (low, high) };
        return zip_words!(a in values => (a << plus) - (a << minus));
    }
    let factor = W::from_int(factor);
    zip_words!(a in values => a * factor)
}

fn low_bits(values: &[Int]) -> Vec<u64> {
    packed::pack(values.iter().map(|value| value.as_u8() & 1 == 1))
}

fn sum_axis<W: Word>(values: &[W], count: usize, inner: usize) -> Words<W> {
    if inner == 1 {
        return Words::collect(
            values.chunks_exact(count).map(|row| row.iter().fold(W::ZERO, |sum, &a| sum + a)),
        );
    }
    let mut sums = Words::zeros(values.len() / count);
    for (sums, block) in sums.make_mut().chunks_exact_mut(inner).zip(values.chunks_exact(count * inner)) {
        for row in block.chunks_exact(inner) {
            sums.iter_mut().zip(row).for_each(|(sum, &a)| *sum += a);
        }
    }
    sums
}

fn xor_axis(bits: &[u64], outer: usize, count: usize, inner: usize) -> Vec<u64> {
    let rows = packed::pad(bits, inner, outer * count);
    let sums = rows.chunks_exact(count * inner.div_ceil(64)).flat_map(|block| {
        let width = inner.div_ceil(64);
        (0..width).map(move |word| block[word..].iter().step_by(width).fold(0, |sum, row| sum ^ row))
    });
    packed::tighten(sums.collect(), inner)
}

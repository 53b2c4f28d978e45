//! The kinds of correlated randomness.

use privpy_core::circuit::digits::{Addend, DIGIT_BITS, INDICATORS};
use privpy_core::plain::MAX_ELEMENTS;
use privpy_core::{Bilinear, Convolution, Demand, MatrixProduct, Result, Share, Words, packed, zip_words};
use privpy_kernels::Word;

use super::Material;
use crate::EXTRA_BITS;
use crate::io::GUARDS;

const FIELDS: usize = 13;
/// The bytes of an order on the wire.
pub const ORDER_BYTES: usize = 8 * FIELDS;
/// The most numbers or bits in one order: a product of the largest arrays, or an input with its tags.
const MOST_ELEMENTS: u128 = 16 * MAX_ELEMENTS as u128;

/// Uniform values, followed by values derived from them. It says nothing of any secret.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    /// Uniform numbers.
    Random { len: usize },
    /// Uniform `a` and `b`, then `form(a, b)`.
    Triple(Bilinear),
    /// The same for a vector times a scalar, with no error in the extra bits that depends on one element.
    Tags { len: usize },
    /// Uniform `r`; then, of its low `K` bits, `r >> bits` and the top bit.
    TruncationMasks { len: usize, bits: u32 },
    /// Uniform bits `a` and `b`, then `a & b`.
    BitTriples { len: usize },
    /// Uniform bits, and the same as numbers.
    DoubleBits { len: usize },
    /// Uniform `r`, and as bits the indicators of the digits of `-r`.
    DigitMasks { len: usize, digits: usize },
}

/// How many elements of one kind an order has.
#[derive(Clone, Copy, Default)]
pub struct Counts {
    pub uniform: usize,
    pub derived: usize,
}

impl Order {
    /// The counts of numbers and of bits.
    pub fn counts(&self) -> [Counts; 2] {
        let counts = |uniform, derived| Counts { uniform, derived };
        match *self {
            Self::Random { len } => [counts(len, 0), Counts::default()],
            Self::Triple(form) => {
                let [left, right, product] = form.lengths();
                [counts(left + right, product), Counts::default()]
            }
            Self::Tags { len } => [counts(len + 1, len), Counts::default()],
            Self::TruncationMasks { len, .. } => [counts(len, 2 * len), Counts::default()],
            Self::BitTriples { len } => [Counts::default(), counts(2 * len, len)],
            Self::DoubleBits { len } => [counts(0, len), counts(len, 0)],
            Self::DigitMasks { len, digits } => [counts(len, 0), counts(0, digits * INDICATORS * len)],
        }
    }

    /// What it takes to put the order together without a dealer.
    pub fn demand(&self, ring_bits: u32) -> Demand {
        let ring_bits = ring_bits as usize;
        let [numbers, triples, bits] = match *self {
            Self::Random { len } => [len, 0, 0],
            Self::Triple(form) => {
                let [left, right, len] = form.lengths();
                [
                    if matches!(form, Bilinear::Elementwise { .. }) { 0 } else { left + right },
                    len * form.terms(),
                    0,
                ]
            }
            Self::TruncationMasks { len, .. } => [len, 0, ring_bits * len],
            // They are made when needed, each vector with OTs of its own.
            Self::Tags { .. } => [0; 3],
            Self::BitTriples { len } => [GUARDS, len, 0],
            Self::DoubleBits { len } => [GUARDS, 0, len],
            Self::DigitMasks { len, digits } => {
                [len + GUARDS, 4 * digits * len, (digits * DIGIT_BITS as usize).min(ring_bits) * len]
            }
        }
        .map(|count| count as u64);
        Demand { numbers, triples, bits }
    }

    /// The derived values, in the clear, from the uniform ones.
    pub fn derive<W: Word>(&self, uniform: &Material, go_on: &dyn Fn() -> Result<()>) -> Result<Material> {
        let (numbers, ring_bits) = (uniform.numbers.lane::<W>(0), W::BITS - EXTRA_BITS);
        let mut derived = Material { numbers: uniform.numbers.zeros(0), bits: uniform.bits.zeros(0) };
        match *self {
            Self::Random { .. } => {}
            Self::Tags { len } => {
                derived.numbers = Share::new([zip_words!(a in numbers[..len] => a * numbers[len])])
            }
            Self::Triple(form) => {
                derived.numbers = Share::new([form.apply(&[numbers.split_at(form.lengths()[0])], go_on)?])
            }
            Self::TruncationMasks { bits, .. } => {
                let from = |bit: u32| {
                    Share::new([zip_words!(r in numbers => r << EXTRA_BITS >> (EXTRA_BITS + bit))])
                };
                derived.numbers = Share::concat([&from(bits), &from(ring_bits - 1)]);
            }
            Self::BitTriples { len } => {
                let [a, b] = uniform.bits.split();
                derived.bits =
                    Share::of_bits(len, [zip_words!(a in a.lane::<u64>(0), b in b.lane::<u64>(0) => a & b)]);
            }
            Self::DoubleBits { len } => {
                derived.numbers = Share::new([packed::spread::<W>(uniform.bits.lane(0), len)]).neg()
            }
            Self::DigitMasks { len, digits } => {
                let indicators = Addend::new(&zip_words!(r in numbers => -r), digits, ring_bits).indicators();
                derived.bits = Share::of_bits(digits * INDICATORS * len, [indicators]);
            }
        }
        Ok(derived)
    }

    /// The order on the wire; `None` says that there will be no more.
    pub fn encode(order: Option<&Self>) -> Words<u64> {
        let fields: &[usize] = match order.copied() {
            None => &[],
            Some(Self::Random { len }) => &[1, len],
            Some(Self::Triple(Bilinear::Elementwise { len, terms })) => &[2, len, terms],
            Some(Self::Triple(Bilinear::Matrix(MatrixProduct {
                stack,
                rows,
                inner,
                columns,
                column_major,
            }))) => &[
                3,
                stack,
                rows,
                inner,
                columns,
                usize::from(column_major[0]) + 2 * usize::from(column_major[1]),
            ],
            Some(Self::Triple(Bilinear::Convolution(form))) => {
                let Convolution { batch, channels, filters, groups, image, kernel, stride, dilation } = form;
                &[&[8, batch, channels, filters, groups][..], &image, &kernel, &stride, &dilation].concat()
            }
            Some(Self::TruncationMasks { len, bits }) => &[4, len, bits as usize],
            Some(Self::Tags { len }) => &[9, len],
            Some(Self::BitTriples { len }) => &[5, len],
            Some(Self::DoubleBits { len }) => &[6, len],
            Some(Self::DigitMasks { len, digits }) => &[7, len, digits],
        };
        Words::collect((0..FIELDS).map(|field| fields.get(field).map_or(0, |&value| value as u64)))
    }

    /// The order that the fields stand for, if it is one and within the limits.
    pub fn decode(fields: &[u64], ring_bits: u32) -> Option<Self> {
        let fits = |factors: &[usize]| {
            factors.iter().fold(1u128, |product, &factor| product.saturating_mul(factor as u128))
                <= MOST_ELEMENTS
        };
        let fields: Vec<usize> = fields.iter().map(|&field| field as usize).collect();
        if !fields.iter().all(|&field| fits(&[field])) {
            return None;
        }
        Some(match fields[..] {
            [1, len, ..] => Self::Random { len },
            [2, len, terms, ..] if fits(&[len, terms]) => Self::Triple(Bilinear::Elementwise { len, terms }),
            [3, stack, rows, inner, columns, order, ..]
                if [[rows, inner], [inner, columns], [rows, columns]]
                    .iter()
                    .all(|&[a, b]| fits(&[stack, a, b])) =>
            {
                let column_major = [order & 1 == 1, order & 2 == 2];
                Self::Triple(Bilinear::Matrix(MatrixProduct { stack, rows, inner, columns, column_major }))
            }
            [4, len, bits, ..] if bits < ring_bits as usize => {
                Self::TruncationMasks { len, bits: bits as u32 }
            }
            [9, len, ..] => Self::Tags { len },
            [5, len, ..] => Self::BitTriples { len },
            [6, len, ..] => Self::DoubleBits { len },
            [7, len, digits, ..]
                if digits <= ring_bits.div_ceil(DIGIT_BITS) as usize && fits(&[len, digits]) =>
            {
                Self::DigitMasks { len, digits }
            }
            [8, batch, channels, filters, groups, ref pairs @ ..] => {
                let [image, kernel, stride, dilation] = pairs.as_chunks().0.try_into().ok()?;
                let form = Convolution { batch, channels, filters, groups, image, kernel, stride, dilation };
                let is_sound = form.is_valid() && {
                    let ([height, width], inputs) = (form.output(), channels / groups);
                    let unfolded = [inputs, kernel[0], kernel[1], height, width];
                    let others = [
                        [batch, channels, image[0], image[1]],
                        [filters, inputs, kernel[0], kernel[1]],
                        [batch, filters, height, width],
                    ];
                    fits(&unfolded) && others.iter().all(|shape| fits(shape))
                };
                is_sound.then_some(Self::Triple(Bilinear::Convolution(form)))?
            }
            _ => return None,
        })
    }
}

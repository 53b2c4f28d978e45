//! Arrays in the clear, and their fixed-point encoding.

use serde::{Deserialize, Serialize};
use zeroize::Zeroize;

use crate::{Int, Result, Settings, ensure, error};

/// The most elements in one array.
pub const MAX_ELEMENTS: usize = 1 << 28;
/// The most axes of one array.
pub const MAX_AXES: usize = 32;

/// The type of an array's elements, in the order of promotion.
#[derive(
    Clone,
    Copy,
    Debug,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Hash,
    Serialize,
    Deserialize,
    strum::Display,
    strum::FromRepr,
)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
#[repr(u32)]
pub enum DType {
    /// True or false: one byte, 0 or 1, in the clear.
    Bool = 0,
    /// An exact integer: `int64_t` in the clear.
    Integer = 1,
    /// A fixed-point real: `double` in the clear.
    Real = 2,
}

/// The elements of a [`Plain`] array, in row-major order.
#[derive(Clone, PartialEq)]
pub enum Values {
    /// Booleans.
    Bool(Vec<bool>),
    /// Integers.
    Integer(Vec<i64>),
    /// Reals.
    Real(Vec<f64>),
}

impl Values {
    /// The type of the elements.
    pub fn dtype(&self) -> DType {
        match self {
            Self::Bool(_) => DType::Bool,
            Self::Integer(_) => DType::Integer,
            Self::Real(_) => DType::Real,
        }
    }

    /// The values in the encoding of `dtype`, which is theirs or a higher one. Past the range they stop at its end.
    pub fn encode_as(&self, dtype: DType, settings: &Settings) -> Vec<Int> {
        let (shift, bits) = match dtype {
            DType::Real => (settings.fraction_bits, settings.encoded_bits()),
            _ => (0, settings.integer_bits()),
        };
        let (scale, end) = (power_of_two(shift as i32), two_to(bits));
        match self {
            Self::Bool(values) => values.iter().map(|&value| Int::from(value) << shift).collect(),
            Self::Integer(values) => {
                values.iter().map(|&value| (Int::from(value) << shift).clamp(-end, end)).collect()
            }
            Self::Real(values) => {
                let end = end.as_f64();
                values.iter().map(|value| nearest_integer((value * scale).clamp(-end, end))).collect()
            }
        }
    }

    /// The values as doubles.
    pub fn to_reals(&self) -> Vec<f64> {
        match self {
            Self::Bool(values) => values.iter().map(|&value| value.into()).collect(),
            Self::Integer(values) => values.iter().map(|&value| value as f64).collect(),
            Self::Real(values) => values.clone(),
        }
    }

    /// The values at `positions`.
    pub fn gather(&self, positions: impl Iterator<Item = usize>) -> Self {
        match self {
            Self::Bool(values) => Self::Bool(positions.map(|position| values[position]).collect()),
            Self::Integer(values) => Self::Integer(positions.map(|position| values[position]).collect()),
            Self::Real(values) => Self::Real(positions.map(|position| values[position]).collect()),
        }
    }

    /// The values as they lie in memory.
    pub fn as_bytes(&self) -> &[u8] {
        match self {
            Self::Bool(values) => bytemuck::cast_slice(values),
            Self::Integer(values) => bytemuck::cast_slice(values),
            Self::Real(values) => bytemuck::cast_slice(values),
        }
    }

    fn len(&self) -> usize {
        match self {
            Self::Bool(values) => values.len(),
            Self::Integer(values) => values.len(),
            Self::Real(values) => values.len(),
        }
    }
}

/// An array in the clear. It has no `Debug`, so that it cannot reach a log by accident, and is wiped when dropped.
#[derive(Clone, PartialEq)]
pub struct Plain {
    shape: Vec<usize>,
    values: Values,
}

impl Drop for Plain {
    fn drop(&mut self) {
        match &mut self.values {
            Values::Bool(values) => values.iter_mut().zeroize(),
            Values::Integer(values) => values.iter_mut().zeroize(),
            Values::Real(values) => values.iter_mut().zeroize(),
        }
    }
}

impl Plain {
    /// Checks that the values fill the shape, and that the shape is within the limits.
    pub fn new(shape: Vec<usize>, values: Values) -> Result<Self> {
        let (len, given) = (element_count(&shape)?, values.len());
        ensure!(len == given, Value, "shape {} needs {len} values, not {given}", show_shape(&shape));
        Ok(Self { shape, values })
    }

    /// An array with one axis.
    pub fn vector(values: Values) -> Self {
        Self { shape: vec![values.len()], values }
    }

    /// The length of each axis.
    pub fn shape(&self) -> &[usize] {
        &self.shape
    }

    /// The type of the elements.
    pub fn dtype(&self) -> DType {
        self.values.dtype()
    }

    /// The elements.
    pub fn values(&self) -> &Values {
        &self.values
    }

    /// The ring elements that stand for the values.
    ///
    /// # Errors
    /// A NaN, an infinity or a value out of range is refused with its position.
    pub fn encode(&self, settings: &Settings) -> Result<Vec<Int>> {
        self.check_range(self.dtype(), settings, [true; 2])?;
        Ok(self.values.encode_as(self.dtype(), settings))
    }

    /// Refuses NaN, and values that `dtype` cannot hold at the `[lower, upper]` ends that are checked.
    pub fn check_range(&self, dtype: DType, settings: &Settings, [lower, upper]: [bool; 2]) -> Result<()> {
        let bits = if dtype == DType::Real { settings.whole_bits() } else { settings.integer_bits() };
        let refused = match &self.values {
            Values::Bool(_) => None,
            Values::Integer(values) => (values.iter())
                .position(|&value| {
                    value.unsigned_abs().unbounded_shr(bits) > 0 && if value < 0 { lower } else { upper }
                })
                .map(|index| (index, range_advice(dtype, settings))),
            Values::Real(values) => {
                let limit = power_of_two(bits as i32) - power_of_two(-1 - settings.fraction_bits as i32);
                let refuse =
                    |value: &f64| value.is_nan() || lower && *value <= -limit || upper && *value >= limit;
                values.iter().position(refuse).map(|index| match values[index] {
                    value if value.is_nan() => (index, "NaN; drop or fill it first".into()),
                    value if value.is_infinite() => (index, "infinite; use a large finite number".into()),
                    _ => (index, range_advice(dtype, settings)),
                })
            }
        };
        match refused {
            Some((index, why)) => {
                Err(error!(Range, "the value{} is {why}", show_position(&self.shape, index)))
            }
            None => Ok(()),
        }
    }

    /// The values that ring elements stand for.
    ///
    /// # Errors
    /// An element out of range shows that the computation overflowed, so it is refused.
    pub fn decode(dtype: DType, shape: Vec<usize>, encoded: &[Int], settings: &Settings) -> Result<Self> {
        let range = match dtype {
            DType::Bool => Int::ZERO..=Int::ONE,
            DType::Integer if settings.integer_bits() >= 63 => i64::MIN.into()..=i64::MAX.into(),
            DType::Integer => -two_to(settings.integer_bits())..=two_to(settings.integer_bits()),
            DType::Real => -two_to(settings.encoded_bits())..=two_to(settings.encoded_bits()),
        };
        if let Some(index) = encoded.iter().position(|value| !range.contains(value)) {
            let (position, advice) = (show_position(&shape, index), range_advice(dtype, settings));
            return Err(error!(Range, "the computation overflowed: the result{position} is {advice}"));
        }
        let unit = power_of_two(-(settings.fraction_bits as i32));
        let values = match dtype {
            DType::Bool => Values::Bool(encoded.iter().map(|&value| value == 1).collect()),
            DType::Integer => Values::Integer(encoded.iter().map(|&value| value.as_i64()).collect()),
            DType::Real => Values::Real(encoded.iter().map(|&value| nearest_double(value) * unit).collect()),
        };
        Self::new(shape, values)
    }
}

/// Says what the range of a dtype is, and how to stay within it.
pub fn range_advice(dtype: DType, settings: &Settings) -> String {
    let bits = if dtype == DType::Real { settings.whole_bits() } else { settings.integer_bits().min(63) };
    let or = match (settings.ring_bits, dtype) {
        (64, _) => " or set ring_bits = 128",
        (128, DType::Real) => ", lower fraction_bits or set ring_bits = 256",
        (_, DType::Real) => " or lower fraction_bits",
        _ => "",
    };
    format!("out of range: {dtype}s must stay below 2^{bits} in magnitude; scale the data down{or}")
}

/// The number of elements of a shape.
///
/// # Errors
/// The shape is past [`MAX_AXES`] or [`MAX_ELEMENTS`].
pub fn element_count(shape: &[usize]) -> Result<usize> {
    ensure!(shape.len() <= MAX_AXES, Limit, "an array has at most {MAX_AXES} axes, not {}", shape.len());
    // Empty axes count as 1, so that no product of some of the axes can overflow either.
    let bound = shape.iter().fold(1usize, |count, &axis| count.saturating_mul(axis.max(1)));
    ensure!(
        bound <= MAX_ELEMENTS,
        Limit,
        "shape {} is past the limit of {MAX_ELEMENTS} elements in one array; work on it in parts",
        show_shape(shape)
    );
    Ok(shape.iter().product())
}

/// A shape as NumPy prints it.
pub fn show_shape(shape: &[usize]) -> String {
    match shape {
        [only] => format!("({only},)"),
        _ => format!("({})", itertools::join(shape, ", ")),
    }
}

/// " at position [i, j]" for a row-major index, or nothing for a scalar.
pub fn show_position(shape: &[usize], mut index: usize) -> String {
    let mut position = vec![0; shape.len()];
    for (coordinate, &axis) in position.iter_mut().zip(shape).rev() {
        (*coordinate, index) = (index % axis, index / axis);
    }
    if shape.is_empty() { String::new() } else { format!(" at position {position:?}") }
}

/// `2^exponent`, exactly, for exponents of normal doubles.
pub fn power_of_two(exponent: i32) -> f64 {
    f64::from_bits(((1023 + exponent) as u64) << 52)
}

/// `2^bits`, modulo `2^256`.
pub fn two_to(bits: u32) -> Int {
    Int::ONE.checked_shl(bits).unwrap_or(Int::ZERO)
}

/// Rounds half to even. Most values fit 64 bits, where the conversion is one instruction.
#[inline]
pub fn nearest_integer(value: f64) -> Int {
    let rounded = value.round_ties_even();
    if rounded.abs() < 9e18 {
        return (rounded as i64).into();
    }
    let (mantissa, exponent) = parts_of(rounded);
    Int::from(mantissa) << exponent.min(255 - 53)
}

/// A double as `mantissa * 2^exponent`.
pub fn parts_of(value: f64) -> (i64, i32) {
    let (biased, fraction) =
        ((value.to_bits() >> 52 & 0x7ff) as i32, value.to_bits() as i64 & ((1 << 52) - 1));
    let mantissa = fraction | i64::from(biased > 0) << 52;
    (if value < 0.0 { -mantissa } else { mantissa }, biased.max(1) - 1075)
}

/// Rounds half to even.
#[inline]
pub fn nearest_double(value: Int) -> f64 {
    if value == Int::from(value.as_i64()) {
        return value.as_i64() as f64;
    }
    // The lowest bit that is kept stands for all those below, so that there is only one rounding.
    let size = value.unsigned_abs();
    let dropped = Int::BITS - 63 - size.leading_zeros();
    let kept = (size >> dropped).as_i64() | i64::from(size.trailing_zeros() < dropped);
    (if value < 0 { -kept } else { kept }) as f64 * power_of_two(dropped as i32)
}

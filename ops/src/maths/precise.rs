//! Public reals with more digits than a double, for the constants of the maths functions.
//!
//! It is integer arithmetic, so every party gets the same: one that rounded differently would compute noise.

use std::ops::{Add, Div, Mul, Neg, Sub};
use std::sync::LazyLock;

use privpy_core::plain::{nearest_integer, power_of_two};
use privpy_core::{Int, two_to};

/// As many fraction bits as leave room for the terms of `erf`.
const POINT: u32 = 92;

pub static LN_2: LazyLock<Precise> = LazyLock::new(|| Precise::from(2.0).ln());
pub static LN_10: LazyLock<Precise> = LazyLock::new(|| *LN_2 * 3.0 + Precise::from(1.25).ln());
/// The nearest double, and what it lacks.
pub static PI: LazyLock<Precise> =
    LazyLock::new(|| Precise::from(std::f64::consts::PI) + 1.224_646_799_147_353_2e-16);

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Precise(Int);

impl Precise {
    pub const ZERO: Self = Self(Int::ZERO);

    /// The nearest multiple of `2^-bits`, in those units.
    pub fn encoded(self, bits: u32) -> Int {
        match POINT.checked_sub(bits) {
            Some(dropped) => (self.0 + (two_to(dropped) >> 1)) >> dropped,
            None => self.0 << (bits - POINT),
        }
    }

    pub fn abs(self) -> Self {
        Self(self.0.abs())
    }

    pub fn exp(self) -> Self {
        (0..6).fold(powers(self / 64.0, |n| n, |_| 1.0), |power, _| power * power)
    }

    pub fn cos(self) -> Self {
        powers(-self * self, |n| 2.0 * n * (2.0 * n - 1.0), |_| 1.0)
    }

    /// For arguments from 0 to 1. Halving the angle twice makes the series short.
    pub fn atan(self) -> Self {
        let small = (0..2).fold(self, |tangent, _| tangent / ((tangent * tangent + 1.0).sqrt() + 1.0));
        powers(-small * small, |_| 1.0, |n| 2.0 * n + 1.0) * small * 4.0
    }

    /// For arguments up to 6.6.
    pub fn erf(self) -> Self {
        powers(-self * self, |n| n, |n| 2.0 * n + 1.0) * self * 2.0 / PI.sqrt()
    }

    /// For arguments from 1/2 to 2.
    pub fn ln(self) -> Self {
        self.ln_slope() * (self - 1.0)
    }

    /// `ln(x) / (x - 1)`, likewise.
    pub fn ln_slope(self) -> Self {
        let ratio = (self - 1.0) / (self + 1.0);
        powers(ratio * ratio, |_| 1.0, |n| 2.0 * n + 1.0) * 2.0 / (self + 1.0)
    }

    /// For arguments from 1/2 to 4.
    pub fn sqrt(self) -> Self {
        (0..8).fold(Self::from(1.0), |root, _| (root + self / root) / 2.0)
    }

    pub fn recip(self) -> Self {
        Self::from(1.0) / self
    }
}

/// The sum over `n` of `x^n / (step(1) * ... * step(n)) / weight(n)`, for whole steps and weights.
fn powers(x: Precise, step: fn(f64) -> f64, weight: fn(f64) -> f64) -> Precise {
    let (mut sum, mut term, mut n) = (Precise::ZERO, Precise::from(1.0), 0.0);
    while term.0.abs() > 1 {
        sum.0 += term.0 / weight(n) as i128;
        n += 1.0;
        term = Precise((term * x).0 / step(n) as i128);
    }
    sum
}

impl From<f64> for Precise {
    fn from(value: f64) -> Self {
        Self(nearest_integer(value * power_of_two(POINT as i32)))
    }
}

macro_rules! operator {
    ($trait:ident, $method:ident, |$a:ident, $b:ident| $body:expr) => {
        impl<T: Into<Self>> $trait<T> for Precise {
            type Output = Self;

            fn $method(self, other: T) -> Self {
                let ($a, $b) = (self.0, other.into().0);
                Self($body)
            }
        }
    };
}

operator!(Add, add, |a, b| a + b);
operator!(Sub, sub, |a, b| a - b);
operator!(Mul, mul, |a, b| (a * b) >> POINT);
operator!(Div, div, |a, b| (a << POINT) / b);

impl Neg for Precise {
    type Output = Self;

    fn neg(self) -> Self {
        Self(-self.0)
    }
}

//! Flat vectors with a dtype: what the algorithms work on, once shapes are out of the way.

use privpy_core::{DType, Int, Machine, Result, Settings, Share, Values};

/// A vector of secrets. Booleans are shared as bits, and the rest as ring elements.
#[derive(Clone)]
pub struct Secret {
    pub dtype: DType,
    pub share: Share,
}

/// A vector that all parties know.
#[derive(Clone)]
pub struct Public {
    /// `len` values, or a single one that stands for all.
    pub values: Values,
    pub len: usize,
}

#[derive(Clone)]
pub enum Operand {
    Secret(Secret),
    Public(Public),
}

impl Secret {
    pub fn bits(share: Share) -> Self {
        Self { dtype: DType::Bool, share }
    }

    pub fn real(share: Share) -> Self {
        Self { dtype: DType::Real, share }
    }

    /// Other secrets of the same dtype.
    pub fn with_share(&self, share: Share) -> Self {
        Self { dtype: self.dtype, share }
    }

    /// The same numbers in `dtype`, which is this one's or a higher one.
    pub async fn share_as(&self, m: &Machine, dtype: DType) -> Result<Share> {
        if dtype == self.dtype {
            return Ok(self.share.clone());
        }
        let integers =
            if self.dtype == DType::Bool { m.inject(&self.share).await? } else { self.share.clone() };
        Ok(integers.shifted(fraction_bits(m.settings(), dtype)))
    }
}

impl Public {
    /// One encoded value for each element.
    pub fn encoded(&self, m: &Machine, dtype: DType) -> Vec<Int> {
        match self.values.encode_as(dtype, m.settings()) {
            single if single.len() != self.len => single.repeat(self.len),
            each => each,
        }
    }
}

impl Operand {
    /// One public real, `len` times.
    pub fn real(value: f64, len: usize) -> Self {
        Self::Public(Public { values: Values::Real(vec![value]), len })
    }

    pub fn dtype(&self) -> DType {
        match self {
            Self::Secret(secret) => secret.dtype,
            Self::Public(public) => public.values.dtype(),
        }
    }

    /// The same numbers as shares of `dtype`, which is this one's or a higher one.
    pub async fn share_as(&self, m: &Machine, dtype: DType) -> Result<Share> {
        let public = match self {
            Self::Secret(secret) => return secret.share_as(m, dtype).await,
            Self::Public(public) => public,
        };
        let encoded = public.values.encode_as(dtype, m.settings());
        let share = if dtype == DType::Bool { m.constant_bits(&encoded) } else { m.constants(&encoded) };
        Ok(if share.len() == public.len { share } else { share.tile(public.len) })
    }

    /// The same numbers as shares of their own dtype.
    pub async fn to_secret(&self, m: &Machine) -> Result<Secret> {
        Ok(Secret { dtype: self.dtype(), share: self.share_as(m, self.dtype()).await? })
    }

    /// The same numbers as shares of integers or reals.
    pub async fn to_number(&self, m: &Machine) -> Result<Secret> {
        let dtype = self.dtype().max(DType::Integer);
        Ok(Secret { dtype, share: self.share_as(m, dtype).await? })
    }

    /// Bits that are 1 where the number is not zero.
    pub async fn truth(&self, m: &Machine) -> Result<Share> {
        match self {
            Self::Secret(Secret { dtype: DType::Bool, share }) => Ok(share.clone()),
            Self::Secret(Secret { dtype, share }) => {
                Ok(m.not(&m.is_zero(share, magnitude_bits(m.settings(), *dtype) + 1).await?))
            }
            Self::Public(Public { values, len }) => {
                let values = Values::Bool(values.to_reals().iter().map(|&value| value != 0.0).collect());
                Self::Public(Public { values, len: *len }).share_as(m, DType::Bool).await
            }
        }
    }
}

impl From<Secret> for Operand {
    fn from(secret: Secret) -> Self {
        Self::Secret(secret)
    }
}

/// Two operands as shares of `dtype`, in the same rounds.
pub async fn both_as(m: &Machine, x: &Operand, y: &Operand, dtype: DType) -> Result<(Share, Share)> {
    if x.dtype() == DType::Bool && y.dtype() == DType::Bool {
        return m.net().both(x.share_as(m, dtype), y.share_as(m, dtype)).await;
    }
    Ok((x.share_as(m, dtype).await?, y.share_as(m, dtype).await?))
}

/// The bits after the point in the encoding of a dtype.
pub fn fraction_bits(settings: &Settings, dtype: DType) -> u32 {
    if dtype == DType::Real { settings.fraction_bits } else { 0 }
}

/// An encoded value of the dtype is below `2^magnitude_bits` in magnitude.
pub fn magnitude_bits(settings: &Settings, dtype: DType) -> u32 {
    match dtype {
        DType::Bool => 1,
        DType::Integer => settings.integer_bits(),
        DType::Real => settings.encoded_bits(),
    }
}

/// `x` times one public integer for all elements, or one for each.
pub fn scale(x: &Share, factors: &[Int]) -> Share {
    match factors {
        [factor] => x.scale(*factor),
        _ => x.scale_each(factors),
    }
}

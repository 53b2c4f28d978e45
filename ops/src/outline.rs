//! What is known of an operand before it has been computed.

use privpy_core::{DType, Plain, Result, Settings};

use crate::Tensor;

/// The public facts about an operand.
#[derive(Clone, Copy)]
pub enum Outline<'a> {
    /// An array that all parties know.
    Public(&'a Tensor),
    /// A secret, which need not exist yet.
    Secret {
        /// The type of the elements.
        dtype: DType,
        /// The length of each axis.
        shape: &'a [usize],
    },
}

impl<'a> From<&'a Tensor> for Outline<'a> {
    fn from(x: &'a Tensor) -> Self {
        if x.is_secret() { Self::Secret { dtype: x.dtype(), shape: x.shape() } } else { Self::Public(x) }
    }
}

impl<'a> Outline<'a> {
    /// The type of the elements.
    pub fn dtype(self) -> DType {
        match self {
            Self::Public(x) => x.dtype(),
            Self::Secret { dtype, .. } => dtype,
        }
    }

    /// The length of each axis.
    pub fn shape(self) -> &'a [usize] {
        match self {
            Self::Public(x) => x.shape(),
            Self::Secret { shape, .. } => shape,
        }
    }

    pub(crate) fn len(self) -> usize {
        self.shape().iter().product()
    }

    pub(crate) fn is_secret(self) -> bool {
        self.plain().is_none()
    }

    /// The whole of a public array.
    pub(crate) fn plain(self) -> Option<&'a Plain> {
        match self {
            Self::Public(x) => x.plain(),
            Self::Secret { .. } => None,
        }
    }

    /// See [`Plain::check_range`]. A secret passes.
    pub(crate) fn check_ends(self, settings: &Settings, dtype: DType, ends: [bool; 2]) -> Result<()> {
        self.plain().map_or(Ok(()), |plain| plain.check_range(dtype, settings, ends))
    }

    /// Refuses public values that the higher of `dtype` and their own cannot hold.
    pub(crate) fn check_as(self, settings: &Settings, dtype: DType) -> Result<()> {
        self.check_ends(settings, dtype.max(self.dtype()), [true; 2])
    }

    /// Refuses public values that their own dtype cannot hold.
    pub(crate) fn check(self, settings: &Settings) -> Result<()> {
        self.check_as(settings, self.dtype())
    }
}

/// The dtype and the shape of a result.
pub type Planned = Result<(DType, crate::layout::Shape)>;

//! A program's handle on an array.

use std::fmt;

use privpy_core::DType;
use privpy_ops::Tensor;

/// An array of one session: a share for each party that this process hosts, or a public constant.
pub struct Value {
    pub(super) session: u64,
    pub(super) tensors: Vec<Tensor>,
    pub(super) columns: Option<Vec<String>>,
}

impl Value {
    /// The type of the elements.
    pub fn dtype(&self) -> DType {
        self.tensors[0].dtype()
    }

    /// The length of each axis.
    pub fn shape(&self) -> &[usize] {
        self.tensors[0].shape()
    }

    /// Whether it is held as shares.
    pub fn is_secret(&self) -> bool {
        self.tensors[0].is_secret()
    }

    /// The column names that its owner gave, if it is an input.
    pub fn columns(&self) -> Option<&[String]> {
        self.columns.as_deref()
    }

    /// The [id](super::Session::id) of the session that it belongs to.
    pub fn session_id(&self) -> u64 {
        self.session
    }
}

impl fmt::Debug for Value {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "Value({}, {:?})", self.dtype(), self.shape())
    }
}

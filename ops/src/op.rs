//! The operations. The numbers of the kinds are part of the C interface, so those lists are append-only.

use privpy_core::DType;

/// An operation, with its public parameters. Shapes, axes and dtypes follow NumPy. A negative axis counts from
/// the last. Operands may be secret or public; the result is secret.
#[derive(Clone, Debug, Hash)]
pub enum Op {
    /// Element-wise, on one operand.
    Unary(Unary),
    /// Element-wise, on two operands that broadcast.
    Binary(Binary),
    /// `np.where(condition, x, y)`.
    Where,
    /// `x.astype(dtype)`.
    Cast(DType),
    /// `x @ y`, with stacks.
    Matmul,
    /// `np.outer(x, y)`.
    Outer,
    /// A reduction of one operand.
    Reduce {
        /// Which.
        kind: Reduction,
        /// The axes to reduce; `None` for all.
        axes: Option<Vec<isize>>,
        /// Whether they stay, with length 1.
        keepdims: bool,
    },
    /// The same elements in a buffer of their own, which [`Op::Put`] can write to.
    Copy,
    /// `x.reshape(shape)`. One length may be -1.
    Reshape(Vec<isize>),
    /// `x.transpose(axes)`; `None` reverses them. It copies nothing.
    Transpose(Option<Vec<isize>>),
    /// A strided view of the operand's row-major elements. It copies nothing.
    View {
        /// The shape of the result.
        shape: Vec<usize>,
        /// For each axis, the step between elements.
        strides: Vec<isize>,
        /// The position of the first element.
        offset: usize,
    },
    /// The operand's row-major elements at public positions.
    Take {
        /// A position for each element of the result.
        positions: Vec<usize>,
        /// The shape of the result.
        shape: Vec<usize>,
    },
    /// Writes the elements of the second operand, or its single element, to these row-major positions of the
    /// first, **in place**. The first is secret and no view. Values made from it earlier do not change.
    /// The result is empty.
    Put(Vec<usize>),
    /// `np.concatenate(operands, axis)`.
    Concatenate(isize),
}

/// An element-wise function of one array, named as in NumPy.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, strum::FromRepr, strum::EnumIter, strum::Display)]
#[strum(serialize_all = "snake_case")]
#[repr(u32)]
pub enum Unary {
    /// `-x`.
    Negative = 0,
    /// `|x|`.
    Absolute = 1,
    /// `max(x, 0)`.
    Relu = 2,
    /// `x == 0`.
    LogicalNot = 3,
    /// `~x`.
    Invert = 4,
    /// `1 / (1 + exp(-x))`.
    Sigmoid = 5,
    /// `1 / sqrt(x)`.
    Rsqrt = 6,
    /// The square root.
    Sqrt = 7,
}

/// An element-wise function of two arrays, named as in NumPy.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, strum::FromRepr, strum::EnumIter, strum::Display)]
#[strum(serialize_all = "snake_case")]
#[repr(u32)]
pub enum Binary {
    /// `x + y`.
    Add = 0,
    /// `x - y`.
    Subtract = 1,
    /// `x * y`.
    Multiply = 2,
    /// `x / y`.
    Divide = 3,
    /// `x < y`.
    Less = 4,
    /// `x <= y`.
    LessEqual = 5,
    /// `x > y`.
    Greater = 6,
    /// `x >= y`.
    GreaterEqual = 7,
    /// `x == y`.
    Equal = 8,
    /// `x != y`.
    NotEqual = 9,
    /// The smaller.
    Minimum = 10,
    /// The larger.
    Maximum = 11,
    /// `x & y`.
    BitwiseAnd = 12,
    /// `x | y`.
    BitwiseOr = 13,
    /// `x ^ y`.
    BitwiseXor = 14,
}

/// A reduction along axes, named as in NumPy.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, strum::FromRepr, strum::EnumIter, strum::Display)]
#[strum(serialize_all = "snake_case")]
#[repr(u32)]
pub enum Reduction {
    /// The sum.
    Sum = 0,
    /// The arithmetic mean.
    Mean = 1,
}

//! The operations. The numbers of the kinds are part of the C interface, so those lists are append-only.

use privpy_core::{Check, DType};

/// An operation, with its public parameters. Shapes, axes and dtypes follow NumPy. A negative axis counts from
/// the last. Operands may be secret or public; the result is secret.
#[derive(Clone, Debug, Hash, strum::IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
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
    /// The running sum, product, minimum or maximum along an axis.
    Scan(Reduction, isize),
    /// `np.var`.
    Variance {
        /// The axes to reduce; `None` for all.
        axes: Option<Vec<isize>>,
        /// What is taken off the count before dividing by it.
        ddof: isize,
        /// Whether the axes stay, with length 1.
        keepdims: bool,
    },
    /// `exp(x) / sum(exp(x))` over these axes; `None` for all.
    Softmax(Option<Vec<isize>>),
    /// The sigmoid by Euler's method in this many steps, as in the paper.
    SigmoidEuler(u32),
    /// `np.sort(x, axis)`.
    Sort(isize),
    /// `np.argsort(x, axis, kind="stable")`.
    Argsort(isize),
    /// `np.searchsorted(sorted, values)`.
    SearchSorted {
        /// Whether a value goes after those equal to it.
        right: bool,
    },
    /// `x[indices]` along the first axis, for secret indices. One out of bounds reads zeros.
    TakeSecret,
    /// What `x` would be after `x[indices] = values`, for secret indices. One out of bounds writes nothing.
    PutSecret,
    /// `np.linalg.solve(a, b)`.
    Solve,
    /// The [parts](crate::decomposed_shapes) of a decomposition of a matrix or a stack of them, end to end.
    Decompose(Decomposition),
    /// Reals that no party knows, in this shape. It takes no operand.
    Random(Distribution, Vec<usize>),
    /// The operand with its first axis in an order that no party knows.
    Permutation,
    /// The cross-correlation of images `(batch, channels, height, width)` with weights
    /// `(filters, channels / groups, height, width)`. A third operand is a bias for each filter.
    Conv2d {
        /// How the weights move.
        sliding: Sliding,
        /// How many separate sets the channels and the filters fall into.
        groups: usize,
    },
    /// The sum, mean or largest of each window of such images.
    Pool2d {
        /// Which.
        kind: Reduction,
        /// The height and width of the window.
        size: [usize; 2],
        /// How it moves.
        sliding: Sliding,
    },
    /// Normalises the channels along axis 1. The operands are the data, the scale and the bias, and then the mean
    /// and the variance, unless those of the data are meant.
    BatchNorm {
        /// What is added to the variance, as by [`f64::to_bits`].
        epsilon_bits: u64,
    },
    /// Has the check fail, for every later result, unless all elements of the operand are true. The result is empty.
    Require(Check),
    /// A step of a sort, a group-by or a join.
    Table(TableOp),
    /// A part of a product or of the comparison after it.
    Fused(Stage),
}

/// The most keys of one sort or comparison of rows.
pub const MAX_KEYS: usize = 1024;

/// A step of a sort, a group-by or a join. Keys, masks and permutations are vectors. Columns have their rows along the
/// last axis.
#[derive(Clone, Debug, Hash, strum::IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
pub enum TableOp {
    /// The positions that sort the rows by the operands, the first before the second. It is stable.
    Order {
        /// One for each operand.
        keys: Vec<Key>,
        /// How many of the first positions must be in order.
        wanted: usize,
    },
    /// Whether each of the first half of the operands equals its like in the second. They broadcast.
    Equal(Vec<Key>),
    /// The places that move the rows of a mask before the others, and keep the order of both.
    Compact,
    /// The inverse of a permutation.
    Invert,
    /// Of places and columns: the columns with row `i` at `places[i]`.
    Permute,
    /// Of a mask and columns: the running sum, minimum or maximum, begun anew at each row of the mask.
    Scan(Reduction),
    /// Of the places that compact the last row of each run, and columns: the sums of the runs, in the first rows.
    RunSums,
    /// Of the order of the keys `[first, second, first]` of two tables, its inverse, and columns of one table: for each
    /// row of the other, the sum over its matches.
    MatchSums {
        /// Whether the columns are the first table's. The result then starts with a row for each of its own, which has
        /// the sum over that row and the equal ones before it.
        of_first: bool,
    },
    /// The operand's encodings, read as those of this dtype. A boolean is the lowest bit of one.
    Recode(DType),
}

/// How the values of a key are compared.
#[derive(Clone, Copy, Debug, Default, Hash)]
pub struct Key {
    /// Their encodings are below `2^bits` in magnitude; `None` for the range of their dtype.
    pub bits: Option<u32>,
    /// Whether the largest comes first.
    pub is_descending: bool,
}

/// How a window moves over an image: down, then across.
#[derive(Clone, Copy, Debug, Hash)]
pub struct Sliding {
    /// The step between two places of the window.
    pub stride: [usize; 2],
    /// The step between two elements of the window.
    pub dilation: [usize; 2],
    /// What is added before and after the image.
    pub padding: [[usize; 2]; 2],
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
    /// -1, 0 or 1.
    Sign = 8,
    /// Rounds down.
    Floor = 9,
    /// Rounds up.
    Ceil = 10,
    /// Rounds to the nearest, and a tie to even.
    Rint = 11,
    /// Rounds towards zero.
    Trunc = 12,
    /// `1 / x`, as a real.
    Reciprocal = 13,
    /// `e^x`.
    Exp = 14,
    /// `2^x`.
    Exp2 = 15,
    /// `e^x - 1`.
    Expm1 = 16,
    /// The natural logarithm.
    Log = 17,
    /// The logarithm to base 2.
    Log2 = 18,
    /// The logarithm to base 10.
    Log10 = 19,
    /// `log(1 + x)`.
    Log1p = 20,
    /// The hyperbolic tangent.
    Tanh = 21,
    /// The error function.
    Erf = 22,
    /// `clip(x + 1/2, 0, 1)`, a cheap stand-in for the sigmoid.
    SigmoidPiecewise = 23,
    /// The sine.
    Sin = 24,
    /// The cosine.
    Cos = 25,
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
    /// `x // y`.
    FloorDivide = 15,
    /// `x % y`, with the sign of `y`.
    Remainder = 16,
    /// `x ** y`.
    Power = 17,
    /// Both are not zero.
    LogicalAnd = 18,
    /// Either is not zero.
    LogicalOr = 19,
    /// Exactly one is not zero.
    LogicalXor = 20,
    /// `x << y`.
    LeftShift = 21,
    /// `x >> y`.
    RightShift = 22,
    /// The angle of the point whose ordinate is `x` and whose abscissa is `y`.
    Arctan2 = 23,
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
    /// The product.
    Prod = 2,
    /// The smallest.
    Min = 3,
    /// The largest.
    Max = 4,
    /// The position of the first smallest.
    Argmin = 5,
    /// The position of the first largest.
    Argmax = 6,
    /// Whether any is not zero.
    Any = 7,
    /// Whether all are not zero.
    All = 8,
}

/// A decomposition of a matrix, with its parts in the order of NumPy's `linalg`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, strum::FromRepr, strum::EnumIter, strum::Display)]
#[strum(serialize_all = "snake_case")]
#[repr(u32)]
pub enum Decomposition {
    /// The lower factor, from the lower triangle.
    Cholesky = 0,
    /// Q and R, reduced.
    Qr = 1,
    /// A square Q, and R.
    QrComplete = 2,
    /// R alone.
    QrTriangle = 3,
    /// From the lower triangle: the eigenvalues in ascending order, and their vectors as columns.
    Eigh = 4,
    /// U, the singular values in descending order, and the transpose of V, reduced.
    Svd = 5,
    /// The same, with U and V square.
    SvdFull = 6,
    /// The singular values alone.
    SvdValues = 7,
    /// The determinant.
    Det = 8,
    /// The determinant as a mantissa, which is 0 or from 1/2 to 1 in magnitude, and a binary exponent.
    Slogdet = 9,
}

/// A distribution of random reals.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, strum::FromRepr, strum::EnumIter, strum::Display)]
#[strum(serialize_all = "snake_case")]
#[repr(u32)]
pub enum Distribution {
    /// Uniform from 0 up to, but not including, 1.
    Uniform = 0,
    /// Normal, with mean 0 and variance 1.
    Normal = 1,
}

impl Op {
    /// What users call it.
    pub fn name(&self) -> String {
        match self {
            Self::Unary(kind) => kind.to_string(),
            Self::Binary(kind) => kind.to_string(),
            Self::Reduce { kind, .. } => kind.to_string(),
            Self::Decompose(kind) => kind.to_string(),
            Self::Scan(kind, _) => format!("cum{kind}"),
            Self::Table(step) => <&str>::from(step).into(),
            Self::Fused(_) => "a product and its comparison".into(),
            other => <&str>::from(other).into(),
        }
    }
}

/// An operation that only the queue makes. Stages with the same turn have the same roles.
#[derive(Clone, Copy, Debug, Hash)]
pub enum Stage {
    /// A real's encoding, as an integer.
    Encoding,
    /// The real, from a product of two encodings.
    Rescale(usize),
    /// The same with no message, fit only for sums and then [`Stage::Compare`].
    EarlyRescale(usize),
    /// An order comparison, of which an operand comes from [`Stage::EarlyRescale`].
    Compare(usize, Binary),
}

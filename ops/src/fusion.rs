//! The stages into which a product and the comparison after it are split, so that the comparison runs beside the
//! product's truncation. It reads the same rounding, so the results are those of the plain operations.

use privpy_core::{DType, Machine, Rescale, Result, Settings, Truncation, error};

pub use crate::op::Stage;
use crate::operand::Secret;
use crate::{Binary, Op, Tensor, Unary, elementwise, guards};

/// Past this many elements, sharing the unscaled product costs more on a slow link than the round that it saves.
const MOST_ELEMENTS: usize = 1 << 14;

/// What an operation can be in a fused chain.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Link {
    /// Of two secret reals.
    Product,
    /// A sum or a difference. It must send nothing, because an early quotient is no sharing.
    Sum,
    /// It starts with an order comparison of reals.
    Comparison,
}

impl Link {
    /// From facts that all parties have alike: not from the values of public reals.
    pub fn of(op: &Op, operands: &[&Tensor], result: &Tensor) -> Option<Self> {
        use Binary::{Add, Greater, GreaterEqual, Less, LessEqual, Maximum, Minimum, Multiply, Subtract};
        let is_real = |x: &&Tensor| x.dtype() == DType::Real;
        let link = match op {
            Op::Binary(Multiply) | Op::Matmul if operands.iter().all(|x| x.is_secret()) => Self::Product,
            Op::Binary(Add | Subtract) | Op::Unary(Unary::Negative) => Self::Sum,
            Op::Binary(Less | LessEqual | Greater | GreaterEqual | Minimum | Maximum) => Self::Comparison,
            Op::Unary(Unary::Relu) => Self::Comparison,
            _ => return None,
        };
        (result.len() <= MOST_ELEMENTS && operands.iter().all(|x| is_real(x) || !x.is_secret()))
            .then_some(link)
    }
}

/// Whether the engine and the truncation allow it, and a comparison reads only bits that an early quotient has.
pub fn is_possible(m: &Machine) -> bool {
    let settings = m.settings();
    m.engine().fusion().is_some()
        && settings.rescale().method == Truncation::WrapFree
        && settings.encoded_bits() + 1 < settings.ring_bits - settings.fraction_bits
}

/// Whether a maximum or a minimum with this public bound is no more than a comparison and a choice.
pub fn is_plain_bound(settings: &Settings, bound: &Tensor) -> bool {
    bound.plain().is_some_and(|plain| plain.check_range(DType::Real, settings, [true; 2]).is_ok())
        && guards::moved(settings, &Op::Binary(Binary::Maximum), &[bound]).is_none()
}

impl Stage {
    pub(crate) async fn run(self, m: &Machine, operands: &[&Tensor]) -> Result<Tensor> {
        let (net, bits, x) = (m.net(), m.settings().fraction_bits, operands[0]);
        let share = match self {
            Self::Encoding => return Ok(x.reinterpreted(DType::Integer)),
            Self::Compare(turn, kind) => {
                return net.in_turn(turn, elementwise::binary(m, kind, x, operands[1])).await;
            }
            Self::Rescale(turn) => {
                let product = x.share_as(m, DType::Integer).await?;
                net.in_turn(turn, m.truncate(&product, Rescale::wrap_free(bits))).await?
            }
            Self::EarlyRescale(turn) => {
                let fusion =
                    m.engine().fusion().ok_or_else(|| error!(Unsupported, "the engine does not fuse"))?;
                let product = x.share_as(m, DType::Integer).await?;
                net.in_turn(turn, async { fusion.early_quotient(net, &product, bits) }).await
            }
        };
        Ok(Tensor::secret(Secret::real(share), x.shape()))
    }
}

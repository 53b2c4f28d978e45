//! Cutting a large operation into parts that separate threads can run.

use std::ops::Range;
use std::sync::OnceLock;

use privpy_core::{Assembly, DType, Machine, Result};

use crate::elementwise::Weight;
use crate::execute::{begin_step, execute, realigns_factors};
use crate::layout::Shape;
use crate::operand::Secret;
use crate::tensor::result_shape;
use crate::{Op, Tensor};

/// One party's operation in parts, and the result that they fill. All parties cut theirs alike.
pub struct Parts<'a> {
    op: &'a Op,
    operands: &'a [&'a Tensor],
    /// The shape of an element-wise result, which is cut by elements. A matrix product is cut by rows.
    elementwise: Option<Shape>,
    /// The elements or rows in all, and in each part but the last.
    len: usize,
    part_len: usize,
    result: OnceLock<(DType, Shape, Assembly)>,
}

impl<'a> Parts<'a> {
    /// Parts for `threads` to share, or `None` if it cannot be cut. An element-wise part is at most what a link
    /// has in flight, and in memory one chunk, which then stays in the cache for all its rounds.
    pub fn new(m: &Machine, op: &'a Op, operands: &'a [&'a Tensor], threads: usize) -> Option<Self> {
        let (elementwise, len, part_len) = match (Weight::of(op, operands), op, operands) {
            // Parts would realign only their copies.
            _ if realigns_factors(op, operands) => return None,
            (Some(weight), ..) => {
                let shape = result_shape(operands).ok()?;
                let len: usize = shape.iter().product();
                let (net, chunk) = (m.net(), weight.chunk());
                let chunks =
                    if net.is_instant() { 1 } else { net.chunks_in_flight(chunk, weight.footprint()) };
                // Whole words of packed bits, so that the traffic does not depend on the cut.
                (Some(shape), len, len.div_ceil(threads).next_multiple_of(64).min(chunks * chunk))
            }
            // Rows of a transposed matrix would have to be copied, and rows of bits are not whole words.
            (_, Op::Matmul, [x, y])
                if x.shape().len() > 1
                    && y.shape().len() <= 2
                    && x.shape()[0] >= 4 * threads
                    && x.layout().as_range().is_some()
                    && x.dtype().max(y.dtype()) != DType::Bool
                    && x.len().min(y.len()) > 0 =>
            {
                (None, x.shape()[0], x.shape()[0].div_ceil(threads))
            }
            _ => return None,
        };
        (part_len < len).then(|| Self { op, operands, elementwise, len, part_len, result: OnceLock::new() })
    }

    /// How many there are.
    pub fn count(&self) -> usize {
        self.len.div_ceil(self.part_len)
    }

    /// Runs one part, on any set of parties that can compute on the operands' shares.
    pub async fn execute(&self, m: &Machine, index: usize) -> Result<()> {
        let range = index * self.part_len..self.len.min((index + 1) * self.part_len);
        let operands = self.operands_of(range.clone());
        let part = execute(m, self.op, &operands.iter().collect::<Vec<_>>()).await?;
        let share = part.share_as(m, part.dtype()).await?;
        let (.., assembly) = self.result.get_or_init(|| {
            let by_rows = || [self.len].iter().chain(&part.shape()[1..]).copied().collect();
            let width = share.len() / range.len();
            let assembly = Assembly::like(&share, self.len * width, self.part_len * width);
            (part.dtype(), self.elementwise.clone().unwrap_or_else(by_rows), assembly)
        });
        assembly.write(index, &share);
        Ok(())
    }

    /// The result, once every part has run, as if `m` had run the operation whole.
    pub fn join(self, m: &Machine) -> Tensor {
        begin_step(m, (self.op, self.operands));
        let (dtype, shape, assembly) = self.result.into_inner().expect("the parts have run");
        Tensor::secret(Secret { dtype, share: assembly.finish() }, &shape).made_now(m, 0)
    }

    fn operands_of(&self, range: Range<usize>) -> Vec<Tensor> {
        let Some(shape) = &self.elementwise else {
            let [x, y] = [self.operands[0], self.operands[1]];
            return vec![x.with_layout(x.layout().narrowed(0, range)), y.clone()];
        };
        self.operands.iter().map(|x| x.with_layout(x.layout().broadcast(shape)).flat(range.clone())).collect()
    }
}

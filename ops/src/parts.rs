//! Cutting a large operation into parts that separate threads can run.

use crate::elementwise::result_shape;
use crate::{Op, Tensor};

/// The operands of each of `count` parts of the operation, and the axis along which their results join.
/// `None` if it cannot be cut, which all parties find alike.
pub fn parts(op: &Op, operands: &[&Tensor], count: usize) -> Option<(Vec<Vec<Tensor>>, usize)> {
    let cut = |x: &Tensor, axis: usize, part: usize| {
        // Whole bytes of packed bits where it can be, so that the traffic does not depend on the count.
        let len = x.shape()[axis];
        let unit = if len >= 64 * count { 8 } else { 1 };
        let start = |part: usize| if part == count { len } else { part * len / count / unit * unit };
        x.with_layout(x.layout().narrowed(axis, start(part)..start(part + 1)))
    };
    match (op, operands) {
        (Op::Unary(_) | Op::Binary(_) | Op::Where | Op::Cast(_), _) => {
            let shape = result_shape(operands).ok()?;
            let axis = shape.iter().position(|&len| len >= 4 * count)?;
            let whole: Vec<Tensor> =
                operands.iter().map(|x| x.with_layout(x.layout().broadcast(&shape))).collect();
            Some(((0..count).map(|part| whole.iter().map(|x| cut(x, axis, part)).collect()).collect(), axis))
        }
        // Rows of a transposed matrix would have to be copied.
        (Op::Matmul, [x, y])
            if x.shape().len() > 1 && y.shape().len() <= 2 && x.layout().as_range().is_some() =>
        {
            let each = (0..count).map(|part| vec![cut(x, 0, part), (*y).clone()]);
            (x.shape()[0] >= 4 * count).then(|| (each.collect(), 0))
        }
        _ => None,
    }
}

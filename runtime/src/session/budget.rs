//! Refusing a value that is larger than `memory_limit`, before room is made for it.

use privpy_config::names::show_bytes;
use privpy_core::plain::{element_count, show_shape};
use privpy_core::{Result, ensure};
use privpy_ops::Op;

use super::value::Value;

/// The same at every party, so that all refuse alike.
#[derive(Clone, Copy)]
pub struct Budget {
    pub limit: u64,
    pub element_bytes: usize,
}

impl Budget {
    /// Refuses an operation whose result would be too large.
    pub fn check_result(self, op: &Op, operands: &[&Value]) -> Result<()> {
        let shapes: Vec<_> = operands.iter().map(|value| value.shape()).collect();
        self.check_len(&format!("the result of {}", op.name()), result_len(op, &shapes))
    }

    /// Refuses an array that is too large to be an ordinary value.
    pub fn check(self, shape: &[usize]) -> Result<()> {
        if self.limit < u64::MAX {
            self.check_len(&format!("an array of shape {}", show_shape(shape)), count(shape))?;
        }
        element_count(shape).map(drop)
    }

    fn check_len(self, what: &str, len: usize) -> Result<()> {
        let bytes = (len as u64).saturating_mul(self.element_bytes as u64);
        ensure!(
            bytes <= self.limit,
            Limit,
            "{what} needs {} for the shares of {len} elements, over the memory_limit of {}; work on it in \
             parts as a large array, or raise memory_limit",
            show_bytes(bytes),
            show_bytes(self.limit)
        );
        Ok(())
    }
}

/// The elements that an operation makes room for. Operands that do not fit together are left to the operation.
fn result_len(op: &Op, shapes: &[&[usize]]) -> usize {
    match (op, shapes) {
        (Op::View { .. } | Op::Transpose(_) | Op::Put(_), _) => 0,
        (Op::Binary(_) | Op::Where, _) => broadcast_len(shapes),
        (Op::Random(_, shape) | Op::Take { shape, .. }, _) => count(shape),
        (Op::Concatenate(_), _) => shapes.iter().map(|shape| count(shape)).sum(),
        (Op::Outer, [x, y]) => count(&[count(x), count(y)]),
        (Op::Matmul, [x, y]) => {
            let (x_stack, rows) = if let [stack @ .., rows, _] = x { (stack, *rows) } else { (&[][..], 1) };
            let (y_stack, columns) =
                if let [stack @ .., _, last] = y { (stack, *last) } else { (&[][..], 1) };
            count(&[broadcast_len(&[x_stack, y_stack]), rows, columns])
        }
        (Op::TakeSecret, [[_, row @ ..], indices]) => count(&[count(indices), count(row)]),
        (Op::SearchSorted { .. }, [_, values]) => count(values),
        (Op::Conv2d { sliding, .. }, [[batch, _, height, width], [filters, ..], ..]) => {
            let places = |axis: usize, len: usize| {
                let padded = sliding.padding[axis].into_iter().fold(len, usize::saturating_add);
                padded.div_ceil(sliding.stride[axis].max(1))
            };
            count(&[*batch, *filters, places(0, *height), places(1, *width)])
        }
        _ => shapes.first().map_or(0, |shape| count(shape)),
    }
}

fn broadcast_len(shapes: &[&[usize]]) -> usize {
    let axes = shapes.iter().map(|shape| shape.len()).max().unwrap_or(0);
    let length = |from_end| {
        shapes
            .iter()
            .filter_map(|shape| shape.iter().nth_back(from_end))
            .find(|&&len| len != 1)
            .map_or(1, |&len| len)
    };
    (0..axes).map(length).fold(1, usize::saturating_mul)
}

fn count(shape: &[usize]) -> usize {
    shape.iter().copied().fold(1, usize::saturating_mul)
}

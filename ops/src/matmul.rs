//! Matrix and outer products. Their traffic is that of the result, and each sum is scaled back once.

use privpy_core::plain::{element_count, show_shape};
use privpy_core::{Bilinear, DType, Int, Machine, MatrixProduct, Result, Settings, Share, ensure};

use crate::layout::{Layout, Shape, broadcast_shapes};
use crate::operand::{Operand, Secret};
use crate::outline::Planned;
use crate::public_factor::{PublicFactor, most_terms};
use crate::{Outline, Tensor, audit};

pub fn plan(settings: &Settings, x: Outline<'_>, y: Outline<'_>) -> Planned {
    let stack = Stack::new(&Layout::row_major(x.shape()), &Layout::row_major(y.shape()))?;
    x.check(settings).and(y.check(settings))?;
    Ok((x.dtype().max(y.dtype()), stack.shape))
}

/// `x @ y`.
pub async fn matmul(m: &Machine, x: &Tensor, y: &Tensor) -> Result<Tensor> {
    let stack = Stack::new(x.layout(), y.layout())?;
    let (inner, most) = (stack.product.inner, most_terms(m.settings()));
    if inner > most && [x, y].iter().any(|side| !side.is_secret() && side.dtype() == DType::Real) {
        return Box::pin(matmul_in_blocks(m, x, y, most, &stack.shape)).await;
    }
    let [left, right] = stack.layouts;
    let (x, y) = (x.with_layout(left).elements(), y.with_layout(right).elements());
    Ok(Tensor::secret(product(m, &Bilinear::Matrix(stack.product), &x, &y).await?, &stack.shape))
}

/// A real product as the sum of products over blocks of the summed axis.
async fn matmul_in_blocks(
    m: &Machine,
    x: &Tensor,
    y: &Tensor,
    block: usize,
    shape: &[usize],
) -> Result<Tensor> {
    let (x_axis, y_axis) = (x.shape().len() - 1, y.shape().len().saturating_sub(2));
    let inner = x.shape()[x_axis];
    let blocks = (0..inner).step_by(block).map(|start| async move {
        let narrow = |side: &Tensor, axis| {
            side.with_layout(side.layout().narrowed(axis, start..inner.min(start + block)))
        };
        let (x, y) = (narrow(x, x_axis), narrow(y, y_axis));
        let Stack { product: form, layouts: [left, right], .. } = Stack::new(x.layout(), y.layout())?;
        product(m, &Bilinear::Matrix(form), &x.with_layout(left).elements(), &y.with_layout(right).elements())
            .await
    });
    let sum =
        m.net().together(blocks).await?.into_iter().map(|part| part.share).reduce(|sum, part| sum.add(&part));
    Ok(Tensor::secret(Secret::real(sum.expect("there is a block")), shape))
}

pub fn plan_outer(settings: &Settings, x: Outline<'_>, y: Outline<'_>) -> Planned {
    let shape = Shape::from_slice(&[x.len(), y.len()]);
    element_count(&shape)?;
    x.check(settings).and(y.check(settings))?;
    Ok((x.dtype().max(y.dtype()), shape))
}

/// `np.outer(x, y)`.
pub async fn outer(m: &Machine, x: &Tensor, y: &Tensor) -> Result<Tensor> {
    let (rows, columns) = (x.len(), y.len());
    let form =
        Bilinear::Matrix(MatrixProduct { stack: 1, rows, inner: 1, columns, column_major: [false; 2] });
    Ok(Tensor::secret(product(m, &form, &x.elements(), &y.elements()).await?, &[rows, columns]))
}

/// See [`crate::work`].
pub fn work(operands: &[&Tensor]) -> u64 {
    let [x, y] = operands else { return 0 };
    Stack::new(x.layout(), y.layout()).map_or(0, |stack| {
        let [left, right, len] = Bilinear::Matrix(stack.product).lengths();
        (left + right + len * (20 + stack.product.inner / 4)) as u64
    })
}

/// `form(x, y)` for any dtypes, secret or public.
pub async fn product(m: &Machine, form: &Bilinear, x: &Operand, y: &Operand) -> Result<Secret> {
    Box::pin(audit::product(m, form, x, y)).await?;
    let number = |operand: &Operand| operand.dtype().max(DType::Integer);
    let dtype = number(x).max(number(y));
    let share = match (x, y) {
        (other, Operand::Public(public)) | (Operand::Public(public), other) => {
            let public_first = !matches!(y, Operand::Public(_));
            let secret = other.to_number(m).await?;
            let times = |share: &Share, digits: &[Int]| -> Result<Share> {
                let digits = if digits.len() == public.len { digits } else { &digits.repeat(public.len) };
                share.product_with_public(form, digits, public_first, &|| m.net().go_on())
            };
            if public.values.dtype() == DType::Real {
                let factor = PublicFactor::of_matrix(m.settings(), &public.values.to_reals(), form.terms());
                factor.apply(m, &secret, times).await?
            } else {
                times(&secret.share, &public.encoded(m, DType::Integer))?
            }
        }
        _ => {
            let rescale = (x.dtype().min(y.dtype()) == DType::Real).then(|| m.settings().rescale());
            let (x, y) = m.net().both(x.share_as(m, number(x)), y.share_as(m, number(y))).await?;
            m.product(form, &x, &y, rescale).await?
        }
    };
    if x.dtype().max(y.dtype()) == DType::Bool {
        let count_bits = usize::BITS - form.terms().max(1).leading_zeros();
        return Ok(Secret::bits(m.not(&m.is_zero(&share, count_bits).await?)));
    }
    Ok(Secret { dtype, share })
}

/// NumPy's rules for `@`, resolved to one stack of matrix products.
struct Stack {
    product: MatrixProduct,
    /// How to read each operand, in the order in which the product takes it.
    layouts: [Layout; 2],
    shape: Shape,
}

impl Stack {
    fn new(x: &Layout, y: &Layout) -> Result<Self> {
        let (x_axes, y_axes) = (x.shape().len(), y.shape().len());
        ensure!(x_axes > 0 && y_axes > 0, Value, "matmul does not take scalars; use `*`");
        let left = if x_axes == 1 { x.expanded(0) } else { x.clone() };
        let right = if y_axes == 1 { y.expanded(1) } else { y.clone() };
        let ((left_stack, [rows, inner]), (right_stack, [right_inner, columns])) =
            (split(&left), split(&right));
        ensure!(
            inner == right_inner,
            Value,
            "matmul: shapes {} and {} do not match: the summed axes have lengths {inner} and {right_inner}",
            show_shape(x.shape()),
            show_shape(y.shape())
        );
        let stack = broadcast_shapes(&[left_stack, right_stack])?;
        let mut shape = stack.clone();
        shape.extend((x_axes > 1).then_some(rows).into_iter().chain((y_axes > 1).then_some(columns)));
        element_count(&shape)?;

        let count: usize = stack.iter().product();
        let (stack, rows, layouts) = if right_stack.iter().all(|&axis| axis == 1) {
            // One right matrix serves the whole stack, as rows of one tall left matrix.
            (1, count * rows, [left.clone(), right.clone()])
        } else {
            let (left_shape, right_shape) =
                ([&stack[..], &[rows, inner]].concat(), [&stack[..], &[inner, columns]].concat());
            element_count(&left_shape).and(element_count(&right_shape))?;
            (count, rows, [left.broadcast(&left_shape), right.broadcast(&right_shape)])
        };
        // A transposed view is read where it lies.
        let transposed = [0, 1].map(|side| {
            let layout = &layouts[side];
            let mut axes: Shape = (0..layout.shape().len()).collect();
            axes[layout.shape().len() - 2..].reverse();
            let is_whole_matrices = split(layout).0.iter().product::<usize>() == stack;
            Some(layout.permuted(&axes)).filter(|swapped| {
                is_whole_matrices && layout.as_range().is_none() && swapped.as_range().is_some()
            })
        });
        let product = MatrixProduct {
            stack,
            rows,
            inner,
            columns,
            column_major: transposed.each_ref().map(Option::is_some),
        };
        let ([left, right], [left_transposed, right_transposed]) = (layouts, transposed);
        Ok(Self {
            product,
            layouts: [left_transposed.unwrap_or(left), right_transposed.unwrap_or(right)],
            shape,
        })
    }
}

/// The shape of the stack, and of its matrices.
fn split(layout: &Layout) -> (&[usize], [usize; 2]) {
    let (stack, matrix) = layout.shape().split_last_chunk().expect("a vector has been made a matrix");
    (stack, *matrix)
}

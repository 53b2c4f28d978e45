//! Convolution and pooling: a window slides over images of shape `(batch, channels, height, width)`.

use std::ops::Range;

use privpy_core::plain::{MAX_ELEMENTS, element_count, show_shape};
use privpy_core::{
    Bilinear, Convolution, DType, Int, Machine, Plain, Result, Settings, ShareBuilder, Values, ensure, error,
    two_to,
};

use crate::elementwise::binary;
use crate::layout::{Layout, Shape};
use crate::matmul::product;
use crate::operand::{Operand, Secret, magnitude_bits};
use crate::outline::Planned;
use crate::public_factor::most_terms;
use crate::reduce::{reduce, result_dtype};
use crate::{Binary, Outline, Reduction, Sliding, Tensor};

pub fn plan_convolve(
    settings: &Settings,
    x: Outline<'_>,
    kernels: Outline<'_>,
    bias: Option<Outline<'_>>,
    sliding: &Sliding,
    groups: usize,
) -> Planned {
    let form = convolution(x.shape(), kernels.shape(), sliding, groups)?;
    x.check(settings).and(kernels.check(settings))?;
    let (filters, [rows, columns]) = (form.filters, form.output());
    let mut dtype = x.dtype().max(kernels.dtype()).max(DType::Integer);
    if let Some(bias) = bias {
        ensure!(
            bias.shape() == [filters],
            Value,
            "the bias has shape {}; it needs one element for each of the {filters} filters",
            show_shape(bias.shape())
        );
        bias.check_as(settings, dtype)?;
        dtype = dtype.max(bias.dtype());
    }
    Ok((dtype, Shape::from([form.batch, filters, rows, columns])))
}

/// Cross-correlation. Its traffic is that of the result, and each sum is scaled back once.
pub async fn convolve(
    m: &Machine,
    x: &Tensor,
    kernels: &Tensor,
    bias: Option<&Tensor>,
    sliding: &Sliding,
    groups: usize,
) -> Result<Tensor> {
    let form = convolution(x.shape(), kernels.shape(), sliding, groups)?;
    let Convolution { batch, channels, filters, image, .. } = form;
    let dtype = x.dtype().max(kernels.dtype()).max(DType::Integer);
    let shape = [[batch, filters], form.output()].concat();
    let sums = if x.len() == 0 || kernels.len() == 0 {
        Secret { dtype, share: m.filled(0, shape.iter().product()) }
    } else {
        let grouped = Layout::row_major(&[batch, groups, channels / groups, image[0], image[1]]);
        let images = padded(m, x, sliding, image, None).await?.with_layout(grouped);
        sum_of_products(m, form, &images, kernels).await?
    };
    let sums = Tensor::secret(sums, &shape);
    let Some(bias) = bias else { return Ok(sums) };
    binary(m, Binary::Add, &sums, &bias.with_layout(bias.layout().expanded(1).expanded(2))).await
}

pub fn plan_pool(
    settings: &Settings,
    kind: Reduction,
    x: Outline<'_>,
    size: [usize; 2],
    sliding: &Sliding,
) -> Planned {
    ensure!(
        matches!(kind, Reduction::Sum | Reduction::Mean | Reduction::Max),
        Value,
        "pooling takes the sum, the mean or the max, not the {kind}"
    );
    let form = placed(x.shape(), size, sliding)?;
    let [rows, columns] = form.output();
    let shape = [size[0], size[1], form.batch, form.channels, rows, columns];
    element_count(&shape)?;
    ensure!(
        kind != Reduction::Max || (0..2).all(|axis| always_meets_the_image(x.shape(), &form, sliding, axis)),
        Value,
        "a window holds only padding, and so has no largest element; use less padding"
    );
    x.check(settings)?;
    Ok((result_dtype(kind, x.dtype().max(DType::Integer)), shape[2..].into()))
}

/// The sum, mean or largest of each window. Padding counts as zeros, except that it is never the largest.
pub async fn pool(
    m: &Machine,
    kind: Reduction,
    x: &Tensor,
    size: [usize; 2],
    sliding: &Sliding,
) -> Result<Tensor> {
    let form = placed(x.shape(), size, sliding)?;
    let ([height, width], [rows, columns]) = (form.image, form.output());
    let shape = [size[0], size[1], form.batch, form.channels, rows, columns];
    let dtype = x.dtype().max(DType::Integer);
    let lowest = 1 - two_to(magnitude_bits(m.settings(), dtype));
    let x = Tensor::secret(Secret { dtype, share: x.share_as(m, dtype).await? }, x.shape());
    let x = padded(m, &x, sliding, form.image, (kind == Reduction::Max).then_some(lowest)).await?;
    let Sliding { stride, dilation, .. } = sliding;
    let plane = height * width;
    let steps =
        [dilation[0] * width, dilation[1], form.channels * plane, plane, stride[0] * width, stride[1]];
    let windows = Layout::within(x.len(), &shape, &steps.map(|step| step as isize), 0)?;
    reduce(m, kind, &x.with_layout(windows), Some(&[0, 1]), false).await
}

/// See [`crate::work`].
pub fn convolution_work(operands: &[&Tensor], sliding: &Sliding, groups: usize) -> u64 {
    let [x, kernels, ..] = operands else { return 0 };
    convolution(x.shape(), kernels.shape(), sliding, groups).map_or(0, |form| {
        let form = Bilinear::Convolution(form);
        let [left, right, len] = form.lengths();
        (left + right + len * (20 + form.terms() / 4)) as u64
    })
}

/// Checks that a window fits the padded images. Each channel is a group of its own.
fn placed(x: &[usize], kernel: [usize; 2], sliding: &Sliding) -> Result<Convolution> {
    let [batch, channels, height, width] = four_axes(x, "images", "(batch, channels, height, width)")?;
    let Sliding { stride, dilation, padding } = *sliding;
    ensure!(
        [kernel, stride, dilation].as_flattened().iter().all(|count| (1..=MAX_ELEMENTS).contains(count)),
        Value,
        "the size, stride and dilation of a window are from 1 to {MAX_ELEMENTS}"
    );
    let image =
        [0, 1].map(|axis| padding[axis].into_iter().fold([height, width][axis], usize::saturating_add));
    element_count(&[batch, channels, image[0], image[1]])?;
    let groups = channels.max(1);
    let form = Convolution { batch, channels, filters: channels, groups, image, kernel, stride, dilation };
    ensure!(
        form.is_valid(),
        Value,
        "a window of {} with dilation {} does not fit padded images of {}",
        show_shape(&kernel),
        show_shape(&dilation),
        show_shape(&image)
    );
    Ok(form)
}

fn convolution(x: &[usize], kernels: &[usize], sliding: &Sliding, groups: usize) -> Result<Convolution> {
    let [filters, depth, height, width] =
        four_axes(kernels, "weights", "(filters, channels / groups, height, width)")?;
    let form = Convolution { filters, groups, ..placed(x, [height, width], sliding)? };
    ensure!(
        form.is_valid() && depth == form.channels / groups,
        Value,
        "weights of shape {} do not fit images of {} channels with groups={groups}: the groups divide the \
         channels and the filters, and a filter has the channels of one group",
        show_shape(kernels),
        form.channels
    );
    let [rows, columns] = form.output();
    element_count(&[form.batch, filters, rows, columns])?;
    // The engines unfold one group of one image at a time.
    element_count(&[depth, height, width, rows, columns])?;
    Ok(form)
}

fn four_axes(shape: &[usize], what: &str, axes: &str) -> Result<[usize; 4]> {
    shape
        .try_into()
        .map_err(|_| error!(Value, "the {what} have shape {}; they need {axes}", show_shape(shape)))
}

fn always_meets_the_image(x: &[usize], form: &Convolution, sliding: &Sliding, axis: usize) -> bool {
    let (start, step) = (sliding.padding[axis][0], form.dilation[axis]);
    (0..form.output()[axis]).map(|place| place * form.stride[axis]).all(|corner| {
        let skipped = start.saturating_sub(corner).div_ceil(step);
        skipped < form.kernel[axis] && corner + skipped * step < start + x[2 + axis]
    })
}

/// Row-major images of numbers, grown to `image`. Only a secret takes an encoded `filler` other than zero.
async fn padded(
    m: &Machine,
    x: &Tensor,
    sliding: &Sliding,
    image: [usize; 2],
    filler: Option<Int>,
) -> Result<Tensor> {
    let shape = [&x.shape()[..2], &image].concat();
    let (len, height, width) = (shape.iter().product(), x.shape()[2], x.shape()[3]);
    let [[top, _], [left, _]] = sliding.padding;
    // Where each row starts in the result, and where it lies in the operand.
    let rows = (0..x.len() / width.max(1)).map(|row| {
        let start = (row / height * image[0] + top + row % height) * image[1] + left;
        (start, row * width..(row + 1) * width)
    });
    let numbers = match x.elements() {
        Operand::Secret(secret) => Operand::Secret(secret).to_number(m).await?,
        Operand::Public(public) => {
            let values = match &public.values {
                Values::Bool(bits) => Values::Integer(among_zeros(bits, len, rows)),
                Values::Integer(integers) => Values::Integer(among_zeros(integers, len, rows)),
                Values::Real(reals) => Values::Real(among_zeros(reals, len, rows)),
            };
            return Ok(Tensor::public(Plain::new(shape, values)?));
        }
    };
    if len == x.len() {
        return Ok(Tensor::secret(numbers, &shape));
    }
    // No gap is longer than the padding of one plane.
    let longest_gap = if x.len() == 0 { len } else { image[0] * image[1] - height * width };
    let filler = m.filled(filler.unwrap_or(Int::ZERO), longest_gap);
    let (mut result, mut written) = (ShareBuilder::like(&numbers.share, len), 0);
    for (start, row) in rows {
        result.push_run(&filler, (0..start - written).into());
        result.push_run(&numbers.share, row.into());
        written = start + width;
    }
    result.push_run(&filler, (0..len - written).into());
    Ok(Tensor::secret(numbers.with_share(result.finish()), &shape))
}

fn among_zeros<T: Copy, U: From<T> + Default + Clone>(
    values: &[T],
    len: usize,
    rows: impl Iterator<Item = (usize, Range<usize>)>,
) -> Vec<U> {
    let mut result = vec![U::default(); len];
    for (start, row) in rows {
        result[start..].iter_mut().zip(&values[row]).for_each(|(to, &from)| *to = from.into());
    }
    result
}

/// Of images `(batch, groups, channels / groups, height, width)`. A sum too long for a public real side is halved.
async fn sum_of_products(
    m: &Machine,
    form: Convolution,
    images: &Tensor,
    kernels: &Tensor,
) -> Result<Secret> {
    let whole = Bilinear::Convolution(form);
    let has_public_reals =
        [images, kernels].iter().any(|side| !side.is_secret() && side.dtype() == DType::Real);
    if !has_public_reals || whole.terms() <= most_terms(m.settings()) {
        return product(m, &whole, &images.elements(), &kernels.elements()).await;
    }
    let axis = (1..4).find(|&axis| kernels.shape()[axis] > 1).expect("there are several terms");
    let (count, step) = (kernels.shape()[axis], [1, form.dilation[0], form.dilation[1]][axis - 1]);
    let half = |taps: Range<usize>| async move {
        let reached = taps.start * step..images.shape()[axis + 1] - (count - taps.end) * step;
        let images = images.with_layout(images.layout().narrowed(axis + 1, reached));
        let kernels = kernels.with_layout(kernels.layout().narrowed(axis, taps));
        let (x, w) = (images.shape(), kernels.shape());
        let form = Convolution { channels: x[1] * x[2], image: [x[3], x[4]], kernel: [w[2], w[3]], ..form };
        Box::pin(sum_of_products(m, form, &images, &kernels)).await
    };
    let (first, second) = m.net().both(half(0..count / 2), half(count / 2..count)).await?;
    Ok(Secret::real(first.share.add(&second.share)))
}

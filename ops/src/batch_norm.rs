//! Batch normalisation. Only one product is as large as the data; the rest is done for each channel.

use privpy_core::plain::{power_of_two, show_shape};
use privpy_core::{DType, Machine, Plain, Result, Settings, Values, ensure};

use crate::elementwise::{binary, check_binary, unary};
use crate::outline::Planned;
use crate::reduce::{self, reduce};
use crate::{Binary, Outline, Reduction, Tensor, Unary, statistics};

pub fn plan(
    settings: &Settings,
    x: Outline<'_>,
    [scale, bias]: [Outline<'_>; 2],
    moments: Option<[Outline<'_>; 2]>,
    epsilon: f64,
) -> Planned {
    let axes = x.shape().len();
    ensure!(axes >= 2, Value, "batch_norm needs shape (batch, channels, ...), not {}", show_shape(x.shape()));
    ensure!(epsilon.is_finite() && epsilon >= 0.0, Value, "eps is a finite number that is not negative");
    let vectors = [scale, bias].into_iter().chain(moments.into_iter().flatten());
    for (name, vector) in ["scale", "bias", "mean", "variance"].into_iter().zip(vectors) {
        ensure!(
            vector.shape() == &x.shape()[1..2],
            Value,
            "the {name} has shape {}; it needs one element for each of the {} channels",
            show_shape(vector.shape()),
            x.shape()[1]
        );
        vector.check_as(settings, DType::Real)?;
    }

    let [mean, variance] = match moments {
        Some(moments) => moments,
        None => {
            reduce::plan(settings, Reduction::Mean, x, Some(&all_but_channels(axes)), false)?;
            [Outline::Secret { dtype: DType::Real, shape: scale.shape() }; 2]
        }
    };
    Outline::Public(&public_part(settings, scale, variance, epsilon)?).check(settings)?;
    check_binary(settings, Binary::Subtract, x, mean)?;
    Ok((DType::Real, x.shape().into()))
}

/// `(x - mean) * scale / sqrt(variance + epsilon) + bias` along axis 1. Without `moments`, they are those of `x`.
pub async fn batch_norm(
    m: &Machine,
    x: &Tensor,
    [scale, bias]: [&Tensor; 2],
    moments: Option<[&Tensor; 2]>,
    epsilon: f64,
) -> Result<Tensor> {
    let axes = x.shape().len();
    let (mean, variance) = match moments {
        Some([mean, variance]) => (mean.clone(), variance.clone()),
        None => {
            let others = all_but_channels(axes);
            let mean = reduce(m, Reduction::Mean, x, Some(&others), false).await?;
            (mean, statistics::variance(m, x, Some(&others), 0, false).await?)
        }
    };
    let factor = factor(m, scale, &variance, epsilon).await?;
    let [mean, factor, bias] = [&mean, &factor, bias].map(|vector| {
        vector.with_layout((2..axes).fold(vector.layout().clone(), |layout, _| layout.expanded(1)))
    });
    // Centred first, so that the rounding of the factor is not multiplied by the mean.
    let centred = binary(m, Binary::Subtract, x, &mean).await?;
    binary(m, Binary::Add, &binary(m, Binary::Multiply, &centred, &factor).await?, &bias).await
}

fn all_but_channels(axes: usize) -> Vec<isize> {
    (0..axes as isize).filter(|&axis| axis != 1).collect()
}

/// `scale / sqrt(variance + epsilon)`.
async fn factor(m: &Machine, scale: &Tensor, variance: &Tensor, epsilon: f64) -> Result<Tensor> {
    let public = public_part(m.settings(), scale.into(), variance.into(), epsilon)?;
    if variance.is_secret() {
        let raised = binary(m, Binary::Add, variance, &public).await?;
        return binary(m, Binary::Multiply, scale, &unary(m, Unary::Rsqrt, &raised).await?).await;
    }
    if scale.is_secret() { binary(m, Binary::Multiply, scale, &public).await } else { Ok(public) }
}

/// As much of the [`factor`] as all parties know: epsilon, one over the root, or all of it.
fn public_part(
    settings: &Settings,
    scale: Outline<'_>,
    variance: Outline<'_>,
    epsilon: f64,
) -> Result<Tensor> {
    let public = |reals: Vec<f64>| Ok(Tensor::public(Plain::vector(Values::Real(reals))));
    let Some(variances) = variance.plain() else {
        // A positive epsilon must not round to zero, as it is there to keep the root finite.
        let last_place = power_of_two(-(settings.fraction_bits as i32));
        return public(vec![if epsilon > 0.0 { epsilon.max(last_place) } else { 0.0 }]);
    };
    let roots: Vec<f64> =
        variances.values().to_reals().iter().map(|v| (v + epsilon).sqrt().recip()).collect();
    ensure!(roots.iter().all(|root| root.is_finite()), Value, "variance + eps must be above zero");
    match scale.plain() {
        Some(scales) => {
            public(scales.values().to_reals().iter().zip(roots).map(|(s, root)| s * root).collect())
        }
        None => public(roots),
    }
}

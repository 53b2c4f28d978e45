//! Convolution as a bilinear map, so that it costs the traffic of its result.

use privpy_kernels::{Matrix, Word, gemm};

use crate::Result;

/// Images `(batch, channels, height, width)`, already padded, under kernels
/// `(filters, channels / groups, height, width)`. The result is `(batch, filters, height, width)`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Convolution {
    /// How many images.
    pub batch: usize,
    /// The channels of an image.
    pub channels: usize,
    /// The channels of the result.
    pub filters: usize,
    /// How many separate sets the channels and the filters fall into. It divides both.
    pub groups: usize,
    /// The height and width of an image.
    pub image: [usize; 2],
    /// The height and width of a kernel.
    pub kernel: [usize; 2],
    /// The step between two places of the kernel.
    pub stride: [usize; 2],
    /// The step between two elements of the kernel.
    pub dilation: [usize; 2],
}

impl Convolution {
    /// Whether the numbers fit together, and the kernel fits the image.
    pub fn is_valid(&self) -> bool {
        let fits = |axis: usize| {
            let span =
                self.kernel[axis].checked_sub(1).and_then(|gaps| gaps.checked_mul(self.dilation[axis]));
            self.stride[axis] > 0
                && self.dilation[axis] > 0
                && span.is_some_and(|span| span < self.image[axis])
        };
        self.groups > 0
            && [self.channels, self.filters].iter().all(|count| count % self.groups == 0)
            && fits(0)
            && fits(1)
    }

    /// The height and width of the result.
    pub fn output(&self) -> [usize; 2] {
        [0, 1].map(|axis| {
            (self.image[axis] - 1 - (self.kernel[axis] - 1) * self.dilation[axis]) / self.stride[axis] + 1
        })
    }

    pub(crate) fn lengths(&self) -> [usize; 3] {
        let images = self.batch * self.channels * self.image[0] * self.image[1];
        [images, self.filters * self.terms(), self.batch * self.filters * self.pixels()]
    }

    pub(crate) fn terms(&self) -> usize {
        self.channels / self.groups * self.kernel[0] * self.kernel[1]
    }

    pub(crate) fn factors(&self, element: usize, term: usize) -> (usize, usize) {
        let (plane, pixel, width) = (element / self.pixels(), element % self.pixels(), self.output()[1]);
        let (image, filter) = (plane / self.filters, plane % self.filters);
        let corner = pixel / width * self.stride[0] * self.image[1] + pixel % width * self.stride[1];
        (
            self.start(image, filter / (self.filters / self.groups), term) + corner,
            filter * self.terms() + term,
        )
    }

    /// Each group of each image is unfolded into a matrix with a row for each term, which its kernels multiply.
    pub(crate) fn accumulate<W: Word>(
        &self,
        images: &[W],
        kernels: &[W],
        out: &mut [W],
        go_on: &dyn Fn() -> Result<()>,
    ) -> Result<()> {
        let (terms, pixels, width, filters) =
            (self.terms(), self.pixels(), self.output()[1], self.filters / self.groups);
        let mut unfolded = vec![W::ZERO; terms * pixels];
        for (index, out) in out.chunks_exact_mut(filters * pixels).enumerate() {
            go_on()?;
            let (image, group) = (index / self.groups, index % self.groups);
            for (term, rows) in unfolded.chunks_exact_mut(pixels).enumerate() {
                let source = &images[self.start(image, group, term)..];
                for (row, target) in rows.chunks_exact_mut(width).enumerate() {
                    let source = &source[row * self.stride[0] * self.image[1]..];
                    match self.stride[1] {
                        1 => target.copy_from_slice(&source[..width]),
                        step => target
                            .iter_mut()
                            .zip(source.iter().step_by(step))
                            .for_each(|(to, &from)| *to = from),
                    }
                }
            }
            let kernels =
                Matrix::row_major(&kernels[group * filters * terms..][..filters * terms], filters, terms);
            gemm(kernels, Matrix::row_major(&unfolded, terms, pixels), out);
        }
        Ok(())
    }

    fn pixels(&self) -> usize {
        self.output().iter().product()
    }

    /// Where a term of the first pixel of a group's results lies.
    fn start(&self, image: usize, group: usize, term: usize) -> usize {
        let (rest, column) = (term / self.kernel[1], term % self.kernel[1]);
        let (channel, row) = (rest / self.kernel[0], rest % self.kernel[0]);
        let plane = image * self.channels + group * (self.channels / self.groups) + channel;
        (plane * self.image[0] + row * self.dilation[0]) * self.image[1] + column * self.dilation[1]
    }
}

//! The axes along which an array is reduced.

use privpy_core::Result;

use crate::Tensor;
use crate::layout::{Shape, axis_indices};

/// An array read as `(outer, count, inner)`, of which the middle axis is reduced.
#[derive(Clone, Copy)]
pub struct Grouping {
    pub outer: usize,
    pub count: usize,
    pub inner: usize,
}

/// The axes of a shape that are reduced.
pub struct Reduced<'a> {
    shape: &'a [usize],
    axes: Shape,
}

impl<'a> Reduced<'a> {
    pub fn new(shape: &'a [usize], axes: Option<&[isize]>) -> Result<Self> {
        let all = 0..shape.len();
        let mut axes =
            axes.map_or_else(|| Ok(all.clone().collect()), |axes| axis_indices(axes, all.len()))?;
        axes.sort_unstable();
        Ok(Self { shape, axes })
    }

    pub fn result_shape(&self, keepdims: bool) -> Shape {
        let length = |(axis, &len)| if self.axes.contains(&axis) { keepdims.then_some(1) } else { Some(len) };
        self.shape.iter().enumerate().filter_map(length).collect()
    }

    /// How many elements go into each of the result.
    pub fn count(&self) -> usize {
        self.axes.iter().map(|&axis| self.shape[axis]).product()
    }
}

/// An array, and the axes of it that are reduced.
pub struct Axes<'a> {
    x: &'a Tensor,
    reduced: Reduced<'a>,
}

impl<'a> Axes<'a> {
    pub fn new(x: &'a Tensor, axes: Option<&[isize]>) -> Result<Self> {
        Ok(Self { x, reduced: Reduced::new(x.shape(), axes)? })
    }

    pub fn result_shape(&self, keepdims: bool) -> Shape {
        self.reduced.result_shape(keepdims)
    }

    /// The array with the reduced axes together, which takes no copy if they are already.
    pub fn grouped(&self) -> (Tensor, Grouping) {
        self.moved_to(self.reduced.axes.first().copied().unwrap_or(0))
    }

    /// The array with the reduced axes first, and their joint length.
    pub fn planes(&self) -> (Tensor, usize) {
        let (planes, groups) = self.moved_to(0);
        (planes, groups.count)
    }

    fn moved_to(&self, first: usize) -> (Tensor, Grouping) {
        let after = (first..self.x.shape().len()).filter(|axis| !self.reduced.axes.contains(axis));
        let order: Shape = (0..first).chain(self.reduced.axes.iter().copied()).chain(after).collect();
        let layout = self.x.layout().permuted(&order);
        let (outer, rest) = layout.shape().split_at(first);
        let (count, inner) = rest.split_at(self.reduced.axes.len());
        let [outer, count, inner] = [outer, count, inner].map(|axes| axes.iter().product());
        (self.x.with_layout(layout), Grouping { outer, count, inner })
    }
}

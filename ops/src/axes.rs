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

/// The axes of an array that are reduced.
pub struct Axes<'a> {
    x: &'a Tensor,
    reduced: Shape,
}

impl<'a> Axes<'a> {
    pub fn new(x: &'a Tensor, axes: Option<&[isize]>) -> Result<Self> {
        let all = 0..x.shape().len();
        let mut reduced =
            axes.map_or_else(|| Ok(all.clone().collect()), |axes| axis_indices(axes, all.len()))?;
        reduced.sort_unstable();
        Ok(Self { x, reduced })
    }

    pub fn result_shape(&self, keepdims: bool) -> Shape {
        let length =
            |(axis, &len)| if self.reduced.contains(&axis) { keepdims.then_some(1) } else { Some(len) };
        self.x.shape().iter().enumerate().filter_map(length).collect()
    }

    /// The array with the reduced axes together, which takes no copy if they are already.
    pub fn grouped(&self) -> (Tensor, Grouping) {
        self.moved_to(self.reduced.first().copied().unwrap_or(0))
    }

    /// The array with the reduced axes first, and their joint length.
    pub fn planes(&self) -> (Tensor, usize) {
        let (planes, groups) = self.moved_to(0);
        (planes, groups.count)
    }

    fn moved_to(&self, first: usize) -> (Tensor, Grouping) {
        let after = (first..self.x.shape().len()).filter(|axis| !self.reduced.contains(axis));
        let order: Shape = (0..first).chain(self.reduced.iter().copied()).chain(after).collect();
        let layout = self.x.layout().permuted(&order);
        let (outer, rest) = layout.shape().split_at(first);
        let (count, inner) = rest.split_at(self.reduced.len());
        let [outer, count, inner] = [outer, count, inner].map(|axes| axes.iter().product());
        (self.x.with_layout(layout), Grouping { outer, count, inner })
    }
}

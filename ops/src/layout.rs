//! Shapes and strides. All of it is public.

use std::ops::Range;

use privpy_core::plain::{element_count, show_shape};
use privpy_core::{Result, Run, ensure, error};
use smallvec::{SmallVec, smallvec};

/// The length of each axis.
pub type Shape = SmallVec<[usize; 4]>;

/// Where an array's elements lie in a buffer.
#[derive(Clone)]
pub struct Layout {
    shape: Shape,
    strides: SmallVec<[isize; 4]>,
    offset: usize,
}

impl Layout {
    pub fn row_major(shape: &[usize]) -> Self {
        let mut strides: SmallVec<[isize; 4]> = smallvec![1; shape.len()];
        for axis in (1..shape.len()).rev() {
            strides[axis - 1] = strides[axis] * shape[axis] as isize;
        }
        Self { shape: shape.into(), strides, offset: 0 }
    }

    /// A view that stays within a buffer of `len` elements.
    pub fn within(len: usize, shape: &[usize], strides: &[isize], offset: usize) -> Result<Self> {
        ensure!(shape.len() == strides.len(), Value, "a view needs one stride for each axis");
        if element_count(shape)? == 0 {
            return Ok(Self::row_major(shape));
        }
        let reaches = shape.iter().zip(strides).map(|(&axis, &stride)| (axis as i128 - 1) * stride as i128);
        let lowest = offset as i128 + reaches.clone().map(|reach| reach.min(0)).sum::<i128>();
        let highest = offset as i128 + reaches.map(|reach| reach.max(0)).sum::<i128>();
        ensure!(
            lowest >= 0 && highest < len as i128,
            Index,
            "the view reaches from element {lowest} to {highest} of an array of {len}"
        );
        let strides = shape.iter().zip(strides).map(|(&axis, &stride)| if axis == 1 { 0 } else { stride });
        Ok(Self { shape: shape.into(), strides: strides.collect(), offset })
    }

    pub fn shape(&self) -> &[usize] {
        &self.shape
    }

    pub fn len(&self) -> usize {
        self.shape.iter().product()
    }

    /// The part of the buffer that holds the elements in order, if there is one.
    pub fn as_range(&self) -> Option<Range<usize>> {
        match self.merged_axes()[..] {
            _ if self.len() == 0 => Some(0..0),
            [(len, 1)] | [(len @ 1, _)] => Some(self.offset..self.offset + len),
            _ => None,
        }
    }

    pub fn permuted(&self, axes: &[usize]) -> Self {
        Self {
            shape: axes.iter().map(|&axis| self.shape[axis]).collect(),
            strides: axes.iter().map(|&axis| self.strides[axis]).collect(),
            offset: self.offset,
        }
    }

    /// Only these indices along `axis`.
    pub fn narrowed(&self, axis: usize, range: Range<usize>) -> Self {
        let mut layout = self.clone();
        layout.shape[axis] = range.len();
        layout.offset = self.offset.wrapping_add_signed(range.start as isize * self.strides[axis]);
        layout
    }

    /// With a new axis of length 1 before `axis`.
    pub fn expanded(&self, axis: usize) -> Self {
        let mut layout = self.clone();
        layout.shape.insert(axis, 1);
        layout.strides.insert(axis, 0);
        layout
    }

    /// Repeats the elements to fill `shape`, which this layout's shape broadcasts to.
    pub fn broadcast(&self, shape: &[usize]) -> Self {
        let own =
            self.shape.iter().zip(&self.strides).map(|(&axis, &stride)| if axis == 1 { 0 } else { stride });
        let strides = std::iter::repeat_n(0, shape.len() - self.shape.len()).chain(own).collect();
        Self { shape: shape.into(), strides, offset: self.offset }
    }

    /// Where the elements with these row-major numbers lie.
    pub fn runs(&self, mut range: Range<usize>) -> impl Iterator<Item = Run> + use<> {
        let (axes, offset) = (self.merged_axes(), self.offset);
        let (row_len, step) = axes[axes.len() - 1];
        std::iter::from_fn(move || {
            let first = range.clone().next()?;
            let (mut start, mut rest) = (offset, first);
            for &(len, stride) in axes.iter().rev() {
                start = start.wrapping_add_signed((rest % len) as isize * stride);
                rest /= len;
            }
            let count = (row_len - first % row_len).min(range.len());
            range.start += count;
            Some(Run { start, step, count })
        })
    }

    /// The fewest `(length, stride)` axes that walk the same positions; at least one.
    fn merged_axes(&self) -> SmallVec<[(usize, isize); 4]> {
        let mut merged: SmallVec<[(usize, isize); 4]> = SmallVec::new();
        for (&len, &stride) in self.shape.iter().zip(&self.strides).filter(|(len, _)| **len != 1) {
            match merged.last_mut() {
                Some(outer) if outer.1 == stride * len as isize => *outer = (outer.0 * len, stride),
                _ => merged.push((len, stride)),
            }
        }
        if merged.is_empty() { smallvec![(1, 1)] } else { merged }
    }
}

/// The shape that the shapes broadcast to.
pub fn broadcast_shapes(shapes: &[&[usize]]) -> Result<Shape> {
    let mut result: Shape = smallvec![1; shapes.iter().map(|shape| shape.len()).max().unwrap_or(0)];
    for shape in shapes {
        for (common, &len) in result.iter_mut().rev().zip(shape.iter().rev()) {
            ensure!(
                *common == len || *common == 1 || len == 1,
                Value,
                "operands could not be broadcast together with shapes {}: from the last axis on, the lengths \
                 must be equal or 1",
                itertools::join(shapes.iter().map(|shape| show_shape(shape)), " and ")
            );
            *common = if len == 1 { *common } else { len };
        }
    }
    element_count(&result)?;
    Ok(result)
}

/// The axis that a possibly negative number names.
pub fn axis_index(axis: isize, axes: usize) -> Result<usize> {
    let index = if axis < 0 { axes.checked_add_signed(axis) } else { Some(axis as usize) };
    (index.filter(|&index| index < axes))
        .ok_or_else(|| error!(Index, "axis {axis} is out of bounds for an array of dimension {axes}"))
}

/// [`axis_index`] for several axes, no two the same.
pub fn axis_indices(listed: &[isize], axes: usize) -> Result<Shape> {
    let indices = listed.iter().map(|&axis| axis_index(axis, axes)).collect::<Result<Shape>>()?;
    ensure!(
        itertools::Itertools::all_unique(&mut indices.iter()),
        Value,
        "an axis is repeated in {listed:?}"
    );
    Ok(indices)
}

//! A share whose parts come from several threads.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use privpy_kernels::Patchwork;

use super::{Element, Share};
use crate::Words;

/// A share in parts of one length, but for the last. Each goes straight to its place, in any order.
pub struct Assembly {
    element: Element,
    len: usize,
    lanes: Vec<Patchwork>,
    /// The bits of a double that is not negative, which order as the double does.
    drift: AtomicU64,
}

impl Assembly {
    /// Room for `len` elements of `model`'s kind. Parts of packed bits are whole words.
    pub fn like(model: &Share, len: usize, part_len: usize) -> Self {
        let element = model.element;
        assert!(element != Element::Bit || part_len.is_multiple_of(64));
        let lane = |_| Patchwork::new(element.words(len), element.words(part_len));
        Self { element, len, lanes: model.lanes.iter().map(lane).collect(), drift: AtomicU64::new(0) }
    }

    /// Puts in part number `index`.
    pub fn write(&self, index: usize, part: &Share) {
        assert_eq!((self.element, self.lanes.len()), (part.element, part.lanes.len()));
        self.lanes.iter().zip(&part.lanes).for_each(|(lane, words)| lane.write(index, words));
        self.drift.fetch_max(part.drift.to_bits(), Relaxed);
    }

    /// The share, once every part is in.
    pub fn finish(self) -> Share {
        let lanes = self.lanes.into_iter().map(|lane| Words::from(lane.finish()));
        Share::of_lanes(self.element, self.len, lanes).with_drift(f64::from_bits(self.drift.into_inner()))
    }
}

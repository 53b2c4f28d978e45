//! The buffer that shares, masks and messages are made of.

use std::marker::PhantomData;
use std::ops::{Deref, Range};
use std::sync::Arc;

use bytemuck::Pod;
use zeroize::Zeroize;

use crate::{Message, Tag};

/// An immutable run of words. Cloning, slicing and sending it copy nothing.
#[derive(Clone)]
pub struct Words<W> {
    buffer: Arc<Vec<u64>>,
    bytes: Range<usize>,
    word: PhantomData<W>,
}

impl<W: Pod> Words<W> {
    /// Runs the iterator in a vectorised loop.
    #[inline(always)]
    pub fn collect(items: impl ExactSizeIterator<Item = W>) -> Self {
        let len = items.len();
        Self::packed(privpy_kernels::collect(items), len)
    }

    /// Just `word`.
    pub fn single(word: W) -> Self {
        Self::collect([word].into_iter())
    }

    /// `len` zeros.
    pub fn zeros(len: usize) -> Self {
        Self::packed(vec![0; (len * size_of::<W>()).div_ceil(8)], len)
    }

    /// The first `len` words that lie in `buffer`.
    pub fn packed(buffer: Vec<u64>, len: usize) -> Self {
        debug_assert!(len * size_of::<W>() <= 8 * buffer.len());
        Self { buffer: Arc::new(buffer), bytes: 0..len * size_of::<W>(), word: PhantomData }
    }

    /// A part, sharing the buffer.
    pub fn slice(&self, range: Range<usize>) -> Self {
        assert!(range.start <= range.end && range.end <= self.len());
        let at = |index| self.bytes.start + index * size_of::<W>();
        Self { buffer: self.buffer.clone(), bytes: at(range.start)..at(range.end), word: PhantomData }
    }

    /// The same bytes as other words.
    pub fn cast<V: Pod>(self) -> Words<V> {
        Words { buffer: self.buffer, bytes: self.bytes, word: PhantomData }
    }

    /// The words for writing, copied first if the buffer is shared.
    pub fn make_mut(&mut self) -> &mut [W] {
        if Arc::get_mut(&mut self.buffer).is_none() {
            *self = Self::collect(self.iter().copied());
        }
        let buffer: &mut Vec<u64> = Arc::make_mut(&mut self.buffer);
        bytemuck::cast_slice_mut(&mut bytemuck::cast_slice_mut::<u64, u8>(buffer)[self.bytes.clone()])
    }

    /// Erases key material, unless the buffer is still in use elsewhere.
    pub fn wipe(mut self) {
        self.zeroize();
    }

    /// A message of the first `len` bytes.
    pub(crate) fn message(&self, tag: Tag, len: usize) -> Message {
        assert!(len <= self.bytes.len());
        Message { tag, buffer: self.buffer.clone(), span: self.bytes.start..self.bytes.start + len }
    }

    /// A message's payload, rounded up to whole words.
    pub(crate) fn from_message(message: Message) -> Self {
        let Range { start, end } = message.span;
        let bytes = start..start + (end - start).next_multiple_of(size_of::<W>());
        Self { buffer: message.buffer, bytes, word: PhantomData }
    }
}

/// [`Words::wipe`] for a `Zeroizing`, which also covers the ways out by an error.
impl<W> Zeroize for Words<W> {
    fn zeroize(&mut self) {
        if let Some(buffer) = Arc::get_mut(&mut self.buffer) {
            buffer.as_mut_slice().zeroize();
        }
    }
}

impl<W: Pod> Deref for Words<W> {
    type Target = [W];

    #[inline(always)]
    fn deref(&self) -> &[W] {
        bytemuck::cast_slice(&bytemuck::cast_slice::<u64, u8>(&self.buffer)[self.bytes.clone()])
    }
}

impl From<Vec<u64>> for Words<u64> {
    fn from(buffer: Vec<u64>) -> Self {
        let len = buffer.len();
        Self::packed(buffer, len)
    }
}

/// Combines equally long slices word by word: `zip_words!(a, b => a + b)` reads the slices `a` and `b`,
/// and `zip_words!(a in left, b => a + b)` reads `a` from `left`.
#[macro_export]
macro_rules! zip_words {
    (@source $name:ident) => { $name.iter().copied() };
    (@source $name:ident $source:expr) => { $source.iter().copied() };
    ($name:ident $(in $source:expr)? => $body:expr) => {
        $crate::Words::collect(
            $crate::zip_words!(@source $name $($source)?).map(#[inline(always)] move |$name| $body),
        )
    };
    ($($name:ident $(in $source:expr)?),+ => $body:expr) => {
        $crate::Words::collect(
            $crate::izip!($($crate::zip_words!(@source $name $($source)?)),+)
                .map(#[inline(always)] move |($($name),+)| $body),
        )
    };
}

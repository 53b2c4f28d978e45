//! A buffer that several threads fill, without zeroing it first.
#![allow(unsafe_code)]

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicPtr};

/// A buffer of words in patches of one length, but for the last. Each is written once, by any thread.
pub struct Patchwork {
    /// Empty until it is finished.
    buffer: Vec<u64>,
    /// The start of the buffer, in a type that threads can share.
    start: AtomicPtr<u64>,
    len: usize,
    patch_len: usize,
    is_written: Vec<AtomicBool>,
}

impl Patchwork {
    /// Room for `len` words.
    pub fn new(len: usize, patch_len: usize) -> Self {
        let mut buffer = Vec::with_capacity(len);
        let is_written = (0..len.div_ceil(patch_len)).map(|_| AtomicBool::new(false)).collect();
        Self { start: AtomicPtr::new(buffer.as_mut_ptr()), buffer, len, patch_len, is_written }
    }

    /// Fills a patch. Panics unless `words` are as long as it, and it is still empty.
    pub fn write(&self, patch: usize, words: &[u64]) {
        let is_written = &self.is_written[patch];
        let offset = patch * self.patch_len;
        assert_eq!(words.len(), self.patch_len.min(self.len - offset), "the words do not fit the patch");
        assert!(!is_written.swap(true, Relaxed), "a patch is written twice");
        // SAFETY: the patch lies within the capacity, and the swap made this call its only writer. Nothing
        // can read it before `finish`, so `words` lie elsewhere.
        unsafe { self.start.load(Relaxed).add(offset).copy_from_nonoverlapping(words.as_ptr(), words.len()) };
    }

    /// The words. Panics if a patch is empty.
    pub fn finish(mut self) -> Vec<u64> {
        assert!(self.is_written.into_iter().all(AtomicBool::into_inner), "a patch is missing");
        // SAFETY: the patches cover `len` words, and each write has ended, since `self` is no longer borrowed.
        unsafe { self.buffer.set_len(self.len) };
        self.buffer
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn threads_fill_it_in_any_order() {
        let (words, patchwork) = (Vec::from_iter(0..1000), Patchwork::new(1000, 64));
        std::thread::scope(|scope| {
            let patchwork = &patchwork;
            for (patch, words) in words.chunks(64).enumerate().rev() {
                scope.spawn(move || patchwork.write(patch, words));
            }
        });
        assert_eq!(patchwork.finish(), words);
    }

    #[test]
    #[should_panic(expected = "a patch is missing")]
    fn words_that_were_never_written_cannot_be_read() {
        let patchwork = Patchwork::new(3, 2);
        patchwork.write(0, &[1, 2]);
        patchwork.finish();
    }

    #[test]
    #[should_panic(expected = "written twice")]
    fn a_patch_has_one_writer() {
        let patchwork = Patchwork::new(2, 2);
        patchwork.write(0, &[1, 2]);
        patchwork.write(0, &[1, 2]);
    }

    #[test]
    #[should_panic(expected = "do not fit")]
    fn the_last_patch_is_not_overrun() {
        Patchwork::new(3, 2).write(1, &[1, 2]);
    }
}

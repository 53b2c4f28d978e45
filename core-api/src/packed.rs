//! Bits packed 64 to a word, lowest first. Bits past the end of a vector hold anything.

use std::borrow::Cow;
use std::ops::Range;

use privpy_kernels::{Word, tuned};

use crate::Words;

/// Bit `index`.
#[inline(always)]
pub fn bit(words: &[u64], index: usize) -> bool {
    words[index / 64] >> (index % 64) & 1 == 1
}

/// A word of all ones or all zeros for each of `len` bits.
pub fn spread<W: Word>(words: &[u64], len: usize) -> Words<W> {
    let mut spread = Words::<W>::zeros(len);
    let out = spread.make_mut();
    tuned(
        #[inline(always)]
        || {
            for (out, &word) in out.chunks_mut(64).zip(&words[..len.div_ceil(64)]) {
                for (index, out) in out.iter_mut().enumerate() {
                    *out = W::from_i128(((word << (63 - index)) as i64 >> 63).into());
                }
            }
        },
    );
    spread
}

/// Overwrites bit `index`.
pub fn set_bit(words: &mut [u64], index: usize, value: bool) {
    let word = &mut words[index / 64];
    *word = *word & !(1 << (index % 64)) | u64::from(value) << (index % 64);
}

/// Zeroes the last word from bit `len` on.
pub fn clear_padding(words: &mut [u64], len: usize) {
    if let Some(last) = words.get_mut(len / 64) {
        *last &= !(u64::MAX << (len % 64));
    }
}

/// XORs the first `len` bits of `source` onto those of `target`.
pub fn xor_into(target: &mut [u64], source: &[u64], len: usize) {
    target.iter_mut().zip(&source[..len / 64]).for_each(|(target, source)| *target ^= source);
    if !len.is_multiple_of(64) {
        target[len / 64] ^= source[len / 64] & !(u64::MAX << (len % 64));
    }
}

/// Packs booleans.
pub fn pack(bits: impl Iterator<Item = bool>) -> Vec<u64> {
    let mut words = Vec::with_capacity(bits.size_hint().0.div_ceil(64));
    let (last, used) = bits.fold((0, 0), |(word, used), bit| {
        let word = word | u64::from(bit) << used;
        if used < 63 {
            return (word, used + 1);
        }
        words.push(word);
        (0, 0)
    });
    words.extend((used > 0).then_some(last));
    words
}

/// Appends the low `count` bits (1 to 64) of `word` to a vector of `len` bits.
#[inline(always)]
pub fn push(words: &mut Vec<u64>, len: usize, word: u64, count: usize) {
    match (len % 64, words.last_mut()) {
        (used @ 1.., Some(last)) => {
            *last = *last & !(u64::MAX << used) | word << used;
            if used + count > 64 {
                words.push(word >> (64 - used));
            }
        }
        _ => words.push(word),
    }
}

/// Appends `count` bits of `source`, from bit `start`, to a vector of `len` bits.
#[inline]
pub fn append(words: &mut Vec<u64>, len: usize, source: &[u64], start: usize, count: usize) {
    if len.is_multiple_of(64) && start.is_multiple_of(64) {
        return words.extend_from_slice(&source[start / 64..(start + count).div_ceil(64)]);
    }
    let (source, shift) = (&source[start / 64..], start % 64);
    for index in 0..count.div_ceil(64) {
        let next = source.get(index + 1).copied().unwrap_or(0);
        let word = ((u128::from(next) << 64 | u128::from(source[index])) >> shift) as u64;
        push(words, len + 64 * index, word, (count - 64 * index).min(64));
    }
}

/// The bits in `range`, from the start of a word.
pub fn range(source: &[u64], range: Range<usize>) -> Vec<u64> {
    let mut words = Vec::with_capacity(range.len().div_ceil(64));
    append(&mut words, 0, source, range.start, range.len());
    words
}

/// The chosen planes of `width` bits, one after another.
pub fn planes(source: &[u64], width: usize, indices: &[usize]) -> Vec<u64> {
    if width == 1 {
        return pack(indices.iter().map(|&index| bit(source, index)));
    }
    let (mut words, mut len) = (Vec::with_capacity((indices.len() * width).div_ceil(64)), 0);
    for run in indices.chunk_by(|before, after| before + 1 == *after) {
        append(&mut words, len, source, run[0] * width, run.len() * width);
        len += run.len() * width;
    }
    words
}

/// Joins planes of `width` bits, each padded to whole words, without the padding.
pub fn tighten(padded: Vec<u64>, width: usize) -> Vec<u64> {
    if width.is_multiple_of(64) {
        return padded;
    }
    if width == 1 {
        return pack(padded.iter().map(|word| word & 1 == 1));
    }
    let mut tight = Vec::with_capacity(padded.len());
    for (index, plane) in padded.chunks_exact(width.div_ceil(64)).enumerate() {
        append(&mut tight, index * width, plane, 0, width);
    }
    tight
}

/// The inverse of [`tighten`].
pub fn pad(tight: &[u64], width: usize, planes: usize) -> Cow<'_, [u64]> {
    if width.is_multiple_of(64) {
        return tight.into();
    }
    if width == 1 {
        return (0..planes).map(|plane| u64::from(bit(tight, plane))).collect();
    }
    let mut padded = Vec::with_capacity(planes * width.div_ceil(64));
    for plane in 0..planes {
        append(&mut padded, 0, tight, plane * width, width);
    }
    padded.into()
}

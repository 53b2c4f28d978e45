//! Bit-slicing.

use crate::Word;

/// The low `planes` bits of every value, plane by plane.
pub fn bit_planes<W: Word>(values: &[W], planes: usize) -> Vec<u64> {
    let plane_words = values.len().div_ceil(64);
    let mut out = vec![0; planes * plane_words];
    for (i, value) in values.iter().enumerate() {
        for plane in 0..planes {
            out[plane * plane_words + i / 64] |= ((value.to_u128() >> plane) as u64 & 1) << (i % 64);
        }
    }
    out
}

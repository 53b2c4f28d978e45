//! Planes of bits, each padded to `width` words, a vector register at a time.

/// Eight words of a plane.
pub type Block = [u64; 8];

pub const ONES: Block = [u64::MAX; 8];

#[inline(always)]
pub fn xor_and(target: &mut Block, a: &Block, b: &Block) {
    for word in 0..8 {
        target[word] ^= a[word] & b[word];
    }
}

#[inline(always)]
pub fn load(planes: &[u64], width: usize, plane: usize, start: usize) -> Block {
    let rest = &planes[plane * width + start..(plane + 1) * width];
    match rest.first_chunk() {
        Some(block) => *block,
        None if width == 1 => [rest[0]; 8],
        None => std::array::from_fn(|word| rest.get(word).copied().unwrap_or(0)),
    }
}

#[inline(always)]
pub fn store(planes: &mut [u64], width: usize, plane: usize, start: usize, block: &Block) {
    let rest = &mut planes[plane * width + start..(plane + 1) * width];
    match rest.first_chunk_mut() {
        Some(target) => *target = *block,
        None if width == 1 => rest[0] = block[0],
        None => rest.iter_mut().zip(block).for_each(|(target, &word)| *target = word),
    }
}

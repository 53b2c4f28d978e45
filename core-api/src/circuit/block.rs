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
    let (rest, mut block) = (&planes[plane * width + start..(plane + 1) * width], Block::default());
    if let Some(whole) = rest.first_chunk() {
        return *whole;
    }
    xor_words(&mut block, rest);
    block
}

/// XORs a block onto its place.
#[inline(always)]
pub fn add(planes: &mut [u64], width: usize, plane: usize, start: usize, block: &Block) {
    let rest = &mut planes[plane * width + start..(plane + 1) * width];
    match rest.first_chunk_mut() {
        Some(target) => xor_and(target, block, &ONES),
        None => xor_words(rest, &{ *block }),
    }
}

/// For the end of a plane. Inlined, it would have the compiler split every block into words.
#[inline(never)]
fn xor_words(target: &mut [u64], source: &[u64]) {
    match (target, source) {
        ([target], [source, ..]) | ([target, ..], [source]) => *target ^= source,
        (target, source) => target.iter_mut().zip(source).for_each(|(target, source)| *target ^= source),
    }
}

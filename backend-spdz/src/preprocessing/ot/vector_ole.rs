//! One server's vector times another's scalar, from an OT for each bit of the scalar (Gilboa's method).
//!
//! The sender's and the receiver's sums differ by the product. The same OTs serve every element, so the receiver
//! cannot use another scalar for some of them.

use privpy_core::{Words, izip};
use privpy_kernels::{Keystream, Word};

/// The side with the vector, which is not empty, and both streams of each OT. Returns its message and its sum.
pub fn send<V: Word>(streams: &mut [[Keystream; 2]], x: &[V]) -> (Words<V>, Vec<V>) {
    let (mut message, mut sum) = (Words::<V>::zeros(streams.len() * x.len()), vec![V::ZERO; x.len()]);
    let mut first = sum.clone();
    for (streams, sent) in streams.iter_mut().zip(message.make_mut().chunks_exact_mut(x.len())).rev() {
        streams[0].fill(bytemuck::cast_slice_mut(&mut first));
        streams[1].fill(bytemuck::cast_slice_mut(sent));
        for (sent, sum, &first, &x) in izip!(sent, &mut sum, &first, x) {
            (*sent, *sum) = (first - *sent + x, *sum + *sum + first);
        }
    }
    (message, sum)
}

/// The side with the scalar, whose bits are `masks` of all ones or zero, and the streams that they chose.
pub fn receive<V: Word>(streams: &mut [Keystream], masks: &[u64], message: &[V]) -> Vec<V> {
    let mut sum = vec![V::ZERO; message.len() / streams.len()];
    let mut own = sum.clone();
    for ((stream, &mask), sent) in streams.iter_mut().zip(masks).zip(message.chunks_exact(own.len())).rev() {
        stream.fill(bytemuck::cast_slice_mut(&mut own));
        izip!(&mut sum, &own, sent)
            .for_each(|(sum, &own, &sent)| *sum = *sum + *sum + own + (sent & spread(mask)));
    }
    sum
}

/// A word of all ones or zero, from a `u64` that is.
#[inline(always)]
pub fn spread<V: Word>(mask: u64) -> V {
    V::from_i128(mask as i64 as i128)
}

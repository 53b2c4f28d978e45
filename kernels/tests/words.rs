//! Every operator of every ring against `num-bigint`.

use num_bigint::{BigInt, Sign};
use privpy_kernels::{Cipher, Int, Keystream, W16, W32, W64, W128, W192, W256, W320, W384, Word};

fn integer<W: Word>(word: W) -> BigInt {
    BigInt::from_bytes_le(Sign::Plus, bytemuck::bytes_of(&word))
}

fn signed(value: Int) -> BigInt {
    BigInt::from_signed_bytes_le(&value.to_le_bytes())
}

fn reduce(value: BigInt, bits: u32) -> BigInt {
    value & ((BigInt::from(1) << bits) - 1)
}

/// Every mix of digits that carries treat specially, and some random words.
fn samples<W: Word>() -> Vec<W> {
    let digits = [0, 1, 1 << 63, u64::MAX];
    let edges = itertools::iproduct!(digits, digits, digits).flat_map(|(a, b, c)| [c, b, a, b, c, a]);
    let all: Vec<u64> = edges.chain(Keystream::new(Cipher::ChaCha12, &[0; 32]).words(180)).collect();
    all.chunks(6)
        .map(|word| bytemuck::pod_read_unaligned(&bytemuck::cast_slice(word)[..size_of::<W>()]))
        .collect()
}

fn check_ring<W: Word>() {
    let check = |word: W, expected: BigInt| assert_eq!(integer(word), reduce(expected, W::BITS));
    check(W::ZERO, 0.into());
    check(W::ONE, 1.into());
    let samples = samples::<W>();
    for &a in &samples {
        let x = integer(a);
        check(-a, -&x);
        for by in 0..W::BITS {
            check(a << by, &x << by);
            check(a >> by, &x >> by);
        }
        for &b in &samples {
            let y = integer(b);
            check(a + b, &x + &y);
            check(a - b, &x - &y);
            check(a * b, &x * &y);
            check(a & b, &x & &y);
            check(a ^ b, &x ^ &y);
            let mut assigned = a;
            assigned += b;
            assert_eq!(assigned, a + b);
            assigned -= b;
            assert_eq!(assigned, a);
        }
        assert_eq!(BigInt::from(a.to_u128()), reduce(x.clone(), 128));
        assert_eq!(integer(a.resize::<W64>()), reduce(x.clone(), 64));
        assert_eq!(integer(a.resize::<W192>()), reduce(x.clone(), 192));
        for bits in 1..=W::BITS.clamp(128, 256) {
            let half = BigInt::from(1) << (bits - 1);
            assert_eq!(signed(a.to_signed(bits)), reduce(&x + &half, bits) - half);
        }
    }
    for value in [0, 1, -1, i128::MIN, i128::MAX, -0x1234_5678_9abc_def0_1234] {
        check(W::from_i128(value), value.into());
        check(W::from_int(Int::from_words(value, 5)), signed(Int::from_words(value, 5)));
        check(W::from_u128(value as u128), (value as u128).into());
    }
}

#[test]
fn native_words_match_big_integers() {
    check_ring::<W16>();
    check_ring::<W32>();
    check_ring::<W64>();
    check_ring::<W128>();
}

#[test]
fn wide_words_match_big_integers() {
    check_ring::<W192>();
    check_ring::<W256>();
    check_ring::<W320>();
    check_ring::<W384>();
}

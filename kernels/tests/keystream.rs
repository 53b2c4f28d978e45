//! The keystreams against known answers and against the cipher crates used plainly.

use aes::Aes128;
use aes::cipher::{BlockCipherEncrypt, KeyInit};
use privpy_kernels::{Cipher, Keystream};
use rand_chacha::ChaCha12Rng;
use rand_chacha::rand_core::{Rng, SeedableRng};

/// Draws that start and end inside, on and across batches and passes.
const DRAWS: [usize; 14] = [0, 2, 1, 125, 128, 3, 0, 5000, 127, 256, 1, 1920, 4097, 7];

fn key() -> [u8; 32] {
    std::array::from_fn(|index| 3 * index as u8 + 1)
}

fn check_draws(cipher: Cipher, expected: &[u64]) {
    for parity in [0, 1] {
        let mut stream = Keystream::new(cipher, &key());
        let mut rest = expected;
        for (index, len) in DRAWS.into_iter().enumerate() {
            let mut drawn = vec![u64::MAX; len];
            if index % 2 == parity {
                stream.fill(&mut drawn);
            } else {
                drawn = stream.words(len);
            }
            assert!(drawn == rest.split_off(..len).unwrap(), "draw {index}");
        }
    }
}

#[test]
fn aes_is_the_encrypted_counter_however_it_is_drawn() {
    let cipher = Aes128::new_from_slice(&key()[..16]).unwrap();
    let blocks = (0..6000_u128).flat_map(|counter| {
        let mut block = counter.to_le_bytes().into();
        cipher.encrypt_block(&mut block);
        bytemuck::cast::<[u8; 16], [u64; 2]>(block.into())
    });
    check_draws(Cipher::Aes128Ctr, &blocks.collect::<Vec<_>>());
}

#[test]
fn chacha_is_the_plain_generator_however_it_is_drawn() {
    let mut rng = ChaCha12Rng::from_seed(key());
    check_draws(Cipher::ChaCha12, &(0..12000).map(|_| rng.next_u64()).collect::<Vec<_>>());
}

#[test]
fn the_zero_key_gives_the_known_first_block() {
    let first = |cipher| {
        let words = Keystream::new(cipher, &[0; 32]).words(2);
        u128::from_be_bytes(bytemuck::cast([words[0], words[1]]))
    };
    assert_eq!(first(Cipher::Aes128Ctr), 0x66e94bd4_ef8a2c3b_884cfa59_ca342b2e);
    assert_eq!(first(Cipher::ChaCha12), 0x9bf49a6a_0755f953_811fce12_5f2683d5);
}

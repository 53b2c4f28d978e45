//! What each instruction costs the servers. What the dealer sends is not in it.

use privpy_core::circuit::{Extraction, NarrowCircuit};
use privpy_core::{Instruction, Price, Settings};

use crate::EXTRA_BITS;
use crate::broadcast::DIGEST_BYTES;
use crate::io::GUARDS;
use crate::opening::check_bytes;
use crate::preprocessing::ORDER_BYTES;

pub fn of(settings: &Settings, instruction: Instruction) -> Option<Price> {
    let parties = settings.parties as u64;
    let word = u64::from(settings.ring_bits + EXTRA_BITS);
    // Each server sends the same to every other, and its orders to the dealer.
    let price = |rounds, bits_each: u64, orders: u64, fixed_bytes: u64| Price {
        rounds,
        bits_each: parties * (parties - 1) * bits_each,
        fixed_bytes: parties * ((parties - 1) * fixed_bytes + orders * ORDER_BYTES as u64),
    };
    // A commitment, a nonce, and the transcript with each.
    let committed = |bytes: usize| (4 * DIGEST_BYTES + bytes) as u64;
    let coins = committed(DIGEST_BYTES);
    let check = coins + committed(check_bytes(word as usize / 8));
    Some(match instruction {
        Instruction::Shuffle => return None,
        Instruction::Input => {
            let test = committed(GUARDS * word as usize / 8);
            price(11, 2 * word, 4, coins + (5 * GUARDS as u64 + 2) * word / 8 + check + test)
        }
        Instruction::Open => price(9, word, 1, 2 * check),
        Instruction::Product { operands, rescale } => {
            let steps = 1 + u64::from(rescale.is_some());
            price(steps, (operands + steps - 1) * word, steps, 0)
        }
        Instruction::Truncate(_) => price(1, word, 1, 0),
        Instruction::And => price(1, 2, 1, 0),
        Instruction::Inject => price(1, 1, 1, 0),
        Instruction::Select => price(2, 1 + 2 * word, 2, 0),
        Instruction::Bit(position) => {
            let circuit = NarrowCircuit::of(&Extraction::Bits(vec![position]));
            price(1 + circuit.depth(), word + 2 * circuit.gates(), 1 + circuit.depth(), 0)
        }
    })
}

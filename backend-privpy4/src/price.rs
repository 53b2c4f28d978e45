//! What each instruction costs.

use privpy_core::circuit::{Extraction, WideCircuit};
use privpy_core::{Instruction, Price, Rescale, Settings, Truncation};

pub fn of(settings: &Settings, instruction: Instruction) -> Price {
    let word = u64::from(settings.ring_bits);
    let wrap_free = |bits: u32| 2 * word + 8 * u64::from(bits.next_multiple_of(8));
    match instruction {
        Instruction::Product { rescale: Some(Rescale { bits, method: Truncation::WrapFree }), .. } => {
            Price::new(2, 4 * word + wrap_free(bits))
        }
        Instruction::Input | Instruction::Product { .. } => Price::new(1, 8 * word),
        Instruction::Open => Price::new(1, 4 * word),
        Instruction::Truncate(Rescale { bits, method: Truncation::WrapFree }) => {
            Price::new(1, wrap_free(bits))
        }
        Instruction::Truncate(_) => Price::new(0, 0),
        Instruction::Shuffle => Price::new(2, 10 * word),
        Instruction::And => Price::new(1, 8),
        Instruction::Inject => Price::new(1, 8 * word),
        Instruction::Select => Price::new(1, 16 * word),
        Instruction::Bit(position) => {
            let circuit = WideCircuit::of(&Extraction::Bits(vec![position]));
            Price::new(circuit.rounds() + 1, circuit.bits_sent() + 8)
        }
    }
}

//! What each instruction costs.

use privpy_core::circuit::{Extraction, WideCircuit};
use privpy_core::{Instruction, Price, Rescale, Settings, Truncation};

pub fn of(settings: &Settings, instruction: Instruction) -> Price {
    let word = u64::from(settings.ring_bits);
    let truncation = |rescale: Rescale| match rescale.method {
        Truncation::WrapFree => word + 4 * u64::from(rescale.bits.next_multiple_of(8)),
        Truncation::OneRound => word,
    };
    match instruction {
        Instruction::Product { rescale: Some(rescale), .. } => {
            Price::new(1 + u64::from(rescale.method == Truncation::WrapFree), 2 * word + truncation(rescale))
        }
        Instruction::Input | Instruction::Open | Instruction::Product { .. } => Price::new(1, 3 * word),
        Instruction::Truncate(rescale) => Price::new(1, truncation(rescale)),
        Instruction::Shuffle => Price::new(3, 5 * word),
        Instruction::And => Price::new(1, 3),
        Instruction::Inject => Price::new(1, 5 * word),
        Instruction::Select => Price::new(1, 7 * word),
        Instruction::Bit(position) => {
            let circuit = WideCircuit::of(&Extraction::Bits(vec![position]));
            Price::new(circuit.rounds() + 1, circuit.bits_sent() + 3)
        }
    }
}

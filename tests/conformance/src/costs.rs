//! Measured rounds and bytes against what the engine declares.

use privpy_core::shuffle::Rows;
use privpy_core::{Bilinear, Extension, Instruction, Machine, MatrixProduct, Rescale, Result, Share};

use crate::{World, share};

const SIDE: usize = 4;
const LEN: usize = SIDE * SIDE;

/// Checks the engine's list of extensions, and each price that it declares. The base instructions must have one.
pub fn check_costs(world: &World) {
    let description = world.scheme.describe();
    assert_eq!(world.run(async |m| Ok(Extension::of(m.engine())))[0], description.extensions);

    let exact = Instruction::Product { operands: 2, rescale: None };
    let mut instructions = vec![Instruction::Input, Instruction::Open, exact];
    for instruction in &instructions {
        assert!(world.scheme.price(&world.settings, *instruction).is_some(), "{instruction:?} has no price");
    }
    instructions.extend([Instruction::And, Instruction::Inject, Instruction::Select]);
    instructions.extend([0, 2, 3, 14, world.settings.encoded_bits() + 1].map(Instruction::Bit));
    for &method in description.truncations {
        for bits in [world.settings.fraction_bits, 40] {
            let rescale = Rescale { bits, method };
            instructions.extend([
                Instruction::Truncate(rescale),
                Instruction::Product { operands: 2, rescale: Some(rescale) },
            ]);
        }
    }
    instructions.extend(description.extensions.contains(&Extension::Shuffle).then_some(Instruction::Shuffle));
    if description.extensions.contains(&Extension::Dot) {
        instructions.push(Instruction::Product { operands: 6, rescale: Some(world.settings.rescale()) });
    }

    for instruction in instructions {
        let Some(price) = world.scheme.price(&world.settings, instruction) else { continue };
        let declared = (price.rounds, price.bits_each * LEN as u64 / 8 + price.fixed_bytes);
        assert_eq!(measure(world, instruction), declared, "rounds and bytes of {instruction:?}");
    }
}

fn measure(world: &World, instruction: Instruction) -> (u64, u64) {
    let input = world.split(&[5; LEN]);
    let costs = world.run(async |m| {
        let x = share(m, &input).await?;
        let bits = m.bit(&x, 0).await?;
        let before = m.net().cost();
        match instruction {
            Instruction::Input => drop(share(m, &input).await?),
            Instruction::Open => drop(m.open(&x).await?),
            _ => drop(run(m, instruction, &x, &bits).await?),
        }
        let after = m.net().cost();
        Ok((after.rounds - before.rounds, after.bytes_sent - before.bytes_sent))
    });
    assert!(costs.iter().all(|cost| cost.0 == costs[0].0), "the parties count different rounds");
    (costs[0].0, costs.iter().map(|cost| cost.1).sum())
}

/// Runs an instruction that turns shares into shares. A product with more than two operands is a matrix product.
pub(crate) async fn run(m: &Machine, instruction: Instruction, x: &Share, bits: &Share) -> Result<Share> {
    match instruction {
        Instruction::Product { operands: 2, rescale } => {
            m.product(&Bilinear::Elementwise { len: x.len(), terms: 1 }, x, x, rescale).await
        }
        Instruction::Product { operands, rescale } => {
            let (side, repeats) = (x.len().isqrt(), operands as usize / 2);
            let product = MatrixProduct {
                stack: 1,
                rows: side,
                inner: repeats * side,
                columns: side,
                column_major: [false; 2],
            };
            m.product(&Bilinear::Matrix(product), &x.tile(repeats), &x.tile(repeats), rescale).await
        }
        Instruction::Truncate(rescale) => m.truncate(x, rescale).await,
        Instruction::Shuffle => {
            m.engine().shuffling().unwrap().shuffle(m.net(), x, Rows { len: x.len(), width: x.len() }).await
        }
        Instruction::And => m.and(bits, bits).await,
        Instruction::Inject => m.inject(bits).await,
        Instruction::Select => m.select(bits, x).await,
        Instruction::Bit(position) => m.bit(x, position).await,
        Instruction::Input | Instruction::Open => unreachable!("it does not turn shares into shares"),
    }
}

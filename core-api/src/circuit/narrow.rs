//! A circuit of ANDs of two, for any engine that can multiply bits.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::adder::{self, Style};
use super::digits::{DIGIT_BITS, Table};
use super::netlist::{Layers, ONE, Wire};
use super::{Cache, Extraction};
use crate::{Result, Share};

/// Stands for the plane of zeros, where a wire has fewer atoms than others.
const ZERO: usize = usize::MAX;

/// An [`Extraction`] as tables of digits and layers of ANDs.
pub struct NarrowCircuit {
    /// Its inputs.
    pub tables: Vec<Table>,
    layers: Vec<Layer>,
    outputs: Wires,
}

struct Layer {
    factors: [Wires; 2],
    /// Of the first gates.
    addends: Wires,
    /// The planes that later layers read. The gates' own follow them.
    kept: Vec<usize>,
}

/// The first plane of each wire, the second of each, and so on.
struct Wires(Vec<Vec<usize>>);

impl NarrowCircuit {
    /// The circuit for `extraction`.
    pub fn of(extraction: &Extraction) -> Arc<Self> {
        static CACHE: Cache<NarrowCircuit> = Cache::new();
        CACHE.get(extraction, || {
            Self::new(adder::circuit(extraction, Style { digit_bits: DIGIT_BITS, arity: 2 }))
        })
    }

    fn new(Layers { tables, mut gates, outputs }: Layers) -> Self {
        let (numbers, tables): (Vec<usize>, _) = tables.into_iter().unzip();
        let mut atoms = [&[ZERO, ONE], &numbers[..]].concat();
        gates.iter_mut().for_each(|gates| gates.sort_by_key(|(_, gate)| gate.addend.0.is_empty()));
        let mut layers = Vec::new();
        for (index, own) in gates.iter().enumerate() {
            let later = gates[index + 1..].iter().flatten().flat_map(|(_, gate)| gate.atoms());
            let read: BTreeSet<usize> =
                later.chain(outputs.iter().flat_map(|wire| &wire.0).copied()).collect();
            let kept =
                Vec::from_iter((0..atoms.len()).filter(|&plane| plane == 0 || read.contains(&atoms[plane])));
            let factors =
                [0, 1].map(|side| Wires::new(own.iter().map(|(_, gate)| &gate.products[0][side]), &atoms));
            let addends = own.iter().map(|(_, gate)| &gate.addend).filter(|wire| !wire.0.is_empty());
            let addends = Wires::new(addends, &atoms);
            atoms =
                kept.iter().map(|&plane| atoms[plane]).chain(own.iter().map(|(number, _)| *number)).collect();
            layers.push(Layer { factors, addends, kept });
        }
        Self { tables, layers, outputs: Wires::new(outputs.iter(), &atoms) }
    }

    /// Its rounds after the tables.
    pub fn depth(&self) -> u64 {
        self.layers.len() as u64
    }

    /// Its ANDs for each secret.
    pub fn gates(&self) -> u64 {
        self.layers.iter().map(|layer| layer.factors[0].0[0].len() as u64).sum()
    }

    /// The outputs, from the tables' planes and this party's share of the bit 1.
    pub async fn run(
        &self,
        tables: Share,
        one: &Share,
        and: impl AsyncFn(&Share, &Share) -> Result<Share>,
    ) -> Result<Share> {
        let len = tables.len() / self.tables.len();
        let mut planes = Share::concat([&one.zeros(len), &one.tile(len), &tables]);
        drop(tables);
        for Layer { factors: [left, right], addends, kept } in &self.layers {
            let made = and(&left.read(&planes, len), &right.read(&planes, len)).await?;
            let made = made.add_to_start(&addends.read(&planes, len));
            planes = Share::concat([&planes.blocks(len, kept.iter().copied()), &made]);
        }
        Ok(self.outputs.read(&planes, len))
    }
}

impl Wires {
    fn new<'a>(wires: impl Iterator<Item = &'a Wire> + Clone, atoms: &[usize]) -> Self {
        let plane = |atom: Option<&usize>| atoms.iter().position(|known| Some(known) == atom).unwrap_or(0);
        let longest = wires.clone().map(|wire| wire.0.len()).max().unwrap_or(0).max(1);
        let nth = |index| wires.clone().map(|wire| plane(wire.0.iter().nth(index))).collect();
        Self((0..longest).map(nth).collect())
    }

    fn read(&self, planes: &Share, len: usize) -> Share {
        let nth = |indices: &Vec<usize>| planes.blocks(len, indices.iter().copied());
        self.0[1..].iter().fold(nth(&self.0[0]), |sum, indices| sum.add(&nth(indices)))
    }
}

//! A circuit as it is described: tables of digits, and gates that are sums of products.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::BitXor;

use super::digits::Table;

/// The number of the atom that is always 1.
pub const ONE: usize = 0;

/// The XOR of some atoms, which costs no message.
#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Wire(pub BTreeSet<usize>);

impl Wire {
    pub fn one() -> Self {
        Self([ONE].into())
    }

    pub fn not(&self) -> Self {
        self ^ &Self::one()
    }
}

impl BitXor for &Wire {
    type Output = Wire;

    fn bitxor(self, other: Self) -> Wire {
        Wire(&self.0 ^ &other.0)
    }
}

/// The XOR of `addend` and of each product, which has at least two factors.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Gate {
    pub addend: Wire,
    pub products: Vec<Vec<Wire>>,
}

impl Gate {
    pub fn atoms(&self) -> impl Iterator<Item = usize> {
        self.products.iter().flatten().chain([&self.addend]).flat_map(|wire| wire.0.iter().copied())
    }
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
enum Atom {
    One,
    Table(Table),
    Gate(Gate),
}

/// A circuit in the making. Equal atoms are made once.
pub struct Netlist {
    pub digit_bits: u32,
    /// Each with its layer.
    atoms: Vec<(Atom, usize)>,
    numbers: BTreeMap<Atom, usize>,
}

/// What the outputs depend on, each with the number of its atom.
pub struct Layers {
    /// In the order of their digits.
    pub tables: Vec<(usize, Table)>,
    pub gates: Vec<Vec<(usize, Gate)>>,
    pub outputs: Vec<Wire>,
}

impl Netlist {
    pub fn new(digit_bits: u32) -> Self {
        Self { digit_bits, atoms: vec![(Atom::One, 0)], numbers: BTreeMap::new() }
    }

    pub fn table(&mut self, digit: usize, function: impl Fn(usize) -> bool) -> Wire {
        match Table::new(digit, self.digit_bits, function) {
            Table { changes: 1, .. } => Wire::one(),
            table => self.wire(Atom::Table(table), 0),
        }
    }

    /// The XOR of the products.
    pub fn gate(&mut self, products: impl IntoIterator<Item = Vec<Wire>>) -> Wire {
        let mut gate = Gate { addend: Wire::default(), products: Vec::new() };
        for mut factors in products.into_iter().filter(|factors| !factors.contains(&Wire::default())) {
            factors.retain(|factor| *factor != Wire::one());
            match &factors[..] {
                [] => gate.addend = gate.addend.not(),
                [factor] => gate.addend = &gate.addend ^ factor,
                _ => gate.products.push(factors),
            }
        }
        if gate.products.is_empty() {
            return gate.addend;
        }
        let layer = 1 + gate.atoms().map(|atom| self.atoms[atom].1).max().unwrap_or(0);
        self.wire(Atom::Gate(gate), layer)
    }

    pub fn layers(self, outputs: Vec<Wire>) -> Layers {
        let mut needed: BTreeSet<usize> = outputs.iter().flat_map(|wire| &wire.0).copied().collect();
        let mut layers = Layers { tables: Vec::new(), gates: Vec::new(), outputs };
        while let Some(number) = needed.pop_last() {
            match &self.atoms[number] {
                (Atom::One, _) => {}
                (Atom::Table(table), _) => layers.tables.push((number, *table)),
                (Atom::Gate(gate), layer) => {
                    needed.extend(gate.atoms());
                    layers.gates.resize_with(layers.gates.len().max(*layer), Vec::new);
                    layers.gates[layer - 1].push((number, gate.clone()));
                }
            }
        }
        layers.tables.sort_unstable_by_key(|&(number, table)| (table.digit, number));
        layers.gates.iter_mut().for_each(|gates| gates.reverse());
        layers
    }

    fn wire(&mut self, atom: Atom, layer: usize) -> Wire {
        let number = *self.numbers.entry(atom.clone()).or_insert(self.atoms.len());
        if number == self.atoms.len() {
            self.atoms.push((atom, layer));
        }
        Wire([number].into())
    }
}

//! A circuit of wide gates, for honest-majority engines: one round for the tables, and one for each layer.
//!
//! A *dealer* knows one addend, and two *followers* the other. The followers hold XOR shares of every wire. For a
//! layer they open each input `x` as `x ^ m`, where each draws its share of `m` with the dealer. A gate is then a
//! polynomial in the opened bits, whose coefficients are polynomials in the masks. The dealer knows those, and
//! shares them in the same round. These are the gates of ABY2.0, with the dealer in place of its set-up.
//!
//! The dealer receives nothing. Each bit that a follower receives has a mask of its own, which the dealer drew with
//! the other follower.

#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use itertools::Itertools;
use privpy_kernels::Word;

use super::adder::{self, Style};
use super::digits::{Addend, Table};
use super::netlist::{Gate, Layers, ONE, Wire};
use super::program::{Program, Register, SHARE_OF_TRUE, TRUE};
use super::{Cache, Extraction};
use crate::{Network, Result, Share, Words, packed, zip_words};

/// It compares 96 bits in two layers, of gates of 4 and of 6.
const STYLE: Style = Style { digit_bits: 4, arity: 6 };

/// The sources of a [`Program`]. The tables' planes, and then each layer's, follow them.
const MASKS: usize = 0;
const OPENED: usize = 1;
const DEALT: usize = 2;
const TABLES: usize = 3;

/// A party's part in [`WideCircuit::summand`].
#[derive(Clone, Copy)]
pub enum CircuitRole {
    /// Knows one addend and every mask.
    Dealer {
        /// The follower to which it sends shares.
        receiver: usize,
        /// The follower with which it draws shares.
        drawer: usize,
    },
    /// Knows the other addend.
    Follower {
        /// Who deals.
        dealer: usize,
        /// The other follower.
        partner: usize,
        /// Whether it is sent its shares.
        is_receiver: bool,
    },
    /// Only keeps count of the rounds.
    Idle,
}

/// An [`Extraction`] as tables of digits and layers of wide gates.
pub struct WideCircuit {
    digit_bits: u32,
    tables: Vec<Table>,
    layers: Vec<Layer>,
    outputs: Program,
}

struct Layer {
    /// A follower's masked share of each input.
    masking: Program,
    /// The dealer's polynomials in the masks.
    dealing: Program,
    /// A follower's share of each gate.
    gates: Program,
}

/// The source and plane of each atom.
type Places = BTreeMap<usize, (usize, usize)>;
/// The inputs that are multiplied, in order.
type Monomial = Vec<usize>;

/// What the protocol needs of a [`Network`], so that a test can go through all values of the masks.
trait Link {
    /// As [`Network::masks`], for `planes` planes of `len` bits, each padded to whole words.
    fn draw_planes(&self, peer: usize, planes: usize, len: usize) -> Words<u64>;
    fn give(&self, to: usize, words: Words<u64>, bits: usize) -> Result<()>;
    async fn take(&self, from: usize, bits: usize) -> Result<Words<u64>>;
    async fn end_round(&self) -> Result<()>;
}

impl Link for Network {
    fn draw_planes(&self, peer: usize, planes: usize, len: usize) -> Words<u64> {
        self.masks(peer, planes * len.div_ceil(64))
    }

    fn give(&self, to: usize, words: Words<u64>, bits: usize) -> Result<()> {
        self.send_bits(to, &words, bits)
    }

    async fn take(&self, from: usize, bits: usize) -> Result<Words<u64>> {
        self.recv_bits(from, bits).await
    }

    async fn end_round(&self) -> Result<()> {
        self.round().await
    }
}

impl WideCircuit {
    /// The circuit for `extraction`.
    pub fn of(extraction: &Extraction) -> Arc<Self> {
        static CACHE: Cache<WideCircuit> = Cache::new();
        CACHE.get(extraction, || Self::new(extraction, STYLE))
    }

    fn new(extraction: &Extraction, style: Style) -> Self {
        let Layers { tables, gates, outputs: wires } = adder::circuit(extraction, style);
        let mut places: Places =
            tables.iter().enumerate().map(|(plane, (number, _))| (*number, (TABLES, plane))).collect();
        for (source, gates) in (TABLES + 1..).zip(&gates) {
            places.extend(gates.iter().enumerate().map(|(plane, (number, _))| (*number, (source, plane))));
        }
        let mut outputs = Program::default();
        for wire in &wires {
            let terms = terms_of(wire, &places, &mut outputs);
            outputs.output(&terms);
        }
        Self {
            digit_bits: style.digit_bits,
            tables: tables.into_iter().map(|(_, table)| table).collect(),
            layers: gates.iter().map(|gates| Layer::new(gates, &places)).collect(),
            outputs,
        }
    }

    /// The rounds of [`WideCircuit::summand`].
    pub fn rounds(&self) -> u64 {
        1 + self.layers.len() as u64
    }

    /// The bits that it sends for each secret.
    pub fn bits_sent(&self) -> u64 {
        let gates = self.layers.iter().map(|layer| 2 * layer.masking.outputs() + layer.dealing.outputs());
        (self.indicators() + gates.sum::<usize>()) as u64
    }

    /// This party's XOR summand of the outputs, from the addend that it knows. Only the followers' are not zero.
    pub async fn summand<W: Word>(
        &self,
        net: &Network,
        role: CircuitRole,
        addend: Words<W>,
    ) -> Result<Share> {
        let len = addend.len();
        let slice = move || Addend::of_digits(&addend, Table::digits(&self.tables), self.digit_bits, W::BITS);
        let summand = self.play(net, role, len, slice).await?;
        Ok(Share::of_bits(self.outputs.outputs() * len, [summand]))
    }

    fn indicators(&self) -> usize {
        Table::digits(&self.tables) * ((1 << self.digit_bits) - 1)
    }

    async fn play(
        &self,
        link: &impl Link,
        role: CircuitRole,
        len: usize,
        addend: impl FnOnce() -> Addend,
    ) -> Result<Words<u64>> {
        match role {
            CircuitRole::Follower { dealer, partner, is_receiver } => {
                return self.follow(link, [dealer, partner], is_receiver, len, addend()).await;
            }
            CircuitRole::Dealer { receiver, drawer } => {
                self.deal(link, [receiver, drawer], len, addend()).await?
            }
            CircuitRole::Idle => {
                for _ in 0..self.rounds() {
                    link.end_round().await?;
                }
            }
        }
        Ok(Words::zeros((self.outputs.outputs() * len).div_ceil(64)))
    }

    async fn deal(
        &self,
        link: &impl Link,
        [receiver, drawer]: [usize; 2],
        len: usize,
        addend: Addend,
    ) -> Result<()> {
        let share = async |planes: usize, add: &dyn Fn(&mut [u64])| {
            let mut masked = link.draw_planes(drawer, planes, len);
            add(masked.make_mut());
            link.give(receiver, tight(masked, len), planes * len)?;
            link.end_round().await
        };
        share(self.indicators(), &|out| addend.add_indicators(out)).await?;
        drop(addend);
        for Layer { masking, dealing, .. } in &self.layers {
            let draw = |peer| link.draw_planes(peer, masking.outputs(), len);
            let masks = xor(&draw(receiver), &draw(drawer));
            share(dealing.outputs(), &|out| dealing.run_onto(out, &[&masks], len.div_ceil(64), true)).await?;
        }
        Ok(())
    }

    async fn follow(
        &self,
        link: &impl Link,
        [dealer, partner]: [usize; 2],
        is_receiver: bool,
        len: usize,
        addend: Addend,
    ) -> Result<Words<u64>> {
        let end_round_with_share = async |planes: usize| {
            let drawn = (!is_receiver).then(|| link.draw_planes(dealer, planes, len));
            link.end_round().await?;
            match drawn {
                Some(drawn) => Ok(drawn),
                // Copied in order, it leaves the sender's cache far sooner than when it is read across its planes.
                None => link
                    .take(dealer, planes * len)
                    .await
                    .map(|tight| packed::pad(&tight, len, planes).into_owned().into()),
            }
        };
        let run = |program: &Program, of_layer: [&[u64]; TABLES], atoms: &[Vec<u64>]| {
            let sources: Vec<&[u64]> = of_layer.into_iter().chain(atoms.iter().map(Vec::as_slice)).collect();
            program.run(&sources, len.div_ceil(64), is_receiver)
        };
        let indicators = end_round_with_share(self.indicators()).await?;
        let mut atoms = vec![addend.evaluate_padded(&self.tables, &indicators, is_receiver)];
        drop((addend, indicators));
        for Layer { masking, dealing, gates } in &self.layers {
            let inputs = masking.outputs();
            let masks = link.draw_planes(dealer, inputs, len);
            let own: Words<u64> = packed::tighten(run(masking, [&masks, &[], &[]], &atoms), len).into();
            link.give(partner, own.clone(), inputs * len)?;
            let dealt = end_round_with_share(dealing.outputs()).await?;
            let opened = xor(&own, &link.take(partner, inputs * len).await?);
            let opened = packed::pad(&opened, len, inputs);
            atoms.push(run(gates, [&masks, &opened, &dealt], &atoms));
        }
        Ok(packed::tighten(run(&self.outputs, [&[]; TABLES], &atoms), len).into())
    }
}

impl Layer {
    fn new(gates: &[(usize, Gate)], places: &Places) -> Self {
        let inputs: Vec<&Wire> =
            gates.iter().flat_map(|(_, gate)| gate.products.iter().flatten()).sorted().dedup().collect();
        let [mut masking, mut dealing, mut program] = [(); 3].map(|()| Program::default());
        for (input, wire) in inputs.iter().enumerate() {
            let mut terms = terms_of(wire, places, &mut masking);
            terms.push([TRUE, masking.load(MASKS, input)]);
            masking.output(&terms);
        }
        let mut dealt = BTreeMap::<Vec<Monomial>, usize>::new();
        for (_, gate) in gates {
            let mut terms = terms_of(&gate.addend, places, &mut program);
            for (opened, coefficient) in expand(gate, &inputs) {
                let opened = product(&mut program, OPENED, &opened);
                // The followers have shares of each mask already.
                let (linear, higher): (Vec<_>, Vec<_>) =
                    coefficient.into_iter().partition(|masks| masks.len() < 2);
                for masks in linear {
                    terms.push([
                        opened,
                        masks.first().map_or(SHARE_OF_TRUE, |&mask| program.load(MASKS, mask)),
                    ]);
                }
                if !higher.is_empty() {
                    let plane = *dealt.entry(higher).or_insert_with_key(|higher| {
                        let terms = higher
                            .iter()
                            .map(|masks| [TRUE, product(&mut dealing, MASKS, masks)])
                            .collect_vec();
                        dealing.output(&terms);
                        dealing.outputs() - 1
                    });
                    terms.push([opened, program.load(DEALT, plane)]);
                }
            }
            program.output(&terms);
        }
        Self { masking, dealing, gates: program }
    }
}

/// With each input as an opened bit plus a mask: the polynomial in the masks beside each product of opened bits.
fn expand(gate: &Gate, inputs: &[&Wire]) -> BTreeMap<Monomial, BTreeSet<Monomial>> {
    let mut coefficients = BTreeMap::<_, BTreeSet<_>>::new();
    for factors in &gate.products {
        let factors = Vec::from_iter((0..inputs.len()).filter(|&input| factors.contains(inputs[input])));
        for opened in factors.iter().copied().powerset() {
            let masks: Monomial = factors.iter().copied().filter(|input| !opened.contains(input)).collect();
            let coefficient = coefficients.entry(opened).or_default();
            if !coefficient.remove(&masks) {
                coefficient.insert(masks);
            }
        }
    }
    coefficients
}

fn terms_of(wire: &Wire, places: &Places, program: &mut Program) -> Vec<[Register; 2]> {
    let share = |&atom: &usize| {
        if atom == ONE { SHARE_OF_TRUE } else { program.load(places[&atom].0, places[&atom].1) }
    };
    wire.0.iter().map(share).map(|share| [TRUE, share]).collect()
}

fn product(program: &mut Program, source: usize, planes: &[usize]) -> Register {
    let factors = planes.iter().map(|&plane| program.load(source, plane)).collect_vec();
    program.product(&factors)
}

fn tight(padded: Words<u64>, len: usize) -> Words<u64> {
    if len.is_multiple_of(64) { padded } else { packed::tighten(padded.to_vec(), len).into() }
}

fn xor(a: &[u64], b: &[u64]) -> Words<u64> {
    zip_words!(a, b => a ^ b)
}

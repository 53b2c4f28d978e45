//! Rewrites a batch so that a comparison of a product, or of sums with one, starts a round earlier.
//!
//! Each operation still fills its slots. Beside a chain runs an early twin, which only the comparison reads.

use std::sync::Arc;

use privpy_core::{Plain, Settings, Values};
use privpy_ops::fusion::{Link, Stage, is_plain_bound};
use privpy_ops::{Binary, Op, Tensor, Unary};
use smallvec::{SmallVec, smallvec};

use super::node::{Node, Wires};
use crate::executor::THREADED_WORK;
use crate::session::value::Slot;

/// The most sums between a product and its comparison.
const MOST_SUMS: usize = 3;

/// An operand, or a result: who makes it, and each hosted party's slot.
#[derive(Clone)]
struct Port {
    maker: u64,
    slots: SmallVec<[Slot; 4]>,
}

/// How an operation descends from a product.
#[derive(Clone, Copy)]
struct Descent {
    product: usize,
    /// Through which operand.
    operand: usize,
    sums: usize,
}

/// The rewritten batch, unless nothing fuses. The operations' wires move into it.
pub fn fused(settings: &Settings, nodes: &mut [Node]) -> Option<Vec<Node>> {
    let descents = chains(settings, nodes)?;
    let (first, hosted) = (nodes[0].number, nodes[0].wires.len());
    let zero = Arc::new(Tensor::public(Plain::new(Vec::new(), Values::Real(vec![0.0])).ok()?).into());
    let zero = Port { maker: 0, slots: smallvec![zero; hosted] };
    let (mut batch, mut numbers, mut twins) = (Vec::new(), Vec::new(), Vec::<Option<Port>>::new());
    for (node, descent) in nodes.iter_mut().zip(descents) {
        let place = |need: u64| need.checked_sub(first).map(|index| index as usize);
        let needs: SmallVec<_> =
            node.needs.iter().map(|&need| place(need).map_or(0, |at| numbers[at])).collect();
        let wires = std::mem::take(&mut node.wires);
        let mut twin = None;
        if let Some(Descent { product: turn, operand, .. }) = descent {
            let port = |index: usize| Port {
                maker: needs[index],
                slots: wires.iter().map(|wires| wires.operands[index].clone()).collect(),
            };
            let mut operands: Vec<Port> = (0..needs.len()).map(port).collect();
            if matches!(node.op, Op::Unary(Unary::Relu)) {
                operands.push(zero.clone());
            }
            let mut early = operands.clone();
            if node.link != Some(Link::Product) {
                early[operand] = place(node.needs[operand])
                    .and_then(|maker| twins[maker].clone())
                    .expect("its chain is fused");
            }
            let mut stages = Stages { batch: &mut batch, node };
            let last = match (&node.op, node.link) {
                (op, Some(Link::Product)) => {
                    let encodings =
                        [0, 1].map(|index| stages.add(Op::Fused(Stage::Encoding), &operands[index..=index]));
                    let product = [stages.add(op.clone(), &encodings)];
                    twin = Some(stages.add(Op::Fused(Stage::EarlyRescale(turn)), &product));
                    (Op::Fused(Stage::Rescale(turn)), product.into())
                }
                (op, Some(Link::Sum)) => {
                    twin = Some(stages.add(op.clone(), &early));
                    (op.clone(), operands)
                }
                (&Op::Binary(kind), _) if !chooses(&node.op) => {
                    (Op::Fused(Stage::Compare(turn, kind)), early)
                }
                (op, _) => {
                    if !matches!(op, Op::Binary(Binary::Minimum)) {
                        operands.reverse();
                    }
                    operands.insert(0, stages.add(Op::Fused(Stage::Compare(turn, Binary::Less)), &early));
                    (Op::Where, operands)
                }
            };
            stages.fill(last.0, &last.1, wires.into_iter().map(|wires| wires.result).collect());
        } else {
            let op = std::mem::replace(&mut node.op, Op::Copy);
            batch.push(node.stage(batch.len() as u64 + 1, op, needs, wires));
        }
        numbers.push(batch.len() as u64);
        twins.push(twin);
    }
    Some(batch)
}

/// For each operation of a chain that ends in a comparison, its descent. A sum of two products follows the later.
fn chains(settings: &Settings, nodes: &[Node]) -> Option<Vec<Option<Descent>>> {
    let maker =
        |node: &Node, operand: usize| Some(node.needs[operand].checked_sub(nodes[0].number)? as usize);
    let mut descents = Vec::<Option<Descent>>::with_capacity(nodes.len());
    for (index, node) in nodes.iter().enumerate() {
        let through = |operand: usize| {
            let maker = maker(node, operand).filter(|&maker| nodes[maker].link != Some(Link::Comparison))?;
            let Descent { product, sums, .. } =
                descents[maker].filter(|descent| descent.sums <= MOST_SUMS)?;
            Some(Descent { product, operand, sums: sums + 1 })
        };
        let mut bounds =
            node.wires[0].operands.iter().filter_map(|slot| slot.get()).filter(|it| !it.is_secret());
        let descent = match node.link {
            None => None,
            Some(Link::Product) => Some(Descent { product: index, operand: 0, sums: 0 }),
            Some(_) if chooses(&node.op) && !bounds.all(|bound| is_plain_bound(settings, bound)) => None,
            Some(_) => (0..node.needs.len()).filter_map(through).max_by_key(|descent| descent.product),
        };
        descents.push(descent);
    }
    let mut is_needed: Vec<bool> = nodes.iter().map(|node| node.link == Some(Link::Comparison)).collect();
    for (index, node) in nodes.iter().enumerate().rev() {
        descents[index] = descents[index].filter(|_| is_needed[index]);
        if let Some(Descent { operand, sums: 1.., .. }) = descents[index] {
            is_needed[maker(node, operand)?] = true;
        }
    }
    descents.iter().any(Option::is_some).then_some(descents)
}

fn chooses(op: &Op) -> bool {
    matches!(op, Op::Unary(Unary::Relu) | Op::Binary(Binary::Minimum | Binary::Maximum))
}

/// Appends the stages of one operation.
struct Stages<'a> {
    batch: &'a mut Vec<Node>,
    node: &'a Node,
}

impl Stages<'_> {
    fn add(&mut self, op: Op, operands: &[Port]) -> Port {
        let slots: SmallVec<_> = operands[0].slots.iter().map(|_| Slot::default()).collect();
        self.fill(op, operands, slots.clone());
        Port { maker: self.batch.len() as u64, slots }
    }

    fn fill(&mut self, op: Op, operands: &[Port], results: SmallVec<[Slot; 4]>) {
        let wires = |(party, result): (usize, Slot)| {
            Wires::new(operands.iter().map(|port| Slot::clone(&port.slots[party])).collect(), result)
        };
        let wires = results.into_iter().enumerate().map(wires).collect();
        // These do none of a matrix product's arithmetic.
        let is_short = matches!(op, Op::Fused(Stage::Encoding | Stage::Rescale(_) | Stage::EarlyRescale(_)));
        let most_work = if is_short { THREADED_WORK - 1 } else { u64::MAX };
        let needs = operands.iter().map(|port| port.maker).collect();
        let stage = self.node.stage(self.batch.len() as u64 + 1, op, needs, wires);
        self.batch.push(Node { work: stage.work.min(most_work), ..stage });
    }
}

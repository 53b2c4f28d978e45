//! Local work on planes of bits, as a list of sums of products that runs on a vector register at a time.

use std::collections::BTreeMap;
use std::ops::Range;

use privpy_kernels::tuned;

use super::block::{Block, ONES, add, load, xor_and};

/// The result of a step.
pub type Register = u32;
/// All ones.
pub const TRUE: Register = 0;
/// This party's share of all ones.
pub const SHARE_OF_TRUE: Register = 1;

enum Step {
    Load { source: usize, plane: usize },
    Sum(Range<usize>),
}

#[derive(Default)]
pub struct Program {
    steps: Vec<Step>,
    terms: Vec<[Register; 2]>,
    outputs: Vec<Register>,
    loads: BTreeMap<(usize, usize), Register>,
    products: BTreeMap<[Register; 2], Register>,
}

impl Program {
    pub fn load(&mut self, source: usize, plane: usize) -> Register {
        let register = *self.loads.entry((source, plane)).or_insert(self.steps.len() as Register + 2);
        if register == self.next() {
            self.steps.push(Step::Load { source, plane });
        }
        register
    }

    pub fn product(&mut self, factors: &[Register]) -> Register {
        let [rest @ .., last] = factors else { return TRUE };
        if rest.is_empty() {
            return *last;
        }
        let pair = [self.product(rest), *last];
        let register = self.products.get(&pair).copied().unwrap_or_else(|| self.sum(&[pair]));
        self.products.insert(pair, register);
        register
    }

    /// Adds a plane to the result: the XOR of the ANDs of each pair.
    pub fn output(&mut self, terms: &[[Register; 2]]) {
        let sum = self.sum(terms);
        self.outputs.push(sum);
    }

    pub fn outputs(&self) -> usize {
        self.outputs.len()
    }

    /// Every plane has `width` words.
    pub fn run(&self, sources: &[&[u64]], width: usize, holds_true: bool) -> Vec<u64> {
        let mut out = vec![0; self.outputs.len() * width];
        self.run_onto(&mut out, sources, width, holds_true);
        out
    }

    /// XORs the result onto `out`.
    pub fn run_onto(&self, out: &mut [u64], sources: &[&[u64]], width: usize, holds_true: bool) {
        let mut registers = vec![Aligned(Block::default()); self.steps.len() + 2];
        registers[..1 + usize::from(holds_true)].fill(Aligned(ONES));
        let (registers, steps, all_terms) = (&mut registers[..], &self.steps[..], &self.terms[..]);
        tuned(
            #[inline(always)]
            move || {
                for start in (0..width).step_by(8) {
                    for (register, step) in (2..).zip(steps) {
                        let mut block = Block::default();
                        match step {
                            Step::Load { source, plane } => {
                                block = load(sources[*source], width, *plane, start)
                            }
                            Step::Sum(terms) => {
                                for &[a, b] in &all_terms[terms.clone()] {
                                    xor_and(&mut block, &registers[a as usize].0, &registers[b as usize].0);
                                }
                            }
                        }
                        registers[register] = Aligned(block);
                    }
                    for (plane, &register) in self.outputs.iter().enumerate() {
                        add(out, width, plane, start, &registers[register as usize].0);
                    }
                }
            },
        );
    }

    fn sum(&mut self, terms: &[[Register; 2]]) -> Register {
        self.steps.push(Step::Sum(self.terms.len()..self.terms.len() + terms.len()));
        self.terms.extend(terms);
        self.next() - 1
    }

    fn next(&self) -> Register {
        self.steps.len() as Register + 2
    }
}

/// Within one line of the cache.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Aligned(Block);

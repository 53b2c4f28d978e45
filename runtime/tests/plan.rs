//! Random operations run exactly when they are planned to, and give the planned dtype and shape.

use std::collections::BTreeMap;

use privpy_core::{Check, DType, ErrorKind, Plain, Values};
use privpy_ops::{
    Binary, Decomposition, Distribution, Key, Op, Outline, Reduction, Sliding, TableOp, Tensor, Unary, plan,
};
use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{Rng, SeedableRng};

use crate::support::open;

const KINDS: usize = 32;
const CASES_OF_EACH: usize = 60;

struct Draw(ChaCha8Rng);

impl Draw {
    fn below(&mut self, end: usize) -> usize {
        self.0.next_u32() as usize % end
    }

    fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())].clone()
    }

    /// One of the kinds that are numbered from 0.
    fn kind<T: Clone>(&mut self, numbered: fn(u32) -> Option<T>) -> T {
        self.pick(&Vec::from_iter((0..).map_while(numbered)))
    }

    fn list<T: Clone>(&mut self, most: usize, choices: &[T]) -> Vec<T> {
        (0..self.below(most + 1)).map(|_| self.pick(choices)).collect()
    }

    fn shape(&mut self) -> Vec<usize> {
        self.list(3, &[0, 1, 1, 2, 2, 2, 2, 3])
    }

    /// Mostly the shape that fits.
    fn near(&mut self, shape: &[usize]) -> Vec<usize> {
        if self.below(5) == 0 { self.shape() } else { shape.to_vec() }
    }

    fn axis(&mut self) -> isize {
        self.pick(&[0, 0, -1, -1, 1, 2, -4])
    }

    fn axes(&mut self) -> Option<Vec<isize>> {
        (self.below(3) > 0).then(|| self.list(2, &[0, -1, 1, 2]))
    }

    fn sliding(&mut self) -> Sliding {
        let mut pair = |choices: &[usize]| [self.pick(choices), self.pick(choices)];
        let padding = [pair(&[0, 0, 0, 1, 2]), pair(&[0, 1])];
        Sliding { stride: pair(&[1, 1, 1, 2, 2, 0]), dilation: pair(&[1, 1, 1, 2]), padding }
    }

    /// An operation, and the shapes of its operands.
    fn operation(&mut self, kind: usize) -> (Op, Vec<Vec<usize>>) {
        let (x, keepdims) = (self.shape(), self.below(2) == 0);
        let (op, shapes) = match kind {
            0 | 1 => (Op::Unary(self.kind(Unary::from_repr)), vec![x]),
            2..=4 => (Op::Binary(self.kind(Binary::from_repr)), vec![self.near(&x), x]),
            5 => (Op::Where, vec![self.near(&x), self.near(&[]), x]),
            6 => (Op::Cast(self.kind(DType::from_repr)), vec![x]),
            7 => (self.pick(&[Op::Matmul, Op::Matmul, Op::Outer]), vec![x, self.shape()]),
            8 | 9 => {
                (Op::Reduce { kind: self.kind(Reduction::from_repr), axes: self.axes(), keepdims }, vec![x])
            }
            10 => {
                (self.pick(&[Op::Copy, Op::Permutation, Op::Require(Check::warning("no".into()))]), vec![x])
            }
            11 => (Op::Reshape(self.list(3, &[-1, -1, 1, 2, 0])), vec![x]),
            12 => (Op::Transpose(self.axes()), vec![x]),
            13 => {
                let shape = self.shape();
                let strides = shape.iter().map(|_| self.pick(&[0, 1, -1, 2])).collect();
                (Op::View { shape, strides, offset: self.below(3) }, vec![x])
            }
            14 => {
                let positions = self.list(3, &[0, 1, 3]);
                (Op::Take { shape: self.near(&[positions.len()]), positions }, vec![x])
            }
            15 => (Op::Put(self.list(2, &[0, 1, 3])), vec![x, self.near(&[])]),
            16 => (Op::Concatenate(self.axis()), (0..self.below(4)).map(|_| self.near(&x)).collect()),
            17 => (Op::Scan(self.kind(Reduction::from_repr), self.axis()), vec![x]),
            18 => (Op::Variance { axes: self.axes(), ddof: self.pick(&[0, 1, -1, 2]), keepdims }, vec![x]),
            19 => (
                [Op::Softmax(self.axes()), Op::SigmoidEuler(self.pick(&[0, 2]))][self.below(2)].clone(),
                vec![x],
            ),
            20 => ([Op::Sort, Op::Argsort][self.below(2)](self.axis()), vec![x]),
            21 => (Op::SearchSorted { right: keepdims }, vec![self.near(&[3]), x]),
            22 => (Op::TakeSecret, vec![x, self.shape()]),
            23 => (Op::PutSecret, vec![x, self.near(&[2]), self.near(&[])]),
            24 => {
                let right = self.pick(&[&[2][..], &[2, 3], &[2, 2, 1], &[2, 0]]);
                (Op::Solve, vec![self.near(&[2, 2]), self.near(right)])
            }
            25 => (Op::Random(self.kind(Distribution::from_repr), self.pick(&[x, vec![1 << 20; 2]])), vec![]),
            26 => {
                let (groups, batch) = (self.pick(&[1, 1, 2, 0]), self.below(3));
                let mut shapes = vec![self.near(&[batch, groups.max(1), 3, 3]), self.near(&[2, 1, 2, 1])];
                shapes.extend(keepdims.then(|| self.near(&[2])));
                (Op::Conv2d { sliding: self.sliding(), groups }, shapes)
            }
            27 => {
                let kind = self.pick(&[Reduction::Sum, Reduction::Mean, Reduction::Max, Reduction::Min]);
                let batch = self.below(3);
                (
                    Op::Pool2d { kind, size: [2, 2], sliding: self.sliding() },
                    vec![self.near(&[batch, 2, 3, 3])],
                )
            }
            30 => (
                Op::Decompose(self.kind(Decomposition::from_repr)),
                vec![self.pick(&[x, vec![2, 2], vec![0, 0], vec![1, 2]])],
            ),
            28 | 29 => {
                let rows = self.below(4);
                let (vector, columns) = (vec![rows], self.pick(&[vec![rows], vec![2, rows], vec![0, rows]]));
                let keys =
                    vec![Key { bits: self.pick(&[None, Some(3), Some(999)]), is_descending: keepdims }; 2];
                let (step, shapes) = match self.below(9) {
                    0 => (TableOp::Order { keys, wanted: self.below(4) }, vec![self.near(&vector), vector]),
                    1 => (TableOp::Equal(keys), vec![self.near(&[]), vector, columns.clone(), columns]),
                    2 => (TableOp::Compact, vec![self.near(&vector)]),
                    3 => (TableOp::Invert, vec![self.near(&vector)]),
                    4 => (TableOp::Permute, vec![self.near(&vector), columns]),
                    5 => (TableOp::RunSums, vec![self.near(&vector), columns]),
                    6 => (TableOp::Scan(self.kind(Reduction::from_repr)), vec![vector, self.near(&columns)]),
                    7 => {
                        let all = vec![self.pick(&[1, 2, 3]) * rows];
                        (TableOp::MatchSums { of_first: keepdims }, vec![self.near(&all), all, columns])
                    }
                    _ => (TableOp::Recode(self.kind(DType::from_repr)), vec![x]),
                };
                (Op::Table(step), shapes)
            }
            _ => {
                let mut shapes = vec![self.pick(&[vec![3, 2], vec![2, 2, 1], vec![0, 2], x])];
                shapes.extend(vec![self.near(&[2]); self.pick(&[2, 4])]);
                let epsilon: f64 = self.pick(&[1e-5, 1e-5, 1e-5, 0.0, -1.0, 1e300]);
                (Op::BatchNorm { epsilon_bits: epsilon.to_bits() }, shapes)
            }
        };
        (op, if self.below(40) == 0 { vec![self.shape(); self.below(5)] } else { shapes })
    }

    /// Only a public array can hold values out of range.
    fn array(&mut self, shape: Vec<usize>, is_public: bool) -> Plain {
        let (elements, is_odd) = (0..shape.iter().product(), is_public && self.below(3) == 0);
        let integers: &[i64] = if is_odd { &[0, -1, 1 << 40, i64::MIN] } else { &[0, 1, 1, 2] };
        let odd_reals = [0.0, -1.0, 1e-15, 1e-300, 1e30, f64::INFINITY, f64::NEG_INFINITY, f64::NAN];
        let reals: &[f64] = if is_odd { &odd_reals } else { &[0.5, 1.0, 2.25] };
        let values = match self.below(5) {
            0 => Values::Bool(elements.map(|_| self.below(2) == 0).collect()),
            1 | 2 => Values::Integer(elements.map(|_| self.pick(integers)).collect()),
            _ => Values::Real(elements.map(|_| self.pick(reals)).collect()),
        };
        Plain::new(shape, values).unwrap()
    }
}

#[test]
fn a_plan_agrees_with_the_execution() {
    let mut draw = Draw(ChaCha8Rng::seed_from_u64(0));
    let mut outcomes: BTreeMap<&str, [usize; 2]> = BTreeMap::new();
    for config in
        ["backend = 'aby3'", "backend = 'privpy4'\nring_bits = 64", "backend = 'spdz'\nring_bits = 256"]
    {
        let mut session = open(&format!("{config}\nchecks = false"));
        let settings = *session.config().settings();
        for case in 0..KINDS * CASES_OF_EACH {
            let (op, shapes) = draw.operation(case % KINDS);
            let (mut values, mut tensors) = (Vec::new(), Vec::new());
            for shape in shapes {
                let is_public = draw.below(3) == 0;
                let plain = draw.array(shape, is_public);
                let value = if is_public { session.constant(plain.clone()) } else { session.share(&plain) };
                values.push(value.unwrap());
                tensors.push(Tensor::public(plain));
            }
            let outlines =
                Vec::from_iter(values.iter().zip(&tensors).map(|(value, tensor)| match value.is_secret() {
                    true => Outline::Secret { dtype: tensor.dtype(), shape: tensor.shape() },
                    false => Outline::Public(tensor),
                }));
            let operands = Vec::from_iter(values.iter().map(|x| (x.is_secret(), x.dtype(), x.shape())));
            let label = format!("{config}: case {case}: {op:?} of {operands:?}");

            let planned = plan(&settings, &op, &outlines);
            outcomes.entry((&op).into()).or_default()[usize::from(planned.is_err())] += 1;
            match (planned, session.execute(&op, &Vec::from_iter(&values))) {
                (Err(planned), Err(met)) => {
                    assert_eq!((planned.kind, planned.message), (met.kind, met.message), "{label}");
                }
                (Ok((dtype, shape)), Ok(result)) => match session.reveal(&result, &[], None) {
                    Ok(Some(plain)) => {
                        assert_eq!((plain.dtype(), plain.shape()), (dtype, &shape[..]), "{label}")
                    }
                    Err(error) if error.kind == ErrorKind::Range && error.message.contains("overflowed") => {}
                    other => panic!("{label}: {:?}", other.err()),
                },
                (planned, met) => panic!("{label}: planned {planned:?}, and met {:?}", met.err()),
            }
        }
    }
    let is_well_tried =
        |(name, [ran, refused]): (&&str, &[usize; 2])| *ran >= 5 && (*refused > 0 || *name == "require");
    assert!(outcomes.iter().all(is_well_tried), "{outcomes:?}");
}

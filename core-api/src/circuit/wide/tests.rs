//! The whole protocol in a ring of 8, on every value of every random bit: one for each element of a vector.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::future::poll_fn;
use std::task::{Context, Poll, Waker};

use privpy_kernels::W64;

use super::*;

const RING_BITS: usize = 3;
const ROLES: [CircuitRole; 3] = [
    CircuitRole::Dealer { receiver: 1, drawer: 2 },
    CircuitRole::Follower { dealer: 0, partner: 2, is_receiver: true },
    CircuitRole::Follower { dealer: 0, partner: 1, is_receiver: false },
];

/// Random bit `r` of element `i` is bit `r` of `i`. The lowest are the dealer's addend.
struct World {
    len: usize,
    /// The first random bit that each follower draws with the dealer.
    streams: [usize; 3],
    /// A random bit that is stuck at zero.
    stuck: Option<usize>,
    messages: [[RefCell<VecDeque<Words<u64>>>; 3]; 3],
}

struct Party<'a> {
    world: &'a World,
    number: usize,
    drawn: RefCell<[usize; 3]>,
    /// Every plane that it draws or receives.
    view: RefCell<Vec<u64>>,
}

impl Link for Party<'_> {
    fn draw_planes(&self, peer: usize, planes: usize, len: usize) -> Words<u64> {
        let (world, follower, mut drawn) = (self.world, peer.max(self.number), self.drawn.borrow_mut());
        let (first, planes) = (world.streams[follower] + drawn[follower], planes * len / world.len);
        drawn[follower] += planes;
        let bits = itertools::iproduct!(first..first + planes, 0..world.len);
        let words =
            packed::pack(bits.map(|(bit, element)| world.stuck != Some(bit) && element >> bit & 1 == 1));
        self.view.borrow_mut().extend(&words);
        words.into()
    }

    fn give(&self, to: usize, words: Words<u64>, _: usize) -> Result<()> {
        self.world.messages[self.number][to].borrow_mut().push_back(words);
        Ok(())
    }

    async fn take(&self, from: usize, _: usize) -> Result<Words<u64>> {
        let queue = &self.world.messages[from][self.number];
        let words = poll_fn(|_| queue.borrow_mut().pop_front().map_or(Poll::Pending, Poll::Ready)).await;
        self.view.borrow_mut().extend(words.iter());
        Ok(words)
    }

    async fn end_round(&self) -> Result<()> {
        Ok(())
    }
}

/// Checks the outputs, and gives each party's views, sorted: their distribution.
fn views(circuit: &WideCircuit, secret: usize, expected: &[bool], stuck: Option<usize>) -> Vec<Vec<u64>> {
    let masks: usize = circuit.layers.iter().map(|layer| layer.masking.outputs()).sum();
    let len = 1 << (RING_BITS + circuit.bits_sent() as usize);
    let world =
        World { len, streams: [0, RING_BITS, RING_BITS + masks], stuck, messages: Default::default() };
    let parties = [0, 1, 2].map(|number| Party {
        world: &world,
        number,
        drawn: Default::default(),
        view: Default::default(),
    });
    let addend = |party: usize, element: usize| {
        (if party == 0 { element } else { secret + len - element }) % (1 << RING_BITS)
    };
    let play = |party: usize| {
        let (own, link) =
            (Vec::from_iter((0..len).map(|at| W64::from_u128(addend(party, at) as u128))), &parties[party]);
        Box::pin(async move {
            let slice = || Addend::of_digits(&own, Table::digits(&circuit.tables), 1, 64);
            circuit.play(link, ROLES[party], len, slice).await.unwrap()
        })
    };
    let (mut running, mut sum) = (Vec::from([0, 1, 2].map(play)), Words::zeros(expected.len() * len / 64));
    while !running.is_empty() {
        running.retain_mut(|task| {
            task.as_mut()
                .poll(&mut Context::from_waker(Waker::noop()))
                .map(|own| sum = xor(&sum, &own))
                .is_pending()
        });
    }
    assert!(
        (0..expected.len() * len).all(|at| packed::bit(&sum, at) == expected[at / len]),
        "wrong for {secret}"
    );
    assert!(world.messages.iter().all(|to| to[0].borrow().is_empty()), "the dealer was sent something");
    let distribution = |party: &Party| {
        let view = party.view.borrow();
        let of_element = |element: usize| {
            let bits = view.chunks(len / 64).map(|plane| packed::bit(plane, element));
            bits.fold(addend(party.number, element) as u64, |seen, bit| seen << 1 | u64::from(bit))
        };
        (0..len).map(of_element).sorted_unstable().collect()
    };
    parties.iter().map(distribution).collect()
}

fn tiny(extraction: &Extraction, arity: usize) -> WideCircuit {
    WideCircuit::new(extraction, Style { digit_bits: 1, arity })
}

#[test]
fn no_view_depends_on_the_secret() {
    let (sign, all_ones) = (Extraction::Bits(vec![2]), Extraction::AllOnes(3));
    // A carry, two layers, and a gate of three.
    for (extraction, arity, layers) in [(&sign, 3, 1), (&all_ones, 2, 2), (&all_ones, 3, 1)] {
        let circuit = tiny(extraction, arity);
        assert_eq!(circuit.layers.len(), layers);
        let expected = |secret: usize| [if extraction == &sign { secret >= 4 } else { secret == 7 }];
        assert!((0..8).map(|secret| views(&circuit, secret, &expected(secret), None)).all_equal());
    }
}

#[test]
fn a_missing_mask_would_show() {
    let circuit = tiny(&Extraction::AllOnes(3), 3);
    let first_of_each_follower =
        [RING_BITS, RING_BITS + circuit.layers[0].masking.outputs() + circuit.indicators()];
    for stuck in first_of_each_follower {
        assert!(
            ![0, 7].iter().map(|&secret| views(&circuit, secret, &[secret == 7], Some(stuck))).all_equal()
        );
    }
}

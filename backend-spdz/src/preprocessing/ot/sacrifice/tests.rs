//! Two servers check one candidate that the test deals, with the errors that the oblivious transfers let in.

use std::sync::Arc;
use std::task::{Context, Poll, Waker};

use privpy_core::prg::draw;
use privpy_core::{ErrorKind, Network, Share, Words};
use privpy_kernels::{Cipher, Keystream, W128, W192, Word};
use privpy_transport::memory_mesh;

use super::{PARTS, sacrifice};
use crate::Server;
use crate::preprocessing::Joint;

/// Their sum is odd, so that no error in the top bit vanishes in its MAC.
const KEYS: [u64; 2] = [0x9e37_79b9_7f4a_7c15, 0xc2b2_ae3d_27d4_eb4e];
const TRIALS: usize = 2000;

#[derive(Clone, Copy, Debug)]
enum Fault {
    /// A part is authenticated with this bit added.
    Authenticated { part: usize, bit: u32 },
    /// The hidden `a` is opened with its top bit flipped.
    Opened,
}

const FAULTS_IN_THE_TOP_BIT: [Fault; 3] =
    [Fault::Authenticated { part: 0, bit: 127 }, Fault::Authenticated { part: 2, bit: 127 }, Fault::Opened];

/// `factors` are `a`, its twin, `b` and its twin.
fn passes(random: &mut Keystream, factors: [W128; 4], fault: Option<Fault>) -> bool {
    let [a, twin_a, b, twin_b] = factors;
    let mut values = [a, twin_a, b, twin_b, a * b, a * twin_b, twin_a * b, twin_a * twin_b];
    if let Some(Fault::Authenticated { part, bit }) = fault {
        values[part] += W128::ONE << bit;
    }
    let alpha = W128::from_u128(KEYS.map(u128::from).iter().sum());
    let macs = values.map(|value| alpha * value);
    if let Some(Fault::Opened) = fault {
        values[1] += W128::ONE << 127;
    }
    let first = Share::new([(); 2].map(|()| draw::<W128>(random, PARTS)));
    let second = Share::new([values, macs].map(|lane| Words::collect(lane.into_iter()))).sub(&first);

    let party = async |(transport, candidates): (_, Share)| {
        let net = Network::establish(transport, 2, Arc::default()).await?;
        let keys_alone = vec![KEYS[net.party()], 0, 0, 0, 0];
        let server = Server::new(&net, Joint::<W128, W192>::from_stock(&keys_alone.into())?, true).await?;
        sacrifice(&net, &server, &candidates).await
    };
    let mut running: Vec<_> =
        memory_mesh(2).into_iter().zip([first, second]).map(party).map(Box::pin).collect();
    loop {
        for server in &mut running {
            match server.as_mut().poll(&mut Context::from_waker(Waker::noop())) {
                Poll::Pending => {}
                Poll::Ready(Ok(_)) => return true,
                Poll::Ready(Err(error)) if error.kind == ErrorKind::Cheating => return false,
                Poll::Ready(Err(error)) => panic!("{error}"),
            }
        }
    }
}

/// How often the check passes, with random factors that `choose` may change.
fn rate(trials: usize, fault: Option<Fault>, choose: impl Fn(&mut [W128; 4])) -> f64 {
    let mut random = Keystream::new(Cipher::ChaCha12, &[1; 32]);
    let passed = (0..trials).filter(|_| {
        let mut factors = *draw::<W128>(&mut random, 4).first_chunk().unwrap();
        choose(&mut factors);
        passes(&mut random, factors, fault)
    });
    passed.count() as f64 / trials as f64
}

/// How much more often it passes when both factors are even than when both are odd. Its deviation is below 0.016.
fn advantage(fault: Fault, choose: impl Fn(&mut [W128; 4])) -> f64 {
    let [even, odd] = [W128::ZERO, W128::ONE].map(|low_bit| {
        rate(TRIALS, Some(fault), |factors| {
            [0, 2].into_iter().for_each(|part| factors[part] = (factors[part] << 1) + low_bit);
            choose(factors);
        })
    });
    even - odd
}

#[test]
fn a_right_triple_passes() {
    assert_eq!(rate(20, None, |_| ()), 1.0);
}

#[test]
fn an_error_in_any_part_below_the_extra_bits_is_found() {
    for part in 0..PARTS {
        for bit in [0, 63] {
            assert_eq!(rate(20, Some(Fault::Authenticated { part, bit }), |_| ()), 0.0, "{part}, {bit}");
        }
    }
}

#[test]
fn whether_an_error_in_the_top_bit_passes_shows_nothing_of_the_factors() {
    for fault in FAULTS_IN_THE_TOP_BIT {
        let advantage = advantage(fault, |_| ());
        assert!(advantage.abs() < 0.1, "{fault:?} gives {advantage}");
    }
}

/// With a zero for that twin, this is the check of the paper. The advantage is then 1/4.
#[test]
fn without_the_twin_of_b_it_would() {
    for fault in [FAULTS_IN_THE_TOP_BIT[0], Fault::Opened] {
        let advantage = advantage(fault, |factors| factors[3] = W128::ZERO);
        assert!(advantage > 0.15, "{fault:?} gives {advantage}");
    }
}

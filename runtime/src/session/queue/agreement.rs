//! Deployed parties agree on a batch before they run it: on where it ends, and on its public reals.
//!
//! A party may ask for its stats when the others do not, and its processor, Python or NumPy may round otherwise.

use std::hash::BuildHasher;
use std::sync::Arc;

use itertools::Itertools;
use privpy_core::plain::{power_of_two, show_position};
use privpy_core::{Plain, Result, Values, error};
use privpy_kernels::cpu_level;
use privpy_ops::Tensor;
use rustc_hash::FxBuildHasher;

use super::node::Node;
use crate::session::parties::Parties;

/// The reals have this many digests, each for a class of operations, so that few need to be sent if one differs.
const CLASSES: usize = 16;
/// The words in which a party describes its machine.
const HOST_WORDS: usize = 16;
/// Reals that differ by at most `2^-CLOSE_BITS` of their size are one number, rounded in two ways.
const CLOSE_BITS: i32 = 40;
/// So are those within `2^-NOISE_BITS` of 1 and of their array's largest: what is left where terms have cancelled.
const NOISE_BITS: i32 = 48;

/// The length, the digest of the structure, and those of the reals.
type Header = [u64; 2 + CLASSES];

/// How many of the `nodes` all parties run now. Their public reals become the same at each.
///
/// One round; one more if the parties have queued different numbers, and one more if a real differs.
///
/// If `is_strict`, no real may differ. The least change to a 0 or to a bound can decide which rows a result shows, so
/// no party that may be cheating gets to propose one.
pub fn agree(parties: &mut Parties, nodes: &mut [Node], software: &str, is_strict: bool) -> Result<usize> {
    let mut headers = parties.gather("batch", [header(nodes)])?;
    let len = headers.iter().map(|header| header[0]).fold(nodes.len() as u64, u64::min).max(1) as usize;
    if !headers.iter().map(|header| header[0]).all_equal() {
        headers = parties.gather("batch", [header(&nodes[..len])])?;
    }
    let own = &headers[parties.machines()[0].net().party()];
    if let Some(party) = headers.iter().position(|header| header[..2] != own[..2]) {
        return Err(error!(
            Mismatch,
            "program mismatch: party {party} has other operations than this party among the next {len}, which start \
             with {}; every party must run the same program on inputs of the same shapes",
            nodes[0].op.name()
        ));
    }
    let differs = |index: usize| !headers.iter().map(|header| header[2 + index % CLASSES]).all_equal();
    let doubtful = nodes[..len].iter_mut().enumerate().filter(|(index, _)| differs(*index));
    if (0..CLASSES).any(differs) {
        reconcile(parties, doubtful.map(|(_, node)| node).collect(), software, is_strict)?;
    }
    Ok(len)
}

fn header(nodes: &[Node]) -> Header {
    let mut header = [0; 2 + CLASSES];
    header[0] = nodes.len() as u64;
    for (index, node) in nodes.iter().enumerate() {
        for (word, digest) in [(1, node.structure), (2 + index % CLASSES, node.reals_digest())] {
            header[word] = FxBuildHasher.hash_one((header[word], digest));
        }
    }
    header
}

fn reconcile(parties: &mut Parties, nodes: Vec<&mut Node>, software: &str, is_strict: bool) -> Result<()> {
    let mut words = describe_host(software).to_vec();
    for plain in nodes.iter().flat_map(|node| node.public_reals()).filter_map(Tensor::plain) {
        words.extend(plain.values().to_reals().into_iter().map(f64::to_bits));
    }
    let (all, mut start) = (parties.exchange("public reals", words)?, HOST_WORDS);
    for node in nodes {
        for (index, own) in node.public_reals().cloned().collect_vec().into_iter().enumerate() {
            let versions: Vec<&[f64]> =
                all.iter().map(|words| bytemuck::cast_slice(&words[start..][..own.len()])).collect();
            start += own.len();
            let reals = agreed(&versions, is_strict).map_err(|position| {
                let each = all.iter().zip(&versions).enumerate().map(|(party, (words, reals))| {
                    format!("party {party} has {:?} ({})", reals[position], host(words))
                });
                let line =
                    node.reals[index].line.as_ref().map_or(String::new(), |line| format!(" at {line}"));
                let place = match own.shape() {
                    [] => String::new(),
                    shape => format!(", at position {}", show_position(shape, position)),
                };
                let how = if is_strict {
                    ", which no engine that detects cheating allows"
                } else {
                    " by more than rounding"
                };
                error!(
                    Mismatch,
                    "program mismatch: a public operand of {}{line} differs{how}{place}: {}; \
                     compute it from the same data at every party, or round it to fewer digits",
                    node.op.name(),
                    each.format(", ")
                )
            })?;
            let tensor = Tensor::public(Plain::new(own.shape().to_vec(), Values::Real(reals))?);
            node.wires[0].operands[node.reals[index].operand] = Arc::new(tensor.into());
        }
    }
    Ok(())
}

/// One array for each party's version of it, or the first position at which they are too far apart.
fn agreed(versions: &[&[f64]], is_strict: bool) -> std::result::Result<Vec<f64>, usize> {
    let largest = |reals: &&[f64]| {
        reals.iter().filter(|real| real.is_finite()).fold(0.0, |most, real| real.abs().max(most))
    };
    let noise = versions.iter().map(largest).fold(1.0, f64::min) * power_of_two(-NOISE_BITS);
    let at = |position: usize| {
        let reals = || versions.iter().map(|reals| reals[position]);
        if reals().map(f64::to_bits).all_equal() {
            return Ok(versions[0][position]);
        }
        let is_close = |(a, b): (f64, f64)| {
            !is_strict
                && (a - b).is_finite()
                && (a - b).abs() <= noise.max(a.abs().max(b.abs()) * power_of_two(-CLOSE_BITS))
        };
        // The shortest decimal is most often the one that was meant. Of several, it is the lowest party's.
        let digits = |real: &f64| (*real != 0.0, format!("{:e}", real.abs()).find('e'));
        reals().min_by_key(digits).filter(|_| reals().tuple_combinations().all(is_close)).ok_or(position)
    };
    (0..versions[0].len()).map(at).collect()
}

fn describe_host(software: &str) -> [u64; HOST_WORDS] {
    let cpu = format!("{} with {}", std::env::consts::ARCH, cpu_level());
    let text = if software.is_empty() { cpu } else { format!("{cpu}, {software}") };
    let mut bytes = [0; 8 * HOST_WORDS];
    bytes.iter_mut().zip(text.bytes()).for_each(|(place, byte)| *place = byte);
    bytemuck::cast(bytes)
}

/// A peer's description, with nothing that could steer a terminal.
fn host(words: &[u64]) -> String {
    let bytes = bytemuck::cast_slice::<_, u8>(&words[..HOST_WORDS]).iter();
    bytes.filter(|byte| matches!(byte, b' '..=b'~')).map(|&byte| char::from(byte)).collect()
}

#[cfg(test)]
mod tests {
    fn agreed(versions: &[&[f64]]) -> Result<Vec<f64>, usize> {
        super::agreed(versions, false)
    }

    #[test]
    fn reals_that_differ_by_rounding_become_the_shortest_decimal() {
        let (tenths, third) = ([0.1; 10].iter().sum::<f64>(), 1.0_f64 / 3.0);
        assert_eq!(agreed(&[&[tenths, -tenths], &[1.0, -1.0]]), Ok(vec![1.0, -1.0]));
        assert_eq!(agreed(&[&[third.next_down()], &[third]]), Ok(vec![third]));
        let (one, other) = (0.123_456_789_012_345_1, 0.123_456_789_012_345_2);
        assert_eq!(agreed(&[&[other], &[one], &[one]]), Ok(vec![other]));
        assert_eq!(agreed(&[&[1e-16, 1.0], &[0.0, 1.0]]), Ok(vec![0.0, 1.0]));
        assert_eq!(agreed(&[&[f64::INFINITY][..]; 2]), Ok(vec![f64::INFINITY]));
    }

    #[test]
    fn a_larger_difference_gives_its_position() {
        assert_eq!(agreed(&[&[2.0, 1.0], &[2.0, 1.0], &[2.0, 1.0 + 2e-12]]), Err(1));
        assert_eq!(agreed(&[&[1e15, 0.5], &[1e15, 0.6]]), Err(1));
        assert_eq!(agreed(&[&[1e-20], &[2e-20]]), Err(0));
        for far in [f64::INFINITY, f64::NAN, -f64::MAX] {
            assert_eq!(agreed(&[&[f64::MAX], &[far]]), Err(0));
        }
    }
}

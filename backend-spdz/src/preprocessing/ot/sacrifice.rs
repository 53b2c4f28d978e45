//! The check of new triples, whose outcome depends on neither factor.
//!
//! A cheater can make a product wrong by a multiple of either factor. If that multiple is in the top bits, the
//! product is still right when the factor's low bits are zero, so a check of the product itself would show them.
//! SPDZ2k hides `a` behind a twin. Here `b` has one too, and only the product of the two hidden factors is checked.

use privpy_core::{Int, Network, Result, Share, ensure};
use privpy_kernels::{Cipher, Keystream, Word};

use super::triples::times_public;
use crate::Server;
use crate::broadcast::Subject;

/// The vectors that make up candidate triples: `a` and its twin, `b` and its twin, and then the products of
/// `a` and of its twin with each of the latter two.
pub const PARTS: usize = 8;

/// `a`, `b` and `a * b`, right modulo `2^K`. Seven rounds.
pub async fn sacrifice<W: Word>(net: &Network, server: &Server<W>, candidates: &Share) -> Result<[Share; 3]> {
    let [a, twin_a, b, twin_b, products @ ..] = candidates.split::<PARTS>();
    let mut coins = Keystream::new(Cipher::ChaCha12, &*server.broadcast.toss_coins(net).await?);
    let [t, u] = [(); 2].map(|()| Vec::from_iter(coins.words(a.len()).into_iter().map(Int::from)));
    let hide = |weights: &[Int], x: &Share, twin: &Share| x.scale_each(weights).add(twin);
    let product = hide(&t, &hide(&u, &products[0], &products[1]), &hide(&u, &products[2], &products[3]));

    let hidden_a = server.open_whole(net, &hide(&t, &a, &twin_a)).await?;
    let gaps = product.sub(&times_public::<W>(&hide(&u, &b, &twin_b), hidden_a.lane(0)));
    // The gaps are zero if their MACs are. They have random weights already, and each further weight is one more
    // chance for an error to be shifted out of the ring, so they stay out of the MAC check.
    let mac = gaps.lane::<W>(1).iter().fold(W::ZERO, |sum, &mac| sum + mac);
    let is_right = async {
        ensure!(
            server.broadcast.sums_to_zero(net, Subject::Sacrifice, mac).await?,
            Cheating,
            "cheating detected: a new triple is not a product"
        );
        Ok(())
    };
    net.both(is_right, server.check(net)).await?;
    let [c, ..] = products;
    Ok([a, b, c])
}

#[cfg(test)]
mod tests;

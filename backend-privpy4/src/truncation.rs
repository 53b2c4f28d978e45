//! Division by `2^D` of a secret `u + v`, where one row knows `u` and the other `v`.

use async_trait::async_trait;
use privpy_core::truncation::{Half, top_bits};
use privpy_core::{
    Fuse, Network, Rescale, Result, Share, Truncate, Truncation, Words, with_narrow_word, zip_words,
};
use privpy_kernels::Word;

use crate::Server;
use crate::grid::{COLUMN, ROW};

#[async_trait(?Send)]
impl<W: Word> Truncate for Server<W> {
    async fn truncate(&self, net: &Network, x: &Share, rescale: Rescale) -> Result<Share> {
        match rescale.method {
            Truncation::OneRound => Ok(self.truncate_locally(x, rescale.bits)),
            Truncation::WrapFree => self.truncate_rows(net, x.lane(ROW), rescale.bits).await,
        }
    }
}

impl<W: Word> Fuse for Server<W> {
    /// Extraction reads only the rows.
    fn early_quotient(&self, net: &Network, x: &Share, bits: u32) -> Share {
        let half = Half::new(self.next_role(net).is_first(ROW)).shift(x.lane::<W>(ROW), bits);
        Share::new([half, Words::zeros(x.len())])
    }
}

impl<W: Word> Server<W> {
    /// Step (e) of Protocol 1, but one summand rounds up, which removes the bias.
    pub(crate) fn truncate_locally(&self, x: &Share, bits: u32) -> Share {
        let lanes =
            [ROW, COLUMN].map(|lane| Half::new(self.seat.is_first(lane)).shift(x.lane::<W>(lane), bits));
        Share::new(lanes).with_drift(x.drift() / f64::from(bits).exp2() + 1.0)
    }

    /// Wrap-free truncation in one round, for `2K + 8D` bits in all.
    pub(crate) async fn truncate_rows(&self, net: &Network, summand: &[W], bits: u32) -> Result<Share> {
        with_narrow_word!(W, bits, self.share_with_wrap(net, summand, bits))
    }

    /// The quotient is `f + g + 2^(K-D) * m_u * m_v`, where one row knows `f` and the bit `m_u`, and the other
    /// `g` and `m_v`. A server with the bit `m` gets `m * m' - beta` as `m * (m' + w) - (m * w + beta)`: the first
    /// bracket from the other row, the second from its row mate, and `w` and `beta` drawn by those two.
    /// Everything that is multiplied by `2^(K-D)` matters only modulo `2^D`, so it is a narrow word `N`.
    async fn share_with_wrap<N: Word>(&self, net: &Network, summand: &[W], bits: u32) -> Result<Share> {
        let (role, len) = (self.next_role(net), summand.len());
        let (row_mate, column_mate, opposite) =
            (self.seat.mate(ROW), self.seat.mate(COLUMN), self.seat.opposite());
        let (part, m): (Words<W>, Words<N>) = Half::new(role.is_first(ROW)).wrap_free_part(summand, bits);
        let top = top_bits::<W, N>(bits);
        let draw = |peer| net.masks::<N>(peer, len);
        let send = |peer, words: Words<N>| net.send_low(peer, &words, bits);
        let recv = |peer| net.recv_low::<N>(peer, len, bits);

        // The first row draws rho. Its summand is `f + top(rho)`, and the other row's `g + top(m_u * m_v - rho)`.
        let rho = role.is_first(ROW).then(|| draw(row_mate));

        if role.is_first(COLUMN) {
            // This column draws its summand, and serves both servers of the other column.
            let column = net.masks::<W>(column_mate, len);
            let mut masks = [(); 2].map(|()| (draw(column_mate), draw(column_mate)));
            masks.rotate_left(usize::from(role.is_first(ROW)));
            let [(w_mate, beta_mate), (w, beta)] = masks;
            net.send(opposite, &zip_words!(part, column, beta => part - column + top(beta)))?;
            send(opposite, zip_words!(m, w => m + w))?;
            send(row_mate, zip_words!(m, w_mate, beta_mate => m * w_mate + beta_mate))?;
            if let Some(rho) = rho {
                send(opposite, zip_words!(beta, rho => beta - rho))?;
                net.round().await?;
                return Ok(Share::new([zip_words!(part, rho => part + top(rho)), column]));
            }
            net.round().await?;
            let (masked_bit, offset, mask) =
                (recv(opposite).await?, recv(opposite).await?, recv(row_mate).await?);
            let row =
                zip_words!(part, m, masked_bit, offset, mask => part + top(m * masked_bit - mask + offset));
            return Ok(Share::new([row, column]));
        }

        // This column serves the one server that still lacks `m_u * m_v - rho`.
        let (w, beta) = (draw(column_mate), draw(column_mate));
        if let Some(rho) = &rho {
            send(opposite, zip_words!(m, w => m + w))?;
            send(opposite, zip_words!(beta, rho => beta - rho))?;
        } else {
            send(row_mate, zip_words!(m, w, beta => m * w + beta))?;
        }
        net.round().await?;
        let (rest, masked_bit) = (net.recv::<W>(opposite, len).await?, recv(opposite).await?);
        let mask = recv(row_mate).await?;
        let wrap = zip_words!(m, masked_bit, mask => m * masked_bit - mask);
        let row_wrap = match rho {
            Some(rho) => rho,
            None => zip_words!(wrap, offset in recv(opposite).await? => wrap + offset),
        };
        Ok(Share::new([
            zip_words!(part, row_wrap => part + top(row_wrap)),
            zip_words!(part, rest, wrap => part + rest + top(wrap)),
        ]))
    }
}

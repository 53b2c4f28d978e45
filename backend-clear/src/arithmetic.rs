//! Products, and truncation that rounds at random as the other engines' does.

use async_trait::async_trait;
use privpy_core::truncation::{Half, top_bits};
use privpy_core::{Bilinear, Network, Products, Rescale, Result, Share, Truncate, zip_words};
use privpy_kernels::Word;

use crate::Server;

#[async_trait(?Send)]
impl<W: Word> Products for Server<W> {
    async fn product(
        &self,
        net: &Network,
        form: &Bilinear,
        x: &Share,
        y: &Share,
        rescale: Option<Rescale>,
    ) -> Result<Share> {
        let product = Share::new([form.apply::<W>(&[(x.lane(0), y.lane(0))], &|| net.go_on())?]);
        match rescale {
            Some(rescale) => self.truncate(net, &product, rescale).await,
            None => Ok(product),
        }
    }
}

#[async_trait(?Send)]
impl<W: Word> Truncate for Server<W> {
    /// Always wrap-free: the rare failures of `one_round` are no help in debugging.
    async fn truncate(&self, net: &Network, x: &Share, rescale: Rescale) -> Result<Share> {
        let u = net.masks::<W>(net.party(), x.len());
        let v = zip_words!(x in x.lane::<W>(0), u => x - u);
        let (f, m_u) = Half::new(true).wrap_free_part::<W, W>(&u, rescale.bits);
        let (g, m_v) = Half::new(false).wrap_free_part::<W, W>(&v, rescale.bits);
        let top = top_bits::<W, W>(rescale.bits);
        Ok(Share::new([zip_words!(f, g, m_u, m_v => f + g + top(m_u & m_v))]))
    }
}

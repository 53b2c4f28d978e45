//! Beaver's multiplication, for any bilinear map, and wrap-free truncation.

use async_trait::async_trait;
use privpy_core::truncation::{offset_for_opening, quotient_from_opening};
use privpy_core::{Bilinear, Network, Products, Rescale, Result, Share, Truncate, zip_words};
use privpy_kernels::Word;

use crate::Server;
use crate::preprocessing::Order;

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
        let (opened, triple) = self.open_masked(net, Order::Triple(*form), &Share::concat([x, y])).await?;
        let product = &self.beaver(net, form, &opened, &triple.numbers)?;
        let Some(rescale) = rescale else { return Ok(product.clone()) };
        net.stream(
            product.len(),
            |chunk| async move { self.truncate(net, &product.slice(chunk), rescale).await },
        )
        .await
    }
}

impl<W: Word> Server<W> {
    /// With a triple `c = a * b`, and `e = x + a` and `d = y + b` opened: `x * y = c - e * (b - d) - a * d`.
    pub(crate) fn beaver(
        &self,
        net: &Network,
        form: &Bilinear,
        opened: &Share,
        triple: &Share,
    ) -> Result<Share> {
        let (e, d) = opened.lane::<W>(0).split_at(form.lengths()[0]);
        let lane = |lane: usize| {
            let (a, rest) = triple.lane::<W>(lane).split_at(e.len());
            let ((b, c), one) = (rest.split_at(d.len()), self.one.lane::<W>(lane)[0]);
            let rest = form.apply(&[(e, &zip_words!(b, d => b - one * d)), (a, d)], &|| net.go_on())?;
            Ok(zip_words!(c, rest => c - rest))
        };
        Ok(Share::new([lane(0)?, lane(1)?]))
    }
}

#[async_trait(?Send)]
impl<W: Word> Truncate for Server<W> {
    async fn truncate(&self, net: &Network, x: &Share, Rescale { bits, .. }: Rescale) -> Result<Share> {
        let (order, ring_bits) = (Order::TruncationMasks { len: x.len(), bits }, Self::RING_BITS);
        let (opened, masks) =
            self.open_masked(net, order, &offset_for_opening(x, &self.one, ring_bits)).await?;
        let [_, high, top] = masks.numbers.split();
        Ok(quotient_from_opening(opened.lane::<W>(0), &high, &top, &self.one, ring_bits, bits))
    }
}

//! Each extension built from the base instructions alone. They are slow, and secure against semi-honest parties.
//!
//! All that they open is a secret plus a uniform ring element.

use privpy_kernels::Word;

use super::Machine;
use crate::circuit::digits::{DIGIT_BITS, RADIX, Table};
use crate::share::with_word;
use crate::truncation::{offset_for_opening, quotient_from_opening};
use crate::{Bilinear, Int, Parcel, Purpose, Rescale, Result, Share, two_to, with_ring_word, zip_words};

impl Machine {
    pub(super) async fn product_by_terms(
        &self,
        form: &Bilinear,
        x: &Share,
        y: &Share,
        rescale: Option<Rescale>,
    ) -> Result<Share> {
        let (len, terms) = (form.lengths()[2], form.terms());
        let (left, right): (Vec<usize>, Vec<usize>) =
            (0..len * terms).map(|index| form.factors(index / terms, index % terms)).unzip();
        let sums = self.multiply(&x.gather(&left), &y.gather(&right)).await?.sum_axis(len, terms, 1);
        match rescale {
            Some(rescale) => self.truncate(&sums, rescale).await,
            None => Ok(sums),
        }
    }

    pub(super) async fn truncate_by_random_bits(&self, x: &Share, bits: u32) -> Result<Share> {
        let (len, ring_bits) = (x.len(), self.settings.ring_bits);
        let planes = self.random_bits(len * ring_bits as usize).await?;
        let high = planes.slice(bits as usize * len..planes.len()).compose_binary(len);
        let top = planes.block(len, ring_bits as usize - 1);
        let opened =
            self.open(&offset_for_opening(x, &self.one, ring_bits).add(&planes.compose_binary(len))).await?;
        Ok(with_word!(x.element(), W => {
            quotient_from_opening(&zip_words!(opened => W::from_int(opened)), &high, &top, &self.one, ring_bits, bits)
        }, Bit => unreachable!("bits are not truncated")))
    }

    pub(super) async fn inject_by_random_bits(&self, bits: &Share) -> Result<Share> {
        let (mask, upper) = self.net.both(self.random_bits(bits.len()), self.random(bits.len())).await?;
        let opened = self.open(&bits.add(&mask).add(&upper.scale(2))).await?;
        let flips: Vec<Int> = opened.iter().map(|sum| sum & 1).collect();
        let signs: Vec<Int> = flips.iter().map(|flip| 1 - 2 * flip).collect();
        Ok(mask.scale_each(&signs).add(&self.constants(&flips)))
    }

    /// The addends are a random `b`, whose bits are shared, and the public `a = x - b`.
    pub(super) async fn digit_tables_by_random_bits(&self, x: &Share, tables: &[Table]) -> Result<Share> {
        let (len, digits) = (x.len(), Table::digits(tables));
        let width = (digits * DIGIT_BITS as usize).min(self.settings.ring_bits as usize);
        let (planes, upper) = self.net.both(self.random_bits(width * len), self.random(len)).await?;
        let b = planes.compose_binary(len).add(&upper.scale(two_to(width as u32)));
        let planes = Share::concat([&planes, &planes.zeros((digits * DIGIT_BITS as usize - width) * len)]);

        // Each bit doubles the indicators: plane `value * digits + digit` is `[that digit of b = value]`.
        let bit = |bit: usize| planes.blocks(len, (0..digits).map(|digit| digit * DIGIT_BITS as usize + bit));
        let mut indicators = Share::concat([&self.not(&bit(0)), &bit(0)]);
        for position in 1..DIGIT_BITS as usize {
            let set = self.multiply(&indicators, &bit(position).tile(1 << position)).await?;
            indicators = Share::concat([&indicators.sub(&set), &set]);
        }

        let a = self.open(&x.sub(&b)).await?;
        let planes: Vec<Share> = (tables.iter())
            .map(|table| {
                let shift = table.digit as u32 * DIGIT_BITS;
                let weights: Vec<Int> = (0..RADIX)
                    .flat_map(|b| a.iter().map(move |a| table.at((a >> shift).as_usize() % RADIX + b).into()))
                    .collect();
                let terms = indicators.blocks(len, (0..RADIX).map(|value| value * digits + table.digit));
                terms.scale_each(&weights).sum_axis(1, RADIX, len)
            })
            .collect();
        Ok(Share::concat(&planes))
    }

    /// Ring elements that are 0 or 1 at random: the XOR of a bit from each party.
    async fn random_bits(&self, len: usize) -> Result<Share> {
        let (net, party) = (&self.net, self.net.party());
        let contributions = (0..net.parties()).map(|owner| async move {
            let (own, keep) = (net.draw::<u8>(party, Purpose::Secrets, len), u8::from(owner == party));
            let parcel = with_ring_word!(self.settings, W => Parcel::of(zip_words!(own => W::from_u128((own & keep).into()))));
            self.input(&parcel, len).await
        });
        let mut contributions = net.together(contributions).await?.into_iter();
        let mut bits = contributions.next().expect("there is a party");
        for other in contributions {
            bits = bits.add(&other).sub(&self.multiply(&bits, &other).await?.scale(2));
        }
        Ok(bits)
    }
}

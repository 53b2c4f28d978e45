//! The comparison that both ways of sorting make.

use std::ops::Range;

use privpy_core::{Machine, Result, Share, two_to};

/// A part of each element's key.
pub struct Digit {
    pub values: Share,
    /// They are below `2^bits` in magnitude.
    pub bits: u32,
    /// The bits that it takes below another in one number.
    width: u32,
}

impl Digit {
    pub fn signed(values: Share, bits: u32) -> Self {
        Self { values, bits, width: bits + 1 }
    }

    /// For values of one sign, or of which only zero is to be told from the others.
    pub fn natural(values: Share, bits: u32) -> Self {
        Self { values, bits, width: bits }
    }

    /// The digits, with the [wraps](Order::wraps) taken out of all but the first.
    pub async fn within_bounds(m: &Machine, digits: Vec<Self>) -> Result<Vec<Self>> {
        let each = digits.into_iter().enumerate().map(|(index, digit)| async move {
            if index == 0 {
                return Ok(digit);
            }
            let wraps = m.inject(&wraps(m, &digit.values, digit.bits + 1).await?).await?;
            Ok(Self { values: digit.values.sub(&wraps.shifted(digit.bits + 1)), ..digit })
        });
        m.net().together(each).await
    }
}

/// As few digits as have the same order, each of at most `room` bits unless it was longer.
pub fn packed(digits: impl IntoIterator<Item = Digit>, room: u32) -> Vec<Digit> {
    let mut numbers: Vec<Digit> = Vec::new();
    for digit in digits {
        match numbers.last_mut() {
            Some(last) if last.bits + digit.width <= room => {
                last.values = last.values.shifted(digit.width).add(&digit.values);
                last.bits += digit.width;
                last.width += digit.width;
            }
            _ => numbers.push(digit),
        }
    }
    numbers
}

/// How to compare two elements.
pub struct Order {
    /// Vectors of numbers, end to end. Each decides between elements that are equal in those before it.
    pub keys: Share,
    /// For each, where the sign of a difference is.
    sign_bits: Vec<u32>,
}

impl Order {
    pub fn by(keys: Share, magnitude_bits: u32) -> Self {
        Self::of(vec![Digit::signed(keys, magnitude_bits)])
    }

    pub fn of(digits: Vec<Digit>) -> Self {
        let keys = Share::concat(digits.iter().map(|digit| &digit.values));
        Self { keys, sign_bits: digits.iter().map(|digit| digit.bits + 1).collect() }
    }

    pub fn vectors(&self) -> usize {
        self.sign_bits.len()
    }

    /// A bit for each of these `keys`. Adding those of two elements to [`Order::is_before`] gives a total order
    /// even if the first vector is out of range. It is the order of the keys modulo `2^sign_bit`, read as signed.
    ///
    /// Only the bits up to the sign of a difference count. There a key differs from that remainder by this bit
    /// times `2^sign_bit`, which flips the sign of each of its differences and changes nothing else.
    pub async fn wraps(&self, m: &Machine, keys: &Share) -> Result<Share> {
        wraps(m, &keys.slice(0..keys.len() / self.vectors()), self.sign_bits[0]).await
    }

    /// Bits that are 1 where the first of two elements comes before the second, from their keys' differences.
    pub async fn is_before(&self, m: &Machine, differences: &Share) -> Result<Share> {
        if let [sign_bit] = self.sign_bits[..] {
            return m.bit(differences, sign_bit).await;
        }
        let len = differences.len() / self.vectors();
        let chunk = |part: Range<usize>| async move {
            let of_vector = |(vector, &sign_bit): (usize, &u32)| {
                let gaps = differences.slice(vector * len + part.start..vector * len + part.end);
                async move {
                    if vector + 1 == self.vectors() {
                        return m.bit(&gaps, sign_bit).await;
                    }
                    // `gap - 1` is negative unless the first is greater, and adding 1 flips its sign only at a tie.
                    let [is_not_greater, is_tie] =
                        m.bit_and_flip(&m.add_constant(&gaps, -1), sign_bit).await?;
                    Ok(Share::concat([&is_not_greater.add(&is_tie), &is_tie]))
                }
            };
            let outcomes = m.net().together(self.sign_bits.iter().enumerate().map(of_vector)).await?;
            first_decided(m, outcomes, part.len()).await
        };
        m.net().stream(len, chunk).await
    }
}

async fn wraps(m: &Machine, keys: &Share, sign_bit: u32) -> Result<Share> {
    m.bit(&m.add_constant(keys, two_to(sign_bit - 1)), sign_bit).await
}

/// Each outcome is a plane that says "before", and but for the last one a plane that says "equal".
async fn first_decided(m: &Machine, mut outcomes: Vec<Share>, len: usize) -> Result<Share> {
    while outcomes.len() > 1 {
        let joined = outcomes.chunks(2).map(|pair| async move {
            let [high, low] = pair else { return Ok(pair[0].clone()) };
            Ok(m.and(&high.block(len, 1).tile(low.len() / len), low).await?.add_to_start(&high.block(len, 0)))
        });
        outcomes = m.net().together(joined).await?;
    }
    Ok(outcomes.swap_remove(0))
}

/// The same `positions` in each of the vectors of `len` elements that lie end to end.
pub fn in_each_vector(positions: &[usize], len: usize, vectors: usize) -> Vec<usize> {
    let mut all = Vec::with_capacity(vectors * positions.len());
    (0..vectors).for_each(|vector| all.extend(positions.iter().map(|position| vector * len + position)));
    all
}

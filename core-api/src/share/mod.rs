//! One party's part of a secret vector, and everything that needs no communication.

mod arrange;
mod assembly;
mod linear;

use bytemuck::Pod;
use privpy_kernels::Word;
use smallvec::SmallVec;

pub use arrange::{Run, ShareBuilder};
pub use assembly::Assembly;

use crate::{Words, packed};

/// One party's share of a vector of secrets.
///
/// An engine gives each party a few words per secret, kept in parallel *lanes*. The sharing must be linear:
/// adding shares lane by lane adds the secrets. That one rule lets all local arithmetic and all
/// rearranging be written once, here. Lanes of packed bits add by XOR.
///
/// It has no `Debug`, so that it cannot reach a log by accident.
#[derive(Clone)]
pub struct Share {
    element: Element,
    len: usize,
    lanes: SmallVec<[Words<u64>; 2]>,
    drift: f64,
}

/// What a lane is a vector of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Element {
    /// Packed bits.
    Bit,
    /// [`W64`](privpy_kernels::W64).
    W64,
    /// [`W128`](privpy_kernels::W128).
    W128,
    /// [`W192`](privpy_kernels::W192).
    W192,
    /// [`W256`](privpy_kernels::W256).
    W256,
    /// [`W320`](privpy_kernels::W320).
    W320,
}

impl Element {
    fn of<W: Word>() -> Self {
        match W::BITS {
            64 => Self::W64,
            128 => Self::W128,
            192 => Self::W192,
            256 => Self::W256,
            _ => Self::W320,
        }
    }

    /// How many `u64` hold `len` of these.
    fn words(self, len: usize) -> usize {
        match self {
            Self::Bit => len.div_ceil(64),
            Self::W64 => len,
            Self::W128 => 2 * len,
            Self::W192 => 3 * len,
            Self::W256 => 4 * len,
            Self::W320 => 5 * len,
        }
    }
}

/// Runs `$body` with `$word` as the word type of `$element`, or `$bits` if the elements are bits.
macro_rules! with_word {
    ($element:expr, $word:ident => $body:expr, Bit => $bits:expr) => {
        match $element {
            $crate::share::Element::Bit => $bits,
            $crate::share::Element::W64 => {
                type $word = privpy_kernels::W64;
                $body
            }
            $crate::share::Element::W128 => {
                type $word = privpy_kernels::W128;
                $body
            }
            $crate::share::Element::W192 => {
                type $word = privpy_kernels::W192;
                $body
            }
            $crate::share::Element::W256 => {
                type $word = privpy_kernels::W256;
                $body
            }
            $crate::share::Element::W320 => {
                type $word = privpy_kernels::W320;
                $body
            }
        }
    };
}
pub(crate) use with_word;

impl Share {
    /// A share of ring elements. The lanes are equally long, and there is at least one.
    pub fn new<W: Word>(lanes: impl IntoIterator<Item = Words<W>>) -> Self {
        let mut lanes = lanes.into_iter().peekable();
        let len = lanes.peek().expect("there is a lane").len();
        Self::of_lanes(Element::of::<W>(), len, lanes.map(Words::cast))
    }

    /// A share of `len` packed bits.
    pub fn of_bits(len: usize, lanes: impl IntoIterator<Item = Words<u64>>) -> Self {
        Self::of_lanes(Element::Bit, len, lanes)
    }

    #[inline]
    fn of_lanes(element: Element, len: usize, lanes: impl IntoIterator<Item = Words<u64>>) -> Self {
        // Pushed one by one in place, which for so few is faster than collecting them.
        let mut share = Self { element, len, lanes: SmallVec::new(), drift: 0.0 };
        for lane in lanes {
            assert!(lane.len() == element.words(len), "lanes differ in length");
            share.lanes.push(lane);
        }
        share
    }

    /// A share like this one, with each lane made from its own.
    fn map_lanes(&self, len: usize, make: impl FnMut(usize) -> Words<u64>) -> Self {
        Self::of_lanes(self.element, len, (0..self.lanes.len()).map(make)).with_drift(self.drift)
    }

    /// How many secrets.
    pub fn len(&self) -> usize {
        self.len
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// What the lanes hold.
    pub fn element(&self) -> Element {
        self.element
    }

    /// How many lanes.
    pub fn lane_count(&self) -> usize {
        self.lanes.len()
    }

    /// A lane, as the words it was made of: `u64` for packed bits.
    #[inline]
    pub fn lane<W: Pod>(&self, index: usize) -> &[W] {
        bytemuck::cast_slice(&self.lanes[index])
    }

    /// A lane that can be kept or sent.
    pub fn shared_lane<W: Pod>(&self, index: usize) -> Words<W> {
        self.lanes[index].clone().cast()
    }

    /// A share with just that lane.
    pub fn only_lane(&self, index: usize) -> Self {
        Self::of_lanes(self.element, self.len, [self.lanes[index].clone()])
    }

    /// Packed bits with zeros past their end.
    pub fn without_padding(&self) -> Self {
        let mut share = self.clone();
        if self.element == Element::Bit && !self.len.is_multiple_of(64) {
            share.lanes.iter_mut().for_each(|lane| packed::clear_padding(lane.make_mut(), self.len));
        }
        share
    }

    /// Erases lanes that hold key material, unless they are still in use elsewhere, and leaves none.
    pub fn wipe(&mut self) {
        self.lanes.drain(..).for_each(Words::wipe);
    }

    /// The bytes of memory that the lanes fill.
    pub fn size_in_bytes(&self) -> usize {
        8 * self.lanes.len() * self.element.words(self.len)
    }

    /// A public bound on how far an engine's redundant copies of a secret have moved apart, in units in the
    /// last place. Only an engine that rounds its copies separately sets it; linear operations carry it along.
    pub fn drift(&self) -> f64 {
        self.drift
    }

    /// Sets the bound of [`Share::drift`].
    pub fn with_drift(mut self, drift: f64) -> Self {
        // Finite, so that a later product with zero is zero.
        self.drift = drift.min(1e100);
        self
    }
}

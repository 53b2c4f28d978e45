//! Moving shares around by public positions.

use std::ops::Range;

use smallvec::SmallVec;

use super::{Element, Share, with_word};
use crate::{Words, packed};

/// `count` positions, `step` apart.
#[derive(Clone, Copy)]
pub struct Run {
    /// The first position.
    pub start: usize,
    /// The distance to the next: 0 repeats one element.
    pub step: isize,
    /// How many.
    pub count: usize,
}

impl Run {
    /// The positions.
    #[inline(always)]
    pub fn positions(self) -> impl ExactSizeIterator<Item = usize> {
        (0..self.count).map(move |index| self.start.wrapping_add_signed(index as isize * self.step))
    }
}

impl From<Range<usize>> for Run {
    fn from(range: Range<usize>) -> Self {
        Self { start: range.start, step: 1, count: range.len() }
    }
}

impl Share {
    /// A consecutive part. It shares the buffers unless it splits a word of packed bits.
    pub fn slice(&self, range: Range<usize>) -> Self {
        assert!(range.start <= range.end && range.end <= self.len);
        if self.element == Element::Bit && !range.start.is_multiple_of(64) {
            return self
                .map_lanes(range.len(), |lane| packed::range(&self.lanes[lane], range.clone()).into());
        }
        let start = self.element.words(range.start);
        self.map_lanes(range.len(), |lane| {
            self.lanes[lane].slice(start..start + self.element.words(range.len()))
        })
    }

    /// The share cut into `N` equal parts.
    pub fn split<const N: usize>(&self) -> [Self; N] {
        std::array::from_fn(|part| self.block(self.len / N, part))
    }

    /// Part `index` of parts that are `width` long.
    pub fn block(&self, width: usize, index: usize) -> Self {
        self.slice(index * width..(index + 1) * width)
    }

    /// The chosen parts, each `width` long, one after another.
    pub fn blocks(&self, width: usize, indices: impl IntoIterator<Item = usize>) -> Self {
        // Room for the planes of a circuit, whose iterators do not know their length.
        let mut listed = Vec::with_capacity(64);
        indices.into_iter().for_each(|index| listed.push(index));
        assert!(listed.iter().max().is_none_or(|last| (last + 1) * width <= self.len));
        let bits = if self.element == Element::Bit { width } else { 64 * self.element.words(width) };
        self.map_lanes(listed.len() * width, |lane| packed::planes(&self.lanes[lane], bits, &listed).into())
    }

    /// The whole share, `times` over.
    pub fn tile(&self, times: usize) -> Self {
        match self.len {
            1 => self.gather_runs(times, [Run { start: 0, step: 0, count: times }]),
            len => self.blocks(len, std::iter::repeat_n(0, times)),
        }
    }

    /// The elements of the runs, `len` in all.
    pub fn gather_runs(&self, len: usize, runs: impl IntoIterator<Item = Run>) -> Self {
        let mut builder = ShareBuilder::like(self, len);
        runs.into_iter().for_each(|run| builder.push_run(self, run));
        builder.finish()
    }

    /// The elements at `positions`.
    pub fn gather(&self, positions: &[usize]) -> Self {
        self.map_lanes(positions.len(), |lane| {
            with_word!(self.element, W => {
                let source = self.lane::<W>(lane);
                Words::collect(positions.iter().map(|&position| source[position])).cast()
            }, Bit => {
                let source = self.lane(lane);
                packed::pack(positions.iter().map(|&position| packed::bit(source, position))).into()
            })
        })
    }

    /// Overwrites the elements at `positions`. Other shares that use the same buffers keep their values.
    pub fn scatter(&mut self, positions: &[usize], values: &Self) {
        assert_eq!((self.element, positions.len()), (values.element, values.len));
        self.drift = self.drift.max(values.drift);
        for (target, source) in self.lanes.iter_mut().zip(&values.lanes) {
            let target = target.make_mut();
            with_word!(self.element, W => {
                let target: &mut [W] = bytemuck::cast_slice_mut(target);
                for (&position, &value) in positions.iter().zip(bytemuck::cast_slice(source)) {
                    target[position] = value;
                }
            }, Bit => for (index, &position) in positions.iter().enumerate() {
                packed::set_bit(target, position, packed::bit(source, index));
            });
        }
    }

    /// The shares one after another. There is at least one.
    pub fn concat<'a>(parts: impl IntoIterator<Item = &'a Self>) -> Self {
        let parts: SmallVec<[&Self; 8]> = parts.into_iter().collect();
        if let [only] = parts[..] {
            return only.clone();
        }
        let mut builder = ShareBuilder::like(parts[0], parts.iter().map(|part| part.len).sum());
        parts.into_iter().for_each(|part| builder.push(part));
        builder.finish()
    }

    /// A share of `len` zeros of this one's kind.
    pub fn zeros(&self, len: usize) -> Self {
        let zeros = Words::zeros(self.element.words(len));
        self.map_lanes(len, |_| zeros.clone()).with_drift(0.0)
    }
}

/// A share that grows at its end.
pub struct ShareBuilder {
    element: Element,
    len: usize,
    lanes: SmallVec<[Vec<u64>; 2]>,
    drift: f64,
}

impl ShareBuilder {
    /// An empty share of `model`'s kind, with room for `capacity` elements.
    pub fn like(model: &Share, capacity: usize) -> Self {
        let lanes = model.lanes.iter().map(|_| Vec::with_capacity(model.element.words(capacity))).collect();
        Self { element: model.element, len: 0, lanes, drift: 0.0 }
    }

    /// Appends all of `source`.
    pub fn push(&mut self, source: &Share) {
        self.push_run(source, (0..source.len).into());
    }

    /// Appends part of `source`.
    pub fn push_run(&mut self, source: &Share, run: Run) {
        assert_eq!((self.element, self.lanes.len()), (source.element, source.lanes.len()));
        if run.count == 0 {
            return;
        }
        let (element, len) = (self.element, self.len);
        for (target, source) in self.lanes.iter_mut().zip(&source.lanes) {
            match (element, run.step) {
                (Element::Bit, 1) => packed::append(target, len, source, run.start, run.count),
                (Element::Bit, _) => {
                    for (index, position) in run.positions().enumerate() {
                        packed::push(target, len + index, packed::bit(source, position).into(), 1);
                    }
                }
                (_, 1) => {
                    target.extend_from_slice(&source[element.words(run.start)..][..element.words(run.count)])
                }
                (Element::W64, _) => append_strided::<1>(target, source, run),
                (Element::W128, _) => append_strided::<2>(target, source, run),
                (Element::W192, _) => append_strided::<3>(target, source, run),
                (Element::W256, _) => append_strided::<4>(target, source, run),
                (Element::W320, _) => append_strided::<5>(target, source, run),
            }
        }
        self.len += run.count;
        self.drift = self.drift.max(source.drift);
    }

    /// The share.
    pub fn finish(self) -> Share {
        Share::of_lanes(self.element, self.len, self.lanes.into_iter().map(Words::from))
            .with_drift(self.drift)
    }
}

fn append_strided<const N: usize>(target: &mut Vec<u64>, source: &[u64], run: Run) {
    let source = source.as_chunks::<N>().0;
    target.extend(run.positions().flat_map(|position| source[position]));
}

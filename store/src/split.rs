//! What data owners and result receivers compute on their own side.

use itertools::Itertools;
use privpy_config::names::Labels;
use privpy_config::warning::Warning;
use privpy_config::{Config, InputName};
use privpy_core::plain::element_count;
use privpy_core::{Check, DType, Error, MAX_CHECK_BYTES, Parcel, Plain, Result, ensure, error};
use privpy_transport::frame::printable;

use crate::format::{Header, Item};
use crate::lost_digits::LostDigits;
use crate::place::Place;

/// An array as one parcel for each party.
pub struct Split {
    /// The type of the elements.
    pub dtype: DType,
    /// The length of each axis.
    pub shape: Vec<usize>,
    /// What its columns are.
    pub labels: Labels,
    /// The checks whose verdicts follow the elements in the parcels.
    pub checks: Vec<Check>,
    /// In the order of the parties.
    pub parcels: Vec<Parcel>,
}

impl Split {
    /// An array without column names.
    pub fn new(dtype: DType, shape: &[usize], parcels: Vec<Parcel>) -> Self {
        Self { dtype, shape: shape.to_vec(), labels: Labels::default(), checks: Vec::new(), parcels }
    }

    /// What the parties have made of a value, each with the same checks.
    pub fn checked(dtype: DType, shape: &[usize], made: Vec<(Parcel, Vec<Check>)>) -> Self {
        let (parcels, mut checks): (_, Vec<_>) = made.into_iter().unzip();
        Self { checks: checks.pop().unwrap_or_default(), ..Self::new(dtype, shape, parcels) }
    }

    /// Encodes and splits. A value out of range is refused here, before anything leaves its owner.
    pub fn of(plain: &Plain, config: &Config) -> Result<Self> {
        Self::of_table("the shared array", plain, Labels::default(), config)
    }

    fn of_table(whose: &str, plain: &Plain, labels: Labels, config: &Config) -> Result<Self> {
        let parcels = config.scheme().split(config.settings(), &plain.encode(config.settings())?)?;
        let mut lost = LostDigits::new(config.settings(), plain.shape(), labels.columns.as_deref());
        lost.count(plain.values());
        lost.report(whose);
        Ok(Self { labels, ..Self::new(plain.dtype(), plain.shape(), parcels) })
    }

    /// [`Split::of`], with labels, and with the input's name in an error.
    pub fn of_input(name: &InputName, plain: &Plain, labels: Labels, config: &Config) -> Result<Self> {
        labels
            .check(plain.shape())
            .and_then(|()| Self::of_table(&format!("the input from {name}"), plain, labels, config))
            .map_err(|cause| Error { message: format!("the input from {name}: {cause}"), ..cause })
    }

    /// Every party's parcel of the result in `place`, whose headers must agree.
    pub fn of_result(place: &Place, found: Vec<(Header, Parcel)>) -> Result<Self> {
        let (headers, parcels): (Vec<_>, Vec<_>) = found.into_iter().unzip();
        let agree = headers.iter().map(Header::common_digest).all_equal();
        let first = headers.first().filter(|first| agree && first.place() == *place);
        first
            .map(|first| Self {
                checks: first.checks.clone(),
                ..Self::new(first.dtype, &first.shape, parcels)
            })
            .ok_or_else(|| different_results(place))
    }

    /// The header of a party's parcel.
    pub fn header(&self, config: &Config, party: usize, item: Item, id: &str) -> Header {
        Header::new(config, party, item, id, self.dtype, &self.shape).labelled(&self.labels)
    }

    /// Combines and decodes. A check that has failed gives an error or a warning.
    pub fn into_plain(self, config: &Config) -> Result<Plain> {
        let len = element_count(&self.shape)?;
        let encoded = config.scheme().combine(config.settings(), &self.parcels, len + self.checks.len())?;
        let (encoded, verdicts) = encoded.split_at(len);
        let failed =
            self.checks.iter().zip(verdicts).filter(|&(_, &verdict)| verdict != 1).map(|(check, _)| check);
        let (withholding, warning): (Vec<&Check>, Vec<&Check>) = failed.partition(|check| check.withholds);
        let causes = |checks: &[&Check]| {
            checks.iter().map(|check| printable(check.message.as_bytes(), MAX_CHECK_BYTES)).join("; and ")
        };
        ensure!(withholding.is_empty(), CheckFailed, "the result is withheld: {}", causes(&withholding));
        warning.iter().for_each(|check| Warning::Check.give(&check.message));
        Plain::decode(self.dtype, self.shape, encoded, config.settings())
    }
}

/// The error for parcels in `place` that are not of one result.
pub fn different_results(place: &Place) -> Error {
    error!(
        Storage,
        "the parties hold parts of different results for the {place}, or one lacks it; wait for the run to end, or run the program again"
    )
}

//! What data owners and result receivers do on their own side.

use privpy_core::plain::element_count;
use privpy_core::{DType, Error, Parcel, Plain, Result};

use crate::{Config, InputName};

/// An array as one parcel for each party.
pub struct Split {
    pub dtype: DType,
    pub shape: Vec<usize>,
    pub parcels: Vec<Parcel>,
}

impl Split {
    /// Encodes and splits. A value out of range is refused here, before anything leaves its owner.
    pub fn of(plain: &Plain, config: &Config) -> Result<Self> {
        let parcels = config.scheme.split(&config.settings, &plain.encode(&config.settings)?)?;
        Ok(Self { dtype: plain.dtype(), shape: plain.shape().to_vec(), parcels })
    }

    /// [`Split::of`], with the input's name in an error.
    pub fn of_input(name: &InputName, plain: &Plain, config: &Config) -> Result<Self> {
        Self::of(plain, config)
            .map_err(|cause| Error { message: format!("the input from {name}: {cause}"), ..cause })
    }

    /// Combines and decodes.
    pub fn into_plain(self, config: &Config) -> Result<Plain> {
        let encoded = config.scheme.combine(&config.settings, &self.parcels, element_count(&self.shape)?)?;
        Plain::decode(self.dtype, self.shape, &encoded, &config.settings)
    }
}

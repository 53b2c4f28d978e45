//! The instruction set, and what every engine shares.
//!
//! An engine implements [`Scheme`] and [`Engine`] over a [`Network`]. Operations are written against
//! [`Machine`], which adds a fallback for each extension that the engine lacks.

mod bilinear;
mod channel;
mod check;
pub mod circuit;
mod convolution;
mod engine;
mod error;
mod lockstep;
mod machine;
mod network;
pub mod packed;
mod parcel;
pub mod plain;
pub mod prg;
mod scheme;
mod settings;
mod share;
pub mod shuffle;
mod stock;
pub mod truncation;
mod words;

pub use bilinear::{Bilinear, MatrixProduct};
pub use channel::{Expected, Message, Tag, Transport};
pub use check::{Check, MAX_CHECK_BYTES, MAX_CHECKS};
pub use convolution::Convolution;
pub use engine::{
    Booleans, Engine, Fuse, Notebook, Products, Realign, Select, Shuffle, TOLERATED_DRIFT, Trials, Truncate,
};
pub use error::{Error, ErrorKind, Result};
#[doc(hidden)]
pub use itertools::izip;
pub use lockstep::{CHUNK, Task};
pub use machine::{Condition, Machine, sklansky_levels};
pub use network::{Cost, Network};
pub use parcel::{Parcel, to_signed};
pub use plain::{DType, Plain, Values, two_to};
pub use prg::Purpose;
pub use privpy_kernels::Int;
pub use scheme::{Description, Extension, Instruction, Price, Scheme};
pub use settings::{Preprocessing, Rescale, Settings, Truncation};
pub use share::{Assembly, Element, Run, Share, ShareBuilder};
pub use stock::{Demand, Stockpile};
pub use words::Words;

//! The instruction set, and what every engine shares.

mod channel;
mod error;

pub use channel::{Expected, Message, Tag, Transport};
pub use error::{Error, ErrorKind, Result};

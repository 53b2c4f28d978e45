//! Prints `privpy.h`. Run it in the root of the repository.

use std::error::Error;
use std::io;

use cbindgen::{Builder, Config};

/// The interface, and the files whose enums become its constants.
const SOURCES: [&str; 5] = [
    "ffi/src/lib.rs",
    "core-api/src/error.rs",
    "core-api/src/plain.rs",
    "ops/src/op.rs",
    "config/src/warning.rs",
];

fn main() -> Result<(), Box<dyn Error>> {
    let builder = Builder::new().with_config(Config::from_file("ffi/header/cbindgen.toml")?);
    SOURCES.iter().fold(builder, Builder::with_src).generate()?.write(io::stdout());
    Ok(())
}

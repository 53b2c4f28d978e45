//! The certificate in a table of a config file.

use std::path::Path;

use privpy_core::{Result, error};
use privpy_transport::Certificate;

use crate::fields::Fields;
use crate::source::is_pem;

pub fn certificate_of(fields: &Fields, holder: &str) -> Result<Certificate> {
    let meaning = "its certificate, as PEM text or a path";
    match fields.text("certificate")?.ok_or_else(|| fields.missing("certificate", meaning))? {
        text if is_pem(text) => {
            Certificate::from_pem(text).map_err(|cause| error!(Config, "{holder}: {cause}"))
        }
        path => Certificate::read(Path::new(path)),
    }
}

//! What a daemon's conversations share.

use std::collections::{BTreeMap, HashMap};
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicU64};

use privpy_config::{Clients, Deployment, Level, interrupted};
use privpy_core::Result;
use privpy_transport::Certificate;

use super::limits::Quotas;
use super::refusals::Refusals;
use crate::store::Store;

pub struct Daemon<'a> {
    pub store: &'a Store,
    pub quotas: Quotas<'a>,
    pub deployment: &'a Deployment,
    pub clients: &'a Clients,
    pub callers: HashMap<Certificate, Caller<'a>>,
    pub settings: BTreeMap<String, String>,
    pub log_level: Level,
    pub connections: AtomicU64,
    pub refused_connections: Refusals,
    pub is_stopping: AtomicBool,
}

/// The holder of a certificate.
pub struct Caller<'a> {
    pub label: String,
    /// `None` for a server or the dealer, who may only check that it can connect.
    pub client: Option<&'a str>,
    pub connections: AtomicU64,
    pub refusals: Refusals,
}

impl Daemon<'_> {
    pub fn go_on(&self) -> Result<()> {
        if self.is_stopping.load(SeqCst) { Err(interrupted()) } else { Ok(()) }
    }
}

//! Refusals in the audit log, of which no caller can cause enough to fill the disk.

use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use privpy_core::Error;
use serde_json::json;

use crate::store::Store;

const MOST_IN_A_PERIOD: u32 = 100;
const PERIOD: Duration = Duration::from_secs(60 * 60);

/// The refusals of one caller, or of all strangers, in the current period.
#[derive(Default)]
pub struct Refusals(Mutex<Option<(Instant, u32)>>);

impl Refusals {
    /// `by` is a caller's label, or a stranger's address.
    pub fn record(&self, store: &Store, by: &str, cause: &Error) {
        let mut period = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        period.take_if(|(start, _)| start.elapsed() > PERIOD);
        let (_, count) = period.get_or_insert_with(|| (Instant::now(), 0));
        if *count < MOST_IN_A_PERIOD {
            *count += 1;
            let mut facts = json!({"by": by, "cause": cause.message});
            if *count == MOST_IN_A_PERIOD {
                facts["more_are_left_out"] = json!(true);
            }
            // The refusal stands whether or not the disk works.
            let _ = store.audit("refused", facts);
        }
    }
}

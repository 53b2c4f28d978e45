//! Starting a party's engine.

use privpy_config::{Config, Level};
use privpy_core::{Engine, Network, Preprocessing, Result, Words, error};
use privpy_store::Store;
use zeroize::Zeroizing;

const NO_BATCH: [u64; 4] = [0; 4];

/// Starts a party's engine, from the stored batch if every party holds the same one.
///
/// Each party has removed its copy before it says which it holds. So nobody uses a batch again while one honest
/// party's store has not been rolled back.
pub async fn start_engine(net: &Network, config: &Config, store: Option<&Store>) -> Result<Box<dyn Engine>> {
    let (scheme, settings) = (config.scheme(), config.settings());
    let Some(store) = store.filter(|_| settings.preprocessing == Some(Preprocessing::Ot)) else {
        return scheme.start(net, settings).await;
    };
    let warn = |why: &str| {
        config
            .log_level()
            .log(Level::Warning, format_args!("party {}: the stored preprocessing {why}", net.party()))
    };
    // The others are waiting, so a party that cannot read its store must stop them.
    let taken = store.take_stock().map_err(|cause| error!(SessionFailed, "{cause}"))?;
    let held = taken
        .and_then(|batch| batch.inspect_err(|why| warn(why)).ok())
        .map(|(id, stock)| (id, Zeroizing::new(stock)));
    let id = Words::from(held.as_ref().map_or(NO_BATCH, |(id, _)| *id).to_vec());
    let is_common = net.exchange(&id).await?.iter().all(|theirs| **theirs == *id);
    let Some((_, stock)) = held else { return scheme.start(net, settings).await };
    if is_common {
        return scheme.resume(net, settings, &stock).await;
    }
    drop(stock);
    warn("is not held by every party, so it may have been used, and is discarded; this run makes its own");
    scheme.start(net, settings).await
}

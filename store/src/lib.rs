//! Share files, the store that holds them, its daemon and its clients. None of it runs a program.

mod blocks;
mod client;
mod daemon;
pub mod files;
pub mod format;
mod identity;
mod lost_digits;
mod operator;
mod place;
pub mod protocol;
mod share_file;
mod source;
mod split;
mod store;

pub use client::{Client, ClientStats, Progress, Ticket};
pub use daemon::serve;
pub use identity::{Introduction, create_identity};
pub use operator::{delete_from_store, list_store};
pub use place::{Place, Version, id_from};
pub use share_file::ShareFile;
pub use source::{Source, Splitter, expand_seed, row_blocks, row_words};
pub use split::{Split, different_results};
pub use store::{
    Damaged, Entry, Held, Incoming, LASTING_FOLDERS, Revealed, RunMark, RunState, Store, TrialNote,
};

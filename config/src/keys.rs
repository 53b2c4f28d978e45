//! The keys of a config file, by who may set them.

/// The keys whose values all parties have in common.
pub const COMMON_KEYS: [&str; 11] = [
    "memory_limit",
    "threads",
    "backend",
    "ring_bits",
    "fraction_bits",
    "truncation",
    "transport",
    "link",
    "parties",
    "preprocessing",
    "checks",
];

/// The keys that concern one run of one process, which an override may always set.
pub const RUN_KEYS: [&str; 3] = ["spill_directory", "log_level", "program_hash"];

/// The keys that each participant sets for itself.
pub const OWN_KEYS: [&str; 12] = [
    "party",
    "client",
    "key",
    "store",
    "connect_timeout_s",
    "peer_timeout_s",
    "approved_programs",
    "max_upload_bytes",
    "max_client_bytes",
    "min_free_bytes",
    "max_connections",
    "client_deadline_s",
];

/// The keys of the public file that only a deployment has.
pub const PUBLIC_KEYS: [&str; 4] = ["servers", DEALER, "clients", "program_name"];

/// The name of the one assistant that a deployment can have, and of its table.
pub const DEALER: &str = "dealer";

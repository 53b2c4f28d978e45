//! Channels between parties.

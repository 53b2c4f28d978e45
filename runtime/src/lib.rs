//! Config, engines, sessions, the share store and clients.

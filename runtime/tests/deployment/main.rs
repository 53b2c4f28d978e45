//! Clients, store daemons and programs of a whole deployment on loopback.

mod doctor;
mod faults;
mod large;
mod limits;
mod one_word;
mod programs;
mod refusals;
mod runs;
mod saving;
#[path = "../support/mod.rs"]
mod support;
mod transfers;
mod world;

//! The C interface: handles, status codes and the panic boundary. Doc comments here become `privpy.h`.
//!
//! All exported functions have one safety contract, which the header states: a pointer that is neither NULL
//! nor a handle points to as much valid memory as its type and the lengths beside it say.
#![allow(unsafe_code, non_camel_case_types, clippy::missing_safety_doc)]

mod algorithms;
mod boundary;
mod client;
mod cluster;
mod columns;
mod dealer;
mod deployment;
mod fork;
mod handles;
mod held;
mod large;
mod layers;
mod library;
mod memory;
mod naming;
mod operations;
mod plain;
mod preprocessing;
mod program;
mod queries;
mod queue;
mod schema;
mod session;
mod source;
mod spare;
mod stop;
mod structs;
mod tables;
mod text;
mod value;
mod warnings;

#[global_allocator]
static ALLOCATOR: privpy_kernels::Recycler = privpy_kernels::Recycler;

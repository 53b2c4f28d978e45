//! A forked child has copies of its parent's keys, stream positions and sockets, and must use none of them.

use std::cell::Cell;
use std::mem::ManuallyDrop;
use std::process;
use std::sync::MutexGuard;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{Acquire, Release};

use privpy_core::{Result, ensure};
use privpy_runtime::write_to_stderr;

use crate::handles::Registry;
use crate::spare;

thread_local! {
    /// Held across the fork, so that the child finds the handles whole and unlocked. Without a destructor, it is
    /// there while a thread ends too.
    static HELD: Cell<Option<ManuallyDrop<MutexGuard<'static, Registry>>>> = const { Cell::new(None) };
}

/// Comes before any handle is made. Threads that race here each register, since a wait could outlast a fork.
pub(crate) fn watch() -> Result<()> {
    static IS_WATCHING: AtomicBool = AtomicBool::new(false);
    if !IS_WATCHING.load(Acquire) {
        // SAFETY: the handlers may run on any thread, and more than once for one fork.
        let status = unsafe { libc::pthread_atfork(Some(before), Some(in_parent), Some(in_child)) };
        ensure!(status == 0, Limit, "there is no memory to register the handlers for fork");
        IS_WATCHING.store(true, Release);
    }
    Ok(())
}

extern "C" fn before() {
    HELD.set(HELD.take().or_else(|| Some(ManuallyDrop::new(Registry::lock()))));
}

extern "C" fn in_parent() {
    drop(HELD.take().map(ManuallyDrop::into_inner));
}

extern "C" fn in_child() {
    if let Some(mut registry) = HELD.take().map(ManuallyDrop::into_inner) {
        registry.disown_all();
        spare::disown_all();
    }
}

/// Runs the caller's code. A child that it forks must not return into the parent's call, where even the way out
/// would send messages.
pub(crate) fn call_back<T>(callback: impl FnOnce() -> T) -> T {
    let caller = process::id();
    let outcome = callback();
    if process::id() != caller {
        write_to_stderr(
            "privpy: a child that was forked in a callback has returned into its parent's call\n",
        );
        // SAFETY: it takes no pointer, and runs nothing more.
        unsafe { libc::_exit(libc::EXIT_FAILURE) };
    }
    outcome
}

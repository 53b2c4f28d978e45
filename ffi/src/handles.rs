//! Handles are numbers that are never reused, so a stale one is found out and never followed.

use std::collections::HashMap;
use std::marker::PhantomData;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::{mem, ptr};

use privpy_core::{Error, Result, error};
use rustc_hash::FxBuildHasher;

/// One count for all tables, so that a handle of the wrong type is found out too.
static NEXT: AtomicUsize = AtomicUsize::new(1);

type Entries<T> = HashMap<usize, Arc<T>, FxBuildHasher>;

/// The live objects behind handles of type `H`. Its lock is never held while an object is used or dropped.
pub(crate) struct Table<H, T> {
    noun: &'static str,
    entries: Mutex<Entries<T>>,
    handle: PhantomData<fn(H)>,
}

impl<H, T> Table<H, T> {
    pub(crate) const fn new(noun: &'static str) -> Self {
        Self { noun, entries: Mutex::new(HashMap::with_hasher(FxBuildHasher)), handle: PhantomData }
    }

    pub(crate) fn insert(&self, object: T) -> *mut H {
        let id = NEXT.fetch_add(1, Ordering::Relaxed);
        self.lock().insert(id, Arc::new(object));
        ptr::without_provenance_mut(id)
    }

    pub(crate) fn get(&self, handle: *const H) -> Result<Arc<T>> {
        self.lock().get(&handle.addr()).cloned().ok_or_else(|| self.refusal(handle))
    }

    pub(crate) fn remove(&self, handle: *const H) -> Option<Arc<T>> {
        let mut entries = self.lock();
        let removed = entries.remove(&handle.addr());
        shrink_if_empty(&mut entries);
        removed
    }

    pub(crate) fn remove_where(&self, is_doomed: impl Fn(&T) -> bool) -> Vec<Arc<T>> {
        let mut entries = self.lock();
        let removed = entries.extract_if(|_, object| is_doomed(object)).map(|(_, object)| object).collect();
        shrink_if_empty(&mut entries);
        removed
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.lock().is_empty()
    }

    pub(crate) fn refusal(&self, handle: *const H) -> Error {
        let noun = self.noun;
        if handle.is_null() {
            error!(NullPointer, "a {noun} handle is NULL")
        } else {
            error!(InvalidHandle, "a {noun} handle is not live: it was freed, or its session was closed")
        }
    }

    fn lock(&self) -> MutexGuard<'_, Entries<T>> {
        self.entries.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Leaves nothing for a leak checker to find in a program that frees what it makes.
fn shrink_if_empty<T>(entries: &mut Entries<T>) {
    if entries.is_empty() {
        mem::take(entries);
    }
}

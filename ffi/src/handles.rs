//! Handles are numbers that are never reused, so a stale one is found out and never followed.

use std::any::Any;
use std::collections::HashMap;
use std::marker::PhantomData;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::{mem, ptr};

use privpy_core::{Error, Result, error};
use rustc_hash::FxBuildHasher;

/// One count for all types, so that a handle of the wrong type is found out too.
static REGISTRY: Mutex<Registry> =
    Mutex::new(Registry { objects: HashMap::with_hasher(FxBuildHasher), next: 1, first_own: 1 });

/// The objects behind all handles. Its lock is never held while an object is used or dropped.
pub(crate) struct Registry {
    objects: HashMap<usize, Arc<dyn Any + Send + Sync>, FxBuildHasher>,
    next: usize,
    /// Handles below this came through a `fork`.
    first_own: usize,
}

impl Registry {
    pub(crate) fn lock() -> MutexGuard<'static, Self> {
        REGISTRY.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// In a forked child. The objects are never used and never dropped, since either could repeat the parent's
    /// randomness, or act on its connections and files.
    pub(crate) fn disown_all(&mut self) {
        self.first_own = self.next;
    }

    /// Leaves nothing for a leak checker to find in a program that frees what it makes.
    fn shrink_if_empty(&mut self) {
        if self.objects.is_empty() {
            mem::take(&mut self.objects);
        }
    }
}

/// The live objects behind handles of type `H`. No two tables have the same `T`.
pub(crate) struct Table<H, T> {
    noun: &'static str,
    survives_fork: bool,
    types: PhantomData<fn(H, T)>,
}

impl<H, T: Any + Send + Sync> Table<H, T> {
    pub(crate) const fn new(noun: &'static str) -> Self {
        Self { noun, survives_fork: false, types: PhantomData }
    }

    /// For mere data, of which a forked child has a copy of its own.
    pub(crate) const fn of_data(noun: &'static str) -> Self {
        Self { survives_fork: true, ..Self::new(noun) }
    }

    pub(crate) fn insert(&self, object: T) -> *mut H {
        let (object, mut registry) = (Arc::new(object), Registry::lock());
        let id = registry.next;
        registry.next += 1;
        registry.objects.insert(id, object);
        ptr::without_provenance_mut(id)
    }

    pub(crate) fn get(&self, handle: *const H) -> Result<Arc<T>> {
        let found = self.find(&Registry::lock(), handle.addr());
        found.ok_or_else(|| self.refusal(handle))
    }

    pub(crate) fn remove(&self, handle: *const H) -> Option<Arc<T>> {
        let mut registry = Registry::lock();
        let found = self.find(&registry, handle.addr())?;
        registry.objects.remove(&handle.addr());
        registry.shrink_if_empty();
        Some(found)
    }

    pub(crate) fn remove_where(&self, is_doomed: impl Fn(&T) -> bool) -> Vec<Arc<dyn Any + Send + Sync>> {
        let mut registry = Registry::lock();
        let first = self.first_live(&registry);
        let removed = registry
            .objects
            .extract_if(|&id, object| id >= first && object.downcast_ref().is_some_and(&is_doomed));
        let removed = removed.map(|(_, object)| object).collect();
        registry.shrink_if_empty();
        removed
    }

    pub(crate) fn is_empty(&self) -> bool {
        let registry = Registry::lock();
        let first = self.first_live(&registry);
        !registry.objects.iter().any(|(&id, object)| id >= first && object.is::<T>())
    }

    pub(crate) fn refusal(&self, handle: *const H) -> Error {
        let (noun, registry) = (self.noun, Registry::lock());
        if handle.is_null() {
            error!(NullPointer, "a {noun} handle is NULL")
        } else if handle.addr() < self.first_live(&registry) && registry.objects.contains_key(&handle.addr())
        {
            error!(
                InvalidHandle,
                "this {noun} was made before a fork, and belongs to the parent process; open a new session or \
                 client in the child, and make its values there"
            )
        } else {
            error!(InvalidHandle, "a {noun} handle is not live: it was freed, or its session was closed")
        }
    }

    fn find(&self, registry: &Registry, id: usize) -> Option<Arc<T>> {
        let object = registry.objects.get(&id).filter(|_| id >= self.first_live(registry))?;
        object.clone().downcast().ok()
    }

    fn first_live(&self, registry: &Registry) -> usize {
        if self.survives_fork { 0 } else { registry.first_own }
    }
}

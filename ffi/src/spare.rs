//! When the allocator's spare blocks, which hold what was last in them, are wiped and released.

use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

static TENANTS: AtomicUsize = AtomicUsize::new(0);

/// Something that works on secrets. Dropping it releases the spare blocks, so it is its owner's last field.
pub(crate) struct Tenant(());

impl Tenant {
    pub(crate) fn new() -> Self {
        TENANTS.fetch_add(1, SeqCst);
        Self(())
    }
}

impl Drop for Tenant {
    fn drop(&mut self) {
        TENANTS.fetch_sub(1, SeqCst);
        privpy_kernels::release_cached_memory();
    }
}

/// In a forked child, where no inherited tenant ever leaves.
pub(crate) fn disown_all() {
    TENANTS.store(0, SeqCst);
    privpy_kernels::lift_memory_limit();
}

/// After freeing something that has outlived every tenant, nobody else would.
pub(crate) fn release_if_vacant() {
    if TENANTS.load(SeqCst) == 0 {
        privpy_kernels::release_cached_memory();
    }
}

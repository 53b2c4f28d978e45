//! A stack of free blocks, linked through their first bytes, without locks.

use std::ptr::{NonNull, null_mut};
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};

struct Node {
    next: *mut Node,
}

pub(super) struct FreeList(AtomicPtr<Node>);

impl FreeList {
    pub(super) const fn new() -> Self {
        Self(AtomicPtr::new(null_mut()))
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.load(Relaxed).is_null()
    }

    /// # Safety
    ///
    /// The caller gives up `block`, which is large and aligned enough for a pointer.
    pub(super) unsafe fn push(&self, block: *mut u8) {
        let node = block.cast::<Node>();
        let mut head = self.0.load(Relaxed);
        loop {
            // SAFETY: the block is ours until the exchange succeeds.
            unsafe { node.write(Node { next: head }) };
            match self.0.compare_exchange_weak(head, node, Release, Relaxed) {
                Ok(_) => return,
                Err(current) => head = current,
            }
        }
    }

    /// Takes the whole list and puts the rest back, so no thread ever reads a node that another may own.
    /// Meanwhile the list looks empty, which costs another thread at worst a fresh block.
    pub(super) fn pop(&self) -> Option<NonNull<u8>> {
        let first = NonNull::new(self.0.swap(null_mut(), Acquire))?;
        // SAFETY: the swap made every node of the list ours.
        let rest = unsafe { first.as_ref().next };
        if !rest.is_null() {
            let mut pushed_meanwhile = self.0.swap(rest, AcqRel);
            while let Some(node) = NonNull::new(pushed_meanwhile) {
                // SAFETY: the second swap made these nodes ours, and they were valid to push before.
                unsafe {
                    pushed_meanwhile = node.as_ref().next;
                    self.push(node.as_ptr().cast());
                }
            }
        }
        Some(first.cast())
    }
}

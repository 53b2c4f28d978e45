//! No block that the preprocessing by oblivious transfer or its stock frees still holds a MAC key.
#![allow(unsafe_code)]

mod support;

use std::alloc::{GlobalAlloc, Layout, System};
use std::fs;
use std::path::Path;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU64, AtomicUsize};

use privpy_core::Demand;
use privpy_runtime::Session;
use support::open;

/// Party 0's two keys, or zeros while nothing is looked for.
static KEYS: [AtomicU64; 2] = [const { AtomicU64::new(0) }; 2];
static BLOCKS_WITH_A_KEY: AtomicUsize = AtomicUsize::new(0);

struct Searching;

#[global_allocator]
static ALLOCATOR: Searching = Searching;

// SAFETY: every block comes from the system's allocator and goes back to it.
unsafe impl GlobalAlloc for Searching {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises are passed on.
        unsafe { System.alloc_zeroed(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the block is still allocated, was zeroed, and is aligned as `malloc` aligns.
        let words = unsafe { std::slice::from_raw_parts(block.cast::<u64>(), layout.size() / 8) };
        if KEYS.iter().map(|key| key.load(Relaxed)).any(|key| key != 0 && holds(words, key)) {
            BLOCKS_WITH_A_KEY.fetch_add(1, Relaxed);
        }
        // SAFETY: the caller's promises are passed on.
        unsafe { System.dealloc(block, layout) }
    }
}

/// The key as one word, or as a mask for each bit.
fn holds(words: &[u64], key: u64) -> bool {
    words.contains(&key) || (0..64).map(|bit| (key >> bit & 1).wrapping_neg()).eq(words.iter().copied())
}

/// Stores a batch, lets `alter` change party 0's file, and counts the blocks from then on.
fn blocks_with_a_key(alter: impl Fn(&Path, &mut [u8]), run: impl Fn(&mut Session)) -> usize {
    let store = tempfile::tempdir().unwrap();
    let config = format!("backend = 'spdz'\npreprocessing = 'ot'\nstore = {:?}", store.path());
    let mut session = open(&config);
    session.preprocess(Demand { numbers: 4, triples: 1, bits: 1 }).unwrap();
    session.keep_preprocessing().unwrap();
    drop(session);

    let file = store.path().join("party-0/preprocessing.stock");
    let mut content = fs::read(&file).unwrap();
    // They follow five words of header and four of the batch's id.
    for (key, bytes) in KEYS.iter().zip(content[72..].chunks_exact(8)) {
        key.store(bytemuck::pod_read_unaligned(bytes), Relaxed);
    }
    alter(store.path(), &mut content);
    fs::write(&file, &content).unwrap();
    drop(content);
    assert_eq!(BLOCKS_WITH_A_KEY.swap(0, Relaxed), 1, "the search missed this test's own copy");

    run(&mut open(&config));
    KEYS.iter().for_each(|key| key.store(0, Relaxed));
    BLOCKS_WITH_A_KEY.swap(0, Relaxed)
}

#[test]
fn a_batch_leaves_no_key_behind_whether_it_is_used_damaged_or_discarded() {
    let add_to_it = |session: &mut Session| {
        session.preprocess(Demand { numbers: 4, triples: 2, bits: 2 }).unwrap();
        session.keep_preprocessing().unwrap();
    };
    let used = blocks_with_a_key(|_, _| (), add_to_it);
    let damaged = blocks_with_a_key(|_, content| content[100] ^= 1, |_| ());
    let discarded = blocks_with_a_key(
        |store, _| fs::remove_file(store.join("party-1/preprocessing.stock")).unwrap(),
        |_| (),
    );
    assert_eq!([used, damaged, discarded], [0; 3]);
}

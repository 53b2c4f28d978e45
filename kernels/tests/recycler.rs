//! The recycler as the allocator of a whole process.

use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;

use privpy_kernels::{Recycler, keep_blocks_on_this_thread, release_cached_memory};

#[global_allocator]
static ALLOCATOR: Recycler = Recycler;

#[test]
fn growing_within_a_class_does_not_move() {
    let mut bytes = vec![7_u8; 66_000];
    let address = bytes.as_ptr();
    bytes.reserve_exact(5000);
    assert_eq!(bytes.as_ptr(), address);
}

#[test]
fn contents_survive_growing_and_shrinking() {
    let mut words = Vec::new();
    for word in 0..600_000_u64 {
        words.push(word);
    }
    for len in [600_000, 100_000, 2048, 2047, 3] {
        words.truncate(len);
        words.shrink_to_fit();
        assert!(words.iter().copied().eq(0..len as u64));
    }
}

#[test]
fn a_reused_block_is_zeroed_on_request() {
    drop(std::hint::black_box(vec![0xff_u8; 300_000]));
    assert!(std::hint::black_box(vec![0_u8; 300_000]).iter().all(|&byte| byte == 0));
}

#[test]
fn large_alignments_are_honoured() {
    #[derive(Clone)]
    #[repr(align(4096))]
    struct Page(#[allow(dead_code)] u8);
    let pages = std::hint::black_box(vec![Page(1); 9]);
    assert!(pages.as_ptr().addr().is_multiple_of(4096));
}

#[test]
fn an_impossible_request_fails_cleanly() {
    assert!(Vec::<u8>::new().try_reserve(std::hint::black_box(isize::MAX as usize / 2)).is_err());
}

#[test]
fn threads_never_share_a_block() {
    thread::scope(|scope| {
        for mark in 1..=4_u64 {
            scope.spawn(move || {
                if mark % 2 == 0 {
                    keep_blocks_on_this_thread();
                }
                for round in 0..3000 {
                    let blocks = std::hint::black_box([(); 3].map(|()| vec![mark; 2048 + round % 2 * 500]));
                    assert!(blocks.iter().flatten().all(|&word| word == mark));
                    if round % 500 == 0 {
                        release_cached_memory();
                    }
                }
            });
        }
    });
}

#[test]
fn a_block_that_a_thread_keeps_goes_to_no_other() {
    let address = || {
        let block = std::hint::black_box(Vec::<u8>::with_capacity(700_000));
        block.as_ptr().addr()
    };
    let keeper = move || {
        keep_blocks_on_this_thread();
        let own = address();
        assert_ne!(thread::spawn(address).join().unwrap(), own);
        assert_eq!(address(), own);
    };
    thread::spawn(keeper).join().unwrap();
}

#[cfg(unix)]
#[test]
#[allow(unsafe_code)]
fn a_child_can_allocate_after_a_fork_amid_other_allocations() {
    let churn = || drop(std::hint::black_box(Vec::<u8>::with_capacity(40_000)));
    let done = AtomicBool::new(false);
    // SAFETY: the child only allocates, which the C library supports after a fork, and exits.
    let fork_and_wait = || unsafe {
        let child = libc::fork();
        if child == 0 {
            libc::alarm(20);
            churn();
            release_cached_memory();
            libc::_exit(0);
        }
        let mut status = -1;
        child > 0 && libc::waitpid(child, &mut status, 0) == child && status == 0
    };
    thread::scope(|scope| {
        scope.spawn(|| {
            while !done.load(Ordering::Relaxed) {
                churn();
            }
        });
        let all_succeeded = (0..10).all(|_| fork_and_wait());
        done.store(true, Ordering::Relaxed);
        assert!(all_succeeded);
    });
}

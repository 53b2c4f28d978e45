//! Ring words and the tuned loops over them.
//!
//! Vector code is chosen at run time (see [`cpu_level`]), and every level gives the same results.

mod bit_planes;
mod collect;
mod cpu;
mod gemm;
mod keystream;
mod limbs;
mod patchwork;
mod recycler;
#[cfg(test)]
mod testing;
mod word;

pub use bit_planes::bit_planes;
pub use collect::collect;
pub use cpu::{CpuLevel, cpu_level, tuned};
pub use gemm::{Matrix, gemm};
pub use keystream::{Cipher, Keystream, has_hardware_aes};
pub use limbs::{Limbs, W256, W320, W384};
pub use patchwork::Patchwork;
pub use recycler::{
    Recycler, keep_blocks_on_this_thread, lift_memory_limit, limit_cached_memory, release_cached_memory,
    release_small_blocks,
};
pub use word::{Int, W16, W32, W64, W128, W192, Word};

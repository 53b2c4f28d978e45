//! Prints the throughput of each kernel on one core. `PRIVPY_CPU` selects a lower level.
//!
//! An argument keeps only the lines that contain it: `cargo run --release --example kernel_speed -- W128`.

use std::hint::black_box;
use std::time::{Duration, Instant};

use itertools::izip;
use privpy_kernels::*;

#[global_allocator]
static ALLOCATOR: Recycler = Recycler;

fn main() {
    println!("level: {}", cpu_level());
    products::<W64>();
    products::<W128>();
    products::<W192>();
    slicing::<W64>(48);
    slicing::<W128>(96);
    collecting::<W16>();
    collecting::<W64>();
    collecting::<W128>();
    for cipher in [Cipher::Aes128Ctr, Cipher::ChaCha12] {
        let mut stream = Keystream::new(cipher, &[1; 32]);
        for len in [2, 32768] {
            let mut words = vec![0; len];
            report(&format!("{cipher:?} fill {len}"), 8 * len, "B", || stream.fill(black_box(&mut words)));
            report(&format!("{cipher:?} words {len}"), 8 * len, "B", || stream.words(len));
        }
    }
    report("allocate and write 16 MiB", 16 << 20, "B", || vec![1_u8; 16 << 20]);
}

fn products<W: Word>() {
    let shapes = [[512; 3], [1000, 784, 128], [1000, 128, 10], [1000, 784, 1], [1, 1000, 784]];
    for [rows, depth, columns] in shapes.into_iter().chain([[500, 1, 500], [1, 100_000, 1], [16; 3], [2; 3]])
    {
        let (left, right) = (random::<W>(rows * depth), random::<W>(depth * columns));
        let (left, right) =
            (Matrix::row_major(&left, rows, depth), Matrix::row_major(&right, depth, columns));
        let mut out = vec![W::ZERO; rows * columns];
        let name = format!("gemm W{} {rows}x{depth}x{columns}", W::BITS);
        report(&name, rows * depth * columns, "multiply-adds", || gemm(left, right, black_box(&mut out)));
    }
}

fn slicing<W: Word>(planes: usize) {
    for len in [1, 64, 4096, 16384] {
        let values = random::<W>(len);
        let name = format!("bit_planes W{} {len}x{planes}", W::BITS);
        report(&name, len, "values", || bit_planes(black_box(&values), planes));
    }
}

fn collecting<W: Word>() {
    let len = 4096;
    let [a, b, c] = [(); 3].map(|()| random::<W>(len));
    report(&format!("collect W{} zipped", W::BITS), len, "values", || {
        collect(izip!(&a, &b, &c).map(|(&a, &b, &c)| a * b + c))
    });
    report(&format!("collect W{} indexed", W::BITS), len, "values", || {
        collect((0..a.len()).map(|i| a[i] * b[i] + c[i]))
    });
}

fn random<W: Word>(len: usize) -> Vec<W> {
    let words = Keystream::new(Cipher::ChaCha12, &[2; 32]).words((len * size_of::<W>()).div_ceil(8));
    bytemuck::cast_slice::<u64, W>(&words)[..len].to_vec()
}

/// Reports the best of several samples, which a busy machine disturbs least.
fn report<T>(name: &str, work: usize, unit: &str, mut run: impl FnMut() -> T) {
    if std::env::args().nth(1).is_some_and(|filter| !name.contains(&filter)) {
        return;
    }
    let calls = (100_000 / work).clamp(1, 1000);
    let (start, mut samples, mut best) = (Instant::now(), 0, Duration::MAX);
    while samples < 5 || start.elapsed() < Duration::from_millis(40) {
        let sample = Instant::now();
        for _ in 0..calls {
            black_box(run());
        }
        best = best.min(sample.elapsed());
        samples += 1;
    }
    let seconds = best.as_secs_f64() / calls as f64;
    println!("{name:32} {:12.3} us {:8.2} G {unit}/s", seconds * 1e6, work as f64 / seconds / 1e9);
}

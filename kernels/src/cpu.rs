//! Chooses the vector instructions at run time.
#![allow(unsafe_code)]

use std::fmt;
use std::sync::LazyLock;

/// A set of instructions that the kernels are compiled for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum CpuLevel {
    /// Only what the compilation target guarantees.
    Portable,
    /// AVX2, BMI1, BMI2, LZCNT and POPCNT.
    Avx2,
    /// Also AVX-512 (F, BW, DQ, VL, IFMA, VBMI) and GFNI: Ice Lake, Zen 4 and later.
    Avx512,
}

impl CpuLevel {
    const ALL: [Self; 3] = [Self::Portable, Self::Avx2, Self::Avx512];

    fn name(self) -> &'static str {
        match self {
            Self::Portable => "portable",
            Self::Avx2 => "avx2",
            Self::Avx512 => "avx512",
        }
    }
}

impl fmt::Display for CpuLevel {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(self.name())
    }
}

/// The best level of this processor, capped by `PRIVPY_CPU` (`portable`, `avx2` or `avx512`).
///
/// The variable is read once, and any other value of it is ignored.
#[inline]
pub fn cpu_level() -> CpuLevel {
    Cpu::chosen().level()
}

/// Runs `f` compiled for [`cpu_level`], so that its plain loops vectorise.
///
/// Only code that is inlined gains: write `tuned(#[inline(always)] || ...)`.
#[inline(always)]
pub fn tuned<T>(f: impl FnOnce() -> T) -> T {
    Cpu::chosen().run(f)
}

/// Proof that this processor supports a level.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Cpu(CpuLevel);

impl Cpu {
    #[inline]
    pub(crate) fn chosen() -> Self {
        static CHOSEN: LazyLock<Cpu> = LazyLock::new(|| {
            let detected = detect();
            Cpu(requested_cap().map_or(detected, |cap| cap.min(detected)))
        });
        *CHOSEN
    }

    #[cfg(test)]
    pub(crate) fn all_supported() -> impl Iterator<Item = Self> {
        CpuLevel::ALL.into_iter().filter(|&level| level <= detect()).map(Self)
    }

    #[inline(always)]
    pub(crate) fn level(self) -> CpuLevel {
        self.0
    }

    #[inline(always)]
    pub(crate) fn run<T>(self, f: impl FnOnce() -> T) -> T {
        self.run_into(
            &mut (),
            #[inline(always)]
            |()| f(),
        )
    }

    /// The compiler knows that a `&mut` argument aliases nothing, but not that a captured one does. With
    /// the output as an argument, loops that read through references still vectorise.
    #[inline(always)]
    pub(crate) fn run_into<O: ?Sized, T>(self, out: &mut O, f: impl FnOnce(&mut O) -> T) -> T {
        match self.0 {
            // SAFETY: a `Cpu` holds only a level whose features were detected.
            #[cfg(target_arch = "x86_64")]
            CpuLevel::Avx512 => unsafe { with_avx512(out, f) },
            // SAFETY: as above.
            #[cfg(target_arch = "x86_64")]
            CpuLevel::Avx2 => unsafe { with_avx2(out, f) },
            _ => with_portable(out, f),
        }
    }

    /// [`Cpu::run_into`] for a loop that gains from AVX-512 alone, which compares unsigned words.
    #[inline(always)]
    pub(crate) fn run_widest_into<O: ?Sized, T>(self, out: &mut O, f: impl FnOnce(&mut O) -> T) -> T {
        match self.0 {
            // SAFETY: a `Cpu` holds only a level whose features were detected.
            #[cfg(target_arch = "x86_64")]
            CpuLevel::Avx512 => unsafe { with_avx512(out, f) },
            _ => with_portable(out, f),
        }
    }
}

#[inline(never)]
pub(crate) fn with_portable<O: ?Sized, T>(out: &mut O, f: impl FnOnce(&mut O) -> T) -> T {
    f(out)
}

/// The level that `PRIVPY_CPU` names, if any.
pub(crate) fn requested_cap() -> Option<CpuLevel> {
    let requested = std::env::var_os("PRIVPY_CPU")?;
    CpuLevel::ALL.into_iter().find(|level| requested.eq_ignore_ascii_case(level.name()))
}

#[cfg(target_arch = "x86_64")]
fn detect() -> CpuLevel {
    macro_rules! has {
        ($($feature:tt),+) => { $(is_x86_feature_detected!($feature))&&+ };
    }
    if !has!("avx2", "bmi1", "bmi2", "lzcnt", "popcnt") {
        CpuLevel::Portable
    } else if !has!("avx512f", "avx512bw", "avx512dq", "avx512vl", "avx512ifma", "avx512vbmi", "gfni") {
        CpuLevel::Avx2
    } else {
        CpuLevel::Avx512
    }
}

#[cfg(not(target_arch = "x86_64"))]
fn detect() -> CpuLevel {
    CpuLevel::Portable
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2,bmi1,bmi2,lzcnt,popcnt")]
fn with_avx2<O: ?Sized, T>(out: &mut O, f: impl FnOnce(&mut O) -> T) -> T {
    f(out)
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2,bmi1,bmi2,lzcnt,popcnt")]
#[target_feature(enable = "avx512f,avx512bw,avx512dq,avx512vl,avx512ifma,avx512vbmi,gfni")]
fn with_avx512<O: ?Sized, T>(out: &mut O, f: impl FnOnce(&mut O) -> T) -> T {
    f(out)
}

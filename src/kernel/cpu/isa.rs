//! Picking the instruction set at run time.
//!
//! The kernels are plain loops over short arrays. Each hot function is inlined into one wrapper per
//! instruction set, where the compiler turns the arrays into that set's vectors. No fused
//! multiply-add is used, so every set gives the same bits.

/// Whether the kernels are compiled for each instruction set. If not, every set runs the baseline's code.
///
/// Below optimisation level 2 the compiler makes no vectors, so copies would only slow the build: see `build.rs`. The
/// unit tests compare the sets, and always have them all.
#[cfg(target_arch = "x86_64")]
const HAS_COPIES: bool = cfg!(any(test, not(unvectorised)));

/// An instruction set that this processor has.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Isa(Level);

#[derive(Debug, Clone, Copy)]
enum Level {
    /// What the build's target always has: SSE2 on x86-64, NEON on AArch64.
    Baseline,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    #[cfg(target_arch = "x86_64")]
    Avx512,
}

impl Isa {
    pub(super) const BASELINE: Self = Self(Level::Baseline);

    /// The sets that this processor has, the best last.
    pub(super) fn available() -> impl Iterator<Item = Self> {
        [
            Some(Level::Baseline),
            #[cfg(target_arch = "x86_64")]
            is_x86_feature_detected!("avx2").then_some(Level::Avx2),
            #[cfg(target_arch = "x86_64")]
            (is_x86_feature_detected!("avx512f") && is_x86_feature_detected!("avx512dq"))
                .then_some(Level::Avx512),
        ]
        .into_iter()
        .flatten()
        .map(Self)
    }

    pub(super) fn best() -> Self {
        Self::available().last().unwrap_or(Self::BASELINE)
    }

    /// Runs `work`, which should be marked `#[inline(always)]`, compiled for this set.
    #[inline(always)]
    pub(super) fn run<R>(self, work: impl FnOnce() -> R) -> R {
        match self.0 {
            // SAFETY: `available` makes this level only after detecting the feature.
            #[cfg(target_arch = "x86_64")]
            Level::Avx2 if HAS_COPIES => unsafe { avx2(work) },
            // SAFETY: `available` makes this level only after detecting both features.
            #[cfg(target_arch = "x86_64")]
            Level::Avx512 if HAS_COPIES => unsafe { avx512(work) },
            _ => baseline(work),
        }
    }
}

#[inline(never)]
fn baseline<R>(work: impl FnOnce() -> R) -> R {
    work()
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2")]
fn avx2<R>(work: impl FnOnce() -> R) -> R {
    work()
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx512f,avx512dq")]
fn avx512<R>(work: impl FnOnce() -> R) -> R {
    work()
}

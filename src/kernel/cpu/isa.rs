//! Picking the instruction set at run time.
//!
//! The kernels are plain loops over short arrays. Each hot function is inlined into one wrapper per
//! instruction set, where the compiler turns the arrays into that set's vectors. No fused
//! multiply-add is used, so every set gives the same bits.
//!
//! Below optimisation level 2 there are no vectors, so only the baseline is compiled: see `build.rs`. The unit tests
//! compare the sets, and always have them all.

/// An instruction set that this processor has.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Isa(Level);

#[derive(Debug, Clone, Copy)]
enum Level {
    /// What the build's target always has: SSE2 on x86-64, NEON on AArch64.
    Baseline,
    #[cfg(all(target_arch = "x86_64", any(test, not(unvectorised))))]
    Avx2,
    #[cfg(all(target_arch = "x86_64", any(test, not(unvectorised))))]
    Avx512,
}

impl Isa {
    pub(super) const BASELINE: Self = Self(Level::Baseline);

    /// The sets that this processor has, the best last.
    pub(super) fn available() -> impl Iterator<Item = Self> {
        [
            Some(Level::Baseline),
            #[cfg(all(target_arch = "x86_64", any(test, not(unvectorised))))]
            is_x86_feature_detected!("avx2").then_some(Level::Avx2),
            #[cfg(all(target_arch = "x86_64", any(test, not(unvectorised))))]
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
            Level::Baseline => baseline(work),
            // SAFETY: `available` makes this level only after detecting the feature.
            #[cfg(all(target_arch = "x86_64", any(test, not(unvectorised))))]
            Level::Avx2 => unsafe { avx2(work) },
            // SAFETY: `available` makes this level only after detecting both features.
            #[cfg(all(target_arch = "x86_64", any(test, not(unvectorised))))]
            Level::Avx512 => unsafe { avx512(work) },
        }
    }
}

#[inline(never)]
fn baseline<R>(work: impl FnOnce() -> R) -> R {
    work()
}

#[cfg(all(target_arch = "x86_64", any(test, not(unvectorised))))]
#[target_feature(enable = "avx2")]
fn avx2<R>(work: impl FnOnce() -> R) -> R {
    work()
}

#[cfg(all(target_arch = "x86_64", any(test, not(unvectorised))))]
#[target_feature(enable = "avx512f,avx512dq")]
fn avx512<R>(work: impl FnOnce() -> R) -> R {
    work()
}

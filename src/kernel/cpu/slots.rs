//! The working values of the hot loops, indexed without bounds checks.

use std::ops::Deref;

use super::numbers::Algebra;

/// One value per slot of a `Plan` or a `Flow`. It may be indexed by that one's slots only.
pub(super) struct Slots<T>(T);

impl<A: Copy, T: Deref<Target = [A]>> Slots<T> {
    pub(super) fn new(slots: usize, values: T) -> Self {
        assert_eq!(values.len(), slots);
        Self(values)
    }

    #[inline(always)]
    pub(super) fn at(&self, slot: u32) -> &A {
        debug_assert!((slot as usize) < self.0.len());
        // SAFETY: the sweeps only pass the slots in the steps whose count of slots `new`
        // was given. `Plan::new` checks that those are in range, and `Flow::new` counts its own.
        unsafe { self.0.get_unchecked(slot as usize) }
    }

    #[inline(always)]
    pub(super) fn as_ptr(&self) -> *const A {
        self.0.as_ptr()
    }

    #[inline(always)]
    pub(super) fn get(&self, slot: u32) -> A {
        *self.at(slot)
    }
}

impl<A> Slots<&mut [A]> {
    #[inline(always)]
    pub(super) fn at_mut(&mut self, slot: u32) -> &mut A {
        debug_assert!((slot as usize) < self.0.len());
        // SAFETY: as in `at`.
        unsafe { self.0.get_unchecked_mut(slot as usize) }
    }
}

impl<A: Algebra> Slots<&mut [A]> {
    #[inline(always)]
    pub(super) fn set(&mut self, slot: u32, value: A) {
        *self.at_mut(slot) = value;
    }

    #[inline(always)]
    pub(super) fn add(&mut self, slot: u32, term: A) {
        self.set(slot, self.get(slot).plus(term));
    }
}

/// Starts to load a value of whole cache lines into the cache. Any address will do, and other processors than x86-64
/// ignore the hint.
#[inline(always)]
pub(super) fn prefetch<A>(value: *const A) {
    for line in 0..size_of::<A>() / 64 {
        let _address = value.cast::<i8>().wrapping_add(64 * line);
        #[cfg(target_arch = "x86_64")]
        // SAFETY: every x86-64 processor has this instruction, and it faults on no address.
        unsafe {
            std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(_address);
        }
    }
}

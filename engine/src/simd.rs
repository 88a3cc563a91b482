//! Run-time choice of SIMD instructions.

/// Runs a block of code compiled for the widest instructions that the processor has, up to AVX2. What it calls must be
/// `#[inline(always)]` to share them.
macro_rules! simd {
    ($($body:tt)*) => {
        $crate::simd::dispatch(
            #[inline(always)]
            || { $($body)* },
        )
    };
}

pub(crate) use simd;

/// The vector that begins at a place.
#[inline(always)]
pub(crate) fn load<S: pulp::Simd>(numbers: &[f64], at: usize) -> S::f64s {
    S::as_simd_f64s(&numbers[at..at + S::F64_LANES]).0[0]
}

#[inline(always)]
pub(crate) fn store<S: pulp::Simd>(numbers: &mut [f64], at: usize, vector: S::f64s) {
    S::as_mut_simd_f64s(&mut numbers[at..at + S::F64_LANES]).0[0] = vector;
}

/// The bound matters. A closure handed straight to pulp is inferred to be `FnMut`, and is then called through a shim
/// that is neither inlined nor compiled for the wider instructions.
#[inline(always)]
pub(crate) fn dispatch<R>(body: impl FnOnce() -> R) -> R {
    pulp::Arch::new().dispatch(body)
}

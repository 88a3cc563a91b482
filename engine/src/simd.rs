//! Run-time choice of SIMD instructions.

/// Runs a block of code compiled for the widest instructions that the processor has. Whatever it calls must be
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

/// The bound matters. A closure handed straight to pulp is inferred to be `FnMut`, and is then called through a shim
/// that is neither inlined nor compiled for the wider instructions.
#[inline(always)]
pub(crate) fn dispatch<R>(body: impl FnOnce() -> R) -> R {
    pulp::Arch::new().dispatch(body)
}

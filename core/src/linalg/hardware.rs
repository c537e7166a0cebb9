//! How the numerical routines use the processor: SIMD instructions and threads.

/// A job with at least this many multiply-adds, about 5 ms of work, is shared among threads. For a
/// smaller job, waking the threads uses much processor time and saves little waiting.
pub(super) const THREADED_WORK: usize = 100_000_000;

/// Evaluates `$body` with `$simd` bound to the widest instructions that this processor has.
///
/// Only code that is inlined into `$body` gets those instructions, so mark its functions
/// `#[inline(always)]`. Plain loops there are vectorised by the compiler.
macro_rules! with_simd {
    (|$simd:pat_param| $body:expr) => {
        match pulp::Arch::new() {
            #[cfg(target_arch = "x86_64")]
            pulp::Arch::V3(simd) => $crate::linalg::with_simd!(@on simd, $simd, $body),
            #[cfg(target_arch = "aarch64")]
            pulp::Arch::Neon(simd) => $crate::linalg::with_simd!(@on simd, $simd, $body),
            _ => {
                let $simd = pulp::Scalar;
                $body
            }
        }
    };
    (@on $token:ident, $simd:pat_param, $body:expr) => {{
        let $simd = $token;
        pulp::Simd::vectorize($token, #[inline(always)] || $body)
    }};
}
pub(crate) use with_simd;

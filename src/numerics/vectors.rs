//! The choice of the instruction set for the kernels that are written with `pulp`.

use pulp::{Arch, Scalar128b, Simd, WithSimd};

/// The widest SIMD vectors of the processor that the program runs on.
pub struct WidestVectors;

impl WidestVectors {
    /// Runs a kernel. The kernels take a vector of complex numbers for one of reals. So a processor without AVX2 or NEON
    /// gets pairs of reals, where `pulp` would give it single ones.
    #[inline(always)]
    pub fn dispatch<Kernel: WithSimd>(self, kernel: Kernel) -> Kernel::Output {
        match Arch::new() {
            #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
            Arch::V4(simd) => Simd::vectorize(simd, kernel),
            #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
            Arch::V3(simd) => Simd::vectorize(simd, kernel),
            #[cfg(target_arch = "aarch64")]
            Arch::Neon(simd) => Simd::vectorize(simd, kernel),
            _ => Simd::vectorize(Scalar128b, kernel),
        }
    }
}

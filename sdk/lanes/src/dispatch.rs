//! Choosing the instruction set at run time.

#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
use fearless_simd::{Level, Simd};

use crate::{Lanes, Portable};

/// Work that is generic over the instruction set.
pub trait Job {
    /// What the work returns.
    type Output;

    /// Does the work. Mark the implementation `#[inline(always)]`.
    fn run<L: Lanes>(self) -> Self::Output;
}

/// An instruction set that this processor has. All of them give the same bits.
#[derive(Clone, Copy, Debug)]
pub struct InstructionSet(Proven);

#[derive(Clone, Copy, Debug)]
enum Proven {
    Portable,
    #[cfg(target_arch = "x86_64")]
    Avx2(fearless_simd::Avx2),
    #[cfg(target_arch = "x86_64")]
    Avx512(fearless_simd::Avx512),
    #[cfg(target_arch = "aarch64")]
    Neon(fearless_simd::Neon),
}

impl InstructionSet {
    /// The scalar fallback.
    pub const PORTABLE: Self = Self(Proven::Portable);

    /// Those that this processor has, the fastest last.
    pub fn available() -> Vec<Self> {
        let found = [
            Some(Proven::Portable),
            #[cfg(target_arch = "x86_64")]
            Level::new().as_avx2().map(Proven::Avx2),
            #[cfg(target_arch = "x86_64")]
            Level::new().as_avx512().map(Proven::Avx512),
            #[cfg(target_arch = "aarch64")]
            Level::new().as_neon().map(Proven::Neon),
        ];
        found.into_iter().flatten().map(Self).collect()
    }

    /// The fastest that this processor has.
    pub fn best() -> Self {
        Self::available().pop().unwrap_or(Self::PORTABLE)
    }

    /// The one of that [`name`](Self::name), if this processor has it.
    pub fn named(name: &str) -> Option<Self> {
        Self::available().into_iter().find(|set| set.name() == name)
    }

    /// `portable`, `avx2`, `avx512` or `neon`.
    pub fn name(self) -> &'static str {
        match self.0 {
            Proven::Portable => "portable",
            #[cfg(target_arch = "x86_64")]
            Proven::Avx2(_) => "avx2",
            #[cfg(target_arch = "x86_64")]
            Proven::Avx512(_) => "avx512",
            #[cfg(target_arch = "aarch64")]
            Proven::Neon(_) => "neon",
        }
    }

    /// Runs the copy of a job that was compiled for this instruction set.
    #[inline]
    pub fn run<J: Job>(self, job: J) -> J::Output {
        match self.0 {
            Proven::Portable => run_portable(job),
            #[cfg(target_arch = "x86_64")]
            Proven::Avx2(token) => run_wide(token, job),
            #[cfg(target_arch = "x86_64")]
            Proven::Avx512(token) => run_wide(token, job),
            #[cfg(target_arch = "aarch64")]
            Proven::Neon(token) => run_wide(token, job),
        }
    }
}

#[inline(never)]
fn run_portable<J: Job>(job: J) -> J::Output {
    job.run::<Portable>()
}

#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
#[inline(always)]
fn run_wide<S: crate::wide::Level, J: Job>(token: S, job: J) -> J::Output {
    Simd::vectorize(
        token,
        #[inline(always)]
        move || job.run::<crate::wide::Wide<S>>(),
    )
}

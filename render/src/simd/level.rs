//! Chooses an instruction set at run time.

use fearless_simd::Level;
use scanweave_scene::Invalid;

// Each level's index in `SimdLevel::available`, on a processor that has it.
const SCALAR_RANK: usize = 0;
const SSE_OR_NEON_RANK: usize = 1;
const AVX2_RANK: usize = 2;

/// An instruction set that this processor has.
#[derive(Clone, Copy, Debug)]
pub struct SimdLevel(pub(crate) Token);

/// The proof that the processor has an instruction set. Kernels are generic over its contents.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Token {
    Scalar(fearless_simd::Fallback),
    #[cfg(target_arch = "x86_64")]
    Sse(fearless_simd::Sse4_2),
    #[cfg(target_arch = "x86_64")]
    Avx2(fearless_simd::Avx2),
    #[cfg(target_arch = "aarch64")]
    Neon(fearless_simd::Neon),
}

/// Evaluates an expression with `$simd` bound to the token of a [`SimdLevel`].
macro_rules! dispatch {
    ($level:expr, $simd:ident => $work:expr) => {
        match $level.0 {
            $crate::simd::level::Token::Scalar($simd) => $work,
            #[cfg(target_arch = "x86_64")]
            $crate::simd::level::Token::Sse($simd) => $work,
            #[cfg(target_arch = "x86_64")]
            $crate::simd::level::Token::Avx2($simd) => $work,
            #[cfg(target_arch = "aarch64")]
            $crate::simd::level::Token::Neon($simd) => $work,
        }
    };
}
pub(crate) use dispatch;

/// Evaluates an expression with `$simd` bound to the token of a [`SimdLevel`], and with the
/// constant `$n` as the number of samples in each of a frame's pixels.
macro_rules! dispatch_frame {
    ($level:expr, $frame:expr, |$simd:ident, $n:ident| $work:expr) => {
        if $frame.look.antialiasing == scanweave_scene::Antialiasing::Four {
            const $n: usize = 4;
            $crate::simd::level::dispatch!($level, $simd => $work)
        } else {
            const $n: usize = 1;
            $crate::simd::level::dispatch!($level, $simd => $work)
        }
    };
}
pub(crate) use dispatch_frame;

impl SimdLevel {
    /// Every level that this processor has, from the slowest to the fastest.
    pub fn available() -> Vec<Self> {
        let tokens = [
            Some(Token::Scalar(fearless_simd::Fallback::new())),
            #[cfg(target_arch = "x86_64")]
            Level::new().as_sse4_2().map(Token::Sse),
            #[cfg(target_arch = "x86_64")]
            Level::new().as_avx2().map(Token::Avx2),
            #[cfg(target_arch = "aarch64")]
            Level::new().as_neon().map(Token::Neon),
        ];
        tokens.into_iter().flatten().map(Self).collect()
    }

    /// The fastest level that this processor has.
    pub fn best() -> Self {
        Self::at_most(usize::MAX)
    }

    /// The fastest level that is no higher than the one named: `scalar`, `sse`, `neon`, `avx2`,
    /// `avx512` or `auto`.
    ///
    /// # Errors
    ///
    /// Fails if the name is none of those.
    pub fn capped(name: &str) -> Result<Self, Invalid> {
        match name.trim().to_ascii_lowercase().as_str() {
            "scalar" => Ok(Self::at_most(SCALAR_RANK)),
            "sse" | "sse4.2" | "neon" => Ok(Self::at_most(SSE_OR_NEON_RANK)),
            "avx2" => Ok(Self::at_most(AVX2_RANK)),
            "avx512" | "auto" | "" => Ok(Self::best()),
            _ => Err(Invalid(
                "the instruction sets are scalar, sse, neon, avx2, avx512 and auto".into(),
            )),
        }
    }

    /// The available level of this rank, or the fastest if there are fewer.
    fn at_most(rank: usize) -> Self {
        let levels = Self::available();
        levels[rank.min(levels.len() - 1)]
    }

    /// The level's name.
    pub fn name(self) -> &'static str {
        match self.0 {
            Token::Scalar(_) => "scalar",
            #[cfg(target_arch = "x86_64")]
            Token::Sse(_) => "sse4.2",
            #[cfg(target_arch = "x86_64")]
            Token::Avx2(_) => "avx2",
            #[cfg(target_arch = "aarch64")]
            Token::Neon(_) => "neon",
        }
    }
}

//! The choice of vector instructions, made at run time.

use std::sync::OnceLock;

/// A set of vector instructions that this processor has.
#[derive(Clone, Copy, Debug)]
pub struct Level(Instructions);

/// What [`dispatch!`](crate::dispatch) matches on.
#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
pub enum Instructions {
    Scalar,
    #[cfg(target_arch = "x86_64")]
    Avx2(pulp::x86::V3),
    #[cfg(target_arch = "x86_64")]
    Avx512(pulp::x86::V4),
    #[cfg(target_arch = "aarch64")]
    Neon(pulp::aarch64::Neon),
}

impl Level {
    /// Every level that this processor has, from the narrowest.
    pub fn available() -> Vec<Self> {
        let found = [
            Some(Instructions::Scalar),
            #[cfg(target_arch = "x86_64")]
            pulp::x86::V3::try_new().map(Instructions::Avx2),
            #[cfg(target_arch = "x86_64")]
            pulp::x86::V4::try_new().map(Instructions::Avx512),
            #[cfg(target_arch = "aarch64")]
            pulp::aarch64::Neon::try_new().map(Instructions::Neon),
        ];
        found.into_iter().flatten().map(Self).collect()
    }

    /// The widest level, unless the variable `HAWKERY_SIMD` names another available one.
    pub fn best() -> Self {
        static BEST: OnceLock<Level> = OnceLock::new();
        *BEST.get_or_init(|| {
            let levels = Self::available();
            let wanted = std::env::var("HAWKERY_SIMD").unwrap_or_default();
            let named = levels.iter().find(|level| level.name() == wanted);
            *named.unwrap_or(&levels[levels.len() - 1])
        })
    }

    /// `"scalar"`, `"avx2"`, `"avx512"` or `"neon"`.
    pub fn name(self) -> &'static str {
        match self.0 {
            Instructions::Scalar => "scalar",
            #[cfg(target_arch = "x86_64")]
            Instructions::Avx2(_) => "avx2",
            #[cfg(target_arch = "x86_64")]
            Instructions::Avx512(_) => "avx512",
            #[cfg(target_arch = "aarch64")]
            Instructions::Neon(_) => "neon",
        }
    }

    /// The number of `f64` in a vector.
    pub fn width(self) -> usize {
        fn of<S: crate::Cpu>(_: S) -> usize {
            S::WIDTH
        }
        crate::dispatch!(self, cpu => of(cpu))
    }

    #[doc(hidden)]
    pub fn instructions(self) -> Instructions {
        self.0
    }
}

/// Runs `work` with the instructions of `cpu`.
///
/// The bound makes a closure `FnOnce` alone. Any other kind is called through a shim, which may
/// be left out of line, and so without the instructions.
#[doc(hidden)]
#[inline(always)]
pub fn vectorized<T>(cpu: impl pulp::Simd, work: impl FnOnce() -> T) -> T {
    cpu.vectorize(work)
}

/// Compiles an expression once for each level, and runs the one for `level`.
///
/// `dispatch!(level, cpu => work(cpu, data))`. Everything that takes `cpu` or a
/// [`V`](crate::V), closures included, must be `#[inline(always)]`: code left out of line
/// is compiled without the instructions and runs many times slower.
#[macro_export]
macro_rules! dispatch {
    ($level:expr, $cpu:ident => $body:expr) => {
        match $level.instructions() {
            $crate::Instructions::Scalar => {
                $crate::dispatch!(@run $crate::pulp::Scalar::new(), $cpu => $body)
            }
            #[cfg(target_arch = "x86_64")]
            $crate::Instructions::Avx2(token) => $crate::dispatch!(@run token, $cpu => $body),
            #[cfg(target_arch = "x86_64")]
            $crate::Instructions::Avx512(token) => $crate::dispatch!(@run token, $cpu => $body),
            #[cfg(target_arch = "aarch64")]
            $crate::Instructions::Neon(token) => $crate::dispatch!(@run token, $cpu => $body),
        }
    };
    (@run $token:expr, $cpu:ident => $body:expr) => {{
        let $cpu = $token;
        $crate::vectorized(
            $cpu,
            #[inline(always)]
            || $body,
        )
    }};
}

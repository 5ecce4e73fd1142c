//! What to compile for: the CPU's features and the choice of emitter.

use std::sync::OnceLock;

use crate::Compiling;

/// Something that the host may offer, and that can be switched off.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Feature {
    /// AVX-512 F, DQ, BW and VL.
    Avx512,
    /// AVX2. Without it there is no AVX-512 either.
    Avx2,
    /// Fused multiply-add in hardware. Without it the same result comes from software.
    Fma,
    /// Executable memory. Without it every compilation fails.
    Exec,
}

impl Feature {
    /// Every feature.
    pub const ALL: [Feature; 4] = [Feature::Avx512, Feature::Avx2, Feature::Fma, Feature::Exec];

    /// The feature's name in `EXLIFT_DISABLE`.
    pub fn name(self) -> &'static str {
        match self {
            Feature::Avx512 => "avx512",
            Feature::Avx2 => "avx2",
            Feature::Fma => "fma",
            Feature::Exec => "exec",
        }
    }

    fn bit(self) -> u8 {
        1 << self as u8
    }

    #[cfg(target_arch = "x86_64")]
    fn is_detected(self) -> bool {
        match self {
            Feature::Avx512 => {
                is_x86_feature_detected!("avx512f")
                    && is_x86_feature_detected!("avx512dq")
                    && is_x86_feature_detected!("avx512bw")
                    && is_x86_feature_detected!("avx512vl")
            }
            Feature::Avx2 => is_x86_feature_detected!("avx2"),
            Feature::Fma => is_x86_feature_detected!("fma"),
            Feature::Exec => cfg!(feature = "jit"),
        }
    }

    #[cfg(not(target_arch = "x86_64"))]
    fn is_detected(self) -> bool {
        // Cranelift's other architectures all have a fused multiply-add.
        self == Feature::Fma || self == Feature::Exec && cfg!(feature = "jit")
    }
}

/// Which code generator to use.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Emitter {
    /// The one that gives the faster code.
    #[default]
    Auto,
    /// Always Cranelift.
    Cranelift,
    /// The AVX2 and AVX-512 emitter, and Cranelift for what that declines.
    Wide,
}

/// The host, or the host with some features switched off: never more than it can run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Target {
    features: u8,
    emitter: Emitter,
}

impl Target {
    /// This machine, less the features that the variable `EXLIFT_DISABLE` lists between commas.
    pub fn host() -> Target {
        static HOST: OnceLock<Target> = OnceLock::new();
        *Compiling::once(&HOST, || {
            let disabled = std::env::var("EXLIFT_DISABLE").unwrap_or_default();
            let is_disabled = |feature: Feature| {
                disabled.split(',').any(|name| name.trim().eq_ignore_ascii_case(feature.name()))
            };
            Feature::ALL
                .into_iter()
                .filter(|&feature| !feature.is_detected() || is_disabled(feature))
                .fold(Target { features: u8::MAX, emitter: Emitter::Auto }, Target::without)
        })
    }

    /// The same target with a feature switched off.
    #[must_use]
    pub fn without(mut self, feature: Feature) -> Target {
        self.features &= !feature.bit();
        if matches!(feature, Feature::Avx2 | Feature::Fma) {
            self.features &= !Feature::Avx512.bit();
        }
        self
    }

    /// The same target with another emitter.
    #[must_use]
    pub fn with_emitter(self, emitter: Emitter) -> Target {
        Target { emitter, ..self }
    }

    /// Whether code may use a feature.
    pub fn has(self, feature: Feature) -> bool {
        self.features & feature.bit() != 0
    }

    /// The emitter that was asked for.
    pub fn emitter(self) -> Emitter {
        self.emitter
    }
}

impl Default for Target {
    fn default() -> Target {
        Target::host()
    }
}

//! Cranelift's description of the host, made once for each set of switches.

use std::sync::OnceLock;

use cranelift::codegen::isa::OwnedTargetIsa;
use cranelift::prelude::{Configurable, settings};
use target_lexicon::{Architecture, HOST};

use crate::{Error, Feature, Target};

/// How much Cranelift may rearrange.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Effort {
    /// Kernels arrive folded and shared, and the optimiser would undo their interleaving.
    AsWritten,
    /// Runs Cranelift's optimiser.
    Optimise,
}

/// The code generator for a target.
pub(crate) fn isa(target: Target, effort: Effort) -> Result<OwnedTargetIsa, Error> {
    static MADE: [OnceLock<Result<OwnedTargetIsa, Error>>; 16] = [const { OnceLock::new() }; 16];
    let key = [Feature::Avx512, Feature::Avx2, Feature::Fma]
        .into_iter()
        .fold(effort as usize, |key, feature| 2 * key + usize::from(target.has(feature)));
    MADE[key]
        .get_or_init(|| make(target, effort).map_err(|e| Error::Unsupported(e.to_string())))
        .clone()
}

fn make(target: Target, effort: Effort) -> Result<OwnedTargetIsa, Box<dyn std::error::Error>> {
    let mut flags = settings::builder();
    flags.set("opt_level", if effort == Effort::Optimise { "speed" } else { "none" })?;
    flags.set("enable_verifier", "false")?;
    flags.set("unwind_info", "false")?;
    flags.set("use_colocated_libcalls", "false")?;
    flags.set("is_pic", "false")?;
    // A large frame must meet the guard page, not jump over it.
    flags.set("enable_probestack", "true")?;
    flags.set("probestack_strategy", "inline")?;

    let mut cpu = cranelift_native::builder()?;
    if HOST.architecture == Architecture::X86_64 {
        let switches = [
            (Feature::Avx512, &["has_avx512f", "has_avx512dq", "has_avx512vl"][..]),
            (Feature::Avx2, &["has_avx2"]),
            (Feature::Fma, &["has_fma"]),
        ];
        for (_, names) in switches.iter().filter(|(feature, _)| !target.has(*feature)) {
            names.iter().try_for_each(|name| cpu.set(name, "false"))?;
        }
        if !target.has(Feature::Avx2) && !target.has(Feature::Fma) {
            cpu.set("has_avx", "false")?;
        }
    }
    Ok(cpu.finish(settings::Flags::new(flags))?)
}

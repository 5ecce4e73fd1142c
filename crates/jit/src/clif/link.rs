//! Joins Cranelift's functions into one image that works at any address.

use cranelift::codegen::binemit::Reloc;
use cranelift::codegen::control::ControlPlane;
use cranelift::codegen::ir::{ExternalName, LibCall};
use cranelift::codegen::isa::TargetIsa;
use cranelift::codegen::{Context, FinalizedRelocTarget};

use super::placement;
use crate::Error;
use crate::abi::FRAME_LIMIT;
use crate::memory::{Image, LINE};

/// Compiles functions that may call each other by position. The first is the entry.
pub(super) fn link(isa: &dyn TargetIsa, functions: &mut [Context]) -> Result<Image, Error> {
    let (mut image, mut starts) = (Vec::new(), Vec::new());
    for context in &mut *functions {
        let code = context.compile(isa, &mut ControlPlane::default());
        let code = code.map_err(|error| Error::Internal(format!("{:?}", error.inner)))?;
        let frame = code.buffer.frame_layout();
        if frame.is_some_and(|frame| frame.frame_to_fp_offset as usize > FRAME_LIMIT) {
            return Err(Error::TooLarge);
        }
        image.resize(image.len().next_multiple_of(LINE) + placement::padding(code) as usize, 0);
        starts.push(image.len());
        image.extend_from_slice(code.code_buffer());
    }
    for (context, start) in functions.iter().zip(&starts) {
        for found in context.compiled_code().expect("just compiled").buffer.relocs() {
            let at = start + found.offset as usize;
            let unknown = || Error::Unsupported(format!("a relocation of the kind {}", found.kind));
            let FinalizedRelocTarget::ExternalName(name) = &found.target else {
                return Err(unknown());
            };
            match (name, found.kind) {
                (&ExternalName::User(name), kind) => {
                    let callee =
                        starts[context.func.params.user_named_funcs()[name].index as usize];
                    let distance = callee as i64 + found.addend - at as i64;
                    let field = image[at..].first_chunk_mut().ok_or_else(unknown)?;
                    *field = call_over(distance, kind, *field).ok_or_else(unknown)?;
                }
                (&ExternalName::LibCall(call), Reloc::Abs8) => {
                    let address = library_function(call).ok_or_else(unknown)? as i64 + found.addend;
                    image[at..at + 8].copy_from_slice(&address.to_ne_bytes());
                }
                _ => return Err(unknown()),
            }
        }
    }
    Ok(Image { bytes: image, entry: starts[0], line_start: 0 })
}

/// The four bytes of a call that hold its distance, with that filled in.
fn call_over(distance: i64, kind: Reloc, field: [u8; 4]) -> Option<[u8; 4]> {
    /// `bl` counts instructions, in its low 26 bits.
    const ARM_REACH: i64 = 1 << 27;
    let distance = i32::try_from(distance).ok()?;
    match kind {
        Reloc::X86CallPCRel4 => Some(distance.to_le_bytes()),
        Reloc::Arm64Call if i64::from(distance).abs() < ARM_REACH => {
            Some((i32::from_le_bytes(field) & !0 << 26 | distance >> 2 & !(!0 << 26)).to_le_bytes())
        }
        _ => None,
    }
}

/// Cranelift calls these on an x86 processor without SSE4.1.
fn library_function(call: LibCall) -> Option<usize> {
    macro_rules! rounding {
        ($($double:ident $single:ident $method:ident)*) => {
            match call {
                $(LibCall::$double => {
                    extern "C" fn double(x: f64) -> f64 { x.$method() }
                    Some(double as *const () as usize)
                }
                LibCall::$single => {
                    extern "C" fn single(x: f32) -> f32 { x.$method() }
                    Some(single as *const () as usize)
                })*
                _ => None,
            }
        };
    }
    rounding! {
        CeilF64 CeilF32 ceil
        FloorF64 FloorF32 floor
        TruncF64 TruncF32 trunc
        NearestF64 NearestF32 round_ties_even
    }
}

//! Compiles a routine to Cranelift functions.
//!
//! | function | exists | does |
//! |---|---|---|
//! | entry | for a recursion | moves the inputs from the caller's buffer to registers, and the results back |
//! | body | always | the routine's blocks |
//! | trampoline | if the body calls back | calls a Rust function, and preserves every register |

mod access;
mod loops;
mod parameters;
#[cfg(test)]
mod tests;
mod writer;

use cranelift::codegen::Context;
use cranelift::codegen::ir::{FuncRef, UserExternalName};
use cranelift::codegen::isa::{CallConv, TargetIsa};
use cranelift::prelude::types::I64;
use cranelift::prelude::*;
use exlift_ir::routine::{Register, Routine};

use self::writer::Writer;
use super::link::link;
use super::translate::{Shape, Translator};
use super::{Effort, isa};
use crate::abi::Callees;
use crate::memory::{Executable, Placement};
use crate::{Error, Target};

/// Verifies and compiles a routine. Returns the code and the size of its stack frame.
pub(crate) fn compile(routine: &Routine, target: Target) -> Result<(Executable, usize), Error> {
    // The return address, the frame pointer and alignment.
    const LINKAGE: usize = 64;
    routine.verify().map_err(Error::Internal)?;
    let isa = isa(target, Effort::Optimise)?;
    let (mut functions, body, callees) = build(routine, target, &*isa);
    let image = link(&*isa, &mut functions)?;
    let executable = Executable::new(target, Placement::Alone, &image, callees)?;
    let frame = functions[body].compiled_code().and_then(|code| code.buffer.frame_layout());
    let frame = frame.ok_or_else(|| Error::Internal("the frame's size is unknown".into()))?;
    // Inputs that find no register are passed on the stack.
    Ok((executable, frame.frame_to_fp_offset as usize + 16 * routine.inputs.len() + LINKAGE))
}

/// Returns the functions, the position of the body among them, and what the code must keep alive.
fn build(routine: &Routine, target: Target, isa: &dyn TargetIsa) -> (Vec<Context>, usize, Callees) {
    let with_buffer = signature(isa.default_call_conv(), [I64; 3], []);
    let in_registers = routine.recursion_results().map(|results| {
        let inputs = [I64; 2].into_iter().chain(types(routine, &routine.inputs));
        signature(CallConv::Tail, inputs, types(routine, results))
    });
    let mut functions = Vec::new();
    if let Some(body) = &in_registers {
        let write = |translator: &mut Translator, parameters: &[Value]| {
            write_entry(translator, parameters, routine, body);
        };
        functions.push(function(with_buffer.clone(), target, isa, write).0);
    }
    let body = functions.len();
    let (mut context, callees) =
        function(in_registers.unwrap_or(with_buffer), target, isa, |translator, parameters| {
            Writer::write(translator, routine, parameters, body as u32);
        });
    parameters::remove_redundant_parameters(&mut context);
    debug_assert_eq!(context.verify(isa), Ok(()));
    let calls_back =
        context.func.dfg.signatures.values().any(|used| *used == trampoline_signature());
    functions.push(context);
    if calls_back {
        let write = |translator: &mut Translator, parameters: &[Value]| {
            write_trampoline(&mut translator.builder, parameters, isa);
        };
        functions.push(function(trampoline_signature(), target, isa, write).0);
    }
    (functions, body, callees)
}

fn function(
    signature: Signature,
    target: Target,
    isa: &dyn TargetIsa,
    write: impl FnOnce(&mut Translator, &[Value]),
) -> (Context, Callees) {
    let (mut context, mut scratch) = (Context::new(), FunctionBuilderContext::new());
    context.func.signature = signature;
    let mut builder = FunctionBuilder::new(&mut context.func, &mut scratch);
    let entry = builder.create_block();
    builder.append_block_params_for_function_params(entry);
    builder.switch_to_block(entry);
    let parameters = builder.block_params(entry).to_vec();
    let mut translator = Translator::new(builder, target, isa);
    write(&mut translator, &parameters);
    let callees = translator.finish(isa);
    (context, callees)
}

fn write_entry(
    translator: &mut Translator,
    parameters: &[Value],
    routine: &Routine,
    body: &Signature,
) {
    let (mut arguments, buffer) = (parameters[..2].to_vec(), parameters[2]);
    arguments.extend(load_inputs(translator, routine, buffer));
    let body = import(&mut translator.builder, 1, body.clone());
    let call = translator.builder.ins().call(body, &arguments);
    let values = translator.builder.inst_results(call).to_vec();
    let results = routine.recursion_results().unwrap_or_default().iter().zip(values);
    for ((&result, value), offset) in results.zip((0..).step_by(8)) {
        translator.store(routine.kind(result), value, buffer, offset);
    }
    translator.builder.ins().return_(&[]);
}

/// Takes a [`HostCall`](crate::routine::HostCall) and its three arguments. It preserves every
/// register, so that the rare call causes no spills in the loop around it.
fn trampoline_signature() -> Signature {
    signature(CallConv::PreserveAll, [I64; 4], [])
}

fn write_trampoline(builder: &mut FunctionBuilder, parameters: &[Value], isa: &dyn TargetIsa) {
    let signature = builder.import_signature(signature(isa.default_call_conv(), [I64; 3], []));
    builder.ins().call_indirect(signature, parameters[0], &parameters[1..]);
    builder.ins().return_(&[]);
}

/// Refers to another of the routine's functions. They are all in one image, and so near.
fn import(builder: &mut FunctionBuilder, number: u32, signature: Signature) -> FuncRef {
    let name = builder.func.declare_imported_user_function(UserExternalName::new(0, number));
    let (name, signature) = (ExternalName::user(name), builder.import_signature(signature));
    builder.import_function(ExtFuncData { name, signature, colocated: true, patchable: false })
}

fn load_inputs(translator: &mut Translator, routine: &Routine, buffer: Value) -> Vec<Value> {
    let inputs = routine.inputs.iter().zip((0..).step_by(8));
    let load =
        |(&input, offset)| translator.load(Shape::Scalar, routine.kind(input), buffer, offset);
    inputs.map(load).collect()
}

fn signature(
    convention: CallConv,
    parameters: impl IntoIterator<Item = Type>,
    results: impl IntoIterator<Item = Type>,
) -> Signature {
    let mut signature = Signature::new(convention);
    signature.params.extend(parameters.into_iter().map(AbiParam::new));
    signature.returns.extend(results.into_iter().map(AbiParam::new));
    signature
}

fn types(routine: &Routine, registers: &[Register]) -> impl Iterator<Item = Type> {
    registers.iter().map(|&register| Shape::Scalar.of(routine.kind(register)))
}

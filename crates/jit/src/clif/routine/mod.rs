//! Routines as Cranelift functions.
//!
//! A loop is one function on words in memory. A recursion passes its inputs and results in
//! registers, behind an entry that takes words. A routine that reads rows has a third function,
//! through which it asks for them.

mod access;
mod counted;
mod induction;
mod notes;
mod preheader;
mod prune;
mod rotate;
mod writer;

use std::mem::offset_of;

use cranelift::codegen::Context;
use cranelift::codegen::ir::{FuncRef, UserExternalName};
use cranelift::codegen::isa::{CallConv, TargetIsa};
use cranelift::prelude::types::I64;
use cranelift::prelude::*;
use exlift_ir::kernel::Kind;
use exlift_ir::routine::{Holds, Register, Routine};

use self::writer::Writer;
use super::translate::{Shape, Translator};
use super::{Effort, isa};
use crate::abi::Callees;
use crate::arrays::ask_for_row;
use crate::memory::Executable;
use crate::routine::Surroundings;
use crate::{Error, Target};

/// Gives the code and the size of its stack frame.
pub(crate) fn compile(routine: &Routine, target: Target) -> Result<(Executable, usize), Error> {
    // The return address, the frame pointer and alignment.
    const LINKAGE: usize = 64;
    let owned_isa = isa(target, Effort::Optimise)?;
    let isa = &*owned_isa;
    let on_words = signature(isa.default_call_conv(), [I64; 3], []);
    let in_registers = routine.results().map(|results| {
        let inputs = [I64; 2].into_iter().chain(types(routine, &routine.inputs));
        signature(CallConv::Tail, inputs, types(routine, results))
    });
    let mut functions = Vec::new();
    if let Some(body) = &in_registers {
        let write = |translator: &mut Translator, parameters: &[Value]| {
            write_entry(translator, parameters, routine, body);
        };
        functions.push(function(on_words.clone(), target, isa, write).0);
    }
    let body = functions.len();
    let (mut context, notes, callees) =
        function(in_registers.unwrap_or(on_words), target, isa, |translator, parameters| {
            Writer::new(translator, routine, parameters, body as u32).write(parameters)
        });
    prune::prune(&mut context, &notes, isa)?;
    counted::hoist_checks(&mut context, &notes, isa)?;
    for detour in &notes.detours {
        if rotate::rotate(&mut context, detour.check).is_some() {
            prune::tidy(&mut context, isa)?;
        }
    }
    debug_assert_eq!(context.verify(isa), Ok(()));
    functions.push(context);
    if routine.registers.iter().any(|holds| matches!(holds, Holds::Array { depth: 2.. })) {
        let write = |translator: &mut Translator, parameters: &[Value]| {
            write_asker(&mut translator.builder, parameters, isa);
        };
        functions.push(function(asker_signature(), target, isa, write).0);
    }
    let executable = Executable::compile(target, owned_isa, &mut functions, callees)?;
    let frame = functions[body].compiled_code().and_then(|code| code.buffer.frame_layout());
    let frame = frame.ok_or_else(|| Error::Unsupported("the frame's size is unknown".into()))?;
    // Inputs that find no register are passed on the stack.
    Ok((executable, frame.frame_to_fp_offset as usize + 16 * routine.inputs.len() + LINKAGE))
}

fn function<T>(
    signature: Signature,
    target: Target,
    isa: &dyn TargetIsa,
    write: impl FnOnce(&mut Translator, &[Value]) -> T,
) -> (Context, T, Callees) {
    let (mut context, mut scratch) = (Context::new(), FunctionBuilderContext::new());
    context.func.signature = signature;
    let mut builder = FunctionBuilder::new(&mut context.func, &mut scratch);
    let entry = builder.create_block();
    builder.append_block_params_for_function_params(entry);
    builder.switch_to_block(entry);
    let parameters = builder.block_params(entry).to_vec();
    let mut translator = Translator::new(builder, target, isa);
    let written = write(&mut translator, &parameters);
    let callees = translator.finish(isa);
    (context, written, callees)
}

/// The way into a recursion, whose body is the next function.
fn write_entry(
    translator: &mut Translator,
    parameters: &[Value],
    routine: &Routine,
    body: &Signature,
) {
    let (mut arguments, words) = (parameters[..2].to_vec(), parameters[2]);
    arguments.extend(load_words(translator, routine, words));
    let body = import(&mut translator.builder, 1, body.clone(), false);
    let call = translator.builder.ins().call(body, &arguments);
    let values = translator.builder.inst_results(call).to_vec();
    let results = routine.results().unwrap_or_default().iter().zip(values);
    for ((&result, value), offset) in results.zip((0..).step_by(8)) {
        translator.store(routine.kind(result), value, words, offset);
    }
    translator.builder.ins().return_(&[]);
}

/// It keeps every register, so that the rare call costs the loop around it nothing.
fn asker_signature() -> Signature {
    signature(CallConv::PreserveAll, [I64; 3], [])
}

/// Takes the surroundings, an array and a position.
fn write_asker(builder: &mut FunctionBuilder, parameters: &[Value], isa: &dyn TargetIsa) {
    let supply = builder.ins().iadd_imm_u(parameters[0], offset_of!(Surroundings, supply) as i64);
    let signature = builder.import_signature(signature(isa.default_call_conv(), [I64; 3], []));
    let address = builder.ins().iconst(I64, ask_for_row as *const () as i64);
    builder.ins().call_indirect(signature, address, &[supply, parameters[1], parameters[2]]);
    builder.ins().return_(&[]);
}

/// The routine's function of this number. Only the calling function itself is sure to be near.
fn import(builder: &mut FunctionBuilder, number: u32, signature: Signature, near: bool) -> FuncRef {
    let name = builder.func.declare_imported_user_function(UserExternalName::new(0, number));
    let (name, signature) = (ExternalName::user(name), builder.import_signature(signature));
    builder.import_function(ExtFuncData { name, signature, colocated: near, patchable: false })
}

/// The inputs, from their words.
fn load_words(translator: &mut Translator, routine: &Routine, words: Value) -> Vec<Value> {
    let inputs = routine.inputs.iter().zip((0..).step_by(8));
    let load = |(&input, offset)| {
        translator.load(Shape::Scalar, word_kind(routine.holds(input)), words, offset)
    };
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
    registers.iter().map(|&register| Shape::Scalar.of(word_kind(routine.holds(register))))
}

/// An array is held as its address.
fn word_kind(holds: Holds) -> Kind {
    match holds {
        Holds::Number(kind) => kind,
        Holds::Array { .. } => Kind::Int,
    }
}

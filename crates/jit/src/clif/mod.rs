//! The Cranelift emitter, which compiles every kernel for every CPU that Cranelift knows.

mod branches;
mod columns;
mod forms;
mod isa;
mod link;
mod loops;
mod pairs;
mod placement;
pub(crate) mod routine;
pub(crate) mod translate;

use cranelift::codegen::Context;
use cranelift::codegen::control::ControlPlane;
use cranelift::codegen::isa::TargetIsa;
use cranelift::prelude::{FunctionBuilder, FunctionBuilderContext};
use exlift_ir::kernel::{Kernel, Op};

pub(crate) use isa::{Effort, isa};
use translate::{Shape, Translator};

use crate::abi::{Callees, FRAME_LIMIT, Form};
use crate::memory::Executable;
use crate::{Error, Target};

/// Compiles an expanded kernel.
pub(crate) fn compile(kernel: &Kernel, form: Form, target: Target) -> Result<Executable, Error> {
    // Cranelift takes quadratic time to lay out such a frame.
    let value_size = if form == Form::Columns { 16 } else { 8 };
    if most_alive(kernel) * value_size > FRAME_LIMIT {
        return Err(Error::TooLarge);
    }
    let isa = isa(target, Effort::AsWritten)?;
    let (context, callees) = build(kernel, form, target, &*isa);
    let image = link::link(&*isa, &mut [context])?;
    Executable::new(target, form.into(), &image, callees)
}

/// A few words on the column loop of a kernel.
pub(crate) fn loop_name(kernel: &Kernel) -> &'static str {
    match columns::vector_shape(kernel) {
        Shape::Quad => "cranelift f32x4",
        _ => "cranelift f64x2",
    }
}

/// The most computed values that wait for a later operation at one time.
fn most_alive(kernel: &Kernel) -> usize {
    let ops = kernel.ops();
    let mut is_alive = vec![false; ops.len()];
    let (mut alive, mut most) = (0, 0);
    for (index, op) in ops.iter().enumerate().rev() {
        alive -= usize::from(is_alive[index]);
        for operand in op.operands() {
            let is_computed = !matches!(ops[operand.index()], Op::Const(..) | Op::Input(_));
            if is_computed && !std::mem::replace(&mut is_alive[operand.index()], true) {
                alive += 1;
            }
        }
        most = most.max(alive);
    }
    most
}

/// Compiles a kernel once more, for the text that would slow every other compilation down.
pub(crate) fn listing(kernel: &Kernel, form: Form, target: Target) -> Result<String, Error> {
    let isa = isa(target, Effort::AsWritten)?;
    let (mut context, _) = build(kernel, form, target, &*isa);
    context.set_disasm(true);
    match context.compile(&*isa, &mut ControlPlane::default()) {
        Ok(code) => Ok(code.vcode.clone().unwrap_or_default()),
        Err(error) => Err(Error::Internal(error.inner.to_string())),
    }
}

fn build(kernel: &Kernel, form: Form, target: Target, isa: &dyn TargetIsa) -> (Context, Callees) {
    let mut context = Context::new();
    context.func.signature = forms::signature(form, isa.default_call_conv());
    let mut scratch = FunctionBuilderContext::new();
    let builder = FunctionBuilder::new(&mut context.func, &mut scratch);
    let mut translator = Translator::new(builder, target, isa);
    forms::write_body(&mut translator, kernel, form);
    let callees = translator.finish(isa);
    (context, callees)
}

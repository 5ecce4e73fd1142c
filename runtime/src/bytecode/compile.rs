//! From the tree to bytecode: functions, slots and emitting.

use std::sync::{Arc, OnceLock};

use exlift_ir::infer::{Type, infer};
use exlift_ir::lift::{Region, regions};
use exlift_ir::registry::Primitive;
use exlift_ir::tree::{
    Constant, FunctionId, GlobalId, LocalId, Node, NodeId, OperatorId, Variable,
};
use exlift_syntax::Span;
use rustc_hash::FxHashMap;

use super::control::Scope;
use super::weight::Weights;
use super::{Code, Instruction, Lambda, Site, Slot, Unit};
use crate::native::Hot;
use crate::{Backend, Module};

/// Calling native code costs about as much as interpreting this many operators.
const OPERATORS_WORTH_A_CALL: u32 = 4;

/// Where a module's globals and constants lie on the stack.
pub(crate) struct Layout {
    pub(crate) globals: Vec<usize>,
    pub(crate) first_constant: usize,
}

impl Layout {
    /// That of the module which a machine is made for.
    pub(super) fn of(module: &Module) -> Layout {
        let count = module.globals.len();
        Layout { globals: (0..count).collect(), first_constant: count }
    }
}

/// What the functions of one module have in common.
pub(super) struct Context<'a> {
    layout: &'a Layout,
    constants: Vec<Constant>,
    numbers: FxHashMap<(u8, u64), Slot>,
    /// For each node, whether evaluating it may assign to a variable.
    pub(super) assigns: Vec<bool>,
    /// Each region that is still to be emitted, by its root.
    pub(super) regions: FxHashMap<NodeId, Region>,
    locals_of: Vec<Vec<LocalId>>,
    /// Only under a limit on steps.
    pub(super) weights: Option<Weights>,
}

pub(super) fn unit(
    module: &Arc<Module>,
    bound: &[(GlobalId, Type)],
    backend: Backend,
    step_limit: u64,
    layout: &Layout,
) -> Unit {
    let mut context = Context {
        layout,
        constants: Vec::with_capacity(14),
        numbers: FxHashMap::with_capacity_and_hasher(14, Default::default()),
        assigns: may_assign(module),
        regions: FxHashMap::default(),
        locals_of: vec![Vec::new(); module.functions.len()],
        weights: (step_limit < u64::MAX).then(|| Weights::of(module)),
    };
    for (index, local) in module.locals.iter().enumerate() {
        context.locals_of[local.owner.index()].push(LocalId::at(index));
    }
    if backend != Backend::Interp {
        let is_eager = matches!(backend.into(), exlift_jit::Policy::Eager(_));
        let least = if is_eager { 1 } else { OPERATORS_WORTH_A_CALL };
        let found = regions(module, &infer(module, bound).nodes, least);
        context.regions.extend(found.into_iter().map(|region| (region.root, region)));
    }
    let main = function(module, FunctionId::MAIN, backend, &mut context);
    Unit { main, constants: context.constants }
}

fn may_assign(module: &Module) -> Vec<bool> {
    let mut assigns: Vec<bool> = Vec::with_capacity(module.ids().len());
    let mut any_so_far = false;
    for id in module.ids() {
        let itself = match *module.node(id) {
            Node::Apply(operator, _) | Node::Lazy { operator, .. } => {
                let operator = module.operator(operator);
                // These two may be methods, which a program can replace with its own.
                let plain = |primitive| !matches!(primitive, Primitive::Count | Primitive::Append);
                !operator.is_liftable() && !operator.primitive.is_some_and(plain)
            }
            Node::Set(..) | Node::Declare(..) | Node::Call(_) | Node::Each { .. } => true,
            _ => false,
        };
        any_so_far |= itself;
        let inherits = || module.children(id).iter().any(|child| assigns[child.index()]);
        assigns.push(itself || any_so_far && inherits());
    }
    assigns
}

fn function(
    module: &Arc<Module>,
    id: FunctionId,
    backend: Backend,
    context: &mut Context,
) -> Arc<Code> {
    let function = &module.functions[id.index()];
    let parameters = &function.parameters;
    let given = parameters.locals.iter().copied();
    let given = given.chain(parameters.rest.map(|(rest, _)| rest)).chain(parameters.count);
    let own = std::mem::take(&mut context.locals_of[id.index()]);
    let mut locals = FxHashMap::default();
    for local in given.clone().chain(function.captures.iter().copied()).chain(own) {
        let slot = Slot::in_frame(locals.len());
        locals.entry(local).or_insert(slot);
    }
    let simple =
        parameters.optional == 0 && parameters.rest.is_none() && parameters.count.is_none();
    let is_plain = simple && function.captures.is_empty();
    let code = Code {
        module: module.clone(),
        id,
        backend,
        arity: parameters.arity(),
        simple,
        plain_arity: is_plain.then_some(parameters.locals.len() as u32),
        frame_size: locals.len(),
        variables: locals.len(),
        locals: FxHashMap::default(),
        instructions: Vec::with_capacity(16),
        sites: Vec::with_capacity(16),
        handlers: Vec::new(),
        lambdas: Vec::new(),
        first_constant: context.layout.first_constant,
        texts: Vec::new(),
        growth: Box::default(),
        flow: OnceLock::new(),
        whole: Hot::new(0..0, backend),
        loops: Vec::new(),
        regions: Vec::new(),
    };
    let mut compiler = Compiler {
        module,
        context,
        code,
        next_temporary: locals.len(),
        locals,
        scopes: Vec::new(),
    };
    let span = module.span(function.body);
    // The top level runs once, so its length is bounded by that of the source.
    if let Some(weights) = compiler.context.weights.as_ref().filter(|_| id != FunctionId::MAIN) {
        compiler.count_steps(weights.of_call(module, id, compiler.code.frame_size), span);
    }
    given.for_each(|local| compiler.share_if_captured(local, span));
    let value = compiler.operand(function.body);
    compiler.emit(Instruction::Return { value }, span);
    let mut code = Code { locals: compiler.locals, ..compiler.code };
    if !code.loops.is_empty() {
        code.growth = code.instructions.iter().map(|_| false.into()).collect();
    }
    Arc::new(code)
}

/// Compiles one function.
pub(super) struct Compiler<'a, 'c> {
    pub(super) module: &'a Arc<Module>,
    pub(super) context: &'a mut Context<'c>,
    pub(super) code: Code,
    locals: FxHashMap<LocalId, Slot>,
    /// Temporaries are freed by setting this back.
    pub(super) next_temporary: usize,
    pub(super) scopes: Vec<Scope>,
}

impl Compiler<'_, '_> {
    pub(super) fn lambda(&mut self, id: FunctionId) -> u32 {
        let code = function(self.module, id, self.code.backend, self.context);
        let captures = code.function().captures.iter().map(|local| self.locals[local]).collect();
        self.code.lambdas.push(Lambda { code, captures });
        self.code.lambdas.len() as u32 - 1
    }

    /// The first of `count` consecutive new temporaries.
    pub(super) fn temporaries(&mut self, count: usize) -> Slot {
        self.next_temporary += count;
        self.code.frame_size = self.code.frame_size.max(self.next_temporary);
        Slot::in_frame(self.next_temporary - count)
    }

    pub(super) fn constant(&mut self, constant: &Constant) -> Slot {
        let context = &mut *self.context;
        let slot = Slot::fixed(context.layout.first_constant + context.constants.len());
        let key = match *constant {
            Constant::Nil => Some((0, 0)),
            Constant::Bool(value) => Some((1, value.into())),
            Constant::Int(value) => Some((2, value as u64)),
            Constant::Float(value) => Some((3, value.to_bits())),
            Constant::Text(_) | Constant::Builtin(_) => None,
        };
        self.code.texts.extend(matches!(constant, Constant::Text(_)).then_some(slot));
        let found = key.map_or(slot, |key| *context.numbers.entry(key).or_insert(slot));
        if found == slot {
            context.constants.push(constant.clone());
        }
        found
    }

    /// A variable's slot, and whether that holds it indirectly because closures share it.
    pub(super) fn place(&self, variable: Variable) -> (Slot, bool) {
        match variable {
            Variable::Global(id) => (Slot::fixed(self.context.layout.globals[id.index()]), false),
            Variable::Local(id) => (self.locals[&id], self.module.locals[id.index()].captured),
        }
    }

    /// Turns the plain value in a local's slot into a fresh shared variable, if it needs one.
    pub(super) fn share_if_captured(&mut self, local: LocalId, span: Span) {
        if let (slot, true) = self.place(local.into()) {
            self.emit(Instruction::Share { to: slot, from: slot }, span);
        }
    }

    /// Adds an instruction and gives its position.
    pub(super) fn emit(&mut self, instruction: Instruction, span: Span) -> usize {
        self.code.instructions.push(instruction);
        self.code.sites.push(Site { span, operator: None, then: None });
        self.code.instructions.len() - 1
    }

    pub(super) fn count_steps(&mut self, steps: u32, span: Span) {
        if steps > 0 {
            self.emit(Instruction::Count { steps }, span);
        }
    }

    pub(super) fn emit_with(
        &mut self,
        instruction: Instruction,
        operator: OperatorId,
        span: Span,
    ) -> usize {
        let position = self.emit(instruction, span);
        self.code.sites[position].operator = Some(operator);
        position
    }

    pub(super) fn copy(&mut self, to: Option<Slot>, from: Slot, span: Span) {
        if let Some(to) = to.filter(|&to| to != from) {
            self.emit(Instruction::Move { to, from }, span);
        }
    }

    pub(super) fn here(&self) -> usize {
        self.code.instructions.len()
    }

    /// Makes the jump at `position` lead to the next instruction.
    pub(super) fn land(&mut self, position: usize) {
        let here = self.here() as u32;
        *self.code.instructions[position].target_mut().expect("it is a jump") = here;
    }
}

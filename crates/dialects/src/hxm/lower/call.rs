//! Calls and functions.

use std::sync::Arc;

use exlift_ir::methods::Method;
use exlift_ir::tree::{Constant, LocalId, NodeId, Strategy};
use exlift_runtime::{Form, Operator};
use exlift_syntax::{Diagnostic, NodeId as Syntax, Span};

use super::File;
use super::scope::Context;
use super::uses::GlobalUse;
use crate::hxm::class::CONSTRUCTOR;
use crate::hxm::members::Bound;
use crate::hxm::operators::fold::{self, Running};
use crate::hxm::operators::{GLOBALS, access, control, instance, logic};
use crate::hxm::syntax::Kind;

pub(super) fn is_builtin(function: &Arc<Operator>, name: &str) -> bool {
    GLOBALS.named(name).is_some_and(|builtin| Arc::ptr_eq(builtin, function))
}

impl File<'_, '_> {
    pub(super) fn call(&mut self, callee: Syntax, arguments: &[Syntax], span: Span) -> NodeId {
        if let Some(function) = self.known_function(callee, Some(arguments.len())) {
            return self.call_known(&function, arguments, span);
        }
        let callee = match (self.kind(callee), self.children(callee)) {
            (Kind::Iterated, _) => return self.variadic(callee, arguments, span),
            (Kind::Super, _) => return self.call_super(CONSTRUCTOR, arguments, span),
            (Kind::Member, &[owner, name]) if *self.kind(owner) == Kind::Super => {
                return self.call_super(self.name(name), arguments, span);
            }
            (Kind::Member, &[owner, name]) => match self.module_member(callee) {
                Some(member) => member,
                None => return self.call_method(owner, name, arguments, span),
            },
            _ => self.callee(callee),
        };
        let arguments = self.arguments(arguments);
        self.builder().call(callee, &arguments, span)
    }

    /// Calls an operator that may run the program's own code. It must be a `Call`, since later passes
    /// assume that an `Apply` runs none.
    pub(super) fn call_operator(
        &mut self,
        operator: &Arc<Operator>,
        operands: &[NodeId],
        span: Span,
    ) -> NodeId {
        let callee = self.builtin(operator, span);
        self.builder().call(callee, operands, span)
    }

    pub(super) fn arguments(&mut self, nodes: &[Syntax]) -> Vec<NodeId> {
        let argument = |&node| match self.kind(node) {
            Kind::Name => self.read(node, true),
            _ => self.expression(node),
        };
        nodes.iter().map(argument).collect()
    }

    /// The built-in or host function that `callee` is sure to mean.
    fn known_function(&mut self, callee: Syntax, arity: Option<usize>) -> Option<Arc<Operator>> {
        let function = self.library_function(callee).or_else(|| {
            let name = (*self.kind(callee) == Kind::Name).then(|| self.name(callee))?;
            let is_replaced = self.may_hold_function(name) || self.imports_member(name);
            if is_replaced { None } else { self.function_named(name, arity) }
        })?;
        self.program.may_write_files |= matches!(&*function.name, "openWrite" | "openAppend");
        Some(function)
    }

    fn call_known(&mut self, function: &Arc<Operator>, arguments: &[Syntax], span: Span) -> NodeId {
        if function.method.is_some() && function.arity.contains(&arguments.len()) {
            return self.call_numerical_method(function, arguments, span);
        }
        let operands = match *arguments {
            [base, exponent] if is_builtin(function, "pow") => {
                return self.power(base, exponent, span);
            }
            [_, _, _] if is_builtin(function, "iif") => {
                return self.conditional(arguments, Strategy::Exhaustive, span);
            }
            [first, _] if matches!(self.kind(first), Kind::Range { .. }) => {
                self.arguments(arguments)
            }
            _ => self.expressions(arguments),
        };
        // In a program, a wrong number of arguments throws when the call is reached.
        if self.program.request.form == Form::Program && !function.arity.contains(&operands.len()) {
            return self.call_operator(function, &operands, span);
        }
        self.apply(function, &operands, span)
    }

    /// A built-in function in the first place becomes a lambda, which can be lifted.
    fn call_numerical_method(
        &mut self,
        method: &Arc<Operator>,
        arguments: &[Syntax],
        span: Span,
    ) -> NodeId {
        let takes_function =
            matches!(method.method, Some(Method::Root | Method::Argmin | Method::Integral));
        let builtin = takes_function.then(|| self.known_function(arguments[0], Some(1))).flatten();
        let first = match builtin {
            Some(builtin) => {
                let span = self.span(arguments[0]);
                self.builder().begin_function(&builtin.name);
                let parameter = self.builder().local("x");
                let argument = self.builder().get(parameter, span);
                let body = self.apply(&builtin, &[argument], span);
                self.builder().end_function(vec![parameter], body, span)
            }
            None => self.expression(arguments[0]),
        };
        let operands = [vec![first], self.expressions(&arguments[1..])].concat();
        self.call_operator(method, &operands, span)
    }

    /// What is called, where that is not known before the program runs.
    fn callee(&mut self, node: Syntax) -> NodeId {
        if *self.kind(node) != Kind::Name || self.imports_member(self.name(node)) {
            return self.expression(node);
        }
        let (name, span) = (self.name(node), self.span(node));
        let is_defined =
            self.local(name).is_none() && self.uses.use_of(name) >= Some(GlobalUse::Class);
        let builtin = self.function_named(name, None).filter(|_| !is_defined);
        if !self.may_hold_function(name) && self.program.request.form == Form::Formula {
            if !self.builder().shows_more() {
                let error = Diagnostic::error(span, control::no_such_function(name));
                return self.builder().report(error);
            }
            let own = self.uses.definitions.keys().copied();
            let host = self.program.request.settings.functions.names();
            let (message, help) = control::unknown_function(name, own.chain(host));
            return self.builder().report(Diagnostic { help, ..Diagnostic::error(span, message) });
        }
        let variable = self.variable(name);
        let variable = self.builder().get(variable, span);
        let (operator, second) = match builtin {
            Some(builtin) => (&control::CALLABLE, self.builtin(&builtin, span)),
            None if self.may_hold_function(name) => return variable,
            None => (&control::KNOWN, self.name_as_text(node)),
        };
        self.apply(operator, &[variable, second], span)
    }

    fn call_method(
        &mut self,
        owner: Syntax,
        name: Syntax,
        arguments: &[Syntax],
        span: Span,
    ) -> NodeId {
        let (method, owner) = (self.name(name), self.expression(owner));
        if let Some(invoker) =
            access::library_method(method).filter(|_| self.class_member(name).is_none())
        {
            let operands = [vec![owner], self.expressions(arguments)].concat();
            return self.apply(invoker, &operands, span);
        }
        let mut sequence = Vec::new();
        let owner = self.builder().temporary(owner, &mut sequence);
        let finder = instance::method(self.program.symbol(method), arguments.len());
        sequence.push(self.call_found(finder, owner, arguments, span));
        self.builder().block(&sequence, span)
    }

    /// `f[i in R]...(arguments)`
    fn variadic(&mut self, mut callee: Syntax, arguments: &[Syntax], span: Span) -> NodeId {
        let mut iterations = Vec::new();
        while *self.kind(callee) == Kind::Iterated {
            iterations.push(self.children(callee)[1]);
            callee = self.children(callee)[0];
        }
        iterations.reverse();
        let known = self.known_function(callee, None);
        let function = match (known, self.kind(callee), self.children(callee)) {
            (Some(function), ..) => {
                if let Some(running) = fold::running(&function.name)
                    && is_builtin(&function, &function.name)
                {
                    return self.running_fold(running, &iterations, arguments, span);
                }
                self.builtin(&function, span)
            }
            (None, Kind::Member, &[owner, name]) => {
                let owner = self.expression(owner);
                self.apply(&Bound::binding(self.name(name)).into(), &[owner], span)
            }
            _ => self.callee(callee),
        };
        let mut sequence = Vec::new();
        let function = self.builder().temporary(function, &mut sequence);
        let list = self.apply(&control::GATHER, &[], span);
        let list = self.builder().temporary(list, &mut sequence);
        let mut append = |file: &mut Self, argument, span| {
            let list = file.builder().get(list, span);
            file.apply(&control::APPEND, &[list, argument], span)
        };
        sequence.push(self.for_each_argument(&iterations, arguments, span, &mut append));
        let operands = [function, list].map(|local| self.builder().get(local, span));
        sequence.push(self.call_operator(&control::SPREAD, &operands, span));
        self.builder().block(&sequence, span)
    }

    fn running_fold(
        &mut self,
        running: &Running,
        iterations: &[Syntax],
        arguments: &[Syntax],
        span: Span,
    ) -> NodeId {
        let mut sequence = Vec::new();
        let empty = running.empty.clone().unwrap_or(Constant::Int(0));
        let [result, started] = [empty, Constant::Bool(running.empty.is_some())].map(|start| {
            let start = self.constant(start, span);
            self.builder().temporary(start, &mut sequence)
        });
        let step = |file: &mut Self, term, span| {
            let so_far = file.builder().get(result, span);
            let next = file.apply(&running.step, &[so_far, term], span);
            file.builder().set(result, next, span)
        };
        sequence.push(self.for_each_argument(
            iterations,
            arguments,
            span,
            &mut |file, term, span| {
                if running.empty.is_some() {
                    return step(file, term, span);
                }
                let mut sequence = Vec::new();
                let term = file.builder().temporary(term, &mut sequence);
                let [condition, later, first] =
                    [started, term, term].map(|local| file.builder().get(local, span));
                let (later, yes) =
                    (step(file, later, span), file.constant(Constant::Bool(true), span));
                let first = [
                    file.builder().set(result, first, span),
                    file.builder().set(started, yes, span),
                ];
                let first = file.builder().block(&first, span);
                sequence.push(file.builder().branch(
                    &logic::TRUTH,
                    [condition, later, first],
                    span,
                ));
                file.builder().block(&sequence, span)
            },
        ));
        let operands = [result, started].map(|local| self.builder().get(local, span));
        sequence.push(self.apply(&running.finish, &operands, span));
        self.builder().block(&sequence, span)
    }

    /// The loops of a variadic call, with `take` around each argument.
    fn for_each_argument(
        &mut self,
        iterations: &[Syntax],
        arguments: &[Syntax],
        span: Span,
        take: &mut dyn FnMut(&mut Self, NodeId, Span) -> NodeId,
    ) -> NodeId {
        self.iterate(iterations, span, &mut |file, _| {
            let mut sequence = Vec::new();
            for &argument in arguments {
                let value = file.expression(argument);
                sequence.push(take(file, value, file.span(argument)));
            }
            file.builder().block(&sequence, span)
        })
    }

    /// A named function, assigned to its global.
    pub(super) fn function(&mut self, node: Syntax) -> NodeId {
        let (parts, span) = (self.children(node), self.span(node));
        let global = self.defined(parts[0]);
        let function = self.lambda(self.name(parts[0]), parts[1], parts[2], span);
        self.builder().set(global, function, span)
    }

    /// The global of a function or a class.
    pub(super) fn defined(&mut self, node: Syntax) -> exlift_ir::tree::GlobalId {
        let (name, span) = (self.name(node), self.span(node));
        if let Some(&first) = self.uses.definitions.get(name).filter(|&&first| first != span) {
            self.report_twice(span, first, "defined", "");
        }
        self.hidden_global(name)
    }

    pub(super) fn lambda(
        &mut self,
        name: &str,
        parameters: Syntax,
        body: Syntax,
        span: Span,
    ) -> NodeId {
        self.function_with(name, false, self.children(parameters), span, |file| {
            file.function_body(body)
        })
    }

    pub(super) fn function_body(&mut self, body: Syntax) -> NodeId {
        if *self.kind(body) != Kind::Block {
            return self.expression(body);
        }
        let span = self.span(body);
        let sequence = [self.statement(body), self.builder().nil(span)];
        self.builder().block(&sequence, span)
    }

    /// A function whose parameters are `names`, after `this` for a method.
    pub(super) fn function_with(
        &mut self,
        name: &str,
        is_method: bool,
        names: &[Syntax],
        span: Span,
        body: impl FnOnce(&mut Self) -> NodeId,
    ) -> NodeId {
        self.builder().begin_function(name);
        let inner = Context { subclass: self.context.subclass, ..Context::default() };
        let outer = std::mem::replace(&mut self.context, inner);
        let (parameters, body) = self.scoped(|file| {
            let mut parameters: Vec<LocalId> =
                is_method.then(|| file.declare("this", span)).into_iter().collect();
            parameters
                .extend(names.iter().map(|&name| file.declare(file.name(name), file.span(name))));
            (parameters, body(file))
        });
        self.context = outer;
        self.builder().end_function(parameters, body, span)
    }
}

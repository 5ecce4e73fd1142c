//! Tells, without running a program, which of its parts can become native code.

use std::ops::Range;

use exlift_ir::lift::Declined;
use exlift_ir::tree::{Node, Variable};
use exlift_syntax::Span;

use super::flow::successors;
use crate::Unit;
use crate::bytecode::{Code, Instruction};

/// A part of a program.
pub struct Part {
    /// Its place.
    pub span: Span,
    /// `loop`, `recursive function`, or nothing for a subexpression.
    pub noun: &'static str,
    /// What keeps it from becoming native. Without one, it does if its values are numbers.
    pub obstacle: Option<Declined>,
}

impl Unit {
    /// The loops, the recursive functions, and the subexpressions outside the native ones.
    pub fn parts(&self) -> Vec<Part> {
        let mut parts = Vec::new();
        for code in self.codes() {
            let mut covered: Vec<Range<usize>> = Vec::new();
            let whole =
                recursion(code).map(|(span, call)| (span, "recursive function", 0..call + 1));
            let loops = code.loops.iter().rev().map(|hot| hot.instructions.clone());
            let loops = loops.map(|range| (code.sites[range.end - 1].span, "loop", range));
            for (span, noun, range) in whole.into_iter().chain(loops) {
                if covered.iter().any(|outer| outer.contains(&range.start)) {
                    continue;
                }
                let obstacle = obstacle(code, &range);
                if obstacle.is_none() {
                    covered.push(if noun == "loop" { range } else { 0..code.instructions.len() });
                }
                parts.push(Part { span, noun, obstacle });
            }
            for (position, instruction) in code.instructions.iter().enumerate() {
                let is_covered = || covered.iter().any(|outer| outer.contains(&position));
                if matches!(instruction, Instruction::Native { .. }) && !is_covered() {
                    parts.push(Part { span: code.sites[position].span, noun: "", obstacle: None });
                }
            }
        }
        parts.sort_by_key(|part| part.span);
        parts
    }
}

/// The function's place and that of a call of itself, if it has one.
fn recursion(code: &Code) -> Option<(Span, usize)> {
    let module = &code.module;
    let global = module.global(&code.function().name)?;
    let calls_itself = |&position: &usize| {
        matches!(code.instructions[position], Instruction::Call { callee, .. }
            if callee.frame_index().is_none() && callee.at(0) == global.index())
    };
    let call = (0..code.instructions.len()).find(calls_itself)?;
    let definition = module.ids().find_map(|id| match *module.node(id) {
        Node::Set(Variable::Global(set), value) if set == global => Some(value),
        _ => None,
    });
    Some((module.span(definition?), call))
}

/// The first obstacle, unless some path leads through the whole range without one.
fn obstacle(code: &Code, range: &Range<usize>) -> Option<Declined> {
    let mut seen = vec![false; range.len()];
    let (mut pending, mut first) = (vec![range.start], None::<(usize, String)>);
    while let Some(position) = pending.pop() {
        if !range.contains(&position) || std::mem::replace(&mut seen[position - range.start], true)
        {
            continue;
        }
        match reason(code, position) {
            Some(reason) => {
                first = first.filter(|(at, _)| *at < position).or(Some((position, reason)))
            }
            None if position == range.end - 1 => return None,
            None => pending.extend(successors(code, position)),
        }
    }
    let (position, reason) = first.unwrap_or((range.start, "it never repeats".into()));
    Some(Declined { span: code.sites[position].span, reason })
}

fn reason(code: &Code, position: usize) -> Option<String> {
    use Instruction::{Begin, CleanUp, Closure, NextPair, Share};
    match code.instructions[position] {
        Closure { .. } | Share { .. } => Some("it makes a closure".into()),
        NextPair { .. } | Begin { keyed: true, .. } => Some("it loops over keys".into()),
        CleanUp { .. } => Some("it has a clean-up step".into()),
        instruction => {
            let (_, operands) = instruction.operation()?;
            let operator = code.operator(position);
            let is_text = |slot: &crate::bytecode::Slot| {
                slot.frame_index().is_none() && code.texts.contains(slot)
            };
            if operands.iter().any(is_text) {
                return Some("it works on text".into());
            }
            let native = operator.is_liftable() || operator.primitive.is_some();
            (!native).then(|| format!("`{}` has no native form", operator.name))
        }
    }
}

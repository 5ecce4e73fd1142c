//! Sequences, conditions, loops and results.

use exlift_ir::tree::{Label, LocalId, Node, NodeId};
use exlift_syntax::{self as syntax, Diagnostic};

use super::vector::{Vector, Whole};
use super::{Lowered, Lowering, Scalar};
use crate::exprtk::operators::{IS_TRUE, Operation, vectors};
use crate::exprtk::syntax::Kind;

/// The global that holds the last of muparser's results. No formula can spell it.
pub(super) const LAST_RESULT: &str = "the last result";

/// A loop whose body is being lowered.
#[derive(Clone, Copy)]
pub(super) struct Loop {
    end: Label,
    /// The end of the body, once a `continue` leads there.
    next: Option<Label>,
    /// The variable for its value, if that is wanted.
    result: Option<LocalId>,
}

impl Lowering<'_> {
    /// Lowers something that a run may skip, so that nothing after it may use its definitions.
    pub(super) fn maybe<T>(&mut self, lower: impl FnOnce(&mut Self) -> T) -> T {
        self.conditions += 1;
        let lowered = self.in_scope(lower);
        self.conditions -= 1;
        lowered
    }

    pub(super) fn block(&mut self, statements: &[syntax::NodeId], is_wanted: bool) -> Lowered {
        let Some((&last, earlier)) = statements.split_last() else { return Lowered::Null };
        let mut steps = Vec::new();
        earlier.iter().for_each(|&statement| self.run(statement, &mut steps));
        match self.lower_for(last, is_wanted) {
            last if steps.is_empty() => last,
            Lowered::Vector(Vector { setup, view }) => {
                steps.extend(setup);
                Lowered::Vector(Vector { setup: steps, view })
            }
            last => {
                let last = self.scalar(last);
                self.scalar_after(steps, last).into()
            }
        }
    }

    /// A statement's value if that `is_wanted`, and else nil after its effects.
    fn arm(&mut self, id: syntax::NodeId, is_wanted: bool) -> NodeId {
        self.maybe(|this| {
            if is_wanted {
                return this.value(id);
            }
            let mut steps = Vec::new();
            this.run(id, &mut steps);
            let nil = this.builder.nil(this.span);
            this.after(steps, nil)
        })
    }

    fn condition(&mut self, id: syntax::NodeId) -> NodeId {
        let condition = self.lower_scalar(id);
        self.truth(condition)
    }

    fn branch(&mut self, parts: [NodeId; 3]) -> NodeId {
        self.builder.branch(&IS_TRUE, parts, self.span)
    }

    /// `if` or `?:`.
    pub(super) fn conditional(&mut self, id: syntax::NodeId, is_wanted: bool) -> Lowered {
        let (children, is_choice) =
            (self.tree.children(id), matches!(self.tree.kind(id), Kind::Choice));
        let condition = self.lower_scalar(children[0]);
        if !is_wanted {
            let parts =
                [self.truth(condition), self.arm(children[1], false), self.arm(children[2], false)];
            return self.branch(parts).into();
        }
        let arms = [children[1], children[2]].map(|arm| self.maybe(|this| this.lower(arm)));
        match (condition, arms) {
            (Scalar::Constant(0.0), [_, taken]) | (Scalar::Constant(_), [taken, _]) => taken,
            (_, [Lowered::Vector(then), Lowered::Vector(otherwise)]) => {
                self.choose_vector(condition, [then, otherwise])
            }
            (_, [Lowered::Vector(_), _] | [_, Lowered::Vector(_)]) if is_choice => {
                let message = "one arm is a vector, and the other is not";
                self.refuse_once_bound(Diagnostic::error(self.span, message)).into()
            }
            (_, arms) => {
                let [then, otherwise] = arms.map(|arm| self.scalar(arm));
                if is_choice {
                    return self.operate(Operation::Choose, &[condition, then, otherwise]).into();
                }
                let parts = [self.truth(condition), self.emit(then), self.emit(otherwise)];
                self.branch(parts).into()
            }
        }
    }

    fn choose_vector(&mut self, condition: Scalar, arms: [Vector; 2]) -> Lowered {
        let lengths = [arms[0].view.length, arms[1].view.length];
        let [then, otherwise] = arms.map(|arm| self.emit_vector(arm));
        let (parts, mut setup) = ([self.truth(condition), then, otherwise], Vec::new());
        let chosen = self.branch(parts);
        let chosen = self.builder.temporary(chosen, &mut setup).into();
        let length = match lengths {
            [Whole::Known(a), Whole::Known(b)] if a == b => Whole::Known(a),
            _ => Whole::LengthOf(chosen),
        };
        Lowered::Vector(Vector { setup, view: self.stored(chosen, length) })
    }

    pub(super) fn switch(&mut self, parts: &[syntax::NodeId], is_wanted: bool) -> NodeId {
        let (cases, default) = parts.as_chunks();
        let cases = Vec::from_iter(cases.iter().map(|&[condition, value]| {
            (self.maybe(|this| this.condition(condition)), self.arm(value, is_wanted))
        }));
        let default = self.arm(default[0], is_wanted);
        cases
            .into_iter()
            .rfold(default, |rest, (condition, value)| self.branch([condition, value, rest]))
    }

    pub(super) fn every_case(&mut self, parts: &[syntax::NodeId], is_wanted: bool) -> NodeId {
        let mut steps = Vec::new();
        let result = self.result_variable(is_wanted, &mut steps);
        for &[condition, value] in parts.as_chunks().0 {
            let parts =
                [self.condition(condition), self.step(value, result), self.builder.nil(self.span)];
            steps.push(self.branch(parts));
        }
        self.result_after(steps, result)
    }

    /// A variable for the value of the last statement that runs, which starts as 0.
    fn result_variable(&mut self, is_wanted: bool, steps: &mut Vec<NodeId>) -> Option<LocalId> {
        is_wanted.then(|| {
            let zero = self.emit(Scalar::Constant(0.0));
            self.builder.temporary(zero, steps)
        })
    }

    /// Runs a statement, keeps its value in `result`, and gives nil.
    fn step(&mut self, id: syntax::NodeId, result: Option<LocalId>) -> NodeId {
        let value = self.arm(id, result.is_some());
        let Some(result) = result else { return value };
        let (kept, nil) = (self.builder.set(result, value, self.span), self.builder.nil(self.span));
        self.after(vec![kept], nil)
    }

    fn result_after(&mut self, steps: Vec<NodeId>, result: Option<LocalId>) -> NodeId {
        let last = match result {
            Some(result) => self.builder.get(result, self.span),
            None => self.builder.nil(self.span),
        };
        self.after(steps, last)
    }

    /// `for`, `while` or `repeat`.
    pub(super) fn repetition(&mut self, id: syntax::NodeId, is_wanted: bool) -> NodeId {
        let mut steps = Vec::new();
        let (result, end) = (self.result_variable(is_wanted, &mut steps), self.builder.label());
        let open = Loop { end, next: None, result };
        self.in_scope(|this| match *this.tree.children(id) {
            [initialiser, condition, step, body] => {
                this.run(initialiser, &mut steps);
                let condition = this.condition(condition);
                let mut iteration = vec![this.body(body, open)];
                this.maybe(|this| this.run(step, &mut iteration));
                let iteration = this.builder.block(&iteration, this.span);
                steps.push(this.builder.repeat_while(
                    &IS_TRUE,
                    [condition, iteration],
                    end,
                    this.span,
                ));
            }
            [body, condition] => {
                let (body, condition) = (this.body(body, open), this.condition(condition));
                let parts =
                    [condition, this.builder.exit(end, this.span), this.builder.nil(this.span)];
                let check = this.branch(parts);
                let iteration = this.after(vec![body], check);
                let repeat = this.push(Node::Repeat(iteration));
                steps.push(this.push(Node::Labeled(end, repeat)));
            }
            _ => unreachable!("a loop has one of these forms"),
        });
        self.result_after(steps, result)
    }

    fn body(&mut self, id: syntax::NodeId, open: Loop) -> NodeId {
        self.loops.push(open);
        let body = self.step(id, open.result);
        match self.loops.pop().and_then(|closed| closed.next) {
            Some(next) => self.push(Node::Labeled(next, body)),
            None => body,
        }
    }

    fn innermost_loop(&mut self) -> &mut Loop {
        self.loops.last_mut().expect("the parser allows no jump outside a loop")
    }

    pub(super) fn leave_loop(&mut self, value: syntax::NodeId) -> NodeId {
        let Loop { end, result, .. } = *self.innermost_loop();
        let (step, exit) = (self.step(value, result), self.builder.exit(end, self.span));
        self.after(vec![step], exit)
    }

    pub(super) fn continue_loop(&mut self) -> NodeId {
        let new = self.builder.label();
        let next = *self.innermost_loop().next.get_or_insert(new);
        self.builder.exit(next, self.span)
    }

    /// `return [...]`. One result is the formula's value, and any other count is a list.
    pub(super) fn leave_program(&mut self, results: &[syntax::NodeId]) -> NodeId {
        let results = Vec::from_iter(results.iter().map(|&result| self.any_value(result)));
        let value =
            if let [only] = results[..] { only } else { self.apply(&vectors::LIST, &results) };
        let new = self.builder.label();
        let end = *self.end.get_or_insert(new);
        self.push(Node::Exit(end, value))
    }

    /// Lowers an expression to a node that gives a double, a text or a vector.
    pub(super) fn any_value(&mut self, id: syntax::NodeId) -> NodeId {
        match self.lower(id) {
            Lowered::Vector(vector) => self.emit_vector(vector),
            other => {
                let scalar = self.scalar(other);
                self.emit(scalar)
            }
        }
    }

    /// muparser's `a, b, c`. It is a list, unless all but one are assignments: then it is the last.
    pub(super) fn results(&mut self, results: &[syntax::NodeId]) -> NodeId {
        let is_bare =
            |result: &&syntax::NodeId| !matches!(self.tree.kind(**result), Kind::Assign(_));
        let is_list = results.iter().filter(is_bare).count() > 1;
        let mut nodes = Vec::from_iter(results.iter().map(|&result| self.value(result)));
        if !is_list {
            return self.builder.block(&nodes, self.span);
        }
        let (global, last) = (self.builder.global(LAST_RESULT), nodes.len() - 1);
        self.builder.global_mut(global).hidden = true;
        nodes[last] = self.builder.set(global, nodes[last], self.span);
        self.apply(&vectors::LIST, &nodes)
    }
}

//! Lifts the calls of numerical methods. The user's function is lifted once, into a kernel of its
//! own, which the method then inlines wherever it needs a value.

use super::copies::Copying;
use super::records::Key;
use super::walk::{Step, Stop, Walk};
use super::{Declined, Symbolic};
use crate::kernel::{Binary, Comparison, Kernel, Kind, Solver, Unary, Val};
use crate::methods::{Call, Method, Nest, Options, Reader};
use crate::registry::Primitive;
use crate::tree::{Node, NodeId};

/// The most numbers in the state of an ODE, in its list of times, and in its result.
const LONGEST_LIST: usize = 1 << 14;

impl<E> Walk<'_, E> {
    /// Lifts a call of a method on values that were given to this walk. Rows in which it fails are undecided.
    ///
    /// # Errors
    ///
    /// If an argument or the function cannot be lifted.
    pub fn run_method(
        &mut self,
        method: Method,
        arguments: &[Symbolic],
        options: &Options<Symbolic>,
    ) -> Result<Nest<Val>, Declined> {
        self.at_top(|walk, id| walk.method(id, method, arguments, options))
    }

    /// The function of a call as a [`Solver::function`] without an event, and its parameters.
    ///
    /// # Errors
    ///
    /// If it cannot be lifted.
    pub fn run_function<V, N>(
        &mut self,
        call: &Call<V, N>,
        function: &Symbolic,
    ) -> Result<(Kernel, Vec<Val>), Declined> {
        self.at_top(|walk, id| walk.function_kernel(id, call, function, None))
    }

    fn at_top<T>(
        &mut self,
        lift: impl FnOnce(&mut Self, NodeId) -> Step<T>,
    ) -> Result<T, Declined> {
        let id = self.module.main();
        lift(self, id).map_err(|stop| match stop {
            Stop::Declined(declined) | Stop::Abandoned(declined) => declined,
            Stop::Left => {
                Declined { span: self.module.span(id), reason: "it never returns".into() }
            }
        })
    }

    pub(super) fn call_method(&mut self, id: NodeId, method: Method, operands: &[NodeId]) -> Step {
        if !method.arity().contains(&operands.len()) {
            return Err(self.decline(id, "its arguments do not match the parameters one to one"));
        }
        let (operands, options) = operands
            .split_at(operands.len() - usize::from(method.ends_with_options(operands.len())));
        let arguments =
            operands.iter().map(|&operand| self.non_nil(operand)).collect::<Step<Vec<_>>>()?;
        let options = options.first().map_or(Ok(Vec::new()), |&node| self.options(node))?;
        let result = self.method(id, method, &arguments, &options)?;
        self.nested(id, &result)
    }

    /// A map that is written in the call may hold a function, which no other container can.
    fn options(&mut self, id: NodeId) -> Step<Options<Symbolic>> {
        let entries = match *self.module.node(id) {
            Node::Apply(operator, parts)
                if self.module.operator(operator).primitive == Some(Primitive::Record) =>
            {
                let parts = self
                    .module
                    .list(parts)
                    .iter()
                    .map(|&part| self.non_nil(part))
                    .collect::<Step<Vec<_>>>()?;
                Some(Vec::from_iter(
                    parts.chunks_exact(2).map(|pair| (self.key(&pair[0]), pair[1].clone())),
                ))
            }
            _ => match self.non_nil(id).and_then(|map| self.contents(id, &map))? {
                Symbolic::List(items) if items.is_empty() => Some(Vec::new()),
                Symbolic::Record(keys, values) if !keys.are_members => Some(
                    keys.sorted.iter().cloned().map(Some).zip(values.iter().cloned()).collect(),
                ),
                _ => None,
            },
        };
        let named =
            |(key, value)| if let Some(Key::Text(name)) = key { Some((name, value)) } else { None };
        let options = entries.and_then(|entries| entries.into_iter().map(named).collect());
        options.ok_or_else(|| self.decline(id, "its options are known only at run time"))
    }

    fn nested(&mut self, id: NodeId, nest: &Nest<Val>) -> Step {
        let contents = match nest {
            &Nest::Number(val) => return Ok(self.symbolic(val)),
            &Nest::Flag(val) => {
                let holds = self.lifter.compare_to(Comparison::Eq, val, 1);
                return Ok(self.symbolic(holds));
            }
            Nest::List(items) => {
                Symbolic::list(items.iter().map(|item| self.nested(id, item)).collect::<Step<_>>()?)
            }
            Nest::Record(entries) => {
                let entries =
                    entries.iter().map(|it| Ok((Key::Text(it.0.into()), self.nested(id, &it.1)?)));
                Symbolic::record(entries.collect::<Step<_>>()?, false)
            }
        };
        let contents = contents.ok_or_else(|| self.decline(id, "its lists nest too deeply"))?;
        Ok(self.new_container(contents))
    }

    fn method(
        &mut self,
        id: NodeId,
        method: Method,
        arguments: &[Symbolic],
        options: &Options<Symbolic>,
    ) -> Step<Nest<Val>> {
        self.require_known_containers();
        if method == Method::Interp {
            let curve = Method::curve(self, options).map_err(|reason| self.decline(id, &reason))?;
            return self.interpolate(id, curve, arguments).map(Nest::Number);
        }
        if self.work_limit.is_none() {
            return Err(self.abandon(id, "the number of its iterations depends on the inputs"));
        }
        let call =
            method.read(self, arguments, options).map_err(|reason| self.decline(id, &reason))?;
        let (function, parameters) =
            self.function_kernel(id, &call, &call.function, call.event.as_ref())?;
        let most_work = self.least_allowance() as f64;
        let solver =
            Solver { problem: call.problem, function, most_work, most_operations: self.most_ops };
        let (enters, operands) = (self.lifter.active, [&call.numbers[..], &parameters].concat());
        let fits = call.numbers.len().max(call.problem.values()) <= LONGEST_LIST;
        let values = fits.then(|| self.lifter.solve(solver, enters, &operands)).flatten();
        let mut values =
            values.ok_or_else(|| self.abandon(id, "its method would make too much code"))?;

        let (work, limit, lifter) =
            (values.pop().expect("the last is the work"), self.allowance(), &mut self.lifter);
        let is_solved = lifter.is_finite(work);
        lifter.bail_unless(is_solved);
        let most_work = lifter.float(most_work);
        let work = lifter.binary(Binary::Lesser, work, most_work);
        let work = lifter.unary(Unary::FloatToInt, work);
        let is_first = lifter.constant(self.work) == Some(0);
        // The results of a row that does not enter are zeros.
        self.work = lifter.add(self.work, work);
        if !is_first {
            let is_too_long = lifter.compare(Comparison::Gt, self.work, limit);
            lifter.bail_if(is_too_long);
        }
        Ok(call.result(&values))
    }

    /// A variable that the functions assign has no known value afterwards, nor in their next call.
    /// So they are lifted again without it, until they change no further one.
    fn function_kernel<V, N>(
        &mut self,
        id: NodeId,
        call: &Call<V, N>,
        function: &Symbolic,
        event: Option<&Symbolic>,
    ) -> Step<(Kernel, Vec<Val>)> {
        let (lifter, declined) = (&self.lifter, self.declined.len());
        let (flags, work) = ((lifter.active, lifter.undecided, lifter.missing), self.work);
        loop {
            self.declined.truncate(declined);
            let (before, first_new) = (self.variables.clone(), self.references.start);
            let (open, arguments) = self.lifter.open_function(call.problem.arity());
            let outputs = self.function_outputs(id, call, (function, event), &arguments);
            (self.lifter.active, self.lifter.undecided, self.lifter.missing) = flags;
            self.work = work;
            let mut changed = before.differences(&self.variables);
            changed.retain(|&position| position < first_new);
            let is_known = |&at: &usize| before.get(at).is_some_and(|it| *it != Symbolic::Opaque);
            let is_settled = !changed.iter().any(is_known);
            self.variables = before;
            changed.into_iter().for_each(|position| self.variables.set(position, Symbolic::Opaque));
            if let (Ok(outputs), true) = (&outputs, is_settled) {
                return Ok(self.lifter.close_function(&open, outputs));
            }
            self.lifter.abandon_loop(&open);
            outputs?;
        }
    }

    fn function_outputs<V, N>(
        &mut self,
        id: NodeId,
        call: &Call<V, N>,
        (function, event): (&Symbolic, Option<&Symbolic>),
        arguments: &[Val],
    ) -> Step<Vec<Val>> {
        let (never, visits) = (self.lifter.bool(false), self.visits_left);
        (self.lifter.active, self.lifter.undecided, self.lifter.missing) =
            (self.lifter.bool(true), never, never);
        self.work = self.lifter.int(0);
        let result_of = |walk: &mut Self, function: &Symbolic| {
            let arguments = call
                .arguments(arguments)
                .map(|nest| walk.nested(id, &nest))
                .collect::<Step<_>>()?;
            let result = walk.inline(id, walk.inlinable(id, function)?, arguments)?;
            Ok(walk.unless_nil(result))
        };
        let result = result_of(self, function)?;
        let reason = "its function does not always give numbers of the shape that it must";
        let mut outputs = call.values(self, &result).ok_or_else(|| self.decline(id, reason))?;
        if let Some(event) = event {
            let result = result_of(self, event)?;
            outputs.push(self.event_value(&result).ok_or_else(|| self.decline(id, reason))?);
        }
        let lifter = &mut self.lifter;
        let visits = lifter.int((visits - self.visits_left) as i64);
        let work = lifter.add(self.work, visits);
        let (work, endless) = (lifter.as_float(work), lifter.float(f64::INFINITY));
        let (undecided, missing) = (lifter.undecided, lifter.missing);
        let bails = lifter.or(undecided, missing);
        outputs.push(lifter.select(bails, endless, work));
        Ok(outputs)
    }

    /// A condition counts as 1 or -1.
    fn event_value(&mut self, value: &Symbolic) -> Option<Val> {
        let number = self.require_present(&value.number()?);
        let [yes, no] = [1.0, -1.0].map(|it| self.lifter.float(it));
        let lifter = &mut self.lifter;
        number.cases().fold(None, |others, (when, val)| {
            let is_condition = lifter.kind(val) == Kind::Bool;
            let float =
                if is_condition { lifter.select(val, yes, no) } else { lifter.as_float(val) };
            Some(others.map_or(float, |others| lifter.select(when, float, others)))
        })
    }
}

impl<E> Reader for Walk<'_, E> {
    type Value = Symbolic;
    type Number = Val;

    fn number(&mut self, value: &Symbolic) -> Option<Val> {
        let number = self.require_present(&value.number()?);
        Some(self.lifter.widen_to(Kind::Float, &number, false))
    }

    fn numbers(&mut self, value: &Symbolic) -> Option<Vec<Val>> {
        if let Symbolic::Range(start, count) = *value {
            let count = (self.lifter.constant(count)? as i64).max(0);
            let item = |offset| {
                let offset = self.lifter.int(offset);
                let item = self.lifter.add(start, offset);
                self.lifter.as_float(item)
            };
            return (count <= LONGEST_LIST as i64).then(|| (0..count).map(item).collect());
        }
        match self.copy(self.module.main(), value, 0, &mut Copying::of_at_most(LONGEST_LIST))? {
            Symbolic::List(items) => items.iter().map(|item| Reader::number(self, item)).collect(),
            _ => None,
        }
    }

    fn constant(&mut self, value: f64) -> Val {
        self.lifter.float(value)
    }

    fn known(&mut self, value: &Symbolic) -> Option<f64> {
        let val = Reader::number(self, value)?;
        self.lifter.constant(val).map(f64::from_bits)
    }

    fn text<'v>(&self, value: &'v Symbolic) -> Option<&'v str> {
        if let Symbolic::Text(text) = value { Some(text) } else { None }
    }

    fn is_function(&self, value: &Symbolic) -> bool {
        matches!(value, Symbolic::Function(..))
    }

    fn described(&self, _: &Symbolic) -> String {
        "what is known only at run time".into()
    }
}

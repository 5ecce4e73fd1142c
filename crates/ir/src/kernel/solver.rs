//! Traces a numerical [method](crate::methods) into a kernel.
//!
//! The result is a [`Loop`] of one iteration whose body is the whole method. So no emitter knows of
//! methods, while the differentiator finds the problem on that loop and applies its rule.

use std::cell::RefCell;

use exlift_math::Lane;

use super::traced::Traced;
use super::{Binary, Builder, Comparison, Input, Kernel, Kind, Loop, Op, OpenLoop, Table, Val};
use crate::methods::{Flow, Problem, Real, State};

/// A body of up to this [size](Kernel::size) is written out for each row of a table, since a loop
/// would cost as much again.
const LARGEST_UNROLLED: usize = 60;

/// A problem with its function.
#[derive(Clone, Debug)]
pub struct Solver {
    /// What is solved.
    pub problem: Problem,
    /// Its inputs are the function's arguments and then its parameters. Its outputs are the
    /// function's values, that of the event if there is one, and the work that all this has taken,
    /// as a float that is infinite in an undecided row.
    pub function: Kernel,
    /// How much work a row may do.
    pub most_work: f64,
    /// How many operations the method may be traced into.
    pub most_operations: usize,
}

impl Builder {
    /// Starts a function, and gives its arguments. It is built and abandoned as a loop's body is.
    pub fn open_function(&mut self, arity: usize) -> (OpenLoop, Vec<Val>) {
        let (mut open, zero) = (self.open_loop(), self.float(0.0));
        let arguments = (0..arity).map(|_| self.carry(&mut open, zero)).collect();
        (open, arguments)
    }

    /// Ends a function, and gives it with its parameters, which are the values that it needs and
    /// that do not depend on its arguments.
    pub fn close_function(&mut self, open: &OpenLoop, outputs: &[Val]) -> (Kernel, Vec<Val>) {
        let (whole, invariants, _) = self.extract(open, outputs, &[]);
        // Operations that no output needs may have asked for invariants too.
        let mut is_needed = vec![false; whole.inputs.len()];
        is_needed[..open.carried().len()].fill(true);
        for op in &whole.ops {
            if let Op::Input(position) = *op {
                is_needed[position as usize] = true;
            }
        }
        let mut function = Builder::default();
        let inputs =
            Vec::from_iter(whole.inputs.iter().zip(&is_needed).map(|(&input, &is_needed)| {
                if is_needed { function.input(input) } else { function.bool(false) }
            }));
        let outputs = function.inline(&whole, &inputs);
        let parameters = invariants.into_iter().zip(&is_needed[open.carried().len()..]);
        (function.finish(&outputs), parameters.filter(|it| *it.1).map(|it| it.0).collect())
    }

    /// Solves a problem in the rows that enter. The operands are its numbers and then its function's
    /// parameters. Gives its values and then its work, which is infinite where there are no values;
    /// or `None` if the method would be too large.
    pub fn solve(&mut self, solver: Solver, enters: Val, operands: &[Val]) -> Option<Vec<Val>> {
        let builder = RefCell::new(Builder::default());
        let inputs = Vec::from_iter(operands.iter().map(|&operand| {
            let (body, kind) = (&mut *builder.borrow_mut(), self.kind(operand));
            let input = body.input(Input { kind, uniform: false });
            let val = self.constant(operand).map_or(input, |word| body.push(Op::Const(kind, word)));
            Traced { builder: &builder, val }
        }));
        let (numbers, parameters) = inputs.split_at(operands.len() - solver.parameters());
        let mut tracer = Tracer {
            solver: &solver,
            parameters,
            active: numbers[0].push(Op::Const(Kind::Bool, 1)),
            work: numbers[0].constant(0.0),
            fixed_work: 0.0,
            fits: true,
        };
        let (values, verdict) = solver.problem.solve(&mut tracer, numbers);
        let work = tracer.total_work();
        let work = work.only_if(verdict.is_good() & tracer.allows(work), f64::INFINITY);
        let outputs = [!tracer.active].into_iter().chain(values).chain([work]);
        let outputs = Vec::from_iter(outputs.map(|output| output.val));
        tracer.affords(0).then_some(())?;
        let whole = Loop::solving(solver, builder.borrow().finish(&outputs));
        let of = self.push(Op::Loop(whole, [&[enters], operands].concat().into()));
        Some((0..outputs.len() as u32 - 1).map(|at| self.push(Op::Result(of, at))).collect())
    }
}

impl Solver {
    /// How many of the operands, the last ones, are the function's parameters.
    pub(super) fn parameters(&self) -> usize {
        self.function.inputs.len() - self.problem.arity()
    }
}

/// The [`Flow`] that records.
struct Tracer<'a, 's> {
    solver: &'s Solver,
    parameters: &'s [Traced<'a>],
    /// The rows that go on in the innermost loop.
    active: Traced<'a>,
    /// The work so far is the sum of these two.
    work: Traced<'a>,
    fixed_work: f64,
    fits: bool,
}

impl<'a> Tracer<'a, '_> {
    fn traced(&self, val: Val) -> Traced<'a> {
        Traced { val, ..self.work }
    }

    fn total_work(&mut self) -> Traced<'a> {
        if self.fixed_work > 0.0 {
            self.work = self.work + std::mem::take(&mut self.fixed_work);
        }
        self.work
    }

    fn allows(&self, work: Traced<'a>) -> Traced<'a> {
        work.under(self.solver.most_work)
    }

    fn inputs(&self, arguments: &[Traced<'a>]) -> Vec<Val> {
        arguments.iter().chain(self.parameters).map(|input| input.val).collect()
    }

    /// All the function's outputs but its work, which is counted.
    fn call(&mut self, arguments: &[Traced<'a>]) -> Vec<Traced<'a>> {
        let (function, inputs) = (&self.solver.function, self.inputs(arguments));
        if !self.affords(function.ops.len()) {
            return vec![self.work; function.outputs.len() - 1];
        }
        let outputs = self.work.builder.borrow_mut().inline(function, &inputs);
        let mut outputs = Vec::from_iter(outputs.into_iter().map(|val| self.traced(val)));
        let work = outputs.pop().expect("the last output is the work");
        match work.as_constant() {
            Some(fixed) => self.fixed_work += fixed,
            None => self.work = self.work + work,
        }
        outputs
    }

    /// Opens a loop that carries `state` and the work, and replaces both by their placeholders.
    fn open(&mut self, expected: u64, state: &mut impl State<Traced<'a>>) -> OpenLoop {
        self.total_work();
        let builder = &mut *self.work.builder.borrow_mut();
        let mut open = builder.open_loop();
        open.expect(Some(expected));
        state.visit(&mut |value| value.val = builder.carry(&mut open, value.val));
        self.work.val = builder.carry(&mut open, self.work.val);
        open
    }

    /// Counts the operations of a loop's body as work.
    fn count_body(&mut self, open: &OpenLoop) {
        self.fixed_work += self.work.builder.borrow().size_from(open.first_op()) as f64;
    }

    /// Closes a loop, and gives `wanted` and the work as they were in its last iteration.
    fn close<S: State<Traced<'a>>>(
        &mut self,
        open: &OpenLoop,
        goes_on: Traced<'a>,
        next: &[Val],
        mut wanted: (S, Traced<'a>),
    ) -> S {
        let (flags, builder) = ([self.active.val, goes_on.val], self.work.builder);
        let results = builder.borrow_mut().close_loop(open, flags, next, &vals_of(&mut wanted));
        let mut results = results.into_iter();
        wanted.visit(&mut |value| value.val = results.next().expect("each has a result"));
        self.work = wanted.1;
        wanted.0
    }

    /// Runs `body` for each index below `count`. The counter is the same in all lanes, so a table
    /// is read by one load.
    fn count_up<S: State<Traced<'a>>>(
        &mut self,
        count: usize,
        mut state: S,
        body: impl FnOnce(&mut Self, S, Traced<'a>) -> S,
    ) -> S {
        let first = self.integer(0);
        if count == 1 {
            return body(self, state, first);
        }
        let earlier_work = self.total_work();
        let mut open = self.open(count as u64, &mut state);
        let (index, first_work) =
            (self.work.builder.borrow_mut().carry(&mut open, first.val), self.work);
        let mut next = body(self, state, self.traced(index));
        let later = self.traced(index) + self.integer(1);
        let mut goes_on = later.below(self.integer(count));
        self.count_body(&open);
        let fixed_work = (self.work.val == first_work.val).then_some(self.fixed_work);
        let work = self.total_work();
        if fixed_work.is_none() {
            goes_on = goes_on & self.allows(work);
        }
        let vals = [vals_of(&mut next), vec![work.val, later.val]].concat();
        let last = self.close(&open, goes_on, &vals, (next, work));
        if let Some(each) = fixed_work {
            (self.work, self.fixed_work) = (earlier_work, each * count as f64);
        }
        last
    }

    /// As [`Tracer::count_up`], and gathers the `width` numbers that `body` gives each time. A
    /// kernel cannot write to an array, so they pass through a shift register.
    fn gather_up<S: State<Traced<'a>>>(
        &mut self,
        [count, width]: [usize; 2],
        state: S,
        body: impl FnOnce(&mut Self, S, Traced<'a>) -> (S, Vec<Traced<'a>>),
    ) -> (S, Vec<Traced<'a>>) {
        let register = vec![self.work.constant(0.0); count * width];
        self.count_up(count, (state, register), |tracer, (state, register), index| {
            let (state, new) = body(tracer, state, index);
            (state, [&register[width..], &new].concat())
        })
    }

    fn integer(&self, value: usize) -> Traced<'a> {
        self.work.push(Op::Const(Kind::Int, value as u64))
    }

    /// The item at an index, or the last one beyond them.
    fn item(&self, items: &[Traced<'a>], index: Traced<'a>) -> Traced<'a> {
        let index = index.binary(Binary::Lesser, self.integer(items.len() - 1));
        let words = items.iter().map(|item| item.as_constant().map(f64::to_bits));
        if let Some(words) = words.collect::<Option<Vec<_>>>() {
            return index.push(Op::Gather(Table::new(Kind::Float, words), index.val));
        }
        (1..items.len()).fold(items[0], |earlier, at| {
            Traced::select(index.compare(Comparison::Eq, self.integer(at)), items[at], earlier)
        })
    }
}

fn vals_of<'a>(state: &mut impl State<Traced<'a>>) -> Vec<Val> {
    let mut vals = Vec::new();
    state.visit(&mut |value| vals.push(value.val));
    vals
}

impl<'a> Flow<Traced<'a>> for Tracer<'a, '_> {
    fn evaluate(&mut self, arguments: &[Traced<'a>]) -> Vec<Traced<'a>> {
        let mut values = self.call(arguments);
        values.truncate(self.solver.problem.width());
        values
    }

    fn event(&mut self, arguments: &[Traced<'a>]) -> Traced<'a> {
        self.call(arguments)[self.solver.problem.width()]
    }

    fn jacobian(&mut self, arguments: &[Traced<'a>]) -> Option<Vec<Vec<(usize, Traced<'a>)>>> {
        let Solver { problem, ref function, most_operations, .. } = *self.solver;
        let (inputs, builder) = (self.inputs(arguments), self.work.builder);
        let counts = [problem.width(), problem.arity()];
        let rows =
            builder.borrow_mut().forward_jacobian(function, &inputs, counts, most_operations);
        let traced = |(argument, val)| (argument, self.traced(val));
        Some(rows.ok()?.into_iter().map(|row| row.into_iter().map(traced).collect()).collect())
    }

    fn affords(&mut self, operations: usize) -> bool {
        let size = self.work.builder.borrow().size().saturating_add(operations);
        self.fits &= size <= self.solver.most_operations;
        self.fits
    }

    fn repeat<S: State<Traced<'a>>>(
        &mut self,
        expected: u64,
        mut state: S,
        goes_on: impl Fn(&S) -> Traced<'a>,
        mut body: impl FnMut(&mut Self, S) -> S,
    ) -> S {
        let never = self.work.push(Op::Const(Kind::Bool, 0));
        if goes_on(&state).val == never.val {
            return state;
        }
        // The test reads only what is carried, so a row that has nothing to do skips the body.
        let open = self.open(expected, &mut state);
        let (work, goes_on) = (self.work, goes_on(&state) & self.allows(self.work));
        let enters = std::mem::replace(&mut self.active, goes_on);
        let mut next = body(self, state.clone());
        self.active = enters;
        self.count_body(&open);
        let next = [vals_of(&mut next), vec![self.total_work().val]].concat();
        self.close(&open, goes_on, &next, (state, work))
    }

    fn fold_rows<S: State<Traced<'a>>, const N: usize>(
        &mut self,
        table: &[[f64; N]],
        state: S,
        mut body: impl FnMut(&mut Self, S, [Traced<'a>; N]) -> S,
    ) -> S {
        let like = self.work;
        let mut step = |tracer: &mut Self, state, row: &[f64; N]| {
            body(tracer, state, row.map(|it| like.constant(it)))
        };
        // The last row is a sample of the body's size. Nothing will use what that adds.
        let (first_op, fixed_work) = (like.builder.borrow().size(), self.fixed_work);
        step(self, state.clone(), &table[table.len() - 1]);
        (self.work, self.fixed_work) = (like, fixed_work);
        if like.builder.borrow().size_from(first_op) <= LARGEST_UNROLLED {
            return table.iter().fold(state, |state, row| step(self, state, row));
        }
        self.count_up(table.len(), state, |tracer, state, index| {
            let column =
                |at: usize| Table::new(Kind::Float, table.iter().map(|row| row[at].to_bits()));
            body(
                tracer,
                state,
                std::array::from_fn(|at| like.push(Op::Gather(column(at), index.val))),
            )
        })
    }

    fn scan<S: State<Traced<'a>>>(
        &mut self,
        items: &[Traced<'a>],
        width: usize,
        state: S,
        mut body: impl FnMut(&mut Self, S, Traced<'a>) -> (S, Vec<Traced<'a>>),
    ) -> (S, Vec<Traced<'a>>) {
        // With two levels of registers, each number is moved about the square root as often.
        let group = if items.len() <= 8 { items.len() } else { items.len().isqrt() };
        let groups = [items.len().div_ceil(group), group * width];
        let (state, mut values) = self.gather_up(groups, state, |tracer, state, outer| {
            tracer.gather_up([group, width], state, |tracer, state, inner| {
                let item = tracer.item(items, outer * tracer.integer(group) + inner);
                body(tracer, state, item)
            })
        });
        values.truncate(items.len() * width);
        (state, values)
    }
}

impl Real for Traced<'_> {
    fn at_most(self, other: Self) -> Self {
        self.compare(Comparison::Le, other)
    }

    fn equals(self, other: Self) -> Self {
        self.compare(Comparison::Eq, other)
    }

    fn through(self, function: exlift_math::Function) -> Self {
        self.apply(function)
    }
}

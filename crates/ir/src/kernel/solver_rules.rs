//! The derivatives of what a [`Solver`] finds. They come from the problem, not from the iterations:
//! the implicit function theorem, Leibniz's rule, and the sensitivity equations.
//!
//! An integral's and an ODE's derivatives are problems of the same kind, so they have derivatives in
//! turn. Where such a problem fails, the derivative is NaN.

use exlift_math::Lane;

use super::tangents::{Differentiator, Dual, Entries, directions_of};
use super::traced::Traced;
use super::{Kernel, Loop, NoDerivative, Op, Solver, Val};
use crate::methods::{LARGEST_STIFF_SYSTEM, Ode, OdeNumbers, Problem, Real};

type Result<T> = std::result::Result<T, NoDerivative>;

/// A value with derivatives that are known.
type Known<'a> = (Traced<'a>, Entries<'a>);

struct Rule<'a, 's> {
    differentiator: Differentiator<'a>,
    solver: &'s Solver,
    enters: Val,
    parameters: &'s [Known<'a>],
    /// A direction that no operand has, for derivatives by the function's argument.
    own: usize,
}

impl<'a> Differentiator<'a> {
    /// The results of the loop that stands for `solver`.
    pub(super) fn through_solver(
        self,
        (repeated, solver): (&Loop, &Solver),
        operands: &[Dual<'a>],
    ) -> Result<Vec<Dual<'a>>> {
        let of =
            self.one.push(Op::Loop(repeated.clone(), operands.iter().map(|it| it.0.val).collect()));
        let results = 0..repeated.results().len() as u32;
        let results = Vec::from_iter(results.map(|at| of.push(Op::Result(of.val, at))));
        let values = &results[..results.len() - 1];
        let known = operands[1..].iter().map(|(value, tangent)| Ok((*value, tangent.clone()?)));
        let tangents = known.collect::<Result<Vec<_>>>().and_then(|known| {
            let (numbers, parameters) = known.split_at(known.len() - solver.parameters());
            let own = directions_of(known.iter().map(|it| &it.1)).last().map_or(0, |last| last + 1);
            let rule =
                Rule { differentiator: self, solver, enters: operands[0].0.val, parameters, own };
            match solver.problem {
                Problem::Root => Ok(vec![rule.implicit(&solver.function, values[0])?.0]),
                Problem::Minimum => Ok(vec![rule.minimum(values[0], numbers)?]),
                Problem::Integral => Ok(vec![rule.integral(numbers)?]),
                Problem::Ode(ode) => rule.ode(ode, ode.numbers(numbers)),
            }
        });
        if tangents.as_ref().is_err_and(|fault| *fault == NoDerivative::TooLarge) {
            return Err(NoDerivative::TooLarge);
        }
        let tangent = |at: usize| match &tangents {
            Err(fault) if at < values.len() => Err(fault.clone()),
            Ok(tangents) if at < tangents.len() => Ok(tangents[at].clone()),
            _ => Ok(Vec::new()),
        };
        Ok(results.iter().enumerate().map(|(at, &result)| (result, tangent(at))).collect())
    }
}

fn entry<'a>(entries: &Entries<'a>, direction: usize) -> Option<Traced<'a>> {
    entries.binary_search_by_key(&direction, |entry| entry.0).ok().map(|at| entries[at].1)
}

impl<'a> Rule<'a, '_> {
    fn traced(&self, val: Val) -> Traced<'a> {
        Traced { val, ..self.differentiator.one }
    }

    /// All outputs of `function`, and the derivatives of the first `count`.
    fn derive(
        &self,
        function: &Kernel,
        arguments: Vec<Known<'a>>,
        count: usize,
    ) -> Result<(Vec<Traced<'a>>, Vec<Entries<'a>>)> {
        let inputs = arguments.into_iter().chain(self.parameters.iter().cloned());
        let inputs = inputs.map(|(value, entries)| (value, Ok(entries))).collect();
        let (outputs, tangents) =
            self.differentiator.run(function, inputs, &Vec::from_iter(0..count))?;
        Ok((outputs, tangents.into_iter().collect::<Result<_>>()?))
    }

    fn evaluate(&self, arguments: impl IntoIterator<Item = Traced<'a>>) -> Vec<Traced<'a>> {
        let inputs = arguments.into_iter().chain(self.parameters.iter().map(|it| it.0));
        let inputs = Vec::from_iter(inputs.map(|input| input.val));
        let outputs =
            self.differentiator.one.builder.borrow_mut().inline(&self.solver.function, &inputs);
        outputs.into_iter().map(|val| self.traced(val)).collect()
    }

    /// Solves a problem for the function that `build` makes of its arguments.
    fn solve(
        &self,
        problem: Problem,
        numbers: Vec<Traced<'a>>,
        build: impl FnOnce(Vec<Traced<'a>>) -> Result<Vec<Traced<'a>>>,
    ) -> Result<Vec<Traced<'a>>> {
        let builder = self.differentiator.one.builder;
        let (open, arguments) = builder.borrow_mut().open_function(problem.arity());
        let outputs = build(arguments.into_iter().map(|val| self.traced(val)).collect());
        let outputs = outputs.inspect_err(|_| builder.borrow_mut().abandon_loop(&open))?;
        let outputs = Vec::from_iter(outputs.iter().map(|output| output.val));
        let (function, parameters) = builder.borrow_mut().close_function(&open, &outputs);
        let operands = Vec::from_iter(numbers.iter().map(|number| number.val).chain(parameters));
        // No interpreter can finish this problem, and its steps are larger than the original's.
        let solver =
            Solver { problem, function, most_work: 16.0 * self.solver.most_work, ..*self.solver };
        let results = builder.borrow_mut().solve(solver, self.enters, &operands);
        let mut results = results.ok_or(NoDerivative::TooLarge)?;
        let is_solved = self.traced(results.pop().expect("the last is the work")).is_finite();
        // A product, unlike a choice, passes the NaN on to higher derivatives.
        let spoiler = self.differentiator.one.only_if(is_solved, f64::NAN);
        Ok(results.into_iter().map(|val| self.traced(val) * spoiler).collect())
    }

    /// The derivatives of the `x` at which `function` is zero, and its value and its slope there.
    fn implicit(&self, function: &Kernel, x: Traced<'a>) -> Result<(Entries<'a>, [Traced<'a>; 2])> {
        let (outputs, mut tangents) =
            self.derive(function, vec![(x, vec![(self.own, x.constant(1.0))])], 1)?;
        let slope =
            tangents[0].pop_if(|entry| entry.0 == self.own).map_or(x.constant(0.0), |it| it.1);
        let mut entries = Vec::new();
        self.differentiator.add_scaled(&mut entries, -1.0 / slope, &tangents[0])?;
        Ok((entries, [outputs[0], slope]))
    }

    /// A minimum at an end moves with that end, and one inside is a zero of the slope.
    fn minimum(&self, x: Traced<'a>, ends: &[Known<'a>]) -> Result<Entries<'a>> {
        let (one, at_first) = (x.constant(1.0), x.equals(ends[0].0));
        let at_second = x.equals(ends[1].0) & !at_first;
        let (inside, [slope, bend]) =
            self.implicit(&self.solver.function.jacobian(&[0], &[0])?, x)?;
        // At a kink the slope is not zero, and the rule would give a wrong number.
        let length = (ends[1].0 - ends[0].0).abs();
        let is_stationary =
            slope.abs().below(bend * (x.abs().lesser(length) * 1e-3 + length * 1e-6));
        let derivative = |direction| {
            let derivative = entry(&inside, direction).unwrap_or(x.constant(0.0));
            (
                direction,
                derivative.only_if(is_stationary, f64::NAN).only_if(!(at_first | at_second), 0.0),
            )
        };
        let directions = directions_of(self.parameters.iter().map(|it| &it.1));
        let mut entries = directions.into_iter().map(derivative).collect();
        for (end, is_there) in ends.iter().zip([at_first, at_second]) {
            self.differentiator.add_scaled(&mut entries, one.only_if(is_there, 0.0), &end.1)?;
        }
        Ok(entries)
    }

    fn integral(&self, numbers: &[Known<'a>]) -> Result<Entries<'a>> {
        let mut entries = Vec::new();
        for direction in directions_of(self.parameters.iter().map(|it| &it.1)) {
            let values = numbers.iter().map(|number| number.0).collect();
            let solved = self.solve(Problem::Integral, values, |x| {
                let (outputs, tangents) =
                    self.derive(&self.solver.function, vec![(x[0], Vec::new())], 1)?;
                Ok(vec![entry(&tangents[0], direction).unwrap_or(x[0].constant(0.0)), outputs[1]])
            })?;
            entries.push((direction, solved[0]));
        }
        for ((end, moves), sign) in numbers.iter().zip([-1.0, 1.0]).filter(|it| !it.0.1.is_empty())
        {
            let height = (self.evaluate([*end])[0] * sign).only_if(end.is_finite(), 0.0);
            self.differentiator.add_scaled(&mut entries, height, moves)?;
        }
        Ok(entries)
    }

    fn ode(&self, ode: Ode, numbers: OdeNumbers<Known<'a>>) -> Result<Vec<Entries<'a>>> {
        let add_scaled =
            |sum: &mut _, factor, terms: &_| self.differentiator.add_scaled(sum, factor, terms);
        // Starting later is starting from where the solution would have been.
        let mut first = numbers.state.clone();
        let slopes =
            self.evaluate([numbers.start.0].into_iter().chain(first.iter().map(|it| it.0)));
        for ((_, entries), &slope) in first.iter_mut().zip(&slopes) {
            add_scaled(entries, -slope, &numbers.start.1)?;
        }
        let (states, ending) = self.sensitivities(ode, &numbers, &first)?;

        let mut times = numbers.times;
        if let [time, has_fired] = ending[..] {
            let (delay, has_fired) = (self.delay(time, &states[ode.times - 1])?, has_fired.is(1.0));
            for (wanted, moves) in &mut times {
                let is_cut = has_fired
                    & (time - numbers.start.0).abs().at_most((*wanted - numbers.start.0).abs());
                let own = std::mem::take(moves);
                add_scaled(moves, time.constant(1.0).only_if(is_cut, 0.0), &delay)?;
                add_scaled(moves, time.constant(1.0).only_if(!is_cut, 0.0), &own)?;
                *wanted = Traced::select(is_cut, time, *wanted);
            }
        }
        let mut tangents = Vec::new();
        for (state, (time, moves)) in states.into_iter().zip(&times) {
            let arguments = [*time].into_iter().chain(state.iter().map(|it| it.0));
            let slopes = if moves.is_empty() { slopes.clone() } else { self.evaluate(arguments) };
            for ((_, mut entries), slope) in state.into_iter().zip(slopes) {
                add_scaled(&mut entries, slope, moves)?;
                tangents.push(entries);
            }
        }
        tangents.extend(ode.event.map(|_| times[ode.times - 1].1.clone()));
        Ok(tangents)
    }

    /// Solves the equations together with their derivatives at fixed times, so that the error of
    /// both is controlled. Gives the state at each time, and the problem's further values.
    fn sensitivities(
        &self,
        ode: Ode,
        numbers: &OdeNumbers<Known<'a>>,
        first: &[Known<'a>],
    ) -> Result<(Vec<Vec<Known<'a>>>, Vec<Traced<'a>>)> {
        let directions = directions_of(first.iter().chain(self.parameters).map(|it| &it.1));
        let (size, zero) = (ode.states, numbers.start.0.constant(0.0));
        // The larger system has the state, and then its derivatives in each direction.
        let joined = |state: &[Known<'a>]| {
            let derivatives = directions.iter().flat_map(|&direction| {
                state.iter().map(move |it| entry(&it.1, direction).unwrap_or(zero))
            });
            Vec::from_iter(state.iter().map(|it| it.0).chain(derivatives))
        };
        let parted = |all: &[Traced<'a>]| {
            let derivatives = |at: usize| {
                directions.iter().copied().zip(all[at..].iter().copied().step_by(size).skip(1))
            };
            Vec::from_iter((0..size).map(|at| (all[at], derivatives(at).collect())))
        };
        let larger = Ode { states: size * (1 + directions.len()), ..ode };
        if larger.states > LARGEST_STIFF_SYSTEM && ode.stiff != Some(false) {
            return Err(NoDerivative::TooLarge);
        }
        let larger_numbers = OdeNumbers {
            start: numbers.start.0,
            rtol: numbers.rtol.0,
            max_step: numbers.max_step.0,
            times: numbers.times.iter().map(|time| time.0).collect(),
            state: joined(first),
            atol: numbers.atol.iter().map(|atol| atol.0).cycle().take(larger.states).collect(),
        };
        let values = self.solve(Problem::Ode(larger), larger_numbers.into_list(), |arguments| {
            let arguments = [vec![(arguments[0], Vec::new())], parted(&arguments[1..])].concat();
            let (outputs, tangents) = self.derive(&self.solver.function, arguments, size)?;
            let slopes = joined(&Vec::from_iter(outputs.iter().copied().zip(tangents)));
            Ok([&slopes, &outputs[size..]].concat())
        })?;
        let (states, ending) = values.split_at(larger.states * ode.times);
        Ok((states.chunks(larger.states).map(parted).collect(), ending.to_vec()))
    }

    /// The derivatives of the time of an event, at which its function stays zero.
    fn delay(&self, time: Traced<'a>, state: &[Known<'a>]) -> Result<Entries<'a>> {
        let slopes = self.evaluate([time].into_iter().chain(state.iter().map(|it| it.0)));
        let mut arguments = vec![(time, vec![(self.own, time.constant(1.0))])];
        for ((value, entries), slope) in state.iter().zip(slopes) {
            arguments.push((*value, entries.iter().copied().chain([(self.own, slope)]).collect()));
        }
        let (_, mut tangents) = self.derive(&self.solver.function, arguments, state.len() + 1)?;
        let (of_event, mut entries) = (&mut tangents[state.len()], Vec::new());
        // An event that is a condition, and not a number, has no slope and no derivatives.
        let Some((_, rate)) = of_event.pop_if(|entry| entry.0 == self.own) else {
            let directions = directions_of(state.iter().chain(self.parameters).map(|it| &it.1));
            return Ok(directions.into_iter().map(|it| (it, time.constant(f64::NAN))).collect());
        };
        self.differentiator.add_scaled(&mut entries, -1.0 / rate, of_event)?;
        Ok(entries)
    }
}

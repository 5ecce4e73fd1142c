//! Structured loops inside a kernel.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::{Builder, Input, Kernel, Kind, Op, Solver, Val};

/// The iterations of a loop whose count is not known, in estimates of cost.
const ASSUMED_ITERATIONS: usize = 32;

/// A loop whose body is a kernel of its own.
///
/// | of | first | then | then |
/// |---|---|---|---|
/// | the operands of [`Op::Loop`] | whether the row enters | the initial carried values | the invariants |
/// | the body's inputs | | the carried values | the invariants |
/// | the body's outputs | whether the row goes on | the next carried values | the results |
///
/// The results are those of the row's last iteration, or zeros if it did not enter. Whoever builds
/// a loop must see to it that it ends on all inputs.
#[derive(Clone, Debug)]
pub struct Loop {
    body: Arc<Kernel>,
    carried: usize,
    /// About how many times it iterates.
    pub(super) iterations: usize,
    /// The problem whose method its one iteration is. Such a loop keeps all its operands and results,
    /// which the rule for its derivatives needs.
    pub(super) solver: Option<Arc<Solver>>,
}

impl PartialEq for Loop {
    fn eq(&self, other: &Loop) -> bool {
        Arc::ptr_eq(&self.body, &other.body)
    }
}

impl Eq for Loop {}

impl Hash for Loop {
    fn hash<H: Hasher>(&self, state: &mut H) {
        Arc::as_ptr(&self.body).hash(state);
    }
}

impl Loop {
    pub(super) fn solving(solver: Solver, body: Kernel) -> Loop {
        Loop { body: Arc::new(body), carried: 0, iterations: 1, solver: Some(Arc::new(solver)) }
    }

    /// One iteration.
    pub fn body(&self) -> &Kernel {
        &self.body
    }

    /// The body's value that says whether the row goes on.
    pub fn goes_on(&self) -> Val {
        self.body.outputs[0]
    }

    /// The body's values that the next iteration starts from.
    pub fn next(&self) -> &[Val] {
        &self.body.outputs[1..][..self.carried]
    }

    /// The body's values that [`Op::Result`] reads.
    pub fn results(&self) -> &[Val] {
        &self.body.outputs[1 + self.carried..]
    }

    /// For each operation of the body, whether the last iteration needs it too. An emitter puts the
    /// exit between these and the others.
    pub fn before_exit(&self) -> Vec<bool> {
        let mut needed = vec![false; self.body.ops.len()];
        self.results().iter().chain([&self.goes_on()]).for_each(|val| needed[val.index()] = true);
        for (index, op) in self.body.ops.iter().enumerate().rev() {
            if needed[index] {
                op.operands().iter().for_each(|operand| needed[operand.index()] = true);
            }
        }
        needed
    }

    /// The same loop with its body transformed. It no longer stands for a problem.
    pub(super) fn with_body(&self, body: Kernel) -> Loop {
        Loop { body: Arc::new(body), solver: None, ..*self }
    }

    /// Whether operands of these kinds fit it.
    pub(super) fn takes(&self, operands: &[Kind]) -> bool {
        let (body, inputs) = (self.body(), self.body.inputs.iter().map(|input| input.kind));
        operands.iter().copied().eq([Kind::Bool].into_iter().chain(inputs.clone()))
            && body.kind(self.goes_on()) == Kind::Bool
            && self.next().iter().map(|&val| body.kind(val)).eq(inputs.take(self.carried))
    }

    /// Runs it on the raw values of its operands, and appends its results.
    pub(super) fn eval(&self, operands: &mut [u64], arrays: &[&[u64]], results: &mut Vec<u64>) {
        let mut outputs = vec![0; self.body.outputs.len()];
        let (enters, inputs) = operands.split_at_mut(1);
        let mut goes_on = enters[0] != 0;
        while goes_on {
            self.body.eval_with_arrays(inputs, arrays, &mut outputs);
            inputs[..self.carried].copy_from_slice(&outputs[1..][..self.carried]);
            goes_on = outputs[0] != 0;
        }
        results.extend(&outputs[1 + self.carried..]);
    }

    /// For each input of the body, whether the exit or one of these results depends on it.
    fn live_inputs(&self, results: &[u32]) -> Vec<bool> {
        let mut live = vec![false; self.body.inputs.len()];
        Liveness::default().follow(self, results).into_iter().for_each(|input| live[input] = true);
        live
    }

    /// The operation that gives only these results, in this order, from what they need of `operands`.
    pub(super) fn pruned(&self, results: &[u32], operands: &[Val]) -> Op {
        let live = self.live_inputs(results);
        if live.iter().all(|&live| live)
            && results.iter().copied().eq(0..self.results().len() as u32)
        {
            return Op::Loop(self.clone(), operands.into());
        }
        let mut builder = Builder::default();
        let inputs = self.body.inputs.iter().zip(&live).map(|(&input, &live)| match live {
            true => builder.input(input),
            false => builder.push(Op::Const(input.kind, 0)),
        });
        let inputs: Vec<Val> = inputs.collect();
        let old = builder.inline(&self.body, &inputs);
        let mut outputs = vec![old[0]];
        outputs.extend((0..self.carried).filter(|&at| live[at]).map(|at| old[1 + at]));
        let carried = outputs.len() - 1;
        outputs.extend(results.iter().map(|&at| old[1 + self.carried + at as usize]));
        let kept = operands.iter().zip([true].into_iter().chain(live)).filter(|it| it.1);
        let body = Arc::new(builder.finish(&outputs));
        Op::Loop(Loop { body, carried, solver: None, ..*self }, kept.map(|it| *it.0).collect())
    }
}

/// What has been found live in a loop's body. Each operation is visited once, however many results
/// of however deeply nested loops are asked for.
#[derive(Default)]
struct Liveness {
    seen: Vec<bool>,
    inner: FxHashMap<Val, Liveness>,
}

impl Liveness {
    /// The inputs that the exit and these results depend on, but for those that it has given before.
    fn follow(&mut self, repeated: &Loop, results: &[u32]) -> Vec<usize> {
        let Kernel { inputs, ops, .. } = repeated.body();
        let is_first = self.seen.is_empty();
        self.seen.resize(ops.len(), false);
        if repeated.solver.is_some() {
            return (0..inputs.len()).filter(|_| is_first).collect();
        }
        let mut pending = Vec::from_iter(results.iter().map(|&at| repeated.results()[at as usize]));
        pending.push(repeated.goes_on());
        let mut found = Vec::new();
        while let Some(val) = pending.pop() {
            match ops[val.index()] {
                _ if std::mem::replace(&mut self.seen[val.index()], true) => {}
                Op::Input(position) => {
                    found.push(position as usize);
                    pending.extend(repeated.next().get(position as usize));
                }
                Op::Result(of, at) if let Op::Loop(inner, operands) = &ops[of.index()] => {
                    let live = self.inner.entry(of).or_default().follow(inner, &[at]);
                    pending.push(operands[0]);
                    pending.extend(live.into_iter().map(|input| operands[1 + input]));
                }
                ref op => pending.extend(op.operands()),
            }
        }
        found
    }
}

/// A loop whose body is being built.
///
/// The body's operations go into the same builder as all others. Closing the loop moves those that
/// depend on a carried value into the body, so that loop-invariant ones stay outside.
pub struct OpenLoop {
    first_op: usize,
    first_input: usize,
    iterations: usize,
    /// The placeholder and the initial value of each carried value.
    carried: Vec<(Val, Val)>,
}

impl OpenLoop {
    /// Says how many times it iterates, if that is known, for the estimate of its cost.
    pub fn expect(&mut self, iterations: Option<u64>) {
        self.iterations = iterations.and_then(|it| it.try_into().ok()).unwrap_or(self.iterations);
    }

    /// The position of the first operation that was added after it was opened.
    pub fn first_op(&self) -> usize {
        self.first_op
    }

    pub(super) fn carried(&self) -> &[(Val, Val)] {
        &self.carried
    }
}

impl Builder {
    /// Starts a loop. Loops must be closed or abandoned innermost first.
    pub fn open_loop(&self) -> OpenLoop {
        OpenLoop {
            first_op: self.size(),
            first_input: self.kernel.inputs.len(),
            carried: Vec::new(),
            iterations: ASSUMED_ITERATIONS,
        }
    }

    /// Adds a carried value, and gives what it holds at the start of an iteration.
    pub fn carry(&mut self, open: &mut OpenLoop, initial: Val) -> Val {
        let placeholder = self.input(Input { kind: self.kind(initial), uniform: false });
        open.carried.push((placeholder, initial));
        placeholder
    }

    /// The [`Kernel::size`] of the operations from a position on, without the constants.
    pub fn size_from(&self, first_op: usize) -> usize {
        let ops = self.kernel.ops[first_op..].iter();
        ops.filter(|op| !matches!(op, Op::Const(..))).map(Op::size).sum()
    }

    /// Drops a loop. Nothing that depends on its carried values may be used afterwards.
    pub fn abandon_loop(&mut self, open: &OpenLoop) {
        for position in open.first_input..self.kernel.inputs.len() {
            self.shared.remove(&Op::Input(position as u32), &self.kernel.ops);
        }
        self.kernel.inputs.truncate(open.first_input);
    }

    /// Ends a loop, given the next value of each carried one. Gives the value that each of `wanted`
    /// had in the row's last iteration, which means nothing where the row did not enter.
    pub fn close_loop(
        &mut self,
        open: &OpenLoop,
        [enters, goes_on]: [Val; 2],
        next: &[Val],
        wanted: &[Val],
    ) -> Vec<Val> {
        let (body, invariants, varies) = self.extract(open, &[&[goes_on], next].concat(), wanted);
        let initial = open.carried.iter().map(|carried| carried.1);
        let operands = Vec::from_iter([enters].into_iter().chain(initial).chain(invariants));
        let (body, carried, iterations) = (Arc::new(body), next.len(), open.iterations);
        let whole = Loop { body, carried, iterations, solver: None };
        let all: Vec<u32> = (0..whole.results().len() as u32).collect();
        let (of, mut positions) = (self.push(whole.pruned(&all, &operands)), 0..);
        let result = |(&val, varies): (&Val, bool)| match varies.then(|| positions.next()) {
            Some(Some(position)) => self.push(Op::Result(of, position)),
            _ => val,
        };
        wanted.iter().zip(varies).map(result).collect()
    }

    /// Ends a loop by moving what depends on its carried values into a kernel. That gives `outputs`,
    /// and those of `wanted` that vary. Also gives its invariants, and which of `wanted` vary.
    pub(super) fn extract(
        &mut self,
        open: &OpenLoop,
        outputs: &[Val],
        wanted: &[Val],
    ) -> (Kernel, Vec<Val>, Vec<bool>) {
        let (mut body, mut operands) = (Builder::default(), Vec::new());
        // The body's copy of each value that changes between iterations, and of each invariant.
        let (mut varying, mut invariants) = (FxHashMap::default(), FxHashMap::default());
        for &(placeholder, initial) in &open.carried {
            let kind = self.kind(initial);
            varying.insert(placeholder, body.input(Input { kind, uniform: false }));
        }
        let mut import = |body: &mut Builder, varying: &FxHashMap<Val, Val>, val: Val| {
            let invariant = || match *self.op(val) {
                Op::Const(kind, bits) => body.push(Op::Const(kind, bits)),
                _ => {
                    operands.push(val);
                    body.input(Input { kind: self.kind(val), uniform: false })
                }
            };
            varying
                .get(&val)
                .copied()
                .unwrap_or_else(|| *invariants.entry(val).or_insert_with(invariant))
        };
        // Placeholders of inner loops are inputs too, but nothing in use depends on them.
        for (index, op) in self.kernel.ops.iter().enumerate().skip(open.first_op) {
            if op.operands().iter().any(|operand| varying.contains_key(operand)) {
                let copy = op.map_operands(|operand| import(&mut body, &varying, operand));
                varying.insert(Val(index as u32), body.push(copy));
            }
        }
        let results = wanted.iter().filter(|val| varying.contains_key(val));
        let outputs = outputs.iter().chain(results);
        let outputs: Vec<Val> = outputs.map(|&val| import(&mut body, &varying, val)).collect();
        self.abandon_loop(open);
        (
            body.finish(&outputs),
            operands,
            wanted.iter().map(|val| varying.contains_key(val)).collect(),
        )
    }
}

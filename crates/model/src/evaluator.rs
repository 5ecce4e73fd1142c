//! The full evaluator, and gradients.

use std::sync::Arc;

use exlift_jit::{Heat, Policy};

use super::error::{Result, refuse};
use super::gradient::{Adjoints, Reverse};
use super::interpret::Interpreter;
use super::schedule::Schedule;
use super::state::State;
use super::{Change, Datum, Domain, Graph, Host, NodeId, Op, Type};

/// About how many nodes are scheduled in the time that one operation takes to compile.
const NODES_PER_COMPILED_OPERATION: usize = 100;

/// Values for the decisions of one graph, and all that follows from them.
///
/// Every method must be given the same graph, which may grow between calls.
#[derive(Clone, Default)]
pub struct Evaluator {
    pub(crate) policy: Policy,
    pub(crate) state: State,
    schedule: Option<Schedule>,
    /// When a schedule is worth making, with the size of the graph that this is for.
    heat: Option<(Arc<Heat>, usize)>,
    /// The nodes of the schedules that growth has made useless.
    scheduled_before: usize,
    /// How many nodes, from the first, have values that are up to date.
    current: usize,
    adjoints: Adjoints,
    /// The decisions in groups of consecutive nodes with one domain, which are set and read in bulk.
    runs: Vec<Run>,
}

#[derive(Clone, Copy)]
struct Run {
    first: NodeId,
    count: usize,
    domain: Domain,
}

impl Evaluator {
    /// An evaluator whose decisions have their first values.
    pub fn new(policy: Policy) -> Self {
        Evaluator { policy, ..Evaluator::default() }
    }

    /// Changes a decision or a parameter. On an error nothing has changed.
    #[inline]
    pub fn set(&mut self, graph: &Graph, id: NodeId, change: &Change) -> Result<()> {
        if self.state.words.len() < graph.size() {
            self.state.grow(graph);
        }
        let edit = self.state.check(graph, id, change)?;
        self.state.apply(id, edit);
        // Only later nodes can read this one.
        self.current = self.current.min(id.index());
        if let Some(ordinal) = graph.ordinal(id) {
            self.state.is_set[ordinal] = true;
        }
        Ok(())
    }

    /// Changes all the decisions, which must be numbers, in the order made.
    ///
    /// With `ignore_bounds` a float may lie outside its bounds, which makes the solution infeasible.
    /// On an error nothing has changed, and the decision at fault comes with it.
    pub fn set_all(
        &mut self,
        graph: &Graph,
        values: &[f64],
        ignore_bounds: bool,
    ) -> std::result::Result<(), (NodeId, super::ModelError)> {
        assert_eq!(values.len(), graph.decisions().len(), "one value a decision");
        self.prepare_runs(graph);
        for storing in [false, true] {
            let mut rest = values;
            for &Run { first, count, domain } in &self.runs {
                let values = rest.split_off(..count).unwrap_or_default();
                let domain = match domain {
                    Domain::Float(..) if ignore_bounds => {
                        Domain::Float(-f64::INFINITY, f64::INFINITY)
                    }
                    _ => domain,
                };
                let words = self.state.words[first.index()..].iter_mut().zip(values);
                match domain {
                    Domain::Float(..) if storing => words.for_each(|(word, x)| *word = x.to_bits()),
                    _ if storing => words.for_each(|(word, &x)| *word = x as i64 as u64),
                    Domain::Float(low, high)
                        if values
                            .iter()
                            .fold(true, |inside, &x| inside & (low <= x) & (x <= high)) => {}
                    _ => {
                        for (id, &x) in (first.0..).zip(values) {
                            domain.admit_float(x).map_err(|error| (NodeId(id), error))?;
                        }
                    }
                }
            }
        }
        self.state.is_set.fill(true);
        (self.state.may_be_out_of_bounds, self.current) = (ignore_bounds, 0);
        Ok(())
    }

    /// Gives the decisions the values that they have in another evaluator of the same graph.
    pub fn copy_decisions(&mut self, graph: &Graph, from: &Evaluator) {
        self.state.grow(graph);
        for &id in graph.decisions().iter().take_while(|id| id.index() < from.state.words.len()) {
            if graph.ty(id).is_number() {
                self.state.words[id.index()] = from.state.word(id);
            } else {
                let object = from.state.object(id).clone();
                let before = self.state.object(id).own_weight();
                self.state.weight =
                    (self.state.weight + object.own_weight()).saturating_sub(before);
                *self.state.object_mut(id) = object;
            }
        }
        self.state.is_set.fill(true);
        (self.state.may_be_out_of_bounds, self.current) = (from.state.may_be_out_of_bounds, 0);
    }

    /// Gives every decision its first value again.
    pub fn reset(&mut self, graph: &Graph) {
        self.state.grow(graph);
        for (&id, domain) in
            graph.decisions().iter().filter_map(|id| Some((id, graph.domain(*id)?)))
        {
            match domain.ty().is_number() {
                true => self.state.words[id.index()] = domain.first_word(),
                false => *self.state.object_mut(id) = domain.first_object(),
            }
        }
        self.current = 0;
    }

    /// The decisions that have never been given a value.
    pub fn unset_decisions(&self, graph: &Graph) -> impl Iterator<Item = NodeId> {
        let is_set = self.state.is_set.iter().copied().chain(std::iter::repeat(false));
        graph.decisions().iter().zip(is_set).filter_map(|(&id, is_set)| (!is_set).then_some(id))
    }

    /// About how much memory the values of arrays and collections hold.
    pub fn bytes(&self) -> usize {
        self.state.weight * size_of::<u64>()
    }

    /// Computes the nodes that are new or may have changed.
    pub fn evaluate(&mut self, graph: &Graph, host: &mut dyn Host) -> Result<()> {
        if self.current == graph.size() {
            return Ok(());
        }
        self.state.grow(graph);
        let size = graph.size();
        // A schedule does not store the values inside its trees, so none that it left can be reused.
        let start = if self.schedule.is_some() { 0 } else { self.current };
        let outgrown = self.schedule.take_if(|schedule| schedule.size != size);
        self.scheduled_before += outgrown.map_or(0, |schedule| schedule.size);
        let may_schedule = self.scheduled_before + size <= graph.limits.scheduled_nodes;
        // A graph that is still growing would be scheduled again for each new node.
        let has_grown = self.heat.take_if(|heat| heat.1 != size).is_some();
        self.current = start;
        let (heat, _) = self.heat.get_or_insert_with(|| {
            (Heat::of_kernel(self.policy, size / NODES_PER_COMPILED_OPERATION).into(), size)
        });
        let mut interpreter = Interpreter { graph, state: &mut self.state, host };
        if heat.add(size - start) && !has_grown && may_schedule {
            let schedule = self.schedule.get_or_insert_with(|| Schedule::new(graph, self.policy));
            schedule.forward(&mut interpreter)?;
        } else {
            interpreter.run_from(start)?;
        }
        self.current = size;
        Ok(())
    }

    /// A node's value, evaluating first if it is needed.
    pub fn value(&mut self, graph: &Graph, id: NodeId, host: &mut dyn Host) -> Result<Datum> {
        graph.check_outside_lambdas(id)?;
        if graph.ty(id) == Type::FUNCTION {
            refuse!("a function has no value");
        }
        match graph.op(id).is_leaf() {
            true => self.state.grow(graph),
            false => self.evaluate(graph, host)?,
        }
        Ok(self.read(graph, id))
    }

    /// A node's value at the last evaluation.
    pub(crate) fn read(&self, graph: &Graph, id: NodeId) -> Datum {
        match &self.schedule {
            Some(schedule) if schedule.trees.is_inner(id) => {
                Datum::from_word(graph.ty(id).base, schedule.trees.compute(graph, &self.state, id))
            }
            _ => self.state.datum(graph, id),
        }
    }

    /// Writes a node's derivative by each decision, in the order made; 0 for all but floats.
    ///
    /// The derivative of a comparison is that of its left side minus its right side. An undefined
    /// node has NaN for every derivative.
    pub fn gradient(
        &mut self,
        graph: &Graph,
        id: NodeId,
        host: &mut dyn Host,
        derivatives: &mut [f64],
    ) -> Result<()> {
        assert_eq!(derivatives.len(), graph.decisions().len(), "one derivative a decision");
        if !graph.ty(id).is_number() {
            refuse!("only a number has a gradient, not {}", graph.ty(id));
        }
        self.evaluate(graph, host)?;
        if self.value(graph, id, host)? == Datum::Undefined {
            derivatives.fill(f64::NAN);
            return Ok(());
        }
        let seeds = match (graph.op(id), graph.operands(id)) {
            (Op::CompareFloats(_), &[left, right]) => &[(left, 1.0), (right, -1.0)][..],
            _ => &[(id, 1.0)],
        };
        self.weighted_gradient(graph, seeds, host, derivatives)
    }

    /// As [`Evaluator::gradient`], for a weighted sum of numbers that are defined, in one pass.
    pub fn weighted_gradient(
        &mut self,
        graph: &Graph,
        seeds: &[(NodeId, f64)],
        host: &mut dyn Host,
        derivatives: &mut [f64],
    ) -> Result<()> {
        self.evaluate(graph, host)?;
        self.prepare_runs(graph);
        let schedule = self.schedule.get_or_insert_with(|| Schedule::new(graph, self.policy));
        self.adjoints.numbers.resize(graph.size(), 0.0);
        let interpreter = Interpreter { graph, state: &mut self.state, host };
        let mut reverse = Reverse { interpreter, adjoints: &mut self.adjoints };
        let propagate = || {
            for &(seed, weight) in seeds.iter().filter(|seed| graph.ty(seed.0) == Type::FLOAT) {
                match schedule.trees.is_inner(seed) {
                    true => reverse.tree(&schedule.trees, seed, weight)?,
                    false => reverse.adjoints.numbers[seed.index()] += weight,
                }
            }
            schedule.reverse(&mut reverse)
        };
        if let Err(error) = { propagate }() {
            self.adjoints = Adjoints::default();
            return Err(error);
        }
        let mut rest = derivatives;
        for run in &self.runs {
            let adjoints = &mut self.adjoints.numbers[run.first.index()..][..run.count];
            rest.split_off_mut(..run.count).unwrap_or_default().copy_from_slice(adjoints);
            adjoints.fill(0.0);
        }
        Ok(())
    }

    /// How many groups, lines and lambdas have been compiled to native code so far.
    pub fn native_steps(&self) -> [usize; 3] {
        self.schedule.as_ref().map(Schedule::native_steps).unwrap_or_default()
    }

    pub(crate) fn replace_state(&mut self, state: State) {
        (self.state, self.current) = (state, 0);
    }

    fn prepare_runs(&mut self, graph: &Graph) {
        self.state.grow(graph);
        let known: usize = self.runs.iter().map(|run| run.count).sum();
        for &id in &graph.decisions()[known..] {
            let Some(domain) = graph.domain(id) else { continue };
            match self.runs.last_mut() {
                Some(run)
                    if run.domain == domain && run.first.index() + run.count == id.index() =>
                {
                    run.count += 1;
                }
                _ => self.runs.push(Run { first: id, count: 1, domain }),
            }
        }
    }
}

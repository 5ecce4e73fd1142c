//! The models of one run of a program: where the interpreter meets `exlift_model`.

mod controls;
mod host;
mod snapshot;

use std::cell::{Cell, RefCell, RefMut};
use std::rc::Rc;

pub use controls::{Controls, Search, Wishes};
use exlift_model::solving::{Event, Progress};
pub use exlift_model::*;
pub use host::Runner;
use rustc_hash::FxHashMap;
pub use snapshot::{Copier, DEEPEST_SNAPSHOT, Snapshot, variables};

use crate::{Cause, Charge, Error, Limits, Machine, Map, Result, Value, Work};

const NO_SEARCH: &str = "note: no search was made; the decisions keep their start values \
    (`exlift solve` searches, and --solution sets them)";

/// A function of the program that a model calls on plain values.
pub type ExternalFunction = Rc<dyn Fn(&mut Machine, &[Datum]) -> Result<Datum>>;

/// What a run knows of its models; a [`Machine::state`].
#[derive(Default)]
pub struct Optimizers {
    /// The host's solver, if the run is to search.
    pub search: Option<Search>,
    /// A solution to take in place of a search, or as the start of the first: its file's name, and its text.
    pub solution: Option<(String, String)>,
    /// Values that the caller gave by name, which may be those of decisions.
    pub given: Vec<(String, Json)>,
    /// The names among them that decisions have taken.
    pub taken: Vec<String>,
    /// See [`ParameterUse`].
    pub parameter_use: ParameterUse,
    /// How often the program has caught an error or asked about a model expression.
    pub inspections: usize,
    /// Whether the run ends where the first search would start.
    pub build_only: bool,
    /// What the program had asked of the search at that point.
    pub wishes: Option<Result<Wishes>>,
    /// Whether operators are refused outside an optimizer that the program made.
    pub needs_optimizer: bool,
    /// The optimizer that operators add to.
    pub current: Option<Rc<Optimizer>>,
    /// The optimizer that was last asked to search.
    pub solved: Option<Rc<Optimizer>>,
    all: Vec<Rc<Optimizer>>,
    has_notified: bool,
    has_read_value: bool,
}

/// What a program has done with its model's parameters. A later variant includes the earlier ones.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum ParameterUse {
    /// Only what it would do with plain numbers.
    #[default]
    AsNumbers,
    /// It has also linked some, or what follows from them, as expressions.
    Linked,
    /// Something for which a model's rules may differ from those of plain numbers.
    ByModelRules,
}

/// One model of a run. A [`Value::Node`] holds a node's id plus its optimizer's offset.
pub struct Optimizer {
    /// See [`Stage`].
    pub stage: Cell<Stage>,
    /// Whether the host has put parameters into its graph.
    pub has_parameters: Cell<bool>,
    /// Where its search stands, or how the last one has ended.
    pub progress: RefCell<Progress>,
    /// Whether the program has asked for the end of the search under way.
    pub is_stopped: Cell<bool>,
    /// Makes its controls, if it is a script's. The dialect that adds to the model sets this.
    pub script_controls: Cell<Option<ScriptControls>>,
    /// How many constraints and objectives it had at its last search.
    goals_when_solved: Cell<Option<usize>>,
    offset: u32,
    parts: RefCell<Parts>,
}

type ScriptControls = fn(&Rc<Optimizer>) -> Box<dyn Controls>;

/// What a program may do with a model.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stage {
    /// Add to it, and read and write values.
    Free,
    /// Add to it.
    Modeling,
    /// Read and write values.
    Closed,
    /// Read values.
    Paused,
}

/// The contents of an [`Optimizer`].
#[derive(Default)]
pub struct Parts {
    /// The model.
    pub graph: Graph,
    /// Its decisions' values.
    pub evaluator: Evaluator,
    /// Its external functions, in the order made.
    pub functions: Vec<ExternalFunction>,
    /// How far a constraint on doubles may miss.
    pub tolerance: f64,
    /// The maps that have become arrays, by identity: each one's node, then the map and all the
    /// maps inside it with their counts of edits at that time.
    pub arrays: FxHashMap<usize, (NodeId, Vec<(Map, u64)>)>,
    charge: Charge,
}

impl From<ModelError> for Error {
    fn from(error: ModelError) -> Error {
        let mut converted = Error::new(error.message());
        converted.span = error.span();
        converted
    }
}

impl Optimizers {
    /// Makes an optimizer, without making it the current one.
    pub fn create(machine: &mut Machine) -> Result<Rc<Optimizer>> {
        let mut optimizer = Optimizer::apart(machine)?;
        let optimizers = machine.state::<Optimizers>();
        if let Some(last) = optimizers.all.last() {
            // The earlier model keeps some ids to grow into.
            let graph = &mut last.parts()?.graph;
            let free = (u32::MAX - last.offset) as usize - graph.size();
            graph.limits.nodes = graph.size() + free / 4096;
            optimizer.parts.get_mut().graph.limits.scheduled_nodes =
                graph.limits.scheduled_nodes.saturating_sub(graph.size());
            optimizer.offset = last.offset + graph.limits.nodes as u32;
        }
        optimizer.parts.get_mut().graph.limits.nodes = (u32::MAX - optimizer.offset) as usize;
        let optimizer = Rc::new(optimizer);
        optimizers.all.push(optimizer.clone());
        Ok(optimizer)
    }

    /// The optimizer that operators add to, which is made if the program need not make it.
    #[inline]
    pub fn current(machine: &mut Machine) -> Result<Rc<Optimizer>> {
        let optimizers = machine.state::<Optimizers>();
        if let Some(current) = &optimizers.current {
            return Ok(current.clone());
        }
        if optimizers.needs_optimizer {
            return Err(Error::new("there is no current optimizer to add this expression to")
                .with_help("build the model inside `with (optimizer = hexaly.create()) { ... }`"));
        }
        let optimizer = Optimizers::create(machine)?;
        machine.state::<Optimizers>().current = Some(optimizer.clone());
        Ok(optimizer)
    }

    /// The optimizer that a [`Value::Node`] belongs to, and the node's id there.
    pub fn owner(machine: &mut Machine, node: u32) -> Result<(Rc<Optimizer>, NodeId)> {
        let all = &machine.state::<Optimizers>().all;
        let before = all.partition_point(|optimizer| optimizer.offset <= node);
        let owner = all[..before].last().ok_or_else(foreign)?;
        let id = owner.id(node, &owner.parts()?.graph)?;
        Ok((owner.clone(), id))
    }

    /// The optimizer that the run is about: the one last asked to search, else the last made.
    pub fn main_optimizer(&self) -> Option<Rc<Optimizer>> {
        self.solved.as_ref().or(self.all.last()).cloned()
    }

    /// Searches if the host has a solver. Otherwise it takes the solution, or says that there is none.
    ///
    /// If the run only builds, this ends it with [`Cause::Exit`].
    pub fn solve(
        machine: &mut Machine,
        optimizer: &Rc<Optimizer>,
        controls: &dyn Controls,
    ) -> Result<()> {
        let optimizers = machine.state::<Optimizers>();
        let is_first = optimizers.solved.replace(optimizer.clone()).is_none();
        if optimizers.build_only {
            machine.state::<Optimizers>().wishes = Some(optimizer.wishes(machine, controls));
            return Err(Error::caused(Cause::Exit(0), "the model is built"));
        }
        let (search, solution) = (optimizers.search.clone(), optimizers.solution.clone());
        let solution = solution.filter(|_| is_first || search.is_none());
        if let Some((name, text)) = &solution {
            let Parts { graph, evaluator, tolerance, .. } = &mut *optimizer.parts()?;
            machine.work(Work::Operation, graph.size() + text.len())?;
            let variables = optimizer.variables(graph, machine);
            *tolerance = read_solution(text, graph, &variables, evaluator)
                .map_err(|error| callers_fault(format!("{name}: {error}")))?;
        } else if search.is_none() && !std::mem::replace(&mut optimizers.has_notified, true) {
            machine.flush()?;
            machine.notify(NO_SEARCH);
        }
        let is_repeated =
            optimizer.goals_when_solved.replace(Some(optimizer.count_goals()?)).is_some();
        if search.is_none() || !is_repeated {
            Optimizers::take_given(machine, optimizer)?;
        }
        if let Some(search) = search {
            optimizer.is_stopped.set(false);
            return optimizer.paused(|| search(machine, optimizer, controls));
        }
        solution.map_or(Ok(()), |(name, _)| optimizer.note_violations(machine, &name))?;
        // With no search there are no ticks, and one empty phase.
        let mut events = [Event::PhaseStarted, Event::PhaseEnded].into_iter();
        optimizer.paused(|| events.try_for_each(|event| controls.notify(machine, event)))
    }

    /// Solves the model of a script without phases, unless it has no goals that are new.
    pub fn solve_script(machine: &mut Machine, optimizer: &Rc<Optimizer>) -> Result<()> {
        if optimizer.count_goals()? == optimizer.goals_when_solved.get().unwrap_or(0) {
            return Ok(());
        }
        Optimizers::solve_with_script_controls(machine, optimizer)
    }

    fn solve_with_script_controls(machine: &mut Machine, optimizer: &Rc<Optimizer>) -> Result<()> {
        let Some(make_controls) = optimizer.script_controls.get() else { return Ok(()) };
        let controls = make_controls(optimizer);
        Optimizers::solve(machine, optimizer, &*controls)
    }

    /// Prepares for reading a value. A script without phases makes its search, or takes its solution and
    /// the values that were given to its decisions, at its first read.
    pub fn start_reading(machine: &mut Machine, optimizer: &Rc<Optimizer>) -> Result<()> {
        let optimizers = machine.state::<Optimizers>();
        optimizers.inspections += 1;
        match optimizer.stage.get() {
            Stage::Free if optimizers.search.is_some() => {
                Optimizers::solve_script(machine, optimizer)
            }
            Stage::Free if optimizers.solution.is_some() && optimizers.solved.is_none() => {
                Optimizers::solve_with_script_controls(machine, optimizer)
            }
            Stage::Free if !std::mem::replace(&mut optimizers.has_read_value, true) => {
                Optimizers::take_given(machine, optimizer)
            }
            _ => Ok(()),
        }
    }

    /// Sets the decisions that the caller gave values for.
    pub fn take_given(machine: &mut Machine, optimizer: &Optimizer) -> Result<()> {
        if machine.state::<Optimizers>().given.is_empty() {
            return Ok(());
        }
        let Parts { graph, evaluator, .. } = &mut *optimizer.parts()?;
        machine.work(Work::Operation, graph.size())?;
        let variables = optimizer.variables(graph, machine);
        let Optimizers { given, taken, .. } = machine.state();
        let mut entries = given.clone();
        entries.retain(|(name, _)| variables.holds_decisions(graph, name));
        *taken = entries.iter().map(|(name, _)| name.clone()).collect();
        assign(&entries, graph, &variables, evaluator)
            .map_err(|error| callers_fault(error.to_string()))
    }
}

/// A fault of the values that the caller gave, which is not the program's to catch.
fn callers_fault(message: String) -> Error {
    Error::caused(Cause::Output(std::io::ErrorKind::InvalidData), message)
}

impl Optimizer {
    /// An optimizer that belongs to no run, whose nodes must not become values of a program.
    pub fn apart(machine: &Machine) -> Result<Optimizer> {
        let evaluator = Evaluator::new(machine.settings().backend.into());
        let mut parts = Parts { evaluator, ..Parts::default() };
        let Limits { memory, steps, .. } = machine.settings().limits;
        parts.graph.limits.elements = memory / size_of::<u64>();
        // Making the kernels takes up to about 200 bytes and two steps' time for each node.
        parts.graph.limits.scheduled_nodes = (memory as u64 / 200).min(steps / 2) as usize;
        parts.account(machine)?;
        Ok(Optimizer {
            stage: Cell::new(Stage::Free),
            has_parameters: Cell::new(false),
            progress: RefCell::default(),
            is_stopped: Cell::new(false),
            script_controls: Cell::new(None),
            goals_when_solved: Cell::new(None),
            offset: 0,
            parts: RefCell::new(parts),
        })
    }

    /// What a script's settings ask of a search, if the model is a script's.
    pub fn script_wishes(self: &Rc<Self>, machine: &mut Machine) -> Option<Result<Wishes>> {
        let controls = self.script_controls.get()?(self);
        Some(self.wishes(machine, &*controls))
    }

    fn wishes(&self, machine: &mut Machine, controls: &dyn Controls) -> Result<Wishes> {
        let objectives = self.parts()?.graph.objectives().len();
        controls.wishes(machine, objectives)
    }

    fn count_goals(&self) -> Result<usize> {
        self.parts().map(|parts| parts.graph.constraints().len() + parts.graph.objectives().len())
    }

    /// Runs something during which the program may only read values.
    fn paused(&self, run: impl FnOnce() -> Result<()>) -> Result<()> {
        let stage = self.stage.replace(Stage::Paused);
        let result = run();
        self.stage.set(stage);
        result
    }

    /// Says so if the solution from the file `name` violates constraints.
    fn note_violations(&self, machine: &mut Machine, name: &str) -> Result<()> {
        let tolerance = self.parts()?.tolerance;
        let found = self.evaluate(machine, |graph, evaluator, host| {
            let violations = evaluator.violations(graph, host, tolerance)?;
            Ok(violations
                .first()
                .map(|it| (violations.len(), graph.constraint_span(it.constraint))))
        });
        match found {
            Ok(Some((count, span))) => {
                let place = machine.sources.locate(span);
                let what = match count {
                    1 => "a constraint,".into(),
                    _ => format!("{count} constraints, the first"),
                };
                machine.flush()?;
                machine.notify(&format!(
                    "note: {name} violates {what} at {}:{}",
                    place.file, place.line
                ));
                Ok(())
            }
            // The program meets any other error itself, if it reads a value.
            Err(error) if !error.is_catchable() => Err(error),
            _ => Ok(()),
        }
    }

    /// The model and its values. They are out of reach while an external function runs.
    #[inline]
    pub fn parts(&self) -> Result<RefMut<'_, Parts>> {
        self.parts.try_borrow_mut().map_err(|_| {
            Error::new("an external function works on plain values, and cannot use the model")
        })
    }

    /// A node as a value of the program.
    #[inline]
    pub fn value(&self, id: NodeId) -> Value {
        Value::Node(self.offset + id.0)
    }

    /// The id of a [`Value::Node`] in this optimizer's graph.
    #[inline]
    pub fn id(&self, node: u32, graph: &Graph) -> Result<NodeId> {
        self.node_of(&Value::Node(node), graph.size()).ok_or_else(foreign)
    }

    /// Runs an evaluation that may call the program's external functions.
    pub fn evaluate<T>(
        &self,
        machine: &mut Machine,
        run: impl FnOnce(&Graph, &mut Evaluator, &mut dyn Host) -> Result<T, ModelError>,
    ) -> Result<T> {
        let parts = &mut *self.parts()?;
        let Parts { graph, evaluator, functions, .. } = parts;
        let value = Runner::Program(machine, functions).run(|host| run(graph, evaluator, host))?;
        parts.account(machine).map(|()| value)
    }

    /// Those of a program's globals that lead to nodes of `graph`, which is this optimizer's.
    pub fn variables(&self, graph: &Graph, machine: &mut Machine) -> Variables {
        let other =
            |value: &Value| self.node_of(value, graph.size()).map_or(Snapshot::Nil, Snapshot::Node);
        variables(&Copier::new(other).globals(&machine.globals()))
    }

    /// The node that a value is, if it is among the `size` nodes of this optimizer's graph.
    #[inline]
    pub fn node_of(&self, value: &Value, size: usize) -> Option<NodeId> {
        let Value::Node(node) = *value else { return None };
        Some(NodeId(node.wrapping_sub(self.offset))).filter(|id| id.index() < size)
    }
}

impl Parts {
    /// Counts the memory that the model holds, and the work of building it, towards the limits.
    #[inline]
    pub fn account(&mut self, machine: &Machine) -> Result<()> {
        self.charge.set(size_of::<Optimizer>() + self.graph.bytes() + self.evaluator.bytes());
        machine.work(Work::Element, 2 + self.graph.take_work())
    }
}

fn foreign() -> Error {
    Error::new("this expression belongs to the model of another optimizer")
}

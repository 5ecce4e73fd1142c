//! The optimizer object and its parts.

use std::rc::Rc;

use exlift_runtime::model::solving::{Progress, Status, gap};
use exlift_runtime::model::{Datum, Graph, NodeId, Optimizer, Optimizers, Stage};
use exlift_runtime::{Error, Machine, Map, Object, Registry, Result, Value, Work, operator};

use super::controls::{Handle, event_named, new_phase};
use super::expression::{Expressions, prepare};
use super::view::{Listing, RecentListings, View};
use super::{integer, mistyped};
use crate::hxm::arguments::Arguments;
use crate::hxm::members::{Found, Members, listed};

/// An optimizer, or one of its fields.
pub(super) enum Part {
    Optimizer(Handle),
    Model(Rc<Optimizer>),
    Solution(Rc<Optimizer>),
    Statistics(Rc<Optimizer>),
    Settings(&'static str, Map),
}

/// `hexaly.create()`.
pub(super) fn create(machine: &mut Machine) -> Result<Value> {
    let optimizer = Optimizers::create(machine)?;
    optimizer.stage.set(Stage::Modeling);
    let handle = Handle::new(&optimizer, false);
    Ok(machine.object(Part::Optimizer(handle)))
}

/// Adds the global functions by which old programs ask about the solution, and set a threshold.
pub(super) fn register(registry: &mut Registry) {
    registry.add(operator("getSolutionStatus", 0..=0, |machine, _| {
        let optimizer = Optimizers::current(machine)?;
        Ok(solution_field(machine, &optimizer, "status")?.unwrap_or_default())
    }));
    registry.add(operator("setObjectiveBound", 2..=2, |machine, arguments| {
        let position = integer(&arguments[0], "an objective's position")?;
        let thresholds = match machine.global("lsObjectiveThreshold") {
            Some(Value::Map(map)) => map,
            _ => Map::new(machine),
        };
        thresholds.set(&position.into(), arguments[1].clone());
        machine.set_global("lsObjectiveThreshold", thresholds.into());
        Ok(Value::Nil)
    }));
    registry.add(operator("getObjectiveBound", 1..=1, |machine, arguments| {
        let (optimizer, position) =
            (Optimizers::current(machine)?, integer(&arguments[0], "a position")?);
        let progress = current_progress(machine, &optimizer)?;
        let position = usize::try_from(position).ok().filter(|&at| at < progress.bounds.len());
        let position =
            position.ok_or_else(|| Error::new("there is no objective at this position"))?;
        Ok(View::of(progress.bound(position)))
    }));
}

impl Object for Part {
    fn type_name(&self) -> &str {
        match self {
            Part::Optimizer(_) => "optimizer",
            Part::Model(_) => "model",
            Part::Solution(_) => "solution",
            Part::Statistics(_) => "statistics",
            Part::Settings(kind, _) => kind,
        }
    }

    fn release(&self) {
        if let Part::Optimizer(Handle(shared)) = self {
            shared.callbacks.take();
        }
    }
}

impl Members for Part {
    fn names(&self, _: &Value) -> Vec<String> {
        listed(match self {
            Part::Optimizer(_) => {
                "model param solution statistics state phases solve stop createPhase addCallback"
            }
            Part::Model(_) => {
                "close open isClosed decisions constraints objectives nbDecisions nbConstraints"
            }
            Part::Solution(_) => {
                "status objectiveBounds objectiveGaps getValue setValue isViolated isUndefined clear"
            }
            Part::Statistics(_) => "runningTime nbIterations",
            Part::Settings(_, map) => {
                let entries = map.entries();
                return entries.iter().flat_map(|it| it.0.as_str()).map(String::from).collect();
            }
        })
    }

    fn enter(&self, machine: &mut Machine, _: &Value) -> Result<bool> {
        let Part::Optimizer(Handle(shared)) = self else { return Ok(false) };
        let outer = machine.state::<Optimizers>().current.replace(shared.optimizer.clone());
        shared.outer.borrow_mut().push(outer);
        Ok(true)
    }

    fn exit(&self, machine: &mut Machine, _: &Value) -> Result<()> {
        if let Part::Optimizer(Handle(shared)) = self {
            machine.state::<Optimizers>().current = shared.outer.borrow_mut().pop().flatten();
        }
        Ok(())
    }

    fn text(&self, _: &mut Machine, _: &Value) -> Result<Option<String>> {
        Ok(Some(format!("<{}>", self.type_name())))
    }

    fn get(&self, machine: &mut Machine, _: &Value, name: &str) -> Found {
        match self {
            Part::Optimizer(handle) => Ok(handle.field(machine, name)),
            Part::Model(optimizer) => {
                let graph = &optimizer.parts()?.graph;
                let version = graph.size() + graph.constraints().len() + graph.objectives().len();
                let make = || Ok(model_field(optimizer, graph, name).unwrap_or_default());
                let field = RecentListings::get_or_make(machine, (optimizer, name, version), make)?;
                Ok(Some(field).filter(|field| !field.is_nil()))
            }
            Part::Solution(optimizer) => solution_field(machine, optimizer, name),
            Part::Statistics(optimizer) => Ok(match (name, optimizer.progress.borrow()) {
                ("runningTime", progress) => Some(Value::Int(progress.elapsed.as_secs() as i64)),
                ("nbIterations", progress) => Some(Value::Int(progress.iterations as i64)),
                _ => None,
            }),
            Part::Settings(_, map) => Ok(Some(map.get_str(name)).filter(|value| !value.is_nil())),
        }
    }

    fn set(&self, _: &mut Machine, _: &Value, name: &str, value: &Value) -> Result<bool> {
        let Part::Settings(_, map) = self else { return Ok(false) };
        let exists = !map.get_str(name).is_nil();
        if exists && !value.is_nil() {
            map.set(&name.into(), value.clone());
        }
        Ok(exists)
    }

    fn invoke(&self, machine: &mut Machine, _: &Value, arguments: Arguments) -> Found {
        let Arguments { name, values: arguments } = arguments;
        match (self, name, arguments) {
            (Part::Optimizer(handle), ..) => return handle.call(machine, name, arguments),
            (Part::Model(optimizer), "open" | "close", [])
                if optimizer.stage.get() == Stage::Paused =>
            {
                return Err(Error::new(format!("`{name}` cannot be called in a callback")));
            }
            (Part::Model(optimizer), "close", []) => optimizer.stage.set(Stage::Closed),
            (Part::Model(optimizer), "open", []) => {
                optimizer.stage.set(Stage::Modeling);
                // What was proved need not hold for the model that follows.
                let mut progress = optimizer.progress.borrow_mut();
                progress.status = Status::Infeasible;
                progress.bounds.clear();
            }
            (Part::Model(optimizer), "isClosed", []) => {
                return Ok(Some((optimizer.stage.get() != Stage::Modeling).into()));
            }
            (Part::Model(optimizer), "removeConstraint" | "removeObjective", [which]) => {
                *machine.state() = RecentListings::default();
                remove(optimizer, name, which)?
            }
            (
                Part::Solution(_),
                "getValue" | "setValue" | "isViolated" | "isUndefined",
                [node, values @ ..],
            ) => {
                return Expressions.invoke(machine, node, Arguments { name, values });
            }
            (Part::Solution(optimizer), "clear", []) => {
                let parts = &mut *optimizer.parts()?;
                machine.work(Work::Element, parts.graph.decisions().len())?;
                parts.evaluator.reset(&parts.graph);
            }
            _ => return Ok(None),
        }
        Ok(Some(Value::Nil))
    }
}

impl Handle {
    fn field(&self, machine: &mut Machine, name: &str) -> Option<Value> {
        let (shared, optimizer) = (&self.0, self.0.optimizer.clone());
        let phase = |map: &Map| Value::object(Part::Settings("phase", map.clone()));
        Some(match name {
            "model" => Value::object(Part::Model(optimizer)),
            "solution" => Value::object(Part::Solution(optimizer)),
            "statistics" => Value::object(Part::Statistics(optimizer)),
            "param" => Value::object(Part::Settings("param", self.param(machine))),
            "phases" => Listing::value("list of phases", shared.phases.borrow().iter().map(phase)),
            "nbPhases" => Value::Int(shared.phases.borrow().len() as i64),
            "state" => match optimizer.stage.get() {
                Stage::Free | Stage::Modeling => "MODELING".into(),
                Stage::Closed => "STOPPED".into(),
                Stage::Paused => "PAUSED".into(),
            },
            _ => return None,
        })
    }

    fn call(&self, machine: &mut Machine, name: &str, arguments: &[Value]) -> Found {
        let shared = &self.0;
        match (name, arguments) {
            ("solve", []) if shared.optimizer.stage.get() != Stage::Closed => {
                return Err(Error::new(
                    "`solve` needs a model that is closed, and not being solved",
                )
                .with_help("call `model.close()` first"));
            }
            ("solve", []) => Optimizers::solve(machine, &shared.optimizer, self)?,
            ("stop", []) => shared.optimizer.is_stopped.set(true),
            ("createPhase", []) => {
                let phase = new_phase(machine);
                shared.phases.borrow_mut().push(phase.clone());
                return Ok(Some(Value::object(Part::Settings("phase", phase))));
            }
            ("addCallback", [event, function]) => {
                shared.callbacks.borrow_mut().push((event_named(event)?, function.clone()))
            }
            ("removeCallback", [event, function]) => {
                let (event, mut callbacks) = (event_named(event)?, shared.callbacks.borrow_mut());
                let before = callbacks.len();
                Work::Element.count(before);
                callbacks.retain(|it| it.0 != event || it.1.identity() != function.identity());
                return Ok(Some(Value::Bool(callbacks.len() < before)));
            }
            ("computeInconsistency" | "saveEnvironment" | "loadEnvironment", _) => {
                return Err(Error::new(format!("`{name}` needs the vendor's solver")));
            }
            _ => return Ok(None),
        }
        Ok(Some(Value::Nil))
    }
}

fn model_field(optimizer: &Optimizer, graph: &Graph, name: &str) -> Option<Value> {
    let list = |ids: &mut dyn Iterator<Item = NodeId>| {
        Listing::value("list of expressions", ids.map(|id| optimizer.value(id)))
    };
    let count = match name {
        "decisions" => return Some(list(&mut graph.decisions().iter().copied())),
        "constraints" => return Some(list(&mut graph.constraints().iter().map(|it| it.node))),
        "objectives" => return Some(list(&mut graph.objectives().iter().map(|it| it.node))),
        "expressions" => return Some(list(&mut graph.ids())),
        "objectiveDirections" => {
            let direction = |maximize| Value::from(if maximize { "MAXIMIZE" } else { "MINIMIZE" });
            let directions = graph.objectives().iter().map(|it| direction(it.maximize));
            return Some(Listing::value("list of directions", directions));
        }
        "nbDecisions" => graph.decisions().len(),
        "nbConstraints" => graph.constraints().len(),
        "nbObjectives" => graph.objectives().len(),
        "nbExpressions" => graph.size(),
        "nbOperands" => {
            Work::Scan.count(graph.size());
            graph.ids().map(|id| graph.operands(id).len()).sum()
        }
        _ => return None,
    };
    Some(Value::Int(count as i64))
}

fn solution_field(machine: &mut Machine, optimizer: &Rc<Optimizer>, name: &str) -> Found {
    if !matches!(name, "status" | "objectiveBounds" | "objectiveGaps") {
        return Ok(None);
    }
    let progress = current_progress(machine, optimizer)?;
    let each = |number: &dyn Fn(usize) -> Datum| {
        Listing::value("list of numbers", (0..progress.bounds.len()).map(number).map(View::of))
    };
    Ok(Some(match name {
        "status" => progress.status.to_string().to_uppercase().into(),
        "objectiveBounds" => each(&|at| progress.bound(at)),
        _ => each(&|at| Datum::Float(gap(progress.objectives[at].to_float(), progress.bounds[at]))),
    }))
}

/// What the last search has proved, applied to the values that the decisions have now.
fn current_progress(machine: &mut Machine, optimizer: &Rc<Optimizer>) -> Result<Progress> {
    prepare(machine, optimizer)?;
    let (tolerance, last) = (optimizer.parts()?.tolerance, optimizer.progress.borrow().clone());
    optimizer.evaluate(machine, |graph, values, host| {
        host.charge(graph.objectives().len())?;
        let objectives = graph.objectives().iter().map(|it| values.value(graph, it.node, host));
        let objectives: Vec<Datum> = objectives.collect::<Result<_, _>>()?;
        let status = match (values.is_feasible(graph, host, tolerance)?, last.status) {
            (true, Status::Optimal) if objectives == last.objectives => Status::Optimal,
            (true, _) => Status::Feasible,
            (false, Status::Inconsistent) => Status::Inconsistent,
            (false, _) => Status::Infeasible,
        };
        let unknown = graph.objectives().iter().skip(last.bounds.len());
        let unknown = unknown.map(|it| if it.maximize { f64::INFINITY } else { f64::NEG_INFINITY });
        let bounds = last.bounds.iter().copied().chain(unknown).collect();
        Ok(Progress { status, objectives, bounds, ..last })
    })
}

fn remove(optimizer: &Optimizer, method: &str, which: &Value) -> Result<()> {
    if optimizer.stage.get() != Stage::Modeling {
        return Err(Error::new(format!("`{method}` needs an open model"))
            .with_help("call `model.open()` first"));
    }
    let graph = &mut optimizer.parts()?.graph;
    Work::Scan.count(graph.constraints().len() + graph.objectives().len());
    let position = match (which, method) {
        (&Value::Node(node), "removeConstraint") => {
            let id = optimizer.id(node, graph)?;
            graph.constraints().iter().position(|constraint| constraint.node == id)
        }
        (Value::Node(_), _) => {
            return Err(mistyped("an objective's position", "a plain integer", which));
        }
        _ => usize::try_from(integer(which, "a position")?).ok(),
    };
    let removed = position.is_some_and(|position| match method {
        "removeConstraint" => graph.remove_constraint(position).is_some(),
        _ => graph.remove_objective(position).is_some(),
    });
    if removed { Ok(()) } else { Err(Error::new(format!("`{method}` found nothing to remove"))) }
}

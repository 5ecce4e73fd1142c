//! The settings and the callbacks that steer the solving of a model.
//!
//! A setting such as `timeLimit` is the field of `param` if the program has changed that, and else the
//! global `hxTimeLimit` or `lsTimeLimit`. None is checked before a solver asks for it.

use std::cell::{OnceCell, RefCell};
use std::rc::Rc;
use std::time::Duration;

use exlift_runtime::model::solving::{Event, Phase, Request};
use exlift_runtime::model::{Controls, Optimizer, Wishes};
use exlift_runtime::{Error, Machine, Map, Result, Value, Work};

use super::optimizer::Part;
use crate::hxm::types::described;

const FOREVER: i64 = i32::MAX as i64;
const PARAM: &[(&str, i64)] = &[
    ("timeLimit", FOREVER),
    ("iterationLimit", i64::MAX),
    ("seed", 0),
    ("nbThreads", 0),
    ("verbosity", 1),
    ("timeBetweenDisplays", 1),
    ("timeBetweenTicks", 1),
    ("iterationBetweenTicks", 10_000),
    ("annealingLevel", 1),
    ("nbDisplayedObjectives", 7),
    ("nbDisplayedViolatedConstraints", 6),
    ("warningLevel", 1),
];
const PHASE: &[(&str, i64)] = &[
    ("timeLimit", FOREVER),
    ("iterationLimit", i64::MAX),
    ("optimizedObjective", 0),
    ("enabled", 1),
];
/// The original ends its search at this gap unless told otherwise. Here that would only cost the proof.
const ORIGINAL_GAP_LIMIT: f64 = 1e-4;
const EVENTS: [(&str, Event); 5] = [
    ("PHASE_STARTED", Event::PhaseStarted),
    ("PHASE_ENDED", Event::PhaseEnded),
    ("DISPLAY", Event::Display),
    ("TIME_TICKED", Event::TimeTicked),
    ("ITERATION_TICKED", Event::IterationTicked),
];

/// What the parts of one optimizer share.
pub(super) struct Shared {
    pub optimizer: Rc<Optimizer>,
    /// Made when the program first asks for it, since a sweep may build a small model a million times.
    param: OnceCell<Map>,
    pub phases: RefCell<Vec<Map>>,
    pub callbacks: RefCell<Vec<(Event, Value)>>,
    /// The optimizers that were current before each `with` on this one.
    pub outer: RefCell<Vec<Option<Rc<Optimizer>>>>,
    /// Whether the program's function `display` is a callback, as it is without `main`.
    calls_display: bool,
}

/// The controls of an optimizer.
#[derive(Clone)]
pub(super) struct Handle(pub Rc<Shared>);

/// The controls of a model that a script builds with its top-level statements.
pub(super) fn of_script(optimizer: &Rc<Optimizer>) -> Box<dyn Controls> {
    Box::new(Handle::new(optimizer, true))
}

pub(super) fn new_phase(machine: &mut Machine) -> Map {
    with_defaults(machine, PHASE)
}

fn with_defaults(machine: &mut Machine, defaults: &[(&str, i64)]) -> Map {
    let map = Map::new(machine);
    defaults.iter().for_each(|&(name, value)| map.set(&name.into(), value.into()));
    map
}

pub(super) fn event_named(name: &Value) -> Result<Event> {
    let known = EVENTS.into_iter().find(|event| name.as_str() == Some(event.0));
    let names = || EVENTS.map(|event| event.0).join(", ");
    known
        .map(|event| event.1)
        .ok_or_else(|| Error::new(format!("an event must be one of {}", names())))
}

/// A setting's value, with the name that the program knows it by.
struct Setting(String, Value);

impl Setting {
    fn refusal(&self, wanted: &str) -> Error {
        let found =
            self.1.as_float().map_or_else(|| described(&self.1).to_string(), |it| it.to_string());
        Error::new(format!("`{}` must be {wanted}, not {found}", self.0))
    }

    fn amount(&self) -> Result<f64> {
        self.1.as_float().filter(|&it| it >= 0.0).ok_or_else(|| self.refusal("a number, 0 or more"))
    }

    fn count(&self) -> Result<u64> {
        let whole = || self.amount().ok().filter(|it| it.fract() == 0.0).map(|it| it as u64);
        let count = self.1.as_int().map_or_else(whole, |count| u64::try_from(count).ok());
        count.ok_or_else(|| self.refusal("a whole number, 0 or more"))
    }

    fn time_limit(&self) -> Result<Option<Duration>> {
        let seconds = self.amount()?;
        Ok((seconds < FOREVER as f64).then(|| Duration::from_secs_f64(seconds)))
    }

    fn iteration_limit(&self) -> Result<Option<u64>> {
        Ok(Some(self.count()?).filter(|&count| count < i64::MAX as u64))
    }

    /// The entries of a map with one for each of some objectives; `None` for anything else.
    fn by_objective(&self, objectives: usize) -> Result<Option<Vec<Option<Setting>>>> {
        let Value::Map(map) = &self.1 else { return Ok(None) };
        Work::Element.count(objectives);
        let entry = |at: usize| {
            let value = Some(map.get_int(at as i64)).filter(|value| !value.is_nil())?;
            Some(Setting(format!("{}[{at}]", self.0), value))
        };
        let entries: Vec<_> = (0..objectives).map(entry).collect();
        if entries.iter().flatten().count() < map.len() {
            let message = format!("`{}` has more entries than the model has objectives", self.0);
            return Err(
                Error::new(message).with_help("give one for each objective, from the first")
            );
        }
        Ok(Some(entries))
    }
}

impl Handle {
    pub(super) fn new(optimizer: &Rc<Optimizer>, calls_display: bool) -> Handle {
        let (optimizer, (param, phases, callbacks, outer)) =
            (optimizer.clone(), Default::default());
        Handle(Rc::new(Shared { optimizer, param, phases, callbacks, outer, calls_display }))
    }

    /// The fields of `param`.
    pub(super) fn param(&self, machine: &mut Machine) -> Map {
        let make = || {
            let param = with_defaults(machine, PARAM);
            param.set(&"gapLimit".into(), Value::Float(ORIGINAL_GAP_LIMIT));
            param.set(&"logFile".into(), "".into());
            param.set(&"objectiveThresholds".into(), Map::new(machine).into());
            param
        };
        self.0.param.get_or_init(make).clone()
    }

    /// It is nil where the program has not set it and [`PARAM`] has no default.
    fn setting(&self, machine: &mut Machine, field: &str) -> Setting {
        let is_changed = |value: &Value| match value {
            Value::Map(map) => !map.is_empty(),
            Value::Float(gap) => field != "gapLimit" || *gap != ORIGINAL_GAP_LIMIT,
            other => other.as_int().is_none_or(|value| !PARAM.contains(&(field, value))),
        };
        if let Some(value) = self.0.param.get().map(|it| it.get_str(field)).filter(is_changed) {
            return Setting(field.into(), value);
        }
        let mut name =
            ["hx", if field == "objectiveThresholds" { "objectiveThreshold" } else { field }]
                .concat();
        name[2..3].make_ascii_uppercase();
        for prefix in ["hx", "ls"] {
            name.replace_range(..2, prefix);
            if let Some(value) = machine.global(&name).filter(|value| !value.is_nil()) {
                return Setting(name, value);
            }
        }
        Setting(name, PARAM.iter().find(|it| it.0 == field).map_or(Value::Nil, |it| it.1.into()))
    }

    /// The phases that the program has made, or else those that its limits stand for.
    fn phases(&self, machine: &mut Machine, objectives: usize) -> Result<Vec<Phase>> {
        let limits = ["timeLimit", "iterationLimit"].map(|field| self.setting(machine, field));
        let [times, counts] = limits.each_ref().map(|limit| limit.by_objective(objectives));
        let (times, counts) = (times?, counts?);
        let whole = Phase {
            time: if times.is_some() { None } else { limits[0].time_limit()? },
            iterations: if counts.is_some() { None } else { limits[1].iteration_limit()? },
            objectives,
        };
        let mut phases = Vec::new();
        for map in self.0.phases.borrow().iter() {
            machine.work(Work::Operation, 4)?;
            let field = |name: &str| Setting(name.into(), map.get_str(name));
            let optimized = field("optimizedObjective");
            if optimized.count()? >= objectives.max(1) as u64 {
                return Err(optimized.refusal("the position of an objective"));
            }
            let phase = Phase {
                time: field("timeLimit").time_limit()?.or(whole.time),
                iterations: field("iterationLimit").iteration_limit()?.or(whole.iterations),
                objectives: optimized.count()? as usize + 1,
            };
            phases.extend((field("enabled").amount()? != 0.0).then_some(phase));
        }
        if self.0.phases.borrow().is_empty() {
            for at in 0..objectives {
                let [time, count] = [&times, &counts].map(|it| it.as_ref()?[at].as_ref());
                let phase = Phase {
                    time: time.map_or(Ok(whole.time), Setting::time_limit)?,
                    iterations: count.map_or(Ok(whole.iterations), Setting::iteration_limit)?,
                    objectives: at + 1,
                };
                phases.extend((time.is_some() || count.is_some()).then_some(phase));
            }
        }
        // `{0, 60}` is one phase for both objectives.
        let is_empty = |it: &Phase| it.time == Some(Duration::ZERO) || it.iterations == Some(0);
        let last = phases.last().copied().unwrap_or(whole);
        phases.retain(|phase| !is_empty(phase));
        Ok(if phases.is_empty() { vec![last] } else { phases })
    }

    fn thresholds(&self, machine: &mut Machine, objectives: usize) -> Result<Vec<Option<f64>>> {
        let setting = self.setting(machine, "objectiveThresholds");
        let entries = setting
            .by_objective(objectives)?
            .unwrap_or_else(|| vec![Some(setting).filter(|it| !it.1.is_nil())]);
        let number = |entry: Setting| entry.1.as_float().ok_or_else(|| entry.refusal("a number"));
        entries.into_iter().map(|entry| entry.map(number).transpose()).collect()
    }

    fn listeners(&self, machine: &mut Machine, event: Event) -> Vec<Value> {
        let callbacks = self.0.callbacks.borrow();
        Work::Element.count(callbacks.len());
        let display = (event == Event::Display && self.0.calls_display)
            .then(|| machine.global("display").filter(|it| matches!(it, Value::Function(_))));
        let added = callbacks.iter().filter(|it| it.0 == event).map(|it| it.1.clone());
        display.flatten().into_iter().chain(added).collect()
    }
}

impl Controls for Handle {
    fn wishes(&self, machine: &mut Machine, objectives: usize) -> Result<Wishes> {
        let shows_progress = self.setting(machine, "verbosity").amount()? > 0.0;
        let mut pause = |field, event| {
            let is_wanted = (event == Event::Display && shows_progress)
                || !self.listeners(machine, event).is_empty();
            is_wanted.then(|| self.setting(machine, field))
        };
        let seconds = |setting: Option<Setting>| setting.map_or(Ok(None), |it| it.time_limit());
        let time_between_displays = seconds(pause("timeBetweenDisplays", Event::Display))?;
        let time_between_ticks = seconds(pause("timeBetweenTicks", Event::TimeTicked))?;
        let between_ticks = pause("iterationBetweenTicks", Event::IterationTicked);
        let gap = self.setting(machine, "gapLimit");
        let request = Request {
            phases: self.phases(machine, objectives)?,
            seed: self.setting(machine, "seed").count()?,
            threads: self.setting(machine, "nbThreads").count()? as usize,
            thresholds: self.thresholds(machine, objectives)?,
            gap: if gap.1.is_nil() { 0.0 } else { gap.amount()? },
            time_between_displays,
            time_between_ticks,
            iterations_between_ticks: between_ticks.map(|it| it.count()).transpose()?,
            ..Request::default()
        };
        let shown_violations =
            self.setting(machine, "nbDisplayedViolatedConstraints").count()? as usize;
        Ok(Wishes { request, shows_progress, shown_violations })
    }

    fn notify(&self, machine: &mut Machine, event: Event) -> Result<()> {
        let name = EVENTS.into_iter().find(|known| known.1 == event).map_or("", |known| known.0);
        let arguments = [Value::object(Part::Optimizer(self.clone())), name.into()];
        self.listeners(machine, event).iter().try_for_each(|function| {
            let taken = match function {
                Value::Function(closure) => arguments.len().min(*closure.arity().end()),
                _ => arguments.len(),
            };
            machine.call(function, &arguments[..taken]).map(drop)
        })
    }
}

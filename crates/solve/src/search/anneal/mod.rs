//! The general search: simulated annealing on the graph itself, for any model.
//!
//! A move is judged by its change of one objective plus the weighted amounts by which constraints
//! fail. A constraint's weight rises while it fails, and all weights fall while none does, so the
//! search runs along the edge of what is feasible. Each cycle takes the objectives in turn, and holds
//! the earlier ones to their best values as constraints.

mod chain;
mod choice;
mod collections;
mod formulation;
mod intervals;
mod numbers;
mod regroup;
mod rewrite;
mod trial;
mod violation;

use exlift_model::{Host, NodeId};

use super::clock::{Clock, Cycle};
use super::random::{Random, cooled};
use super::solution::Solution;
use super::{Method, Status};
use crate::method::Result;
use chain::Chain;
use choice::{Choice, Move};
pub(super) use formulation::Formulation;
use formulation::{Goal, Row};
use trial::Trial;

/// The work of choosing, judging and undoing a move, apart from the evaluator's.
const MOVE_WORK: u64 = 50;
/// How many moves are made between two adjustments of the temperature and the weights.
const MOVES_PER_PERIOD: u32 = 64;
/// How many moves are tried to find the scales of the objective and the rows.
const SAMPLED_MOVES: usize = 200;
/// The part of a phase, at its end, in which no move may raise the cost.
const QUENCH: f64 = 0.03;
/// By what factor a weight rises or falls in a period, in a small model.
const WEIGHT_STEP: f64 = 0.02;
/// Without a feasible solution after this part of the whole work, the weights rise at full pace.
const LATE: f64 = 0.1;
/// Once a weight is this many times its first value, all of them are brought down.
const HEAVIEST: f64 = 1e7;

/// How many times its usual weight a firm row has.
const FIRMNESS: f64 = 1e6;
/// How many partners of promising moves are remembered for each element.
const PARTNERS: usize = 6;
/// In a larger domain an element is tried too seldom for that to pay.
const MOST_PARTNERED: usize = 100_000;
/// The part of the moves that should raise the cost at the start of a phase, and how many should at its
/// end while each decision is tried once.
const FIRST_RATE: f64 = 0.1;
const LAST_RISES: f64 = 0.2;
/// By what part the temperature falls for each such move too many.
const FEEDBACK: f64 = 0.01;
/// The work that [`Annealer::regroup`] gets for each unit of the small moves' work.
const REGROUPING_SHARE: f64 = 0.25;
/// The most work of the greedy start, during which the clock is not looked at.
const MOST_GREEDY_WORK: u64 = 100_000_000;

/// What moves are made with.
struct Mover<'a> {
    trial: Trial<'a>,
    random: Random,
    chain: Chain,
    /// By knob: its factor in the current objective.
    slopes: &'a [f64],
    /// By knob: the length that an optional interval had when it was last present.
    lengths: Vec<i64>,
    /// Earlier values of the floats.
    past_floats: Vec<Vec<f64>>,
    /// By family and element: partners with which a move was good, or nearly.
    partners: Vec<Vec<[u32; PARTNERS]>>,
    /// The family, the element and the partner of this move, if that was drawn from all.
    drawn: Option<(usize, usize, usize)>,
}

/// The best solution of one thread.
struct Record {
    solution: Solution,
    /// The costs if it is feasible; else the number of undefined rows, and the sum of the amounts.
    rank: std::result::Result<Vec<f64>, (usize, f64)>,
    /// The decisions that may differ from it, and by decision whether it is one of them.
    differing: Vec<NodeId>,
    differs: Vec<bool>,
    is_new: bool,
}

/// The part of a cycle that one objective gets.
#[derive(Clone, Copy, Default)]
struct Phase {
    goal: usize,
    /// Where in the cycle it starts and ends.
    start: f64,
    end: f64,
    /// The usual change of the cost in a move.
    scale: f64,
    /// How many of the moves should raise the cost at its start.
    first_rate: f64,
}

pub(super) struct Annealer<'a> {
    mover: Mover<'a>,
    choice: Choice,
    record: Record,
    /// A better solution of another thread, for the next cycle.
    learned: Option<Solution>,
    thread: usize,
    cycle: Option<Cycle>,
    phase: Phase,
    temperature: f64,
    /// How much the tie-breaker counts.
    tie_weight: f64,
    first_weights: Vec<f64>,
    /// The cost of the current solution; NaN if it is undefined.
    cost: f64,
    periods: u64,
    /// About how many moves it takes to try each decision a few times.
    size: f64,
    /// The work that is due to regrouping.
    regrouping_credit: f64,
}

impl<'a> Annealer<'a> {
    pub(super) fn new(
        shared: &'a Formulation<'a>,
        start: &Solution,
        thread: usize,
        random: Random,
        host: &mut dyn Host,
    ) -> Result<Self> {
        let (problem, knobs) = (shared.problem, shared.knobs.len());
        let (solution, mut trial) = (problem.completed(start), Trial::new(shared));
        trial.load(&solution, host)?;
        let elements =
            problem.families.iter().map(|it| it.size * it.size.clamp(2, 20)).sum::<usize>();
        let differs = vec![false; problem.graph.decisions().len()];
        let rank = Err((usize::MAX, 0.0));
        let mut annealer = Annealer {
            mover: Mover {
                trial,
                random,
                chain: Chain::new(shared.rows.len(), knobs),
                slopes: &[],
                lengths: vec![0; knobs],
                past_floats: Vec::new(),
                partners: (problem.families.iter())
                    .map(|it| {
                        (0..it.size.min(MOST_PARTNERED) as u32)
                            .map(|item| [item; PARTNERS])
                            .collect()
                    })
                    .collect(),
                drawn: None,
            },
            choice: Choice::new(shared),
            record: Record { solution, rank, differing: Vec::new(), differs, is_new: false },
            learned: None,
            thread,
            cycle: None,
            phase: Phase::default(),
            temperature: 0.0,
            tie_weight: 0.0,
            first_weights: Vec::new(),
            cost: 0.0,
            periods: 0,
            regrouping_credit: 0.0,
            size: (knobs + 8 * shared.floats.len() + elements).max(8) as f64,
        };
        annealer.note_solution();
        if thread == 0 && !problem.calls_host {
            annealer.fill_greedily(host)?;
        }
        Ok(annealer)
    }

    /// Raises each knob that gains in the first objective, as long as nothing breaks. Those that gain
    /// most for the room that they take come first. Random moves need long for that in a large model.
    fn fill_greedily(&mut self, host: &mut dyn Host) -> Result<()> {
        let (Some(goal), shared) = (self.goal(), self.mover.trial.shared) else { return Ok(()) };
        let share = |&(row, factor): &(u32, f64)| {
            factor.max(0.0) / shared.rows[row as usize].high.abs().max(1.0)
        };
        let taken = |knob: usize| shared.knob_terms.of(knob).iter().map(share).sum::<f64>();
        let gaining = (0..goal.slopes.len()).filter(|&knob| goal.slopes[knob] < 0.0);
        let mut knobs: Vec<_> =
            gaining.map(|knob| (taken(knob) / -goal.slopes[knob], knob as u32)).collect();
        knobs.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut work = 0;
        self.cost = self.trial_cost();
        for (_, knob) in knobs {
            let trial = &mut self.mover.trial;
            let Some((_, _, high)) = trial.knob(knob).filter(|it| it.2.is_finite()) else {
                continue;
            };
            trial.turn(knob, high);
            trial.evaluate(host)?;
            let (cost, trial) = (self.trial_cost(), &mut self.mover.trial);
            if cost < self.cost && trial.penalty_change <= 0.0 && trial.undefined_change <= 0 {
                self.record.note_moved(trial);
                trial.commit(host)?;
                self.cost = cost;
            } else {
                trial.undo();
            }
            work += MOVE_WORK + trial.take_work();
            if work > MOST_GREEDY_WORK {
                break;
            }
        }
        self.note_solution();
        Ok(())
    }

    fn goal(&self) -> Option<&'a Goal> {
        self.mover.trial.shared.goals.get(self.phase.goal)
    }

    /// The cost of the trial, with its tie-breaker.
    #[inline]
    fn trial_cost(&self) -> f64 {
        let (Some(goal), trial) = (self.goal(), &self.mover.trial) else { return 0.0 };
        let tie = goal.tie_breaker.map_or(0.0, |node| self.tie_weight * trial.float(node));
        goal.sign * trial.row_value(goal.row) + tie
    }

    /// Makes and evaluates a move, and gives the number of its kind.
    #[inline]
    fn try_move(&mut self, host: &mut dyn Host) -> Result<Option<usize>> {
        let mover = &mut self.mover;
        let Some((number, kind, repairs)) = self.choice.draw(&mut mover.random) else {
            return Ok(None);
        };
        match kind {
            Move::Step(reach) => mover.step(reach),
            Move::Pair { exchanges } => mover.pair(exchanges),
            Move::Drift { follows } => mover.drift(follows),
            Move::Edit(edit, partner) => mover.edit(edit, partner),
            Move::Transfer { exchanges } => mover.transfer(exchanges),
            Move::Abut => mover.abut(),
            Move::CloseGap => mover.close_gap(),
            Move::Focus => mover.focus(host)?,
        }
        if repairs {
            mover.repair(host)?;
        }
        mover.trial.evaluate(host)?;
        Ok(Some(number))
    }

    /// Regroups random families until that has had its share of the small moves' `work`.
    fn regroup_for(&mut self, work: u64, clock: &mut Clock, host: &mut dyn Host) -> Result<()> {
        let problem = self.mover.trial.shared.problem;
        if problem.families.is_empty() || problem.calls_host {
            return Ok(());
        }
        let family = self.mover.random.below(problem.families.len());
        if problem.families[family].members.len() < 3 {
            return Ok(());
        }
        self.regrouping_credit += REGROUPING_SHARE * work as f64;
        while self.regrouping_credit > 0.0 && clock.is_running() {
            let before = clock.work();
            self.regroup(family, host)?;
            self.judge(None, clock, host)?;
            self.regrouping_credit -= (clock.work() - before) as f64;
        }
        Ok(())
    }

    /// Keeps or undoes the move that was tried, whose kind has this number. If it is a coarse one, tells
    /// whether it has raised the cost.
    #[inline]
    fn judge(
        &mut self,
        number: Option<usize>,
        clock: &mut Clock,
        host: &mut dyn Host,
    ) -> Result<Option<bool>> {
        let (cost, Mover { trial, random, partners, drawn, .. }) =
            (self.trial_cost(), &mut self.mover);
        let rise = if (cost - self.cost).is_nan() { 0.0 } else { cost - self.cost };
        let change = rise + trial.weight_factor * trial.penalty_change;
        let is_coarse = !trial.moved.is_empty() && !trial.is_fine;
        let is_accepted = match trial.undefined_change {
            _ if trial.moved.is_empty() => false,
            0 => change <= 0.0 || change < random.allowance(self.temperature),
            // The defined solutions need not be next to each other.
            1.. => random.chance(1e-3) && self.temperature > 0.0 && self.size < 1000.0,
            _ => true,
        };
        if let Some((family, item, partner)) = drawn.take()
            && is_coarse
            && change < 4.0 * self.temperature
            && let Some(known) = partners[family].get_mut(item)
        {
            known[random.below(PARTNERS)] = partner as u32;
        }
        let mut gain = 0.0;
        if is_accepted {
            let unit = self.temperature.max(1e-12 * self.phase.scale);
            gain = (change.abs() / unit).min(3.0) + if trial.is_fine { 0.0 } else { 0.02 };
            self.record.note_moved(trial);
            trial.commit(host)?;
            self.cost = cost;
            self.note_solution();
        } else {
            trial.undo();
        }
        let work = MOVE_WORK + self.mover.trial.take_work();
        clock.spend(work);
        number.into_iter().for_each(|number| self.choice.record(number, work, gain));
        Ok(is_coarse.then_some(is_accepted && change > 0.1 * self.temperature))
    }

    /// Makes the current solution the record, if it is better.
    #[inline]
    fn note_solution(&mut self) {
        let (trial, record) = (&mut self.mover.trial, &mut self.record);
        let costs = || trial.shared.goals.iter().map(|goal| goal.sign * trial.row_value(goal.row));
        // A sum of doubles drifts, which must not pass for a gain that outranks the later objectives.
        let is_better = |best: &[f64]| {
            let noise = |goal: &Goal, best: f64| {
                if trial.rows[goal.row].is_float { 1e-13 * best.abs() } else { 0.0 }
            };
            let mut pairs = trial.shared.goals.iter().zip(costs().zip(best));
            let differing =
                pairs.find(|&(goal, (cost, &best))| (cost - best).abs() > noise(goal, best));
            differing.is_some_and(|(_, (cost, &best))| cost < best)
        };
        let shortfall = (trial.undefined, trial.total);
        record.rank = match (&record.rank, trial.violated.is_empty()) {
            (Ok(best), true) if is_better(best) => Ok(costs().collect()),
            (Err(_), true) => Ok(costs().collect()),
            (Err(least), false) if shortfall < *least => Err(shortfall),
            _ => return,
        };
        let graph = &trial.shared.graph;
        for id in record.differing.drain(..) {
            record.differs[graph.ordinal(id).unwrap_or(0)] = false;
            record.solution.set(graph, id, trial.value(id));
            trial.work += 30;
        }
        record.is_new = true;
    }

    /// Adjusts the temperature and the weights after a period with so many coarse moves, of which
    /// some have raised the cost.
    fn adjust(&mut self, coarse: u32, raised: u32, progress: f64, clock: &Clock) {
        let Phase { scale, first_rate, .. } = self.phase;
        let trial = &mut self.mover.trial;
        let (shared, cooling) = (trial.shared, (progress / (1.0 - QUENCH)).min(1.0));
        // Coarse moves are held to a falling rate of acceptance. Fine steps are accepted at any
        // temperature, so for them it only falls with its ceiling.
        let rate = cooled(first_rate, (LAST_RISES / self.size).clamp(1e-4, 3e-3), cooling);
        let feedback = 1.0 + (FEEDBACK * (rate * f64::from(coarse) - f64::from(raised))).max(-0.5);
        let has_fine = shared.knobs.iter().take(64).any(|knob| knob.high - knob.low > 64.0);
        let coldest = if !shared.floats.is_empty() {
            1e-8
        } else if has_fine {
            1e-5
        } else {
            3e-3
        };
        let ceiling = scale * cooled(5.0 * first_rate, coldest, cooling);
        self.temperature = match progress < 1.0 - QUENCH {
            true => (self.temperature * feedback).clamp(1e-12 * scale, ceiling),
            false => 0.0,
        };
        self.tie_weight = 1.0 - cooling * cooling * cooling;
        // Many loose constraints do best with calm weights, and a few tight ones with lively weights.
        let pace = [0.5, 0.15, 1.5, 0.15][self.thread % 4] / (1.0 + self.size / 2000.0);
        let is_late = self.record.rank.is_err() && clock.work() as f64 > LATE * clock.horizon();
        let step = 1.0 + WEIGHT_STEP * if is_late { pace.max(1.0) } else { pace };
        if trial.violated.is_empty() {
            trial.weight_factor = (trial.weight_factor / step).max(1e-9);
        }
        let mut heaviest = 0.0f64;
        for &row in &trial.violated {
            trial.weights[row as usize] *= step;
            heaviest = heaviest.max(trial.weights[row as usize] / self.first_weights[row as usize]);
        }
        trial.work += 100 + 3 * trial.violated.len() as u64;
        if heaviest > HEAVIEST || trial.weight_factor < 1e-3 {
            let factor = trial.weight_factor * if heaviest > HEAVIEST { 1e-2 } else { 1.0 };
            let weights = trial.weights.iter_mut().zip(&self.first_weights);
            for ((weight, first), row) in weights.zip(&shared.rows) {
                *weight = (*weight * factor).max(if row.is_firm { *first } else { 1e-4 * first });
            }
            trial.weight_factor = 1.0;
        }
        self.cost = self.trial_cost();
        self.periods += 1;
        if shared.floats.len() > 1 {
            self.mover.record_floats(self.periods);
        }
        if self.periods.is_multiple_of(32) {
            self.choice.revise();
        }
    }

    /// Starts the phase of the first objective from `first` on that can still get better.
    fn start_phase(&mut self, first: usize, start: f64, host: &mut dyn Host) -> Result<()> {
        let shared = self.mover.trial.shared;
        let (goals, number) = (&shared.goals, self.cycle.map_or(0, |cycle| cycle.number));
        self.mover.trial.rows[shared.problem.conditions.len()..]
            .copy_from_slice(&shared.rows[shared.problem.conditions.len()..]);
        // Every other long cycle starts far from the best solution.
        let is_restart = first == 0
            && self.cycle.is_some_and(|cycle| cycle.is_longest())
            && (number + self.thread).is_multiple_of(2);
        let learned = self.learned.take().filter(|_| !is_restart);
        for solution in [Some(self.record.solution.clone()), learned].into_iter().flatten() {
            self.mover.trial.load(&solution, host)?;
            self.mover.trial.moved.extend(&shared.problem.decisions);
            self.record.note_moved(&self.mover.trial);
            self.mover.trial.undo();
            self.note_solution();
        }
        self.mover.trial.load(&self.record.solution, host)?;
        let goal = (first..goals.len()).find(|&goal| !self.is_settled(goal));
        let goal = goal.unwrap_or(goals.len().saturating_sub(1));
        let later = goals.len().saturating_sub(goal + 1) as f64;
        let end = if later == 0.0 { 1.0 } else { start + (1.0 - start) / (later + 2.0) };
        for (earlier, &cost) in goals[..goal].iter().zip(self.record.rank.iter().flatten()) {
            let row = &mut self.mover.trial.rows[earlier.row];
            let cost = cost + if row.is_float { 1e-12 * cost.abs() } else { 0.0 };
            if earlier.sign > 0.0 { row.high = cost } else { row.low = -cost }
        }
        self.mover.trial.refresh(host)?;
        let first_rate =
            FIRST_RATE * if is_restart || number < 2 { 1.0 } else { [1.0, 0.4][self.thread % 2] };
        self.phase = Phase { goal, start, end, scale: 1.0, first_rate };
        self.mover.slopes = self.goal().map_or(&[], |goal| &goal.slopes);
        self.tie_weight = 1.0;
        self.measure_scales(host)?;
        if is_restart { self.scramble(host) } else { Ok(()) }
    }

    /// Makes random moves, whatever they cost.
    fn scramble(&mut self, host: &mut dyn Host) -> Result<()> {
        for _ in 0..self.mover.random.below(self.size.min(1e4) as usize) {
            self.try_move(host)?;
            self.record.note_moved(&self.mover.trial);
            self.mover.trial.commit(host)?;
            self.note_solution();
        }
        self.cost = self.trial_cost();
        Ok(())
    }

    /// Whether the record has the least cost that an objective can have.
    fn is_settled(&self, goal: usize) -> bool {
        let least = self.mover.trial.shared.goals[goal].least;
        self.record.rank.as_ref().is_ok_and(|costs| costs[goal] <= least)
    }

    /// Tries some moves, to weigh the usual change of each row like the usual change of the cost.
    fn measure_scales(&mut self, host: &mut dyn Host) -> Result<()> {
        let (shared, trial) = (self.mover.trial.shared, &self.mover.trial);
        let before: Vec<f64> = (0..shared.rows.len()).map(|row| trial.row_value(row)).collect();
        let groups = shared.rows.iter().map(|row| row.group as usize + 1).max().unwrap_or(0);
        let (mut of_cost, mut of_groups) = (Vec::new(), vec![Vec::new(); groups]);
        self.cost = self.trial_cost();
        // An external function may be slow, and the clock is not looked at here.
        for _ in 0..if shared.problem.calls_host { SAMPLED_MOVES / 20 } else { SAMPLED_MOVES } {
            self.try_move(host)?;
            of_cost.push((self.trial_cost() - self.cost).abs());
            let trial = &mut self.mover.trial;
            for row in trial.touched_rows().take(100) {
                let change = (trial.row_value(row) - before[row]).abs();
                of_groups[shared.rows[row].group as usize].push(change);
            }
            trial.undo();
        }
        // Steps of floats have every scale, and the large ones tell that of the model.
        let quantile = if shared.floats.is_empty() { 0.5 } else { 0.85 };
        let usual = |changes: &mut Vec<f64>| {
            changes.retain(|&change| change > 0.0 && change < 1e100);
            changes.sort_by(f64::total_cmp);
            changes.get((changes.len() as f64 * quantile) as usize).copied().unwrap_or(1.0)
        };
        let (scale, units) = (usual(&mut of_cost), Vec::from_iter(of_groups.iter_mut().map(usual)));
        let weight = |row: &Row| {
            scale / units[row.group as usize] * if row.is_firm { FIRMNESS } else { 1.0 }
        };
        self.first_weights = shared.rows.iter().map(weight).collect();
        self.mover.trial.weights.clone_from(&self.first_weights);
        (self.phase.scale, self.mover.trial.weight_factor) = (scale, 2.0);
        self.temperature = 4.0 * self.phase.first_rate * scale;
        Ok(())
    }
}

impl Record {
    #[inline]
    fn note_moved(&mut self, trial: &Trial) {
        for &id in &trial.moved {
            let differs = &mut self.differs[trial.shared.graph.ordinal(id).unwrap_or(0)];
            if !std::mem::replace(differs, true) {
                self.differing.push(id);
            }
        }
    }
}

impl Method for Annealer<'_> {
    fn advance(&mut self, clock: &mut Clock, host: &mut dyn Host) -> Result<Status> {
        self.mover.trial.refresh(host)?;
        while clock.is_running() {
            let progress = self.cycle.map_or(1.0, |cycle| cycle.progress(clock));
            let Phase { goal, start, end, .. } = self.phase;
            let is_done = end < 1.0 && (progress >= end || self.is_settled(goal));
            if progress >= 1.0 {
                let (first, longest) = (2e4 * self.size, 1e4 * self.size * self.size.max(20.0));
                let first = || Cycle::first(clock, first, longest);
                self.cycle = Some(self.cycle.map_or_else(first, |cycle| cycle.next(clock)));
                self.start_phase(0, 0.0, host)?;
            } else if is_done && self.record.rank.is_ok() {
                self.start_phase(goal + 1, progress, host)?;
            }
            let (mut coarse, mut raised, work) = (0, 0, clock.work());
            for _ in 0..MOVES_PER_PERIOD {
                let number = self.try_move(host)?;
                if let Some(has_raised) = self.judge(number, clock, host)? {
                    (coarse, raised) = (coarse + 1, raised + u32::from(has_raised));
                }
                if !clock.is_running() {
                    break;
                }
            }
            self.regroup_for(clock.work() - work, clock, host)?;
            if progress < 1.0 && !(is_done && self.record.rank.is_ok()) {
                self.adjust(coarse, raised, ((progress - start) / (end - start)).min(1.0), clock);
            }
        }
        Ok(if self.record.rank.is_ok() { Status::Improving } else { Status::Seeking })
    }

    fn take_best(&mut self) -> Option<Solution> {
        std::mem::take(&mut self.record.is_new).then(|| self.record.solution.clone())
    }

    fn learn(&mut self, best: &Solution) {
        self.learned = Some(best.clone());
    }

    /// Sums of doubles drift, so a solution on the very edge of a row may be outside it.
    fn recover(&mut self) -> bool {
        let constraints = self.mover.trial.shared.problem.conditions.len();
        let rows = self.mover.trial.rows[..constraints].iter_mut();
        for row in rows.filter(|row| row.is_float && !row.is_equation) {
            let margin = |bound: f64| if bound.is_finite() { 1e-11 * bound.abs() } else { 0.0 };
            (row.low, row.high) = (row.low + margin(row.low), row.high - margin(row.high));
        }
        self.record.rank = Err((usize::MAX, 0.0));
        true
    }
}

//! Reads a model's conditions as precedences, machines and resources.

use std::collections::BTreeMap;

use exlift_model::{Domain, Graph, NodeId, Op, Reduction};
use rustc_hash::FxHashMap;

use super::shop::{Lag, Machine, Shop, Task, Visit};
use crate::search::linear::{Difference, Linear, monotone_core, number};
use crate::search::problem::{Family, Inputs, Problem, conjuncts, exclusion};
use crate::search::random::Random;
use crate::search::unroll::Unroller;

/// No time may be further from 0, so that sums of times cannot overflow.
const LONGEST_TIME: f64 = 1e13;
/// The most units of time for which the use of a resource is kept.
const LONGEST_HORIZON: i64 = 2_000_000;

/// The most precedences that one comparison of maxima may stand for.
const MOST_CASES: usize = 100_000;

/// The start of a task, or its end.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Moment {
    task: usize,
    is_end: bool,
}

/// Says that `later` comes at least `time` after `earlier`. A missing one stands for the time 0.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Precedence {
    earlier: Option<Moment>,
    later: Option<Moment>,
    time: i64,
}

/// A precedence for each machine that its earlier task may be on, or a single one for any.
type Cases = Vec<(Option<usize>, Precedence)>;

struct Reader<'a, 'b, 'c> {
    shop: Shop<'a>,
    unroller: &'b mut Unroller<'c>,
    task_of: FxHashMap<NodeId, usize>,
    /// By node: the constant elements that it looks for in collections.
    sought: Vec<Inputs>,
    /// By element of the family with several machines, if there is one: its visit.
    choices: Vec<usize>,
}

/// The shop in a model, if it has machines or resources.
pub(super) fn shop<'a>(problem: &'a Problem, unroller: &mut Unroller) -> Option<Shop<'a>> {
    let graph = problem.graph;
    let tasks: Vec<Task> =
        problem.decisions.iter().filter_map(|&id| task(id, graph.domain(id)?)).collect();
    let is_sequence = |family: &Family| family.is_ordered && family.holds_all;
    (tasks.len() > 1 && problem.families.iter().all(is_sequence)).then_some(())?;
    let operand = |ops: &'static [Op], position: usize| {
        Inputs::of_all(graph, move |id| {
            ops.contains(&graph.op(id)).then(|| graph.operands(id)[position])
        })
    };
    let (indexed, sought) =
        (operand(&[Op::Item, Op::ItemOrMinusOne], 0), operand(&[Op::Find, Op::Contains], 1));
    let task_of =
        tasks.iter().enumerate().map(|(position, task)| (task.decision, position)).collect();
    let (visits, machines, capacities, costs) = Default::default();
    let shop = Shop {
        problem,
        tasks,
        visits,
        machines,
        capacities,
        costs,
        has_deadlines: false,
        is_partial: false,
    };
    let mut reader = Reader { shop, unroller, task_of, sought, choices: Vec::new() };

    let (mut sequences, mut excluded, mut others) =
        (FxHashMap::<_, Vec<_>>::default(), Vec::new(), Vec::new());
    let mut is_whole = true;
    for &condition in &problem.conditions {
        match (exclusion(graph, condition), indexed[condition.index()]) {
            (Some(exclusion), _) => excluded.push(exclusion),
            (_, Inputs::One(list)) => sequences.entry(list).or_default().push(condition),
            (_, Inputs::None) => others.push(condition),
            (_, Inputs::Several) => is_whole = false,
        }
    }
    excluded.sort_unstable();
    let mut families: Vec<&Family> = problem.families.iter().collect();
    families.sort_by_key(|family| family.members.len() == 1);
    for family in families {
        reader.add_family(family, sequences.get(&family.members[0])?, &excluded)?;
    }

    let (mut precedences, mut apart, mut profiles) = (Vec::new(), BTreeMap::new(), Vec::new());
    for condition in others {
        if let Some(body) = reader.at_any_time(condition) {
            profiles.push(body);
        } else if let Some(cases) =
            reader.cases(condition, |it| it.precedences(condition, &mut apart))
        {
            precedences.extend(cases);
        } else {
            is_whole = false;
        }
    }
    let exits = reader.exits();
    reader.set_durations(precedences.iter().chain(exits.iter().flatten()));
    for cases in &precedences {
        is_whole &= reader.add_precedence(cases).is_some();
    }
    let objectives = match exits {
        Some(exits) => exits.iter().try_for_each(|cases| reader.add_exit(cases)),
        None => reader.add_costs(),
    };
    reader.shop.is_partial = !is_whole || objectives.is_none();
    for machine in 0..reader.shop.machines.len() {
        reader.measure_gaps(machine, sequences.get(&reader.shop.machines[machine].list?)?)?;
    }
    reader.add_cliques(&apart)?;
    profiles.into_iter().try_for_each(|body| reader.add_resources(body))?;

    let shop = reader.shop;
    let span = |task: &Task| {
        let lags = task.after.iter().map(|it| it.1.time).chain([task.use_time, 0]);
        lags.max().unwrap_or(0) + task.durations.iter().max().unwrap_or(&0) + task.release.abs()
    };
    let gaps = shop
        .machines
        .iter()
        .map(|it| it.size as i64 * it.gaps.iter().max().map_or(0, |&gap| gap.max(0)));
    let horizon = shop.tasks.iter().map(span).chain(gaps).fold(0, i64::saturating_add);
    let has_profiles = !shop.capacities.is_empty();
    let fits = !has_profiles
        || (horizon <= LONGEST_HORIZON && shop.tasks.iter().all(|it| it.release >= 0));
    let is_shared = has_profiles || !shop.machines.is_empty();
    (fits && is_shared && horizon < 1 << 60 && shop.ordered(|_| 0).len() == shop.tasks.len())
        .then_some(shop)
}

fn task(decision: NodeId, domain: Domain) -> Option<Task> {
    let (release, latest_start, latest_end) = match domain {
        Domain::Int(low, high) => (low, high, i64::MAX),
        Domain::Interval(low, high) => (low, high, high),
        _ => return None,
    };
    let (visits, before, after, uses, exit) = Default::default();
    let durations = vec![0];
    ((release as f64).abs() < LONGEST_TIME).then_some(Task {
        decision,
        release,
        latest_start,
        latest_end,
        durations,
        visits,
        before,
        after,
        exit,
        uses,
        use_time: 0,
    })
}

/// The sums that a comparison keeps at most 0.
fn excesses(graph: &Graph, comparison: NodeId) -> Option<Vec<Linear>> {
    let difference = Difference::of(graph, comparison, true)?;
    Some(difference.excesses(Linear::of(graph, &difference.terms())))
}

impl Reader<'_, '_, '_> {
    fn moment(&self, id: NodeId) -> Option<Moment> {
        let (decision, op) = self.unroller.origins.get(&id)?;
        Some(Moment { task: *self.task_of.get(decision)?, is_end: *op == Op::End })
    }

    /// The precedence that keeps a sum at most 0.
    fn precedence(&self, sum: &Linear) -> Option<Precedence> {
        let time = Some(sum.constant.ceil()).filter(|time| time.abs() < LONGEST_TIME)? as i64;
        let mut found = Precedence { earlier: None, later: None, time };
        for &(term, factor) in &sum.terms {
            let side = if factor > 0.0 { &mut found.earlier } else { &mut found.later };
            (factor.abs() == 1.0 && side.replace(self.moment(term)?).is_none()).then_some(())?;
        }
        Some(found)
    }

    fn of_comparison(&self, id: NodeId) -> Option<Vec<Precedence>> {
        let graph = &self.unroller.graph;
        let sums = Linear::cases(graph, excesses(graph, id)?, MOST_CASES)?;
        sums.iter().map(|sum| self.precedence(sum)).collect()
    }

    /// The precedences of a condition. Each choice between two orders goes into `apart`.
    fn precedences(
        &mut self,
        condition: NodeId,
        apart: &mut BTreeMap<(usize, usize), Precedence>,
    ) -> Option<Vec<Precedence>> {
        let mut found = Vec::new();
        for part in self.unroller.conditions(condition)? {
            let graph = &self.unroller.graph;
            let (Op::Reduce(Reduction::Or), &[a, b]) = (graph.op(part), graph.operands(part))
            else {
                found.extend(self.of_comparison(part)?);
                continue;
            };
            let (&[a], &[b]) = (&self.of_comparison(a)?[..], &self.of_comparison(b)?[..]) else {
                return None;
            };
            let (first, second) = (a.earlier?.task, a.later?.task);
            (first != second && (b.earlier?.task, b.later?.task) == (second, first))
                .then_some(())?;
            apart.extend([((first, second), a), ((second, first), b)]);
        }
        Some(found)
    }

    /// Reads the precedences of a node, for each machine of the one element that it may look for.
    fn cases(
        &mut self,
        id: NodeId,
        mut read: impl FnMut(&mut Self) -> Option<Vec<Precedence>>,
    ) -> Option<Vec<Cases>> {
        if self.unroller.collections[id.index()] == Inputs::None {
            return Some(read(self)?.into_iter().map(|only| vec![(None, only)]).collect());
        }
        let Inputs::One(element) = self.sought[id.index()] else { return None };
        let element = number(self.shop.problem.graph, element).filter(|&it| it >= 0.0)? as usize;
        let Visit { task, ref machines, .. } = self.shop.visits[*self.choices.get(element)?];
        let mut all: Vec<Cases> = Vec::new();
        for (turn, machine) in machines.clone().into_iter().enumerate() {
            self.suppose(self.shop.machines[machine].list?, &[element])?;
            let found = read(self)?;
            (turn == 0 || found.len() == all.len()).then_some(())?;
            all.resize(found.len(), Vec::new());
            for (cases, precedence) in all.iter_mut().zip(found) {
                (precedence.earlier?.task == task).then_some(())?;
                cases.push((Some(machine), precedence));
            }
        }
        Some(all)
    }

    fn suppose(&mut self, list: NodeId, order: &[usize]) -> Option<()> {
        let elements = order.iter().map(|&it| self.unroller.graph.int(it as i64).ok());
        let elements: Vec<NodeId> = elements.collect::<Option<_>>()?;
        self.unroller.suppose(list, &elements);
        Some(())
    }

    /// The precedences that a list's conditions put between the neighbours of an order, from the first.
    fn chain(
        &mut self,
        list: NodeId,
        conditions: &[NodeId],
        order: &[usize],
    ) -> Option<Vec<Precedence>> {
        self.suppose(list, order)?;
        let mut links = FxHashMap::default();
        for &condition in conditions {
            for link in self.precedences(condition, &mut BTreeMap::new())? {
                links.insert(link.earlier?.task, link).is_none().then_some(())?;
            }
        }
        let followers: rustc_hash::FxHashSet<_> =
            links.values().map(|it| it.later.map(|it| it.task)).collect();
        let first = links.keys().filter(|&&task| !followers.contains(&Some(task))).min();
        let first = first.and_then(|task| links.get(task));
        let chain = std::iter::successors(first, |link| links.get(&link.later?.task));
        let chain: Vec<Precedence> = chain.take(order.len()).copied().collect();
        (chain.len() == links.len() && chain.len() + 1 == order.len()).then_some(chain)
    }

    fn add_family(
        &mut self,
        family: &Family,
        conditions: &[NodeId],
        excluded: &[(NodeId, usize)],
    ) -> Option<()> {
        let chain = self.chain(family.members[0], conditions, &Vec::from_iter(0..family.size))?;
        let tasks =
            std::iter::once(chain.first()?.earlier).chain(chain.iter().map(|link| link.later));
        let (shop, is_choice) = (&mut self.shop, family.members.len() > 1);
        (!is_choice || shop.visits.is_empty()).then_some(())?;
        for (element, moment) in tasks.enumerate() {
            let allowed = family.members.iter().zip(shop.machines.len()..);
            let allowed =
                allowed.filter(|&(&list, _)| excluded.binary_search(&(list, element)).is_err());
            let (task, machines) = (moment?.task, allowed.map(|it| it.1).collect::<Vec<_>>());
            (!machines.is_empty()).then_some(())?;
            self.choices.extend(is_choice.then_some(shop.visits.len()));
            shop.tasks[task].visits.push(shop.visits.len());
            shop.visits.push(Visit { task, element, machines });
        }
        let machine =
            |&list| Machine { list: Some(list), size: family.size, gaps: vec![0; family.size] };
        shop.machines.extend(family.members.iter().map(machine));
        Some(())
    }

    /// What the makespan comes after, if it is the only objective.
    fn exits(&mut self) -> Option<Vec<Cases>> {
        let (graph, &[objective]) = (self.shop.problem.graph, &self.shop.problem.objectives[..])
        else {
            return None;
        };
        let core = Linear::of(graph, &[monotone_core(graph, objective)]);
        let (mut pending, mut exits) = (Vec::new(), Vec::new());
        match core.terms[..] {
            [(term, factor)] if factor > 0.0 => pending.push(term),
            _ => return None,
        }
        while let Some(id) = pending.pop() {
            if graph.op(id) == Op::Reduce(Reduction::Max)
                && exits.len() + pending.len() < graph.size()
            {
                pending.extend(graph.operands(id));
                continue;
            }
            exits.extend(self.cases(id, |reader| {
                let sum = reader.unroller.sum(&[(id, 1.0)])?;
                let sums = Linear::cases(&reader.unroller.graph, vec![sum], MOST_CASES)?;
                let sums = sums.iter().filter(|sum| !sum.terms.is_empty());
                sums.map(|sum| reader.precedence(sum).filter(|it| it.later.is_none())).collect()
            })?);
        }
        Some(exits)
    }

    /// An interval lasts as long as it must. A number with a choice of machines lasts as long as
    /// something waits for it.
    fn set_durations<'d>(&mut self, precedences: impl Iterator<Item = &'d Cases>) {
        let (machines, graph) = (self.shop.machines.len(), self.shop.problem.graph);
        for &(machine, Precedence { earlier, later, time }) in precedences.flatten() {
            let Some(earlier) = earlier.filter(|it| !it.is_end) else { continue };
            let task = &mut self.shop.tasks[earlier.task];
            let is_number = graph.ty(task.decision).is_number();
            if later != Some(Moment { is_end: true, ..earlier })
                && !(is_number && machine.is_some())
            {
                continue;
            }
            if machine.is_some() {
                task.durations.resize(machines, task.durations[0]);
            }
            let range = machine.map_or(0..task.durations.len(), |machine| machine..machine + 1);
            task.durations[range].iter_mut().for_each(|duration| *duration = time.max(*duration));
        }
    }

    /// How long after its earlier task the later one may start, if the first is on a machine.
    fn lag(&self, machine: Option<usize>, precedence: Precedence) -> Option<Lag> {
        let (mut time, mut from_end) =
            (precedence.time, precedence.earlier.is_some_and(|it| it.is_end));
        if let Some(later) = precedence.later.filter(|it| it.is_end) {
            let &[duration] = &self.shop.tasks[later.task].durations[..] else { return None };
            time -= duration;
        }
        if let (Some(machine), Some(earlier), false) = (machine, precedence.earlier, from_end) {
            (time, from_end) = (time - self.shop.tasks[earlier.task].duration_on(machine), true);
        }
        Some(Lag { time, from_end })
    }

    fn common_lag(&self, cases: &Cases) -> Option<Lag> {
        let lag = self.lag(cases[0].0, cases[0].1)?;
        cases.iter().all(|case| self.lag(case.0, case.1) == Some(lag)).then_some(lag)
    }

    fn add_precedence(&mut self, cases: &Cases) -> Option<()> {
        let [earlier, later] =
            [cases[0].1.earlier, cases[0].1.later].map(|it| it.map(|it| it.task));
        if earlier == later {
            return Some(());
        }
        let (lag, tasks) = (self.common_lag(cases)?, &mut self.shop.tasks);
        match (earlier, later) {
            (Some(earlier), Some(later)) => {
                tasks[earlier].after.push((later, lag));
                tasks[later].before.push((earlier, lag));
            }
            (Some(task), None) => {
                let task = &mut tasks[task];
                let latest =
                    if lag.from_end { &mut task.latest_end } else { &mut task.latest_start };
                *latest = (-lag.time).min(*latest);
                self.shop.has_deadlines = true;
            }
            _ => tasks[later?].release = lag.time.max(tasks[later?].release),
        }
        Some(())
    }

    fn add_exit(&mut self, cases: &Cases) -> Option<()> {
        let (lag, task) = (self.common_lag(cases)?, &mut self.shop.tasks[cases[0].1.earlier?.task]);
        let duration = task.durations.iter().copied().max().unwrap_or(0);
        if task.exit == Lag::default()
            || lag.after_start(duration) > task.exit.after_start(duration)
        {
            task.exit = lag;
        }
        Some(())
    }

    /// Compiles the objectives, if they read only times and none gains from a delay.
    fn add_costs(&mut self) -> Option<()> {
        let mut inputs = Vec::new();
        for task in &self.shop.tasks {
            inputs.extend(self.unroller.ends(task.decision)?);
        }
        for objective in &self.shop.problem.objectives {
            (self.unroller.collections[objective.node.index()] == Inputs::None).then_some(())?;
            let cost = self
                .unroller
                .sum(&[(objective.node, if objective.maximize { -1.0 } else { 1.0 })])?;
            self.never_falls(&cost, 8).then_some(())?;
            self.shop.costs.push(self.unroller.compile(&[cost], &inputs)?);
        }
        Some(())
    }

    /// Whether a sum is sure not to fall when a time rises.
    fn never_falls(&self, sum: &Linear, depth: usize) -> bool {
        let graph = &self.unroller.graph;
        let holds = |terms: &[(NodeId, f64)]| {
            depth > 0 && self.never_falls(&Linear::of(graph, terms), depth - 1)
        };
        sum.terms.iter().all(|&(term, factor)| match (graph.op(term), graph.operands(term)) {
            (Op::Decision, _) => factor > 0.0,
            (
                Op::Reduce(Reduction::Max | Reduction::Min | Reduction::Or | Reduction::And)
                | Op::Round(_)
                | Op::Sqrt,
                all,
            ) => all.iter().all(|&operand| holds(&[(operand, factor)])),
            _ if let Some(it) =
                Difference::of(graph, term, true).filter(|it| it.low != it.high) =>
            {
                let factor = if it.low.is_finite() { factor } else { -factor };
                holds(&[(it.left, factor), (it.right, -factor)])
            }
            _ => false,
        })
    }

    /// Unrolls orders of a machine's elements, until each pair has been neighbours, or the gaps have
    /// shown that they depend on the first element alone.
    fn measure_gaps(&mut self, machine: usize, conditions: &[NodeId]) -> Option<()> {
        let Machine { list, size, .. } = self.shop.machines[machine];
        let visits = self.shop.visits.iter().filter(|visit| visit.machines.contains(&machine));
        let tasks: BTreeMap<usize, usize> =
            visits.map(|visit| (visit.element, visit.task)).collect();
        let (mut order, mut random) = (Vec::from_iter(tasks.keys().copied()), Random::new(0));
        let (mut gaps, mut firsts, mut has_setups) =
            (FxHashMap::default(), vec![None; size], false);
        for turn in 0.. {
            if gaps.len() == order.len() * order.len().saturating_sub(1)
                || (turn == 4 && !has_setups)
            {
                break;
            }
            random.shuffle(&mut order);
            if turn % 2 == 1 && !has_setups {
                // The element that came last has had no follower yet.
                order.sort_by_key(|&element| firsts[element].is_some());
            }
            for next in (1..order.len()).filter(|_| has_setups) {
                let fresh = (next..order.len())
                    .find(|&at| !gaps.contains_key(&(order[next - 1], order[at])));
                order.swap(next, fresh.unwrap_or(next));
            }
            for (pair, link) in order.windows(2).zip(self.chain(list?, conditions, &order)?) {
                ([link.earlier?.task, link.later?.task] == [tasks[&pair[0]], tasks[&pair[1]]])
                    .then_some(())?;
                let gap = self.lag(Some(machine), link)?.time;
                has_setups |= *firsts[pair[0]].get_or_insert(gap) != gap;
                gaps.insert((pair[0], pair[1]), gap);
            }
        }
        let of_pair = |pair: usize| gaps.get(&(pair / size, pair % size)).copied().unwrap_or(0);
        self.shop.machines[machine].gaps = match has_setups {
            true => (0..size * size).map(of_pair).collect(),
            false => firsts.into_iter().map(|gap| gap.unwrap_or(0)).collect(),
        };
        Some(())
    }

    /// Makes a machine of each group of tasks of which no two may overlap.
    fn add_cliques(&mut self, apart: &BTreeMap<(usize, usize), Precedence>) -> Option<()> {
        let mut open: std::collections::BTreeSet<_> = apart.keys().copied().collect();
        while let Some((first, second)) = open.pop_first() {
            let mut tasks = vec![first, second];
            for &(_, other) in open.range((first, 0)..(first + 1, 0)) {
                if tasks.iter().all(|&task| open.contains(&(task, other))) {
                    tasks.push(other);
                }
            }
            let (machine, mut gaps) = (self.shop.machines.len(), Vec::new());
            for (element, &task) in tasks.iter().enumerate() {
                let &[duration] = &self.shop.tasks[task].durations[..] else { return None };
                for &other in &tasks {
                    open.remove(&(task, other));
                    let lag = apart
                        .get(&(task, other))
                        .map_or(Some(Lag::default()), |&it| self.lag(None, it))?;
                    gaps.push(lag.after_start(duration) - duration);
                }
                self.shop.tasks[task].visits.push(self.shop.visits.len());
                self.shop.visits.push(Visit { task, element, machines: vec![machine] });
            }
            self.shop.machines.push(Machine { list: None, size: tasks.len(), gaps });
        }
        Some(())
    }

    /// What a condition on all times says of one, for which the first symbol stands.
    fn at_any_time(&mut self, condition: NodeId) -> Option<NodeId> {
        (self.shop.problem.graph.op(condition) == Op::Fold(Reduction::And)).then_some(())?;
        (self.unroller.collections[condition.index()] == Inputs::None).then_some(())?;
        let now = self.unroller.symbols(1)?[0];
        self.unroller.body(condition, now)
    }

    /// Reads from that how much there is of some resources, and what the tasks under way use.
    fn add_resources(&mut self, body: NodeId) -> Option<()> {
        let now = self.unroller.symbols(1)?[0];
        for part in conjuncts(&self.unroller.graph, [body]) {
            let [sum]: [Linear; 1] = excesses(&self.unroller.graph, part)?.try_into().ok()?;
            let (resource, capacity) = (self.shop.capacities.len(), (-sum.constant).floor());
            for &(term, factor) in &sum.terms {
                let (task, amount, time) = self.usage(term, factor, now)?;
                let task = &mut self.shop.tasks[task];
                (amount.fract() == 0.0 && (0.0..=capacity.min(1e9)).contains(&amount))
                    .then_some(())?;
                (task.uses.is_empty() || task.use_time == time).then_some(())?;
                task.uses.extend((amount > 0.0).then_some((resource, amount as i64)));
                task.use_time = time;
            }
            self.shop.capacities.push(capacity.min(2e9) as i64);
        }
        Some(())
    }

    /// The task, the amount and the length of a term that is an amount while a task is under way.
    fn usage(&self, term: NodeId, mut amount: f64, now: NodeId) -> Option<(usize, f64, i64)> {
        let (graph, mut pending) = (&self.unroller.graph, vec![term]);
        let (mut started, mut ending) = (None, None);
        while let Some(id) = pending.pop() {
            match (graph.op(id), graph.operands(id)) {
                (Op::Constant, _) => amount *= number(graph, id)?,
                (Op::Reduce(Reduction::And | Reduction::Product), all) => pending.extend(all),
                (Op::Select, &[condition, a, b]) if number(graph, b) == Some(0.0) => {
                    pending.extend([condition, a])
                }
                _ => {
                    let [mut sum]: [Linear; 1] = excesses(graph, id)?.try_into().ok()?;
                    let own = sum.terms.remove(sum.terms.iter().position(|it| it.0 == now)?);
                    let side = if own.1 < 0.0 { &mut started } else { &mut ending };
                    (own.1.abs() == 1.0 && side.replace(self.precedence(&sum)?).is_none())
                        .then_some(())?;
                }
            }
        }
        let (started, ending) = (started?, ending?);
        let (start, end) = (started.earlier?, ending.later?);
        let &[duration] = &self.shop.tasks[end.task].durations[..] else { return None };
        let time = 1 - ending.time + if end.is_end { duration } else { 0 };
        (start.task == end.task && !start.is_end && started.time == 0).then_some((
            start.task,
            amount,
            time.max(0),
        ))
    }
}

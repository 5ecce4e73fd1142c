//! The local search, against trying every solution of small generated models.

use std::ops::ControlFlow;

use exlift_ir::kernel::Comparison;
use exlift_jit::Policy;
use exlift_model::{
    Change, Coverage, Datum, Domain, Evaluator, Graph, Host, ModelError, NoHost, NodeId, Op,
    Reduction, Type,
};
use exlift_solve::{Finish, Monitor, Plan, Round, search};
use fastrand::Rng;

type Result<T> = std::result::Result<T, ModelError>;

const SIZE: i64 = 3;

/// A model of a few decisions of any kind but floats, with random constraints and two objectives.
fn model(seed: u64) -> Result<Graph> {
    let (mut graph, mut rng) = (Graph::default(), Rng::with_seed(seed));
    let g = &mut graph;
    let mut row = |g: &mut Graph| {
        let entries: Result<Vec<_>> = (0..SIZE).map(|_| g.int(rng.i64(-3..9))).collect();
        g.array(&entries?)
    };
    let rows = [row(g)?, row(g)?, row(g)?];
    let (matrix, zero, one) = (g.array(&rows)?, g.int(0)?, g.int(1)?);
    let mut numbers = vec![g.decision(Domain::Bool)?, g.decision(Domain::Int(-1, 2))?];
    let kind = if rng.bool() { Domain::List(SIZE) } else { Domain::Set(SIZE) };
    let pair = [g.decision(kind)?, g.decision(kind)?];
    if let Some(&coverage) =
        [Coverage::Partition, Coverage::Disjoint, Coverage::Cover].get(rng.usize(..4))
    {
        let covers = g.covers(coverage, &pair)?;
        g.constrain(covers)?;
    }
    let family = g.array(&pair)?;
    numbers.push(g.find(family, one)?);
    for collection in pair {
        let count = g.count(collection)?;
        numbers.extend([count, g.contains(collection, zero)?]);
        numbers.push(
            g.fold_with(Op::Fold(Reduction::Sum), collection, |g, it| g.at(rows[0], it, false))?,
        );
        if kind == Domain::List(SIZE) {
            let legs = g.range(one, count)?;
            numbers.push(g.fold_with(Op::Fold(Reduction::Sum), legs, |g, position| {
                let before = g.apply(Op::Sub, &[position, one])?;
                let ends =
                    [matrix, g.at(collection, before, false)?, g.at(collection, position, false)?];
                g.apply(Op::At, &ends)
            })?);
            numbers.extend([g.at(collection, one, rng.bool())?, g.index_of(collection, one)?]);
        }
    }
    if kind == Domain::Set(SIZE) {
        let task = g.decision(Domain::OptionalInterval(0, 2))?;
        for part in [Op::Start, Op::End, Op::Presence] {
            numbers.push(g.apply(part, &[task])?);
        }
    }
    for _ in 0..14 {
        let [a, b, c] = [(); 3].map(|()| numbers[rng.usize(..numbers.len())]);
        let constant = g.int(rng.i64(-2..5))?;
        numbers.push(match rng.u32(..8) {
            0 | 1 => g.reduce(Reduction::Sum, &[a, b, c])?,
            2 => g.reduce(Reduction::Product, &[a, constant])?,
            3 => g.reduce(Reduction::Product, &[a, b])?,
            4 => g.reduce(Reduction::Max, &[a, b, c])?,
            5 => g.apply(Op::Div, &[a, b])?,
            6 => g.apply(Op::Sub, &[a, b])?,
            _ => g.compare(Comparison::Lt, a, b).and_then(|less| g.select(less, c, constant))?,
        });
    }
    for _ in 0..rng.usize(..4) {
        let [first, second] = [(); 2].map(|()| {
            use Comparison::{Eq, Ge, Le, Lt, Ne};
            let [a, b] = [(); 2].map(|()| numbers[rng.usize(..numbers.len())]);
            g.compare([Eq, Ne, Lt, Le, Ge][rng.usize(..5)], a, b)
        });
        let condition =
            if rng.bool() { first? } else { g.reduce(Reduction::Or, &[first?, second?])? };
        g.constrain(condition)?;
    }
    for _ in 0..2 {
        g.optimize(numbers[numbers.len() - 1 - rng.usize(..10)], rng.bool())?;
    }
    Ok(graph)
}

/// The objectives as costs, if the solution is feasible.
fn costs(graph: &Graph, values: &mut Evaluator) -> Option<Vec<f64>> {
    let is_feasible = values.is_feasible(graph, &mut NoHost, 0.0).unwrap();
    let all =
        graph.objectives().iter().map(|it| values.value(graph, it.node, &mut NoHost).unwrap());
    is_feasible.then(|| as_costs(graph, &all.collect::<Vec<_>>()))
}

fn as_costs(graph: &Graph, values: &[Datum]) -> Vec<f64> {
    let signs = graph.objectives().iter().map(|it| if it.maximize { -1.0 } else { 1.0 });
    signs.zip(values).map(|(sign, value)| sign * value.to_float()).collect()
}

/// The least costs over all values of some decisions.
fn least_costs(graph: &Graph, values: &mut Evaluator, decisions: &[NodeId]) -> Option<Vec<f64>> {
    let Some((&id, rest)) = decisions.split_first() else { return costs(graph, values) };
    let digits = |code: i64| [code % 4, code / 4 % 4, code / 16].into_iter();
    let lists: Vec<Vec<i64>> = (0..64)
        .filter(|&code| digits(code).is_sorted_by_key(|digit| digit == SIZE))
        .map(|code| digits(code).filter(|&digit| digit < SIZE).collect())
        .filter(|list: &Vec<i64>| graph.ty(id) == Type::LIST || list.is_sorted())
        .collect();
    let spans = (0..9).map(|code| Some((code / 3, code % 3))).chain([None]);
    let changes = (-1..3).map(Change::Int).chain(spans.map(Change::Interval));
    // The domain refuses what does not fit.
    let found =
        changes.chain(lists.iter().map(|list| Change::Elements(list))).filter_map(|change| {
            values.set(graph, id, &change).ok()?;
            least_costs(graph, values, rest)
        });
    found.reduce(|a, b| if b < a { b } else { a })
}

/// Stops the search once it has these costs.
struct Until<'a>(&'a Graph, Option<Vec<f64>>);

impl Host for Until<'_> {
    fn call(&mut self, function: usize, arguments: &[Datum]) -> Result<Datum> {
        NoHost.call(function, arguments)
    }
}

impl Monitor for Until<'_> {
    fn round(&mut self, round: &Round) -> Result<ControlFlow<()>> {
        let is_there = round.is_feasible && Some(as_costs(self.0, round.objectives)) == self.1;
        Ok(if is_there { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })
    }
}

fn run(
    graph: &Graph,
    threads: usize,
    iterations: u64,
    goal: Option<Vec<f64>>,
) -> (Evaluator, Finish) {
    let (policy, iterations) = (Policy::default(), Some(iterations));
    let plan = Plan { seed: 1, threads, iterations, deadline: None, objectives: 2, policy };
    let mut values = Evaluator::new(policy);
    let finish = search(graph, &mut values, &plan, &mut Until(graph, goal)).unwrap();
    (values, finish)
}

/// Adds a float that changes nothing, but that the search cannot enumerate.
fn add_idle_float(graph: &mut Graph) -> Result<()> {
    let (idle, bound) = (graph.decision(Domain::Float(0.0, 1.0))?, graph.int(2)?);
    let holds = graph.compare(Comparison::Le, idle, bound)?;
    graph.constrain(holds)
}

#[test]
fn the_search_finds_what_enumeration_finds() {
    let (mut feasible, mut missed) = (0, Vec::new());
    for seed in 0..60 {
        let mut graph = model(seed).unwrap();
        let expected = least_costs(&graph, &mut Evaluator::default(), graph.decisions());
        feasible += usize::from(expected.is_some());

        let (mut values, finish) = run(&graph, 1, 100_000, None);
        assert!(finish.is_proved, "seed {seed}");
        assert_eq!(costs(&graph, &mut values), expected, "seed {seed}");

        add_idle_float(&mut graph).unwrap();
        let iterations = if expected.is_some() { 100_000 } else { 200 };
        let (mut values, finish) = run(&graph, 1, iterations, expected.clone());
        assert!(!finish.is_proved, "seed {seed}");
        let found = costs(&graph, &mut values);
        missed.extend((found != expected).then_some((seed, found, expected)));
    }
    assert_eq!(missed, [], "by moves");
    assert!((30..60).contains(&feasible), "{feasible}");
}

#[test]
fn a_seed_and_a_count_of_iterations_fix_the_result() {
    let mut graph = Graph::default();
    let floats: Vec<_> =
        (0..20).map(|_| graph.decision(Domain::Float(-1.0, 2.0)).unwrap()).collect();
    let distances: Vec<_> = floats.iter().map(|&x| graph.apply(Op::Abs, &[x]).unwrap()).collect();
    let total = graph.reduce(Reduction::Sum, &distances).unwrap();
    graph.optimize(total, true).unwrap();
    let [first, second] = [(); 2].map(|()| {
        let (mut values, finish) = run(&graph, 3, 15, None);
        assert_eq!(finish.iterations, 15);
        costs(&graph, &mut values).unwrap()
    });
    assert!(first == second && first[0] < 0.0, "{first:?}, {second:?}");
}

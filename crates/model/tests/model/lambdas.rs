//! Lambdas that index arrays and hold folds run as kernels, with the interpreter's values.

use exlift_jit::{Emitter, Feature, Policy, Target};
use exlift_model::{Change, Domain, Evaluator, Graph, ModelError, NoHost, NodeId, Op, Reduction};
use fastrand::Rng;

use crate::generate::bits;

const SIZE: i64 = 12;

type Built = Result<NodeId, ModelError>;

/// What the lambdas read.
struct Parts {
    all: NodeId,
    floats: NodeId,
    /// Its rows differ in length.
    triangle: NodeId,
    list: NodeId,
    lists: NodeId,
    scale: NodeId,
}

fn parts(graph: &mut Graph) -> Result<Parts, ModelError> {
    let x = Vec::from_iter((0..SIZE).flat_map(|_| graph.decision(Domain::Float(-2.0, 2.0))));
    let rows = Vec::from_iter((1..=x.len()).flat_map(|length| graph.array(&x[..length])));
    let lists = Vec::from_iter((0..SIZE).flat_map(|_| graph.decision(Domain::List(SIZE as _))));
    let [start, end] = [graph.int(0)?, graph.int(SIZE)?];
    Ok(Parts {
        all: graph.range(start, end)?,
        floats: graph.array(&x)?,
        triangle: graph.array(&rows)?,
        list: lists[0],
        lists: graph.array(&lists)?,
        scale: x[3],
    })
}

const BODIES: [fn(&mut Graph, &Parts, NodeId) -> Built; 7] = [
    |graph, parts, i| {
        let city = graph.at(parts.list, i, false)?;
        let x = graph.at(parts.floats, city, false)?;
        graph.reduce(Reduction::Product, &[x, x, parts.scale])
    },
    |graph, parts, i| graph.at(parts.list, i, true),
    |graph, parts, i| {
        let (row, two) = (graph.at(parts.triangle, i, false)?, graph.int(2)?);
        let column = graph.apply(Op::Mod, &[i, two])?;
        graph.at(row, column, false)
    },
    |graph, parts, i| {
        let (route, first) = (graph.at(parts.lists, i, false)?, graph.int(3)?);
        let terms = [graph.at(route, first, true)?, graph.count(route)?];
        graph.reduce(Reduction::Sum, &terms)
    },
    |graph, parts, i| {
        let row = graph.at(parts.triangle, i, false)?;
        graph.fold_with(Op::Fold(Reduction::Max), row, |graph, x| {
            graph.apply(Op::Sub, &[x, parts.scale])
        })
    },
    |graph, parts, i| {
        let route = graph.at(parts.lists, i, false)?;
        graph.fold_with(Op::Fold(Reduction::Sum), route, |graph, city| {
            let range = graph.range(city, i)?;
            graph.fold_with(Op::Fold(Reduction::Product), range, |graph, j| {
                graph.at(parts.floats, j, false)
            })
        })
    },
    // The running product passes the integer that stands for undefined.
    |graph, parts, i| {
        let half = graph.int(1 << 21)?;
        graph.fold_with(Op::Fold(Reduction::Product), parts.all, |graph, j| {
            let zero = graph.apply(Op::Sub, &[j, j])?;
            let zero = graph.reduce(Reduction::Product, &[zero, i])?;
            graph.reduce(Reduction::Sum, &[half, zero])
        })
    },
];

fn draw(graph: &Graph, evaluators: &mut [Evaluator], rng: &mut Rng) {
    let mut items = Vec::from_iter(0..SIZE);
    for (ordinal, &id) in graph.decisions().iter().enumerate() {
        rng.shuffle(&mut items);
        let change = match graph.domain(id) {
            Some(Domain::Float(..)) => Change::Float(rng.f64() * 3.0 - 1.5),
            _ if ordinal == SIZE as usize && rng.bool() => Change::Elements(&items),
            _ => Change::Elements(&items[..rng.usize(..items.len())]),
        };
        evaluators.iter_mut().for_each(|it| it.set(graph, id, &change).unwrap());
    }
}

#[test]
fn kernels_give_the_interpreters_values_and_true_derivatives() {
    let (mut rng, mut checked) = (Rng::with_seed(1), 0);
    let outer =
        [Op::Fold(Reduction::Sum), Op::Fold(Reduction::Min), Op::Fold(Reduction::Product), Op::Map];
    for ((number, body), op) in BODIES.iter().enumerate().flat_map(|it| outer.map(|op| (it, op))) {
        let mut graph = Graph::default();
        let parts = parts(&mut graph).unwrap();
        let lambda = graph.fold_with(op, parts.all, |graph, i| body(graph, &parts, i)).unwrap();
        let square = |graph: &mut Graph, x| graph.reduce(Reduction::Product, &[x, x]);
        let result = graph.fold_with(Op::Fold(Reduction::Sum), lambda, square).unwrap_or(lambda);
        let eager = |emitter| Policy::Eager(Target::host().with_emitter(emitter));
        let mut evaluators =
            [Policy::Never, eager(Emitter::Auto), eager(Emitter::Cranelift)].map(Evaluator::new);
        let mut only_values = Evaluator::new(Policy::Never);
        for _ in 0..6 {
            draw(&graph, std::slice::from_mut(&mut only_values), &mut rng.clone());
            draw(&graph, &mut evaluators, &mut rng);
            let mut value = |id| only_values.value(&graph, id, &mut NoHost).unwrap();
            let expected = [lambda, result].map(|id| bits(&value(id)));
            let gradients = evaluators.each_mut().map(|evaluator| {
                let found = [lambda, result]
                    .map(|id| bits(&evaluator.value(&graph, id, &mut NoHost).unwrap()));
                assert_eq!(found, expected, "body {number}, {op:?}");
                let mut derivatives = vec![0.0; graph.decisions().len()];
                evaluator.gradient(&graph, result, &mut NoHost, &mut derivatives).unwrap();
                derivatives
            });
            assert!(gradients.iter().all(|it| format!("{it:?}") == format!("{:?}", gradients[0])));
            for (&id, &found) in graph.decisions().iter().zip(&gradients[0]).take(SIZE as usize) {
                let x = only_values.value(&graph, id, &mut NoHost).unwrap().to_float();
                let [below, above, _] = [-1e-6, 1e-6, 0.0].map(|shift| {
                    only_values.set(&graph, id, &Change::Float(x + shift)).unwrap();
                    only_values.value(&graph, result, &mut NoHost).unwrap().to_float()
                });
                let slope = (above - below) / 2e-6;
                assert!(
                    slope.is_nan() || (found - slope).abs() < 1e-4 * slope.abs().max(1.0),
                    "body {number}, {op:?}: {found} for {slope}"
                );
                checked += usize::from(slope.abs() > 0.0);
            }
        }
        let is_native = evaluators[1].native_steps()[2] == 1 + usize::from(op == Op::Map);
        assert!(is_native || !Target::host().has(Feature::Exec), "body {number}, {op:?}");
    }
    assert!(checked > 300, "{checked}");
}

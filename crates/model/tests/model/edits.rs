//! Folds that follow the edits of a list term by term, against computing them whole.

use exlift_ir::kernel::Comparison;
use exlift_jit::{Policy, Target};
use exlift_model::{
    Change, Domain, Evaluator, Graph, Incremental, ModelError, NoHost, NodeId, Op, Reduction,
};
use fastrand::Rng;

use crate::generate::bits;

const SIZE: i64 = 12;

/// A list, numbers that it indexes, and folds that read them in each way that is followed.
fn folds(g: &mut Graph) -> Result<Vec<NodeId>, ModelError> {
    let list = g.decision(Domain::List(SIZE))?;
    let numbers: Vec<_> =
        (0..SIZE).map(|_| g.decision(Domain::Int(0, 9))).collect::<Result<_, _>>()?;
    let constants: Vec<_> = (0..SIZE).map(|it| g.int(it * it % 11)).collect::<Result<_, _>>()?;
    let (numbers, constants, count) = (g.array(&numbers)?, g.array(&constants)?, g.count(list)?);
    let [zero, one, two] = [g.int(0)?, g.int(1)?, g.int(2)?];
    let (all, inner) = (g.range(zero, count)?, g.range(one, count)?);

    let binding = g.open_lambda(all, Some(zero))?;
    let item = g.at(list, binding.element, false)?;
    let [floor, step] = [g.at(constants, item, false)?, g.at(numbers, item, false)?];
    let lower = g.apply(Op::Sub, &[binding.previous.expect("it is recursive").0, step])?;
    let level = g.reduce(Reduction::Max, &[floor, lower])?;
    let levels = g.close_lambda(binding, Op::Map, level)?;

    let mut found = vec![levels, g.at(levels, two, false)?, g.index_of(list, two)?];
    for fold in [Reduction::Sum, Reduction::Min, Reduction::Max].map(Op::Fold) {
        for (range, lenient) in [(inner, false), (all, true)] {
            found.push(g.fold_with(fold, range, |g, position| {
                let before = g.apply(Op::Sub, &[position, one])?;
                let [a, b] = [g.at(list, before, lenient)?, g.at(list, position, lenient)?];
                let factors = [g.reduce(Reduction::Sum, &[a, two])?, g.at(constants, b, false)?];
                g.reduce(Reduction::Product, &factors)
            })?);
        }
        found.push(g.fold_with(fold, list, |g, item| g.at(numbers, item, false))?);
        found.push(g.fold_with(fold, all, |g, position| {
            let factors = [position, g.at(levels, position, false)?];
            g.reduce(Reduction::Product, &factors)
        })?);
        found.push(g.fold_with(fold, all, |g, position| {
            let next = g.reduce(Reduction::Sum, &[position, one])?;
            let next = g.apply(Op::Mod, &[next, count])?;
            let [a, b] = [g.at(list, position, false)?, g.at(list, next, false)?];
            g.compare(Comparison::Lt, a, b)
        })?);
    }
    found.push(g.fold_with(Op::Fold(Reduction::Sum), list, |g, it| g.at(constants, it, false))?);
    let doubled = g.reduce(Reduction::Product, &[two, found[3]])?;
    let total = g.reduce(Reduction::Sum, &[doubled, found[4], count])?;
    found.push(g.apply(Op::Sub, &[total, found[5]])?);
    Ok(found)
}

#[test]
fn edited_folds_equal_whole_ones() {
    let mut graph = Graph::default();
    let watched = folds(&mut graph).unwrap();
    let (graph, list, mut rng) = (&graph, graph.decisions()[0], Rng::with_seed(1));
    let start = Evaluator::new(Policy::Eager(Target::host()));
    let (mut full, mut committed) = (Evaluator::new(Policy::Never), Evaluator::new(Policy::Never));
    let mut both = [
        Incremental::new(graph, &start, &mut NoHost).unwrap(),
        Incremental::watching(graph, &watched, &start, &mut NoHost).unwrap(),
    ];
    for step in 0..4000 {
        for _ in 0..rng.usize(1..=3) {
            let (a, length) = (rng.usize(..SIZE as usize), rng.usize(..4));
            let items = [(); 3].map(|()| rng.i64(0..SIZE));
            let (id, change) = match rng.u32(..8) {
                0 => (graph.decisions()[1 + a], Change::Int(rng.i64(0..10))),
                1 => (list, Change::Swap(a, length)),
                2 => (list, Change::Reverse(a..a + length)),
                3 => (list, Change::Add(items[0])),
                _ => (list, Change::Splice(a..a + length / 2, &items[..rng.usize(..=3)])),
            };
            let outcome = full.set(graph, id, &change);
            both.iter_mut().for_each(|moves| assert_eq!(moves.set(graph, id, &change), outcome));
        }
        let is_kept = rng.bool();
        for moves in &mut both {
            moves.update(graph, &mut NoHost).unwrap();
            for &id in &watched {
                let expected = full.value(graph, id, &mut NoHost).unwrap();
                assert_eq!(bits(&moves.value(graph, id)), bits(&expected), "step {step}, {id:?}");
            }
            if is_kept { moves.commit(graph, &mut NoHost).unwrap() } else { moves.undo() }
        }
        if is_kept { committed.clone_from(&full) } else { full.clone_from(&committed) }
    }
}

//! Times the three evaluators of models, and prints one `name seconds` a line.
//!
//! `benches/peers/models.py` runs this beside its peers.

use std::hint::black_box;
use std::time::Instant;

use exlift::{Change, Engine, Model, Result};

const VARIABLES: usize = 100_000;

const KNAPSACK: &str = "
    x[0...n] <- bool();
    constraint sum[i in 0...n]((i * 37 % 91 + 2) * x[i]) <= 20 * n;
    maximize sum[i in 0...n]((i * 53 % 97 + 2) * x[i]);";

/// Distances come from coordinates, since a matrix for a million cities would not fit in memory.
const TOUR: &str = "
    east[i in 0...n] = i * 7919 % 10007;
    north[i in 0...n] = i * 104729 % 10009;
    tour <- list(n);
    constraint count(tour) == n;
    leg = (a, b) => dist(east[a], east[b]) + dist(north[a], north[b]);
    minimize sum(1...n, p => leg(tour[p - 1], tour[p])) + leg(tour[n - 1], tour[0]);
    tour.value = 0...n;";

fn build(source: &str, n: usize) -> Result<Model> {
    Engine::new().parse_script("bench", source)?.model(&[("n", (n as i64).into())])
}

/// Prints the median over some batches of the time that one call takes.
fn time(name: &str, calls: usize, mut call: impl FnMut(usize) -> Result<()>) -> Result<()> {
    let mut batches = Vec::new();
    for batch in 0..11 {
        let start = Instant::now();
        (batch * calls..(batch + 1) * calls).try_for_each(&mut call)?;
        batches.push(start.elapsed().as_secs_f64() / calls as f64);
    }
    batches.sort_by(f64::total_cmp);
    println!("{name} {:e}", batches[batches.len() / 2]);
    Ok(())
}

/// Each call gets new values for all decisions, as from a solver.
fn rosenbrock() -> Result<()> {
    let mut model = build(include_str!("rosenbrock.hxm"), VARIABLES)?;
    let objective = model.objectives()[0];
    let point: Vec<f64> = (0..VARIABLES).map(|i| if i % 2 == 0 { -1.2 } else { 1.0 }).collect();
    let mut derivatives = vec![0.0; VARIABLES];
    time("value", 20, |_| {
        model.set_all(&point)?;
        model.value(objective).map(|value| _ = black_box(value))
    })?;
    time("gradient", 20, |_| {
        model.set_all(&point)?;
        model.gradient(objective, &mut derivatives)
    })?;
    println!("objective {}", model.value(objective)?);
    println!("norm {}", derivatives.iter().map(|slope| slope * slope).sum::<f64>().sqrt());
    Ok(())
}

/// One move is a change, a read of the objective, and a commit or an undo.
fn moves<'a>(
    name: &str,
    source: &str,
    n: usize,
    mut choose: impl FnMut(usize) -> (usize, Change<'a>),
) -> Result<()> {
    let mut model = build(source, n)?;
    let (decisions, objective) = (model.decisions(), model.objectives()[0]);
    let mut incremental = model.incremental()?;
    time(name, 2000, |call| {
        let (decision, change) = choose(call);
        incremental.set(decisions[decision], change)?;
        black_box(incremental.number(objective)?);
        if call % 2 == 0 {
            incremental.commit()?;
        }
        incremental.undo();
        Ok(())
    })
}

fn main() -> Result<()> {
    rosenbrock()?;
    let mut random = fastrand::Rng::with_seed(1);
    for n in [1000, 30_000, 1_000_000] {
        // Flips among a few items stay in the cache, and so show the work apart from the memory.
        for (name, choices) in [("flip-any", n), ("flip-few", 1000)] {
            let mut taken = vec![false; n];
            moves(&format!("{name}/{n}"), KNAPSACK, n, |call| {
                let item = random.usize(..choices);
                let flipped = !taken[item];
                taken[item] ^= call % 2 == 0;
                (item, Change::Int(flipped.into()))
            })?;
        }
        for stretch in [10, 100] {
            moves(&format!("reverse/{stretch}/{n}"), TOUR, n, |_| {
                let start = random.usize(..n - stretch);
                (0, Change::Reverse(start..start + stretch))
            })?;
        }
    }
    Ok(())
}

//! What one gradient costs, as a ratio to the value, for each formula of `formulas.tsv`.
//!
//! `cargo run --release -p exlift --example gradient_speed`

use std::hint::black_box;
use std::time::Instant;

use exlift::Result;

const POINTS: usize = 4096;
const ROUNDS: usize = 50;

fn main() -> Result<()> {
    let (mut rng, mut ratios) = (fastrand::Rng::with_seed(1), Vec::new());
    println!("| formula | value, ns | with its gradient | ratio |\n|---|--:|--:|--:|");
    for line in include_str!("formulas.tsv").lines().skip(1) {
        let [name, _, inputs, source] = line.split('\t').collect::<Vec<_>>()[..] else { continue };
        let inputs: Vec<Vec<&str>> = inputs.split(' ').map(|it| it.split(':').collect()).collect();
        let formula = exlift::compile(source, &Vec::from_iter(inputs.iter().map(|it| it[0])))?;
        let draw = |input: &Vec<&str>| {
            let [low, high] =
                [input[1], input[2]].map(|bound| bound.parse::<f64>().expect("a bound"));
            low + (high - low) * rng.f64()
        };
        let points: Vec<f64> =
            inputs.iter().cycle().take(POINTS * inputs.len()).map(draw).collect();
        let (mut gradient, mut best) = (vec![0.0; inputs.len()], [f64::INFINITY; 2]);
        // The two take turns, so that a busy spell of the machine hits them alike.
        for round in 0..2 * ROUNDS {
            let start = Instant::now();
            for point in black_box(&points).chunks_exact(inputs.len()) {
                black_box(match round % 2 {
                    0 => formula.call(point)?,
                    _ => formula.gradient(point, &mut gradient)?,
                });
            }
            best[round % 2] =
                best[round % 2].min(start.elapsed().as_secs_f64() * 1e9 / POINTS as f64);
        }
        let [value, both] = best;
        println!("| {name} | {value:.1} | {both:.1} | {:.1} |", ratios.push_mut(both / value));
    }
    let mean = ratios.iter().map(|ratio| ratio.ln()).sum::<f64>() / ratios.len() as f64;
    println!("| geometric mean | | | {:.1} |", mean.exp());
    Ok(())
}

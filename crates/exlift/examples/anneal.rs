//! Anneals the tour of `tour.hxm`, by reversing stretches of it through the incremental evaluator.
//!
//!     cargo run --release --example anneal

use exlift::{Change, Engine};

const CITIES: usize = 100;
const MOVES: u32 = 300_000;

fn main() -> exlift::Result<()> {
    let program = Engine::new().parse_script("tour.hxm", include_str!("tour.hxm"))?;
    let mut model = program.model(&[("n", (CITIES as i64).into())])?;
    let (tour, total) = (model.expr("tour")?, model.expr("total")?);

    let mut random = fastrand::Rng::with_seed(1);
    let mut moves = model.incremental()?;
    let mut length = moves.number(total)?;
    println!("before: {length}");
    for step in 0..MOVES {
        let temperature = 1000.0 * 0.001f64.powf(f64::from(step) / f64::from(MOVES));
        let (a, b) = (random.usize(..=CITIES), random.usize(..=CITIES));
        moves.set(tour, Change::Reverse(a.min(b)..a.max(b)))?;
        let tried = moves.number(total)?;
        if random.f64() < ((length - tried) / temperature).exp() {
            moves.commit()?;
            length = tried;
        } else {
            moves.undo();
        }
    }
    drop(moves);
    println!("after: {}\n{}", model.value(total)?, model.value(tour)?);
    Ok(())
}

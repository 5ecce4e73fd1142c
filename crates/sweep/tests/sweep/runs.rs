//! Running plans through the library.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use exlift::{Engine, Value};
use exlift_sweep::{Error, Partial, Run, Shard, Sweep, Vary};

fn sweep(engine: Engine, source: &str, spec: &str) -> Sweep {
    let mut sweep = Sweep::new(engine, source);
    sweep.vary = vec![("x".into(), Vary::spec(spec))];
    sweep.reductions.stats = true;
    sweep
}

fn partial(sweep: Sweep) -> Partial {
    sweep.plan().unwrap().run(Run::default(), &mut |_| true).unwrap().partial
}

#[test]
fn shards_merge_to_the_bits_of_one_run() {
    let drawn = |shard| {
        let mut sweep = Sweep { shard, ..sweep(Engine::new(), "exp(x) + x", "normal(0,1)") };
        sweep.sampling.samples = Some(20_011);
        (sweep.reductions.sensitivity, sweep.reductions.quantiles) = (true, vec![0.3]);
        sweep
    };
    let shard =
        |number| Partial::from_bytes(&partial(drawn(Shard::new(number, 3))).to_bytes()).unwrap();
    let mut merged = shard(1);
    assert!(merged.append(shard(3)).is_err());
    (2..=3).for_each(|number| merged.append(shard(number)).unwrap());
    let report = |partial| drawn(None).plan().unwrap().report(partial).unwrap().to_json();
    assert_eq!(report(merged), report(partial(drawn(None))));
}

#[test]
fn a_host_function_runs_once_for_each_row_that_reaches_it() {
    let calls = Arc::new(AtomicUsize::new(0));
    let counter = calls.clone();
    let engine = Engine::new()
        .dynamic_function("tick", 0, move |_| Ok(Value::Int(counter.fetch_add(1, Relaxed) as i64)));
    let mut plan = sweep(engine, "x > 0 ? tick() : 0", "1,-1,2").plan().unwrap();
    assert_eq!(calls.load(Relaxed), 0);
    plan.run(Run::default(), &mut |_| true).unwrap();
    assert_eq!(calls.load(Relaxed), 2);
}

#[test]
fn a_huge_sweep_stops_when_told_and_the_engine_goes_on() {
    let engine = Engine::new();
    let mut plan = sweep(engine.clone(), "sqrt(x)", "1..1e12").plan().unwrap();
    for _ in 0..2 {
        let stopped = plan.run(Run::default(), &mut |progress| progress.done < 10_000);
        assert!(matches!(stopped, Err(Error::Interrupted { done: 10_000.., checkpoint: None })));
    }
    assert_eq!(engine.eval("1 + 1", &[]).unwrap(), Value::Int(2));
}

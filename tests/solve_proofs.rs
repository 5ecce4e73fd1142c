//! What `optimal` and `inconsistent` claim, and what the linear forms of operators mean, against enumeration.

use exlift::{Change, Engine, Format, Model, SolveOptions, Solver, Status, Value};
use fastrand::Rng;

use crate::support::exlift_with_input;

/// Writes small models of the operators that have linear forms.
struct Generator {
    rng: Rng,
    /// What constants are multiplied by, to strain the solvers' tolerances.
    scale: i64,
    /// The parameters of the lambdas that are open.
    open: usize,
}

impl Generator {
    fn index(&mut self) -> String {
        match self.open {
            1.. if self.rng.bool() => format!("i{}", self.rng.usize(..self.open)),
            _ => self.rng.usize(..3).to_string(),
        }
    }

    fn lambda(&mut self, name: &str, body: impl FnOnce(&mut Self) -> String) -> String {
        self.open += 1;
        let body = body(self);
        self.open -= 1;
        format!("{name}(0...3, i{} => {body})", self.open)
    }

    fn number(&mut self, depth: u32) -> String {
        let next = depth.saturating_sub(1);
        match self.rng.u8(..if depth == 0 { 4 } else { 14 }) {
            0 => format!("({})", self.rng.i64(-4..5) * self.scale + self.rng.i64(0..2)),
            1 => format!("(w[{}] * n[{}])", self.index(), self.index()),
            2 => format!("n[{}]", self.index()),
            3 => "shared".into(),
            4 | 5 => format!("({} + {})", self.number(next), self.number(next)),
            6 => format!("({} - {})", self.number(next), self.number(next)),
            7 => format!("max({}, {}, {})", self.number(next), self.number(next), self.number(0)),
            8 => format!("min({}, {})", self.number(next), self.number(next)),
            9 => format!("abs({})", self.number(next)),
            10 => format!("({} * {})", self.boolean(next), self.number(next)),
            11 => {
                format!("({} ? {} : {})", self.boolean(next), self.number(next), self.number(next))
            }
            12 => format!("(w[{}] * {})", self.index(), self.boolean(next)),
            _ => {
                let name = ["sum", "min", "max"][self.rng.usize(..3)];
                self.lambda(name, |this| this.number(next))
            }
        }
    }

    fn boolean(&mut self, depth: u32) -> String {
        let next = depth.saturating_sub(1);
        match self.rng.u8(..if depth == 0 { 1 } else { 9 }) {
            0 => format!("b[{}]", self.index()),
            1..=4 => {
                let relation = ["==", "!=", "<", "<=", ">", ">="][self.rng.usize(..6)];
                format!("({} {relation} {})", self.number(next), self.number(next))
            }
            5 => format!("(!{})", self.boolean(next)),
            6 => self.lambda("or", |this| this.boolean(next)),
            _ => {
                let name = ["and", "or", "xor", "prod"][self.rng.usize(..4)];
                format!(
                    "{name}({}, {}, {})",
                    self.boolean(next),
                    self.boolean(next),
                    self.boolean(0)
                )
            }
        }
    }

    fn model(&mut self) -> String {
        let weights = [(); 3].map(|()| self.rng.i64(-5..9) * self.scale + self.rng.i64(0..3));
        let mut source = format!(
            "b[0...3] <- bool(); n[0...3] <- int(-1, 2); w = {{{}, {}, {}}};
             shared <- sum(0...3, i => w[i] * b[i]);\n",
            weights[0], weights[1], weights[2]
        );
        for _ in 0..self.rng.usize(..4) {
            source += &format!("constraint {};\n", self.boolean(3));
        }
        for _ in 0..self.rng.usize(1..3) {
            let direction = if self.rng.bool() { "minimize" } else { "maximize" };
            source += &format!("{direction} {};\n", self.number(3));
        }
        source
    }
}

fn build(source: &str) -> Model {
    let program = Engine::new().parse_script("generated", source);
    program.and_then(|program| program.model(&[])).unwrap_or_else(|error| panic!("{error}"))
}

/// The objectives, negated where larger is better.
fn costs(model: &Model, objectives: &[Value]) -> Vec<i64> {
    let cost = |(value, maximize): (&Value, bool)| {
        value.as_float().unwrap() as i64 * if maximize { -1 } else { 1 }
    };
    objectives.iter().zip(model.maximizes()).map(cost).collect()
}

/// The least costs of all feasible solutions.
fn enumerate(model: &mut Model) -> Option<Vec<i64>> {
    let decisions = model.decisions();
    let feasible = (0..8 * 64).filter_map(|code: i64| {
        for (at, &decision) in decisions.iter().enumerate() {
            let value = if at < 3 { code >> at & 1 } else { (code >> (2 * at - 3) & 3) - 1 };
            model.set(decision, Change::Int(value)).unwrap();
        }
        let objectives = model.objective_values().unwrap();
        model.is_feasible().unwrap().then(|| costs(model, &objectives))
    });
    feasible.min()
}

fn cases(count: u64, scale: i64) -> impl Iterator<Item = (String, Option<Vec<i64>>)> {
    (0..count).map(move |seed| {
        let source = Generator { rng: Rng::with_seed(seed), scale, open: 0 }.model();
        let best = enumerate(&mut build(&source));
        (source, best)
    })
}

/// Solves a model, checks every claim, and tells whether there was a proof.
fn check(source: &str, best: Option<&Vec<i64>>, solver: Solver) -> bool {
    let (mut model, mut options) = (build(source), SolveOptions::default());
    (options.solver, options.iterations, options.threads) = (solver, Some(3000), Some(1));
    let outcome = model.solve(&options).unwrap_or_else(|error| panic!("{source}{error}"));
    let context = format!("{source}{outcome:?}\nthe best costs are {best:?}");
    assert_eq!(outcome.objectives, model.objective_values().unwrap(), "{context}");
    let is_feasible = matches!(outcome.status, Status::Optimal | Status::Feasible);
    assert_eq!(is_feasible, model.is_feasible().unwrap(), "{context}");
    match outcome.status {
        Status::Optimal => assert_eq!(Some(&costs(&model, &outcome.objectives)), best, "{context}"),
        Status::Inconsistent => assert_eq!(best, None, "{context}"),
        _ => {}
    }
    if let (Some(best), Some(_)) = (best, outcome.bounds[0].as_float()) {
        assert!(costs(&model, &outcome.bounds[..1])[0] <= best[0], "{context}");
    }
    matches!(outcome.status, Status::Optimal | Status::Inconsistent)
}

#[test]
fn the_linear_solver_proves_what_enumeration_finds() {
    for (source, best) in cases(150, 1) {
        assert!(check(&source, best.as_ref(), Solver::Linear), "no proof for {source}");
    }
}

#[test]
fn auto_proves_what_enumeration_finds() {
    for (source, best) in cases(40, 1) {
        assert!(check(&source, best.as_ref(), Solver::Auto), "no proof for {source}");
    }
}

#[test]
fn large_numbers_bring_no_false_claim() {
    for scale in [1_000, 100_000, 10_000_000, 1_000_000_000, 1_000_000_000_000] {
        for (source, best) in cases(30, scale) {
            check(&source, best.as_ref(), Solver::Linear);
        }
    }
}

#[test]
fn highs_proves_what_enumeration_finds() {
    if crate::model_export::run_solver("highs", &["--version"]).is_none() {
        return;
    }
    let mut uses = 0;
    for (source, best) in cases(30, 1) {
        let flags = ["solve", "-", "--solver", "linear", "--time-limit", "1000", "--json"];
        let found: serde_json::Value =
            exlift_with_input(&flags, &source).success().parse().unwrap();
        uses += usize::from(found["methods"] == serde_json::json!(["HiGHS"]));
        assert_eq!(
            found["status"],
            if best.is_some() { "optimal" } else { "inconsistent" },
            "{source}"
        );
        let objectives = found["objectives"].as_array().unwrap().iter();
        let objectives: Vec<_> = objectives.map(|it| Value::Int(it.as_i64().unwrap())).collect();
        assert!(best.is_none_or(|best| best == costs(&build(&source), &objectives)), "{source}");
    }
    assert!(uses > 10);
}

#[test]
fn a_boolean_that_is_nearly_zero_opens_nothing() {
    let source =
        "open[0...2] <- bool(); x[0...2] <- float(0, 1e7); constraint x[0] + x[1] >= 0.0005;
        for [i in 0...2] constraint x[i] <= 1e7 * open[i]; minimize 30 * open[0] + 20 * open[1];";
    let mut options = SolveOptions::default();
    (options.solver, options.iterations) = (Solver::Linear, Some(100));
    let outcome = build(source).solve(&options).unwrap();
    assert_eq!((outcome.status, outcome.objectives), (Status::Optimal, vec![Value::Int(20)]));
}

#[test]
fn cbc_finds_the_same_optimum_in_the_exported_form() {
    let folder = tempfile::tempdir().unwrap();
    let [file, solution] = ["model.lp", "model.sol"].map(|name| folder.path().join(name));
    for (source, best) in cases(30, 1) {
        let mut model = build(&source);
        model.export(Format::Lp, std::fs::File::create(&file).unwrap()).unwrap();
        let paths = [&file, &solution].map(|path| path.to_str().unwrap());
        let Some(_) =
            crate::model_export::run_solver("cbc", &[paths[0], "solve", "solution", paths[1]])
        else {
            return;
        };
        let text = std::fs::read_to_string(&solution).unwrap();
        let found = text.strip_prefix("Optimal - objective value").map(|rest| {
            let value: f64 = rest.split_whitespace().next().unwrap().parse().unwrap();
            costs(&model, &[Value::Float(value.round())])[0]
        });
        assert_eq!(found, best.map(|costs| costs[0]), "{source}{text}");
    }
}

#[test]
fn what_only_a_relaxation_or_a_tolerance_allows_is_not_optimal() {
    for source in [
        // The least value is not attained.
        "x <- float(0, 1); constraint x > 0.5; minimize x;",
        "x <- float(0, 2); maximize x - 5 * (x >= 1);",
        // In doubles, 0.1 + 0.2 is more than 0.3.
        "a <- bool(); b <- bool(); constraint 0.1 * a + 0.2 * b <= 0.3; maximize a + b;",
        // The product wraps.
        "n <- int(0, 3); maximize n * 4611686018427387904;",
    ] {
        let mut options = SolveOptions::default();
        (options.solver, options.iterations) = (Solver::Linear, Some(100));
        let status = build(source).solve(&options).unwrap().status;
        assert!(matches!(status, Status::Feasible | Status::Infeasible), "{source}: {status}");
    }
}

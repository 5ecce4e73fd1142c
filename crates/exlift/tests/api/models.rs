//! Models through the public API.

use exlift::{Change, Engine, Model, Program, Value};

fn parse(source: &str) -> Program {
    Engine::new().parse_script("test", source).unwrap()
}

fn model(source: &str) -> Model {
    parse(source).model(&[]).unwrap()
}

#[test]
fn decisions_are_set_and_read_by_the_programs_names() {
    let mut model = model(
        "x[1..2][0...2] <- int(0, 9); y <- x[1][0] + x[2][1]; label = \"a\"; { local z <- bool(); }",
    );
    assert_eq!(model.decision_names(), ["x[1][0]", "x[1][1]", "x[2][0]", "x[2][1]", "_4"]);
    model.assign("x[1]", &vec![3.into(), 4.into()].into()).unwrap();
    model.set(model.expr("x[2][1]").unwrap(), Change::Int(5)).unwrap();
    assert_eq!(model.get("y").unwrap(), Value::Int(8));
    assert_eq!(model.get("x").unwrap().to_string(), "{1: [3, 4], 2: [0, 5]}");
    assert_eq!(model.get("label").unwrap(), "a".into());

    let refused = model.set_all(&[1.0, 1.0, 1.0, 1.5, 1.0]).unwrap_err();
    assert!(refused.message().starts_with("`x[2][1]`: 1.5 is outside"), "{refused}");
    assert!(model.read_solution(r#"{"x[1][0]": 0, "nothing": 1}"#).is_err());
    assert_eq!(model.get("y").unwrap(), Value::Int(8));
}

#[test]
fn an_expression_of_another_model_is_refused() {
    let source = "x <- bool();";
    assert!(model(source).value(model(source).expr("x").unwrap()).is_err());
}

#[test]
fn a_parameter_stands_in_only_where_it_feeds_a_number() {
    let parameters = [("p", Value::Int(2))];
    let program = parse("x <- int(3, 9); if (p == nil) p = 1; constraint x <= p; minimize x * p;");
    let mut model = program.parametric_model(&[], &parameters).unwrap().unwrap();
    model.set(model.expr("p").unwrap(), Change::Int(5)).unwrap();
    assert_eq!(model.objective_values().unwrap(), [Value::Int(15)]);
    assert!(model.is_feasible().unwrap());
    for shaping in [
        "x[0...p] <- bool();",
        "x <- int(0, p);",
        "q = p + 1; minimize q;",
        "if (p > 1) minimize 1;",
        "c = 1; try { if (p > 2) c = 5; } catch (error) {} minimize c;",
        "try { q = p; } catch (error) q = 0; minimize q;",
    ] {
        assert!(parse(shaping).parametric_model(&[], &parameters).unwrap().is_none(), "{shaping}");
    }
}

#[test]
fn gradients_reach_constraints_recursive_arrays_and_only_the_branch_taken() {
    let mut model = model(
        "x <- float(-9, 9); n <- int(3, 3); y <- float(-9, 9);
        constraint x * y <= y;
        minimize array(0...n, (i, before) => before * x, y)[2];
        minimize x > 0 ? log(x) : 2 * x;
        minimize call(doubleExternalFunction(p => p), x);",
    );
    let (objectives, constraint) = (model.objectives(), model.constraints()[0]);
    model.set_all(&[-2.0, 3.0, 5.0]).unwrap();
    let mut gradient = |expr| {
        let mut derivatives = [f64::NAN; 3];
        model.gradient(expr, &mut derivatives).map(|()| derivatives)
    };
    assert!(gradient(objectives[2]).unwrap_err().message().contains("no derivative"));
    assert_eq!(gradient(constraint).unwrap(), [5.0, 0.0, -3.0]);
    assert_eq!(gradient(objectives[0]).unwrap(), [60.0, 0.0, -8.0]);
    assert_eq!(gradient(objectives[1]).unwrap(), [2.0, 0.0, 0.0]);
}

/// An external function counts the terms that a move computes.
#[test]
fn a_reversal_computes_only_the_legs_that_it_changes() {
    let mut model = model(
        "calls = 0; leg <- intExternalFunction((a, b) => { calls += 1; return dist(a, b); });
        tour <- list(500); tour.value = 0...500; constraint partition(tour);
        minimize sum(0...count(tour), p => leg(tour[p], tour[(p + 1) % 500]));",
    );
    let (tour, total) = (model.decisions()[0], model.objectives()[0]);
    drop(model.incremental().unwrap());
    let to_start = model.get("calls").unwrap().as_float().unwrap();
    let mut moves = model.incremental().unwrap();
    moves.set(tour, Change::Reverse(10..20)).unwrap();
    assert_eq!(moves.number(total).unwrap(), 1016.0);
    moves.commit().unwrap();
    moves.set(tour, Change::Swap(0, 300)).unwrap();
    assert!(moves.is_feasible().unwrap());
    drop(moves);
    assert_eq!(model.get("calls").unwrap().as_float().unwrap() - 2.0 * to_start, 11.0 + 4.0);
    assert_eq!(model.value(total).unwrap(), Value::Int(1016));
}

#[test]
fn an_undone_change_of_a_range_leaves_no_trace() {
    let mut model =
        model("l <- list(4); l.value = 0...4; n <- int(2, 4); minimize sum(0...n, i => i * l[i]);");
    let ([l, n], total) = (["l", "n"].map(|name| model.expr(name).unwrap()), model.objectives()[0]);
    let mut moves = model.incremental().unwrap();
    moves.set(l, Change::Swap(0, 1)).unwrap();
    moves.set(n, Change::Int(4)).unwrap();
    assert_eq!(moves.number(total).unwrap(), 13.0);
    moves.undo();
    moves.set(l, Change::Swap(1, 3)).unwrap();
    assert_eq!(moves.number(total).unwrap(), 3.0);
}

#[test]
fn a_move_that_fails_is_undone() {
    let mut model = model(
        "k <- int(0, 9); twice <- 2 * k; minimize call(p => { if (p > 4) throw \"big\"; return p; }, twice);",
    );
    let (k, twice) = (model.expr("k").unwrap(), model.expr("twice").unwrap());
    let mut moves = model.incremental().unwrap();
    moves.set(k, Change::Int(3)).unwrap();
    assert!(moves.commit().unwrap_err().message().contains("big"));
    assert_eq!((moves.number(k).unwrap(), moves.number(twice).unwrap()), (0.0, 0.0));
}

#[test]
fn a_point_outside_the_bounds_has_values_and_is_not_feasible() {
    let mut model = model("x <- float(0, 1); n <- int(0, 3); minimize (x - 2)^2 + n;");
    assert!(model.set_all(&[1.5, 1.0]).is_err() && model.set_point(&[0.5, 4.0]).is_err());
    model.set_point(&[1.5, 1.0]).unwrap();
    assert_eq!(model.objective_values().unwrap(), [Value::Float(1.25)]);
    assert!(!model.is_feasible().unwrap() && model.incremental().is_err());
    model.set(model.expr("x").unwrap(), Change::Float(1.0)).unwrap();
    assert!(model.is_feasible().unwrap());
}

#[test]
#[cfg(not(target_family = "wasm"))]
fn a_model_may_move_to_another_thread() {
    let mut plain = model("w = {2, 3}; x[0...2] <- int(1, 9); minimize w[0] * x[0] + w[1] * x[1];");
    let mut external = model("x <- int(1, 9); minimize call(intExternalFunction(p => p), x);");
    let mut external = std::thread::spawn(move || {
        plain.assign("x[1]", &4.into()).unwrap();
        assert_eq!(plain.objective_values().unwrap(), [Value::Int(14)]);
        assert_eq!(plain.get("w").unwrap().to_string(), "[2, 3]");
        assert!(external.objective_values().unwrap_err().message().contains("thread that built"));
        external
    })
    .join()
    .unwrap();
    assert_eq!(external.objective_values().unwrap(), [Value::Int(1)]);
}

//! Each structure that the search knows, in several spellings, against the general search.

use exlift::{Engine, Outcome, SolveOptions, Solver, Status};

/// Numbers without a pattern: `d` between 8 places, and for each its way to a depot and more.
const DATA: &str = "
    n = 8;
    d[a in 0...n][b in 0...n] = a == b ? 0 : 5 + (a * 37 + b * 11 + a * b * 7) % 23;
    s[a in 0...n][b in 0...n] = d[a][b] + d[b][a];
    home[a in 0...n] = 8 + a * 5 % 7;
    q[a in 0...n] = 2 + a * 3 % 5;
    opens[a in 0...n] = a * 17 % 50;
    time[j in 0...3][m in 0...3] = 1 + (j * 5 + m * m * 3 + j * m) % 7;
";

fn solve(source: &str, iterations: u64) -> Outcome {
    let program = Engine::new().parse_script("case", &format!("{DATA}{source}"));
    let mut model = program.and_then(|it| it.model(&[])).unwrap_or_else(|error| panic!("{error}"));
    let mut options = SolveOptions::default();
    (options.iterations, options.threads) = (Some(iterations), Some(1));
    options.solver = Solver::Search;
    let outcome = model.solve(&options).unwrap();
    assert!(matches!(outcome.status, Status::Feasible | Status::Optimal), "{source}");
    outcome
}

/// Checks that each spelling, put for the `#` of a model, gets a method, and that all reach one result,
/// which the general search does not beat.
fn check(method: &str, model: &str, spellings: &[&str]) {
    let costs = |outcome: &Outcome| -> Vec<f64> {
        outcome.objectives.iter().map(|value| value.as_float().unwrap()).collect()
    };
    // No method but the general one knows what to do with a float.
    let idle = "idle <- float(0, 1); constraint idle * idle <= 2;";
    let general = solve(&(model.replace('#', spellings[0]) + idle), 3000);
    assert_eq!(general.methods, ["local search"]);
    let mut first = None;
    for spelling in spellings {
        let outcome = solve(&model.replace('#', spelling), 1500);
        assert_eq!(outcome.methods, ["local search", method], "{spelling}");
        assert_eq!(*first.get_or_insert(costs(&outcome)), costs(&outcome), "{spelling}");
        assert!(costs(&outcome) <= costs(&general), "{spelling}: {outcome:?}, {general:?}");
    }
}

const ORDER: &str = "x <- list(n); constraint count(x) == n; #";

#[test]
fn tours() {
    for table in ["d", "s"] {
        let model = format!("t = {table}; {ORDER}");
        check(
            "tours",
            &model,
            &[
                "minimize sum(1...n, i => t[x[i - 1]][x[i]]) + t[x[n - 1]][x[0]];",
                "minimize sum(0...n, i => t[x[i]][x[(i + 1) % n]]);",
                "constraint x[2] == 5; minimize sum[i in 0...n](t[x[i]][x[(i + 1) % n]]);",
                "minimize sum(0...count(x), i => t[i == 0 ? x[count(x) - 1] : x[i - 1]][x[i]]);",
            ],
        );
    }
    check(
        "tours",
        ORDER,
        &[
            "minimize home[x[0]] + sum(1...n, i => d[x[i - 1]][x[i]]);",
            "minimize array(0...n, (i, sofar) => i == 0 ? home[x[0]] : sofar + d[x[i - 1]][x[i]])[n - 1];",
        ],
    );
    check("tours", ORDER, &["constraint x[0] == 3; minimize sum(1...n, i => s[x[i - 1]][x[i]]);"]);
}

#[test]
fn assignments_and_flow_shops() {
    check(
        "assignments",
        ORDER,
        &[
            "minimize sum[a in 0...n][b in 0...n](d[a][b] * d[x[a]][x[b]]) + sum[a in 0...n](a * q[x[a]]);",
            "minimize sum(0...n, a => q[x[a]] * a + sum(0...n, b => d[x[a]][x[b]] * d[a][b]));",
        ],
    );
    check(
        "flow shops",
        ORDER,
        &[
            "e[0] <- array(0...n, (i, free) => free + d[0][x[i]]);
         for [m in 1...4] e[m] <- array(0...n, (i, free) => max(free, e[m - 1][i]) + d[m][x[i]]);
         minimize e[3][n - 1];",
            "for [i in 0...n][m in 0...4]
             e[i][m] <- d[m][x[i]] + max(i > 0 ? e[i - 1][m] : 0, m > 0 ? e[i][m - 1] : 0);
         minimize e[n - 1][3];",
        ],
    );
}

const ROUTES: &str = "
    r[0...4] <- list(n);
    constraint partition(r);
    for [k, x in r] {
        c <- count(x);
        legs[k] <- sum(1...c, i => d[x[i - 1]][x[i]]) + (c > 0 ? home[x[0]] + home[x[c - 1]] : 0);
        late[k] <- 0;
        #
    }
    minimize sum[k in 0...4](late[k]);
    minimize sum[x in r](count(x) > 0);
    minimize sum[k in 0...4](legs[k]);";

#[test]
fn routes_with_loads() {
    check("routes", ROUTES, &[
        "constraint sum(x, a => q[a]) <= 12;",
        "constraint 13 > sum(0..c - 1, i => q[x[i]]);",
        "load <- array(0...c, (i, sofar) => sofar + q[x[i]]); constraint and(0...c, i => load[i] <= 12);",
        "constraint sum[a in 0...n](q[a] * contains(x, a)) <= 12;",
        "late[k] <- max(0, sum(x, a => q[a]) - 12);",
        "constraint sum(x, a => q[a]) <= 12;
         legs[k] <- c == 0 ? 0 : home[x[c - 1]] + sum(0...c, i => i == 0 ? home[x[i]] : d[x[i - 1]][x[i]]);",
    ]);
    check("routes", ROUTES, &["constraint c <= 2 + k % 2; constraint !contains(x, k);"]);
}

#[test]
fn routes_with_windows() {
    let times = "t <- array(0...c, (i, t) => max(opens[x[i]], i == 0 ? home[x[i]] : t + d[x[i - 1]][x[i]])); #";
    check(
        "routes",
        &ROUTES.replace('#', times),
        &[
            "late[k] <- sum(0...c, i => max(0, t[i] - opens[x[i]] - 15));",
            "constraint and(0...c, i => t[i] <= opens[x[i]] + 15);",
            "late[k] <- sum(0...c, i => t[i] > opens[x[i]] + 15);",
            "constraint sum(0...c, i => max(t[i] - 15 - opens[x[i]], 0)) == 0;",
        ],
    );
}

#[test]
fn routes_with_deliveries_or_optional_stops() {
    let model = ROUTES.replace('#', "constraint c <= 4; for [a in 0...3] { # }");
    check(
        "routes",
        &model,
        &[
            "constraint contains(x, a) == contains(x, a + 4); constraint indexOf(x, a) <= indexOf(x, a + 4);",
            "all <- array(r); constraint find(all, a) == find(all, a + 4);
         constraint indexOf(all[find(all, a + 4)], a + 4) > indexOf(all[find(all, a)], a);",
        ],
    );
    let model = "
        r[0...2] <- list(n);
        constraint disjoint(r);
        for [x in r] constraint sum(x, a => q[a]) <= 10;
        legs <- sum[x in r](sum(1...count(x), i => d[x[i - 1]][x[i]]) + (count(x) > 0 ? home[x[0]] : 0));
        minimize legs + #;";
    check(
        "routes",
        model,
        &[
            "sum[a in 0...n](4 * q[a] * !contains(array(r), a))",
            "sum[a in 0...n](4 * q[a]) - sum[x in r](sum(x, a => 4 * q[a]))",
        ],
    );
}

#[test]
fn bins() {
    let model = "
        size[i in 0...24] = 20 + i * 37 % 29;
        b[0...14] <- #(24);
        constraint partition(b);
        for [x in b] constraint sum(x, i => size[i]) <= 104;
        minimize sum[x in b](count(x) > 0);";
    check("bins", model, &["set", "list"]);
}

/// The job `j` takes the machines in the order `(j + step) % 3`.
#[test]
fn shops() {
    let intervals = "
        t[0...3][0...3] <- interval(0, 60);
        for [j in 0...3][m in 0...3] constraint length(t[j][m]) == time[j][m];
        for [j in 0...3][step in 1...3] constraint t[j][(j + step - 1) % 3] < t[j][(j + step) % 3];
        e[j in 0...3] <- end(t[j][(j + 2) % 3]);";
    let numbers = "
        t[0...3][0...3] <- int(0, 60);
        for [j in 0...3][step in 1...3]
            constraint t[j][(j + step) % 3] >= t[j][(j + step - 1) % 3] + time[j][(j + step - 1) % 3];
        e[j in 0...3] <- t[j][(j + 2) % 3] + time[j][(j + 2) % 3];";
    let listed = |rule| {
        format!("for [m in 0...3] {{ x <- list(3); constraint count(x) == 3; constraint {rule}; }}")
    };
    let spellings = [
        format!("{intervals}{}", listed("and(0...2, i => t[x[i]][m] < t[x[i + 1]][m])")),
        format!(
            "{numbers}{}",
            listed("and(1...3, i => t[x[i]][m] >= t[x[i - 1]][m] + time[x[i - 1]][m])")
        ),
        format!(
            "{intervals} for [m in 0...3][a in 0...3][b in 0...a]
                     constraint t[a][m] < t[b][m] || t[b][m] < t[a][m];"
        ),
    ];
    let spellings = spellings.each_ref().map(String::as_str);
    check("shops", "# minimize max[j in 0...3](e[j]);", &spellings);
    check("schedules", "# minimize sum[j in 0...3]((j + 1) * max(0, e[j] - 9));", &spellings);
}

#[test]
fn shops_with_a_choice_of_machines_and_set_ups() {
    let model = "
        r[0...2] <- list(6);
        constraint partition(r);
        constraint !contains(r[0], 4);
        #
        for [a in 0...3] constraint e[a] <= b[a + 3];
        for [x in r] constraint and(1...count(x), i => e[x[i - 1]] + d[x[i - 1]][x[i]] <= b[x[i]]);
        minimize max[a in 0...6](e[a]);";
    check("shops", model, &[
        "b[0...6] <- int(0, 300); e[a in 0...6] <- b[a] + s[a + 2][find(array(r), a)];",
        "t[0...6] <- interval(0, 300); b[a in 0...6] <- start(t[a]); e[a in 0...6] <- end(t[a]);
         for [a in 0...6] constraint length(t[a]) == (contains(r[0], a) ? s[a + 2][0] : s[a + 2][1]);",
    ]);
}

#[test]
fn schedules_with_resources() {
    check("schedules", "# minimize last;", &[
        "t[0...n] <- interval(0, 60);
         for [a in 0...n] constraint length(t[a]) == home[a] - 6;
         for [a in 0...3] constraint t[a] < t[a + 4];
         last <- max[a in 0...n](end(t[a]));
         constraint and(0...last, now => sum[a in 0...n](q[a] * contains(t[a], now)) <= 9);",
        "t[0...n] <- int(0, 60);
         for [a in 0...3] constraint t[a] + home[a] - 6 <= t[a + 4];
         last <- max[a in 0...n](t[a] + home[a] - 6);
         constraint and(0...70, now => sum[a in 0...n](q[a] * (t[a] <= now && now < t[a] + home[a] - 6)) <= 9);",
    ]);
}

/// A cost that has the form of legs on short routes only.
#[test]
fn a_structure_that_does_not_hold_is_left_to_the_general_search() {
    let outcome = solve(&ROUTES.replace('#', "legs[k] <- legs[k] + (c > 5 ? 1000 : 0);"), 500);
    assert_eq!(outcome.methods, ["local search"]);
    let outcome =
        solve(&ROUTES.replace('#', "constraint c * c * c * c * c < 2000 || c < 5;"), 1500);
    assert_eq!((outcome.methods.len(), outcome.objectives[1].as_float()), (1, Some(2.0)));
}

/// The first objective that the general search reaches.
fn general(source: &str, iterations: u64) -> f64 {
    let outcome = solve(source, iterations);
    assert_eq!(outcome.methods, ["local search"]);
    outcome.objectives[0].as_float().unwrap()
}

#[test]
fn each_far_pair_of_points_gets_a_group_of_its_own() {
    let clusters = "at[i in 0...24] = 1000.0 * (i % 12) * (i % 12) + (i < 12 ? 0 : 2);
        groups[0...12] <- set(24);
        constraint partition(groups);
        for [g, group in groups] {
            local centre <- count(group) == 0 ? 0 : sum(group, i => at[i]) / count(group);
            spreads[g] <- sum(group, i => pow(at[i] - centre, 2));
        }
        minimize sum[spread in spreads](spread);";
    assert_eq!(general(clusters, 3000), 24.0);
}

#[test]
fn bins_with_many_precedences_are_left_to_the_general_search() {
    let line = "stations[0...20] <- set(20);
        constraint partition(stations);
        for [station in stations] constraint sum(station, i => 1 + i % 2) <= 6;
        for [i in 1...20] constraint find(stations, i - 1) <= find(stations, i);
        minimize sum[station in stations](count(station) > 0);";
    assert_eq!(general(line, 4000), 5.0);
}

#[test]
fn optional_intervals_on_a_long_horizon_end_up_side_by_side() {
    let tasks = "t[0...6] <- optionalInterval(0, 100000);
        for [i in 0...6] constraint length(t[i]) == q[i];
        for [i in 0...6][j in 0...i] constraint t[i] < t[j] || t[j] < t[i];
        minimize max[i in 0...6](end(t[i]));";
    assert_eq!(general(tasks, 4000), 22.0);
}

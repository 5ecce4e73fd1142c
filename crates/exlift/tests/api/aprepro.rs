//! Aprepro's expressions and templates in an embedded engine.

use exlift::{Backend, Engine, ErrorKind, Signature, Strategy, Type, Value};

fn engine() -> Engine {
    Engine::new().dialect("aprepro").unwrap()
}

fn render(engine: &Engine, deck: &str) -> exlift::Result<String> {
    let mut session = engine.parse_script("deck", deck)?.start(&[])?;
    session.run()?;
    Ok(String::from_utf8(session.take_output()).unwrap())
}

/// The values and errors of a formula at awkward points.
fn results(engine: Engine, text: &str) -> String {
    let signature =
        Signature::new().input("x", Type::Float).input("y", Type::Float).output("value");
    let prepared = engine.parse(text).unwrap().prepare(&signature).unwrap();
    assert!(exlift::internal::kernel(&prepared).is_some(), "{text}");
    let values = [0.0, -0.0, 0.3, -2.5, 7.0, 1e-200, 1e300, f64::INFINITY, f64::NAN];
    let points = values.iter().flat_map(|&x| values.map(|y| [x.into(), y.into()]));
    let result =
        |point: [Value; 2]| prepared.eval(&point).map_err(|error| error.message().to_owned());
    format!("{:?}", points.map(result).collect::<Vec<_>>())
}

#[test]
fn every_numeric_expression_is_native_with_the_interpreters_bits() {
    const UNARY: &str = "abs floor ceil int nint sqrt cbrt exp expm1 ln log log10 log1p sin cos tan \
        asin acos atan sind cosd tand asind acosd atand sinh cosh tanh asinh acosh atanh erf erfc \
        lgamma tgamma d2r r2d FtoC CtoF - + !";
    const BINARY: &str = "min max sign dim fmod pow hypot atan2 atan2d polarX polarY";
    const INFIX: &str = "+ - * ~ / % ^ ** < <= > >= == != && || = += -= *= /= ^=";
    const OTHERS: &str = "[x] x++-x --x*x x<y?x/y:y++ (a=x*y)+a*(b=a>1) dist(x,y;1,2) \
        Vangled(x,y,1,2) julday(x,y,2000) juldayhms(1,1,2000,x,y,3)";
    let mut texts: Vec<_> = OTHERS.split(' ').map(|text| text.replace(':', " :")).collect();
    texts.extend(UNARY.split(' ').map(|name| format!("{name}(x)")));
    texts.extend(BINARY.split(' ').map(|name| format!("{name}(x, y)")));
    texts.extend(INFIX.split(' ').map(|spelling| format!("x {spelling} y")));
    for text in &texts {
        let lazy = text.contains(['?', '&', '|']).then_some(Strategy::Lazy);
        for strategy in [Strategy::Exhaustive].into_iter().chain(lazy) {
            let on = |backend| results(engine().backend(backend).strategy(strategy), text);
            let interpreted = on(Backend::Interp);
            assert_eq!(on(Backend::Cranelift), interpreted, "{text}");
            assert_eq!(on(Backend::Wide), interpreted, "{text}");
        }
    }
}

#[test]
fn a_bare_expression_gives_a_value_or_an_error() {
    assert_eq!(engine().eval("x > 1", &[("x", 2.into())]).unwrap(), Value::Float(1.0));
    assert_eq!(
        engine().eval("'n' // tostring(dim)", &[("dim", 3.into())]).unwrap(),
        Value::from("n3")
    );
    assert_eq!(engine().eval("{6 ~ 7}", &[]).unwrap(), Value::Float(42.0));
    assert_eq!(engine().eval("1 / 0", &[]).unwrap_err().kind(), ErrorKind::Evaluation);
    for text in ["x + 1", "sine(1)", "max(1)", "1 @ 2", "1 ? 2 : 3"] {
        assert_eq!(engine().eval(text, &[]).unwrap_err().kind(), ErrorKind::Source, "{text}");
    }
}

#[test]
fn only_the_lazy_strategy_skips_operands() {
    let text = "1 < 2 ? 3 : 1 / 0";
    assert!(engine().eval(text, &[]).is_err());
    assert_eq!(engine().strategy(Strategy::Lazy).eval(text, &[]).unwrap(), Value::Float(3.0));
}

#[test]
fn files_and_the_environment_are_refused() {
    let calls = "include cinclude import file_to_string csv_array getenv output output_append";
    let decks = calls.split(' ').map(|name| format!("{{{name}(\"absent/file\")}}"));
    for deck in
        decks.chain(["{get_temp_filename()}", "{execute('getenv(\"A\")')}"].map(String::from))
    {
        assert!(render(&engine(), &deck).unwrap_err().message().contains("refused"), "{deck}");
    }
    assert_eq!(render(&engine().allow_files(true), "{getenv('EXLIFT_UNSET')}.").unwrap(), ".");
}

#[test]
fn limits_stop_a_runaway_deck() {
    let mut limits = exlift::Limits::default();
    (limits.steps, limits.memory) = (10_000, 1 << 22);
    let doubling = "{s='ab'}{loop(99)}\n{{s=s//s}}\n{endloop}\n";
    for deck in ["{loop(99999999999)}\n{endloop}\n", doubling, "{make_array(1e9,1e9)}"] {
        assert_eq!(render(&engine().limits(limits), deck).unwrap_err().kind(), ErrorKind::Limit);
    }
}

#[test]
#[cfg(not(target_family = "wasm"))]
fn depth_and_length_fit_a_small_stack() {
    let check = || {
        let brackets = |depth| format!("{}1{}", "(".repeat(depth), ")".repeat(depth));
        let blocks = |depth| format!("{}x{}", "{if(1)}\n".repeat(depth), "{endif}\n".repeat(depth));
        assert_eq!(engine().eval(&brackets(1000), &[]).unwrap(), Value::Float(1.0));
        assert_eq!(engine().eval(&["1"; 30_000].join("+"), &[]).unwrap(), Value::Float(30_000.0));
        assert_eq!(render(&engine(), &blocks(1000)).unwrap(), "x");
        assert!(engine().eval(&brackets(100_000), &[]).unwrap_err().message().contains("limit"));
        assert!(render(&engine(), &blocks(100_000)).unwrap_err().message().contains("limit"));
    };
    std::thread::Builder::new().stack_size(2 << 20).spawn(check).unwrap().join().unwrap();
}

#[test]
#[cfg(feature = "jit")]
fn a_hot_expression_in_a_loop_becomes_native() {
    let deck = "{loop(5000, i)}\n{{_s = sqrt(i*i + 9) * 2 - i}}\n{endloop}\n";
    let mut session = engine().parse_script("deck", deck).unwrap().start(&[]).unwrap();
    session.run().unwrap();
    assert_eq!(session.get("_s").unwrap(), Value::Float(24_990_010_f64.sqrt() * 2.0 - 4999.0));
    assert!(exlift::internal::native_runs(&mut session) > 0);
}

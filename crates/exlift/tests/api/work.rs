//! The limits count work by its size, and all memory that a program can grow.

use std::time::Duration;

use exlift::{Backend, Cancellation, Engine, ErrorKind, Limits, Result, Signature, Type, Value};

const BACKENDS: [Backend; 3] = [Backend::Interp, Backend::Cranelift, Backend::Auto];
const NINE_FUNCTIONS: &str =
    "sin(x+i)+cos(x*i)+tan(x-i)+exp(x/i)+log(x+i)+atan(x*i)+sinh(x/i)+erf(x-i)+cbrt(x+i)";

fn limited(dialect: &str, change: impl FnOnce(&mut Limits)) -> Engine {
    let mut limits = Limits::default();
    change(&mut limits);
    Engine::new().dialect(dialect).unwrap().limits(limits)
}

fn run(engine: &Engine, source: &str) -> Result<Value> {
    engine.parse_script("<test>", source)?.start(&[])?.run()
}

#[track_caller]
fn is_stopped(engine: &Engine, source: &str, limit: &str) {
    let shown = &source[source.floor_char_boundary(source.len().saturating_sub(200))..];
    let error = run(engine, source).expect_err(shown);
    assert!(
        error.kind() == ErrorKind::Limit && error.message().contains(limit),
        "{shown}\n{error}"
    );
}

/// Operations that take seconds or more by themselves.
fn long_operations() -> [(&'static str, String); 5] {
    [
        ("alore", "Str(3 ** 20000000)".into()),
        ("aprepro", "{a = identity(1500)}{b = a * a}".into()),
        ("jayvee", format!("'{}' matches /(a+)+b/", "a".repeat(60))),
        ("hxm", "m = {1}; for [i in 0...60] m = {m, m}; \"\" + m".into()),
        ("hxm", "function f(n) { return n < 2 ? n : f(n - 1) + f(n - 2); } f(99)".into()),
    ]
}

#[test]
fn an_operation_counts_steps_by_the_size_of_its_operands() {
    let (mut dialect, mut setup) = ("", String::new());
    let lines = include_str!("costly.txt").lines();
    for line in lines.filter(|line| !line.is_empty() && !line.starts_with('#')) {
        let heading = line.strip_prefix('[').and_then(|line| line.split_once("] "));
        if let Some(heading) = heading {
            (dialect, setup) = (heading.0, heading.1.replace("\\n", "\n").replace("SIZE", "2500"));
        }
        // Each iteration makes 16 operations and one step, so only their work can pass the limit.
        let body = if heading.is_some() { String::new() } else { format!("{line}\n").repeat(16) };
        let source = match dialect {
            "hxm" => format!("{setup} for [round in 0...4000] {{ {body} }}"),
            "alore" => format!("var x\n{setup}\nfor round in 0 to 4000\n{body}end"),
            _ => format!("{{ECHO(OFF)}}{setup}\n{{loop(4000)}}\n{body}{{endloop}}\n"),
        };
        let engine = limited(dialect, |limits| limits.steps = 20_000);
        match heading {
            Some(_) => _ = run(&engine, &source).unwrap(),
            None => is_stopped(&engine, &source, "20000 steps"),
        }
    }
}

#[test]
fn small_operations_count_no_step() {
    let source = r#"m = {}; s = ""; for [i in 0...20000] { m["k" + i % 50] = {i}; s = s + i % 10; x = sin(i); }"#;
    for backend in BACKENDS {
        let engine = |steps| limited("hxm", |limits| limits.steps = steps).backend(backend);
        run(&engine(20_000), source).unwrap();
        is_stopped(&engine(19_999), source, "steps");
    }
    let engine = limited("alore", |limits| limits.steps = 20_000);
    run(&engine, "for i in 0 to 20000\nPrint(i, i / 7)\nend").unwrap();
}

#[test]
fn a_long_body_counts_several_steps_on_every_back_end() {
    let body = "x = x * 0.5 + i;".repeat(300);
    let sources = [
        format!("x = 0.5; for [i in 0...1000] {{ {body} }}"),
        format!("x = 0.5; for [i in 0...1000] while (true) {{ {body} break; }}"),
        format!("function f(x, i) {{ {body} return x; }} for [i in 0...1000] y = f(0.5, i);"),
        format!("function f(x, i) {{ {body} return i == 0 ? x : f(x, i - 1); }} f(0.5, 999);"),
    ];
    for (backend, source) in BACKENDS.into_iter().flat_map(|b| sources.iter().map(move |s| (b, s)))
    {
        let engine = |steps| limited("hxm", |limits| limits.steps = steps).backend(backend);
        is_stopped(&engine(4000), source, "steps");
        run(&engine(8000), source).unwrap();
    }
}

#[test]
fn one_long_operation_passes_the_step_limit() {
    for (dialect, source) in long_operations() {
        is_stopped(&limited(dialect, |limits| limits.steps = 20_000), &source, "steps");
    }
}

#[test]
fn one_long_operation_passes_the_time_limit() {
    let endless = [("hxm", "while (true) {}".into()), ("alore", "while True\nend".into())];
    for (dialect, source) in long_operations().into_iter().chain(endless) {
        for backend in BACKENDS {
            let engine = limited(dialect, |limits| limits.time = Some(Duration::from_millis(20)));
            is_stopped(&engine.backend(backend), &source, "0.02 seconds");
        }
    }
}

#[test]
fn one_long_operation_can_be_cancelled() {
    for (dialect, source) in long_operations() {
        let cancellation = Cancellation::default();
        let engine = limited(dialect, |_| {}).cancellation(&cancellation);
        std::thread::scope(|scope| {
            let running = scope.spawn(|| run(&engine, &source));
            std::thread::sleep(Duration::from_millis(50));
            cancellation.cancel();
            assert_eq!(running.join().unwrap().unwrap_err().kind(), ErrorKind::Cancelled);
        });
    }
}

#[test]
fn each_evaluation_of_a_session_has_its_own_time() {
    let engine = limited("hxm", |limits| limits.time = Some(Duration::from_millis(500)));
    let mut session = engine.parse("m = {1}").unwrap().start(&[]).unwrap();
    session.run().unwrap();
    assert_eq!(session.eval("while (true) {}").unwrap_err().kind(), ErrorKind::Limit);
    assert_eq!(session.get("m").unwrap(), Value::List(vec![1.into()]));
    assert_eq!(session.eval("sum[i in 1..3](i)").unwrap(), Value::Int(6));
}

#[test]
fn memory_counts_all_that_a_program_can_grow() {
    let locals: String = (0..500).map(|k| format!("local v{k} = n;")).collect();
    let text = r#"s = "a"; for [i in 0...18] s += s;"#;
    let sources = [
        ("hxm", format!("function f(n) {{ {locals} return n == 0 ? 0 : f(n - 1); }} f(1000)")),
        ("hxm", "function w(g) { return () => g(); } f = () => 1; for [i in 0...50000] f = w(f);".into()),
        ("hxm", "function f(n) { return n == 0 ? 0 : sum(n - 1...n, f); } f(30000)".into()),
        ("hxm", "m = {}; for [i in 0...120000] m.add(0...i);".into()),
        ("hxm", format!("{text} function f(n) {{ try {{ throw s; }} catch (e) {{ if (n < 99) f(n + 1); }} }} f(0)")),
        ("hxm", format!(r#"{text} n = 0; class C {{ toString() {{ n += 1; return n > 99 ? "" : ("" + {{s, this}}).substring(0, 1); }} }} print(new C());"#)),
        ("hxm", format!(r#"{text} m = {{}}; for [i in 0...99] {{ m[i] = s + i; m[i].endsWith("a"); }}"#)),
        ("hxm", "use json; s = \"0\"; for [i in 0...16] s = s + \",\" + s; json.deserialize(\"[\" + s.replace(\"0\", \"[]\") + \"]\");".into()),
        ("alore", "var a = []\nfor i in 0 to 99\na.append(2 ** 1000000)\nend".into()),
        ("alore", "var a = [0] * 20000\nvar n = 0\ndef F(x, y)\nn += 1\nif n < 99; Sort(a, F); end\nraise ValueError()\nend\nF(0, 0)".into()),
        ("aprepro", "{loop(2000, i)}\n{rescan(tostring(i))}\n{endloop}\n".into()),
        ("jayvee", "'ab'".to_owned() + &" replace /^/ with \"$'\"".repeat(22)),
        ("jayvee", "'' matches /(){1000000}/".into()),
    ];
    for (dialect, source) in sources {
        is_stopped(&limited(dialect, |limits| limits.memory = 4_000_000), &source, "memory");
    }
}

#[test]
fn a_row_that_passes_the_memory_limit_leaves_the_next_its_memory() {
    let source = "function f(n) { return n == 0 ? \"\" : f(n - 1); } f(n).length()";
    let program = limited("hxm", |limits| limits.memory = 1 << 20).parse(source).unwrap();
    let prepared = program.prepare(&Signature::new().input("n", Type::Int)).unwrap();
    let mut outputs = exlift::Outputs::default();
    prepared.eval_columns(&[[90_000_i64, 1000].as_slice().into()], 2, &mut outputs).unwrap();
    let failed: Vec<_> =
        outputs.failures().iter().map(|error| (error.row(), error.kind())).collect();
    assert_eq!(failed, [(Some(0), ErrorKind::Limit)]);
}

#[test]
fn a_source_that_is_too_long_to_compile_is_refused() {
    let chain = "1+".repeat(200_000) + "1";
    for dialect in Engine::dialects() {
        let refusal = |change: fn(&mut Limits)| limited(dialect, change).parse(&chain).unwrap_err();
        assert!(refusal(|limits| limits.memory = 10_000_000).message().contains("memory"));
        let late = refusal(|limits| limits.time = Some(Duration::from_millis(1)));
        assert!(late.kind() == ErrorKind::Limit && late.message().contains("time"), "{late}");
    }
    let deck = "plain text, ".repeat(200_000) + "{1}";
    run(&limited("aprepro", |limits| limits.memory = 10_000_000), &deck).unwrap();
}

#[test]
fn inherited_members_count_as_memory() {
    let chain = |class: &str| -> String {
        let link = |k: usize| class.replace('#', &k.to_string()).replace('@', &(k + 1).to_string());
        (0..1000).map(link).collect()
    };
    let sources = [
        ("hxm", "class C0 {}".to_owned() + &chain("class C@ extends C# { f#; }")),
        ("alore", "class C0\nend\n".to_owned() + &chain("class C@ is C#\nvar f#\nend\n")),
    ];
    for (dialect, source) in sources {
        let error =
            run(&limited(dialect, |limits| limits.memory = 10_000_000), &source).unwrap_err();
        assert!(error.message().contains("memory"), "{dialect}: {}", error.message());
    }
}

#[test]
fn exits_of_every_kind_share_their_way_through_nested_finally_blocks() {
    let source = "def F(n)
          for i in 0 to 3
            try
              try
                if n == 0; return 'first'; end
                if n == 1; break; end
                if n == 2; return 'second'; end
                if n == 3; break; end
              finally
                Write('a')
              end
              if n == 4; return 'third'; end
            finally
              Write('b')
            end
          end
          return 'last'
        end
        for n in 0 to 6; Write(F(n), ' '); end";
    let mut session =
        limited("alore", |_| {}).parse_script("<test>", source).unwrap().start(&[]).unwrap();
    session.run().unwrap();
    assert_eq!(session.take_output(), b"abfirst ablast absecond ablast abthird ababablast ");
}

#[test]
#[cfg(feature = "jit")]
fn what_is_too_large_to_compile_within_the_limits_is_interpreted() {
    let unrolled = format!("sum[i in 1..1000]({NINE_FUNCTIONS})");
    let written_out =
        format!("i = 1; {}", format!("i += 1; x += 1e-9 * ({NINE_FUNCTIONS});").repeat(100) + "x");
    for source in [unrolled, written_out] {
        let wanted = Engine::new().backend(Backend::Interp).eval(&source, &[("x", 0.5.into())]);
        let changes: [fn(&mut Limits); 2] = [|l| l.steps = 5000, |l| l.memory = 1_000_000];
        for change in changes {
            let program =
                limited("hxm", change).backend(Backend::Cranelift).parse(&source).unwrap();
            let signature = Signature::new().input("x", Type::Float).output("value");
            let prepared = program.prepare(&signature).unwrap();
            // The sum may still be compiled as a loop, which is small.
            assert_eq!(prepared.make_native(), prepared.ir().contains("loop carrying"));
            assert_eq!(prepared.eval(&[0.5.into()]).unwrap(), [wanted.clone().unwrap()]);
        }
    }
}

//! Runs the cases in `rules/`. Their results are model-labelled, from the languages' documentation.
//!
//! A case is a source followed by what it prints, each line after `>`, or by a part of its error
//! after `! `. Lines that start with `# ` are headings.

use exlift::{Backend, Engine, Result, Value};

/// What the command would print, and the notices beside it.
pub(crate) fn run(
    engine: &Engine,
    source: &str,
    bindings: &[(&str, Value)],
) -> Result<(String, String)> {
    let program = engine.parse_script("<test>", source)?;
    let mut session = program.start(bindings)?;
    let notices = Notices::default();
    session.notices_to(notices.clone());
    session.run_in_place()?;
    let mut printed = String::from_utf8(session.take_output()).unwrap();
    if program.prints_value() {
        printed += &session.last_as_text()?;
    }
    Ok((printed, String::from_utf8(notices.0.take()).unwrap()))
}

#[derive(Clone, Default)]
struct Notices(std::rc::Rc<std::cell::RefCell<Vec<u8>>>);

impl std::io::Write for Notices {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        self.0.borrow_mut().write(bytes)
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

fn check(dialect: &str, file: &str) {
    let is_result = |line: &str| line.starts_with(['>', '!']);
    let lines: Vec<&str> = file.lines().filter(|line| !line.starts_with("# ")).collect();
    let mut faults = Vec::new();
    for case in lines.chunk_by(|before, after| !is_result(before) || is_result(after)) {
        let (source, wanted) = case.split_at(case.iter().position(|line| is_result(line)).unwrap());
        let source = source.join("\n");
        for backend in [Backend::Interp, Backend::Cranelift, Backend::Wide, Backend::Auto] {
            let got = run(&Engine::new().dialect(dialect).unwrap().backend(backend), &source, &[]);
            let good = match (&got, wanted[0].strip_prefix("! ")) {
                (Err(error), Some(part)) => error.to_string().contains(part),
                (Ok((printed, _)), None) => {
                    let shown =
                        printed.lines().map(|line| format!("> {line}").trim_end().to_owned());
                    shown.eq(wanted.iter().copied())
                }
                _ => false,
            };
            if !good {
                faults.push(format!("{source}\non {backend:?}: wanted {wanted:?}, got {got:?}"));
                break;
            }
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n\n"));
}

#[test]
fn jayvee() {
    check("jayvee", include_str!("rules/jayvee.txt"));
}

#[test]
fn alore_expressions() {
    check("alore", include_str!("rules/alore-expressions.txt"));
}

/// Some recurse without end, which passes the stack of a wasm engine before it passes the limit.
#[test]
#[cfg(not(target_family = "wasm"))]
fn alore_programs() {
    check("alore", include_str!("rules/alore-programs.txt"));
}

//! Any text is run or refused, as a script and as a formula.

use exlift::{Backend, Format, Program, Signature, Type, Value};

use crate::{accepted, small_engine};

/// Takes `bytes` as a source file of `dialect`.
pub fn check(dialect: &str, bytes: &[u8]) {
    let engine = small_engine(dialect).backend(Backend::Interp);
    let Some(text) = accepted(engine.decode("input", bytes)) else { return };
    if let Some(program) = accepted(engine.parse_script("input", &text)) {
        as_script(&program);
    }
    if let Some(program) = accepted(engine.parse(&text)) {
        as_formula(&program);
    }
}

fn as_script(program: &Program) -> Option<()> {
    if !program.builds_model() {
        let mut session = accepted(program.start(&[]))?;
        accepted(session.run())?;
        return accepted(session.last_as_text()).map(drop);
    }
    let mut model = accepted(program.model(&[]))?;
    accepted(model.objective_values());
    accepted(model.violations());
    accepted(model.export(Format::Lp, std::io::sink()))
}

fn as_formula(program: &Program) -> Option<()> {
    let values = [Value::Float(1.5), Value::Int(3), Value::from("text"), Value::Bool(true)];
    let names = program.free_names();
    let row: Vec<Value> = values.into_iter().cycle().take(names.len()).collect();
    let types: Vec<Type> = row.iter().map(Value::type_of).collect();
    let inputs = names.iter().zip(types);
    let signature = inputs.fold(Signature::new(), |all, (name, kind)| all.input(name, kind));
    let prepared = accepted(program.prepare(&signature))?;
    assert!(!prepared.explain().to_string().is_empty());
    accepted(prepared.eval(&row)).map(drop)
}

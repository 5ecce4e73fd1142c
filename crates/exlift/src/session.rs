//! One run of a program, with its variables and its output.

use std::io::Write;

use exlift_runtime::{Cause, Form, Machine, Request, Unit, Value as Inner};
use exlift_syntax::Diagnostic;

use crate::bindings::{declared_type, vector_type};
use crate::checks::Checker;
use crate::warning::refuse;
use crate::{Error, Program, Result, Type, Value};

/// One run of a [`Program`], whose variables last until the session is dropped. It stays on the
/// thread that started it.
///
/// ```
/// use exlift::{Engine, Value};
///
/// let program = Engine::new().parse_script("count", "for [i in 1..n] print(i); total = 6;")?;
/// let mut session = program.start(&[("n", 3.into())])?;
/// session.run()?;
/// assert_eq!(session.take_output(), b"123");
/// assert_eq!(session.eval("total / 4")?, Value::Float(1.5));
/// # Ok::<(), exlift::Error>(())
/// ```
pub struct Session {
    pub(crate) program: Program,
    /// The names of the bindings, until the program runs.
    pub(crate) given: Vec<String>,
    machine: Machine,
    last: Inner,
    /// Warnings that wait for the run, by when [`Session::notices_to`] has been called if at all.
    unshown: Vec<Diagnostic>,
}

impl Session {
    pub(crate) fn new(program: &Program, bindings: &[(&str, Value)]) -> Result<Session> {
        let program = &*program.bound_to(bindings.iter().map(|it| (it.0, declared_type(&it.1))))?;
        let types: Vec<_> = bindings.iter().map(|(name, value)| (*name, value.type_of())).collect();
        let inferred = program.check(&types)?;
        let values = bindings.iter().map(|(name, value)| (*name, value));
        let warnings = Checker::new(program, &inferred, &types, values).warnings();
        let engine = program.engine();
        let unit = Unit::new(program.module(), &program.typed_globals(&types), &engine.settings);
        let mut machine = Machine::new(&unit, engine.settings.clone(), program.sources().clone());
        machine.reports_warnings = true;
        let mut session = Session {
            program: program.clone(),
            given: Vec::new(),
            machine,
            last: Inner::Nil,
            unshown: Vec::new(),
        };
        session.warn(warnings)?;
        engine.constants.iter().for_each(|(name, value)| session.set(name, value));
        bindings.iter().for_each(|(name, value)| session.set(name, value));
        session.given = bindings.iter().map(|(name, _)| name.to_string()).collect();
        Ok(session)
    }

    /// Sends what the program prints to a writer. Without one it waits for [`Session::take_output`].
    pub fn output_to(&mut self, writer: impl Write + 'static) {
        self.machine.sink = Some(Box::new(writer));
    }

    /// Hands each print to the writer at once, for when somebody is watching. By default output is
    /// gathered into large pieces.
    pub fn flush_each_print(&mut self, flushes: bool) {
        self.machine.flushes_each_write = flushes;
    }

    /// Sends notices to a writer, and warnings too unless [`Engine::on_warning`](crate::Engine::on_warning)
    /// takes them. Without a writer they are dropped.
    pub fn notices_to(&mut self, writer: impl Write + 'static) {
        self.machine.notices = Some(Box::new(writer));
    }

    /// Takes what has been printed so far.
    pub fn take_output(&mut self) -> Vec<u8> {
        std::mem::take(&mut self.machine.output)
    }

    /// Runs the program and gives its value, which is nil unless it ends in a bare expression.
    ///
    /// # Errors
    ///
    /// If the program fails or passes a limit.
    pub fn run(&mut self) -> Result<Value> {
        self.run_in_place()?;
        self.copy(&self.last.clone())
    }

    /// Evaluates a further formula on the session's variables.
    ///
    /// # Errors
    ///
    /// If the text is malformed, uses a name that has no value, or fails.
    pub fn eval(&mut self, source: &str) -> Result<Value> {
        self.eval_in_place(source)?;
        self.copy(&self.last.clone())
    }

    /// A global's value; nil if it has none.
    ///
    /// # Errors
    ///
    /// If it is a map that contains itself.
    pub fn get(&mut self, name: &str) -> Result<Value> {
        self.machine.renew_steps();
        let value = self.global(name);
        self.copy(&value)
    }

    /// Sets a global.
    pub fn set(&mut self, name: &str, value: &Value) {
        let value = value.enter(&mut self.machine);
        match self.program.global(name) {
            Some(global) => *self.machine.global_at(global) = value,
            None => self.machine.set_global(name, value),
        }
    }

    /// A global's value as the dialect prints it, or the name of its type if it cannot be printed.
    pub fn get_as_text(&mut self, name: &str) -> String {
        self.machine.renew_steps();
        let value = self.global(name);
        self.machine.text_of(&value).unwrap_or_else(|_| value.type_name().into())
    }

    /// The names of the globals that have a value.
    pub fn names(&mut self) -> Vec<String> {
        self.machine.globals().into_iter().map(|(name, _)| name.into()).collect()
    }

    /// Gives the program the words that follow its name on a command line. A `name=value` among
    /// them sets a global if the value has a form of the dialect's own, such as a list in `hxm`.
    pub fn set_arguments(&mut self, words: &[String]) {
        let machine = &mut self.machine;
        machine.arguments = words.to_vec();
        for (name, text) in words.iter().filter_map(|word| word.split_once('=')) {
            if let Some(value) = machine.settings().dialect.argument(machine, text) {
                machine.set_global(name, value);
            }
        }
    }

    /// As [`Session::run`], but does not copy the value out; see [`Session::last_as_text`].
    ///
    /// # Errors
    ///
    /// If the program fails or passes a limit.
    pub fn run_in_place(&mut self) -> Result<()> {
        let overwritten = self.pass_on_given()?;
        self.execute(&self.program.clone(), Machine::run)?;
        self.finish_given(overwritten)
    }

    /// The value of the last run or evaluation, as the dialect prints it.
    ///
    /// # Errors
    ///
    /// If printing it fails or passes a limit.
    pub fn last_as_text(&mut self) -> Result<String> {
        let text = self.machine.text_of(&self.last);
        text.map_err(|error| Error::at_run_time(&error, &self.machine.sources))
    }

    /// As [`Session::eval`], but gives the text that a prompt would show. Statements have none, and
    /// neither has the nil of a call such as `print`.
    ///
    /// # Errors
    ///
    /// As [`Session::eval`] and [`Session::last_as_text`].
    pub fn eval_as_text(&mut self, source: &str) -> Result<Option<String>> {
        let program = self.eval_in_place(source)?;
        (!self.last.is_nil() || program.prints_value()).then(|| self.last_as_text()).transpose()
    }

    /// Gives a global the value of the last run or evaluation, without copying it.
    pub fn name_last(&mut self, name: &str) {
        self.machine.set_global(name, self.last.clone());
    }

    /// The status that the program has exited with, or has earned by an error that it survived.
    pub fn exit_status(&self) -> i32 {
        self.machine.status
    }

    /// Whether the program has printed anything.
    pub fn has_printed(&self) -> bool {
        self.machine.has_written()
    }

    /// Forgets the variables, bound ones too, and all else that runs have left. Compiled code stays.
    pub fn reset(&mut self) {
        self.machine.reset();
    }

    fn eval_in_place(&mut self, source: &str) -> Result<Program> {
        let (engine, globals) = (self.program.engine(), self.machine.globals());
        let (settings, session) = (&*engine.settings, Some(&globals[..]));
        let type_of = |value: &Inner| match value.as_word() {
            Some((kind, _)) => Type::from(kind),
            None => value.as_str().map_or(Type::Dynamic, |_| Type::Text),
        };
        let types: Vec<_> = globals.iter().map(|(name, value)| (&**name, type_of(value))).collect();
        let declared =
            |value| if let &Inner::Map(_) = value { vector_type() } else { type_of(value) };
        let all = Vec::from_iter(globals.iter().map(|(name, value)| (&**name, declared(value))));
        let (form, bound) = (Form::Formula, Some(&all[..]));
        let request = Request { name: "<input>", text: source, form, settings, session, bound };
        let program = Program::lower(engine, &request, self.machine.sources.clone())?;
        let inferred = program.check(&types)?;
        self.machine.sources = program.sources().clone();
        let whole =
            |(name, value): &(_, Inner)| Some((Box::clone(name), Value::Int(value.as_int()?)));
        let integers: Vec<(Box<str>, _)> = globals.iter().filter_map(whole).collect();
        let values = integers.iter().map(|(name, value)| (&**name, value));
        self.warn(Checker::new(&program, &inferred, &types, values).warnings())?;
        let main = self.machine.load(program.module());
        self.machine.restore_defaults(program.module());
        self.execute(&program, |machine| machine.call(&main, &[]))?;
        Ok(program)
    }

    /// A global's value, by any spelling that the program accepts for it.
    fn global(&mut self, name: &str) -> Inner {
        let own = self.program.global(name).map_or(name, |global| self.program.name(global));
        self.machine.global(own).unwrap_or_default()
    }

    pub(crate) fn machine(&mut self) -> &mut Machine {
        &mut self.machine
    }

    fn warn(&mut self, warnings: Vec<Diagnostic>) -> Result<()> {
        let engine = self.program.engine();
        if engine.settings.warning_handler.is_none() {
            self.unshown.clone_from(&warnings);
        }
        engine.warn_at(&self.machine.sources, || warnings).inspect_err(|_| self.unshown.clear())
    }

    fn execute(
        &mut self,
        program: &Program,
        run: impl FnOnce(&mut Machine) -> exlift_runtime::Result<Inner>,
    ) -> Result<()> {
        let _floats = exlift_jit::DefaultFloats::enter();
        let machine = &mut self.machine;
        self.unshown.drain(..).for_each(|warning| machine.warn(warning));
        machine.renew_steps();
        let result = run(machine).or_else(|error| {
            let Cause::Exit(status) = error.cause else { return Err(error) };
            machine.status = status;
            Ok(Inner::Nil)
        });
        let flushed = machine.flush();
        let value = result.and_then(|value| flushed.map(|()| value));
        let fatal_warning = Vec::from_iter(machine.fatal_warning.take());
        let value = value.map_err(|error| Error::at_run_time(&error, &machine.sources))?;
        refuse(fatal_warning, &machine.sources)?;
        self.last = if program.has_value() { value } else { Inner::Nil };
        Ok(())
    }

    fn copy(&mut self, value: &Inner) -> Result<Value> {
        let copy = Value::copy_of(value, &mut self.machine);
        copy.map_err(|error| Error::at_run_time(&error, &self.machine.sources))
    }
}

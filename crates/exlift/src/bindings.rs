//! Fits a program to what its caller binds, in the dialects whose reading of a text depends on that.

use std::borrow::Cow;
use std::collections::HashMap;
use std::sync::Arc;

use exlift_runtime::{Form, Request};
use exlift_syntax::excerpt;

use crate::{Engine, Error, Program, Result, Type, Value};

/// The type that tells a dialect of a vector.
pub(crate) fn vector_type() -> Type {
    Type::List(Arc::new(Type::Float))
}

/// A bound value's type as [`Request::bound`] has it.
pub(crate) fn declared_type(value: &Value) -> Type {
    if matches!(value, Value::List(_)) { vector_type() } else { value.type_of() }
}

impl Engine {
    /// The name of its language, for a host that reads bindings as that language would write them.
    pub fn dialect_name(&self) -> &'static str {
        self.settings.dialect.name()
    }
}

impl Program {
    /// The program for a caller that binds these names, besides the engine's constants.
    pub(crate) fn bound_to<'a>(
        &'a self,
        bound: impl Iterator<Item = (&'a str, Type)> + Clone,
    ) -> Result<Cow<'a, Program>> {
        let (engine, dialect) = (self.engine(), self.engine().settings.dialect);
        if dialect.ignores_case() {
            self.check_spellings(bound.clone().map(|(name, _)| name))?;
        }
        let constants =
            engine.constants.iter().map(|(name, value)| (&**name, declared_type(value)));
        let all = constants.chain(bound);
        let has_vectors =
            dialect.has_vectors() && all.clone().any(|it| matches!(it.1, Type::List(_)));
        if !has_vectors && !self.module().is_provisional {
            return Ok(Cow::Borrowed(self));
        }
        let (earlier, name, text) = self.sources().split_last();
        let (all, form, settings) = (Vec::from_iter(all), self.0.form, &*engine.settings);
        let request = Request { name, text, form, settings, session: None, bound: Some(&all) };
        Program::lower(engine, &request, earlier).map(Cow::Owned)
    }

    /// Parses a formula that runs after this program, among variables of these types.
    pub(crate) fn further(
        &self,
        name: &str,
        text: &str,
        variables: &[(&str, Type)],
    ) -> Result<Program> {
        let engine = self.engine();
        let constants =
            engine.constants.iter().map(|(name, value)| (&**name, declared_type(value)));
        let (all, settings) =
            (Vec::from_iter(constants.chain(variables.iter().cloned())), &*engine.settings);
        let request =
            Request { name, text, form: Form::Formula, settings, session: None, bound: Some(&all) };
        Program::lower(engine, &request, self.sources().clone())
    }

    /// Refuses two names that differ only in case, if the program has a variable for them.
    fn check_spellings<'a>(&self, names: impl Iterator<Item = &'a str> + Clone) -> Result<()> {
        if !names.clone().any(|name| name.bytes().any(|byte| byte.is_ascii_uppercase())) {
            return Ok(());
        }
        let mut seen = HashMap::new();
        for (name, global) in names.filter_map(|name| Some((name, self.global(name)?))) {
            if let Some(other) = seen.insert(global, name).filter(|&other| other != name) {
                let (other, name) = (excerpt(other), excerpt(name));
                let message =
                    format!("`{other}` and `{name}` are one name, since this dialect ignores case");
                return Err(Error::usage(message));
            }
        }
        Ok(())
    }
}

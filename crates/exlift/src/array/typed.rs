//! Formulas of the `numpy` dialect that compute in the types of their inputs.

use exlift_dialects::numpy;
use exlift_jit::Compiling;
use exlift_runtime::Form;
use exlift_syntax::Sources;

use super::Dtype;
use crate::{Engine, Error, Program, Result, Type, Value};

impl Engine {
    /// Parses a formula for inputs of these types, and gives the type of its value where they decide it.
    ///
    /// Only `numpy` computes in them; all numbers of the other dialects have 64 bits.
    /// Operators follow numexpr's types. Where every float input is `Float32`, so is every float of
    /// the formula, its literals and constants included.
    ///
    /// ```
    /// use exlift::array::Dtype;
    ///
    /// let engine = exlift::Engine::new().dialect("numpy")?;
    /// let (typed, dtype) = engine.parse_typed("x * 0.1", &[("x", Dtype::Float32)])?;
    /// assert_eq!(dtype, Some(Dtype::Float32));
    /// assert_eq!(typed.formula(&["x"])?.call(&[3.0])?, f64::from(3.0 * 0.1_f32));
    /// # Ok::<(), exlift::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// As [`Engine::parse`], and if a type is not a real number's, or an operator does not take these types.
    pub fn parse_typed(
        &self,
        source: &str,
        inputs: &[(&str, Dtype)],
    ) -> Result<(Program, Option<Dtype>)> {
        // This also holds the text to the limits.
        let (untyped, settings) = (self.parse(source)?, &self.settings);
        if settings.dialect.name() != "numpy" {
            return Ok((untyped, None));
        }
        let is_real = |dtype: Dtype| matches!(dtype.into(), Type::Float | Type::Int | Type::Bool);
        if let Some((name, dtype)) = inputs.iter().find(|input| !is_real(input.1)) {
            return Err(Error::usage(format!(
                "`{name}` must be a real number, not {}",
                dtype.name()
            )));
        }
        let has = |dtype| inputs.iter().any(|input| input.1 == dtype);
        let has_only_singles = has(Dtype::Float32) && !has(Dtype::Float64);
        let constants =
            self.constants.iter().filter_map(|(name, value)| Some((&**name, dtype_of(value)?)));
        let types = Vec::from_iter(inputs.iter().copied().chain(constants));

        let (_compiling, mut sources) = (Compiling::enter(), Sources::default());
        let base = sources.add("<formula>", source);
        let lowered = numpy::Expression::parse(source, base, settings)
            .and_then(|parsed| parsed.lower_typed(settings, &types, has_only_singles));
        let (module, dtype) = lowered.map_err(|faults| Error::in_source(faults, &sources))?;
        Ok((Program::of_module(self, module, sources, Form::Formula, Vec::new()), dtype))
    }
}

/// A constant has the type that it would have as a literal.
fn dtype_of(constant: &Value) -> Option<Dtype> {
    Some(match *constant {
        Value::Bool(_) => Dtype::Bool,
        Value::Int(whole) if i32::try_from(whole).is_ok() => Dtype::Int32,
        Value::Int(_) => Dtype::Int64,
        Value::Float(_) => Dtype::Float64,
        _ => return None,
    })
}

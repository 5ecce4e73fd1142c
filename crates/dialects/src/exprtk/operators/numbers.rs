//! Arithmetic, and how a function of numbers becomes an operator.

use std::sync::{Arc, OnceLock};

use exlift_ir::infer::Type;
use exlift_ir::registry::{OnTexts, Primitive};
use exlift_math::{Function as Math, whole_power};
use exlift_runtime::{Operator, Value, operator};

use super::{check_alike, number, of_numbers};
use crate::shared::real::{self, Definition, MOST_ARGUMENTS};

/// A function from doubles to a double.
pub(in crate::exprtk) struct Function {
    pub name: &'static str,
    pub arity: usize,
    /// Whether it maps over vectors. Any other function reads just their first elements.
    pub is_elementwise: bool,
    is_arithmetic: bool,
    definition: Definition,
    primitive: Option<Primitive>,
    operator: OnceLock<Arc<Operator>>,
}

pub(in crate::exprtk) static ADD: Function = infix("+", |a| a[0] + a[1], Some(Primitive::Add));
pub(in crate::exprtk) static SUB: Function = infix("-", |a| a[0] - a[1], Some(Primitive::Sub));
pub(in crate::exprtk) static MUL: Function = infix("*", |a| a[0] * a[1], Some(Primitive::Mul));
pub(in crate::exprtk) static DIV: Function = infix("/", |a| a[0] / a[1], Some(Primitive::Div));
pub(in crate::exprtk) static MOD: Function = infix("%", |a| a[0].fmod(a[1]), None);
/// `%` by a constant power of two, for which these few operations are exact.
pub(in crate::exprtk) static MOD_BY_POWER_OF_TWO: Function =
    infix("%", |a| a[0] - (a[0] / a[1]).trunc() * a[1], None);
pub(in crate::exprtk) static POW: Function =
    infix("^", |a| a[0].math_with(Math::Pow, a[1]), None).arithmetic();
pub(in crate::exprtk) static NEG: Function = Function::new("-", 1, |a| -a[0]).arithmetic();
/// As in C++, a NaN on either side gives the first operand.
pub(in crate::exprtk) static MIN: Function = infix("min", |a| a[1].lesser(a[0]), None);
pub(in crate::exprtk) static MAX: Function = infix("max", |a| a[1].greater(a[0]), None);
/// A boolean or an integer as a double.
pub(in crate::exprtk) static NUMBER: Function = Function::new("number", 1, |a| a[0]);

const fn infix(
    name: &'static str,
    definition: Definition,
    primitive: Option<Primitive>,
) -> Function {
    let mut function = Function::new(name, 2, definition).elementwise();
    function.primitive = primitive;
    function
}

impl Function {
    pub(super) const fn new(name: &'static str, arity: usize, definition: Definition) -> Function {
        let is_elementwise = arity == 1;
        Function {
            name,
            arity,
            is_elementwise,
            is_arithmetic: false,
            definition,
            primitive: None,
            operator: OnceLock::new(),
        }
    }

    pub(super) const fn elementwise(mut self) -> Function {
        self.is_elementwise = true;
        self
    }

    /// See [`Operator::arithmetic`].
    pub(super) const fn arithmetic(mut self) -> Function {
        self.is_arithmetic = true;
        self
    }

    pub(in crate::exprtk) fn is(&self, other: &Function) -> bool {
        std::ptr::eq(self, other)
    }

    /// Its value for as many numbers as it takes.
    pub(in crate::exprtk) fn compute(&self, numbers: &[f64]) -> f64 {
        let mut arguments = [0.0; MOST_ARGUMENTS];
        arguments[..self.arity].copy_from_slice(numbers);
        real::compute(self.definition, arguments)
    }

    pub(in crate::exprtk) fn operator(&'static self) -> &'static Arc<Operator> {
        self.operator.get_or_init(|| Arc::new(self.new_operator()))
    }

    fn new_operator(&'static self) -> Operator {
        let joins = self.is(&ADD);
        let mut made = operator(self.name, self.arity..=self.arity, move |machine, operands| {
            if joins && let [Value::Text(first), Value::Text(second)] = operands {
                let mut joined = String::new();
                [first, second].iter().try_for_each(|part| machine.push_text(&mut joined, part))?;
                return Ok(joined.into());
            }
            let mut arguments = [0.0; MOST_ARGUMENTS];
            for (argument, operand) in arguments.iter_mut().zip(operands) {
                *argument = number(self.name, operand)?;
            }
            Ok(real::compute(self.definition, arguments).into())
        })
        .lifted(|lifter, vals| Some(real::trace(self.definition, lifter, vals)));
        (made.primitive, made.arithmetic) = (self.primitive, self.is_arithmetic);
        if !joins {
            return made.checked(of_numbers(self.name, Type::Float));
        }
        // Joining fails for a text and a number, which inference cannot always rule out.
        made.for_texts(OnTexts::Text).checked(|operands| {
            check_alike("+", operands)?;
            Ok(match operands.iter().find(|operand| **operand != Type::Dynamic) {
                Some(Type::Text) => Type::Text,
                Some(_) => Type::Float,
                None => Type::Dynamic,
            })
        })
    }
}

operators! {
    /// `x ^ n` for a constant whole `n`, as multiplications.
    WHOLE_POWER = operator("^", 2..=2, |_, operands| {
        let (base, exponent) = (number("^", &operands[0])?, number("^", &operands[1])? as i32);
        let power = match exponent {
            0 => 1.0,
            _ => whole_power(base, exponent.unsigned_abs(), |a, b| a * b),
        };
        Ok(if exponent < 0 { 1.0 / power } else { power }.into())
    })
    .arithmetic()
    .checked(of_numbers("^", Type::Float))
    .lifted(|lifter, vals| {
        let (base, exponent) = (lifter.as_float(vals[0]), f64::from_bits(lifter.constant(vals[1])?));
        Some(lifter.whole_power(base, exponent as i32))
    });
}

//! Calls of functions.

use std::sync::Arc;

use exlift_ir::kernel::{Binary, Comparison};
use exlift_ir::registry::arity_message;
use exlift_runtime::Operator;
use exlift_syntax::{self as syntax, Diagnostic, Span, excerpt, suggestion};

use super::vector::Vector;
use super::{Lowered, Lowering, Scalar, names, package};
use crate::exprtk::Language;
use crate::exprtk::operators::{self, ADD, DIV, Function, MAX, MIN, MUL, Operation};

const REDUCTIONS: [&str; 4] = ["sum", "avg", "min", "max"];
const ONLY_IN_EXPRTK: [&str; 7] = ["inrange", "mul", "mand", "mor", "not", "swap", "assert"];

/// The originals' functions that are not provided.
const LEFT_OUT: [(Language, &[&str]); 2] = [
    (
        Language::ExprTk,
        &[
            "print", "println", "open", "close", "read", "write", "getline", "eof", "axpbsy",
            "axpbsyz",
        ],
    ),
    (Language::MuParser, &["rnd"]),
];

pub(in crate::exprtk) fn function_names(language: Language) -> impl Iterator<Item = &'static str> {
    let own = ONLY_IN_EXPRTK.into_iter().chain(package::names());
    let own = own.filter(move |_| language == Language::ExprTk);
    operators::function_names(language).chain(REDUCTIONS).chain(own)
}

impl<'a> Lowering<'a> {
    /// The host's function of a name, for this many arguments if it has one.
    fn host_function(&self, name: &str, count: usize) -> Option<&'a Arc<Operator>> {
        let functions = &self.request.settings.functions;
        let find = |name| functions.get(name, count).or(functions.named(name));
        find(name).or_else(|| {
            let is_same = |known: &&str| {
                self.language == Language::ExprTk && known.eq_ignore_ascii_case(name)
            };
            find(functions.names().find(is_same)?)
        })
    }

    /// The function of the name being lowered, if ExprTk would call that without brackets.
    pub(super) fn function_without_brackets(&self) -> Option<&'a Arc<Operator>> {
        let written = self.written(self.span);
        let function = self.host_function(written, 0).filter(|it| it.arity.contains(&0))?;
        let key = self.names.key(written);
        let is_variable = self.names.is_local(&key) || self.names.is_bound(&key);
        (self.language == Language::ExprTk && !is_variable).then_some(function)
    }

    pub(super) fn call_host(
        &mut self,
        operator: &Arc<Operator>,
        arguments: &[syntax::NodeId],
    ) -> Lowered {
        let operands = Vec::from_iter(arguments.iter().map(|&argument| self.any_value(argument)));
        self.apply(operator, &operands).into()
    }

    pub(super) fn call(&mut self, name: Span, arguments: &[syntax::NodeId]) -> Lowered {
        let (written, is_exprtk) = (self.written(name), self.language == Language::ExprTk);
        if let Some(operator) = self.host_function(written, arguments.len()) {
            return self.call_host(operator, arguments);
        }
        let key = self.names.key(written);
        if let Some(function) = operators::function_named(self.language, &key) {
            return self.call_function(written, function, arguments);
        }
        if REDUCTIONS.contains(&&*key) || is_exprtk && ONLY_IN_EXPRTK.contains(&&*key) {
            return self.call_special(&key, arguments);
        }
        // The functions below are optional in ExprTk, so a variable of the same name comes first.
        let names = &self.names;
        let is_variable = names.is_local(&key)
            || names.is_bound(&key)
            || names::constant(self.language, &key).is_some();
        let may_multiply = is_exprtk && arguments.len() == 1 && !key.starts_with('$');
        if is_exprtk && !(is_variable && may_multiply) {
            if package::names().any(|known| known == key) {
                // With one argument it may yet turn out to be a variable.
                if may_multiply {
                    self.guess();
                }
                return self.call_package(&key, arguments).into();
            }
            if let Some(degree) = polynomial_degree(&key) {
                return self.polynomial(written, degree, arguments).into();
            }
        }
        let is_left_out = LEFT_OUT.iter().any(|it| it.0 == self.language && it.1.contains(&&*key));
        if may_multiply
            && (is_variable || !is_left_out && (self.names.is_global(&key) || self.guess()))
        {
            self.products.push(name.end);
            let factors = [self.name(name), self.lower(arguments[0])];
            return self.map(Operation::Function(&MUL), factors);
        }
        let error = if is_left_out {
            let error =
                Diagnostic::error(name, format!("the function `{written}` is not supported"));
            error.with_help("a host can add a function of that name")
        } else {
            let mut known = Vec::from_iter(self.request.settings.functions.names());
            known.append(&mut function_names(self.language).collect::<Vec<&'static str>>());
            let help = self.builder.shows_more().then(|| suggestion(written, known)).flatten();
            Diagnostic {
                help,
                ..Diagnostic::error(name, format!("unknown function `{}`", excerpt(written)))
            }
        };
        self.builder.report(error).into()
    }

    /// Reports a call whose count of arguments is not in the range.
    fn check_arity(
        &mut self,
        name: &str,
        arity: std::ops::RangeInclusive<usize>,
        given: usize,
    ) -> bool {
        let fits = arity.contains(&given);
        if !fits {
            self.refuse(self.span, arity_message(name, &arity, given));
        }
        fits
    }

    /// An argument that is no vector. A vector in its place counts as its first element.
    fn scalar_argument(&mut self, name: &str, argument: syntax::NodeId) -> Scalar {
        let lowered = self.lower(argument);
        if matches!(lowered, Lowered::Vector(_)) {
            let message = format!("`{name}` reads only the first element of this vector");
            self.builder.warn([Diagnostic::warning(self.tree.span(argument), message)]);
        }
        self.scalar(lowered)
    }

    fn call_function(
        &mut self,
        name: &str,
        function: &'static Function,
        arguments: &[syntax::NodeId],
    ) -> Lowered {
        if !self.check_arity(name, function.arity..=function.arity, arguments.len()) {
            return Lowered::Null;
        }
        let operation = Operation::Function(function);
        match *arguments {
            [only] => {
                let operand = self.lower(only);
                self.map(operation, [operand])
            }
            [first, second] if function.is_elementwise => {
                let operands = [self.lower(first), self.lower(second)];
                self.map(operation, operands)
            }
            _ => {
                let operands =
                    Vec::from_iter(arguments.iter().map(|&it| self.scalar_argument(name, it)));
                self.compute(function, &operands).into()
            }
        }
    }

    /// `inrange` takes texts too, so it is made of comparisons.
    fn in_range(&mut self, arguments: [syntax::NodeId; 3]) -> Scalar {
        let mut steps = Vec::new();
        let [low, middle, high] = arguments.map(|argument| {
            let argument = self.scalar_argument("inrange", argument);
            self.hold(argument, &mut steps)
        });
        let outside = [[middle, low], [high, middle]].map(|pair| {
            let pair = pair.map(|held| self.read(held));
            self.operate(Operation::Compare(Comparison::Lt), &pair)
        });
        let inside = self.operate(Operation::Logic(Binary::Or, true), &outside);
        self.scalar_after(steps, inside)
    }

    fn call_special(&mut self, name: &str, arguments: &[syntax::NodeId]) -> Lowered {
        let arity = match name {
            "not" => 1..=1,
            "swap" => 2..=2,
            "inrange" => 3..=3,
            "assert" => 1..=3,
            _ => 1..=usize::MAX,
        };
        if !self.check_arity(name, arity, arguments.len()) {
            return Lowered::Null;
        }
        match name {
            "not" => {
                let operand = self.lower(arguments[0]);
                self.map(Operation::Not, [operand])
            }
            "inrange" => self.in_range([arguments[0], arguments[1], arguments[2]]).into(),
            "swap" => self.swap(arguments[0], arguments[1]),
            // ExprTk evaluates an assertion only for a host that has asked for it.
            "assert" => {
                arguments.iter().for_each(|&argument| _ = self.maybe(|this| this.lower(argument)));
                Lowered::Null
            }
            "mand" | "mor" => {
                let connective = if name == "mand" { Binary::And } else { Binary::Or };
                let first = self.scalar_argument(name, arguments[0]);
                let first = Scalar::Truth(self.truth(first));
                arguments[1..]
                    .iter()
                    .fold(first, |left, &right| self.lazy(connective, left, right))
                    .into()
            }
            _ => self.reduction(name, arguments).into(),
        }
    }

    /// `sum`, `avg`, `mul`, `min` or `max`, of a vector or of several numbers.
    fn reduction(&mut self, name: &str, arguments: &[syntax::NodeId]) -> Scalar {
        let (function, neutral) = match name {
            "min" => (&MIN, None),
            "max" => (&MAX, None),
            "mul" => (&MUL, Some(1.0)),
            _ => (&ADD, Some(-0.0)),
        };
        let first = match *arguments {
            [only] => self.expecting(true, only),
            _ => self.scalar_argument(name, arguments[0]).into(),
        };
        let (total, count) = match first {
            Lowered::Vector(vector @ Vector { view, .. }) => {
                (self.reduce(vector, function, neutral), self.whole_as_number(view.length))
            }
            first => {
                let first = self.scalar(first);
                let total = arguments[1..].iter().fold(first, |so_far, &argument| {
                    let operands = [so_far, self.scalar_argument(name, argument)];
                    self.compute(function, &operands)
                });
                (total, Scalar::Constant(arguments.len() as f64))
            }
        };
        if name == "avg" { self.compute(&DIV, &[total, count]) } else { total }
    }

    /// `poly02(x, a, b, c)` is `a x^2 + b x + c`.
    fn polynomial(&mut self, name: &str, degree: usize, arguments: &[syntax::NodeId]) -> Scalar {
        if !self.check_arity(name, degree + 2..=degree + 2, arguments.len()) {
            return Scalar::Constant(0.0);
        }
        let (x, mut steps) = (self.scalar_argument(name, arguments[0]), Vec::new());
        let x = self.hold(x, &mut steps);
        let leading = self.scalar_argument(name, arguments[1]);
        let value = arguments[2..].iter().fold(leading, |so_far, &coefficient| {
            let factors = [so_far, self.read(x)];
            let terms = [self.compute(&MUL, &factors), self.scalar_argument(name, coefficient)];
            self.compute(&ADD, &terms)
        });
        self.scalar_after(steps, value)
    }
}

/// The degree that a name from `poly01` to `poly12` stands for.
fn polynomial_degree(name: &str) -> Option<usize> {
    let digits = name.strip_prefix("poly").filter(|digits| digits.len() == 2)?;
    digits.parse().ok().filter(|degree| (1..=12).contains(degree))
}

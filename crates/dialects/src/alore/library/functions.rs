//! The functions of `std` and `math`, and what calling a primitive type does.

use std::sync::LazyLock;

use exlift_ir::infer::Type;
use exlift_ir::kernel::{Comparison, Kind, Unary, Val};
use exlift_ir::lift::Lifter;
use exlift_ir::registry::Demand;
use exlift_math::Function;
use exlift_runtime::{Error, Machine, Operator, Registry, Result, Value, Work, operator};
use exlift_syntax::excerpt;

use super::strings::BLANKS;
use super::{expected, int_argument, str_argument};
use crate::alore::objects::big;
use crate::alore::objects::exception::{truth, unsuitable, value_error};
use crate::alore::objects::iterator::collect;
use crate::alore::objects::number::{self, Number};
use crate::alore::objects::sequence::{array, tuple};
use crate::alore::objects::{member, pair, range, text, type_name};
use crate::alore::operators::{absolute, as_real, negate, ordered};
use crate::alore::print::{self, Style, to_text};

fn registry(operators: impl IntoIterator<Item = Operator>) -> Registry {
    let mut registry = Registry::default();
    operators.into_iter().for_each(|operator| _ = registry.add(operator));
    registry
}

pub(super) static STD: LazyLock<Registry> = LazyLock::new(|| {
    registry([
        printer("Print", " ", "\n"),
        printer("Write", "", ""),
        printer("WriteLn", "", "\n"),
        operator("Repr", 1..=1, |m, a| to_text(m, &a[0], Style::Repr).map(Value::from)),
        operator("TypeName", 1..=1, |_, a| Ok(type_name(&a[0]).into())),
        operator("Sort", 1..=2, sort),
        operator("Reversed", 1..=1, |machine, arguments| {
            let items = collect(machine, &arguments[0])?.into_iter().rev().collect();
            Ok(array(machine, items))
        }),
        operator("Abs", 1..=1, |machine, arguments| match &arguments[0] {
            Value::Float(real) => Ok(real.abs().into()),
            value if ordered(machine, Comparison::Lt, value, &Value::Int(0))? => {
                negate(machine, value)
            }
            value => Ok(value.clone()),
        })
        .typed(|types| if types[0].is_numeric() { types[0].clone() } else { Type::Dynamic })
        .lifted(|lifter, vals| absolute(lifter, vals[0]))
        .demanding(Demand::Inherited(0)),
        extreme("Min", Comparison::Gt),
        extreme("Max", Comparison::Lt),
        operator("Chr", 1..=1, |_, arguments| {
            let code = u16::try_from(int_argument(&arguments[0])?);
            let code =
                code.map_err(|_| value_error("a character code lies between 0 and 65535"))?;
            Ok(text::character(code).to_string().into())
        })
        .demanding(Demand::From(0)),
        operator("Ord", 1..=1, |_, arguments| {
            let character = str_argument(&arguments[0])?.parse();
            let character = character.map_err(|_| value_error("expected a Str of length 1"))?;
            Ok(Value::Int(text::code(character).into()))
        }),
    ])
});

pub(super) static CONVERSIONS: LazyLock<Registry> = LazyLock::new(|| {
    registry([
        operator("Int", 1..=1, |m, a| to_int(m, &a[0])).typed(|_| Type::Int).lifted(lift_to_int),
        operator("Float", 1..=1, |m, a| to_float(m, &a[0]))
            .typed(|_| Type::Float)
            .lifted(|lifter, vals| as_real(lifter, vals[0])),
        operator("Str", 1..=1, |m, a| to_text(m, &a[0], Style::Str).map(Value::from))
            .typed(|_| Type::Text),
        operator("Boolean", 1..=1, |_, a| truth(&a[0]).map(Value::Bool)),
        operator("Tuple", 1..=1, |m, a| collect(m, &a[0]).map(tuple)),
        operator("Pair", 2..=2, |_, a| Ok(pair(&a[0], &a[1]))),
        operator("Range", 2..=2, |_, a| range(&a[0], &a[1])),
    ])
});

pub(super) static MATH: LazyLock<Registry> = LazyLock::new(|| {
    use Comparison::{Le, Lt};
    let exact = |name, evaluate: fn(f64) -> f64, op, refused| {
        real_function(name, refused, evaluate, move |lifter, x| lifter.unary(op, x))
    };
    let elementary = |name, function: Function, refused| {
        let lift = move |lifter: &mut Lifter, x| lifter.math(function, &[x]);
        real_function(name, refused, move |x| function.eval(x, x), lift)
    };
    registry([
        exact("Sqrt", f64::sqrt, Unary::Sqrt, Some(Lt)),
        exact("Floor", f64::floor, Unary::Floor, None),
        exact("Ceil", f64::ceil, Unary::Ceil, None),
        exact("Trunc", f64::trunc, Unary::Trunc, None),
        real_function("Round", None, f64::round, lift_round),
        elementary("Exp", Function::Exp, None),
        elementary("Log", Function::Log, Some(Le)),
        elementary("Sin", Function::Sin, None),
        elementary("Cos", Function::Cos, None),
        elementary("Tan", Function::Tan, None),
        elementary("ArcSin", Function::Asin, None),
        elementary("ArcCos", Function::Acos, None),
        elementary("ArcTan", Function::Atan, None),
    ])
});

/// A function of one number. It raises for an argument that stands in the `refused` relation to 0.
fn real_function(
    name: &'static str,
    refused: Option<Comparison>,
    evaluate: impl Fn(f64) -> f64 + Send + Sync + 'static,
    lift: impl Fn(&mut Lifter, Val) -> Val + Send + Sync + 'static,
) -> Operator {
    operator(name, 1..=1, move |_, arguments| {
        let x = expected("a number", &arguments[0], Number::of(&arguments[0]))?.real();
        if refused.is_some_and(|relation| relation.holds(x, 0.0)) {
            return Err(value_error(format!("`{name}` is not defined for {x:?}")));
        }
        Ok(evaluate(x).into())
    })
    .typed(|_| Type::Float)
    .lifted(move |lifter, vals| {
        let x = as_real(lifter, vals[0])?;
        if let Some(relation) = refused {
            let outside = lifter.compare_to(relation, x, 0);
            lifter.bail_if(outside);
        }
        Some(lift(lifter, x))
    })
}

/// Ties go away from zero. Adding the float just below a half never carries a smaller fraction over.
fn lift_round(lifter: &mut Lifter, x: Val) -> Val {
    let (below_half, size) = (lifter.float(0.5_f64.next_down()), lifter.unary(Unary::Abs, x));
    let raised = lifter.add(size, below_half);
    let rounded = lifter.unary(Unary::Trunc, raised);
    let (bits, opposite) = (lifter.unary(Unary::ToBits, x), lifter.unary(Unary::Neg, rounded));
    let negative = lifter.compare_to(Comparison::Lt, bits, 0);
    lifter.select(negative, opposite, rounded)
}

fn printer(name: &str, between: &'static str, after: &'static str) -> Operator {
    operator(name, 0..=usize::MAX, move |machine, arguments| {
        let mut line = String::new();
        for (position, argument) in arguments.iter().enumerate() {
            line.push_str(if position == 0 { "" } else { between });
            print::write(machine, argument, Style::Str, &mut line)?;
        }
        machine.write((line + after).as_bytes()).map(|()| Value::Nil)
    })
}

/// Gives the second argument where the first stands in this relation to it.
fn extreme(name: &str, yields: Comparison) -> Operator {
    operator(name, 2..=2, move |machine, arguments| {
        let second = ordered(machine, yields, &arguments[0], &arguments[1])?;
        Ok(arguments[usize::from(second)].clone())
    })
}

/// A stable merge sort. The standard library's cannot fail, and may panic on an inconsistent order.
fn sort(machine: &mut Machine, arguments: &[Value]) -> Result<Value> {
    let mut items = collect(machine, &arguments[0])?;
    let _copies = machine.hold(2 * size_of_val(&*items))?;
    let mut before = |a: &Value, b: &Value| match arguments.get(1) {
        Some(before) => {
            machine.work(Work::Operation, 1)?;
            truth(&machine.call(before, &[a.clone(), b.clone()])?)
        }
        None => machine.step().and_then(|()| ordered(machine, Comparison::Lt, a, b)),
    };
    let (mut merged, mut width) = (Vec::with_capacity(items.len()), 1);
    while width < items.len() {
        for runs in items.chunks(2 * width) {
            let (mut left, mut right) = runs.split_at(width.min(runs.len()));
            while let ([a, ..], [b, ..]) = (left, right) {
                let run = if before(b, a)? { &mut right } else { &mut left };
                merged.extend(run.split_off_first().cloned());
            }
            merged.extend(left.iter().chain(right).cloned());
        }
        std::mem::swap(&mut items, &mut merged);
        merged.clear();
        width *= 2;
    }
    Ok(array(machine, items))
}

fn to_int(machine: &mut Machine, value: &Value) -> Result<Value> {
    machine.work(Work::Scan, value.as_str().map_or(0, str::len))?;
    match (Number::of(value), value.as_str()) {
        (Some(Number::Real(real)), _) => number::truncate(real),
        (Some(_), _) => Ok(value.clone()),
        (_, Some(text)) => {
            let signed = text.trim_matches(BLANKS);
            let digits = signed.strip_prefix(['+', '-']).unwrap_or(signed);
            if digits.is_empty() || !digits.bytes().all(|byte| byte.is_ascii_digit()) {
                return Err(unreadable(text, "an Int"));
            }
            let size = big::parse_digits(&|units| machine.work(Work::Copy, units), digits)?;
            Ok(number::integer(if signed.starts_with('-') { -size } else { size }))
        }
        _ => by_method(machine, value, ["Int", "_int"]),
    }
}

fn lift_to_int(lifter: &mut Lifter, vals: &[Val]) -> Option<Val> {
    match lifter.kind(vals[0]) {
        Kind::Int => Some(vals[0]),
        Kind::Float => Some(lifter.whole_to_int(vals[0])),
        _ => None,
    }
}

fn to_float(machine: &mut Machine, value: &Value) -> Result<Value> {
    machine.work(Work::Decode, value.as_str().map_or(0, str::len))?;
    match (Number::of(value), value.as_str()) {
        (Some(number), _) => Ok(number.real().into()),
        (_, Some(text)) if let Ok(real) = text.trim_matches(BLANKS).parse() => {
            Ok(Value::Float(real))
        }
        (_, Some(text)) => Err(unreadable(text, "a Float")),
        _ => by_method(machine, value, ["Float", "_float"]),
    }
}

/// Converts to `class` by the value's own `method`.
fn by_method(machine: &mut Machine, value: &Value, [class, method]: [&str; 2]) -> Result<Value> {
    member::find(value, method).ok_or_else(|| unsuitable(class, &[value]))?;
    let result = member::send(machine, value, method, &[])?;
    let fits = type_name(&result) == class;
    expected(&format!("`{method}` to give {class}"), &result, fits.then(|| result.clone()))
}

fn unreadable(text: &str, wanted: &str) -> Error {
    value_error(format!("{:?} cannot be read as {wanted}", excerpt(text)))
}

//! Vectors, which are lists of doubles, and the integers that the loops over them count with.

use exlift_ir::infer::Type;
use exlift_ir::kernel::{Binary, Comparison, Kind, Unary, Val};
use exlift_ir::lift::Lifter;
use exlift_ir::registry::{Lookup, Primitive};
use exlift_runtime::{Error, Map, Operator, Result, Value, Work, operator};

use super::{described, number, of_numbers};
use crate::shared::digits;

/// A longer vector is reduced in [`LANES`] interleaved parts, whose operations overlap in the CPU.
pub(in crate::exprtk) const LONGEST_IN_ORDER: usize = 16;
pub(in crate::exprtk) const LANES: usize = 4;

operators! {
    LIST = operator("vector", 0..=usize::MAX, |machine, elements| {
        Ok(Map::from_values(machine, elements.iter().cloned()).into())
    })
    .typed(|_| Type::Named("map"))
    .primitive(Primitive::List);
    APPEND = operator("append", 2..=2, |_, operands| {
        vector(&operands[0])?.push(operands[1].clone()).map(|()| Value::Nil)
    })
    .primitive(Primitive::Append);
    LENGTH = operator("length", 1..=1, |_, operands| Ok(Value::Int(vector(&operands[0])?.len() as i64)))
        .typed(|_| Type::Int)
        .primitive(Primitive::Count);
    /// The element at an integer position.
    ELEMENT = operator("[]", 2..=2, |_, operands| {
        let (vector, position) = (vector(&operands[0])?, integer(&operands[1]));
        let element = Some(vector.get_int(position)).filter(|element| !element.is_nil());
        let index = if position == i64::MIN { f64::NAN } else { position as f64 };
        element.ok_or_else(|| outside(index, vector.len() as i64))
    })
    .typed(|_| Type::Float)
    .looking_up(Lookup::default());
    /// `(vector, position, value)`, for a position that is known to lie in the vector.
    STORE = operator("[]=", 3..=3, |_, operands| {
        vector(&operands[0])?.set(&operands[1], operands[2].clone());
        Ok(operands[2].clone())
    })
    .checked(of_numbers("vector", Type::Float))
    .primitive(Primitive::Store);
    /// The integers from one up to another.
    RANGE = operator("range", 2..=2, |_, operands| Ok((integer(&operands[0])..integer(&operands[1])).into()))
        .typed(|_| Type::Named("range"))
        .primitive(Primitive::Range { inclusive: false });
    /// A number without its fraction, as an integer. Without one it is the least, which no vector has.
    WHOLE = operator("index", 1..=1, |_, operands| Ok(Value::Int(whole(number("index", &operands[0])?))))
        .checked(of_numbers("index", Type::Int))
        .lifted(|lifter, vals| Some(lift_whole(lifter, vals[0])));
    /// `(index, length)`: as `WHOLE`, but an error outside a vector of that length.
    POSITION = operator("index", 2..=2, |_, operands| {
        let (index, length) = (number("index", &operands[0])?, integer(&operands[1]));
        let position = Some(whole(index)).filter(|position| (0..length).contains(position));
        position.map(Value::Int).ok_or_else(|| outside(index, length))
    })
    .checked(of_numbers("index", Type::Int))
    .lifted(|lifter, vals| {
        let position = lift_whole(lifter, vals[0]);
        let is_inside = lifter.binary(Binary::Below, position, vals[1]);
        lifter.bail_unless(is_inside);
        Some(position)
    });
    /// `(position, scale, offset)`: `position * scale + offset` on integers.
    SCALED = on_integers("scaled", |[a, b, c]| a * b + c, |lifter, [a, b, c]| {
        let product = lifter.mul(a, b);
        lifter.add(product, c)
    });
    SHORTER = on_integers("shorter", |[a, b]| a.min(b), |lifter, [a, b]| lifter.binary(Binary::Lesser, a, b));
    /// How many groups of [`LANES`] elements a reduction takes from a vector of this length.
    GROUPS = on_integers(
        "groups",
        |[length]| if length > LONGEST_IN_ORDER as i64 { length / LANES as i64 } else { 0 },
        |lifter, [length]| {
            let is_long = lifter.compare_to(Comparison::Gt, length, LONGEST_IN_ORDER as i32);
            let (lanes, none) = (lifter.int(LANES as i64), lifter.int(0));
            let groups = lifter.div(length, lanes);
            lifter.select(is_long, groups, none)
        },
    );
    /// The size of a new vector as an integer, if there is room for it.
    NEW_LENGTH = operator("size", 1..=1, |machine, operands| {
        let size = bounded("the size of a vector", number("size", &operands[0])?, [1.0, f64::from(u32::MAX)])?;
        machine.reserve((size as usize).saturating_mul(size_of::<f64>())).map(|()| Value::Int(size as i64))
    })
    .checked(of_numbers("size", Type::Int))
    .lifted(|lifter, vals| {
        let bounds = [lifter.float(1.0), lifter.float(u32::MAX.into())];
        let size = lift_bounded(lifter, vals[0], bounds);
        Some(lift_whole(lifter, size))
    });
    /// `(number, least, most)`: the number, or an error unless it is whole and within those bounds.
    BOUNDED = operator("argument", 3..=3, |_, operands| {
        let [value, least, most] = [0, 1, 2].map(|at| number("argument", &operands[at]));
        bounded("this argument", value?, [least?, most?]).map(Value::Float)
    })
    .checked(of_numbers("argument", Type::Float))
    .lifted(|lifter, vals| Some(lift_bounded(lifter, vals[0], [vals[1], vals[2]])));
    /// A vector's elements in ascending order, as a new one.
    SORTED = operator("sort", 1..=1, |machine, operands| {
        let (entries, _charge) = vector(&operands[0])?.snapshot(machine)?;
        machine.work(Work::Element, entries.len() * entries.len().max(2).ilog2() as usize)?;
        let mut numbers = entries.iter().map(|it| number("sort", &it.1)).collect::<Result<Vec<_>>>()?;
        numbers.sort_by(|a, b| a.partial_cmp(b).unwrap_or_else(|| a.is_nan().cmp(&b.is_nan())));
        Ok(Map::from_values(machine, numbers.into_iter().map(Value::Float)).into())
    })
    .typed(|_| Type::Named("map"));
}

fn vector(operand: &Value) -> Result<&Map> {
    match operand {
        Value::Map(vector) => Ok(vector),
        other => Err(Error::new(format!("this must be a vector, not {}", described(other)))),
    }
}

/// An operand that the lowering has made an integer.
fn integer(operand: &Value) -> i64 {
    operand.as_int().unwrap_or(0)
}

fn whole(number: f64) -> i64 {
    Unary::FloatToInt.eval(number.to_bits()) as i64
}

fn lift_whole(lifter: &mut Lifter, val: Val) -> Val {
    match lifter.kind(val) {
        Kind::Int => val,
        _ => {
            let number = lifter.as_float(val);
            lifter.unary(Unary::FloatToInt, number)
        }
    }
}

fn shown(number: f64) -> String {
    let mut text = String::new();
    digits::shortest(number, &mut text);
    text
}

/// The message for an index that a vector of this length lacks.
pub(in crate::exprtk) fn outside(index: f64, length: i64) -> Error {
    Error::new(format!("the index {} is outside the vector, whose size is {length}", shown(index)))
}

fn bounded(subject: &str, value: f64, [least, most]: [f64; 2]) -> Result<f64> {
    if value == value.trunc() && least <= value && value <= most {
        return Ok(value);
    }
    let [value, least, most] = [value, least, most].map(shown);
    Err(Error::new(format!("{subject} must be a whole number from {least} to {most}, not {value}")))
}

fn lift_bounded(lifter: &mut Lifter, val: Val, bounds: [Val; 2]) -> Val {
    let [value, least, most] = [val, bounds[0], bounds[1]].map(|val| lifter.as_float(val));
    let truncated = lifter.unary(Unary::Trunc, value);
    for (comparison, other) in
        [(Comparison::Eq, truncated), (Comparison::Ge, least), (Comparison::Le, most)]
    {
        let holds = lifter.compare(comparison, value, other);
        lifter.bail_unless(holds);
    }
    value
}

fn on_integers<const N: usize>(
    name: &str,
    evaluate: fn([i64; N]) -> i64,
    lift: fn(&mut Lifter, [Val; N]) -> Val,
) -> Operator {
    operator(name, N..=N, move |_, operands| {
        Ok(Value::Int(evaluate(std::array::from_fn(|at| integer(&operands[at])))))
    })
    .typed(|_| Type::Int)
    .lifted(move |lifter, vals| Some(lift(lifter, std::array::from_fn(|at| vals[at]))))
}

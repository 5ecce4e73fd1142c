//! `interp` on plain values.

use std::rc::Rc;

use exlift_ir::methods::{Method, Options, Reader, WINDOW};
use exlift_runtime::{Charge, Error, Map, Result, Value};

use super::Values;
use super::failure::shown;

/// So many lists are remembered, so that a call in a loop does not go through its table each time.
const REMEMBERED: usize = 16;

/// The lists that were read last.
#[derive(Default)]
struct Remembered(Vec<(Map, u64, Rc<Column>)>);

struct Column {
    numbers: Vec<f64>,
    /// The position of the first number that is not finite, or is less than the one before.
    disorder: Option<usize>,
    _charge: Charge,
}

pub(super) fn interpolate(
    reader: &mut Values,
    arguments: &[Value],
    options: &Options<Value>,
) -> Result<Value> {
    let curve = Method::curve(reader, options).map_err(Error::new)?;
    let rank = arguments.len() / 2;
    let mut axes = Vec::new();
    for (axis, x) in arguments[..rank].iter().enumerate() {
        let x = reader.number(x).ok_or_else(|| mistyped(reader, axis, "a number", x))?;
        let knots = column(reader, rank + axis, &arguments[rank + axis])?;
        let Column { numbers, disorder, .. } = &*knots;
        if let Some(at) = *disorder {
            let (name, knot) = (["first", "second"][axis], shown(numbers[at]));
            return Err(Error::new(format!(
                "the {name} list of `interp` must be finite and must not decrease, but has {knot} at position {at}"
            )));
        }
        let piece = numbers.partition_point(|&knot| knot <= x).saturating_sub(1);
        let window = WINDOW
            .map(|offset| piece.saturating_add_signed(offset as isize).min(numbers.len() - 1));
        axes.push((x, window, knots));
    }
    let along = |(x, window, knots): &(f64, [usize; 4], Rc<Column>), values: [f64; 4]| {
        curve.through(*x, window.map(|at| knots.numbers[at]), values)
    };
    let in_list = |reader: &mut Values, axis: &(f64, [usize; 4], Rc<Column>), list: &Value| {
        let values = column(reader, 2 * rank, list)?;
        require_length(values.numbers.len(), &axis.2, "values")?;
        Ok::<_, Error>(along(axis, axis.1.map(|at| values.numbers[at])))
    };
    match (&axes[..], &arguments[2 * rank]) {
        ([outer, inner], Value::Map(rows)) if rows.is_array() => {
            require_length(rows.len(), &outer.2, "rows")?;
            let [a, b, c, d] = outer.1.map(|at| in_list(reader, inner, &rows.get_int(at as i64)));
            Ok(along(outer, [a?, b?, c?, d?]).into())
        }
        ([only], list) => in_list(reader, only, list).map(Value::Float),
        (_, other) => Err(mistyped(reader, 4, "a list of rows", other)),
    }
}

fn require_length(length: usize, knots: &Column, what: &str) -> Result<()> {
    match knots.numbers.len() {
        wanted if wanted == length => Ok(()),
        wanted => Err(Error::new(format!("`interp` has {length} {what} for {wanted} points"))),
    }
}

fn mistyped(reader: &Values, position: usize, wanted: &str, value: &Value) -> Error {
    let (position, given) = (position + 1, reader.described(value));
    Error::new(format!("argument {position} of `interp` must be {wanted}, not {given}"))
}

fn column(reader: &mut Values, position: usize, list: &Value) -> Result<Rc<Column>> {
    let map = if let Value::Map(map) = list { Some(map) } else { None };
    let is_same = |it: &&(Map, u64, _)| {
        map.is_some_and(|map| (map.identity(), map.edits()) == (it.0.identity(), it.1))
    };
    if let Some((.., column)) = reader.machine.state::<Remembered>().0.iter().find(is_same) {
        return Ok(column.clone());
    }
    let wanted =
        if position == 4 { "a list of rows of numbers" } else { "a list of one or more numbers" };
    let numbers = reader.numbers(list).filter(|it| !it.is_empty());
    let numbers = numbers.ok_or_else(|| mistyped(reader, position, wanted, list))?;
    let disorder = (0..numbers.len())
        .find(|&at| !numbers[at].is_finite() || numbers[at] < numbers[at.saturating_sub(1)]);
    let column =
        Rc::new(Column { _charge: Charge::new(size_of_val(&numbers[..])), numbers, disorder });
    let Remembered(lists) = reader.machine.state();
    if let Some(map) = map {
        lists.truncate(REMEMBERED - 1);
        lists.insert(0, (map.clone(), map.edits(), column.clone()));
    }
    Ok(column)
}

//! The values of lists, sets, arrays and intervals as a program sees them.

use std::rc::Rc;

use exlift_runtime::model::{self, Change, Datum, NodeId, Optimizer, Type};
use exlift_runtime::{Error, Machine, Object, Result, Value};

use super::expression::{read, write};
use super::integer;
use crate::hxm::arguments::Arguments;
use crate::hxm::members::{Members, listed};

/// The value of a node that is not a number.
pub(super) enum View {
    /// A list or a set, which follows the solution and can change a decision.
    Live(Rc<Optimizer>, NodeId),
    /// A value that stays as it was read.
    Fixed(Datum),
}

impl View {
    /// A value of a model as one of the program. An undefined one is NaN.
    pub(super) fn of(datum: Datum) -> Value {
        match datum {
            Datum::Undefined => Value::Float(f64::NAN),
            Datum::Int(value) => Value::Int(value),
            Datum::Float(value) => Value::Float(value),
            Datum::Object(Type::RANGE, model::Object::Span(start, end)) => (start..end).into(),
            object => Value::object(View::Fixed(object)),
        }
    }

    pub(super) fn datum(&self, machine: &mut Machine) -> Result<Datum> {
        match self {
            View::Live(optimizer, id) => read(machine, optimizer, *id),
            View::Fixed(datum) => Ok(datum.clone()),
        }
    }

    fn change(&self, change: &Change) -> Result<Option<Value>> {
        match self {
            View::Live(optimizer, id) => write(optimizer, *id, change).map(|()| Some(Value::Nil)),
            View::Fixed(_) => Err(Error::new("this value is read-only")),
        }
    }
}

/// An interval's start and end, unless it is void.
pub(super) fn bounds(interval: &model::Object) -> Option<(i64, i64)> {
    match *interval {
        model::Object::Span(start, end) => Some((start, end)),
        _ => None,
    }
}

/// Checks an index against a count.
fn position(index: &Value, count: usize) -> Result<usize> {
    let index = integer(index, "an index")?;
    let position = usize::try_from(index).ok().filter(|&position| position < count);
    position.ok_or_else(|| {
        let error = Error::new(format!("the index {index} is outside the {count} elements"));
        match count {
            0 => error.with_help(
                "no search is made, so a list is empty unless start values or a solution fill it",
            ),
            _ => error,
        }
    })
}

impl Object for View {
    fn type_name(&self) -> &str {
        match self {
            View::Fixed(Datum::Object(Type::INTERVAL, _)) => "interval",
            View::Fixed(Datum::Object(ty, _)) if ty.is_array() => "array",
            _ => "collection",
        }
    }

    fn element(&self, machine: &mut Machine, position: usize) -> Result<Option<(Value, Value)>> {
        Ok(self
            .datum(machine)?
            .get(position)
            .map(|element| (Value::Int(position as i64), View::of(element))))
    }
}

impl Members for View {
    fn names(&self, _: &Value) -> Vec<String> {
        listed("count contains isUndefined add clear getStart getEnd isVoid isDegenerate toString")
    }

    fn index(&self, machine: &mut Machine, this: &Value, key: &Value) -> Result<Option<Value>> {
        self.invoke(machine, this, Arguments { name: "get", values: std::slice::from_ref(key) })
    }

    fn get(&self, machine: &mut Machine, this: &Value, name: &str) -> Result<Option<Value>> {
        let Some(name) =
            [("start", "getStart"), ("end", "getEnd")].into_iter().find(|it| it.0 == name)
        else {
            return Ok(None);
        };
        self.invoke(machine, this, Arguments { name: name.1, values: &[] })
    }

    fn invoke(
        &self,
        machine: &mut Machine,
        this: &Value,
        Arguments { name, values: arguments }: Arguments,
    ) -> Result<Option<Value>> {
        match (name, arguments) {
            ("add", [element]) => {
                return self.change(&Change::Add(integer(element, "an element")?));
            }
            ("clear", []) => return self.change(&Change::Elements(&[])),
            ("toString", []) => return Ok(self.text(machine, this)?.map(Value::from)),
            _ => {}
        }
        let datum = self.datum(machine)?;
        let count = datum.count().unwrap_or(0);
        let element =
            |index| position(index, count).map(|at| datum.get(at).unwrap_or(Datum::Undefined));
        Ok(Some(match (name, arguments, &datum) {
            ("count", [], _) => Value::Int(count as i64),
            ("get", [index], _) => View::of(element(index)?),
            ("isUndefined", [index], _) => Value::Bool(element(index)? == Datum::Undefined),
            ("contains", [value], Datum::Object(_, object)) => {
                Value::Bool(match (object, value.as_int()) {
                    (model::Object::Collection(collection), Some(value)) => {
                        collection.position(value).is_some()
                    }
                    (&model::Object::Span(start, end), _) => {
                        (start..end).contains(&integer(value, "an element")?)
                    }
                    _ => {
                        datum.elements().any(|element| Some(element.to_float()) == value.as_float())
                    }
                })
            }
            (_, [], Datum::Object(Type::INTERVAL, interval)) => match (name, bounds(interval)) {
                ("isVoid", span) => Value::Bool(span.is_none()),
                ("isDegenerate", span) => {
                    Value::Bool(span.is_some_and(|(start, end)| start == end))
                }
                ("getStart" | "start", Some((start, _))) => Value::Int(start),
                ("getEnd" | "end", Some((_, end))) => Value::Int(end),
                ("getStart" | "getEnd" | "start" | "end", None) => {
                    return Err(Error::new("a void interval has no bounds"));
                }
                _ => return Ok(None),
            },
            _ => return Ok(None),
        }))
    }

    fn text(&self, machine: &mut Machine, _: &Value) -> Result<Option<String>> {
        match self.datum(machine)? {
            Datum::Object(Type::INTERVAL, interval) => Ok(Some(
                bounds(&interval).map_or("void".into(), |(start, end)| format!("{start}...{end}")),
            )),
            datum => bracketed(machine, datum.elements().map(View::of)),
        }
    }
}

fn bracketed(machine: &mut Machine, values: impl Iterator<Item = Value>) -> Result<Option<String>> {
    let texts = values.map(|value| machine.step().and_then(|()| machine.text_of(&value)));
    Ok(Some(format!("[{}]", texts.collect::<Result<Vec<String>>>()?.join(", "))))
}

/// A read-only list of values, in which nil stands for an undefined one.
pub(super) struct Listing {
    kind: &'static str,
    values: Vec<Value>,
}

impl Listing {
    pub(super) fn value(kind: &'static str, values: impl IntoIterator<Item = Value>) -> Value {
        Value::object(Listing { kind, values: values.into_iter().collect() })
    }

    fn defined(&self, position: usize) -> Result<Value> {
        match &self.values[position] {
            Value::Nil => {
                Err(Error::new(format!("element {position} of the {} is undefined", self.kind)))
            }
            value => Ok(value.clone()),
        }
    }
}

impl Object for Listing {
    fn type_name(&self) -> &str {
        self.kind
    }

    fn element(&self, _: &mut Machine, position: usize) -> Result<Option<(Value, Value)>> {
        (position < self.values.len())
            .then(|| Ok((Value::Int(position as i64), self.defined(position)?)))
            .transpose()
    }
}

impl Members for Listing {
    fn names(&self, _: &Value) -> Vec<String> {
        listed("count isUndefined")
    }

    fn index(&self, machine: &mut Machine, this: &Value, key: &Value) -> Result<Option<Value>> {
        self.invoke(machine, this, Arguments { name: "get", values: std::slice::from_ref(key) })
    }

    fn invoke(
        &self,
        _: &mut Machine,
        _: &Value,
        Arguments { name, values: arguments }: Arguments,
    ) -> Result<Option<Value>> {
        let count = self.values.len();
        Ok(Some(match (name, arguments) {
            ("count", []) => Value::Int(count as i64),
            ("get", [index]) => self.defined(position(index, count)?)?,
            ("isUndefined", [index]) => Value::Bool(self.values[position(index, count)?].is_nil()),
            _ => return Ok(None),
        }))
    }

    fn text(&self, machine: &mut Machine, _: &Value) -> Result<Option<String>> {
        bracketed(machine, self.values.iter().cloned())
    }
}

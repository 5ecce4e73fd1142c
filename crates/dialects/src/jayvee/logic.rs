//! Booleans, equality and collections.

use std::sync::{Arc, LazyLock};

use exlift_ir::infer::Type;
use exlift_ir::kernel::{Binary, Comparison, Kind, Val};
use exlift_ir::lift::Lifter;
use exlift_ir::registry::{OnTexts, Primitive};
use exlift_runtime::{Map, Operator, Registry, Value, Work, operator};

use super::numeric::{floats, number};
use super::types::{self, signature};
use super::undefined::strict;

/// A longer collection is searched faster than each of its elements is compared.
const MOST_LIFTED_ELEMENTS: usize = 256;

pub(super) static FALSE_OR_UNDEFINED: LazyLock<Arc<Operator>> = LazyLock::new(|| settles(false));
pub(super) static TRUE_OR_UNDEFINED: LazyLock<Arc<Operator>> = LazyLock::new(|| settles(true));

pub(super) static COLLECTION: LazyLock<Arc<Operator>> = LazyLock::new(|| {
    let collect = operator("[]", 0..=usize::MAX, |machine, elements| {
        if elements.iter().any(Value::is_nil) {
            return Ok(Value::Nil);
        }
        Ok(Map::from_values(machine, elements.iter().cloned()).into())
    });
    Arc::new(collect.checked(types::collection))
});

pub(super) fn register(registry: &mut Registry) {
    let not = strict("not", 1, |_, operands| Some((!boolean(&operands[0])?).into()));
    let not = not.lifted(|lifter, vals| all_boolean(lifter, vals).then(|| lifter.not(vals[0])));
    registry.add(not.checked(signature([Type::Bool], Type::Bool)));
    registry.add(connective("and", Binary::And, |a, b| a && b).primitive(Primitive::And));
    registry.add(connective("or", Binary::Or, |a, b| a || b).primitive(Primitive::Or));
    registry.add(connective("xor", Binary::Xor, |a, b| a != b));
    registry.add(equality(Comparison::Eq));
    registry.add(equality(Comparison::Ne));
    let member = strict("in", 2, |_, operands| {
        let Value::Map(collection) = &operands[1] else { return None };
        Work::Element.count(collection.len());
        let mut elements = (0..collection.len() as i64).map(|key| collection.get_int(key));
        elements
            .try_fold(false, |found, element| Some(found || equal(&operands[0], &element)?))
            .map(Value::Bool)
    });
    registry.add(member.checked(types::membership));
}

/// `in` with a collection of written numbers, which has a native form.
pub(super) fn among(numbers: Vec<f64>) -> Arc<Operator> {
    let whole = numbers.iter().all(|number| number.fract() == 0.0);
    let collection = Type::List(Arc::new(if whole { Type::Int } else { Type::Float }));
    let searched = numbers.clone();
    let member =
        strict("in", 1, move |_, operands| Some(searched.contains(&number(&operands[0])?).into()))
            .checked(move |operands| types::membership(&[operands[0].clone(), collection.clone()]));
    Arc::new(member.lifted(move |lifter, vals| {
        let [wanted] = floats(lifter, vals).filter(|_| numbers.len() <= MOST_LIFTED_ELEMENTS)?;
        Some(numbers.iter().fold(lifter.bool(false), |found, &number| {
            let element = lifter.float(number);
            let same = lifter.compare(Comparison::Eq, wanted, element);
            lifter.or(found, same)
        }))
    }))
}

/// `in` with a collection of written texts.
pub(super) fn among_texts(texts: Arc<[Arc<str>]>) -> Arc<Operator> {
    let (collection, searched) = (Type::List(Arc::new(Type::Text)), texts.clone());
    let member = strict("in", 1, move |_, operands| {
        let wanted = operands[0].as_str()?;
        Work::Element.count(searched.len());
        Some(searched.iter().any(|text| **text == *wanted).into())
    });
    let member = member
        .checked(move |operands| types::membership(&[operands[0].clone(), collection.clone()]));
    Arc::new(member.for_texts(OnTexts::Among(texts)))
}

fn boolean(value: &Value) -> Option<bool> {
    match *value {
        Value::Bool(value) => Some(value),
        _ => None,
    }
}

fn all_boolean(lifter: &Lifter, vals: &[Val]) -> bool {
    vals.iter().all(|&val| lifter.kind(val) == Kind::Bool)
}

/// Whether a left operand is already the result: it is `decisive`, or undefined.
fn settles(decisive: bool) -> Arc<Operator> {
    let test = operator("settles", 1..=1, move |_, operands| {
        Ok((operands[0].is_nil() || boolean(&operands[0]) == Some(decisive)).into())
    });
    Arc::new(test.lifted(move |lifter, vals| {
        all_boolean(lifter, vals).then(|| if decisive { vals[0] } else { lifter.not(vals[0]) })
    }))
}

fn connective(name: &'static str, op: Binary, evaluate: fn(bool, bool) -> bool) -> Operator {
    strict(name, 2, move |_, operands| {
        Some(evaluate(boolean(&operands[0])?, boolean(&operands[1])?).into())
    })
    .checked(signature([Type::Bool, Type::Bool], Type::Bool))
    .lifted(move |lifter, vals| {
        all_boolean(lifter, vals).then(|| lifter.binary(op, vals[0], vals[1]))
    })
}

fn equal(a: &Value, b: &Value) -> Option<bool> {
    match (a, b) {
        (Value::Bool(a), Value::Bool(b)) => Some(a == b),
        (Value::Text(a), Value::Text(b)) => {
            Work::Copy.count(a.len().min(b.len()));
            Some(a.as_str() == b.as_str())
        }
        _ => Some(number(a)? == number(b)?),
    }
}

fn equality(comparison: Comparison) -> Operator {
    let (name, wanted) = (comparison.spelling(), comparison == Comparison::Eq);
    strict(name, 2, move |_, operands| Some((equal(&operands[0], &operands[1])? == wanted).into()))
        .checked(types::equality)
        .primitive(Primitive::Compare(comparison))
        .for_texts(OnTexts::Compare(comparison))
        .lifted(move |lifter, vals| {
            if all_boolean(lifter, vals) {
                let differ = lifter.xor(vals[0], vals[1]);
                return Some(if wanted { lifter.not(differ) } else { differ });
            }
            floats(lifter, vals).map(|[a, b]| lifter.compare(comparison, a, b))
        })
}

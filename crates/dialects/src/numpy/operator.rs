//! An [`Operation`] as an operator of the tree IR.

use std::sync::Arc;

use exlift_ir::infer::{Mismatch, Type};
use exlift_ir::kernel::{Binary, Kind, Op, Val};
use exlift_ir::lift::Lifter;
use exlift_ir::registry::{Demand, OnMissing, Primitive};
use exlift_runtime::{Error, Operator, Value};
use smallvec::SmallVec;

use super::dtype::{Dtype, Typed};
use super::operation::{Operation, mismatch};

/// The operator for operands of the given types, or else for 64-bit operands of any kind.
pub(super) fn operator(
    operation: Operation,
    name: &str,
    types: Option<Vec<Dtype>>,
) -> Arc<Operator> {
    let rule = Arc::new(Rule { operation, name: name.into(), types });
    let (arity, evaluated, checked) = (operation.arity(), rule.clone(), rule.clone());
    let mut entry = exlift_runtime::operator(name, arity..=arity, move |_, operands| {
        let refusal = || mismatch(&evaluated.name, operands.iter().map(Value::type_name));
        evaluated.evaluate(operands).ok_or_else(|| Error::new(refusal()))
    });
    entry.primitive = match operation {
        // Primitives compute in 64 bits.
        _ if rule.types.is_some() => None,
        Operation::Ring(Binary::Sub) => Some(Primitive::Sub),
        Operation::Ring(Binary::Mul) => Some(Primitive::Mul),
        Operation::Divide => Some(Primitive::Div),
        Operation::Compare(comparison) => Some(Primitive::Compare(comparison)),
        _ => None,
    };
    entry.arithmetic = operation.is_arithmetic();
    entry.demand = match operation {
        Operation::Bitwise(_) | Operation::Shift(_) | Operation::Invert => Demand::From(0),
        Operation::Ring(_) | Operation::Negate | Operation::Copy => Demand::Inherited(0),
        Operation::FloorDivide | Operation::Remainder => Demand::Inherited(0),
        _ => Demand::Free,
    };
    let is_logical = rule.types.as_deref() == Some(&[Dtype::Bool; 2]);
    let entry = entry.if_missing(match operation {
        Operation::IsNan => OnMissing::Gives(true),
        Operation::IsFinite => OnMissing::Gives(false),
        Operation::Where => OnMissing::Chooses,
        // Zero decides a bitwise `&` too, but a bitwise `|` needs the bits of both sides.
        Operation::Bitwise(Binary::And) => OnMissing::DecidedBy(false),
        Operation::Bitwise(Binary::Or) if is_logical => OnMissing::DecidedBy(true),
        _ => OnMissing::Propagates,
    });
    let entry = entry.checked(move |types| {
        checked.result_type(types).ok_or_else(|| {
            let names: Vec<_> = types.iter().map(Type::to_string).collect();
            vec![Mismatch::new(mismatch(&checked.name, names.iter().map(String::as_str)))]
        })
    });
    Arc::new(entry.lifted(move |lifter, vals| rule.lift(lifter, vals)))
}

struct Rule {
    operation: Operation,
    name: Box<str>,
    types: Option<Vec<Dtype>>,
}

impl Rule {
    /// The type of the operand at a position, given the kind of its value.
    fn dtype(&self, position: usize, kind: Kind) -> Dtype {
        self.types.as_ref().map_or(Dtype::widest(kind), |types| types[position])
    }

    fn lift(&self, lifter: &mut Lifter, vals: &[Val]) -> Option<Val> {
        let typed = |(at, &val)| Typed { val, dtype: self.dtype(at, lifter.kind(val)) };
        let operands: SmallVec<[_; 3]> = vals.iter().enumerate().map(typed).collect();
        self.operation.apply(lifter, &operands)
    }

    /// Lifts it on constants. The builder's folding computes it, so it has a kernel's bits.
    fn evaluate(&self, operands: &[Value]) -> Option<Value> {
        // `Primitive::Add` would also join texts, so the commonest sum has its short cut here.
        if let (Operation::Ring(Binary::Add), None, [Value::Float(a), Value::Float(b)]) =
            (self.operation, &self.types, operands)
        {
            return Some(Value::Float(a + b));
        }
        let mut lifter = Lifter::default();
        let constant =
            |value: &Value| value.as_word().map(|(kind, bits)| lifter.push(Op::Const(kind, bits)));
        let constants = operands.iter().map(constant).collect::<Option<Vec<_>>>()?;
        let result = self.lift(&mut lifter, &constants)?;
        Some(Value::from_word(lifter.kind(result), lifter.constant(result)?))
    }

    fn result_type(&self, operands: &[Type]) -> Option<Type> {
        let mut types = Vec::with_capacity(operands.len());
        for (position, given) in operands.iter().enumerate() {
            let kind = match given {
                Type::Bool => Kind::Bool,
                Type::Int => Kind::Int,
                Type::Float => Kind::Float,
                Type::Text => return None,
                _ => return Some(Type::Dynamic),
            };
            types.push(self.dtype(position, kind));
        }
        self.operation.result_type(&types).map(Type::from)
    }
}

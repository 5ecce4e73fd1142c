//! The type rules: what each operator takes and gives.

mod compound;
mod lambda;
mod scalar;

pub use lambda::Binding;
pub(crate) use lambda::Lambda;
pub(crate) use scalar::whole_exponent;

use super::error::{Result, refuse};
use super::node::Node;
use super::{Base, Datum, Domain, External, Graph, NodeId, Op, Type};

impl Graph {
    /// Applies an operator that takes no lambda, by its type rule. Either kind of comparison stands
    /// for both, and [`Op::At`] also indexes a list.
    pub fn apply(&mut self, op: Op, operands: &[NodeId]) -> Result<NodeId> {
        match (op, operands) {
            (Op::Reduce(reduction), _) => self.reduce(reduction, operands),
            (Op::Sub, [_, _]) | (Op::Neg | Op::Abs, [_]) => self.arithmetic(op, operands),
            (Op::Div, [_, _]) | (Op::Sqrt | Op::Power(_), [_]) => self.on_floats(op, operands),
            (Op::Math(function), _) => self.math(function, operands),
            (Op::CompareInts(comparison) | Op::CompareFloats(comparison), &[a, b]) => {
                self.compare(comparison, a, b)
            }
            (Op::Mod, [_, _]) => self.checked(op, operands, "integers", Type::is_whole, Type::INT),
            (Op::Not, [_]) => {
                self.checked(op, operands, "a boolean", |ty| ty == Type::BOOL, Type::BOOL)
            }
            (Op::Select, &[condition, a, b]) => self.select(condition, a, b),
            (Op::ToFloat, &[a]) => self.widen(a, Type::FLOAT),
            (Op::Round(_), &[a]) if self.ty(a).is_whole() => Ok(a),
            (Op::Round(_), [_]) => {
                self.checked(op, operands, "a number", Type::is_number, Type::INT)
            }
            (Op::Piecewise, &[xs, ys, z]) => self.piecewise(xs, ys, z),
            (Op::Array, _) => self.array(operands),
            (Op::At | Op::Item | Op::ItemOrMinusOne, &[container, ref indices @ ..]) => indices
                .iter()
                .try_fold(container, |of, &index| self.at(of, index, op == Op::ItemOrMinusOne)),
            (Op::Count, &[container]) => self.count(container),
            (Op::IndexOf, &[list, value]) => self.index_of(list, value),
            (Op::Contains, &[container, value]) => self.contains(container, value),
            (Op::Covers(coverage), _) => self.covers(coverage, operands),
            (Op::Find, &[family, value]) => self.find(family, value),
            (Op::Intersection | Op::Union | Op::Hull, [_, ..]) => self.set_operation(op, operands),
            (Op::Range, &[start, end]) => self.range(start, end),
            (Op::Start | Op::End | Op::Presence, &[interval]) => {
                let operands = &[self.as_interval(interval)?];
                let result = if op == Op::Presence { Type::BOOL } else { Type::INT };
                self.checked(op, operands, "an interval", |ty| ty == Type::INTERVAL, result)
            }
            (Op::Call, _) => self.call(operands),
            _ => refuse!("{} cannot take {} operands", op.name(), operands.len()),
        }
    }

    /// An integer constant. 0 and 1 count as booleans.
    pub fn int(&mut self, value: i64) -> Result<NodeId> {
        let ty = if value as u64 <= 1 { Type::BOOL } else { Type::INT };
        self.number(ty, value as u64)
    }

    /// A double constant.
    pub fn float(&mut self, value: f64) -> Result<NodeId> {
        self.number(Type::FLOAT, value.to_bits())
    }

    /// A new decision.
    pub fn decision(&mut self, domain: Domain) -> Result<NodeId> {
        if self.domains.last() != Some(&domain) {
            domain.check(self.limits.elements.min(i32::MAX as usize))?;
            self.domains.push(domain);
            self.other_bytes += size_of::<Domain>();
        }
        let data = (self.domains.len() as u64 - 1) | (self.decisions.len() as u64) << 32;
        let id = self.push(Node::leaf(Op::Decision, domain.ty(), data), &[])?;
        self.decisions.push(id);
        Ok(id)
    }

    /// A new number that starts at `value`, and that the host may change between evaluations.
    pub fn parameter(&mut self, value: &Datum) -> Result<NodeId> {
        let (ty, word) = match *value {
            Datum::Int(value) => (Type::INT, value as u64),
            _ => (Type::FLOAT, value.to_float().to_bits()),
        };
        self.push(Node::leaf(Op::Parameter, ty, word), &[])
    }

    /// A new external function. The host knows it by the number of those made before it.
    pub fn external(&mut self, result: Type) -> Result<NodeId> {
        let id =
            self.push(Node::leaf(Op::External, Type::FUNCTION, self.externals.len() as u64), &[])?;
        let (lower_bound, upper_bound) = (f64::NEG_INFINITY, f64::INFINITY);
        // The host keeps a closure for it.
        self.other_bytes += 256;
        let number = self.externals.len() - self.compiled.len();
        self.externals.push(External { result, lower_bound, upper_bound, number });
        Ok(id)
    }

    /// Applies the first operand, an external function, to the others.
    fn call(&mut self, operands: &[NodeId]) -> Result<NodeId> {
        let Some(external) = operands.first().and_then(|&function| self.external_mut(function))
        else {
            refuse!("the first operand of call must be an external function")
        };
        let result = external.result;
        self.expect("call", &operands[1..], "values", |ty| ty.base != Base::Function)?;
        self.add(Op::Call, result, operands)
    }

    /// Adds a node of type `result`, if every operand's type is accepted.
    fn checked(
        &mut self,
        op: Op,
        operands: &[NodeId],
        wanted: &str,
        accept: impl Fn(Type) -> bool,
        result: Type,
    ) -> Result<NodeId> {
        self.expect(op.name(), operands, wanted, accept)?;
        self.add(op, result, operands)
    }

    /// Refuses the first operand whose type is not accepted.
    #[inline]
    fn expect(
        &self,
        operator: &str,
        operands: &[NodeId],
        wanted: &str,
        accept: impl Fn(Type) -> bool,
    ) -> Result<()> {
        match operands.iter().find(|&&operand| !accept(self.ty(operand))) {
            Some(&operand) => refuse!("{operator} takes {wanted}, not {}", self.ty(operand)),
            None => Ok(()),
        }
    }

    /// The narrowest type that holds all the operands; a boolean if there are none.
    fn common_type(&self, operator: &str, operands: &[NodeId]) -> Result<Type> {
        let mut types = operands.iter().map(|&operand| self.ty(operand));
        let first = types.next().unwrap_or(Type::BOOL);
        types.try_fold(first, |common, ty| match common.join(ty) {
            Some(joined) => Ok(joined),
            None => refuse!("{operator} cannot mix {common} with {ty}"),
        })
    }
}

//! Operators on numbers.

use exlift_ir::kernel::Comparison;
use exlift_math::Function;
use smallvec::SmallVec;

use crate::arithmetic::{Arithmetic, Immediate};
use crate::error::{Result, refuse};
use crate::{Base, Datum, Graph, NodeId, Object, Op, Reduction, Type};

/// Whole powers up to this size are multiplications, as they are on plain values.
const LARGEST_WHOLE_POWER: f64 = 16.0;

/// The exponent, if a power with it as a constant is multiplied out.
pub(crate) fn whole_exponent(exponent: &Datum) -> Option<i8> {
    let exponent = exponent.to_float();
    (exponent.abs() <= LARGEST_WHOLE_POWER && exponent.fract() == 0.0).then_some(exponent as i8)
}

impl Graph {
    /// Combines any number of operands.
    pub fn reduce(&mut self, reduction: Reduction, operands: &[NodeId]) -> Result<NodeId> {
        let name = reduction.name();
        self.expect(name, operands, "numbers", Type::is_number)?;
        let ty = self.reduced_type(reduction, self.common_type(name, operands)?)?;
        match (reduction, operands) {
            (Reduction::Min | Reduction::Max, []) => refuse!("{name} needs at least one operand"),
            (Reduction::Product | Reduction::And, []) => self.int(1),
            (_, []) => self.int(0),
            (_, &[only]) => Ok(only),
            _ => self.add_widened(Op::Reduce(reduction), ty, ty, operands),
        }
    }

    /// The value of an arithmetic node whose operands are all constant numbers.
    pub fn folded(&self, id: NodeId) -> Option<Datum> {
        let (op, base, operands) = (self.op(id), self.ty(id).base, self.operands(id));
        let is_known = |&it: &NodeId| self.op(it) == Op::Constant && self.ty(it).is_number();
        let word = |position: usize| self.node(operands[position]).data();
        (op.is_arithmetic() && operands.iter().all(is_known))
            .then(|| Datum::from_word(base, Immediate.apply(op, base, operands.len(), word)))
    }

    /// The type that a reduction gives for terms of one type.
    pub(super) fn reduced_type(&self, reduction: Reduction, term: Type) -> Result<Type> {
        let name = reduction.name();
        match reduction {
            _ if !term.is_number() => refuse!("{name} takes numbers, not {term}"),
            Reduction::And | Reduction::Or | Reduction::Xor if term != Type::BOOL => {
                refuse!("{name} takes booleans, not {term}")
            }
            Reduction::Sum if term == Type::BOOL => Ok(Type::INT),
            _ => Ok(term),
        }
    }

    /// Compares two numbers. One interval is less than another if it ends no later than that starts.
    pub fn compare(&mut self, comparison: Comparison, a: NodeId, b: NodeId) -> Result<NodeId> {
        if [a, b].iter().all(|&side| matches!(self.ty(side), Type::INTERVAL | Type::RANGE)) {
            let (first, second) = match comparison {
                Comparison::Lt => (a, b),
                Comparison::Gt => (b, a),
                _ => refuse!("intervals are compared with < and > only"),
            };
            let end = self.apply(Op::End, &[first])?;
            let start = self.apply(Op::Start, &[second])?;
            return self.compare(Comparison::Le, end, start);
        }
        self.expect("a comparison", &[a, b], "numbers", Type::is_number)?;
        match self.ty(a) == Type::FLOAT || self.ty(b) == Type::FLOAT {
            true => {
                self.add_widened(Op::CompareFloats(comparison), Type::BOOL, Type::FLOAT, &[a, b])
            }
            false => self.add(Op::CompareInts(comparison), Type::BOOL, &[a, b]),
        }
    }

    /// `condition ? a : b`. The side not chosen may be undefined.
    pub fn select(&mut self, condition: NodeId, a: NodeId, b: NodeId) -> Result<NodeId> {
        self.expect("iif", &[condition], "a boolean condition", |ty| ty == Type::BOOL)?;
        self.expect("iif", &[a, b], "values", |ty| ty != Type::FUNCTION)?;
        let [a, b] = match self.ty(a) == self.ty(b) {
            true => [a, b],
            false => [self.as_interval(a)?, self.as_interval(b)?],
        };
        let ty = self.common_type("iif", &[a, b])?;
        self.check_one_domain("iif", &[a, b])?;
        let operands = [condition, self.widen(a, ty)?, self.widen(b, ty)?];
        self.add(Op::Select, ty, &operands)
    }

    /// A math function of as many operands as it takes.
    pub fn math(&mut self, function: Function, operands: &[NodeId]) -> Result<NodeId> {
        let (wanted, given) = (function.arity(), operands.len());
        if given != wanted {
            refuse!("{} takes {wanted} operands, not {given}", function.name());
        }
        // A parameter stands for a plain number, whose power is multiplied out only where the exponent
        // is a literal. That case does not come here.
        if function == Function::Pow
            && !self.is_parameter_term(operands[0])
            && let Some(exponent) = self.constant(operands[1]).as_ref().and_then(whole_exponent)
        {
            return self.on_floats(Op::Power(exponent), &operands[..1]);
        }
        self.on_floats(Op::Math(function), operands)
    }

    /// The linear interpolation at `z` between constant points; undefined outside them.
    pub(super) fn piecewise(&mut self, xs: NodeId, ys: NodeId, z: NodeId) -> Result<NodeId> {
        let points = |id| {
            let array = self
                .constant(id)
                .filter(|it| matches!(it, Datum::Object(_, Object::Numbers(_))))?;
            Some(array.elements().map(|point| point.to_float()).collect::<Vec<f64>>())
        };
        let (Some(abscissas), Some(ordinates)) = (points(xs), points(ys)) else {
            refuse!("the first two operands of piecewise must be constant arrays of numbers")
        };
        self.work += abscissas.len() + ordinates.len();
        if abscissas.len() != ordinates.len() || abscissas.len() < 2 {
            let (x, y) = (abscissas.len(), ordinates.len());
            refuse!("piecewise takes two arrays of one length, 2 or more, not of {x} and {y}");
        }
        if !abscissas.is_sorted() {
            refuse!("the first array of piecewise must not decrease");
        }
        self.expect("piecewise", &[z], "a number to interpolate at", Type::is_number)?;
        self.add_widened(Op::Piecewise, Type::FLOAT, Type::FLOAT, &[xs, ys, z])
    }

    pub(super) fn arithmetic(&mut self, op: Op, operands: &[NodeId]) -> Result<NodeId> {
        self.expect(op.name(), operands, "numbers", Type::is_number)?;
        let any_float = operands.iter().any(|&operand| self.ty(operand) == Type::FLOAT);
        let ty = if any_float { Type::FLOAT } else { Type::INT };
        self.add_widened(op, ty, ty, operands)
    }

    pub(super) fn on_floats(&mut self, op: Op, operands: &[NodeId]) -> Result<NodeId> {
        self.expect(op.name(), operands, "numbers", Type::is_number)?;
        self.add_widened(op, Type::FLOAT, Type::FLOAT, operands)
    }

    /// Adds a node after widening its operands to the base of `operand_type`.
    pub(super) fn add_widened(
        &mut self,
        op: Op,
        ty: Type,
        operand_type: Type,
        operands: &[NodeId],
    ) -> Result<NodeId> {
        if operand_type.base != Base::Float
            || operands.iter().all(|&operand| self.ty(operand).base == Base::Float)
        {
            return self.add(op, ty, operands);
        }
        let widened: Result<SmallVec<[NodeId; 4]>> =
            operands.iter().map(|&operand| self.widen(operand, operand_type)).collect();
        self.add(op, ty, &widened?)
    }

    /// Turns whole numbers into doubles, if the base of `to` asks for that.
    pub fn widen(&mut self, id: NodeId, to: Type) -> Result<NodeId> {
        let ty = self.ty(id);
        if to.base != Base::Float || ty.base > Base::Int {
            return Ok(id);
        }
        let widened = Type { base: Base::Float, ..ty };
        match self.constant(id) {
            Some(Datum::Object(..)) if let Some(&copy) = self.widened_arrays.get(&id) => Ok(copy),
            Some(Datum::Object(_, array)) => {
                let copy = self.constant_array(widened, array.to_floats())?;
                self.other_bytes +=
                    size_of::<u64>() * array.weight().saturating_sub(array.own_weight());
                self.widened_arrays.insert(id, copy);
                Ok(copy)
            }
            Some(number) => self.float(number.to_float()),
            None => self.add(Op::ToFloat, widened, &[id]),
        }
    }
}

//! Inlines math functions and integer divisions.

use std::cell::RefCell;

use exlift_math::{Function, Inlined};

use super::demand::Demand;
use super::traced::Traced;
use super::{Binary, Builder, Kernel, Op, Val};

impl Kernel {
    /// The same function, bit for bit, with each [`Op::Math`] that has a straight-line form
    /// replaced by that arithmetic and, if it has rare inputs, an [`Op::Patch`]. Each
    /// [`Binary::Chain`] becomes ordinary operations too. No [`Op::Math`] and no integer division
    /// on 32 bits is left.
    pub fn expand(&self) -> Kernel {
        let divides_ints = |op: &Op| match *op {
            Op::Binary(Binary::Div | Binary::Rem, a, _) => !self.kind(a).is_float(),
            _ => false,
        };
        let expands = |op: &Op| {
            matches!(op, Op::Math(..) | Op::Loop(..) | Op::Binary(Binary::Chain, ..))
                || divides_ints(op)
        };
        if !self.ops.iter().any(expands) {
            return self.clone();
        }
        let mut builder = Builder::with_inputs_of(self);
        builder.reserve(self.size());
        let builder = RefCell::new(builder);
        let mut copies: Vec<Val> = Vec::with_capacity(self.ops.len());
        let (demand, is_uniform) = (Demand::of(self), self.uniform_ops());
        for (index, op) in self.ops.iter().enumerate() {
            let op = op.map_operands(|val| copies[val.index()]);
            let inlined = match op {
                Op::Math(function, x, y) => {
                    // A condition is of use if it is known by now, and would not stop the hoisting.
                    let conditions = demand.conditions(index).filter_map(|(val, holds)| {
                        let keeps_hoisting = is_uniform[val.index()] || !is_uniform[index];
                        copies
                            .get(val.index())
                            .filter(|_| keeps_hoisting)
                            .map(|&copy| (copy, holds))
                    });
                    inline(&builder, function, [x, y], conditions)
                }
                Op::Binary(Binary::Chain, a, b) => {
                    let [a, b] = [a, b].map(|val| Traced { builder: &builder, val });
                    Some(a.expanded_chain(b).val)
                }
                Op::Binary(op, a, b) if divides_ints(&self.ops[index]) => {
                    builder.borrow_mut().expand_division(op, a, b)
                }
                Op::Loop(ref repeated, ref operands) => {
                    let expanded = repeated.with_body(repeated.body().expand());
                    Some(builder.borrow_mut().push(Op::Loop(expanded, operands.clone())))
                }
                _ => None,
            };
            copies.push(inlined.unwrap_or_else(|| builder.borrow_mut().push(op)));
        }
        let outputs: Vec<Val> = self.outputs.iter().map(|output| copies[output.index()]).collect();
        Kernel { fields: self.fields.clone(), ..builder.into_inner().finish(&outputs) }
    }
}

impl Builder {
    /// A builder that has declared the inputs of `kernel`, so that its `Op::Input`s can be pushed.
    pub(super) fn with_inputs_of(kernel: &Kernel) -> Builder {
        let mut builder = Builder::default();
        for &input in &kernel.inputs {
            builder.input(input);
        }
        builder
    }
}

/// The cold path is taken only where the result matters: where each condition has its value.
fn inline(
    builder: &RefCell<Builder>,
    function: Function,
    arguments: [Val; 2],
    conditions: impl Iterator<Item = (Val, bool)>,
) -> Option<Val> {
    if builder.borrow().kind(arguments[0]).is_narrow() && !function.has_single_form() {
        let [x, y] = arguments.map(|val| builder.borrow_mut().widened(val));
        let inlined = inline(builder, function, [x, y], conditions);
        let builder = &mut *builder.borrow_mut();
        let result = inlined.unwrap_or_else(|| builder.push(Op::Math(function, x, y)));
        return Some(builder.narrowed(result));
    }
    let [x, y] = arguments.map(|val| Traced { builder, val });
    let Inlined { usual, rare } = function.inline(x, y)?;
    let Some((rare, _)) = rare else { return Some(usual.val) };
    let rare = conditions.fold(rare, |rare, (val, holds)| {
        let condition = Traced { builder, val };
        rare & if holds { condition } else { !condition }
    });
    Some(x.push(Op::Patch { rare: rare.val, usual: usual.val, function, arguments }).val)
}

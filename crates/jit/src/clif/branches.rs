//! Conditions of a single row as branches. A test and a jump cost less than a boolean in a register,
//! where the jump is seldom taken: at the exit of a loop, and for a row that is undecided.

use cranelift::codegen::ir::BlockArg;
use cranelift::prelude::*;
use exlift_ir::kernel::{Binary, Kernel, Kind, Loop, Op, Unary, Val};
use rustc_hash::FxHashSet;

use super::forms::{Place, Rows, Writer};
use super::pairs::Pairing;
use super::translate::Shape;

/// Splits "`condition` has the value `holds`" into as many such facts as it takes, in the kernel's order.
pub(super) fn conjuncts(kernel: &Kernel, condition: Val, holds: bool) -> Vec<(Val, bool)> {
    let (mut pending, mut seen) = (vec![(condition, holds)], FxHashSet::default());
    let mut facts = Vec::new();
    while let Some((val, holds)) = pending.pop() {
        match (&kernel.ops()[val.index()], holds) {
            _ if !seen.insert((val, holds)) => {}
            (&Op::Unary(Unary::Not, inner), _) => pending.push((inner, !holds)),
            (&Op::Binary(Binary::And, a, b), true) | (&Op::Binary(Binary::Or, a, b), false) => {
                pending.extend([(a, holds), (b, holds)]);
            }
            _ => facts.push((val, holds)),
        }
    }
    facts.sort_unstable();
    facts
}

impl Writer<'_, '_> {
    /// Goes on in a new block if the fact holds, and else jumps to `otherwise`.
    pub(super) fn require(&mut self, row: &mut Rows, (val, holds): (Val, bool), otherwise: Block) {
        let (condition, next) = (self.value(row, val), self.translator.builder.create_block());
        let [yes, no] = if holds { [next, otherwise] } else { [otherwise, next] };
        self.translator.builder.ins().brif(condition, yes, &[], no, &[]);
        self.translator.builder.switch_to_block(next);
    }

    /// Writes a function whose value is `undecided ? NaN : value`, if the kernel is one. It returns
    /// as soon as it knows that the row is undecided.
    pub(super) fn write_with_early_return(&mut self) -> bool {
        let ops = self.kernel.ops();
        let Op::Select(condition, a, b) = ops[self.kernel.outputs()[0].index()] else {
            return false;
        };
        let is_nan =
            |val: Val| matches!(ops[val.index()], Op::Const(_, it) if f64::from_bits(it).is_nan());
        let Some((nan, value, holds)) =
            [(a, b, false), (b, a, true)].into_iter().find(|it| is_nan(it.0))
        else {
            return false;
        };
        let mut row = Rows::new(self.kernel, Shape::Scalar, Place::Words);
        let undecided = self.translator.builder.create_block();
        let mut facts = conjuncts(self.kernel, condition, holds).into_iter().peekable();
        for index in 0..ops.len() {
            self.operation(std::slice::from_mut(&mut row), index);
            while let Some(fact) = facts.next_if(|fact| fact.0.index() == index) {
                self.require(&mut row, fact, undecided);
            }
        }
        let value = self.value(&mut row, value);
        self.translator.builder.ins().return_(&[value]);
        self.translator.builder.set_cold_block(undecided);
        self.translator.builder.switch_to_block(undecided);
        let nan = self.value(&mut row, nan);
        self.translator.builder.ins().return_(&[nan]);
        true
    }

    /// Writes a loop for one row, and gives its results.
    pub(super) fn write_scalar_loop(
        &mut self,
        row: &mut Rows,
        repeated: &Loop,
        operands: &[Val],
    ) -> Vec<Value> {
        let (kernel, carried) = (repeated.body(), repeated.next().len());
        let values = Vec::from_iter(operands.iter().map(|&val| self.value(row, val)));
        let zero = |&result: &Val| self.translator.constant(Shape::Scalar, kernel.kind(result), 0);
        let zeros = Vec::from_iter(repeated.results().iter().map(zero));
        let after = self.translator.builder.create_block();
        let results = self.parameters_like(after, &zeros);
        let mut body = [Rows::new(kernel, Shape::Scalar, row.place)];
        if let Some(pairing) = Pairing::of(repeated) {
            let [body] = body;
            self.write_paired_loop((repeated, &pairing), body, &values, (after, &zeros));
            self.translator.builder.switch_to_block(after);
            return results;
        }
        let [header, exit] = [(); 2].map(|()| self.translator.builder.create_block());
        let (initial, invariants) = values[1..].split_at(carried);
        let inputs = [&self.parameters_like(header, initial), invariants].concat();
        let [initial, zeros] = [initial, &zeros].map(arguments);
        self.translator.builder.ins().brif(values[0], header, &initial, after, &zeros);

        self.translator.builder.switch_to_block(header);
        body[0].bind(kernel, &inputs);
        let mut writer = Writer { translator: self.translator, kernel, inputs: self.inputs };
        let before_exit = repeated.before_exit();
        writer.operations(&mut body, &|index| before_exit[index]);
        let mut leaving = body.clone();
        for fact in conjuncts(kernel, repeated.goes_on(), true) {
            writer.require(&mut body[0], fact, exit);
        }
        writer.operations(&mut body, &|index| !before_exit[index]);
        let next = Vec::from_iter(repeated.next().iter().map(|&it| writer.value(&mut body[0], it)));
        writer.translator.builder.ins().jump(header, &arguments(&next));

        // Conditions are computed again here, so that no iteration need keep them in registers.
        writer.translator.builder.switch_to_block(exit);
        let is_condition = |index: usize| {
            kernel.kinds()[index] == Kind::Bool
                && matches!(kernel.ops()[index], Op::Unary(..) | Op::Binary(..))
        };
        writer.operations(&mut leaving, &|index| before_exit[index] && is_condition(index));
        let last = repeated.results().iter().map(|&it| writer.value(&mut leaving[0], it));
        let last = arguments(&last.collect::<Vec<_>>());
        self.translator.builder.ins().jump(after, &last);
        self.translator.builder.switch_to_block(after);
        results
    }
}

pub(super) fn arguments(values: &[Value]) -> Vec<BlockArg> {
    values.iter().copied().map(BlockArg::from).collect()
}

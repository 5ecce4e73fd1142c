//! A kernel's loop over pairs of rows, as Cranelift blocks. They iterate together until the last has left.

use cranelift::prelude::*;
use exlift_ir::kernel::{Loop, Val};

use super::branches::arguments;
use super::forms::{Rows, Writer};

impl Writer<'_, '_> {
    /// Writes the loop at `index` once for all copies, and gives each copy its results.
    pub(super) fn write_loop(
        &mut self,
        copies: &mut [Rows],
        index: usize,
        repeated: &Loop,
        operands: &[Val],
    ) {
        let (kernel, shape, carried) = (repeated.body(), copies[0].shape, repeated.next().len());
        let [header, rest, exit] = [(); 3].map(|()| self.translator.builder.create_block());
        let (mut entering, mut zeros, mut bodies) = (Vec::new(), Vec::new(), Vec::new());
        // For each copy, the header's parameters: the running lanes, the carried values, the results.
        let mut parameters: Vec<Vec<Value>> = Vec::new();
        for rows in copies.iter_mut() {
            let mut operands = Vec::from_iter(operands.iter().map(|&val| self.value(rows, val)));
            if let Some(lanes) = rows.lanes {
                operands[0] = self.translator.builder.ins().band(operands[0], lanes);
            }
            let kinds = repeated.results().iter().map(|&result| kernel.kind(result));
            let results =
                Vec::from_iter(kinds.map(|kind| self.translator.constant(shape, kind, 0)));
            let initial = [&operands[..=carried], &results].concat();
            let own = self.parameters_like(header, &initial);
            let mut body = Rows::new(kernel, shape, rows.place);
            body.bind(kernel, &[&own[1..=carried], &operands[1 + carried..]].concat());
            body.lanes = Some(own[0]);
            rows.results.insert(index, self.parameters_like(exit, &results));
            zeros.extend(results);
            entering.push(initial);
            bodies.push(body);
            parameters.push(own);
        }
        let enters = self.any(entering.iter().map(|initial| initial[0]).collect());
        let (initial, zeros) = (arguments(&entering.concat()), arguments(&zeros));
        self.translator.builder.ins().brif(enters, header, &initial, exit, &zeros);

        self.translator.builder.switch_to_block(header);
        let mut writer = Writer { translator: self.translator, kernel, inputs: self.inputs };
        let before_exit = repeated.before_exit();
        writer.operations(&mut bodies, &|index| before_exit[index]);
        let (mut running, mut results) = (Vec::new(), Vec::new());
        for (body, own) in bodies.iter_mut().zip(&parameters) {
            let merged = repeated.results().iter().zip(&own[1 + carried..]).map(|(&val, &old)| {
                let new = writer.value(body, val);
                writer.translator.select(own[0], new, old)
            });
            results.push(merged.collect::<Vec<_>>());
            let goes_on = writer.value(body, repeated.goes_on());
            let lanes = writer.translator.builder.ins().band(own[0], goes_on);
            body.lanes = Some(*running.push_mut(lanes));
        }
        let goes_on = writer.any(running.clone());
        writer.translator.builder.ins().brif(
            goes_on,
            rest,
            &[],
            exit,
            &arguments(&results.concat()),
        );

        writer.translator.builder.switch_to_block(rest);
        writer.operations(&mut bodies, &|index| !before_exit[index]);
        let mut next = Vec::new();
        for ((body, lanes), results) in bodies.iter_mut().zip(running).zip(results) {
            next.push(lanes);
            next.extend(repeated.next().iter().map(|&val| writer.value(body, val)));
            next.extend(results);
        }
        self.translator.builder.ins().jump(header, &arguments(&next));
        self.translator.builder.switch_to_block(exit);
    }

    /// Gives a block a parameter of the type of each value.
    pub(super) fn parameters_like(&mut self, block: Block, values: &[Value]) -> Vec<Value> {
        let builder = &mut self.translator.builder;
        let like = |&value: &Value| {
            let of = builder.func.dfg.value_type(value);
            builder.append_block_param(block, of)
        };
        values.iter().map(like).collect()
    }

    /// Whether any lane of any of the booleans is true.
    fn any(&mut self, booleans: Vec<Value>) -> Value {
        let builder = &mut self.translator.builder;
        let any = booleans.into_iter().reduce(|a, b| builder.ins().bor(a, b)).expect("one copy");
        builder.ins().vany_true(any)
    }
}

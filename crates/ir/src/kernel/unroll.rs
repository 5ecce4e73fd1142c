//! Turns the elements of input arrays into single values, so that they can have derivatives.

use rustc_hash::FxHashMap;

use super::{
    Builder, Comparison, Kernel, Kind, Loop, NoDerivative, Op, OpenLoop, Solver, TableSource, Val,
};

/// The elements of the input arrays at some positions.
pub type Elements = FxHashMap<usize, Vec<Val>>;

impl Builder {
    /// As [`Builder::inline`], but reads `elements` in place of their arrays. A loop that reads them
    /// is unrolled if its count is known, so that each index is known too. Any other index chooses
    /// among all the elements.
    ///
    /// # Errors
    ///
    /// If the builder grows past `limit` operations.
    pub fn inline_with_elements(
        &mut self,
        kernel: &Kernel,
        inputs: &[Val],
        elements: &Elements,
        limit: usize,
    ) -> Result<Vec<Val>, NoDerivative> {
        let mut copies: Vec<Val> = Vec::with_capacity(kernel.ops.len());
        let mut results: FxHashMap<usize, Vec<Val>> = FxHashMap::default();
        for (index, op) in kernel.ops.iter().enumerate() {
            copies.push(match *op {
                Op::Input(position) => inputs[position as usize],
                Op::Gather(_, at) if let Some(array) = chosen_array(op, elements) => {
                    self.choose(array, copies[at.index()])
                }
                Op::Loop(ref repeated, ref operands) if reads(repeated.body(), elements) => {
                    let operands = Vec::from_iter(operands.iter().map(|val| copies[val.index()]));
                    let found = match &repeated.solver {
                        Some(solver) => self.solve_again(solver, &operands, elements, limit)?,
                        None if let Some(found) =
                            self.unroll(repeated, &operands, elements, limit)? =>
                        {
                            found
                        }
                        None => self.rebuild(repeated, &operands, elements, limit)?,
                    };
                    results.insert(index, found);
                    // Only its results read it, and they have their own copies.
                    operands[0]
                }
                Op::Result(of, at) if let Some(found) = results.get(&of.index()) => {
                    found[at as usize]
                }
                _ => self.push(op.map_operands(|val| copies[val.index()])),
            });
        }
        if self.size() > limit {
            return Err(NoDerivative::TooLarge);
        }
        Ok(kernel.outputs.iter().map(|output| copies[output.index()]).collect())
    }

    /// The float at an index, or zero if there is none.
    fn choose(&mut self, array: &[Val], index: Val) -> Val {
        let zero = self.push(Op::Const(Kind::Float, 0));
        if let Some(index) = self.constant(index) {
            return usize::try_from(index).ok().and_then(|at| array.get(at)).map_or(zero, |&it| it);
        }
        (0..).zip(array).fold(zero, |others, (position, &element)| {
            let position = self.int(position);
            let is_chosen = self.compare(Comparison::Eq, index, position);
            self.select(is_chosen, element, others)
        })
    }

    /// The results of a loop without the loop, unless its end depends on the inputs.
    fn unroll(
        &mut self,
        repeated: &Loop,
        operands: &[Val],
        elements: &Elements,
        limit: usize,
    ) -> Result<Option<Vec<Val>>, NoDerivative> {
        let (carried, mut inputs) = (repeated.next().len(), operands[1..].to_vec());
        // An iteration whose operations all exist already adds nothing to the builder's size.
        for _ in 0..limit {
            let outputs = self.inline_with_elements(repeated.body(), &inputs, elements, limit)?;
            match self.constant(outputs[0]) {
                None => return Ok(None),
                Some(0) => {
                    let results = outputs[1 + carried..].iter();
                    return Ok(Some(
                        results.map(|&val| self.zero_unless(operands[0], val)).collect(),
                    ));
                }
                Some(_) => inputs[..carried].copy_from_slice(&outputs[1..][..carried]),
            }
        }
        Err(NoDerivative::TooLarge)
    }

    /// The results of the same loop, with a body that reads the elements.
    fn rebuild(
        &mut self,
        repeated: &Loop,
        operands: &[Val],
        elements: &Elements,
        limit: usize,
    ) -> Result<Vec<Val>, NoDerivative> {
        let (carried, mut inputs) = (repeated.next().len(), operands[1..].to_vec());
        let mut open = self.open_loop();
        inputs[..carried].iter_mut().for_each(|input| *input = self.carry(&mut open, *input));
        let outputs = self.inline_with_elements(repeated.body(), &inputs, elements, limit)?;
        let (next, results) = outputs[1..].split_at(carried);
        Ok(self.close_copied_loop(&open, [operands[0], outputs[0]], next, results))
    }

    /// The results of the same problem, with a function that reads the elements.
    fn solve_again(
        &mut self,
        solver: &Solver,
        operands: &[Val],
        elements: &Elements,
        limit: usize,
    ) -> Result<Vec<Val>, NoDerivative> {
        let (numbers, parameters) =
            operands[1..].split_at(operands.len() - 1 - solver.parameters());
        let (open, arguments) = self.open_function(solver.problem.arity());
        let inputs = [&arguments, parameters].concat();
        let outputs = self.inline_with_elements(&solver.function, &inputs, elements, limit)?;
        let (function, parameters) = self.close_function(&open, &outputs);
        let solver = Solver { function, ..*solver };
        self.solve(solver, operands[0], &[numbers, &parameters].concat())
            .ok_or(NoDerivative::TooLarge)
    }

    /// As [`Builder::close_loop`], with the zeros that [`Op::Result`] gives where the row does not enter.
    pub(super) fn close_copied_loop(
        &mut self,
        open: &OpenLoop,
        [enters, goes_on]: [Val; 2],
        next: &[Val],
        wanted: &[Val],
    ) -> Vec<Val> {
        let closed = self.close_loop(open, [enters, goes_on], next, wanted).into_iter().zip(wanted);
        // What does not change has stayed outside the loop.
        closed
            .map(|(val, &old)| if val == old { self.zero_unless(enters, val) } else { val })
            .collect()
    }

    fn zero_unless(&mut self, condition: Val, val: Val) -> Val {
        let zero = self.push(Op::Const(self.kind(val), 0));
        self.select(condition, val, zero)
    }
}

/// The elements of the array that an operation gathers from, if it is one of the chosen.
fn chosen_array<'a>(op: &Op, elements: &'a Elements) -> Option<&'a [Val]> {
    let Op::Gather(table, _) = op else { return None };
    let TableSource::Input(position) = table.source() else { return None };
    elements.get(position).map(Vec::as_slice)
}

fn reads(body: &Kernel, elements: &Elements) -> bool {
    let mut found = false;
    body.for_each_op(&mut |op| found |= chosen_array(op, elements).is_some());
    found
}

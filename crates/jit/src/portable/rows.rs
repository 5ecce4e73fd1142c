//! Runs the steps on one row.

use smallvec::SmallVec;

use super::Steps;
use super::step::{Action, Apply, Step};

/// So many registers stand on the stack.
const FEW_REGISTERS: usize = 64;

struct Row<'a> {
    registers: &'a mut [u64],
    step: &'a Step,
}

impl Apply for Row<'_> {
    #[inline(always)]
    fn apply(self, function: impl Fn(u64, u64, u64) -> u64) {
        let Step { to, from: [a, b, c], .. } = *self.step;
        // SAFETY: `Steps::call` has made room for every register that lowering gave out. Checks
        // would cost as much as the step itself.
        unsafe {
            let word = |register: u32| *self.registers.get_unchecked(register as usize);
            *self.registers.get_unchecked_mut(to as usize) = function(word(a), word(b), word(c));
        }
    }
}

impl Steps {
    /// Evaluates one row. There must be just one word for each input.
    #[inline]
    pub(crate) fn call(&self, inputs: &[u64], arrays: &[&[u64]], outputs: &mut [u64]) {
        let mut registers = SmallVec::<[u64; FEW_REGISTERS]>::from_slice(&self.initial);
        registers[..inputs.len()].copy_from_slice(inputs);
        for steps in self.steps.iter().filter(|steps| !steps.is_empty()) {
            self.run_row(steps, &mut registers, arrays);
        }
        outputs.iter_mut().zip(&self.outputs).for_each(|(to, &at)| *to = registers[at as usize]);
    }

    fn run_row(&self, steps: &[Step], registers: &mut [u64], arrays: &[&[u64]]) {
        let mut rest = steps.iter();
        while let Some(step) = rest.next() {
            if step.action.apply(Row { registers, step }) {
                continue;
            }
            let (a, b) = (registers[step.from[0] as usize], registers[step.from[1] as usize]);
            registers[step.to as usize] = match step.action {
                Action::Math(function) => {
                    function.eval(f64::from_bits(a), f64::from_bits(b)).to_bits()
                }
                Action::SingleMath(function) => {
                    let [x, y] = [a, b].map(|word| f32::from_bits(word as u32));
                    function.eval_single(x, y).to_bits().into()
                }
                Action::Gather(table) => self.tables[table as usize].get(a, arrays),
                Action::General(at) => self.generals[at as usize].eval(|it| registers[it as usize]),
                Action::Enter(end) if a == 0 => {
                    rest = steps[end as usize..].iter();
                    0
                }
                Action::Repeat(start) if a != 0 => {
                    rest = steps[start as usize..].iter();
                    1
                }
                // The only row is in every loop whose steps it runs.
                Action::CopyWhere => b,
                _ => a,
            };
        }
    }
}

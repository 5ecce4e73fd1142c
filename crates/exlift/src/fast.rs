//! The operator that stands for a region of arithmetic under [`Engine::fast`](crate::Engine::fast).
//!
//! For each combination of its operands' kinds, the region is lifted on its own and rewritten. The
//! interpreter evaluates that very kernel and lifting copies it, so all paths give the same bits.
//! Where an operand is no number or the kernel bails out, the operators are applied as written.

use std::sync::{Arc, OnceLock};

use exlift_ir::kernel::{Input, Kernel, Kind, Val};
use exlift_ir::lift::Lifter;
use exlift_ir::tree::{Constant, Member, Region};
use exlift_jit::{Compiling, Policy, Tiered};
use exlift_runtime::{Eval, Machine, Operator, Result, Value, operator};
use smallvec::SmallVec;

use crate::Type;

/// A region keeps its kernels for so many combinations of kinds. Others are made at each use.
const KEPT_VERSIONS: usize = 32;

struct Fused {
    region: Region<Eval>,
    versions: OnceLock<Box<Version>>,
}

/// A link of a list that only grows, so that reading it takes no lock.
struct Version {
    kinds: Box<[Kind]>,
    /// Gives the value and whether it has bailed out. There is none for kinds that an operator declines.
    tiered: Option<Tiered>,
    next: OnceLock<Box<Version>>,
}

pub(crate) fn fused(region: Region<Eval>) -> Operator {
    let (arity, fused) = (region.operands, Arc::new(Fused { region, versions: OnceLock::new() }));
    let (evaluated, typed) = (fused.clone(), fused.clone());
    operator("fast", arity..=arity, move |machine, operands| match evaluated.on_numbers(operands) {
        Some(value) => Ok(value),
        None => evaluated.as_written(machine, operands),
    })
    .typed(move |operands| typed.result_type(operands))
    .lifted(move |lifter, vals| fused.lift(lifter, vals))
}

impl Fused {
    fn on_numbers(&self, operands: &[Value]) -> Option<Value> {
        let (kinds, words): (SmallVec<[_; 16]>, SmallVec<[_; 16]>) =
            operands.iter().map(Value::as_word).collect::<Option<_>>()?;
        self.with_kernel(&kinds, |tiered| {
            let (kernel, mut outputs) = (tiered.kernel(), [0; 2]);
            tiered.call(&words, &mut outputs);
            (outputs[1] == 0)
                .then(|| Value::from_word(kernel.kind(kernel.outputs()[0]), outputs[0]))
        })
    }

    fn lift(&self, lifter: &mut Lifter, vals: &[Val]) -> Option<Val> {
        let kinds = SmallVec::<[_; 16]>::from_iter(vals.iter().map(|&val| lifter.kind(val)));
        let outputs =
            self.with_kernel(&kinds, |tiered| Some(lifter.inline(tiered.kernel(), vals)))?;
        lifter.bail_if(outputs[1]);
        Some(outputs[0])
    }

    fn with_kernel<T>(&self, kinds: &[Kind], work: impl FnOnce(&Tiered) -> Option<T>) -> Option<T> {
        let make = || {
            let tiered = self.kernel(kinds).map(|kernel| Tiered::new(kernel, Policy::Never));
            Box::new(Version { kinds: kinds.into(), tiered, next: OnceLock::new() })
        };
        let mut link = &self.versions;
        for _ in 0..KEPT_VERSIONS {
            let version = Compiling::once(link, make);
            if *version.kinds == *kinds {
                return version.tiered.as_ref().and_then(work);
            }
            link = &version.next;
        }
        make().tiered.as_ref().and_then(work)
    }

    fn kernel(&self, kinds: &[Kind]) -> Option<Kernel> {
        let mut lifter = Lifter::with_capacity(self.region.members.len());
        let inputs = kinds.iter().map(|&kind| lifter.input(Input { kind, uniform: false }));
        let (inputs, mut vals) = (Vec::from_iter(inputs), Vec::new());
        for member in &self.region.members {
            vals.push(match *member {
                Member::Operand(position) => inputs[position],
                Member::Constant(Constant::Int(value)) => lifter.int(value),
                Member::Constant(Constant::Float(value)) => lifter.float(value),
                Member::Constant(_) => return None,
                Member::Apply(ref operator, ref positions, _) => {
                    lifter.apply_plain(operator, &picked(&vals, positions))?
                }
            });
        }
        let (undecided, missing) = (lifter.undecided, lifter.missing);
        let bails = lifter.or(undecided, missing);
        Some(lifter.finish(&[vals.pop()?, bails]).fast())
    }

    fn as_written(&self, machine: &mut Machine, operands: &[Value]) -> Result<Value> {
        let mut values = Vec::with_capacity(self.region.members.len());
        for member in &self.region.members {
            let value = match *member {
                Member::Operand(position) => operands[position].clone(),
                Member::Constant(Constant::Int(value)) => Value::Int(value),
                Member::Constant(Constant::Float(value)) => Value::Float(value),
                Member::Constant(_) => Value::Nil,
                Member::Apply(ref operator, ref positions, span) => {
                    let operands = positions.iter().map(|&at| std::mem::take(&mut values[at]));
                    let operands: SmallVec<[Value; 2]> = operands.collect();
                    (operator.eval)(machine, &operands).map_err(|error| error.at(span))?
                }
            };
            values.push(value);
        }
        Ok(values.pop().unwrap_or_default())
    }

    /// Mistakes are reported on the program as it was written.
    fn result_type(&self, operands: &[Type]) -> Type {
        let mut types = Vec::with_capacity(self.region.members.len());
        for member in &self.region.members {
            types.push(match member {
                Member::Operand(position) => operands[*position].clone(),
                Member::Constant(constant) => constant.into(),
                Member::Apply(operator, positions, _) => {
                    operator.result_type(&picked(&types, positions)).unwrap_or(Type::Dynamic)
                }
            });
        }
        types.pop().unwrap_or(Type::Dynamic)
    }
}

fn picked<T: Clone>(all: &[T], positions: &[usize]) -> SmallVec<[T; 2]> {
    positions.iter().map(|&at| all[at].clone()).collect()
}

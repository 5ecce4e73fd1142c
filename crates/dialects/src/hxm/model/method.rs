//! Numerical methods on model expressions. The call is lifted to a kernel of the expressions that
//! it can reach, and that kernel becomes one node.

use exlift_ir::kernel::{Builder, Comparison, Kind, Op as KernelOp};
use exlift_ir::methods::{Method, Nest, Options};
use exlift_runtime::model::{Op, Optimizers, ParameterUse, Type};
use exlift_runtime::{Error, Machine, Result, Value, Work};

use super::build::Build;
use crate::hxm::methods::value_of;

/// The expressions that a call gives, or why it cannot give any. `None` if it depends on none.
pub(in crate::hxm) fn method(
    machine: &mut Machine,
    method: Method,
    arguments: &[Value],
    options: &Options<Value>,
) -> Result<Option<Result<Value>>> {
    let optimizer = machine.state::<Optimizers>().current.clone();
    // While the model is being evaluated, an external function has only plain values.
    let Some(optimizer) = optimizer.filter(|it| it.parts().is_ok()) else { return Ok(None) };
    let all = Vec::from_iter(arguments.iter().chain(options.iter().map(|it| &it.1)).cloned());
    let reach = machine.reach(&all)?;
    if reach.nodes.is_empty() {
        return Ok(None);
    }
    // A plain number in a parameter's place would fail loudly, where a node is undefined.
    machine.state::<Optimizers>().parameter_use = ParameterUse::ByModelRules;
    let mut build = Build { machine, optimizer };
    let nodes = build.nodes(&Vec::from_iter(reach.nodes.iter().map(|&node| Value::Node(node))))?;
    let kinds = build.graph(|graph| {
        let kind = |&id| match graph.ty(id) {
            Type::FLOAT => Some(Kind::Float),
            other => other.is_whole().then_some(Kind::Int),
        };
        Ok::<_, Error>(Vec::from_iter(nodes.iter().map(kind)))
    })?;
    let mut lifting = reach.lift(build.machine, &kinds);
    let arguments = Vec::from_iter(arguments.iter().map(|it| lifting.symbolic(it)));
    let options = Vec::from_iter(options.iter().map(|it| (it.0.clone(), lifting.symbolic(&it.1))));
    let lifted = lifting.walk.run_method(method, &arguments, &options);
    let lifter = &mut lifting.walk.lifter;
    build.machine.work(Work::Operation, 4 * lifter.size())?;
    let result = match lifted {
        Ok(result) => result,
        Err(declined) => {
            let message =
                format!("`{}` cannot be part of a model here: {}", method.name(), declined.reason);
            let help = "its function may compute with numbers, lists and scalar expressions, and nothing else";
            return Ok(Some(Err(Error::new(message).with_help(help))));
        }
    };

    // A product, unlike a choice, makes the derivatives undefined together with the value.
    let (undecided, nan, one, mut outputs) =
        (lifter.undecided, lifter.float(f64::NAN), lifter.float(1.0), Vec::new());
    let spoiler = lifter.select(undecided, nan, one);
    let positions = result.map(&mut |val| {
        outputs.push(lifter.mul(val, spoiler));
        outputs.len() as i64 - 1
    });
    let whole = lifter.finish(&outputs);
    let mut used = Vec::from_iter(whole.ops().iter().filter_map(|op| match *op {
        KernelOp::Input(position) => Some(position as usize),
        _ => None,
    }));
    if used.is_empty() {
        return Ok(None);
    }
    used.sort_unstable();
    let mut builder = Builder::default();
    let mut inputs = vec![builder.int(0); nodes.len()];
    used.iter().for_each(|&at| inputs[at] = builder.input(whole.inputs()[at]));
    let outputs = builder.inline(&whole, &inputs);
    let (kernel, policy) = (builder.finish(&outputs), build.machine.settings().backend.into());
    let operands = Vec::from_iter(used.iter().map(|&at| nodes[at]));
    let expressions = build.graph(|graph| {
        let (elements, one) = (graph.apply_kernel(kernel, policy, &operands)?, graph.float(1.0)?);
        let flag =
            match &positions {
                Nest::Record(_) => Some(graph.apply(
                    Op::CompareFloats(Comparison::Eq),
                    &[elements[elements.len() - 1], one],
                )?),
                _ => None,
            };
        Ok::<_, Error>((elements, flag))
    });
    let ((elements, flag), Build { machine, optimizer }) = (expressions?, build);
    let node = |at: i64, is_flag: bool| {
        optimizer.value(flag.filter(|_| is_flag).unwrap_or(elements[at as usize]))
    };
    Ok(Some(Ok(value_of(machine, &positions, &node))))
}

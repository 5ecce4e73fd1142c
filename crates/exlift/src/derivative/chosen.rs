//! The inputs that a function is differentiated by, as inputs of its kernel.

use std::collections::HashMap;

use exlift_ir::kernel::{Builder, Elements, Input, Kernel, Kind, Val};
use exlift_syntax::{excerpt, suggestion};

use super::refusal;
use crate::function::{Feed, Native, Port, size};
use crate::{Error, Function, Result, Type};

/// A function's kernel, with a further input for each element of the chosen arrays that were tables.
pub(super) struct Opened {
    pub kernel: Kernel,
    /// The kernel's input for each element of the chosen inputs.
    pub wrt: Vec<usize>,
    /// Those arrays, in the order of their new inputs.
    pub arrays: Vec<OpenedArray>,
}

pub(super) struct OpenedArray {
    /// Its position among the function's inputs, and among the kernel's tables.
    pub input: usize,
    pub table: usize,
    /// The kernel's input that says where it starts in the table.
    pub offset: usize,
    pub length: usize,
}

impl Function {
    /// The positions of the inputs that `wrt` names.
    pub(super) fn chosen_inputs(&self, wrt: &[&str]) -> Result<Vec<usize>> {
        let names = || self.input_names().iter().map(String::as_str);
        let mut positions: HashMap<&str, Option<usize>> = names().zip((0..).map(Some)).collect();
        let position = |&name: &&str| {
            let fault = match positions.get_mut(name).map(Option::take) {
                Some(Some(position)) if self.input(position).0 == Type::Float => {
                    return Ok(position);
                }
                Some(Some(_)) => "it is not a float".into(),
                Some(None) => "it is named twice".into(),
                None => match suggestion(name, names()) {
                    Some(help) => format!("it is not an input; {help}"),
                    None => "it is not an input".into(),
                },
            };
            Err(Error::usage(format!("cannot differentiate by `{}`: {fault}", excerpt(name))))
        };
        wrt.iter().map(position).collect()
    }
}

impl Opened {
    /// `native` is that of `function` for `ports`, and `chosen` holds positions of inputs.
    pub(super) fn new(
        function: &Function,
        native: &Native,
        ports: &[Port],
        chosen: &[usize],
    ) -> Result<Opened> {
        let (kernel, mut builder) = (native.tiered.kernel(), Builder::default());
        let mut inputs: Vec<Val> =
            kernel.inputs().iter().map(|&input| builder.input(input)).collect();
        let mut fed: Vec<Vec<usize>> = vec![Vec::new(); ports.len()];
        for (position, feed) in native.feeds.iter().enumerate() {
            if let Feed::Element { input, .. } | Feed::Offset { input } = *feed {
                fed[input].push(position);
            }
        }
        let (mut wrt, mut arrays, mut elements) = (Vec::new(), Vec::new(), Elements::default());
        let (mut count, limit) = (inputs.len(), function.engine().settings.largest_kernel());
        for &input in chosen {
            let Some(table) = native.tables.iter().position(|&it| it == input) else {
                wrt.extend(&fed[input]);
                continue;
            };
            let shape = ports[input].fixed_shape();
            let length = size(
                &shape
                    .ok_or_else(|| Error::usage("the lengths of the arrays are not known yet"))?,
            );
            if count.saturating_add(length) > limit {
                return Err(refusal(exlift_ir::kernel::NoDerivative::TooLarge));
            }
            let float = Input { kind: Kind::Float, uniform: false };
            elements.insert(table, (0..length).map(|_| builder.input(float)).collect());
            wrt.extend(count..count + length);
            count += length;
            inputs[fed[input][0]] = builder.int(0);
            arrays.push(OpenedArray { input, table, offset: fed[input][0], length });
        }
        if arrays.is_empty() {
            return Ok(Opened { kernel: kernel.clone(), wrt, arrays });
        }
        builder.reserve(kernel.ops().len());
        let outputs =
            builder.inline_with_elements(kernel, &inputs, &elements, limit).map_err(refusal)?;
        Ok(Opened { kernel: builder.finish(&outputs), wrt, arrays })
    }
}

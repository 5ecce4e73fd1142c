//! Derivatives as a further [`Function`] of the same inputs.

use std::ops::RangeInclusive;
use std::sync::Arc;

use exlift_ir::kernel::{Builder, Comparison, Kernel, Kind, NoDerivative, Op, Table, Val};
use exlift_jit::Policy;

use super::chosen::Opened;
use super::{Derived, Order, derive, refusal};
use crate::function::{Native, Port, size};
use crate::{Error, ErrorKind, Function, Result};

/// What makes the kernel of a function's derivatives.
pub(crate) struct Derivatives {
    pub of: Function,
    wrt: Vec<usize>,
    orders: RangeInclusive<usize>,
    pub output_names: Vec<String>,
}

impl Function {
    /// The function that gives the derivatives of each result by the inputs that `wrt` names. A result
    /// gets one more axis, over all elements of those inputs.
    ///
    /// ```
    /// use exlift::{Engine, Signature, Type};
    ///
    /// let signature = Signature::new().array("y", Type::Float, &[Some(2)]).input("k", Type::Float);
    /// let f = Engine::new().parse("{y[1], -k * y[0]}")?.function(&signature)?;
    /// let mut jacobian = [0.0; 6];
    /// f.jacobian(&["y", "k"])?.call(&[3.0, 5.0, 4.0], &mut jacobian)?;
    /// assert_eq!(jacobian, [0.0, 1.0, 0.0, -4.0, 0.0, -3.0]);
    /// # Ok::<(), exlift::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If `wrt` names anything but float inputs, the function is not numeric as a whole, or it needs
    /// a derivative that a host's function lacks. With inputs of any length, some of these errors
    /// come from a call instead.
    pub fn jacobian(&self, wrt: &[&str]) -> Result<Function> {
        self.derivatives(wrt, 1..=1)
    }

    /// As [`Function::jacobian`], for the second derivatives, with two more axes.
    ///
    /// # Errors
    ///
    /// As [`Function::jacobian`].
    pub fn hessian(&self, wrt: &[&str]) -> Result<Function> {
        self.derivatives(wrt, 2..=2)
    }

    /// The function that gives several orders from one pass: 0 is the results themselves, 1 their
    /// Jacobians and 2 their Hessians. All results of one order come before those of the next.
    ///
    /// # Errors
    ///
    /// As [`Function::jacobian`], and if the last order is not 1 or 2.
    pub fn derivatives(&self, wrt: &[&str], orders: RangeInclusive<usize>) -> Result<Function> {
        if orders.is_empty() || !(1..=2).contains(orders.end()) {
            return Err(Error::usage(format!("the orders must end in 1 or 2, unlike {orders:?}")));
        }
        let name =
            |order| self.output_names().iter().map(move |it| it.clone() + &"'".repeat(order));
        let output_names = orders.clone().flat_map(name).collect();
        let wrt = self.chosen_inputs(wrt)?;
        Function::derived(Derivatives { of: self.clone(), wrt, orders, output_names })
    }
}

impl Derivatives {
    /// The kernel for inputs of these shapes.
    pub(crate) fn lift(&self, ports: &[Port]) -> Result<Native> {
        let (of, settings) = (self.of.to_differentiate(ports)?, &self.of.engine().settings);
        let (limit, opened) =
            (settings.largest_kernel(), Opened::new(&self.of, &of, ports, &self.wrt)?);
        let (elements, width) = (of.elements(), opened.wrt.len());
        let count = |order| size(&[&[elements][..], &vec![width; order]].concat());
        if self.orders.clone().map(count).fold(0, usize::saturating_add) > limit {
            let advice =
                format!("{}; sparse ones may fit", refusal(NoDerivative::TooLarge).message());
            return Err(Error::new(ErrorKind::Limit, advice));
        }

        let mut builder = Builder::default();
        let declared = of.tiered.kernel().inputs().iter();
        let mut inputs: Vec<Val> = declared.map(|&input| builder.input(input)).collect();
        for array in &opened.arrays {
            for at in 0..array.length {
                let at = builder.int(at as i64);
                let index = builder.add(inputs[array.offset], at);
                inputs
                    .push(builder.push(Op::Gather(Table::input(Kind::Float, array.table), index)));
            }
        }
        let order = if *self.orders.end() == 1 { Order::First } else { Order::Second };
        let chosen = [&Vec::from_iter(0..elements)[..], &opened.wrt];
        let derived =
            derive(&mut builder, &opened.kernel, &inputs, chosen, order, limit).map_err(refusal)?;

        let (mut vals, mut outputs) = (Vec::new(), Vec::new());
        for order in self.orders.clone() {
            vals.extend(dense(&mut builder, &derived, [elements, width], order));
            outputs.extend(of.outputs.iter().map(|(kind, shape)| {
                (
                    if order == 0 { *kind } else { Kind::Float },
                    [shape, &vec![width; order][..]].concat(),
                )
            }));
        }
        vals.extend(derived.values.get(elements));
        let native = |kernel, policy: Policy| {
            let native =
                Native::new(kernel, policy, of.feeds.clone(), of.tables.clone(), outputs.clone());
            Native { declined: of.declined.clone(), texts: of.texts.clone(), ..native }
        };
        let (careful, policy) = (builder.finish(&vals), settings.backend.into());
        Ok(match plain(&careful, of.may_bail()) {
            Some(plain) => {
                Native { careful: Some(Arc::new(native(careful, policy))), ..native(plain, policy) }
            }
            None => native(careful, policy),
        })
    }
}

/// All derivatives of one order, in row-major order.
fn dense(
    builder: &mut Builder,
    derived: &Derived,
    [elements, width]: [usize; 2],
    order: usize,
) -> Vec<Val> {
    let values = &derived.values[..elements];
    if order == 0 {
        return values.into();
    }
    let offsets: Vec<Val> = values.iter().map(|&value| builder.derivative_offset(value)).collect();
    let (entries, each) =
        if order == 1 { (&derived.first, width) } else { (&derived.second, width * width) };
    let mut vals: Vec<Val> = offsets.iter().flat_map(|&it| std::iter::repeat_n(it, each)).collect();
    for entry in entries {
        let (val, [i, j]) = (builder.add(entry.val, offsets[entry.of]), entry.by);
        let places = if order == 1 { [i, i] } else { [i * width + j, j * width + i] };
        places.into_iter().for_each(|place| vals[entry.of * each + place] = val);
    }
    vals
}

/// The same kernel with ordinary products, unless it has no others. Its last output flags the rows
/// that need the careful one: those that give a NaN, and those that are undecided anyway.
fn plain(careful: &Kernel, may_bail: bool) -> Option<Kernel> {
    let mut builder = Builder::default();
    let inputs: Vec<Val> = careful.inputs().iter().map(|&input| builder.input(input)).collect();
    let mut outputs =
        builder.inline(&careful.has_chain().then(|| careful.with_plain_products())?, &inputs);
    let undecided = outputs.pop_if(|_| may_bail).unwrap_or_else(|| builder.bool(false));
    let mut terms =
        Vec::from_iter(outputs.iter().copied().filter(|&it| builder.kind(it) == Kind::Float));
    terms.sort_unstable();
    terms.dedup();
    // A NaN survives the sum. Opposite infinities raise a false alarm, which costs only time.
    let sum = terms.into_iter().reduce(|sum, term| builder.add(sum, term))?;
    let has_nan = builder.compare(Comparison::Ne, sum, sum);
    outputs.push(builder.or(undecided, has_nan));
    Some(builder.finish(&outputs))
}

//! Lifts a program whose inputs may be arrays, and whose results may be lists.

use exlift_ir::kernel::{Input, Kind, Val};
use exlift_ir::lift::{Declined, Lifter, Number, Symbolic, Walk};
use exlift_ir::methods::Method;
use exlift_ir::registry::Primitive;
use exlift_ir::tree::Node;
use exlift_runtime::Eval;

use super::kernel::kind_of;
use super::{Prepared, Shared, Source, Texts};
use crate::function::{Feed, Native, Port, SHORT_ARRAY};
use crate::{Overflow, Type, Value};

/// The most values in a list that a kernel gives.
const LONGEST_RESULT: usize = 1 << 14;

impl Prepared {
    /// The kernel for inputs of these shapes.
    pub(crate) fn lift_shaped(&self, inputs: &[Port]) -> Result<Native, Declined> {
        self.0.with_loops_or_unrolled(|loop_work| self.0.lift_shaped(inputs, loop_work))
    }

    /// For each output, the kind that holds whatever number inference allows.
    pub(crate) fn inferred_kinds(&self) -> impl Iterator<Item = Kind> {
        self.0.output_types.iter().map(|inferred| kind_of(inferred).unwrap_or(Kind::Float))
    }

    /// Whether the value is a map, as every list is, by its type or as a variable that is filled.
    pub(crate) fn surely_gives_map(&self) -> bool {
        let module = self.program().module();
        let last = module.children(module.main()).last().map(|&last| module.node(last));
        let is_filled = |id| match (module.node(id), last) {
            (&Node::Set(assigned, value), Some(&Node::Get(given))) => {
                assigned == given
                    && matches!(*module.node(value), Node::Apply(operator, _) if module.operator(operator).primitive == Some(Primitive::Container))
            }
            _ => false,
        };
        matches!(self.0.output_types[0], Type::Named("map") | Type::List(_))
            || module.ids().any(is_filled)
    }

    /// Whether the first output may be a list, as far as can be told without lifting.
    pub(crate) fn may_give_list(&self) -> bool {
        let builders = [Primitive::List, Primitive::Store, Primitive::Append];
        !self.0.output_types[0].is_numeric()
            && (self.program().module().has_primitive(&builders)
                || self.program().module().operators().any(|it| it.method == Some(Method::Ode))
                || self.0.constants().any(|(_, value)| matches!(value, Value::List(_))))
    }
}

/// Declares a kernel's inputs, and notes where each comes from.
#[derive(Default)]
struct Feeding {
    feeds: Vec<Feed>,
    tables: Vec<usize>,
}

impl Feeding {
    fn feed(&mut self, lifter: &mut Lifter, kind: Kind, feed: Feed) -> Val {
        self.feeds.push(feed);
        lifter.input(Input { kind, uniform: matches!(feed, Feed::Length { .. }) })
    }

    /// The input at a position, as the program sees it. Its numbers are `seen_as` that kind.
    fn input(
        &mut self,
        walk: &mut Walk<Eval>,
        input: usize,
        port: &Port,
        seen_as: Kind,
    ) -> Symbolic {
        let is_short = |shape: &Vec<usize>| {
            shape.iter().fold(1, |size: usize, &it| size.saturating_mul(it.max(1))) <= SHORT_ARRAY
        };
        if let Some(shape) = port.fixed_shape().filter(is_short) {
            let mut positions = 0..;
            return nest(walk, &shape, &mut |lifter| {
                let at = positions.next().unwrap_or(0);
                let val = self.feed(lifter, port.kind, Feed::Element { input, at });
                let val = if seen_as == Kind::Float { lifter.as_float(val) } else { val };
                Symbolic::Number(lifter.number(val))
            });
        }
        if seen_as != port.kind {
            return Symbolic::Opaque;
        }
        let lifter = &mut walk.lifter;
        let offset = self.feed(lifter, Kind::Int, Feed::Offset { input });
        let lengths = port.shape.iter().enumerate().map(|(axis, length)| match *length {
            Some(length) => lifter.int(length as i64),
            None => self.feed(lifter, Kind::Int, Feed::Length { input, axis }),
        });
        let lengths: Vec<_> = lengths.collect();
        self.tables.push(input);
        walk.array(self.tables.len() - 1, port.kind, offset, &lengths)
    }
}

/// Lists within lists of this shape, or else one element.
fn nest(
    walk: &mut Walk<Eval>,
    shape: &[usize],
    element: &mut dyn FnMut(&mut Lifter) -> Symbolic,
) -> Symbolic {
    let Some((&length, inner)) = shape.split_first() else { return element(&mut walk.lifter) };
    let list = Symbolic::list((0..length).map(|_| nest(walk, inner, element)).collect());
    list.map_or(Symbolic::Opaque, |list| walk.new_container(list))
}

/// Appends the elements of a result as NaN where they are missing, and gives the kind that they then
/// have. What a declined branch gives may be missing too.
fn with_nans(
    lifter: &mut Lifter,
    kind: Kind,
    numbers: &[Number],
    has_declined: bool,
    vals: &mut Vec<Val>,
) -> Kind {
    let flags = Vec::from_iter(numbers.iter().map(|number| {
        let (own, of_row) = (lifter.is_missing(number), lifter.missing);
        lifter.or(own, of_row)
    }));
    if !has_declined && flags.iter().all(|&flag| lifter.constant(flag) == Some(0)) {
        vals.extend(numbers.iter().map(|number| lifter.widen_to(kind, number, false)));
        return kind;
    }
    for (number, missing) in numbers.iter().zip(flags) {
        let (nan, value) = (lifter.float(f64::NAN), lifter.widen_to(Kind::Float, number, false));
        vals.push(lifter.select(missing, nan, value));
    }
    Kind::Float
}

impl Shared {
    fn lift_shaped(&self, ports: &[Port], loop_work: Option<u64>) -> Result<Native, Declined> {
        let (program, settings) = (self.for_rows(), &self.program.engine().settings);
        let mut walk = self
            .walk(program, Lifter::default())
            .with_loops(loop_work)
            .with_long_lists(LONGEST_RESULT);
        let (mut feeding, mut inputs) = (Feeding::default(), Vec::new());
        let mut masks = ports.len()..;
        for (position, (port, global)) in ports.iter().zip(&self.inputs).enumerate() {
            let as_float = port.kind == Kind::Int && !settings.dialect.has_integers();
            let seen_as = if as_float { Kind::Float } else { port.kind };
            let missing = match port.has_mask.then(|| masks.next()).flatten() {
                Some(input) => {
                    feeding.feed(&mut walk.lifter, Kind::Bool, Feed::Element { input, at: 0 })
                }
                None => walk.lifter.bool(false),
            };
            let input = match port.is_text {
                true => walk.text_input(position, false, missing),
                false => feeding.input(&mut walk, position, port, seen_as),
            };
            inputs.push(match input {
                Symbolic::Number(number) if port.has_mask => {
                    Symbolic::Number(walk.lifter.missing_where(missing, &number))
                }
                other => other,
            });
            global.inspect(|&global| walk.assign(global.into(), inputs[position].clone()));
        }
        let value = walk.run_to_any(program.module().main())?;
        // The interpreter may give a float where the kernel gives an integer.
        let only_floats = !walk.declined.is_empty() || settings.overflow == Overflow::Float;
        let (mut outputs, mut vals) = (Vec::new(), Vec::new());
        for ((source, name), inferred) in
            self.sources.iter().zip(&self.output_names).zip(&self.output_types)
        {
            let result = match *source {
                Source::Value => Some(value.clone()),
                Source::Global(global) => walk.held(global.into()).cloned(),
                Source::Input(position) => Some(inputs[position].clone()),
            };
            let result = result.map(|result| walk.unless_nil(result));
            let numbers = result.and_then(|result| walk.rectangular(&result, LONGEST_RESULT));
            let reason = || format!("`{name}` is not always a number, or a list of one shape");
            let (shape, numbers) = numbers.ok_or_else(|| self.declined(&reason()))?;
            let lifter = &mut walk.lifter;
            let kinds =
                numbers.iter().flat_map(|number| number.cases()).map(|it| lifter.kind(it.1));
            let kinds: Vec<Kind> = kinds.collect();
            let kind =
                [Kind::Float, Kind::Int, Kind::Bool].into_iter().find(|it| kinds.contains(it));
            let kind =
                kind.filter(|_| !only_floats || kind_of(inferred).is_some()).unwrap_or(Kind::Float);
            if self.takes_missing {
                let kind = with_nans(lifter, kind, &numbers, !walk.declined.is_empty(), &mut vals);
                outputs.push((kind, shape));
                continue;
            }
            for number in &numbers {
                let missing = lifter.is_missing(number);
                lifter.bail_if(missing);
                vals.push(lifter.widen_to(kind, number, false));
            }
            outputs.push((kind, shape));
        }
        let flags = [walk.lifter.undecided, walk.lifter.missing];
        let undecided =
            if self.takes_missing { flags[0] } else { walk.lifter.or(flags[0], flags[1]) };
        vals.extend((walk.lifter.constant(undecided) != Some(0)).then_some(undecided));
        let kernel = walk.lifter.finish(&vals);
        if kernel.size() > settings.largest_kernel() {
            return Err(self.declined("compiling it would pass the limits"));
        }
        let (Feeding { feeds, tables }, declined) = (feeding, walk.declined);
        let is_read = !walk.terms.readings.is_empty();
        Ok(Native {
            declined,
            texts: is_read.then(|| Texts::new(walk.terms, Vec::new()).into()),
            ..Native::new(kernel, settings.backend.into(), feeds, tables, outputs)
        })
    }
}

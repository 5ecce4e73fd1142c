//! The functions of ExprTk's package for vectors, as operations on [views](super::vector).

use exlift_ir::kernel::Comparison;
use exlift_ir::tree::NodeId;
use exlift_syntax::{self as syntax, Diagnostic};

use super::vector::{Elements, ElementsId, Vector, View, Whole};
use super::{Held, Lowered, Lowering, Scalar};
use crate::exprtk::operators::{
    ADD, DIV, Function, MAX, MIN, MOD, MUL, NEG, Operation, SUB, vectors,
};
use crate::exprtk::syntax::Kind;

/// The forms of each function's arguments. `V` is a vector, `T` a number, and `S` a text. `[]` are
/// the first and the last position of a range, which holds for every vector before it that has none.
/// `*` stands for any count of numbers.
const FORMS: [(&str, &str); 31] = [
    ("all_true", "V V[] *"),
    ("all_false", "V V[] *"),
    ("any_true", "V V[] *"),
    ("any_false", "V V[] *"),
    ("count", "V V[] *"),
    ("dot", "VV VV[]"),
    ("dotk", "VV VV[]"),
    ("sumk", "V V[] V[]T"),
    ("copy", "VV V[]V[]"),
    ("reverse", "V V[]"),
    ("rotate_left", "VT VT[]"),
    ("rol", "VT VT[]"),
    ("rotate_right", "VT VT[]"),
    ("ror", "VT VT[]"),
    ("shftl", "VT VT[]"),
    ("shftr", "VT VT[]"),
    ("sort", "V V[] VS VS[]"),
    ("nth_element", "VT VT[]"),
    ("assign", "VT VT[] VT[]T"),
    ("iota", "VT VTT V[]T V[]TT"),
    ("diff", "VV VVT"),
    ("threshold_above", "VTT V[]TT"),
    ("threshold_below", "VTT V[]TT"),
    ("min_elemwise", "VT VVT V[]T VV[]T"),
    ("max_elemwise", "VT VVT V[]T VV[]T"),
    ("select", "VVVV VVVV[]"),
    ("axpy", "TVV TVV[]"),
    ("axpby", "TVTV TVTV[]"),
    ("axpyz", "TVVV TVVV[]"),
    ("axpbyz", "TVTVV TVTVV[]"),
    ("axpbz", "TVTV TVTV[]"),
];

/// A vector of up to this known length is sorted by a fixed network of comparisons, which is native.
const LONGEST_NETWORK: usize = 32;

pub(super) fn names() -> impl Iterator<Item = &'static str> {
    FORMS.into_iter().map(|(name, _)| name)
}

#[derive(Clone, Copy)]
enum Argument {
    Vector(View),
    Number(Held),
    /// Whether a text says `descending`.
    Order(bool),
}

/// A call's arguments by their kinds, with its ranges applied.
#[derive(Default)]
struct Call {
    steps: Vec<NodeId>,
    vectors: Vec<View>,
    numbers: Vec<Held>,
    is_descending: bool,
}

impl Lowering<'_> {
    pub(super) fn call_package(&mut self, name: &str, arguments: &[syntax::NodeId]) -> Scalar {
        let forms = FORMS.iter().find(|it| it.0 == name).map_or("", |it| it.1);
        let Some(mut call) = self.arguments(forms, arguments) else {
            let letter = |letter| match letter {
                'V' => "vector",
                'T' => "number",
                'S' => "'ascending' or 'descending'",
                '[' => "first",
                ']' => "last",
                _ => "number, ...",
            };
            let form =
                |form: &str| format!("({})", Vec::from_iter(form.chars().map(letter)).join(", "));
            let message = format!(
                "`{name}` takes {}",
                Vec::from_iter(forms.split(' ').map(form)).join(" or ")
            );
            return Scalar::Node(self.refuse_once_bound(Diagnostic::error(self.span, message)));
        };
        let value = match name {
            "all_true" | "all_false" | "any_true" | "any_false" | "count" => {
                self.count(name, &call)
            }
            "dot" | "dotk" | "sumk" => self.add_up(name, &mut call),
            _ => {
                let (target, source) = self.transform(name, &mut call);
                let length = self.shorter(target.length, source.length, &mut call.steps);
                self.fill(View { length, ..target }, View { length, ..source }, &mut call.steps);
                if name == "copy" { self.whole_as_number(length) } else { Scalar::Constant(1.0) }
            }
        };
        self.scalar_after(call.steps, value)
    }

    /// Evaluates the arguments, if they have one of the `forms`.
    fn arguments(&mut self, forms: &str, arguments: &[syntax::NodeId]) -> Option<Call> {
        let candidates =
            || forms.split(' ').filter(|form| form.len() == arguments.len() || *form == "*");
        let (mut call, mut given) = (Call::default(), Vec::new());
        for (position, &argument) in arguments.iter().enumerate() {
            let is_vector = |form: &str| form.as_bytes().get(position) == Some(&b'V');
            let must_be_vector = candidates().all(is_vector) || arguments.len() == 1;
            given.push(self.argument(argument, must_be_vector, &mut call.steps));
        }
        let fits = |(letter, given): (u8, &Option<Argument>)| {
            matches!(
                (letter, given),
                (b'V', Some(Argument::Vector(_)))
                    | (b'T' | b'[' | b']' | b'*', Some(Argument::Number(_)))
                    | (b'S', Some(Argument::Order(_)))
            )
        };
        let form = candidates()
            .find(|form| form.bytes().cycle().zip(&given).all(fits) && !given.is_empty())?;
        let mut with_range = 0;
        for (letter, argument) in form.bytes().cycle().zip(given.into_iter().flatten()) {
            match argument {
                Argument::Number(last) if letter == b']' => {
                    let first = call.numbers.pop()?;
                    for view in &mut call.vectors[with_range..] {
                        *view = self.slice(*view, [first, last], &mut call.steps);
                    }
                    with_range = call.vectors.len();
                }
                Argument::Number(number) => call.numbers.push(number),
                Argument::Vector(view) => call.vectors.push(view),
                Argument::Order(is_descending) => call.is_descending = is_descending,
            }
        }
        Some(call)
    }

    fn argument(
        &mut self,
        id: syntax::NodeId,
        is_vector: bool,
        steps: &mut Vec<NodeId>,
    ) -> Option<Argument> {
        if let Kind::Text = self.tree.kind(id) {
            let written = self.written(self.tree.span(id));
            let order = ["'ascending'", "'descending'"]
                .iter()
                .position(|it| it.eq_ignore_ascii_case(written));
            return order.map(|order| Argument::Order(order == 1));
        }
        Some(match self.expecting(is_vector, id) {
            Lowered::Vector(vector) => {
                steps.extend(vector.setup);
                Argument::Vector(vector.view)
            }
            other => {
                let number = self.scalar(other);
                Argument::Number(self.hold(number, steps))
            }
        })
    }

    fn same(&mut self, held: Held) -> ElementsId {
        self.describe(Elements::Same(held))
    }

    fn combined(&mut self, function: &'static Function, operands: [ElementsId; 2]) -> ElementsId {
        self.describe(Elements::Apply(Operation::Function(function), operands[..].into()))
    }

    /// `then` where the two sides stand in this relation, and else `otherwise`.
    fn chosen(
        &mut self,
        comparison: Comparison,
        sides: [ElementsId; 2],
        [then, otherwise]: [ElementsId; 2],
    ) -> ElementsId {
        let holds =
            self.describe(Elements::Apply(Operation::Compare(comparison), sides[..].into()));
        self.describe(Elements::Apply(Operation::Choose, [holds, then, otherwise].into()))
    }

    /// `function(position, number)` at each position.
    fn position_with(&mut self, function: &'static Function, number: Held) -> ElementsId {
        let operands = [self.describe(Elements::Position), self.same(number)];
        self.combined(function, operands)
    }

    fn computed(
        &mut self,
        function: &'static Function,
        operands: &[Held],
        steps: &mut Vec<NodeId>,
    ) -> Held {
        let operands = Vec::from_iter(operands.iter().map(|&operand| self.read(operand)));
        let result = self.compute(function, &operands);
        self.hold(result, steps)
    }

    fn size_of(&mut self, view: View, steps: &mut Vec<NodeId>) -> Held {
        let size = self.whole_as_number(view.length);
        self.hold(size, steps)
    }

    /// Checks that a number is whole and within bounds.
    fn require_whole(&mut self, number: Held, [least, most]: [Held; 2], steps: &mut Vec<NodeId>) {
        if let [Held::Constant(it), Held::Constant(least), Held::Constant(most)] =
            [number, least, most]
            && it.fract() == 0.0
            && (least..=most).contains(&it)
        {
            return;
        }
        let operands = [number, least, most].map(|operand| self.emit_held(operand));
        steps.push(self.apply(&vectors::BOUNDED, &operands));
    }

    /// The elements of a view from the position `first` to `last`.
    fn slice(&mut self, view: View, [first, last]: [Held; 2], steps: &mut Vec<NodeId>) -> View {
        let size = self.size_of(view, steps);
        let end = self.computed(&SUB, &[size, ONE], steps);
        self.require_whole(first, [ZERO, end], steps);
        self.require_whole(last, [first, end], steps);
        let distance = self.computed(&SUB, &[last, first], steps);
        let count = self.computed(&ADD, &[distance, ONE], steps);
        let (count, positions) = (self.read(count), self.position_with(&ADD, first));
        self.at(view, positions, count, steps)
    }

    /// Every `stride`th element of a view.
    fn strided(&mut self, view: View, stride: Held, steps: &mut Vec<NodeId>) -> View {
        self.require_whole(stride, [ONE, Held::Constant(f64::MAX)], steps);
        let size = self.size_of(view, steps);
        let end = self.computed(&SUB, &[size, ONE], steps);
        let strides = self.computed(&DIV, &[end, stride], steps);
        let count = self.computed(&ADD, &[strides, ONE], steps);
        let (count, positions) = (self.read(count), self.position_with(&MUL, stride));
        self.at(view, positions, count, steps)
    }

    fn at(
        &mut self,
        view: View,
        positions: ElementsId,
        count: Scalar,
        steps: &mut Vec<NodeId>,
    ) -> View {
        let length = self.number_as_whole(count, steps);
        View { elements: self.reindexed(view.elements, positions), length }
    }

    fn count(&mut self, name: &str, call: &Call) -> Scalar {
        let counts_zeros = matches!(name, "all_true" | "any_false");
        let counted =
            Operation::Compare(if counts_zeros { Comparison::Eq } else { Comparison::Ne });
        let count = match call.vectors[..] {
            [view] => {
                let operands = [view.elements, self.same(ZERO)];
                let elements = self.describe(Elements::Apply(counted, operands[..].into()));
                self.reduce(
                    Vector { setup: Vec::new(), view: View { elements, ..view } },
                    &ADD,
                    Some(0.0),
                )
            }
            _ => call.numbers.iter().fold(Scalar::Constant(0.0), |so_far, &number| {
                let operands = [self.read(number), Scalar::Constant(0.0)];
                let one = self.operate(counted, &operands);
                self.compute(&ADD, &[so_far, one])
            }),
        };
        let comparison = if name.starts_with("all") { Comparison::Eq } else { Comparison::Ne };
        match name {
            "count" => count,
            _ => self.operate(Operation::Compare(comparison), &[count, Scalar::Constant(0.0)]),
        }
    }

    /// `dot`, and `dotk` and `sumk`, which carry each addition's rounding error along as Kahan does.
    fn add_up(&mut self, name: &str, Call { steps, vectors, numbers, .. }: &mut Call) -> Scalar {
        let view = match (&vectors[..], &numbers[..]) {
            (&[only], &[stride]) => self.strided(only, stride, steps),
            (&[only], _) => only,
            (both, _) => self.zip(Operation::Function(&MUL), both, steps),
        };
        if name == "dot" {
            return self.reduce(Vector { setup: Vec::new(), view }, &ADD, Some(0.0));
        }
        let [sum, error] = [(); 2].map(|()| {
            let zero = self.emit_held(ZERO);
            self.builder.temporary(zero, steps)
        });
        self.for_each(Whole::Known(0), view.length, steps, |this, at, body| {
            let element = this.element(view.elements, at);
            let element = this.hold(element, body);
            let term = this.computed(&SUB, &[element, Held::Local(error)], body);
            let next = this.computed(&ADD, &[Held::Local(sum), term], body);
            let added = this.computed(&SUB, &[next, Held::Local(sum)], body);
            let excess = this.computed(&SUB, &[added, term], body);
            for (variable, value) in [(error, excess), (sum, next)] {
                let value = this.emit_held(value);
                body.push(this.builder.set(variable, value, this.span));
            }
        });
        self.read(Held::Local(sum))
    }

    /// The vector that a function writes to, and what it writes.
    fn transform(&mut self, name: &str, call: &mut Call) -> (View, View) {
        let Call { steps, vectors, numbers, is_descending } = call;
        let each = Vec::from_iter(numbers.iter().map(|&number| self.same(number)));
        let (first, last) = (vectors[0], vectors[vectors.len() - 1]);
        let length = vectors.iter().fold(first.length, |a, b| self.shorter(a, b.length, steps));
        let (target, elements) = match name {
            "copy" => (last, self.snapshot(View { length, ..first }, steps).elements),
            "assign" if let [_, stride] = numbers[..] => {
                (self.strided(first, stride, steps), each[0])
            }
            "assign" => (first, each[0]),
            "iota" => {
                let offsets = self.position_with(&MUL, numbers.get(1).copied().unwrap_or(ONE));
                (first, self.combined(&ADD, [each[0], offsets]))
            }
            "threshold_above" | "threshold_below" => {
                let beyond = if name.ends_with("above") { Comparison::Gt } else { Comparison::Lt };
                (first, self.chosen(beyond, [first.elements, each[0]], [each[1], first.elements]))
            }
            "min_elemwise" => (first, self.combined(&MIN, [last.elements, each[0]])),
            "max_elemwise" => (first, self.combined(&MAX, [last.elements, each[0]])),
            "select" => {
                let operands = vectors[1..].iter().map(|view| view.elements).collect();
                (first, self.describe(Elements::Apply(Operation::Choose, operands)))
            }
            _ if name.starts_with("axp") => {
                let other = match name {
                    "axpbz" => each[1],
                    "axpy" | "axpyz" => vectors[1].elements,
                    _ => self.combined(&MUL, [each[1], vectors[1].elements]),
                };
                let scaled = self.combined(&MUL, [each[0], first.elements]);
                (last, self.combined(&ADD, [scaled, other]))
            }
            "sort" | "nth_element" => {
                if let [nth] = numbers[..] {
                    let size = self.size_of(first, steps);
                    self.require_whole(nth, [ZERO, size], steps);
                }
                let sorted = self.sorted(first, steps);
                (first, if *is_descending { self.reversed(sorted, steps) } else { sorted.elements })
            }
            "reverse" => {
                let old = self.snapshot(first, steps);
                (first, self.reversed(old, steps))
            }
            _ => {
                let old = self.snapshot(first, steps);
                (last, self.moved(name, old, numbers.first().copied().unwrap_or(ONE), steps))
            }
        };
        (target, View { elements, length })
    }

    /// A copy, for a function that overwrites elements before it has read them all.
    fn snapshot(&mut self, view: View, steps: &mut Vec<NodeId>) -> View {
        let copy = self.copy(view, steps);
        self.stored(copy.into(), view.length)
    }

    fn reversed(&mut self, view: View, steps: &mut Vec<NodeId>) -> ElementsId {
        let size = self.size_of(view, steps);
        let end = self.computed(&SUB, &[size, ONE], steps);
        let operands = [self.same(end), self.describe(Elements::Position)];
        let positions = self.combined(&SUB, operands);
        self.reindexed(view.elements, positions)
    }

    /// The elements after a rotation or a shift by `distance`, or their differences at that distance.
    fn moved(
        &mut self,
        name: &str,
        old: View,
        distance: Held,
        steps: &mut Vec<NodeId>,
    ) -> ElementsId {
        let (size, is_rotation) = (self.size_of(old, steps), name.starts_with("ro"));
        self.require_whole(
            distance,
            [ZERO, if is_rotation { Held::Constant(f64::MAX) } else { size }],
            steps,
        );
        let is_left = matches!(name, "rotate_left" | "rol" | "shftl");
        let mut offset = self.computed(&MOD, &[distance, size], steps);
        if !is_left {
            let back = self.computed(&NEG, &[offset], steps);
            offset = self.computed(&ADD, &[size, back], steps);
        }
        let operands = [self.position_with(&ADD, offset), self.same(size)];
        let positions = self.combined(&MOD, operands);
        let rotated = self.reindexed(old.elements, positions);
        let (position, bound) = (self.describe(Elements::Position), self.same(distance));
        match name {
            "shftl" => {
                let kept = self.computed(&SUB, &[size, distance], steps);
                let [kept, zero] = [kept, ZERO].map(|it| self.same(it));
                self.chosen(Comparison::Lt, [position, kept], [rotated, zero])
            }
            "shftr" => {
                let zero = self.same(ZERO);
                self.chosen(Comparison::Lt, [position, bound], [zero, rotated])
            }
            "diff" => {
                let arms = [
                    self.same(Held::Constant(f64::NAN)),
                    self.combined(&SUB, [old.elements, rotated]),
                ];
                self.chosen(Comparison::Lt, [position, bound], arms)
            }
            _ => rotated,
        }
    }

    /// A sorted copy.
    fn sorted(&mut self, view: View, steps: &mut Vec<NodeId>) -> View {
        let copy = self.copy(view, steps);
        let Whole::Known(length @ ..=LONGEST_NETWORK) = view.length else {
            let unsorted = self.builder.get(copy, self.span);
            let sorted = self.apply(&vectors::SORTED, &[unsorted]);
            let sorted = self.builder.temporary(sorted, steps);
            return self.stored(sorted.into(), view.length);
        };
        // Odd-even transposition: as many passes over disjoint neighbours as there are elements.
        let view = self.stored(copy.into(), view.length);
        self.for_each(
            Whole::Known(0),
            Whole::Known(length.div_ceil(2)),
            steps,
            |this, _, round| {
                for low in (0..length.saturating_sub(1))
                    .step_by(2)
                    .chain((1..length.saturating_sub(1)).step_by(2))
                {
                    let places = [low, low + 1].map(Whole::Known);
                    let [a, b] = places.map(|at| {
                        let element = this.element(view.elements, at);
                        this.hold(element, round)
                    });
                    // Where one is NaN, these two leave each in its place.
                    for (at, function, pair) in
                        [(places[0], &MIN, [a, b]), (places[1], &MAX, [b, a])]
                    {
                        let pair = pair.map(|held| this.read(held));
                        let new = this.compute(function, &pair);
                        let new = this.emit(new);
                        round.push(this.store_element(view.elements, at, new));
                    }
                }
            },
        );
        view
    }
}

const ZERO: Held = Held::Constant(0.0);
const ONE: Held = Held::Constant(1.0);

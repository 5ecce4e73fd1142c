//! Operators on scalars. Constants fold here, since sizes and exponents must be known early.

use exlift_ir::kernel::{Binary, Comparison};
use exlift_ir::tree::{Node, NodeId};
use exlift_syntax as syntax;
use smallvec::SmallVec;

use super::{Lowered, Lowering, Scalar};
use crate::exprtk::Language;
use crate::exprtk::operators::{
    self, CHOOSE, DIV, Function, IS_TRUE, MOD, MOD_BY_POWER_OF_TWO, MUL, NEG, NOT, Operation, POW,
    Search, WHOLE_POWER, texts,
};
use crate::exprtk::syntax::Kind;

/// Powers up to this size with a constant exponent are multiplied out, as ExprTk does.
const LARGEST_WHOLE_POWER: f64 = 60.0;

fn is_power_of_two(number: f64) -> bool {
    number.fract() == 0.0 && (1.0..1e18).contains(&number) && (number as u64).is_power_of_two()
}

impl Lowering<'_> {
    pub(super) fn compute(&mut self, function: &'static Function, operands: &[Scalar]) -> Scalar {
        let constant = |operand: &Scalar| match *operand {
            Scalar::Constant(number) => Some(number),
            _ => None,
        };
        if let Some(numbers) = operands.iter().map(constant).collect::<Option<SmallVec<[_; 4]>>>() {
            return Scalar::Constant(function.compute(&numbers));
        }
        let is_whole = |it: f64| it.fract() == 0.0 && it.abs() <= LARGEST_WHOLE_POWER;
        let is_whole_power = function.is(&POW) && constant(&operands[1]).is_some_and(is_whole);
        let nodes: SmallVec<[_; 4]> = operands.iter().map(|&operand| self.emit(operand)).collect();
        let operator = match operands {
            _ if is_whole_power => &*WHOLE_POWER,
            &[_, Scalar::Constant(divisor)] if function.is(&MOD) && is_power_of_two(divisor) => {
                MOD_BY_POWER_OF_TWO.operator()
            }
            _ => function.operator(),
        };
        Scalar::Node(self.apply(operator, &nodes))
    }

    pub(super) fn operate(&mut self, operation: Operation, operands: &[Scalar]) -> Scalar {
        match (operation, operands) {
            (Operation::Function(function), _) => self.compute(function, operands),
            (Operation::Compare(comparison), &[Scalar::Constant(a), Scalar::Constant(b)]) => {
                Scalar::Constant(comparison.holds(a, b).into())
            }
            (Operation::Compare(comparison), _) => {
                let nodes = [self.emit(operands[0]), self.emit(operands[1])];
                Scalar::Truth(self.apply(operators::comparison(comparison), &nodes))
            }
            (Operation::Logic(connective, true), _) => {
                let plain = self.operate(Operation::Logic(connective, false), operands);
                self.operate(Operation::Not, &[plain])
            }
            (Operation::Logic(connective, _), &[Scalar::Constant(a), Scalar::Constant(b)]) => {
                Scalar::Constant(connective.on_ints((a != 0.0).into(), (b != 0.0).into()) as f64)
            }
            (Operation::Logic(connective, _), _) => {
                let nodes = [self.truth(operands[0]), self.truth(operands[1])];
                Scalar::Truth(self.apply(operators::connective(connective), &nodes))
            }
            (Operation::Not, &[Scalar::Constant(number)]) => {
                Scalar::Constant((number == 0.0).into())
            }
            (Operation::Not, _) => {
                let node = self.truth(operands[0]);
                Scalar::Truth(self.apply(&NOT, &[node]))
            }
            (Operation::Choose, _) => {
                let parts =
                    [self.truth(operands[0]), self.emit(operands[1]), self.emit(operands[2])];
                Scalar::Node(self.builder.choice(&IS_TRUE, &CHOOSE, parts, self.span))
            }
        }
    }

    pub(super) fn sign(&mut self, is_minus: bool, operand: syntax::NodeId) -> Lowered {
        match self.lower(operand) {
            Lowered::Null => Lowered::Null,
            operand if is_minus => self.map(Operation::Function(&NEG), [operand]),
            operand => operand,
        }
    }

    /// Lowers binary operators, following their left operands in a loop.
    pub(super) fn chain(&mut self, top: syntax::NodeId) -> Lowered {
        let (mut links, mut first): (SmallVec<[_; 8]>, _) = (SmallVec::new(), top);
        while matches!(self.tree.kind(first), Kind::Binary(_) | Kind::Lazy(_)) {
            links.push(first);
            first = self.tree.children(first)[0];
        }
        let is_comparison = |kind: &Kind| matches!(kind, Kind::Binary(Operation::Compare(_)));
        let mut left = self.operand(first, is_comparison(self.tree.kind(links[links.len() - 1])));
        for &link in links.iter().rev() {
            let (kind, right, writes) =
                (self.tree.kind(link), self.tree.children(link)[1], self.writes);
            self.span = self.tree.span(link);
            left = match *kind {
                Kind::Binary(operation) => {
                    let right = self.operand(right, is_comparison(kind));
                    self.binary(operation, [left, right], self.writes > writes)
                }
                Kind::Lazy(connective) => {
                    let left = self.scalar(left);
                    self.lazy(connective, left, right).into()
                }
                _ => unreachable!("only these are links"),
            };
        }
        left
    }

    fn operand(&mut self, id: syntax::NodeId, is_compared: bool) -> Lowered {
        match self.tree.kind(id) {
            Kind::Part if is_compared => self.part(self.tree.children(id), true).into(),
            _ => self.lower(id),
        }
    }

    pub(super) fn binary(
        &mut self,
        operation: Operation,
        [left, right]: [Lowered; 2],
        right_assigns: bool,
    ) -> Lowered {
        match (left, right) {
            (Lowered::Null, other) | (other, Lowered::Null) => self.with_null(operation, other),
            (Lowered::Scalar(left), Lowered::Scalar(right))
                if self.language == Language::ExprTk =>
            {
                self.with_exprtk_rules(operation, [left, right], right_assigns).into()
            }
            (Lowered::Vector(left), right) if right_assigns => {
                let left = Lowered::Vector(self.evaluated(left));
                self.map(operation, [left, right])
            }
            (left, right) => self.map(operation, [left, right]),
        }
    }

    /// Arithmetic with `null` gives the other operand, and `null` equals everything.
    fn with_null(&mut self, operation: Operation, other: Lowered) -> Lowered {
        if let Operation::Function(_) = operation {
            return other;
        }
        let (other, mut steps) = (self.scalar(other), Vec::new());
        self.hold(other, &mut steps);
        let holds = matches!(operation, Operation::Compare(Comparison::Eq));
        self.scalar_after(steps, Scalar::Constant(holds.into())).into()
    }

    /// ExprTk takes a product with a written zero for zero, whatever the other factor is. And it
    /// reads a variable on the left only after the right operand has assigned to it.
    fn with_exprtk_rules(
        &mut self,
        operation: Operation,
        operands: [Scalar; 2],
        right_assigns: bool,
    ) -> Scalar {
        let is = |wanted| matches!(operation, Operation::Function(it) if it.is(wanted));
        let mut steps = Vec::new();
        let last = match operands {
            [Scalar::Constant(_), Scalar::Constant(_)] => self.operate(operation, &operands),
            [Scalar::Constant(0.0), other] | [other, Scalar::Constant(0.0)]
                if is(&MUL) || is(&DIV) && matches!(operands[0], Scalar::Constant(_)) =>
            {
                // The unused operation still refuses a text.
                steps.push(self.truth(other));
                Scalar::Constant(0.0)
            }
            [Scalar::Node(left), right]
                if right_assigns && matches!(self.builder.module().node(left), Node::Get(_)) =>
            {
                let right = self.hold(right, &mut steps);
                let right = self.read(right);
                self.operate(operation, &[Scalar::Node(left), right])
            }
            _ => self.operate(operation, &operands),
        };
        self.scalar_after(steps, last)
    }

    /// `left & right` or `left | right`.
    pub(super) fn lazy(
        &mut self,
        connective: Binary,
        left: Scalar,
        right: syntax::NodeId,
    ) -> Scalar {
        let left = self.truth(left);
        let right = self.maybe(|this| this.lower_scalar(right));
        let right = self.truth(right);
        let skip = if connective == Binary::And { &NOT } else { &IS_TRUE };
        let operator = operators::connective(connective);
        Scalar::Truth(self.builder.lazy(skip, operator, &[left, right], self.span))
    }

    pub(super) fn search(&mut self, search: Search, operands: &[syntax::NodeId]) -> Scalar {
        let nodes = [operands[0], operands[1]].map(|id| {
            let operand = self.operand(id, true);
            let operand = self.scalar(operand);
            self.emit(operand)
        });
        Scalar::Truth(self.apply(search.operator(), &nodes))
    }

    /// `text[start:end]`
    pub(super) fn part(&mut self, children: &[syntax::NodeId], is_compared: bool) -> NodeId {
        let text = match self.expecting(false, children[0]) {
            Lowered::Scalar(text) => self.emit(text),
            _ => {
                let message = "only a text has ranges";
                self.refuse_once_bound(syntax::Diagnostic::error(
                    self.tree.span(children[0]),
                    message,
                ))
            }
        };
        let bounds = self.bounds(children).into_iter().map(|bound| self.emit(bound));
        let operands = Vec::from_iter([text].into_iter().chain(bounds));
        self.apply(if is_compared { &texts::COMPARED_PART } else { &texts::PART }, &operands)
    }

    /// The start of `text[start:end]`, and its end if that is given.
    pub(super) fn bounds(&mut self, children: &[syntax::NodeId]) -> Vec<Scalar> {
        let [start, end] = [children[1], children[2]].map(|bound| {
            (!matches!(self.tree.kind(bound), Kind::Absent)).then(|| self.lower_scalar(bound))
        });
        [start.unwrap_or(Scalar::Constant(0.0))].into_iter().chain(end).collect()
    }
}

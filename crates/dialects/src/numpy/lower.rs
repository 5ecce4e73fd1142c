//! Lowers the syntax tree to the tree IR or straight to a kernel, and folds constants on the way.

use std::sync::Arc;

use exlift_ir::registry::arity_message;
use exlift_ir::tree::NodeId;
use exlift_runtime::{Builder, Module, Operator, Settings};
use exlift_syntax::{Diagnostic, NodeId as SyntaxId, Span, excerpt, suggestion};
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::complex::ComplexRule;
use super::constant::Literal;
use super::dtype::Dtype;
use super::expression::Expression;
use super::operation::{FUNCTIONS, Operation, mismatch};
use super::operator::operator;
use super::reduction::{self, Fold};
use super::stages::Values;
use super::syntax::{Kind as Syntax, Meaning};

/// What a node of the syntax tree has become.
#[derive(Clone, Copy)]
pub(super) enum Term {
    /// A constant, which gets a node only when something other than a constant meets it.
    Literal(Literal),
    /// A node, with its type if that is known.
    Node(NodeId, Option<Dtype>),
    /// A string literal, or a variable that holds strings, by its leaf of the syntax tree.
    Text(SyntaxId),
}

impl Term {
    fn literal(&self) -> Option<Literal> {
        match *self {
            Term::Literal(literal) => Some(literal),
            _ => None,
        }
    }

    pub(super) fn dtype(&self) -> Option<Dtype> {
        match *self {
            Term::Literal(literal) => Some(literal.dtype()),
            Term::Node(_, dtype) => dtype,
            Term::Text(_) => Some(Dtype::Bytes),
        }
    }
}

impl Expression {
    /// Lowers it for single rows. All numbers have 64 bits, and their kinds are known only at run time.
    pub(super) fn lower(&self, settings: &Settings) -> Result<Module, Vec<Diagnostic>> {
        Ok(Lowering::of_rows(self, settings).rows()?.0)
    }

    /// Lowers it for single rows whose variables have these types, and gives its own type too, if that
    /// is known. With `has_only_singles`, every float counts as `float32`, a literal included.
    pub fn lower_typed(
        &self,
        settings: &Settings,
        types: &[(&str, Dtype)],
        has_only_singles: bool,
    ) -> Result<(Module, Option<Dtype>), Vec<Diagnostic>> {
        Lowering { declared: Some(types), has_only_singles, ..Lowering::of_rows(self, settings) }
            .rows()
    }
}

/// Something of each operand of an operation.
type PerOperand<T> = SmallVec<[T; 3]>;

/// An operation as it was spelled, with the types of its operands if they are known.
type OperatorKey<'a> = (Operation, &'a str, Option<PerOperand<Dtype>>);

/// What the nodes become.
#[allow(clippy::large_enum_variant, reason = "there is only one, on the stack")]
pub(super) enum Output<'a> {
    /// For single rows, the tree IR.
    Rows(Builder),
    /// For an expression over arrays, whose operators follow numexpr's types, kernels.
    Arrays(Values<'a>),
}

pub(super) struct Lowering<'a> {
    pub expression: &'a Expression,
    pub settings: &'a Settings,
    pub output: Output<'a>,
    /// For single rows that follow numexpr's types, the types of the variables.
    declared: Option<&'a [(&'a str, Dtype)]>,
    has_only_singles: bool,
    /// By syntax node. Python's `None` and a keyword are no terms.
    pub terms: Vec<Option<Term>>,
    /// The nodes that are so in the sense of a [`Variable`](super::Variable).
    pub non_negative: FxHashSet<NodeId>,
    pub weak: FxHashSet<NodeId>,
    operators: FxHashMap<OperatorKey<'a>, Arc<Operator>>,
    complex_operators: FxHashMap<(ComplexRule, &'a str), Arc<Operator>>,
}

impl<'a> Lowering<'a> {
    pub(super) fn new(
        expression: &'a Expression,
        settings: &'a Settings,
        output: Output<'a>,
    ) -> Self {
        let terms = vec![None; expression.tree.ids().len()];
        let (non_negative, weak, operators, complex_operators) = Default::default();
        Lowering {
            expression,
            settings,
            output,
            declared: None,
            has_only_singles: false,
            terms,
            non_negative,
            weak,
            operators,
            complex_operators,
        }
    }

    fn of_rows(expression: &'a Expression, settings: &'a Settings) -> Self {
        Lowering::new(expression, settings, Output::Rows(Builder::new(settings.strategy())))
    }

    fn is_over_arrays(&self) -> bool {
        matches!(self.output, Output::Arrays(_))
    }

    fn builder(&mut self) -> &mut Builder {
        let Output::Rows(builder) = &mut self.output else { unreachable!("arrays need no tree") };
        builder
    }

    fn rows(mut self) -> Result<(Module, Option<Dtype>), Vec<Diagnostic>> {
        let (tree, root) = (&self.expression.tree, self.expression.root());
        let term = self
            .lower(tree.ids())
            .and_then(|()| self.operand(root))
            .map_err(|fault| vec![fault])?;
        let (dtype, body) = (self.dtype(&term), self.node(term, tree.span(root)));
        let Output::Rows(builder) = self.output else { unreachable!("arrays need no tree") };
        Ok((builder.finish(body, true)?.0, dtype))
    }

    /// The type in which a term counts. An operator rounds its operands to their types.
    fn dtype(&self, term: &Term) -> Option<Dtype> {
        term.dtype().map(|dtype| match dtype {
            Dtype::Float64 if self.has_only_singles => Dtype::Float32,
            _ => dtype,
        })
    }

    /// Children come before their parents, so a loop is enough.
    pub(super) fn lower(
        &mut self,
        ids: impl IntoIterator<Item = SyntaxId>,
    ) -> Result<(), Diagnostic> {
        ids.into_iter().try_for_each(|id| self.term(id).map(|term| self.terms[id.index()] = term))
    }

    fn term(&mut self, id: SyntaxId) -> Result<Option<Term>, Diagnostic> {
        let (expression, span) = (self.expression, self.expression.tree.span(id));
        Ok(Some(match *expression.tree.kind(id) {
            Syntax::Name => match (expression.variable_at(span), expression.text_at(span)) {
                (Some(name), _) if self.is_over_arrays() => self.typed_variable(id, name),
                (Some(name), _) => {
                    let global = self.builder().global(name);
                    let declared = self.declared.into_iter().flatten().find(|it| it.0 == name);
                    Term::Node(self.builder().get(global, span), declared.map(|it| it.1.counted()))
                }
                (None, "None") => return Ok(None),
                (None, truth) => Term::Literal(Literal::Bool(truth == "True")),
            },
            Syntax::Number => match Literal::parse(expression.text_at(span)) {
                Some(literal) => Term::Literal(literal),
                None => self.imaginary(span),
            },
            Syntax::Text if self.is_over_arrays() => Term::Text(id),
            Syntax::Text => {
                return Err(Diagnostic::error(span, "only `evaluate` in Python takes strings"));
            }
            Syntax::Keyword(_) => return Ok(None),
            Syntax::Operator(Meaning::Own(operation), place) => {
                self.operation(id, operation, expression.text_at(place))?
            }
            Syntax::Operator(Meaning::Host(position), _) => {
                self.host_call(id, &self.settings.operators[position].operator)?
            }
            Syntax::Call(place) => self.call(id, place)?,
        }))
    }

    fn call(&mut self, id: SyntaxId, place: Span) -> Result<Term, Diagnostic> {
        let (name, hosts) = (self.expression.text_at(place), &self.settings.functions);
        let count = self.expression.tree.children(id).len();
        if let Some(host) = hosts.get(name, count).or(hosts.named(name)) {
            return self.host_call(id, host);
        }
        if let Some(&(_, operation)) = FUNCTIONS.iter().find(|(known, _)| *known == name) {
            return self.operation(id, operation, name);
        }
        let error = |message| Diagnostic::error(self.expression.tree.span(id), message);
        match Fold::named(name) {
            Some(_) if self.is_over_arrays() => Ok(self.reduced(id)),
            Some(Fold::Min | Fold::Max) if count > 1 => {
                let error = error(format!("`{name}` reduces an array"));
                Err(error.with_help(format!("`{name}imum(a, b)` compares elements")))
            }
            Some(_) => {
                Err(error(format!("`{name}` reduces an array, but here each row stands alone"))
                    .with_help("use `evaluate` in Python, or the statistics of a sweep"))
            }
            None => {
                let error =
                    Diagnostic::error(place, format!("unknown function `{}`", excerpt(name)));
                let known = FUNCTIONS.iter().map(|(name, _)| *name).chain(reduction::NAMES);
                Err(Diagnostic { help: suggestion(name, known.chain(hosts.names())), ..error })
            }
        }
    }

    /// A literal such as `2j`.
    fn imaginary(&mut self, span: Span) -> Term {
        let digits = self.expression.text_at(span).trim_end_matches(['j', 'J']).replace('_', "");
        let parts = [0.0, digits.parse().expect("the token is a decimal number")]
            .map(|part| self.node(Term::Literal(Literal::Float(part)), span));
        let rule = ComplexRule::new(Operation::Complex, vec![Some(Dtype::Float64); 2], &[false; 2]);
        let node = self.apply_complex(rule.expect("the types fit"), "complex", &parts, span);
        self.weak.insert(node);
        Term::Node(node, Some(Dtype::Complex128))
    }

    fn apply_complex(
        &mut self,
        rule: ComplexRule,
        name: &'a str,
        nodes: &[NodeId],
        span: Span,
    ) -> NodeId {
        match &mut self.output {
            Output::Arrays(values) => values.recorder.apply_complex(&rule, nodes),
            Output::Rows(builder) => {
                let entry = self.complex_operators.entry((rule, name));
                builder.apply(
                    entry.or_insert_with_key(|(rule, _)| rule.operator(name)),
                    nodes,
                    span,
                )
            }
        }
    }

    fn is_weak(&self, term: &Term) -> bool {
        !matches!(term, Term::Node(node, _) if !self.weak.contains(node))
    }

    fn operation(
        &mut self,
        id: SyntaxId,
        mut operation: Operation,
        name: &'a str,
    ) -> Result<Term, Diagnostic> {
        let (mut operands, arity) = (self.operands(id)?, operation.arity());
        let span = self.expression.tree.span(id);
        if operands.len() != arity {
            let message = arity_message(name, &(arity..=arity), operands.len());
            return Err(Diagnostic::error(span, message));
        }
        let types: PerOperand<_> = operands.iter().map(Term::dtype).collect();
        let refusal = |types: &[Option<Dtype>]| {
            let names = types.iter().map(|dtype| dtype.map_or("a number", Dtype::name));
            Diagnostic::error(span, mismatch(name, names))
        };
        match (operation, &operands[..]) {
            (Operation::Where, &[Term::Literal(condition), then, otherwise]) => {
                return Ok(if condition.is_true() { then } else { otherwise });
            }
            (Operation::Copy, &[text @ Term::Text(_)]) => return Ok(text),
            (Operation::Compare(_) | Operation::Contains, &[Term::Text(a), Term::Text(b)]) => {
                return self.string_test(id, operation, [a, b]);
            }
            _ if operation == Operation::Contains || types.contains(&Some(Dtype::Bytes)) => {
                return Err(refusal(&types));
            }
            _ if operation == Operation::Complex
                || types.iter().flatten().any(|it| it.is_complex()) =>
            {
                let weak: Vec<_> = operands.iter().map(|term| self.is_weak(term)).collect();
                let rule = ComplexRule::new(operation, types.to_vec(), &weak)
                    .ok_or_else(|| refusal(&types))?;
                let (dtype, nodes) = (rule.result_type(), self.nodes(id, &operands));
                let node = self.apply_complex(rule, name, &nodes, span);
                return Ok(self.result(node, Some(dtype), &operands));
            }
            (Operation::Power, [Term::Node(..), Term::Literal(exponent)])
                if let Some(halves) = exponent.small_halves() =>
            {
                operation = Operation::HalfPowers(halves);
                operands.pop();
            }
            _ => {}
        }
        self.adapt_integers(id, operation, &mut operands);
        let refusal = || refusal(&types);
        if let Some(literals) =
            operands.iter().map(Term::literal).collect::<Option<PerOperand<_>>>()
        {
            let folded = Literal::fold(operation, &literals).map(Term::Literal);
            return folded.ok_or_else(refusal);
        }
        // Without typed variables numbers are not narrowed, so only booleans keep their type.
        let are_booleans = |types: &[Dtype]| types.iter().all(|&dtype| dtype == Dtype::Bool);
        let types: Option<PerOperand<_>> = operands.iter().map(|term| self.dtype(term)).collect();
        let is_typed = self.is_over_arrays() || self.declared.is_some();
        let types = types.filter(|types| is_typed || are_booleans(types));
        let dtype = match &types {
            Some(types) => Some(operation.result_type(types).ok_or_else(refusal)?),
            None => operation.is_test().then_some(Dtype::Bool),
        };
        let nodes = self.nodes(id, &operands);
        let node = match &mut self.output {
            Output::Arrays(values) => {
                let (types, dtype) = types.zip(dtype).expect("over arrays, every term has a type");
                values.recorder.apply(operation, (&nodes, &types), dtype)
            }
            Output::Rows(builder) => {
                let make =
                    |key: &OperatorKey| operator(operation, name, key.2.as_deref().map(Vec::from));
                let entry = self.operators.entry((operation, name, types));
                builder.apply(entry.or_insert_with_key(make), &nodes, span)
            }
        };
        Ok(self.result(node, dtype, &operands))
    }

    /// As in numpy, an integer that is not negative serves as `uint64` beside one, and an integer
    /// constant of any size compares exactly with integers.
    fn adapt_integers(&mut self, id: SyntaxId, operation: Operation, operands: &mut [Term]) {
        let has = |wanted: &[Dtype]| {
            let mut nodes = operands.iter().filter(|term| term.literal().is_none());
            nodes.any(|term| term.dtype().is_some_and(|dtype| wanted.contains(&dtype)))
        };
        let has_unsigned = has(&[Dtype::UInt64]);
        let compares_integers = matches!(operation, Operation::Compare(_))
            && has(&[Dtype::Int32, Dtype::Int64, Dtype::UInt64]);
        let tree = &self.expression.tree;
        let placed = operands.iter_mut().zip(tree.children(id));
        for (term, &child) in placed.skip(usize::from(operation == Operation::Where)) {
            match (*term, term.literal().and_then(Literal::whole)) {
                (Term::Node(node, _), _) if has_unsigned && self.non_negative.contains(&node) => {
                    *term = Term::Node(node, Some(Dtype::UInt64));
                }
                (_, Some(whole)) if has_unsigned && u64::try_from(whole).is_ok() => {
                    let bits = Term::Literal(Literal::Long(whole as i64));
                    let node = self.node(bits, tree.span(child));
                    *term = Term::Node(node, Some(Dtype::UInt64));
                }
                (_, Some(whole)) if compares_integers && i64::try_from(whole).is_err() => {
                    *term = Term::Literal(Literal::Float(f64::INFINITY.copysign(whole as f64)));
                }
                _ => {}
            }
        }
    }

    fn host_call(&mut self, id: SyntaxId, host: &Arc<Operator>) -> Result<Term, Diagnostic> {
        let operands = self.operands(id)?;
        if operands.iter().filter_map(Term::dtype).any(Dtype::is_complex) {
            let message = format!("`{}` takes no complex numbers", excerpt(&host.name));
            return Err(Diagnostic::error(self.expression.tree.span(id), message));
        }
        let (nodes, span) = (self.nodes(id, &operands), self.expression.tree.span(id));
        let node = self.builder().apply(host, &nodes, span);
        Ok(self.result(node, None, &operands))
    }

    fn nodes(&mut self, id: SyntaxId, operands: &[Term]) -> PerOperand<NodeId> {
        let tree = &self.expression.tree;
        let placed = operands.iter().zip(tree.children(id));
        placed.map(|(&term, &at)| self.node(term, tree.span(at))).collect()
    }

    /// The term of a node that was made from these operands.
    fn result(&mut self, node: NodeId, dtype: Option<Dtype>, operands: &[Term]) -> Term {
        if operands.iter().all(|term| self.is_weak(term)) {
            self.weak.insert(node);
        }
        Term::Node(node, dtype)
    }

    pub(super) fn node(&mut self, term: Term, span: Span) -> NodeId {
        match term {
            Term::Literal(literal) => match &mut self.output {
                Output::Rows(builder) => builder.constant(literal.into(), span),
                Output::Arrays(values) => values.recorder.constant(literal),
            },
            Term::Node(node, _) => node,
            Term::Text(_) => unreachable!("a string is the operand of a stage, and of no node"),
        }
    }

    fn operands(&self, id: SyntaxId) -> Result<PerOperand<Term>, Diagnostic> {
        let mut operands = PerOperand::new();
        for &child in self.expression.tree.children(id) {
            operands.push(self.operand(child)?);
        }
        Ok(operands)
    }

    pub(super) fn operand(&self, id: SyntaxId) -> Result<Term, Diagnostic> {
        let span = self.expression.tree.span(id);
        let refusal = || Diagnostic::error(span, "this can only set the axis of a reduction");
        self.terms[id.index()].ok_or_else(refusal)
    }
}

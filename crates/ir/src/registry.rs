//! Operators: each is one entry with its type rule, its lift rule and its evaluation.
//!
//! `E` is the type of an evaluation, which the runtime supplies.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::sync::Arc;

use smallvec::SmallVec;

use crate::infer::{Mismatch, Type};
use crate::kernel::{Comparison, Kind, Val};
use crate::lift::Lifter;
use crate::methods::Method;

type TypeRule = dyn Fn(&[Type]) -> Result<Type, Vec<Mismatch>> + Send + Sync;
type LiftRule = dyn Fn(&mut Lifter, &[Val]) -> Option<Val> + Send + Sync;
type PartsRule = dyn Fn(&mut Lifter, &[Parts]) -> Option<Parts> + Send + Sync;

/// The kernel values that make up one value of a program: one for a number, and several for a
/// composite value, such as a complex number.
pub type Parts = SmallVec<[Val; 4]>;

/// Names the fast path of an operator: a standard operation that its common cases are equal to. The
/// interpreter and native loops run those cases inline, and call its evaluation for all others.
///
/// A number here is an integer or a float. If one operand is a float, the other is converted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Primitive {
    /// Adds numbers, unless that overflows. `text + x` is `text` followed by `"" + x`.
    Add,
    /// Subtracts numbers, unless that overflows.
    Sub,
    /// Multiplies numbers, unless that overflows.
    Mul,
    /// Divides numbers as floats, where the quotient is finite.
    Div,
    /// The remainder of a non-negative integer by a positive one.
    Rem,
    /// Compares numbers and gives a boolean.
    Compare(Comparison),
    /// As `Compare`. It also orders two texts by their bytes, and finds nil equal to nil alone.
    CompareBroadly(Comparison),
    /// Conjunction of two booleans.
    And,
    /// Disjunction of two booleans.
    Or,
    /// `map[key]`, where an integer or text key is present.
    Index,
    /// As `Index`, where the entry is itself a map, as `m[i]` is in `m[i][j] = x`.
    Child,
    /// `(map, key, value)`: stores under an integer or text key and gives the value, unless that is
    /// nil or a model node.
    Store,
    /// The number of a map's keys.
    Count,
    /// `(map, value)`: stores a number under the key after the largest, and gives nil.
    Append,
    /// Gives its operand back, unless that is a model node. It is the check that `=` makes.
    Plain,
    /// Gives its operand back if that is a map. It is the check on `m` in `m[i] = x`.
    Container,
    /// Whether its operand is nil. Lifting folds it where that is known when compiling.
    IsNil,
    /// A new map of its operands under the keys 0, 1 and so on, where none is nil.
    List,
    /// A new map of alternating keys and values, where none is nil.
    Record,
    /// Combines numbers from left to right. A list in their place stands for its elements, and a
    /// list or a range with a function for that function's values.
    Fold,
    /// Finishes what the effects of other operators have begun. Without those it does nothing.
    Flush,
    /// The integers from one to another.
    Range {
        /// Whether the second is among them.
        inclusive: bool,
    },
}

/// Which operands of an operator must be integers. A sweep reads a column as integers if its
/// values reach such an operand.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Demand {
    /// None of them.
    #[default]
    Free,
    /// All of them from this position on, as for `%`.
    From(usize),
    /// All of them from this position on, if the result must be an integer, as for `+`.
    Inherited(usize),
}

/// What an operator gives where an operand is missing, as the value of an empty cell is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OnMissing {
    /// A missing value.
    Propagates,
    /// This boolean, as a test such as `isnan` does.
    Gives(bool),
    /// This boolean if the other operand is nil, as `==` and `!=` do.
    EqualsNil(bool),
    /// The second operand in place of a missing first, as `??` does.
    Replaces,
    /// A value if another operand has this truth, as `&&` and `||` do.
    DecidedBy(bool),
    /// The second or the third operand as the first says; the other one may be missing.
    Chooses,
    /// What it always gives, since it only stores its operands, passes them on or tests for nil.
    Holds,
    /// A missing value, even without operands.
    Always,
}

/// What an operator gives where an operand is a text. Its result then depends on its operands alone,
/// and it has no effect, so it may be evaluated apart from the program.
#[derive(Clone, Debug)]
pub enum OnTexts {
    /// A boolean. Two texts are ordered by their bytes.
    Compare(Comparison),
    /// A boolean. For two texts it is what this function gives for their bytes.
    Test(fn(&[u8], &[u8]) -> bool),
    /// Whether its one operand is among these texts.
    Among(Arc<[Arc<str>]>),
    /// A number of this kind, unless it fails.
    Number(Kind),
    /// A text, unless it fails.
    Text,
    /// A text, from a text and another text or a number. It cannot fail.
    Joins,
    /// Without operands, a constant for other operators on texts, such as a regex.
    Pattern,
}

/// What a [`Primitive::Index`] does beyond finding a key that a map has.
#[derive(Clone, Copy, Debug, Default)]
pub struct Lookup {
    /// It gives nil where a map lacks the key.
    pub gives_nil: bool,
    /// It also reads the members of an object.
    pub reads_members: bool,
}

/// An operator or built-in function.
pub struct Operator<E> {
    /// Its spelling or name, for messages and listings.
    pub name: Box<str>,
    /// How many operands it takes. The core checks this before any rule or evaluation runs.
    pub arity: RangeInclusive<usize>,
    /// Its evaluation in the interpreter, which defines what it means.
    pub eval: E,
    /// See [`Primitive`].
    pub primitive: Option<Primitive>,
    /// See [`Demand`].
    pub demand: Demand,
    /// See [`OnTexts`].
    pub on_texts: Option<OnTexts>,
    /// See [`Lookup`].
    pub lookup: Lookup,
    /// A primitive that holds for lifting, though the interpreter must not take its shortcut.
    pub lifted_as: Option<Primitive>,
    /// The method that it is, if any. It may call the program's functions, so it is lifted as the
    /// callee of a [`Node::Call`](crate::tree::Node::Call).
    pub method: Option<Method>,
    /// Whether `fast` may rewrite it together with its neighbours, as it may the four primitives of
    /// arithmetic. Its lift rule must not count on how its own operations round.
    pub arithmetic: bool,
    on_missing: Option<OnMissing>,
    types: Option<Arc<TypeRule>>,
    pub(crate) lift: Option<Arc<LiftRule>>,
    pub(crate) lift_parts: Option<Arc<PartsRule>>,
}

impl<E> Operator<E> {
    /// An operator whose result is dynamic and that is never lifted.
    pub fn new(name: &str, arity: RangeInclusive<usize>, eval: E) -> Self {
        let (primitive, demand, on_missing, types, lift, lift_parts) = Default::default();
        let (name, on_texts, lookup, lifted_as) = (name.into(), None, Lookup::default(), None);
        Operator {
            name,
            arity,
            eval,
            primitive,
            demand,
            on_texts,
            lookup,
            lifted_as,
            method: None,
            arithmetic: false,
            on_missing,
            types,
            lift,
            lift_parts,
        }
    }

    /// An operator like `other`, but for its evaluation.
    pub fn with_rules_of(other: &Self, eval: E) -> Self {
        let (name, arity, types) = (other.name.clone(), other.arity.clone(), other.types.clone());
        let (lift, lift_parts) = (other.lift.clone(), other.lift_parts.clone());
        let on_texts = other.on_texts.clone();
        Operator { name, arity, eval, types, lift, lift_parts, on_texts, ..*other }
    }

    /// Sets a type rule that accepts any operands, leaving mistakes to run time.
    pub fn typed(self, rule: impl Fn(&[Type]) -> Type + Send + Sync + 'static) -> Self {
        self.checked(move |operands| Ok(rule(operands)))
    }

    /// Sets a type rule that may refuse its operands.
    pub fn checked(
        mut self,
        rule: impl Fn(&[Type]) -> Result<Type, Vec<Mismatch>> + Send + Sync + 'static,
    ) -> Self {
        self.types = Some(Arc::new(rule));
        self
    }

    /// Sets the lift rule, which emits the operator as kernel operations. They must give exactly
    /// the bits and the kind of the evaluation, and have no effect.
    ///
    /// It returns `None` for kinds of operands that it does not handle, and calls
    /// [`Lifter::bail_if`] for values on which the evaluation fails, warns or needs over 64 bits.
    pub fn lifted(
        mut self,
        rule: impl Fn(&mut Lifter, &[Val]) -> Option<Val> + Send + Sync + 'static,
    ) -> Self {
        self.lift = Some(Arc::new(rule));
        self
    }

    /// Sets a lift rule that may take and give composite values, under the same terms. It is tried
    /// where the plain rule does not apply.
    pub fn lifted_in_parts(
        mut self,
        rule: impl Fn(&mut Lifter, &[Parts]) -> Option<Parts> + Send + Sync + 'static,
    ) -> Self {
        self.lift_parts = Some(Arc::new(rule));
        self
    }

    /// See [`Primitive`].
    pub fn primitive(mut self, primitive: Primitive) -> Self {
        self.primitive = Some(primitive);
        self
    }

    /// Its primitive, as far as lifting goes.
    pub fn lifted_primitive(&self) -> Option<Primitive> {
        self.primitive.or(self.lifted_as)
    }

    /// Sets [`Operator::arithmetic`].
    pub fn arithmetic(self) -> Self {
        Operator { arithmetic: true, ..self }
    }

    /// Whether it can be part of a [`Region`](crate::tree::Region).
    pub(crate) fn is_arithmetic(&self) -> bool {
        use Primitive::*;
        (self.arithmetic || matches!(self.lifted_primitive(), Some(Add | Sub | Mul | Div)))
            && self.lift.is_some()
            && self.on_missing() == OnMissing::Propagates
    }

    /// See [`OnTexts`].
    pub fn for_texts(mut self, rule: OnTexts) -> Self {
        self.on_texts = Some(rule);
        self
    }

    /// Makes it a [`Primitive::Index`].
    pub fn looking_up(self, lookup: Lookup) -> Self {
        Operator { lookup, ..self.primitive(Primitive::Index) }
    }

    /// See [`Demand`].
    pub fn demanding(mut self, demand: Demand) -> Self {
        self.demand = demand;
        self
    }

    /// Sets what it gives for a missing operand.
    pub fn if_missing(mut self, rule: OnMissing) -> Self {
        self.on_missing = Some(rule);
        self
    }

    /// What it gives for a missing operand. Unless that was set, it follows from its primitive.
    pub fn on_missing(&self) -> OnMissing {
        use Primitive::*;
        self.on_missing.unwrap_or(match self.primitive {
            Some(CompareBroadly(Comparison::Eq)) => OnMissing::EqualsNil(true),
            Some(CompareBroadly(Comparison::Ne)) => OnMissing::EqualsNil(false),
            Some(And) => OnMissing::DecidedBy(false),
            Some(Or) => OnMissing::DecidedBy(true),
            Some(Plain | IsNil | Store | Append | List | Record) => OnMissing::Holds,
            _ => OnMissing::Propagates,
        })
    }

    /// Whether it may do more than give a value, for all that its rules say.
    pub fn may_have_effects(&self) -> bool {
        !self.is_liftable() && self.primitive.is_none() && self.on_missing.is_none()
    }

    /// The type of the result for operands of these types, or why they are refused.
    pub fn result_type(&self, operands: &[Type]) -> Result<Type, Vec<Mismatch>> {
        self.types.as_ref().map_or(Ok(Type::Dynamic), |rule| rule(operands))
    }

    /// Whether it has a lift rule.
    pub fn is_liftable(&self) -> bool {
        self.lift.is_some() || self.lift_parts.is_some()
    }

    /// The error message for a call with `given` arguments, if that is the wrong number.
    pub fn arity_fault(&self, given: usize) -> Option<String> {
        (!self.arity.contains(&given)).then(|| arity_message(&self.name, &self.arity, given))
    }
}

/// Says that `name` was called with the wrong number of arguments.
pub fn arity_message(name: &str, arity: &RangeInclusive<usize>, given: usize) -> String {
    let (wanted, last) = match (*arity.start(), *arity.end()) {
        (least, usize::MAX) => (format!("at least {least}"), least),
        (least, most) if least == most => (least.to_string(), least),
        (least, most) => (format!("{least} to {most}"), most),
    };
    let plural = if last == 1 { "" } else { "s" };
    format!("`{name}` takes {wanted} argument{plural}, but got {given}")
}

/// Operators by name. Those of one name differ in arity, as unary and binary `-` do.
pub struct Registry<E> {
    /// A hash table points into the middle of its allocation, which valgrind reports as a possible
    /// leak in the host's program. A B-tree does not.
    entries: BTreeMap<Box<str>, Vec<Arc<Operator<E>>>>,
}

impl<E> Default for Registry<E> {
    fn default() -> Self {
        Registry { entries: BTreeMap::new() }
    }
}

impl<E> Clone for Registry<E> {
    fn clone(&self) -> Self {
        Registry { entries: self.entries.clone() }
    }
}

impl<E> Registry<E> {
    /// Adds an operator under its name. It hides earlier ones for the arities that it takes.
    pub fn add(&mut self, operator: Operator<E>) -> Arc<Operator<E>> {
        let operator = Arc::new(operator);
        self.alias(&operator.name, &operator);
        operator
    }

    /// Adds an operator under a further name.
    pub fn alias(&mut self, name: &str, operator: &Arc<Operator<E>>) {
        self.entries.entry(name.into()).or_default().push(operator.clone());
    }

    /// The operator of this name that takes `arity` operands.
    pub fn get(&self, name: &str, arity: usize) -> Option<&Arc<Operator<E>>> {
        self.entries.get(name)?.iter().rfind(|operator| operator.arity.contains(&arity))
    }

    /// The last operator of this name, of any arity.
    pub fn named(&self, name: &str) -> Option<&Arc<Operator<E>>> {
        self.entries.get(name)?.last()
    }

    /// All names.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.entries.keys().map(|name| &**name)
    }
}

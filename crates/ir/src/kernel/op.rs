//! The operations of a kernel.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use exlift_math::Function;
use smallvec::SmallVec;

use super::{Binary, Loop, Table, Unary};

/// The result of an operation, named by the operation's position.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Val(pub(super) u32);

impl Val {
    /// The position of the operation that gives this value.
    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// The type of a kernel value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    /// An IEEE double.
    Float,
    /// A signed 64-bit integer.
    Int,
    /// True or false.
    Bool,
    /// An IEEE single. Its word is its bits, extended with zeros.
    Float32,
    /// A signed 32-bit integer. Its word is that of the same [`Kind::Int`].
    Int32,
}

impl Kind {
    /// Whether it has 32 bits. No value of a program has such a kind.
    pub fn is_narrow(self) -> bool {
        matches!(self, Kind::Float32 | Kind::Int32)
    }

    /// Whether it is a float of either size.
    pub fn is_float(self) -> bool {
        self.widened() == Kind::Float
    }

    /// The 64-bit kind that holds its values.
    pub fn widened(self) -> Kind {
        match self {
            Kind::Float32 => Kind::Float,
            Kind::Int32 => Kind::Int,
            full => full,
        }
    }

    /// The size of a number of this kind.
    pub fn bits(self) -> u8 {
        if self.is_narrow() { 32 } else { 64 }
    }
}

/// A shift of an integer's bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Shift {
    /// Towards the high end.
    Left,
    /// Towards the low end, filling with zeros.
    Right,
    /// Towards the low end, filling with the sign.
    RightSigned,
}

/// A pure function of floats that is not inlined. It must not unwind.
#[derive(Clone)]
pub enum Callee {
    /// Takes one float.
    Unary(extern "C" fn(f64) -> f64),
    /// Takes two floats.
    Binary(extern "C" fn(f64, f64) -> f64),
    /// Another implementation of a math function, whose arguments and derivatives it has.
    Platform(Function, extern "C" fn(f64, f64) -> f64),
    /// Takes any number of floats. Code that calls it must keep it alive.
    Host(Arc<HostFunction>),
    /// As [`Callee::Host`], with what the differentiator needs to know.
    Described(Arc<Described>),
}

/// A host's function with its name and its derivatives.
pub struct Described {
    /// What messages call it.
    pub name: Arc<str>,
    /// The function.
    pub function: Box<HostFunction>,
    /// Its derivative by each argument, each a function of the same arguments. Empty if unknown.
    pub derivatives: Vec<Callee>,
}

type HostFunction = dyn Fn(&[f64]) -> f64 + Send + Sync;

impl Callee {
    fn address(&self) -> usize {
        match self {
            Callee::Unary(function) => *function as usize,
            Callee::Binary(function) | Callee::Platform(_, function) => *function as usize,
            Callee::Host(function) => Arc::as_ptr(function).addr(),
            Callee::Described(function) => Arc::as_ptr(function).addr(),
        }
    }
}

impl PartialEq for Callee {
    fn eq(&self, other: &Self) -> bool {
        self.address() == other.address()
    }
}

impl Eq for Callee {}

impl Hash for Callee {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.address().hash(state);
    }
}

impl fmt::Debug for Callee {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("function")
    }
}

/// One operation of a kernel.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Op {
    /// The input at this position.
    Input(u32),
    /// A constant, as its raw 64 bits.
    Const(Kind, u64),
    /// See [`Unary`].
    Unary(Unary, Val),
    /// See [`Binary`].
    Binary(Binary, Val, Val),
    /// Shifts an integer by fewer places than it has bits.
    Shift(Shift, Val, u8),
    /// `a * b + c` on floats, rounded once.
    Fma(Val, Val, Val),
    /// `condition ? a : b`, on any kind.
    Select(Val, Val, Val),
    /// A math function. One of one argument has that argument twice.
    Math(Function, Val, Val),
    /// The cold path of an inlined math function: `rare ? function(x, y) : usual`. On 32-bit
    /// floats it calls the 64-bit function and rounds.
    Patch {
        /// Where the inlined arithmetic does not apply.
        rare: Val,
        /// What the inlined arithmetic gave.
        usual: Val,
        /// The function to call in its place.
        function: Function,
        /// Its arguments, as in [`Op::Math`].
        arguments: [Val; 2],
    },
    /// A call with floats in and a float out.
    Call(Callee, Box<[Val]>),
    /// The element of a table at an integer index, or zero if there is none.
    Gather(Table, Val),
    /// See [`Loop`]. Only an [`Op::Result`] may read it.
    Loop(Loop, Box<[Val]>),
    /// The result at this position of a loop.
    Result(Val, u32),
}

impl Op {
    /// Roughly how many machine operations it becomes.
    #[inline]
    pub(super) fn size(&self) -> usize {
        match self {
            Op::Math(..) | Op::Call(..) => 40,
            Op::Loop(repeated, _) => repeated.body().size(),
            _ => 1,
        }
    }

    /// The values that this operation reads.
    #[inline]
    pub fn operands(&self) -> SmallVec<[Val; 4]> {
        let (vals, count) = match *self {
            Op::Input(_) | Op::Const(..) => ([Val(0); 4], 0),
            Op::Unary(_, a) | Op::Shift(_, a, _) | Op::Gather(_, a) | Op::Result(a, _) => {
                ([a; 4], 1)
            }
            Op::Binary(_, a, b) | Op::Math(_, a, b) => ([a, b, b, b], 2),
            Op::Fma(a, b, c) | Op::Select(a, b, c) => ([a, b, c, c], 3),
            Op::Patch { rare, usual, arguments: [x, y], .. } => ([rare, usual, x, y], 4),
            Op::Call(_, ref arguments) | Op::Loop(_, ref arguments) => {
                return SmallVec::from_slice(arguments);
            }
        };
        SmallVec::from_buf_and_len(vals, count)
    }

    /// The same operation on other values.
    pub fn map_operands(&self, mut map: impl FnMut(Val) -> Val) -> Op {
        match *self {
            Op::Input(_) | Op::Const(..) => self.clone(),
            Op::Unary(op, a) => Op::Unary(op, map(a)),
            Op::Binary(op, a, b) => Op::Binary(op, map(a), map(b)),
            Op::Shift(op, a, places) => Op::Shift(op, map(a), places),
            Op::Fma(a, b, c) => Op::Fma(map(a), map(b), map(c)),
            Op::Select(a, b, c) => Op::Select(map(a), map(b), map(c)),
            Op::Math(function, a, b) => Op::Math(function, map(a), map(b)),
            Op::Patch { rare, usual, function, arguments } => Op::Patch {
                rare: map(rare),
                usual: map(usual),
                function,
                arguments: arguments.map(map),
            },
            Op::Call(ref callee, ref arguments) => {
                Op::Call(callee.clone(), arguments.iter().copied().map(map).collect())
            }
            Op::Gather(ref table, index) => Op::Gather(table.clone(), map(index)),
            Op::Loop(ref repeated, ref operands) => {
                Op::Loop(repeated.clone(), operands.iter().copied().map(map).collect())
            }
            Op::Result(of, position) => Op::Result(map(of), position),
        }
    }
}

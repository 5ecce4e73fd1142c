//! The steps, and what the simple ones do to one row.

use exlift_ir::kernel::{Binary, Comparison, Kind, Op, Unary, Val};
use exlift_math::Function;

pub(super) type Register = u32;

/// No step writes a register that it reads. Operands that it does not need repeat the first.
#[derive(Clone, Copy)]
pub(super) struct Step {
    pub action: Action,
    pub to: Register,
    pub from: [Register; 3],
}

/// Takes the function of a simple step, so that one list of them serves rows and blocks.
pub(super) trait Apply {
    fn apply(self, function: impl Fn(u64, u64, u64) -> u64);
}

macro_rules! actions {
    (
        unary { $($unary:ident)* }
        floats { $($float:ident $float_op:expr,)* }
        ints { $($int:ident $int_op:expr,)* }
        others { $($other:ident $function:expr,)* }
    ) => {
        /// What a step does. The list is flat, so that choosing among them is one jump.
        #[derive(Clone, Copy)]
        pub(super) enum Action {
            $($unary,)* $($float,)* $($int,)* $($other,)*
            Math(Function),
            SingleMath(Function),
            /// From the table with this number.
            Gather(u32),
            /// The [`General`] with this number, in the rows where the operand is true.
            General(u32),
            /// Copies the second operand in the rows where the first is true.
            CopyWhere,
            /// Marks the rows where both operands are true, and goes to this step if there is none.
            Enter(u32),
            /// Unmarks the rows where the operand is false, and goes to this step if any is left.
            Repeat(u32),
        }

        impl Action {
            /// The action of an operation on a value of 64 bits, or of a widening.
            pub(super) fn of_unary(op: Unary) -> Action {
                match op {
                    $(Unary::$unary => Action::$unary,)*
                    Unary::ToBits | Unary::FromBits | Unary::WidenInt => Action::Copy,
                }
            }

            /// The action of an operation on two values of 64 bits.
            pub(super) fn of_binary(op: Binary, kind: Kind) -> Option<Action> {
                let actions: &[(Binary, Action)] = match kind {
                    Kind::Float => &[$(($float_op, Action::$float)),*],
                    _ => &[$(($int_op, Action::$int)),*],
                };
                actions.iter().find(|action| action.0 == op).map(|action| action.1)
            }

            /// Hands over its function of three words, or is false if it is no such function.
            #[inline(always)]
            pub(super) fn apply(self, to: impl Apply) -> bool {
                match self {
                    $(Action::$unary => to.apply(|a, _, _| Unary::$unary.eval(a)),)*
                    $(Action::$float => to.apply(|a, b, _| $float_op.on_floats(float(a), float(b))),)*
                    $(Action::$int => to.apply(|a, b, _| $int_op.on_ints(a as i64, b as i64) as u64),)*
                    $(Action::$other => to.apply($function),)*
                    _ => return false,
                }
                true
            }
        }
    };
}

actions! {
    unary {
        Neg Abs Sqrt Floor Ceil Trunc RoundEven Not IntToFloat FloatToInt NarrowFloat NarrowInt
        WidenFloat
    }
    floats {
        Add Binary::Add,
        Sub Binary::Sub,
        Mul Binary::Mul,
        Div Binary::Div,
        Chain Binary::Chain,
        Lesser Binary::Lesser,
        Greater Binary::Greater,
        Eq Binary::Compare(Comparison::Eq),
        Ne Binary::Compare(Comparison::Ne),
        Lt Binary::Compare(Comparison::Lt),
        Le Binary::Compare(Comparison::Le),
        Gt Binary::Compare(Comparison::Gt),
        Ge Binary::Compare(Comparison::Ge),
    }
    ints {
        IntAdd Binary::Add,
        IntSub Binary::Sub,
        IntMul Binary::Mul,
        IntDiv Binary::Div,
        IntRem Binary::Rem,
        IntLesser Binary::Lesser,
        IntGreater Binary::Greater,
        And Binary::And,
        Or Binary::Or,
        Xor Binary::Xor,
        Below Binary::Below,
        IntEq Binary::Compare(Comparison::Eq),
        IntNe Binary::Compare(Comparison::Ne),
        IntLt Binary::Compare(Comparison::Lt),
        IntLe Binary::Compare(Comparison::Le),
        IntGt Binary::Compare(Comparison::Gt),
        IntGe Binary::Compare(Comparison::Ge),
    }
    others {
        Copy |a, _, _| a,
        Select |a, b, c| std::hint::select_unpredictable(a != 0, b, c),
        Fma |a, b, c| float(a).mul_add(float(b), float(c)).to_bits(),
        ShiftLeft |a, places, _| a.wrapping_shl(places as u32),
        ShiftRight |a, places, _| a.wrapping_shr(places as u32),
        ShiftRightSigned |a, places, _| (a as i64).wrapping_shr(places as u32) as u64,
    }
}

#[inline(always)]
fn float(word: u64) -> f64 {
    f64::from_bits(word)
}

/// An operation without a step of its own, which the kernel's own definition evaluates row by row.
pub(super) struct General {
    pub op: Op,
    pub operands: Vec<(Val, Kind, Register)>,
}

impl General {
    pub(super) fn eval(&self, word: impl Fn(Register) -> u64) -> u64 {
        let find = |val| self.operands.iter().find(|it| it.0 == val).expect("an operand");
        self.op.eval(|_| 0, |val| word(find(val).2), |val| find(val).1)
    }
}

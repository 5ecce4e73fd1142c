//! numexpr's types. A kernel holds the narrow ones in 64 bits, and narrows after each operation.

use exlift_ir::infer::Type;
use exlift_ir::kernel::{Binary, Kind, Unary, Val};
use exlift_ir::lift::Lifter;

use super::unsigned;

/// The type of an element. Two operands meet in the later of their types, but `UInt64` meets
/// a signed integer or a `Float32` in `Float64`, and either of those meets `Complex64` in
/// `Complex128`. `Bytes` is for strings, which meet no number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[allow(missing_docs, reason = "these are numpy's names")]
#[non_exhaustive]
pub enum Dtype {
    Bool,
    Int32,
    Int64,
    UInt64,
    Float32,
    Float64,
    Complex64,
    Complex128,
    Bytes,
}

impl Dtype {
    /// The widest type of a kind.
    pub(super) fn widest(kind: Kind) -> Dtype {
        match kind {
            Kind::Bool => Dtype::Bool,
            Kind::Int => Dtype::Int64,
            Kind::Float => Dtype::Float64,
        }
    }

    /// The type in which two operands meet.
    pub(super) fn common(self, other: Dtype) -> Dtype {
        match (self.min(other), self.max(other)) {
            (Dtype::Int32 | Dtype::Int64, Dtype::UInt64) => Dtype::Float64,
            (Dtype::UInt64, Dtype::Float32) => Dtype::Float64,
            (Dtype::UInt64 | Dtype::Float64, Dtype::Complex64) => Dtype::Complex128,
            (_, later) => later,
        }
    }

    /// Whether it has a real and an imaginary part.
    pub fn is_complex(self) -> bool {
        matches!(self, Dtype::Complex64 | Dtype::Complex128)
    }

    /// The type of each part of a complex number, and any other type itself.
    pub fn part(self) -> Dtype {
        match self {
            Dtype::Complex64 => Dtype::Float32,
            Dtype::Complex128 => Dtype::Float64,
            other => other,
        }
    }

    /// How a kernel holds it, or each of its parts.
    pub(super) fn kind(self) -> Kind {
        match self {
            Dtype::Bool => Kind::Bool,
            Dtype::Int32 | Dtype::Int64 | Dtype::UInt64 => Kind::Int,
            Dtype::Float32 | Dtype::Float64 | Dtype::Complex64 | Dtype::Complex128 => Kind::Float,
            Dtype::Bytes => unreachable!("a string never enters a kernel"),
        }
    }

    /// A 64-bit result, wrapped or rounded to this type.
    pub(super) fn narrow(self, lifter: &mut Lifter, val: Val) -> Val {
        match self {
            Dtype::Int32 => wrap_to_32_bits(lifter, val),
            Dtype::Float32 => round_to_32_bits(lifter, val),
            _ => val,
        }
    }

    /// Its name in numpy.
    pub fn name(self) -> &'static str {
        const NAMES: [&str; 9] = [
            "bool",
            "int32",
            "int64",
            "uint64",
            "float32",
            "float64",
            "complex64",
            "complex128",
            "bytes",
        ];
        NAMES[self as usize]
    }
}

/// The type of the 64-bit values that hold it.
impl From<Dtype> for Type {
    fn from(dtype: Dtype) -> Type {
        match dtype {
            Dtype::Complex64 | Dtype::Complex128 => Type::Named("complex"),
            Dtype::Bytes => Type::Text,
            _ => dtype.kind().into(),
        }
    }
}

/// A kernel's value with the type that it stands for.
#[derive(Clone, Copy)]
pub(super) struct Typed {
    pub(super) val: Val,
    pub(super) dtype: Dtype,
}

impl Typed {
    /// The value in a type that is not earlier than its own.
    pub(super) fn promoted(self, lifter: &mut Lifter, dtype: Dtype) -> Val {
        match dtype.kind() {
            Kind::Bool => self.val,
            Kind::Int => lifter.as_int(self.val).unwrap_or(self.val),
            Kind::Float if self.dtype == Dtype::UInt64 => unsigned::to_float(lifter, self.val),
            Kind::Float => {
                let val = lifter.as_float(self.val);
                let rounds = dtype == Dtype::Float32 && self.dtype.kind() == Kind::Int;
                if rounds { round_to_32_bits(lifter, val) } else { val }
            }
        }
    }
}

/// Extends the sign of the low half without a signed shift, which AVX2 lacks.
fn wrap_to_32_bits(lifter: &mut Lifter, val: Val) -> Val {
    let (bias, low_half) = (lifter.int(1 << 31), lifter.int(u32::MAX.into()));
    let biased = lifter.add(val, bias);
    let low = lifter.and(biased, low_half);
    lifter.sub(low, bias)
}

/// The nearest `f32`. After `+ - * /` and `sqrt` in 64 bits this gives the bits of `f32` arithmetic.
fn round_to_32_bits(lifter: &mut Lifter, val: Val) -> Val {
    let two_to = |exponent: i64| f64::from_bits(((exponent + 1023) as u64) << 52);
    let size = lifter.unary(Unary::Abs, val);
    let (bits, exponent_field) = (lifter.unary(Unary::ToBits, val), lifter.int(0x7ff << 52));
    let exponent = lifter.and(bits, exponent_field);
    let mut scale = lifter.unary(Unary::FromBits, exponent);
    for (op, bound) in [(Binary::Greater, -126), (Binary::Lesser, 128)] {
        let bound = lifter.float(two_to(bound));
        scale = lifter.binary(op, scale, bound);
    }
    // Adding this pushes out the 29 bits that an `f32` does not have.
    let shift = lifter.float(two_to(29));
    let large = lifter.mul(scale, shift);
    let sum = lifter.add(size, large);
    let mut rounded = lifter.sub(sum, large);
    // Scaling up and back down turns what is 2^128 or more into infinity.
    for exponent in [896, -896] {
        let factor = lifter.float(two_to(exponent));
        rounded = lifter.mul(rounded, factor);
    }
    with_sign(lifter, rounded, val)
}

/// A float whose sign bit is clear, with the sign of another.
pub(super) fn with_sign(lifter: &mut Lifter, size: Val, signed: Val) -> Val {
    let [size, signed] = [size, signed].map(|val| lifter.unary(Unary::ToBits, val));
    let sign_bit = lifter.int(i64::MIN);
    let sign = lifter.and(signed, sign_bit);
    let bits = lifter.or(size, sign);
    lifter.unary(Unary::FromBits, bits)
}

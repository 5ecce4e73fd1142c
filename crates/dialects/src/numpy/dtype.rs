//! numexpr's types. A program holds each in 64 bits, and an operation computes in the type's own size.

use exlift_ir::infer::Type;
use exlift_ir::kernel::{Kind, Val};
use exlift_ir::lift::Lifter;

use super::unsigned;

/// The type of an element. Two operands meet in the later of their types, but `UInt64` meets
/// a signed integer or a `Float32` in `Float64`, and either of those meets `Complex64` in
/// `Complex128`. `Bytes` is for strings, which meet no number. The integers after it are only
/// stored, and [count](Dtype::counted) as one of the others.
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
    Int8,
    UInt8,
    Int16,
    UInt16,
    UInt32,
}

impl Dtype {
    /// The widest type of a kind.
    pub(super) fn widest(kind: Kind) -> Dtype {
        match kind {
            Kind::Bool => Dtype::Bool,
            Kind::Int | Kind::Int32 => Dtype::Int64,
            Kind::Float | Kind::Float32 => Dtype::Float64,
        }
    }

    /// The type in which an expression takes an array of this type.
    pub fn counted(self) -> Dtype {
        match self {
            Dtype::Int8 | Dtype::UInt8 | Dtype::Int16 | Dtype::UInt16 => Dtype::Int32,
            Dtype::UInt32 => Dtype::Int64,
            other => other,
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

    /// How a program holds it, or each of its parts.
    pub(super) fn kind(self) -> Kind {
        match self {
            Dtype::Bool => Kind::Bool,
            Dtype::Float32 | Dtype::Float64 | Dtype::Complex64 | Dtype::Complex128 => Kind::Float,
            Dtype::Bytes => unreachable!("a string never enters a kernel"),
            _ => Kind::Int,
        }
    }

    /// The kind in which an operation on it computes.
    pub(super) fn working_kind(self) -> Kind {
        match self {
            Dtype::Int32 => Kind::Int32,
            Dtype::Float32 => Kind::Float32,
            _ => self.kind(),
        }
    }

    /// A 64-bit result, wrapped or rounded to this type.
    pub(super) fn narrow(self, lifter: &mut Lifter, val: Val) -> Val {
        let narrow = lifter.convert(val, self.working_kind());
        lifter.widened(narrow)
    }

    /// Its name in numpy.
    pub fn name(self) -> &'static str {
        const NAMES: [&str; 14] = [
            "bool",
            "int32",
            "int64",
            "uint64",
            "float32",
            "float64",
            "complex64",
            "complex128",
            "bytes",
            "int8",
            "uint8",
            "int16",
            "uint16",
            "uint32",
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
    /// The value in a type that is not earlier than its own, with as many bits as that has.
    pub(super) fn promoted(self, lifter: &mut Lifter, dtype: Dtype) -> Val {
        match (self.dtype, dtype.kind()) {
            (Dtype::UInt64, Kind::Float) => unsigned::to_float(lifter, self.val),
            _ => lifter.convert(self.val, dtype.working_kind()),
        }
    }
}

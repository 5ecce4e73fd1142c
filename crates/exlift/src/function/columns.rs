//! Moves elements between a host's arrays and words, for tables, single rows and the interpreter.

use bytemuck::{cast_slice, cast_slice_mut};
use exlift_ir::kernel::Kind;

use super::ArrayView;
use crate::array::Dtype;

/// Whether a kernel's words of this kind are elements of this type as they are.
pub(super) fn is_word(kind: Kind, dtype: Dtype) -> bool {
    matches!((kind, dtype), (Kind::Float, Dtype::Float64) | (Kind::Int, Dtype::Int64))
}

/// The kind that holds every element of a type.
pub(super) fn kind_of(dtype: Dtype) -> Kind {
    match dtype {
        Dtype::Bool => Kind::Bool,
        Dtype::Float32 | Dtype::Float64 => Kind::Float,
        _ => Kind::Int,
    }
}

/// Whether values of one kind may serve as another: booleans as integers, and those as floats.
pub(super) fn widens(from: Kind, to: Kind) -> bool {
    from == to || from == Kind::Bool || to == Kind::Float
}

/// The elements as words, where they are such. An empty slice need not be aligned.
pub(super) fn words(bytes: &[u8]) -> &[u64] {
    if bytes.is_empty() { &[] } else { cast_slice(bytes) }
}

/// Reads the elements at `positions` as words of a kind to which their type widens.
pub(super) fn read(
    array: &ArrayView,
    kind: Kind,
    positions: impl Iterator<Item = usize>,
    column: &mut [u64],
) {
    macro_rules! each {
        ($element:ty, $word:expr) => {{
            let elements: &[$element] = cast_slice(array.bytes);
            column.iter_mut().zip(positions).for_each(|(word, at)| *word = $word(elements[at]));
        }};
    }
    let whole = |it: i64| if kind == Kind::Float { (it as f64).to_bits() } else { it as u64 };
    match (array.dtype, kind) {
        _ if array.bytes.is_empty() => {}
        (Dtype::Bool, _) => each!(u8, |it| whole(i64::from(it != 0))),
        (Dtype::Int8, _) => each!(i8, |it| whole(i64::from(it))),
        (Dtype::UInt8, _) => each!(u8, |it| whole(i64::from(it))),
        (Dtype::Int16, _) => each!(i16, |it| whole(i64::from(it))),
        (Dtype::UInt16, _) => each!(u16, |it| whole(i64::from(it))),
        (Dtype::Int32, _) => each!(i32, |it| whole(i64::from(it))),
        (Dtype::UInt32, _) => each!(u32, |it| whole(i64::from(it))),
        (Dtype::Int64, Kind::Float) => each!(i64, whole),
        (Dtype::Float32, _) => each!(f32, |it| f64::from(it).to_bits()),
        _ => each!(u64, |it| it),
    }
}

/// Whether a result may be written in this type.
pub(super) fn is_target(dtype: Dtype) -> bool {
    matches!(dtype, Dtype::Bool | Dtype::Int32 | Dtype::Int64 | Dtype::Float32 | Dtype::Float64)
}

/// Writes a word of a kind to the element at a position, in a type to which the kind widens. Tells
/// whether the type can hold it.
pub(super) fn write(
    word: u64,
    kind: Kind,
    (dtype, bytes): &mut (Dtype, &mut [u8]),
    at: usize,
) -> bool {
    let float = if kind == Kind::Float { f64::from_bits(word) } else { word as i64 as f64 };
    match dtype {
        Dtype::Bool => bytes[at] = word as u8,
        Dtype::Int32 => cast_slice_mut(bytes)[at] = word as i32,
        Dtype::Float32 => cast_slice_mut(bytes)[at] = float as f32,
        Dtype::Float64 => cast_slice_mut(bytes)[at] = float,
        _ => cast_slice_mut(bytes)[at] = word,
    }
    *dtype != Dtype::Int32 || i32::try_from(word as i64).is_ok()
}

//! Moves elements between a host's arrays and a kernel's columns of words.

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
    match (array.dtype, kind) {
        _ if array.bytes.is_empty() => {}
        (Dtype::Bool, Kind::Float) => each!(u8, |it| f64::from(it != 0).to_bits()),
        (Dtype::Bool, _) => each!(u8, |it| u64::from(it != 0)),
        (Dtype::Int32, Kind::Float) => each!(i32, |it| f64::from(it).to_bits()),
        (Dtype::Int32, _) => each!(i32, |it| i64::from(it) as u64),
        (Dtype::Int64, Kind::Float) => each!(i64, |it| (it as f64).to_bits()),
        (Dtype::Float32, _) => each!(f32, |it| f64::from(it).to_bits()),
        _ => each!(u64, |it| it),
    }
}

/// Writes words of a kind to every `step`th element from `first` on, in a type to which the kind
/// widens. Gives the position in `column` of an integer that the type cannot hold, if there is one.
pub(super) fn write(
    column: &[u64],
    kind: Kind,
    (dtype, bytes): &mut (Dtype, &mut [u8]),
    [first, step]: [usize; 2],
) -> Option<usize> {
    macro_rules! each {
        ($element:ty, $value:expr) => {{
            let rows = cast_slice_mut::<u8, $element>(bytes)[first..].chunks_mut(step);
            rows.zip(column).for_each(|(row, &word)| row[0] = $value(word));
        }};
    }
    match (*dtype, kind) {
        (Dtype::Bool, _) => each!(u8, |word| word as u8),
        (Dtype::Int32, _) => {
            each!(i32, |word| word as i32);
            return column.iter().position(|&word| i32::try_from(word as i64).is_err());
        }
        (Dtype::Float32, Kind::Float) => each!(f32, |word| f64::from_bits(word) as f32),
        (Dtype::Float32, _) => each!(f32, |word| word as i64 as f32),
        (Dtype::Float64, Kind::Int | Kind::Bool) => each!(f64, |word| word as i64 as f64),
        _ => each!(u64, |word| word),
    }
    None
}

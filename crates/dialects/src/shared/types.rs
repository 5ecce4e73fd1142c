//! Type rules.

use exlift_ir::infer::Type;

/// The type of a result that is an int if all operands are, and else a float.
pub(crate) fn widest(operands: &[Type]) -> Type {
    match () {
        _ if !operands.iter().all(Type::is_numeric) => Type::Dynamic,
        _ if operands.contains(&Type::Float) => Type::Float,
        _ if operands.contains(&Type::Number) => Type::Number,
        _ => Type::Int,
    }
}

//! Arrays and scalars as a loop's operands.

use std::ptr::null_mut;

use exlift::array::{Dtype, Layout};
use numpy::npyffi::{self, NPY_ARRAY_WRITEABLE, NPY_CASTING, NpyTypes, PY_ARRAY_API};
use numpy::{
    Complex32, Complex64, PyArrayDescr, PyArrayDescrMethods, PyUntypedArray, PyUntypedArrayMethods,
    dtype,
};
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;

pub(crate) type Array<'py> = Bound<'py, PyUntypedArray>;

/// The name of each `NPY_CASTING`.
pub(crate) const CASTING_RULES: [&str; 5] = ["no", "equiv", "safe", "same_kind", "unsafe"];

/// An input, with the type in which the loop takes it.
#[derive(Clone)]
pub(crate) enum Operand<'py> {
    /// One value for all rows: its 64 bits, or those of each part of a complex number.
    Scalar([u64; 2], Dtype),
    Array(Array<'py>, Dtype),
}

impl<'py> Operand<'py> {
    pub(crate) fn dtype(&self) -> Dtype {
        let (Operand::Scalar(_, dtype) | Operand::Array(_, dtype)) = *self;
        dtype
    }

    /// For an integer operand, whether its value or its type rules out a negative one.
    pub(crate) fn is_non_negative(&self) -> bool {
        match self {
            Operand::Scalar([bits, _], _) => *bits as i64 >= 0,
            Operand::Array(array, _) => array.dtype().kind() == b'u',
        }
    }

    pub(crate) fn array(&self) -> Option<(&Array<'py>, Dtype)> {
        match self {
            Operand::Array(array, dtype) => Some((array, *dtype)),
            Operand::Scalar(..) => None,
        }
    }
}

/// Any object as `numpy.asarray` sees it.
pub(crate) fn as_array<'py>(object: &Bound<'py, PyAny>) -> PyResult<Array<'py>> {
    match object.cast::<PyUntypedArray>() {
        Ok(array) => Ok(array.clone()),
        Err(_) => {
            Ok(object.py().import("numpy")?.call_method1("asarray", (object,))?.cast_into()?)
        }
    }
}

/// Whether it is a `numpy.ma.MaskedArray`. Only a subclass of `ndarray` costs a closer look.
#[inline]
pub(crate) fn is_masked(object: &Bound<'_, PyAny>) -> bool {
    static CLASS: PyOnceLock<Py<PyAny>> = PyOnceLock::new();
    let class = || CLASS.import(object.py(), "numpy.ma", "MaskedArray");
    !object.is_exact_instance_of::<PyUntypedArray>()
        && object.is_instance_of::<PyUntypedArray>()
        && class().and_then(|class| object.is_instance(class)).unwrap_or(false)
}

/// The caller's `out`, if a result of this type may go there.
pub(crate) fn as_output<'py>(
    out: Option<&Bound<'py, PyAny>>,
    result: Dtype,
    casting: NPY_CASTING,
) -> PyResult<Option<Array<'py>>> {
    let Some(out) = out.filter(|out| !out.is_none()) else { return Ok(None) };
    let out = out.cast::<PyUntypedArray>();
    let out = out.map_err(|_| PyTypeError::new_err("`out` must be a numpy array"))?;
    if has_plain_floats(out) && result == Dtype::Float64 {
        return Ok(Some(out.clone()));
    }
    // numpy converts to other types with Python's help, which the threads do not have.
    if !b"biufc".contains(&out.dtype().kind()) {
        return Err(PyTypeError::new_err(format!("`out` must hold numbers, not {}", out.dtype())));
    }
    check_cast("out", &descriptor(out.py(), result), &out.dtype(), casting)?;
    Ok(Some(out.clone()))
}

/// Fails if numpy's rule forbids a conversion on the way from or to the array called `name`.
pub(crate) fn check_cast(
    name: &str,
    from: &Bound<'_, PyArrayDescr>,
    to: &Bound<'_, PyArrayDescr>,
    casting: NPY_CASTING,
) -> PyResult<()> {
    let (py, [a, b]) = (from.py(), [from, to].map(|side| side.as_dtype_ptr()));
    // SAFETY: both descriptors are alive, and the call only reads them.
    if a == b || unsafe { PY_ARRAY_API.PyArray_CanCastTypeTo(py, a, b, casting) } != 0 {
        return Ok(());
    }
    let rule = CASTING_RULES[casting as usize];
    Err(PyTypeError::new_err(format!("`{name}`: cannot cast {from} to {to} by the rule '{rule}'")))
}

/// The type in which numexpr takes an array of numpy's type, if it takes it.
pub(crate) fn counted_as(given: &Bound<'_, PyArrayDescr>) -> Option<Dtype> {
    Some(match (given.kind(), given.itemsize()) {
        (b'b', _) => Dtype::Bool,
        (b'i', ..=4) | (b'u', ..=2) => Dtype::Int32,
        (b'i' | b'u', _) => Dtype::Int64,
        (b'f', ..=4) => Dtype::Float32,
        (b'f', _) => Dtype::Float64,
        (b'c', ..=8) => Dtype::Complex64,
        (b'c', _) => Dtype::Complex128,
        (b'S', _) => Dtype::Bytes,
        _ => return None,
    })
}

/// The type of an array's elements, if native code can read them as they are.
#[inline]
pub(crate) fn stored_as(array: &Array) -> Option<Dtype> {
    if has_plain_floats(array) {
        return Some(Dtype::Float64);
    }
    let given = array.dtype();
    Some(match (given.kind(), given.itemsize()) {
        _ if given.is_native_byteorder() == Some(false) => return None,
        (b'b', 1) => Dtype::Bool,
        (b'i', 1) => Dtype::Int8,
        (b'u', 1) => Dtype::UInt8,
        (b'i', 2) => Dtype::Int16,
        (b'u', 2) => Dtype::UInt16,
        (b'i', 4) => Dtype::Int32,
        (b'u', 4) => Dtype::UInt32,
        (b'i', 8) => Dtype::Int64,
        (b'u', 8) => Dtype::UInt64,
        (b'f', 4) => Dtype::Float32,
        (b'f', 8) => Dtype::Float64,
        (b'c', 8) => Dtype::Complex64,
        (b'c', 16) => Dtype::Complex128,
        _ => return None,
    })
}

pub(crate) fn descriptor(py: Python<'_>, of: Dtype) -> Bound<'_, PyArrayDescr> {
    match of {
        Dtype::Bool => dtype::<bool>(py),
        Dtype::Int32 => dtype::<i32>(py),
        Dtype::Int64 => dtype::<i64>(py),
        Dtype::Float32 => dtype::<f32>(py),
        Dtype::Float64 => dtype::<f64>(py),
        Dtype::UInt8 => dtype::<u8>(py),
        Dtype::Int16 => dtype::<i16>(py),
        Dtype::UInt16 => dtype::<u16>(py),
        Dtype::Complex64 => dtype::<Complex32>(py),
        Dtype::Complex128 => dtype::<Complex64>(py),
        rare => PyArrayDescr::new(py, rare.name()).expect("it is numpy's name"),
    }
}

/// Elements of a numeric type side by side.
#[inline]
pub(super) fn packed(dtype: Dtype) -> Layout {
    Layout::of(dtype).expect("no string reaches a loop")
}

/// Words that hold this type, as every loop can take them.
#[inline]
pub(super) fn words(dtype: Dtype) -> Layout {
    packed(match dtype {
        Dtype::Bool | Dtype::Int32 => Dtype::Int64,
        Dtype::Float32 => Dtype::Float64,
        Dtype::Complex64 => Dtype::Complex128,
        wide => wide,
    })
}

/// The layout of an array whose elements, in row-major order, are evenly spaced.
#[inline]
pub(super) fn layout(array: &Array) -> Option<Layout> {
    // Each stride takes code of its own, which a short array would not repay.
    const FEWEST_STRIDED_ROWS: usize = 1024;
    let packed = packed(stored_as(array).filter(|_| array.is_aligned())?);
    if array.is_c_contiguous() {
        return Some(packed);
    }
    let mut axes = array.shape().iter().zip(array.strides()).rev().filter(|axis| *axis.0 != 1);
    let (mut rows, stride) = axes.next().map(|(&length, &step)| (length, step))?;
    for (&length, &step) in axes {
        if stride.checked_mul(rows as isize) != Some(step) {
            return None;
        }
        rows *= length;
    }
    packed.with_stride(stride.try_into().ok()?).filter(|_| rows >= FEWEST_STRIDED_ROWS)
}

/// Whether it has numpy's own descriptor of `float64`, as most arrays do. This makes no call.
#[inline]
pub(crate) fn has_plain_floats(array: &Array) -> bool {
    static FLOATS: PyOnceLock<Py<PyArrayDescr>> = PyOnceLock::new();
    let floats = FLOATS.get_or_init(array.py(), || dtype::<f64>(array.py()).unbind());
    // SAFETY: the array is alive.
    unsafe { (*array.as_array_ptr()).fields.descr }.cast() == floats.as_ptr()
}

pub(crate) fn data(array: &Array) -> *mut u64 {
    // SAFETY: the array is alive.
    unsafe { (*array.as_array_ptr()).fields.data.cast() }
}

pub(crate) fn is_writable(array: &Array) -> bool {
    // SAFETY: the array is alive.
    unsafe { (*array.as_array_ptr()).fields.flags & NPY_ARRAY_WRITEABLE != 0 }
}

/// As `numpy.empty`.
pub(crate) fn empty<'py>(py: Python<'py>, shape: &[usize], of: Dtype) -> PyResult<Array<'py>> {
    // SAFETY: numpy only reads the shape, takes over the descriptor, and gives a new array or null.
    unsafe {
        let array = PY_ARRAY_API.PyArray_NewFromDescr(
            py,
            npyffi::get_type_object(py, NpyTypes::PyArray_Type),
            descriptor(py, of).into_dtype_ptr(),
            shape.len() as _,
            shape.as_ptr().cast_mut().cast(),
            null_mut(),
            null_mut(),
            0,
            null_mut(),
        );
        Ok(Bound::from_owned_ptr_or_err(py, array)?.cast_into_unchecked())
    }
}

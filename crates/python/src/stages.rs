//! Runs the stages of an array expression.

use std::sync::Arc;

use exlift::array::{
    ColumnLoop, Dtype, Layout, Reduction, Stage, StringOperation, Strings, TypedExpression,
};
use exlift::{Error, Type};
use numpy::PyUntypedArrayMethods;
use numpy::npyffi::{NPY_CASTING, NPY_ORDER};
use pyo3::intern;
use pyo3::prelude::*;
use pyo3::types::PyBytes;
use smallvec::SmallVec;

use crate::arrays::{self, Loop, Operand, RowCost};

pub(crate) type Stages = [Stage<TypedExpression>];

/// The variables of an expression and the results of its stages, as they came and as operands.
#[derive(Default)]
pub(crate) struct Values<'py> {
    pub(crate) objects: SmallVec<[Bound<'py, PyAny>; 8]>,
    pub(crate) operands: SmallVec<[Operand<'py>; 8]>,
}

/// Where a result goes, and in which form.
#[derive(Clone, Copy)]
pub(crate) struct Target<'a, 'py> {
    pub(crate) out: Option<&'a Bound<'py, PyAny>>,
    pub(crate) order: NPY_ORDER,
    pub(crate) casting: NPY_CASTING,
}

impl<'py> Values<'py> {
    /// Gives the result of the last stage.
    #[inline]
    pub(crate) fn run(
        &mut self,
        py: Python<'py>,
        stages: &Stages,
        target: Target<'_, 'py>,
    ) -> PyResult<Bound<'py, PyAny>> {
        match stages {
            [Stage::Elements(only)] if only.inputs().len() == self.operands.len() => {
                self.compute(py, only, target)
            }
            _ => self.run_each(py, stages, target),
        }
    }

    fn run_each(
        &mut self,
        py: Python<'py>,
        stages: &Stages,
        target: Target<'_, 'py>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let (last, earlier) = stages.split_last().expect("an expression has a stage");
        let anywhere = Target { out: None, order: NPY_ORDER::NPY_KEEPORDER, ..target };
        for stage in earlier {
            let result = self.run_stage(py, stage, anywhere)?;
            let reduction = match stage {
                Stage::Elements(typed) => typed.reduction(),
                Stage::Strings(_) => None,
            };
            let dtype = reduction.map_or(Dtype::Bool, |reduction| reduction.dtype);
            self.operands.push(match reduction.is_some_and(Reduction::gives_scalar) {
                true => scalar(&result.call_method0(intern!(py, "item"))?, dtype)?,
                false => Operand::Array(arrays::as_array(&result)?, dtype),
            });
            self.objects.push(result);
        }
        self.run_stage(py, last, target)
    }

    fn run_stage(
        &self,
        py: Python<'py>,
        stage: &Stage<TypedExpression>,
        target: Target<'_, 'py>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let typed = match stage {
            Stage::Elements(typed) => typed,
            Stage::Strings(operation) => return target.take(self.on_strings(py, operation)?),
        };
        let objects = typed.inputs().iter().map(|&at| self.objects[at].clone()).collect();
        let operands = typed.inputs().iter().map(|&at| self.operands[at].clone()).collect();
        Values { objects, operands }.compute(py, typed, target)
    }

    /// Runs a stage whose inputs are these values.
    #[inline]
    fn compute(
        &self,
        py: Python<'py>,
        typed: &TypedExpression,
        target: Target<'_, 'py>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let Some(reduction) = typed.reduction() else { return self.map(py, typed, target) };
        if !self.objects.iter().any(arrays::is_masked) {
            return target.take(
                arrays::reduce(py, (typed, typed.cost()), &self.operands, reduction)?.into_any(),
            );
        }
        let axes =
            arrays::reduced_axes(py, reduction, arrays::broadcast_shape(&self.operands)?.len())?;
        let elements = self.map(py, typed, Target { out: None, ..target })?;
        let Reduction { fold, keeps_axes, dtype, .. } = reduction;
        let arguments =
            (elements, fold.to_string(), Vec::from_iter(axes), keeps_axes, dtype.name());
        target.take(py.import("exlift._columns")?.call_method1("reduce_unmasked", arguments)?)
    }

    #[inline]
    fn map(
        &self,
        py: Python<'py>,
        typed: &TypedExpression,
        Target { out, order, casting }: Target<'_, 'py>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let array = arrays::as_output(out, typed.dtype(), casting)?;
        let result = arrays::apply(py, typed, &self.operands, (typed.dtype(), array), order)?;
        if !self.objects.iter().chain(out).any(arrays::is_masked) {
            return Ok(result.into_any());
        }
        py.import("exlift._columns")?.call_method1("with_masks", (result, self.objects.to_vec()))
    }

    fn on_strings(
        &self,
        py: Python<'py>,
        operation: &StringOperation,
    ) -> PyResult<Bound<'py, PyAny>> {
        let object = |strings: &Strings| match strings {
            Strings::Variable(position) => self.objects[*position].clone(),
            Strings::Literal(bytes) => PyBytes::new(py, bytes).into_any(),
        };
        let (name, operands) = match operation {
            StringOperation::Copy(strings) => ("copy", std::slice::from_ref(strings)),
            StringOperation::Compare(spelling, pair) => (*spelling, &pair[..]),
            StringOperation::Contains(pair) => ("contains", &pair[..]),
        };
        let operands = Vec::from_iter(operands.iter().map(object));
        py.import("exlift._strings")?.call_method1("apply", (name, operands))
    }
}

impl<'py> Target<'_, 'py> {
    /// Delivers a result that was made elsewhere.
    fn take(self, result: Bound<'py, PyAny>) -> PyResult<Bound<'py, PyAny>> {
        let order = match self.order {
            _ if self.out.is_none() && arrays::as_array(&result)?.ndim() < 2 => return Ok(result),
            NPY_ORDER::NPY_FORTRANORDER => "F",
            NPY_ORDER::NPY_CORDER => "C",
            _ => "K",
        };
        let casting = arrays::CASTING_RULES[self.casting as usize];
        result
            .py()
            .import("exlift._columns")?
            .call_method1("deliver", (&result, self.out, order, casting))
    }
}

/// One of Python's numbers as an operand of this type.
pub(crate) fn scalar<'py>(value: &Bound<'py, PyAny>, dtype: Dtype) -> PyResult<Operand<'py>> {
    if dtype.is_complex() {
        let part = |name| value.getattr(name)?.extract().map(f64::to_bits);
        return Ok(Operand::Scalar([part("real")?, part("imag")?], dtype));
    }
    let bits = match Type::from(dtype) {
        Type::Float => value.extract::<f64>()?.to_bits(),
        Type::Bool => value.is_truthy()?.into(),
        _ if dtype == Dtype::UInt64 => value.extract()?,
        _ => value.extract::<i64>()? as u64,
    };
    Ok(Operand::Scalar([bits, 0], dtype))
}

impl Loop for TypedExpression {
    fn run(&self, inputs: &[&[u64]], out: &mut [u64], total_rows: usize) -> Result<(), Error> {
        self.map_part(inputs, out, total_rows)
    }

    fn column_loop(&self, inputs: &[Layout], out: Layout) -> Option<Arc<ColumnLoop>> {
        TypedExpression::column_loop(self, inputs, out)
    }

    fn cost(&self) -> RowCost {
        RowCost::Bounded(TypedExpression::cost(self))
    }
}

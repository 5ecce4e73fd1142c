//! The calls of a formula that has array inputs, typed inputs, list results or several results.

use std::collections::BTreeMap;
use std::ops::Range;

use exlift::array::Dtype;
use exlift::{ArrayView, Call, Function, Program, Signature, Type};
use numpy::npyffi::NPY_CASTING::NPY_SAME_KIND_CASTING;
use numpy::{PyArrayDescr, PyArrayDescrMethods, PyUntypedArray, PyUntypedArrayMethods};
use pyo3::intern;
use pyo3::prelude::*;
use pyo3::types::{PyFloat, PyInt, PyList, PyTuple};
use smallvec::{SmallVec, smallvec};

use crate::arrays::{self, Array, Packed, RowCost, Slabs, TextColumn, data, empty};
use crate::derived::{self, Whole, csr};
use crate::errors::{self, Raise};
use crate::formula::{cells_and_mask, number};

/// The `shapes`, `types` and `outputs` of `compile`.
#[derive(FromPyObject)]
pub(crate) struct Declarations<'py> {
    shapes: BTreeMap<String, Vec<Option<usize>>>,
    types: BTreeMap<String, Bound<'py, PyArrayDescr>>,
    outputs: Option<Vec<String>>,
}

pub(crate) struct Shaped {
    pub(crate) function: Function,
    /// For each input, whether it is rounded to float32.
    is_float32: Vec<bool>,
    /// For each input, whether the formula computes with it in int32.
    is_int32: Vec<bool>,
    /// For each result, its type where that is not the function's own.
    result_types: Vec<Option<Dtype>>,
    pub(crate) gives_tuple: bool,
    /// What it gives in place of the rows, if anything.
    pub(crate) whole: Option<Whole>,
    /// The shapes of the results, if those and the inputs are all float64 of fixed shapes.
    point_shapes: Option<Vec<Vec<usize>>>,
}

/// An argument in a form that the function reads.
enum Input<'py> {
    /// With a flag for each cell if any is missing.
    Numbers(Array<'py>, Dtype, Vec<bool>),
    /// A Python float, which is spared becoming an array.
    Float([f64; 1]),
    Texts(TextColumn),
}

impl<'py> Input<'py> {
    fn shape(&self) -> &[usize] {
        match self {
            Input::Numbers(array, ..) => array.shape(),
            Input::Float(_) => &[],
            Input::Texts(texts) => &texts.shape,
        }
    }

    fn numbers(&self) -> Option<&Array<'py>> {
        if let Input::Numbers(array, ..) = self { Some(array) } else { None }
    }

    fn reader(&self) -> impl Fn(Range<usize>) -> Option<Packed> + Sync {
        let texts = if let Input::Texts(texts) = self { Some(texts) } else { None };
        move |rows| texts?.read(rows)
    }

    fn view<'a>(
        &'a self,
        reader: &'a (impl Fn(Range<usize>) -> Option<Packed> + Sync),
    ) -> ArrayView<'a> {
        let (view, missing) = match self {
            Input::Numbers(array, dtype, missing) => {
                // SAFETY: the array is contiguous, and outlives the view.
                let bytes =
                    unsafe { std::slice::from_raw_parts(data(array).cast(), byte_length(array)) };
                (ArrayView::of_bytes(*dtype, bytes, array.shape()), missing)
            }
            Input::Float(float) => return ArrayView::new(float, &[]),
            Input::Texts(texts) => {
                (ArrayView::of_text_reader(reader, &texts.shape), &texts.missing)
            }
        };
        if missing.is_empty() { view } else { view.with_missing(missing) }
    }
}

fn usage(py: Python<'_>, message: &str) -> PyErr {
    errors::plain(py, "UsageError", message)
}

impl Shaped {
    pub(crate) fn new(
        py: Python<'_>,
        (program, source): (&Program, &str),
        names: &[&str],
        Declarations { shapes, types, outputs }: Declarations,
    ) -> PyResult<Shaped> {
        let results = outputs.clone().unwrap_or_else(|| vec!["value".into()]);
        let is_input = |name: &String| names.contains(&&**name);
        let strangers = (shapes.keys().map(|name| ("shapes", name)))
            .chain(types.keys().filter(|it| !results.contains(it)).map(|name| ("types", name)));
        if let Some((setting, name)) = strangers.into_iter().find(|it| !is_input(it.1)) {
            let known = names.join(", ");
            return Err(usage(
                py,
                &format!("`{setting}` names `{name}`, but the inputs are ({known})"),
            ));
        }
        let dtype = |name: &str| {
            match types.get(name) {
            None => Ok(None),
            Some(given) if given.kind() == b'U' && names.contains(&name) => Ok(Some(Dtype::Bytes)),
            Some(given) => arrays::counted_as(given)
                .filter(|it| Type::from(*it).is_numeric() && given.kind() != b'c')
                .map(Some)
                .ok_or_else(|| {
                    usage(
                        py,
                        &format!("`{name}` must be a boolean, an integer or a float, not {given}; an input may also be str"),
                    )
                }),
        }
        };
        let (mut signature, mut dtypes) = (Signature::new(), Vec::new());
        for &name in names {
            let dtype = *dtypes.push_mut(dtype(name)?.unwrap_or(Dtype::Float64));
            signature = signature.array(name, dtype.into(), shapes.get(name).map_or(&[], |it| it));
        }
        let signature = results.iter().fold(signature, |signature, name| signature.output(name));
        let typed = Vec::from_iter(names.iter().copied().zip(dtypes.iter().copied()));
        let (program, value_type) = match types.is_empty() {
            true => (program.clone(), None),
            false => program.engine().parse_typed(source, &typed).or_raise(py)?,
        };
        let function = program.function(&signature).or_raise(py)?;
        let own_types = !types.is_empty() || outputs.is_some();
        let result_types = results.iter().map(|name| match own_types {
            true if is_input(name) => Ok(None),
            true => dtype(name).map(|given| given.or(value_type)),
            false => Ok(Some(Dtype::Float64)),
        });
        let is_int32 =
            dtypes.iter().map(|&it| it == Dtype::Int32 && value_type.is_some()).collect();
        let result_types = result_types.collect::<PyResult<_>>()?;
        Ok(Shaped { is_int32, ..Shaped::of(function, &dtypes, result_types, outputs.is_some()) })
    }

    /// A function of float64 numbers that has one result, which may be a list.
    pub(crate) fn of_list(function: Function) -> Shaped {
        let inputs = vec![Dtype::Float64; function.input_names().len()];
        Shaped::of(function, &inputs, vec![Some(Dtype::Float64)], false)
    }

    fn of(
        function: Function,
        inputs: &[Dtype],
        result_types: Vec<Option<Dtype>>,
        gives_tuple: bool,
    ) -> Shaped {
        let takes_point = (inputs.iter().enumerate())
            .all(|(at, &dtype)| dtype == Dtype::Float64 && !function.input(at).1.contains(&None));
        let point_shapes = takes_point.then(|| function.outputs()).flatten().and_then(|outputs| {
            let shapes = outputs.into_iter().zip(&result_types).map(|((own, shape), dtype)| {
                dtype.map_or(own == Type::Float, |it| it == Dtype::Float64).then_some(shape)
            });
            shapes.collect()
        });
        let is_float32 = inputs.iter().map(|&dtype| dtype == Dtype::Float32).collect();
        let is_int32 = vec![false; inputs.len()];
        Shaped {
            function,
            is_float32,
            is_int32,
            result_types,
            gives_tuple,
            whole: None,
            point_shapes,
        }
    }

    /// A function of float64 inputs whose results keep their own types.
    pub(crate) fn of_graph(function: Function) -> Shaped {
        let (inputs, results) = (function.input_names().len(), function.output_names().len());
        Shaped::of(function, &vec![Dtype::Float64; inputs], vec![None; results], true)
    }

    /// A function of the same inputs, whose results are float64.
    pub(crate) fn derived(
        &self,
        function: Function,
        gives_tuple: bool,
        whole: Option<Whole>,
    ) -> Shaped {
        let dtype = |(at, &is_float32): (usize, &bool)| match function.input(at).0 {
            Type::Float if is_float32 => Dtype::Float32,
            Type::Float => Dtype::Float64,
            _ => Dtype::Int64,
        };
        let inputs = Vec::from_iter(self.is_float32.iter().enumerate().map(dtype));
        let results = vec![Some(Dtype::Float64); function.output_names().len()];
        Shaped {
            whole,
            is_int32: self.is_int32.clone(),
            ..Shaped::of(function, &inputs, results, gives_tuple)
        }
    }

    /// Evaluates one row of plain floats, if that is what the arguments are.
    pub(crate) fn call_point<'py>(
        &self,
        arguments: &Bound<'py, PyTuple>,
    ) -> PyResult<Option<Bound<'py, PyAny>>> {
        let (py, mut point) = (arguments.py(), SmallVec::<[f64; 32]>::new());
        let mut items = arguments.iter_borrowed().enumerate();
        let Some(shapes) = self.point_shapes.as_ref().filter(|_| {
            items.all(|(at, item)| append_item(&item, self.function.input(at).1, &mut point))
        }) else {
            return Ok(None);
        };
        match &self.whole {
            Some(Whole::Sparse(sparse)) => {
                return csr(py, &sparse.call(&point).or_raise(py)?).map(Some);
            }
            Some(Whole::Sum { .. }) => return Ok(None),
            None => {}
        }
        let count = shapes.iter().map(|shape| shape.iter().product::<usize>()).sum();
        let mut floats: SmallVec<[f64; 32]> = smallvec![0.0; count];
        self.function.call(&point, &mut floats).or_raise(py)?;
        let mut rest = &floats[..];
        let results = shapes.iter().map(|shape| {
            let own = rest.split_off(..shape.iter().product()).unwrap_or_default();
            derived::floats(py, shape, own)
        });
        self.packed(py, results.collect::<PyResult<_>>()?).map(Some)
    }

    pub(crate) fn map<'py>(
        &self,
        py: Python<'py>,
        arguments: &[Bound<'py, PyAny>],
        out: Option<Bound<'py, PyAny>>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let inputs = arguments.iter().enumerate().map(|(at, argument)| self.input(at, argument));
        let inputs = inputs.collect::<PyResult<SmallVec<[_; 8]>>>()?;
        let readers: SmallVec<[_; 8]> = inputs.iter().map(Input::reader).collect();
        let views: SmallVec<[_; 8]> =
            inputs.iter().zip(&readers).map(|it| it.0.view(it.1)).collect();
        if let Some(whole) = &self.whole {
            if out.is_some() {
                return Err(usage(py, "a sum or a sparse matrix takes no `out`"));
            }
            return whole.evaluate(py, self, &views, inputs.iter().map(Input::shape));
        }
        let call = self.function.bind(&views).or_raise(py)?;
        let given = self.given_targets(out.as_ref())?;
        let mut targets = SmallVec::<[(Array, Dtype); 4]>::new();
        for (at, (own, shape)) in call.outputs().enumerate() {
            let (dtype, shape) = (self.result_type(py, at, own)?, [call.shape(), shape].concat());
            let usable =
                given.get(at).map(|given| check_target(given, dtype, &shape)).transpose()?;
            let others =
                || inputs.iter().filter_map(Input::numbers).chain(targets.iter().map(|it| &it.0));
            let usable = usable.flatten().filter(|target| others().all(|it| are_apart(it, target)));
            targets.push((usable.map_or_else(|| empty(py, &shape, dtype), Ok)?, dtype));
        }
        self.run(py, &call, &targets)?;
        let results = targets.into_iter().enumerate().map(|(at, (array, _))| match given.get(at) {
            Some(given) if given.is(&array) => Ok(array.into_any()),
            Some(given) => given.set_item(py.Ellipsis(), array).map(|()| given.clone().into_any()),
            None if array.ndim() == 0 => array.call_method0("item"),
            None => Ok(array.into_any()),
        });
        self.packed(py, results.collect::<PyResult<_>>()?)
    }

    fn run(&self, py: Python<'_>, call: &Call, targets: &[(Array, Dtype)]) -> PyResult<()> {
        let cost = match self.function.runs_in_order() {
            true => RowCost::Ordered,
            false => call.cost().map_or(RowCost::Unbounded, RowCost::Bounded),
        };
        let memory = targets.iter().map(|(array, dtype)| {
            (*dtype, data(array).expose_provenance(), byte_length(array) / call.rows().max(1))
        });
        let memory: SmallVec<[_; 4]> = memory.collect();
        Slabs::new(call.rows(), cost).run(py, |rows| {
            let parts = memory.iter().map(|&(dtype, address, row_bytes)| {
                let first = std::ptr::with_exposed_provenance_mut(address + rows.start * row_bytes);
                // SAFETY: the targets are contiguous, writable and apart, and parts do not overlap.
                (dtype, unsafe { std::slice::from_raw_parts_mut(first, rows.len() * row_bytes) })
            });
            call.run(rows.clone(), &mut parts.collect::<SmallVec<[_; 4]>>())
        })
    }

    fn input<'py>(&self, at: usize, argument: &Bound<'py, PyAny>) -> PyResult<Input<'py>> {
        let declared = self.function.input(at).0;
        if declared == Type::Float && !self.is_float32[at] {
            if let Ok(float) = argument.cast::<PyFloat>() {
                return Ok(Input::Float([float.value()]));
            }
            if let Ok(array) = argument.cast_exact::<PyUntypedArray>()
                && arrays::has_plain_floats(array)
                && is_plain(array)
            {
                return Ok(Input::Numbers(array.clone(), Dtype::Float64, Vec::new()));
            }
        }
        let (array, mask) = match declared {
            Type::Text => {
                return TextColumn::new(&self.function.input_names()[at], argument)
                    .map(Input::Texts);
            }
            Type::Float => cells_and_mask(argument)?,
            _ if argument.is_instance_of::<PyInt>()
                || argument.cast::<PyUntypedArray>().is_ok_and(|it| it.dtype().kind() != b'O') =>
            {
                cells_and_mask(argument)?
            }
            _ => {
                let columns = argument.py().import(intern!(argument.py(), "exlift._columns"))?;
                cells_and_mask(&columns.call_method1("keep_integers", (argument,))?)?
            }
        };
        let missing = match mask {
            Some(mask) => mask
                .call_method0("tobytes")?
                .extract::<&[u8]>()?
                .iter()
                .map(|&it| it != 0)
                .collect(),
            None => Vec::new(),
        };
        self.numbers(at, array).map(|(array, dtype)| Input::Numbers(array, dtype, missing))
    }

    /// An argument as a contiguous, aligned array of a type that the function reads.
    fn numbers<'py>(&self, at: usize, array: Array<'py>) -> PyResult<(Array<'py>, Dtype)> {
        let (py, name) = (array.py(), &self.function.input_names()[at]);
        let declared = match self.function.input(at).0 {
            _ if self.is_float32[at] => Dtype::Float32,
            Type::Bool => Dtype::Bool,
            Type::Int => Dtype::Int64,
            _ => Dtype::Float64,
        };
        let (given, wanted) = (array.dtype(), arrays::descriptor(py, declared));
        let is_own = |dtype: &Dtype| given.is_equiv_to(&arrays::descriptor(py, *dtype));
        // An empty list comes as floats, whatever it was meant to hold.
        if !array.is_empty() {
            arrays::check_cast(name, &given, &wanted, NPY_SAME_KIND_CASTING)?;
        }
        let is_small = arrays::counted_as(&given).is_some_and(|it| it <= Dtype::Int32);
        if self.is_int32[at] && !is_small && !array.is_empty() {
            let [low, high] = [array.call_method0("min")?, array.call_method0("max")?];
            if low.call_method0("item")?.lt(i32::MIN)? || high.call_method0("item")?.gt(i32::MAX)? {
                return Err(usage(py, &format!("`{name}` holds an integer that is no int32")));
            }
        }
        // A float32 holds every integer of 16 bits, so those need no rounding.
        let is_exact = !array.is_empty() && (!self.is_float32[at] || given.itemsize() <= 2);
        let dtype = arrays::stored_as(&array)
            .filter(|&it| is_exact && it != Dtype::UInt64)
            .unwrap_or(declared);
        if is_own(&dtype) && is_plain(&array) {
            return Ok((array, dtype));
        }
        let numpy = py.import("numpy")?;
        let converted =
            numpy.call_method1("require", (&array, arrays::descriptor(py, dtype), "CA"))?;
        if (given.kind(), given.itemsize(), dtype) == (b'u', 8, Dtype::Int64)
            && !array.is_empty()
            && converted.call_method0("min")?.lt(0)?
        {
            return Err(usage(py, &format!("`{name}` holds an integer of 2**63 or more")));
        }
        Ok((converted.cast_into()?, dtype))
    }

    /// Where every float input is float32, so is every float result.
    fn result_type(&self, py: Python<'_>, at: usize, own: Dtype) -> PyResult<Dtype> {
        if self.result_types[at] == Some(own) {
            return Ok(own);
        }
        let floats =
            (0..self.is_float32.len()).filter(|&at| self.function.input(at).0 == Type::Float);
        let are_narrow = floats.map(|at| self.is_float32[at]).reduce(|a, b| a && b) == Some(true);
        let Some(wanted) = self.result_types[at] else {
            return Ok(if own == Dtype::Float64 && are_narrow { Dtype::Float32 } else { own });
        };
        let [from, to] = [own, wanted].map(|dtype| arrays::descriptor(py, dtype));
        let name = &self.function.output_names()[at];
        arrays::check_cast(name, &from, &to, NPY_SAME_KIND_CASTING).map(|()| wanted)
    }

    fn given_targets<'py>(&self, out: Option<&Bound<'py, PyAny>>) -> PyResult<Vec<Array<'py>>> {
        let Some(out) = out else { return Ok(Vec::new()) };
        let given = match out.cast::<PyTuple>() {
            Ok(tuple) => tuple.iter().collect(),
            Err(_) => vec![out.clone()],
        };
        let arrays = given.into_iter().map(|it| it.cast_into::<PyUntypedArray>().ok());
        let (arrays, count) = (arrays.collect::<Option<Vec<_>>>(), self.result_types.len());
        let message = format!("`out` must be a numpy array for each result, and there are {count}");
        arrays.filter(|all| all.len() == count).ok_or_else(|| usage(out.py(), &message))
    }

    pub(crate) fn packed<'py>(
        &self,
        py: Python<'py>,
        mut results: SmallVec<[Bound<'py, PyAny>; 4]>,
    ) -> PyResult<Bound<'py, PyAny>> {
        match self.gives_tuple {
            true => PyTuple::new(py, results).map(Bound::into_any),
            false => Ok(results.swap_remove(0)),
        }
    }
}

/// Appends the floats of an argument that has just this shape, and tells whether it has.
pub(crate) fn append_item(
    item: &Bound<'_, PyAny>,
    shape: &[Option<usize>],
    point: &mut SmallVec<[f64; 32]>,
) -> bool {
    let Some((&length, inner)) = shape.split_first() else {
        return number(item).map(|float| point.push(float)).is_some();
    };
    if let Ok(list) = item.cast_exact::<PyList>() {
        return length == Some(list.len()) && list.iter().all(|it| append_item(&it, inner, point));
    }
    if let Ok(tuple) = item.cast_exact::<PyTuple>() {
        let mut items = tuple.iter_borrowed();
        return length == Some(tuple.len()) && items.all(|it| append_item(&it, inner, point));
    }
    let Ok(array) = item.cast_exact::<PyUntypedArray>() else { return false };
    let has_shape = array.shape().iter().copied().map(Some).eq(shape.iter().copied());
    let fits = has_shape && arrays::has_plain_floats(array) && is_plain(array);
    if fits {
        // SAFETY: the array is alive, aligned and contiguous, and holds so many floats.
        point.extend_from_slice(unsafe {
            std::slice::from_raw_parts(data(array).cast(), array.len())
        });
    }
    fits
}

/// Checks an array of `out`, and gives it back if the function can write straight into it.
fn check_target<'py>(
    given: &Array<'py>,
    dtype: Dtype,
    shape: &[usize],
) -> PyResult<Option<Array<'py>>> {
    let (py, own) = (given.py(), arrays::descriptor(given.py(), dtype));
    if given.shape() != shape {
        let (given, wanted) = (PyTuple::new(py, given.shape())?, PyTuple::new(py, shape)?);
        return Err(usage(
            py,
            &format!("`out` has the shape {given}, but the result has {wanted}"),
        ));
    }
    arrays::check_cast("out", &own, &given.dtype(), NPY_SAME_KIND_CASTING)?;
    let is_usable =
        given.dtype().is_equiv_to(&own) && is_plain(given) && arrays::is_writable(given);
    Ok(is_usable.then(|| given.clone()))
}

/// Whether its elements are aligned, and stand side by side in row-major order.
fn is_plain(array: &Array) -> bool {
    array.is_c_contiguous() && array.is_aligned()
}

fn byte_length(array: &Array) -> usize {
    array.len() * array.dtype().itemsize()
}

/// For two contiguous arrays.
fn are_apart(a: &Array, b: &Array) -> bool {
    data(a).addr() + byte_length(a) <= data(b).addr()
        || data(b).addr() + byte_length(b) <= data(a).addr()
}

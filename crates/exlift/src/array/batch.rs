//! Many array expressions on the same arrays.

use std::sync::OnceLock;

use exlift_dialects::numpy::Lowered;
use exlift_ir::kernel::Input;
use exlift_jit::Compiling;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::{Dtype, Expression, Operand, Stage};
use crate::many::{WORK_OF_A_TEXT, for_each_text, rows_of_each};
use crate::parallel::{for_each_part, num_threads, threads_for};
use crate::{Engine, Error, Result, Type};

/// So many texts are parsed in one go.
const PART: usize = 32;

/// Parsed expressions, to be evaluated as [`Engine::evaluate_many`] does, but with numexpr's types.
///
/// ```
/// use exlift::array::{Batch, Dtype, Operand};
///
/// let batch = Batch::parse(&["n // 2", "n > 3"])?;
/// let mut out = [0; 4];
/// let types = batch.evaluate(&[(Operand::array(Dtype::Int32), &[3, 8])], &mut out)?;
/// assert_eq!((types, out), (vec![Dtype::Int32, Dtype::Bool], [1, 4, 0, 1]));
/// # Ok::<(), exlift::Error>(())
/// ```
#[derive(Debug)]
pub struct Batch {
    expressions: Vec<Expression>,
    names: Vec<String>,
    positions: FxHashMap<String, usize>,
    is_fast: bool,
}

impl Batch {
    /// Parses the texts, on all cores where that pays.
    ///
    /// # Errors
    ///
    /// If a text is malformed. [`Error::text_index`] says which.
    pub fn parse(texts: &[impl AsRef<str> + Sync]) -> Result<Batch> {
        let mut parsed = Vec::from_iter(texts.iter().map(|_| None));
        let threads = threads_for(texts.len().saturating_mul(WORK_OF_A_TEXT), num_threads());
        for_each_part(
            threads,
            (0..).step_by(PART).zip(parsed.chunks_mut(PART)),
            |(first, part)| {
                (first..).zip(part).try_for_each(|(index, slot): (usize, _)| {
                    let expression = Expression::parse(texts[index].as_ref());
                    expression.map(|it| *slot = Some(it)).map_err(|error| error.in_text(index))
                })
            },
        )?;
        let expressions = Vec::from_iter(parsed.into_iter().map_while(|expression| expression));
        let (mut names, mut positions) = (Vec::new(), FxHashMap::default());
        for name in expressions.iter().flat_map(Expression::names) {
            if !positions.contains_key(name) {
                positions.insert(name.clone(), names.len());
                names.push(name.clone());
            }
        }
        Ok(Batch { expressions, names, positions, is_fast: false })
    }

    /// See [`Engine::fast`].
    pub fn fast(self, is_fast: bool) -> Batch {
        Batch { is_fast, ..self }
    }

    /// The variables of all texts, each once.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// Writes the elements of each text in turn to `out`, and gives their types. There is a column for
    /// each name, and all are as in [`TypedExpression::map_part`](super::TypedExpression::map_part).
    ///
    /// # Errors
    ///
    /// If the number or a length of the columns is wrong. As [`Expression::prepare`], and if a text has
    /// a reduction, a string or a complex result; [`Error::text_index`] then says which.
    pub fn evaluate(&self, columns: &[(Operand, &[u64])], out: &mut [u64]) -> Result<Vec<Dtype>> {
        let rows = rows_of_each(out.len(), self.expressions.len())?;
        let input = |&(Operand { variable }, column): &(Operand, &'_ [u64])| {
            let kind = crate::prepared::kind_of(&Type::from(variable.dtype))?;
            let fits = column.len() == if variable.is_scalar { 1 } else { rows };
            fits.then_some(Input { kind, uniform: variable.is_scalar })
        };
        let inputs = columns.iter().map(|it| Some((input(it)?, it.1))).collect::<Option<Vec<_>>>();
        let Some(inputs) = inputs.filter(|inputs| inputs.len() == self.names.len()) else {
            return Err(Error::usage("the columns do not fit the variables and the output"));
        };
        let types = Vec::from_iter(self.expressions.iter().map(|_| OnceLock::new()));
        for_each_text(&Engine::new(), types.len(), &inputs, out, |index, group, _| {
            let (_compiling, expression) = (Compiling::enter(), &self.expressions[index]);
            let positions: SmallVec<[_; 8]> =
                expression.names().iter().map(|name| self.positions[name]).collect();
            let operands = SmallVec::<[_; 8]>::from_iter(positions.iter().map(|&at| columns[at].0));
            match &expression.lower(&operands, self.is_fast)?[..] {
                [Stage::Elements(Lowered { kernel, inputs, dtype, reduction: None })]
                    if !dtype.is_complex() =>
                {
                    let read =
                        SmallVec::<[_; 8]>::from_iter(inputs.iter().map(|&at| positions[at]));
                    types[index].get_or_init(|| *dtype);
                    Ok(Some(group.add(kernel, &read)))
                }
                _ => Err(Error::usage("a batch has no reductions, strings or complex results")),
            }
        })?;
        Ok(types.into_iter().filter_map(OnceLock::into_inner).collect())
    }
}

//! Ranks the inputs by their influence on each output, from a sample of the rows.

use std::iter::zip;

use exlift::Type;

use crate::plan::Pick;
use crate::reduce::{Influence, Reservoir, Sorted};
use crate::{Error, Plan};

/// The numbers that the sample may hold, and the fewest and the most rows.
const NUMBERS: usize = 1 << 21;
const ROWS: (usize, usize) = (1 << 12, 1 << 17);

/// The influence of the inputs on one output.
#[derive(Clone, Debug)]
pub struct Importance {
    /// The output's name.
    pub output: String,
    /// The inputs, with the one that explains most first.
    pub inputs: Vec<(String, Influence)>,
}

impl Plan {
    /// An empty sample of the columns that importance is estimated from, if it is wanted.
    pub(crate) fn fresh_sample(&self) -> Option<Reservoir> {
        let width =
            self.reductions.importance.as_ref().map(|_| self.selection.sampled().count())?;
        Some(Reservoir::new((NUMBERS / width).clamp(ROWS.0, ROWS.1), width))
    }

    /// The estimates from a sample of this many `rows`.
    pub(crate) fn importance(
        &self,
        sample: Reservoir,
        rows: u64,
        notices: &mut Vec<String>,
    ) -> Result<Vec<Importance>, Error> {
        let (selection, columns) = (&self.selection, sample.finish());
        let drawn = columns[0].len();
        if (drawn as u64) < rows {
            notices
                .push(format!("--importance goes by {drawn} of the {rows} rows, picked at random"));
        }
        let is_text = |pick| self.picked_type(pick) == Type::Text;
        let sorted = |(values, pick)| Sorted::new(values, is_text(pick));
        let columns: Vec<Sorted> = zip(columns, selection.sampled()).map(sorted).collect();
        let (inputs, outputs) = columns.split_at(selection.influences.len());
        let are_named = self.reductions.importance.as_ref().is_some_and(|names| !names.is_empty());
        let mut all = Vec::new();
        for (&at, output) in zip(&selection.measured, outputs) {
            if is_text(Pick::Output(at)) || !output.varies() {
                continue;
            }
            let mut measures = Vec::new();
            for ((name, pick), input) in zip(&selection.influences, inputs) {
                // A table of results holds the output itself, and columns such as the rows' names.
                let is_itself = !matches!(pick, Pick::Input(_)) && input.repeats(output);
                let influence = (!is_itself).then(|| Influence::new(input, output));
                let is_telling =
                    |it: &Influence| input.varies() && !(it.first.is_nan() && it.pearson.is_nan());
                let influence = influence.filter(|influence| are_named || is_telling(influence));
                measures.extend(influence.map(|influence| (name.clone(), influence)));
            }
            let share = |influence: &Influence| influence.first.max(f64::NEG_INFINITY);
            measures.sort_by(|a, b| share(&b.1).total_cmp(&share(&a.1)));
            if !measures.is_empty() {
                all.push(Importance { output: selection.outputs[at].0.clone(), inputs: measures });
            }
        }
        if all.is_empty() {
            return Err(Error::data(
                "--importance needs a numeric output and an input that both vary, over enough rows",
            ));
        }
        Ok(all)
    }
}
